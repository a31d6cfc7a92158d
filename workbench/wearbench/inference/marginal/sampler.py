"""Posterior draws for a large fleet, by importance sampling with the unit effects integrated out.

Given the shared parameters the units are independent, so each unit's effects are integrated out on
their own. The integrals are unbiased estimates, which keeps the importance weights right, and their
noise is part of what Pareto k judges.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from wearbench.inference.compiler.target import split
from wearbench.inference.importance import MOST_K, resample, smoothed
from wearbench.inference.marginal.integrated import IntegratedPosterior, climb
from wearbench.inference.marginal.lattices import Lattices, ever_finer
from wearbench.inference.marginal.proposal import Proposal, parabola_terms
from wearbench.inference.marginal.unit_terms import UnitTerms
from wearbench.inference.posterior.log_posterior import LogPosterior
from wearbench.inference.sampling.laplace import Approximation
from wearbench.model.ops import NUMPY, Array
from wearbench.prediction.fleets.threads import in_threads
from wearbench.progress import Watcher

# Keys of `Draws.details`: the diagnostics of this method, and why it gave way to NUTS.
INTEGRATED, DECLINED = "integrated", "declined"

# Below these sizes NUTS takes about a second.
_MANY_UNITS, _SEVERAL_UNITS, _MANY_STEPS = 50, 8, 1500
# Beyond these, a lattice and a parabola need more evaluations than NUTS does.
_MOST_EFFECTS, _MOST_SHARED = 3, 16
# Noise of variance v in a log weight leaves exp(-v) of the effective draws.
_QUIET, _LOUDEST = 0.2, 1.5
# Picking among nodes biases a unit's draws by about the variance of its own integral.
_USUAL_BIAS, _WORST_BIAS = 0.003, 0.05
# The shares of effective draws at which a proposal is kept: at once, and on the last attempt.
_GOOD, _PASSABLE, _ATTEMPTS = 0.5, 0.15, 4
# Draws for each effective one that is asked for, and a bound on draws × unit effects.
_DRAWS_PER_ESS, _SMALL_FLEET_DRAWS_PER_ESS, _SMALL_FLEET = 1.5, 2.5, 500
_NUMBERS_A_TASK = 200_000
_STAGE = "Fitting all units at once"


class Wanted(Protocol):
    """The sampler's settings that apply here."""

    @property
    def seed(self) -> int: ...
    @property
    def chains(self) -> int: ...
    @property
    def target_ess(self) -> float: ...
    @property
    def cores(self) -> int | None: ...


@dataclass(frozen=True)
class Weighed:
    """Fields of `Draws`."""

    values: dict[str, Array]
    ess: dict[str, Array]
    r_hat: dict[str, Array]
    statistics: dict[str, Array]
    details: dict[str, object]


def suits_importance_sampling(posterior: LogPosterior) -> bool:
    """Whether this method suits the posterior, and would be quicker than NUTS."""
    model, units = posterior.model, len(posterior.layout.data.units)
    steps, shared = len(posterior.layout.observations.steps.gain), posterior.inputs.transforms.free
    large = units >= _MANY_UNITS or (units >= _SEVERAL_UNITS and steps >= _MANY_STEPS)
    small_enough = len(model.effects) <= _MOST_EFFECTS and 0 < len(shared) <= _MOST_SHARED
    independent = not (model.latent or model.gauge.shared)
    # The filter for heavy tails is slow and its gradient rough, so NUTS crawls at any size.
    return (large or model.gauge.heavy_tailed) and small_enough and independent


@np.errstate(all="ignore")
def importance_sample(
    start: Approximation[LogPosterior], wanted: Wanted, watcher: Watcher
) -> Weighed | str:
    """The draws, or the reason why they cannot be trusted."""
    watcher.report(_STAGE, 0.0)
    try:
        return _Sampler.of(start, wanted, watcher).run()
    except np.linalg.LinAlgError:
        return "the posterior has no clear peak"


