"""The planning values: what is believed about the parameters before the test."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearbench.arguments import numbers
from wearbench.elicitation.implied import require_model
from wearbench.elicitation.population import even_uniforms
from wearbench.errors import ModelError, SettingError
from wearbench.fits.fit import NOT_CONVERGED, Fit, require_kind
from wearbench.fits.one_indicator import OneIndicatorFit, weighted_draws
from wearbench.inference.destructive.posterior import require_destructive_model
from wearbench.model.description import Model
from wearbench.model.increments import wear_per_lead
from wearbench.model.layout import Scale
from wearbench.model.links import Link
from wearbench.model.ops import NUMPY, Array, Values
from wearbench.model.priors.families import Fixed
from wearbench.model.priors.model_prior import prior_at
from wearbench.model.structure import Reference
from wearbench.readings import Readings
from wearbench.wording import listed

_DRAWS, _PRIOR_DRAWS = 64, 1024
_NUDGE = 1e-5
_SHARED_ERRORS = (
    "The earlier readings shared an error at each inspection. The plan takes every reading's error "
    "as its own, so it promises too much unless the gauge is checked at each inspection."
)


@dataclass(frozen=True, eq=False)
class Assumptions:
    """`model` is what the test's results will be fitted with: it keeps only its fixed values."""

    model: Model
    # A row for each set of planning values.
    values: dict[str, Array]
    destructive: bool
    direction: int
    # Where units that are read repeatedly start; None if their wear counts from 0.
    start: float | None
    # A time that is typical of the test.
    horizon: float
    # Many draws from the priors, if the planning values are those.
    prior: dict[str, Array] | None
    earlier: Readings | None
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        source: Model | Fit,
        threshold: float,
        use: Mapping[str, object],
        start: float | None,
        horizon: float,
    ) -> Self:
        start = None if start is None else float(numbers("start", start)[0])
        if isinstance(source, Fit):
            return cls._from_fit(source, start, horizon)
        require_model(source)
        model = replace(source, links=[_anchored(link, use) for link in source.links])
        if destructive := model.process == "path" and not model.varying:
            require_destructive_model(model)
            if not model.has_start and start is None:
                raise SettingError("Give the typical value of an unaged specimen, as start=.")
        if model.scale == "log" and not model.has_start and not (start and start > 0):
            raise SettingError("A log scale needs the value of a new unit. Give start= above 0.")
        stated = {*model.priors, *(model.joint_prior.names if model.joint_prior else ())}
        stated |= set(getattr(model.mean, "priors", ()))
        if missing := [name for name in model.parameters if name not in stated]:
            raise ModelError(
                f"A plan rests on what is believed beforehand, and nothing is said of "
                f"{listed(missing)}. Use wb.elicit or model.with_priors, or give an earlier fit."
            )
        with np.errstate(all="ignore"):
            prior = prior_at(model, even_uniforms(_PRIOR_DRAWS, len(model.parameters) + 1))
        values = {name: column[:_DRAWS] for name, column in prior.items()}
        if destructive and not model.has_start:
            values["start"] = np.full((_DRAWS, 1), start)
        first = float(np.median(values["start"])) if destructive else start or 0.0
        direction = 1 if threshold > first else -1
        plain = _for_fitting(model, horizon)
        return cls(plain, values, destructive, direction, start, horizon, prior, None, ())

    @classmethod
    def _from_fit(cls, fit: Fit, start: float | None, horizon: float) -> Self:
        draws = weighted_draws(require_kind(fit, OneIndicatorFit, "A plan")).leading
        data, notes = fit.data, [NOT_CONVERGED] * (not fit.converged)
        count = 1 if draws.method == "maximum_likelihood" else _DRAWS
        values = {name: draws.thinned(count).values[name] for name in draws.model.parameters}
        if len(fit.members) > 1:
            notes.append(f"Of the fit's models, this takes the heaviest: {draws.model.label}.")
        if data.destructive and start is not None:
            values["start"] = np.full_like(values["start"], start)
        elif not data.destructive and start is None and data.baseline == "first":
            start = float(data.table.groupby("unit")["value"].first().median())
            notes.append(f"Assumes that all new units start at {start:.4g}.")
        model = draws.model
        if model.gauge.shared:
            values["noise"] = np.hypot(values["noise"], values.pop("inspection_noise"))
            priors = {k: p for k, p in model.priors.items() if k not in model.gauge.parameters}
            model = replace(model, noise=True, priors=priors, joint_prior=None)
            notes.append(_SHARED_ERRORS)
        model = _for_fitting(model, horizon)
        known = (data.destructive, data.direction, start, horizon)
        return cls(model, values, *known, None, data, tuple(notes))

    @property
    def scale(self) -> Scale:
        return Scale(self.direction, self.model.scale == "log")

    @property
    def count(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def free(self) -> list[str]:
        """The parameters that the test has to estimate."""
        return [name for name in self.values if name not in self.model.priors]

    def rows(self, keep: Array) -> Self:
        return replace(self, values={name: column[keep] for name, column in self.values.items()})

    @cached_property
    def steps(self) -> Array:
        """By free parameter, a small change in its coordinate."""
        point = self._coordinates(self.values)
        sizes = [1.0 if self._positive(n) else np.abs(point[n]).mean() or 1.0 for n in self.free]
        return np.multiply(_NUDGE, sizes, dtype=float)

    @cached_property
    def nudged(self) -> dict[str, Array]:
        """The values with each coordinate in turn one step up, and then one step down."""
        moves = np.repeat(np.vstack([np.diag(self.steps), -np.diag(self.steps)]), self.count, 0)
        copies = (2 * len(self.free), 1)
        values = {name: np.tile(column, copies) for name, column in self.values.items()}
        for (name, column), move in zip(self._coordinates(values).items(), moves.T, strict=True):
            moved = column + move[:, None]
            values[name] = np.exp(moved) if self._positive(name) else moved
        if (lead := self.model.notation.lead) in self.free:
            values[lead] = values[lead] / wear_per_lead(NUMPY, self.model, values, self.horizon, {})
        return values

    def slopes(self, at_nudged: Array) -> Array:
        """From results for the rows of `nudged` to derivatives, with the parameters last."""
        up, down = at_nudged.reshape(2, len(self.free), self.count, *at_nudged.shape[1:])
        return np.asarray(np.moveaxis(up - down, 0, -1) / (2 * self.steps))

    @cached_property
    def prior_information(self) -> Array:
        """The inverse covariance of the priors in the same coordinates; 0 without priors."""
        information = np.zeros((len(self.free),) * 2)
        if self.prior is not None:
            point = self._coordinates(self.prior)
            known = [place for place, name in enumerate(self.free) if name in point]
            if len(known) > 1:
                covariance = np.cov(np.hstack(list(point.values())).T)
                information[np.ix_(known, known)] = np.linalg.inv(covariance)
        return information

    def _positive(self, name: str) -> bool:
        parameter = self.model.parameters.get(name)
        return parameter.positive if parameter else self.model.scale == "log"

    def _coordinates(self, values: Values) -> dict[str, Array]:
        """Logs where positive, and the wear at the horizon in place of the rate."""
        found = {name: values[name] for name in self.free if name in values}
        if (lead := self.model.notation.lead) in found:
            found[lead] = found[lead] * wear_per_lead(NUMPY, self.model, values, self.horizon, {})
        return {name: np.log(own) if self._positive(name) else own for name, own in found.items()}


def _anchored(link: Link, use: Mapping[str, object]) -> Link:
    """Statements hold at a link's reference, which is the condition of use unless it is given."""
    reference = link.reference if link.reference is not None else use.get(link.covariate)
    if reference is None or (link.kind == "categorical" and not link.levels):
        raise ModelError(
            f"The link to {link.covariate!r} needs a reference, at which the priors hold, and if "
            "it is categorical its levels. Give them to wb.Link."
        )
    return replace(link, reference=reference)  # type: ignore[arg-type]


def _for_fitting(model: Model, horizon: float) -> Model:
    if model.stochastic_process.jumps:
        raise ModelError("A test of shocks cannot be planned here. Give a model of gradual wear.")
    if model.gauge.shared:
        raise ModelError("A plan takes every reading's error as its own. Give noise=True.")
    fixed = {name: prior for name, prior in model.priors.items() if isinstance(prior, Fixed)}
    # Units' own shapes turn about the reference time, so a fit must not move it.
    reference = (model.reference or Reference(horizon)) if "shape" in model.varying else None
    return replace(model, priors=fixed, joint_prior=None, reference=reference, pace_change=None)
