"""The conditions under which a unit is to run from now on."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError
from wearbench.model.description import Model
from wearbench.model.layout import Layout
from wearbench.model.links import Link, design_of
from wearbench.model.ops import Array
from wearbench.prediction.conditions.schedule import (
    Deferred,
    Repeating,
    as_schedule,
    completed,
    untested,
)
from wearbench.prediction.notes import LOG_PATCHED, LOG_UNUSABLE, LOG_UNUSED, cautions
from wearbench.readings.conditions.missions import UNFOLLOWED
from wearbench.wording import quoted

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

_LOG_FOLLOWED = "Follows the log's missions after the last reading, where nothing else is given."
_DEFERRED = "The conditions hold from the present on. Until then each unit has gone on as before."


@dataclass(frozen=True)
class Plan:
    """Missions in a row. Each array has shape (1 or particles, missions)."""

    starts: Array
    design: dict[str, Array]
    notes: tuple[str, ...] = ()

    def after(self, first: "Plan", wait: float) -> "Plan":
        """Begun when `first`, which has one row, has run for `wait`."""
        begun = first.starts[0] < wait

        def joined(early: Array, late: Array) -> Array:
            return np.hstack([np.repeat(early[:, begun], len(late), axis=0), late])

        design = {name: joined(first.design[name], own) for name, own in self.design.items()}
        return Plan(joined(first.starts, wait + self.starts), design, self.notes)

    def beside(self, other: "Plan", parameters: Collection[str]) -> "Plan":
        """With the design of these parameters taken from `other`. Both have one row."""
        starts, design = np.union1d(self.starts, other.starts), {}
        for name in self.design:
            plan = other if name in parameters else self
            in_force = np.searchsorted(plan.starts[0], starts, "right") - 1
            design[name] = plan.design[name][:, in_force]
        return Plan(starts[None], design, self.notes)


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
    """The plan for any conditions, laid out at least as far as `reach`.

    What they leave open follows the missions that were logged after the last reading.
    """
    wait = 0.0
    if isinstance(conditions, Deferred):
        conditions, wait = conditions.conditions, conditions.wait
    most = _MOST_MISSIONS_IN_ALL // particles
    logged, notes = _logged_since_reading(model, layout, path)
    as_before = partial(_scheduled, model, layout, path, logged, {})
    if isinstance(conditions, str) and conditions == "history" and model.links:
        plan, open_to_log = _mixed(layout, path, particles, reach, most, rng), []
        # The mix is also the best guess for a past of which nothing is logged.
        wait = 0.0 if logged is None else min(wait, logged["duration"].sum())
    else:
        latest = {} if logged is None else dict(logged.drop(columns="duration").iloc[-1])
        plan = _scheduled(model, layout, path, conditions, latest, reach, most)
        given = as_schedule(conditions, model.links, layout.data)[0] if latest else ()
        open_to_log = [k for k in model.links if k.covariate in latest and k.covariate not in given]
    if wait:
        plan, notes = plan.after(as_before(), wait), [*notes, _DEFERRED]
    if open_to_log:
        before = as_before()
        plan = plan.beside(before, [name for link in open_to_log for name in link.parameters])
        notes += [_LOG_FOLLOWED, *cautions(before.notes)]
    elif logged is not None and not wait:
        notes = [f"{LOG_UNUSED}: the given conditions begin at that reading."]
    return replace(plan, notes=tuple(dict.fromkeys([*plan.notes, *notes])))


def _mixed(
    layout: Layout,
    path: int | None,
    particles: int,
    reach: float,
    most: int,
    rng: np.random.Generator,
) -> Plan:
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


def _scheduled(
    model: Model,
    layout: Layout,
    path: int | None,
    conditions: Conditions,
    latest: Mapping[str, Any],
    reach: float = 0.0,
    most: int = 200,
) -> Plan:
    """Covariates that `conditions` leaves out are as in `latest`, or else as they last were on the
    path; for a new unit (`path` None) they are at their reference levels.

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
    why = "as at present" if path is not None else "the reference"
    schedule, assumptions = completed(schedule, assumed | dict(latest), why)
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


def _logged_since_reading(
    model: Model, layout: Layout, path: int | None
) -> tuple[pd.DataFrame | None, list[str]]:
    """Those missions as a schedule, if there are any; and notes on what cannot be used."""
    log = layout.data.missions
    covariates = list(dict.fromkeys(link.covariate for link in model.links))
    if log is None or path is None or not (logged := [c for c in covariates if c in log]):
        return None, []
    last = layout.nodes.iloc[layout.node_range(path).stop - 1]
    later = (log["unit"] == layout.data.units[last["unit"]]) & (log["end"] > last["time"])
    if "source" in log:
        later &= log["source"] == last["source"]
    if (own := log[later]).empty:
        return None, []
    if UNFOLLOWED in layout.data.choices:
        remedy = "this fit was saved without them. Read the files again, and fit those."
        return None, [f"{LOG_UNUSABLE} the life may be too long: {remedy}"]
    # What the log leaves to the readings stays as it was.
    logged = [c for c in logged if c not in layout.data.table or own[c].notna().any()]
    schedule = own[logged].assign(duration=np.diff([last["time"], *own["end"]]))
    notes = []
    for link in (link for link in model.links if link.covariate in logged):
        cells = schedule[link.covariate]
        if faults := _faults(link, cells):
            present = latest_conditions(layout, path, covariates).get(
                link.covariate, link.reference
            )
            usable = cells.mask(cells.isin(list(faults))).ffill()
            schedule[link.covariate] = usable.where(usable.notna(), present)
            notes += [f"{LOG_PATCHED} the life may be wrong: {why}" for why in faults.values()]
    return (schedule if logged else None), notes


def _faults(link: Link, cells: pd.Series) -> dict[Any, str]:
    """The values that the link cannot take, each with the reason."""
    with suppress(DataError):
        link.design(cells.to_numpy())
        return {}
    faults = {}
    for cell in cells.unique():
        try:
            link.design([cell])
        except DataError as error:
            blank = f"{quoted(link.covariate)} is blank in it. Enter it."
            faults[cell] = blank if pd.isna(cell) else str(error)
    return faults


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
