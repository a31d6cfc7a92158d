"""A mission log: the conditions that a unit worked under between its readings."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, WearbenchError
from wearbench.readings.base import BaseReadings
from wearbench.readings.cells.dates import durations_of, elapsed, moments_of
from wearbench.readings.cells.numbers import covariate_of, labels_of
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.job import Job
from wearbench.readings.layouts.roles import find
from wearbench.readings.layouts.sheets import plain_table
from wearbench.readings.screening.orientation import Floats
from wearbench.readings.tidy import path_numbers
from wearbench.readings.units.lives import missions_in_lives
from wearbench.readings.vocabulary import folded, role_of, words_of
from wearbench.wording import counted, in_full, listed, names, quoted

_TYPES = "mission_types"
# Set in the `choices` of a fit that was saved when lives did not follow the log's latest missions.
UNFOLLOWED = "unfollowed_log"
_WORDS = {
    "start": {"start", "begin", "from", "started", "beginn", "von"},
    "end": {"end", "finish", "stop", "to", "until", "ended", "ende", "bis"},
    "duration": {"duration", "dauer"},
}


def attach_missions[R: BaseReadings](data: R, source: Any, types: Any) -> R:
    job = Job(hints={**data.choices, "time_unit": data.time_unit})
    try:
        log = _read_log(data, source, job)
    except WearbenchError as error:
        error.args = (f"Mission log: {error}",)
        raise
    spellings = {folded(name): name for name in ([] if data.missions is None else data.missions)}
    log = log.rename(columns=lambda name: spellings.get(folded(name), name))
    if types is not None:
        log, described = _with_types(log, types)
        data = replace(data, choices={**data.choices, _TYPES: described})
    elif known := data.choices.get(_TYPES):
        kind, *implied = known
        if kind in log and log.reindex(columns=implied).isna().any(axis=None):
            log, _ = _with_types(log, pd.DataFrame(known))
    if data.sources and "source" not in log:
        log.insert(1, "source", _source_of(data, log, job))
    log = checked(log, data)
    for source_name, unit, starts in data.choices.get("lives", []):
        log = missions_in_lives(log, {(source_name, unit): starts})
    given = [name for name in log if name not in ("unit", "source", "start", "end")]
    notes = [f"The mission log has {counted(len(log), 'mission')}, with {names(given)}."]
    notes += [f"Mission log: {note}" for note in job.notes]
    if both := [name for name in given if name in data.table and not data.sources]:
        notes.append(f"Where the readings also give {names(both)}, the mission log is used.")
    if unread := [unit for unit in log["unit"].unique() if unit not in data.units]:
        notes.append(f"The mission log has unit {listed(unread)}, which has no readings.")
    earlier = [n for n in data.notes if not n.startswith(("The mission log", "Mission log"))]
    return replace(data, missions=log, notes=(*earlier, *notes))


def _read_log(data: BaseReadings, source: Any, job: Job) -> pd.DataFrame:
    columns = plain_table(source, job)
    if not len(columns[0].cells):
        raise DataError("There are no missions. Give a row for each.")
    clock: dict[str, Column] = {}
    for key, words in _WORDS.items():
        worded = [
            c for c in columns if words & set(words_of(c.name)) and role_of(c.name) != "stress"
        ]
        if column := find(columns, key) or next(iter(worded), None):
            clock[key] = column
    rest = [column for column in columns if column not in clock.values()]
    unit = find(rest, "unit") or find(rest, data.choices.get("unit") or "unit")
    unit = unit or next((c for c in rest if role_of(c.name) in ("unit", "id")), None)
    origin = find(rest, "source") if data.sources else None
    rest = [column for column in rest if column is not unit and column is not origin]
    if (not unit and len(data.units) > 1) or not clock.keys() & {"end", "duration"} or not rest:
        raise DataError(
            "It needs the columns unit, start and end (or duration), and at least one condition "
            f"or mission type, but has {names(column.name for column in columns)}."
        )
    log = pd.DataFrame({"unit": labels_of(unit) if unit else [data.units[0]] * len(rest[0].rows)})
    if origin:
        log["source"] = labels_of(origin)
    for key, column in (("unit", unit), ("source", origin)):
        known = data.sources if key == "source" else None
        if column:
            wrong = log[key].isna() if known is None else ~log[key].isin(known)
            for at in np.flatnonzero(wrong)[:1]:
                raise DataError(
                    f"The {key} in {column.where(at)} is missing or unknown. "
                    + (f"Use {names(known, last='or')}." if known else "Enter it.")
                )
    if not log["unit"].isin(data.units).any():
        raise DataError(
            f"None of its units ({names(log['unit'].unique())}) has readings. "
            f"Name them as the readings do: {names(data.units)}."
        )
    times = {key: _times(column, log, data, job, columns) for key, column in clock.items()}
    paths = path_numbers(log)
    if "end" not in times:
        total = pd.Series(times["duration"]).groupby(paths).cumsum().to_numpy()
        times["end"] = times["start"] + times["duration"] if "start" in times else total
    if "start" not in times:
        before = pd.Series(times["end"]).groupby(paths).shift(fill_value=0.0).to_numpy()
        both = "duration" in clock and "end" in clock
        times["start"] = times["end"] - times["duration"] if both else before
    log["start"], log["end"] = times["start"], times["end"]
    for column in rest:
        if column.name not in (*log.columns, "time", "source", *data.indicators):
            log[column.name] = covariate_of(column, job, columns)
    return log.set_axis(columns[0].rows)


def _times(column: Column, log: pd.DataFrame, data: BaseReadings, job: Job, beside: Any) -> Floats:
    moments = moments_of(column, job, beside)
    if moments is None:
        times, unit = durations_of(column, job, beside)
        if unit and data.time_unit and unit != data.time_unit:
            raise DataError(
                f"{quoted(column.name)} is in {unit}, but the readings' times are in "
                f"{data.time_unit}. Convert it."
            )
    else:
        for at in np.flatnonzero(~log["unit"].isin(list(data.origins)))[:1]:
            raise DataError(
                f"There is a date in {column.where(at)}, but unit {log['unit'].iloc[at]} has no "
                "dated readings. Give the missions on the same clock as the readings."
            )
        origins = np.array([data.origins[unit] for unit in log["unit"]], dtype="M8[us]")
        times = elapsed(moments, origins, data.time_unit)
    for at in np.flatnonzero(~np.isfinite(times))[:1]:
        raise DataError(f"The time is missing in {column.where(at)}. Enter it.")
    return times


def _with_types(log: pd.DataFrame, types: Any) -> tuple[pd.DataFrame, dict[str, list[Any]]]:
    """The log with what its types stand for, and their table as JSON data, for a later log."""
    if isinstance(types, Mapping) and all(isinstance(row, Mapping) for row in types.values()):
        types = [{"": name, **row} for name, row in types.items()]
    job = Job()
    try:
        columns = plain_table(types, job)
    except WearbenchError as error:
        error.args = (f"Mission types: {error}",)
        raise
    given = [name for name in log if name not in ("unit", "source", "start", "end")]
    worded = [name for name in given if {"mission", "type", "job"} & set(words_of(name))]
    worded.sort(key=lambda name: "type" not in words_of(name))
    shared = [name for name in [*worded, *given] if find(columns, name)]
    key = next(iter([name for name in shared if name in worded] or worded or shared), None)
    if key is None:
        raise DataError(
            f"The mission log has no column of mission types among {names(given)}. "
            "Add one named 'mission'."
        )
    named = find(columns, key) or columns[0]
    known = pd.Index(labels_of(named))
    for at in np.flatnonzero(known.duplicated() | known.isna())[:1]:
        raise DataError(
            f"Mission types: the type in {named.where(at)} is blank or repeated. List each once."
        )
    asked = [text_of(cell) if cell == cell else "" for cell in log[key].tolist()]
    found = known.get_indexer(asked)
    for at in np.flatnonzero(found < 0)[:1]:
        raise DataError(
            f"Row {log.index[at]} of the mission log has the unknown mission type "
            f"{quoted(asked[at])}. Use {names(known, last='or')}, or add it to the types."
            + "".join(f" In the types: {note}" for note in job.notes)
        )
    log, described = log.copy(), {key: known.tolist()}
    for column in columns:
        if column is not named and column.name not in ("unit", "source", "start", "end", "time"):
            cells = pd.Series(covariate_of(column, job, columns))
            described[column.name] = json.loads(cells.to_json(orient="values", double_precision=15))
            typical = cells.take(found).set_axis(log.index)
            if column.name in log and log[column.name].notna().any():
                typical = log[column.name].where(log[column.name].notna(), typical.array)
            log[column.name] = typical.array
    return log, described


def _source_of(data: BaseReadings, log: pd.DataFrame, job: Job) -> str:
    """The source that a log without a source column belongs to."""
    shared = [name for name in log.columns.drop("unit") if name in data.table]
    stated = set(data.table.dropna(subset=shared, how="all")["source"]) if shared else set()
    lacking = [source for source in data.sources if source not in stated]
    field = [source for source in data.sources if "field" in words_of(source)]
    for found in (data.sources, field, lacking):
        if len(found) == 1:
            job.note(f"It has no source column, and is taken to describe {quoted(found[0])}.")
            return found[0]
    raise DataError(
        "The mission log does not say which source it describes. "
        f"Add a column 'source' with {names(data.sources, last='or')}."
    )


def snapped(times: Floats, known: Floats) -> Floats:
    """Times that differ from a known one only by rounding error, moved onto it."""
    known = np.unique(known)
    tolerance = 1e-11 * np.abs(known).max()
    nearest = known[np.minimum(np.searchsorted(known, times - tolerance), len(known) - 1)]
    return np.where(np.abs(nearest - times) <= tolerance, nearest, times)


def checked(log: pd.DataFrame, data: BaseReadings) -> pd.DataFrame:
    """The log in order, once each path's missions are known to follow one another."""
    read_at = np.append(data.table["time"].to_numpy(), 0.0)
    end = snapped(log["end"].to_numpy(), read_at)
    start = snapped(log["start"].to_numpy(), np.append(end, read_at))
    paths = path_numbers(log)
    order = np.lexsort([end, start, paths])
    log = log.assign(start=start, end=end).take(order)
    start, end, follows = start[order], end[order], np.diff(paths[order]) == 0

    def mission(at: int) -> str:
        return f"row {log.index[at]} ({in_full(start[at])} to {in_full(end[at])})"

    for at in np.flatnonzero(end <= start)[:1]:
        raise DataError(
            f"The mission in {mission(at)} of the mission log does not end after it starts. "
            "Correct its times, or remove it."
        )
    for at in np.flatnonzero(follows & (start[1:] != end[:-1]))[:1]:
        pair = f"{mission(at)} and {mission(at + 1)} of the mission log"
        unit = log["unit"].iloc[at]
        raise DataError(
            f"The missions of unit {unit} in {pair} overlap. Correct their times."
            if start[at + 1] < end[at]
            else f"Unit {unit} has a gap between the missions in {pair}. "
            "Add a mission for that time, even an idle one, or correct their times."
        )
    return log
