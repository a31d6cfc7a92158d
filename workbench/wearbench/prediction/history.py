"""A unit's true wear up to its last reading, given the readings on both sides."""

import math
from functools import partial

import numpy as np

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.likelihood import step_moments
from wearbench.model.likelihood.filter import filter_wear, offsets_of_steps
from wearbench.model.likelihood.latent import START_ERROR, STEP_ERROR
from wearbench.model.likelihood.offsets import offsets_at_nodes
from wearbench.model.ops import NUMPY, Array
from wearbench.prediction.conditions.plan import history_of
from wearbench.prediction.fleets.threads import in_threads
from wearbench.prediction.future_moments import FutureMoments

_NUMBERS_AT_ONCE, _NUMBERS_A_TURN = 1_000_000, 15_000
# Filtering one path alone takes about as long as filtering this many together.
_ALONE_COSTS = 10


def values_on(draws: Draws, path: int) -> dict[str, Array]:
    layout = draws.layout
    return draws.of_unit(int(layout.nodes["unit"].to_numpy()[layout.node_range(path).start]))


def moments_so_far(draws: Draws, path: int) -> FutureMoments:
    values = values_on(draws, path)
    return FutureMoments.of(
        IncrementMoments.of(NUMPY, draws.model, values), values, history_of(draws.layout, path), 0.0
    )


def exposure_between(draws: Draws, path: int, times: Array) -> Array:
    """By draw, the time between two ages of a path, weighted by the links' factors."""
    past = moments_so_far(draws, path)
    spent = np.diff(np.clip(past.starts, *times), append=[times[1:]])
    return np.asarray((spent * math.prod(past.factors.values())).sum(axis=1))


def true_levels(draws: Draws, path: int, nodes: Array, rng: np.random.Generator) -> Array:
    """The true wear at the path's nodes in the given positions; shape (draws, nodes)."""
    layout, model = draws.layout, draws.model
    own, steps = layout.node_range(path), layout.step_range(path)
    level = layout.nodes["level"].to_numpy()[own][nodes]
    if not model.noise:
        return np.broadcast_to(level, (draws.count, len(nodes)))
    if steps.start == steps.stop:
        count = layout.nodes["count"].to_numpy()[own.start]
        error = model.gauge.errors(rng, draws.values, (draws.count, 1))
        level = level - offsets_at_nodes(draws.values, layout, own)
        return np.asarray(level + error * (count**-0.5 if count else 0.0))
    if model.latent:
        start = np.zeros((draws.count, 1))
        if START_ERROR in draws.values:
            start = draws.values[START_ERROR][:, [layout.observations.steps.path[steps.start]]]
        return np.asarray(level + np.hstack([start, draws.values[STEP_ERROR][:, steps]])[:, nodes])
    values, blocks = (
        values_on(draws, path),
        1 + draws.count * len(range(own.start, own.stop)) // _NUMBERS_AT_ONCE,
    )
    errors = [
        _smoothed_errors(draws, path, {k: v[rows] for k, v in values.items()}, nodes, rng)
        for rows in np.array_split(np.arange(draws.count), min(blocks, draws.count))
    ]
    return np.asarray(level + np.vstack(errors))


