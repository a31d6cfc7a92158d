"""What an expert says: intervals, each with the chance that the truth lies inside."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearbench.errors import ModelError
from wearbench.model.description import Model
from wearbench.model.ops import Array

# (lower, upper), or (lower, upper, mass).
type Interval = Sequence[float]


@dataclass(frozen=True)
class Statement:
    """`kind` is wear (`about` a time), life (`about` a threshold), shape, spread, scatter, or
    parameter (`about` one of the curve's, by name). The ends keep the expert's sign.
    """

    kind: str
    about: Any
    lower: float
    upper: float
    mass: float

    @property
    def subject(self) -> str:
        if self.kind == "wear":
            return f"mean wear at time {self.about:g}"
        if self.kind == "life":
            return f"typical life to a wear of {self.about:g}"
        if self.kind == "parameter":
            return str(self.about)
        words = {"spread": "spread between units", "scatter": "scatter within a unit"}
        return words.get(self.kind, "shape of the curve")

    @property
    def probabilities(self) -> Array:
        return np.array([0.5 - self.mass / 2, 0.5 + self.mass / 2])

    @property
    def sizes(self) -> Array:
        """The ends, with wear counted upwards."""
        ends = np.array([self.lower, self.upper])
        return np.sort(np.abs(ends)) if self.kind == "wear" else ends

    def gauge(self, values: Array) -> Array:
        """A scale on which a difference is a relative error."""
        if self.sizes[0] > 0:
            return np.asarray(np.log(np.maximum(values, 1e-300)))
        return np.asarray(values / np.abs(self.sizes).max())

    @property
    def half_width(self) -> float:
        return float(np.ptp(self.gauge(self.sizes)) / 2)

    def miss(self, ends: Array) -> float:
        """How far these ends are from the stated ones, as a share of what is allowed: 9%, or
        less for an interval that is itself narrower.
        """
        error = np.abs(self.gauge(ends) - self.gauge(self.sizes)).max()
        return float(np.nan_to_num(error / min(math.log(1.09), self.half_width), nan=np.inf))

    def __str__(self) -> str:
        return f"{self.subject} from {self.lower:g} to {self.upper:g}"


def statements_of(model: Model) -> list[Statement]:
    """Those that the model's prior was elicited from, if it was."""
    return [Statement(*row) for row in model.joint_prior.statements] if model.joint_prior else []


def horizon_of(statements: Sequence[Statement]) -> float | None:
    """The time to which shape, spread and scatter refer: the latest with a stated wear, or else
    the middle of the stated life.
    """
    times = [s.about for s in statements if s.kind == "wear"]
    times = times or [math.sqrt(s.lower * s.upper) for s in statements if s.kind == "life"]
    return float(max(times)) if times else None


def direction_of(statements: Sequence[Statement]) -> int:
    signed = {s: s.upper if s.kind == "wear" else s.about for s in statements if s.kind in _SIGNED}
    rising, falling = ([s for s in signed if sign * signed[s] > 0] for sign in (1, -1))
    if rising and falling:
        raise ModelError(
            f"“{rising[0]}” has the indicator rising, and “{falling[0]}” has it falling. "
            "Give both the same sign."
        )
    return -1 if falling else 1


_SIGNED = ("wear", "life")


def gather(
    model: Model,
    wear_at: Mapping[float, Interval] | None,
    shape: Interval | Mapping[str, Interval] | None,
    spread: Interval | None,
    scatter: Interval | None,
    life: Interval | None,
    threshold: float | None,
    mass: float,
) -> list[Statement]:
    """The arguments of `elicit` as statements, each valid by itself and for this model."""
    if not isinstance(wear_at, Mapping | None):
        raise ModelError(f"wear_at is {wear_at!r}. Give ranges by time, like {{100: (80, 160)}}.")
    found = []
    for time, interval in (wear_at or {}).items():
        if not _number(time) > 0:
            raise ModelError(f"Wear is stated at time {time!r}. Give a time above 0.")
        found.append(_statement("wear", float(time), interval, mass))
    found.sort(key=lambda statement: statement.about)
    if life is not None:
        if not abs(_number(threshold)) > 0:
            raise ModelError(
                f"A life needs a threshold, the wear since new at which a unit has failed, and "
                f"that is {threshold!r}. Give a number other than 0."
            )
        found.append(_statement("life", _number(threshold), life, mass))
    if isinstance(shape, Mapping):
        known = {parameter.name: parameter for parameter in model.curve.parameters}
        for name, interval in shape.items():
            if name not in known:
                raise ModelError(
                    f"The {model.curve.name} curve has no parameter {name!r}. Its parameters "
                    f"are: {', '.join(known) or 'none'}."
                )
            found.append(_statement("parameter", name, interval, mass, known[name].positive))
    elif shape is not None:
        found.append(_statement("shape", None, shape, mass))
    if spread is not None:
        found.append(_statement("spread", None, spread, mass))
        if not set(model.varying) & {"rate", "time_scale"}:
            raise ModelError(
                f"“{found[-1]}” contradicts the model, in which all units wear at one pace. "
                "Use random='rate', or leave the statement out."
            )
    if scatter is not None:
        found.append(_statement("scatter", None, scatter, mass))
        if model.process == "path":
            raise ModelError(
                f"“{found[-1]}” contradicts the model, in which each unit follows a smooth path. "
                "Choose another process, or leave the statement out."
            )
    if not found:
        raise ModelError("Nothing is stated. Start with the wear, like wear_at={100: (80, 160)}.")
    direction_of(found)
    _require_growth([statement for statement in found if statement.kind == "wear"])
    return found


def _number(given: Any) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        return math.nan
    return value if math.isfinite(value) and not isinstance(given, bool | str) else math.nan


def _statement(kind: str, about: Any, given: Any, mass: float, positive: bool = True) -> Statement:
    subject = Statement(kind, about, 0, 0, 0).subject
    numbers = [_number(n) for n in given] if isinstance(given, Sequence | np.ndarray) else []
    if len(numbers) not in (2, 3) or np.isnan(numbers).any():
        raise ModelError(
            f"The {subject} is given as {given!r}. Give (lower, upper) or (lower, upper, mass)."
        )
    lower, upper, own = [*numbers, _number(mass)][:3]
    if not 0.2 <= own <= 0.999:
        raise ModelError(
            f"The mass of the {subject} is {numbers[2] if numbers[2:] else mass!r}. Give the "
            "chance that the range holds the truth, from 0.2 to 0.999, such as 0.9."
        )
    if kind == "wear" and upper < lower < 0:
        lower, upper = upper, lower
    if not lower < upper:
        raise ModelError(
            f"The {subject} runs from {lower:g} to {upper:g}. Give two different ends, the lower "
            "one first."
        )
    if positive and lower <= 0 and not (kind == "wear" and upper < 0):
        side = "on one side of 0, however close to it" if kind == "wear" else "above 0"
        raise ModelError(f"The {subject} runs from {lower:g} to {upper:g}. Keep both ends {side}.")
    if kind in ("spread", "scatter") and upper > 2:
        raise ModelError(
            f"The {subject} is a standard deviation as a share of the wear, and {upper:g} would "
            f"be {upper:.0%}. Give at most 200%, with 20% written as 0.2."
        )
    return Statement(kind, about, lower, upper, own)


def _require_growth(wear: Sequence[Statement]) -> None:
    for place, early in enumerate(wear):
        for late in wear[place + 1 :]:
            if late.sizes.prod() < early.sizes.prod():
                raise ModelError(
                    f"“{early}” and “{late}” contradict each other: mean wear cannot shrink with "
                    "time. Correct one of them."
                )
