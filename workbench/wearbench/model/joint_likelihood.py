"""What dependence adds to the margins' likelihoods, for the sampler and for NumPy alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from wearbench.model.copulas import conditional_normal_ratio
from wearbench.model.inspections import Inspections, Spans
from wearbench.model.layout import Evidence
from wearbench.model.ops import Ops, Value
from wearbench.model.processes import Moments, Process, normal_logpdf

# The gamma distribution function cannot tell further scores apart: 1 - 3e-14.
FURTHEST_SCORE = 7.5
_LOG_CDF_RANGE = (-31.07, -3.2e-14)

# The rows of the Cholesky factor of a correlation matrix, each as far as its diagonal.
type Factor = Sequence[Sequence[Value]]


def normal_score(ops: Ops, process: Process, gain: Value, moments: Moments, tie: Value) -> Value:
    """Φ⁻¹ of an increment's CDF value. A tie counts at the middle of the values it may have."""
    if not process.monotone:
        return (gain - moments[0]) / ops.sqrt(moments[1])
    log_cdf = process.logcdf(ops, gain, *moments) - math.log(2) * tie
    return ops.ndtri_exp(ops.minimum(ops.maximum(log_cdf, _LOG_CDF_RANGE[0]), _LOG_CDF_RANGE[1]))


def span_moments(ops: Ops, steps: Moments, spans: Spans) -> Moments:
    mean, variance = (ops.add_up(m * spans.counted, spans.span, spans.gain) for m in steps)
    return mean, variance


def span_scores(ops: Ops, process: Process, steps: Moments, spans: Spans) -> Value:
    return normal_score(ops, process, spans.gain, span_moments(ops, steps, spans), spans.tie)


def cholesky_rows(ops: Ops, partial: Mapping[tuple[int, int], Value], size: int) -> Factor:
    """From the correlation of each pair (earlier, later), given those before the earlier one."""
    rows = []
    for later in range(size):
        row: list[Value] = []
        left: Value = 1.0
        for earlier in range(later):
            r = partial[earlier, later]
            row.append(r * left)
            left = left * ops.sqrt((1 - r) * (1 + r))
        rows.append([*row, left])
    return rows


def last_given_rest(ops: Ops, scores: Sequence[Value], factor: Factor) -> Value:
    """The log of the Gaussian copula's density of the last scores, given the others."""
    shocks: list[Value] = []
    for score, row in zip(scores, factor, strict=False):
        centre = sum(weight * shock for weight, shock in zip(row, shocks, strict=False))
        shocks.append((score - centre) / row[-1])
    return conditional_normal_ratio(ops, score, centre, row[-1] * row[-1])


@dataclass(frozen=True)
class Track:
    """One indicator on the grid of all inspections. An unread node repeats the last reading."""

    evidence: Evidence
    # By step, 1 if there is a reading at its end.
    seen: Value
    # The variance of a start that nobody read.
    vague: Value

    @classmethod
    def of(cls, inspections: Inspections, indicator: int) -> Self:
        nodes, evidence = inspections.nodes, inspections.grids[indicator].evidence
        level = pd.Series(inspections.level[indicator])
        carried = level.groupby(nodes["path"]).ffill().groupby(nodes["path"]).bfill()
        ends = np.flatnonzero(nodes["step"] >= 0)
        seen, share = inspections.seen[indicator], inspections.share[indicator]
        gain = np.diff(carried.fillna(0.0).to_numpy())[ends - 1]
        steps = replace(evidence.steps, gain=gain, share=share[ends], start_share=share[ends - 1])
        # Any unit's effects will do for one that was never read.
        unit = np.maximum(inspections.unit_positions(indicator), 0)[evidence.segments.unit]
        evidence = replace(
            evidence,
            steps=steps,
            segments=replace(evidence.segments, unit=unit),
            repeats=inspections.own[indicator].evidence.repeats,
        )
        vague = ~seen[ends - 1] * (1e3 * float(level.max() - level.min())) ** 2
        return cls(evidence, seen[ends] * 1.0, vague)


def _doubt(ops: Ops, before: Value, variance: Value, gauge: Value, seen: Value) -> Value:
    ahead = before + variance
    return ahead * (gauge + (1 - seen) * ahead) / (ahead + gauge)


def _linear(ops: Ops, before: Value, slope: Value, shift: Value) -> Value:
    return slope * before + shift


def tracked(
    ops: Ops, track: Track, moments: Moments, noise: Value, scores: tuple[Value, Value] | None
) -> tuple[Value, Value]:
    """A noisy Wiener process's log likelihood, and its true increments as standard scores.

    Those are drawn given the readings, from `scores`: standard normal, by step and by path.
    Given them, another indicator is again a Wiener process, so scalar filters do for them all.
    """
    steps, (mean, variance) = track.evidence.steps, moments
    gauge, start = noise * noise * steps.share, noise * noise * steps.start_share + track.vague
    doubt = ops.scan(_doubt, steps.chain, start, variance, gauge, track.seen)
    doubt_before = ops.previous(doubt, steps.chain, start)
    ahead, excess = doubt_before + variance, steps.gain - mean
    trust = doubt / ahead
    error = ops.scan(_linear, steps.chain, 0.0, trust, -trust * excess)
    error_before = ops.previous(error, steps.chain, 0.0)
    likelihood = ops.total(track.seen * normal_logpdf(ops, excess - error_before, ahead + gauge))
    if scores is None:
        return likelihood, None
    # The floor keeps the gradient of the root finite where a level is known exactly.
    floor, weight, back = 1e-14 * variance, doubt_before / ahead, steps.chain.reversed()
    last = error + ops.sqrt(doubt + floor) * ops.take(scores[1], steps.path)
    shift = error_before + weight * (excess - error_before)
    shift = shift + ops.sqrt(weight * variance + floor) * scores[0]
    earlier = ops.scan(_linear, back, last, weight, shift)
    return likelihood, (ops.previous(earlier, back, last) + excess - earlier) / ops.sqrt(variance)
