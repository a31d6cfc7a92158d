"""The kinds of limit on one indicator, and how what a user gives becomes one of them."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wearbench.arguments import numbers
from wearbench.errors import SettingError
from wearbench.prediction.interface import OneLimit
from wearbench.prediction.life_summary import starting_values
from wearbench.readings import Limits, Readings
from wearbench.wording import in_full, listed, quoted, units_words

_SHARE = re.compile(r"(\d+(?:\.\d+)?) ?%|[Ll] ?(\d+(?:\.\d+)?)")
# The threshold that asks for the level that was learned from the failures.
LEARNED = "learned"


class Rule(ABC):
    """Where one indicator ends each unit's life."""

    @property
    @abstractmethod
    def given(self) -> OneLimit:
        """As a user would give it."""

    @property
    @abstractmethod
    def words(self) -> str: ...

    @property
    @abstractmethod
    def levels(self) -> list[float]:
        """The limits that the units have, the commonest first."""

    @abstractmethod
    def of_unit(self, unit: str) -> float:
        """The limit that the wear moves towards; NaN if this unit has none."""

    def of_new(self, start: float | None) -> float:
        """The same for a new unit."""
        return self.levels[0]

    def in_place_of(self, unit: str) -> "Rule":
        """The rule for a new unit that takes this one's place."""
        return self

    @property
    def far(self) -> float | None:
        """A second limit, which the wear moves away from."""
        return None

    @property
    def usual_start(self) -> float | None:
        """Where new units have to be started, if the limit depends on that."""
        return None


@dataclass(frozen=True)
class Common(Rule):
    """One level for all units."""

    level: float

    @property
    def given(self) -> OneLimit:
        return self.level

    @property
    def words(self) -> str:
        return f"{self.level:g}"

    @property
    def levels(self) -> list[float]:
        return [self.level]

    def of_unit(self, unit: str) -> float:
        return self.level


class Learned(Common):
    """Each unit has a level of its own, which is not known. `level` is their median."""

    @property
    def given(self) -> OneLimit:
        return LEARNED

    @property
    def words(self) -> str:
        return "the level learned from failures"


@dataclass(frozen=True)
class Between(Common):
    """A lower and an upper limit. `level` is the one that the wear moves towards."""

    limits: Limits

    @property
    def given(self) -> OneLimit:
        return self.limits

    @property
    def words(self) -> str:
        return listed(f"{end:g}" for end in sorted([self.level, self.far]))

    @property
    def far(self) -> float:
        other = self.limits.lower if self.level == self.limits.upper else self.limits.upper
        assert other is not None
        return float(other)


@dataclass(frozen=True, eq=False)
class ByColumn(Rule):
    """Each unit's own limit."""

    column: str
    by_unit: Mapping[str, float]

    @property
    def given(self) -> OneLimit:
        return self.column

    @property
    def words(self) -> str:
        return f"each unit's own limit, from {quoted(self.column)}"

    @property
    def levels(self) -> list[float]:
        return [level for level, _ in Counter(self.by_unit.values()).most_common()]

    def of_unit(self, unit: str) -> float:
        return self.by_unit.get(unit, np.nan)

    def of_new(self, start: float | None) -> float:
        if len(levels := self.levels) > 1:
            raise SettingError(
                f"The units have different limits in {quoted(self.column)}: "
                f"{listed(map(in_full, levels))}. Which is meant for a new unit? Give that "
                "number as the threshold."
            )
        return levels[0]

    def in_place_of(self, unit: str) -> Rule:
        return Common(self.of_unit(unit))


@dataclass(frozen=True, eq=False)
class ShareOfStart(Rule):
    """A percentage of each unit's first reading."""

    percent: float
    starts: Mapping[str, float]

    @property
    def given(self) -> OneLimit:
        return f"{in_full(self.percent)}%"

    @property
    def words(self) -> str:
        return f"{self.given} of each unit's first reading"

    @property
    def levels(self) -> list[float]:
        return [self.of_new(start) for start in self.starts.values()]

    def of_unit(self, unit: str) -> float:
        return self.of_new(self.starts.get(unit, np.nan))

    def of_new(self, start: float | None) -> float:
        return self.percent * (self.usual_start if start is None else start) / 100

    @property
    def usual_start(self) -> float:
        return float(np.median(list(self.starts.values())))


class ShareOfUnaged(ShareOfStart):
    """In a destructive test, whose specimens have no first reading of their own."""

    @property
    def words(self) -> str:
        return f"{self.given} of the unaged value"


def rule_for(data: Readings, indicator: str, given: object) -> Rule:
    """One limit on one indicator: a number, a column's name, a share of the start, or `Limits`."""
    if isinstance(given, Limits):
        return _between(given, data.directions[indicator])
    if isinstance(given, str) and not _is_number(given):
        if given not in data.limits and (share := _SHARE.fullmatch(given.strip())):
            return _share_of_start(data, indicator, float(share[1] or share[2]))
        return _by_column(data, indicator, given)
    found = numbers("The threshold", given)
    if len(found) > 1:
        raise SettingError(f"{indicator!r} has several thresholds. Give one at a time.")
    return Common(float(found[0]))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _between(limits: Limits, direction: int) -> Rule:
    near, far = (limits.lower, limits.upper)[::-direction]
    if near is None:
        moves, side = ("rise", "upper") if direction > 0 else ("fall", "lower")
        raise SettingError(
            f"The only limit is on the wrong side: the readings {moves}. Give the {side} limit too."
        )
    return Common(float(near)) if far is None else Between(float(near), limits)


def _by_column(data: Readings, indicator: str, name: str) -> Rule:
    try:
        column = name if name == data.limit_column else str(data.with_threshold(name).limit_column)
    except SettingError as error:
        raise SettingError(f"The threshold is not a number, or a share like 80%. {error}") from None
    own = data.limits[column]
    # The readings' common threshold serves where the column is blank.
    common = data.threshold if isinstance(data.threshold, int | float) else np.nan
    found = {unit: float(own.get(unit, common)) for unit in dict.fromkeys([*data.units, *own])}
    by_unit = {unit: limit for unit, limit in found.items() if np.isfinite(limit)}
    direction, starts = data.directions[indicator], starting_values(data, indicator)
    if not any(direction * (by_unit.get(unit, np.nan) - at) > 0 for unit, at in starts.items()):
        moves, side = ("rise", "above") if direction > 0 else ("fall", "below")
        raise SettingError(
            f"The limits in {quoted(column)} are on the wrong side: the readings {moves}, and no "
            f"unit's limit is {side} its start. Choose another column, or give a number."
        )
    return ByColumn(column, by_unit)


def _share_of_start(data: Readings, indicator: str, percent: float) -> Rule:
    starts, direction = starting_values(data, indicator), data.directions[indicator]
    if data.destructive:
        youngest = data.table["time"] == data.table["time"].min()
        starts = dict.fromkeys(data.units, float(data.table[indicator][youngest].mean()))
    if at_zero := [unit for unit, start in starts.items() if start == 0]:
        raise SettingError(
            f"A share of the start is no limit for {units_words(at_zero)}, where the readings "
            "start at 0. Give the threshold as a number."
        )
    if any(direction * (percent - 100) * start <= 0 for start in starts.values()):
        raise SettingError(
            f"The threshold {percent:g}% of the start is on the wrong side: the readings "
            f"{'rise' if direction > 0 else 'fall'}. Give a share on the other side of 100%, or "
            "a number."
        )
    return (ShareOfUnaged if data.destructive else ShareOfStart)(percent, starts)
