"""The posterior of one model on one indicator, over the sampler's coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from wearbench.inference.compiler.target import block_slices, split
from wearbench.inference.posterior.funnel import FEW_UNITS, FunnelTransform
from wearbench.inference.posterior.initial_values import first_guess
from wearbench.inference.posterior.offsets import OffsetTransform
from wearbench.inference.posterior.placement import Matrix, OwnReadings, Placement, groups_of
from wearbench.inference.posterior.transforms import ParameterTransforms, parameter_transforms
from wearbench.model.codec import encode
from wearbench.model.description import Model
from wearbench.model.increments import IncrementMoments, link_factors, population_parameters
from wearbench.model.layout import Layout
from wearbench.model.likelihood import log_likelihood, step_moments
from wearbench.model.likelihood.latent import START_ERROR, STEP_ERROR, TrueWear, true_wear
from wearbench.model.notation import UNIT_EFFECTS, Effect
from wearbench.model.observations import OFFSETS, Observations
from wearbench.model.ops import NUMPY, Array, Ops, Value, Values
from wearbench.model.populations import POPULATIONS
from wearbench.model.priors.defaults import Extent
from wearbench.model.processes import Moments


@dataclass(frozen=True)
class Inputs:
    transforms: ParameterTransforms
    observations: Observations
    # By the name of each group's last effect.
    own_readings: dict[str, OwnReadings]
    # A typical unit's wear, and how much of the gauge's variance is left in an estimate of it.
    wear: Value
    gauge_weight: Value
    funnel: FunnelTransform | None
    offsets: OffsetTransform | None


@dataclass(frozen=True)
class Unfolded:
    values: dict[str, Value]
    placements: dict[str, Placement]
    # The log Jacobian and the densities of the unit effects.
    log_density: Value
    # The same in two parts: that of the shared parameters, and for each effect an entry a unit.
    shared_density: Value
    unit_densities: list[Value]
    # As `OffsetTransform.unfold` gives it.
    offset_weight: Value = None


@dataclass(frozen=True, eq=False)
class LogPosterior:
    model: Model
    layout: Layout
    inputs: Inputs

    @classmethod
    def of(cls, model: Model, layout: Layout, extent: Extent) -> Self:
        """`model` must be complete."""
        transforms = parameter_transforms(model, first_guess(model, extent), extent)
        units = len(layout.data.units)
        silent = {group[-1].name: OwnReadings.silent(group, units) for group in groups_of(model)}
        # A line through n evenly spaced readings estimates the whole rise with about 3 / n of the
        # gauge's variance if it is pinned at the origin, and 12 / n if not. The terms added to n
        # make both exact for one step, at 1 and 2.
        steps = len(layout.observations.steps.gain) / len(layout.observations.first_steps)
        weight = 3 / (steps + 2) if layout.data.baseline == "zero" else 12 / (steps + 5)
        wear = extent.wear * (extent.seen if transforms.start and transforms.start.late else 1.0)
        funnel = FunnelTransform() if FunnelTransform.suits(transforms) else None
        offsets = OffsetTransform.of(layout, steps) if model.gauge.shared else None
        inputs = Inputs(transforms, layout.observations, silent, wear, weight, funnel, offsets)
        return cls(model, layout, inputs)

    @property
    def structure(self) -> Any:
        model, transforms = self.model, self.inputs.transforms
        return [
            [model.process, model.curve.formula, model.noise, model.variance_clock],
            self.inputs.observations.steps.censored,
            [float(model.variance_power), model.varying, encode(model.notation)],
            [[link.kind, link.acts_on, list(link.parameters)] for link in model.links],
            [[name, axis.kind] for name, axis in transforms.axes.items()],
            [[name, type(model.priors[name]).__name__] for name in transforms.priors],
            [
                [p.positive for p in model.parameters.values()],
                transforms.gamma_pair,
                list(self.sizes),
            ],
            [model.joint_prior and model.joint_prior.names, list(transforms.design)],
            [transforms.start is None, self.inputs.funnel is None, transforms.samples_time],
        ]

    @property
    def sizes(self) -> dict[str, int | None]:
        sizes: dict[str, int | None] = dict.fromkeys(self.inputs.transforms.free)
        sizes |= {OFFSETS: len(self.layout.inspections)} if self.inputs.offsets else {}
        sizes |= {effect.name: len(self.layout.data.units) for effect in self.model.effects}
        if self.model.latent:
            sizes[STEP_ERROR] = len(self.layout.observations.steps.gain)
            if self.layout.data.baseline == "first":
                sizes[START_ERROR] = len(self.layout.observations.first_steps)
        return sizes

    @property
    def spreads(self) -> list[str]:
        """The coordinates whose joint mode would mislead before the effects are approximated."""
        names = [name for effect in self.model.effects for name in _spread_names(effect)]
        if (names and self.model.noise) or self.inputs.offsets:
            names += ["dispersion", *self.model.gauge.parameters]
        return [name for name in (*names, "shape_coupling") if name in self.sizes]

    def unfold(self, ops: Ops, inputs: Inputs, x: Mapping[str, Value]) -> Unfolded:
        x, widening = inputs.funnel.unfold(ops, inputs.transforms, x) if inputs.funnel else (x, 0.0)
        values, density = inputs.transforms.unfold(ops, x)
        shared = density = density + widening
        by_unit = []
        effects, placements = self.model.effects, {}
        pairs = {effect.name: population_parameters(effect, values) for effect in effects}
        outlines = {e.name: POPULATIONS[e.population].outline(ops, *pairs[e.name]) for e in effects}
        typical = values | {name: ops.exp(centre) for name, (centre, _) in outlines.items()}
        transforms = inputs.transforms
        factors = link_factors(ops, self.model, values, transforms.design)
        increments = IncrementMoments.of(ops, self.model, typical | transforms.held, transforms)
        time = duration = transforms.time
        if transforms.samples_time:
            time = time * ops.exp(transforms.log_stretch(x))
        gain = increments.curve(time * factors.get("clock", 1.0), factors)
        if start := transforms.start:
            gain = gain - start.late * increments.curve(
                start.age * factors.get("clock", 1.0), factors
            )
            duration = duration - start.late * start.age
        mean, variance = increments.moments(gain, duration, factors)
        gauge = inputs.gauge_weight * self.model.gauge.variance(values)
        scatter = variance * (inputs.wear / mean) ** float(self.model.variance_power)
        weight = None
        if inputs.offsets:
            parts = (self.model.gauge, values, scatter, x[OFFSETS])
            values[OFFSETS], of_offsets, weight = inputs.offsets.unfold(ops, *parts)
            shared = density = density + of_offsets
        for group in groups_of(self.model):
            last = group[-1]
            anchors = {
                effect.name: self._anchor(
                    ops, effect, transforms, x, (mean, variance), typical | values
                )
                for effect in group
            }
            widths = {effect.name: outlines[effect.name][1] for effect in group}
            scatters = last.varies == "volatility"
            sharpness = 1.0 if scatters else inputs.wear**2 / (scatter + gauge)
            place = Placement.of(ops, inputs.own_readings[last.name], widths, anchors, sharpness, x)
            placements[last.name] = place
            for effect in group:
                name = effect.name
                log_effect = outlines[name][0] + place.offsets[name]
                values[name] = ops.exp(log_effect)
                own = POPULATIONS[effect.population].log_density(ops, log_effect, *pairs[name])
                by_unit.append(own - 0.5 * ops.log(place.precisions[name]))
                density = density + ops.total(by_unit[-1])
            if scatters:
                power = self.model.notation.slots["dispersion"][last.name]
                scatter = scatter * ops.exp(power * place.offsets[last.name])
        return Unfolded(values, placements, density, shared, by_unit, weight)

    def log_density(self, ops: Ops, inputs: Inputs, coordinates: Mapping[str, Value]) -> Value:
        unfolded = self.unfold(ops, inputs, coordinates)
        values = unfolded.values
        density = unfolded.log_density + inputs.transforms.log_prior(ops, values)
        increments = IncrementMoments.of(ops, self.model, values, inputs.transforms)
        steps = None
        if self.model.latent:
            steps = self._true_wear(
                increments, values, inputs.observations, coordinates
            ).log_density
        return density + log_likelihood(increments, values, inputs.observations, steps)

    @np.errstate(all="ignore")
    def values(self, points: Array) -> dict[str, Array]:
        """Parameters, unit effects and latent wear at points of shape (count, dimension)."""
        x = split(points, self.sizes)
        values = self.unfold(NUMPY, self.inputs, x).values
        if self.model.latent:
            increments = IncrementMoments.of(NUMPY, self.model, values)
            wear = self._true_wear(increments, values, self.inputs.observations, x)
            values[STEP_ERROR] = wear.error
            if START_ERROR in x:
                values[START_ERROR] = wear.start_error
        ordered = {name: values[name] for name in self.model.parameters} | values
        return {name: value + np.zeros((len(points), 1)) for name, value in ordered.items()}

    def recentred(self, point: Array, curvature: Matrix) -> tuple[Self, Array]:
        """With approximations that are exact at `point`, and that point in the new coordinates.

        `curvature` is minus the log density's second derivatives in the effects' coordinates.
        """
        x, funnel = split(point, self.sizes), self.inputs.funnel
        unfolded, offsets = self.unfold(NUMPY, self.inputs, x), self.inputs.offsets
        placements, point = unfolded.placements, point.copy()
        own = {last: place.own_readings(curvature) for last, place in placements.items()}
        for effect in self.model.effects:
            point[block_slices(self.sizes)[effect.name]] = 0.0
        if offsets:
            offsets = offsets.recentred(unfolded.values[OFFSETS], unfolded.offset_weight)
            point[block_slices(self.sizes)[OFFSETS]] = 0.0
        if funnel and len(self.layout.data.units) <= FEW_UNITS:
            known, said = placements["rate_factor"].of_last(own["rate_factor"])
            funnel, moved = funnel.recentred(self.inputs.transforms, x, known, said)
            for name, value in moved.items():
                point[block_slices(self.sizes)[name]] = value
        inputs = replace(self.inputs, own_readings=own, funnel=funnel, offsets=offsets)
        return replace(self, inputs=inputs), point

    def _true_wear(
        self, increments: IncrementMoments, values: Values, observations: Observations, x: Values
    ) -> TrueWear:
        model, moments = self.model, step_moments(increments, values, observations)
        parts = (model.stochastic_process, observations, moments, model.gauge, values)
        return true_wear(increments.ops, *parts, x[STEP_ERROR], x.get(START_ERROR))

    def _anchor(
        self,
        ops: Ops,
        effect: Effect,
        transforms: ParameterTransforms,
        x: Values,
        wear: Moments,
        values: Values,
    ) -> Value:
        """What a unit's readings pin down is its offset plus this."""
        model, slots = self.model, self.model.notation.slots
        if effect.varies == "shape":
            moved = model.curve.parameters[0]
            if moved.positive:
                anchor = ops.log(values[moved.name])
            else:
                anchor = values[moved.name] * transforms.time if moved.time_power == -1 else 0.0
            if "rate" in model.varying:
                anchor = anchor + values["shape_coupling"] * ops.log(values["rate_factor"])
            return anchor
        if effect.varies not in UNIT_EFFECTS:
            size = values[effect.varies]
            return 0.5 * ops.log(size * size + 1e-300)
        if effect.varies == "time_scale" and model.symbols:
            return ops.log(values[effect.name])
        mean, variance = wear
        if effect.varies == "volatility":
            return ops.log(variance) / slots["dispersion"][effect.name]
        if effect.varies == "rate":
            return ops.log(mean) / slots["rate"].get(effect.name, -1)
        if "rate" in model.varying:
            # The unit's own rate answers for a change in the typical wear.
            return 0.0
        return (transforms.log_stretch(x) if transforms.samples_time else 0.0) - ops.log(mean)


def _spread_names(effect: Effect) -> list[str]:
    return list(effect.first if effect.population == "gamma" else effect.second)
