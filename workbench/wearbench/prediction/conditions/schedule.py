"""Conditions as users give them, checked and turned into one table with a row a mission."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError
from wearbench.model.links import Link, level_name
from wearbench.readings import Readings
from wearbench.readings.conditions.mission_types import type_column, types_of
from wearbench.wording import listed, names, quoted


@dataclass(frozen=True, eq=False)
class Repeating:
    """A schedule that starts again after its last mission. Made by `wb.repeating`."""

    missions: Any


@dataclass(frozen=True, eq=False)
class Deferred:
    """Conditions that begin `wait` after a unit's last reading, and not at it."""

    conditions: Any
    wait: float


def is_table(given: Any) -> bool:
    """A DataFrame, or a list with a mapping for each row."""
    if isinstance(given, list | tuple):
        return all(isinstance(row, Mapping) for row in given)
    return isinstance(given, pd.DataFrame)


def as_schedule(
    conditions: Any, links: Sequence[Link], data: Readings, *, timed: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """A table of `duration` and linked covariates, and notes on what mission types stood for.

    Constant conditions need a duration only if they are `timed`.
    """
    given = conditions.missions if isinstance(conditions, Repeating) else conditions
    if given is None or isinstance(given, Mapping):
        rows = pd.DataFrame([{**({} if timed else {"duration": 1.0}), **(given or {})}])
    elif is_table(given) and len(given):
        rows = pd.DataFrame(given).reset_index(drop=True)
    else:
        raise SettingError(
            f"The conditions cannot be read. Give values such as {{{links[0].covariate!r}: ...}}, "
            "a table with a duration for each mission, or 'history'."
        )
    schedule, notes = resolved(rows, links, data)
    if "duration" not in schedule:
        raise SettingError(
            "The missions have no 'duration'. Add it, in the readings' unit of time."
        )
    durations = pd.to_numeric(schedule["duration"].astype(object), errors="coerce").astype(float)
    for row in np.flatnonzero(~(np.isfinite(durations) & (durations >= 0)))[:1]:
        cell = schedule["duration"].iloc[row]
        found = "no duration" if np.all(pd.isna(cell)) else f"the duration {quoted(cell)}"
        raise SettingError(
            f"Row {row + 1} of the conditions has {found}. Give a number of at least 0, in the "
            "readings' unit of time."
        )
    if not durations.sum() and (timed or isinstance(conditions, Repeating)):
        raise SettingError("The missions take no time. Give a duration above 0.")
    return schedule.assign(duration=durations), notes


def narrowed(conditions: Any, own: Sequence[Link], every: Sequence[Link], data: Readings) -> Any:
    """The part of the conditions that concerns one indicator's links, out of those of them all."""
    if isinstance(conditions, Deferred):
        later = narrowed(conditions.conditions, own, every, data)
        return None if later is None else Deferred(later, conditions.wait)
    if (
        conditions is None
        or not every
        or {k.covariate for k in own} == {k.covariate for k in every}
    ):
        return conditions
    schedule, _ = as_schedule(conditions, every, data)
    if not own:
        return None
    kept = schedule[[n for n in schedule if n in ("duration", *(k.covariate for k in own))]]
    return Repeating(kept) if isinstance(conditions, Repeating) else kept


def resolved(
    rows: pd.DataFrame, links: Sequence[Link], data: Readings
) -> tuple[pd.DataFrame, list[str]]:
    """`rows` with blanks filled from each one's mission type, and every value checked."""
    linked = list(dict.fromkeys(link.covariate for link in links))
    notes: list[str] = []
    column = type_column(data) if set(rows) - {"duration"} else None
    if column is not None and "mission" in rows and not {"mission"} & {*linked, column}:
        rows = rows.rename(columns={"mission": column})
    if rows.columns.has_duplicates:
        twice = rows.columns[rows.columns.duplicated()][0]
        raise SettingError(f"The conditions give {quoted(twice)} twice. Keep one.")
    if unknown := [name for name in rows if name not in ("duration", column, *linked)]:
        choices = dict.fromkeys([*linked, *([column] if column else [])])
        raise SettingError(
            f"The model has no link to {unknown[0]!r}. Its conditions are {', '.join(choices)}."
        )
    for row, name in ((r, n) for n in rows for r, cell in enumerate(rows[n]) if np.ndim(cell)):
        raise SettingError(
            f"Row {row + 1} of the conditions has several values of {name}. Give one; a schedule "
            "is a table with a row for each mission."
        )
    if column is not None and column in rows:
        rows, notes = _with_types(rows, column, types_of(data, column), linked)
    for link in links:
        if link.covariate in rows:
            _check(link, rows[link.covariate])
    return rows, notes


def completed(
    schedule: pd.DataFrame, assumed: Mapping[str, Any], why: str
) -> tuple[pd.DataFrame, list[str]]:
    """With the `assumed` value for each covariate that is left out, and a note that says so."""
    left_out = {name: value for name, value in assumed.items() if name not in schedule}
    notes = [f"Assumes {in_words(left_out)}, {why}."] if left_out else []
    return schedule.assign(**left_out), notes


def untested(links: Sequence[Link], exposure: pd.DataFrame, asked: pd.DataFrame) -> list[str]:
    """Notes on conditions about which the readings say little or nothing."""
    notes = []
    for link in links:
        name = link.covariate
        if link.kind == "categorical":
            seen = {level_name(value) for value in exposure[name].unique()}
            if unseen := sorted({level_name(value) for value in asked[name]} - seen):
                notes.append(
                    f"{name} = {unseen[0]} is outside the tested range, so the result rests on "
                    "its prior alone."
                )
            continue
        tested, wanted = (link.numbers(table[name].to_numpy()) for table in (exposure, asked))
        low, high = tested.min(), tested.max()
        slack = 1e-9 * max(abs(low), abs(high))
        if not len(outside := wanted[(wanted < low - slack) | (wanted > high + slack)]):
            continue
        if low == high:
            notes.append(
                f"{name} = {outside[0]:g} is outside the tested range: with the one level "
                f"{low:g} the readings cannot identify the link, so it rests on its prior alone."
            )
        else:
            notes.append(
                f"{name} = {outside[0]:g} is outside the tested range of {low:g} to {high:g}, "
                "so the result rests on the form of the link."
            )
    return list(dict.fromkeys([*notes, *_confounded(links, exposure, asked)]))


def in_words(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    )


def conditions_sentence(given: Any) -> list[str]:
    """What the user has asked for, if anything."""
    if isinstance(given, str):
        return ["Conditions: a random mix of the missions so far."]
    if given is None or isinstance(given, Mapping):
        return [f"Conditions: {in_words(given)}."] if given else []
    repeats = isinstance(given, Repeating)
    rows = pd.DataFrame(given.missions if repeats else given)
    missions = [f"({in_words(dict(row.dropna()))})" for _, row in rows.iterrows()]
    return [f"Schedule{', repeating' * repeats}: {listed(missions, last='then')}."]


def _confounded(links: Sequence[Link], exposure: pd.DataFrame, asked: pd.DataFrame) -> list[str]:
    """Covariates that only ever changed together, where they are now asked to part."""
    covariates = list(dict.fromkeys(link.covariate for link in links))
    if len(covariates) < 2:
        return []
    tested = exposure[covariates].drop_duplicates()
    both = pd.concat([tested, asked[covariates]], ignore_index=True)
    owners, columns = [], []
    for link in {link.covariate: link for link in links}.values():
        for column in link.design(both[link.covariate].to_numpy()).values():
            if np.ptp(known := column[: len(tested)]) > 0:
                owners.append(link.covariate)
                columns.append((column - known.mean()) / known.std())
    if len(columns) < 2:
        return []
    design = np.array(columns).T
    spreads, directions = np.linalg.eigh(np.cov(design[: len(tested)].T, bias=True))
    for direction in directions.T[spreads < 1e-3]:
        if np.abs(design[len(tested) :] @ direction).max() > 0.1:
            tied = dict.fromkeys(o for o, d in zip(owners, direction, strict=True) if abs(d) > 0.1)
            return [
                f"{listed(tied)} only ever changed together, so the readings cannot tell their "
                "links apart. This combination is outside the tested range, so it rests on priors."
            ]
    return []


def _with_types(
    rows: pd.DataFrame, column: str, types: pd.DataFrame, linked: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    typed = rows[column].notna()
    kinds = rows[column].map(level_name).where(typed)
    for row in np.flatnonzero(typed & ~kinds.isin(types.index))[:1]:
        raise SettingError(
            f"Row {row + 1} of the conditions has the unknown mission type "
            f"{quoted(kinds.iloc[row])}. Use {names(types.index, last='or')}."
        )
    implied = [name for name in linked if name in types]
    if not implied and column not in linked:
        raise SettingError(
            f"In the readings, {column} does not settle {listed(linked, last='or')}, so a mission "
            "type would change nothing. Give the values themselves, or fit a model with "
            f"wb.Link({column!r}, 'categorical')."
        )
    filled = rows.astype(object)
    for name in ("duration", *implied):
        typical = kinds.map(types[name]).astype(object)
        filled[name] = (
            filled[name].where(filled[name].notna(), typical) if name in rows else typical
        )
    notes = []
    for kind in kinds.dropna().unique():
        blank = [n for n in implied if n not in rows or rows[n][kinds == kind].isna().any()]
        if blank:
            values = in_words(dict(types.loc[kind, blank]))
            notes.append(f"Takes {column} {kind} as {values}, as in the readings.")
    return filled if column in linked else filled.drop(columns=column), notes


def _check(link: Link, cells: pd.Series) -> None:
    for row in np.flatnonzero(cells.isna())[:1]:
        raise SettingError(f"Row {row + 1} of the conditions has no {link.covariate}. Add it.")
    try:
        link.design(cells.to_numpy())
    except DataError:
        for row, cell in enumerate(cells):
            try:
                link.design([cell])
            except DataError as error:
                raise SettingError(f"Row {row + 1} of the conditions: {error}") from None