@dataclass(frozen=True)
class _Sampler:
    integrated: IntegratedPosterior
    axes: Array
    wanted: Wanted
    watcher: Watcher
    rng: np.random.Generator

    @classmethod
    def of(cls, start: Approximation[LogPosterior], wanted: Wanted, watcher: Watcher) -> "_Sampler":
        density, shared = start.density, len(start.posterior.inputs.transforms.free)
        columns = (density.matrix + np.eye(*density.matrix.shape))[:shared]
        # Short steps at first, since the joint mode can be far from the top.
        axes = np.linalg.cholesky(columns @ columns.T) / 2
        first = IntegratedPosterior.at(UnitTerms(start.posterior), density.centre[:shared])
        top, axes = climb(first, axes, watcher.checkpoint)
        return cls(top, axes, wanted, watcher, np.random.default_rng(wanted.seed))

    @property
    def posterior(self) -> LogPosterior:
        return self.integrated.terms.posterior

    def run(self) -> Weighed | str:
        rng, dimensions = self.rng, len(self.axes)
        proposal = Proposal.around(self.integrated.centre, self.axes, rng)
        rules, for_units = self._rules(), None
        for rule, noise in rules:
            if for_units is None and noise.mean() < _USUAL_BIAS and noise.max() < _WORST_BIAS:
                for_units = rule
            if noise.sum() < _QUIET:
                break
        if not noise.sum() < _LOUDEST:
            return "some units' readings leave their effects too irregular to integrate out"
        batch = max(4 * parabola_terms(dimensions), 120)
        seen = proposal.draw(batch, rng)[0]
        heights, reason = self._heights(seen, rule, self.watcher.part(0.1, 0.2)), ""
        for attempt in range(_ATTEMPTS):
            if np.isfinite(heights).sum() < batch / 2:
                return "the posterior has no clear peak"
            proposal = proposal.fitted(seen, heights, self._log_prior, rng)
            least = np.interp(attempt, [0, _ATTEMPTS - 1], [_GOOD, _PASSABLE])
            part = self.watcher.part(0.8 - 0.6 / 2**attempt, 0.8 - 0.3 / 2**attempt)
            points, found, chosen, k = self._weigh(proposal, rule, batch, least, part)
            if chosen is not None:
                return self._draws(points[chosen], for_units or rule, _worth(chosen), k)
            seen, heights = np.vstack([seen, points]), np.r_[heights, found]
            reason = f"its weights were too uneven (Pareto k {k:.2f})"
            if attempt:
                rule = next(rules, (rule, noise))[0]
        return reason

    def _rules(self) -> Iterator[tuple[Lattices, Array]]:
        """Ever finer, each with the variance of the log of every unit's integral."""
        scores = self.rng.standard_normal((8, len(self.axes)))
        points = self.integrated.centre + scores @ self.axes.T
        for rule in ever_finer(self.integrated.effects):
            self.watcher.checkpoint()
            first, second = (
                np.array([self.integrated.estimate(x, rule, self.rng)[1] for x in points])
                for _ in range(2)
            )
            yield rule, ((first - second) ** 2).mean(axis=0) / 2

    def _weigh(
        self, proposal: Proposal, rule: Lattices, batch: int, least: float, watcher: Watcher
    ) -> tuple[Array, Array, Array | None, float]:
        """Points and their heights; those resampled, unless the proposal is poor; Pareto k."""
        target, small = self.wanted.target_ess, self.integrated.terms.units < _SMALL_FLEET
        each = (_SMALL_FLEET_DRAWS_PER_ESS if small else _DRAWS_PER_ESS) * target
        count = self.wanted.chains * max(math.ceil(each / self.wanted.chains), 4)
        points, heights, log_weights = np.empty((0, len(self.axes))), np.empty(0), np.empty(0)
        while True:
            more, density = proposal.draw(batch, self.rng)
            done = len(points) / (len(points) + max(batch, target))
            found = self._heights(more, rule, watcher.part(done, 1 if len(points) else 0.1))
            points, heights = np.vstack([points, more]), np.r_[heights, found]
            log_weights = np.r_[log_weights, found - density]
            weights, k = smoothed(log_weights)
            chosen, share = (
                resample(weights, self.rng, count),
                1 / (weights @ weights) / len(points),
            )
            enough = _worth(chosen) >= target
            if enough and k <= MOST_K:
                return points, heights, chosen, k
            if share < least or len(points) > 2 * target / least or (enough and k > 1):
                return points, heights, None, k
            batch = max(math.ceil(1.3 * target / share) - len(points), len(points) // 4)
            watcher = watcher.part(1, 1) if done else watcher

    def _heights(self, points: Array, rule: Lattices, watcher: Watcher) -> Array:
        def heights(part: Array, rng: np.random.Generator) -> list[float]:
            estimates = (self.integrated.estimate(shared, rule, rng) for shared in part)
            return [value + by_unit.sum() for value, by_unit, _ in estimates]

        found = np.concatenate(self._tasks(points, rule, heights, watcher))
        return np.where(found > -1e50, found, -np.inf)

    def _tasks[Result](
        self,
        points: Array,
        rule: Lattices,
        work: Callable[[Array, np.random.Generator], Result],
        watcher: Watcher,
    ) -> list[Result]:
        """The parts and their seeds do not depend on the cores, so neither do the draws."""
        steps = len(self.posterior.layout.observations.steps.gain)
        count = min(1 + len(points) * len(rule.scores) * steps // _NUMBERS_A_TASK, len(points))
        parts = zip(np.array_split(points, count), self.rng.spawn(count), strict=True)
        tasks = [partial(work, *part) for part in parts]
        return in_threads(tasks, partial(watcher.report, _STAGE), self.wanted.cores)

    def _draws(self, shared: Array, rule: Lattices, ess: float, k: float) -> Weighed:
        """Copies of a point get unit effects of their own."""
        posterior, shared = self.posterior, self.rng.permutation(shared)
        names = posterior.values(np.zeros((1, len(self.axes) + self.integrated.peaks.centre.size)))
        values = {name: np.empty((len(shared), one.shape[1])) for name, one in names.items()}

        def fill(rows: Array, rng: np.random.Generator) -> None:
            effects = [
                self.integrated.estimate(shared[row], rule, rng)[2].T.ravel() for row in rows
            ]
            for name, found in posterior.values(np.hstack([shared[rows], effects])).items():
                values[name][rows] = found

        self._tasks(np.arange(len(shared)), rule, fill, self.watcher.part(0.8, 1))
        unknown = {name: np.full(one.shape[1], np.nan) for name, one in values.items()}
        worth = {n: np.where(np.ptp(one[:, 0]), ess, unknown[n]) for n, one in values.items()}
        calm = {"diverging": np.zeros(len(shared), bool).reshape(self.wanted.chains, -1)}
        self.watcher.report("Done", 1.0)
        return Weighed(values, worth, unknown, calm, {INTEGRATED: {"pareto_k": k}})

    def _log_prior(self, points: Array) -> Array:
        transforms = self.posterior.inputs.transforms
        values, jacobian = transforms.unfold(NUMPY, split(points, dict.fromkeys(transforms.free)))
        return np.ravel(jacobian + transforms.log_prior(NUMPY, values) + 0 * points[:, :1])


def _worth(chosen: Array) -> float:
    """The effective number of resampled draws, given how many are copies of each other."""
    return float(len(chosen) ** 2 / (np.bincount(chosen) ** 2).sum())
