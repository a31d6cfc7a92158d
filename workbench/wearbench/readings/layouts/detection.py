"""Telling how a table is laid out, and turning every layout into the long one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from wearbench.errors import DataError
from wearbench.readings.cells.months import months_in_full
from wearbench.readings.cells.spellings import quantity
from wearbench.readings.files.grid import Cells, Column, is_figure, kind_of, text_of
from wearbench.readings.job import LAYOUTS, Job, as_list
from wearbench.readings.layouts.assigning import (
    assign_roles,
    holds_measures,
    is_one_more_reading,
    is_row_count,
)
from wearbench.readings.layouts.captions import with_captions
from wearbench.readings.layouts.roles import (
    Roles,
    counts_rows,
    no_time,
    require,
    row_numbers,
    stated,
)
from wearbench.readings.layouts.tables import Table, are_years
from wearbench.readings.problems import AmbiguousData, check_readings
from wearbench.readings.vocabulary import (
    SUMMARY,
    TIME_UNITS,
    folded,
    limit_side,
    measure_of,
    names_one_unit,
    role_of,
    time_unit_of,
    without_measure,
    words_of,
)
from wearbench.wording import listed, names, quoted

_TIMED_HEADER = re.compile(r"(\D*?)(\d+(?:[.,]\d+)*)(\D*)")


def decide(job: Job, layout: str) -> None:
    job.decisions["layout"] = layout
    if layout != "long":
        job.note(f"The table has {LAYOUTS[layout]}.")


def roles_in(table: Table, job: Job) -> Roles:
    columns = table.columns
    if not columns:
        raise DataError("There are no readings. Give a row for each: unit, time and value.")
    table = _with_months(table, job)
    columns = table.columns
    if job.time is None and not any(role_of(c.name) == "time" or c.kind == "date" for c in columns):
        # 'Tag' names a unit in English, and counts the days in German.
        days = [
            c for c in columns if folded(without_measure(c.name)) == "tag" and c.kind == "number"
        ]
        if days and not _header_times(columns):
            job.time = days[0].name
    if counts_rows(columns, job) and job.unit is None and all(c.kind != "text" for c in columns):
        counts = row_numbers(columns[0], np.zeros(len(columns[0].cells), np.int64), job)
        table = replace(table, columns=[counts, *columns])
    timed = any(role_of(column.name) == "time" for column in columns[1:])
    if timed and len(columns) > 2 and is_row_count(columns[0]) and not _header_times(columns):
        job.note("Left out the first column, which only counts the rows.")
        table = replace(table, columns=columns[1:])
    job.columns = tuple(column.name for column in table.columns)
    if not len(columns[0].cells):
        raise DataError(
            f"There are no readings below the header ({names(job.columns)}). "
            "Add a row for each reading."
        )
    if len(columns) == 1 and job.separator and re.search(r"[,;\t|]", columns[0].name):
        raise DataError(
            f"With {job.separator!r} between its columns, the table has only one: "
            f"{quoted(columns[0].name)}. Change separator=, or leave it out."
        )
    layout = job.layout or layout_of(table, job)
    decide(job, layout)
    for name in job.columns if layout != "paired_columns" else ():
        if name.endswith(" #2") and name[:-3] in job.columns:
            job.note(
                f"Two columns are named {quoted(name[:-3])}; the second is now {quoted(name)}."
            )
    if layout == "column_per_unit":
        return _from_unit_columns(table, job)
    if layout == "row_per_unit":
        return _from_unit_rows(table, job)
    if layout == "paired_columns":
        return _from_paired_columns(table, job)
    return with_captions(assign_roles(table.columns, job), table, job)


def _with_months(table: Table, job: Job) -> Table:
    """Writes out months such as Oct-23, down a column or along the header."""
    columns = list(table.columns)
    for at, column in enumerate(columns):
        role = role_of(column.name)
        if column.kind == "text" and role in ("time", ""):
            codes, levels = column.factors
            if months := months_in_full(levels, said=time_unit_of(column.name) == "months"):
                columns[at] = replace(column, cells=np.array(months, dtype=object)[codes])
    across = [c for c in columns[1:] if c.kind == "number" and not role_of(c.name)]
    for column, month in zip(
        across, months_in_full([c.name for c in across], said=False) or (), strict=False
    ):
        columns[columns.index(column)] = replace(column, name=month)
    if columns != table.columns:
        job.note("Dates such as Oct-23 are read as a month and a year.")
    return replace(table, columns=columns)


def layout_of(table: Table, job: Job) -> str:
    columns = table.columns
    plain = {folded(column.name) for column in columns}
    if job.unit is False or job.value is not None or {"unit", "time", "value"} <= plain:
        return "long"
    if len(columns) < 3:
        return "long"
    if not table.has_header:
        return _headless_layout(columns, job)
    times = stated(columns, job, "time") or [
        c for c in columns if c.kind == "date" or (role_of(c.name) == "time" and c.kind != "text")
    ]
    timed = _header_times(columns)
    times = [column for column in times if column not in timed]
    if len(timed) > 1 and not any(c.kind == "number" or c is columns[0] for c in times):
        corner = columns[0]
        unclear = not corner.named or role_of(corner.name) not in ("unit", "id")
        bare = all(kind_of(c.name) == "number" and c.name[-1].isdigit() for c in timed)
        if unclear and bare and corner.kind == "number" and corner not in timed:
            if _counts([c.name for c in timed]) == _counts(corner.cells):
                raise _rows_or_columns()
            return "row_per_unit" if _counts(corner.cells) else "column_per_unit"
        return "row_per_unit"
    if len(times) > 1 and len({tuple(words_of(c.name)[:1]) for c in times}) == 1:
        spans = np.diff([*map(columns.index, times), len(columns)])
        if np.all(spans == spans[0]) and spans[0] > 1:
            return "paired_columns"
    if job.unit is not None:
        return "long"
    if not times and not columns[0].named and columns[0].kind == "number":
        times = columns[:1]
    if not times and not role_of(columns[0].name) and _rises(columns[0].cells):
        times = columns[:1]
        if is_one_more_reading(columns[0], columns, job):
            raise no_time(columns, times)
    rest = [c for c in _unit_like(columns) if c not in times]
    if not times or len(rest) < 2 or stated(columns, job, "value"):
        return "long"
    labelled = [c for c in columns if c.kind == "text" and role_of(c.name) in ("unit", "id", "")]
    if any(c.named and not c.blank[0] for c in labelled):
        return "long"
    if len({measure_of(c.name) for c in rest} - {""}) > 1:
        return "long"
    stems = {tuple(w for w in words_of(c.name) if len(w) > 1) for c in rest}
    if len(stems) == 1 and stems != {("value",)}:
        return "column_per_unit"
    filled = times[0].cells[~times[0].blank]
    roles = {"" if names_one_unit(column.name) else role_of(column.name) for column in rest}
    if len(set(filled)) < 0.7 * len(filled) or len(roles) > 1 or roles == {"value"}:
        return "long"
    return "column_per_unit"


def _unit_like(columns: list[Column]) -> list[Column]:
    """The columns that could each hold one unit's readings."""
    found = [c for c in columns if c.kind == "number" and not SUMMARY.fullmatch(c.name)]
    found = [c for c in found if not _numbers_the_rows(c) and not _is_limit(c)]
    stems = [tuple(words_of(column.name)[:1]) for column in found]
    alike = {stem for stem in stems if stems.count(stem) > 1} if len(found) < 500 else set(stems)
    return [
        column
        for column, stem in zip(found, stems, strict=True)
        if role_of(column.name) not in ("stress", "aside", "time", "group")
        or stem in alike
        or names_one_unit(column.name)
    ]


