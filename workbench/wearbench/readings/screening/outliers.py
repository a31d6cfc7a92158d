"""Readings that no course of wear explains: typos, sentinels, and a 0 for "not read".

A true jump or knee stays where it went, and a wrong reading comes back. So a reading inside a path
is judged by how far it lies outside the span of its neighbours, which is 0 for any monotone path.
The ends of a path have one neighbour, and must stand out from every step that the fleet has taken.
The multiples are set wide enough for the rate of false alarms in benchmarks/false_alarms.py.

`path` numbers each row's path; rows of one path are adjacent, in order of time, and hold no blank.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wearbench.readings.screening.orientation import Flags, Floats, Integers

type Kinds = NDArray[np.str_]

_SENTINELS = (999, 9999, 99999, 999999, 999.9, 999.99, 9999.9, 32767, 32768, 65535, 9.9e37, 9.91e37)
_SMALL_SENTINELS = (-1, -9, -99, -99.9)  # Only where no true reading is near 0 or below it.
_SDS_PER_MAD = 1.4826  # For normal noise.
_NOISE_MULTIPLE = 8
_STEP_MULTIPLE = 5
_SLIPS = (-3, -2, -1, 1, 2, 3)  # The places by which a decimal mark may have moved.
# Among fewer readings than this, one wild move can swell the estimate of the noise.
FEW_READINGS = 20
# A gauge counts as stuck after this many repeats, where nearly all other steps span this many of
# its divisions.
_STUCK_REPEATS, _CLEAR_DIVISIONS = 3, 2.5
_PASSES = 4  # One wrong reading can hide another.


def wrong_readings(path: Integers, time: Floats, value: Floats, step: float) -> Kinds:
    """For each reading: 'sentinel', 'zero', 'typo', 'jump', 'drop', or '' if it looks right.

    A jump and a drop are last readings that may be true: far ahead in wear, and far back.
    """
    kinds = np.full(len(value), "", dtype="U8")
    kinds[sentinels(value)] = "sentinel"
    # Two close levels show no grid, but are a gauge that flickers in its last digit.
    if len(levels := np.unique(value)) == 2 and np.ptp(levels) < 0.5 * np.abs(levels).max():
        step = max(step, float(np.ptp(levels)))
    left = np.flatnonzero(kinds == "")
    kinds[left[_zeros(path[left], time[left], value[left], step)]] = "zero"
    for _ in range(_PASSES):
        left = np.flatnonzero(kinds == "")
        if len(left) < 3:
            break
        own = path[left], time[left], value[left]
        noise = noise_of(*own, step)
        found = np.where(_spikes(own[0], own[2], noise), "typo", "")
        if not np.any(found != ""):
            found = _wild_ends(*own, noise)
        if not np.any(found != "") and len(left) < FEW_READINGS:
            found = np.where(_slip_among_few(*own, step), "typo", "")
        if not np.any(found != ""):
            break
        kinds[left] = found
    kinds[(value == 0) & (kinds != "")] = "zero"
    return kinds


def sentinels(value: Floats) -> Flags:
    """A logger's code for "no reading", such as -999, far from all true readings."""
    coded = np.isin(np.abs(value), _SENTINELS)
    small = np.isin(value, _SMALL_SENTINELS)
    rest = value[~coded & ~small]
    if not len(rest) or not (coded.any() or small.any()):
        return np.zeros(len(value), dtype=bool)
    low, high = rest.min(), rest.max()
    outside = np.maximum(low - value, value - high)
    negative = (value < 0) & (low >= 0)
    far = outside > np.maximum(2 * (high - low), 0.2 * np.abs(value))
    return np.asarray((coded & (far | negative)) | (small & (low > 0.5 * (high - low))))


def shifted(path: Integers, values: Floats, by: int) -> Floats:
    """The value `by` readings later in the same path (earlier if negative), or NaN."""
    at = np.arange(len(values)) + by
    inside = np.clip(at, 0, len(values) - 1)
    return np.where((at == inside) & (path[inside] == path), values[inside], np.nan)


