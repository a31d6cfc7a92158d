"""The units that a decision is about, each with its life and its place on the calendar."""

import datetime
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.decisions.conditions import present_conditions
from wearbench.errors import SettingError
from wearbench.fits.fit import (
    Fit,
    Units,
    all_units,
    lives_of,
    predictor_of,
    require_fit,
    standing_of,
    units_running,
)
from wearbench.fits.lives import FleetLives, Tick, ticking
from wearbench.fits.thresholds import resolve_one
from wearbench.model.ops import Array
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.dates import dates_at, is_dated, later, old_readings
from wearbench.prediction.interface import Threshold
from wearbench.prediction.life_summary import read_once
from wearbench.prediction.life_tables import LifeSummary
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.notes import with_notes
from wearbench.prediction.predictor import Subject
from wearbench.readings import Readings
from wearbench.readings.vocabulary import SECONDS, words_of
from wearbench.wording import counted

# A date, or its text as year-month-day.
type Day = datetime.date | np.datetime64 | str

_DRAWS_FOR_SUCCESSORS = 250


def units_in_service(fit: Fit, units: Units, source: str | None) -> tuple[list[str], list[str]]:
    """The units with a life to predict, and notes on those that are left out."""
    chosen, notes = _in_the_field(fit, units, source)
    running, ended = units_running(fit, chosen)
    if not running:
        raise SettingError(
            "None of these units is in service: each has failed or was replaced, or has no reading "
            "that can be trusted. For the life of a new unit, use fit.life."
        )
    return running, [*notes, *ended]


def _in_the_field(fit: Fit, units: Units, source: str | None) -> tuple[list[str], list[str]]:
    """The units, and a note on any that are left out because they were only ever tested."""
    chosen = list(dict.fromkeys(all_units(fit, units, source)))
    field = [name for name in fit.data.sources if {"field", "service"} & set(words_of(name))]
    if units is not None or source is not None or not field:
        return chosen, []
    table = fit.data.table
    serving = set(table["unit"][table["source"].isin(field)])
    if len(serving) == len(chosen):
        return chosen, []
    note = f"Leaves out {counted(len(chosen) - len(serving), 'unit')} not read in {field[-1]}."
    return [unit for unit in chosen if unit in serving], [note]


def last_rows(data: Readings, source: str | None) -> pd.DataFrame:
    """By unit, the row of its last reading."""
    table = data.table if source is None else data.table[data.table["source"] == source]
    return table.groupby("unit", sort=False).tail(1).set_index("unit")


