"""Every process and every curve, against formulas and simulations written separately."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import wearbench as wb
from by_hand import CURVES, draws_of, fleet, increment, known
from wearbench.inference.compiler.cache import compiled
from wearbench.inference.sampling.rounds import build_posterior
from wearbench.model import CURVES as LIBRARY_CURVES
from wearbench.model.likelihood import step_log_likelihood

THRESHOLD = 190.0
FIXED = ("span", "carry_on")
PROCESSES = ["wiener", "gamma", "inverse_gaussian"]
# Processes and curves meet only in a mean and a variance, so beyond the papers' curves one process
# for each is enough. A flat stage needs one that can step back.
PAIRS = [(process, mean) for process in PROCESSES for mean in list(LIBRARY_CURVES)[:4]] + [
    ("wiener" if mean == "onset" else PROCESSES[place % 3], mean)
    for place, mean in enumerate(list(LIBRARY_CURVES)[4:])
]
pytestmark = [
    pytest.mark.parametrize(("process", "mean"), PAIRS),
    pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning"),
]


@cache
def fitted(process, mean):
    model = wb.Model(process, mean)
    return wb.fit(
        wb.read(fleet(process, mean), baseline="zero"),
        known(model, span=100) if mean == "flexible" else model,
        seed=1,
    )


def log_likelihood(process, mean, table, values):
    total, curve = 0.0, CURVES[mean][0]
    factors = values.get("rate_factor", np.ones(table["unit"].nunique()))
    for factor, (_, path) in zip(factors, table.groupby("unit"), strict=True):
        means = values["rate"] * factor * np.diff(curve(path["time"].to_numpy(), values), prepend=0)
        law, gains = (
            increment(process, means, values["dispersion"] * means),
            np.diff(path["value"], prepend=0),
        )
        censored = (gains == 0) & (process != "wiener")
        total += np.where(censored, law.logcdf(1.0), law.logpdf(np.where(censored, 1, gains))).sum()
    return total


def log_prior(mean, model, values):
    wear = values["rate"] * CURVES[mean][0](model.reference.time, values)
    total = model.priors["rate"].distribution().logpdf(wear) + np.log(wear / values["rate"])
    total += sum(
        model.priors[n].distribution().logpdf(values[n])
        for n in model.parameters
        if n not in ("rate", *FIXED)
    )
    if model.random:
        total += stats.lognorm.logpdf(values["rate_factor"], values["rate_spread"]).sum()
    return total


@pytest.mark.parametrize("random", [None, "rate"])
def test_the_samplers_density_is_scipys(process, mean, random):
    table = fleet(process, mean, units=3, readings=6).round({"value": 0})
    table.loc[3, "value"] = table.loc[2, "value"]
    posterior = build_posterior(wb.Model(process, mean, random), wb.read(table, baseline="zero"))
    density, rng = compiled(posterior), np.random.default_rng(0)

    def flat(points):
        return np.hstack([v for name, v in posterior.values(points).items() if name not in FIXED])

    offsets = []
    for point in 0.3 * rng.standard_normal((3, density.size)):
        found = posterior.values(point[None])
        values = {name: v[0] if name == "rate_factor" else v[0, 0] for name, v in found.items()}
        outside = log_likelihood(process, mean, table, values)
        assert step_log_likelihood(
            posterior.model, found, posterior.layout.observations
        ).sum() == pytest.approx(outside)
        nudges = 1e-6 * np.eye(density.size)
        jacobian = np.linalg.slogdet((flat(point + nudges) - flat(point - nudges)) / 2e-6)[1]
        offsets.append(
            density(point)[0] - outside - log_prior(mean, posterior.model, values) - jacobian
        )
        slopes = [
            (density(point + nudge)[0] - density(point - nudge)[0]) / 2e-6 for nudge in nudges
        ]
        np.testing.assert_allclose(density(point)[1], slopes, rtol=1e-4, atol=1e-4)
    assert np.ptp(offsets) < 1e-5


def test_the_truth_is_recovered(process, mean):
    fit = fitted(process, mean)
    assert fit.converged
    summary = fit.summary(level=0.999)
    for name, value in {**CURVES[mean][1], "dispersion": 0.5, "rate_spread": 0.2}.items():
        assert summary.loc[name, "lower"] <= value <= summary.loc[name, "upper"], name


def simulated_paths(process, mean, values, factor, start, times, rng):
    means = values["rate"] * factor * np.diff(CURVES[mean][0](times, values), axis=-1)
    gains = increment(process, means, values["dispersion"] * means).rvs(random_state=rng)
    return start + gains.cumsum(axis=1)


def test_life_and_forecast_in_service_match_simulated_paths(process, mean):
    fit, rng = fitted(process, mean), np.random.default_rng(3)
    life, values = fit.remaining_life(THRESHOLD, units="u0").iloc[0], draws_of(fit)
    elapsed = np.linspace(0, 1.5 * life["upper"], 500)
    factor, times = values["rate_factor"][:, :1], life["last_time"] + elapsed
    paths = simulated_paths(process, mean, values, factor, life["last_value"], times, rng)
    failed = (np.maximum.accumulate(paths, axis=1) >= THRESHOLD).mean(axis=0)
    shares = np.interp(life[["lower", "median", "upper"]].to_numpy(float), elapsed[1:], failed)
    np.testing.assert_array_less(np.abs(shares - [0.05, 0.5, 0.95]), [0.017, 0.04, 0.017])

    forecast = fit.forecast([times[200]], units="u0").iloc[0]
    below = [(paths[:, 199] < forecast[end]).mean() for end in ("lower", "median", "upper")]
    np.testing.assert_array_less(np.abs(np.array(below) - [0.05, 0.5, 0.95]), [0.015, 0.03, 0.015])
    assert forecast["mean"] == pytest.approx(paths[:, 199].mean(), rel=0.005)


def test_reliability_matches_simulated_new_units(process, mean):
    fit, rng = fitted(process, mean), np.random.default_rng(4)
    values, times = draws_of(fit), np.linspace(0, 250, 251)
    factor = np.exp(values["rate_spread"] * rng.standard_normal(values["rate"].shape))
    paths = simulated_paths(process, mean, values, factor, 0.0, times[[0, *range(10, 251)]], rng)
    alive = (np.maximum.accumulate(paths, axis=1) < THRESHOLD).mean(axis=0)
    reliability = fit.reliability(THRESHOLD, times[10::20])
    np.testing.assert_allclose(reliability["mean"], alive[::20], atol=0.03)


def test_units_of_measure_do_not_matter(process, mean):
    table = fleet(process, mean)
    table = table.assign(time=table["time"] * 86_400, value=table["value"] * 1e-6)
    model = wb.Model(process, mean)
    model = known(model, span=100 * 86_400) if mean == "flexible" else model
    rescaled = wb.fit(wb.read(table, baseline="zero"), model, seed=2).remaining_life(
        THRESHOLD * 1e-6
    )
    plain, ends = fitted(process, mean).remaining_life(THRESHOLD), ["lower", "median", "upper"]
    np.testing.assert_allclose(rescaled[ends] / 86_400, plain[ends], rtol=0.03)
