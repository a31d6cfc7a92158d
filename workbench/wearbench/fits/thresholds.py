"""Each unit's threshold. Lives, decisions, missions, plots and the report all resolve it here.

A kind of limit is a `Rule` in limit_rules.py. `UnitThresholds.lifetime` is the one place where a
rule meets the wear, and `with_other_ends` where further ways for a life to end compete with it.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from wearbench.arguments import numbers
from wearbench.errors import SettingError
from wearbench.fits.destructive.predictor import SpecimenPredictor
from wearbench.fits.failures.predictor import FailurePredictor, JointFailurePredictor
from wearbench.fits.limit_rules import LEARNED, Learned, Rule, rule_for
from wearbench.prediction.failures.lives import Risks
from wearbench.prediction.far_limit import FarLimit
from wearbench.prediction.interface import Predictor, Threshold
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.multivariate.predictor import JointPredictor
from wearbench.prediction.predictor import MixturePredictor, Subject
from wearbench.readings import Readings
from wearbench.readings.units.events import failures_of
from wearbench.wording import capitalised, listed, names, quoted, unit_words

# By indicator. An indicator that is left out cannot fail.
type Rules = Mapping[str, Rule]

_NO_FAILURES = " It cannot be learned, as no unit with trusted readings has failed."


@dataclass(frozen=True, eq=False)
class UnitThresholds[Limit]:
    """One threshold that the user asked about, as it applies to each unit."""

    predictor: Predictor[Limit]
    rules: Rules
    # By which past failures count as sudden, where `rules` are only one unit's.
    fleet_rules: Rules | None = None

    @property
    def given(self) -> Threshold:
        """As a user would give it."""
        given = {name: rule.given for name, rule in self.rules.items()}
        return given if self._several else given["value"]

    @property
    def key(self) -> Hashable:
        """Equal for thresholds that give the same lives."""
        return tuple((name, rule.given) for name, rule in self.rules.items())

    def of(self, subject: Subject) -> Limit:
        """Where this unit's life ends. Ask here rather than assume that all units share one."""
        if subject.unit is None:
            starts = self._starts(subject)
            found = {name: rule.of_new(starts.get(name)) for name, rule in self.rules.items()}
        else:
            found = {name: rule.of_unit(subject.unit) for name, rule in self.rules.items()}
        return cast(Limit, found if self._several else found["value"])

    def lifetime(self, subject: Subject) -> Lifetime:
        """The time until the unit reaches its threshold."""
        if isinstance(self.predictor, SpecimenPredictor):
            return self.predictor.lifetime_under(self.rules["value"], subject)
        risks = self.risks(subject)
        return risks.lifetime if isinstance(risks, Risks) else risks

    def risks(self, subject: Subject) -> Risks | Lifetime:
        """The ways in which the life can end, or just the life if only its wear can end it."""
        own, rule = self.predictor, (self.fleet_rules or self.rules).get("value")
        if isinstance(own, FailurePredictor) and isinstance(rule, Learned):
            return own.learned_risks(subject)
        life = self._to_limits(subject)
        return self.with_sudden_failures(life, subject) or life

    def with_sudden_failures(self, life: Lifetime, subject: Subject) -> Risks | None:
        """None unless some unit has failed short of its limits."""
        if not isinstance(self.predictor, FailurePredictor | JointFailurePredictor):
            return None
        return self.predictor.sudden.beside(life, subject, self.fleet_rules or self.rules)

    def _to_limits(self, subject: Subject) -> Lifetime:
        started = self.checked(subject)
        life = self.predictor.lifetime(started, self.of(started))
        if started.start != subject.start:
            starts = listed(f"{start:.6g}" for start in self._starts(started).values())
            note = f"Assumes that new units start at {starts}, the median of the first readings."
            life = replace(life, notes=(*life.notes, note))
        return self.with_other_ends(life, started)

    def checked(self, subject: Subject) -> Subject:
        """The subject, with a start if it is new and its limit needs one."""
        if subject.unit is not None:
            for rule in self.rules.values():
                if np.isnan(rule.of_unit(subject.unit)):
                    self.predictor.last_reading(subject)
                    raise SettingError(
                        f"{capitalised(unit_words(subject.unit))} has no limit, where the "
                        f"threshold is {rule.words}. Fill it in, or give a number for all units."
                    )
            return subject
        usual = {name: at for name, rule in self.rules.items() if (at := rule.usual_start)}
        if set(usual) <= set(own := self._starts(subject)):
            return subject
        return replace(subject, start=usual | own if self._several else usual["value"])

    def with_other_ends(self, life: Lifetime, subject: Subject) -> Lifetime:
        """`life` runs to the limits that the wear moves towards. This adds what competes."""
        for far in self.far_limits(life, subject):
            life = far.added_to(life)
        return life

    def far_limits(self, life: Lifetime, subject: Subject) -> list[FarLimit]:
        """For each indicator that has two limits, the one that its wear moves away from."""
        found: list[FarLimit] = []
        for name, rule in self.rules.items():
            if rule.far is not None:
                own = self.predictor
                if isinstance(own, JointPredictor):
                    own = own.indicators[own.data.indicators.index(name)]
                assert isinstance(own, MixturePredictor)
                found.append(FarLimit.of(own, subject, rule.levels[0], rule.far, life))
        return found

    def for_successor(self, unit: str, predictor: Predictor[Limit]) -> "UnitThresholds[Limit]":
        """The threshold of a new unit in this one's place."""
        rules = {name: rule.in_place_of(unit) for name, rule in self.rules.items()}
        return UnitThresholds(predictor, rules, self.rules)

    @property
    def _several(self) -> bool:
        return len(self.predictor.data.indicators) > 1

    def _starts(self, subject: Subject) -> dict[str, float]:
        if subject.start is None or not any(rule.usual_start for rule in self.rules.values()):
            return {}
        if isinstance(self.predictor, JointPredictor):
            return self.predictor.by_indicator("start", subject.start)
        return {"value": float(numbers("start", subject.start)[0])}


