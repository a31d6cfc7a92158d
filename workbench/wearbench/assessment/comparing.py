"""`compare`: rival models on the same readings and the same terms."""

import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from wearbench.arguments import probability
from wearbench.assessment.backtesting import Backtest, backtest, hidden_rows
from wearbench.assessment.checks.distribution import bayesian_chi_square
from wearbench.assessment.checks.leave_one_out import LeaveOneOut, leave_one_out, total_and_error
from wearbench.assessment.checks.pivots import Pivots
from wearbench.assessment.destructive.checks import specimen_pivots, specimens_left_out
from wearbench.assessment.verdict import COLUMNS, ranked, verdict_on
from wearbench.elicitation.for_candidates import Statements
from wearbench.errors import (
    DataError,
    FitCancelled,
    ModelError,
    SettingError,
    WearbenchError,
    WearbenchWarning,
)
from wearbench.fits.batch import Failure, run_all, runs_here
from wearbench.fits.fit import Fit, ReadingsLike, draws_of, margins_of, require_kind
from wearbench.fits.fitting import fit as fit_bayes
from wearbench.fits.likelihood_fit import LikelihoodFit
from wearbench.fits.multivariate.each import limits_for_each
from wearbench.fits.one_indicator import OneIndicatorFit, weighted_draws
from wearbench.fits.thresholds import given_or_own, is_list, new_unit_limits
from wearbench.inference.destructive.maximum import specimen_surface
from wearbench.inference.likelihood.maximum import find_maximum
from wearbench.inference.likelihood.surface import Surface
from wearbench.inference.sampling.rounds import Settings
from wearbench.model.description import Model
from wearbench.model.links import Link
from wearbench.model.multivariate.description import JointModel
from wearbench.prediction.interface import Threshold
from wearbench.progress import Progress, Signal, Watcher
from wearbench.readings import Readings, read
from wearbench.verdicts import Check, CheckSet

type Rival = Model | Fit | None

AUTOMATIC = "automatic choice"
# With more than this share of doubtful steps, the sum of their scores is not worth showing.
_MOST_DOUBTFUL = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Check):
    """`table` has a row for each model, the best first; docs/checking.md explains its columns.

    `best` names the first. `steps` has each step's LOO score and Pareto k under each model, and
    `lives` each unit's remaining life under each, if there was a threshold.
    """

    best: str
    fits: Mapping[str, Fit]
    backtests: Mapping[str, Backtest]
    steps: pd.DataFrame
    lives: pd.DataFrame

    def _repr_html_(self) -> str:
        shown = self.table.drop(columns="note").dropna(axis=1, how="all")
        table = shown.to_html(float_format="{:.4g}".format, na_rep="")
        notes = "".join(
            f"<li>{escape(f'{name}: {note}')}</li>"
            for name, note in self.table["note"].items()
            if note
        )
        body = f"<p>{escape(self.sentence)}</p>{table}<ul>{notes}</ul>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


@dataclass(frozen=True)
class _Terms:
    data: Readings
    threshold: Threshold | None
    last: int | None
    level: float
    links: Sequence[Link]
    mechanism: str | None
    statements: Statements | None
    seed: int
    settings: dict[str, Any]
    # Only for jobs that run in this process.
    cancel: Signal | None


@dataclass
class _Scored:
    fit: OneIndicatorFit
    row: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    loo: LeaveOneOut | None = None
    backtest: Backtest | None = None
    lives: pd.DataFrame | None = None


