"""The conditions under which a unit is to run from now on."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import SettingError
from wearbench.model.description import Model
from wearbench.model.layout import Layout
from wearbench.model.links import design_of
from wearbench.model.ops import Array
from wearbench.prediction.conditions.schedule import (
    Deferred,
    Repeating,
    as_schedule,
    completed,
    untested,
)

# Constant values by covariate, or a mission type; a schedule, with a `duration` and conditions in
# each row, whose last row holds on unless it is `Repeating`; "history" for a random mix of the
# missions so far; or None for no change.
type _Schedule = pd.DataFrame | Sequence[Mapping[str, Any]] | Repeating | Deferred
type Conditions = Mapping[str, Any] | _Schedule | str | None

_MOST_MISSIONS_IN_ALL = 4_000_000
# Where no reach is given, a repeating schedule is laid out to this many times the readings' span.
_SPANS_AHEAD = 10
# Beyond the reach that was asked for, each round of a repeating schedule is 3 times the last.
_FAR_ROUNDS = 3.0 ** np.arange(14)

_LOG_FOLLOWED = "Follows the log's missions after the last reading, and then keeps to the last."
_LOG_UNUSED = "The log's missions after the last reading are not used."
_DEFERRED = "The conditions hold from the present on. Until then each unit has gone on as before."


@dataclass(frozen=True)
class Plan:
    """Missions in a row. Each array has shape (1 or particles, missions)."""

    starts: Array
    design: dict[str, Array]
    notes: tuple[str, ...] = ()

    def after(self, first: "Plan", wait: float) -> "Plan":
        """Begun when `first` has run for `wait`. Both have one row."""
        begun = first.starts[0] < wait
        starts = np.hstack([first.starts[:, begun], wait + self.starts])
        design = {k: np.hstack([first.design[k][:, begun], v]) for k, v in self.design.items()}
        return Plan(starts, design, self.notes)


def steady() -> Plan:
    return Plan(np.zeros((1, 1)), {})


def history_of(layout: Layout, path: int) -> Plan:
    """What a path has been through, from its time 0."""
    rows, segments = layout.segment_range(path), layout.observations.segments
    if not segments.design or rows.start == rows.stop:
        return Plan(np.zeros((1, 1)), {name: np.zeros((1, 1)) for name in segments.design})
    return Plan(segments.start[None, rows], {k: v[None, rows] for k, v in segments.design.items()})


def random_mix(
    layout: Layout, path: int | None, shape: tuple[int, int], rng: np.random.Generator
) -> Plan:
    """Missions drawn from a path's own, or for a new unit from those of the last source."""
    segments, exposure = layout.observations.segments, layout.exposure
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


def is_open_ended(conditions: Conditions) -> bool:
    """Whether missions go on changing for ever, so that a plan depends on how far it must reach."""
    given = conditions.conditions if isinstance(conditions, Deferred) else conditions
    return isinstance(given, str | Repeating)


def plan_ahead(
    model: Model,
    layout: Layout,
    path: int | None,
    conditions: Conditions,
    particles: int,
    reach: float,
    rng: np.random.Generator,
) -> Plan:
    """The plan for any conditions, laid out at least as far as `reach`."""
    most = _MOST_MISSIONS_IN_ALL // particles
    if isinstance(conditions, Deferred):
        later = plan_for(model, layout, path, conditions.conditions, reach, most)
        later = replace(later, notes=(*(n for n in later.notes if n != _LOG_UNUSED), _DEFERRED))
        return later.after(plan_for(model, layout, path, None), conditions.wait)
    if not (isinstance(conditions, str) and conditions == "history" and model.links):
        return plan_for(model, layout, path, conditions, reach, most)
    sample = random_mix(layout, path, (1, 200), rng)
    needed = int(1.3 * reach / (sample.starts[0, -1] / 199)) + 10
    plan = random_mix(layout, path, (particles, min(needed, most)), rng)
    notes = ["Assumes a random mix of missions like those so far."]
    if needed <= most:
        return Plan(plan.starts, plan.design, tuple(notes))
    # Fewer, longer missions keep the mix; holding the last one would not.
    stretch = 1 + 2 * (needed - most) / most * np.arange(most) / (most - 1)
    durations = np.diff(plan.starts, axis=1) * stretch[:-1]
    starts = np.hstack([plan.starts[:, :1], np.cumsum(durations, axis=1)])
    notes.append("Later missions are drawn longer than they were, which widens the intervals.")
    return Plan(starts, plan.design, tuple(notes))


