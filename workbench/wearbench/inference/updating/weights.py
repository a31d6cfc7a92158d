"""Updating by importance resampling, with the loss of precision counted across updates.

Each resampled draw remembers which of the sampler's draws it descends from. The share of those
that is effectively left scales the sampler's own ESS, so many small updates in a row are judged
as one large one would be.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearbench.inference.importance import MOST_K, pick, resample, smoothed
from wearbench.inference.marginal.sampler import INTEGRATED
from wearbench.inference.updating.paths import Change, changes_between, extend_true_wear
from wearbench.model.draws import Draws
from wearbench.model.increments import new_unit_effects
from wearbench.model.likelihood.filter import is_kalman
from wearbench.model.likelihood.latent import START_ERROR, STEP_ERROR
from wearbench.model.ops import NUMPY, Array
from wearbench.model.priors.families import Fixed
from wearbench.model.priors.model_prior import log_prior

ANCESTOR = "ancestor"
# What the convergence check asks for, so that a reweighted fit always passes it.
_LEAST_ESS, _MOST_R_HAT = 400, 1.01
# The tails wear out sooner than the bulk: copies of draws more than _FAR standard deviations out
# may make up this much of a variance.
_FAR, _MOST_FROM_COPIES = 6.0, 0.1
_CANDIDATES = 16
_FROM_THE_POSTERIOR = ("nuts", "importance", "reweighted")
# Beyond this many likelihood terms, sampling afresh is quicker.
_MOST_TERMS = 6e6


def reweighted(old: Draws, target: Draws, rng: np.random.Generator) -> Draws | str:
    """Draws for the model and layout of `target`, or the reason why sampling is needed."""
    if reason := _obstacle(old, target):
        return reason
    changes = changes_between(old, target)
    fresh = [unit for unit in target.data.units if unit not in set(old.data.units)]
    repeats = old.layout.observations.repeats, target.layout.observations.repeats
    same = old.model == target.model and old.layout.inspections.equals(target.layout.inspections)
    if not (changes or fresh) and same and repeats[0] == repeats[1]:
        return target
    if (
        old.count * sum(c.terms * (1 + _CANDIDATES * (c.unit in fresh)) for c in changes)
        > _MOST_TERMS
    ):
        return "there are many new readings"
    if old.model.gauge.shared:
        return "the errors that inspections share have to be found anew"
    extends = is_kalman(old.model, target.layout.observations.steps)
    extends = extends and all(change.continues for change in changes)
    if old.model.latent and not extends:
        return "the true wear behind the readings has to be found anew"

    values = _with_room(old, target)
    shared = {name: values[name] for name in old.model.parameters}
    gain = np.zeros((old.count, 1))
    with np.errstate(all="ignore"):
        if (old.model.priors, old.model.reference) != (target.model.priors, target.model.reference):
            gain += log_prior(target.model, shared) - log_prior(old.model, shared)
        for draws, sign in ((target, 1), (old, -1)):
            repeated = draws.layout.observations.repeats
            gain += sign * old.model.gauge.repeats_log_likelihood(NUMPY, shared, repeated)
        log_weights, placed = gain[:, 0], replace(target, values=values)
        if old.model.latent:
            values[STEP_ERROR], log_evidence = extend_true_wear(old, placed, changes, rng)
            log_weights += log_evidence
            changes = []
        for change in changes:
            if change.unit not in fresh:
                log_weights += change.log_ratio(placed.of_unit(change.position))
        for unit in fresh:
            own = [change for change in changes if change.unit == unit]
            log_weights += _place_unit(placed, unit, own, rng)

    weights, k = smoothed(log_weights)
    if k > MOST_K:
        return "the new readings lie far from what the draws expected"
    chosen = resample(weights, rng)
    return _resampled(old, placed, chosen, k)


def _obstacle(old: Draws, target: Draws) -> str:
    if old.method not in _FROM_THE_POSTERIOR or old.details.get("prior") == "marginals":
        return "the last draws were not from the full posterior"
    if any(column.size != old.count for column in old.statistics.values()):
        return "the last draws were thinned"
    if (
        _lowest(old.ess) < _LEAST_ESS
        or -_lowest({n: -r for n, r in old.r_hat.items()}) > _MOST_R_HAT
    ):
        return "the last fit had not converged"
    fixed = {name: prior for name, prior in old.model.priors.items() if isinstance(prior, Fixed)}
    if any(target.model.priors.get(name) != prior for name, prior in fixed.items()):
        return "the new readings move a value that the model holds fixed"
    if old.model.links != target.model.links:
        return "the new readings bring new conditions"
    return ""


def _lowest(columns: Mapping[str, Array]) -> float:
    return min((float(np.fmin.reduce(c, initial=np.inf)) for c in columns.values()), default=np.inf)


def _with_room(old: Draws, target: Draws) -> dict[str, Array]:
    """The old values, with each effect's columns in the order of the new readings' units."""
    known = {unit: place for place, unit in enumerate(old.data.units)}
    columns = [known.get(unit, 0) for unit in target.data.units]
    return {**old.values, **{e.name: old.values[e.name][:, columns] for e in old.model.effects}}


def _place_unit(draws: Draws, unit: str, changes: list[Change], rng: np.random.Generator) -> Array:
    """Fills in a new unit's effects, and gives the log likelihood of its readings.

    For each draw, one of several candidates from the population is picked by its likelihood, and
    their mean likelihood is the weight. That is exact for any number of candidates.
    """
    model, position = draws.model, draws.data.units.index(unit)
    each = _CANDIDATES if model.effects and changes else 1
    shared = {name: draws.values[name][:, None] for name in model.parameters}
    ranks = np.tile(np.arange(each), (draws.count, 1))
    levels = {
        e.name: (rng.permuted(ranks, axis=1) + rng.uniform(1e-9, 1, ranks.shape))[..., None] / each
        for e in model.effects
    }
    effects = new_unit_effects(model, shared, levels)
    fits = sum((change.log_ratio(shared | effects) for change in changes), np.zeros(ranks.shape))
    chosen, log_mean = pick(fits, rng)
    for name, candidates in effects.items():
        draws.values[name][:, position] = candidates[np.arange(draws.count), chosen, 0]
    return log_mean


def _share_left(ancestors: Array) -> float:
    return float(len(ancestors) / np.sum(np.bincount(ancestors.astype(int)) ** 2))


def _from_copies(draws: Draws, chosen: Array, ancestors: Array) -> float:
    """The largest share of any variance that is owed to further copies of far-out draws."""
    further = 1 - 1 / np.bincount(ancestors.astype(int))[ancestors.astype(int)]
    worst = 0.0
    for name in draws.reported:
        columns = draws.values[name][chosen].T
        squares = (columns - columns.mean(axis=1, keepdims=True)) ** 2
        squares /= np.maximum(squares.mean(axis=1, keepdims=True), 1e-300)
        worst = max(worst, float((squares * (squares > _FAR**2) * further).mean(axis=1).max()))
    return worst


def _resampled(old: Draws, placed: Draws, chosen: Array, k: float) -> Draws | str:
    before = old.statistics.get(ANCESTOR, np.arange(old.count)).ravel()
    loss = _share_left(before[chosen]) / _share_left(before)
    left = {name: loss * np.minimum(column, old.count) for name, column in old.ess.items()}
    if _lowest(left) < _LEAST_ESS:
        return "too few effective draws would have been left"
    if _from_copies(placed, chosen, before[chosen]) > _MOST_FROM_COPIES:
        return "a few draws would have carried a tail"
    known = {unit: place for place, unit in enumerate(old.data.units)}
    columns = [known.get(unit, -1) for unit in placed.data.units]

    def carried(found: Mapping[str, Array], worst: float) -> dict[str, Array]:
        # A new unit's effects are as good as the shared parameters that they were drawn from.
        effects = {e.name: np.append(found[e.name], worst)[columns] for e in old.model.effects}
        return {**found, **effects}

    shared = list(old.model.parameters)
    ess = carried(left, min(_lowest({name: left[name] for name in shared}), loss * old.count))
    highest = max(-_lowest({name: -old.r_hat[name] for name in shared}), 1.0)
    r_hat = carried(old.r_hat, np.nan if INTEGRATED in old.details else highest)
    # The sampler's other statistics describe its own chains, which these draws no longer are.
    statistics = {"diverging": old.statistics["diverging"].ravel(), ANCESTOR: before}
    order = [*placed.reported, *(name for name in (STEP_ERROR, START_ERROR) if name in old.values)]
    return replace(
        placed,
        values={name: placed.values[name][chosen] for name in order},
        method="reweighted",
        ess=ess,
        r_hat=r_hat,
        statistics={name: v[chosen].reshape(old.chains, -1) for name, v in statistics.items()},
        details={**old.details, "pareto_k": k},
    )
