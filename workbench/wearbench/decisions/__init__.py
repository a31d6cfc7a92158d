"""Which unit to service, and when.

Where the readings have dates, all times count from `today`, by default the date of the latest
reading, and columns of dates are added. Otherwise they count from each unit's own last reading.
`threshold`, `units`, `conditions` and `source` are as for `Fit.remaining_life`. Units that have
failed or were replaced are left out.
"""

import pandas as pd
from numpy.typing import ArrayLike

from wearbench.decisions import tables
from wearbench.decisions.changes import changes
from wearbench.decisions.groups import group_table
from wearbench.decisions.survey import Day, Survey
from wearbench.errors import SettingError
from wearbench.fits.fit import Fit, Units, with_warnings
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.interface import Threshold
from wearbench.prediction.life_summary import duration
from wearbench.prediction.notes import with_notes

__all__ = [
    "changes",
    "expected_failures",
    "fleet",
    "next_inspection",
    "replacement",
    "replacement_costs",
]


def fleet(
    fit: Fit,
    threshold: Threshold | None = None,
    horizon: float | None = None,
    level: float = 0.9,
    *,
    today: Day | None = None,
    units: Units = None,
    conditions: Conditions = None,
    source: str | None = None,
    by: str = "unit",
) -> pd.DataFrame:
    """Which unit to service first: each one's risk within a horizon, the highest first.

    Units that have failed or were replaced are left out, here and in every other decision.

    Args:
        fit: A fit of the units' readings.
        threshold, units, conditions, source: As for `Fit.remaining_life`.
        horizon: How far to look ahead, in the readings' unit of time. By default a round time in
            which the first units fall due. It is kept as `attrs["horizon"]`.
        level: The mass of the intervals.
        today: With dates, the day from which all times count; by default that of the latest
            reading. Without dates, times count from each unit's own last reading.
        by: "unit", or "group" for a row for each circuit or machine, which is due when its first
            member is; the soonest then comes first.

    Returns:
        The columns unit, risk (of having reached the threshold within the horizon), due_in (the
        median time until it does), lower, upper, age, status, note, threshold and last_value. Dates
        add due, earliest and latest. A wall's thickness adds long_term_rate, short_term_rate,
        simple_life and half_life. A group's row has group, units (how many are in service) and
        first_unit, with its risk and its times.

    >>> wb.fleet(fit, 450, horizon=50)["unit"].tolist()[:2]
    ['3', '1']
    """
    if by not in ("unit", "group"):
        raise SettingError(f"by is {by!r}. Give 'unit' or 'group'.")
    ahead = None if horizon is None else tables.one_number("The horizon", horizon)
    survey = Survey(fit, threshold, today=today, units=units, conditions=conditions, source=source)
    due = tables.due_table(survey, level)
    ahead = ahead or tables.round_horizon(due)
    if by == "group":
        table = group_table(survey, due, ahead, level)
    else:
        table = tables.by_risk(tables.with_risk(due, tables.chances_within(survey, ahead)))
    table.attrs["horizon"] = ahead
    if horizon is None:
        with_notes(table, [f"The risk is within {duration(ahead, fit.data)}."])
    return with_warnings(fit, table)


def expected_failures(
    fit: Fit,
    threshold: Threshold | None = None,
    horizon: ArrayLike | None = None,
    level: float = 0.9,
    *,
    today: Day | None = None,
    units: Units = None,
    conditions: Conditions = None,
    source: str | None = None,
) -> pd.DataFrame:
    """How many units will have reached the threshold within a horizon, and the spares to stock.

    The units' successors are not counted.

    Args:
        fit: A fit of the units' readings.
        threshold, units, conditions, source: As for `Fit.remaining_life`.
        horizon: One length of time or several; by default that of `wb.fleet`.
        level: The mass of the interval, and the chance that the spares are enough.
        today: As for `wb.fleet`.

    Returns:
        A row for each horizon: horizon, the count expected, lower, upper, spares (the least stock
        that is enough), and already (the part of the count that is there now).

    >>> wb.expected_failures(fit, 450, horizon=[10, 100])["spares"].tolist()
    [0, 2]
    """
    survey = Survey(fit, threshold, today=today, units=units, conditions=conditions, source=source)
    if horizon is None:
        horizon = tables.round_horizon(tables.due_table(survey, level))
    chances = tables.chances_within(survey, horizon)
    return with_warnings(fit, tables.count_table(survey, horizon, chances, level))


