"""The true wear behind a noisy gauge, filtered along each path in time linear in the readings.

With normal errors this is the Kalman filter, which is exact for a Wiener process. With any other
gauge, with bounds or with shocks, the true wear after each reading is replaced by the normal
distribution with its mean and variance, which is known as assumed density filtering.
"""

from dataclasses import dataclass, replace

from wearbench.model.observation.base import Gauge, Weighed, mixed, weigh_normal
from wearbench.model.observation.censoring import censored
from wearbench.model.observations import OFFSETS, Steps
from wearbench.model.ops import Ops, Value, Values
from wearbench.model.processes import LOG_TWO_PI, Moments, normal_logpdf
from wearbench.model.structure import ModelStructure

# Rounding errors can make the share of a variance that is left a little less than 0.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class Filtered:
    """One entry a step."""

    # Of the step's reading, given those before it.
    log_density: Value
    # True wear minus the reading and its variance: given the readings so far, at the step's end
    # and at its start.
    error: Value
    error_variance: Value
    entering: Moments


def _filter_variance(ops: Ops, before: Value, variance: Value, gauge: Value) -> Value:
    return (before + variance) * gauge / (before + variance + gauge)


def _filter_error(ops: Ops, before: Value, excess: Value, one_minus_gain: Value) -> Value:
    return (before - excess) * one_minus_gain


def _with_shocks(
    ops: Ops, values: Values, innovation: Value, variance: Value, duration: Value
) -> Weighed:
    """A normal reading after a step that may hold shocks.

    Their sum, if there are any, is taken to be exponential with its true mean. That is exact for
    one shock, and gives the exponentially modified normal distribution.
    """
    expected, sd = values["shock_rate"] * duration, ops.sqrt(variance)
    some = -ops.expm1(-expected)
    size = values["shock_size"] * expected / some
    z = innovation / sd - sd / size
    log_tail = ops.log_ndtr(z)
    mills = ops.exp(-0.5 * (z * z + LOG_TWO_PI) - log_tail)
    density = log_tail - ops.log(size) + (0.5 * variance / size - innovation) / size
    shocked = Weighed(density, 1 / size - mills / sd, mills * (mills + z) / variance)
    calm = weigh_normal(ops, innovation, variance)
    return mixed(ops, [(-expected, calm), (ops.log(some), shocked)])


@dataclass(frozen=True)
class _Absorb:
    """One step of the filter for all but normal readings of a Wiener process."""

    gauge: Gauge
    jumps: bool
    censored: bool
    names: tuple[str, ...]

    def __call__(self, ops: Ops, *arguments: Value) -> list[Value]:
        return self.step(ops, *arguments)[:2]

    def step(self, ops: Ops, *arguments: Value) -> list[Value]:
        """The error after the step, its variance, and the reading's log density."""
        error, error_variance, excess, variance, share, duration, side, *parameters = arguments
        values = dict(zip(self.names, parameters, strict=True))
        innovation, prior = excess - error, error_variance + variance
        own = self.gauge.variance(values) * share
        if self.jumps:
            # Here it is the gauge's error that is normal, so Tweedie's formula is applied to it.
            density, score, information = _with_shocks(
                ops, values, innovation, prior + own, duration
            )
            return [-own * score, own * ops.maximum(1 - own * information, _LEAST_SHARE), density]
        weighed = self.gauge.weigh(ops, values, innovation, prior, share)
        if self.censored:
            weighed = censored(ops, weighed, innovation, prior + own, side)
        left = ops.maximum(1 - prior * weighed.information, _LEAST_SHARE)
        return [prior * weighed.score - innovation, prior * left, weighed.log_density]


def is_kalman(model: ModelStructure, steps: Steps) -> bool:
    """Whether readings are normal given those before them, and the filter therefore exact."""
    return model.gauge.normal and not (model.stochastic_process.jumps or steps.censored)


def offsets_of_steps(ops: Ops, values: Values, steps: Steps) -> tuple[Value, Value]:
    """What the inspections add to the readings at each step's start, and at its end."""
    if not steps.inspections:
        return 0.0, 0.0
    start, end = (ops.take(values[OFFSETS], steps.inspections[at]) for at in ("start", "end"))
    return ops.where(steps.start_share > 0, start, 0.0), ops.where(steps.share > 0, end, 0.0)


def filter_wear(
    ops: Ops, model: ModelStructure, values: Values, steps: Steps, moments: Moments
) -> Filtered:
    """`moments` are those of each step's wear without any shocks."""
    if not model.gauge.shared:
        return _filter_own_errors(ops, model, values, steps, moments)
    start, end = offsets_of_steps(ops, values, steps)
    corrected = replace(steps, gain=steps.gain + start - end)
    found = _filter_own_errors(ops, model, values, corrected, moments)
    entering = (found.entering[0] - start, found.entering[1])
    return replace(found, error=found.error - end, entering=entering)


def _filter_own_errors(
    ops: Ops, model: ModelStructure, values: Values, steps: Steps, moments: Moments
) -> Filtered:
    (mean, variance), gauge, process = moments, model.gauge, model.stochastic_process
    excess, chain, one = steps.gain - mean, steps.chain, gauge.variance(values)
    at_end, at_start = one * steps.share, one * steps.start_share
    if is_kalman(model, steps):
        # The variances do not depend on the readings, and two simple scans compile faster.
        error_variance = ops.scan(_filter_variance, chain, at_start, variance, at_end)
        entering = ops.previous(error_variance, chain, at_start)
        total = entering + variance + at_end
        error = ops.scan(_filter_error, chain, 0.0, excess, at_end / total)
        before = ops.previous(error, chain, 0.0)
        density = normal_logpdf(ops, excess - before, total)
        return Filtered(density, error, error_variance, (before, entering))
    names = (*gauge.parameters, *process.parameters)
    absorb = _Absorb(gauge, process.jumps, steps.censored, names)
    inputs = (excess, variance, steps.share, steps.duration, steps.side, *map(values.get, names))
    error, error_variance = ops.scan_several(absorb, chain, [0.0, at_start], *inputs)
    state = ops.previous(error, chain, 0.0), ops.previous(error_variance, chain, at_start)
    return Filtered(absorb.step(ops, *state, *inputs)[2], error, error_variance, state)
