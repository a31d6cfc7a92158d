"""Destructive tests, in which each row is a specimen that was read once."""

import numpy as np
import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.files.grid import Column
from wearbench.readings.job import Job
from wearbench.readings.screening.orientation import Flags
from wearbench.readings.tidy import condition_numbers
from wearbench.readings.vocabulary import role_of, words_of
from wearbench.wording import counted, names

# What can only be measured by breaking the specimen.
_BROKEN = {"strength", "tensile", "elongation", "breakdown", "burst", "peel", "festigkeit"}
_FEWEST_SPECIMENS = 6
_MOST_CORRECTED = 0.15


def conditions_among(others: list[Column]) -> list[str]:
    """The columns that could tell the cells of a test apart."""
    return [c.name for c in others if role_of(c.name) in ("stress", "group") and c.kind != "blank"]


def is_destructive(
    table: pd.DataFrame, conditions: list[str], value_name: str, job: Job, *, flagged: bool
) -> bool:
    """`table` has the rows with readings; `flagged` says that it had a censoring column."""
    if job.destructive is not None:
        return bool(job.destructive)
    if "destructive" in job.hints or job.unit is False:
        return bool(job.hints.get("destructive"))
    if len(table) < _FEWEST_SPECIMENS or not 1 < table["time"].nunique() <= len(table) / 2:
        return False
    if table["unit"].nunique() > 1:
        return bool(table["unit"].is_unique)
    condition = condition_numbers(table, conditions)
    steps = table["time"].groupby(condition).diff().dropna()
    if condition.max() and not steps.eq(0).any():
        return False
    # Where the time starts again under one condition, units may have lost their names.
    together = np.count_nonzero(steps) < table["time"].groupby(condition).nunique().sum()
    side_by_side = table["time"].groupby(condition).first().duplicated().any()
    if flagged or _BROKEN & set(words_of(value_name)):
        return bool(together or flagged or side_by_side)
    return bool(together and side_by_side)


def as_specimens(
    table: pd.DataFrame, read: Flags, conditions: list[str], job: Job
) -> tuple[pd.DataFrame, Flags]:
    """The table with a name for each specimen, and which of its rows to keep."""
    job.notes[:] = [note for note in job.notes if not note.startswith("There is no unit column")]
    job.note("This is a destructive test: each row is a specimen that was read once.")
    keep = ~_unaged_repeats(table, read, conditions, job)
    if not table["unit"][read & keep].is_unique or not job.decisions.get("unit"):
        if table["unit"].nunique() > 1:
            label = job.decisions.get("unit")
            label = label if isinstance(label, str) and label not in table else "label"
            table = table.assign(**{label: table["unit"]})
        table = table.assign(unit=pd.array(np.cumsum(read & keep).astype(str), dtype="str"))
        job.note("The specimens are numbered from 1.")
        job.decisions["numbered"] = True
    return table, keep


def _unaged_repeats(table: pd.DataFrame, read: Flags, conditions: list[str], job: Job) -> Flags:
    """The same unaged specimens, listed again under another condition."""
    repeats = np.zeros(len(table), dtype=bool)
    unaged = np.flatnonzero(read & (table["time"] == 0).to_numpy())
    stresses = [name for name in conditions if role_of(name) == "stress"]
    rest = [name for name in conditions if name not in stresses]
    if not len(unaged) or not stresses:
        return repeats
    part, seen = table.take(unaged), set()
    cells, batches = condition_numbers(part, conditions), condition_numbers(part, rest)
    values = part.iloc[:, 2].to_numpy()
    for cell in range(cells.max() + 1):
        own = cells == cell
        key = (batches[own][0], *np.sort(values[own]))
        repeats[unaged[own]] = key in seen
        seen.add(key)
    if repeats.any():
        job.note(
            f"The unaged specimens are listed again under each {names(stresses)}. They count "
            f"once, and {counted(int(repeats.sum()), 'repeat')} of them are left out."
        )
    return repeats


def renumbered(new: pd.DataFrame, old: pd.DataFrame, readings: tuple[str, ...]) -> pd.DataFrame:
    """Nameless specimens under the numbers that they already have, or else under fresh ones."""
    keys = [name for name in old if name != "unit" and name in new]
    try:
        ours, theirs = (
            t[keys].assign(nth=t.groupby(keys, dropna=False).cumcount()) for t in (new, old)
        )
        units = ours.merge(theirs.assign(unit=old["unit"]), how="left")["unit"]
    except ValueError:
        raise DataError(f"The new specimens' {names(keys)} are not like the old ones'.") from None
    units = _where_cells_differ(units, new, old, [key for key in keys if key not in readings])
    highest = pd.to_numeric(old["unit"], errors="coerce").fillna(0).max()
    fresh = (units.isna().cumsum() + int(highest)).astype("str")
    return new.assign(unit=units.fillna(fresh).array)


def _where_cells_differ(
    units: pd.Series, new: pd.DataFrame, old: pd.DataFrame, cell: list[str]
) -> pd.Series:
    """`units` has the numbers of the old specimens that new ones equal.

    Where each side of a cell has specimens that the other lacks, they are corrections if nearly the
    whole sheet has come again. Otherwise the cell has a further batch, equal in part by chance.
    """
    sides = {"new": new[cell].reset_index(drop=True), "old": old[cell].reset_index(drop=True)}
    cells = pd.concat(sides).groupby(cell, dropna=False).ngroup()
    units, missed = units.copy(), ~old["unit"].isin(units).to_numpy()
    again = missed.mean() <= _MOST_CORRECTED
    for own in cells["new"][units.isna()].unique():
        rows = np.flatnonzero(units.isna() & (cells["new"] == own))
        earlier = old["unit"][missed & (cells["old"] == own).to_numpy()]
        if len(earlier) and not again:
            units[cells["new"] == own] = np.nan
        elif len(earlier) <= len(rows):
            units.iloc[rows[: len(earlier)]] = earlier.array
    return units
