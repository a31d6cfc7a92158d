"""The lives of many units at once, in arrays of shape (draws, units), on all cores.

The particles are those that `in_service` gives each unit alone, so the two ways agree.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np
from scipy import special

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.ops import NUMPY, Array, Value
from wearbench.model.processes import Process
from wearbench.prediction.fleets.threads import in_threads
from wearbench.prediction.future_moments import FutureMoments
from wearbench.prediction.history import present_levels
from wearbench.prediction.life_tables import LifeSummary
from wearbench.prediction.lifetime import DECADES
from wearbench.prediction.pace.fast_units import FastUnit, at_their_pace
from wearbench.prediction.pace.pace_change import Frontier
from wearbench.prediction.particles import passing_change, unit_drift, with_surprises
from wearbench.prediction.roots import invert

type Tick = Callable[[float], object] | None

_MANY_UNITS = 50
# Arrays of this many numbers stay in a processor's cache, and still outweigh Python's overhead.
_NUMBERS_A_BLOCK = 64_000
# A few draws find where a life lies, and all of them are then asked at these normal scores.
_FEW_DRAWS, _MARKS = 40, np.array([-2.0, -1.0, 0.0, 1.0, 2.0])[:, None]
# As `invert` takes them. The second is about a share of the life, far below the draws' own error.
_ROUGHLY, _CLOSELY = 0.3, 0.001
# With a Wiener path's mean this many sd from the limit, its chance is within 1e-10 of 0 or 1.
_SURE = 6.5


def suits_blocks(draws: Draws) -> bool:
    """Whether the units are many, and need neither plans of their own nor simulated passages."""
    model = draws.model
    in_step = model.variance_clock == "wear" or model.mean == "linear"
    exact = in_step or model.process != "wiener"
    return len(draws.data.units) >= _MANY_UNITS and exact and not model.links


@dataclass(frozen=True)
class _Particles:
    """Of one model. `gap` is the wear to the limit, which counts unless the unit has `failed`."""

    process: Process
    ahead: FutureMoments
    gap: Array
    failed: Array

    @classmethod
    def of(
        cls, draws: Draws, paths: Array, level: Array, limits: Array, fast: Mapping[int, FastUnit]
    ) -> Self:
        layout, model = draws.layout, draws.model
        read, ranges = layout.nodes["level"].to_numpy(), [layout.node_range(p) for p in paths]
        last = [own.stop - 1 for own in ranges]
        units, now = (layout.nodes[name].to_numpy()[last] for name in ("unit", "time"))
        values = {name: draws.values[name] for name in model.parameters}
        values |= {e.name: draws.values[e.name].take(units, axis=1) for e in model.effects}
        pace, nothing = unit_drift(draws, draws.count, (1 + paths).tolist()), np.zeros((1, 1))
        # Without a column of effects, the age alone gives the arrays their full shape.
        age = now + (nothing if model.effects else np.zeros(level.shape))
        increments = IncrementMoments.of(NUMPY, model, values)
        increments = at_their_pace(increments, draws, paths.tolist(), fast)
        factors = {} if pace is None else {"clock": pace}
        ahead = FutureMoments(increments, nothing, factors, age, nothing, nothing)
        so_far = (level - read[[own.start for own in ranges]], layout.worn[1][paths])
        frontier, seeds = Frontier.of(layout), (1 + paths).tolist()
        ahead = with_surprises(ahead, draws, values, frontier, so_far, seeds)
        limit = layout.scale.level(limits) - passing_change(draws, draws.count)
        failed = level >= limit
        if not model.noise:
            failed |= np.array([read[own].max() for own in ranges]) >= limit
        return cls(model.stochastic_process, ahead, np.where(failed, 1.0, limit - level), failed)

    def map(self, change: Callable[[Value], Value]) -> "_Particles":
        parts = (self.ahead.map(change), change(self.gap), change(self.failed))
        return _Particles(self.process, *parts)

    def failed_by(self, elapsed: Array) -> Array:
        if not elapsed.any():
            return self.failed * 1.0
        mean, variance = self.ahead.moments(elapsed)
        if self.process.monotone:
            chances = self.process.passage(self.gap, mean, variance)
        else:
            gap, mean, variance = np.broadcast_arrays(self.gap, mean, variance)
            short = gap - mean
            chances, unsure = (short < 0) * 1.0, np.flatnonzero(short * short < _SURE**2 * variance)
            own = (np.take(part, unsure) for part in (gap, mean, variance))
            np.put(chances, unsure, self.process.passage(*own))
        return np.where(self.failed, 1.0, chances * (elapsed > 0))


@dataclass(frozen=True)
class _Block:
    """Some units under every model. Each method takes and gives an entry for each unit."""

    models: list[_Particles]

    @property
    def draws(self) -> int:
        return sum(len(one.gap) for one in self.models)

    def of_units(self, columns: Array) -> "_Block":
        def pick(value: Value) -> Value:
            return value.take(columns, axis=1) if np.ndim(value) and value.shape[1] > 1 else value

        if self.models[0].gap.shape[1] == 1:
            return self
        return _Block([one.map(pick) for one in self.models])

    def thinned(self, count: int) -> "_Block":
        stride = max(self.draws // count, 1)
        return _Block([m.map(lambda v: v[::stride] if np.ndim(v) else v) for m in self.models])

    def cdf(self, elapsed: Array) -> Array:
        return np.asarray(sum(m.failed_by(elapsed).sum(axis=0) for m in self.models) / self.draws)

    def summary(self, levels: Array, span: float) -> Array:
        """Rows of `Lifetime.already`, of `Lifetime.never`, and of the quantile at each level."""
        each = np.ones(self.models[0].gap.shape[1])
        ends = np.log(span * DECADES[[0, -1], None]) * each
        already, ever = self.cdf(0 * each), self.cdf(np.exp(ends[1]))
        if not len(levels):
            return np.vstack([already, 1 - ever])
        marks = np.clip(self.thinned(_FEW_DRAWS)._marks(span), *ends)
        chances = np.vstack([already, *map(self.cdf, np.exp(marks)), ever])
        grid, wanted = np.vstack([ends[0], marks, ends[1]]), levels[:, None] * each
        times = np.exp(self._log_quantiles(wanted, grid, chances, _CLOSELY))
        times = np.where(wanted <= already, 0.0, np.where(wanted > ever, np.inf, times))
        # Roots are found to a tolerance, which must not put two close levels out of order.
        order = np.argsort(levels)
        times[order] = np.maximum.accumulate(times[order])
        return np.vstack([already, 1 - ever, times])

    def _marks(self, span: float) -> Array:
        """Logs of times across the bulk of each life."""
        units = self.models[0].gap.shape[1]
        grid = np.log(span * DECADES[:, None]) * np.ones(units)
        at_once = self.of_units(np.tile(np.arange(units), len(grid)))
        chances = at_once.cdf(np.exp(grid.ravel())).reshape(grid.shape)
        wanted = chances[0] + (chances[-1] - chances[0]) * special.ndtr([[-1.0], [1.0]])
        early, late = self._log_quantiles(wanted, grid, chances, _ROUGHLY)
        return np.asarray((early + late) / 2 + _MARKS * np.maximum((late - early) / 2, 1e-4))

    def _log_quantiles(self, levels: Array, grid: Array, chances: Array, rough: float) -> Array:
        """From the `chances` at a `grid` of log times; 0 where a level lies outside those."""
        chances = np.maximum.accumulate(chances)
        above = (chances[:, None] < levels).sum(axis=0)
        found = np.zeros(levels.shape)
        rows, units = np.nonzero((above > 0) & (above < len(grid)))
        if len(rows):
            cells = np.array([above[rows, units] - 1, above[rows, units]]), units

            def cdf(log_time: Array, problems: Array) -> Array:
                return self.of_units(units[problems]).cdf(np.exp(log_time))

            wanted, ends, at_ends = levels[rows, units], grid[cells], chances[cells]
            found[rows, units] = invert(cdf, wanted, ends, at_ends, finest=1e-4, rough=rough)
        return found


@dataclass(frozen=True, eq=False)
class UnitBlocks:
    """`members` are the models' draws, in proportion to their weights. Each method takes the
    units' paths and their thresholds.
    """

    members: Sequence[Draws]
    fast: Mapping[int, FastUnit]
    # By path, its true wear at the last reading under each model, which no threshold changes.
    _levels: dict[int, list[Array]] = field(default_factory=dict)

    def summaries(
        self, paths: Array, thresholds: Array, levels: Array, tick: Tick
    ) -> list[LifeSummary]:
        """With the quantiles at these `levels`."""
        layout = self.members[0].layout
        (since, span), times = layout.window, layout.nodes["time"].to_numpy()
        found = self._each(paths, thresholds, lambda block, _: block.summary(levels, span).T, tick)
        summaries = []
        for path, row in zip(paths, np.vstack(found), strict=True):
            now, (already, never) = float(times[layout.node_range(path).stop - 1]), row[:2].tolist()
            plain = LifeSummary(now, since, span, already, never, (), {}, {})
            summaries.append(plain.with_quantiles(levels, row[2:]))
        return summaries

    def chances[Kept](
        self,
        paths: Array,
        thresholds: Array,
        elapsed: Array,
        keep: Callable[[Array], Kept],
        tick: Tick,
    ) -> list[Kept]:
        """What `keep` makes of each unit's `Lifetime.failed_by` at its row of `elapsed`."""

        def work(block: _Block, own: slice) -> list[Kept]:
            by_time = [np.vstack([m.failed_by(t) for m in block.models]) for t in elapsed[own].T]
            return [keep(by_draw) for by_draw in np.transpose(by_time)]

        return [kept for part in self._each(paths, thresholds, work, tick) for kept in part]

    def _each[Result](
        self, paths: Array, thresholds: Array, work: Callable[[_Block, slice], Result], tick: Tick
    ) -> list[Result]:
        if unknown := [path for path in paths.tolist() if path not in self._levels]:
            levels = []
            for draws in self.members:
                if tick is not None:
                    tick(0.0)
                levels.append(present_levels(draws, np.array(unknown)))
            self._levels.update({p: [own[:, i] for own in levels] for i, p in enumerate(unknown)})

        def on_block(own: slice) -> Result:
            by_model = zip(*(self._levels[path] for path in paths[own].tolist()), strict=True)
            limits = thresholds[own]
            models = [
                _Particles.of(draws, paths[own], np.column_stack(level), limits, self.fast)
                for draws, level in zip(self.members, by_model, strict=True)
            ]
            return work(_Block(models), own)

        size = 1 + _NUMBERS_A_BLOCK // sum(draws.count for draws in self.members)
        tasks = [partial(on_block, slice(at, at + size)) for at in range(0, len(paths), size)]
        return in_threads(tasks, tick)