def _is_limit(column: Column) -> bool:
    """'Limit' or 'Min. thickness' above one number."""
    return limit_side(column.name, "") is not None and len(set(column.factors[1]) - {""}) == 1


def _numbers_the_rows(column: Column) -> bool:
    """'No.' above 1, 2, 3."""
    bare = role_of(column.name) == "id" and not re.search(r"\d", column.name)
    return bare and text_of(column.cells[0]) == "1" and _counts(column.cells)


def _headless_layout(columns: list[Column], job: Job) -> str:
    if job.unit is not None or any(column.kind != "number" for column in columns[1:]):
        across = all(kind_of(column.cells[0]) == "date" for column in columns)
        return "row_per_unit" if across else "long"
    first = columns[0]
    down = first.kind == "date" or _rises(first.cells)
    across = _rises([c.cells[0] for c in columns[first.kind == "text" :]])
    if first.kind == "text":
        # Above A2 and A3, A1 is one more unit, and its row is not the times.
        shapes = {re.sub(r"\d+", "0", text_of(cell)) for cell in first.cells[:2]}
        distinct = len(set(first.cells)) == len(first.cells)
        return "row_per_unit" if across and distinct and len(shapes) > 1 else "long"
    if down and across:
        raise _rows_or_columns()
    if down:
        return "column_per_unit"
    return (
        "row_per_unit" if across and len(columns) > 3 and not _rises_in_blocks(columns) else "long"
    )


