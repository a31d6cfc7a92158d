"""The trial for a fleet with history: cut far-gone units short, and predict when they got where."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special
from scipy.interpolate import make_interp_spline

from wearbench.inference.posterior.builder import PosteriorBuilder
from wearbench.inference.selection.screening import Score, Trial, quantile_score, rough_draws
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import Layout, lay_out
from wearbench.model.likelihood import step_moments
from wearbench.model.likelihood.filter import filter_wear
from wearbench.model.likelihood.offsets import offsets_at_nodes, with_offsets
from wearbench.model.ops import NUMPY, Array, even_scores
from wearbench.model.pace_change import PaceChange
from wearbench.model.simulate import node_of_rows
from wearbench.wording import counted

# A unit is cut at these shares of its time, and asked for these shares of the wear that followed.
_CUTS, _TARGETS = (1 / 3, 2 / 3), np.array([0.5, 0.95])
# With this many far-gone units, each is cut once; with fewer, at both places.
_MANY = 12
# Where a prediction is looked for, in multiples of the time that was hidden.
_GRID = np.r_[0, np.geomspace(0.05, 3, 24)]
_DRIFTS = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45])


@dataclass(frozen=True)
class _Fold:
    """The readings to learn from, and an entry for each path that was cut."""

    builder: PosteriorBuilder
    paths: Array
    hidden_time: Array
    # Later values, and the time from the cut to each; shape (paths, targets).
    targets: Array
    truth: Array


@dataclass(frozen=True)
class HeldOutUnits(Trial):
    """Half of the far-gone paths are cut while the others show the road; then they swap."""

    far_paths: Array

    @property
    def hidden(self) -> int:
        return sum(fold.truth.size for fold in self._folds)

    @property
    def task(self) -> str:
        units = counted(len(self.far_paths), "far-gone unit")
        return f"predicted, for {units} cut short, when they reached later levels"

    def score(self, model: Model, checkpoint: Callable[[], None]) -> Score:
        """In the readings' unit of time."""
        drawn = np.hstack(
            [
                _times_to_targets(
                    rough_draws(model, fold.builder, checkpoint)[1], fold, self._whole
                )
                for fold in self._folds
            ]
        )
        truth = np.concatenate([fold.truth.ravel() for fold in self._folds])
        scores = even_scores(np.random.default_rng(1), len(drawn))[:, None]
        tried = [quantile_score(drawn * np.exp(drift * scores), truth) for drift in _DRIFTS]
        losses = np.array([score.loss for score in tried])
        if not np.isfinite(losses).all():
            return Score(np.inf, np.nan)
        # The quantile loss is the negative log of an asymmetric Laplace likelihood, so with its
        # scale integrated out each unit gives a factor 1 / loss. The prior is exponential, with
        # the drift that is assumed without history as its mean.
        support = -len(self.far_paths) * np.log(losses) - _DRIFTS / PaceChange().unit_drift
        weights = special.softmax(support) * np.gradient(_DRIFTS)
        drift = float(np.average(_DRIFTS, weights=weights))
        score = quantile_score(drawn * np.exp(drift * scores), truth)
        # The fit itself learns from twice as many far-gone units as a fold does.
        return score._replace(unit_drift=drift / np.sqrt(2).item())

    @cached_property
    def _folds(self) -> list[_Fold]:
        layout, far = lay_out(Model(), self.data), self.far_paths
        halves = [far[np.argsort(layout.worn[1][far], kind="stable")][k::2] for k in (0, 1)]
        if len(far) >= _MANY:
            plans = [(half, np.resize(_CUTS, len(half))) for half in halves]
        else:
            plans = [(half, np.full(len(half), cut)) for half in halves for cut in _CUTS]
        folds = [_fold(layout, *plan) for plan in plans]
        return [fold for fold in folds if len(fold.paths)]


