"""The arithmetic in which every formula of a model is written, once.

A formula takes an `Ops` and works on whatever that one works on: NumPy arrays here, PyTensor
variables in `inference.compiler.symbolic`. With NumPy the last axis runs over units or readings
and the axes before it over draws, so a parameter shared by all units has shape (draws, 1).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

type Array = NDArray[Any]
# A number, an array or a symbolic variable.
type Value = Any
type Values = Mapping[str, Value]
type Step = Callable[..., Sequence[Value]]

SMALLEST_PROBABILITY = 1e-280


@dataclass(frozen=True)
class Chain:
    """How the entries of a vector follow one another along several paths laid end to end."""

    opens: Value
    before: Value
    closes: Value
    after: Value
    backwards: bool = False

    @classmethod
    def along(cls, path: Array) -> "Chain":
        position = np.arange(len(path))
        opens = np.diff(path, prepend=-1) != 0
        closes = np.diff(path, append=-1) != 0
        return cls(opens * 1.0, position - 1 + opens, closes * 1.0, position + 1 - closes)

    def reversed(self) -> "Chain":
        return Chain(self.closes, self.after, self.opens, self.before, not self.backwards)


@dataclass(frozen=True)
class _Alone:
    step: Callable[..., Value]

    def __call__(self, *arguments: Value) -> list[Value]:
        return [self.step(*arguments)]


class Ops:
    """NumPy arithmetic."""

    exp: Callable[..., Value] = staticmethod(np.exp)
    expm1: Callable[..., Value] = staticmethod(np.expm1)
    log: Callable[..., Value] = staticmethod(np.log)
    log1p: Callable[..., Value] = staticmethod(np.log1p)
    sqrt: Callable[..., Value] = staticmethod(np.sqrt)
    tanh: Callable[..., Value] = staticmethod(np.tanh)
    where: Callable[..., Value] = staticmethod(np.where)
    minimum: Callable[..., Value] = staticmethod(np.minimum)
    maximum: Callable[..., Value] = staticmethod(np.maximum)
    erfcx: Callable[..., Value] = staticmethod(special.erfcx)
    gammaln: Callable[..., Value] = staticmethod(special.gammaln)
    log_ndtr: Callable[..., Value] = staticmethod(special.log_ndtr)
    ndtri_exp: Callable[..., Value] = staticmethod(special.ndtri_exp)
    stdtrit: Callable[..., Value] = staticmethod(special.stdtrit)

    def softplus(self, x: Value) -> Value:
        return np.logaddexp(0.0, x)

    def log_gammainc(self, shape: Value, x: Value) -> Value:
        shape, x = np.broadcast_arrays(shape, x)
        plain = special.gammainc(shape, x)
        result = np.asarray(np.log(np.maximum(plain, SMALLEST_PROBABILITY)))
        far = plain <= SMALLEST_PROBABILITY
        a, z = shape[far], x[far]
        series = special.hyp1f1(1.0, a + 1, z)
        result[far] = special.xlogy(a, z) - z - special.gammaln(a + 1) + np.log(series)
        return result

    def total(self, values: Value) -> Value:
        return np.sum(values, axis=-1, keepdims=True)

    def log_total_exp(self, values: Value) -> Value:
        return special.logsumexp(values, axis=-1, keepdims=True)

    def take(self, values: Value, index: Value) -> Value:
        """Entries of `values` by position. A value common to all entries stays as it is."""
        if np.ndim(values) == 0 or values.shape[-1] == 1:
            return values
        return values[..., index]

    def add_up(self, values: Value, index: Value, like: Value) -> Value:
        """Sums of `values` by `index`, as long as `like`."""
        sums = np.zeros((*values.shape[:-1], len(like)))
        np.add.at(sums.T, index, values.T)
        return sums

    def scan(self, step: Callable[..., Value], chain: Chain, first: Value, *inputs: Value) -> Value:
        """Run `state = step(ops, state, *inputs)` along each path, from the state `first`."""
        return self.scan_several(_Alone(step), chain, [first], *inputs)[0]

    def scan_several(
        self, step: Step, chain: Chain, firsts: Sequence[Value], *inputs: Value
    ) -> list[Value]:
        """`scan` with several states: `states = step(ops, *states, *inputs)`."""
        _, *given = np.broadcast_arrays(chain.opens, *firsts, *inputs)
        rest, states = given[len(firsts) :], np.empty((len(firsts), *given[0].shape))
        here = np.flatnonzero(chain.opens)
        state: Value = [first[..., here] for first in given[: len(firsts)]]
        while len(here):
            states[..., here] = step(self, *state, *(values[..., here] for values in rest))
            here = here[chain.closes[here] == 0]
            state, here = states[..., here], chain.after[here]
        return list(states)

    def prior_logpdf(self, family: Callable[..., Any], value: Value, parameters: Values) -> Value:
        """`family` is a class of `Prior`, named as in PyMC."""
        return family(**parameters).distribution().logpdf(value)

    def previous(self, values: Value, chain: Chain, first: Value) -> Value:
        """Each entry's predecessor on its path, and `first` where there is none."""
        return self.where(chain.opens > 0, first, self.take(values, chain.before))

    def log_add_exp(self, a: Value, b: Value) -> Value:
        return a + self.softplus(b - a)

    def exprel(self, x: Value) -> Value:
        """(e^x - 1) / x, with a sound gradient at 0."""
        small = abs(x) < 1e-5
        safe = self.where(small, 1.0, x)
        return self.where(small, 1 + x / 2 + x * x / 6, self.expm1(safe) / safe)


NUMPY = Ops()


def even_scores(rng: np.random.Generator, count: int) -> Array:
    """Standard normal scores, spread evenly over their distribution and in a random order."""
    return np.asarray(special.ndtri((rng.permutation(count) + 0.5) / count))
