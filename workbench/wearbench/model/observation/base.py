"""What a gauge is."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import ClassVar, NamedTuple

import numpy as np

from wearbench.model.ops import Array, Ops, Value, Values, even_scores
from wearbench.model.priors.families import LogNormal, Prior
from wearbench.model.processes import LOG_TWO_PI, normal_logpdf


class Weighed(NamedTuple):
    """The log density of a reading, and minus its first two derivatives in the innovation.

    True wear with prior variance P then moves by P × `score`, and its variance falls by
    P² × `information`. That holds for any gauge (Tweedie's formula).
    """

    log_density: Value
    score: Value
    information: Value


def weigh_normal(ops: Ops, innovation: Value, variance: Value) -> Weighed:
    return Weighed(normal_logpdf(ops, innovation, variance), innovation / variance, 1 / variance)


def mixed(ops: Ops, parts: Sequence[tuple[Value, Weighed]]) -> Weighed:
    """A mixture, from its parts with the logs of their weights."""
    logs = [log_weight + part.log_density for log_weight, part in parts]
    top = reduce(ops.maximum, logs)
    shares = [ops.exp(log - top) for log in logs]
    total = reduce(add, shares)

    def mean(quantities: Iterable[Value]) -> Value:
        return reduce(add, map(mul, shares, quantities)) / total

    score = mean(part.score for _, part in parts)
    information = mean(part.information - (part.score - score) ** 2 for _, part in parts)
    return Weighed(top + ops.log(total), score, information)


@dataclass(frozen=True)
class Gauge:
    """A subclass in a file of this folder is found by itself, as `Model(noise=name)`.

    It needs `weigh` and `errors`. All is on the scale of levels, and `share` is 1 / the number of
    readings that were averaged, or 0 for a start that is known.
    """

    name: ClassVar[str]
    # What a model's label and its description say of it.
    label = "gauge noise"
    description = "Readings carry gauge noise."
    noisy = True
    # Whether errors are normal, so that the Kalman filter is exact and they add to a variance.
    normal = False
    heavy_tailed = False
    # Whether the readings of one inspection share an offset, besides the errors of their own.
    shared = False

    @property
    def plain(self) -> bool:
        """Whether errors are normal, and independent from unit to unit."""
        return self.normal and not self.shared

    @property
    def parameters(self) -> Mapping[str, str]:
        """The meaning of each, by name. All are positive."""
        return {"noise": "standard deviation of the gauge"}

    def default_priors(self, change: float, resolution: float) -> dict[str, Prior]:
        """For readings that move by about `change` in all, in steps of `resolution`."""
        # 2% of the change, within a factor of 20. The floor is for flawless readings.
        return {"noise": LogNormal(math.log(0.02 * change), 1.5, floor=1e-5 * change)}

    def variance(self, values: Values) -> Value:
        """Of an ordinary reading's error."""
        return values["noise"] * values["noise"]

    def shared_variance(self, values: Values) -> Value:
        """Of the offset that an inspection adds to all its readings."""
        return 0.0

    def weigh(
        self, ops: Ops, values: Values, innovation: Value, variance: Value, share: Value
    ) -> Weighed:
        """A reading `innovation` above the expected true wear, which is normal with `variance`."""
        raise NotImplementedError

    def errors(self, rng: np.random.Generator, values: Values, shape: tuple[int, ...]) -> Array:
        """Draws of the reading minus the true wear."""
        raise NotImplementedError

    def new_errors(self, rng: np.random.Generator, values: Values, shape: tuple[int, ...]) -> Array:
        """`errors` for readings that each belong to an inspection of which nothing is known."""
        errors = self.errors(rng, values, shape)
        if self.shared:
            errors = errors + np.sqrt(self.shared_variance(values)) * rng.standard_normal(shape)
        return errors

    def even_errors(self, rng: np.random.Generator, values: Values, count: int) -> Array:
        """A column of errors, spread evenly over their distribution where that is easy."""
        if not self.normal:
            return self.errors(rng, values, (count, 1))
        scores = even_scores(rng, count)
        return np.asarray(np.sqrt(self.variance(values)) * scores[:, None])

    def repeats_log_likelihood(self, ops: Ops, values: Values, repeats: Values) -> Value:
        """Of readings at one time around their average, which are taken to be normal."""
        variance = self.variance(values)
        constant = repeats["freedom"] * (LOG_TWO_PI + ops.log(variance)) + repeats["log_counts"]
        return -0.5 * (constant + repeats["squares"] / variance)
