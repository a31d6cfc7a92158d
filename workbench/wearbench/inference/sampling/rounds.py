"""From a model and readings to posterior draws, sampling for as long as convergence needs."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from wearbench.errors import SettingError
from wearbench.inference.convergence import LEAST_ESS, OPEN_ENDED
from wearbench.inference.marginal.sampler import (
    DECLINED,
    importance_sample,
    suits_importance_sampling,
)
from wearbench.inference.posterior.builder import PosteriorBuilder
from wearbench.inference.posterior.log_posterior import LogPosterior
from wearbench.inference.sampling.laplace import (
    Approximation,
    Sampleable,
    approximate,
    preconditioner,
)
from wearbench.inference.sampling.nuts import DEEPEST, Run, run_nuts
from wearbench.model.description import Model
from wearbench.model.draws import MOST_R_HAT, Draws
from wearbench.model.likelihood.filter import is_kalman
from wearbench.model.ops import Array
from wearbench.progress import Watcher
from wearbench.readings import Readings

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_MOST_DRAWS = 8000
# Beyond this many numbers in all the draws together, sampling on would strain the memory.
_MOST_NUMBERS = 2e7
_CAUTIOUS_ACCEPTANCE = (0.95, 0.99)
# A preconditioned posterior takes 7 to 15 steps a draw. The first round allows 63, later ones 255.
_USUAL_STEPS, _FIRST_DEPTH, _LATER_DEPTH = 10, 6, 8
# In usual rounds: the work after which a fit is given up that is hopeless, or not yet promising.
_PATIENCE, _MOST_PATIENCE = 4, 10
# Where a round takes seconds, chains that are still far apart have most likely found several modes.
_BRIEF_PATIENCE = 1.5
# A step of the sampler costs about this many times more for each reading where the true wear is
# sampled, or followed by assumed density filtering. From _COSTLY on, a round takes seconds.
_SLOW_READING, _COSTLY = 10, 1000
# Readings and coordinates, times usual rounds: the work of a few seconds, before which patience
# is not counted. Few readings leave curved ridges, which take many rounds, but cheap ones.
_GRACE = 6000


@dataclass(frozen=True)
class Settings:
    """Without `draws`, sampling goes on until the lowest bulk ESS is `target_ess`."""

    seed: int
    draws: int | None = None
    tune: int = 300
    chains: int = 4
    target_ess: float = 800
    target_accept: float = 0.85
    cores: int | None = None
    # For a model that can be done without: the most rounds, of which the later ones are short.
    most_rounds: int | None = None

    def __post_init__(self) -> None:
        least = {"seed": 0, "draws": 4, "tune": 20, "chains": 1, "cores": 1}
        for name, lowest in least.items():
            value = getattr(self, name)
            if value is None and name in ("draws", "cores"):
                continue
            if not isinstance(value, Integral) or value < lowest:
                raise SettingError(f"{name} is {value!r}. Give a whole number from {lowest} up.")
            object.__setattr__(self, name, int(value))
        if not (isinstance(self.target_accept, Real) and 0 < self.target_accept < 1):
            raise SettingError(f"target_accept is {self.target_accept!r}. Give one like 0.95.")
        if not (isinstance(self.target_ess, Real) and 0 < self.target_ess < math.inf):
            raise SettingError(f"target_ess is {self.target_ess!r}. Give a number like 1000.")


@dataclass(frozen=True)
class Sampled:
    values: dict[str, Array]
    ess: dict[str, Array]
    r_hat: dict[str, Array]
    statistics: dict[str, Array]


@dataclass(frozen=True)
class Effort:
    """`bounded` limits the work on a posterior that resists, once it has had `grace` usual rounds.
    `brief` keeps rounds short.
    """

    bounded: bool = False
    brief: bool = False
    grace: float = 0.0


@cache
def _thread_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """A context for small matrices, on which a thread pool is ten times slower than none."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


def build_posterior(request: Model, data: Readings) -> LogPosterior:
    return PosteriorBuilder(data).build_posterior(request)


def sample(
    request: Model,
    data: Readings,
    settings: Settings,
    watcher: Watcher,
    preview: Callable[[Draws], object] | None = None,
) -> Draws:
    """`preview` turns the quick approximation into what progress reports will carry."""
    watcher.report("Preparing the model", 0.0)
    initial = build_posterior(request, data)
    if not initial.sizes:
        values = initial.values(np.zeros((settings.chains * (settings.draws or 1000), 0)))
        ess, r_hat = diagnose(values, settings.chains)
        calm = {"diverging": np.zeros((settings.chains, settings.draws or 1000), bool)}
        parts = (initial.model, initial.layout, values, "nuts", settings.chains)
        return Draws(request, *parts, ess, r_hat, calm)
    with one_blas_thread():
        start = approximate(initial, watcher.checkpoint)
    posterior = start.posterior
    draws = Draws(request, posterior.model, posterior.layout, {}, "preview")
    if preview and watcher.progress:
        rough = posterior.values(start.sample(np.random.default_rng(settings.seed), 300))
        watcher = replace(watcher, preview=preview(replace(draws, values=rough)))
    watcher = watcher.part(0.05, 1)
    if settings.draws is None and suits_importance_sampling(posterior):
        with one_blas_thread():
            found = importance_sample(start, settings, watcher)
        if not isinstance(found, str):
            return replace(draws, method="importance", chains=settings.chains, **vars(found))
        draws, watcher = replace(draws, details={DECLINED: found}), watcher.part(0.8, 1)
    # The papers' models are sampled at any cost.
    thrifty = settings.draws is None and not posterior.model.symbols
    cost = _cost(posterior)
    grace = _GRACE / (cost + start.density.size) * (cost < _COSTLY)
    effort = Effort(thrifty, thrifty and cost >= _COSTLY, grace)
    done = converge(start, posterior.values, draws.reported, settings, watcher, effort)
    if settings.draws is None:
        draws = replace(draws, details={**draws.details, OPEN_ENDED: True})
    return replace(draws, method="nuts", chains=settings.chains, **vars(done))


