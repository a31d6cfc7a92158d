"""From columns with roles to a typed table, before any judgement about the wear itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError
from wearbench.readings.cells.bounds import names_censoring, sides_in, signs_apart, spells_censoring
from wearbench.readings.cells.dates import (
    Moments,
    calendar_unit,
    durations_of,
    elapsed,
    moments_of,
    starts_for,
)
from wearbench.readings.cells.numbers import covariate_of, labels_of, numbers_of
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.job import Job, as_list
from wearbench.readings.layouts.roles import Roles, find, require
from wearbench.readings.layouts.sheets import roles_of
from wearbench.readings.layouts.specimens import as_specimens, conditions_among, is_destructive
from wearbench.readings.layouts.spreading import indicator_column, spread
from wearbench.readings.problems import check_readings
from wearbench.readings.screening.misreadings import (
    check_parts_of_units,
    check_single_unit,
    installation_column,
    measure_beside,
    note_calendar_times,
    note_placeholders,
    note_summaries,
)
from wearbench.readings.screening.orientation import Integers
from wearbench.readings.tidy import BOUND, path_numbers
from wearbench.readings.units.groups import groups_in
from wearbench.readings.units.remarks import marks_in
from wearbench.readings.vocabulary import TIME_UNITS, folded, measure_of, role_of
from wearbench.wording import counted, listed, names, quoted, rows_named

_RESERVED = ("unit", "time", "value", "source")
_DITTO = ('"', "''", "”", "„", "〃", '-"-', "ditto", "Ditto", "dito", "idem", "same", "as above")
_KEPT_CHOICES = (
    "unit",
    "time",
    "value",
    "decimal",
    "dayfirst",
    "source_column",
    "group",
    "censored",
    "numbered",
)


@dataclass(frozen=True)
class Parsed:
    table: pd.DataFrame  # With a column of bounds for each indicator that has any.
    rows: Integers
    value_labels: dict[str, str]  # By indicator.
    time_label: str
    time_unit: str
    origins: dict[str, pd.Timestamp]
    choices: dict[str, Any]
    named_units: bool
    groups: dict[str, str] = field(default_factory=dict)
    group_label: str = ""
    destructive: bool = False
    marks: pd.DataFrame | None = None  # See `marks_in`.


def parse(source: Any, job: Job) -> Parsed:
    roles = roles_of(source, job)
    beside = [roles.time, *roles.values, *roles.others]
    which = indicator_column(roles, job)
    others = [column for column in roles.others if column is not which]
    keys = ["value"] if len(roles.values) == 1 else [_free_name(c.name) for c in roles.values]
    if len(keys) > 1 and roles.values[0].name == "value":
        keys[0] = "value"
    values, labels, bounds = {}, {}, {}
    for key, written in zip(keys, roles.values, strict=True):
        column, bounds[key] = _with_bounds(written, job)
        values[key], measure = numbers_of(column, job, beside)
        beside_it = measure_beside(others, which) if len(keys) == 1 else ""
        measure = measure or beside_it
        stated = not measure or measure_of(column.name)
        labels[key] = column.name if stated else f"{column.name} ({measure})"
        note_placeholders(column, values[key], job)
    read = ~np.all([np.isnan(numbers) for numbers in values.values()], axis=0)
    check_readings(int(read.sum()))
    units, filled_down = _units(roles, read, job)
    columns: dict[str, Any] = {"unit": units, "time": None, **values}
    if flag := _censoring_column(roles, once=not roles.unit or pd.Index(units).is_unique, job=job):
        others.remove(flag)
        bounds["value"] = np.where(bounds["value"] != 0, bounds["value"], sides_in(flag))
    bounds = {key: np.where(np.isnan(values[key]), 0, own) for key, own in bounds.items()}
    _note_bounds(bounds, roles.values[0].rows, job)
    if source_column := _source_column(roles, job):
        others.remove(source_column)
        columns["source"] = labels_of(source_column)
        _require_cells(source_column, pd.isna(columns["source"]) & read, "source")

    choices = {}
    origins: dict[str, pd.Timestamp] = {}
    time_label = roles.time.name
    moments = moments_of(roles.time, job, beside)
    if moments is None:
        if job.start is not None:
            raise SettingError(
                f"start applies to dates, but {quoted(time_label)} holds none. Leave start out."
            )
        columns["time"], time_unit = durations_of(roles.time, job, beside)
        stated_unit = measure_beside(others, None, of="time")
        time_unit = time_unit or TIME_UNITS.get(folded(stated_unit), "")
        note_calendar_times(roles.time, columns["time"], time_unit, job)
        if time_unit and time_label == "time":
            time_label = f"time ({time_unit})"
    else:
        time_unit = calendar_unit(job)
        named = job.hints.get("start_column") if job.start is None else job.start
        start = find(others, named) if isinstance(named, str) else None
        others = [column for column in others if column is not start]
        starts, since = _starts(columns, moments, read, start, job, beside)
        columns["time"] = elapsed(moments, starts, time_unit)
        for at in np.flatnonzero((columns["time"] < 0) & read)[:1]:
            raise DataError(
                f"The date in {roles.time.where(at)} is before the start of unit {units[at]}, "
                f"{text_of(pd.Timestamp(starts[at]))}. Correct the date, or give an earlier start."
            )
        firsts = pd.Series(starts[read], index=units[read])
        origins = firsts[~firsts.index.duplicated(keep="last")].to_dict()
        time_label = f"Time since {since} ({time_unit})"
        job.note(f"Dates are counted in {time_unit} since {since}.")
        if start is not None:
            choices["start_column"] = start.name
        elif since[0].isdigit():
            choices["start"] = since
        elif job.start is None and (
            name := installation_column(others, starts, moments, job, beside)
        ):
            choices["installed"] = name
    _require_cells(roles.time, np.isnan(columns["time"]) & read, "time")
    job.decisions["time_unit"] = time_unit

    if job.covariates is not None:
        wanted = [name for name in as_list(job.covariates) if not (flag and find([flag], name))]
        others = [require(others, name, "covariates") for name in wanted]
    others = [column for column in others if column.named or not column.blank.all()]
    for column in others:
        cells = covariate_of(column, job, beside)
        once = filled_down is not None and not np.any(~column.blank & filled_down)
        if once and role_of(column.name) != "aside" and not column.blank.all():
            cells = pd.Series(cells).groupby(np.cumsum(~filled_down)).ffill().array
            job.note(f"{quoted(column.name)} is given once for each unit, and filled down.")
        columns[_free_name(column.name, columns)] = cells
    job.decisions["covariates"] = [column.name for column in others]
    if others:
        job.note(f"Kept as extra information on each reading: {names(c.name for c in others)}.")
    table, rows = pd.DataFrame(columns), roles.values[0].rows
    conditions = conditions_among(others)
    destructive = not which and is_destructive(
        table[read], conditions, roles.values[0].name, job, flagged=flag is not None
    )
    job.decisions["destructive"] = destructive
    table = table.assign(**{BOUND + key: own for key, own in bounds.items() if own.any()})
    groups: dict[str, str] = {}
    group_label, marks = "", None
    if destructive:
        table, keep = as_specimens(table, read, conditions, job)
        table, rows = table[keep], rows[keep]
    else:
        if not roles.unit and not which:
            check_single_unit(columns["time"], values[keys[0]], roles, job)
        elif not which:
            check_parts_of_units(table[read], roles, read, job)
        groups, group_label = groups_in(roles, table["unit"], read, job)
        marks = marks_in(roles, table, job)
    choices |= {key: job.decisions[key] for key in _KEPT_CHOICES if key in job.decisions}
    job.decisions.pop("numbered", None)  # It is no option of `read`.
    choices |= {} if job.status is None else {"status": job.status}
    if which and read.any():
        table, rows, indicators = spread(table, rows, which, job)
        labels = {name: name for name in indicators}
        choices["indicator_column"] = which.name
        if len(indicators) == 1:
            renamed = {indicators[0]: "value", BOUND + indicators[0]: BOUND + "value"}
            table, labels = table.rename(columns=renamed), {"value": indicators[0]}
    return Parsed(
        table, rows, labels, time_label, time_unit, origins, choices,
        bool(roles.unit) or destructive, groups, group_label, destructive, marks,
    )  # fmt: skip


def _with_bounds(column: Column, job: Job) -> tuple[Column, Integers]:
    if job.missing and column.cells.dtype == object:  # Such as missing='<5'.
        codes, levels = column.factors
        gone = np.array([text_of(cell).casefold() in job.missing for cell in levels])[codes]
        column = replace(column, cells=np.where(gone, "", column.cells))
    return signs_apart(column)


def _censoring_column(roles: Roles, *, once: bool, job: Job) -> Column | None:
    """Where units are read more than `once`, a 'censored' of 0 and 1 is about their lives."""
    if job.censored is False:
        return None
    if job.censored is not None:
        if len(roles.values) > 1:
            raise SettingError("censored applies to one column of readings. Choose it with value=.")
        found = [require(roles.others, job.censored, "censored")]
    else:
        hinted = find(roles.others, job.hints.get("censored", ""))
        found = [
            c
            for c in roles.others
            if c is hinted
            or (c.kind == "text" and spells_censoring(c))
            or (once and names_censoring(c))
        ]
    if len(found) != 1 or len(roles.values) > 1:
        return None
    job.decisions["censored"] = found[0].name
    job.note(f"Column {quoted(found[0].name)} says which readings are censored.")
    return found[0]


def _note_bounds(bounds: dict[str, Integers], rows: Integers, job: Job) -> None:
    for side, word in ((-1, "below"), (1, "above")):
        at = np.any([own == side for own in bounds.values()], axis=0)
        if at.any():
            job.note(
                f"The true value is only known to be {word} the number given, for "
                f"{counted(int(at.sum()), 'reading')} ({rows_named(rows[at])})."
            )


def _free_name(name: str, taken: Any = ()) -> str:
    while name in _RESERVED or name in taken:
        name += " (column)"
    return name


def _require_cells(column: Column, absent: Any, what: str) -> None:
    for at in np.flatnonzero(absent)[:1]:
        raise DataError(
            f"The {what} is missing in {column.where(at)}. Enter it, or remove the reading."
        )


def _units(roles: Roles, read: Any, job: Job) -> tuple[Any, Any]:
    """Each row's unit, and which rows took theirs from above (None if none did)."""
    if not roles.unit:
        job.note("There is no unit column, so all readings are of one unit, named 1.")
        return pd.array(["1"] * len(read), dtype="str"), None
    parts, filled_down = [], None
    for column in roles.unit:
        labels = labels_of(column)
        if (ditto := np.asarray(labels.isin(_DITTO))).any() and not ditto[0]:
            labels = pd.Series(labels).mask(ditto).ffill().where(~pd.isna(labels)).array
            job.note(f"A ditto mark in {quoted(column.name)} is the unit named above it.")
        blank = pd.isna(labels)
        if blank.any():
            named, rows = labels[~blank], column.rows[~blank]
            # A name stands once above its readings; where it is repeated, a blank is a slip.
            repeated = np.asarray(named[1:] == named[:-1])
            if len(roles.unit) > 1 or any(
                c.kind == "text" and not c.blank.any() for c in roles.others
            ):
                repeated = repeated & (
                    rows[1:] != rows[:-1]
                )  # A machine, over a row for each part.
            once = not repeated.any()
            labels = pd.Series(labels).ffill().array if once else labels
            _require_cells(column, pd.isna(labels) & read, "unit")
            labels = labels.fillna("?")
            if np.any(blank & read):
                filled_down = blank
                job.note(f"A blank in {quoted(column.name)} is the unit named above it.")
        parts.append(labels)
    units = parts[0]
    for labels in parts[1:]:
        units = units + " / " + labels
    spellings: dict[str, list[str]] = {}
    for label in units.unique().tolist():
        spellings.setdefault("".join(label.casefold().split()), []).append(label)
    for alike in [alike for alike in spellings.values() if len(alike) > 1][:3]:
        job.note(f"{names(alike)} are kept as different units. If they are one, spell them alike.")
    note_summaries(units[read].unique().tolist(), job)
    return units, filled_down


