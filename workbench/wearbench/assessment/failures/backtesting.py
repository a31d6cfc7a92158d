"""`backtest_failures`: hold out whole units, and foretell their failures as they age."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from wearbench.arguments import interval_levels, numbers, probability
from wearbench.errors import DataError, SettingError
from wearbench.fits.failures.predictor import FailurePredictor
from wearbench.fits.fit import NOT_CONVERGED, Fit, ReadingsLike, predictor_of
from wearbench.fits.fitting import fit as fit_bayes
from wearbench.inference.failures.hindsight import in_hindsight, reading_times
from wearbench.model.description import Model
from wearbench.model.links import Link
from wearbench.progress import Progress, Signal, Watcher
from wearbench.readings import Readings, health_index, read
from wearbench.readings.health.formula import IndexFormula
from wearbench.readings.units.events import failures_of
from wearbench.verdicts import Check, Verdict
from wearbench.wording import counted, number

METHODS = ("readings", "age alone")
# The loss always uses these quantiles, so that it does not depend on the level on show.
_SCORED = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_PARTICLES = 600
# Losses within this factor of each other count as alike.
_ALIKE = 1.05


@dataclass(frozen=True, eq=False, repr=False)
class FailureBacktest(Check):
    """`table` has a row for each failed unit, age and method; `summary` has one for each method."""

    summary: pd.DataFrame


def backtest_failures(
    data: ReadingsLike | Fit,
    model: Model | None = None,
    *,
    folds: int = 4,
    at: Sequence[float] = (0.3, 0.5, 0.7, 0.9),
    level: float = 0.9,
    links: Sequence[Link] = (),
    seed: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Signal | None = None,
    **settings: Any,
) -> FailureBacktest:
    """Predict each failure from a fit that never saw the unit, beside a Weibull life in age alone.

    The loss is the quantile loss max(q e, (q - 1) e), where e is the true remaining life less its
    predicted quantile q, averaged over q = 0.05, 0.25, 0.5, 0.75 and 0.95. Lower is better.

    Args:
        data: Readings with failures, or a fit to do again. Any limit is set aside. Several
            indicators are fused afresh in each fold.
        model, links, seed, progress, cancel, settings: As for `wb.fit`.
        folds: Into how many groups the failed units are split; each takes one fit.
        at: The shares of each life at which to predict, from the last reading before.
        level: The mass of the intervals.

    Returns:
        A verdict and a sentence. `table` has unit, age, method ("readings" or "age alone"), true,
        median, lower, upper (remaining lives), covered and loss. `summary` has by method the
        predictions, coverage, error (the mean distance of the median from the truth) and loss.

    >>> import wearbench as wb
    >>> data = wb.example("positioning_accuracy").ended()
    >>> wb.backtest_failures(data, wb.Model(), folds=2, at=[0.5], seed=1).summary.index.tolist()
    ['readings', 'age alone']
    """
    if isinstance(data, Fit):
        if model is not None or links:
            raise SettingError("A fit brings its own model. For another, give fit.data.")
        if data.choice is not None or not isinstance(data.model, Model):
            links, settings = data.model.links, {"mechanism": data.mechanism, **settings}
        else:
            model = data.model
        seed = data.seed if seed is None else seed
        data = data.data
    readings = data if isinstance(data, Readings) else read(data)
    readings = replace(readings, threshold=None, limit_column=None)
    readings = readings if len(readings.indicators) > 1 else readings.trusted()
    seed, watcher = secrets.randbelow(2**31) if seed is None else seed, Watcher(progress, cancel)
    shares, ends = [probability("at", share) for share in numbers("at", at)], failures_of(readings)
    levels, groups, rows, converged = interval_levels(level), _folds(ends, folds), [], True
    for done, held in enumerate(groups):
        part = watcher.part(done / len(groups), (done + 1) / len(groups))
        hidden = readings.table["unit"].isin(held).to_numpy()
        rest, strangers = readings.subset(~hidden), readings.subset(hidden)
        if len(readings.indicators) > 1:
            rest = health_index(rest)
            strangers = _as_index(strangers, rest)
        told = progress and _in_fold(part, f"Fold {done + 1} of {len(groups)}")
        refit = fit_bayes(
            rest, model, links=links, seed=seed, progress=told, cancel=cancel, **settings
        )
        converged &= refit.converged
        predictor, times = cast(FailurePredictor, predictor_of(refit)), reading_times(strangers)
        ages = {unit: _ages(times[unit], ends[unit], shares) for unit in times}
        rng = np.random.default_rng([7, seed])
        replayed = in_hindsight(
            predictor, predictor.failures, strangers, ages, _PARTICLES, rng, strangers=True
        )
        for unit, age, risks in replayed:
            watcher.checkpoint()
            by_age = replace(risks, wear_weight=0.0, fast=False)
            for method, own in zip(METHODS, (risks, by_age), strict=True):
                found, true = own.lifetime.quantile(np.r_[levels, _SCORED]), ends[unit] - age
                miss = true - found[3:]
                loss = np.maximum(_SCORED * miss, (_SCORED - 1) * miss).mean()
                rows.append(
                    (unit, age, method, true, *found[:3], found[1] <= true <= found[2], loss)
                )
    if not rows:
        raise DataError("No failed unit was read that early in its life. Give later shares in at=.")
    columns = ["unit", "age", "method", "true", "median", "lower", "upper", "covered", "loss"]
    table = pd.DataFrame(rows, columns=columns)
    order = np.lexsort([table["age"], ends.index.get_indexer(table["unit"])])
    table = table.take(order).reset_index(drop=True)
    summary = (
        table.assign(error=(table["median"] - table["true"]).abs())
        .groupby("method", sort=False)
        .agg(
            predictions=("true", "size"),
            coverage=("covered", "mean"),
            error=("error", "mean"),
            loss=("loss", "mean"),
        )
    )
    verdict, sentence = _judged(summary, table["unit"].nunique(), level, readings.time_unit)
    if not converged:
        verdict, sentence = "fail", f"{NOT_CONVERGED} {sentence}"
    watcher.report("Done", 1.0)
    return FailureBacktest("Backtest on failures", verdict, sentence, table, summary)


def _in_fold(part: Watcher, name: str) -> Callable[[Progress], None]:
    return lambda step: part.report(name, 0.9 * step.fraction)


def _folds(ends: pd.Series, folds: int) -> list[list[str]]:
    """Dealt out in order of life, so that every fit sees short and long lives."""
    if isinstance(folds, bool) or not isinstance(folds, Integral) or folds < 2:
        raise SettingError(f"folds is {folds!r}. Give a whole number from 2 up, such as 4.")
    if len(ends) < 2:
        raise DataError(
            f"The readings have {counted(len(ends), 'failure')}, and a backtest needs one to hold "
            "out and one to learn from. Add failures, or try the forecasts with wb.backtest."
        )
    units = ends.sort_values(kind="stable").index.tolist()
    return [units[fold::folds] for fold in range(min(folds, len(units)))]


def _as_index(sensors: Readings, index: Readings) -> Readings:
    formula = cast(IndexFormula, IndexFormula.of(index))
    table = sensors.table.rename(columns=dict(sensors.value_labels))
    return replace(index, events=None).with_table(
        table.assign(value=formula.index(table))[list(index.table)]
    )


def _ages(times: Any, end: float, shares: Sequence[float]) -> list[float]:
    places = np.searchsorted(times, np.multiply(shares, end), side="right") - 1
    return [float(times[place]) for place in np.unique(places[places >= 0])]


def _judged(summary: pd.DataFrame, units: int, level: float, time_unit: str) -> tuple[Verdict, str]:
    own, by_age = (summary.loc[method] for method in METHODS)
    ratio = own["loss"] / by_age["loss"]
    sentence = (
        f"On {counted(units, 'failed unit')} that the fits had not seen, the {100 * level:g}% "
        f"intervals held the true life in {own['coverage']:.0%} of "
        f"{counted(int(own['predictions']), 'prediction')}. The median was off by "
        f"{f'{number(own["error"])} {time_unit}'.strip()} on average, and from age alone by "
        f"{number(by_age['error'])}. The quantile loss is {ratio:.2f} times that of age alone"
    )
    verdict: Verdict = "pass" if ratio < 1 / _ALIKE else "warn"
    if ratio > _ALIKE:
        sentence += ", so the readings mislead: try another indicator or curve."
    else:
        sentence += "." if verdict == "pass" else ", so the readings add little."
    # One unit's predictions miss together, so each unit counts as one trial.
    held = own["coverage"] * units
    if own["coverage"] < level - 0.05 and special.betainc(units - held, held + 1, 1 - level) < 0.05:
        return "fail", f"{sentence} The intervals are too narrow: do not rely on them."
    return verdict, sentence
