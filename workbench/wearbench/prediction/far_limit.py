"""Of two limits, the one that the wear moves away from.

Wear that only grows cannot get there, though a noisy gauge leaves open whether it is there now. A
Wiener path can, and leaves the band between the limits with the chances of `exit_chances`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearbench.model.ops import Array
from wearbench.model.processes import PROCESSES
from wearbench.prediction.conditions.plan import is_open_ended
from wearbench.prediction.lifetime import NEVER, Lifetime
from wearbench.prediction.particles import PredictiveParticles
from wearbench.prediction.predictor import MixturePredictor, Subject

# Once the variance is this many times the band's squared width, under exp(-π²) of the paths are
# left inside. Up to then, the images beyond _IMAGES on either side add less than 1e-8.
_ALL_OUT, _IMAGES = 2.0, 4
_LOG_NEGLIGIBLE = -35.0


def exit_chances(near: Array, far: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The chances that a Wiener path has first left a band at its near and at its far side.

    `near` and `far` are the distances to the sides, and the `mean` gain is towards `near`. By the
    method of images, each chance is a signed sum of one-sided passages over the distances
    |side + 2 k width|. It is exact while the mean and the variance grow in proportion.
    """
    width, drift = near + far, mean / variance
    shortened = np.minimum(_ALL_OUT * width**2 / variance, 1.0)
    mean, variance = mean * shortened, variance * shortened
    chances = []
    for side, towards in ((near, 1), (far, -1)):
        total = np.zeros(mean.shape)
        for images, sign in ((range(_IMAGES + 1), 1), (range(-1, -_IMAGES - 1, -1), -1)):
            for k in images:
                distance = np.abs(side + 2 * k * width)
                log_weight = drift * np.minimum(towards * side - distance, 0)
                beyond = np.maximum(distance - np.abs(mean), 0)
                # A bound on the term, which the further images do not reach either.
                matters = ~(log_weight - 0.5 * beyond**2 / variance < _LOG_NEGLIGIBLE)
                if not matters.any():
                    break
                own = (np.broadcast_to(x, total.shape)[matters] for x in (distance, mean, variance))
                total[matters] += sign * np.exp(log_weight[matters]) * _passage(*own)
        chances.append(np.clip(total, 0, 1))
    return chances[0], np.where(shortened < 1, 1 - chances[0], chances[1])


def _passage(gap: Array, mean: Array, variance: Array) -> Array:
    return np.asarray(PROCESSES["wiener"].passage(gap, mean, variance))


@dataclass(frozen=True, eq=False)
class FarLimit:
    """One unit's future between two limits, as readings."""

    predictives: Sequence[PredictiveParticles]
    near: float
    far: float

    @classmethod
    def of(
        cls, predictor: MixturePredictor, subject: Subject, near: float, far: float, life: Lifetime
    ) -> "FarLimit":
        """`life` says how far ahead a random mix of missions has to be laid out."""
        reach = 0.0
        if is_open_ended(subject.conditions):
            reach = min(life.quantile(np.array([0.995]))[0], 1e3 * life.span)
        return cls(predictor.predictives(subject, reach), near, far)

    def added_to(self, life: Lifetime) -> Lifetime:
        """`life`, which runs to the near limit, less the survivors that the far limit takes."""

        def failed_by(elapsed: Array) -> Array:
            within, short_of_near, _ = self._by_draw(elapsed)
            left = np.clip((within + 1e-12) / (short_of_near + 1e-12), 0, 1)
            return np.asarray(1 - (1 - life.failed_by(elapsed)) * left)

        return replace(life, failed_by=failed_by)

    def chance(self, life: Lifetime) -> float:
        """That the far limit is reached first, where `life` runs to either."""
        # A bent mean curve is followed along its chord, which is only good within the life.
        times = np.minimum(life.quantile(np.array([0.5, 0.9, 0.999])), NEVER * life.span)
        return float(self._by_draw(times)[2].mean(axis=0).max())

    def _by_draw(self, elapsed: Array) -> Array:
        """The chances of being within both limits, short of the near one, and out by the far."""
        parts = []
        for one in self.predictives:
            scale, process = one.draws.layout.scale, one.draws.model.stochastic_process
            near, far = scale.level(self.near) - one.level, one.level - scale.level(self.far)
            beyond = (far <= 0) * np.ones(len(elapsed))
            chances = np.array([1 - beyond, np.ones(beyond.shape), beyond])
            if process.name == "wiener" and np.isfinite(far).all():
                inside, moments = (near > 0) & (far > 0), one.ahead.moments(elapsed)
                near, far = np.where(inside, near, 1.0), np.where(inside, far, 1.0)
                by_near, by_far = exit_chances(near, far, *moments)
                moving = [1 - by_near - by_far, 1 - _passage(near, *moments), by_far]
                chances = np.where(inside & (elapsed > 0), moving, chances)
            shape = (3, one.draws.count, -1, len(elapsed))
            parts.append((chances * one.weights).reshape(shape).mean(axis=2))
        return np.concatenate(parts, axis=1)
