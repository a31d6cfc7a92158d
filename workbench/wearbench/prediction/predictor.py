"""Predictions for one indicator, from one model or from a weighted average of several."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wearbench.arguments import numbers
from wearbench.errors import SettingError
from wearbench.model.draws import Draws
from wearbench.model.layout import Layout, PathKey
from wearbench.model.ops import Array
from wearbench.prediction.conditions.plan import Conditions, is_open_ended
from wearbench.prediction.fleets.unit_blocks import UnitBlocks, suits_blocks
from wearbench.prediction.history import past_levels
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.pace.fast_units import FastUnit, fast_units_of
from wearbench.prediction.particles import PredictiveParticles, in_service, new_unit
from wearbench.readings import Readings

_DRAWS_IN_SERVICE, DRAWS_NEW = 2000, 600
# The time and the memory of a fleet's lives go as draws times units.
_LARGE_FLEET, _DRAWS_IN_LARGE_FLEET = 500, 1000


@dataclass(frozen=True)
class Subject:
    """Whose future is asked for: a unit in service, or with `unit` None a new one.

    A unit that appears in several sources goes on in the last of them, unless `source` is given.
    `start` is a new unit's value at time 0, by indicator where there are several.
    """

    unit: str | None = None
    conditions: Conditions = None
    source: str | None = None
    start: float | Sequence[float] | Mapping[str, float] | None = None


@dataclass(frozen=True, eq=False)
class MixturePredictor:
    """The `Predictor` of one indicator: a mixture of its models, each with its weight."""

    members: Sequence[Draws]
    weights: Sequence[float]
    _predictives: dict[int, list[PredictiveParticles]] = field(default_factory=dict)

    @property
    def layout(self) -> Layout:
        return self.members[0].layout

    @property
    def data(self) -> Readings:
        return self.layout.data

    def thresholds(self, given: object) -> list[float]:
        """One or several thresholds, each on the side towards which the readings move."""
        found: list[float] = numbers("The threshold", given).tolist()
        data, nodes = self.data, self.layout.nodes
        first = nodes["level"].to_numpy()[nodes["step"].to_numpy() < 0].min()
        start = float(self.layout.scale.value(first))
        for threshold in found:
            if data.direction * (threshold - start) <= 1e-12 * abs(start):
                moves, side = ("rise", "above") if data.direction > 0 else ("fall", "below")
                raise SettingError(
                    f"The threshold {threshold:g} is on the wrong side: the readings {moves} from "
                    f"{start:.6g}. Give a threshold {side} that, or if wear moves them the other "
                    "way, read them again and say so with direction=."
                )
            if threshold <= 0 and any(draws.model.scale == "log" for draws in self.members):
                raise SettingError(
                    f"On a log scale the readings never reach {threshold:g}. Give a threshold "
                    "above 0, or fit a model with scale='linear'."
                )
        return found

    def units(self, source: str | None = None) -> list[str]:
        if source is not None and source not in self.data.sources:
            known = ", ".join(self.data.sources) or "none"
            raise SettingError(
                f"There is no source {source!r}. The readings' sources are: {known}."
            )
        return list(dict.fromkeys(u for u, own in self.layout.paths if source in (None, own)))

    def path(self, subject: Subject) -> int:
        unit, source = str(subject.unit), subject.source
        layout = self.layout
        path = layout.latest_paths.get(unit) if source is None else layout.paths.get((unit, source))
        if path is None:
            units = self.units(source)
            raise SettingError(
                f"There is no unit {unit!r} in the readings. Choose from {', '.join(units[:10])}"
                f"{', …' if len(units) > 10 else ''}, or ask for a new unit."
            )
        return path

    def key(self, subject: Subject) -> PathKey:
        first = self.layout.node_range(self.path(subject)).start
        return str(subject.unit), self.layout.nodes["source"].iat[first]

    def pace_note(self, subject: Subject, indicators: Collection[str]) -> str:
        found = fast_units_of(self.members[0])
        return fast.note if found and (fast := found.get(self.key(subject))) else ""

    def last_reading(self, subject: Subject) -> tuple[float, float]:
        """Its time and its value."""
        nodes, last = self.layout.nodes, self.layout.node_range(self.path(subject)).stop - 1
        value = self.layout.scale.value(nodes["level"].to_numpy()[last])
        return float(nodes["time"].to_numpy()[last]), float(value)

    def predictives(self, subject: Subject, reach: float = 0.0) -> list[PredictiveParticles]:
        """One for each model, with particles in proportion to its weight."""
        if subject.unit is None:
            start = None if subject.start is None else float(numbers("start", subject.start)[0])
            return [new_unit(d, subject.conditions, reach, start) for d in self._for_new]
        path = self.path(subject)
        if subject.conditions is None and path in self._predictives:
            return self._predictives[path]
        asked, fast = (path, subject.conditions, reach), self.fast_units.get(path)
        found = [in_service(draws, *asked, fast=fast) for draws in self.service_draws]
        if subject.conditions is None and len(self._predictives) < 200:
            self._predictives[path] = found
        return found

    def lifetime(self, subject: Subject, threshold: float) -> Lifetime:
        def within(reach: float) -> Lifetime:
            return Lifetime.blend(
                [one.lifetime(threshold) for one in self.predictives(subject, reach)]
            )

        life = within(0.0)
        if is_open_ended(subject.conditions):
            # A short mix, its last mission held, errs on the long side of where the life ends.
            late = life.quantile(np.array([0.995]))[0]
            life = within(min(late, 1e3 * life.span))
        return life

    def past_values(self, subject: Subject, times: Array) -> Array:
        """Readings that a gauge might have given at earlier times; shape (draws, times)."""
        rng, found = np.random.default_rng(0), []
        for draws in self.service_draws:
            levels = past_levels(draws, self.path(subject), times, rng)
            levels = levels + draws.model.gauge.new_errors(rng, draws.values, levels.shape)
            found.append(draws.layout.scale.value(levels))
        return np.vstack(found)

    @cached_property
    def service_draws(self) -> list[Draws]:
        """Each model's draws, in proportion to its weight."""
        large = len(self.data.units) >= _LARGE_FLEET
        return self._shares(_DRAWS_IN_LARGE_FLEET if large else _DRAWS_IN_SERVICE)

    @cached_property
    def blocks(self) -> UnitBlocks | None:
        """For predicting many units at once, where the fleet and its models suit that."""
        suited = all(map(suits_blocks, self.members))
        return UnitBlocks(self.service_draws, self.fast_units) if suited else None

    @cached_property
    def fast_units(self) -> dict[int, FastUnit]:
        """By path. The heaviest model finds them for all, as it does for the units' notes."""
        leading = self.members[0]
        found = fast_units_of(leading) if leading.model.pace_change else {}
        return {self.layout.paths[key]: fast for key, fast in found.items()}

    @cached_property
    def _for_new(self) -> list[Draws]:
        return self._shares(DRAWS_NEW)

    def _shares(self, most: int) -> list[Draws]:
        pairs = list(zip(self.members, self.weights, strict=True))
        total = min(most, *(draws.count / weight for draws, weight in pairs))
        return [draws.thinned(max(round(total * weight), 1)) for draws, weight in pairs]
