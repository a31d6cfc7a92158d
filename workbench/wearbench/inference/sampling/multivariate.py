"""From a joint model and readings of several indicators to posterior draws."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wearbench.errors import DataError, ModelError
from wearbench.inference.compiler.cache import compiled
from wearbench.inference.posterior.log_posterior import LogPosterior
from wearbench.inference.posterior.multivariate import JointLogPosterior
from wearbench.inference.sampling.laplace import approximate
from wearbench.inference.sampling.rounds import (
    Sampled,
    Settings,
    build_posterior,
    converge,
    one_blas_thread,
    sample,
)
from wearbench.inference.selection.automatic import choose_margin
from wearbench.inference.selection.candidates import Guidance, only_grows
from wearbench.inference.selection.copulas import compare_copulas, described, preferred
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.links import Link
from wearbench.model.multivariate.copulas import COPULAS
from wearbench.model.multivariate.coupling import Coupling, pair_names
from wearbench.model.multivariate.description import JointModel
from wearbench.model.multivariate.inspections import Inspections
from wearbench.model.ops import Array, Value
from wearbench.progress import Watcher
from wearbench.readings import Readings

_FEW_READINGS = 100


@dataclass(frozen=True, eq=False)
class JointDraws:
    """`model` has every choice filled in."""

    model: JointModel
    margins: tuple[Draws, ...]
    coupling: Coupling
    comparison: pd.DataFrame


def sample_joint(
    request: JointModel, data: Readings, guidance: Guidance, settings: Settings, watcher: Watcher
) -> JointDraws:
    names = data.indicators
    given = request.margins_for(names)
    choosing = 0.3 if None in given else 0.0
    models = _margins(request, data, guidance, watcher.part(0, choosing))
    watcher = watcher.part(choosing, 1)
    watcher.report("Preparing the model", 0.0)
    posteriors, inspections = _posteriors(models, data)
    family = _required_family(request, inspections)

    alone: list[Draws] = []
    if request.estimation == "two_stage" or family == "independence":
        alone = _each_alone(models, inspections, settings, watcher.part(0, 0.7))
        watcher = watcher.part(0.7, 1)
        means = [mean_values(draws.model, draws.values) for draws in alone]
    else:
        means = [_rough_means(name, p, watcher) for name, p in zip(names, posteriors, strict=True)]
    comparison = None if inspections.noisy else compare_copulas(inspections, means)
    family = family or preferred(comparison)

    coupling, margins = Coupling(family, names), tuple(alone)
    if family != "independence":
        priors = {**COPULAS[family].priors, **request.priors}
        posterior = JointLogPosterior(
            inspections, posteriors, COPULAS[family], priors, means if alone else ()
        )
        done = _sample(posterior, settings, watcher)
        own = [*pair_names(names).values(), *(["df"] if "df" in priors else [])]
        values, ess, r_hat = (
            {name: part[name] for name in own} for part in (done.values, done.ess, done.r_hat)
        )
        coupling = Coupling(family, names, values, settings.chains, ess, r_hat, done.statistics)
        margins = margins or tuple(
            _margin_draws(k, model, posteriors[k], done, settings.chains)
            for k, model in enumerate(models)
        )
    watcher.report("Done", 1.0)
    chosen = dict(zip(names, models, strict=True)) if None in given else request.margins
    model_used = replace(request, margins=chosen, copula=family)
    table = _fitted_only(coupling) if comparison is None else comparison
    return JointDraws(model_used, margins, coupling, table)


def warm_up_joint(model: JointModel | Model | None, data: Readings, links: Sequence[Link]) -> None:
    """Compile what the fit is likely to need. May raise whatever the fit would."""
    request = model if isinstance(model, JointModel) else JointModel(model)
    posteriors, inspections = _posteriors(_margins(request, data, Guidance(links), Watcher()), data)
    for posterior in posteriors:
        compiled(posterior)
    copula = COPULAS[_required_family(request, inspections) or "gaussian"]
    if request.estimation == "joint" and copula.priors:
        compiled(
            JointLogPosterior(inspections, posteriors, copula, {**copula.priors, **request.priors})
        )


def mean_values(model: Model, values: Mapping[str, Array]) -> dict[str, Value]:
    """Posterior means: a number for a shared parameter, a vector for a unit effect."""
    shared: dict[str, Value] = {name: float(values[name].mean()) for name in model.parameters}
    return shared | {effect.name: values[effect.name].mean(axis=0) for effect in model.effects}


@contextmanager
def _about(indicator: str) -> Iterator[None]:
    try:
        yield
    except (DataError, ModelError) as error:
        raise type(error)(f"In {indicator!r}: {error}") from error


def _margins(
    request: JointModel, data: Readings, guidance: Guidance, watcher: Watcher
) -> list[Model]:
    names, given = data.indicators, request.margins_for(data.indicators)
    for name in names:
        if data.table[name].notna().any() and data.indicator(name).bounds.any():
            raise DataError(
                f"Some readings of {name!r} are only bounds, which cannot be joined to other "
                f"indicators. Fit it alone, with data.indicator({name!r}), or leave those out."
            )
        if data.table[name].isna().all():
            raise DataError(f"There is no reading of {name!r}. Read the file without that column.")
    stated = [model for model in given if model]
    # Beside a monotone margin or under another copula, steps backwards have to be taken as real.
    noise = any(model.noise for model in stated) or (
        all(model.process == "wiener" for model in stated)
        and request.copula in (None, "gaussian", "independence")
        and not all(m or only_grows(data.indicator(n)) for n, m in zip(names, given, strict=True))
    )
    models = []
    for k, (name, model) in enumerate(zip(names, given, strict=True)):
        part = watcher.part(k / len(names), (k + 1) / len(names))
        with _about(name):
            own = data.indicator(name)
            models.append(model or choose_margin(own, guidance, part, noise=noise))
    return models


def _posteriors(models: Sequence[Model], data: Readings) -> tuple[list[LogPosterior], Inspections]:
    posteriors = []
    for name, model in zip(data.indicators, models, strict=True):
        with _about(name):
            posteriors.append(build_posterior(model, data.indicator(name)))
    return posteriors, Inspections.of(
        data, [p.model for p in posteriors], [p.layout for p in posteriors]
    )


def _required_family(request: JointModel, inspections: Inspections) -> str | None:
    """None where there is a choice."""
    family, names, models = request.copula, inspections.data.indicators, inspections.models
    if inspections.noisy and (odd := [k for k, m in enumerate(models) if m.process != "wiener"]):
        raise ModelError(
            f"With gauge noise, indicators are joined as correlated Wiener processes, but "
            f"{names[odd[0]]!r} has the {models[odd[0]].stochastic_process.title}. "
            "Use process='wiener' for every margin, or noise=False."
        )
    if odd := [k for k, model in enumerate(models) if not model.gauge.plain]:
        raise ModelError(
            f"Several indicators can only be joined under normal gauge errors, but "
            f"{names[odd[0]]!r} has {models[odd[0]].gauge.label}. Use noise=True."
        )
    if any(model.stochastic_process.jumps for model in models):
        raise ModelError("Indicators with shocks cannot be joined. Use process='wiener'.")
    if len(names) > 2 and request.priors:
        raise ModelError(
            "With three or more indicators all correlation matrices are equally likely "
            "beforehand. Leave out the copula's priors."
        )
    if inspections.noisy or len(names) > 2:
        if family not in (None, "gaussian", "independence"):
            reason = "Gauge noise needs" if inspections.noisy else "Three or more indicators need"
            raise ModelError(f"{reason} copula='gaussian', not {family!r}. Change the copula.")
        family = family or "gaussian"
    if inspections.noisy or len(inspections.shared_intervals(inspections.order)[0]):
        return family
    if request.copula in (None, "independence"):
        return "independence"
    raise DataError(
        f"No unit has {' and '.join(map(repr, names))} read together at two times, so a copula has "
        "nothing to learn from. Use copula='independence', or Wiener margins with noise=True."
    )


def _each_alone(
    models: Sequence[Model], inspections: Inspections, settings: Settings, watcher: Watcher
) -> list[Draws]:
    data, found = inspections.data, []
    seeds = np.random.SeedSequence(settings.seed).generate_state(len(models)).tolist()
    for k, (name, model) in enumerate(zip(data.indicators, models, strict=True)):
        # The second stage magnifies the Monte Carlo error of the means: cut it where that is cheap.
        cheap = not (model.effects or model.noise) and len(data) <= _FEW_READINGS
        own = replace(
            settings, seed=seeds[k], target_ess=settings.target_ess * (15 if cheap else 1)
        )
        part = watcher.part(k / len(models), (k + 1) / len(models))
        with _about(name):
            found.append(sample(model, data.indicator(name), own, part))
    return found


def _rough_means(name: str, posterior: LogPosterior, watcher: Watcher) -> dict[str, Value]:
    """At the mode of one margin alone, so that no family has shaped the CDF values."""
    mode = np.zeros(0)
    if posterior.sizes:
        with _about(name), one_blas_thread():
            start = approximate(posterior, watcher.checkpoint)
        posterior, mode = start.posterior, start.density.centre
    return mean_values(posterior.model, posterior.values(mode[None]))


def _sample(posterior: JointLogPosterior, settings: Settings, watcher: Watcher) -> Sampled:
    if not posterior.sizes:
        values = posterior.values(np.zeros((settings.chains * (settings.draws or 1000), 0)))
        unknown = dict.fromkeys(values, np.full(1, np.nan))
        return Sampled(values, unknown, unknown, {})
    with one_blas_thread():
        start = approximate(posterior, watcher.checkpoint)
    monitored = list(start.posterior.values(start.density.centre[None]))
    return converge(start, start.posterior.values, monitored, settings, watcher.part(0.05, 1))


def _margin_draws(
    k: int, request: Model, posterior: LogPosterior, done: Sampled, chains: int
) -> Draws:
    prefix = f"{k}."
    values, ess, r_hat = (
        {name.removeprefix(prefix): v for name, v in part.items() if name.startswith(prefix)}
        for part in (done.values, done.ess, done.r_hat)
    )
    return Draws(
        request,
        posterior.model,
        posterior.layout,
        values,
        "nuts",
        chains,
        ess,
        r_hat,
        done.statistics,
    )


def _fitted_only(coupling: Coupling) -> pd.DataFrame:
    """Gauge noise hides the increments, so there are no CDF values to compare families on."""
    weights, rows = np.ones((max(coupling.count, 1), 1)), []
    for i, j in pair_names(coupling.indicators):
        row = described(coupling.copula, coupling.of_pair((i, j)), weights / len(weights))
        names = {"first": coupling.indicators[i], "second": coupling.indicators[j]}
        rows.append(row | {"log_evidence": np.nan, "pairs": np.nan} | names)
    table = pd.DataFrame(rows)
    table.insert(1, "weight", np.nan)
    return table
