"""Which column of a long table is the unit, which the time, and which the readings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError
from wearbench.readings.cells.bounds import names_censoring, signs_apart, spells_censoring
from wearbench.readings.cells.numbers import numbers_of
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.job import Job, as_list
from wearbench.readings.layouts.roles import Roles, counts_rows, find, no_time, row_numbers, stated
from wearbench.readings.problems import AmbiguousData
from wearbench.readings.screening.orientation import Floats, Integers
from wearbench.readings.vocabulary import (
    MEASURES,
    POINTS,
    folded,
    limit_side,
    names_assembly,
    names_one_unit,
    names_temperature,
    role_of,
    words_of,
)
from wearbench.wording import listed, names, quoted

_CONDITIONS = ("stress", "group", "aside")
# So many columns of measurements are a machine's sensors, not rivals for one role.
_MANY_SENSORS = 8
_MOST_ARMS = 12
_SURROUNDINGS = {"ambient", "outside", "outdoor", "room", "air", "inlet", "humidity", "setpoint"}


def is_one_more_reading(column: Column, beside: list[Column], job: Job) -> bool:
    """Whether a column that rises, under a name that says nothing, is just like the others."""
    own = _rough(column, job)
    own = own[np.isfinite(own)]
    if not column.named or len(own) < 3 or np.all(own % 1 == 0):
        return False
    if np.allclose(np.diff(np.unique(own), 2), 0):
        return False
    # Readings of one kind start from about one level.
    firsts = [_rough(c, job)[0] for c in beside if c is not column and _numeric(c)]
    return bool(firsts) and bool(abs(np.median(firsts) - own[0]) < 0.25 * abs(own[0]))


def assign_roles(columns: list[Column], job: Job) -> Roles:
    unit, time, values = (stated(columns, job, option) for option in ("unit", "time", "value"))
    taken = [*unit, *time, *values]
    if len(set(taken)) < len(taken) or len(time) > 1:
        raise SettingError("unit, time and value must be different columns, and time only one.")
    free = [column for column in columns if column not in taken]
    start = find(free, job.start) if isinstance(job.start, str) else None
    flags = [c for c in free if names_censoring(c) or (c.kind == "text" and spells_censoring(c))]
    flags += [c for name in (job.censored, job.status) if name and (c := find(free, name))]
    aside = [start, *flags, *(find(free, name) for name in as_list(job.covariates))]
    free = [column for column in free if column not in aside]
    tidy = {folded(c.name): c for c in reversed(free)}
    others_name_units = any(
        role_of(c.name) in ("unit", "id") for c in free if c is not tidy.get("unit")
    )
    if "unit" in tidy and others_name_units and holds_measures(tidy["unit"]):
        del tidy["unit"]
    plain = {"unit", "time"} <= {column.name for column in columns}
    known = {"unit": unit or job.unit is False, "time": time, "value": values}
    counting = counts_rows(columns, job)
    if all(role in tidy or chosen for role, chosen in known.items()) and not counting:
        unit = unit or ([] if job.unit is False else [tidy["unit"]])
        time = time or [tidy["time"]]
        values = values or [
            tidy["value"],
            *(c for c in free if re.fullmatch(r"value[ _]?\d+", folded(c.name)) and _numeric(c)),
        ]
    else:
        if not unit and job.unit is not False:
            unit = _unit_columns(free, columns, job)
        free = [column for column in free if column not in unit]
        groups = _groups(unit, len(columns[0].cells))
        time = [row_numbers(columns[0], groups, job)] if counting else time
        if len(groups) and groups.max() == len(groups) - 1:  # One row for each specimen.
            groups = np.zeros_like(groups)
        time = time or [_time_column(free, groups, job, columns, value_known=bool(values))]
        free = [column for column in free if column not in time]
        values = values or _value_columns(free, groups, job, columns, plain)
    others = [column for column in columns if column not in (*unit, *time, *values)]
    if unit and not job.hints and not job.destructive:
        unit = [*unit, *_arms(unit, time[0], others, job)]
    elif not unit and job.unit is None and job.destructive is False:
        unit = [c for c in others if role_of(c.name) == "stress" and _tells_apart(c, columns)][:1]
    # A temperature that names the unit is still its condition.
    others += [c for c in unit if role_of(c.name) == "stress" and c not in others]
    job.decisions |= {
        "unit": unit[0].name if len(unit) == 1 else [c.name for c in unit] or False,
        "time": time[0].name,
        "value": [column.name for column in values],
    }
    said = [f"Time is {quoted(time[0].name)}", f"the readings are {names(c.name for c in values)}"]
    said += [f"the unit is {names(c.name for c in unit)}"] if unit else []
    if [c.name for c in (*unit, *time, *values)] != ["unit", "time", "value"]:
        job.note("; ".join(said) + ".")
    return _with_time_of_day(Roles(unit, time[0], values, others), job)


def _arms(unit: list[Column], time: Column, others: list[Column], job: Job) -> list[Column]:
    """The conditions under which parts of each unit, such as a batch, are kept side by side."""
    stresses = [
        c
        for c in others
        if role_of(c.name) == "stress" and 1 < len(c.factors[1]) <= _MOST_ARMS and not c.blank.any()
    ]
    length = len(time.cells)
    # Sources have conditions, and clocks, of their own.
    if not stresses or job.source_column or any(c.name == "source" for c in others):
        return []
    units = _groups(unit, length)
    stresses = [column for column in stresses if _varies(column, units)]
    if not stresses:
        return []
    rows = pd.DataFrame(
        {"unit": units, "arm": _groups([*unit, *stresses], length), "time": time.factors[0]}
    )
    visits = rows.drop_duplicates()
    # Under a load that is stepped up, one stage shares at most its last time with the next.
    shared = visits[visits.duplicated(["unit", "time"], keep=False)].groupby("arm").size()
    if np.count_nonzero(shared > 1) < 0.75 * rows["arm"].nunique():
        return []
    job.note(
        f"Each {quoted(unit[0].name)} was kept at several levels of "
        f"{names(c.name for c in stresses)} at once, and each level has a path of its own."
    )
    return stresses


def _numeric(column: Column) -> bool:
    return column.kind == "number"


def is_row_count(column: Column) -> bool:
    """An unnamed 0, 1, 2, ... as pandas and R write beside a table."""
    if column.named and column.name != "#":
        return False
    texts = [text_of(cell) for cell in column.cells[:50]]
    return any(texts == [str(n + first) for n in range(len(texts))] for first in (0, 1))


def _groups(unit: list[Column], length: int) -> Integers:
    groups = np.zeros(length, dtype=np.int64)
    for column in unit:
        codes = pd.Series(column.factors[0]).mask(column.blank).ffill().fillna(-1).to_numpy(int)
        groups = pd.factorize(groups * (len(column.factors[1]) + 1) + codes + 1)[0]
    return groups


def _varies(column: Column, groups: Integers) -> bool:
    """Whether a column changes within any unit."""
    filled = ~column.blank
    pairs = groups[filled] * len(column.factors[1]) + column.factors[0][filled]
    return len(np.unique(pairs)) > len(np.unique(groups[filled]))


def holds_measures(column: Column) -> bool:
    """A 'Unit' column of mm, mm, mm."""
    cells = [folded(text_of(cell)) for cell in column.factors[1][:20] if cell != ""]
    return bool(cells) and all(c in MEASURES and (len(c) > 1 or c == "%") for c in cells)


def _unit_columns(free: list[Column], columns: list[Column], job: Job) -> list[Column]:
    usable = [c for c in free if c.kind != "blank" and not holds_measures(c)]
    length = len(columns[0].cells)
    repeating = [c for c in usable if len(c.factors[1]) < length]

    def named(role: str, among: list[Column]) -> list[Column]:
        found = [c for c in among if c.named and role_of(c.name) == role]
        return [c for c in found if c.kind == "text" or _whole(c) or coded(c)]

    def coded(column: Column) -> bool:
        """Names such as 1.10 and 1E3, which only look like measurements."""
        if column.kind != "number" or len(numeric) < 3 or 2 * len(column.factors[1]) > length:
            return False
        return not names_one_unit(column.name) and (
            _in_blocks(column) or _restarts(column, columns)
        )

    unknown = [c for c in repeating if not (c.named and role_of(c.name))]
    numeric = [c for c in free if c.kind in ("number", "date", "clock")]
    points = [c for c in usable if POINTS & set(words_of(c.name)) and c.kind != "date"]
    points = [c for c in points if c.kind == "text" or (c in repeating and _whole(c))]
    group = find(usable, job.group) if job.group else None
    above = [group] if group else [c for c in repeating if names_assembly(c.name)]
    if len(points) == len(above) == 1 and points != above and (group or _surveyed(above[0])):
        return _within(above[0], points[0])
    found = (
        named("unit", repeating) + named("id", repeating)
        or [c for c in unknown if c.kind == "text" and not _sparse(c)]
        or named("unit", usable)
        or [c for c in named("id", usable) if c.kind == "text"]
        or [c for c in repeating if role_of(c.name) == "group" and _restarts(c, columns)]
        or [c for c in unknown if len(numeric) > 2 and _whole(c) and _in_blocks(c)]
        or [c for c in usable[:1] if c.kind == "text" and not role_of(c.name) and len(columns) > 2]
    )
    if group and len(members := [c for c in found if c is not group]) == 1:
        return _within(group, members[0])
    partitions: dict[bytes, Column] = {}
    for column in found:
        partitions.setdefault(_groups([column], length).tobytes(), column)
    found = [c for c in partitions.values() if len(c.factors[1]) > 1] or found[:1]
    if len(found) <= 1:
        return found
    options = [column.name for column in found]
    raise AmbiguousData(
        f"The unit could be named by {names(options, last='or')}. Choose with unit=, "
        "or give a list if it takes several columns to tell the units apart.",
        "unit",
        (*options, options),
        (*options, f"{listed(options)} together"),
    )


def _surveyed(column: Column) -> bool:
    """The points of a circuit corrode separately; those of a machine may be repeats."""
    return role_of(column.name) != "unit"


def _within(group: Column, member: Column) -> list[Column]:
    """The member alone if its names are unique, as CML-01 of every circuit is not."""
    return [group, member] if _varies(group, _groups([member], len(member.cells))) else [member]


def _tells_apart(column: Column, columns: list[Column]) -> bool:
    """Whether no time comes twice under one name in the column, as some do in the table."""
    times = [c for c in columns if role_of(c.name) == "time" and len(c.factors[1]) < len(c.cells)]
    length = len(column.cells)
    return any(_groups([column, time], length).max() == length - 1 for time in times)


def _whole(column: Column) -> bool:
    return all(re.fullmatch(r"(\d+([.,]0+)?)?", text_of(c)) for c in column.factors[1][:200])


def _sparse(column: Column) -> bool:
    """Blank at the top or here and there, as remarks are and names are not."""
    return bool(column.blank[0])


def _in_blocks(column: Column) -> bool:
    groups = _groups([column], len(column.cells))
    return bool(np.all(np.diff(groups) >= 0) and 0 < groups[-1] < len(groups) / 2)


def _restarts(column: Column, columns: list[Column]) -> bool:
    """Whether times repeat in the table, so that the column may be what tells paths apart."""
    times = [c for c in columns if role_of(c.name) == "time"]
    return any(len(c.factors[1]) < len(c.cells) for c in times) and len(column.factors[1]) > 1


def _rough(column: Column, job: Job) -> Floats:
    """The numbers, if the column has any that can be read without a question."""
    for decimal in (job.decimal, ".", ","):
        try:
            return numbers_of(signs_apart(column)[0], Job(decimal=decimal, missing=job.missing))[0]
        except DataError:
            continue
    return np.asarray(pd.to_numeric(column.cells, errors="coerce"), dtype=float)


def _steps(column: Column, groups: Integers, job: Job) -> Floats:
    values = _rough(column, job)
    order = np.argsort(groups, kind="stable")
    order = order[np.isfinite(values[order])]
    return np.asarray(np.diff(values[order])[np.diff(groups[order]) == 0])


def _time_column(
    free: list[Column], groups: Integers, job: Job, columns: list[Column], *, value_known: bool
) -> Column:
    found = [c for c in free if (c.named and role_of(c.name) == "time") or c.kind == "date"]
    found = [c for c in found if c.kind not in ("text", "blank")] or found
    if any(c.kind == "date" for c in found):
        found = [c for c in found if not _is_time_of_day(c)]
    found = [c for c in found if _varies(c, groups)] or found
    if not found:
        numeric = [c for c in free if c.kind in ("number", "clock")]
        found = [c for c in numeric if not (c.named and role_of(c.name))]
        if len(numeric) < (1 if value_known else 2):
            found = []
        if len(found) > 1:
            found = [c for c in found if np.all(_steps(c, groups, job) > 0)] or found
        if len(numeric) == len(found) == 2 and not any(c.named for c in columns):
            found = found[:1]  # With no header, the order is that of the tidy form.
        if len(found) > 1 and groups.max() > 0:
            # Inspections on a shared schedule repeat their times from unit to unit.
            shared = [c for c in found if len(c.factors[1]) <= 1.2 * np.bincount(groups).max()]
            found = shared or found
        elif len(found) > 1:
            even = [c for c in found if len(s := _steps(c, groups, job)) > 2 and np.ptp(s) == 0]
            found = even or found
        if found and all(is_one_more_reading(c, numeric, job) for c in found):
            raise no_time(columns, found)
    if not found:
        raise no_time(columns, [])
    if len(found) > 1:
        options = [column.name for column in found]
        raise AmbiguousData(
            f"The time could be {names(options, last='or')}. Choose with time=.", "time", options
        )
    return found[0]


def _value_columns(
    free: list[Column], groups: Integers, job: Job, columns: list[Column], plain: bool
) -> list[Column]:
    worded = [c for c in free if c.named and role_of(c.name) == "value"]
    numeric = [c for c in free if _numeric(c) and not (c.named and role_of(c.name) == "time")]
    numeric = [c for c in numeric if c.named] or numeric
    measured = [c for c in numeric if role_of(c.name) not in _CONDITIONS and _varies(c, groups)]
    found = [c for c in worded if _numeric(c)]
    found = [c for c in found if _varies(c, groups)] or ([] if measured else found)
    sensors = [c for c in measured if "setting" not in folded(c.name)]
    if job.with_failures and len(sensors) > 1:
        symptoms = [c for c in numeric if role_of(c.name) == "stress" and _creeps(c, groups, job)]
        sensors = [c for c in numeric if c in sensors or c in symptoms]
    if not found and len(sensors) >= (2 if job.with_failures else _MANY_SENSORS):
        return sensors
    # Beside failures, a vibration is only one sensor among several; a "wear" is more than that.
    outright = any({"value", "wear", "reading"} & set(words_of(c.name)) for c in found)
    if job.with_failures and not outright and (len(found) > 1 or len(sensors) > 3):
        return [c for c in numeric if c in sensors or c in found]
    if plain and len(measured) > 1 and all(_trends(c, groups, job) for c in measured):
        return measured  # The tidy form of several indicators.
    # A voltage or a pressure can be what degrades, but not beside a temperature that does not.
    varying = [c for c in numeric if len(c.factors[1]) > 1 and limit_side(c.name, "") is None]
    likely = [c for c in varying if not names_temperature(c.name) and role_of(c.name) != "aside"]
    found = found or measured or worded[:1] or likely or varying or numeric
    if not found:
        raise DataError(
            f"There is no column of readings among {names(c.name for c in columns)}. "
            "Add a column of measured values, or name it with value=."
        )
    if len(found) > 1:
        options = [column.name for column in found]
        raise AmbiguousData(
            f"The readings could be {names(options, last='or')}. Choose with value=, "
            "or give a list to follow several indicators together.",
            "value",
            (*options, options),
            (*options, f"{listed(options)}, as separate indicators"),
        )
    return found


def _trends(column: Column, groups: Integers, job: Job) -> bool:
    steps = _steps(column, groups, job)
    return bool(abs(steps.sum()) > 0.5 * np.abs(steps).sum())


def _creeps(column: Column, groups: Integers, job: Job) -> bool:
    """Whether it moves the same way over nearly every unit's rows, as a bearing's heat does."""
    # A load that is stepped up has few levels, and the weather follows the season.
    if len(column.factors[1]) <= _MOST_ARMS or _SURROUNDINGS & set(words_of(column.name)):
        return False
    ranks = pd.Series(_rough(column, job)).groupby(groups).rank()
    paths = [own for _, own in ranks.groupby(groups) if own.nunique() > 4]
    trends = [own.corr(own.index.to_series()) for own in paths]
    if len(trends) < 3:
        return False
    low, middle, high = np.quantile(trends, [0.1, 0.5, 0.9])
    return bool(abs(middle) > 0.5 and low * high > 0)


def _is_time_of_day(column: Column) -> bool:
    return column.kind == "clock" and all(
        re.match(r"([01]?\d|2[0-3]):|$", text_of(cell)) for cell in column.factors[1][:200]
    )


def _with_time_of_day(roles: Roles, job: Job) -> Roles:
    """Joins a column of dates and one of times of day."""
    clocks = [c for c in roles.others if role_of(c.name) == "time" and _is_time_of_day(c)]
    if len(clocks) != 1 or roles.time.kind != "date":
        return roles
    pairs = zip(roles.time.cells, clocks[0].cells, strict=True)
    cells = [
        f"{text_of(day)} {text_of(clock)}".strip() if day != "" else "" for day, clock in pairs
    ]
    job.note(f"The time of day is taken from {quoted(clocks[0].name)}.")
    return replace(
        roles,
        time=replace(roles.time, cells=np.array(cells, dtype=object)),
        others=[column for column in roles.others if column is not clocks[0]],
    )
