"""Ending and splitting lives where the sheet says so, and the readings agree."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.base import BaseReadings
from wearbench.readings.screening.orientation import Flags
from wearbench.readings.screening.outliers import FEW_READINGS, noise_of, shifted
from wearbench.readings.tidy import path_numbers
from wearbench.readings.units.events import last_times, with_ends
from wearbench.readings.units.lives import as_in_file, homes_of, in_recorded_lives, split
from wearbench.wording import in_full, listed

_NOTE = "No life is ended by "


def marks_of(data: BaseReadings, events: pd.DataFrame) -> pd.DataFrame:
    """Events of `data` as the marks of `marks_in`."""
    marks = as_in_file(events, homes_of(data)).assign(renewed=False, plain=True, said="")
    if data.sources:
        marks["source"] = events["unit"].map(data.table.groupby("unit")["source"].last())
    return marks


def with_marks[R: BaseReadings](data: R, marks: pd.DataFrame | None) -> R:
    """Acts on marks that are in the file's own names and times.

    Where the wear is undone at a mark, a new life starts. A plain mark on a unit's last row ends
    its life. So does an earlier event that the readings have overtaken.
    """
    overtaken = _overtaken(data)
    parts = [
        part
        for part in (marks, marks_of(data, overtaken) if len(overtaken) else None)
        if part is not None
    ]
    if not parts:
        return with_ends(data) if data.events is not None else data
    if data.events is not None and len(data.events):
        events = data.events[~data.events["unit"].isin(overtaken["unit"])]
        data = replace(
            data,
            events=events.assign(
                time=np.maximum(events["time"], events["unit"].map(last_times(data.table)))
            ),
        )
    table = as_in_file(data.table, homes_of(data))
    keys = ["unit", "source"] if data.sources else ["unit"]
    order = np.lexsort((table["time"], path_numbers(table)))
    table = table.take(order).reset_index(drop=True)
    renewed = _renewals(data, table, order)
    times, units = table["time"].to_numpy(), data.table["unit"].to_numpy()[order]
    paths = {
        key if isinstance(key, tuple) else (key,): at
        for key, at in table.groupby(keys).indices.items()
    }
    # By a new life's first reading, the time at which that life began.
    starts: dict[int, float] = {}
    ends, idle = [], []
    for key, own in pd.concat(parts).sort_values("time", kind="stable").groupby(keys, sort=False):
        if (rows := paths.get(key)) is None:
            continue
        at = rows[np.maximum(np.searchsorted(times[rows], own["time"], side="right") - 1, 0)]
        # A status that stands on every row from some row on speaks of one end.
        run = rows[len(rows) - int(np.argmin(np.append(np.isin(rows, at)[::-1], False))) :]
        for position, mark in zip(at.tolist(), own.to_dict("records"), strict=True):
            here = mark["renewed"] and renewed[position] and mark["time"] == times[position]
            if here or (position < rows[-1] and renewed[position + 1]):
                start = position if here else position + 1
                if units[start] == units[start - 1]:
                    # A mark between two readings has a time of its own, which is the renewal's.
                    timed = times[start - 1] < mark["time"] < times[start]
                    starts[int(order[start])] = mark["time"] if timed else times[start]
                if mark["failed"]:
                    ends.append((*key, mark["time"], True))
            elif position not in run or not mark["plain"]:
                idle += [mark["said"]] if position > rows[0] else []
            elif position == rows[-1] and (mark["failed"] or not renewed[run[0]]):
                ends.append((*key, np.fmax(mark["time"], times[position]), mark["failed"]))
    data = split(data, sorted(starts), [starts[at] for at in sorted(starts)])
    found = pd.DataFrame(ends, columns=[*keys, "time", "failed"]).astype({"time": float})
    found = in_recorded_lives(found, data, "left").sort_values("failed", kind="stable")
    undone = {(unit, time) for unit, time in data.choices.get("reopened", [])}
    fresh = [pair not in undone for pair in zip(found["unit"], found["time"], strict=True)]
    data = with_ends(data, found[np.array(fresh, dtype=bool)])
    for _, event in overtaken[overtaken["unit"].isin(data.in_service)].head(1).iterrows():
        later = (data.table["unit"] == event["unit"]) & (data.table["time"] > event["time"])
        raise DataError(
            f"The life of unit {event['unit']} ended at time {in_full(event['time'])}, but there "
            f"is a later reading, as worn as before: {data.locate(int(np.argmax(later)))}. Remove "
            "it, give a new unit a name of its own, or reopen the unit first."
        )
    notes = [note for note in data.notes if not note.startswith(_NOTE)]
    if idle := [said for said in idle if said]:
        notes.append(
            f"{_NOTE}{listed(idle, most=3, last='or')}, as the wear is not undone there and the "
            "words may be about something else. If a life did end, mark it so."
        )
    return replace(data, notes=tuple(notes))


def _overtaken(data: BaseReadings) -> pd.DataFrame:
    """The events that now lie before a reading, of lives that have no successor yet."""
    if data.events is None:
        return pd.DataFrame({"unit": [], "time": [], "failed": []})
    lives = as_in_file(last_times(data.table).reset_index(), homes_of(data))
    latest = np.array(data.units)[lives.groupby("unit")["time"].idxmax()]
    early = data.events["time"] < (1 - 1e-9) * data.events["unit"].map(last_times(data.table))
    return data.events[early & data.events["unit"].isin(latest)]


def _renewals(data: BaseReadings, table: pd.DataFrame, order: np.ndarray) -> Flags:
    """The readings at which a good part of the wear so far is undone.

    With a remark to go by, this asks for less than the search for unannounced repairs does.
    """
    renewed = np.zeros(len(table), dtype=bool)
    paths = path_numbers(table)
    for name in data.indicators:
        wear, step = data.directions[name] * table[name].to_numpy(), data.resolutions[name]
        use = np.flatnonzero(
            ~np.isnan(wear) & ~np.isin(data._wrong[name][order], ("typo", "sentinel"))
        )
        path, wear = paths[use], wear[use]
        noise = noise_of(path, table["time"].to_numpy()[use], wear, step)
        best = pd.Series(wear).groupby(path).cummin().to_numpy()
        fall, worn = shifted(path, wear, -1) - wear, shifted(path, wear - best, -1)
        # In a short table the repair itself swells the noise, but a return to new is clear.
        clear = (fall > 4 * noise) | ((fall > 0.8 * worn) & (fall > 2 * noise.min(initial=np.inf)))
        clear |= (
            (fall > 0.8 * worn)
            & (shifted(path, np.abs(fall), -1) < fall / 1.5)
            & (len(use) < FEW_READINGS)
        )
        renewed[use] |= clear & (fall > 0.4 * worn) & (fall > 2 * step)
    return renewed
