"""The error that all the readings of one inspection share, which is called its offset."""

import numpy as np

from wearbench.model.description import Model
from wearbench.model.layout import Layout
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import Array, Value, Values


def offsets_at_nodes(values: Values, layout: Layout, nodes: Array | slice = slice(None)) -> Value:
    """Of shape (draws, nodes), or 0 where `values` has no offsets."""
    if OFFSETS not in values:
        return 0.0
    inspection = layout.nodes["inspection"].to_numpy()[nodes]
    return values[OFFSETS][:, inspection] * (inspection >= 0)


def with_offsets(
    model: Model,
    values: Values,
    layout: Layout,
    rng: np.random.Generator,
    fitted_to: Layout | None = None,
) -> dict[str, Array]:
    """With an offset for each inspection of `layout`, if the gauge has them.

    An inspection keeps the one that `values` has for it in `fitted_to`. The others are drawn.
    """
    if not model.gauge.shared:
        return dict(values)
    sd = np.sqrt(model.gauge.shared_variance(values))
    offsets = sd * rng.standard_normal((len(sd), len(layout.inspections)))
    if fitted_to is not None:
        known = fitted_to.inspections.get_indexer(layout.inspections)
        offsets = np.where(known >= 0, values[OFFSETS][:, known], offsets)
    return {**values, OFFSETS: offsets}
