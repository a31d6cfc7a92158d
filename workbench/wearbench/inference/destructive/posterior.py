"""The posterior of a destructive test, and draws from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from wearbench.errors import DataError, ModelError
from wearbench.inference.compiler.target import split
from wearbench.inference.posterior.initial_values import first_guess
from wearbench.inference.posterior.placement import Matrix
from wearbench.inference.posterior.transforms import ParameterTransforms, parameter_transforms
from wearbench.inference.sampling.laplace import approximate
from wearbench.inference.sampling.rounds import Settings, converge, one_blas_thread
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.increments import link_factors
from wearbench.model.layout import Scale, lay_out, nodes_of
from wearbench.model.likelihood.destructive import (
    SpecimenLayout,
    Specimens,
    conditions_of,
    weigh_specimens,
)
from wearbench.model.ops import NUMPY, Array, Ops, Value
from wearbench.model.priors.defaults import Extent, complete, default_priors
from wearbench.model.priors.families import Fixed, LogNormal, Normal, Prior
from wearbench.progress import Watcher
from wearbench.readings import Readings

_FEWEST_SPECIMENS = 6
_NUDGE = 1e-5


@dataclass(frozen=True)
class Inputs:
    transforms: ParameterTransforms
    specimens: Specimens


@dataclass(frozen=True, eq=False)
class SpecimenPosterior:
    """A `Sampleable` whose parameters are all shared, as no specimen is seen twice."""

    model: Model
    layout: SpecimenLayout
    inputs: Inputs

    @classmethod
    def of(cls, request: Model, data: Readings) -> Self:
        require_destructive_model(request)
        _require_enough(data)
        if data.baseline != "first":
            data = replace(data, baselines={"value": "first"})
        extent, own = _scale_of(request, data)
        stated = {*request.priors, *(request.joint_prior.names if request.joint_prior else ())}
        if "rate" not in stated:
            _require_ageing(data)
        own |= _curve_priors(request, data, extent)
        priors = {name: prior for name, prior in own.items() if name not in stated}
        model = complete(replace(request, priors={**priors, **request.priors}), data, extent)
        layout = SpecimenLayout.around(lay_out(model, data))
        transforms = parameter_transforms(model, first_guess(model, extent), extent)
        if not transforms.free:
            raise ModelError("Every parameter is fixed, so there is nothing to fit. Free one.")
        return cls(model, layout, Inputs(transforms, layout.specimens))

    @property
    def structure(self) -> Any:
        model, transforms = self.model, self.inputs.transforms
        return [
            ["destructive", model.curve.name, model.curve.formula, model.scale],
            [[link.kind, link.acts_on, list(link.parameters)] for link in model.links],
            [[name, axis.kind] for name, axis in transforms.axes.items()],
            [[name, type(model.priors[name]).__name__] for name in transforms.priors],
            [p.positive for p in model.parameters.values()],
            [model.joint_prior and model.joint_prior.names, list(transforms.design)],
        ]

    @property
    def sizes(self) -> dict[str, int | None]:
        return dict.fromkeys(self.inputs.transforms.free)

    @property
    def spreads(self) -> list[str]:
        return []

    def recentred(self, point: Array, curvature: Matrix) -> tuple[Self, Array]:
        return self, point

    def log_density(self, ops: Ops, inputs: Inputs, coordinates: Mapping[str, Value]) -> Value:
        values, jacobian = inputs.transforms.unfold(ops, coordinates)
        terms = weigh_specimens(ops, self.model, values, inputs.specimens).log_density
        return jacobian + inputs.transforms.log_prior(ops, values) + ops.total(terms)

    @np.errstate(all="ignore")
    def values(self, points: Array) -> dict[str, Array]:
        """The parameters at points of shape (count, dimension)."""
        values = self.inputs.transforms.unfold(NUMPY, split(points, self.sizes))[0]
        return {name: values[name] + np.zeros((len(points), 1)) for name in self.model.parameters}

    @np.errstate(all="ignore")
    def best_fit(self) -> dict[str, float]:
        """Values near the top of the likelihood, within the priors' bounds. Needs no compiling."""
        size, count = len(self.sizes), len(self.layout.data)
        nudges = _NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

        def loss(point: Array) -> tuple[float, Array]:
            points = point + nudges
            found = self.layout.log_densities(self.model, self.values(points)).sum(axis=1)
            # A weak pull towards the first guess keeps the search off the curve's flat limits.
            found = (0.02 * (points**2).sum(axis=1) - found) / count
            if not np.isfinite(found).all():
                return 1e12, 0 * point
            above, below = found[1:].reshape(2, -1)
            return float(found[0]), (above - below) / (2 * _NUDGE)

        top = optimize.minimize(loss, np.zeros(size), jac=True, options={"gtol": 1e-3}).x
        return {name: float(value[0, 0]) for name, value in self.values(top[None]).items()}


