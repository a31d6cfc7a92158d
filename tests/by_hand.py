"""Wear paths and fits made without the library's formulas, to test it against."""

import numpy as np
import pandas as pd
from scipy import stats

import wearbench as wb


def ramp(t, corner):
    width = corner / 25
    return width * (np.logaddexp(0, (t - corner) / width) - np.logaddexp(0, -25))


def run_in(t, p):
    return t + p["run_in"] * (1 - np.exp(-t / p["settling"]))


def paris(t, p):
    """The textbook solution of da/dt = C a^(m/2) from a = 1, over its first pace."""
    m = p["paris_exponent"]
    pace = 2 * p["growth"] / m
    end = 1 / (pace * (m / 2 - 1))
    followed = np.minimum(t, 0.98 * end)
    length = (1 - followed / end) ** (-2 / (m - 2))
    return (length - 1) / pace + length ** (m / 2) * (t - followed)


def flexible(t, p):
    """The area under straight lines between the knots' paces, by the trapezoid rule."""
    t = (t / p["span"]) ** p["exponent"]
    knots = [share ** p["exponent"] for share in (0, 0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 1)]
    paces = [np.exp(sum(p[f"bend_{j}"] for j in range(1, k + 1))) for k in range(9)]
    # Beyond the last knot, the log of the pace keeps its slope against the log of t, if it rose.
    slope = p["carry_on"] * np.maximum(np.log(paces[-1] / paces[-2]), 0) / -np.log(knots[-2])
    area = paces[-1] * (np.maximum(t, 1) ** (slope + 1) - 1) / (slope + 1)
    for start, end, first, last in zip(knots, knots[1:], paces, paces[1:], strict=False):
        width = np.clip(t, start, end) - start
        area = area + width * (first + first + (last - first) * width / (end - start)) / 2
    return area


# The curves of docs/models.md, and parameters that give about 100 of wear by time 100.
CURVES = {
    "linear": (lambda t, p: t, {"rate": 1.0}),
    "power": (lambda t, p: t ** p["exponent"], {"rate": 0.16, "exponent": 1.4}),
    "exponential": (
        lambda t, p: np.expm1(p["growth"] * t) / p["growth"],
        {"rate": 0.6, "growth": 0.01},
    ),
    "s_shaped": (
        lambda t, p: np.exp(p["growth"] * t - p["onset"] / np.maximum(t, 1e-9)),
        {"rate": 25.0, "growth": 0.015, "onset": 6.0},
    ),
    "logarithmic": (lambda t, p: np.log(1 + t / p["settling"]), {"rate": 90.0, "settling": 50.0}),
    "run_in": (run_in, {"rate": 0.7, "run_in": 40.0, "settling": 12.0}),
    "wear_out": (
        lambda t, p: run_in(t, p) + p["steepening"] * ramp(t, p["knee"]),
        {"rate": 0.4, "run_in": 60.0, "settling": 10.0, "knee": 65.0, "steepening": 2.5},
    ),
    "paris": (paris, {"rate": 0.6, "growth": 0.008, "paris_exponent": 3.5}),
    "knee": (
        lambda t, p: t + p["steepening"] * ramp(t, p["knee"]),
        {"rate": 0.5, "knee": 65.0, "steepening": 3.0},
    ),
    "onset": (
        lambda t, p: 0.999 * ramp(t, p["onset"]) + 0.001 * t,
        {"rate": 1.5, "onset": 30.0},
    ),
    "flexible": (
        flexible,
        {"rate": 100.0, "exponent": 1.0, "span": 100.0, "carry_on": 1.0}
        | {f"bend_{k}": 0.1 * (k - 4) for k in range(1, 9)},
    ),
}


def increment(process, mean, variance):
    """A SciPy distribution with this mean and variance."""
    if process == "inverse_gaussian":
        shape = mean**3 / variance
        return stats.invgauss(mean / shape, scale=shape)
    if process == "gamma":
        return stats.gamma(mean**2 / variance, scale=variance / mean)
    return stats.norm(mean, np.sqrt(variance))


def fleet(
    process, mean="linear", *, units=6, readings=10, spread=0.2, dispersion=0.5, noise=0, seed=0
):
    """A tidy table with irregular times."""
    rng = np.random.default_rng(seed)
    curve, truth = CURVES[mean]
    times = np.cumsum(rng.uniform(0.5, 1.5, (units, readings)), axis=1) * 100 / readings
    rates = truth["rate"] * np.exp(spread * rng.standard_normal((units, 1)))
    means = rates * np.diff(curve(times, truth), prepend=0)
    gains = increment(process, means, dispersion * means).rvs(means.shape, random_state=rng)
    values = gains.cumsum(axis=1)
    values = values + noise * rng.standard_normal(values.shape)
    names = np.repeat([f"u{unit}" for unit in range(units)], readings)
    return pd.DataFrame({"unit": names, "time": times.ravel(), "value": values.ravel()})


def known(model, **values):
    """The model with these parameters fixed."""
    return model.with_priors({name: wb.Fixed(value) for name, value in values.items()})


def draws_of(fit):
    """Each parameter's draws, of shape (draws, 1) or (draws, units)."""
    posterior = fit.posterior["posterior"]
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    return {
        name: values.to_numpy().reshape(count, -1) for name, values in posterior.data_vars.items()
    }
