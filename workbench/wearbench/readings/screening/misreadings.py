"""Signs that a table which reads without error may not mean what it seems to."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.cells.dates import Moments, moments_of
from wearbench.readings.cells.numbers import same_measure
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.job import Job
from wearbench.readings.layouts.roles import Roles
from wearbench.readings.problems import AmbiguousData
from wearbench.readings.screening.orientation import Floats, Integers
from wearbench.readings.tidy import path_numbers, place
from wearbench.readings.vocabulary import (
    MEASURES,
    SURE_SUMMARY,
    folded,
    names_dates,
    names_installation,
    names_measures,
    role_of,
    words_of,
)
from wearbench.wording import in_full, listed, names, quoted

_REPEATS = {"rep", "replicate", "repeat", "repetition", "trial", "run", "try", "attempt"}
# As a share of the longest record.
_NOTABLE_AGE = 0.1


def measure_beside(others: list[Column], indicators: Column | None, *, of: str = "value") -> str:
    """The unit of the readings, or of the times, where a column of its own states it."""
    for column in others:
        about = ("time",) if of == "time" else ("unit", "value", "")
        if not names_measures(column.name) or role_of(column.name) not in about:
            continue
        codes, levels = column.factors
        texts = [text_of(cell) for cell in levels]
        given = [text for text in texts if text]
        # A column 'Unit' of A, C and K names units.
        lettered = of != "time" and all(len(text) == 1 and text != "%" for text in given)
        if not given or lettered or not all(folded(text) in MEASURES for text in given):
            continue
        groups = indicators.factors[0] if indicators else np.zeros_like(codes)
        firsts: dict[int, str] = {}
        for at in np.sort(np.unique(groups * len(levels) + codes, return_index=True)[1]):
            text = texts[codes[at]]
            if text and not same_measure(first := firsts.setdefault(groups[at], text), text):
                raise DataError(
                    f"The {'times' if of == 'time' else 'readings'} are in {first}, but in {text} "
                    f"in {column.where(at)}. Convert them to one unit."
                )
        return "" if indicators else given[0]
    return ""


def note_placeholders(column: Column, values: Floats, job: Job) -> None:
    """Points out a logger's -999, but leaves it in."""
    coded = np.isin(np.abs(values), (999, 9999, 99999, 999.9, 999.99))
    if coded.any():
        at = int(np.argmax(coded))
        if abs(values[at]) > 5 * np.nanmax(np.abs(values[~coded]), initial=0):
            mark = in_full(values[at])
            job.note(
                f"{mark} in {column.where(at)} is kept as a reading. "
                f"If it stands for no reading, leave it out. To do so, set missing={mark}."
            )


def note_summaries(units: list[str], job: Job) -> None:
    """Points out a total or an average that could not be told from a unit, but leaves it in."""
    if len(units) > 1 and (found := [unit for unit in units if SURE_SUMMARY.fullmatch(unit)]):
        job.note(
            f"Kept as a unit: {names(found)}. If that only sums up the other units, or is their "
            "limit, leave it out."
        )


def note_calendar_times(column: Column, times: Floats, unit: str, job: Job) -> None:
    known = times[np.isfinite(times)]
    if not len(known):
        return
    low, high = known.min(), known.max()
    if (unit == "years" or (not unit and names_dates(column.name))) and 1900 <= low <= high <= 2200:
        job.note(
            f"{quoted(column.name)} seems to hold calendar years, which are kept as they are. "
            "A curved model needs ages: subtract the year in which each unit was new."
        )
    elif not unit and 36_526 <= low <= high <= 54_789:  # The years 2000 to 2049.
        job.note(
            f"Times such as {in_full(low)} are kept as numbers. If they are a spreadsheet's "
            "dates, format them as dates."
        )


def installation_column(
    others: list[Column], first_read: Moments, read_on: Moments, job: Job, beside: list[Column]
) -> str | None:
    """The name of a column by which some unit was in service well before its first reading."""
    for column in others:
        if column.kind not in ("date", "number") or not names_installation(column.name):
            continue
        with suppress(DataError):
            trial = replace(job, start=column.name, notes=[], decisions={})
            installed = moments_of(column, trial, beside)
            if installed is not None and np.any(
                first_read - installed > _NOTABLE_AGE * pd.Series(read_on - first_read).max()
            ):
                return column.name
    return None


