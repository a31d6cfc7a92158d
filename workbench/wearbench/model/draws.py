"""Posterior draws of one model on one indicator: what inference hands to prediction."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from wearbench.model.description import Model
from wearbench.model.layout import Layout
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import Array
from wearbench.readings import Readings

# The sampler aims for this, and the verdict holds it to the same.
MOST_R_HAT = 1.01


@dataclass(frozen=True, eq=False)
class Draws:
    """`values` has shape (draws, 1) for a shared parameter and (draws, units) for a unit effect,
    one chain after another. `ess` and `r_hat` have an entry for each column of those.
    """

    # As the user gave it, and with its defaults filled in from the readings.
    request: Model
    model: Model
    layout: Layout
    values: Mapping[str, Array]
    # "nuts", "importance", "reweighted", "preview" or "maximum_likelihood".
    method: str = "nuts"
    chains: int = 1
    ess: Mapping[str, Array] = field(default_factory=dict)
    r_hat: Mapping[str, Array] = field(default_factory=dict)
    # The sampler's own, under ArviZ's names, each of shape (chain, draw).
    statistics: Mapping[str, Array] = field(default_factory=dict)
    # Any further JSON data that the method wants stored with the draws.
    details: Mapping[str, object] = field(default_factory=dict)

    @property
    def data(self) -> Readings:
        return self.layout.data

    @property
    def count(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def reported(self) -> list[str]:
        """The shared parameters, then the unit effects."""
        return [*self.model.parameters, *(effect.name for effect in self.model.effects)]

    def labels(self, name: str) -> list[str]:
        if name in self.model.parameters:
            return [name]
        return [f"{name}[{unit}]" for unit in self.data.units]

    def thinned(self, count: int) -> Self:
        """At most `count` draws, evenly spaced. The diagnostics still describe the whole."""
        if count >= self.count:
            return self
        keep = np.arange(count) * self.count // count
        return replace(self, values={k: v[keep] for k, v in self.values.items()}, chains=1)

    def of_unit(self, position: int) -> dict[str, Array]:
        """The shared parameters and one unit's effects, each of shape (draws, 1); and any
        inspections' offsets.
        """
        names = [*self.model.parameters, *[OFFSETS] * (OFFSETS in self.values)]
        shared = {name: self.values[name] for name in names}
        return shared | {e.name: self.values[e.name][:, [position]] for e in self.model.effects}