class Survey:
    """With dated readings all units share one present, `today`; without, each has its own.

    Arrays and tables follow `units`. `passed` is the time from each one's last trusted reading to
    its present. `unread` are further units in service, none of whose readings is trusted.
    """

    def __init__(
        self,
        fit: Fit,
        threshold: Threshold | None,
        *,
        today: Day | None = None,
        units: Units = None,
        conditions: Conditions = None,
        source: str | None = None,
    ) -> None:
        predictor = predictor_of(require_fit(fit))
        self.fit, self.data, self.conditions, self.source = fit, predictor.data, conditions, source
        self.thresholds, self.standing = resolve_one(predictor, threshold), standing_of(fit)
        self.units, self.notes = units_in_service(fit, units, source)
        lost = self.standing.unread - set(self.standing.ended)
        self.unread = [unit for unit in _in_the_field(fit, units, source)[0] if unit in lost]
        self.notes += read_once(self.data, self.units)
        self.tick: Tick = None
        self._successors: dict[Hashable, Lifetime] = {}
        self._thin: Fit | None = None
        self.last = last_rows(self.data, source).reindex(self.units)
        self.read_on = self._dates_of(self.last)
        self.today = self._today(today)
        # A reading that is set aside still shows how old its unit is.
        ages = last_rows(fit.data, source)["time"].reindex(self.units)
        self.passed = (ages - self.last["time"]).fillna(0).to_numpy()
        self.old_readings = old_readings(fit.data) if today is None else []
        if self.today is not None:
            waited = (self.today - self.read_on).dt.total_seconds() / SECONDS[self.data.time_unit]
            self.passed = np.where(waited.isna(), self.passed, waited.clip(lower=0))
            which = ", the date of the latest reading" if today is None else ""
            self.notes += [f"Times count from {self.today:%Y-%m-%d}{which}.", *self.old_readings]
        self.lives = self._lives()

    def summaries(self, levels: Array) -> list[LifeSummary]:
        """Each unit's life from its last reading, with the quantiles at these levels."""
        return self.lives.summaries(self.units, levels, self.tick)

    def chances(self, ahead: Array) -> tuple[Array, Array]:
        """`FleetLives.chances`, for times that count from the present."""
        return self.lives.chances(self.units, self.passed[:, None] + ahead, self.tick)

    def lifetimes(self) -> Iterator[tuple[str, Lifetime, float]]:
        """Each unit, its whole distribution, and the time that has passed since its reading."""
        for unit, passed in zip(ticking(self.units, self.tick), self.passed.tolist(), strict=True):
            yield unit, self.lives.lifetime(unit), passed

    def successor(self, unit: str) -> Lifetime:
        """The life of a new unit in this one's place, and so with its conditions and threshold."""
        conditions = self.conditions
        if conditions is None or isinstance(conditions, Mapping):
            conditions = (
                present_conditions(self.fit, unit, dict(conditions or {}), self.source) or None
            )
        if self._thin is None:
            self._thin = self.fit.thinned(_DRAWS_FOR_SUCCESSORS)
        thresholds = self.thresholds.for_successor(unit, predictor_of(self._thin))
        key = (repr(conditions) if isinstance(conditions, Mapping) else None, thresholds.key)
        if key not in self._successors:
            if len(self._successors) > 20:
                self._successors.clear()
            self._successors[key] = thresholds.lifetime(Subject(None, conditions))
        return self._successors[key]

    def dates(self, elapsed: ArrayLike) -> pd.Series:
        """The days that are `elapsed` after each unit's last reading; NaT if a century on."""
        return later(self.read_on, elapsed, self.data).dt.normalize()

    def days_after(self, ahead: Array) -> pd.Series:
        """The days that are `ahead` of today."""
        today = pd.Series([self.today] * len(ahead), dtype="datetime64[us]")
        return later(today, ahead, self.data).dt.normalize()

    def table(self, columns: Mapping[str, object], *notes: str) -> pd.DataFrame:
        """The columns with their caveats; those of dates only if there is a calendar."""
        table = pd.DataFrame(columns)
        if self.today is None:
            table = table.select_dtypes(exclude="datetime")
        return with_notes(table, [*self.notes, *notes])

    def _lives(self) -> FleetLives:
        """Conditions are what is to come, so they must not rewrite the time that has passed."""
        given = self.conditions
        as_before = given is None or (isinstance(given, Mapping) and not given)
        if as_before or not self.passed.any():
            return lives_of(self.fit, self.thresholds, given, self.source)
        waits = dict(zip(self.units, self.passed.tolist(), strict=True))
        return FleetLives(self.thresholds, given, self.source, waits=waits)

    def _dates_of(self, last: pd.DataFrame) -> pd.Series:
        data, times = self.data, last["time"]
        if not is_dated(data, self.source):
            times = times * np.nan
        elif (dated := data.choices.get("dated_source")) is not None:
            times = times.where(last["source"] == dated)
        return dates_at(self.fit.data, last.index, times)

    def _today(self, given: Day | None) -> pd.Timestamp | None:
        latest = self._dates_of(last_rows(self.fit.data, self.source)).max()
        if given is None:
            return None if pd.isna(latest) else latest
        if pd.isna(latest):
            raise SettingError(
                "The readings have no dates, so times count from each unit's last reading. "
                "Leave today= out."
            )
        today = pd.NaT
        # Other ways to write a date leave open which is the day and which the month.
        is_iso = isinstance(given, str) and given.strip()[:4].isdigit()
        if is_iso or hasattr(given, "year") or isinstance(given, np.datetime64):
            with suppress(ValueError):
                today = pd.Timestamp(given).tz_localize(None)
        if today is pd.NaT:
            raise SettingError(f"Today's date is given as {given!r}. Write it like 2025-03-31.")
        if today < latest.normalize():
            raise SettingError(
                f"Today's date is given as {today:%Y-%m-%d}, but there is a reading of "
                f"{latest:%Y-%m-%d}. Give that day or a later one."
            )
        return max(today, latest)
