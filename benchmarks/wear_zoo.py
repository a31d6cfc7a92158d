"""Simulated fleets under known laws of wear, as cases for `life_cases.score`.

A law gives true paths on the grid `AGES`, the gauge's standard deviation, and the threshold.
A typical life is about 100. Units are read every 5; the seed sets the age of those in service.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from life_cases import Case

AGES = np.linspace(0, 1200, 4801)
INTERVAL = 5


def _factors(rng, spread, units):
    return np.exp(rng.normal(0, spread, (units, 1)))


def _rough(rng, mean, scatter):
    """A gamma process about each mean path, whose sd is `scatter` where the mean reaches 1."""
    gain = np.maximum(np.diff(mean, axis=1, prepend=0), 1e-12)
    return np.cumsum(rng.gamma(gain / scatter**2, scatter**2), axis=1)


def steady(rng, n):
    return _rough(rng, AGES / 100 * _factors(rng, 0.25, n), 0.06), 0.01, 1.0


def noisy(rng, n):
    return _rough(rng, AGES / 100 * _factors(rng, 0.25, n), 0.03), 0.06, 1.0


def square_root(rng, n):
    return _rough(rng, (AGES / 100) ** 0.5 * _factors(rng, 0.12, n), 0.02), 0.01, 1.0


def logarithmic(rng, n):
    curve = np.log1p(AGES / 8) / np.log1p(100 / 8)
    return _rough(rng, curve * _factors(rng, 0.07, n), 0.015), 0.01, 1.0


def crack(rng, n):
    """Paris's law with m = 3.5, from a length of 1 to 5."""
    used = _rough(rng, AGES / 100 * _factors(rng, 0.15, n), 0.025)
    return np.maximum(1 - used * (1 - 5**-0.75), 1e-3) ** (-1 / 0.75), 0.01, 5.0


def run_in(rng, n):
    curve = -0.3 * np.expm1(-AGES / 6) + 0.7 * AGES / 100
    return _rough(rng, curve * _factors(rng, 0.15, n), 0.03), 0.01, 1.0


def knee(rng, n):
    late = 0.1 * np.logaddexp(0, (AGES - 75 * _factors(rng, 0.2, n)) / 4)
    return _rough(rng, 0.3 * AGES / 75 * _factors(rng, 0.1, n) + late, 0.02), 0.01, 1.0


def onset(rng, n):
    since = np.maximum(AGES - 50 * _factors(rng, 0.45, n), 0)
    return _rough(rng, since / 50 * _factors(rng, 0.2, n), 0.04), 0.02, 1.0


def shocks(rng, n):
    shape = (n, len(AGES))
    jumps = rng.poisson(0.03 * AGES[1], shape) * rng.exponential(0.13, shape)
    return 0.6 * AGES / 100 * _factors(rng, 0.2, n) + np.cumsum(jumps, axis=1), 0.01, 1.0


LAWS = {
    law.__name__: law
    for law in (steady, noisy, square_root, logarithmic, crack, run_in, knee, onset, shocks)
} | {"typos": steady, "coarse_gauge": steady}


def case(law: str, seed: int, history: bool, units: int = 12) -> Case:
    """With `history`, the first half of the units are read until they fail."""
    rng = np.random.default_rng(seed)
    now = (40, 60, 75)[seed % 3]
    paths, noise, threshold = LAWS[law](rng, units)
    rows, truth = [], {}
    for unit, path in enumerate(paths):
        life = AGES[np.argmax(path >= threshold)] if path[-1] >= threshold else np.inf
        retired = history and unit < units // 2
        end = min(life + INTERVAL, 400 if retired else now)
        for age in np.arange(0 if law == "crack" else INTERVAL, end + 1e-9, INTERVAL):
            value = min(np.interp(age, AGES, path), 3 * threshold) + rng.normal(0, noise)
            if law == "typos" and rng.random() < 0.025:
                value *= rng.choice([0.1, 3, 10])
            rows.append((f"U{unit}", age, round(value, 1) if law == "coarse_gauge" else value))
        if not retired and life > now:
            truth[f"U{unit}"] = life - now
    cap = pd.Series(400.0 - now, list(truth))
    table = pd.DataFrame(rows, columns=["unit", "time", "value"])
    return Case(table, threshold, np.minimum(pd.Series(truth), cap), cap)


def with_shared_errors(case: Case, seed: int) -> Case:
    """Each inspection adds one error to all its readings, with an sd of 4% of the threshold."""
    times, inspection = np.unique(case.table["time"], return_inverse=True)
    offsets = np.random.default_rng([1, seed]).normal(0, 0.04 * case.threshold, len(times))
    return replace(case, table=case.table.assign(value=case.table["value"] + offsets[inspection]))