def sample_specimens(request: Model, data: Readings, settings: Settings, watcher: Watcher) -> Draws:
    watcher.report("Preparing the model", 0.0)
    posterior = SpecimenPosterior.of(request, data)
    with one_blas_thread():
        start = approximate(posterior, watcher.checkpoint)
    names = list(posterior.model.parameters)
    done = converge(start, posterior.values, names, settings, watcher.part(0.05, 1))
    parts = (request, posterior.model, posterior.layout)
    return Draws(*parts, method="nuts", chains=settings.chains, **vars(done))


def require_destructive_model(model: object) -> Model:
    if not isinstance(model, Model) or model.process != "path" or model.varying or model.symbols:
        raise ModelError(
            "A specimen that is read once shows neither its own pace nor how it got there. For a "
            "destructive test give wb.Model('path', curve, None, links=[...]), or let wearbench "
            "choose the model."
        )
    if not model.gauge.plain:
        raise ModelError("In a destructive test the scatter is normal. Give noise=True.")
    if "start" in model.notation.meanings:
        raise ModelError("'start' names the unaged level. Rename the curve's parameter.")
    return model


def _require_enough(data: Readings) -> None:
    if len(data.indicators) > 1:
        raise DataError(
            "A destructive test is fitted one property at a time. Give data.indicator(name)."
        )
    if data.table["time"].nunique() < 2:
        raise DataError(
            "All specimens have the same age, so they show no change with time. Add unaged "
            "specimens, or specimens of another age."
        )
    measured = data.table["value"][data.bounds == 0]
    if len(measured) < _FEWEST_SPECIMENS:
        raise DataError(
            f"Only {len(measured)} specimens were measured, too few to tell ageing from the "
            f"scatter between them. At least {_FEWEST_SPECIMENS} are needed."
        )
    if measured.nunique() == 1:
        raise DataError("Every specimen has the same reading. Check the value column.")


def _require_ageing(data: Readings) -> None:
    """Without a trend, a life would come from the default priors alone."""
    table = data.table
    time, level = table["time"].to_numpy(), data.direction * table["value"].to_numpy()
    condition = table.groupby(conditions_of(data) or np.zeros(len(table)), dropna=False).ngroup()
    # All specimens, and each condition with the unaged ones, since perhaps only one has aged.
    parts = [time >= 0, *((condition == one) | (time == 0) for one in condition[time > 0].unique())]
    for rows in map(np.asarray, parts):
        if rows.sum() > 2 and np.ptp(time[rows]) and np.ptp(level[rows]):
            half, together = rows.sum() / 2 - 1, np.corrcoef(time[rows], level[rows])[0, 1]
            # The one-sided p-value of a correlation.
            if special.betainc(half, half, np.clip((1 - together) / 2, 0, 1)) < 0.05 / len(parts):
                return
    raise DataError(
        f"The readings do not {'rise' if data.direction > 0 else 'fall'} with age by more than "
        "their scatter explains, so they give no life. Age specimens for longer or at a higher "
        "stress, or give a prior for the rate from what you know."
    )


def _scale_of(model: Model, data: Readings) -> tuple[Extent, dict[str, Prior]]:
    """The typical age and wear of the aged specimens, and weak priors for start and scatter."""
    scale = Scale(data.direction, model.scale == "log")
    nodes = nodes_of(data, scale)
    time, level = nodes["time"].to_numpy(), nodes["level"].to_numpy()
    youngest, spread = time == time.min(), float(level.std())
    first = float(level[youngest].mean())
    wear = max(float(level[~youngest].mean()) - first, spread / 4)
    extent = Extent(float(time[time > 0].mean()), wear, oldest=float(time.max()))
    # Wide enough to reach back to age 0 where no specimen is unaged.
    family = LogNormal if scale.logarithmic else Normal
    start = family(data.direction * first, 3 * max(spread, wear))
    # The scatter lies between the whole spread of the readings and a hundredth of it.
    noise = LogNormal(math.log(spread / 4), 1.5, floor=1e-5 * spread)
    return extent, {"start": start, "noise": noise}


def _curve_priors(model: Model, data: Readings, extent: Extent) -> dict[str, Prior]:
    """Where stress runs the clock, a curve's times are ages at the reference conditions.

    Those can be thousands of times the ages in the test, so a power curve, which has no time of
    its own, says how far the clock has run.
    """
    timed = any(parameter.time_power for parameter in model.curve.parameters)
    if not timed or not any("clock" in link.acts_on for link in model.links):
        return {}
    names = [name for link in model.links for name in link.parameters]
    priors = {name: model.priors[name] for name in names if name in model.priors}
    priors["rate"] = default_priors(model, extent)["rate"]
    power = Model("path", "power", None, scale=model.scale, links=model.links, priors=priors)
    # The exponent hardly moves the clock's factors, but a free one can run off with few ages.
    if data.table["time"].nunique() < 4:
        power = power.with_priors(exponent=Fixed(1.0))
    pilot = SpecimenPosterior.of(power, data)
    specimens = pilot.layout.specimens
    factors = link_factors(NUMPY, pilot.model, pilot.best_fit(), specimens.design)
    ages = specimens.time * factors.get("clock", 1.0) * factors.get("mission_clock", 1.0)
    own = model.curve.default_priors(float(ages[ages > 0].mean()))
    return {parameter.name: own[parameter.name] for parameter in model.curve.parameters}
