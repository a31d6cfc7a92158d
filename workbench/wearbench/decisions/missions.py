"""Life under conditions: acceleration factors, mission types, and the risk of the next missions."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.arguments import interval_levels
from wearbench.decisions.conditions import links_of
from wearbench.decisions.survey import last_rows, units_in_service
from wearbench.decisions.tables import one_number, shared_notes
from wearbench.errors import DataError, ModelError, SettingError, WearbenchWarning
from wearbench.fits.fit import (
    Fit,
    Units,
    draws_of,
    margins_of,
    predictor_of,
    require_fit,
    require_kind,
    with_warnings,
)
from wearbench.fits.multivariate.each import limits_for_each, one_table
from wearbench.fits.one_indicator import OneIndicatorFit, mixture_of
from wearbench.fits.thresholds import resolve_one
from wearbench.model.links import Link
from wearbench.prediction.conditions.acceleration import factors_by_draw
from wearbench.prediction.conditions.link_misfit import unexplained_stress
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.conditions.schedule import (
    Repeating,
    as_schedule,
    completed,
    in_words,
    is_table,
    resolved,
    untested,
)
from wearbench.prediction.interface import Threshold
from wearbench.prediction.notes import LOG_UNUSABLE, LOG_UNUSED, a_chance, with_notes
from wearbench.prediction.predictor import Subject
from wearbench.readings import Readings
from wearbench.readings.conditions.mission_types import type_column, types_of

_MOST_TESTED_CONDITIONS = 12


def repeating(schedule: pd.DataFrame | Sequence[Mapping[str, object]]) -> Repeating:
    """`conditions` in which a schedule starts again after its last mission, for ever.

    Args:
        schedule: A table, or a list of dicts, with a duration and the conditions of each mission.

    >>> week = wb.repeating([{"mission": 1, "duration": 20}, {"mission": 5, "duration": 5}])
    >>> linked.remaining_life(510, units="1", conditions=week)["status"].item()
    'in service'
    """
    if not (is_table(schedule) and len(schedule)):
        raise SettingError(
            "Only a schedule can repeat. Give a table, or a list of dicts, with a duration and "
            "the conditions of each mission."
        )
    return Repeating(pd.DataFrame(schedule).copy())


def mission_types(data: Readings) -> pd.DataFrame:
    """What each type of mission stands for, in a condition such as `{"mission": 3}`.

    Args:
        data: Readings with a column such as mission or job, in their table or their log.

    Returns:
        A row for each type: that column, missions (how many there were), their mean duration, and
        the mean of each covariate that goes with the type.

    >>> wb.mission_types(wb.example("oil_debris_field"))["missions"].tolist()
    [13, 10, 9, 7, 6]
    """
    if not isinstance(data, Readings):
        raise SettingError("mission_types takes Readings: wb.read(...), or fit.data.")
    column = type_column(data)
    if column is None:
        raise DataError(
            "The readings have no mission types. Add a column named 'mission' to them or to "
            "their mission log."
        )
    return types_of(data, column).reset_index()


def acceleration_factors(
    fit: Fit,
    conditions: Conditions = None,
    level: float = 0.9,
    *,
    use: Mapping[str, Any] | None = None,
    threshold: Threshold | None = None,
) -> pd.DataFrame:
    """How many times sooner a typical unit wears out under each condition than in use.

    Args:
        fit: A fit whose model has stress links.
        conditions: A table with a row for each, or lists by covariate; by default those tested.
        level: The mass of the intervals.
        use: The conditions of use, by covariate; by default the links' reference levels. They also
            hold for covariates that `conditions` leaves out.
        threshold: The reading at which a unit has failed; by default the wear that use causes over
            the readings' typical span. It matters only where a link scales the wear, not the clock,
            of a curve that is neither linear nor a power.

    Returns:
        A row for each condition: its covariates, factor (the median), lower and upper. Several
        indicators add the column indicator.

    >>> wb.acceleration_factors(linked, {"stress": [0, 60]})["factor"].round(1).tolist()
    [1.0, 1.6]
    """
    if len(margins := margins_of(require_fit(fit))) > 1:
        _required_links(fit)
        limits = {} if threshold is None else limits_for_each(fit.data, threshold)
        with _quietly():
            tables = {
                name: acceleration_factors(
                    own, conditions, level, use=use, threshold=limits.get(name)
                )
                for name, own in margins.items()
                if links_of(own)
            }
        alike = [f"{name} has no stress link." for name in margins if name not in tables]
        return with_warnings(fit, with_notes(one_table(tables), alike))
    fit = require_kind(fit, OneIndicatorFit, "Finding acceleration factors", ModelError)
    links, predictor = _required_links(fit), mixture_of(fit)
    exposure = predictor.layout.exposure
    assert exposure is not None
    if not isinstance(use, Mapping | None):
        raise SettingError(f"use is {use!r}. Give values such as {{{links[0].covariate!r}: ...}}.")
    base, notes = resolved(pd.DataFrame([dict(use or {})], index=[0]), links, fit.data)
    base, _ = completed(base, {link.covariate: link.reference for link in links}, "")
    normal = {link.covariate: base[link.covariate].iloc[0] for link in links}
    given = _tested(fit.data, links, exposure) if conditions is None else _rows(conditions)
    asked, typed = resolved(given, links, fit.data)
    both = pd.concat([base, completed(asked, normal, "")[0]], ignore_index=True)[list(normal)]
    limit = None if threshold is None else resolve_one(predictor, threshold).of(Subject())
    factors = np.vstack([factors_by_draw(d, both, limit) for d in predictor.service_draws])
    notes = [f"Relative to {in_words(normal)}.", *notes, *typed, *untested(links, exposure, both)]
    notes += [note for draws in draws_of(fit) for note in unexplained_stress(draws)]
    never = np.isnan(factors).mean(axis=0)
    undefined = never > 0.5
    if never.max() > 0.01:
        notes.append(
            f"There is {a_chance(never.max())} that a typical unit never reaches the threshold. "
            "The factors leave that case out, and are blank where it is the likelier."
        )
    table = given.drop(columns=list(normal), errors="ignore").join(both[1:].reset_index(drop=True))
    found = np.nanquantile(
        np.where(undefined, 0.0, factors), interval_levels(level), axis=0, method="nearest"
    )
    table[["factor", "lower", "upper"]] = np.where(undefined, np.nan, found).T
    return with_warnings(fit, with_notes(table.infer_objects(), notes))


def mission_risk(
    fit: Fit,
    threshold: Threshold | None = None,
    mission: Conditions | float = None,
    level: float = 0.9,
    *,
    duration: float | None = None,
    units: Units = None,
    source: str | None = None,
) -> pd.DataFrame:
    """Each unit's wear after its next mission, and its chance of surviving it; riskiest first.

    Args:
        fit: A fit of the units' readings.
        threshold, units, source: As for `Fit.remaining_life`.
        mission: A mission type, values by covariate, a schedule of several missions, "history", or
            None for the present conditions.
        level: The mass of the interval.
        duration: How long it lasts; by default the schedule's length, or that typical of the type.

    Returns:
        The columns unit, duration, survival, risk (1 - survival), time (the unit's age at the end),
        and the reading then as median, lower and upper. With several indicators there is a row for
        each.

    >>> wb.mission_risk(linked, 510, mission=3, units="1")["survival"].round(2).item()
    1.0
    """
    thresholds = resolve_one(predictor_of(require_fit(fit)), threshold)
    if isinstance(mission, int | float | np.number | str) and mission != "history":
        mission = {"mission": mission}
    if duration is None:
        if mission is None or isinstance(mission, str):
            raise SettingError("How long is the mission? Give duration=.")
        duration = as_schedule(mission, _required_links(fit), fit.data, timed=True)[0][
            "duration"
        ].sum()
    length = one_number("The duration", duration)
    chosen, notes = units_in_service(fit, units, source)
    risks = {}
    for unit in chosen:
        life = thresholds.lifetime(Subject(unit, mission, source))
        risks[unit] = float(np.clip(life.cdf(np.array([length]))[0], 0, 1))
        notes += shared_notes(life)
    ends = last_rows(predictor_of(fit).data, source)["time"][chosen] + length
    with _quietly():
        wear = fit.forecast(ends.reset_index(), level, conditions=mission, source=source)
    notes += [note for note in wear.attrs["notes"] if not note.endswith("as at present.")]
    # Unlike a schedule, the next mission is not meant to stand for those already run.
    skipped = f"{LOG_UNUSABLE} the risk may be too low: the mission begins at that reading."
    notes = [skipped if note.startswith(f"{LOG_UNUSED}:") else note for note in notes]
    table = wear.drop(columns="mean")
    table.insert(1, "risk", table["unit"].map(risks))
    table.insert(1, "survival", 1 - table["risk"])
    table.insert(1, "duration", length)
    table.attrs["notes"] = []
    table = table.sort_values("risk", ascending=False, kind="stable", ignore_index=True)
    return with_warnings(fit, with_notes(table, notes))


def mission_reliability(
    fit: Fit,
    threshold: Threshold | None = None,
    times: ArrayLike | None = None,
    level: float = 0.9,
    *,
    conditions: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The reliability of new units that run one type of mission, for each type in turn.

    Args:
        fit: A fit with stress links, to readings that have `wb.mission_types`.
        threshold, times, level: As for `Fit.reliability`.
        conditions: Values of the covariates that do not go with the type.

    Returns:
        The columns mission, time, mean, lower and upper.

    >>> wb.mission_reliability(linked.thinned(100), 510, [150]).columns.tolist()
    ['mission', 'time', 'mean', 'lower', 'upper']
    """
    require_fit(fit)
    types = mission_types(fit.data)
    column, tables, notes = types.columns[0], [], []
    for kind in types[column]:
        with _quietly():
            own = {**(conditions or {}), column: kind}
            table = fit.reliability(threshold, times, level, conditions=own)
        notes += table.attrs["notes"]
        table.insert(0, "mission", kind)
        tables.append(table)
    return with_warnings(fit, with_notes(pd.concat(tables, ignore_index=True), notes))


def _quietly() -> "warnings.catch_warnings[None]":
    """For inner predictions, whose notes are raised once, at the user's own call."""
    return warnings.catch_warnings(action="ignore", category=WearbenchWarning)


def _required_links(fit: Fit) -> tuple[Link, ...]:
    if not (links := links_of(fit)):
        raise ModelError(
            "This model has no stress link, so it wears alike under all conditions. "
            "Fit one with links=[wb.Link(...)]."
        )
    return links


def _rows(conditions: Any) -> pd.DataFrame:
    if isinstance(conditions, Mapping) and conditions:
        columns = {
            name: np.atleast_1d(np.asarray(v, dtype=object)) for name, v in conditions.items()
        }
        count = max(len(column) for column in columns.values())
        if count and all(c.shape in ((1,), (count,)) for c in columns.values()):
            return pd.DataFrame(
                {name: np.resize(column, count) for name, column in columns.items()}
            )
    elif is_table(conditions) and len(conditions):
        return pd.DataFrame(conditions).reset_index(drop=True)
    raise SettingError(
        "The conditions cannot be read. Give a table with a row for each, or lists of one length "
        "by covariate, such as {'celsius': [60, 80]}."
    )


def _tested(data: Readings, links: tuple[Link, ...], exposure: pd.DataFrame) -> pd.DataFrame:
    """Each tested condition; of many, each mission type, or each covariate's range in turn."""
    covariates = list(dict.fromkeys(link.covariate for link in links))
    distinct = exposure[covariates].drop_duplicates().sort_values(covariates, ignore_index=True)
    if len(distinct) <= _MOST_TESTED_CONDITIONS:
        return distinct
    if (column := type_column(data)) is not None:
        types = types_of(data, column)
        if column in covariates or set(covariates) & set(types):
            return types.reset_index()[[column]]
    reference = {link.covariate: link.reference for link in links}
    rows = []
    for link in links:
        values = exposure[link.covariate]
        levels = link.levels or values.quantile([0, 0.5, 1], interpolation="nearest").unique()
        rows += [reference | {link.covariate: value} for value in levels]
    return pd.DataFrame(rows).drop_duplicates(ignore_index=True)
