"""Each step's predictive distribution, and scores that compare models of any kind.

On those terms a tie is the event that the change stayed within one step of the gauge, and has a
probability; any other step has a density, in the user's own units.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearbench.model.description import Model
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import Layout
from wearbench.model.likelihood import step_moments
from wearbench.model.likelihood.filter import filter_wear, is_kalman, offsets_of_steps
from wearbench.model.likelihood.latent import START_ERROR, STEP_ERROR
from wearbench.model.ops import NUMPY, SMALLEST_PROBABILITY, Array, Values
from wearbench.model.processes import PROCESSES, Process


@dataclass(frozen=True)
class StepDistributions:
    """Under `process`, `gain` has this mean and variance. Arrays have shape (draws, steps)."""

    process: Process
    gain: Array
    mean: Array
    variance: Array
    # The log densities where readings are not normal, so that the moments are only a guide.
    known: Array | None = None

    def scores(self, layout: Layout) -> Array:
        """Log probabilities of the ties and log densities of the rest, on the scale of levels."""
        if self.known is not None:
            return self.known
        exact, ties = layout.observations.exact_steps, layout.observations.ties
        result = np.empty(self.gain.shape)
        result[:, exact] = self.at(exact).log_density()
        result[:, ties["step"]] = self.at(ties["step"]).log_chance_within(ties["bound"])
        return result

    def at(self, steps: Array) -> "StepDistributions":
        parts = (self.gain[:, steps], self.mean[:, steps], self.variance[:, steps])
        return StepDistributions(self.process, *parts)

    def log_density(self) -> Array:
        if self.known is not None:
            return self.known
        gain = np.maximum(self.gain, 1e-100) if self.process.monotone else self.gain
        return np.asarray(self.process.logpdf(NUMPY, gain, self.mean, self.variance))

    def log_chance_within(self, bound: Array) -> Array:
        """Of a gain less than `bound` away from the actual one."""
        if not self.process.monotone:
            # The lower tail is the one that keeps its digits.
            distance, sd = np.abs(self.gain - self.mean), np.sqrt(self.variance)
            high, low = (special.log_ndtr((edge - distance) / sd) for edge in (bound, -bound))
            return np.asarray(high + np.log(np.maximum(-np.expm1(low - high), 1e-300)))
        moments = (self.mean, self.variance)
        if np.all(self.gain < bound):
            return np.asarray(self.process.logcdf(NUMPY, self.gain + bound, *moments))
        high, low = (self.process.cdf(self.gain + edge, *moments) for edge in (bound, -bound))
        return np.asarray(np.log(np.maximum(high - low, SMALLEST_PROBABILITY)))


def step_distributions(
    model: Model, values: Values, layout: Layout, *, alone: bool = False
) -> StepDistributions:
    """Of each step given the steps before it, or with `alone` given all the other steps.

    The two differ only under gauge noise. Where the true wear is latent, they are those of the
    true gains, which are independent given the gauge's errors.
    """
    steps = layout.observations.steps
    moments = step_moments(IncrementMoments.of(NUMPY, model, values), values, layout.observations)
    process, gain, (mean, variance) = model.stochastic_process, steps.gain, moments
    known = None
    if model.latent:
        start = values[START_ERROR][:, steps.path] if START_ERROR in values else 0.0
        gain = gain + values[STEP_ERROR] - NUMPY.previous(values[STEP_ERROR], steps.chain, start)
    elif model.noise:
        process, gauge = PROCESSES["wiener"], model.gauge
        filtered = filter_wear(NUMPY, model, values, steps, moments)
        before, offset = filtered.entering, offsets_of_steps(NUMPY, values, steps)[1]
        after = (-offset, gauge.variance(values) * steps.share)
        if not is_kalman(model, steps):
            mean, variance = model.stochastic_process.with_jumps(moments, values, steps.duration)
            known = np.atleast_2d(filtered.log_density)
        elif alone:
            other = {"start": "end", "end": "start"}
            back = replace(
                steps,
                gain=-steps.gain,
                share=steps.start_share,
                start_share=steps.share,
                chain=steps.chain.reversed(),
                inspections={other[at]: read_in for at, read_in in steps.inspections.items()},
            )
            after = filter_wear(NUMPY, model, values, back, (-mean, variance)).entering
        mean, variance = mean + before[0] - after[0], variance + before[1] + after[1]
    gain, mean, variance = np.broadcast_arrays(np.atleast_2d(gain), mean, variance)
    return StepDistributions(process, gain, mean, variance, known)


def step_jacobians(layout: Layout) -> Array:
    """What turns each step's log density of levels into one of the user's values."""
    nodes = layout.nodes
    log_value = layout.scale.direction * nodes["level"].to_numpy()[nodes["step"].to_numpy() >= 0]
    result = -log_value if layout.scale.logarithmic else np.zeros(len(log_value))
    result[layout.observations.ties["step"]] = 0.0
    return np.asarray(result)


def repeats_jacobian(layout: Layout) -> float:
    """The same for the readings that are repeated at one time."""
    if not layout.scale.logarithmic:
        return 0.0
    nodes = layout.nodes
    return float(-layout.scale.direction * ((nodes["count"] - 1) * nodes["level"]).sum())
