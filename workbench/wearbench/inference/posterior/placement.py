"""Coordinates for each unit's effects, from a Gaussian approximation of its own readings.

A coordinate is a standard score under the population and that approximation together. That is the
centred form where the readings dominate and the non-centred one where they do not, so there is no
funnel either way. The posterior is the same whatever the approximation says.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearbench.model.description import Model
from wearbench.model.notation import Effect
from wearbench.model.ops import NUMPY, Array, Ops, Value, Values

# By one effect and then by another, with an entry a unit.
type Matrix = Mapping[str, Mapping[str, Value]]


def groups_of(model: Model) -> list[list[Effect]]:
    """The effects that are placed together, in the order in which that is done.

    A unit's own scatter comes first, since it sets how well its other effects are known. Its
    rate and the ages at which it bends trade off: the readings may pin down only a mix of them. Its
    own shape turns the curve about its typical wear, which the rate has settled by then.
    """
    scatter = [[effect] for effect in model.effects if effect.varies == "volatility"]
    shape = [[effect] for effect in model.effects if effect.varies == "shape"]
    rest = [effect for effect in model.effects if effect.varies not in ("volatility", "shape")]
    # The rate stands last, where its precision holds whatever the others are.
    together = [[effect] for effect in rest] if model.symbols else [rest[::-1]] * bool(rest)
    return [*scatter, *together, *shape]


@dataclass(frozen=True)
class OwnReadings:
    """What each unit's readings say about the logs of a group of effects, per unit of sharpness:
    a precision, and that precision times the centre.
    """

    information: Matrix
    pull: Values

    @classmethod
    def silent(cls, group: Sequence[Effect], units: int) -> Self:
        nothing = {effect.name: np.zeros(units) for effect in group}
        return cls(dict.fromkeys(nothing, nothing), nothing)


@dataclass(frozen=True)
class Placement:
    """Where a group's coordinates put the effects' logs, as offsets from the population's centre.

    Their precision is L D Lᵀ, with `ties` below the unit diagonal of L and `precisions` in D.
    """

    widths: Values
    # What a unit's readings pin down is its offset plus this.
    anchors: Values
    # How the information in a unit's readings follows the scatter and the noise.
    sharpness: Value
    precisions: Values
    ties: Matrix
    offsets: Values

    @classmethod
    def of(
        cls,
        ops: Ops,
        own: OwnReadings,
        widths: Values,
        anchors: Values,
        sharpness: Value,
        x: Values,
    ) -> Self:
        names = list(own.pull)
        left = {a: {b: own.information[a][b] * sharpness for b in names} for a in names}
        pulls = {a: own.pull[a] * sharpness for a in names}
        for a in names:
            for b in names:
                pulls[a] = pulls[a] - left[a][b] * anchors[b]
        precisions, ties, offsets = {}, {}, dict[str, Value]()
        for position, a in enumerate(names):
            later = names[position + 1 :]
            # Rounding can leave less than nothing where the readings pin down only a mix.
            known = ops.maximum(left[a][a], 0.0) if position else left[a][a]
            precisions[a] = known + 1 / (widths[a] * widths[a])
            ties[a] = {b: left[a][b] / precisions[a] for b in later}
            for b in later:
                pulls[b] = pulls[b] - ties[a][b] * pulls[a]
                left[b] = {c: left[b][c] - ties[a][b] * left[a][c] for c in later}
        for a in reversed(names):
            offsets[a] = pulls[a] / precisions[a] + x[a] / ops.sqrt(precisions[a])
            for b, tie in ties[a].items():
                offsets[a] = offsets[a] - tie * offsets[b]
        return cls(widths, anchors, sharpness, precisions, ties, offsets)

    def own_readings(self, curvature: Matrix) -> OwnReadings:
        """The approximation that is exact here, given minus the second derivatives of the log
        density in the coordinates.
        """
        names = list(self.precisions)
        size = len(self.offsets[names[0]])

        def columns(by_name: Values) -> Array:
            return np.stack([by_name.get(name, 0.0) + np.zeros(size) for name in names], axis=-1)

        def square(rows: Matrix) -> Array:
            return np.stack([columns(rows[name]) for name in names], axis=-1)

        identity = np.eye(len(names))
        root = (identity + square(self.ties)) * np.sqrt(columns(self.precisions))[:, None]
        population = identity / columns(self.widths)[:, None] ** 2
        found = np.nan_to_num(root @ square(curvature) @ root.mT - population)
        strengths, axes = np.linalg.eigh((found + found.mT) / 2)
        found = (axes * np.maximum(strengths, 0.0)[:, None]) @ axes.mT
        pull = np.matvec(found + population, columns(self.offsets))
        pull += np.matvec(found, columns(self.anchors))
        information = {
            a: {b: found[:, i, j] / self.sharpness for j, b in enumerate(names)}
            for i, a in enumerate(names)
        }
        return OwnReadings(information, dict(zip(names, pull.T / self.sharpness, strict=True)))

    def of_last(self, own: OwnReadings) -> tuple[Array, Array]:
        """What `own` says of the last effect's offset, whatever the others are: a precision, and
        that precision times the centre.
        """
        last, middle = list(self.widths)[-1], dict.fromkeys(self.widths, 0.0)
        place = self.of(NUMPY, own, self.widths, self.anchors, self.sharpness, middle)
        precision, width = place.precisions[last], self.widths[last]
        return precision - 1 / (width * width), precision * place.offsets[last]
