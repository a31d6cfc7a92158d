"""Whether the readings of one inspection err together."""

import numpy as np
from scipy import stats

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import inspections_at
from wearbench.model.likelihood import step_moments
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import NUMPY, Array

_FEWEST_INSPECTIONS = 3
_FALSE_ALARM = 1e-3
# Offsets alone make the misfits of two steps in a row correlate by -1/2, and a change that lasts by
# 0 or more. This lies halfway.
_UNDONE = -1 / 4
# In root mean squares of the earlier offsets.
_OUT_OF_LINE = 3.0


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


def hides_a_knee(rough: Draws) -> bool:
    """Whether the model takes a far larger rise for an offset than any that has come back."""
    offsets = rough.values[OFFSETS].mean(axis=0)
    followed = np.isin(
        np.arange(len(offsets)), rough.layout.observations.steps.inspections["start"]
    )
    usual = np.sqrt(np.mean(offsets[followed] ** 2))
    return bool(np.any(offsets[~followed] > _OUT_OF_LINE * usual))


def _misfits(rough: Draws) -> Array:
    """Of each step, in its standard deviations."""
    model, values, observations = rough.model, rough.values, rough.layout.observations
    steps = observations.steps
    mean, variance = step_moments(IncrementMoments.of(NUMPY, model, values), values, observations)
    variance = variance + model.gauge.variance(values) * (steps.share + steps.start_share)
    return np.asarray(np.median(np.nan_to_num((steps.gain - mean) / np.sqrt(variance)), axis=0))
