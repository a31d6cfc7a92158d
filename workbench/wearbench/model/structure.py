"""The parts of a model, its parameters, and the checks that they go together."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from html import escape

import numpy as np

from wearbench.errors import ModelError
from wearbench.model.choices import require_choice
from wearbench.model.curves import CURVES, Curve, MeanCurve
from wearbench.model.links import Link
from wearbench.model.notation import (
    Effect,
    Notation,
    standard_notation,
    unit_effects_of,
)
from wearbench.model.observation import GAUGES, Gauge
from wearbench.model.pace_change import PaceChange
from wearbench.model.populations import POPULATIONS
from wearbench.model.priors.families import Fixed, Prior, TypicalWear
from wearbench.model.priors.joint import JointPrior
from wearbench.model.processes import PROCESSES, Process

_PLAIN_NOISE: dict[str, bool | str] = {"exact": False, "normal": True}
START = "start"
_RESERVED = ("time_scale", "chain", "draw", "unit")


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    positive: bool = True

    @property
    def lowest(self) -> float:
        return 0.0 if self.positive else -math.inf


@dataclass(frozen=True)
class Reference:
    """Where the readings lie: their typical last time, and the centre of each link's design."""

    time: float
    design: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class ModelStructure:
    """All of a `Model` that formulas need. `Model` documents the fields."""

    process: str = "inverse_gaussian"
    mean: str | Curve = "linear"
    random: str | Sequence[str] | None = "rate"
    _: KW_ONLY
    population: str = "lognormal"
    variance_power: float = 1
    variance_clock: str = "wear"
    noise: bool | str = False
    scale: str = "linear"
    links: Sequence[Link] = ()
    priors: Mapping[str, Prior] = field(default_factory=dict, hash=False)
    name: str | None = None
    joint_prior: JointPrior | None = None
    symbols: Notation | None = field(default=None, hash=False)
    reference: Reference | None = field(default=None, hash=False)
    pace_change: PaceChange | bool | None = None

    def __post_init__(self) -> None:
        require_choice("process", self.process, PROCESSES)
        several = isinstance(self.random, list | tuple)
        given = list(self.random or ()) if several else [self.random] * (self.random is not None)
        if any(isinstance(varies, str) and varies.lower() == "none" for varies in given):
            raise ModelError("For units that all wear alike, give random=None, without quotes.")
        if not isinstance(self.mean, Curve):
            require_choice("mean curve", self.mean, CURVES)
        possible = unit_effects_of(self.curve)
        for varies in given:
            require_choice("unit effect (random=)", varies, possible)
        varying = tuple(name for name in possible if name in given)
        links = (self.links,) if isinstance(self.links, Link) else tuple(self.links)
        object.__setattr__(self, "random", varying[0] if len(varying) == 1 else varying or None)
        object.__setattr__(self, "links", links)
        object.__setattr__(self, "priors", dict(self.priors))
        if isinstance(self.noise, str):
            require_choice("kind of gauge error (noise=)", self.noise, GAUGES)
        noise = (
            _PLAIN_NOISE.get(self.noise, self.noise)
            if isinstance(self.noise, str)
            else bool(self.noise)
        )
        object.__setattr__(self, "noise", noise or self.stochastic_process.needs_noise)
        if not isinstance(self.pace_change, PaceChange):
            if not isinstance(self.pace_change, bool | None):
                raise ModelError(f"pace_change is {self.pace_change!r}. Give True or False.")
            object.__setattr__(self, "pace_change", PaceChange() if self.pace_change else None)
        if isinstance(self.variance_power, np.number):
            object.__setattr__(self, "variance_power", self.variance_power.item())
        self._check_parts()
        self._check_priors()

    @property
    def stochastic_process(self) -> Process:
        return PROCESSES[self.process]

    @property
    def curve(self) -> MeanCurve:
        return CURVES[self.mean] if isinstance(self.mean, str) else self.mean

    @property
    def gauge(self) -> Gauge:
        if isinstance(self.noise, str):
            return GAUGES[self.noise]
        return GAUGES["normal" if self.noise else "exact"]

    @property
    def varying(self) -> tuple[str, ...]:
        return (self.random,) if isinstance(self.random, str) else tuple(self.random or ())

    @property
    def latent(self) -> bool:
        """Whether the true wear behind each reading is sampled, not integrated out."""
        return self.gauge.noisy and self.stochastic_process.monotone

    @property
    def has_start(self) -> bool:
        """Whether the unaged level is a parameter, as it is in a destructive test."""
        named = {*self.priors, *(self.joint_prior.names if self.joint_prior else ())}
        return START in named and START not in self.notation.meanings

    @property
    def further_parameters(self) -> dict[str, str]:
        """The meanings of the gauge's parameters and of the process's own, by name."""
        return {**self.gauge.parameters, **self.stochastic_process.parameters}

    @cached_property
    def notation(self) -> Notation:
        scatter = None if self.process == "path" else self.variance_clock
        return self.symbols or standard_notation(
            self.curve, self.varying, self.population, self.variance_power, scatter
        )

    @property
    def effects(self) -> tuple[Effect, ...]:
        return self.notation.effects

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters that all units share, by name. Each has its `meaning` in words."""
        return {parameter.name: parameter for parameter in self._listed_parameters()}

    @property
    def label(self) -> str:
        """A short name, for tables and legends."""
        if self.name:
            return self.name
        parts = [
            self.stochastic_process.title.removesuffix(" process"),
            self.curve.name.replace("_", "-"),
        ]
        if self.varying:
            parts.append("random " + " and ".join(self.varying).replace("_", " "))
        if self.varying and self.population != "lognormal":
            parts.append(f"{self.population.replace('_', ' ')} units")
        extras = {
            f"p = {self.variance_power:g}": self.variance_power != 1,
            "variance by time": self.variance_clock == "time",
            self.gauge.label: self.gauge.noisy,
            "log scale": self.scale == "log",
        }
        parts += [words for words, holds in extras.items() if holds]
        return ", ".join(parts + [f"{link.kind} in {link.covariate}" for link in self.links])

    @property
    def formula(self) -> str:
        """One unit's mean wear, with what its terms are in this model's own parameters."""
        curve, slots = self.curve.formula, self.notation.slots
        terms = [f"mean wear = rate × {f'({curve})' if ' ' in curve else curve}"]
        for name in ("rate", *(p.name for p in self.curve.parameters), "time_scale"):
            own = " × ".join(n if p == 1 else f"{n}^{p:g}" for n, p in slots[name].items())
            if own and name == "time_scale":
                terms.append(f"t = time / {f'({own})' if ' ' in own else own}")
            elif own and own != name:
                terms.append(f"{name} stands for {own}")
        return "; ".join(terms)

    def describe(self) -> str:
        """The model in plain words.

        >>> wb.Model(random=None).describe().endswith("All units wear alike.")
        True
        """
        curve = self.curve.description
        effects = unit_effects_of(self.curve)
        units = "; ".join(effects[name] for name in self.varying) or "all units wear alike"
        sentences = [f"{curve[0].upper()}{curve[1:]}.", self.stochastic_process.description]
        sentences.append(f"{units.capitalize()}.")
        if self.noise and (self.process != "path" or not self.gauge.plain):
            sentences.append(self.gauge.description)
        if self.has_start:
            sentences.append("Each specimen is read once, and `noise` is the scatter between them.")
        if self.scale == "log":
            sentences.append("All this holds for the logarithm of the readings.")
        if self.pace_change:
            sentences.append("Beyond the wear that units have shown, the pace may change.")
        if self.links:
            sentences.append(f"Wear depends on {', '.join(link.covariate for link in self.links)}.")
        return " ".join(sentences)

    def __repr__(self) -> str:
        lines = [f"Model: {self.label}", f"  {self.describe()}"]
        joint = self.joint_prior.names if self.joint_prior else ()
        for name, parameter in self.parameters.items():
            prior = "joint prior" if name in joint else self.priors.get(name, "scaled to the data")
            lines.append(f"  {name} ({parameter.meaning}): {prior}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        joint = self.joint_prior.names if self.joint_prior else ()
        rows = [("parameter", "meaning", "prior")]
        for name, parameter in self.parameters.items():
            prior = "joint prior" if name in joint else self.priors.get(name, "scaled to the data")
            rows.append((name, parameter.meaning, str(prior)))
        head, *body = (
            "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(self.parameters), rows, strict=True)
        )
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.label)}.</b> '
            f"{escape(self.describe())}</p><p><code>{escape(self.formula)}</code></p><table>"
            f"<thead><tr>{head}</tr></thead><tr>{'</tr><tr>'.join(body)}</tr></table></div>"
        )

    def _listed_parameters(self) -> list[Parameter]:
        signed = {p.name for p in self.curve.parameters if not p.positive} | {"shape_coupling"}
        listed = [
            Parameter(name, meaning, name not in signed)
            for name, meaning in self.notation.meanings.items()
        ]
        listed += [Parameter(name, words) for name, words in self.further_parameters.items()]
        for link in self.links:
            listed += [Parameter(name, words, False) for name, words in link.parameters.items()]
        if self.has_start:
            meaning = "an unaged specimen's typical value"
            listed.append(Parameter(START, meaning, self.scale == "log"))
        return listed

    def _check_parts(self) -> None:
        require_choice("population", self.population, POPULATIONS)
        require_choice("variance_clock", self.variance_clock, ("wear", "time"))
        require_choice("scale", self.scale, ("linear", "log"))
        power, shape = self.variance_power, {p.name for p in self.curve.parameters}
        if not (isinstance(power, int | float) and 0 <= power <= 3):
            raise ModelError(f"variance_power is {power!r}. Give a number from 0 to 3.")
        if not all(isinstance(link, Link) for link in self.links):
            raise ModelError("links takes a list such as [wb.Link('celsius', 'arrhenius')].")
        if self.variance_clock == "time" and self.process != "wiener":
            raise ModelError("variance_clock='time' needs process='wiener'. Change one of them.")
        if "shape" in self.varying and not shape:
            raise ModelError(f"The {self.curve.name} curve has no shape to vary. Choose another.")
        if self.stochastic_process.jumps and (self.links or not self.gauge.normal):
            raise ModelError("Shocks take neither links nor another gauge. Choose another process.")
        if self.gauge.shared and self.process not in ("wiener", "path"):
            raise ModelError(
                "Errors that an inspection shares need process='wiener' or 'path'. Change the "
                "process, or the kind of gauge error."
            )
        if "volatility" in self.varying and self.process == "path":
            raise ModelError("A smooth path has no volatility to vary. Choose another process.")
        if self.symbols and (
            shape != set(self.symbols.slots) - {"rate", "dispersion", "time_scale"}
            or set(self.varying) != {effect.varies for effect in self.effects}
            or self.process == "path"
        ):
            raise ModelError("A preset's curve and unit effects are fixed. Start from wb.Model.")
        names = [p.name for p in self._listed_parameters()] + [e.name for e in self.effects]
        taken = [*_RESERVED, *(shape & {"rate", "dispersion"} if not self.symbols else ())]
        if twice := [name for name, count in Counter(names + taken).items() if count > 1]:
            raise ModelError(
                f"The name {twice[0]!r} is taken. Rename the curve's parameter, or give the link "
                "a name of its own with parameter=."
            )

    def _check_priors(self) -> None:
        open_ended = any(link.kind == "categorical" and not link.levels for link in self.links)
        for name in self.joint_prior.names if self.joint_prior else ():
            require_choice("parameter of this model", name, self.parameters)
        for name, prior in self.priors.items():
            if not isinstance(prior, Prior):
                raise ModelError(
                    f"The prior of {name!r} is {prior!r}. Give one like wb.Gamma(2, 1)."
                )
            if open_ended and name not in self.parameters:
                continue
            require_choice("parameter of this model", name, self.parameters)
            top = prior.value if isinstance(prior, Fixed) else prior.quantile(1 - 1e-6)
            if top <= self.parameters[name].lowest:
                raise ModelError(f"{name!r} is positive, but its prior {prior} is not. Move it.")
            if isinstance(prior, TypicalWear) and name != self.notation.lead:
                raise ModelError(f"TypicalWear is a prior for the rate alone, not for {name!r}.")
