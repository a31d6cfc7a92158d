"""Units whose latest steps have outrun their fitted curve, and the wear that may follow.

A fit gives each unit one pace, which is too slow for a unit that has just turned faster. This
looks for the best place to split each path into an earlier and a later pace, by Student's t.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import PathKey
from wearbench.model.likelihood import step_moments
from wearbench.model.likelihood.offsets import offsets_at_nodes
from wearbench.model.ops import NUMPY, Array, Value, Values
from wearbench.model.pace_change import PaceChange
from wearbench.model.processes import Moments
from wearbench.prediction.history import exposure_between

OUTRUNS = "as fast as its fitted curve"
ALLOWED_FOR = "Its life allows for that going on."
_DRAWS = 20
_FEWEST_EARLIER, _FEWEST_LATER = 3, 2
# The model's scatter counts as this many steps, beside the unit's own.
_MODEL_STEPS = 4
# The most chance of a false alarm: for one unit, and for the whole fleet.
_UNIT_ALARM, _FLEET_ALARM = 0.01, 0.05
# The least pace, over the fitted one, that is worth a warning.
_NOTABLE = 1.25
# Of the log of the pace that goes on: a few steps measure it roughly, and it may change again.
_PACE_SD = 0.25


class Spurt(NamedTuple):
    """How many of a unit's last steps were fast, and their pace over the fitted one."""

    steps: int
    ratio: float
    # Of the readings before and after those steps, less any error that their inspections shared.
    times: Array
    values: Array
    allowed_for: bool

    @property
    def note(self) -> str:
        otherwise = "If that goes on, its life is shorter than shown."
        outlook = ALLOWED_FOR if self.allowed_for else otherwise
        return (
            f"Over its last {self.steps} steps it wore {self.ratio:.1f} times {OUTRUNS}. {outlook}"
        )


def _chance_to_last(draws: Draws) -> float:
    change = draws.model.pace_change
    return change.spurt_lasts if isinstance(change, PaceChange) else 0.0


def spurts_of(draws: Draws) -> dict[PathKey, Spurt]:
    """For the paths that have one."""
    layout = draws.layout
    side, ends = layout.nodes["side"].to_numpy(), np.flatnonzero(layout.nodes["step"] >= 0)
    # A step from or to a bound shows no pace.
    exact = (side[ends - 1] == 0) & (side[ends] == 0)
    ends, path = ends[exact], layout.nodes["path"].to_numpy()[ends[exact]]
    if np.bincount(path).max(initial=0) < _FEWEST_EARLIER + _FEWEST_LATER:
        return {}
    offsets = offsets_at_nodes(draws.thinned(_DRAWS).values, layout)
    level = layout.nodes["level"].to_numpy() - np.atleast_2d(offsets).mean(axis=0)
    gain = level[ends] - level[ends - 1]
    mean, variance = (moment[exact] for moment in _typical_moments(draws))
    with np.errstate(all="ignore"):
        terms = {"count": 1, "cross": gain * mean / variance, "weight": mean**2 / variance}
        by_path = pd.DataFrame(terms | {"squares": gain**2 / variance}).groupby(path)
        whole = by_path.transform("sum")
        # Row i splits a path after its step i.
        early = by_path.cumsum()
        late = whole - early
        before, after = (part["cross"] / part["weight"] for part in (early, late))
        misfit = whole["squares"] - before * early["cross"] - after * late["cross"]
        freedom = whole["count"] - 2 + _MODEL_STEPS
        scale = (misfit.clip(lower=0) + _MODEL_STEPS) / freedom
        score = (after - before) / np.sqrt(scale * (1 / early["weight"] + 1 / late["weight"]))
        # One jump is no new pace.
        last = np.arange(len(gain)) + late["count"].to_numpy()
        slower_of_last_two = np.minimum(*(gain[at] / mean[at] for at in (last, last - 1)))
    splits = whole["count"] - _FEWEST_EARLIER - _FEWEST_LATER + 1
    most_chance = min(_UNIT_ALARM, _FLEET_ALARM / len(layout.paths))
    found = (
        (early["count"] >= _FEWEST_EARLIER)
        & (late["count"] >= _FEWEST_LATER)
        & (splits * special.stdtr(freedom, -score) < most_chance)
        & (after > _NOTABLE)
        & (slower_of_last_two > (before + after) / 2)
    )
    keys, time, spurts = list(layout.paths), layout.nodes["time"].to_numpy(), {}
    for at in score[found].groupby(path[found]).idxmax():
        nodes = [ends[at + 1] - 1, ends[last[at]]]
        readings = (time[nodes], layout.scale.value(level[nodes]))
        spurts[keys[path[at]]] = Spurt(
            int(late["count"][at]), float(after[at]), *readings, _chance_to_last(draws) > 0
        )
    return spurts