def plan_for(
    model: Model,
    layout: Layout,
    path: int | None,
    conditions: Conditions,
    reach: float = 0.0,
    most: int = 200,
) -> Plan:
    """Covariates that `conditions` leaves out stay as they last were on the path; for a new unit
    (`path` None) they are at their reference levels. Without conditions, the missions that were
    logged after the last reading come first.

    A repeating schedule is laid out as far as `reach`, in about `most` missions at the most.
    """
    if not model.links:
        if conditions is not None and not (isinstance(conditions, Mapping) and not conditions):
            raise SettingError(
                "This model has no stress link, so conditions cannot change its predictions. "
                "Fit a model with links=[wb.Link(...)], or leave the conditions out."
            )
        return steady()
    assert layout.exposure is not None
    assumed: dict[str, Any] = {link.covariate: link.reference for link in model.links}
    if path is not None:
        assumed |= latest_conditions(layout, path, list(assumed))
    schedule, notes = as_schedule(conditions, model.links, layout.data)
    if path is not None and len(logged := _logged_since_reading(layout, path, assumed)):
        notes.append(_LOG_UNUSED)
        if conditions is None:
            # A mission may be of a kind that the links know nothing of.
            with suppress(SettingError):
                schedule, notes = as_schedule(logged, model.links, layout.data)[0], [_LOG_FOLLOWED]
    why = "as at present" if path is not None else "the reference"
    schedule, assumptions = completed(schedule, assumed, why)
    notes = [*untested(model.links, layout.exposure, schedule), *notes, *assumptions]
    durations, rows = schedule["duration"].to_numpy(float), np.arange(len(schedule))
    if isinstance(conditions, Repeating) and len(schedule) > 1:
        span = float(layout.nodes["time"].to_numpy().max())
        rows, durations, merged = _repeated(durations, reach or _SPANS_AHEAD * span, most)
        if merged:
            notes.append("Later rounds of the schedule are merged, each mission keeping its share.")
    starts = (np.cumsum(durations) - durations)[None]
    design = design_of(model.links, schedule)
    return Plan(starts, {name: column[None, rows] for name, column in design.items()}, tuple(notes))


def _logged_since_reading(layout: Layout, path: int, present: Mapping[str, Any]) -> pd.DataFrame:
    """As a schedule, in which what the log does not say stays as it was."""
    log, last = layout.data.missions, layout.nodes.iloc[layout.node_range(path).stop - 1]
    if log is None or not (logged := [name for name in present if name in log]):
        return pd.DataFrame()
    later = (log["unit"] == layout.data.units[last["unit"]]) & (log["end"] > last["time"])
    if "source" in log:
        later &= log["source"] == last["source"]
    if not later.any():
        return pd.DataFrame()
    own, now = log[later], last["time"]
    rows = [{name: present[name] for name in logged}, *own[logged].to_dict("records")]
    durations = np.diff([now, max(own["start"].iloc[0], now), *own["end"]])
    return pd.DataFrame(rows).ffill().assign(duration=durations)[durations > 0]


def latest_conditions(layout: Layout, path: int, covariates: list[str]) -> dict[str, Any]:
    rows = layout.segment_range(path)
    if layout.exposure is not None and rows.stop > rows.start:
        return dict(layout.exposure.iloc[rows.stop - 1][covariates])
    # A unit that has only been read at time 0.
    row = layout.data.table.iloc[int(layout.nodes["row"].iloc[layout.node_range(path).stop - 1])]
    return dict(row[row.index.intersection(covariates)].dropna())


def _repeated(durations: Array, reach: float, most: int) -> tuple[Array, Array, bool]:
    """The row and duration of each mission, and whether rounds within `reach` had to be merged."""
    needed = int(1.3 * reach / durations.sum()) + 1
    count = min(needed, max(most // len(durations) - len(_FAR_ROUNDS), 8))
    steps = np.arange(count + 1)
    near = np.diff(steps + np.round((needed - count) * (steps / count) ** 2))
    sizes = np.r_[near, np.ceil(needed / 2) * _FAR_ROUNDS]
    rows = np.tile(np.arange(len(durations)), (len(sizes), 1))
    # Every other merged round runs backwards, so that the errors of merging cancel.
    backwards = (sizes > 1) & (np.arange(len(sizes)) % 2 == 1)
    rows[backwards] = rows[backwards, ::-1]
    return rows.ravel(), (durations[rows] * sizes[:, None]).ravel(), count < needed
