"""The decision tables of a `Survey`, with the units in the order of the readings."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.arguments import interval_levels, numbers, probability
from wearbench.decisions.costs import CostCurve, Prices, fixed_age_costs, unit_costs
from wearbench.decisions.counts import count_distribution, count_quantile
from wearbench.decisions.survey import Survey
from wearbench.decisions.thickness import inspectors_figures, is_thickness
from wearbench.errors import SettingError
from wearbench.model.ops import Array
from wearbench.prediction.life_tables import IN_SERVICE, READ_AGAIN, LifeSummary, remaining_life_row
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.notes import a_chance, reach_note, with_notes
from wearbench.wording import units_words

OVERDUE = "overdue"


class Chances(NamedTuple):
    """Of having failed today, then by each horizon. The units are in the last axis."""

    mean: Array
    by_draw: Array
    notes: list[str]


def one_number(name: str, given: object) -> float:
    """A single number above 0."""
    found = numbers(name, given)
    if len(found) != 1 or found[0] <= 0:
        raise SettingError(f"{name} is {repr(given)[:80]}. Give one number above 0.")
    return float(found[0])


def prices_of(planned: object, unplanned: object) -> Prices:
    if planned is None or unplanned is None:
        raise SettingError("Give both costs: of a planned replacement, and of an unplanned one.")
    prices = Prices(
        one_number("The planned cost", planned), one_number("The unplanned cost", unplanned)
    )
    if prices.unplanned < prices.planned:
        raise SettingError(
            f"An unplanned replacement ({prices.unplanned:g}) costs less than a planned one "
            f"({prices.planned:g}). Swap them, or give the whole cost of a failure, with the part."
        )
    return prices


def due_table(survey: Survey, level: float) -> pd.DataFrame:
    lives, passed = survey.summaries(interval_levels(level)), survey.passed
    own = pd.DataFrame(
        survey.standing.marked(unit, remaining_life_row(one, level), survey.lives.pace_note(unit))
        for unit, one in zip(survey.units, lives, strict=True)
    )
    times = own[["median", "lower", "upper"]].to_numpy().T
    ahead, dated = np.maximum(times - passed, 0.0), np.where(times[0] > 0, times, np.nan)
    is_overdue = (own["status"] == IN_SERVICE) & (times[0] <= passed)
    table = survey.table(
        {
            "unit": survey.units,
            **dict(zip(("due_in", "lower", "upper"), ahead, strict=True)),
            **dict(zip(("due", "earliest", "latest"), map(survey.dates, dated), strict=True)),
            "last_read": survey.dates(0.0),
            "age": np.array([life.now for life in lives]) + passed,
            "status": own["status"].mask(is_overdue, OVERDUE),
            "note": own["note"],
        }
    )
    if len(survey.data.indicators) == 1:
        limits = [survey.thresholds.of(survey.lives.subject(unit)) for unit in survey.units]
        table["threshold"], table["last_value"] = limits, survey.last["value"].to_numpy()
        if is_thickness(survey.data):
            figures = inspectors_figures(survey.data, pd.Series(limits, survey.units))
            table[list(figures)] = figures.to_numpy()
    table = _with_unread(table, survey, status=READ_AGAIN)
    if groups := survey.fit.data.groups:
        table["group"] = table["unit"].map(dict(groups))
    return table


def _with_unread(table: pd.DataFrame, survey: Survey, **known: object) -> pd.DataFrame:
    """With a last row for each unit that has no trusted reading, so that none drops off a list."""
    if not survey.unread:
        return table
    notes = [survey.standing.read_again[unit] for unit in survey.unread]
    more = pd.DataFrame({"unit": survey.unread, **known, "note": notes})
    whole = pd.concat([table, more[more.columns.intersection(table.columns)]], ignore_index=True)
    return with_notes(whole, table.attrs["notes"])


def round_horizon(due: pd.DataFrame) -> float:
    """A round time within which the first units of a `due_table` fall due."""
    ahead = due["due_in"][(due["due_in"] > 0) & np.isfinite(due["due_in"])]
    least = (
        float(ahead.quantile(0.1, interpolation="lower") if len(ahead) else due["age"].max() / 4)
        or 1.0
    )
    decade = 10.0 ** math.floor(math.log10(least))
    return next(float(f"{s * decade:.1g}") for s in (1, 2, 3, 5, 10) if s * decade >= least)


def chances_within(survey: Survey, horizons: ArrayLike) -> Chances:
    ahead = np.r_[0.0, numbers("The horizon", horizons, lowest=0.0)]
    mean, by_draw = survey.chances(ahead)
    lives = survey.lives.summaries(survey.units, np.empty(0))
    farthest = (np.array([life.now for life in lives]) + survey.passed).max() + ahead.max()
    far = reach_note(farthest, lives[0].since, lives[0].span)
    notes = [note.replace("Reaches", "The horizon reaches") for note in far]
    return Chances(mean, by_draw, [*notes, *(n for life in lives for n in shared_notes(life))])


def with_risk(due: pd.DataFrame, chances: Chances) -> pd.DataFrame:
    """`due_table` with each unit's risk within the first horizon."""
    table = due.copy()
    table.insert(1, "risk", pd.Series(chances.mean[1]))
    return with_notes(table, chances.notes)