def _typical_moments(draws: Draws) -> tuple[Array, Array]:
    """Of each step between readings. A unit's own scatter would have grown to hide its change."""
    model, observations = draws.model, draws.layout.observations
    values = dict(draws.thinned(_DRAWS).values)
    for effect in model.effects:
        if effect.varies == "volatility":
            own = values[effect.name]
            values[effect.name] = np.median(own, axis=1, keepdims=True) + 0 * own
    steps = observations.steps
    with np.errstate(all="ignore"):
        moments = step_moments(IncrementMoments.of(NUMPY, model, values), values, observations)
        mean, variance = model.stochastic_process.with_jumps(moments, values, steps.duration)
        if model.gauge.noisy:
            variance = variance + model.gauge.variance(values) * (steps.share + steps.start_share)
    mean, variance = (np.median(np.atleast_2d(moment), axis=0) for moment in (mean, variance))
    # Rounding adds a twelfth of a squared gauge step at either end.
    return mean, variance + draws.layout.step_table["bound"].to_numpy() ** 2 / 6


@dataclass(frozen=True)
class _AtLeast(IncrementMoments):
    """Wear that goes by the curve, or at a constant pace where that gives more."""

    # The wear for each unit of time, where every link's factor is 1. NaN leaves the curve alone.
    least_pace: Value

    def map(self, change: Callable[[Value], Value]) -> IncrementMoments:
        return replace(self, **vars(super().map(change)) | {"least_pace": change(self.least_pace)})

    def moments(self, gain: Value, duration: Value, factors: Values) -> Moments:
        clock = factors.get("clock", 1.0) * factors.get("mission_clock", 1.0)
        least = self.least_pace * duration * clock / self.rate
        return super().moments(np.where(least > gain, least, gain), duration, factors)


def with_spurts(
    increments: IncrementMoments, draws: Draws, paths: Sequence[int], spurts: Mapping[int, Spurt]
) -> IncrementMoments:
    """With the chance that the `spurts`, by path, go on. There is a column for each path."""
    if not (_chance_to_last(draws) and any(path in spurts for path in paths)):
        return increments
    paces = np.full((draws.count, len(paths)), np.nan)
    for column, path in enumerate(paths):
        if path in spurts:
            paces[:, column] = _pace_ahead(draws, path, spurts[path])
    return _AtLeast(**vars(increments), least_pace=paces)


def _pace_ahead(draws: Draws, path: int, spurt: Spurt) -> Array:
    """For each draw, and NaN in those where the spurt is over."""
    exposure = exposure_between(draws, path, spurt.times)
    pace = np.diff(draws.layout.scale.level(spurt.values)) / exposure
    factors = lasting_factors(_chance_to_last(draws), _PACE_SD, draws.count, [5, path])
    return np.asarray(pace * factors)


def lasting_factors(lasts: float, sd: float, count: int, seed: Sequence[int]) -> Array:
    """Log-normal factors on a pace for the share `lasts` of the draws, and NaN for the others."""
    chances = (np.random.default_rng(seed).permutation(count) + 0.5) / count / lasts
    return np.where(chances < 1, np.exp(sd * special.ndtri(chances)), np.nan)
