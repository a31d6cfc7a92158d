"""How a row of sensors becomes one number. The readings of an index keep this in `choices`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.base import BaseReadings
from wearbench.readings.screening.orientation import Floats
from wearbench.readings.screening.outliers import sentinels
from wearbench.readings.units.events import last_times
from wearbench.wording import counted, in_full, names, number, quoted, unit_words

KEY, LABEL = "health_index", "health index"
# Rounded, a row gives the same index however often it is read.
DECIMALS = 6
# Sensors that copy each other would leave the covariance singular.
_RIDGE = 1e-3
_MOST_NAMED = 10


def condition_terms(table: pd.DataFrame, conditions: Mapping[str, Sequence[Any]]) -> Floats:
    """A constant, a quadratic in the numeric conditions, and a column for each category.

    `conditions` has a numeric column's mean and standard deviation, or else its categories.
    """
    numeric, terms = [], [np.ones(len(table))]
    for name, known in conditions.items():
        if name not in table or table[name].isna().any():
            raise DataError(
                f"The health index allows for {quoted(name)}, which some readings lack. Give it "
                "in every row, or make the index with conditions=[]."
            )
        if not isinstance(known[0], str):
            numeric.append((table[name].to_numpy(float) - known[0]) / known[1])
            continue
        cells = table[name].astype("str")
        if unknown := sorted(set(cells) - set(known)):
            raise DataError(
                f"The health index does not know {names(unknown)} in {quoted(name)}. Correct it, "
                "or make the index again from all the sensor readings."
            )
        terms += [(cells == level).to_numpy(float) for level in known[1:]]
    terms += [*numeric, *(a * b for a, b in combinations_with_replacement(numeric, 2))]
    return np.column_stack(terms)


def filled_in(scores: Floats, covariance: Floats) -> Floats:
    """Blank sensors as the others of their row predict them; a wholly blank row stays blank."""
    blank, scores = np.isnan(scores), scores.copy()
    partly = np.flatnonzero(blank.any(axis=1) & ~blank.all(axis=1))
    patterns, which = np.unique(blank[partly], axis=0, return_inverse=True)
    for place, gaps in enumerate(patterns):
        rows = partly[which == place]
        slopes = np.linalg.pinv(covariance[~gaps][:, ~gaps], 1e-8) @ covariance[~gaps][:, gaps]
        scores[np.ix_(rows, gaps)] = scores[np.ix_(rows, ~gaps)] @ slopes
    return scores


@dataclass(frozen=True)
class IndexFormula:
    """Plain JSON data. Saved fits hold these field names: add to them, never rename."""

    # As the file's header names them.
    sensors: list[str]
    conditions: dict[str, list[Any]]
    # What each sensor is expected to read: a row for each of the `condition_terms`.
    expected: list[list[float]]
    scales: list[float]
    covariance: list[list[float]]
    # A constant, then one for each sensor.
    weights: list[float]
    # For each failed unit, the weights that were fitted without it.
    held_out: dict[str, list[float]]
    # Cells that looked like slips: unit, time and sensor.
    slips: list[list[Any]]
    # The columns of `sensor_table`.
    ranking: dict[str, list[Any]]
    # For each sensor, how far its score may lie from what the others of its row point to.
    tolerances: list[float] = field(default_factory=list)
    # By unit in whose last row a sensor lies further: time, sensor, reading, and that expected.
    at_odds: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, data: BaseReadings) -> Self | None:
        """None for readings that are no index."""
        return cls(**data.choices[KEY]) if KEY in data.choices else None

    def as_choice(self) -> dict[str, Any]:
        return {KEY: asdict(self)}

    def index(self, table: pd.DataFrame) -> Floats:
        """Of a table with unit, time, the sensors and the conditions."""
        scores = filled_in(self.scores(table), np.array(self.covariance))
        codes, units = pd.factorize(table["unit"])
        weights = np.array([self.held_out.get(unit, self.weights) for unit in units])[codes]
        return np.asarray(np.round(weights[:, 0] + (scores * weights[:, 1:]).sum(axis=1), DECIMALS))

    def scores(self, table: pd.DataFrame) -> Floats:
        """The sensors, corrected and standardised; NaN for a blank, a slip or a logger's code."""
        raw, scales = without_slips(table, self.sensors, self.slips), np.array(self.scales)
        expected = condition_terms(table, self.conditions) @ np.array(self.expected)
        for own, usual, scale in zip(raw.T, expected.T, scales, strict=True):
            # A few new rows cannot show by themselves what is usual.
            span = [usual.min() - 3 * scale, usual.max() + 3 * scale]
            seen = np.flatnonzero(~np.isnan(own))
            own[seen[sentinels(np.r_[span, own[seen]])[2:]]] = np.nan
        return np.asarray((raw - expected) / scales)

    def gap_notes(self, table: pd.DataFrame) -> list[str]:
        blanks = int(table[self.sensors].isna().to_numpy().sum())
        counts = {"blank": blanks, "wrong-looking": np.isnan(self.scores(table)).sum() - blanks}
        return [
            f"For {counted(int(count), f'{what} sensor reading')}, the index rests on the other "
            "sensors of the row."
            for what, count in counts.items()
            if count
        ]

    def with_odds_in(self, table: pd.DataFrame) -> Self:
        """With `at_odds` brought up to date for the units whose last rows these are."""
        if not self.tolerances or table.empty:
            return self
        misses = misses_of(self.scores(table), np.array(self.covariance))
        excess = np.nan_to_num(np.abs(misses) / np.array(self.tolerances))
        renewed = set(table["unit"])
        found = {unit: odd for unit, odd in self.at_odds.items() if unit not in renewed}
        for row in np.flatnonzero(excess.max(axis=1) > 1):
            worst = int(excess[row].argmax())
            sensor, miss = self.sensors[worst], misses[row, worst] * self.scales[worst]
            unit, time, read = table[["unit", "time", sensor]].iloc[row]
            found[unit] = [float(time), sensor, float(read), float(read - miss)]
        return replace(self, at_odds=found)