def _fold(layout: Layout, paths: Array, cuts: Array) -> _Fold:
    times, levels = layout.nodes["time"].to_numpy(), layout.nodes["level"].to_numpy()
    kept, rows = np.ones(len(times), bool), []
    for path, cut in zip(paths, cuts, strict=True):
        own = layout.node_range(path)
        time, level = times[own], optimize.isotonic_regression(levels[own]).x
        last = int(np.searchsorted(time, time[0] + cut * (time[-1] - time[0]), side="right")) - 1
        last = int(np.clip(last, 1, len(time) - 2))
        if level[-1] <= level[last]:
            continue
        kept[own.start + last + 1 : own.stop] = False
        targets = level[last] + _TARGETS * (level[-1] - level[last])
        after = np.searchsorted(level, targets)
        share = (targets - level[after - 1]) / (level[after] - level[after - 1])
        reached = time[after - 1] + share * (time[after] - time[after - 1])
        rows.append(
            (path, time[-1] - time[last], layout.scale.value(targets), reached - time[last])
        )
    columns = [np.array(column) for column in zip(*rows, strict=True)] or [np.empty(0)] * 4
    return _Fold(PosteriorBuilder(layout.data.subset(kept[node_of_rows(layout)])), *columns)


def _offsets_at(times: Array, paths: Array, rough: Draws, whole: Layout) -> Array:
    """Of shape (draws, paths, times). The truth comes from readings, which carry these offsets.

    Without them, the trial would reward the curve that follows the inspections' errors.
    """
    values = with_offsets(rough.model, rough.values, whole, np.random.default_rng(0), rough.layout)
    offsets, read_at = offsets_at_nodes(values, whole), whole.nodes["time"].to_numpy()
    found = [
        make_interp_spline(read_at[own], offsets[:, own], k=1, axis=1)(
            np.minimum(asked, read_at[own][-1])
        )
        for asked, own in zip(times, map(whole.node_range, paths), strict=True)
    ]
    return np.stack(found, axis=1)


@np.errstate(all="ignore")
def _times_to_targets(rough: Draws, fold: _Fold, whole: PosteriorBuilder) -> Array:
    """Of shape (draws, paths × targets). Each draw's path keeps one normal score throughout."""
    model, values, layout = rough.model, rough.values, rough.layout
    process, steps = model.stochastic_process, layout.observations.steps
    last = layout.nodes.iloc[[layout.node_range(path).stop - 1 for path in fold.paths]]
    increments = IncrementMoments.of(NUMPY, model, values)
    level, unsure = last["level"].to_numpy(), np.zeros(len(last))
    if model.noise:
        moments = step_moments(increments, values, layout.observations)
        filtered, step = filter_wear(NUMPY, model, values, steps, moments), last["step"].to_numpy()
        level, unsure = level + filtered.error[:, step], filtered.error_variance[:, step]
    own = increments.map(lambda value: np.expand_dims(NUMPY.take(value, last["unit"]), -1))
    elapsed = fold.hidden_time[:, None] * _GRID
    moments = own.increment(last["time"].to_numpy()[:, None], elapsed, {})
    shocks = {name: values[name][..., None] for name in process.parameters}
    mean, variance = process.with_jumps(moments, shocks, elapsed)
    scores = even_scores(np.random.default_rng(0), rough.count)[:, None, None]
    paths = level[..., None] + mean + scores * np.sqrt(variance + unsure[..., None])
    if model.gauge.shared:
        times = last["time"].to_numpy()[:, None] + elapsed
        paths = paths + _offsets_at(times, fold.paths, rough, whole.layout(model))
    paths = np.maximum.accumulate(np.nan_to_num(paths, nan=1e100, posinf=1e100), axis=-1)
    found = []
    for target in layout.scale.level(fold.targets).T[..., None]:
        after = np.clip((paths < target).sum(axis=-1, keepdims=True), 1, len(_GRID) - 1)
        low, high = (np.take_along_axis(paths, at, axis=-1) for at in (after - 1, after))
        share = np.clip((target - low) / np.maximum(high - low, 1e-300), 0, 1)
        found.append(_GRID[after - 1] + share * np.diff(_GRID)[after - 1])
    times = np.concatenate(found, axis=-1) * fold.hidden_time[:, None]
    return np.asarray(times.reshape(rough.count, -1))
