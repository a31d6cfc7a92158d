"""What the values say about themselves: direction, baseline and gauge step.

No rule here depends on the units of time or of wear. `path` numbers each row's path; rows of one
path are adjacent and in order of time, and hold no blank.
"""

import math

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]
type Flags = NDArray[np.bool_]

# Wear that starts from nothing grows at least about as fast as the fifth root of time.
_SLOWEST_EXPONENT = 0.2
_MOST_PATHS_JUDGED = 60
# A reading before this share of a unit's age was taken when the unit was as good as new.
_AS_NEW = 0.02


def direction_of(path: Integers, time: Floats, value: Floats) -> int:
    """+1 if the readings rise with time, -1 if they fall."""
    later = (np.diff(path) == 0) & (np.diff(time) > 0)
    steps = np.sign(np.diff(value)[later])
    lead, moves = steps.sum(), np.count_nonzero(steps)
    # A clear majority of steps outvotes the slope, which a few repairs can reverse.
    if abs(lead) > max(2 * math.sqrt(moves), 0.5 * moves):
        return 1 if lead > 0 else -1
    group = path if later.any() else np.zeros_like(path)
    clock = time / (time.max() or 1.0)
    count = np.maximum(np.bincount(group), 1)
    centred = clock - (np.bincount(group, clock) / count)[group]
    level = value - (np.bincount(group, value) / count)[group]
    slope = float(centred @ level)
    if abs(slope) > 1e-12 * np.abs(value).max():
        return 1 if slope > 0 else -1
    return -1 if np.median(value) < 0 else 1


