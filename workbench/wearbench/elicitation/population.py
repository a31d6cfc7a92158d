"""What parameter values say about a population of units, at the reference conditions."""

from dataclasses import dataclass
from functools import cache
from itertools import product as combinations

import numpy as np
from scipy import special

from wearbench.elicitation.statements import Statement
from wearbench.model.description import Model
from wearbench.model.increments import IncrementMoments, population_parameters
from wearbench.model.notation import Effect
from wearbench.model.ops import NUMPY, Array, Values
from wearbench.model.populations import POPULATIONS

# Five Gauss-Hermite nodes are exact to 0.1% for a log-normal rate. Where units differ in their
# time scale, the true mean can be infinite; the nodes then leave out the outermost 0.4% of units.
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_MEDIAN_NODE, FASTEST_SCORE = 2, float(_SCORES[-1])
_LOG_SHAPES = np.linspace(-6, 24, 6000)
_LEAST, _MOST = 1e-150, 1e150


@cache
def even_uniforms(count: int, size: int, seed: int = 0) -> Array:
    """Quasi-random numbers, whose quantiles are far steadier than random ones. Read only."""
    from scipy.stats import qmc

    points = np.clip(qmc.Sobol(size, seed=seed).random(count), 1e-9, 1 - 1e-9)
    points.flags.writeable = False
    return np.asarray(points)


@cache
def _gamma_nodes() -> Array:
    shapes = np.exp(_LOG_SHAPES)
    return np.asarray(
        np.log(POPULATIONS["gamma"].ppf(special.ndtr(_SCORES)[:, None], shapes, shapes))
    )


def _at_nodes(effect: Effect, values: Values) -> Array:
    first, second = population_parameters(effect, values)
    if effect.population != "gamma":
        return np.asarray(POPULATIONS[effect.population].ppf(special.ndtr(_SCORES), first, second))
    # Gamma quantiles are slow, and would take most of the time; a table is good to five digits.
    logs = [np.interp(np.log(first), _LOG_SHAPES, row) for row in _gamma_nodes()]
    return np.asarray(first / second * np.exp(np.hstack(logs)))


@dataclass(frozen=True)
class Population:
    """For each draw of the parameters, a few units that stand for all: arrays are (draws, units).

    Every result has one entry a draw.
    """

    increments: IncrementMoments
    weights: Array
    # The position of the unit with median effects.
    typical: int
    count: int

    @classmethod
    def of(cls, model: Model, values: Values) -> "Population":
        moving = [effect.name for effect in model.effects if effect.varies != "volatility"]
        nodes = np.array(list(combinations(range(len(_SCORES)), repeat=len(moving))), dtype=int)
        with np.errstate(all="ignore"):
            effects = {effect.name: _at_nodes(effect, values) for effect in model.effects}
            medians = {name: found[:, [_MEDIAN_NODE]] for name, found in effects.items()}
            chosen = {name: effects[name][:, nodes[:, i]] for i, name in enumerate(moving)}
            increments = IncrementMoments.of(NUMPY, model, {**values, **medians, **chosen})
        weights = _WEIGHTS[nodes].prod(axis=1)
        typical = int(np.argmax((nodes == _MEDIAN_NODE).all(axis=1)))
        return cls(increments, weights / weights.sum(), typical, len(next(iter(values.values()))))

    def moments(self, time: float | Array) -> tuple[Array, Array]:
        """Of each unit's wear since new. `time` is one for all draws, or one for each."""
        age = np.reshape(time, (-1, 1)).astype(float)
        shape = (self.count, len(self.weights))
        with np.errstate(all="ignore"):
            found = self.increments.moments(self.increments.curve(age, {}), age, {})
        mean, variance = (np.broadcast_to(np.fmax(np.fmin(m, _MOST), _LEAST), shape) for m in found)
        return mean, variance

    def mean_wear(self, time: float | Array) -> Array:
        return np.asarray(self.moments(time)[0] @ self.weights)

    def spread(self, time: float) -> Array:
        """The standard deviation of the units' mean wear, as a share of their mean."""
        wear = self.moments(time)[0]
        return np.asarray(np.sqrt((wear / (wear @ self.weights)[:, None] - 1) ** 2 @ self.weights))

    def scatter(self, time: float) -> Array:
        """The standard deviation of a typical unit's wear, as a share of its mean."""
        mean, variance = self.moments(time)
        return np.asarray(np.sqrt(variance[:, self.typical]) / mean[:, self.typical])

    def shape(self, time: float) -> Array:
        """The exponent of the power curve through a typical unit's wear at `time` and half it."""
        late, early = (self.moments(t)[0][:, self.typical] for t in (time, time / 2))
        return np.asarray(np.log2(late / early))

    def parameter(self, name: str) -> Array:
        """A typical unit's value of one of the curve's parameters, on the readings' clock."""
        power = next(p.time_power for p in self.increments.model.curve.parameters if p.name == name)
        value = self.increments.shape[name] * self.increments.pace**-power
        return np.broadcast_to(value, (self.count, len(self.weights)))[:, self.typical]

    def life(self, wear: float, about: float) -> Array:
        """When the mean wear reaches `wear`: inf beyond a million times `about`."""
        reach = np.log(1e6)
        place, stride = np.zeros(self.count), reach / 2
        for _ in range(15):
            place += np.where(self.mean_wear(about * np.exp(place)) < wear, stride, -stride)
            stride /= 2
        return np.where(place > reach - 4 * stride, np.inf, about * np.exp(place))

    def stated(self, statement: Statement, horizon: float) -> Array:
        """The quantity that a statement is about."""
        if statement.kind == "wear":
            return self.mean_wear(statement.about)
        if statement.kind == "life":
            return self.life(abs(statement.about), horizon)
        if statement.kind == "parameter":
            return self.parameter(statement.about)
        relative = {"shape": self.shape, "spread": self.spread, "scatter": self.scatter}
        return relative[statement.kind](horizon)

    def ends(self, statement: Statement, horizon: float) -> Array:
        """The interval that these draws give for a statement's quantity, at its mass."""
        found = self.stated(statement, horizon)
        return np.asarray(np.quantile(found, statement.probabilities, method="inverted_cdf"))