def _cost(posterior: LogPosterior) -> int:
    """Of a step of the sampler, in ordinary readings."""
    model, steps = posterior.model, posterior.layout.observations.steps
    slow = model.latent or (model.gauge.noisy and not is_kalman(model, steps))
    return len(steps.gain) * (_SLOW_READING if slow else 1)


def converge[P: Sampleable](
    start: Approximation[P],
    values_at: Callable[[Array], dict[str, Array]],
    monitored: list[str],
    settings: Settings,
    watcher: Watcher,
    effort: Effort | None = None,
) -> Sampled:
    """Sample in rounds. After divergences start again with smaller steps; otherwise add draws.

    A sampler that crawls gets one more round, and only if its draws give a preconditioner.
    """
    density, chains, accept = start.density, settings.chains, settings.target_accept
    seeds = iter(np.random.SeedSequence(settings.seed).generate_state(64).tolist())
    most = int(np.clip(_MOST_NUMBERS / chains / density.size, 1000, _MOST_DRAWS))
    # The highest of many R-hats needs about 1,000 draws to settle, whatever the ESS.
    draws = settings.draws or int(np.clip(1.25 * settings.target_ess, 500, 1000))
    tune, stage, crawls, effort = settings.tune, "Sampling", 0, effort or Effort()
    usual, spent, rounds = _USUAL_STEPS * (tune + draws), 0.0, 0
    if effort.brief:
        draws, tune = draws // 2, max(tune // 2, 20)
    run: Run | None = None
    while True:
        part = watcher.part(0, 0.8)
        watcher = watcher.part(0.8, 1)
        part.report(stage, 0.0)
        depth = (_LATER_DEPTH if spent else _FIRST_DEPTH) if effort.bounded else DEEPEST
        more = run_nuts(
            density,
            chains=chains,
            tune=tune,
            draws=draws,
            seed=next(seeds),
            target_accept=accept,
            cores=settings.cores,
            depth=depth,
            report=lambda fraction, part=part, stage=stage: part.report(stage, fraction),  # type: ignore[misc]
        )
        run = run.followed_by(more) if run else more
        points = run.points.reshape(-1, density.size)
        values = values_at(points)
        ess, r_hat = diagnose({name: values[name] for name in monitored}, chains)
        lowest = min(np.nanmin(column, initial=np.inf) for column in ess.values())
        highest = max(np.nanmax(column, initial=0.0) for column in r_hat.values())
        so_far = run.points.shape[1]
        cautious = [level for level in _CAUTIOUS_ACCEPTANCE if level > accept]
        rough = run.statistics["diverging"].mean() > 0.002 or highest > 1.1
        enough = lowest >= settings.target_ess and highest <= MOST_R_HAT
        hopeless = lowest < 20 and highest > 1.2
        can_precondition = lowest > 50
        steps = float(more.statistics["n_steps"].mean())
        spent += steps * (tune + draws) / usual
        # With half of the steps that are allowed, smaller ones would only make the wait longer.
        crawling = steps > 2 ** (max(depth, _LATER_DEPTH) - 1)
        crawls += crawling
        stuck = crawling and (crawls > 1 or not can_precondition)
        impatient = effort.bounded and spent > effort.grace
        if impatient and not (lowest >= 100 and highest <= 1.05):
            patience = _BRIEF_PATIENCE if effort.brief else _PATIENCE
            stuck = stuck or spent > (patience if hopeless else _MOST_PATIENCE)
        # Even the most draws would leave too few effective ones.
        hopeless = hopeless or (impatient and lowest * most / so_far < LEAST_ESS)
        finished = not (rough and cautious) and (enough or hopeless or so_far >= most)
        rounds += 1
        if settings.draws or stuck or finished or rounds == settings.most_rounds:
            watcher.report("Done", 1.0)
            return Sampled(values, ess, r_hat, run.statistics)
        if can_precondition:
            with one_blas_thread():
                columns = preconditioner(start.posterior, points)
            density = density.preconditioned(points.mean(axis=0), columns)
        if rough and cautious:
            run, accept, stage = None, cautious[0], "Sampling again, with smaller steps"
            tune = max(tune, 250 if effort.brief else 500)
        else:
            longest = 1 if settings.most_rounds else 3
            wanted = so_far * float(np.clip(1.2 * settings.target_ess / lowest - 1, 0.5, longest))
            draws, stage = min(int(wanted), most - so_far), "Sampling on, for more precision"


def diagnose(values: Mapping[str, Array], chains: int) -> tuple[dict[str, Array], dict[str, Array]]:
    """Bulk ESS and rank-normalised R-hat by column; NaN for one that is fixed."""
    from arviz_stats.base import array_stats

    ess, r_hat = {}, {}
    for name, columns in values.items():
        if np.ptp(columns) == 0:
            ess[name] = r_hat[name] = np.full(columns.shape[1], np.nan)
            continue
        # A lone chain is compared with itself, in halves.
        parts = max(chains, 2)
        even = columns[: len(columns) // parts * parts]
        by_chain = np.ascontiguousarray(even.T).reshape(columns.shape[1], parts, -1)
        with np.errstate(all="ignore"):
            ess[name] = np.nan_to_num(np.atleast_1d(array_stats.ess(by_chain)), nan=1.0)
            r_hat[name] = np.nan_to_num(np.atleast_1d(array_stats.rhat(by_chain)), nan=np.inf)
    return ess, r_hat
