"""The table of `Fit.remaining_life`, for every kind of fit."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from wearbench.arguments import interval_levels
from wearbench.fits.fit import (
    Fit,
    lives_of,
    predictor_of,
    standing_of,
    steady_twin,
    units_running,
    warnings_of,
)
from wearbench.fits.lives import FleetLives
from wearbench.fits.thresholds import resolve_one
from wearbench.prediction.life_tables import remaining_life_row
from wearbench.prediction.predictor import Subject

_FIRST = ("unit", "median", "lower", "upper", "status", "extrapolated")
_NO_LIFE = {"median": np.nan, "lower": np.nan, "upper": np.nan, "extrapolated": False, "note": ""}


def remaining_life_table(
    fit: Fit,
    lives: FleetLives,
    units: Sequence[str],
    level: float,
    columns: Sequence[str],
    describe: Callable[[Subject, bool], Mapping[str, object]],
) -> pd.DataFrame:
    """A row for each unit, whether or not it has a life left.

    `describe` gives the `columns` that depend on the kind of fit, for a unit with trusted readings
    and for whether it is in service.
    """
    standing, (running, _) = standing_of(fit), units_running(fit, units)
    summaries = dict(zip(running, lives.summaries(running, interval_levels(level)), strict=True))
    rows = []
    for unit in units:
        summary = summaries.get(unit)
        life = remaining_life_row(summary, level) if summary else _NO_LIFE
        row = standing.marked(unit, life, lives.pace_note(unit) if summary else "")
        note = " ".join([*warnings_of(fit), row["note"]]).strip()
        own = {} if unit in standing.unread else describe(lives.subject(unit), bool(summary))
        rows.append({"unit": unit, **row, **own, "converged": fit.converged, "note": note})
    table = pd.DataFrame(rows).reindex(columns=[*_FIRST, *columns, "converged", "note"])
    steady = dict(zip(running, steady_medians(fit, lives, running), strict=True))
    table["steady_median"] = table["unit"].map(steady).astype(float)
    if fit.data.groups:
        table["group"] = table["unit"].map(dict(fit.data.groups))
    if fars := [rule.far for rule in lives.thresholds.rules.values() if rule.far is not None]:
        chances = {unit: sum(one.far_chances.values()) for unit, one in summaries.items()}
        table["far_limit"] = fars[0] if len(fars) == 1 else np.nan
        table["far_chance"] = table["unit"].map(chances).astype(float)
    return table


def steady_medians(fit: Fit, lives: FleetLives, units: Sequence[str]) -> list[float]:
    """The median lives if wear keeps to its fitted curve, with no change of pace."""
    if (twin := steady_twin(fit)) is not None:
        thresholds = resolve_one(predictor_of(twin), lives.thresholds.given)
        lives = lives_of(twin, thresholds, lives.conditions, lives.source)
    half = np.array([0.5])
    return [float(one.quantile(half)[0]) for one in lives.summaries(units, half)]
