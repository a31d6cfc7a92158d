"""Unconstrained coordinates for the parameters that all units share, and their prior.

Each coordinate is 0 at the first guess. Two changes of variable take out the ridges that every
degradation model has: the rate is sampled as the wear at the reference time (since the first
reading, where that is late) or as a time (see `samples_time`), and a gamma population as its mean
and shape.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wearbench.model.description import Model
from wearbench.model.increments import wear_per_lead
from wearbench.model.ops import NUMPY, Ops, Value, Values
from wearbench.model.priors.defaults import Extent
from wearbench.model.priors.families import Fixed, LogNormal, Prior, TypicalWear, Uniform
from wearbench.model.priors.model_prior import joint_log_density, separate_priors

# The half step, in log time, of the central difference that gives a curve's slope.
_NUDGE = 1e-4
# A coordinate that is a time also moves the lead by this share directly. So the lead can take any
# value, even on a curve that is flat in places.
_DIRECT = 0.02
# Readings that cover less than this share of the age leave the wear since new to the curve's shape.
_SEEN_FROM_NEW = 0.9


@dataclass(frozen=True)
class Axis:
    """`kind` is fixed, real, above, below or between; the rest are inputs."""

    kind: str
    lower: Value
    upper: Value
    shift: Value
    scale: Value

    @classmethod
    def around(cls, guess: float, lower: float, upper: float, scale: float) -> "Axis":
        if math.isinf(lower) and math.isinf(upper):
            return cls("real", 0.0, 0.0, guess, scale)
        if math.isinf(upper):
            return cls("above", lower, upper, math.log(guess - lower), 1.0)
        if math.isinf(lower):
            return cls("below", lower, upper, math.log(upper - guess), 1.0)
        return cls("between", lower, upper, math.log((guess - lower) / (upper - guess)), 1.0)

    def unfold(self, ops: Ops, x: Value) -> tuple[Value, Value]:
        """The parameter, and the log of its derivative."""
        u = self.shift + self.scale * x
        if self.kind == "real":
            return u, ops.log(self.scale)
        if self.kind == "between":
            log_share = -ops.softplus(-u)
            width = self.upper - self.lower
            return self.lower + width * ops.exp(log_share), ops.log(width) + 2 * log_share - u
        return (self.lower + ops.exp(u) if self.kind == "above" else self.upper - ops.exp(u)), u


@dataclass(frozen=True)
class Start:
    """Readings that begin late in life pin down the wear since `age`, not the wear since new.

    `late` is 1 for those and 0 for others, so that both run the same code.
    """

    age: Value
    late: Value


@dataclass(frozen=True)
class ParameterTransforms:
    model: Model
    axes: dict[str, Axis]
    # The shape and the rate of a gamma population, where they are sampled as a pair.
    gamma_pair: tuple[str, ...]
    priors: dict[str, dict[str, Value]]
    joint: dict[str, Value]
    joint_time: Value | None
    time: Value
    design: dict[str, Value]
    first_wear_per_lead: Value
    start: Start | None
    # The first guesses at the curve's parameters that each unit has its own value of. A unit's
    # readings pin down its rate whatever the fleet's typical onset is, so the typical wear that
    # the coordinates go by is taken at these.
    held: dict[str, Value]

    @property
    def free(self) -> list[str]:
        return [name for name, axis in self.axes.items() if axis.kind != "fixed"]

    @property
    def samples_time(self) -> bool:
        """Whether the lead is sampled as the time that a typical unit takes to the typical wear.

        If units differ only in their pace of ageing, the readings cannot tell a later bend from
        faster units. That ridge is straight in this time, and curved in the wear at a fixed time.
        On a curve that slows, the time has the longer tail and samples worse.
        """
        return _speeds_up_at_own_pace(self.model) and self.model.notation.lead in self.free

    def log_stretch(self, x: Mapping[str, Value]) -> Value:
        """Where `samples_time`, the log of that time over the reference time.

        It is 0 for readings that begin late, whose wear need not grow with such a time.
        """
        assert self.start is not None
        return (self.start.late - 1) * x[str(self.model.notation.lead)]

    def _lead(self, ops: Ops, x: Mapping[str, Value], values: Values) -> tuple[Value, Value]:
        """The lead's place on its axis, and the log of that place's slope in its coordinate."""
        own, steadied = x[str(self.model.notation.lead)], {**values, **self.held}

        def log_seen(time: Value) -> Value:
            seen = _seen_per_lead(ops, self.model, steadied, self.start, time, self.design)
            return ops.log(seen / self.first_wear_per_lead)

        if self.start is None or not self.samples_time:
            return own - log_seen(self.time), 0.0
        stretch, early = self.log_stretch(x), 1 - self.start.late
        before, after = (log_seen(self.time * ops.exp(stretch + by)) for by in (-_NUDGE, _NUDGE))
        direct = 1 - early * (1 - _DIRECT)
        slope = direct + early * (after - before) / (2 * _NUDGE)
        return direct * own - (before + after) / 2, ops.log(slope)

    def unfold(self, ops: Ops, x: Mapping[str, Value]) -> tuple[dict[str, Value], Value]:
        """The parameters, and the log of the Jacobian."""
        axes, lead = self.axes, self.model.notation.lead
        values = {name: axis.shift for name, axis in axes.items() if axis.kind == "fixed"}
        jacobian: Value = 0.0
        for name in sorted(self.free, key=lambda name: name == lead):
            if name in self.gamma_pair:
                continue
            moved = x[name]
            if name == lead:
                moved, slope = self._lead(ops, x, values)
                jacobian = jacobian + slope
            values[name], slope = axes[name].unfold(ops, moved)
            jacobian = jacobian + slope
        if self.gamma_pair:
            shape, rate = self.gamma_pair
            mean, axis = ops.exp(axes[rate].shift + x[rate]), axes[shape]
            top = ops.minimum(axis.upper, axes[rate].upper * mean)
            values[shape], slope = Axis(axis.kind, 0.0, top, axis.shift, 1.0).unfold(ops, x[shape])
            values[rate] = values[shape] / mean
            jacobian = jacobian + slope + ops.log(values[rate])
        return values, jacobian

    def log_prior(self, ops: Ops, values: Values) -> Value:
        """Up to a constant: flat priors and cut-off tails are left to the coordinates."""
        total: Value = 0.0
        for name, given in self.priors.items():
            prior, value, numbers = self.model.priors[name], values[name], dict(given)
            family = type(prior)
            if isinstance(prior, TypicalWear):
                per_lead = wear_per_lead(ops, self.model, values, self.time, self.design)
                family, value, total = LogNormal, value * per_lead, total + ops.log(per_lead)
            if "floor" in numbers:
                value = value - numbers.pop("floor")
            total = total + ops.prior_logpdf(family, value, numbers)
        if self.joint:
            total = total + joint_log_density(ops, self.model, self.joint, self.joint_time, values)
        return total


def _speeds_up_at_own_pace(model: Model) -> bool:
    by_pace = set(model.varying) - {"volatility"} == {"time_scale"} and not model.symbols
    return by_pace and "speed up" in model.curve.needs


def _start_of(model: Model, extent: Extent, time: float) -> Start | None:
    if model.symbols:
        return None
    # A late start rules out sampling a time, which is worth more unless most of life was missed.
    late = extent.late if _speeds_up_at_own_pace(model) else extent.seen < _SEEN_FROM_NEW
    return Start((1 - extent.seen) * time, 1.0) if late else Start(time, 0.0)


def _seen_per_lead(
    ops: Ops, model: Model, values: Values, start: Start | None, time: Value, design: Values
) -> Value:
    wear = wear_per_lead(ops, model, values, time, design)
    if start is None:
        return wear
    return wear - start.late * wear_per_lead(ops, model, values, start.age, design)


def parameter_transforms(
    model: Model, guess: Mapping[str, float], extent: Extent
) -> ParameterTransforms:
    assert model.reference is not None
    priors, joint = separate_priors(model), model.joint_prior
    axes = {name: _axis(model, name, priors.get(name), guess[name]) for name in model.parameters}
    pair = _gamma_pair(model, axes)
    if pair:
        shape, rate = pair
        mean = guess[shape] / guess[rate]
        top = min(axes[shape].upper, axes[rate].upper * mean)
        shift = Axis.around(guess[shape], 0.0, top, 1.0).shift
        axes[shape] = Axis(axes[shape].kind, 0.0, axes[shape].upper, shift, 1.0)
        axes[rate] = Axis("above", 0.0, axes[rate].upper, math.log(mean), 1.0)
    numbers: dict[str, Any] = {
        name: {key: value for key, value in asdict(prior).items() if key not in ("lower", "upper")}
        for name, prior in priors.items()
        if not isinstance(prior, Fixed | Uniform)
    }
    time, design = float(model.reference.time), dict(model.reference.design)
    start = _start_of(model, extent, time)
    lead = model.notation.lead
    per_lead = float(_seen_per_lead(NUMPY, model, guess, start, time, design)) if lead else 1.0
    terms = joint.terms() if joint else {}
    joint_time = float(joint.time) if joint and joint.time is not None else None
    own = () if model.symbols else model.varying
    held = {p.name: guess[p.name] for p in model.curve.parameters if p.name in own}
    return ParameterTransforms(
        model, axes, pair, numbers, terms, joint_time, time, design, per_lead, start, held
    )


def _axis(model: Model, name: str, prior: Prior | None, guess: float) -> Axis:
    if isinstance(prior, Fixed):
        return Axis("fixed", 0.0, 0.0, prior.value, 1.0)
    if prior is None:
        joint = model.joint_prior
        assert joint is not None
        position = joint.names.index(name)
        scale = math.sqrt(np.mean([matrix[position][position] for matrix in joint.covariances]))
        return Axis.around(guess, model.parameters[name].lowest, math.inf, scale)
    lower, upper = prior.support
    scale = getattr(prior, "sigma", 1.0)
    return Axis.around(guess, max(lower, model.parameters[name].lowest), upper, scale)


def _gamma_pair(model: Model, axes: Mapping[str, Axis]) -> tuple[str, ...]:
    for effect in model.effects:
        pair = (*effect.first, *effect.second)
        if effect.population == "gamma" and len(set(pair)) == 2:
            shape, rate = (axes[name] for name in pair)
            if shape.kind == rate.kind != "fixed" and shape.lower == rate.lower == 0:
                return pair
    return ()
