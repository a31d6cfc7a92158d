"""`health_index`: the weighted sum of sensors that best tells how near a unit is to failure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError
from wearbench.readings.core import Readings
from wearbench.readings.files.loading import TableSource
from wearbench.readings.health.formula import (
    DECIMALS,
    KEY,
    LABEL,
    IndexFormula,
    condition_terms,
    filled_in,
    misses_of,
    without_slips,
)
from wearbench.readings.health.ranking import measures
from wearbench.readings.reader import read
from wearbench.readings.screening.orientation import Floats
from wearbench.readings.screening.repairs import with_findings_noted
from wearbench.readings.units.events import failures_of
from wearbench.readings.vocabulary import words_of
from wearbench.wording import counted, listed, names, quoted

# The index aims at exp(-_STEEPNESS × the share of the life that is left): most sensors show
# little until late. It was chosen on the training engines (docs/failures.md).
_STEEPNESS = 4.0
_RIDGES = 10.0 ** np.arange(-4, 1)
# The effect of conditions is measured on this first share of each unit's readings, before wear
# can be taken for it, and is allowed for where chance would give it this rarely.
_EARLY, _BY_CHANCE = 0.3, 1e-3
# A jump or a drop may be real damage, so only these kinds of suspect are passed over.
_SLIPS = ("sentinel", "zero", "typo")
_FEWEST_READINGS = 3
# A sensor that gives one value this often would get its weight from a few odd readings.
_CONSTANT = 0.95


def health_index(
    data: Readings | TableSource,
    sensors: Sequence[str] | None = None,
    *,
    conditions: Sequence[str] | None = None,
) -> Readings:
    """Fuse many indicators into one that rises from about 0 when new to about 1 at failure.

    The index is w0 + Σ w_j z_j, where z_j is sensor j, corrected for the conditions and
    standardised. The weights are a weighted ridge regression of exp(-4 × share of life left) in the
    failed units. Each failed unit's own index uses weights that were fitted without it, so the
    levels at failure scatter as a new unit's would. `merge` and `Fit.update` take raw sensor rows.

    Args:
        data: Readings of several indicators, with failures among their events.
        sensors: The indicators to use; by default all that vary.
        conditions: Covariates that shift the sensors whatever the wear, such as load. By default
            the stress columns and those called a setting.

    Returns:
        Readings of one indicator. `sensor_table` gives each sensor's rank and weight.

    >>> import wearbench as wb
    >>> rows = [(u, t, t / u + u % 2, 9 - t / u, 5) for u in (4, 5, 6) for t in range(u + 1)]
    >>> frame = pd.DataFrame(rows, columns=["unit", "time", "heat", "flow", "volts"])
    >>> data = wb.read(frame, value=["heat", "flow", "volts"], run_to_failure=True)
    >>> wb.health_index(data).value_label
    'health index'
    """
    data = data if isinstance(data, Readings) else read(data)
    labels, ends = dict(data.value_labels), _failure_times(data)
    table = data.table.rename(columns=labels)
    chosen = _chosen(data, sensors)
    wrong = data.suspects[data.suspects["kind"].isin(_SLIPS)]
    slips = [[u, t, labels[name]] for u, t, name in wrong[["unit", "time", "indicator"]].to_numpy()]
    raw = without_slips(table, chosen, slips)
    known = _conditions(data, conditions)
    expected = _expected(table, raw, condition_terms(table, known))
    rest = raw - condition_terms(table, known) @ expected

    lives = _rows_of_lives(data, ends)
    learning = np.concatenate(list(lives.values()))
    scales = pd.DataFrame(rest[learning]).std().to_numpy()
    commonest = [pd.Series(own).value_counts(normalize=True).max() for own in raw[learning].T]
    varies = (scales > 1e-9 * np.nanmax(np.abs(raw), 0, initial=0)) & np.less(commonest, _CONSTANT)
    if not varies.any():
        raise DataError("No sensor varies in the units that failed. Choose other sensors.")
    used, scores = [s for s, v in zip(chosen, varies, strict=True) if v], rest[:, varies]
    scores = scores / scales[varies]
    covariance = pd.DataFrame(scores).cov().fillna(0).to_numpy()
    scores = np.nan_to_num(filled_in(scores, covariance))
    time = table["time"].to_numpy()
    targets = [np.exp(_STEEPNESS * (time[rows] / ends[unit] - 1)) for unit, rows in lives.items()]
    weights, held_out = _regression([scores[rows] for rows in lives.values()], targets)

    ranking = measures([scores[rows] for rows in lives.values()])
    ranking = ranking.assign(score=ranking.mean(axis=1), weight=weights[1:])
    ranking = ranking.set_axis(used).reindex(chosen).fillna(0.0).assign(used=varies)
    ranking = ranking.sort_values("score", ascending=False, kind="stable")
    corrected = bool(expected[1:, varies].any())
    formula = IndexFormula(
        used,
        known if corrected else {},
        expected[: None if corrected else 1, varies].tolist(),
        scales[varies].tolist(),
        covariance.tolist(),
        weights.tolist(),
        dict(zip(lives, held_out.tolist(), strict=True)),
        [slip for slip in slips if slip[2] in used],
        ranking.reset_index(names="sensor").to_dict("list"),
        _tolerances(misses_of(scores[learning], covariance)).tolist(),
    ).with_odds_in(table.groupby("unit", sort=False).tail(1))
    return _as_readings(data, formula, formula.index(table), _notes(formula, table, ranking))


def sensor_table(index: Readings) -> pd.DataFrame:
    """The sensors behind a health index, the best first.

    Args:
        index: What `health_index` gave, or `fit.data` of a fit to it.

    Returns:
        By sensor: monotonicity, trendability and prognosability (each from 0 to 1), score (their
        mean), weight (what one standard deviation of the sensor adds to the index), and used
        (false for a constant sensor).

    >>> import wearbench as wb
    >>> rows = [(u, t, t / u + u % 2, 9 - t / u, 5) for u in (4, 5, 6) for t in range(u + 1)]
    >>> frame = pd.DataFrame(rows, columns=["unit", "time", "heat", "flow", "volts"])
    >>> data = wb.read(frame, value=["heat", "flow", "volts"], run_to_failure=True)
    >>> wb.sensor_table(wb.health_index(data))["used"].to_dict()
    {'flow': True, 'heat': True, 'volts': False}
    """
    formula = IndexFormula.of(index) if isinstance(index, Readings) else None
    if formula is None:
        raise SettingError("These readings are no health index. Make one with wb.health_index.")
    return pd.DataFrame(formula.ranking).set_index("sensor")


def _failure_times(data: Readings) -> pd.Series:
    if len(data.indicators) == 1:
        raise SettingError(
            "A health index fuses several indicators, and these readings have one. Fit them as "
            "they are, or read the file again with value=[...] naming the sensors."
        )
    if (ends := failures_of(data)).empty:
        raise DataError(
            "A health index is learned from failures, and no unit here has failed. Add them with "
            "events=, or with run_to_failure=True if every unit ran until it failed."
        )
    return ends


def _chosen(data: Readings, sensors: Sequence[str] | None) -> list[str]:
    labels = data.value_labels
    given = data.indicators if sensors is None else np.atleast_1d(sensors).tolist()
    if unknown := [name for name in given if name not in {*labels, *labels.values()}]:
        raise SettingError(f"There is no sensor {names(unknown)}. Use {names(labels, last='or')}.")
    if not given:
        raise SettingError("No sensor is chosen. Choose at least one.")
    return list(dict.fromkeys(labels.get(name, name) for name in given))


def _rows_of_lives(data: Readings, ends: pd.Series) -> dict[str, Any]:
    """For each failed unit that was read often enough, its rows in its last source."""
    table = data.table
    if data.sources:
        table = table[table["source"] == table.groupby("unit")["source"].transform("last")]
    rows = table.groupby("unit", sort=False).groups
    lives = {u: rows[u].to_numpy() for u in ends.index if len(rows[u]) >= _FEWEST_READINGS}
    if not lives:
        raise DataError(
            f"No failed unit has {_FEWEST_READINGS} readings, which is too few to learn a health "
            "index from. Add their earlier readings, or fit one sensor: data.indicator(name)."
        )
    return lives


def _conditions(data: Readings, given: Sequence[str] | None) -> dict[str, list[Any]]:
    table, columns = data.table, [name for name in data.covariates if name in data.table]
    if given is None:
        likely = {
            *data.stress_columns(),
            *(c for c in columns if "setting" in "".join(words_of(c))),
        }
        given = [name for name in columns if name in likely and table[name].notna().all()]
    known: dict[str, list[Any]] = {}
    for name in [given] if isinstance(given, str) else given:
        if name not in columns:
            raise SettingError(
                f"There is no condition {quoted(name)}. Read it as a covariate, not as a sensor."
            )
        cells = table[name].dropna()
        if cells.nunique() > 1 and cells.dtype.kind in "fiu":
            known[name] = [float(cells.mean()), float(cells.std())]
        elif cells.nunique() > 1:
            known[name] = sorted(set(cells.astype("str")))
    return known


def _expected(table: pd.DataFrame, raw: Floats, terms: Floats) -> Floats:
    """Each sensor's coefficients on the terms, such that what is left has the mean 0."""
    # Reading a file should not wait for SciPy to load.
    from scipy import special

    early = (table.groupby("unit")["time"].rank(pct=True) <= _EARLY).to_numpy()
    found = np.zeros((terms.shape[1], raw.shape[1]))
    for sensor, values in enumerate(raw.T):
        seen = ~np.isnan(values)
        x, y = terms[early & seen], values[early & seen]
        if terms.shape[1] > 1 and len(y) > 2 * terms.shape[1]:
            slopes, _, rank, _ = np.linalg.lstsq(x, y - y.mean(), rcond=1e-6)
            left = np.var(y - x @ slopes) / max(np.var(y), 1e-300)
            # The F test of the regression.
            chance = special.betainc((len(y) - rank) / 2, max(rank - 1, 1) / 2, min(left, 1))
            found[:, sensor] = slopes * (chance < _BY_CHANCE and np.ptp(y) > 0)
        if seen.any():
            found[0, sensor] += (values - terms @ found[:, sensor])[seen].mean()
    return found


