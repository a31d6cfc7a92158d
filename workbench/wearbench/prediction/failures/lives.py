"""`Lifetime`s to a level that is drawn from a population, and under a hazard in age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from wearbench.model.draws import Draws
from wearbench.model.failures.parts import AgeHazard, FailureModel, Levels
from wearbench.model.layout import Layout
from wearbench.model.ops import Array, Value
from wearbench.prediction.conditions.plan import Conditions, plan_ahead
from wearbench.prediction.lifetime import NEVER, Lifetime
from wearbench.prediction.particles import PredictiveParticles

# Each draw's share of new units that fail is taken over at least this many levels.
_LEVELS_A_DRAW = 21
# Multiples of this, less their whole parts, spread evenly and owe nothing to the units' lattice.
_STRIDE = np.sqrt(2)
# A random mix of missions is laid out to this many times the readings' span.
_SPANS_AHEAD = 10

# From times of shape (K,) to the chance of lasting until each, by draw.
type Survival = Callable[[Array], Array]


def mean_design(layout: Layout, path: int) -> dict[str, float]:
    """The links' design over a path, averaged by time; 0 for a path of no length."""
    segments, rows = layout.observations.segments, layout.segment_range(path)
    durations = segments.end[rows] - segments.start[rows]
    total = max(durations.sum(), 1e-300)
    return {name: float(own[rows] @ durations / total) for name, own in segments.design.items()}


def survival_in_age(
    hazard: AgeHazard, draws: Draws, path: int | None, now: float, conditions: Conditions
) -> Survival:
    """Of a unit that is sound at the age `now`; with `path` None, of a new one."""
    layout, rng = draws.layout, np.random.default_rng(0)
    reach = _SPANS_AHEAD * layout.window[1]
    plan = plan_ahead(draws.model, layout, path, conditions, 1, reach, rng)
    starts = plan.starts[0]
    speeds = hazard.speed(plan.design) * np.ones((len(hazard.shape), len(starts)))
    age = 0.0 if path is None else now * hazard.speed(mean_design(layout, path))
    aged = speeds * np.diff(starts, append=starts[-1])
    ages, so_far = age + np.cumsum(aged, axis=1) - aged, hazard.cumulative(age)

    def survival(elapsed: Array) -> Array:
        mission = np.searchsorted(starts, elapsed, side="right") - 1
        later = ages[:, mission] + speeds[:, mission] * (elapsed - starts[mission])
        return np.asarray(np.exp(np.minimum(so_far - hazard.cumulative(later), 0)))

    return survival


def log_effects(draws: Draws, path: int) -> Array:
    """Of the path's unit, with a row a draw and a column an effect."""
    unit = draws.layout.nodes["unit"].iat[draws.layout.node_range(path).start]
    return np.log(np.column_stack([draws.values[e.name][:, unit] for e in draws.model.effects]))


