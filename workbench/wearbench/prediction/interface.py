"""`Predictor`: what every kind of fit predicts through."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.predictor import Subject
from wearbench.readings import Limits, Readings

# A number, a column's name, a share of each unit's start such as "80%", or two limits.
type OneLimit = float | str | Limits
# A threshold as users give it: one limit, a list of several, or one for each indicator.
type Threshold = OneLimit | Sequence[OneLimit] | Mapping[str, OneLimit]


class Predictor[Limit](Protocol):
    """Units and their lives. A `Limit` is one checked threshold: a number, or one by indicator."""

    @property
    def data(self) -> Readings: ...

    def thresholds(self, given: object) -> list[Limit]:
        """The limits that the user gave, or a `SettingError` where the wear cannot reach one."""

    def units(self, source: str | None = None) -> list[str]:
        """The units that were read, in all sources or in one."""

    def last_reading(self, subject: Subject) -> tuple[float, float]:
        """Its time and its value; the value is NaN where there are several indicators."""

    def pace_note(self, subject: Subject, indicators: Collection[str]) -> str:
        """What there is to say if the unit wears faster than the fit can follow, in any of them."""

    def lifetime(self, subject: Subject, threshold: Limit) -> Lifetime:
        """The time until the threshold, from the last reading or for a new unit from 0."""