def _rises_in_blocks(columns: list[Column]) -> bool:
    """Whether the first column is ids, each over a run of rows whose second column rises."""
    ids, times = columns[0].cells[:200], columns[1].cells[:200]
    same = [at for at in range(1, len(ids)) if ids[at] == ids[at - 1]]
    return len(set(ids)) > 1 and bool(same) and all(_rises(times[at - 1 : at + 1]) for at in same)


def _rows_or_columns() -> AmbiguousData:
    choices = ("row_per_unit", "column_per_unit")
    return AmbiguousData(
        "The times could run along the first row or down the first column. Choose with "
        "layout='row_per_unit' or layout='column_per_unit', or add a header.",
        "layout",
        choices,
        [LAYOUTS[choice].capitalize() for choice in choices],
    )


def _figures(cells: Sequence[Any] | Cells) -> list[float]:
    found = [quantity(text_of(cell)) for cell in cells[:500] if cell != ""]
    return [next(iter(q.by_mark.values())) if q else np.nan for q in found]


def _rises(cells: Sequence[Any] | Cells) -> bool:
    figures = _figures(cells)
    return len(figures) > 1 and figures[0] >= 0 and all(a < b for a, b in pairwise(figures))


def _counts(cells: Sequence[Any] | Cells) -> bool:
    figures = _figures(cells)
    return bool(figures) and figures[0] > 0 and all(b - a == 1 for a, b in pairwise(figures))


def _header_times(columns: list[Column], *, insist: bool = False) -> dict[Column, str]:
    """The columns whose names are times (14, '14 d', 'Day 14', a date), and those times."""
    found = {}
    for column in columns:
        name = column.name.partition(" #")[0]
        if not column.named:
            continue
        if kind_of(name) in ("date", "clock"):
            found[column] = name
        elif parts := _TIMED_HEADER.fullmatch(without_measure(name) if name[-1] in ")]" else name):
            words = re.findall(r"[^\W\d_]+", folded(f"{parts[1]} {parts[3]}"))
            # A letter before a number, as in D1 or H2, makes a name.
            named = len(parts[1]) == 1 and parts[1] != "t"
            unit = next((word for word in words if word in TIME_UNITS and not named), "")
            timed = unit or (not named and words[:1] in (["t"], ["time"]))
            glued = parts[1][-1:].isalpha() and len(words) > 1  # 'Time A1' is the time of unit A1.
            if (timed and not glued) or insist or not (words or parts[1]):
                found[column] = f"{parts[2]} {unit}".strip()
    return found