def _regression(lives: list[Floats], targets: list[Floats]) -> tuple[Floats, Floats]:
    """The weights from all lives, and a row for each life from all the others.

    Every life counts alike, and a reading by its target: what matters most is that units agree
    near failure, however differently they start.
    """
    rows = [np.column_stack([np.ones(len(y)), x, y]) for x, y in zip(lives, targets, strict=True)]
    products = np.array([(own.T * own[:, -1]) @ own / own[:, -1].sum() for own in rows])
    penalty = np.diag(np.r_[0.0, np.ones(lives[0].shape[1])])

    def solved(product: Floats, ridge: float) -> Floats:
        square, side = product[..., :-1, :-1], product[..., :-1, -1:]
        return np.asarray(np.linalg.solve(square + ridge * penalty, side)[..., 0])

    # One life alone has no others to be judged by.
    others = (products.sum(axis=0) - products) / (len(lives) - 1) if len(lives) > 1 else products

    def held_out_error(ridge: float) -> float:
        signed = np.column_stack([solved(others, ridge), -np.ones(len(lives))])
        return float(np.einsum("ui,uij,uj->", signed, products, signed))

    ridge = min(_RIDGES, key=held_out_error) if len(lives) > 1 else _RIDGES[-2]
    return solved(products.mean(axis=0), ridge), solved(others, ridge)