def present_levels(draws: Draws, paths: Array) -> Array:
    """The true wear at each path's last node, of shape (draws, paths), as `true_levels` gives it
    with the path's number for a seed. Many paths go through the filter together.
    """
    layout, model = draws.layout, draws.model
    ranges = [layout.node_range(path) for path in paths]
    last = layout.nodes.iloc[[own.stop - 1 for own in ranges]]
    step, found = last["step"].to_numpy(), np.empty((draws.count, len(paths)))
    many = model.noise and not model.latent and _ALONE_COSTS * len(paths) > len(layout.paths)
    together = (step >= 0) & bool(many)
    for column in np.flatnonzero(~together):
        path, own = int(paths[column]), ranges[column]
        node, rng = np.array([own.stop - own.start - 1]), np.random.default_rng(path)
        found[:, column] = true_levels(draws, path, node, rng)[:, 0]
    if not together.any():
        return found
    observations, level = layout.observations, last["level"].to_numpy()[together]
    for column in np.flatnonzero(together):
        found[:, column] = np.random.default_rng(paths[column]).standard_normal(draws.count)

    def fill(rows: slice) -> None:
        values, ends = {name: v[rows] for name, v in draws.values.items()}, step[together]
        moments = step_moments(IncrementMoments.of(NUMPY, model, values), values, observations)
        filtered = filter_wear(NUMPY, model, values, observations.steps, moments)
        error = np.sqrt(filtered.error_variance[:, ends]) * found[rows, together]
        found[rows, together] = level + (filtered.error[:, ends] + error)

    # The filter takes a turn of Python for each reading of the longest path.
    each = 1 + _NUMBERS_A_TURN // len(layout.paths)
    each = min(each, 1 + _NUMBERS_AT_ONCE // len(observations.steps.gain))
    in_threads([partial(fill, slice(row, row + each)) for row in range(0, draws.count, each)])
    return found


def _smoothed_errors(
    draws: Draws, path: int, values: dict[str, Array], nodes: Array, rng: np.random.Generator
) -> Array:
    """Filter forwards, then sample backwards as far as the earliest node that is wanted."""
    observations, gauge = draws.layout.observations_of(path), draws.model.gauge
    steps = observations.steps
    moments = step_moments(IncrementMoments.of(NUMPY, draws.model, values), values, observations)
    filtered = filter_wear(NUMPY, draws.model, values, steps, moments)
    moments = draws.model.stochastic_process.with_jumps(moments, values, steps.duration)
    mean, variance = (np.broadcast_to(moment, filtered.error.shape) for moment in moments)
    one = gauge.variance(values)
    start = 0 * one - np.atleast_2d(offsets_of_steps(NUMPY, values, steps)[0])[:, :1]
    error = np.hstack([start, filtered.error])
    error_variance = np.hstack([one * steps.start_share[0], filtered.error_variance])
    error[:, -1] += np.sqrt(error_variance[:, -1]) * rng.standard_normal(len(one))
    for node in range(len(steps.gain) - 1, int(nodes.min()) - 1, -1):
        weight = error_variance[:, node] / np.maximum(
            error_variance[:, node] + variance[:, node], 1e-300
        )
        implied = error[:, node + 1] + steps.gain[node] - mean[:, node]
        sd = np.sqrt(error_variance[:, node] * (1 - weight))
        error[:, node] += weight * (implied - error[:, node]) + sd * rng.standard_normal(len(sd))
    return error[:, nodes]


def past_levels(draws: Draws, path: int, times: Array, rng: np.random.Generator) -> Array:
    """The true wear at times from the path's first node to its last; shape (draws, times).

    Each time has the right distribution; two times within one step are not drawn jointly.
    """
    known = draws.layout.nodes["time"].to_numpy()[draws.layout.node_range(path)]
    after = np.searchsorted(known, times)
    before = np.where(known[after] == times, after, after - 1)
    start, end = np.split(true_levels(draws, path, np.r_[before, after], rng), 2, axis=1)
    ahead = moments_so_far(draws, path)
    first, middle, last = (np.array(ahead.moments(t)) for t in (known[before], times, known[after]))
    early, late = np.maximum(middle - first, 1e-100), np.maximum(last - middle, 1e-100)
    gained = draws.model.stochastic_process.bridge(
        rng, end - start, (early[0], early[1]), (late[0], late[1])
    )
    return np.asarray(np.where(before == after, start, start + gained))


def starting_levels(draws: Draws) -> tuple[Array, Array]:
    """Each path's level at time 0, with the mean wear before its first reading taken off, and
    the variance that this wear and the gauge add to it.
    """
    layout = draws.layout
    first = layout.nodes[layout.nodes["step"] < 0]
    levels, count = np.tile(first["level"].to_numpy(), (draws.count, 1)), first["count"].to_numpy()
    levels -= offsets_at_nodes(draws.values, layout, first.index)
    one = draws.model.gauge.variance(draws.values) + np.zeros((draws.count, 1))
    blur = one * (count > 0) / np.maximum(count, 1)
    for path in np.flatnonzero(first["time"] > 0):
        worn, variance = moments_so_far(draws, int(path)).moments(first["time"].to_numpy()[[path]])
        levels[:, path] -= worn[:, 0]
        blur[:, path] += variance[:, 0]
    return levels, blur