def _source_column(roles: Roles, job: Job) -> Column | None:
    if job.source_column is False:
        return None
    if job.source_column is not None:
        column: Column | None = require(roles.others, job.source_column, "source_column")
    elif hint := job.hints.get("source_column"):
        column = find(roles.others, hint)
    else:  # Only the tidy form's own spelling: a plant's 'Source' is seldom a clock.
        tidy = roles.time.name == "time"
        column = next((c for c in roles.others if c.name == "source" and tidy), None)
    if column is None or column.blank.all():
        return None
    job.decisions["source_column"] = column.name
    job.note(f"Each source in {quoted(column.name)} counts time from its own start.")
    return column


def _starts(
    columns: dict[str, Any],
    moments: Moments,
    read: Any,
    start: Column | None,
    job: Job,
    beside: list[Column],
) -> tuple[Moments, str]:
    """The date of time 0 for each row, and that in words."""
    keys = {key: columns[key] for key in ("unit", "source") if key in columns}
    paths = path_numbers(pd.DataFrame(keys))
    if start is None:
        starts = starts_for(columns["unit"], job)
        one = job.start is not None and len(np.unique(starts)) == 1 and not np.isnat(starts[0])
        since = "each unit's start" if job.start is not None else "each unit's first reading"
        if one and not hasattr(job.start, "items"):
            since = text_of(pd.Timestamp(starts[0]))
    else:
        given = moments_of(start, job, beside)
        if given is None:
            raise DataError(f"Column {quoted(start.name)} holds no dates, so it cannot be start.")
        starts = pd.Series(given).groupby(paths).transform("first").to_numpy()
        for at in np.flatnonzero(~np.isnat(given) & (given != starts))[:1]:
            raise DataError(
                f"The start in {start.where(at)} differs from the one above it for that unit. "
                "Give each unit one start."
            )
        since = quoted(start.name)
        if earlier := job.hints.get("origins"):
            starts = _earlier_starts(starts, earlier, columns["unit"], start)
    unknown = np.isnat(starts)
    if (job.start is not None or "start_column" in job.hints) and np.any(unknown & read):
        lacking = listed(columns["unit"][unknown & read].unique())
        job.note(f"No start is given for unit {lacking}, so time runs from the first reading.")
    first = pd.Series(moments).where(read).groupby(paths).transform("min").to_numpy()
    return np.where(unknown, first, starts), since


def _earlier_starts(
    starts: Moments, earlier: Mapping[str, pd.Timestamp], units: Any, column: Column
) -> Moments:
    """Units that earlier readings know keep their start."""
    known = pd.to_datetime(pd.Series(units).map(earlier)).to_numpy("M8[us]")
    for at in np.flatnonzero(~np.isnat(known) & ~np.isnat(starts) & (known != starts))[:1]:
        raise DataError(
            f"The start in {column.where(at)} differs from the one that unit {units[at]} has had "
            f"so far, {text_of(pd.Timestamp(known[at]))}. Correct it, or give a new unit a name "
            "of its own."
        )
    return np.where(np.isnat(known), starts, known)
