"""From parameter values to the mean and variance of an increment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from wearbench.model.notation import UNIT_EFFECTS, Effect, combine, product
from wearbench.model.ops import Ops, Value, Values
from wearbench.model.populations import POPULATIONS
from wearbench.model.processes import Moments
from wearbench.model.structure import ModelStructure, Reference

_NO_WEAR = 1e-150


@dataclass(frozen=True)
class IncrementMoments:
    """A model at given parameter values. Each field is common to all units, or one a unit."""

    ops: Ops
    model: ModelStructure
    rate: Value
    # The variance gained per unit of the curve, or of time.
    scatter: Value
    pace: Value
    shape: Values

    @classmethod
    def of(
        cls, ops: Ops, model: ModelStructure, values: Values, reference: Any = None
    ) -> "IncrementMoments":
        """`values` holds the shared parameters and the unit effects.

        A unit's own shape turns its curve about a typical unit's effective age at the reference
        time, so that its rate factor is its share of the typical wear then. `reference` stands in
        for the model's where its `time` and `design` are symbolic.
        """
        slots, curve = model.notation.slots, model.curve
        rate = product(slots["rate"], values)
        scatter: Value = 0.0
        if "dispersion" in slots:
            powers = combine(slots["dispersion"], slots["rate"], model.variance_power)
            scatter = product(powers, values)
        shape = {p.name: product(slots[p.name], values) for p in curve.parameters}
        for name in model.varying:
            if name not in UNIT_EFFECTS:
                shape[name] = shape[name] * values[f"{name}_factor"]
        pace = product(combine({}, slots["time_scale"], -1), values)
        if "shape" in model.varying:
            reference = reference or model.reference or Reference(1.0)
            factors = link_factors(ops, model, values, reference.design) if reference.design else {}
            pivot = reference.time * factors.get("clock", 1.0) * factors.get("mission_clock", 1.0)
            bend, moved = ops.log(values["shape_factor"]), curve.parameters[0]
            if "rate" in model.varying:
                bend = bend + values["shape_coupling"] * ops.log(values["rate_factor"])
            typical, own = curve.at(ops, pivot, shape), shape[moved.name]
            additive = not moved.positive and moved.time_power == -1
            shape[moved.name] = own + bend / pivot if additive else own * ops.exp(bend)
            # A curve with a flat stage may still be 0 at the pivot.
            correction = (typical + _NO_WEAR) / (curve.at(ops, pivot, shape) + _NO_WEAR)
            rate = rate * correction
            if model.variance_clock == "wear":
                scatter = scatter * correction
        return cls(ops, model, rate, scatter, pace, shape)

    def map(self, change: Callable[[Value], Value]) -> "IncrementMoments":
        shape = {name: change(value) for name, value in self.shape.items()}
        rate, scatter, pace = (change(value) for value in (self.rate, self.scatter, self.pace))
        return replace(self, rate=rate, scatter=scatter, pace=pace, shape=shape)

    def curve(self, age: Value, factors: Values) -> Value:
        pace = self.pace * factors.get("mission_clock", 1.0)
        return self.model.curve.at(self.ops, age * pace, self.shape)

    def moments(self, gain: Value, duration: Value, factors: Values) -> Moments:
        """Of an increment over which the curve rises by `gain`."""
        faster, larger = factors.get("rate", 1.0), factors.get("wear", 1.0)
        elapsed = gain
        if self.model.variance_clock == "time":
            elapsed = duration * factors.get("clock", 1.0) * factors.get("mission_clock", 1.0)
        return self.rate * faster * larger * gain, self.scatter * faster * larger * larger * elapsed

    def rise(self, age: Value, duration: Value, factors: Values) -> Value:
        """Of the curve from the effective `age`, for `duration` under constant conditions."""
        later = age + duration * factors.get("clock", 1.0)
        return self.curve(later, factors) - self.curve(age, factors)

    def increment(self, age: Value, duration: Value, factors: Values) -> Moments:
        return self.moments(self.rise(age, duration, factors), duration, factors)


def link_factors(
    ops: Ops, model: ModelStructure, values: Values, design: Values
) -> dict[str, Value]:
    """The links' factors, multiplied up by what they act on."""
    factors: dict[str, Value] = {}
    for link in model.links:
        factors[link.acts_on] = factors.get(link.acts_on, 1.0) * link.factor(ops, values, design)
    return factors


def population_parameters(effect: Effect, values: Values) -> tuple[Value, Value]:
    return product(effect.first, values), product(effect.second, values)


def new_unit_effects(
    model: ModelStructure, values: Values, probabilities: Values
) -> dict[str, Value]:
    """Unit effects at the given quantiles of their populations, by name."""
    return {
        effect.name: POPULATIONS[effect.population].ppf(
            probabilities[effect.name], *population_parameters(effect, values)
        )
        for effect in model.effects
    }


def wear_per_lead(
    ops: Ops, model: ModelStructure, values: Values, time: Value, design: Values
) -> Value:
    """A typical unit's mean wear at `time`, divided by the model's lead parameter."""
    slots = model.notation.slots
    shape = {p.name: product(slots[p.name], values) for p in model.curve.parameters}
    factors = link_factors(ops, model, values, design) if design else {}
    increments = IncrementMoments(ops, model, 1.0, 0.0, 1.0, shape)
    gain = increments.curve(time * factors.get("clock", 1.0), factors)
    return increments.moments(gain, time, factors)[0]