def compare(
    data: ReadingsLike,
    models: Sequence[Rival | JointModel] | Mapping[str, Rival | JointModel],
    *,
    threshold: Threshold | None = None,
    last: int | None = 3,
    level: float = 0.9,
    links: Sequence[Link] = (),
    seed: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Signal | None = None,
    mechanism: str | None = None,
    statements: Statements | None = None,
    **settings: Any,
) -> Comparison | CheckSet:
    """Fit each model, and set PSIS-LOO, AIC, B_p, the backtest and the lives side by side.

    Args:
        data: `Readings`, or anything that `wb.read` takes.
        models: A list, or a mapping by name, of at least two: models, fits to these readings, or
            None for the automatic choice. One that cannot be fitted keeps its row, with the reason.
        threshold: One limit for the lives; by default the readings' own.
        last: How many of each unit's last times the backtest hides; None for no backtest.
        level: The mass of the intervals.
        links, mechanism, statements: For the automatic choice, as for `wb.fit`.
        executor: As for `wb.fit_many`.
        seed, progress, cancel, settings: As for `wb.fit`.

    Returns:
        A `Check`, or with several indicators a dict with one for each alone. `table` has a row for
        each model, the best first. Its standing is "best", "close", "worse" or "not ranked". Then
        come elpd_loo (higher is better), loo_se, loo_difference, difference_se, pareto_k and
        doubtful_steps; aic (lower is better); b_p (below 0.1, the model does not fit); the
        backtest's relative_error, coverage, score, score_difference and score_se; a new unit's
        b10_life and median_life; converged; and a note on each blank. `best` names the first, and
        `fits`, `backtests`, `steps` and `lives` have the detail.

    >>> rivals = {"alike": wb.Model(random=None), "own pace": wb.Model()}
    >>> wb.compare(data, rivals, last=None, seed=1).best
    'own pace'
    """
    readings = data if isinstance(data, Readings) else read(data)
    names, watcher = readings.indicators, Watcher(progress, cancel)
    if isinstance(models, str) or not isinstance(models, Iterable):
        raise SettingError("Give the models as a list, such as [wb.Model(), wb.Model('gamma')].")
    given = list(models.items() if isinstance(models, Mapping) else ((None, m) for m in models))
    seed = secrets.randbelow(2**31) if seed is None else seed
    Settings(seed, **settings)
    level, limit = probability("level", level), given_or_own(threshold, readings)
    signal = cancel if runs_here(len(given), executor) else None
    terms = _Terms(
        readings, limit, last, level, links, mechanism, statements, seed, settings, signal
    )
    if len(names) == 1:
        return _compared(_named(given, readings), terms, executor, watcher)
    if statements:
        raise ModelError("statements= is for one indicator. Give data.indicator(name).")
    found = CheckSet()
    for place, (name, own_limit) in enumerate(limits_for_each(readings, threshold).items()):
        own = replace(terms, data=readings.indicator(name), threshold=own_limit)
        rivals = _named([(key, _margin(one, names, place)) for key, one in given], own.data)
        part = watcher.part(place / len(names), (place + 1) / len(names))
        found[name] = _compared(rivals, own, executor, part)
    return found


def _margin(rival: object, names: Sequence[str], place: int) -> object:
    """A joint fit's margin is fitted again alone, as its draws have learned from the others."""
    if isinstance(rival, Fit) and tuple(margins_of(rival)) == tuple(names):
        rival = rival.model
    return rival.margins_for(names)[place] if isinstance(rival, JointModel) else rival


def _compared(
    rivals: Mapping[str, Rival], terms: _Terms, executor: Executor | None, watcher: Watcher
) -> Comparison:
    if terms.last is not None:
        hidden_rows(terms.data.trusted(), terms.last)
    if is_list(terms.threshold):
        raise SettingError("A comparison takes a single threshold. Give one number.")
    jobs = [(rival, terms) for rival in rivals.values()]
    results = run_all(_score, jobs, executor, watcher, "Comparing")
    return _assembled(dict(zip(rivals, results, strict=True)), terms)


def _named(given: Iterable[tuple[str | None, object]], data: Readings) -> dict[str, Rival]:
    named: dict[str, Rival] = {}
    for name, rival in given:
        if not isinstance(rival, Model | Fit | None):
            raise ModelError(f"{rival!r} is not a model. Give wb.Model(...) or wb.preset('name').")
        label = stem = _label(rival) if name is None else str(name)
        if isinstance(rival, Fit) and not _same_readings(rival.data, data):
            raise DataError(
                f"“{label}” was fitted to other readings, or with another baseline or gauge step, "
                "so its scores cannot be compared. Give its model instead."
            )
        copy = 1
        while label in named:
            copy += 1
            label = f"{stem} ({copy})"
        named[label] = rival
    if len(named) < 2:
        raise SettingError("Give at least two models to compare. For one, use wb.check.")
    return named


