"""Fleets run by brute force, with NumPy alone. The benchmark uses them too."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

THRESHOLD, STRIDE = 100.0, 0.25


@dataclass(frozen=True)
class Fleet:
    """Gamma wear of mean `rate` × 100 × (t / 100)^exponent, at a log-normal rate for each unit."""

    spread: float = 0.35
    exponent: float = 1.0
    dispersion: float = 0.6

    def rates(self, count, rng):
        return rng.lognormal(0, self.spread, count)

    def gain(self, rates, start, end, rng):
        mean = rates * 100 * ((end / 100) ** self.exponent - (start / 100) ** self.exponent)
        return rng.gamma(mean / self.dispersion, self.dispersion)

    def readings(self, rates, times, rng):
        """Each unit is read until a reading finds it failed."""
        steps = [self.gain(rates, a, b, rng) for a, b in zip([0, *times], times, strict=False)]
        wear = np.cumsum(steps, axis=0)
        rows = [
            (f"u{unit}", time, wear[step, unit])
            for unit in range(len(rates))
            for step, time in enumerate(times)
            if not step or wear[step - 1, unit] < THRESHOLD
        ]
        return pd.DataFrame(rows, columns=["unit", "time", "value"])

    def lives(self, rates, age, wear, rng):
        """The age at which each of these units, now of this age and wear, fails."""
        wear, lives = np.array(wear, dtype=float), np.full(len(rates), float(age))
        while len(running := np.flatnonzero(wear < THRESHOLD)):
            wear[running] += self.gain(rates[running], age, age + STRIDE, rng)
            lives[running], age = age + STRIDE / 2, age + STRIDE
        return lives


def cost_rate(lives, ages, planned, unplanned):
    """All that a fleet pays over all the time that it serves, replacing at `ages` or on failure."""
    return np.where(lives <= ages, unplanned, planned).sum() / np.minimum(lives, ages).sum()


def best_fixed_age(lives, planned, unplanned):
    """In hindsight: the age, and its cost rate."""
    ages = np.quantile(lives, np.linspace(0.002, 1, 400))
    rates = [cost_rate(lives, age, planned, unplanned) for age in ages]
    return ages[np.argmin(rates)], min(rates)


def futures(fleet, rates, table, repeats, rng):
    """Many true lives for each unit, on from its last reading; shape (repeats, units)."""
    last = table.groupby("unit", sort=False).last()
    assert last["time"].nunique() == 1 and (last["value"] < THRESHOLD).all()
    wear = np.tile(last["value"], repeats)
    lives = fleet.lives(np.tile(rates, repeats), last["time"].iloc[0], wear, rng)
    return lives.reshape(repeats, -1)
