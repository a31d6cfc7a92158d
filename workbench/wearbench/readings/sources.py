"""Several sources of readings, each with its own clock, as one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError
from wearbench.readings.core import Readings
from wearbench.readings.tidy import tidy_order
from wearbench.readings.words import listed, names, number, quoted


def combine(parts: Mapping[str, Readings], *, fill: Mapping[str, Any] | None = None) -> Readings:
    """Join sources such as {"test": ..., "field": ...}. A unit keeps its name across them.

    `fill` gives covariate values to the sources that lack the column: {"stress": 0} for all of
    them, or {"test": {"stress": 0}} for one.
    """
    if not parts:
        raise DataError("There are no sources. Give at least one, as {name: readings}.")
    parts = {str(name): part for name, part in parts.items()}
    first = _check_alike(parts)
    fills = _fills(parts, fill or {})
    notes = [f"The sources {listed(parts)} each have their own clock."]
    tables, logs = [], []
    for name, part in parts.items():
        tables.append(part.table.assign(**{"source": name, **fills[name]}))
        notes += [f"{name}: {note}" for note in part.notes]
        notes += [f"{name}: {key} is {value}, as set." for key, value in fills[name].items()]
        if part.missions is not None:
            logs.append(part.missions.assign(source=name))
    table = stacked(tables)
    fixed = ["unit", "time", *first.indicators, "source"]
    table = table[[*fixed, *(column for column in table if column not in fixed)]]
    order = tidy_order(table, sources=tuple(parts), keep_units=True)
    baselines = {}
    for key in first.indicators:
        found = {part.baselines[key] for part in parts.values()}
        baselines[key] = "first" if "first" in found else "zero"
        if len(found) > 1:
            notes.append(
                "Baseline first for all sources together, as not all of them start from 0."
            )
    dated = [name for name, part in parts.items() if part.origins]
    last = parts[dated[-1] if dated else list(parts)[-1]]
    return replace(
        first,
        table=table.take(order).reset_index(drop=True),
        file_rows=np.concatenate([part._rows() for part in parts.values()])[order],
        source_order=tuple(parts),
        name=" + ".join(parts),
        notes=tuple(notes),
        baselines=baselines,
        resolutions={k: min(p.resolutions[k] for p in parts.values()) for k in first.indicators},
        time_unit=next((part.time_unit for part in parts.values() if part.time_unit), ""),
        origins=last.origins,
        choices={**last.choices, **({"dated_source": dated[-1]} if dated else {})},
        missions=stacked(logs, keep_index=True) if logs else None,
    )


def stacked(tables: list[pd.DataFrame], *, keep_index: bool = False) -> pd.DataFrame:
    """One table under another. A column of numbers here and of text there becomes text."""
    table = pd.concat(tables, ignore_index=not keep_index)
    for column in table.columns[table.dtypes == np.dtype(object)]:
        cells = table[column].map(
            lambda cell: cell if isinstance(cell, str) else number(cell), na_action="ignore"
        )
        table[column] = cells.astype("str")
    return table


def _check_alike(parts: Mapping[str, Readings]) -> Readings:
    first_name, first = next(iter(parts.items()))
    clocks: dict[str, str] = {}
    for name, part in parts.items():
        if not isinstance(part, Readings):
            raise SettingError(f"Source {quoted(name)} is not a Readings. Pass it to read() first.")
        if part.sources:
            raise DataError(
                f"Source {quoted(name)} has sources of its own. Combine them all in one call."
            )
        if set(part.indicators) != set(first.indicators):
            raise DataError(
                f"Source {quoted(name)} has the indicators {names(part.indicators)}, but "
                f"{quoted(first_name)} has {names(first.indicators)}. Choose the same with value=."
            )
        if dict(part.directions) != dict(first.directions):
            raise DataError(
                f"The readings of {quoted(name)} and {quoted(first_name)} run in opposite "
                "directions. Correct the sign of one, or set direction= for both."
            )
        if part.time_unit:
            clocks.setdefault(part.time_unit, name)
    if len(clocks) > 1:
        found = listed(f"{unit} in {quoted(name)}" for unit, name in clocks.items())
        raise DataError(f"Time is counted in {found}. Convert the sources to one unit of time.")
    return first


def _fills(parts: Mapping[str, Readings], fill: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    shared = {key: value for key, value in fill.items() if not isinstance(value, Mapping)}
    known = list(dict.fromkeys(c for part in parts.values() for c in part.covariates))
    for key in fill:
        allowed = known if key in shared else list(parts)
        if key not in allowed:
            raise SettingError(
                f"fill names {quoted(key)}, which is not a {'covariate' if key in shared else 'source'}"
                f" here. Use {names(allowed, last='or') or 'fill={source: {column: value}}'}."
            )
    return {
        name: {
            column: value if isinstance(value, str) else float(value)
            for column, value in {
                **shared,
                **(fill.get(name, {}) if name not in shared else {}),
            }.items()
            if column not in part.table
        }
        for name, part in parts.items()
    }