def _label(rival: Rival) -> str:
    if not isinstance(rival, Fit):
        return rival.label if rival else AUTOMATIC
    method = ", maximum likelihood" if isinstance(rival, LikelihoodFit) else ""
    return AUTOMATIC if rival.choice else rival.model.label + method


def _same_readings(one: Readings, other: Readings) -> bool:
    def essence(data: Readings) -> list[object]:
        columns = [name for name in ("unit", "source", "time", "value") if name in data.table]
        decisions = (data.baselines, data.directions, data.resolutions)
        return [data.table[columns].to_numpy().tolist(), *map(dict, decisions)]

    return one is other or essence(one) == essence(other)


def _score(rival: Rival, terms: _Terms) -> _Scored:
    options = {**terms.settings, "seed": terms.seed, "cancel": terms.cancel}
    if rival is None:
        options |= {
            "links": terms.links,
            "mechanism": terms.mechanism,
            "statements": terms.statements,
        }
    made = rival if isinstance(rival, Fit) else fit_bayes(terms.data, rival, **options)
    fit = require_kind(made, OneIndicatorFit, "A comparison")
    scored = _Scored(fit, {"converged": fit.converged})
    if not fit.converged:
        scored.notes.append("The fit has not converged, so it is not ranked.")
    fitted, rng = weighted_draws(fit), np.random.default_rng(fit.seed)
    pivots = specimen_pivots(fitted, rng) if fit.data.destructive else Pivots.of(*fitted, rng)
    scored.row["b_p"] = bayesian_chi_square(pivots).table.attrs["b_p"]
    for part in (_add_loo, _add_aic, _add_backtest, _add_lives):
        Watcher(None, terms.cancel).checkpoint()
        part(scored, terms)
    return scored


def _add_loo(scored: _Scored, terms: _Terms) -> None:
    fit = scored.fit
    if isinstance(fit, LikelihoodFit):
        scored.notes.append("No LOO: it needs a posterior.")
        return
    fitted = weighted_draws(fit)
    loo = specimens_left_out(fitted) if fit.data.destructive else leave_one_out(*fitted)
    doubtful, count = int(loo.doubtful.sum()), len(loo.elpd)
    scored.row |= {"pareto_k": float(loo.pareto_k.max()), "doubtful_steps": doubtful}
    if doubtful:
        row = weighted_draws(fit).leading.layout.step_table["row"].iloc[int(loo.pareto_k.argmax())]
        scored.notes.append(
            f"Pareto k is above 0.7 for {doubtful} of {count} steps, highest for "
            f"{weighted_draws(fit).leading.data.locate(int(row))}."
        )
    if doubtful > max(_MOST_DOUBTFUL * count, 1) or not np.isfinite(loo.elpd).all():
        latent = any(draws.model.latent for draws in draws_of(fit))
        why = "the true wear behind each reading" if latent else "the fit"
        scored.notes.append(f"No LOO: {why} leans too much on single steps. Go by the backtest.")
        return
    scored.loo = loo
    scored.row["elpd_loo"], scored.row["loo_se"] = total_and_error(loo.elpd)


def _add_aic(scored: _Scored, terms: _Terms) -> None:
    draws = weighted_draws(scored.fit).leading
    if scored.fit.choice or draws.model.latent or draws.model.gauge.shared:
        why = "a choice among models" if scored.fit.choice else "this process with this gauge"
        scored.notes.append(f"No AIC: {why} has no likelihood to maximise.")
        return
    destructive = draws.data.destructive
    surface = specimen_surface(draws) if destructive else Surface.of(draws.model, draws.layout)
    surface.checkpoint = Watcher(None, terms.cancel).checkpoint
    top = find_maximum(surface, {n: float(np.median(draws.values[n])) for n in surface.free})
    if not top.converged:
        scored.notes.append("No AIC: the likelihood's maximum was not found.")
        return
    scored.row["aic"] = top.aic
    if top.loose:
        scored.notes.append(
            f"AIC is rough: the maximum is at an edge in {' and '.join(top.loose)}."
        )


