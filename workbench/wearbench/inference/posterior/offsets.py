"""The sampler's coordinates for the offsets that inspections share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearbench.model.layout import Layout
from wearbench.model.observation import Gauge
from wearbench.model.ops import Ops, Value, Values
from wearbench.model.processes import normal_logpdf


@dataclass(frozen=True)
class OffsetTransform:
    """As for a unit effect, the coordinate is a standard score under the population and a Gaussian
    approximation of the readings. So there is no funnel, whether the offsets are large or absent.
    """

    # By inspection: how many units it read, and the offset that those readings alone suggest.
    units: Value
    suggested: Value
    steps_a_path: Value

    @classmethod
    def of(cls, layout: Layout, steps_a_path: float) -> Self:
        inspection = layout.nodes["inspection"].to_numpy()
        units = np.bincount(inspection[inspection >= 0]).astype(float)
        return cls(units, 0 * units, steps_a_path)

    def unfold(
        self, ops: Ops, gauge: Gauge, values: Values, scatter: Value, x: Value
    ) -> tuple[Value, Value, Value]:
        """The offsets; their log density with the log Jacobian; and the weight of `suggested`.

        `scatter` is the variance of a typical path's whole wear.
        """
        # Between two known neighbours, true wear keeps half of one step's variance.
        information = self.units / (gauge.variance(values) + 0.5 * scatter / self.steps_a_path)
        population = gauge.shared_variance(values)
        precision = information + 1 / population
        weight = information / precision
        offsets = weight * self.suggested + x / ops.sqrt(precision)
        density = normal_logpdf(ops, offsets, population) - 0.5 * ops.log(precision)
        return offsets, ops.total(density), weight

    def recentred(self, offsets: Value, weight: Value) -> Self:
        """With these offsets at the coordinate 0."""
        return replace(self, suggested=offsets / weight)
