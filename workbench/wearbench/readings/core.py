"""`Readings`: a validated table of measurements, with every decision made in reading it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.errors import DataError, SettingError
from wearbench.readings.base import BaseReadings
from wearbench.readings.conditions.exposure import exposure
from wearbench.readings.conditions.missions import attach_missions
from wearbench.readings.conditions.stresses import stress_columns
from wearbench.readings.edits import blanked, cells_at, positions_in, recorded
from wearbench.readings.files.loading import TableSource
from wearbench.readings.health.formula import odds_alerts
from wearbench.readings.merging import merge
from wearbench.readings.screening.disturbances import allowed_for, described, noticed
from wearbench.readings.screening.orientation import Integers
from wearbench.readings.screening.outliers import Kinds
from wearbench.readings.screening.repairs import (
    drops_of,
    find_repairs,
    repair_alerts,
    split_at_repairs,
    with_findings_noted,
)
from wearbench.readings.screening.shared import Disturbance
from wearbench.readings.screening.suspects import alerts_of, screened, suspects_of
from wearbench.readings.stored import from_json, to_json
from wearbench.readings.thresholds import CommonThreshold
from wearbench.readings.tidy import UNKNOWN_ROW, check_numbers, place, tidy_order
from wearbench.readings.units.events import attach_events, ended, events_within, reopened
from wearbench.readings.units.limits import with_threshold
from wearbench.wording import counted, listed, names, quoted

if TYPE_CHECKING:
    from wearbench.plots.results.showing import Plot


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Readings(BaseReadings):
    """Repeated measurements of wear. Make one with `read`, `example` or `combine`.

    Readings never change: a method that edits them gives new ones.

    Attributes:
        table: The columns unit, time, value (or one column for each of several indicators), source
            (if there are sources), then the covariates. Rows are grouped by unit, then by source,
            and sorted by time. Values keep your own units and sign.
        indicators: The names of the columns of readings.
        notes: The decisions that were made in reading, in words.
        threshold: A limit common to all units, if there is one.
        limits: `{column: {unit: limit}}`, for each column that could be a limit.
        limit_column: The one of those that is in force, if any.
        events: The lives that have ended (unit, time, failed), or None.
        in_service: The units whose lives have not ended.
        groups: By unit, its circuit or machine. `group_label` says what a group is.
        destructive: Whether each unit is a specimen that was read once.

    >>> data.table.columns.tolist(), len(data)
    (['unit', 'time', 'value'], 45)
    """

    @cached_property
    def units(self) -> tuple[str, ...]:
        """The units' names, as text, in the order of `table`."""
        return tuple(self.table["unit"].unique())

    @cached_property
    def sources(self) -> tuple[str, ...]:
        """The sources' names in their order, such as a test and then the field; often none."""
        if "source" not in self.table:
            return ()
        present = list(self.table["source"].unique())
        return tuple(s for s in dict.fromkeys([*self.source_order, *present]) if s in present)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The further columns of the table, then those that only the mission log has."""
        fixed = {"unit", "time", "source", *self.indicators}
        own = [name for name in self.table.columns if name not in fixed]
        logged = [] if self.missions is None else self.missions.columns
        return (*own, *(name for name in logged if name not in {*fixed, *own, "start", "end"}))

    @property
    def baseline(self) -> str:
        """Where paths start, "zero" (from 0 at time 0) or "first" (from their first reading).

        For several indicators use `baselines[name]`.
        """
        return self.baselines[self._only("baseline")]

    @property
    def direction(self) -> int:
        """1 if the readings rise with wear, -1 if they fall. For several, `directions[name]`."""
        return self.directions[self._only("direction")]

    @property
    def resolution(self) -> float:
        """The step of the gauge, given or inferred. For several, `resolutions[name]`."""
        return self.resolutions[self._only("resolution")]

    @property
    def value_label(self) -> str:
        """What was measured, for axes and sentences; of several indicators, all their labels."""
        return ", ".join(self.value_labels[name] for name in self.indicators)

    @property
    def bounds(self) -> Integers:
        """For each row, -1 if the true value is below the reading (<5), +1 if above, or else 0."""
        if len(self.indicators) > 1:
            return np.zeros(len(self), dtype=np.int64)
        return self._bounds("value")

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """Unconfirmed readings that look wrong, indexed by their position in `table`.

        The columns are unit, time, indicator, value, row (in the file), kind (typo, sentinel,
        zero, jump, drop, against or stuck), last (whether it is the unit's latest reading) and
        sentence.
        """
        return suspects_of(self)

    @cached_property
    def disturbances(self) -> pd.DataFrame:
        """What moves all units at once.

        The columns are kind (step or season), indicator, time, size and sentence.
        """
        return described(self)

    @cached_property
    def alerts(self) -> tuple[str, ...]:
        """Sentences on the suspects, disturbances and repairs, which belong beside any answer."""
        return (*alerts_of(self), *repair_alerts(self), *odds_alerts(self))

    @cached_property
    def _wrong(self) -> dict[str, Kinds]:
        return screened(self)

    @cached_property
    def _disturbances(self) -> list[tuple[str, Disturbance]]:
        return noticed(self)

    @cached_property
    def _drops(self) -> list[tuple[int, str, float, float]]:
        return drops_of(self)

    def _stresses(self) -> list[str]:
        return list(stress_columns(self))

    def locate(self, row_position: int) -> str:
        """Name a reading as messages do, with its row in the file if that is known.

        Args:
            row_position: Its position in `table`, from 0.

        >>> wb.read("unit,time,value\\nA,1,1\\nA,2,2\\nA,3,4").locate(1)
        'unit A at time 2 (row 3)'
        """
        return place(self.table, row_position, int(self._rows()[row_position]))

    def indicator(self, name: str) -> Readings:
        """One indicator as `value`, without the rows where it is blank.

        Args:
            name: One of `indicators`.

        >>> wb.example("heavy_machine_tools").indicator("output_power").table.columns.tolist()
        ['unit', 'time', 'value']
        """
        if name not in self.indicators:
            raise SettingError(
                f"There is no indicator {quoted(name)}. Use {names(self.indicators, last='or')}."
            )
        if self.indicators == ("value",):
            return self
        seen = self.table[name].notna().to_numpy()
        others = [other for other in self.indicators if other != name]
        table = self.table[seen].drop(columns=others).rename(columns={name: "value"})
        limit = self.threshold
        choices = dict(self.choices)
        if len(choices.get("value", ())) == len(self.indicators):
            choices["value"] = [choices["value"][self.indicators.index(name)]]
        edits = self.edits
        if edits is not None:
            edits = edits[edits["indicator"] == name].assign(indicator="value")
        if allowed := choices.get("allowed"):
            own = [entry for entry in allowed if entry["indicator"] == name]
            choices["allowed"] = [entry | {"indicator": "value"} for entry in own]
        events = self.events
        if events is not None:
            events = events[events["unit"].isin(table["unit"])].reset_index(drop=True)
        return replace(
            self,
            edits=edits,
            events=events,
            censoring={"value": self._bounds(name)[seen]} if name in self.censoring else {},
            table=table.reset_index(drop=True),
            file_rows=self._rows()[seen],
            indicators=("value",),
            baselines={"value": self.baselines[name]},
            directions={"value": self.directions[name]},
            resolutions={"value": self.resolutions[name]},
            value_labels={"value": self.value_labels[name]},
            threshold=limit.get(name) if isinstance(limit, Mapping) else limit,
            choices=choices,
        )

    def subset(self, mask: ArrayLike) -> Readings:
        """The rows where `mask` is true, with the same decisions.

        A unit whose last reading is cut off is in service again, as it was at the time.

        Args:
            mask: True or False for each row of `table`.

        >>> data.subset(data.table["unit"] != "2").units
        ('1', '3', '4', '5')
        """
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != (len(self),):
            raise SettingError(f"The mask must be {len(self)} booleans, one for each row.")
        if not keep.any():
            raise DataError("That would leave no readings. Keep at least one.")
        kept = self._holding(self._carried()[keep])
        return replace(kept, events=events_within(self, kept.table))

    def without(self, units: Iterable[object] = (), rows: Iterable[int] = ()) -> Readings:
        """Leave out whole units or single readings, with a note.

        They stay out when `merge` is given the same sheet again, continued.

        Args:
            units: Their names.
            rows: Positions in `table`, from 0.

        >>> data.without(units=["2"]).units
        ('1', '3', '4', '5')
        """
        labels, positions = self._known(units), positions_in(self, rows)
        count = len(self.indicators)

        def whole(at: Sequence[int]) -> pd.Series:
            return pd.Series(self.indicators * len(at), np.repeat(np.array(at, int), count), "str")

        gone = np.flatnonzero(self.table["unit"].isin(labels)).tolist()
        data = blanked(recorded(self, whole(positions), kept=False), whole([*gone, *positions]))
        notes = [f"Left out unit {listed(labels)}, as asked."] if labels else []
        if positions:
            notes.append(f"Left out {listed(map(self.locate, positions))}, as asked.")
        choices = dict(self.choices)
        if labels:
            choices["left_out_units"] = [*choices.get("left_out_units", []), *labels]
        return with_findings_noted(replace(data, notes=(*data.notes, *notes), choices=choices))

    def trusted(self) -> Readings:
        """These readings without the `suspects`; themselves if there are none.

        >>> import wearbench as wb
        >>> data = wb.read("unit,time,value\\nA,1,1\\nA,2,-999\\nA,3,3")
        >>> len(data), len(data.trusted())
        (3, 2)
        """
        return self if self.suspects.empty else blanked(self, self.suspects["indicator"])

    def confirm(self, rows: Iterable[int] | None = None) -> Readings:
        """Accept suspect readings as true, also in later sheets.

        Args:
            rows: Positions in `table`, as in the index of `suspects`; by default all suspects.

        >>> import wearbench as wb
        >>> wb.read("unit,time,value\\nA,1,1\\nA,2,-999\\nA,3,3").confirm().alerts
        ()
        """
        return self._settled(rows, kept=True)

    def leave_out(self, rows: Iterable[int] | None = None) -> Readings:
        """Remove wrong readings, also from later sheets. A corrected value is taken in.

        Args:
            rows: Positions in `table`, as in the index of `suspects`; by default all suspects.

        >>> import wearbench as wb
        >>> len(wb.read("unit,time,value\\nA,1,1\\nA,2,-999\\nA,3,3").leave_out())
        2
        """
        return self._settled(rows, kept=False)

    def _settled(self, rows: Iterable[int] | None, *, kept: bool) -> Readings:
        positions = positions_in(self, self.suspects.index.tolist() if rows is None else rows)
        if not positions:
            return self
        cells = cells_at(self, positions)
        data = recorded(self, cells, kept=kept)
        data = data if kept else blanked(data, cells)
        if lost := [unit for unit in self.units if unit not in set(data.units)]:
            units = [*self.choices.get("left_out_units", []), *lost]
            data = replace(data, choices={**data.choices, "left_out_units": units})
        said = f"{'Confirmed' if kept else 'Left out'} {listed(map(self.locate, positions))}"
        return with_findings_noted(replace(data, notes=(*data.notes, f"{said}, as asked.")))

    def allow_for(self, kinds: str | Iterable[str] | None = None) -> Readings:
        """Fit the `disturbances` by least squares, and take them out of these and later readings.

        Args:
            kinds: "step", "season" or both; by default all that were noticed.

        >>> import wearbench as wb
        >>> wb.example("positioning_accuracy").allow_for("step").notes[-1]
        'No shared step stands out, so the readings are as they were.'
        """
        return with_findings_noted(allowed_for(self, kinds))

    def with_threshold(self, threshold: CommonThreshold | None) -> Readings:
        """Set the limit that applies wherever no other is given.

        Args:
            threshold: A number, a share of each unit's start such as "80%", `Limits`, a number
                for each indicator, the name of a column in `limits`, or None for no limit.

        >>> import wearbench as wb
        >>> wb.example("positioning_accuracy").with_threshold(400).threshold
        400.0
        """
        return with_threshold(self, threshold)

    def with_events(self, table: TableSource) -> Readings:
        """Add the ends of lives.

        Args:
            table: The columns unit, time (or a date) and failed, which is false for a unit that
                left service unfailed. With no time, a life ends at its last reading; with no
                failed, every row is a failure.

        >>> import wearbench as wb
        >>> wb.example("positioning_accuracy").with_events({"unit": ["2"]}).in_service
        ('1', '3', '4', '5')
        """
        return with_findings_noted(attach_events(self, table))

    def ended(self, units: Iterable[object] | None = None, *, failed: bool = True) -> Readings:
        """End lives at their last readings.

        Args:
            units: Their names; by default all in service, as in a test that ran to failure.
            failed: False if they were replaced or retired unfailed.

        >>> import wearbench as wb
        >>> wb.example("positioning_accuracy").ended(["1", "2"]).in_service
        ('3', '4', '5')
        """
        return with_findings_noted(ended(self, units, failed))

    def reopened(self, units: Iterable[object]) -> Readings:
        """Put units whose lives were ended back in service.

        Args:
            units: Their names.

        >>> import wearbench as wb
        >>> wb.example("positioning_accuracy").ended().reopened(["4"]).in_service
        ('4',)
        """
        return with_findings_noted(reopened(self, units))

    def with_table(self, frame: pd.DataFrame) -> Readings:
        """The same decisions on another tidy table, such as a simulated one.

        Args:
            frame: The columns unit, time, each indicator, and source if there are sources. Further
                columns are covariates.

        >>> data.with_table(data.table.assign(load=140)).covariates
        ('load',)
        """
        needed = ["unit", "time", *self.indicators, *(["source"] if self.sources else [])]
        if missing := [name for name in needed if name not in frame]:
            raise DataError(f"The table has no column {names(missing)}. It needs {names(needed)}.")
        types = {name: "str" if name in ("unit", "source") else float for name in needed}
        try:
            table = frame[[*needed, *(c for c in frame if c not in needed)]].astype(types)
        except (TypeError, ValueError) as error:
            raise DataError(f"Times and readings must be numbers: {error}.") from None
        table = table.dropna(subset=list(self.indicators), how="all")
        if table.empty:
            raise DataError("The table has no readings. Give at least one.")
        check_numbers(table, self.indicators, np.full(len(table), UNKNOWN_ROW))
        table = table.take(tidy_order(table, sources=self.sources, keep_units=True))
        table = table.reset_index(drop=True)
        events = events_within(self, table)
        return replace(self, table=table, file_rows=None, censoring={}, events=events)

    def merge(
        self,
        new: Readings | TableSource,
        *,
        changed: Literal["error", "replace"] = "error",
        **options: Any,
    ) -> Readings:
        """These readings and new ones together. A repeated reading counts once.

        Args:
            new: `Readings`, or anything that `wb.read` takes.
            changed: A new value for an old reading is an "error", or may "replace" it.
            options: Those of `wb.read`, for reading `new`.

        >>> len(data.merge(pd.DataFrame({"unit": ["1"], "time": [200], "value": [400]})))
        46
        """
        return merge(self, new, changed, options)

    def exposure(self, columns: Sequence[str] = ()) -> pd.DataFrame:
        """Each path from time 0 to its last reading, in segments of constant covariates.

        Args:
            columns: The covariates to follow, from the table or the mission log.

        Returns:
            The columns unit, source, start and end, then `columns`.

        >>> wb.example("oil_debris_accelerated").exposure(["stress"]).columns.tolist()
        ['unit', 'source', 'start', 'end', 'stress']
        """
        return exposure(self, [columns] if isinstance(columns, str) else list(columns))

    def with_missions(self, missions: TableSource, *, types: TableSource | None = None) -> Readings:
        """Attach a mission log, which says what each unit did between its readings.

        Args:
            missions: A table or file of unit, source (if there are sources), start, end (or
                duration), then covariates.
            types: A table with a row for each type of mission, which gives its covariates.

        >>> log = pd.DataFrame({"unit": data.units, "start": 0, "end": 200, "load": 140})
        >>> data.with_missions(log).covariates
        ('load',)
        """
        return attach_missions(self, missions, types)

    def repairs(self) -> pd.DataFrame:
        """Large drops in wear that look like repairs.

        Returns:
            The columns unit, source (if there are any), time, indicator, the readings before and
            after, and the position in `table`.

        >>> wear = [10, 21, 30, 41, 50, 2, 11, 22, 30]
        >>> pump = wb.read(pd.DataFrame({"unit": "A", "time": range(1, 10), "value": wear}))
        >>> pump.repairs()[["before", "after"]].to_numpy().tolist()
        [[50.0, 2.0]]
        """
        return find_repairs(self)

    def split_at_repairs(self) -> Readings:
        """Start a new life, as a new unit with a new clock, at each of `repairs()`.

        >>> wear = [10, 21, 30, 41, 50, 2, 11, 22, 30]
        >>> pump = wb.read(pd.DataFrame({"unit": "A", "time": range(1, 10), "value": wear}))
        >>> len(pump.split_at_repairs().units)
        2
        """
        return split_at_repairs(self)

    def stress_columns(self) -> dict[str, dict[str, Any]]:
        """The covariates that look like conditions of use, and so may deserve a `Link`.

        Returns:
            By column, a dict of kind (the link that suits it), unit ("C" or "K" for a temperature,
            or else "") and levels (how many values it takes).

        >>> wb.example("oil_debris_accelerated").stress_columns()["stress"]["kind"]
        'log_linear'
        """
        return stress_columns(self)

    def to_json(self) -> str:
        """Everything here as plain JSON, from which `from_json` restores it exactly.

        >>> wb.Readings.from_json(data.to_json()).table.equals(data.table)
        True
        """
        return to_json(self)

    @staticmethod
    def from_json(text: str) -> Readings:
        """The readings that `to_json` wrote, with all their decisions.

        Args:
            text: The JSON itself, not a path.

        >>> wb.Readings.from_json(data.to_json()).threshold
        450.0
        """
        return from_json(text, Readings)

    def plot(
        self, threshold: CommonThreshold | None = None, *, units: Sequence[str] | None = None
    ) -> Plot:
        """Each unit's readings against time, with a figure for each indicator and source.

        Args:
            threshold: The limit to draw; by default the readings' own.
            units: Those to draw in colour; by default all of a few, or the most worn of many.

        >>> figure = data.plot(450)
        """
        # Figures lie above readings in the layers, so they are looked up by name.
        plot: Plot = import_module("wearbench.plots.results.dispatch").plot_readings(
            self, threshold, units
        )
        return plot

    def __repr__(self) -> str:
        return "\n".join([f"Readings {self._headline()}", *(f"  {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        table = self.table.to_html(max_rows=10, index=False, escape=True, na_rep="")
        return f"<div><p><b>{html.escape(self._headline())}</b></p><ul>{notes}</ul>{table}</div>"

    def _headline(self) -> str:
        time = self.table["time"]
        sources = f" from {listed(self.sources)}" if self.sources else ""
        return (
            f"{self.name}: {counted(len(self), 'reading')} of {self.value_label} on "
            f"{counted(len(self.units), 'unit')}{sources}, "
            f"{self.time_label} {time.min():g} to {time.max():g}"
        )

    def _only(self, what: str) -> str:
        if len(self.indicators) > 1:
            raise SettingError(
                f"Each of {names(self.indicators)} has its own {what}: use {what}s[name]."
            )
        return self.indicators[0]
