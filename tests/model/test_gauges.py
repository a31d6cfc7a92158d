"""Every gauge, bounds and shocks, against quadrature, SciPy and simulation with known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import wearbench as wb
from by_hand import known
from wearbench.inference.sampling.rounds import build_posterior
from wearbench.model import GAUGES
from wearbench.model.layout import lay_out
from wearbench.model.likelihood import step_log_likelihood
from wearbench.model.observation.base import weigh_normal
from wearbench.model.observation.censoring import censored
from wearbench.model.ops import NUMPY

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
VALUES = {"noise": 0.3, "gauge_step": 1.0}
NOISY = [name for name, gauge in GAUGES.items() if gauge.noisy]
ERROR_DENSITIES = {
    "normal": stats.norm(0, 0.3).pdf,
    "student_t": stats.t(4, 0, 0.3).pdf,
    "shared": stats.norm(0, 0.3).pdf,
    "rounded": lambda x: stats.norm.cdf(x + 0.5, 0, 0.3) - stats.norm.cdf(x - 0.5, 0, 0.3),
}


@pytest.mark.parametrize("name", NOISY)
@pytest.mark.parametrize("innovation", [0.0, -0.4, 1.3, -2.5])
def test_a_reading_is_weighed_as_by_quadrature(name, innovation):
    wear, variance = np.linspace(-8, 8, 8001), 0.25
    joint = stats.norm.pdf(wear, 0, 0.5) * ERROR_DENSITIES[name](innovation - wear)
    total = integrate.trapezoid(joint, wear)
    mean = integrate.trapezoid(joint * wear, wear) / total
    left = integrate.trapezoid(joint * (wear - mean) ** 2, wear) / total
    density, score, information = GAUGES[name].weigh(NUMPY, VALUES, innovation, variance, 1.0)
    found = [density, variance * score, variance - variance**2 * information]
    np.testing.assert_allclose(
        found, [np.log(total), mean, left], atol=0.1 if "t_t" in name else 1e-6
    )


@pytest.mark.parametrize("name", NOISY)
def test_errors_are_drawn_from_the_density_that_weighs_them(name):
    errors = GAUGES[name].errors(np.random.default_rng(0), VALUES, (20_000,))
    grid = np.linspace(-12, 12, 4801)
    density = np.exp(GAUGES[name].weigh(NUMPY, VALUES, grid, 0.0, 1.0).log_density)
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(errors, lambda x: np.interp(x, grid, cdf)).statistic < 0.015


def test_the_mixture_is_students_t_far_into_the_tail():
    errors = 0.3 * np.geomspace(0.1, 300, 200)
    found = GAUGES["student_t"].weigh(NUMPY, VALUES, errors, 0.0, 1.0).log_density
    np.testing.assert_allclose(found, stats.t(4, 0, 0.3).logpdf(errors), atol=np.log(1.15))


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_a_bound_is_weighed_as_a_truncated_normal(side):
    density, score, information = censored(NUMPY, weigh_normal(NUMPY, 1.0, 4.0), 1.0, 4.0, side)
    beyond = stats.truncnorm(*sorted([0.5, side * np.inf]), scale=2)
    expected = [stats.norm.logcdf(-side * 0.5), beyond.mean(), beyond.var()]
    np.testing.assert_allclose([density, 4 * score, 4 - 16 * information], expected)


def lines(noise, units=8, seed=0):
    rng, times = np.random.default_rng(seed), np.arange(1.0, 16)
    values = times + noise(rng, (units, len(times)))
    return pd.DataFrame(
        {
            "unit": np.repeat(range(units), 15),
            "time": np.tile(times, units),
            "value": values.ravel(),
        }
    )


def summary(table, noise, process="path"):
    data = wb.read(table, baseline="zero").confirm()
    return wb.fit(data, wb.Model(process, random=None, noise=noise), seed=1).summary(level=0.99)


def holds(row, truth):
    return row["lower"] < truth < row["upper"]


def test_heavy_tails_keep_wild_readings_out_of_the_rate():
    table = lines(lambda rng, shape: rng.normal(0, 0.1, shape))
    table.loc[[13, 42, 87], "value"] += 12
    assert holds(summary(table, "student_t").loc["rate"], 1)
    assert (
        summary(table, "student_t").loc["rate", "sd"] < 0.2 * summary(table, True).loc["rate", "sd"]
    )


def test_rounding_is_not_taken_for_noise():
    table = lines(lambda rng, shape: rng.normal(0, 0.6, shape), units=20)
    found = summary(table.assign(value=(table["value"] / 4).round() * 4), "rounded")
    assert holds(found.loc["rate"], 1) and holds(found.loc["noise"], 0.6)


@pytest.mark.parametrize("process", ["path", "wiener"])
def test_bounds_do_not_flatten_the_wear(process):
    table = lines(lambda rng, shape: rng.normal(0, 0.5, shape), units=4)
    shown = [">10" if x > 10 else "<3" if x < 3 else f"{x:.2f}" for x in table["value"]]
    assert holds(summary(table.assign(value=shown), True, process).loc["rate"], 1)


def test_a_model_without_noise_refuses_bounds():
    table = pd.DataFrame({"unit": "a", "time": [1, 2, 3, 4], "value": ["1", "2", "3.5", ">4"]})
    with pytest.raises(wb.DataError, match=r"only a bound.*noise=True"):
        wb.fit(table, wb.Model("gamma"))


SHOCKS = {"rate": 1.0, "dispersion": 0.01, "noise": 0.1, "shock_rate": 0.05, "shock_size": 4.0}


def test_a_step_with_shocks_has_the_compound_poisson_density():
    table = pd.DataFrame({"unit": list("abc"), "time": 1.0, "value": [1.05, 2.0, 7.0]})
    posterior = build_posterior(wb.Model("shocks", random=None), wb.read(table, baseline="zero"))
    found = step_log_likelihood(posterior.model, SHOCKS, posterior.layout.observations)
    sizes, calm = np.linspace(0, 20, 20_001), stats.norm(1, np.sqrt(0.02))
    shocked = sum(
        stats.poisson.pmf(n, 0.05) * stats.gamma.pdf(sizes, n, scale=4) for n in (1, 2, 3)
    )
    expected = [
        np.exp(-0.05) * calm.pdf(x) + integrate.trapezoid(shocked * calm.pdf(x - sizes), sizes)
        for x in table["value"]
    ]
    np.testing.assert_allclose(found, np.log(expected), atol=0.005)


def test_the_likelihood_of_simulated_shocks_peaks_at_the_truth():
    model = wb.Model("shocks", random=None)
    data = wb.simulate(model, SHOCKS, times=np.arange(1.0, 41), units=300, seed=1)
    observations = lay_out(model, data).observations

    def misfit(logs):
        values = dict(zip(SHOCKS, np.exp(logs), strict=True))
        return -step_log_likelihood(model, values, observations).sum()

    truth = np.log(list(SHOCKS.values()))
    np.testing.assert_allclose(optimize.minimize(misfit, truth + 0.05).x, truth, atol=0.1)


def test_shocks_shorten_lives_as_in_simulated_paths():
    model = wb.Model("shocks", random=None)
    data = wb.simulate(model, SHOCKS, times=np.arange(1.0, 41), units=2, seed=1).confirm()
    life = wb.fit(data, known(model, **SHOCKS), seed=1).remaining_life(100, units="1").iloc[0]
    rng, shape = np.random.default_rng(0), (3000, 700)
    gains = rng.normal(0.1, 0.001**0.5, shape) + rng.gamma(rng.poisson(0.005, shape), 4)
    lives = 0.1 * ((life["last_value"] + gains.cumsum(axis=1) < 100).sum(axis=1) + 0.5)
    ends = life[["lower", "median", "upper"]].to_numpy(float)
    np.testing.assert_allclose(ends, np.quantile(lives, [0.05, 0.5, 0.95]), rtol=0.06)
