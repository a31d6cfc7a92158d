"""New units for each posterior draw: a small set that stands for the whole population."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wearbench.model.draws import Draws
from wearbench.model.ops import Array
from wearbench.prediction.history import starting_levels

# By number of units, a multiplier that spreads a lattice evenly in several dimensions.
_LATTICES = {1: 1, 21: 8, 48: 19, 89: 34, 144: 31}


@dataclass(frozen=True)
class Lattice:
    """A randomly shifted lattice of normal scores for each draw, `each` rows to a draw.

    A widened lattice reaches the rare units that fail first; `weights`, which average 1 within a
    draw, undo the widening. The first unit of each draw is picked by weight, so that these alone
    are a plain sample.
    """

    scores: Array
    weights: Array

    @classmethod
    def of(
        cls, draws: int, each: int, dimensions: int, widening: float, rng: np.random.Generator
    ) -> "Lattice":
        steps = _LATTICES[each] ** np.arange(dimensions) % each
        shifts = rng.random((draws, 1, dimensions))
        uniform = (np.arange(each)[:, None] * steps / each + shifts) % 1
        scores = widening * special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))
        weights = np.exp(0.5 * (widening**-2 - 1) * (scores**2).sum(axis=2))
        weights /= weights.mean(axis=1, keepdims=True)
        first = (weights.cumsum(axis=1) < each * rng.random((draws, 1))).sum(axis=1)
        order = np.arange(draws)[:, None], (first[:, None] + np.arange(each)) % each
        kept = np.clip(scores[order], -7, 7).reshape(draws * each, dimensions)
        return cls(kept, weights[order].reshape(-1, 1))


def population_of_starts(draws: Draws, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each draw, a mean and a standard deviation of the true level at time 0.

    Both are drawn, as the units seen leave them in doubt. What the gauge and the wear before the
    first reading add to the starts' scatter is taken off.
    """
    seen, blur = starting_levels(draws)
    count, added = seen.shape[1], blur.mean(axis=1, keepdims=True)
    freedom = max(count - 1, 2)
    scatter = seen.var(axis=1, keepdims=True) * count / max(count - 1, 1)
    total = np.maximum(scatter * freedom / rng.chisquare(freedom, added.shape), added)
    error = np.sqrt(total / count) * rng.standard_normal(added.shape)
    return seen.mean(axis=1, keepdims=True) + error, np.sqrt(total - added)