def next_inspection(
    fit: Fit,
    threshold: Threshold | None = None,
    risk: float = 0.05,
    *,
    today: Day | None = None,
    units: Units = None,
    conditions: Conditions = None,
    source: str | None = None,
) -> pd.DataFrame:
    """The latest time to inspect each unit, the soonest first.

    It is the time t at which P(remaining life ≤ t) reaches `risk`. Where the model allows for
    a change of pace, it is sooner for a unit that has lately outrun its curve.

    Args:
        fit: A fit of the units' readings.
        threshold, units, conditions, source: As for `Fit.remaining_life`.
        risk: The chance that you accept of a failure before the inspection.
        today: As for `wb.fleet`.

    Returns:
        The columns unit, inspect_in (0 means now), risk_now (of having reached the threshold
        already) and note. Dates add inspect_by.

    >>> wb.next_inspection(fit, 450, risk=0.05)["unit"].iloc[0]
    '3'
    """
    survey = Survey(fit, threshold, today=today, units=units, conditions=conditions, source=source)
    return with_warnings(fit, _soonest_first(tables.inspection_table(survey, risk), "inspect_in"))


def replacement(
    fit: Fit,
    threshold: Threshold | None = None,
    *,
    planned: float,
    unplanned: float,
    today: Day | None = None,
    units: Units = None,
    conditions: Conditions = None,
    source: str | None = None,
) -> pd.DataFrame:
    """When to replace each unit at the least expected cost, the soonest first.

    For a unit with the remaining life R, it is the time t that minimises planned + (unplanned -
    planned) P(R ≤ t) + g E[max(R - t, 0)]. Here g is the cost per unit of time of replacing new
    units at their best fixed age, which prices the life that is given up.

    Args:
        fit: A fit of the units' readings.
        threshold, units, conditions, source: As for `Fit.remaining_life`.
        planned: The whole cost of a replacement before failure.
        unplanned: The whole cost of one after a failure.
        today: As for `wb.fleet`.

    Returns:
        The columns unit, replace_in (inf where running to failure is cheapest), risk (of failing
        first), cost_rate (per unit of time), failure_cost_rate (of running to failure), fixed_age
        (the best for new units), fixed_age_cost_rate, saving_over_failure and saving_over_fixed_age
        (as shares of those two rates), and note. Dates add replace_by.

    >>> wb.replacement(fit, 450, planned=1000, unplanned=5000)["unit"].iloc[0]
    '3'
    """
    survey = Survey(fit, threshold, today=today, units=units, conditions=conditions, source=source)
    advice, _ = tables.replacement_tables(survey, tables.prices_of(planned, unplanned))
    return with_warnings(fit, _soonest_first(advice, "replace_in"))


def replacement_costs(
    fit: Fit,
    threshold: Threshold | None = None,
    *,
    planned: float,
    unplanned: float,
    today: Day | None = None,
    units: Units = None,
    conditions: Conditions = None,
    source: str | None = None,
) -> pd.DataFrame:
    """The curves that `wb.replacement` minimises: the cost of replacing at each time.

    Args:
        fit, threshold, planned, unplanned, today, units, conditions, source: As for
            `wb.replacement`.

    Returns:
        The columns unit, time (until the replacement), cost_rate (per unit of time) and risk (of
        failing first).

    >>> wb.replacement_costs(fit, 450, planned=1000, unplanned=5000, units="3").columns.tolist()
    ['unit', 'time', 'cost_rate', 'risk']
    """
    survey = Survey(fit, threshold, today=today, units=units, conditions=conditions, source=source)
    _, curves = tables.replacement_tables(survey, tables.prices_of(planned, unplanned))
    return with_warnings(fit, with_notes(curves, survey.notes))


def _soonest_first(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.sort_values(column, kind="stable", ignore_index=True)