def by_risk(table: pd.DataFrame) -> pd.DataFrame:
    # Among units that are all but sure to fail, or not to, the sooner is the more urgent.
    order = np.lexsort([table["lower"], table["due_in"], -table["risk"].round(3)])
    return table.take(order).reset_index(drop=True)


def count_table(
    survey: Survey, horizons: ArrayLike, chances: Chances, level: float
) -> pd.DataFrame:
    (_, low, high), ahead = interval_levels(level), numbers("The horizon", horizons)
    counts = [count_distribution(by_draw) for by_draw in chances.by_draw[1:]]
    ends = {"lower": low, "upper": high, "spares": level}
    columns = {
        "horizon": ahead,
        "until": survey.days_after(ahead),
        "expected": chances.mean[1:].sum(axis=1),
        **{name: [count_quantile(one, end) for one in counts] for name, end in ends.items()},
        "already": chances.mean[0].sum(),
    }
    once = "Each unit counts once: failures of the units that replace them are not included."
    unread = [f"Does not count {units_words(survey.unread)}, with no trusted reading."]
    return survey.table(columns, *chances.notes, *unread * bool(survey.unread), once)


def inspection_table(survey: Survey, risk: float) -> pd.DataFrame:
    """A unit whose last reading is in doubt is inspected now."""
    levels, passed = np.array([probability("risk", risk)]), survey.passed
    lives, doubted = survey.summaries(levels), survey.standing.read_again
    latest = np.array([life.quantile(levels)[0] for life in lives])
    latest = np.where([unit in doubted for unit in survey.units], 0.0, latest)
    notes = [
        [
            doubted.get(unit) or survey.lives.pace_note(unit) * (life.already < 0.5),
            *(life.reach_note(time) if time < np.inf else ()),
            *life.notes,
        ]
        for unit, life, time in zip(survey.units, lives, latest, strict=True)
    ]
    already = [life.already for life in lives]
    columns = {
        "unit": survey.units,
        "inspect_in": np.maximum(latest - passed, 0.0),
        "inspect_by": survey.dates(np.maximum(latest, passed)),
        "risk_now": survey.chances(np.zeros(1))[0][0] if passed.any() else already,
        "note": [" ".join(own).strip() for own in notes],
    }
    today = survey.days_after(np.zeros(1))[0]
    return _with_unread(survey.table(columns), survey, inspect_in=0.0, inspect_by=today)


def replacement_tables(survey: Survey, prices: Prices) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The advice for each unit, and the cost curves behind it."""
    successors = lru_cache(maxsize=32)(lambda new: fixed_age_costs(new, prices))
    rows, curves = [], []
    for unit, life, passed in survey.lifetimes():
        fixed = successors(survey.successor(unit))
        curve = unit_costs(life, prices, fixed, passed)
        to_failure, at_fixed_age = curve.rates[-1], curve.rate_at(fixed.best_time - life.now)
        rows.append(
            {
                "unit": unit,
                "replace_in": curve.best_time - passed,
                "replace_by": curve.best_time,
                "risk": curve.failed[curve.best],
                "cost_rate": curve.best_rate,
                "failure_cost_rate": to_failure,
                "fixed_age": fixed.best_time,
                "fixed_age_cost_rate": at_fixed_age,
                "saving_over_failure": max(1 - curve.best_rate / to_failure, 0.0),
                "saving_over_fixed_age": max(1 - curve.best_rate / at_fixed_age, 0.0),
                "note": " ".join(
                    _replacement_notes(life, curve, survey.lives.pace_note(unit))
                ).strip(),
            }
        )
        columns = {"time": curve.times - passed, "cost_rate": curve.rates, "risk": curve.failed}
        curves.append(pd.DataFrame({"unit": unit, **columns}))
    again = "Replacement times hold until the next reading, which will sharpen them."
    table = pd.DataFrame(rows)
    table["replace_by"] = survey.dates(table["replace_by"])
    return survey.table(dict(table), again), pd.concat(curves, ignore_index=True)


def shared_notes(life: Lifetime | LifeSummary) -> list[str]:
    """A unit's notes, less its own present conditions, which would differ in every row."""
    present = "Each unit is taken to go on under its present conditions, where no others are given."
    return [present if note.endswith("as at present.") else note for note in life.notes]


def _replacement_notes(life: Lifetime, curve: CostCurve, pace_note: str) -> list[str]:
    if curve.failed[0] > 0.5:
        return ["It has probably reached the threshold already.", *life.notes]
    if curve.best_time == np.inf:
        never = f" There is {a_chance(life.never)} that it never fails." * (life.never >= 0.01)
        return [pace_note, f"No planned replacement pays: let it run.{never}", *life.notes]
    return [pace_note, *life.reach_note(curve.best_time), *life.notes]
