"""One unit's future under one model, as particles: parameter values with a present state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearbench.errors import SettingError
from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments, new_unit_effects
from wearbench.model.ops import NUMPY, Array, Value, Values, even_scores
from wearbench.model.pace_change import PaceChange
from wearbench.prediction.conditions.link_misfit import unexplained_stress
from wearbench.prediction.conditions.plan import Conditions, Plan, is_open_ended, plan_ahead
from wearbench.prediction.future_moments import FutureMoments
from wearbench.prediction.history import exposure_between, moments_so_far, true_levels, values_on
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.pace.fast_units import FastUnit, at_their_pace
from wearbench.prediction.pace.pace_change import ChangedPace, Frontier
from wearbench.prediction.passage import simulated_passage
from wearbench.prediction.population import Lattice, population_of_starts
from wearbench.prediction.shocks import ShocksAhead

# A unit that was last read in winter, or while idle, will not stay so.
_MUCH_HARSHER = 1.5
_MILD_PRESENT = (
    "Past conditions were much harsher than the present ones. If they return, the life is "
    "shorter: say which conditions to expect."
)


@dataclass(frozen=True, eq=False)
class PredictiveParticles:
    """Arrays have a row a particle. A new unit has several particles in a row for each draw."""

    draws: Draws
    ahead: FutureMoments
    now: float
    level: Array
    # The gauge's variance where it can be added to the wear's, and else an error for each particle.
    gauge_variance: Value
    gauge_error: Value
    # The highest level that the unit is known to have reached.
    peak: float
    notes: tuple[str, ...]
    # Units must not share what is simulated for them.
    seed: int = 0
    # They average 1 over each draw's particles.
    weights: Value = 1.0
    # Whether the limit is a fixed one, which a change that passes may take the unit beyond.
    fixed_limit: bool = True

    def lifetime(self, threshold: float) -> Lifetime:
        layout, process = self.draws.layout, self.draws.model.stochastic_process
        limit = layout.scale.level(threshold)
        if self.fixed_limit:
            limit = limit - passing_change(self.draws, len(self.level))
        failed = (self.level >= limit) | (self.peak >= limit)
        gap = np.where(failed, 1.0, limit - self.level)

        def by_draw(chances: Array) -> Array:
            chances = np.where(failed, 1.0, chances) * self.weights
            shares = chances.reshape(self.draws.count, -1, chances.shape[1]).mean(axis=1)
            return np.asarray(np.minimum(shares, 1))

        def failed_by(elapsed: Array) -> Array:
            chances = process.passage(gap, *self.ahead.moments(elapsed))
            return by_draw(np.where(elapsed > 0, chances, 0.0))

        since, span = layout.window
        smooth = process.name != "path" and not process.jumps
        life = Lifetime(failed_by, self.now, span, smooth, self.notes, since)
        if process.name == "wiener" and not self.ahead.proportional:
            return simulated_passage(life, self.ahead, gap, by_draw, self.seed)
        return life

    def reading_cdf(self, elapsed: Array, levels: Array) -> Array:
        """The chance of a reading below each level, by particle."""
        gain = levels - self.level - self.gauge_error
        return np.asarray(
            self.draws.model.stochastic_process.cdf(gain, *self._reading_moments(elapsed))
        )

    def reading_levels(self, elapsed: Array, rng: np.random.Generator) -> Array:
        gain = self.draws.model.stochastic_process.sample(rng, *self._reading_moments(elapsed))
        return np.asarray(self.level + self.gauge_error + gain)

    def mean_values(self, elapsed: Array, rng: np.random.Generator) -> Array:
        scale = self.draws.layout.scale
        if scale.logarithmic:
            return np.asarray(scale.value(self.reading_levels(elapsed, rng)))
        return np.asarray(scale.value(self.level + self.ahead.moments(elapsed)[0]))

    def _reading_moments(self, elapsed: Array) -> tuple[Array, Array]:
        mean, variance = self.ahead.moments(elapsed)
        return mean, variance + self.gauge_variance


@dataclass(frozen=True)
class Present:
    """A unit at its last reading."""

    # The true wear, with a row a draw, and the highest that it is known to have been.
    level: Array
    peak: float
    # The level of its first reading, and how far the fleet has gone.
    start: float
    frontier: Frontier

    @classmethod
    def of(cls, draws: Draws, path: int, rng: np.random.Generator) -> "Present":
        read = draws.layout.nodes["level"].to_numpy()[draws.layout.node_range(path)]
        level = true_levels(draws, path, np.array([len(read) - 1]), rng)
        peak = -np.inf if draws.model.noise else float(read.max())
        return cls(level, peak, float(read[0]), Frontier.of(draws.layout))


def in_service(
    draws: Draws,
    path: int,
    conditions: Conditions,
    reach: float,
    present: Present | None = None,
    fast: FastUnit | None = None,
) -> PredictiveParticles:
    """`reach` is how far ahead a random mix of missions has to be laid out.

    `present` is for a unit whose state other indicators inform.
    """
    layout, rng = draws.layout, np.random.default_rng(path)
    times = layout.nodes["time"].to_numpy()[layout.node_range(path)]
    now, present = float(times[-1]), present or Present.of(draws, path, rng)
    values, age = values_on(draws, path), moments_so_far(draws, path).age_at(np.array([now]))
    plan = plan_ahead(draws.model, layout, path, conditions, draws.count, reach, rng)
    so_far = (present.level - present.start, now - float(times[0]))
    increments = IncrementMoments.of(NUMPY, draws.model, values)
    if fast:
        increments = at_their_pace(increments, draws, [path], {path: fast})
    ahead = _ahead(draws, values, increments, plan, age, present.frontier, so_far, 1 + path)
    gauge, notes = _gauge(draws, values, rng), plan.notes
    if conditions is None and draws.model.links and now > 0:
        so_far_pace = exposure_between(draws, path, np.array([0.0, now])) / now
        present_pace = np.asarray(math.prod(ahead.factors.values()))[:, -1]
        notes += (_MILD_PRESENT,) * bool(np.median(so_far_pace / present_pace) > _MUCH_HARSHER)
    return PredictiveParticles(draws, ahead, now, present.level, *gauge, present.peak, notes, path)


def _ahead(
    draws: Draws,
    values: Values,
    increments: IncrementMoments,
    plan: Plan,
    age: Value,
    frontier: Frontier,
    so_far: tuple[Value, float],
    seed: int,
) -> FutureMoments:
    pace = unit_drift(draws, len(next(iter(values.values()))), [seed])
    ahead = FutureMoments.of(increments, values, plan, age, pace)
    return with_surprises(ahead, draws, values, frontier, so_far, [seed])


def unit_drift(draws: Draws, count: int, seeds: Sequence[int]) -> Array | None:
    """A factor on the pace for each of `count` particles, with a column for each unit's seed."""
    change = draws.model.pace_change
    if not (isinstance(change, PaceChange) and change.unit_drift):
        return None
    factors = np.exp(change.unit_drift * special.ndtri((np.arange(count) + 0.5) / count))
    orders = [np.random.default_rng([3, 1 + seed]).permutation(count) for seed in seeds]
    return np.asarray(factors[np.column_stack(orders)])


