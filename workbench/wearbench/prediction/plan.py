"""The conditions under which a unit is to run from now on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wearbench.arguments import numbers
from wearbench.errors import DataError, SettingError
from wearbench.model.description import Model
from wearbench.model.layout import Layout
from wearbench.model.links import design_of
from wearbench.model.ops import Array

# Constant values by covariate; a schedule, with a `duration` and covariates in each row, whose
# last row holds on; "history" for a random mix of the missions so far; or None for no change.
type Conditions = Mapping[str, Any] | pd.DataFrame | str | None


@dataclass(frozen=True)
class Plan:
    """Missions in a row. Each array has shape (1 or particles, missions)."""

    starts: Array
    design: dict[str, Array]
    notes: tuple[str, ...] = ()


def steady() -> Plan:
    return Plan(np.zeros((1, 1)), {})


def history_of(layout: Layout, path: int) -> Plan:
    """What a path has been through, from its time 0."""
    rows, segments = layout.segment_range(path), layout.evidence.segments
    if not segments.design or rows.start == rows.stop:
        return Plan(np.zeros((1, 1)), {name: np.zeros((1, 1)) for name in segments.design})
    return Plan(segments.start[None, rows], {k: v[None, rows] for k, v in segments.design.items()})


def random_mix(
    layout: Layout, path: int | None, shape: tuple[int, int], rng: np.random.Generator
) -> Plan:
    """Missions drawn from a path's own, or for a new unit from those of the last source."""
    segments, exposure = layout.evidence.segments, layout.exposure
    assert exposure is not None
    if path is None:
        pool = np.flatnonzero(exposure["source"] == (layout.data.sources or ("",))[-1])
    else:
        pool = np.arange(len(exposure))[layout.segment_range(path)]
    if not len(pool):
        raise SettingError("This unit has no history of missions yet. Give its conditions.")
    chosen = rng.choice(pool, shape)
    durations = (segments.end - segments.start)[chosen]
    starts = np.cumsum(durations, axis=1) - durations
    return Plan(starts, {name: column[chosen] for name, column in segments.design.items()})


def plan_for(model: Model, layout: Layout, path: int | None, conditions: Conditions) -> Plan:
    """Covariates that `conditions` leaves out stay as they last were on the path; for a new unit
    (`path` None) they are at their reference levels.
    """
    if not model.links:
        if conditions is not None and len(conditions):
            raise SettingError(
                "This model has no stress link, so conditions cannot change its predictions. "
                "Fit a model with links=[wb.Link(...)], or leave the conditions out."
            )
        return steady()
    assert layout.exposure is not None
    assumed: dict[str, Any] = {link.covariate: link.reference for link in model.links}
    if path is not None:
        assumed |= _latest(layout, path, list(assumed))
    schedule = _as_schedule(conditions, list(assumed))
    left_out = {name: value for name, value in assumed.items() if name not in schedule}
    schedule = schedule.assign(**left_out)
    durations = numbers("the schedule's duration", schedule["duration"], lowest=0.0)
    try:
        design = design_of(model.links, schedule)
    except DataError as error:
        raise SettingError(f"In the conditions: {error}") from error
    notes = _untested(model, layout.exposure, schedule)
    if left_out:
        values = ", ".join(f"{name} = {_shown(value)}" for name, value in left_out.items())
        notes.append(
            f"Assumes {values}, {'as at present' if path is not None else 'the reference'}."
        )
    starts = (np.cumsum(durations) - durations)[None]
    return Plan(starts, {name: column[None] for name, column in design.items()}, tuple(notes))


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _latest(layout: Layout, path: int, covariates: list[str]) -> dict[str, Any]:
    rows = layout.segment_range(path)
    if layout.exposure is not None and rows.stop > rows.start:
        return dict(layout.exposure.iloc[rows.stop - 1][covariates])
    # A unit that has only been read at time 0.
    row = layout.data.table.iloc[int(layout.nodes["row"].iloc[layout.node_range(path).stop - 1])]
    return dict(row[row.index.intersection(covariates)].dropna())


def _as_schedule(conditions: Conditions, covariates: list[str]) -> pd.DataFrame:
    if conditions is None or isinstance(conditions, Mapping):
        schedule = pd.DataFrame([{"duration": 1.0, **(conditions or {})}])
    elif isinstance(conditions, pd.DataFrame) and "duration" in conditions and len(conditions):
        schedule = conditions.reset_index(drop=True)
    else:
        raise SettingError(
            f"The conditions cannot be read. Give values such as {{{covariates[0]!r}: ...}}, a "
            "table with a duration for each mission, or 'history'."
        )
    if unknown := [name for name in schedule if name not in ("duration", *covariates)]:
        raise SettingError(
            f"The model has no link to {unknown[0]!r}. Its conditions are {', '.join(covariates)}."
        )
    if blank := np.argwhere(schedule.isna().to_numpy()).tolist():
        row, column = blank[0]
        raise SettingError(
            f"Row {row + 1} of the conditions has no {schedule.columns[column]}. Add it."
        )
    return schedule


def _untested(model: Model, exposure: pd.DataFrame, schedule: pd.DataFrame) -> list[str]:
    notes = []
    for link in model.links:
        if link.kind != "categorical":
            tested, asked = (
                link.numbers(t[link.covariate].to_numpy()) for t in (exposure, schedule)
            )
            low, high = tested.min(), tested.max()
            if len(outside := asked[(asked < low) | (asked > high)]):
                notes.append(
                    f"{link.covariate} = {outside[0]:g} is outside the tested range of {low:g} to "
                    f"{high:g}, so the result rests on the form of the link."
                )
    return list(dict.fromkeys(notes))
