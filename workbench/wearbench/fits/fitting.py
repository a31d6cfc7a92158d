"""`fit` and `fit_mle`: from readings to a `Fit`."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace

from wearbench.elicitation.for_candidates import Statements, informing
from wearbench.errors import ModelError
from wearbench.fits.destructive.kinds import DestructiveLikelihoodFit, fit_destructive
from wearbench.fits.failures.index_model import (
    index_model,
    is_index,
    is_long_index,
    sample_in_stages,
    wants_index,
)
from wearbench.fits.fit import Fit, ReadingsLike
from wearbench.fits.likelihood_fit import LikelihoodFit
from wearbench.fits.posterior_fit import (
    PosteriorFit,
    fit_automatically,
    previewing,
    split_work,
    with_failures_learned,
)
from wearbench.inference.sampling.rounds import Settings, sample
from wearbench.inference.selection.candidates import Guidance
from wearbench.model.description import Model
from wearbench.model.links import Link
from wearbench.model.multivariate.description import JointModel
from wearbench.progress import Progress, Signal, Watcher
from wearbench.readings import Readings, health_index, read


def fit(
    data: ReadingsLike,
    model: Model | JointModel | None = None,
    *,
    links: Sequence[Link] = (),
    seed: int | None = None,
    draws: int | None = None,
    tune: int = 300,
    chains: int = 4,
    target_ess: float = 800,
    target_accept: float = 0.85,
    cores: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Signal | None = None,
    mechanism: str | None = None,
    statements: Statements | None = None,
) -> Fit:
    """Fit a model of wear to readings, by sampling its posterior.

    Readings that look wrong (`data.suspects`) are set aside until they are confirmed. With failures
    and no limit, the level at which units fail is learned too. Five or more indicators are then
    fused first, as by `wb.health_index`, unless a model is given.

    Args:
        data: `Readings`, or anything that `wb.read` takes.
        model: A `Model`, a `JointModel` or a preset. Without one, wearbench chooses, and
            `fit.choice` says what and why.
        links: Stress links for every model that the automatic choice tries, also for the margins
            that a `JointModel` leaves open. A model that is given has its own.
        seed: Makes the draws repeatable. Without one, one is drawn and kept as `fit.seed`.
        draws: For each chain. By default sampling goes on until `target_ess` is reached.
        tune: The steps in which each chain adapts, before its draws count.
        chains: How many chains to run.
        target_ess: The effective sample size that every parameter should reach.
        target_accept: The sampler's acceptance rate. Raise it towards 1 if draws diverge.
        cores: The most cores to use. The draws do not depend on it.
        progress: A function that is called with a `Progress` as the work goes on.
        cancel: A `threading.Event`. Setting it stops the work, which raises `FitCancelled`.
        mechanism: The kind of wear, which narrows the automatic choice: "steady", "slowing",
            "speeding_up", "crack", "tool_wear", "battery" or "levelling_off".
        statements: What you know of the wear, for every model of the automatic choice. They are
            arguments of `wb.elicit`, as in `{"wear_at": {100: (20, 80)}}`, and must include wear_at
            or life. Not for several indicators or a destructive test.

    Returns:
        A `Fit`. See that it has `converged`, then ask for its `remaining_life`.

    >>> fit = wb.fit(data, wb.Model("gamma"), seed=1)
    >>> fit.remaining_life(450).sort_values("median")["unit"].iloc[0]
    '3'
    """
    readings = data if isinstance(data, Readings) else read(data)
    if model is None and wants_index(readings):
        readings = health_index(readings)
    # The fit must keep the readings that it was made from, whatever happens to the user's table.
    readings = replace(readings, table=readings.table.copy())
    if isinstance(model, str):
        raise ModelError(f"{model!r} is a name, not a model. Give wb.preset({model!r}).")
    seed = secrets.randbelow(2**31) if seed is None else seed
    settings = Settings(seed, draws, tune, chains, target_ess, target_accept, cores)
    watcher = Watcher(progress, cancel)
    given = model.margins_for(readings.indicators) if isinstance(model, JointModel) else [model]
    if links and None not in given:
        raise ModelError("links= is for the automatic choice. Put the links into the model.")
    if mechanism is not None and None not in given:
        raise ModelError("mechanism= is for the automatic choice. Leave it out, or the model.")
    if statements and (model is not None or readings.destructive or len(readings.indicators) > 1):
        raise ModelError(
            "statements= is for the automatic choice on the paths of one indicator. Otherwise "
            "put them into the model: wb.elicit(model, **statements)."
        )
    guidance = Guidance(links, mechanism, informing(statements) if statements else None)
    if readings.destructive:
        return fit_destructive(readings, model, guidance, settings, watcher)
    if len(readings.indicators) > 1 or isinstance(model, JointModel):
        from wearbench.fits.multivariate.joint_fit import fit_joint

        return replace(fit_joint(readings, model, guidance, settings, watcher), mechanism=mechanism)
    if model is None and mechanism is None and not statements and is_index(readings):
        model = index_model(links)
    if model is None:
        return fit_automatically(readings, guidance, settings, watcher)
    if not isinstance(model, Model):
        raise ModelError(f"{model!r} is not a model. Give wb.Model(...) or wb.preset('name').")
    trusted, (sampling, learning) = readings.trusted(), split_work(readings, watcher)
    sampler = sample_in_stages if is_long_index(model, trusted) else sample
    found = sampler(model, trusted, settings, sampling, previewing(readings, settings.seed))
    named = PosteriorFit((found,), seed=settings.seed, _all_readings=readings)
    return with_failures_learned(named, learning)


def fit_mle(
    data: ReadingsLike,
    model: Model,
    *,
    seed: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Signal | None = None,
) -> LikelihoodFit:
    """Maximise the likelihood of `model`, with the unit effects integrated out.

    Args:
        data: Readings of one indicator, or anything that `wb.read` takes.
        model: Its priors are ignored, their bounds too, except that `wb.Fixed` holds a parameter. A
            gamma or inverse Gaussian process with gauge noise is refused.
        seed: For the draws of the unit effects that predictions use. The estimates do not depend on
            it.
        progress, cancel: As for `wb.fit`.

    Returns:
        A `Fit` that also has `log_likelihood`, `aic` and `boundary`.

    >>> wb.fit_mle(data, wb.Model(random=None)).summary()["mean"].round(1).to_dict()
    {'rate': 1.4, 'dispersion': 11.7}
    """
    readings = data if isinstance(data, Readings) else read(data)
    if len(readings.indicators) > 1:
        raise ModelError("Maximum likelihood takes one indicator. Give data.indicator(name).")
    if not isinstance(model, Model):
        raise ModelError(f"{model!r} is not a model. Give wb.Model(...) or wb.preset('name').")
    seed = Settings(secrets.randbelow(2**31) if seed is None else seed).seed
    kind = DestructiveLikelihoodFit if readings.destructive else LikelihoodFit
    return kind._fitted(readings, model, seed, Watcher(progress, cancel))
