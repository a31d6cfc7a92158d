"""Wear paths and fits made without the library's formulas, to test it against."""

import numpy as np
import pandas as pd
from scipy import stats

import wearbench as wb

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
