"""How lives ended: by failure, or by removal from service."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError, WearbenchError
from wearbench.readings.base import BaseReadings
from wearbench.readings.cells.dates import durations_of, elapsed, moments_of
from wearbench.readings.cells.numbers import labels_of
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.files.loading import TableSource
from wearbench.readings.job import Job
from wearbench.readings.layouts.roles import find
from wearbench.readings.layouts.sheets import every_column
from wearbench.readings.screening.orientation import Floats
from wearbench.readings.units.lives import homes_of, in_recorded_lives
from wearbench.readings.units.remarks import is_commentary, says_only_ends
from wearbench.readings.vocabulary import (
    FAILED,
    NO,
    REMOVED,
    RUNNING,
    STATUS,
    YES,
    folded,
    role_of,
    words_of,
)
from wearbench.wording import counted, in_full, listed, names, quoted

_NOTE = "Ended lives: "
# The unit, its time, how it ended, and a remark.
_MOST_EVENT_COLUMNS = 4
_OUTCOMES = STATUS | FAILED | REMOVED
_EVENT_WORDS = FAILED | {"failures", "events", "breakdowns", "removals"}


def last_times(table: pd.DataFrame) -> pd.Series:
    """The time of each unit's last reading, on the clock of its last source."""
    return table.groupby("unit", sort=False)["time"].last()


def failures_of(data: BaseReadings) -> pd.Series:
    """The time of each failure, by unit."""
    if data.events is None:
        return pd.Series(dtype=float)
    return data.events[data.events["failed"]].set_index("unit")["time"]


def events_within(data: BaseReadings, table: pd.DataFrame) -> pd.DataFrame | None:
    """The events of the units whose last reading `table` still has: the others lie ahead."""
    if data.events is None:
        return None
    units = data.events["unit"]
    whole = units.map(last_times(table)) == units.map(last_times(data.table))
    return data.events[whole].reset_index(drop=True) if whole.any() else None


def with_ends[R: BaseReadings](data: R, ends: pd.DataFrame | None = None) -> R:
    """Records `ends` over any earlier ones of the same units, and sums all up in a note."""
    parts = [part for part in (data.events, ends) if part is not None and len(part)]
    notes = tuple(note for note in data.notes if not note.startswith(_NOTE))
    if not parts:
        return replace(data, events=None, notes=notes)
    events = pd.concat(parts)[["unit", "time", "failed"]].drop_duplicates("unit", keep="last")
    events = events.astype({"unit": "str", "time": float, "failed": bool})
    order = pd.Index(data.units).get_indexer(events["unit"])
    events = events.take(np.argsort(order)[np.count_nonzero(order < 0) :]).reset_index(drop=True)
    if events.empty:
        return replace(data, events=None, notes=notes)
    said = [
        f"{counted(len(units), 'unit')} {how} ({listed(units)})"
        for failed, how in ((True, "failed"), (False, "left service unfailed"))
        if len(units := events["unit"][events["failed"] == failed])
    ]
    return replace(data, events=events, notes=(*notes, f"{_NOTE}{'; '.join(said)}."))


def ended[R: BaseReadings](data: R, units: Iterable[object] | None, failed: bool) -> R:
    """Ends these lives, or all that are in service, at their last readings."""
    labels = data.in_service if units is None else data._known(units)
    times = last_times(data.table)[list(labels)].to_numpy()
    return with_ends(data, pd.DataFrame({"unit": labels, "time": times, "failed": bool(failed)}))


def reopened[R: BaseReadings](data: R, units: Iterable[object]) -> R:
    """Puts these units back in service, whatever a status column goes on to say of the past."""
    labels = data._known(units)
    if data.events is None:
        return data
    undone = data.events["unit"].isin(labels)
    record = data.events.loc[undone, ["unit", "time"]].to_numpy().tolist()
    choices = {**data.choices, "reopened": [*data.choices.get("reopened", []), *record]}
    return with_ends(replace(data, events=data.events[~undone], choices=choices))


def looks_like_events(source: TableSource, title: str = "") -> bool:
    """Whether a table is narrow, has about a row a unit, and names failures or is named so."""
    try:
        columns = every_column(source)
    except WearbenchError:
        return False
    words = {word for name in (title, *(c.name for c in columns)) for word in words_of(name)}
    units = next((c for c in columns if role_of(c.name) in ("unit", "id")), columns[0])
    one_each = 2 * len(units.factors[1]) > len(units.cells) and role_of(units.name) != "time"
    return one_each and len(columns) <= _MOST_EVENT_COLUMNS and bool(words & _EVENT_WORDS)


def has_only_ends(data: BaseReadings, source: TableSource) -> bool:
    """Whether a table has units, times and outcomes alone, so that a tick is not a reading."""
    try:
        columns = every_column(source)
    except WearbenchError:
        return False
    if any(find(columns, name) for name in data.value_labels.values()):
        return False
    unit = find(columns, data.choices.get("unit") or "unit")
    outcomes = [c for c in columns if is_commentary(c.name) and set(words_of(c.name)) & _OUTCOMES]
    roles = ["unit" if c is unit else role_of(c.name) for c in columns if c not in outcomes]
    bare = sorted(roles) in (["unit"], ["id"], ["time", "unit"], ["id", "time"])
    return bare and len(outcomes) == 1 and says_only_ends(outcomes[0])


def attach_events[R: BaseReadings](data: R, source: TableSource) -> R:
    """Adds a table of unit, time and failed, once it is known to agree with the readings."""
    if isinstance(source, bool):
        raise SettingError("events must be a table of unit, time and failed, or a column's name.")
    try:
        columns = every_column(source)
        events = _read(data, columns) if len(columns[0].cells) else pd.DataFrame()
        return data if events.empty else with_ends(data, _checked(data, events))
    except WearbenchError as error:
        error.args = (f"Events: {error}",)
        raise