def _tolerances(misses: Floats) -> Floats:
    """Well beyond all that the failed units showed, right up to their failures."""
    return np.asarray(np.maximum(1.25 * np.abs(misses).max(axis=0), 5 * misses.std(axis=0) + 1e-3))


def _notes(formula: IndexFormula, table: pd.DataFrame, ranking: pd.DataFrame) -> list[str]:
    leading = ranking["weight"][ranking["used"]].abs().nlargest(3).index
    notes = [
        f"The health index fuses {counted(len(formula.sensors), 'sensor')}, with weights learned "
        f"from {counted(len(formula.held_out), 'failure')}; the largest go to {listed(leading)}. "
        "It rises from about 0 when new to about 1 at failure."
    ]
    if len(constant := ranking.index[~ranking["used"]]):
        notes.append(f"The index leaves out {listed(constant)}, which hardly vary.")
    if formula.conditions:
        notes.append(f"The sensors were corrected for {listed(formula.conditions)}.")
    return [*notes, *formula.gap_notes(table)]


def _as_readings(
    data: Readings, formula: IndexFormula, index: Floats, notes: list[str]
) -> Readings:
    seen = ~np.isnan(index)
    table = data.table.drop(columns=list(data.indicators))
    table.insert(2, "value", index)
    events = data.events
    assert events is not None
    # What was said of single sensors does not hold for the index.
    of_sensors = tuple(f"{name}: " for name in data.indicators)
    kept = [n for n in data.notes if not n.startswith(of_sensors) and n not in data.alerts]
    choices = {k: v for k, v in data.choices.items() if k not in ("value", "allowed", KEY)}
    fused = replace(
        data,
        table=table[seen].reset_index(drop=True),
        file_rows=data._rows()[seen],
        events=events[events["unit"].isin(table["unit"][seen])].reset_index(drop=True),
        indicators=("value",),
        baselines={"value": "first"},
        directions={"value": 1},
        resolutions={"value": 10.0**-DECIMALS},
        value_labels={"value": LABEL},
        threshold=None,
        limits={},
        limit_column=None,
        censoring={},
        edits=None,
        notes=(*kept, *notes),
        choices={**choices, "resolution_given": True, **formula.as_choice()},
    )
    return with_findings_noted(fused)