def times_that_go_back(table: pd.DataFrame, indicator: str, rows: Integers) -> list[str]:
    """A note if a unit's readings run more smoothly as they were written than in order of time."""
    seen = np.flatnonzero(table[indicator].notna())
    paths = path_numbers(table)[seen]
    order = np.argsort(paths, kind="stable")
    seen, paths = seen[order], paths[order]
    time, value = table["time"].to_numpy()[seen], table[indicator].to_numpy()[seen]
    within = np.diff(paths) == 0

    def by_path(steps: Any) -> Any:
        return np.bincount(paths[1:][within], steps[within], minlength=paths[-1] + 1)

    back = within & (np.diff(time) < 0)
    as_written = by_path(np.abs(np.diff(value)))
    in_order = by_path(np.abs(np.diff(value[np.lexsort((time, paths))])))
    rougher = (in_order > 1.2 * as_written) & (by_path(back) <= by_path(np.diff(time) > 0))
    return [
        f"The time goes back for {place(table, at, rows[at])}, while the readings carry on. "
        "Check that row and the one before it for a mistyped time, a meter that was reset, or a "
        "clock that passed midnight."
        for at in seen[1:][back & rougher[paths[1:]]][:1]
    ]


def check_single_unit(time: Floats, value: Floats, roles: Roles, job: Job) -> None:
    """Several units with their names left off must not pass for one."""
    seen = np.flatnonzero(np.isfinite(time) & np.isfinite(value))
    time, value = time[seen], value[seen]
    back = np.diff(time) < 0
    if job.unit is not False and job.destructive is None:
        _check_conditions(time, seen, roles)
    if job.unit is False or not back.any() or back.mean() > 0.35:
        return
    as_given = np.abs(np.diff(value))[~back].sum()
    as_one = np.abs(np.diff(value[np.argsort(time, kind="stable")])).sum()
    if as_one > 1.2 * as_given or len(np.unique(time)) <= len(time) / 2:
        options = [column.name for column in roles.others]
        raise AmbiguousData(
            f"There is no unit column, but the time starts again in "
            f"{roles.time.where(seen[np.argmax(back) + 1])}. Add a column that names each unit "
            "(or choose it with unit=), or pass unit=False if all readings are of one unit.",
            "unit",
            (*options, False),
            (*options, "All readings are of one unit"),
        )


def _check_conditions(time: Floats, seen: Integers, roles: Roles) -> None:
    """One reading at each time and temperature is of a specimen each, or of a unit each."""
    for column in roles.others:
        cells = pd.DataFrame({"time": time, "level": column.factors[0][seen]})
        if role_of(column.name) != "stress" or cells.duplicated().any():
            continue
        if min(cells[key].duplicated(keep=False).mean() for key in cells) > 0.8:
            raise AmbiguousData(
                f"There is no unit column, and one reading for each time and {quoted(column.name)}."
                f" If one unit was followed at each level, pass destructive=False. If each "
                "reading used up a specimen, pass destructive=True.",
                "destructive",
                (True, False),
                ("Each reading used up a specimen", "One unit was followed at each level"),
            )


def check_parts_of_units(table: pd.DataFrame, roles: Roles, read: Any, job: Job) -> None:
    """A machine's two bearings must not pass for two readings of one."""
    if job.unit is not None or job.hints or "unit" not in job.decisions or not roles.others:
        return
    keys = table[[key for key in ("unit", "source", "time") if key in table]]
    if keys.duplicated(keep=False).mean() < 0.5:
        return
    for column in roles.others:
        role = role_of(column.name)
        label = role in ("unit", "id", "group") or (not role and column.kind == "text")
        if not label or column.blank[read].any() or _REPEATS & set(words_of(column.name)):
            continue
        parted = keys.assign(part=column.factors[0][read])
        followed = parted.drop(columns="time").duplicated(keep=False).mean() > 0.5
        if parted.duplicated().any() or not followed:
            continue
        own = [c.name for c in roles.unit]
        both = [*own, column.name]
        found = f"Units have several readings at one time, which {quoted(column.name)} tells apart."
        if own == ["unit"] and roles.time.name == "time":  # The tidy form is never questioned.
            job.note(f"{found} If these wear separately, give each its own name as a unit.")
            return
        raise AmbiguousData(
            f"{found} If they are repeats of one measurement, pass unit={own[0]!r}. If they wear "
            f"separately, give a list: {names(both)}.",
            "unit",
            (both, own[0] if len(own) == 1 else own),
            (f"Each {listed(both)} wears separately", "They are repeats of one measurement"),
        )