def resolve[Limit](
    predictor: Predictor[Limit], given: Threshold | None
) -> list[UnitThresholds[Limit]]:
    """One entry for each threshold that was asked about, checked against the readings."""
    data, found = predictor.data, []
    if isinstance(predictor, FailurePredictor) and is_learned(data, given):
        return [UnitThresholds(predictor, {"value": Learned(predictor.failures.levels.typical)})]
    for rules in _rules(data, given):
        farthest = {
            name: (max if data.directions[name] > 0 else min)(rule.levels)
            for name, rule in rules.items()
        }
        predictor.thresholds(farthest if len(data.indicators) > 1 else farthest["value"])
        found.append(UnitThresholds(predictor, rules))
    return found


def resolve_one[Limit](
    predictor: Predictor[Limit], given: Threshold | None
) -> UnitThresholds[Limit]:
    """The single threshold that a decision needs."""
    found = resolve(predictor, given)
    if len(found) != 1:
        raise SettingError(f"There are {len(found)} thresholds. A decision needs one: choose it.")
    return found[0]


def given_or_own(given: Threshold | None, data: Readings) -> Threshold | None:
    """The threshold that was given, or else the one that came with the readings, if any."""
    if given is not None:
        return given
    return data.threshold if data.limit_column is None else data.limit_column


def has_own_limit(data: Readings) -> bool:
    """Whether lives can be had from these readings with no threshold given."""
    return limit_in_force(None, data) is not None


def limit_in_force(given: Threshold | None, data: Readings) -> Threshold | None:
    """As `given_or_own`, but "learned" where there is neither, and failures can stand in."""
    limit = given_or_own(given, data)
    can_learn = len(data.indicators) == 1 and not data.destructive and len(failures_of(data)) > 0
    return LEARNED if limit is None and can_learn else limit


def is_learned(data: Readings, given: Threshold | None = None) -> bool:
    """Whether lives end at the level that was learned from the failures."""
    limit = limit_in_force(given, data)
    return isinstance(limit, str) and limit == LEARNED and LEARNED not in data.limits


def usual_at_failure(data: Readings) -> float:
    """The median of the failed units' last readings: a rough guide that needs no fit."""
    last = data.trusted().table.groupby("unit")["value"].last()
    return float(f"{last.reindex(failures_of(data).index).median():.4g}")


def is_list(threshold: Threshold | None) -> bool:
    """Whether this is a list, even of one."""
    return np.asarray(threshold, dtype=object).ndim > 0


def limits_by_unit(
    data: Readings, threshold: Threshold | None = None, indicator: str | None = None
) -> pd.DataFrame:
    """Each unit's `lower` and `upper` limit, with NaN where it has none. This needs no fit.

    Args:
        data: The readings.
        threshold: As for `Fit.remaining_life`; by default the readings' own, if any.
        indicator: Which of several; by default the first.

    >>> import wearbench as wb
    >>> limits_by_unit(wb.example("positioning_accuracy"), 450).loc["1"].tolist()
    [nan, 450.0]
    """
    name = indicator or data.indicators[0]
    table = pd.DataFrame(np.nan, pd.Index(data.units, name="unit"), ["lower", "upper"])
    if (rule := _first_rules(data, threshold).get(name)) is not None:
        far, near = list(table.columns)[:: data.directions[name]]
        table[near] = [rule.of_unit(unit) for unit in data.units]
        table[far] = np.nan if rule.far is None else rule.far
    return table