def _read(data: BaseReadings, columns: list[Column]) -> pd.DataFrame:
    unit = find(columns, "unit") or find(columns, data.choices.get("unit") or "unit")
    unit = unit or next((c for c in columns if role_of(c.name) in ("unit", "id")), columns[0])
    rest = [column for column in columns if column is not unit]
    timed = [c for c in rest if c.kind == "date" or role_of(c.name) == "time"]
    timed = [c for c in timed if (c.kind == "date") == bool(data.origins)] or timed
    rest = [column for column in rest if column not in timed]
    hows = [c for c in rest if set(words_of(c.name)) & (_OUTCOMES | {"censored"})]
    how = next((c for c in hows if c.kind != "number" or len(c.factors[1]) <= 2), None)
    unread = [c.name for c in rest if c is not how and c.kind != "blank"]
    if len(timed) > 1 or (unread and not (timed and how) and not _says_failure(timed)):
        raise DataError(
            f"It is not clear what {names(unread or [c.name for c in timed])} holds. Name the "
            "columns unit, time and failed, with failed false for a unit that left unfailed."
        )
    events = pd.DataFrame({"unit": labels_of(unit), "row": unit.rows})
    for at in np.flatnonzero(~events["unit"].isin(data.units))[:1]:
        raise DataError(
            f"{quoted(text_of(unit.cells[at]))} in {unit.where(at)} is not a unit with readings. "
            f"Remove the row, or name it as the readings do: {names(data.units, last='or')}."
        )
    events["time"] = _times(timed[0], events["unit"], data, columns) if timed else np.nan
    removals = bool(timed) and bool(REMOVED & set(words_of(timed[0].name)))
    events["failed"] = _outcomes(how) if how else float(not removals)
    events = events.dropna(subset="failed")
    # With no time, an event ends the unit's latest life at its last reading.
    events = in_recorded_lives(events.fillna({"time": np.inf}), data, "left")
    lasts = events["unit"].map(last_times(data.table))
    return events.assign(time=events["time"].where(np.isfinite(events["time"]), lasts))


def _says_failure(timed: list[Column]) -> bool:
    return bool(timed) and bool(FAILED & set(words_of(timed[0].name)))


def _times(column: Column, units: pd.Series, data: BaseReadings, beside: list[Column]) -> Floats:
    job = Job(hints={**data.choices, "time_unit": data.time_unit})
    moments = moments_of(column, job, beside)
    if moments is None:
        times, unit = durations_of(column, job, beside)
        if unit and data.time_unit and unit != data.time_unit:
            raise DataError(
                f"The times are in {unit}, but the readings' are in {data.time_unit}. Convert them."
            )
        return times
    if not units.isin(list(data.origins)).all():
        raise DataError(
            f"{quoted(column.name)} has dates, but the readings have operating times. "
            "Give each event as a time on the readings' clock."
        )
    origins = np.array([data.origins[unit] for unit in units], dtype="M8[us]")
    return elapsed(moments, origins, data.time_unit)


def _outcomes(column: Column) -> Floats:
    """1 for a failure, 0 for a removal, and NaN for a unit that is still in service."""
    codes, levels = column.factors
    opposite = bool(set(words_of(column.name)) & (REMOVED | {"censored"}))
    found = []
    for at, cell in enumerate(levels):
        text = folded(text_of(cell))
        words = set(words_of(text))
        if text in YES | NO:
            found.append(float((text in YES) != opposite))
        elif text in RUNNING:
            found.append(np.nan)
        elif words & (FAILED | REMOVED | {"censored"}) and not words & {"not", "no"}:
            found.append(float(bool(words & FAILED)))
        else:
            raise DataError(
                f"{quoted(text_of(cell))} in {column.where_level(at)} does not say how the life "
                "ended. Write 'failed' or 'replaced', or true for a failure and false otherwise."
            )
    return np.array(found)[codes]


def _checked(data: BaseReadings, events: pd.DataFrame) -> pd.DataFrame:
    lasts = events["unit"].map(last_times(data.table))
    for _, event in events[events["time"] < lasts - 1e-9 * lasts].head(1).iterrows():
        position = int(np.flatnonzero(data.table["unit"] == event["unit"])[-1])
        raise DataError(
            f"Row {event['row']} ends the life of unit {event['unit']} at time "
            f"{in_full(event['time'])}, before its last reading, {data.locate(position)}. Correct "
            "the time, leave out the later readings, or, if the unit was renewed, split its life "
            "there (repairs='split')."
        )
    events = events.assign(time=np.maximum(events["time"], lasts))
    events = events.drop_duplicates(["unit", "time", "failed"])
    for unit in events["unit"][events["unit"].duplicated()][:1]:
        rows = listed(events["row"][events["unit"] == unit])
        raise DataError(
            f"Rows {rows} each end the life of unit {unit}, and a life ends once. Remove one, or "
            "give the renewed unit a name of its own in both tables."
        )
    if data.events is not None:
        # A split tells that a life ended, and the table may tell how and when.
        renewed = {*homes_of(data), *(base for base, _ in homes_of(data).values())}
        old = data.events[data.events["failed"] | ~data.events["unit"].isin(renewed)]
        both = events.merge(old, on="unit", suffixes=("", " before"))
        differs = ~np.isclose(both["time"], both["time before"], rtol=1e-9, atol=0)
        for _, event in both[differs].head(1).iterrows():
            raise DataError(
                f"Row {event['row']} ends the life of unit {event['unit']} at time "
                f"{in_full(event['time'])}, but it already ended at "
                f"{in_full(event['time before'])}. Remove the row, or reopen the unit first."
            )
    return events
