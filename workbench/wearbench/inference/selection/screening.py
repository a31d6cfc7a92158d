"""A cheap trial of a model: approximate it on the early readings, and forecast the late ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from wearbench.inference.posterior.builder import PosteriorBuilder
from wearbench.inference.sampling.laplace import approximate
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import Layout, Scale, nodes_of
from wearbench.model.likelihood import step_moments
from wearbench.model.likelihood.filter import filter_wear
from wearbench.model.likelihood.offsets import offsets_at_nodes, with_offsets
from wearbench.model.ops import NUMPY, Array
from wearbench.readings import Readings
from wearbench.wording import counted

_DRAWS = 300
_KEPT_SHARE = 0.7
# A large table is screened on a sample of this size.
_MOST_UNITS, _MOST_READINGS_A_PATH = 60, 200
_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])[:, None]


class Score(NamedTuple):
    # A mean quantile loss, of which less is better, and the cover of 90% intervals.
    loss: float
    coverage: float
    # The `PaceChange.unit_drift` that the held-out units support.
    unit_drift: float = 0.0


def quantile_score(drawn: Array, truth: Array) -> Score:
    """A proper score, with more weight on the tails. `drawn` has a row a draw."""
    with np.errstate(all="ignore"):
        errors = truth - np.quantile(drawn, _LEVELS[:, 0], axis=0)
        losses = np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors)
        loss = float(np.mean(losses / np.sqrt(_LEVELS * (1 - _LEVELS))))
    covered = float(np.mean((errors[1] >= 0) & (errors[-2] <= 0)))
    return Score(loss if np.isfinite(loss) else np.inf, covered)


def rough_draws(
    request: Model, builder: PosteriorBuilder, checkpoint: Callable[[], None]
) -> tuple[float, Draws]:
    """The log evidence and a few draws, by Laplace's approximation."""
    start = approximate(builder.build_posterior(request), checkpoint)
    posterior = start.posterior
    values = posterior.values(start.sample(np.random.default_rng(0), _DRAWS))
    return start.log_evidence, Draws(request, posterior.model, posterior.layout, values, "preview")


@dataclass(frozen=True)
class Trial:
    """`kept` marks the rows to learn from: an early part of every path."""

    data: Readings
    kept: Array

    @classmethod
    def of(cls, data: Readings, *, whole_paths: bool) -> "Trial":
        """`whole_paths` keeps every reading of a long path, for the covariates on their rows."""
        data = sample_of(data, whole_paths)
        nodes = nodes_of(data, Scale(data.direction, False))
        by_path = nodes.groupby("path")
        position, count = (
            by_path.cumcount().to_numpy(),
            by_path["time"].transform("size").to_numpy(),
        )
        early = position < np.maximum(np.minimum(np.ceil(_KEPT_SHARE * count), count - 1), 2)
        last_rows = nodes["row"].to_numpy()
        read = last_rows >= 0
        return cls(data, np.repeat(early[read], np.diff(last_rows[read], prepend=-1)))

    @property
    def hidden(self) -> int:
        return int((~self.kept).sum())

    @property
    def tied(self) -> bool:
        """Whether some reading equals the one before it."""
        return len(self._whole.layout(Model()).observations.ties["step"]) > 0

    @cached_property
    def _early(self) -> PosteriorBuilder:
        return PosteriorBuilder(self.data.subset(self.kept))

    @cached_property
    def _whole(self) -> PosteriorBuilder:
        return PosteriorBuilder(self.data)

    @property
    def task(self) -> str:
        """What each model did, to follow "The models"."""
        return f"forecast {counted(self.hidden, 'late reading')} from the earlier ones"

    def score(self, model: Model, checkpoint: Callable[[], None]) -> Score:
        """In the readings' units."""
        rough = rough_draws(model, self._early, checkpoint)[1]
        return quantile_score(*forecast_hidden(rough, self._whole.layout(rough.model), self.kept))

    def on_all(self, model: Model, checkpoint: Callable[[], None]) -> tuple[float, Draws]:
        """The log evidence of all the readings, for each step, and rough draws given them."""
        evidence, rough = rough_draws(model, self._whole, checkpoint)
        evidence += _to_density_of_values(rough)
        return evidence / len(rough.layout.observations.steps.gain), rough


def _to_density_of_values(rough: Draws) -> float:
    """What makes a log evidence comparable between scales, and between processes.

    On a log scale it is a density of logarithms. For a monotone process a tie has a probability,
    which is a density times one step of the gauge.
    """
    layout, total = rough.layout, 0.0
    if layout.scale.logarithmic:
        nodes = layout.nodes[layout.nodes["side"] == 0]
        # A path's first reading is taken as given.
        counted = nodes["count"] - (nodes["step"] < 0)
        total -= layout.scale.direction * float(counted @ nodes["level"])
    if rough.model.stochastic_process.monotone and not rough.model.noise:
        total -= float(np.log(layout.observations.ties["bound"]).sum())
    return total


def sample_of(data: Readings, whole_paths: bool) -> Readings:
    table = data.table
    units = pd.Series(data.units)
    spaced = np.linspace(0, len(units) - 1, min(len(units), _MOST_UNITS)).astype(int)
    keep = table["unit"].isin(units[spaced]).to_numpy()
    if not whole_paths:
        by_unit = table.groupby("unit")["time"]
        stride = np.ceil(by_unit.transform("size") / _MOST_READINGS_A_PATH)
        keep = keep & (by_unit.cumcount() % stride == 0).to_numpy()
    return data if keep.all() else data.subset(keep)


def forecast_hidden(rough: Draws, layout: Layout, kept: Array) -> tuple[Array, Array]:
    """Draws of shape (draws, hidden), and the truth. Readings at one time count as their mean."""
    model, rng = rough.model, np.random.default_rng(0)
    values = with_offsets(model, rough.values, layout, rng, rough.layout)
    steps, nodes = layout.observations.steps, layout.nodes[layout.nodes["step"] >= 0]
    hidden = np.flatnonzero(~kept[nodes["row"].to_numpy()])
    path, level = steps.path[hidden], nodes["level"].to_numpy()[hidden]
    # For each hidden step, the first hidden step of its path.
    first = np.searchsorted(path, path)
    with np.errstate(all="ignore"):
        moments = step_moments(
            IncrementMoments.of(NUMPY, model, values), values, layout.observations
        )

        def since_cut(by_step: Array) -> Array:
            own = np.broadcast_to(by_step, (_DRAWS, len(steps.gain)))[:, hidden]
            total = np.cumsum(np.nan_to_num(own, nan=1e30, posinf=1e30), axis=1)
            return np.asarray(total - total[:, first] + own[:, first])

        mean, variance = (np.maximum(since_cut(moment), 1e-100) for moment in moments)
        level_at_cut = level[first] - steps.gain[hidden[first]]
        if model.noise:
            filtered = filter_wear(NUMPY, model, values, steps, moments)
            last, one = hidden[first] - 1, model.gauge.variance(values)
            level_at_cut = level_at_cut + filtered.error[:, last]
            variance += filtered.error_variance[:, last] + one * steps.share[hidden]
        process, elapsed = model.stochastic_process, since_cut(steps.duration)
        drawn = level_at_cut + process.sample(rng, mean, variance)
        drawn = drawn + process.draw_jumps(rng, values, elapsed, drawn.shape)
    drawn = drawn + offsets_at_nodes(values, layout, nodes.index[hidden])
    return layout.scale.value(drawn), layout.scale.value(level)