def _add_backtest(scored: _Scored, terms: _Terms) -> None:
    if terms.last is None:
        return
    settings = {} if isinstance(scored.fit, LikelihoodFit) else terms.settings
    try:
        held = backtest(
            scored.fit, last=terms.last, level=terms.level, cancel=terms.cancel, **settings
        )
    except FitCancelled:
        raise
    except WearbenchError as error:
        scored.notes.append(f"No backtest: {error}")
        return
    if not held.fit.converged:
        scored.notes.append("No backtest: the fit to the earlier readings has not converged.")
        return
    scored.backtest = held
    scored.row |= held.summary.iloc[0][["relative_error", "coverage", "score"]].to_dict()


def _add_lives(scored: _Scored, terms: _Terms) -> None:
    if terms.threshold is None:
        return
    with warnings.catch_warnings():
        # How far the lives rest on the model is what the comparison itself reports.
        warnings.simplefilter("ignore", WearbenchWarning)
        try:
            lives = pd.DataFrame(columns=["unit", "median", "lower", "upper"], dtype=float)
            if not terms.data.destructive:
                lives = scored.fit.remaining_life(terms.threshold, terms.level)
            limit, *others = new_unit_limits(terms.data, terms.threshold)
            new = scored.fit.life(limit, terms.level, failed=(0.1, 0.5))
        except SettingError as error:
            scored.notes.append(f"No lives: {error}")
            return
    if others:
        scored.notes.append(f"New units' lives are to the commonest limit, {limit}.")
    scored.lives = lives[["unit", "median", "lower", "upper"]].dropna()
    scored.lives.attrs = {}
    scored.row["b10_life"], scored.row["median_life"] = new["time"]


def _assembled(results: Mapping[str, _Scored | Failure], terms: _Terms) -> Comparison:
    scored = {name: one for name, one in results.items() if isinstance(one, _Scored)}
    failed = {name: one.message for name, one in results.items() if isinstance(one, Failure)}
    if not scored:
        raise ModelError(f"None of the models could be fitted. {next(iter(failed.values()))}")
    layout = weighted_draws(next(iter(scored.values())).fit).leading.layout
    if (
        layout.observations.repeats["freedom"]
        and len({s.fit.model.noise for s in scored.values()}) > 1
    ):
        for one in scored.values():
            if one.fit.model.noise and one.row.pop("aic", None) is not None:
                one.notes.append("No AIC: unlike its rivals, it also scores the repeated readings.")
    rows = {name: {**one.row, "note": " ".join(one.notes)} for name, one in scored.items()}
    rows |= {
        name: {"converged": False, "note": f"Not fitted: {why}"} for name, why in failed.items()
    }
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="model")).reindex(columns=COLUMNS)
    loos = {name: one.loo for name, one in scored.items() if one.loo}
    backtests = {name: one.backtest for name, one in scored.items() if one.backtest}
    table = ranked(table, loos, {name: held.table for name, held in backtests.items()})

    places = layout.step_table.rename(columns={"end": "time"})[["unit", "time", "tie"]]
    steps = {n: places.assign(elpd_loo=loo.elpd, pareto_k=loo.pareto_k) for n, loo in loos.items()}
    lives = {name: one.lives for name, one in scored.items() if one.lives is not None}
    by_model = _stacked(lives, table.index, ["unit", "median", "lower", "upper"])
    table.attrs["term"] = "specimen" if terms.data.destructive else "step"
    verdict, sentence = verdict_on(table, by_model, terms.threshold)
    return Comparison(
        "Model comparison",
        verdict,
        sentence,
        table,
        str(table.index[0]),
        {name: scored[name].fit for name in table.index if name in scored},
        backtests,
        _stacked(steps, table.index, [*places, "elpd_loo", "pareto_k"]),
        by_model,
    )


def _stacked(
    tables: Mapping[str, pd.DataFrame], order: Iterable[str], columns: list[str]
) -> pd.DataFrame:
    parts = [tables[name].assign(model=name) for name in order if name in tables]
    whole = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return whole.reindex(columns=["model", *columns])