def by_path(path: Integers, values: Floats, how: str) -> Floats:
    """Each path's count, sum, mean, first, min, max or median, on each of its rows.

    NaN is skipped. This is pandas' `transform` without its cost on small tables.
    """
    known = ~np.isnan(values)
    own, values, size = path[known], values[known], path.max(initial=0) + 1
    count = np.bincount(own, minlength=size)
    found = np.full(size, np.nan)
    some = count > 0
    if how == "count":
        found[:] = count
    elif how in ("sum", "mean"):
        found[:] = np.bincount(own, values, size)
        found = found if how == "sum" else found / np.where(some, count, np.nan)
    elif how in ("min", "max"):
        (np.fmin if how == "min" else np.fmax).at(found, own, values)
    elif how == "first":
        found[some] = values[np.unique(own, return_index=True)[1]]
    else:
        ordered, start, count = (
            values[np.lexsort((values, own))],
            (count.cumsum() - count)[some],
            count[some],
        )
        found[some] = (ordered[start + (count - 1) // 2] + ordered[start + count // 2]) / 2
    return found[path]


def quantile(values: Floats, share: float) -> float:
    """The quantile of what is not NaN, or 0 if there is nothing."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, share)) if len(known) else 0.0


def noise_of(path: Integers, time: Floats, value: Floats, step: float) -> Floats:
    """A generous sd of each reading about the line through its neighbours."""
    before, after = shifted(path, time, -1), shifted(path, time, 1)
    share = np.divide(
        time - before, after - before, out=np.full(len(time), 0.5), where=after > before
    )
    line = (1 - share) * shifted(path, value, -1) + share * shifted(path, value, 1)
    misses = np.abs(value - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    count = int(np.count_nonzero(~np.isnan(misses)))
    # An sd from few readings is often far too small, as Student's t allows for.
    fleet = _SDS_PER_MAD * quantile(misses, 0.5) * (1 + 8 / max(count, 1))
    # A typo spoils three misses, so a path's own median stands one among 7, and two among 13.
    counts, own = by_path(path, misses, "count"), _SDS_PER_MAD * by_path(path, misses, "median")
    own = np.select([counts >= 13, counts >= 7], [own, np.minimum(own, 4 * fleet)], 0.0)
    return np.asarray(np.maximum(np.maximum(own, fleet), step / 2))


def _zeros(path: Integers, time: Floats, value: Floats, step: float) -> Flags:
    zero = value == 0
    if not zero.any() or np.count_nonzero(~zero) < 3:
        return np.zeros(len(value), dtype=bool)
    rest = path[~zero], time[~zero], value[~zero]
    steps = rest[2] - shifted(rest[0], rest[2], -1)
    usual = max(quantile(np.abs(steps), 0.75), quantile(noise_of(*rest, step), 0.5))
    others = pd.Series(np.where(zero, np.nan, value)).groupby(path)
    before, after = others.ffill().to_numpy(), others.bfill().to_numpy()
    # Wear that grows away from 0 may well start there, and may return there by a repair.
    grows = quantile(steps, 0.5) * quantile(rest[2], 0.5) >= 0
    if np.isnan(steps).all():
        return np.zeros(len(value), dtype=bool)
    nearest = (np.minimum if grows else np.fmin)(np.abs(before), np.abs(after))
    return np.asarray(zero & (nearest > _STEP_MULTIPLE * usual))


def _spikes(path: Integers, value: Floats, noise: Floats) -> Flags:
    """One reading, or two in a row, far outside the span of the readings on either side."""
    near = {by: shifted(path, value, by) for by in range(-2, 4)}
    window = np.sort(np.column_stack([near[by] for by in range(-2, 3)]))  # NaN sorts last.
    count, rows = np.count_nonzero(~np.isnan(window), axis=1), np.arange(len(value))
    middle = (window[rows, (count - 1) // 2] + window[rows, count // 2]) / 2
    spans = by_path(path, middle, "max") - by_path(path, middle, "min")
    found, tail = np.zeros(len(value), dtype=bool), 0.0
    for width in (1, 2):
        before, after = near[-1], near[width]
        above = np.minimum(value, near[width - 1]) - np.maximum(before, after)
        below = np.minimum(before, after) - np.maximum(value, near[width - 1])
        excess = np.maximum(above, below)
        if width == 1 and np.count_nonzero(~np.isnan(excess)) >= 100:
            tail = quantile(excess, 0.9)  # Some gauges are spiky by nature.
        gap = np.abs(after - before)
        beside = np.fmin(np.abs(before - near[-2]), np.abs(near[width + 1] - after))
        wild = (
            (excess > _NOISE_MULTIPLE * np.maximum(noise, tail))
            & (excess > 1.5 * width * gap)
            & ~(excess < 3 * beside)
            & (excess > 0.3 * width * spans)  # Less would hardly move an answer.
            & (np.abs(value - middle) > 0.5 * excess)  # Not the good one between two typos.
        )
        found |= wild
        found[1:] |= wild[:-1] & (width == 2)
    return found


def _slip_among_few(path: Integers, time: Floats, value: Floats, step: float) -> Flags:
    """The wildest reading, if moving its decimal mark puts it among the others of its path."""
    at = int(np.argmax(np.abs(value - by_path(path, value, "median"))))
    rest = np.arange(len(value)) != at
    own = value[rest & (path == path[at])]
    run_in = np.argmax(path == path[at]) == at and abs(value[at]) < np.abs(own).min(initial=np.inf)
    if len(own) < 2 or run_in or own.min() * own.max() <= 0:
        return np.zeros(len(value), dtype=bool)
    span = max(float(np.ptp(own)), step)
    noise = noise_of(path[rest], time[rest], value[rest], step).max()
    far = np.abs(own - value[at]).min() > max(_STEP_MULTIPLE * span, _NOISE_MULTIPLE * noise)
    mended = value[at] * 10.0 ** np.array(_SLIPS)
    reach = min(2 * span, 0.3 * np.abs(own).max())
    return np.asarray(~rest & far & np.any(np.abs(mended[:, None] - own) < reach))


def _wild_ends(path: Integers, time: Floats, value: Floats, noise: Floats) -> Kinds:
    kinds = np.full(len(value), "", dtype="U8")
    steps, gaps = value - shifted(path, value, -1), time - shifted(path, time, -1)
    if np.count_nonzero(~np.isnan(steps)) < 4:
        return kinds
    first, last = np.isnan(steps), np.isnan(shifted(path, value, 1))
    # A long wait explains a long step.
    usual_gap = by_path(path, np.where(gaps > 0, gaps, np.nan), "median")
    sizes = np.abs(steps) / np.fmax(gaps / usual_gap, 1)
    forward = np.sign(np.nansum(np.sign(steps))) or 1.0
    second = np.roll(first, 1) & ~first
    for end, inward, outer in ((last & ~first, -1, last), (first & ~last, 1, second)):
        move, size = (x if inward < 0 else shifted(path, x, 1) for x in (steps, sizes))
        neighbour = shifted(path, value, inward)
        rest = np.where(end, np.nan, value)
        spans = by_path(path, rest, "max") - by_path(path, rest, "min")
        inner = np.where(outer, np.nan, sizes)
        own = np.nan_to_num(by_path(path, inner, "max"))
        stands_out = end & (size > _NOISE_MULTIPLE * 1.5 * noise)
        # Of two readings that disagree, the wrong one is the one that is unlike the fleet's.
        level = np.median(value)
        pair = by_path(path, value, "count") == 2
        stands_out &= ~pair | (np.abs(value - level) > np.abs(neighbour - level))

        slipped = np.zeros(len(value), dtype=bool)
        usual = np.maximum(own, quantile(sizes, 0.75))
        for power in _SLIPS:
            miss = np.abs(value * 10.0**power - neighbour)
            slipped |= miss < np.minimum(2 * usual + 3 * noise, 0.3 * np.abs(neighbour))
        slipped &= (size > 2 * _STEP_MULTIPLE * usual) & (size > quantile(spans[end], 0.5))

        # If several units end so, that is how they wear: a run-in, or a runaway.
        peers = np.sort(size[end])[::-1][int(np.clip(end.sum() // 6, 1, 3)) :]
        largest = max(quantile(np.where(second | last, np.nan, sizes), 1), *peers[:1], 0.0)
        ahead = forward * move > 0
        jumped = size > _STEP_MULTIPLE * np.maximum(own, largest)
        jumped &= (size > spans) & (size > 0.5 * quantile(spans, 1))
        if inward < 0:
            before = forward * shifted(path, steps, -1)
            speeding = before > np.maximum(2 * by_path(path, sizes, "median"), 3 * noise)
            jumped &= ~(ahead & speeding)
            # Believing such a reading would make the life too long, so a modest one is doubted.
            back = ~ahead & (size > usual) & (size > 0.1 * spans)
            fleet_back = np.where(outer | (forward * steps > 0), np.nan, sizes)
            back &= (size > 3 * quantile(fleet_back, 0.95)) & (np.sum(back & end) <= end.sum() / 2)
            # No repair leaves a unit far better than new.
            unreal = forward * value < by_path(path, forward * rest, "min") - 2 * spans
            unreal &= forward * value < quantile(forward * rest, 0) - 2 * quantile(spans, 1)
            kinds[stands_out & ahead & jumped] = "jump"
            kinds[stands_out & ~ahead & (back | jumped)] = "drop"
            kinds[stands_out & slipped & (ahead | unreal)] = "typo"
            kinds[stands_out & ~ahead & jumped & unreal] = "typo"
        else:
            run_in = ahead & ((value == 0) | (np.abs(value) < np.abs(neighbour)) | (end.sum() < 3))
            unlike = size > _STEP_MULTIPLE * quantile(size[end], 0.5)
            slipped &= unlike | (np.abs(value) > np.abs(neighbour))
            # Where a unit starts as the others do, it is the next reading that has moved.
            ordinary = (end.sum() >= 3) & (np.abs(value - quantile(value[end], 0.5)) < 0.3 * size)
            kinds[stands_out & ~ordinary & (slipped | (jumped & ~run_in))] = "typo"
    return kinds


def against_the_rest(
    path: Integers, time: Floats, value: Floats, step: float, direction: int
) -> Flags:
    """The rows of the few units that steadily gain what all the others lose."""
    change, steady, each = _net_wear(path, direction * value, fewest=2)
    if each.sum() < 3 or not steady.any():
        return np.zeros(len(value), dtype=bool)
    clear = _NOISE_MULTIPLE * noise_of(path, time, value, step)
    usual = quantile(change[each], 0.5)
    against = steady & (-change > np.maximum(clear, 0.5 * usual)) & (usual > clear)
    # Where the rates scatter to both sides of 0, a unit on the far side is one of the crowd.
    others = change[each & ~against]
    apart = usual > 2 * _SDS_PER_MAD * quantile(np.abs(others - usual), 0.5)
    return np.asarray(against & apart & (against[each].mean() <= 1 / 3))


def running_back(path: Integers, time: Floats, value: Floats, step: float, direction: int) -> Flags:
    """The rows of all units, however many, that steadily and clearly move against the wear."""
    change, steady, each = _net_wear(path, direction * value, fewest=4)
    if not steady.any():
        return steady
    clear = _NOISE_MULTIPLE * noise_of(path, time, value, step)
    usual = quantile(np.abs(change[each]), 0.5)
    return np.asarray(steady & (-change > np.maximum(clear, 0.25 * usual)))


def _net_wear(path: Integers, wear: Floats, fewest: int) -> tuple[Floats, Flags, Flags]:
    """By row: its path's net wear, whether four steps in five go back, and whether it is the first
    row of a path with the `fewest` steps or more.
    """
    steps = wear - shifted(path, wear, -1)
    change, count = by_path(path, steps, "sum"), by_path(path, steps, "count")
    steady = (count >= fewest) & (by_path(path, np.sign(steps), "sum") <= -0.6 * count)
    return change, steady, np.isnan(steps) & (count >= fewest)


def stuck(path: Integers, time: Floats, value: Floats, step: float) -> Flags:
    """The repeats with which paths end, where the readings otherwise never stand still."""
    steps = np.abs(value - shifted(path, value, -1))
    later = time > shifted(path, time, -1)
    rows = np.where(steps == 0, np.nan, np.arange(len(value)))
    last_move = by_path(path, rows, "max").astype(int)
    # Replicates of the reading that last moved are no repeats.
    still = time > time[last_move]
    repeats = still & (by_path(path, (still & later).astype(float), "sum") >= _STUCK_REPEATS)
    # Wear that dies away gets there in ever smaller steps.
    repeats &= ~(steps[last_move] < _CLEAR_DIVISIONS * step)
    # Where several units stop at one value the gauge ends there, for all that reach it.
    ends = pd.Series(path[repeats]).groupby(value[repeats]).nunique()
    repeats |= still & np.isin(value, ends.index[ends > 1])
    others = steps[later & ~still]
    if len(others) < 2 * _STUCK_REPEATS:
        return np.zeros(len(value), dtype=bool)
    moving = np.mean(others > _CLEAR_DIVISIONS * step) > 0.9 and np.mean(others == 0) < 0.01
    return np.asarray(repeats & moving)


def odd_specimens(cell: Integers, value: Floats) -> Kinds:
    """For specimens that were read once: sentinels, and values unlike all others of their cell."""
    kinds = np.where(sentinels(value), "sentinel", "").astype("U8")
    middle = by_path(cell, value, "median")
    miss = np.abs(value - middle)
    scatter = np.maximum(by_path(cell, miss, "median"), quantile(miss, 0.75))
    # A slipped decimal mark moves a value by nine tenths at least; a weak specimen seldom does.
    wild = (miss > 0.85 * np.abs(middle)) & (miss > 1.5 * _NOISE_MULTIPLE * scatter) & (scatter > 0)
    wild &= (by_path(cell, value, "count") >= 3) & (kinds == "")
    kinds[wild] = np.where(value[wild] == 0, "zero", "typo")
    return kinds
