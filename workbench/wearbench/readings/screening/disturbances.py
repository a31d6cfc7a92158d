"""Naming the disturbances that all units share, and taking them out on request."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from wearbench.errors import SettingError
from wearbench.readings.base import BaseReadings
from wearbench.readings.job import as_list
from wearbench.readings.screening.orientation import Floats
from wearbench.readings.screening.shared import Disturbance, disturbances_in
from wearbench.readings.tidy import path_numbers
from wearbench.readings.units.lives import as_in_file, homes_of
from wearbench.readings.vocabulary import SECONDS
from wearbench.wording import day_words, in_full, names, number

KINDS = ("step", "season")
_TAKEN_OUT = "That is taken out, as asked"


def year_in(time_unit: str) -> float | None:
    """The length of a year, on a clock that keeps the calendar's pace."""
    if time_unit == "months":
        return 12.0
    return SECONDS["years"] / SECONDS[time_unit] if time_unit in SECONDS else None


def calendar(table: pd.DataFrame, origins: Mapping[str, pd.Timestamp], time_unit: str) -> Floats:
    """Each row's date, in time units since 1970; its own time if there are no dates."""
    times = np.asarray(table["time"], dtype=float)
    if not origins or time_unit not in SECONDS:
        return times
    starts = np.array([origin.value for origin in origins.values()]) / 1e9 / SECONDS[time_unit]
    return np.asarray(times + np.append(starts, 0.0)[pd.Index(origins).get_indexer(table["unit"])])


def shared_clock(data: BaseReadings, table: pd.DataFrame) -> Floats:
    """The time of each row of `table` on the clock that all units and lives share."""
    if data.origins:
        return calendar(table, data.origins, data.time_unit)
    return np.asarray(as_in_file(table, homes_of(data))["time"], dtype=float)


def inspections_of(data: BaseReadings) -> pd.MultiIndex:
    """For each row, its source and its moment on the shared clock: one inspection, where equal.

    Readings that are dated, and counted in days or longer, make one inspection a day.
    """
    table, clock = data.table, shared_clock(data, data.table)
    if data.origins and data.time_unit in SECONDS:
        clock = np.round(clock * SECONDS[data.time_unit])
        clock = clock // SECONDS["days"] if SECONDS[data.time_unit] >= SECONDS["days"] else clock
    return pd.MultiIndex.from_arrays(
        [table["source"] if data.sources else [""] * len(table), clock]
    )


def noticed(data: BaseReadings) -> list[tuple[str, Disturbance]]:
    """Each disturbance, with its indicator. Sources share no clock, and specimens have no path."""
    if data.destructive or len(data.sources) > 1:
        return []
    path, clock, found = path_numbers(data.table), shared_clock(data, data.table), []
    for name in data.indicators:
        value = data.table[name].to_numpy()
        use = ~np.isnan(value) & (data._bounds(name) == 0)
        use &= np.isin(data._wrong[name], ("", "drop", "against"))
        own = path[use], clock[use], value[use], data.resolutions[name], year_in(data.time_unit)
        found += [
            (name, each)
            for each in disturbances_in(*own)
            if not (each.kind == "step" and _conditions_change(data, path, clock, each.at))
        ]
    return found


def _conditions_change(data: BaseReadings, path: np.ndarray, clock: Floats, at: float) -> bool:
    """Whether a step comes with a change of load, which explains it as wear."""
    across = np.flatnonzero((np.diff(path) == 0) & (clock[:-1] < at) & (clock[1:] >= at))
    columns = [data.table[name].to_numpy() for name in data._stresses() if name in data.table]
    return any(np.mean(cells[across] != cells[across + 1]) > 0.5 for cells in columns)