def unit_limits(
    data: Readings, threshold: Threshold | None = None, indicator: str | None = None
) -> dict[str, float]:
    """Of `limits_by_unit`, the limits that the wear moves towards."""
    side = "upper" if data.directions[indicator or data.indicators[0]] > 0 else "lower"
    return dict(limits_by_unit(data, threshold, indicator)[side].dropna().items())


def limit_words(data: Readings, threshold: Threshold | None = None) -> str:
    """The threshold for a caption, such as "80% of each unit's first reading"."""
    if is_learned(data, threshold):
        return Learned(np.nan).words
    several = len(data.indicators) > 1
    rules = _first_rules(data, threshold).items()
    return listed(f"{data.value_labels[name]} " * several + rule.words for name, rule in rules)


def new_unit_limits(data: Readings, threshold: Threshold | None = None) -> list[Threshold]:
    """The thresholds that could be meant for a new unit, the commonest first."""
    rules = _first_rules(data, threshold)
    if not rules:
        return [LEARNED] * is_learned(data, threshold)
    options = Counter(
        tuple(rule.in_place_of(unit).given for rule in rules.values())
        for unit in data.units
        if not any(np.isnan(rule.of_unit(unit)) for rule in rules.values())
    )
    several = len(data.indicators) > 1
    return [
        dict(zip(rules, option, strict=True)) if several else option[0]
        for option, _ in options.most_common()
    ]


def _first_rules(data: Readings, threshold: Threshold | None) -> Rules:
    if given_or_own(threshold, data) is None or is_learned(data, threshold):
        return {}
    return _rules(data.trusted(), threshold)[0]


def _rules(data: Readings, threshold: Threshold | None) -> list[Rules]:
    given: object = given_or_own(threshold, data)
    if given is None:
        column = f", or the column {names(data.limits, last='or')}" if data.limits else ""
        fused = len(data.indicators) > 1 and len(failures_of(data)) > 0
        raise SettingError(
            f"Give the threshold: the reading at which a unit has failed{column}."
            + " To learn it from the failures instead, fit wb.health_index(data)." * fused
            + _NO_FAILURES * (data.events is not None and not fused)
        )
    if is_learned(data, threshold):
        raise SettingError(
            "A failure level is learned from one indicator with at least one failure. Add the "
            "failures with events=, and fuse several indicators with wb.health_index."
        )
    if len(data.indicators) > 1:
        return [_by_indicator(data, given)]
    listing = np.asarray(given, dtype=object)
    items = listing.tolist() if listing.ndim == 1 and len(listing) else [given]
    return [{"value": rule_for(data, "value", item)} for item in items]


def thresholds_by_indicator(data: Readings, given: object) -> dict[str, Threshold]:
    """Each of several indicators' own part of a threshold, for those that have one."""
    indicators = data.indicators
    if isinstance(given, pd.Series | np.ndarray):
        given = given.tolist() if isinstance(given, np.ndarray) else given.to_dict()
    if isinstance(given, list | tuple) and len(given) == len(indicators):
        given = dict(zip(indicators, given, strict=True))
    if isinstance(given, str) and given.endswith("%"):
        given = dict.fromkeys(indicators, given)
    if not isinstance(given, Mapping) or all(limit is None for limit in given.values()):
        example = ", ".join(f"{name!r}: ..." for name in indicators)
        raise SettingError(
            f"The threshold is {repr(given)[:80]}, but the readings have {len(indicators)} "
            f"indicators. Give each its own: {{{example}}}."
        )
    if unknown := [name for name in given if name not in indicators]:
        raise SettingError(
            f"There is no indicator {quoted(unknown[0])}. Give the threshold of "
            f"{', '.join(indicators)}."
        )
    return {name: given[name] for name in indicators if given.get(name) is not None}


def _by_indicator(data: Readings, given: object) -> Rules:
    rules = {}
    for name, own in thresholds_by_indicator(data, given).items():
        try:
            rules[name] = rule_for(data, name, own)
        except SettingError as error:
            raise SettingError(f"For {name!r}: {error}") from error
    return rules