def passing_change(draws: Draws, count: int) -> Value:
    """What may be added to the wear when a unit meets its limit, for each of `count` particles.

    Readings cannot tell an offset of the gauge from a real change that passes, as with the
    temperature. So a life that allows for surprises allows for one, the same for all units.
    """
    if not (draws.model.gauge.shared and draws.model.pace_change):
        return 0.0
    scores = even_scores(np.random.default_rng(7), draws.count)[:, None]
    sd = np.sqrt(draws.model.gauge.shared_variance(draws.values))
    return np.repeat(sd * scores, count // draws.count, axis=0)


def with_surprises(
    ahead: FutureMoments,
    draws: Draws,
    values: Values,
    frontier: Frontier,
    so_far: tuple[Value, Value],
    seeds: Sequence[int],
) -> FutureMoments:
    """With all that the curve alone does not foresee: shocks, and a pace that changes."""
    model, change = draws.model, draws.model.pace_change
    if isinstance(change, PaceChange) and (change.knee_hazard or change.drift):
        changed = ChangedPace.of(
            change, frontier, so_far, ahead.steady_mean, draws.count, in_time=not model.links
        )
        ahead = replace(ahead, changed_pace=changed)
    if model.stochastic_process.jumps:
        rngs = [np.random.default_rng([4, seed]) for seed in seeds]
        ahead = replace(ahead, shocks=ShocksAhead.of(values, rngs))
    return ahead


def new_unit(
    draws: Draws,
    conditions: Conditions,
    reach: float,
    start: float | None,
    *,
    weighted: bool = True,
) -> PredictiveParticles:
    """Unless `weighted`, all particles count alike, and the population's far tail is coarser."""
    model, scale, rng = draws.model, draws.layout.scale, np.random.default_rng(0)
    if start is not None and start <= 0 and scale.logarithmic:
        raise SettingError(f"A log scale cannot start at {start:g}. Give a start above 0.")
    starts_vary = draws.data.baseline == "first" and start is None
    dimensions = len(model.effects) + starts_vary
    if is_open_ended(conditions):
        # Every particle carries a long list of missions.
        each, widening = 21, 1.0
    elif not dimensions:
        # A first passage that has to be simulated needs more than one path a draw.
        each, widening = (21 if model.process in ("wiener", "shocks") and weighted else 1), 1.0
    else:
        each, widening = (48, 1.0) if not weighted else (89, 1.6) if dimensions == 1 else (144, 1.3)
    lattice = Lattice.of(draws.count, each, dimensions, widening, rng)
    scores = list(lattice.scores.T[..., None])

    values = {name: np.repeat(draws.values[name], each, axis=0) for name in model.parameters}
    chances = {effect.name: special.ndtr(scores.pop(0)) for effect in model.effects}
    values |= new_unit_effects(model, values, chances)
    level = np.full((draws.count * each, 1), 0.0 if start is None else scale.level(start))
    notes = unexplained_stress(draws)
    if starts_vary:
        centre, sd = (
            np.repeat(column, each, axis=0) for column in population_of_starts(draws, rng)
        )
        level = centre + sd * scores.pop()
        if len(draws.layout.paths) == 1:
            notes.append("Assumes that new units start where the one unit in the readings did.")
    plan = plan_ahead(model, draws.layout, None, conditions, len(level), reach, rng)
    increments, frontier = IncrementMoments.of(NUMPY, model, values), Frontier.of(draws.layout)
    ahead = _ahead(draws, values, increments, plan, 0.0, frontier, (0.0, 0.0), 0)
    gauge, caveats = _gauge(draws, values, rng), (*plan.notes, *notes)
    return PredictiveParticles(
        draws, ahead, 0.0, level, *gauge, -np.inf, caveats, weights=lattice.weights
    )


def _gauge(draws: Draws, values: dict[str, Array], rng: np.random.Generator) -> tuple[Value, Value]:
    gauge = draws.model.gauge
    if gauge.normal and not draws.model.latent:
        return gauge.variance(values) + gauge.shared_variance(values), 0.0
    return 0.0, gauge.even_errors(rng, values, len(next(iter(values.values()))))