def misses_of(scores: Floats, covariance: Floats) -> Floats:
    """Each score less what the other sensors of its row point to."""
    precision = np.linalg.inv(covariance + _RIDGE * np.eye(len(covariance)))
    misses = filled_in(scores, covariance) @ precision / np.diag(precision)
    return np.where(np.isnan(scores), np.nan, misses)


def odds_alerts(data: BaseReadings) -> list[str]:
    """On the units in service whose index may rest on a sensor that has failed."""
    if not (at_odds := data.choices.get(KEY, {}).get("at_odds")):
        return []
    latest, serving = last_times(data.table), set(data.in_service)
    return [
        f"The latest reading of {quoted(sensor)} in {unit_words(unit)} is {in_full(read)}, but "
        f"its other sensors point to about {number(expected, 3)}. If that sensor is faulty, the "
        "life is wrong: check it, and leave its readings blank if so."
        for unit, (time, sensor, read, expected) in at_odds.items()
        if unit in serving and np.isclose(time, latest[unit])
    ][:_MOST_NAMED]


def without_slips(table: pd.DataFrame, sensors: list[str], slips: list[list[Any]]) -> Floats:
    """The sensors' values, with NaN for each of the `slips`."""
    raw = table[sensors].to_numpy(float, copy=True)
    cells = pd.DataFrame(slips, columns=["unit", "time", "sensor"], dtype=object)
    cells = cells[cells["sensor"].isin(sensors)].astype({"unit": "str", "time": float})
    found = table[["unit", "time"]].assign(row=np.arange(len(table))).merge(cells)
    raw[found["row"].to_numpy(), pd.Index(sensors).get_indexer(found["sensor"])] = np.nan
    return np.asarray(raw)
