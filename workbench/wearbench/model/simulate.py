"""Drawing unit effects, true wear and readings from a model at given parameter values."""

import numpy as np

from wearbench.model.description import Model
from wearbench.model.increments import IncrementMoments, link_factors, new_unit_effects
from wearbench.model.layout import Layout
from wearbench.model.likelihood import segment_moments
from wearbench.model.likelihood.offsets import offsets_at_nodes, with_offsets
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import NUMPY, Array, Values

# A curve that has stalled still needs moments that a sampler can divide by.
LEAST_MOMENT = 1e-100


def draw_effects(
    model: Model, values: Values, units: int, rng: np.random.Generator
) -> dict[str, Array]:
    """New units for each draw of the shared parameters; each effect has shape (draws, units)."""
    shape = (len(next(iter(values.values()))), units)
    chances = {effect.name: rng.uniform(1e-12, 1, shape) for effect in model.effects}
    return new_unit_effects(model, values, chances)


def draw_true_levels(
    model: Model, values: Values, layout: Layout, rng: np.random.Generator
) -> Array:
    """The true wear at every node, of shape (draws, nodes). Paths start where the layout's do."""
    observations, nodes = layout.observations, layout.nodes
    segments, steps = observations.segments, observations.steps
    shape = (len(next(iter(values.values()))), len(segments.end))
    mean, variance = (
        np.maximum(np.broadcast_to(moment, shape), LEAST_MOMENT)
        for moment in segment_moments(
            IncrementMoments.of(NUMPY, model, values), values, observations
        )
    )
    process, duration = model.stochastic_process, segments.end - segments.start
    gains = process.sample(rng, mean, variance) + process.draw_jumps(rng, values, duration, shape)
    gains = gains * segments.counted
    gains = NUMPY.add_up(gains, segments.step, steps.gain)
    # Summing path by path keeps a tiny gain from drowning in the wear of other units.
    gained = NUMPY.scan(lambda _, total, gain: total + gain, steps.chain, 0.0, gains)
    opens = nodes["step"].to_numpy() < 0
    levels = np.tile(nodes["level"].to_numpy()[opens][nodes["path"].to_numpy()], (shape[0], 1))
    levels[:, ~opens] += gained
    return levels


def node_of_rows(layout: Layout) -> Array:
    """For each row of the readings' table, the position of its node."""
    last_row = layout.nodes["row"].to_numpy()
    read = np.flatnonzero(last_row >= 0)
    return read[np.searchsorted(last_row[read], np.arange(len(layout.data)))]


def draw_readings(
    model: Model, values: Values, layout: Layout, true_levels: Array, rng: np.random.Generator
) -> Array:
    """What the gauge shows, in the user's units and unrounded; shape (draws, rows).

    The inspections' offsets are drawn too, unless `values` has them.
    """
    values = values if OFFSETS in values else with_offsets(model, values, layout, rng)
    node, shown = node_of_rows(layout), true_levels + offsets_at_nodes(values, layout)
    levels, measured = shown[:, node], layout.nodes["count"].to_numpy()[node] > 0
    levels = levels + measured * model.gauge.errors(rng, values, levels.shape)
    return np.asarray(layout.scale.value(levels))


def keeps_pace(model: Model, values: Values, layout: Layout) -> bool:
    """Whether every link's factor is positive under the layout's conditions."""
    factors = link_factors(NUMPY, model, values, layout.observations.segments.design)
    return all(bool(np.all(factor > 0)) for factor in factors.values())