def to_own_level(
    one: PredictiveParticles, model: FailureModel, own: Array, path: int | None
) -> Lifetime:
    """The time until the wear reaches a level that it has not reached so far.

    `own` is the row of the failure model for each of the particles' draws.
    """
    rng, count, scale = (
        np.random.default_rng([5, one.seed]),
        one.draws.count,
        one.draws.layout.scale,
    )
    levels = model.levels.at(own)
    worn = levels.scale.of(scale.value(np.maximum(one.level, one.peak)))
    shift = np.zeros_like(worn)
    if path is not None and (tied := model.by_effects) is not None:
        levels = tied.levels.at(own)
        shift = (tied.slopes[own] * log_effects(one.draws, path)).sum(axis=1, keepdims=True)
    if path is None:
        rows = np.repeat(np.arange(len(worn)), -(-_LEVELS_A_DRAW * count // len(worn)))
        each = len(rows) // count
        chances = ((rng.random((count, 1)) + _STRIDE * np.arange(each)) % 1).ravel()
        levels = levels.at(np.repeat(np.arange(count), each))
    else:
        rows = _survivors(levels, worn - shift, rng)
        chances = (rng.permutation(count) + 0.5) / count
    limits = levels.beyond(worn[rows], chances[:, None], shift[rows])
    limits = np.maximum(limits, 1e-300) if scale.logarithmic else limits
    ahead = one.ahead.at(rows)
    if len(ahead.starts) > 1:
        ahead = replace(ahead, starts=ahead.starts[rows])
    weights = one.weights[rows] if np.ndim(one.weights) else one.weights
    picked = replace(one, ahead=ahead, level=one.level[rows], weights=weights, fixed_limit=False)
    return replace(picked.lifetime(limits), smooth=False)  # type: ignore[arg-type]


def _survivors(levels: Levels, worn: Array, rng: np.random.Generator) -> Array:
    """Rows for a unit that has not failed, which makes its lesser wear the likelier.

    Most rows stay in their place, so that a draw means the same for all units.
    """
    odds = (levels.log_survival(worn) - levels.log_survival(np.median(worn), worn.var()))[:, 0]
    weights, rows = np.exp(odds - odds.max()), np.arange(len(worn))
    dropped = rng.random(len(rows)) > weights
    rows[dropped] = rng.choice(len(rows), dropped.sum(), p=weights / weights.sum())
    return rows


@dataclass(frozen=True, eq=False)
class Risks:
    """The ways in which one life can end. `by_age` replaces the other two by 1 - `wear_weight`."""

    worn_out: Lifetime
    no_shock: Survival
    by_age: Survival | None = None
    wear_weight: float = 1.0
    # Age may shorten the life of a unit that wears unusually fast, but not lengthen it.
    fast: bool = False

    @classmethod
    def learned(
        cls,
        model: FailureModel,
        predictives: Sequence[PredictiveParticles],
        path: int | None,
        conditions: Conditions = None,
        *,
        fast: bool = False,
    ) -> Self:
        """For a unit in service on `path`, or with None for a new one."""
        counts = [one.draws.count for one in predictives]
        rows = np.arange(sum(counts)) % len(model.sudden_share)
        worn_out = Lifetime.blend(
            [
                to_own_level(one, model, own, path)
                for one, own in zip(predictives, np.split(rows, np.cumsum(counts)), strict=False)
            ]
        )
        no_shock, by_age = (
            survival_in_age(own.at(rows), predictives[0].draws, path, worn_out.now, conditions)
            for own in (model.sudden, model.age_alone)
        )
        return cls(worn_out, no_shock, by_age, model.wear_weight, fast)

    @property
    def lifetime(self) -> Lifetime:
        def failed_by(elapsed: Array) -> Array:
            by_wear: Value = 0.0
            if self.wear_weight > 0 or self.fast:
                by_wear = (1 - self.worn_out.failed_by(elapsed)) * self.no_shock(elapsed)
            lasting = by_wear
            if self.by_age is not None and self.wear_weight < 1:
                lasting = self.wear_weight * by_wear + (1 - self.wear_weight) * self.by_age(elapsed)
            if self.fast:
                lasting = np.minimum(lasting, by_wear)
            return np.asarray(1 - lasting)

        return replace(self.worn_out, failed_by=failed_by)

    @property
    def sudden_chance(self) -> float:
        """That the life ends in a way that the wear does not announce."""
        own = replace(self, wear_weight=1.0).lifetime
        times = own.quantile(special.ndtr(np.linspace(-3, 3, 25)))
        times = np.r_[0.0, np.minimum(times, NEVER * own.span)]
        sound, no_shock = 1 - self.worn_out.failed_by(times), self.no_shock(times)
        shocked = -np.diff(no_shock, axis=1) * (sound[:, 1:] + sound[:, :-1]) / 2
        weight = self.wear_weight
        if self.fast and self.by_age is not None:
            ending = np.diff(own.failed_by(times), axis=1)
            weight += (1 - weight) * (ending * self.by_age(times[1:])).sum(axis=1).mean()
        return float(1 - weight * (1 - shocked.sum(axis=1).mean()))
