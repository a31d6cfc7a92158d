"""Choosing one model for each indicator, quickly: by Laplace's approximation to the evidence."""

from collections.abc import Sequence

import numpy as np

from wearbench.errors import DataError, ModelError
from wearbench.inference.approximate import Approximation, approximate
from wearbench.inference.problem import Problem
from wearbench.inference.sampling import one_blas_thread, pose
from wearbench.model.description import Model
from wearbench.model.links import Link
from wearbench.model.processes import LOG_TWO_PI
from wearbench.progress import Watcher
from wearbench.readings import Readings

_CURVES = ("linear", "power", "exponential")


def only_grows(data: Readings) -> bool:
    """Whether a monotone process without gauge noise can have given these readings."""
    try:
        pose(Model(random=None), data)
    except DataError:
        return False
    return True


def choose_margin(
    data: Readings, links: Sequence[Link], watcher: Watcher, *, noise: bool, stage: str
) -> Model:
    """The curve first, then the process: the two choices hardly bear on each other."""
    random = "rate" if len(data.units) > 1 else None
    monotone = not noise and only_grows(data)
    found: dict[tuple[str, str], tuple[float, Model]] = {}
    errors = []

    def weigh(process: str, mean: str) -> None:
        watcher.report(stage, len(found) / (len(_CURVES) + 1))
        model = Model(process, mean, random, noise=noise, links=links)
        try:
            with one_blas_thread():
                start = approximate(pose(model, data), watcher.checkpoint)
        except ModelError as error:
            errors.append(error)
        else:
            found[process, mean] = _log_evidence(start), model

    def best() -> Model:
        if not found:
            raise errors[0]
        return max(found.values(), key=lambda entry: entry[0])[1]

    for mean in _CURVES:
        weigh("inverse_gaussian" if monotone else "wiener", mean)
    if monotone:
        weigh("gamma", str(best().mean))
    return best()


def _log_evidence(start: Approximation[Problem]) -> float:
    density, axes = start.density, start.problem.inputs.shared.axes
    count = density.matrix.shape[1]
    volume = np.linalg.slogdet(density.matrix[:count] + np.eye(count))[1]
    # The sampler has no use for the constant slope of an unbounded axis, and leaves it out.
    slopes = sum(np.log(axis.scale) for axis in axes.values() if axis.kind == "real")
    peak = density(np.zeros(density.size))[0]
    return float(peak + volume + slopes + density.size * LOG_TWO_PI / 2)
