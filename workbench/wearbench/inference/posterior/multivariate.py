"""The posterior of several indicators and their dependence, over the sampler's coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np

from wearbench.inference.compiler.target import split
from wearbench.inference.posterior.log_posterior import Inputs, LogPosterior
from wearbench.inference.posterior.placement import Matrix
from wearbench.inference.posterior.transforms import Axis
from wearbench.model.increments import IncrementMoments
from wearbench.model.likelihood import log_likelihood, step_moments
from wearbench.model.multivariate.copulas import Copula
from wearbench.model.multivariate.coupling import pair_names
from wearbench.model.multivariate.inspections import Inspections, Spans
from wearbench.model.multivariate.kalman import Track, filtered_log_likelihood
from wearbench.model.multivariate.likelihood import (
    Factor,
    cholesky_rows,
    correlation,
    last_given_rest,
    span_scores,
)
from wearbench.model.ops import NUMPY, Array, Ops, Value, Values
from wearbench.model.priors.families import Fixed, Prior, Uniform


@dataclass(frozen=True)
class JointInputs:
    """Keys are positions, as text. `spans[n]` joins the first n indicators of the order."""

    margins: dict[str, Inputs]
    # The margins' parameters in the second of two stages, where they are not sampled.
    held: dict[str, dict[str, Value]]
    axes: dict[str, Axis]
    priors: dict[str, dict[str, Value]]
    spans: dict[str, dict[str, Spans]]
    tracks: dict[str, Track]


def copula_axis(copula: Copula, name: str, prior: Prior) -> Axis:
    if isinstance(prior, Fixed):
        return Axis("fixed", 0.0, 0.0, prior.value, 1.0)
    lower = max(prior.support[0], copula.ranges[name][0])
    upper = min(prior.support[1], copula.ranges[name][1])
    # A little off the median, at which Frank's formula is 0/0.
    guess = float(prior.quantile(0.52))
    if not lower < guess < upper:
        guess = (lower + min(upper, lower + 2)) / 2
    return Axis.around(guess, lower, upper, getattr(prior, "sigma", 1.0))


@dataclass(frozen=True, eq=False)
class JointLogPosterior:
    """Each indicator is joined to those before it in `inspections.order`, over the intervals
    between the times at which all of these were read. Noisy indicators need no shared times.
    """

    inspections: Inspections
    margins: Sequence[LogPosterior]
    copula: Copula
    priors: Mapping[str, Prior]
    held: Sequence[Values] = ()

    @cached_property
    def inputs(self) -> JointInputs:
        inspections, order = self.inspections, self.inspections.order
        numbers: dict[str, Any] = {
            name: {k: v for k, v in asdict(prior).items() if k not in ("lower", "upper")}
            for name, prior in self.priors.items()
            if not isinstance(prior, Fixed | Uniform)
        }
        axes = {name: copula_axis(self.copula, name, prior) for name, prior in self.priors.items()}
        if len(order) > 2:
            axes = {f"partial {i} {j}": Axis.around(0.0, -1.0, 1.0, 1.0) for i, j in self._pairs}
        sets = () if inspections.noisy else range(2, len(order) + 1)
        return JointInputs(
            {str(k): margin.inputs for k, margin in enumerate(self.margins)},
            {str(k): dict(values) for k, values in enumerate(self.held)},
            axes,
            numbers,
            {str(count): inspections.spans(order[:count]) for count in sets},
            {str(k): Track.of(inspections, k) for k in order if inspections.noisy},
        )

    @property
    def structure(self) -> Any:
        return [
            ["joint", self.copula.name, self.inspections.order, bool(self.held), list(self.sizes)],
            [margin.structure for margin in self.margins],
            [[name, axis.kind] for name, axis in self.inputs.axes.items()],
            [[name, type(prior).__name__] for name, prior in self.priors.items()],
            [list(values) for values in self.held],
        ]

    @cached_property
    def sizes(self) -> dict[str, int | None]:
        sizes: dict[str, int | None] = {
            name: None for name, axis in self.inputs.axes.items() if axis.kind != "fixed"
        }
        for k, margin in enumerate(() if self.held else self.margins):
            sizes |= {f"{k}.{name}": size for name, size in margin.sizes.items()}
        return dict(sorted(sizes.items(), key=lambda block: block[1] is not None))

    @property
    def spreads(self) -> list[str]:
        names = [f"{k}.{name}" for k, margin in enumerate(self.margins) for name in margin.spreads]
        return [name for name in names if name in self.sizes]

    def log_density(self, ops: Ops, inputs: JointInputs, coordinates: Mapping[str, Value]) -> Value:
        shared, density = self._dependence(ops, inputs, coordinates)
        increments_of = []
        values: list[Values] = []
        for k, margin in enumerate(self.margins):
            own, x = inputs.margins[str(k)], self._part(k, coordinates)
            if self.held:
                values.append(inputs.held[str(k)])
            else:
                unfolded = margin.unfold(ops, own, x)
                values.append(unfolded.values)
                if self.inspections.noisy:
                    prior = own.transforms.log_prior(ops, unfolded.values)
                    density = density + unfolded.log_density + prior
                else:
                    density = density + margin.log_density(ops, own, x)
            increments_of.append(IncrementMoments.of(ops, margin.model, values[k], own.transforms))
        if self.inspections.noisy:
            return density + self._noisy(ops, inputs, increments_of, values, shared)
        moments = [
            step_moments(increments, values[k], inputs.margins[str(k)].observations)
            for k, increments in enumerate(increments_of)
        ]
        for spans in inputs.spans.values():
            scores = [
                span_scores(
                    ops, increments_of[int(k)].model.stochastic_process, moments[int(k)], part
                )
                for k, part in spans.items()
            ]
            if len(self.margins) == 2:
                terms = self.copula.log_density(ops, scores[0], scores[1], shared)
            else:
                terms = last_given_rest(ops, scores, self._factor(ops, shared))
            density = density + ops.total(terms)
        return density

    def values(self, points: Array) -> dict[str, Array]:
        """The copula's parameters, and the margins' as "<position>.<name>"."""
        x = split(points, self.sizes)
        found = self._dependence(NUMPY, self.inputs, x)[0]
        if len(self.margins) > 2:
            names = pair_names(self.inspections.data.indicators)
            found = {names[pair]: r for pair, r in self._correlations(NUMPY, found).items()}
        found = {name: value + np.zeros((len(points), 1)) for name, value in found.items()}
        for k, margin in enumerate(() if self.held else self.margins):
            own = margin.values(np.hstack([points[:, :0], *self._part(k, x).values()]))
            found |= {f"{k}.{name}": value for name, value in own.items()}
        return found

    def recentred(self, point: Array, curvature: Matrix) -> tuple[Self, Array]:
        if self.held:
            return self, point
        x, margins = split(point, self.sizes), []
        for k, margin in enumerate(self.margins):
            own = np.hstack([point[:0], *self._part(k, x).values()])
            rows = {name: self._part(k, row) for name, row in self._part(k, curvature).items()}
            moved, own = margin.recentred(own, rows)
            margins.append(moved)
            x |= {f"{k}.{name}": block for name, block in split(own, margin.sizes).items()}
        return replace(self, margins=margins), np.hstack(list(x.values()))

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.margins)), 2))

    def _part(self, k: int, blocks: Mapping[str, Value]) -> dict[str, Value]:
        names = self.margins[k].sizes
        return {name: blocks[f"{k}.{name}"] for name in names if f"{k}.{name}" in blocks}

    def _dependence(
        self, ops: Ops, inputs: JointInputs, x: Mapping[str, Value]
    ) -> tuple[dict[str, Value], Value]:
        """The copula's parameters, and their log prior with its Jacobian."""
        values: dict[str, Value] = {}
        density: Value = 0.0
        for name, axis in inputs.axes.items():
            fixed = axis.kind == "fixed"
            values[name], slope = (axis.shift, 0.0) if fixed else axis.unfold(ops, x[name])
            density = density + slope
        for name, given in inputs.priors.items():
            numbers = dict(given)
            value = values[name] - numbers.pop("floor", 0.0)
            density = density + ops.prior_logpdf(type(self.priors[name]), value, numbers)
        size = len(self.margins)
        for i, j in self._pairs if size > 2 else ():
            # Uniform over correlation matrices (Lewandowski, Kurowicka and Joe 2009).
            r = values[f"partial {i} {j}"]
            density = density + (size - 2 - i) / 2 * ops.log((1 - r) * (1 + r))
        return values, density

    def _factor(self, ops: Ops, shared: Values) -> Factor:
        size = len(self.margins)
        partial = {
            (i, j): shared[f"partial {i} {j}" if size > 2 else "alpha"] for i, j in self._pairs
        }
        return cholesky_rows(ops, partial, size)

    def _correlations(self, ops: Ops, shared: Values) -> dict[tuple[int, int], Value]:
        rows = dict(zip(self.inspections.order, self._factor(ops, shared), strict=True))
        return {(i, j): correlation(rows[i], rows[j]) for i, j in self._pairs}

    def _noisy(
        self,
        ops: Ops,
        inputs: JointInputs,
        increments_of: list[IncrementMoments],
        values: list[Values],
        shared: Values,
    ) -> Value:
        tracks = [inputs.tracks[str(k)] for k in range(len(increments_of))]
        gauges = [margin.model.gauge for margin in self.margins]
        variances = [gauge.variance(own) for gauge, own in zip(gauges, values, strict=True)]
        moments = [
            step_moments(increments, values[k], tracks[k].observations)
            for k, increments in enumerate(increments_of)
        ]
        density = filtered_log_likelihood(
            ops, tracks, moments, variances, self._correlations(ops, shared)
        )
        for increments, own, track in zip(increments_of, values, tracks, strict=True):
            density = log_likelihood(increments, own, track.observations, density)
        return density