def described(data: BaseReadings) -> pd.DataFrame:
    """The table of `Readings.disturbances`."""
    rows = []
    for name, each in data._disturbances:
        if each.kind == "step":
            advice = "A new gauge or method does that. Until it is allowed for, it passes for wear"
        else:
            advice = "Until that yearly cycle is allowed for, it passes for wear"
        sentence = f"{_in_words(data, name, each)}. {advice}, and the lives may be far out."
        rows.append((each.kind, name, each.at, each.size, sentence))
    table = pd.DataFrame(rows, columns=["kind", "indicator", "time", "size", "sentence"])
    if data.origins and rows:
        table["time"] = [_date(data, at) for at in table["time"]]
    table["time"] = table["time"].where(table["kind"] == "step")
    return table


def allowed_for[R: BaseReadings](data: R, kinds: str | Iterable[str] | bool | None) -> R:
    """Takes the fitted disturbances out of the readings, and records them for later ones."""
    asked = list(KINDS) if kinds is None or kinds is True else as_list(kinds or None)
    if unknown := [kind for kind in asked if kind not in KINDS]:
        raise SettingError(f"allow_for takes {names(KINDS, last='or')}, not {names(unknown)}.")
    chosen = [(name, each) for name, each in data._disturbances if each.kind in asked]
    notes = [
        f"{_in_words(data, name, each)}. {_TAKEN_OUT}: "
        + (
            "later readings are put on the scale of the earlier ones, to which limits apply."
            if each.kind == "step"
            else "readings and limits refer to the level averaged over a year."
        )
        for name, each in chosen
    ]
    if not chosen:
        said = f"No shared {' or '.join(asked)} stands out, so the readings are as they were."
        return replace(data, notes=(*data.notes, said)) if asked else data
    record = [{"indicator": name, **asdict(each)} for name, each in chosen]
    table, edits = data.table.copy(), None if data.edits is None else data.edits.copy()
    for name, each in chosen:
        table[name] -= each.effect(shared_clock(data, table))
        if edits is not None:
            edits["value"] -= each.effect(shared_clock(data, edits)) * (edits["indicator"] == name)
    at_start = table[table["time"] == 0]
    return replace(
        data,
        table=table,
        edits=edits,
        baselines={
            name: "first" if (at_start[name].abs() > 0).any() else baseline
            for name, baseline in data.baselines.items()
        },
        notes=(*data.notes, *notes),
        choices={
            **data.choices,
            "allowed": [*data.choices.get("allowed", []), *record],
            "resolution_given": True,  # The corrected values no longer lie on the gauge's grid.
        },
    )


def allowances(data: BaseReadings) -> list[str]:
    """The notes on what was allowed for, by which these readings differ from the sheet's."""
    return [note for note in data.notes if _TAKEN_OUT in note]


def corrected(data: BaseReadings, table: pd.DataFrame, done: Iterable[object] = ()) -> pd.DataFrame:
    """New readings without the disturbances that were taken out of `data`, but for those `done`."""
    for entry in data.choices.get("allowed", []):
        if entry not in done:
            name = entry["indicator"]
            each = Disturbance(entry["kind"], entry["at"], entry["size"], entry["period"])
            table = table.assign(**{name: table[name] - each.effect(shared_clock(data, table))})
    return table


def _date(data: BaseReadings, at: float) -> pd.Timestamp:
    return pd.Timestamp(round(at * SECONDS[data.time_unit]), unit="s")


def _in_words(data: BaseReadings, name: str, each: Disturbance) -> str:
    what = "readings" if len(data.indicators) == 1 else f"readings of {data.value_labels[name]}"
    size = number(abs(each.size), 2)
    if each.kind == "season":
        peak = f", highest in {_date(data, each.at).month_name()}" if data.origins else ""
        return f"The {what} swing with the seasons, by about {size} either way{peak}"
    when = f"{data.time_label} {in_full(each.at)}"
    when = f"by {day_words(_date(data, each.at))}" if data.origins else f"at {when}"
    return (
        f"The {what} of all units step {'up' if each.size > 0 else 'down'} by about {size} {when}"
    )
