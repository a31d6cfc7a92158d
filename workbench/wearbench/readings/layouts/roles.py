"""The roles of a table's columns, and the columns that the user has named for them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.job import ROW_NUMBER, Job, as_list
from wearbench.readings.problems import NoTime
from wearbench.readings.screening.orientation import Integers
from wearbench.readings.vocabulary import (
    folded,
    without_measure,
)
from wearbench.wording import names, quoted


@dataclass(frozen=True)
class Roles:
    unit: list[Column]  # Empty for a single unit; several are joined into one name.
    time: Column
    values: list[Column]
    others: list[Column]


def find(columns: list[Column], name: Any) -> Column | None:
    """A column by its name, in any letter case and with or without its unit, or by its number."""
    wanted = " ".join(text_of(name).split())
    for form in (str, folded, lambda text: folded(without_measure(text))):
        if len(found := [c for c in columns if form(c.name) == form(wanted)]) == 1:
            return found[0]
    return None


def require(columns: list[Column], name: Any, option: str) -> Column:
    if column := find(columns, name) or find(columns, f"column {name}"):
        return column
    if str(name).isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    raise DataError(
        f"There is no column {quoted(name)} for {option}. "
        f"The columns are {names(c.name for c in columns)}."
    )


def stated(columns: list[Column], job: Job, option: str) -> list[Column]:
    """The columns that the user has named for a role, now or for earlier readings."""
    given = getattr(job, option)
    if given is False or (option == "time" and counts_rows(columns, job)):
        return []
    if given is not None:
        return [require(columns, name, option) for name in as_list(given)]
    hinted = [find(columns, name) for name in as_list(job.hints.get(option) or None)]
    return [column for column in hinted if column]


def counts_rows(columns: list[Column], job: Job) -> bool:
    """Whether the user has asked for the rows to be counted, for want of a time."""
    return bool((job.time or job.hints.get("time")) == ROW_NUMBER and not find(columns, ROW_NUMBER))


def row_numbers(column: Column, groups: Integers, job: Job) -> Column:
    """A column of times that counts each unit's rows from 1."""
    job.note("There is no time, so each unit's rows are counted from 1, as if evenly spaced.")
    counts = pd.Series(groups).groupby(groups).cumcount().to_numpy(float) + 1
    return Column(ROW_NUMBER, counts, column.rows)


def no_time(columns: list[Column], rivals: list[Column]) -> NoTime:
    """The question for a table with no time; `rivals` could be one after all."""
    return NoTime(
        f"There is no time column among {names(c.name for c in columns)}. Add a column of "
        "operating time or of dates, or name it with time=. If the readings are evenly spaced, "
        f"pass time={ROW_NUMBER!r}.",
        "time",
        (ROW_NUMBER, *(c.name for c in rivals)),
        ("Count the rows, which are evenly spaced", *(f"{c.name} is the time" for c in rivals)),
    )
