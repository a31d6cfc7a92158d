"""The lives of a fleet's units under one threshold, worked out once for all the tables.

A unit's whole distribution is too large to keep for thousands of units, so what was asked of it is
kept instead: its quantiles, and its chances of having failed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from wearbench.fits.thresholds import UnitThresholds
from wearbench.model.ops import Array
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.conditions.schedule import Deferred
from wearbench.prediction.fleets.unit_blocks import UnitBlocks
from wearbench.prediction.life_tables import LifeSummary
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.predictor import MixturePredictor, Subject

# Hears what share of a pass over the units is done, and may raise to stop it.
type Tick = Callable[[float], object] | None

# These bound the memory: whole distributions take up to 3 MB each, and a chance by draw 8 bytes.
_WHOLE_LIVES, _TIMES_A_UNIT, _CHANCES_A_TIME = 24, 4, 400_000
# With thousands of units, a count's spread over this many draws is known to within 5%.
_FEWEST_DRAWS = 250


@dataclass(frozen=True, eq=False)
class FleetLives:
    """Times count from each unit's last reading."""

    thresholds: UnitThresholds[Any]
    conditions: Conditions = None
    source: str | None = None
    # In place of `thresholds.lifetime`.
    build: Callable[[Subject], Lifetime] | None = None
    # By unit, the time from its last reading until the conditions begin.
    waits: Mapping[str, float] = field(default_factory=dict)
    _whole: dict[str, Lifetime] = field(default_factory=dict)
    _summaries: dict[str, LifeSummary] = field(default_factory=dict)
    _chances: dict[str, dict[float, tuple[float, Array]]] = field(default_factory=dict)

    def subject(self, unit: str) -> Subject:
        wait = self.waits.get(unit)
        conditions = Deferred(self.conditions, wait) if wait else self.conditions
        return Subject(unit, conditions, self.source)

    def pace_note(self, unit: str) -> str:
        return self.thresholds.predictor.pace_note(self.subject(unit), self.thresholds.rules)

    def lifetime(self, unit: str) -> Lifetime:
        """One unit's whole distribution."""
        life = self._whole.get(unit)
        if life is None:
            life = (self.build or self.thresholds.lifetime)(self.subject(unit))
            if len(self._whole) < _WHOLE_LIVES:
                self._whole[unit] = life
        return life

    def summaries(
        self, units: Sequence[str], levels: Array, tick: Tick = None
    ) -> list[LifeSummary]:
        """For each unit, with the quantiles at these `levels` among those that it knows."""
        known = self._summaries
        lacking = [unit for unit in units if unit not in known or not known[unit].has(levels)]
        if lacking and (blocks := self._blocks):
            found = blocks.summaries(*self._paths_and_limits(lacking), levels, tick)
            for unit, one in zip(lacking, found, strict=True):
                earlier = known.get(unit, one).quantiles
                known[unit] = replace(one, quantiles={**one.quantiles, **earlier})
            return [known[unit] for unit in units]
        for unit in ticking(lacking, tick):
            if unit not in known:
                life = self.lifetime(unit)
                fars = self.thresholds.far_limits(life, self.subject(unit))
                chances = {far.far: far.chance(life) for far in fars}
                known[unit] = LifeSummary.of(life, levels, chances)
            elif not known[unit].has(levels):
                known[unit] = known[unit].extended(self.lifetime(unit), levels)
        return [known[unit] for unit in units]

    def chances(
        self, units: Sequence[str], elapsed: Array, tick: Tick = None
    ) -> tuple[Array, Array]:
        """Of having failed by `elapsed`, which has the shape (units, times).

        Gives the chances, of shape (times, units), and the same for each of a set of draws that
        all units share: shape (times, draws, units).
        """
        known = [dict(self._chances.get(unit, {})) for unit in units]
        wanted = elapsed.tolist()
        lacking = [i for i, times in enumerate(wanted) if any(t not in known[i] for t in times)]
        chances = self._chances_of([units[i] for i in lacking], elapsed[lacking], tick)
        for i, (means, by_draw) in zip(lacking, chances, strict=True):
            known[i] |= dict(zip(wanted[i], zip(means.tolist(), by_draw, strict=True), strict=True))
            self._chances[units[i]] = dict(list(known[i].items())[-_TIMES_A_UNIT:])
        found = [[own[time] for time in times] for own, times in zip(known, wanted, strict=True)]
        means = np.array([[mean for mean, _ in own] for own in found]).T
        return means, np.array([[draws for _, draws in own] for own in found]).transpose(1, 2, 0)

    def _chances_of(
        self, units: Sequence[str], elapsed: Array, tick: Tick
    ) -> list[tuple[Array, Array]]:
        """For each unit, of the shapes (times,) and (times, the draws that are kept)."""

        def reduced(by_draw: Array) -> tuple[Array, Array]:
            by_draw, count = np.clip(by_draw, 0, 1).T, min(self._most_draws, len(by_draw))
            return by_draw.mean(axis=1), by_draw[:, np.arange(count) * by_draw.shape[1] // count]

        if units and (blocks := self._blocks):
            return blocks.chances(*self._paths_and_limits(units), elapsed, reduced, tick)
        pairs = zip(ticking(units, tick), elapsed, strict=True)
        return [reduced(self.lifetime(unit).failed_by(times)) for unit, times in pairs]

    @cached_property
    def _blocks(self) -> UnitBlocks | None:
        """Where a life ends at one level of the wear alone, many units are predicted at once."""
        predictor, rules = self.thresholds.predictor, self.thresholds.rules.values()
        plain = self.build is None and all(rule.far is None for rule in rules)
        if plain and self.conditions is None and type(predictor) is MixturePredictor:
            return predictor.blocks
        return None

    def _paths_and_limits(self, units: Sequence[str]) -> tuple[Array, Array]:
        predictor = cast(MixturePredictor, self.thresholds.predictor)
        subjects = [self.thresholds.checked(self.subject(unit)) for unit in units]
        paths = np.array([predictor.path(subject) for subject in subjects])
        return paths, np.array([self.thresholds.of(subject) for subject in subjects], float)

    @cached_property
    def _most_draws(self) -> int:
        return max(_CHANCES_A_TIME // len(self.thresholds.predictor.data.units), _FEWEST_DRAWS)


def ticking[Item](items: Sequence[Item], tick: Tick) -> Iterator[Item]:
    """The items, with `tick` told before each."""
    for place, item in enumerate(items):
        if tick is not None:
            tick(place / len(items))
        yield item
