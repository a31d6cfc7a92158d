"""Whether the readings of one inspection err together."""

from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np
from scipy import stats

from wearbench.inference.posterior.builder import PosteriorBuilder
from wearbench.inference.selection.screening import forecast_hidden, rough_draws
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import Layout, inspections_at
from wearbench.model.likelihood import step_moments
from wearbench.model.ops import NUMPY, Array
from wearbench.model.simulate import node_of_rows

_FEWEST_INSPECTIONS = 3
_FALSE_ALARM = 1e-3
# Offsets alone make the misfits of two steps in a row correlate by -1/2, and a change that lasts by
# 0 or more. This lies halfway.
_UNDONE = -1 / 4
# This share of sound fleets is fitted without offsets, which then errs towards short lives.
_UNEXPECTED = 0.1


@np.errstate(all="ignore")
def err_together(rough: Draws) -> bool:
    """Whether the steps that end at one inspection miss the fitted curve alike, and come back.

    The first is an analysis of variance. The second sets offsets apart from a knee or a curve of
    the wrong shape. A path's last step has had no chance to come back, and so does not count.
    """
    layout, chain = rough.layout, rough.layout.observations.steps.chain
    misfit, followed = _misfits(rough), chain.closes == 0
    inspection = inspections_at(layout.data, layout.nodes)[0][layout.nodes["step"] >= 0]
    units = np.bincount(inspection, followed)[inspection]
    counted = followed & (units > 1)
    groups = len(np.unique(inspection[counted]))
    if groups < _FEWEST_INSPECTIONS:
        return False
    common = (np.bincount(inspection, misfit * followed)[inspection] / units)[counted]
    freedom = counted.sum() - groups
    ratio = (np.sum(common**2) / groups) / (np.sum((misfit[counted] - common) ** 2) / freedom)
    # A unit's own gauge noise is undone too, so each step is set beside the other units' steps.
    of_others = (common * units[counted] - misfit[counted]) / (units[counted] - 1)
    now, then = (of_others @ own[counted] for own in (misfit, misfit[chain.after]))
    return bool(stats.f.sf(ratio, groups, freedom) < _FALSE_ALARM and then < _UNDONE * now)


def may_be_a_knee(models: Sequence[Model], layout: Layout, checkpoint: Callable[[], None]) -> bool:
    """Whether the latest inspections show more wear than was to be expected two before.

    Nothing has come after them to show that a rise is an offset. A fit that has seen them tilts its
    curve to hide one, so the forecast is that of the model which best fits the readings before.
    """
    nodes, steps = layout.nodes, layout.observations.steps
    start, end = steps.inspections["start"], steps.inspections["end"]
    latest = ~np.isin(end, start[steps.start_share > 0])
    hidden = ~np.isin(end, start[~latest]) & (steps.chain.opens == 0)
    if not (latest & hidden).any():
        return False
    kept = np.ones(len(nodes), bool)
    kept[nodes["step"] >= 0] = ~hidden
    kept = kept[node_of_rows(layout)]
    earlier = PosteriorBuilder(layout.data.subset(kept))
    rough = max((rough_draws(model, earlier, checkpoint) for model in models), key=itemgetter(0))[1]
    drawn, read = forecast_hidden(rough, layout, kept)
    excess = layout.data.direction * (read - drawn)[:, latest[hidden]].mean(axis=1)
    return not np.mean(excess < 0) >= _UNEXPECTED


def _misfits(rough: Draws) -> Array:
    """Of each step, in its standard deviations."""
    model, values, observations = rough.model, rough.values, rough.layout.observations
    steps = observations.steps
    mean, variance = step_moments(IncrementMoments.of(NUMPY, model, values), values, observations)
    variance = variance + model.gauge.variance(values) * (steps.share + steps.start_share)
    return np.asarray(np.median(np.nan_to_num((steps.gain - mean) / np.sqrt(variance)), axis=0))
