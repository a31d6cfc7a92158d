"""A pace that may change: against its closed form, and in agreement across all predictions."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from by_hand import fleet, known
from wearbench.model.pace_change import PaceChange

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
ENDS = ["lower", "median", "upper"]
KNEE = PaceChange(knee_hazard=0.7, knee_size=2.0, drift=0.0, unit_drift=0.0)


def exact_lines(ages, change):
    """Units that wear by exactly 1 in each unit of time, read up to these ages."""
    rows = [(f"u{k}", t, t) for k, age in enumerate(ages) for t in np.linspace(0, age, 6)[1:]]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero")
    model = known(wb.Model("gamma", random=None, pace_change=change), rate=1, dispersion=1e-4)
    return wb.fit(data, model, seed=1)


def multiples_of_age(rng):
    """When a knee comes: none within d doublings has the chance 2^(-0.7 d^1.5)."""
    doublings = stats.weibull_min(1.5, scale=(0.7 * np.log(2)) ** (-1 / 1.5))
    assert doublings.sf(3) == pytest.approx(2 ** (-0.7 * 3**1.5))
    return 2 ** doublings.rvs(200_000, random_state=rng)


def test_lives_have_the_distribution_that_the_docs_give():
    rng = np.random.default_rng(0)
    knee = 10 * multiples_of_age(rng)
    size = stats.lognorm(0.9, scale=2).rvs(200_000, random_state=rng)
    failed = np.minimum(knee + (50 - knee) / (1 + size), 50)
    life = exact_lines([10, 10], KNEE).remaining_life(50, units="u0")[ENDS].to_numpy()[0]
    np.testing.assert_allclose(life, np.quantile(failed, [0.05, 0.5, 0.95]) - 10, rtol=0.06)


def test_the_doubt_grows_with_the_distance_and_fades_with_history():
    def shortfall(ages, limit):
        life = exact_lines(ages, KNEE).remaining_life(limit, units="u0")
        return 1 - life["lower"][0] / (limit - 10)

    assert shortfall([10, 10], 12) < shortfall([10, 10], 20) < shortfall([10, 10], 50)
    assert shortfall([10, 10], 50) > shortfall([10, 30], 50) > 0.1
    assert shortfall([10, 55], 50) < 0.01


def test_a_slow_unit_is_not_safe_once_it_outlives_the_leading_ones():
    paces = {"fast": 1.0, "also fast": 1.0, "slow": 0.1}
    rows = [(unit, t, pace * t) for unit, pace in paces.items() for t in range(1, 11)]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero")
    model = wb.Model("gamma", pace_change=KNEE).with_priors(dispersion=wb.Fixed(1e-4))
    life = wb.fit(data, model, seed=1).remaining_life(10, units="slow").iloc[0]
    # The fast units have shown all the wear to that limit, but only the first tenth of the time.
    rng = np.random.default_rng(0)
    arrival = 10 * 10 ** rng.random(200_000)
    knee = arrival * multiples_of_age(rng)
    added = stats.lognorm(0.9, scale=2).rvs(200_000, random_state=rng) * 10 / arrival
    failed = np.minimum(knee + (10 - 0.1 * knee) / (0.1 + added), 100)
    assert life["steady_median"] == pytest.approx(90, rel=0.02)
    assert life["lower"] == pytest.approx(np.quantile(failed, 0.05) - 10, rel=0.1)


def test_a_named_model_keeps_its_pace():
    life = exact_lines([10, 10], None).remaining_life(50)
    np.testing.assert_allclose(life[ENDS], 40, rtol=0.01)


@cache
def guarded(process, mean, sign=1):
    table = fleet(process, mean, noise=process == "wiener")
    model = wb.Model(process, mean, noise=process == "wiener", pace_change=True)
    return wb.fit(
        wb.read(table.assign(value=sign * table["value"]), baseline="zero"), model, seed=1
    )


@pytest.mark.parametrize(
    ("process", "mean", "sign"), [("gamma", "logarithmic", 1), ("wiener", "linear", -1)]
)
def test_forecasts_lives_and_reliability_agree(process, mean, sign):
    fit, limit = guarded(process, mean, sign), sign * 300
    life = fit.remaining_life(limit, units="u0").iloc[0]
    forecast = fit.forecast(life["last_time"] + life[ENDS].to_numpy(float), units="u0")
    reached = np.diag(forecast[ENDS[::-sign]].to_numpy())
    np.testing.assert_allclose(reached, limit, rtol=0.01)
    b10 = fit.life(limit, failed=0.1)["time"]
    assert fit.reliability(limit, b10)["mean"][0] == pytest.approx(0.9, abs=0.005)
    new = fit.forecast(b10, level=0.8, new_unit=True)["upper" if sign > 0 else "lower"][0]
    assert new == pytest.approx(limit, rel=0.02)
    assert wb.load(fit.to_bytes()).remaining_life(limit).equals(fit.remaining_life(limit))


def test_a_higher_limit_never_comes_sooner():
    lives = guarded("gamma", "logarithmic").remaining_life(np.linspace(130, 900, 9), units="u0")
    assert (lives[ENDS].diff().dropna() > 0).all().all()
    assert np.isfinite(lives["upper"]).all()


def test_a_crack_that_runs_away_has_failed_and_its_forecast_is_finite():
    fit = wb.fit(fleet("gamma", "paris", dispersion=0.05), wb.Model("gamma", "paris"), seed=1)
    assert np.isfinite(fit.forecast([1000, 5000], units="u0")[ENDS]).all().all()
    assert fit.remaining_life(1e5, units="u0")["median"][0] < 400


@pytest.mark.parametrize("given", ["yes", 0.5])
def test_other_values_are_refused(given):
    with pytest.raises(wb.ModelError, match="True or False"):
        wb.Model(pace_change=given)
