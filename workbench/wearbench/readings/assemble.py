"""From typed columns to `Readings`: order, checks, and the decisions about each indicator."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import SettingError
from wearbench.readings.core import Readings
from wearbench.readings.screening.disturbances import calendar, year_in
from wearbench.readings.screening.judging import sound_readings
from wearbench.readings.screening.misreadings import times_that_go_back
from wearbench.readings.screening.orientation import (
    Integers,
    direction_of,
    gauge_step,
    read_as_new_and_once_more,
    starts_at_zero,
)
from wearbench.readings.screening.outliers import sentinels
from wearbench.readings.tidy import (
    FROM_FIRST,
    FROM_ZERO,
    bounds_apart,
    check_numbers,
    check_zero_start,
    condition_numbers,
    path_numbers,
    place,
    tidy_order,
    without_blanks,
)
from wearbench.readings.vocabulary import role_of
from wearbench.wording import counted, in_full, names, quoted

_DIRECTIONS = {"rising": 1, "falling": -1}


def assemble(
    table: pd.DataFrame,
    indicators: tuple[str, ...],
    rows: Integers,
    *,
    value_labels: Mapping[str, str],
    notes: Sequence[str] = (),
    baseline: str | Mapping[str, str] = "auto",
    direction: str | Mapping[str, str] = "auto",
    resolution: float | Mapping[str, float] | None = None,
    **described: Any,
) -> Readings:
    """`table` has the tidy columns and types, in any order of rows and with blanks left in."""
    notes = list(notes)
    table, rows = without_blanks(table, indicators, rows, notes)
    check_numbers(table, indicators, rows)
    sources = tuple(table["source"].unique()) if "source" in table else ()
    order = tidy_order(table, sources=sources)
    if np.any(np.diff(order) < 0):
        notes.append("The rows were put in order of unit and time.")
        notes += times_that_go_back(table, indicators[0], rows)
        table, rows = table.take(order), rows[order]
    table, censoring = bounds_apart(table.reset_index(drop=True))
    paths, times = path_numbers(table), table["time"].to_numpy()
    repeats = np.flatnonzero((np.diff(paths) == 0) & (np.diff(times) == 0)) + 1
    if len(repeats):
        notes.append(
            f"Readings of one unit at the same time are all kept: {counted(len(repeats), 'repeat')}"
            f", starting with {place(table, repeats[0], rows[repeats[0]])}."
        )
    baselines, directions, resolutions = {}, {}, {}
    time_unit = described.get("time_unit", "")
    clock = calendar(table, described.get("origins", {}), time_unit)
    conditions = [c for c in table if c not in indicators and role_of(c) in ("stress", "group")]
    for name in indicators:
        values = table[name].to_numpy()
        seen = ~np.isnan(values)
        path, time, value = paths[seen], times[seen], values[seen]
        said = []
        grid, rounded = gauge_step(value)
        if np.any(np.diff(path) == 0):
            sound, value = sound_readings(path, time, clock[seen], value, grid, year_in(time_unit))
            # Only the values as they were read tell where the paths start.
            path, time, level = path[sound], time[sound], values[seen][sound]
            trend = path, time, value
        else:  # With one reading a unit, the specimens of each condition make a path.
            sound = ~sentinels(value)
            path, time, level = path[sound], time[sound], value[sound]
            cell = condition_numbers(table, conditions)[seen][sound]
            order = np.lexsort((time, cell))
            trend = cell[order], time[order], level[order]

        chosen = _setting("direction", direction, name, value_labels, ("auto", *_DIRECTIONS))
        directions[name] = _DIRECTIONS.get(chosen) or direction_of(*trend)
        verb = "rise" if directions[name] > 0 else "fall"
        said.append(f"The readings {verb} with wear{'' if chosen == 'auto' else ', as set'}.")

        chosen = _setting("baseline", baseline, name, value_labels, ("auto", "zero", "first"))
        if chosen != "auto":
            zero, why = chosen == "zero", ", as set"
        elif read_as_new_and_once_more(path, time):
            # Counted from 0, the gauge's error in that first reading would decide the whole curve.
            zero, why = False, ", as that reading was taken when the unit was nearly new"
        else:
            zero = starts_at_zero(path, time, level, directions[name])
            zero = zero and not np.any(values[seen & (times == 0)])
            why = "" if zero else ", as the readings do not seem to start from 0 at time 0"
        baselines[name] = "zero" if zero else "first"
        if zero or not described.get("destructive"):
            said.append(f"{FROM_ZERO if zero else FROM_FIRST}{why}.")
        if zero:
            check_zero_start(table, name, rows)

        step = _setting("resolution", resolution, name, value_labels, ())
        if step is None:
            resolutions[name] = grid
            if rounded:
                said.append(f"The values look rounded to steps of {in_full(resolutions[name])}.")
        elif isinstance(step, Real) and 0 < float(step) < math.inf:
            resolutions[name] = float(step)
        else:
            raise SettingError(
                f"resolution must be the gauge's step, a number above 0, not {step!r}."
            )
        notes += said if len(indicators) == 1 else [f"{name}: {' '.join(said)}"]
    return Readings(
        table=table,
        indicators=indicators,
        baselines=baselines,
        directions=directions,
        resolutions=resolutions,
        value_labels=dict(value_labels),
        notes=tuple(notes),
        file_rows=rows,
        source_order=sources,
        censoring=censoring,
        **described,
    )


def _setting(
    option: str, given: Any, indicator: str, labels: Mapping[str, str], allowed: tuple[str, ...]
) -> Any:
    """One indicator's share of an option that may be a mapping by indicator."""
    if isinstance(given, Mapping):
        for key in given:
            if key not in labels and key not in labels.values():
                raise SettingError(
                    f"{option} names {quoted(key)}, which is not an indicator. "
                    f"Use {names(labels, last='or')}."
                )
        given = given.get(indicator, given.get(labels[indicator]))
    if allowed and given is None:
        return allowed[0]
    if allowed and not (isinstance(given, str) and given in allowed):
        raise SettingError(f"{option} must be {names(allowed, last='or')}, not {given!r}.")
    return given
