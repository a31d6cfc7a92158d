"""Units whose latest steps have outrun their fitted curve.

A fit gives each unit one pace, so a unit that has just turned faster gets too long a life. This
looks for the best place to split each path into an earlier and a later pace, by Student's t.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.likelihood import step_moments
from wearbench.model.ops import NUMPY, Array

OUTRUNS = "as fast as its fitted curve"
_DRAWS = 20
_FEWEST_EARLIER, _FEWEST_LATER = 3, 2
# The model's scatter counts as this many steps, beside the unit's own.
_MODEL_STEPS = 4
# The most chance of a false alarm: for one unit, and for the whole fleet.
_UNIT_ALARM, _FLEET_ALARM = 0.01, 0.05
# The least pace, over the fitted one, that is worth a warning.
_NOTABLE = 1.25


class Spurt(NamedTuple):
    """How many of a unit's last steps were fast, and their pace over the fitted one."""

    steps: int
    ratio: float

    @property
    def note(self) -> str:
        return (
            f"Over its last {self.steps} steps it wore {self.ratio:.1f} times {OUTRUNS}. "
            "If that goes on, its life is shorter than shown."
        )


def spurts_of(draws: Draws) -> dict[str, Spurt]:
    """By unit, for those that have one."""
    layout = draws.layout
    steps = layout.observations.steps
    if np.bincount(steps.path).max(initial=0) < _FEWEST_EARLIER + _FEWEST_LATER:
        return {}
    gain, (mean, variance) = steps.gain, _typical_moments(draws)
    with np.errstate(all="ignore"):
        terms = {"count": 1, "cross": gain * mean / variance, "weight": mean**2 / variance}
        by_path = pd.DataFrame(terms | {"squares": gain**2 / variance}).groupby(steps.path)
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
    # A unit goes on in its last source.
    units = layout.step_table["unit"]
    found &= steps.path == pd.Series(steps.path).groupby(units).transform("max")
    best = score[found].groupby(units[found]).idxmax()
    return {str(unit): Spurt(int(late["count"][at]), float(after[at])) for unit, at in best.items()}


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
