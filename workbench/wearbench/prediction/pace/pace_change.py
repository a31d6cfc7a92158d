"""What a model's `PaceChange` does to the wear still to come."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from wearbench.model.layout import Layout
from wearbench.model.ops import Array, Value
from wearbench.model.pace_change import PaceChange

# The frontier is where this many units have been, or a quarter of a small fleet. One unit alone
# may be odd, or misread.
_WITNESSES = 3
# Knees differ in size by a factor of about 2.5 either way.
_KNEE_SIZE_SD = 0.9
# Knees come with ageing, so their risk starts from 0 and rises: the doublings of age until one
# comes have a Weibull distribution of this shape.
_KNEE_SHAPE = 1.5
# Multiples of the fleet's age at which to look for the frontier.
_SEARCH = np.geomspace(1 / 64, 4096, 13)


@dataclass(frozen=True)
class Frontier:
    """The wear and the time that the leading units have covered since their first readings."""

    wear: float
    age: float

    @classmethod
    def of(cls, layout: Layout) -> Self:
        wear, age = layout.worn
        witnesses = min(math.ceil(np.count_nonzero(age) / 4), _WITNESSES) or 1
        leading, oldest = np.sort(wear)[-witnesses], np.sort(age)[-witnesses]
        return cls(float(leading if leading > 0 else np.abs(wear).max() or 1e-100), float(oldest))


@lru_cache(maxsize=8)
def _even_chances(draws: int, particles: int) -> Array:
    """A lattice of shape (5, particles, 1), the same for all particles of a draw."""
    order = np.random.default_rng([3, 0]).permutation(draws) + 0.5
    # Kronecker's: irrational steps fill the cube evenly, whatever the number of draws.
    steps = np.array([1 / draws, 2**0.5, (1 + 5**0.5) / 2, 3**0.5, 7**0.5])
    chances = order * steps[:, None] % 1
    return np.repeat(chances, particles // draws, axis=1)[..., None]


@dataclass(frozen=True)
class ChangedPace:
    """One way in which the pace changes for each particle. Arrays have a row a particle, and
    a column for each unit unless they are common to all.

    A change has a cause that the whole fleet shares, so within a draw all units get the same one.
    """

    frontier: Array
    # The wear from now to the frontier.
    gap: Array
    power: Array
    # The time from now to the knee, and the pace that it adds in multiples of the average pace.
    knee: Array
    knee_size: Array
    # The unit's age now, and when it gets to the frontier.
    age: Array
    arrival: Array

    @classmethod
    def of(
        cls,
        change: PaceChange,
        frontier: Frontier,
        so_far: tuple[Value, Value],
        mean_ahead: Callable[[Array], Array],
        draws: int,
        *,
        in_time: bool,
    ) -> Self:
        """`so_far` is the wear and the time since the first reading. `mean_ahead` takes times of
        shape (times, units) to the mean wear, of shape (times, particles, units).

        With `in_time`, a slow unit can also get to the frontier by outliving the others. That
        makes no sense where stress sets the pace of ageing.
        """
        age = np.atleast_1d(so_far[1])
        longest = np.maximum(change.frontier_share * frontier.age, age)
        gained = mean_ahead(np.vstack([longest * _SEARCH[:, None], longest - age]))
        worn = np.maximum(so_far[0], 0) + np.zeros(gained.shape[1:])
        reach = np.maximum(change.frontier_share * frontier.wear, worn)
        arrival = age + _time_to(reach - worn, longest, gained[:-1])
        waits, comes, sizes, drifts, by_wear = _even_chances(draws, len(worn))
        if in_time:
            at_average_pace = longest * np.maximum(reach / (worn + gained[-1]), 1)
            arrival = np.minimum(arrival, at_average_pace)
            # A change may come with wear or with age, or with any mix of the two.
            arrival = np.minimum(arrival, longest * (arrival / longest) ** by_wear)
        with np.errstate(all="ignore"):
            factor = 2 ** (-np.log2(waits) / change.knee_hazard) ** (1 / _KNEE_SHAPE)
        knee = np.where(comes < change.lasting, np.inf, arrival * factor - age)
        size = change.knee_size * np.exp(_KNEE_SIZE_SD * special.ndtri(sizes))
        power = np.exp(change.drift * special.ndtri(drifts))
        return cls(reach, reach - worn, power, knee, size, age[None], arrival)

    def mean(self, elapsed: Array, steady: Array) -> Array:
        """The mean wear gained, from that at the curve's own pace."""
        beyond = np.maximum(steady - self.gap, 0) / self.frontier
        drifted = self.frontier * np.expm1(self.power * np.log1p(beyond)) / self.power
        # The average pace stays at least what it was at the frontier, however the curve slows.
        worn = self.frontier - self.gap + steady
        average = np.maximum(
            worn / np.maximum(self.age + elapsed, self.arrival), self.frontier / self.arrival
        )
        after_knee = self.knee_size * average * np.maximum(elapsed - self.knee, 0)
        return np.asarray(np.minimum(steady, self.gap) + drifted + after_knee)

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, **{f.name: change(getattr(self, f.name)) for f in fields(self)})


def _time_to(wear: Array, longest: Array, gained: Array) -> Array:
    """When `gained`, at the times of the search, reaches `wear`: on a line between the logs."""
    after = np.clip((gained < wear).sum(axis=0), 1, len(_SEARCH) - 1)
    below = (after - 1) * wear.size + np.arange(wear.size).reshape(wear.shape)
    low, high = (np.log(gained.ravel()[at]) for at in (below, below + wear.size))
    with np.errstate(all="ignore"):
        share = (np.log(wear) - low) / np.maximum(high - low, 1e-12)
        stride = _SEARCH[1] / _SEARCH[0]
        return np.asarray(longest * _SEARCH[after - 1] * stride ** np.minimum(share, 30))