def starts_at_zero(path: Integers, time: Floats, value: Floats, direction: int) -> bool:
    """Whether the paths plausibly start from 0 at time 0."""
    if np.any(value[time == 0] != 0):
        return False
    unseen = ~np.isin(path, path[time == 0])
    if not unseen.any():
        return True
    # Units that were read as 0 at time 0 show that the times are ages, and that wear starts there.
    witnessed = not unseen.all()
    path, time, wear = path[unseen], time[unseen], direction * value[unseen]
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    ends = np.append(starts[1:], len(path))
    long = np.flatnonzero(time[ends - 1] > time[starts])
    if len(long):
        long = long[:: max(1, len(long) // _MOST_PATHS_JUDGED)]
        paths = [(time[starts[i] : ends[i]], wear[starts[i] : ends[i]]) for i in long]
    elif witnessed:
        return bool(np.mean(wear < -0.05 * np.abs(value).max()) <= 0.34)
    else:  # One reading a unit: judge them all as one path.
        order = np.argsort(time, kind="stable")
        paths = [(time[order], wear[order])]
    if np.mean([_far_behind_zero(y) for _, y in paths]) > 0.34:
        return False
    # Calendar times, or an odometer long before the first reading, are no ages since new.
    if np.median([t[0] / t[-1] for t, _ in paths]) > 0.9:
        return witnessed
    if np.median([_early_exponent(t, y) for t, y in paths]) < _SLOWEST_EXPONENT:
        return False
    offsets = [_is_offset(t, y) for t, y in paths if len(np.unique(t)) >= 5]
    return not (offsets and np.mean(offsets) > 0.7)


def read_as_new_and_once_more(path: Integers, time: Floats) -> bool:
    """Whether most paths have two times, of which the first is just after 0."""
    opens = np.diff(path, prepend=-1) != 0
    starts = np.flatnonzero(opens)
    times = np.add.reduceat(opens | (np.diff(time, prepend=0) != 0), starts, dtype=int)
    first, last = time[starts], np.maximum.reduceat(time, starts)
    return bool(np.mean((times == 2) & (first > 0) & (first < _AS_NEW * last)) > 0.5)


def _far_behind_zero(wear: Floats) -> bool:
    """Whether a path starts on the wrong side of 0 by more than its own noise explains."""
    steps = np.diff(wear)
    back = -steps.min(initial=0.0)
    return bool(wear[0] < -max(0.05 * np.ptp(wear), min(2 * back, 0.5 * np.ptp(wear))))


def _early_exponent(time: Floats, wear: Floats) -> float:
    """The q of a curve t^q from the first reading to those at about four times its age."""
    first = wear[time == time[0]].mean()
    if first <= 0 or time[-1] == time[0]:
        return 1.0
    at = min(int(np.searchsorted(time, 4 * time[0] * (1 - 1e-9))), len(time) - 1)
    later = wear[time == time[at]].mean()
    if first < 0.05 * wear.max():  # So near 0 that its noise would decide the exponent.
        return 1.0
    return math.log(later / first) / math.log(time[at] / time[0]) if later > 0 else 0.0


def _is_offset(time: Floats, wear: Floats) -> bool:
    """Whether a curve that misses the origin fits far better than any that passes through it."""
    time, first = np.unique(time / time[-1], return_index=True)
    wear = wear[first] / (np.abs(wear).max() or 1.0)
    gaps, steps = np.diff(time, prepend=0.0), np.diff(wear, prepend=0.0)
    powers = time ** np.geomspace(0.1, 10, 101)[:, None]
    exponentials = np.expm1(time * np.linspace(-5, 8, 100)[:, None])
    curves = np.diff(np.vstack([powers, exponentials]), prepend=0.0, axis=1)

    def best_fit(skip: int) -> tuple[float, float]:
        """The least misfit to the increments after `skip`, and that curve's first increment."""
        shape, seen, length = curves[:, skip:], steps[skip:], gaps[skip:]
        scale = (shape * seen / length).sum(axis=1) / (shape**2 / length).sum(axis=1)
        misfit = ((seen - scale[:, None] * shape) ** 2 / length).sum(axis=1)
        best = np.argmin(misfit)
        return float(misfit[best]) + 1e-12, float(scale[best] * curves[best, 0])

    (through, _), (missing, explained) = best_fit(0), best_fit(1)
    return bool(wear[0] - explained > 0.02 and len(time) * math.log(through / missing) > 8)


def gauge_step(value: Floats) -> tuple[float, bool]:
    """The coarsest grid that holds nearly all values, and whether there is one at all."""
    levels = np.unique(value)
    size = float(np.abs(levels).max())
    levels = levels[np.diff(levels, prepend=-np.inf) > 1e-12 * size]
    if len(levels) < 3:
        return _tidied(1e-6 * (size or 1.0)), False
    span = float(levels[-1] - levels[0])
    gaps = np.diff(levels)
    finest = max(1e-7 * span, 1e-11 * size)
    windows = [gaps[i : i + 8] for i in range(0, len(gaps), max(4, len(gaps) // 8))]
    steps = [_common_step(window.tolist(), finest) for window in windows]
    steps.append(_common_step([step for step in steps if step > finest] or [0.0], finest))
    sample = levels[:: max(1, len(levels) // 500)]
    for step in sorted({step for step in steps if step > 10 * finest}, reverse=True):
        for anchor in (sample[len(sample) // 2], sample[len(sample) // 2 - 1]):
            counts = (sample - anchor) / step
            on_grid = np.abs(counts - np.rint(counts)) < 1e-3
            # Beside one wild value, all the others would share a single point of a coarse grid.
            apart = 2 * len(np.unique(np.rint(counts))) > len(sample)
            if apart and np.count_nonzero(~on_grid) <= len(sample) // 20:
                reach = float(np.ptp(sample[on_grid]))
                return _tidied(reach / round(reach / step)), True
    return _tidied(1e-6 * span), False


def _common_step(gaps: list[float], finest: float) -> float:
    """Euclid's algorithm on numbers with rounding error; at most `finest` where they share none."""
    gaps = sorted(gaps)
    step = gaps[0]
    for gap in gaps[1:]:
        if step <= finest:
            break
        rest = gap
        while rest > finest:
            step, rest = rest, abs(math.remainder(step, rest))
        step = gap / round(gap / step)  # Sheds the error that the remainders have gathered.
    return step


def _tidied(step: float) -> float:
    short = float(f"{step:.4g}")
    return short if abs(short - step) < 1e-7 * step else float(f"{step:.14g}")
