"""The posterior's mode and curvature: where sampling starts, and a preview while it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy import optimize

from wearbench.errors import ModelError
from wearbench.inference.compiler.cache import compiled
from wearbench.inference.compiler.density import Compiled
from wearbench.inference.compiler.target import Target, block_slices, split
from wearbench.inference.posterior.placement import Matrix
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import Array

# Up to this many coordinates, all are preconditioned together; beyond it, the scalar ones.
_DENSE = 100
# Inspections' offsets trade off with the curve and with each other, so this many join the scalars.
_DENSE_OFFSETS = 300
# The largest sd that the approximation gives any direction, where the posterior is flat.
_WIDEST = 2.0
# The readings hardly see a shift of all the offsets, so those may be this many times wider.
_OFFSETS_ROOM = 100.0


class Sampleable(Target, Protocol):
    """A target whose scalar blocks come first, and whose vector blocks are near unit scale."""

    @property
    def spreads(self) -> list[str]:
        """The coordinates of variances, which the first search for the mode holds still."""

    def recentred(self, point: Array, curvature: Matrix) -> tuple[Self, Array]: ...


@dataclass(frozen=True, eq=False)
class Approximation[P: Sampleable]:
    """Under `density`, the posterior is about standard normal."""

    posterior: P
    density: Compiled

    @property
    def log_evidence(self) -> float:
        """Laplace's, for comparing models whose priors are all proper and normalised."""
        count = self.density.matrix.shape[1]
        volume = np.linalg.slogdet(self.density.matrix[:count] + np.eye(count))[1]
        peak = self.density(np.zeros(self.density.size))[0]
        return float(peak + volume + self.density.size * np.log(2 * np.pi) / 2)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.density.to_coordinates(rng.standard_normal((count, self.density.size)))


def approximate[P: Sampleable](posterior: P, checkpoint: Callable[[], None]) -> Approximation[P]:
    """`checkpoint` is called often, and may raise to cancel."""
    density = compiled(posterior)
    point = np.zeros(density.size)
    if not np.isfinite(density(point)[0]):
        raise ModelError(
            "The model gives these readings no chance at any plausible starting point. Check that "
            "its priors are in the units of the readings, or use wb.Model, whose priors scale."
        )
    # Until the unit effects have a Gaussian approximation, the joint mode would lie at an
    # extreme of their population's sd.
    for held in (posterior.spreads, [], []) if posterior.spreads else ([],):
        point = _find_mode(posterior, density, point, held, checkpoint)
        posterior, point = recentre(posterior, density, point)
        density = density.program.bind(posterior)
    return Approximation(
        posterior, density.preconditioned(point, _laplace(posterior, density, point))
    )


def recentre[P: Sampleable](posterior: P, density: Compiled, point: Array) -> tuple[P, Array]:
    curvature = {}
    for name, block in block_slices(posterior.sizes).items():
        if posterior.sizes[name] is not None:
            # Units are independent given the shared parameters, so one nudge serves them all.
            nudge = np.zeros(density.size)
            nudge[block] = 1.0
            curvature[name] = split(_curvature(density, point, nudge), posterior.sizes)
    return posterior.recentred(point, curvature)


def preconditioner(posterior: Sampleable, points: Array) -> Array:
    """Columns for `Compiled.preconditioned`, from draws of shape (count, dimension)."""
    count = _preconditioned_count(posterior, points.shape[1])
    centred = points - points.mean(axis=0)
    covariance = centred.T @ centred[:, :count] / len(points)
    top = covariance[:count] + np.diag(1e-3 * np.diag(covariance) + 1e-12)
    factor = np.linalg.cholesky(top)
    return np.vstack([factor, np.linalg.solve(factor, covariance[count:].T).T])


def _preconditioned_count(posterior: Sampleable, size: int) -> int:
    scalars, offsets = list(posterior.sizes.values()).count(None), posterior.sizes.get(OFFSETS) or 0
    return size if size <= _DENSE else scalars + offsets * (offsets <= _DENSE_OFFSETS)


def _curvature(density: Compiled, point: Array, direction: Array) -> Array:
    """Minus the Hessian times `direction`."""
    step = 1e-5
    before, after = density(point - step * direction)[1], density(point + step * direction)[1]
    return np.asarray((before - after) / (2 * step))


def _laplace(posterior: Sampleable, density: Compiled, point: Array) -> Array:
    count = _preconditioned_count(posterior, density.size)
    hessian = np.empty((density.size, count))
    for position in range(count):
        hessian[:, position] = _curvature(
            density, point, 1.0 * (np.arange(density.size) == position)
        )
    top, coupling = (hessian[:count] + hessian[:count].T) / 2, hessian[count:]
    room = np.ones(density.size)
    room[block_slices(posterior.sizes).get(OFFSETS, slice(0))] = _OFFSETS_ROOM
    room = room[:count, None]
    precisions, directions = np.linalg.eigh(room * (top - coupling.T @ coupling) * room.T)
    root = (directions / np.sqrt(np.maximum(np.abs(precisions), _WIDEST**-2))) @ directions.T
    root = room * root
    return np.vstack([root, -coupling @ root])


def _find_mode(
    posterior: Sampleable,
    density: Compiled,
    start: Array,
    held: list[str],
    checkpoint: Callable[[], None],
) -> Array:
    blocks = block_slices(posterior.sizes)
    scalars = [blocks[name].start for name, size in posterior.sizes.items() if size is None]
    point, best = start, density(start)[0]
    for _ in range(6):
        # Rescaling by the curvature, afresh each time, is what makes L-BFGS quick here.
        scale = np.ones(density.size)
        directions = [block for name, block in blocks.items() if posterior.sizes[name] is not None]
        for where in [*scalars, *directions]:
            nudge = np.zeros(density.size)
            nudge[where] = 1.0
            scale[where] = 1 / np.sqrt(
                np.maximum(np.abs(_curvature(density, point, nudge)[where]), 1.0)
            )
        scale[[blocks[name].start for name in held]] = 0.0

        def loss(z: Array, origin: Array = point, scale: Array = scale) -> tuple[float, Array]:
            checkpoint()
            value, gradient = density(origin + scale * z)
            # A cliff that is steep but finite lets the line search back off.
            floor = best - 1e3 - abs(best)  # noqa: B023
            return (-value, -scale * gradient) if value > floor else (-floor, 0 * gradient)

        options = {"maxiter": 60, "ftol": 1e-9, "gtol": 1e-2, "maxcor": 20}
        found = optimize.minimize(loss, 0 * point, jac=True, method="L-BFGS-B", options=options)
        gained = -found.fun - best
        if gained > 0:
            point, best = point + scale * found.x, -found.fun
        if gained < 0.5:
            break
    return point
