"""A unit that is renewed starts another life, under a name and on a clock of its own."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from wearbench.readings.base import BaseReadings
from wearbench.readings.tidy import FROM_FIRST, FROM_ZERO, tidy_order
from wearbench.readings.vocabulary import SECONDS
from wearbench.wording import listed

# For each (source, unit), the times at which its second and later lives begin.
type Lives = Mapping[tuple[str, str], list[float]]
# For the name of each later life, its unit in the file and its start on that unit's clock.
type Homes = dict[str, tuple[str, float]]


def homes_of(data: BaseReadings) -> Homes:
    """Where each later life lies in the user's own file."""
    homes: Homes = {}
    for _, unit, starts in data.choices.get("lives", []):
        base, offset = homes.get(unit, (unit, 0.0))
        for life, start in enumerate(starts, 2):
            homes[_life_name(unit, life)] = (base, offset + start)
    return homes


def as_in_file(
    table: pd.DataFrame, homes: Homes, clocks: Iterable[str] = ("time",)
) -> pd.DataFrame:
    """Undoes `in_lives`."""
    if not homes:
        return table
    offsets = table["unit"].map({name: home[1] for name, home in homes.items()}).astype(float)
    units = table["unit"].replace({name: home[0] for name, home in homes.items()})
    return table.assign(unit=units, **{key: table[key] + offsets.fillna(0) for key in clocks})


def in_recorded_lives(
    table: pd.DataFrame, data: BaseReadings, side: Literal["left", "right"] = "right"
) -> pd.DataFrame:
    """Rows from the user's file under the names, and on the clocks, of the lives in `data`."""
    for source, unit, starts in data.choices.get("lives", []):
        table = in_lives(table, {(source, unit): starts}, side)
    return table


def split[R: BaseReadings](data: R, positions: list[int], began: list[float] | None = None) -> R:
    """Starts a new life with each of these readings, and ends the life before it unfailed.

    The lives `began` at these times on the file's clock; by default at those readings.
    """
    if not positions:
        return data
    homes = homes_of(data)
    plain = as_in_file(data._carried(), homes)
    lives: dict[tuple[str, str], list[float]] = {}
    for source, unit, starts in data.choices.get("lives", []):
        base, offset = homes.get(unit, (unit, 0.0))
        lives.setdefault((source, base), []).extend(offset + start for start in starts)
    firsts = plain.take(positions)
    for _, row in firsts.assign(time=began or firsts["time"]).iterrows():
        lives.setdefault((row.get("source", ""), row["unit"]), []).append(float(row["time"]))
    lives = {path: sorted(set(starts)) for path, starts in lives.items()}
    table = in_lives(plain, lives)
    notes = [
        *data.notes,
        f"A new life, counted from time 0, starts at the repair before "
        f"{listed(map(data.locate, positions))}.",
    ]
    baselines, restarts = dict(data.baselines), table.take(positions)
    for name in data.indicators:
        if baselines[name] == "zero" and np.any(restarts[name].abs() > 0):
            baselines[name] = "first"
            notes = [note for note in notes if not note.startswith(FROM_ZERO)]
            notes.append(f"{FROM_FIRST}, as a repair may not have undone all the wear.")
    origins = dict(data.origins)
    for (_, unit), starts in lives.items():
        for life, start in enumerate(starts if unit in origins else [], 2):
            gone = pd.Timedelta(seconds=start * SECONDS[data.time_unit]).round("us")
            origins[_life_name(unit, life)] = origins[unit] + gone
    was = dict(zip(table["unit"].tolist(), data.table["unit"].tolist(), strict=True))

    def inherited[T](by_unit: Mapping[str, T]) -> dict[str, T]:
        return {unit: by_unit[old] for unit, old in was.items() if old in by_unit}

    # A life is known to have lasted until its last reading, and no longer.
    ended = table["unit"].take([position - 1 for position in positions])
    lasts = table.groupby("unit")["time"].last()
    events = pd.DataFrame({"unit": ended.array, "time": lasts[ended].to_numpy(), "failed": False})
    if data.events is not None and len(data.events):
        # The end of a life that is split is the end of its last part.
        heirs = {old: unit for unit, old in was.items()}
        gone_by = data.table.groupby("unit")["time"].last()[list(heirs)].to_numpy()
        shifts = dict(zip(heirs, gone_by - lasts[list(heirs.values())].to_numpy(), strict=True))
        own = data.events["unit"]
        moved = data.events.assign(unit=own.map(heirs), time=data.events["time"] - own.map(shifts))
        moved["time"] = np.maximum(moved["time"], moved["unit"].map(lasts))
        events = pd.concat([moved, events], ignore_index=True)
    log, edits = data.missions, data.edits
    if log is not None:
        log = missions_in_lives(as_in_file(log, homes, ("start", "end")), lives)
    return replace(
        data._holding(table.take(tidy_order(table, sources=data.sources, keep_units=True))),
        notes=tuple(dict.fromkeys(notes)),
        baselines=baselines,
        origins=origins,
        missions=log,
        events=events,
        edits=None if edits is None else in_lives(as_in_file(edits, homes), lives),
        limits={name: inherited(own) for name, own in data.limits.items()},
        groups=inherited(data.groups),
        choices={**data.choices, "lives": [[*path, starts] for path, starts in lives.items()]},
    )


def _life_name(unit: str, life: int) -> str:
    return unit if life == 1 else f"{unit} (life {life})"


def _of_path(table: pd.DataFrame, source: str, unit: str) -> np.ndarray:
    own = table["unit"] == unit
    return np.asarray(own & (table["source"] == source) if "source" in table else own)


def in_lives(
    table: pd.DataFrame, lives: Lives, side: Literal["left", "right"] = "right"
) -> pd.DataFrame:
    """The readings of repaired units under the name, and on the clock, of their life."""
    units, times = table["unit"].to_numpy(object, copy=True), table["time"].to_numpy(copy=True)
    for (source, unit), starts in lives.items():
        own = _of_path(table, source, unit)
        life = np.searchsorted(starts, times[own], side=side)
        units[own] = [_life_name(unit, n + 1) for n in life]
        times[own] -= np.array([0.0, *starts])[life]
    return table.assign(unit=pd.array(units, dtype="str"), time=times)


def missions_in_lives(log: pd.DataFrame, lives: Lives) -> pd.DataFrame:
    for (source, unit), starts in lives.items():
        own = _of_path(log, source, unit)
        parts = [log[~own]]
        for life, (begin, end) in enumerate(zip([0.0, *starts], [*starts, np.inf], strict=True), 1):
            part = log[own & (log["end"] > begin).to_numpy() & (log["start"] < end).to_numpy()]
            cut = {key: part[key].clip(begin, end) - begin for key in ("start", "end")}
            parts.append(part.assign(unit=_life_name(unit, life), **cut))
        log = pd.concat(parts)
    return log
