"""The distribution of traits that gives the stated intervals, and otherwise says the least.

It is the multivariate normal that is closest to the weak prior in Kullback-Leibler divergence,
among those whose simulated quantiles are the stated ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from wearbench.elicitation.population import Population, even_uniforms
from wearbench.elicitation.statements import Statement
from wearbench.elicitation.traits import WEAR, Traits
from wearbench.errors import ModelError
from wearbench.model.ops import Array

_DRAWS, _NUDGE = 1024, 1e-5
# The share of the allowed miss that this step may use; the mixture needs the rest.
_ALLOWED = 0.85
# A start is looked for in this many times the weak prior's width, to about this relative error.
_SEARCHED, _ROUGHLY = 2.0, 0.2


@dataclass(frozen=True)
class Match:
    centre: Array
    factor: Array
    # The interval that comes back for each statement.
    ends: dict[Statement, Array]

    @property
    def miss(self) -> float:
        return max(statement.miss(ends) for statement, ends in self.ends.items())

    def draws(self, traits: Traits, count: int, seed: int) -> dict[str, Array]:
        scores = special.ndtri(even_uniforms(count, traits.size, seed))
        free = self.centre + scores[:, : len(self.centre)] @ self.factor.T
        return traits.values(free, traits.kept_values(scores))


def match(traits: Traits, statements: Sequence[Statement], seed: int) -> Match:
    """Raises ModelError naming the fewest statements that cannot hold together."""
    found = _closest(traits, statements, seed)
    if found.miss <= _ALLOWED:
        return found
    culprits = list(statements)
    for statement in sorted(statements, key=lambda each: each.miss(found.ends[each])):
        rest = [other for other in culprits if other != statement]
        # What the statements set free stays free, or the rest might fail for that reason alone.
        own = Traits.of(traits.model, rest, traits.horizon)
        fewer = replace(traits, pivot=own.pivot, weak=traits.weak | {WEAR: own.weak[WEAR]})
        if rest and (without := _closest(fewer, rest, seed)).miss > _ALLOWED:
            culprits, found = rest, without
    raise _contradiction(traits, found.ends)


def _contradiction(traits: Traits, ends: dict[Statement, Array]) -> ModelError:
    curve, named = _curve_in_words(traits), [f"“{statement}”" for statement in ends]
    if len(named) == 1:
        opening = f"{named[0]} contradicts {curve}"
    else:
        opening = f"{', '.join(named[:-1])} and {named[-1]} contradict each other under {curve}"
    return ModelError(
        f"{opening}: {_worst(ends)[1]}. Change or leave out "
        f"{'one of them' if named[1:] else 'the statement'}, or choose another curve."
    )


def too_narrow(traits: Traits, ends: dict[Statement, Array]) -> ModelError:
    """For statements that can hold together, but that no mixture of normals keeps."""
    worst, closest = _worst(ends)
    return ModelError(
        f"“{worst}” is possible under {_curve_in_words(traits)}, but too narrow to be kept as a "
        f"prior: {closest}. Widen it, or state the spread between units too."
    )


def _curve_in_words(traits: Traits) -> str:
    curve = f"the {traits.model.curve.name.replace('_', '-')} curve"
    if traits.kept:
        curve += f" and the prior{'s' * (len(traits.kept) > 1)} of {', '.join(traits.kept)}"
    return curve


def _worst(ends: dict[Statement, Array]) -> tuple[Statement, str]:
    """The statement that is missed most, and what came back for it."""
    worst = max(ends, key=lambda statement: statement.miss(ends[statement]))
    low, high = np.sort(ends[worst] * (-1 if worst.kind == "wear" and worst.upper < 0 else 1))
    return worst, f"the closest prior puts the {worst.subject} at {low:.3g} to {high:.3g}"


def _closest(traits: Traits, statements: Sequence[Statement], seed: int) -> Match:
    problem = _Problem(traits, statements, seed)
    tried = []
    for start, scaling in problem.starts():
        found = start
        # Statements that pull against each other are then held more firmly against the weak prior.
        for firmness in (1.0, 0.25):
            found = problem.solve(found, firmness, scaling)
            tried.append(problem.result(found))
            if tried[-1].miss <= 0.5:
                return tried[-1]
        if min(each.miss for each in tried) <= _ALLOWED:
            break
    return min(tried, key=lambda each: each.miss)


class _Problem:
    """The unknowns: the centre, then a Cholesky factor whose diagonal is held as logs."""

    def __init__(self, traits: Traits, statements: Sequence[Statement], seed: int) -> None:
        self.traits, self.statements, self.seed = traits, statements, seed
        self.size = len(traits.weak)
        scores = special.ndtri(even_uniforms(_DRAWS, traits.size, seed))
        self.scores, self.kept = scores[:, : self.size], traits.kept_values(scores)
        self.rows, self.columns = np.tril_indices(self.size)
        self.diagonal = self.rows == self.columns
        # A life is short with some chance exactly if the wear by then is large with that chance.
        self.quantities: list[Statement] = []
        self.targets: list[tuple[int, Array, float, float]] = []
        for each in statements:
            slack = min(0.025, 0.07 * each.half_width)
            for level, end in zip(each.probabilities, each.sizes, strict=True):
                quantity = each
                if each.kind == "life":
                    quantity = replace(each, kind="wear", about=float(end))
                    level, end = 1 - level, abs(each.about)
                if quantity not in self.quantities:
                    self.quantities.append(quantity)
                target = float(quantity.gauge(np.array(end)))
                self.targets.append(
                    (self.quantities.index(quantity), _kernel(level), target, slack)
                )

    def starts(self) -> Iterator[tuple[Array, float | str]]:
        """With the solver's scaling: the weak prior, which is quick; nearly a point, where all is
        linear; and last a search.
        """
        centre = np.zeros(self.size)
        yield self._pack(centre, [0.1] + [1.0] * (self.size - 1)), 1.0
        yield self._pack(centre, [0.02] * self.size), "jac"
        yield self._searched_start(), "jac"

    def _searched_start(self) -> Array:
        """Where most of the weak prior's points lie that come near the statements. A knee on the
        wrong side of a stated time has no effect there, so no gradient would lead away from it.
        """
        points = self.scores * np.r_[0.0, np.full(self.size - 1, _SEARCHED)]
        with np.errstate(all="ignore"):
            found = self.measure(points)
            misses = sum((found[q] - end) ** 2 for q, _, end, _ in self.targets) / _ROUGHLY**2
        widened = (1 - _SEARCHED**-2) * (points**2).sum(axis=1)
        weights = special.softmax(-(np.nan_to_num(misses, nan=1e300, posinf=1e300) + widened) / 2)
        low, centre, high = np.quantile(
            points, [0.35, 0.5, 0.65], axis=0, weights=weights, method="inverted_cdf"
        )
        return self._pack(centre, np.maximum(high - low, 0.02).tolist())

    def _pack(self, centre: Array, widths: list[float]) -> Array:
        return np.asarray(np.r_[centre, np.diag(np.log(widths))[self.rows, self.columns]])

    def unpack(self, unknowns: Array) -> tuple[Array, Array]:
        factor, entries = np.zeros((self.size, self.size)), unknowns[self.size :]
        factor[self.rows, self.columns] = np.where(self.diagonal, np.exp(entries), entries)
        return unknowns[: self.size], factor

    def measure(self, points: Array) -> Array:
        population = Population.of(self.traits.model, self.traits.values(points, self.kept))
        horizon = self.traits.horizon
        return np.array([q.gauge(population.stated(q, horizon)) for q in self.quantities])

    def solve(self, start: Array, firmness: float, scaling: float | str) -> Array:
        def residuals(unknowns: Array) -> Array:
            centre, factor = self.unpack(unknowns)
            ordered = np.sort(self.measure(centre + self.scores @ factor.T), axis=1)
            misses = [(ordered[q] @ k - end) / (firmness * s) for q, k, end, s in self.targets]
            return np.asarray(np.r_[np.nan_to_num(misses, nan=1e6), self._divergence(unknowns)])

        def jacobian(unknowns: Array) -> Array:
            centre, factor = self.unpack(unknowns)
            points = centre + self.scores @ factor.T
            found = self.measure(points)
            nudged = [self.measure(points + nudge) for nudge in _NUDGE * np.eye(self.size)]
            slopes = np.nan_to_num(np.stack(nudged, axis=-1) - found[..., None]) / _NUDGE
            stretch = np.where(self.diagonal, factor[self.rows, self.columns], 1.0)
            rows = []
            for quantity, kernel, _, slack in self.targets:
                order = np.argsort(found[quantity])
                weighted = slopes[quantity, order] * kernel[:, None] / (firmness * slack)
                by_factor = (weighted.T @ self.scores[order])[self.rows, self.columns] * stretch
                rows.append(np.r_[weighted.sum(axis=0), by_factor])
            own = (self._divergence(unknowns + _NUDGE) - self._divergence(unknowns)) / _NUDGE
            return np.vstack([rows, np.diag(own)])

        with np.errstate(all="ignore"):
            found = optimize.least_squares(
                residuals, start, jacobian, ftol=1e-4, max_nfev=60, x_scale=scaling
            )
        return np.asarray(found.x)

    def result(self, unknowns: Array) -> Match:
        found = Match(*self.unpack(unknowns), {})
        population = Population.of(self.traits.model, found.draws(self.traits, _DRAWS, self.seed))
        ends = {each: population.ends(each, self.traits.horizon) for each in self.statements}
        return replace(found, ends=ends)

    def _divergence(self, unknowns: Array) -> Array:
        """Terms whose squares add up to twice the divergence from the weak prior."""
        logs = 2 * unknowns[self.size :]
        scaled = np.sign(logs) * np.sqrt(np.maximum(np.expm1(logs) - logs, 0))
        return np.asarray(np.r_[unknowns[: self.size], np.where(self.diagonal, scaled, logs / 2)])


def _kernel(level: float) -> Array:
    """Weights on the sorted draws that give a smooth quantile (Harrell and Davis, 1982)."""
    edges = np.linspace(0, 1, _DRAWS + 1)
    return np.asarray(
        np.diff(special.betainc((_DRAWS + 1) * level, (_DRAWS + 1) * (1 - level), edges))
    )