def gathered(name: str, parts: list[Column]) -> Column:
    """Several columns, one under another."""
    homes = np.array([f"column {quoted(part.name)}" for part in parts], dtype=object)
    check_readings(sum(int(np.count_nonzero(~part.blank)) for part in parts))
    return Column(
        name,
        np.concatenate([part.objects() for part in parts]),
        np.concatenate([part.rows for part in parts]),
        homes=np.repeat(homes, [len(part.cells) for part in parts]),
    )


def labels_column(name: str, texts: Sequence[str], counts: Any, rows: Any) -> Column:
    return Column(name, np.repeat(np.array(texts, dtype=object), counts), rows)


def _value_name(columns: list[Column]) -> str:
    measures = {measure_of(column.name) for column in columns}
    words = zip(*(column.name.split()[:-1] for column in columns), strict=False)
    shared = " ".join(alike[0] for alike in takewhile(lambda alike: len(set(alike)) == 1, words))
    name = shared if role_of(shared) == "value" else "value"
    measure = measures.pop() if len(measures) == 1 else ""
    return f"{name} ({measure})" if measure and measure not in name else name


def _from_unit_columns(table: Table, job: Job) -> Roles:
    columns = table.columns
    times = stated(columns, job, "time") or [
        c for c in columns if c.kind == "date" or (role_of(c.name) == "time" and c.kind != "text")
    ]
    if len(times) > 1:
        options = [column.name for column in times]
        raise AmbiguousData(
            f"The time could be {names(options, last='or')}. Choose with time=.", "time", options
        )
    time = (times or columns)[0]
    aside = [require(columns, name, "covariates") for name in as_list(job.covariates)]
    numeric = _unit_like(columns)
    # A unit's column stays one when its cells are mostly text, so that they are reported.
    numeric = [c for c in columns if c in numeric or (c.named and _is_marred(c))]
    units = stated(columns, job, "value") or [c for c in numeric if c not in (time, *aside)]
    if not units:
        raise DataError("There is no column of readings beside the times. Add one for each unit.")
    others = [column for column in columns if column is not time and column not in units]
    idle = [c for c in others if SUMMARY.fullmatch(c.name) or c.kind == "blank"]
    if idle := [c for c in idle if not (_is_limit(c) and role_of(c.name) == "aside")]:
        job.note(f"Left out column {names(c.name for c in idle)}: not the readings of a unit.")
    value = gathered(_value_name(units), units)
    labels = [_unit_name(column, value.name, at) for at, column in enumerate(units, 1)]
    if len(set(labels)) < len(labels):
        labels = [column.name for column in units]
    banners = [text for c in units if (text := table.above.get(c.name))]
    if (
        value.name == "value"
        and len(banners) == 1
        and role_of(banners[0]) == "value"
        and measure_of(banners[0])
    ):
        value = replace(value, name=banners[0])
    if unnamed := [c.name for c in units if not c.named and table.has_header]:
        job.note(f"Kept as a unit, though it has no header: {listed(unnamed)}.")
    again = np.tile(np.arange(len(time.cells)), len(units))
    job.decisions |= {"time": time.name}
    return Roles(
        [labels_column("unit", labels, len(time.cells), value.rows)],
        time.take(again),
        [value],
        [column.take(again) for column in others if column not in idle],
    )


def _is_marred(column: Column) -> bool:
    known = role_of(column.name) in ("stress", "aside", "time", "group")
    return column.kind == "text" and not known and any(map(is_figure, column.factors[1][:200]))


def _unit_name(column: Column, value_name: str, count: int) -> str:
    if not column.named:
        return str(count)
    name = without_measure(column.name) if measure_of(value_name) else column.name
    return name.removeprefix(f"{without_measure(value_name)} ")


