"""A monotone curve of any shape, learned from the units that have gone furthest."""

import math
from itertools import pairwise

from wearbench.model.curves.base import MeanCurve, ShapeParameter
from wearbench.model.ops import Ops, Value, Values
from wearbench.model.priors.families import Fixed, LogNormal, Normal, Prior

# As shares of the span. They are closer at first, where a run-in changes the pace quickly.
_KNOTS = (0.0, 0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0)


class Flexible(MeanCurve):
    """A power curve whose pace runs straight from knot to knot.

    The pace's logs at the knots are a random walk, whose steps are the parameters. Wear does not
    stop speeding up because the readings end, so a last step upwards goes on as a power of age.
    """

    name = label = "flexible"
    position = 10
    prior_weight = 0.7
    needs = ("go far",)
    unit_effects = (("rate", "time_scale"), ("time_scale",), ("rate",), ())
    spans_all_ages = True
    formula = "∫ pace d(t / span)^exponent, with a pace that changes by exp(bend) between 9 ages"
    description = "wear follows a curve that is learned from the fleet"
    rate_meaning = "wear over the span, if the curve did not bend"
    time_power = 0

    @property
    def parameters(self) -> tuple[ShapeParameter, ...]:
        bends = [
            ShapeParameter(
                f"bend_{k}", f"log change of the pace up to {knot:.0%} of the span", False
            )
            for k, knot in enumerate(_KNOTS[1:], 1)
        ]
        power = ShapeParameter("exponent", "power of time that the curve bends away from")
        return (
            power,
            *bends,
            ShapeParameter("span", "age up to which the curve bends", time_power=1),
            ShapeParameter("carry_on", "share of the last speeding up that goes on beyond", False),
        )

    def default_priors(self, time: float) -> dict[str, Prior]:
        # From one knot to the next the pace may well change by a half.
        bends = {f"bend_{k}": Normal(0.0, 0.5) for k in range(1, len(_KNOTS))}
        # Units of one kind mostly differ by 3% to 80%. With more room than that, or with a spread
        # near 0, their effects trade off against the bends, and sampling fails.
        spreads = dict.fromkeys(("rate_spread", "time_scale_spread"), LogNormal(math.log(0.15), 1))
        beyond = {"span": Fixed(time), "carry_on": Fixed(1.0)}
        return {**bends, **spreads, "exponent": LogNormal(0.0, 0.5), **beyond}

    def example(self, bend: float) -> dict[str, float]:
        return {f"bend_{k}": 0.25 * (k - 4.5 + 2 * bend) for k in range(1, len(_KNOTS))} | {
            "exponent": 1,
            "span": 1,
            "carry_on": 1,
        }

    def _after_start(self, ops: Ops, age: Value, shape: Values) -> Value:
        exponent = shape["exponent"]
        share = ops.exp(exponent * ops.log(age / shape["span"]))
        knots = [0.0, *(ops.exp(exponent * math.log(knot)) for knot in _KNOTS[1:])]
        total: Value = 0.0
        pace: Value = 1.0
        for k, (start, end) in enumerate(pairwise(knots), 1):
            within = ops.minimum(ops.maximum(share - start, 0.0), end - start)
            later = pace * ops.exp(shape[f"bend_{k}"])
            total = total + within * (pace + within * ((later - pace) * (0.5 / (end - start))))
            pace = later
        # Slowing is not carried on, since a life that is too long is worse than one too short.
        last = ops.maximum(shape["carry_on"] * shape[f"bend_{len(_KNOTS) - 1}"], 0.0)
        power = 1.0 + last / (exponent * -math.log(_KNOTS[-2]))
        return total + pace * ops.expm1(power * ops.log(ops.maximum(share, 1.0))) / power
