"""The mean and variance of the wear still to come, under a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearbench.errors import SettingError
from wearbench.model.increments import IncrementMoments, link_factors
from wearbench.model.ops import NUMPY, Array, Value, Values
from wearbench.prediction.conditions.plan import Plan
from wearbench.prediction.pace.pace_change import ChangedPace
from wearbench.prediction.shocks import ShocksAhead

# Bounds that keep the distribution functions finite where a curve stalls or blows up.
_LEAST, _MOST = 1e-100, 1e100


def _before(values: Array) -> Array:
    """Sums over the missions before each one."""
    return np.concatenate([np.zeros((len(values), 1)), np.cumsum(values[:, :-1], axis=1)], axis=1)


@dataclass(frozen=True)
class FutureMoments:
    """The state at the start of each mission, of shape (particles, missions).

    Under a plan of one mission the columns may be units instead, each with a time of its own.
    """

    increments: IncrementMoments
    starts: Array
    factors: dict[str, Array]
    age: Array
    mean: Array
    variance: Array
    changed_pace: ChangedPace | None = None
    shocks: ShocksAhead | None = None

    @classmethod
    def of(
        cls,
        increments: IncrementMoments,
        values: Values,
        plan: Plan,
        age: Value,
        pace: Array | None = None,
    ) -> "FutureMoments":
        """`age` is the unit's effective age when the plan begins, and `pace` a further factor on
        the speed of its clock from then on.
        """
        shape = (len(next(iter(values.values()))), plan.starts.shape[1])
        found = link_factors(NUMPY, increments.model, values, plan.design)
        if any((factor <= 0).any() for factor in found.values()):
            raise SettingError(
                "Under these conditions a linear link makes the wear zero or negative. Stay "
                "nearer the tested range, or use a log-linear link."
            )
        if pace is not None:
            found["clock"] = found.get("clock", 1.0) * pace
        factors = {target: np.broadcast_to(factor, shape) for target, factor in found.items()}
        durations = np.broadcast_to(np.diff(plan.starts, append=plan.starts[:, -1:]), shape)
        ages = age + _before(durations * factors.get("clock", 1.0))
        with np.errstate(all="ignore"):
            mean, variance = (
                np.broadcast_to(m, shape) for m in increments.increment(ages, durations, factors)
            )
        return cls(increments, plan.starts, factors, ages, _before(mean), _before(variance))

    @property
    def proportional(self) -> bool:
        """Whether the variance stays a fixed multiple of the mean."""
        model, larger = self.increments.model, self.factors.get("wear", np.ones((1, 1)))
        same_clock = model.variance_clock == "wear" or model.mean == "linear"
        return same_clock and bool(np.all(larger == larger[:, :1]))

    def age_at(self, elapsed: Array) -> Array:
        into, age, factors, _, _ = self._within(elapsed)
        return np.asarray(age + into * factors.get("clock", 1.0))

    def moments(self, elapsed: Array) -> tuple[Array, Array]:
        """Of the wear gained by each of the `elapsed` times; shape (particles, times)."""
        into, age, factors, mean, variance = self._within(elapsed)
        with np.errstate(all="ignore"):
            gained = self.increments.increment(age, into, factors)
            mean, variance = mean + gained[0], variance + gained[1]
            if self.changed_pace:
                # Faster wear scatters more, in the proportion that the process has.
                steady, mean = mean, self.changed_pace.mean(elapsed, mean)
                if self.increments.model.variance_clock == "wear":
                    variance = mean * self._scatter(steady, variance, factors)
            if self.shocks:
                shocked = self.shocks.moments(elapsed)
                mean, variance = mean + shocked[0], variance + shocked[1]
            # Where the mean is capped the variance is capped in proportion.
            beyond = ~((mean < _MOST) & (variance < _MOST))
        return (
            np.where(beyond, _MOST, np.maximum(mean, _LEAST)),
            np.where(beyond, _MOST, np.maximum(variance, _LEAST)),
        )

    def steady_mean(self, elapsed: Array) -> Array:
        """At the curve's own pace, for times of shape (times, units): (times, particles, units)."""
        if self.starts.shape[1] > 1:
            return self.moments(elapsed[:, 0])[0].T[..., None]
        with np.errstate(all="ignore"):
            mean = self.increments.increment(self.age, elapsed[:, None], self.factors)[0]
        return np.asarray(np.maximum(np.fmin(mean, _MOST), _LEAST))

    def at(self, rows: Array) -> Self:
        """For these particles."""

        def pick(value: Value) -> Value:
            return value[rows] if np.ndim(value) >= 2 and len(value) == len(self.age) else value

        return self.map(pick)

    def map(self, change: Callable[[Value], Value]) -> Self:
        """With the same change to every array that may differ between particles or units."""
        return replace(
            self,
            increments=self.increments.map(change),
            factors={name: change(factor) for name, factor in self.factors.items()},
            changed_pace=self.changed_pace and self.changed_pace.map(change),
            shocks=self.shocks and self.shocks.map(change),
            **{name: change(getattr(self, name)) for name in ("age", "mean", "variance")},
        )

    def _scatter(self, mean: Array, variance: Array, factors: dict[str, Array]) -> Array:
        """The variance for each unit of mean wear, also where the curve has stalled."""
        per_gain = self.increments.moments(1.0, 1.0, factors)
        return np.where(mean > _LEAST, variance / mean, per_gain[1] / per_gain[0])

    def _within(self, elapsed: Array) -> tuple[Array, Array, dict[str, Array], Array, Array]:
        if self.starts.shape[1] == 1:
            return elapsed[None], self.age, self.factors, self.mean, self.variance
        mission = np.array([np.searchsorted(row, elapsed, side="right") - 1 for row in self.starts])

        def at(values: Array) -> Array:
            return np.take_along_axis(values, mission, axis=1)

        factors = {target: at(factor) for target, factor in self.factors.items()}
        return elapsed - at(self.starts), at(self.age), factors, at(self.mean), at(self.variance)