def _from_unit_rows(table: Table, job: Job) -> Roles:
    columns = table.columns
    if not table.has_header:
        job.note(f"The times are taken from row {columns[0].rows[0]}.")
        table = replace(table, header_row=int(columns[0].rows[0]))
        below = np.arange(1, len(columns[0].cells))
        columns = [
            replace(c.take(below), name=text_of(c.cells[0]) or c.name, named=c.cells[0] != "")
            for c in columns
        ]
    timed = _header_times(columns) or _header_times(columns, insist=True)
    if not timed or not len(columns[0].cells):
        raise DataError(
            "With a row for each unit, the header must give the times, as in 'unit, 0, 14, 28'. "
            "Correct the header, or choose another layout."
        )
    rest = [column for column in columns if column not in timed]
    aside = [require(rest, name, "covariates") for name in as_list(job.covariates)]
    for column in columns[columns.index(next(iter(timed))) :]:
        known = column in timed or column in aside or bool(SUMMARY.fullmatch(column.name))
        known = known or limit_side(column.name, "") is not None
        if not known and column.kind == "number" and role_of(column.name) in ("", "time", "value"):
            raise DataError(
                f"The header {quoted(column.name)} is not a time like the others. "
                "Correct it, or name it in covariates=."
            )
    ids = [c for c in rest if role_of(c.name) in ("unit", "id") and not c.blank.all()]
    ids = sorted((c for c in ids if not holds_measures(c)), key=_numbers_the_rows)
    unit = stated(rest, job, "unit") or ids[:1] or [c for c in rest[:1] if c is columns[0]]
    height, rows = len(columns[0].cells), columns[0].rows
    if not unit:
        job.note("The rows have no names, so the units are numbered from 1.")
        unit = [labels_column("unit", [str(n + 1) for n in range(height)], 1, rows)]
    else:
        job.decisions["unit"] = unit[0].name if len(unit) == 1 else [c.name for c in unit]
    idle = [c.name for c in rest if c not in unit and SUMMARY.fullmatch(c.name)]
    idle = [name for name in idle if role_of(name) != "aside"]  # A unit's own limit stays.
    if idle:
        job.note(f"Left out column {names(idle)}: not the readings at a time.")
    by_row = np.arange(height * len(timed)).reshape(len(timed), height).T.ravel()
    again = np.repeat(np.arange(height), len(timed))
    cells = np.tile(np.array(list(timed.values()), dtype=object), height)
    homes = np.full(len(cells), "the header", dtype=object)
    over = next((text for text in table.above.values() if role_of(text) == "time"), "time")
    over = "Year" if over == "time" and are_years(list(timed.values())) else over
    return Roles(
        [column.take(again) for column in unit],
        Column(over, cells, np.full(len(cells), table.header_row), homes=homes),
        [gathered("value", list(timed)).take(by_row)],
        [c.take(again) for c in rest if c not in unit and c.name not in idle],
    )


def _from_paired_columns(table: Table, job: Job) -> Roles:
    columns = table.columns
    starts = [at for at, c in enumerate(columns) if role_of(c.name) == "time" or c.kind == "date"]
    blocks = [columns[a:b] for a, b in pairwise([*(starts or range(0, len(columns), 2)), None])]
    if any(len(block) != 2 for block in blocks) or 2 * len(blocks) != len(columns):
        raise DataError(
            "Side by side, each unit needs exactly two columns: its times, then its readings. "
            "Remove the other columns, or give a row for each reading."
        )
    times, values = ([block[at] for block in blocks] for at in (0, 1))
    for side in (times, values):
        if len(measures := {measure_of(c.name.partition(" #")[0]) for c in side} - {""}) > 1:
            raise DataError(f"The columns are in {names(sorted(measures))}. Convert them to one.")
    name = _value_name(values)
    labels = [table.above.get(t.name) or table.above.get(v.name, "") for t, v in blocks]
    repeated = len({column.name.partition(" #")[0] for column in values}) == 1
    if not all(labels):
        labels = [str(n) if repeated else _unit_name(c, name, n) for n, c in enumerate(values, 1)]
    value = gathered(values[0].name if repeated else name, values)
    time = gathered(times[0].name, times)
    unit = labels_column("unit", labels, len(times[0].cells), value.rows)
    used = ~(time.blank & value.blank)
    return Roles([unit.take(used)], time.take(used), [value.take(used)], [])
