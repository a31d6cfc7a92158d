"""Predictions for several indicators, with the interface of `Predictor`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wearbench.arguments import numbers
from wearbench.errors import SettingError
from wearbench.model.layout import Layout
from wearbench.model.ops import Array
from wearbench.prediction.conditions.plan import Conditions, is_open_ended
from wearbench.prediction.conditions.schedule import Deferred, narrowed
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.multivariate.competing_risks import CompetingRisks
from wearbench.prediction.multivariate.effect_correlation import effect_correlation, effect_ranks
from wearbench.prediction.multivariate.history import JointHistory
from wearbench.prediction.multivariate.paths import IndicatorFuture
from wearbench.prediction.pace.fast_units import FastUnit, fast_units_of
from wearbench.prediction.pace.pace_change import Frontier
from wearbench.prediction.particles import PredictiveParticles, Present, in_service, new_unit
from wearbench.prediction.predictor import MixturePredictor, Subject
from wearbench.readings import Readings

DRAWS_IN_SERVICE, _DRAWS_NEW = 2000, 500
_PATHS_IN_SERVICE, _PATHS_NEW = 4000, 8000
_MOST_KEPT = 100

type IndicatorLimits = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class JointPredictor:
    """A unit's future starts at its last inspection of any indicator, where those that were
    missed have their imputed state. A subject's `start` is a mapping by indicator.
    """

    history: JointHistory
    _states: dict[int, Array] = field(default_factory=dict)
    _risks: dict[tuple[object, ...], CompetingRisks] = field(default_factory=dict)

    @property
    def data(self) -> Readings:
        return self.history.inspections.data

    @property
    def layout(self) -> Layout:
        """Of all inspections: good for paths and times, but not for levels."""
        return self.history.inspections.grids[0]

    @cached_property
    def indicators(self) -> list[MixturePredictor]:
        """For each indicator's forecasts, which the others inform."""
        on_grid = enumerate(self.history.on_grid)
        return [_Informed((draws,), (1.0,), joint=self, indicator=k) for k, draws in on_grid]

    def by_indicator(self, what: str, given: object) -> dict[str, float]:
        """From a mapping, which may leave indicators out, or a list in their order."""
        names = self.data.indicators
        if isinstance(given, pd.Series | np.ndarray):
            given = given.tolist() if isinstance(given, np.ndarray) else given.to_dict()
        if isinstance(given, list | tuple) and len(given) == len(names):
            given = dict(zip(names, given, strict=True))
        found = {}
        if isinstance(given, Mapping):
            if unknown := [name for name in given if name not in names]:
                raise SettingError(
                    f"There is no indicator {unknown[0]!r}. Give the {what} of {', '.join(names)}."
                )
            for name in names:
                if given.get(name) is not None:
                    values = numbers(f"The {what} of {name!r}", given[name])
                    if len(values) > 1:
                        raise SettingError(f"{name!r} has several {what}s. Give one at a time.")
                    found[name] = float(values[0])
        if not found:
            example = ", ".join(f"{name!r}: ..." for name in names)
            raise SettingError(
                f"The {what} is {repr(given)[:80]}, but the readings have {len(names)} indicators. "
                f"Give each its own: {{{example}}}."
            )
        return found

    def thresholds(self, given: object) -> list[IndicatorLimits]:
        """Always one set of thresholds: a list gives one for each indicator."""
        limits = self.by_indicator("threshold", given)
        for name, limit in limits.items():
            try:
                self._alone[self.data.indicators.index(name)].thresholds(limit)
            except SettingError as error:
                raise SettingError(f"For {name!r}: {error}") from error
        return [limits]

    def units(self, source: str | None = None) -> list[str]:
        return self.indicators[0].units(source)

    def path(self, subject: Subject) -> int:
        return self.indicators[0].path(subject)

    def last_reading(self, subject: Subject) -> tuple[float, float]:
        """The time of the last inspection, and NaN: no one value stands for all indicators."""
        return float(self.history.inspections.times[self._last_node(subject)]), np.nan

    def last_values(self, subject: Subject) -> dict[str, float]:
        """The readings at the last inspection; NaN for an indicator that was missed."""
        levels = self.history.inspections.level[:, self._last_node(subject)]
        parts = zip(self.data.indicators, self.history.margins, levels, strict=True)
        return {name: float(draws.layout.scale.value(level)) for name, draws, level in parts}

    def pace_note(self, subject: Subject, indicators: Collection[str]) -> str:
        return " ".join(
            f"In {self.data.value_labels[name]}, {fast.note[0].lower()}{fast.note[1:]}"
            for k, name in enumerate(self.data.indicators)
            if name in indicators and (fast := self._fast(subject, k))
        )

    def _fast(self, subject: Subject, k: int) -> FastUnit | None:
        return fast_units_of(self.history.margins[k]).get(self.indicators[0].key(subject))

    def lifetime(self, subject: Subject, threshold: IndicatorLimits) -> Lifetime:
        return self.competing_risks(subject, threshold).lifetime

    def competing_risks(
        self, subject: Subject, limits: IndicatorLimits, step: float | None = None
    ) -> CompetingRisks:
        plain = subject.conditions is None and subject.start is None
        key = (subject.unit, subject.source, *limits.items(), step)
        if plain and key in self._risks:
            return self._risks[key]
        competing_risks = self._competing_risks(subject, limits, step, 0.0)
        if is_open_ended(subject.conditions):
            late = competing_risks.lifetime.quantile(np.array([0.995]))[0]
            competing_risks = self._competing_risks(
                subject, limits, step, min(late, 1e3 * competing_risks.span)
            )
        if plain and len(self._risks) < _MOST_KEPT:
            self._risks[key] = competing_risks
        return competing_risks

    def predictive(self, subject: Subject, k: int, reach: float) -> PredictiveParticles:
        conditions, name = self._conditions(subject.conditions, k), self.data.indicators[k]
        if subject.unit is None:
            starts = {} if subject.start is None else self.by_indicator("start", subject.start)
            return new_unit(
                self._for_new.margins[k], conditions, reach, starts.get(name), weighted=False
            )
        path, history = self.path(subject), self.history
        own = history.node_range(path)
        state = self._states.get(path)
        if state is None:
            state = history.levels(path, np.array([own.stop - own.start - 1]))
            if len(self._states) < 10 * _MOST_KEPT:
                self._states[path] = state
        read, margin = history.inspections.level[k, own], history.margins[k]
        known = read[~np.isnan(read)]
        peak = -np.inf if margin.model.gauge.noisy else float(known.max(initial=-np.inf))
        start = float(known[0] if len(known) else state[k].mean())
        present = Present(state[k], peak, start, Frontier.of(margin.layout))
        fast = self._fast(subject, k) if margin.model.pace_change else None
        predictive = in_service(history.on_grid[k], path, conditions, reach, present, fast)
        notes = [*predictive.notes, *history.notes(path)]
        if np.isnan(read[-1]):
            label = self.data.value_labels[name]
            notes.append(f"{label} is imputed where it was missed at the last inspection.")
        return replace(predictive, notes=tuple(notes))

    def _competing_risks(
        self, subject: Subject, limits: IndicatorLimits, step: float | None, reach: float
    ) -> CompetingRisks:
        new, names = subject.unit is None, self.data.indicators
        history = self._for_new if new else self.history
        predictives = {k: self.predictive(subject, k, reach) for k in map(names.index, limits)}
        futures = {
            k: IndicatorFuture.of(predictive, limits[names[k]])
            for k, predictive in predictives.items()
        }
        return CompetingRisks(
            self._matched(futures) if new else futures,
            history.coupling,
            history.count,
            _PATHS_NEW if new else _PATHS_IN_SERVICE,
            0 if new else 1 + self.path(subject),
            0.0 if new else self.last_reading(subject)[0],
            float(history.inspections.times.max()),
            history.inspections.spacing,
            step,
            tuple(
                dict.fromkeys(
                    note for predictive in predictives.values() for note in predictive.notes
                )
            ),
            float(history.inspections.times.min()),
        )

    @cached_property
    def _alone(self) -> Sequence[MixturePredictor]:
        return [MixturePredictor((draws,), (1.0,)) for draws in self.history.margins]

    @cached_property
    def _for_new(self) -> JointHistory:
        return self.history.thinned(_DRAWS_NEW)

    @cached_property
    def _effect_correlation(self) -> Array:
        history = self._for_new
        if not history.coupling.values:
            return np.tile(np.eye(len(history.margins)), (history.count, 1, 1))
        return effect_correlation(history.margins, np.random.default_rng(0))

    def _matched(self, futures: Mapping[int, IndicatorFuture]) -> dict[int, IndicatorFuture]:
        """Pair up each indicator's imagined new units by the correlation of the unit effects."""
        count, rng = self._for_new.count, np.random.default_rng(0)
        each = max(len(future.gap) for future in futures.values()) // count
        ranks, matched = effect_ranks(self._effect_correlation, each, rng), {}
        for k, future in futures.items():
            wear = future.ahead.moments(self.history.inspections.times.max(keepdims=True))[0]
            by_wear = np.argsort(wear.reshape(count, -1), axis=1)
            own = by_wear.shape[1]
            chosen = np.take_along_axis(by_wear, ranks[k] * own // each, axis=1)
            matched[k] = future.at((chosen + own * np.arange(count)[:, None]).ravel())
        return matched

    def _last_node(self, subject: Subject) -> int:
        return int(self.history.node_range(self.path(subject)).stop) - 1

    def _conditions(self, conditions: Conditions, k: int) -> Conditions:
        given = conditions.conditions if isinstance(conditions, Deferred) else conditions
        if isinstance(given, str):
            raise SettingError(
                "With several indicators, give the conditions as values or as a schedule. A random "
                "mix of past missions is for one indicator: see fit.margins."
            )
        models = self.history.inspections.models
        every = list({link.covariate: link for model in models for link in model.links}.values())
        own: Conditions = narrowed(conditions, models[k].links, every, self.data)
        return own


@dataclass(frozen=True, eq=False, kw_only=True)
class _Informed(MixturePredictor):
    joint: JointPredictor
    indicator: int

    def predictives(self, subject: Subject, reach: float = 0.0) -> list[PredictiveParticles]:
        return [self.joint.predictive(subject, self.indicator, reach)]

    def past_values(self, subject: Subject, times: Array) -> Array:
        return self.joint.history.readings(self.indicator, self.path(subject), times)
