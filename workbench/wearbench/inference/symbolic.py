"""The model's formulas as a PyMC model, whose log density PyTensor can differentiate."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad, disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace
from pytensor.tensor.elemwise import Elemwise

from wearbench.inference.target import Target, kind_of, map_leaves
from wearbench.model.ops import NUMPY, Chain, Ops, Value
from wearbench.model.processes import LOG_TWO_PI


class LogNdtr(ps.UnaryScalarOp):  # type: ignore[misc]
    name = "log_ndtr"

    def impl(self, x: float) -> float:
        return float(NUMPY.log_ndtr(x))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Value]:
        (x,) = inputs
        return [cotangents[0] * ps.exp(-0.5 * (x * x + LOG_TWO_PI) - self(x))]


class LogGammaInc(ps.BinaryScalarOp):  # type: ignore[misc]
    name = "log_gammainc"

    def impl(self, shape: float, x: float) -> float:
        return float(NUMPY.log_gammainc(shape, x))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Value]:
        shape, x = inputs
        # No closed form exists in the shape; the function varies on the scale min(shape, √shape).
        nudge = 1e-5 * ps.minimum(shape, ps.sqrt(shape))
        by_shape = (self(shape + nudge, x) - self(shape - nudge, x)) / (2 * nudge)
        by_x = ps.exp((shape - 1) * ps.log(x) - x - ps.gammaln(shape) - self(shape, x))
        return [cotangents[0] * by_shape, cotangents[0] * by_x]


class NdtriExp(ps.UnaryScalarOp):  # type: ignore[misc]
    name = "ndtri_exp"

    def impl(self, x: float) -> float:
        return float(NUMPY.ndtri_exp(x))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Value]:
        (x,) = inputs
        return [cotangents[0] * ps.exp(x + 0.5 * (self(x) * self(x) + LOG_TWO_PI))]


class Stdtrit(ps.BinaryScalarOp):  # type: ignore[misc]
    name = "stdtrit"

    def impl(self, df: float, probability: float) -> float:
        return float(NUMPY.stdtrit(df, probability))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Value]:
        df, probability = inputs
        t, nudge = self(df, probability), 1e-6 * df
        by_df = (self(df + nudge, probability) - t) / nudge
        scale = ps.gammaln(df / 2) - ps.gammaln((df + 1) / 2) + 0.5 * ps.log(df * np.pi)
        by_probability = ps.exp(scale + (df + 1) / 2 * ps.log1p(t * t / df))
        return [cotangents[0] * by_df, cotangents[0] * by_probability]


def _carry_back(ops: Ops, later: Value, slope: Value, cotangent: Value) -> Value:
    return slope * (cotangent + later)


class Recurrence(Op):  # type: ignore[misc]
    """`Ops.scan`: the inputs are the four vectors of a chain, the first state, then the rest."""

    __props__ = ("step", "backwards")

    def __init__(self, step: Callable[..., Value], backwards: bool) -> None:
        self.step, self.backwards = step, backwards

    def make_node(self, *inputs: Value) -> Any:
        return Apply(self, list(inputs), [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = NUMPY.scan(self.step, Chain(*inputs[:4]), *inputs[4:])

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[position >= 4] for position in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Value]:
        opens, before, closes, after, first, *rest = inputs
        chain = Chain(opens, before, closes, after, self.backwards)
        stand_ins = [pt.dvector() for _ in range(len(rest) + 1)]
        slopes = pytensor.grad(self.step(SYMBOLIC, *stand_ins).sum(), stand_ins)
        actual = [SYMBOLIC.previous(outputs[0], chain, first), *rest]
        swap = dict(zip(stand_ins, actual, strict=True))
        by_state, *by_input = graph_replace(slopes, swap, strict=False)
        carried = SYMBOLIC.scan(_carry_back, chain.reversed(), 0.0, by_state, cotangents[0])
        whole = cotangents[0] + SYMBOLIC.previous(carried, chain.reversed(), 0.0)
        gradients = [pt.switch(opens > 0, carried, 0.0), *(whole * slope for slope in by_input)]
        return [disconnected_type() for _ in range(4)] + gradients


def _tensor(value: Value) -> Value:
    return pt.as_tensor_variable(np.float64(value) if isinstance(value, int | float) else value)


def _on_tensors(function: Callable[..., Value]) -> Any:
    # PyTensor would take a bare Python float for a float32, and compute in that precision.
    return staticmethod(lambda *values: function(*map(_tensor, values)))


class SymbolicOps(Ops):
    exp, expm1, tanh = _on_tensors(pt.exp), _on_tensors(pt.expm1), _on_tensors(pt.tanh)
    log, log1p, sqrt = _on_tensors(pt.log), _on_tensors(pt.log1p), _on_tensors(pt.sqrt)
    minimum, maximum = _on_tensors(pt.minimum), _on_tensors(pt.maximum)
    erfcx, gammaln = _on_tensors(pt.erfcx), _on_tensors(pt.gammaln)
    where = _on_tensors(pt.switch)
    softplus = _on_tensors(pt.softplus)
    log_ndtr = _on_tensors(Elemwise(LogNdtr()))
    log_gammainc = _on_tensors(Elemwise(LogGammaInc()))
    ndtri_exp = _on_tensors(Elemwise(NdtriExp()))
    stdtrit = _on_tensors(Elemwise(Stdtrit()))

    def total(self, values: Value) -> Value:
        return pt.sum(values)

    def log_total_exp(self, values: Value) -> Value:
        top = disconnected_grad(pt.max(values))
        return top + pt.log(pt.sum(pt.exp(values - top)))

    def take(self, values: Value, index: Value) -> Value:
        return values[index] if getattr(values, "ndim", 0) else values

    def add_up(self, values: Value, index: Value, like: Value) -> Value:
        return pt.inc_subtensor(pt.zeros_like(like)[index], values)

    def scan(self, step: Callable[..., Value], chain: Chain, first: Value, *inputs: Value) -> Value:
        full = [pt.second(chain.opens, _tensor(value)) for value in (first, *inputs)]
        links = (chain.opens, chain.before, chain.closes, chain.after)
        return Recurrence(step, chain.backwards)(*links, *full)

    def prior_logpdf(self, family: str, value: Value, parameters: Mapping[str, Value]) -> Value:
        return pm.logp(getattr(pm, family).dist(**parameters), value)


SYMBOLIC = SymbolicOps()
_VARIABLES = {"scalar": pt.dscalar, "vector": pt.dvector, "index": pt.lvector}


def pymc_model(target: Target) -> tuple[Any, Sequence[Value]]:
    """The model, and the variables that stand for `leaves(target.inputs)`.

    Its free variables are the sampler's coordinates. No size is fixed, so one compiled density
    serves any number of units and readings.
    """
    variables: list[Value] = []

    def stand_in(leaf: Any) -> Value:
        variables.append(_VARIABLES[kind_of(leaf)]())
        return variables[-1]

    inputs = map_leaves(target.inputs, stand_in)
    with pm.Model(model=None, check_bounds=False) as model:
        coordinates = {
            name: pm.Flat(f"x{position}", shape=() if size is None else (pt.lscalar(),))
            for position, (name, size) in enumerate(target.sizes.items())
        }
        pm.Potential("posterior", target.log_density(SYMBOLIC, inputs, coordinates))
    return model, variables


def density_and_gradient(target: Target) -> tuple[Sequence[Value], Sequence[Value], list[Value]]:
    """The input variables, the coordinates, and the log density followed by its gradients."""
    model, variables = pymc_model(target)
    (density,) = model.replace_rvs_by_values(model.potentials)
    gradients = pytensor.grad(density, model.value_vars, disconnected_inputs="ignore")
    return variables, model.value_vars, [density, *gradients]
