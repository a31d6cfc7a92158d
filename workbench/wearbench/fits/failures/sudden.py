"""Failures that came clearly short of every limit, as a hazard in age beside the wear."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wearbench.fits.failures.wording import lower_level_note, sudden_note
from wearbench.fits.limit_rules import Rule
from wearbench.inference.failures.learning import sudden_hazard, with_few_draws
from wearbench.inference.failures.records import ages_of, wear_draws
from wearbench.model.failures.likelihood import Ages
from wearbench.model.failures.parts import AgeHazard
from wearbench.prediction.failures.lives import Risks, survival_in_age
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.predictor import MixturePredictor, Subject
from wearbench.readings.units.events import failures_of

# A failure was sudden if its wear had, this surely, not gone this share of the way to the limit.
_SURELY, _SHORT_OF = 0.99, 0.95
# So many failures whose wear differs by under this share point to a level, and not to chance.
_FEWEST_FOR_LEVEL, _ALIKE = 3, 0.1


@dataclass(frozen=True, eq=False)
class SuddenFailures:
    """`whole` knows every unit's age and conditions, and `margins` each indicator's wear."""

    whole: MixturePredictor
    margins: Mapping[str, MixturePredictor]
    _hazards: dict[frozenset[str], AgeHazard] = field(default_factory=dict)
    _short: dict[object, frozenset[str]] = field(default_factory=dict)

    def beside(self, life: Lifetime, subject: Subject, rules: Mapping[str, Rule]) -> Risks | None:
        """`life` runs to the limits. None unless some unit failed short of all its own."""
        if not (sudden := self._units(rules)):
            return None
        if sudden not in self._hazards:
            self._hazards[sudden] = sudden_hazard(self._ages, sudden)
        hazard, count = self._hazards[sudden], len(life.failed_by(np.zeros(1)))
        hazard = hazard.at(np.arange(count) % len(hazard.shape))
        path = None if subject.unit is None else self.whole.path(subject)
        survival = survival_in_age(
            hazard, self.whole.members[0], path, life.now, subject.conditions
        )
        units = [unit for unit in self._ages.units if unit in sudden]
        notes = (sudden_note(units, self._ages.failed.sum()), *self._level_note(units))
        return Risks(replace(life, notes=(*life.notes, *notes)), survival)

    def _units(self, rules: Mapping[str, Rule]) -> frozenset[str]:
        key = tuple((name, rule.given) for name, rule in rules.items())
        if key not in self._short:
            short = set(failures_of(self.whole.data).index)
            for name in rules.keys() & self._at_failure.keys():
                wear, direction = self._at_failure[name], self.margins[name].data.direction
                limits = np.array([rules[name].of_unit(unit) for unit in wear.index])
                way = direction * (limits - wear["first"])
                clearly = direction * (wear["furthest"] - wear["first"]) < _SHORT_OF * way
                short -= set(wear.index[~clearly])
            self._short[key] = frozenset(short)
        return self._short[key]

    def _level_note(self, sudden: list[str]) -> list[str]:
        if len(self.margins) > 1 or len(sudden) < _FEWEST_FOR_LEVEL:
            return []
        wear = self._at_failure["value"].loc[sudden]
        gone = (wear["likely"] - wear["first"]).abs()
        alike = gone.std() < _ALIKE * gone.mean()
        return [lower_level_note(float(wear["likely"].median()))] if alike else []

    @cached_property
    def _ages(self) -> Ages:
        return ages_of(self.whole)

    @cached_property
    def _at_failure(self) -> dict[str, pd.DataFrame]:
        """By indicator and failed unit: its first reading, its likely wear at the end, and the
        furthest that this can have got.
        """
        found = {}
        for name, margin in self.margins.items():
            if (ends := failures_of(margin.data)).empty:
                continue
            direction, rng = margin.data.direction, np.random.default_rng(6)
            values, _, first = wear_draws(with_few_draws(margin), ends.index, ends.to_numpy(), rng)
            likely, furthest = direction * np.quantile(direction * values, [0.5, _SURELY], axis=0)
            columns = {"first": first, "likely": likely, "furthest": furthest}
            found[name] = pd.DataFrame(columns, ends.index)
        return found
