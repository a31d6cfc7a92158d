"""Draws as the tables and trees that pandas and ArviZ users expect."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wearbench.arguments import interval_levels
from wearbench.inference.convergence import diagnostics_table
from wearbench.model.draws import Draws
from wearbench.model.likelihood import step_log_likelihood
from wearbench.model.likelihood.latent import START_ERROR, STEP_ERROR
from wearbench.model.likelihood.offsets import offsets_at_nodes
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import Array
from wearbench.model.priors.model_prior import log_prior, prior_draws
from wearbench.model.simulate import draw_true_levels

if TYPE_CHECKING:
    import xarray as xr

# 40 MB for each group that has a number for every draw and step.
_MOST_NUMBERS = 5_000_000
_LATENT = (
    "log_likelihood is left out: the true wear behind each reading is sampled, so a step has no "
    "likelihood of its own. wb.compare and wb.prior_sensitivity work without it."
)
_TOO_LARGE = (
    "log_likelihood and posterior_predictive are left out, as each would hold {:,} numbers. "
    "fit.thinned({}).posterior has them."
)


def summary_table(draws: Draws, level: float) -> pd.DataFrame:
    columns = np.hstack([draws.values[name] for name in draws.reported])
    lower, upper = np.quantile(columns, interval_levels(level)[1:], axis=0)
    found = {"mean": columns.mean(0), "sd": columns.std(0, ddof=1), "lower": lower, "upper": upper}
    return diagnostics_table(draws).assign(**found)[[*found, "ess", "r_hat"]]


def posterior_dataset(draws: Draws, *, latent: bool = False) -> "xr.Dataset":
    import xarray as xr

    def variable(name: str, values: Array) -> tuple[tuple[str, ...], Array]:
        by_chain = values.reshape(draws.chains, -1, values.shape[1])
        if name in draws.model.parameters:
            return ("chain", "draw"), by_chain[..., 0]
        across = {STEP_ERROR: "step", START_ERROR: "path", OFFSETS: "inspection"}.get(name, "unit")
        return ("chain", "draw", across), by_chain

    names = list(draws.values) if latent else draws.reported
    coordinates = {"chain": np.arange(draws.chains), "draw": np.arange(draws.count // draws.chains)}
    if draws.model.effects:
        coordinates["unit"] = np.array(draws.data.units, dtype=object)
    return xr.Dataset({name: variable(name, draws.values[name]) for name in names}, coordinates)


def statistics_dataset(draws: Draws) -> "xr.Dataset":
    import xarray as xr

    return xr.Dataset({name: (("chain", "draw"), v) for name, v in draws.statistics.items()})


def posterior_tree(draws: Draws, seed: int) -> "xr.DataTree":
    import xarray as xr

    posterior, observations = posterior_dataset(draws), draws.layout.observations
    axes = {name: posterior[name] for name in ("chain", "draw")}
    prior = prior_draws(draws.model, 2000, np.random.default_rng(seed))
    groups = {
        "posterior": posterior,
        "prior": xr.Dataset(
            {name: (("chain", "draw"), values.T) for name, values in prior.items()},
            {"chain": [0], "draw": np.arange(2000)},
        ),
        "observed_data": xr.Dataset({"gain": ("step", observations.steps.gain)}),
    }
    if all(values.size == draws.count for values in draws.statistics.values()) and draws.statistics:
        groups["sample_stats"] = statistics_dataset(draws).assign_coords(axes)
    groups |= log_prior_group(draws)
    notes, steps = [_LATENT] * draws.model.latent, len(observations.steps.gain)
    if draws.count * steps > _MOST_NUMBERS:
        notes.append(_TOO_LARGE.format(draws.count * steps, max(_MOST_NUMBERS // steps, 1)))
    else:
        by_step = {"posterior_predictive": _replicated_gains(draws, seed)}
        if not draws.model.latent:
            by_step["log_likelihood"] = step_log_likelihood(draws.model, draws.values, observations)
        for name, values in by_step.items():
            by_chain = values.reshape(draws.chains, -1, steps)
            groups[name] = xr.Dataset({"gain": (("chain", "draw", "step"), by_chain)}, axes)
    return noted_tree(groups, notes)


def log_prior_group(draws: Draws) -> dict[str, "xr.Dataset"]:
    """Of the shared parameters together; a maximum of the likelihood has none.

    Unit effects are left out, since power-scaling their population would change the model.
    """
    import xarray as xr

    if draws.method == "maximum_likelihood":
        return {}
    density = log_prior(draws.model, draws.values, as_stated=True)
    by_chain = np.broadcast_to(density, (draws.count, 1)).reshape(draws.chains, -1).copy()
    axes = {"chain": np.arange(draws.chains), "draw": np.arange(by_chain.shape[1])}
    return {"log_prior": xr.Dataset({"shared": (("chain", "draw"), by_chain)}, axes)}


def noted_tree(groups: Mapping[str, "xr.Dataset"], notes: Sequence[str]) -> "xr.DataTree":
    """`attrs["notes"]` says which groups are left out, and why."""
    import xarray as xr

    tree = xr.DataTree.from_dict(groups)
    tree.attrs |= {"notes": " ".join(notes)} if notes else {}
    return tree


def _replicated_gains(draws: Draws, seed: int) -> Array:
    """By draw and step: the gain that the gauge shows when the same unit runs again."""
    rng, nodes = np.random.default_rng(seed), draws.layout.nodes
    levels = draw_true_levels(draws.model, draws.values, draws.layout, rng)
    count = nodes["count"].to_numpy()
    errors = draws.model.gauge.errors(rng, draws.values, levels.shape)
    levels += offsets_at_nodes(draws.values, draws.layout)
    read = levels + errors * (count > 0) / np.sqrt(np.maximum(count, 1))
    return np.asarray(np.diff(read, axis=1)[:, nodes["step"].to_numpy()[1:] >= 0])
