"""The order and the types that every table of readings has."""

import numpy as np
import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.screening.orientation import Integers
from wearbench.wording import counted, in_full, listed, natural_key, quoted, rows_named

FROM_ZERO = "Every unit starts new at time 0, from a baseline of zero"
FROM_FIRST = "Each unit's wear is followed from its first reading, which is its baseline"

UNKNOWN_ROW = -1
# While rows are moved about, their bookkeeping rides along in columns that no file can have.
ROW = "\0row"
BOUND = "\0bound of "


def path_numbers(table: pd.DataFrame) -> Integers:
    """One number for each (unit, source), counted in order of first appearance."""
    numbers, _ = pd.factorize(table["unit"])
    if "source" in table:
        source, sources = pd.factorize(table["source"])
        numbers, _ = pd.factorize(numbers * len(sources) + source)
    return np.asarray(numbers, dtype=np.int64)


def condition_numbers(table: pd.DataFrame, columns: list[str]) -> Integers:
    """One number for each combination of those `columns` that the table has."""
    if not (present := [name for name in columns if name in table]):
        return np.zeros(len(table), dtype=np.int64)
    return np.asarray(table.groupby(present, dropna=False, sort=False).ngroup(), dtype=np.int64)


def bounds_apart(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Integers]]:
    """The table without its columns of bounds, and those of them that hold any, by indicator."""
    riders = [name for name in table if str(name).startswith(BOUND)]
    bounds = {
        str(name).removeprefix(BOUND): table[name].fillna(0).to_numpy(np.int64) for name in riders
    }
    return table.drop(columns=riders), {name: own for name, own in bounds.items() if own.any()}


def tidy_order(
    table: pd.DataFrame, *, sources: tuple[str, ...] = (), keep_units: bool = False
) -> Integers:
    """Positions that group the rows by unit, then by source, and sort them by time."""
    unit, units = pd.factorize(table["unit"])
    if not keep_units and np.any(np.diff(path_numbers(table)) < 0):
        # In a shuffled file the order of first appearance means nothing.
        labels = list(units)
        unit = np.argsort(sorted(range(len(labels)), key=lambda i: natural_key(labels[i])))[unit]
    keys = [table["time"].to_numpy(), unit]
    if "source" in table:
        known = list(dict.fromkeys([*sources, *table["source"].unique()]))
        keys.insert(1, pd.Index(known).get_indexer(table["source"]))
    return np.asarray(np.lexsort(keys), dtype=np.int64)


def place(table: pd.DataFrame, position: int, row: int = UNKNOWN_ROW) -> str:
    """'unit 3 at time 46 (row 17)'."""
    text = f"unit {table['unit'].iloc[position]} at time {in_full(table['time'].iloc[position])}"
    if "source" in table:
        text += f" in {table['source'].iloc[position]}"
    return text if row == UNKNOWN_ROW else f"{text} (row {row})"


def check_numbers(table: pd.DataFrame, indicators: tuple[str, ...], rows: Integers) -> None:
    time = table["time"].to_numpy()
    for at in np.flatnonzero(~np.isfinite(time))[:1]:
        raise DataError(
            f"The time is missing or infinite for {place(table, at, rows[at])}. "
            "Enter the time, or remove the row."
        )
    for at in np.flatnonzero(time < 0)[:1]:
        raise DataError(
            f"The time is negative for {place(table, at, rows[at])}. Time counts from the start "
            "of a unit's life: correct the time, or shift the clock so that it starts at 0."
        )
    for name in indicators:
        for at in np.flatnonzero(np.isinf(table[name].to_numpy()))[:1]:
            raise DataError(
                f"The reading is infinite for {place(table, at, rows[at])}. "
                "Enter a number, or leave the cell blank."
            )


def check_zero_start(table: pd.DataFrame, indicator: str, rows: Integers) -> None:
    values = table[indicator].to_numpy()
    for at in np.flatnonzero((table["time"].to_numpy() == 0) & (np.abs(values) > 0))[:1]:
        raise DataError(
            f"With baseline 'zero' every path starts from 0 at time 0, but "
            f"{place(table, at, rows[at])} reads {in_full(values[at])}. "
            "Correct that reading, or read the data with baseline='first'."
        )


def without_blanks(
    table: pd.DataFrame,
    indicators: tuple[str, ...],
    rows: Integers,
    notes: list[str],
    read_before: tuple[str, ...] = (),
) -> tuple[pd.DataFrame, Integers]:
    blanks = np.column_stack([np.isnan(table[name].to_numpy()) for name in indicators])
    blank = blanks.all(axis=1)
    if blank.all():
        raise DataError(
            "There are no readings: every value is blank. Enter them, or choose another column "
            "with value=."
        )
    for at in np.flatnonzero(blanks.all(axis=0))[:1]:
        raise DataError(
            f"Column {quoted(indicators[at])} has no readings. Leave it out of the indicators."
        )
    if not blank.any():
        return table, rows
    notes.append(
        f"Left out {counted(int(blank.sum()), 'blank reading')} ({rows_named(rows[blank])})."
    )
    kept = table[~blank]
    read = table["unit"].isin(kept["unit"]) | table["unit"].isin(read_before)
    if lost := list(table["unit"][~read].unique()):
        notes.append(f"No reading is left for unit {listed(lost)}.")
    return kept, rows[~blank]
