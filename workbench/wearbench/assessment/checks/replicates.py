"""Whether the readings look like paths that the fitted model would produce."""

import numpy as np

from wearbench.assessment.checks.pivots import Pivots
from wearbench.model.draws import Draws
from wearbench.model.likelihood.offsets import offsets_at_nodes
from wearbench.model.ops import Array
from wearbench.model.simulate import draw_readings, draw_true_levels
from wearbench.verdicts import Check, Verdict


def predictive_paths(pivots: Pivots, rng: np.random.Generator) -> Check:
    """Every path is run again from its start, with its own unit's effects and conditions.

    A row a reading: its `value`, the median and 90% range of the reruns, and one `replicate`.
    `attrs["p_value"]` is the share of reruns that stray from the others as far as the readings.
    """
    data = pivots.layout.data
    reruns = np.vstack([_rerun(draws, rng) for draws in pivots.members])
    value = data.table["value"].to_numpy()
    lower, median, upper = np.quantile(reruns, [0.05, 0.5, 0.95], axis=0)
    half = data.resolution / 2
    # Each side has its own width, because wear is skewed.
    below, above = median - lower + half, upper - median + half

    def straying(values: Array) -> Array:
        error = values - median
        return np.asarray(np.mean(np.abs(error) / np.where(error > 0, above, below), axis=-1))

    p_value = float(np.mean(straying(reruns) >= straying(value)))
    outside = (value < lower - half) | (value > upper + half)
    table = data.table[["unit", *["source"] * bool(data.sources), "time", "value"]].assign(
        median=median, lower=lower, upper=upper, outside=outside, replicate=reruns[0]
    )
    table.attrs = {"p_value": p_value}
    varies = lower < upper
    inside = f"{1 - outside[varies].mean():.0%} of the readings lie within the 90% range of reruns"
    verdict: Verdict = "fail" if p_value < 0.01 else "warn" if p_value < 0.05 else "pass"
    sentence = (
        f"The paths look like those that the model produces: {inside}. Each unit was fitted to its "
        "own readings, so this is a lenient check; the backtest is a strict one."
    )
    if verdict != "pass":
        worst = table[varies].groupby("unit", sort=False)["outside"].mean().idxmax()
        # Where no rerun strays as far, their number is all that bounds the chance.
        chance = f"p = {p_value:.3f}" if p_value else f"p < {1 / len(reruns):.2g}"
        sentence = (
            f"The paths stray further than the model's own do ({chance}): {inside}, and "
            f"unit {worst} strays most. Try another mean curve, or let more vary by unit."
        )
    return Check("Predictive paths", verdict, sentence, table)


def _rerun(draws: Draws, rng: np.random.Generator) -> Array:
    model, values, layout = draws.model, draws.values, draws.layout
    levels = draw_true_levels(model, values, layout, rng)
    # A path's first reading has its error too, so its true start is not known exactly.
    first = layout.nodes["step"].to_numpy() < 0
    count = layout.nodes["count"].to_numpy()[first]
    errors = model.gauge.errors(rng, values, (len(levels), len(count)))
    errors = errors * (count > 0) / np.sqrt(np.maximum(count, 1))
    levels += (errors - offsets_at_nodes(values, layout, first))[:, layout.nodes["path"]]
    return draw_readings(model, values, layout, levels, rng)
