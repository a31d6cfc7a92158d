"""All the decisions for a fleet at once, in words and in tables fit to show."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from wearbench.arguments import interval_levels, probability
from wearbench.decisions import tables, views
from wearbench.decisions.costs import Prices
from wearbench.decisions.groups import group_table
from wearbench.decisions.survey import Day, Survey
from wearbench.decisions.views import Columns, day_cell, time_cell, timed
from wearbench.decisions.views import View as View
from wearbench.errors import WearbenchWarning
from wearbench.fits.cautions import doubts_about
from wearbench.fits.fit import Fit, alerts_of, steady_twin, table_notes_of
from wearbench.fits.lives import Tick
from wearbench.fits.thresholds import is_learned
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.conditions.schedule import conditions_sentence
from wearbench.prediction.interface import Threshold
from wearbench.prediction.life_summary import (
    basis_sentence,
    life_ends,
    read_again_sentence,
    rough_duration,
    unit_cautions,
    unit_notes,
)
from wearbench.prediction.life_tables import IN_SERVICE, PAST, READ_AGAIN
from wearbench.prediction.notes import with_notes
from wearbench.readings import Readings
from wearbench.wording import (
    capitalised,
    chance,
    counted,
    day_words,
    listed,
    number,
    one_time_unit,
    percent,
    unit_words,
)


@dataclass(frozen=True, eq=False)
class Advice:
    """`units` joins `fleet`, `next_inspection` and, given costs, `replacement`.

    The unit that is due first comes first, there and in the headline. `alerts` belong beside it.
    """

    data: Readings
    horizon: float
    level: float
    risk: float
    today: pd.Timestamp | None
    prices: Prices | None
    units: pd.DataFrame
    failures: pd.DataFrame
    replacements: pd.DataFrame | None
    curves: pd.DataFrame | None
    groups: pd.DataFrame | None
    alerts: list[str]
    # Whether lives end at a level that was learned from failures, and not at a threshold.
    learned: bool = False
    # By unit, the time from its last reading until the given conditions begin.
    waits: Mapping[str, float] = field(default_factory=dict)

    def span(self, time: float) -> str:
        return rough_duration(time, self.data)

    @property
    def within(self) -> str:
        return f"within {self.horizon:,.12g} {self.data.time_unit or 'time units'}"

    @property
    def headline(self) -> str:
        """Which unit first, and when."""
        units = self.units
        past, running = units[units["due_in"] == 0], units[units["due_in"] > 0]
        sentences = []
        if len(past):
            names = [unit_words(unit) for unit in past["unit"]]
            who = listed(names) if len(names) <= 4 else f"{len(names):,} units"
            probably = "probably " * bool(
                (past["upper"] > 0).any() or (past["status"] != PAST).any()
            )
            has = "it has" if len(names) == 1 else "they have"
            end = "the level at which units fail" if self.learned else "the threshold"
            sentences.append(f"Service {who} now: {has} {probably}reached {end}.")
        running = running[np.isfinite(running["due_in"])]
        if len(running):
            first = running.iloc[0]
            name, when = unit_words(first["unit"]), f"in about {self.span(first['due_in'])}"
            if pd.notna(day := first.get("due")):
                when += f", around {day_words(day)}"
            sentences.append(f"Then {name}, {when}." if len(past) else f"{name} first, {when}.")
        elif (units["due_in"] > 0).any():
            other = "other " * bool(len(past))
            sentences.append(f"No {other}unit is expected ever to {life_ends(self.learned)}.")
        return capitalised(" ".join([*sentences, *read_again_sentence(units)]))

    @property
    def details(self) -> list[str]:
        """What to do about it, a sentence each."""
        lines = []
        running = self.units[(self.units["due_in"] > 0) & np.isfinite(self.units["due_in"])]
        if len(running):
            first = running.iloc[0]
            start = "its last reading" if self.today is None else day_words(self.today)
            end = "never" if math.isinf(first["upper"]) else self.span(first["upper"])
            lines.append(
                f"That is when {unit_words(first['unit'])} is expected to "
                f"{life_ends(self.learned)}, counted from {start}: with "
                f"{100 * self.level:g}% certainty, between "
                f"{number(float(f'{first.lower:.2g}'), 2)} and {end}."
            )
        if self.groups is not None and math.isfinite((group := self.groups.iloc[0])["due_in"]):
            when = f"in about {self.span(group['due_in'])}" if group["due_in"] else "now"
            lines.append(f"Of the groups, {group['group']} is due first, {when}.")
        trusted = self.units[(self.units["due_in"] > 0) & (self.units["status"] != READ_AGAIN)]
        soonest = trusted.nsmallest(1, "inspect_in")
        for _, row in soonest[np.isfinite(soonest["inspect_in"])].iterrows():
            when = self._when(row["inspect_in"], row.get("inspect_by"), "within")
            why = f"to keep its chance of failing before then under {100 * self.risk:g}%"
            if not row["inspect_in"]:
                why = f"as its chance of having failed is already over {100 * self.risk:g}%"
            lines.append(f"Inspect {unit_words(row['unit'])} {when}, {why}.")
        count = self.failures.iloc[0]
        already = round(count["already"])
        lines.append(
            f"Expect {count['expected']:.1f} of {counted(len(self.units), 'unit')} to "
            f"{life_ends(self.learned)} {self.within}"
            f"{f', counting {already:,} there now' * (already > 0)}. "
            f"A stock of {counted(int(count['spares']), 'spare')} is enough with a chance of at "
            f"least {100 * self.level:g}%."
        )
        if count["expected"] > count["upper"] >= 1:
            lines.append(
                "The number to expect is an average, and lies above its interval because there is "
                "a small chance that many units fall due together, as when their pace changes."
            )
        if self.replacements is not None:
            lines.append(self._savings(self.replacements))
        return lines

    @property
    def figures(self) -> list[tuple[str, str, str]]:
        """Headline numbers: label, value, small print."""
        count, risky = self.failures.iloc[0], int((self.units["risk"] > self.risk).sum())
        interval = f"{100 * self.level:g}% interval: {count['lower']:.0f} to {count['upper']:.0f}"
        return [
            (
                "Units at risk",
                f"{risky:,} of {len(self.units):,}",
                f"over {100 * self.risk:g}% {self.within}",
            ),
            ("Failures to expect", f"{count['expected']:.1f}", interval),
            (
                "Spares to stock",
                f"{count['spares']:.0f}",
                f"enough with {100 * self.level:g}% certainty",
            ),
        ]

    @property
    def notes(self) -> list[str]:
        """The caveats on units, said once for all that share them, then those on the whole."""
        general = [*self.units.attrs["notes"], *self.failures.attrs["notes"]]
        notes = dict.fromkeys([*unit_notes(self.units, self.data), *general])
        return [note for note in notes if note not in self.alerts]

    def fleet_view(self, *, whole: bool = False) -> View:
        """Unless it is to be `whole`, without the columns that would say little."""
        units = self.units
        columns: Columns = {"unit": ("Unit", str)}
        if "group" in units:
            columns["group"] = (views.group_header(self.data), views.name_cell)
        if whole and self.today is not None:
            columns["last_read"] = ("Last read", day_cell)
        if whole and "last_value" in units:
            columns["last_value"] = ("Last reading", views.reading_cell)
        if "threshold" in units and (whole or units["threshold"].nunique() > 1):
            columns["threshold"] = ("Limit", views.reading_cell)
        columns |= self._due_columns()
        if whole and self.today is not None:
            columns |= {"earliest": ("Earliest", day_cell), "latest": ("Latest", day_cell)}
        columns |= self._when_column("Inspect", "no need")
        if self.replacements is not None:
            columns |= self._when_column("Replace", "on failure")
        if whole:
            columns |= {"status": ("Status", str), "note": ("Note", str)}
        elif (units["status"] != IN_SERVICE).any():
            columns["status"] = ("Status", views.status_cell)
        return View(units, columns)

    def group_view(self) -> View | None:
        """None where the readings have no groups."""
        if self.groups is None:
            return None
        columns: Columns = {
            "group": (views.group_header(self.data), str),
            "units": ("Units", number),
            "first_unit": ("Due first", str),
        }
        return View(self.groups, columns | self._due_columns())

    def thickness_view(self) -> View | None:
        """The inspector's figures beside ours; None unless the readings are a thickness."""
        return views.thickness_view(self.units, self.data, "median")

    def replacement_view(self) -> View:
        columns: Columns = {
            "unit": ("Unit", str),
            **self._when_column("Replace", "on failure"),
            "risk": ("Risk by then", chance),
            "cost_rate": (f"Cost per {one_time_unit(self.data.time_unit)}", number),
            "saving_over_failure": ("Saving over running to failure", percent),
            "saving_over_fixed_age": ("Saving over a fixed age", percent),
        }
        return View(self.replacements, columns)

    def _due_columns(self) -> Columns:
        low, high = (f"{50 + side * self.level:g}%" for side in (-50, 50))
        columns: Columns = {
            "risk": (f"Risk {self.within}", chance),
            "due_in": (timed("Due in", self.data), time_cell),
            "lower": (f"From ({low})", number),
            "upper": (f"To ({high})", lambda time: time_cell(time) if time else "0"),
        }
        return columns if self.today is None else columns | {"due": ("Due about", day_cell)}

    def _when_column(self, verb: str, never: str) -> Columns:
        def by_day(day: pd.Timestamp) -> str:
            return never if pd.isna(day) else "now" if day <= self.today else day_cell(day)

        if self.today is None or self.units["last_read"][self.units["age"].notna()].isna().any():
            header = timed(f"{verb} in", self.data)
            return {f"{verb.lower()}_in": (header, partial(time_cell, never=never))}
        return {f"{verb.lower()}_by": (f"{verb} by", by_day)}

    def _when(self, time: float, day: pd.Timestamp, word: str) -> str:
        if not time:
            return "now"
        return f"by {day_words(day)}" if pd.notna(day) else f"{word} {self.span(time)}"

    def _savings(self, table: pd.DataFrame) -> str:
        running = table[table["risk"].lt(0.5) | table["replace_in"].gt(0)]
        if running.empty:
            return "No planned replacement is left to choose."
        first = running.iloc[0]
        if math.isinf(first["replace_in"]):
            return "At these costs no planned replacement pays: let the units run."
        cost = running["cost_rate"].sum()
        failure, fixed = (
            1 - cost / running[f"{k}_cost_rate"].sum() for k in ("failure", "fixed_age")
        )
        ages = running["fixed_age"].unique()
        age = f" of {self.span(ages[0])}" if len(ages) == 1 and math.isfinite(ages[0]) else ""
        when = self._when(first["replace_in"], first.get("replace_by"), "in")
        return (
            f"It is cheapest to replace {unit_words(first['unit'])} {when}. For the units still "
            f"running, the advised times save {percent(max(failure, 0))} over running to failure, "
            f"and {percent(max(fixed, 0))} over the best fixed age{age}."
        )


