"""Conflict between priors and readings, and the priors' pull on the answers.

Both come from the draws at hand, by power-scaling (Kallioinen et al. 2024).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from wearbench import wording
from wearbench.analysis import NOT_CONVERGED, Fit
from wearbench.checks.result import Check, Verdict
from wearbench.elicitation.implied import prior_sample
from wearbench.elicitation.population import Population
from wearbench.elicitation.statements import Statement, horizon_of, statements_of
from wearbench.errors import SettingError
from wearbench.inference.importance import MOST_K, smoothed
from wearbench.model.draws import Draws
from wearbench.model.likelihood import repeats_log_likelihood, step_log_likelihood
from wearbench.model.ops import NUMPY, Array
from wearbench.model.prior_space import log_prior
from wearbench.monitoring.single import single_fit
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.predictor import Predictor, Subject

_DRAWS, _MOST_UNITS = 1000, 8
# Kallioinen et al.'s bound on the sensitivity; a normal score that one in a hundred exceeds.
_SENSITIVE, _CONFLICT, _NOTABLE_CHANGE = 0.05, 2.58, 0.05
_COLUMNS = ["estimate", "weaker", "stronger", "prior", "likelihood", "conflict", "diagnosis"]


def prior_sensitivity(
    fit: Fit, threshold: float | None = None, *, units: Sequence[str] | None = None
) -> Check:
    """Whether the priors conflict with the readings, and how far the answers depend on them.

    The table has a row for the mean wear, each other statement and each parameter, and with a
    threshold for the lives of a new unit and of `units` (by default the eight most worn).
    `estimate` is the median; `weaker` and `stronger` are the median with the priors given half
    and twice their weight, or blank where the draws cannot tell. `prior` and `likelihood` are
    the sensitivities to each. `conflict` is how many standard deviations the readings lie from
    where the prior expected them.
    """
    whole = single_fit(fit, "Prior sensitivity")._members[0]
    if whole.method == "maximum_likelihood":
        raise SettingError("A maximum likelihood fit has no priors. Give a fit made by wb.fit.")
    draws = whole.thinned(_DRAWS)
    belief = np.broadcast_to(log_prior(draws.model, draws.values, as_stated=True), (draws.count, 1))
    weights = [_scaled(belief[:, 0], power) for power in (0.5, 2.0)]
    rows = _quantities(draws, belief[:, 0], weights)
    lives = {} if threshold is None else _lives(draws, threshold, units, weights)
    table = pd.DataFrame.from_dict(lives | rows, orient="index").reindex(columns=_COLUMNS)
    table.insert(0, "kind", ["life"] * len(lives) + ["quantity"] * len(rows))
    table.index.name = "quantity"
    verdict, sentences = _verdict(table)
    if len(fit._members) > 1:
        sentences.append("This is for the model with the most weight.")
    if not fit.converged:
        verdict, sentences = "fail", [NOT_CONVERGED, *sentences]
    return Check("Prior sensitivity", verdict, " ".join(sentences), table)


def _scaled(log_density: Array, power: float) -> Array | None:
    weights, k = smoothed((power - 1) * log_density)
    return weights if k <= MOST_K else None


def _median(values: Array, weights: Array | None) -> float:
    if weights is None:
        return np.nan
    order = np.argsort(values)
    return float(np.interp(0.5, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def _sensitivity(values: Array, log_density: Array) -> float:
    from arviz_stats.base import array_stats

    if np.ptp(log_density) < 1e-9:
        return 0.0
    powers = (1 / 1.01, 1.01)
    lower, upper = (special.softmax((power - 1) * log_density)[None] for power in powers)
    return float(array_stats.power_scale_sense(values[None], lower, upper, *powers))


def _log_likelihood(draws: Draws) -> Array:
    evidence = draws.layout.evidence
    parts = 1 + draws.count * len(evidence.steps.gain) // 1_000_000
    found = []
    for rows in np.array_split(np.arange(draws.count), min(parts, draws.count)):
        values = {name: column[rows] for name, column in draws.values.items()}
        total = step_log_likelihood(draws.model, values, evidence).sum(axis=-1)
        if draws.model.noise:
            total = total + repeats_log_likelihood(NUMPY, evidence, values["noise"])[:, 0]
        found.append(total)
    return np.concatenate(found)


def _quantities(
    draws: Draws, belief: Array, weights: list[Array | None]
) -> dict[str, dict[str, Any]]:
    model, before = draws.model, prior_sample(draws.model)
    assert model.reference is not None
    statements = statements_of(model)
    horizon = horizon_of(statements) or model.reference.time
    if not any(statement.kind in ("wear", "life") for statement in statements):
        statements.insert(0, Statement("wear", horizon, 0, 0, 0))
    prior, posterior = (Population.of(model, values) for values in (before, draws.values))
    pairs = {}
    for statement in statements:
        sign = draws.data.direction if statement.kind == "wear" else 1
        pair = (sign * population.stated(statement, horizon) for population in (prior, posterior))
        pairs[statement.subject] = tuple(pair)
    pairs |= {name: (before[name][:, 0], draws.values[name][:, 0]) for name in model.parameters}
    likelihood, rows = _log_likelihood(draws), {}
    for name, (expected, found) in pairs.items():
        if found.min() == found.max() or expected.min() == expected.max():
            continue
        # Normal scores under the prior make every quantity alike, whatever its scale and skew.
        ranks = np.searchsorted(np.sort(expected), found)
        scores = special.ndtri((ranks + 0.5) / (len(expected) + 1))
        ranked = special.ndtri((np.argsort(np.argsort(found)) + 0.5) / len(found))
        pull, push = _sensitivity(ranked, belief), _sensitivity(ranked, likelihood)
        # Over readings that the prior expects, the posterior mean has this variance.
        conflict = scores.mean() / np.sqrt(max(1 - scores.var(), 0.25))
        diagnosis = "set by the readings"
        if pull > _SENSITIVE:
            diagnosis = "prior and readings" if push > _SENSITIVE else "set by the prior"
            diagnosis = "conflict" if abs(conflict) > _CONFLICT else diagnosis
        medians = [_median(found, w) for w in (np.full(len(found), 1 / len(found)), *weights)]
        rows[name] = dict(zip(_COLUMNS, [*medians, pull, push, conflict, diagnosis], strict=True))
    return rows


def _lives(
    draws: Draws, threshold: float, units: Sequence[str] | None, weights: list[Array | None]
) -> dict[str, dict[str, Any]]:
    predictor = Predictor([draws], [1.0])
    limits = predictor.thresholds(threshold)
    if len(limits) > 1:
        raise SettingError("Prior sensitivity takes one threshold at a time. Give one number.")
    if units is None:
        last = draws.layout.nodes.groupby("unit")["level"].last()
        units = [draws.data.units[place] for place in last.nlargest(_MOST_UNITS).index]
    chosen = [units] if isinstance(units, str) else units
    subjects = {f"remaining life of unit {unit}": Subject(str(unit)) for unit in chosen}
    rows = {}
    for name, subject in (subjects | {"life of a new unit": Subject()}).items():
        life = predictor.lifetime(subject, limits[0])
        medians = [_median_life(life, w) for w in (np.full(draws.count, 1 / draws.count), *weights)]
        rows[name] = dict(zip(_COLUMNS, medians, strict=False))
    return rows


def _median_life(life: Lifetime, weights: Array | None) -> float:
    if weights is None:
        return np.nan
    weighted = replace(life, failed_by=lambda elapsed: weights[None] @ life.failed_by(elapsed))
    return float(weighted.quantile(np.array([0.5]))[0])


def _verdict(table: pd.DataFrame) -> tuple[Verdict, list[str]]:
    conflicts = table[table["diagnosis"] == "conflict"]
    verdict: Verdict = "fail" if len(conflicts) else "pass"
    sentences = ["The priors and the readings agree."]
    if len(conflicts):
        side = "higher" if conflicts["conflict"].iloc[0] > 0 else "lower"
        others = f" (and for {', '.join(conflicts.index[1:])})" if len(conflicts) > 1 else ""
        sentences = [
            f"The priors and the readings conflict: for the {conflicts.index[0]}{others}, the "
            f"readings point far {side} than the prior allows. Check its units, and widen it "
            "unless you trust it more than the readings."
        ]
    lives = table[(table["kind"] == "life") & table["estimate"].between(0, np.inf, "neither")]
    changes = lives[["weaker", "stronger"]].div(lives["estimate"], axis=0).sub(1).abs().max(axis=1)
    unknown = table[["weaker", "stronger"]].isna().any(axis=None)
    if changes.notna().any():
        sentences.append(
            f"Halving or doubling the priors' weight moves the {changes.idxmax()} by "
            f"{'at least ' * bool(unknown)}{wording.percent(changes.max())}"
            f"{', and the other lives by less' * (len(changes) > 1)}."
        )
    if unknown:
        sentences.append(
            "The priors weigh so much that the draws cannot show all of their effect: "
            "fit again with wider priors to see it."
        )
    if verdict == "pass" and (unknown or changes.max() > _NOTABLE_CHANGE):
        verdict = "warn"
    return verdict, sentences
