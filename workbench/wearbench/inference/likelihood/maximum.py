"""From a model and readings to the maximum of the likelihood, as `Draws`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearbench.errors import ModelError
from wearbench.inference.likelihood.surface import FLAT, Surface
from wearbench.inference.sampling.laplace import approximate
from wearbench.inference.sampling.rounds import build_posterior, one_blas_thread
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.ops import Array
from wearbench.progress import Watcher
from wearbench.readings import Readings

_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Maximum:
    """The top of the log likelihood, and its shape there."""

    surface: Surface
    point: Array
    curvature: Array
    log_likelihood: float
    converged: bool

    @classmethod
    def of(cls, draws: Draws) -> "Maximum":
        """As `maximise` stored it."""
        details: Mapping[str, Any] = draws.details
        surface = Surface.of(draws.model, draws.layout)
        point = surface.point({name: draws.values[name][0, 0] for name in surface.free})
        curvature = np.reshape(details["curvature"], (len(point), len(point)))
        return cls(surface, point, curvature, details["log_likelihood"], details["converged"])

    @property
    def aic(self) -> float:
        return 2 * len(self.point) - 2 * self.log_likelihood

    @property
    def error_axes(self) -> Array:
        """Columns of one standard error each, without the directions that are flat."""
        precision, axes = np.linalg.eigh(self.curvature)
        curved = precision > FLAT**-2
        return np.asarray(axes[:, curved] / np.sqrt(precision[curved]))

    @property
    def loose(self) -> list[str]:
        """Parameters whose best value is at the edge of their range, or not pinned down."""
        precision, axes = np.linalg.eigh(self.curvature)
        share = (axes[:, precision <= FLAT**-2] ** 2).sum(axis=1)
        return [name for name, part in zip(self.surface.free, share, strict=True) if part > 0.02]

    def standard_errors(self) -> dict[str, float]:
        values, scales = self.surface.values(self.point), self.surface.scales
        errors = np.linalg.norm(self.error_axes, axis=1)
        return {
            name: np.nan if name in self.loose else error * scales.get(name, values[name][0, 0])
            for name, error in zip(self.surface.free, errors, strict=True)
        }

    def intervals(self, level: float) -> dict[str, Array]:
        """By profile likelihood, so that they hold at an edge and need not be symmetric."""
        found = {}
        with np.errstate(all="ignore"), one_blas_thread():
            for axis, name in enumerate(self.surface.free):
                ends = np.tile(self.point, (2, 1))
                ends[:, axis] = self.surface.profile_interval(
                    self.point, self.curvature, axis, level
                )
                found[name] = self.surface.values(ends)[name][:, 0]
        return found


def require_likelihood(model: Model) -> None:
    if model.latent:
        raise ModelError(
            f"With gauge noise, the {model.stochastic_process.title} has no likelihood in closed "
            "form. Use wb.fit, or process='wiener'."
        )
    if model.gauge.shared:
        raise ModelError(
            "Maximum likelihood takes the units one by one, and so cannot use errors that an "
            "inspection shares. Use wb.fit, or noise=True."
        )


def find_maximum(surface: Surface, start: Mapping[str, float]) -> Maximum:
    with np.errstate(all="ignore"), one_blas_thread():
        point, curvature, converged = surface.top(surface.point(start))
        return Maximum(surface, point, curvature, surface.height(point)[0], converged)


def maximise(request: Model, data: Readings, seed: int, watcher: Watcher) -> Draws:
    """Every draw has the shared parameters at the maximum, and unit effects of its own.

    The priors only say where the search starts, except that a fixed value stays fixed.
    """
    require_likelihood(request)
    watcher.report("Preparing the model", 0.0)
    posterior, rng = build_posterior(request, data), np.random.default_rng(seed)
    surface = Surface.of(posterior.model, posterior.layout)
    surface.checkpoint = watcher.checkpoint
    with one_blas_thread():
        rough = approximate(posterior, watcher.checkpoint)
    near = rough.posterior.values(rough.sample(np.random.default_rng(0), 101))
    watcher.report("Maximising the likelihood", 0.3)
    top = find_maximum(surface, {name: float(np.median(near[name])) for name in surface.free})
    if not np.isfinite(top.log_likelihood):
        raise ModelError("The likelihood cannot be computed for these readings. Use wb.fit.")
    shared = surface.values(top.point)
    values = {name: np.repeat(value, _DRAWS, axis=0) for name, value in shared.items()}
    with np.errstate(all="ignore"):
        if (peaks := surface.peaks(top.point)) is not None:
            values |= surface.likelihood.draw_effects(shared, peaks, _DRAWS, rng)
    details = {
        "converged": top.converged,
        "log_likelihood": top.log_likelihood,
        "curvature": top.curvature.tolist(),
    }
    watcher.report("Done", 1.0)
    return Draws(
        request, posterior.model, posterior.layout, values, "maximum_likelihood", details=details
    )