def advise(
    fit: Fit,
    threshold: Threshold | None = None,
    *,
    horizon: float | None = None,
    level: float = 0.9,
    risk: float = 0.05,
    planned: float | None = None,
    unplanned: float | None = None,
    today: Day | None = None,
    conditions: Conditions = None,
    tick: Tick = None,
) -> Advice:
    """Without a `horizon`, a round one in which the first units fall due.

    `tick` hears what share of the work is done, and may raise to stop it.
    """
    has_costs = planned is not None or unplanned is not None
    prices = tables.prices_of(planned, unplanned) if has_costs else None
    if horizon is not None:
        horizon = tables.one_number("The horizon", horizon)
    survey = Survey(fit, threshold, today=today, conditions=conditions)
    stages = 2 + has_costs + bool(fit.data.groups)

    def enter(stage: int) -> None:
        survey.tick = tick and (lambda share: tick((stage + share) / stages))

    enter(0)
    medians = survey.summaries(np.r_[interval_levels(level), probability("risk", risk)])
    survey.tick = None
    due = tables.due_table(survey, level)
    horizon = horizon or tables.round_horizon(due)
    enter(1)
    chances = tables.chances_within(survey, horizon)
    survey.tick = None
    failures = tables.count_table(survey, horizon, chances, level)
    joined = tables.inspection_table(survey, risk).filter(like="inspect_")
    notes = table_notes_of(fit)
    replacements = curves = None
    if prices is not None:
        enter(2)
        replacements, curves = tables.replacement_tables(survey, prices)
        joined = joined.join(replacements.filter(like="replace_"))
        notes = [*notes, *replacements.attrs["notes"]]
        replacements = replacements.sort_values("replace_in", kind="stable", ignore_index=True)
    enter(stages - 1)
    groups = group_table(survey, due, horizon, level) if fit.data.groups else None
    units = with_notes(tables.with_risk(due, chances), notes)
    for name, column in joined.items():
        units.insert(units.columns.get_loc("age"), name, column)
    units["median"] = pd.Series([life.quantile(np.array([0.5]))[0] for life in medians])
    # Of units that are all due now, the one that has been so for longest comes first.
    overdue = (units["median"] - pd.Series(survey.passed)).where(units["median"] != 0, -np.inf)
    units = units.take(np.lexsort([units["lower"], overdue])).reset_index(drop=True)
    alerts = [
        *conditions_sentence(conditions),
        *alerts_of(fit),
        *unit_cautions(units),
        *_basis(survey, units),
        *survey.old_readings,
        *doubts_about(fit.choice),
    ]
    found = (units, failures, replacements, curves, groups, alerts)
    learned = is_learned(fit.data, threshold)
    waits = survey.lives.waits
    return Advice(fit.data, horizon, level, risk, survey.today, prices, *found, learned, waits)


def _basis(survey: Survey, units: pd.DataFrame) -> list[str]:
    """What the life of the headline's unit rests on, with times that count from the present."""
    running = units[units["due_in"] > 0]
    if running.empty or steady_twin(survey.fit) is None:
        return []
    first, fit = running.iloc[0], survey.fit
    with warnings.catch_warnings(action="ignore", category=WearbenchWarning):
        own = survey.lives.subject(first["unit"]).conditions
        life = fit.remaining_life(survey.thresholds.given, units=first["unit"], conditions=own)
    life[["median", "steady_median"]] -= first["median"] - first["due_in"]
    others = units.filter(["unit", "threshold"])
    return basis_sentence(pd.concat([life, others], ignore_index=True), fit.data)
