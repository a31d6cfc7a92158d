"""What readings hold. Merging, screening and storage work on this; `Readings` builds on them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from wearbench.errors import SettingError
from wearbench.readings.screening.orientation import Integers
from wearbench.readings.screening.outliers import Kinds
from wearbench.readings.screening.shared import Disturbance
from wearbench.readings.thresholds import CommonThreshold
from wearbench.readings.tidy import BOUND, ROW, UNKNOWN_ROW, bounds_apart
from wearbench.wording import names

_FINDINGS = ("_wrong", "_disturbances", "_drops", "suspects", "disturbances", "alerts")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseReadings(ABC):
    """The fields of `Readings`, and the little that its operations may ask of it."""

    table: pd.DataFrame
    indicators: tuple[str, ...]
    baselines: Mapping[str, str]
    directions: Mapping[str, int]
    resolutions: Mapping[str, float]
    value_labels: Mapping[str, str]
    name: str = "readings"
    time_label: str = "time"
    time_unit: str = ""
    notes: tuple[str, ...] = ()
    origins: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    threshold: CommonThreshold | None = None
    missions: pd.DataFrame | None = None
    limits: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    limit_column: str | None = None
    events: pd.DataFrame | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    group_label: str = ""
    destructive: bool = False
    # By indicator, the `bounds` of those that have any.
    censoring: Mapping[str, Integers] = field(default_factory=dict)
    # Readings that were confirmed or left out: unit, [source], time, indicator, value, kept.
    edits: pd.DataFrame | None = None
    # Bookkeeping: where each row came from, and how to read further readings of the same kind.
    file_rows: Integers | None = None
    source_order: tuple[str, ...] = ()
    choices: Mapping[str, Any] = field(default_factory=dict)

    @property
    @abstractmethod
    def units(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def sources(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def covariates(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def suspects(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def disturbances(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def alerts(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def _wrong(self) -> dict[str, Kinds]: ...

    @property
    @abstractmethod
    def _disturbances(self) -> list[tuple[str, Disturbance]]: ...

    @property
    @abstractmethod
    def _drops(self) -> list[tuple[int, str, float, float]]: ...

    @abstractmethod
    def _stresses(self) -> list[str]: ...

    @cached_property
    def in_service(self) -> tuple[str, ...]:
        """The units whose lives have not ended."""
        over = set() if self.events is None else set(self.events["unit"])
        return tuple(unit for unit in self.units if unit not in over)

    @abstractmethod
    def locate(self, row_position: int) -> str: ...

    def __len__(self) -> int:
        return len(self.table)

    def _rows(self) -> Integers:
        if self.file_rows is None or len(self.file_rows) != len(self):
            return np.full(len(self), UNKNOWN_ROW, dtype=np.int64)
        return self.file_rows

    def _bounds(self, indicator: str) -> Integers:
        own = self.censoring.get(indicator)
        return own if own is not None and len(own) == len(self) else np.zeros(len(self), np.int64)

    def _carried(self) -> pd.DataFrame:
        """A copy of the table with each row's bookkeeping beside it, for `_holding`."""
        bounds = {BOUND + name: self._bounds(name) for name in self.censoring}
        return self.table.assign(**{ROW: self._rows()}, **bounds).reset_index(drop=True)

    def _holding(self, carried: pd.DataFrame) -> Self:
        """The same decisions on rows that came from `_carried`."""
        table, censoring = bounds_apart(carried.reset_index(drop=True))
        rows = table.pop(ROW).to_numpy(np.int64)
        return replace(self, table=table, file_rows=rows, censoring=censoring)

    def _with_notes(self, notes: tuple[str, ...]) -> Self:
        """Other notes change no finding, so the screening need not be done again."""
        noted = replace(self, notes=notes)
        vars(noted).update({key: vars(self)[key] for key in _FINDINGS if key in vars(self)})
        return noted

    def _known(self, units: Iterable[object]) -> tuple[str, ...]:
        labels = [str(unit) for unit in ([units] if isinstance(units, str | int) else units)]
        if unknown := [label for label in labels if label not in self.units]:
            raise SettingError(
                f"There is no unit {names(unknown)}. The units are {names(self.units)}."
            )
        return tuple(dict.fromkeys(labels))
