"""The length of a fatigue crack under Paris's law."""

import math

from wearbench.model.curves.base import MeanCurve, ShapeParameter
from wearbench.model.ops import Ops, Value, Values
from wearbench.model.priors.families import LogNormal, Prior

# The share of the life that is left when the curve goes on along its tangent. By then the pace is
# over 50 times that at the start, so the unit fails at once, and its forecast stays finite.
_RUNAWAY = 0.02


def runaway_power(ops: Ops, paris_exponent: Value) -> Value:
    """The q of the curve's formula: a crack runs away at the age 1 / (q growth)."""
    return ops.maximum(1 - 2 / paris_exponent, 1e-6)


class Paris(MeanCurve):
    """da/dt = C a^(m/2) has the pace (1 - q growth t)^(-1/q), with q = 1 - 2/m.

    Readings pin down `growth` well before they pin down m, which is why these are the parameters.
    """

    name = "paris"
    label = "crack-like"
    position = 7
    prior_weight = 1.0
    needs = ("speed up",)
    unit_effects = (("time_scale",), ("rate", "time_scale"))
    formula = "((1 − q growth t)^(1 − 1/q) − 1) / ((1 − q) growth), q = 1 − 2 / paris_exponent"
    description = "a crack grows ever faster, by Paris's law, until it runs away"
    rate_meaning = "wear per unit of time when new"

    @property
    def parameters(self) -> tuple[ShapeParameter, ...]:
        return (
            ShapeParameter("growth", "growth of the pace per unit of time when new", time_power=-1),
            ShapeParameter("paris_exponent", "the exponent m of Paris's law, above 2"),
        )

    def default_priors(self, time: float) -> dict[str, Prior]:
        # Metals have exponents of about 2 to 4; a specimen's edges make it seem higher.
        return {
            "growth": LogNormal(math.log(0.4 / time), 1.0),
            "paris_exponent": LogNormal(math.log(1.3), 0.6, floor=2.0),
        }

    def at(self, ops: Ops, age: Value, shape: Values) -> Value:
        growth, q = shape["growth"], runaway_power(ops, shape["paris_exponent"])
        followed = ops.minimum(age, (1 - _RUNAWAY) / (q * growth))
        log_pace = ops.minimum(-ops.log1p(-q * growth * followed) / q, 200.0)
        grown = ops.expm1((1 - q) * log_pace) / ((1 - q) * growth)
        return grown + ops.exp(log_pace) * (age - followed)
