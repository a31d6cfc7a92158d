"""Odd but legitimate readings and questions, where a number could be wrong without a sign."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from by_hand import fleet, known

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
ENDS = ["lower", "median", "upper"]


def test_with_nothing_in_doubt_a_new_units_life_is_exact_far_into_the_tail():
    model = known(wb.Model(variance_power=2), rate=1, dispersion=0.02, rate_spread=0.4)
    shares = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5])
    life = wb.fit(fleet("gamma"), model, seed=1).life(2000, failed=shares)
    exact = 2000 * np.exp(0.4 * stats.norm.ppf(shares))
    np.testing.assert_allclose(life["time"], exact, rtol=0.01)
    assert (life["lower"] <= 1.01 * exact).all()
    assert (life["upper"] >= 0.99 * exact).all()
    np.testing.assert_array_less(life["upper"] / life["lower"], [1.3, 1.15, 1.08, 1.04, 1.03])


def test_two_unit_effects_add_little_noise_to_an_interval():
    truth = {"rate": 1, "dispersion": 0.1, "rate_spread": 0.3, "time_scale_spread": 0.4}
    fit = wb.fit(fleet("gamma"), known(wb.Model(random=("rate", "time_scale")), **truth), seed=1)
    row = fit.reliability(2000, [1500]).iloc[0]
    assert row["mean"] == pytest.approx(stats.norm.sf(np.log(0.75) / 0.5), abs=0.005)
    assert row["upper"] - row["lower"] < 0.06


@pytest.mark.parametrize("level", [0.9, 0.99])
def test_a_heavy_tailed_forecast_has_the_right_quantiles_and_no_made_up_mean(level):
    table = fleet("gamma", units=4, readings=5, dispersion=5)
    grown = wb.read(table.assign(value=np.exp(table["value"] / 80)), baseline="first")
    fit = wb.fit(grown, wb.Model(mean="exponential", scale="log"), seed=1).thinned(400)
    table = fit.forecast([300], level, units="u0")
    elapsed = 300 - grown.table["time"][4]
    beyond = fit.life_distribution(table["upper"][0], [elapsed], units="u0")["probability"][0]
    assert beyond == pytest.approx((1 - level) / 2, rel=0.02)
    assert np.isnan(table["mean"][0])
    assert "left blank" in " ".join(table.attrs["notes"])


@pytest.mark.parametrize("offset", [2000, 1.7e9])
def test_where_the_clock_starts_does_not_matter_to_steady_wear(offset):
    table, model = (
        fleet("wiener", readings=20, dispersion=0.05, noise=1),
        wb.Model("wiener", noise=True),
    )
    plain = wb.fit(wb.read(table, baseline="first"), model, seed=1)
    late = wb.fit(table.assign(time=table["time"] + offset), model, seed=1)
    assert late.data.baseline == "first"
    np.testing.assert_allclose(late.summary()["mean"][:4], plain.summary()["mean"][:4], rtol=0.05)
    life = late.remaining_life(600)
    np.testing.assert_allclose(life[ENDS], plain.remaining_life(600)[ENDS], rtol=0.02)
    assert life["extrapolated"].all()


def lines(starts, noise, seed=0):
    times = np.tile(np.arange(8.0), len(starts))
    errors = noise * np.random.default_rng(seed).standard_normal(len(times))
    units = np.repeat(np.arange(len(starts)), 8)
    return pd.DataFrame(
        {"unit": units, "time": times, "value": np.repeat(starts, 8) + times + errors}
    )


def test_gauge_noise_is_not_taken_for_a_spread_of_starts():
    fit = wb.fit(lines([100.0] * 60, noise=2), wb.Model("path", random=None), seed=1)
    first = fit.forecast([0], new_unit=True).iloc[0]
    assert (first["upper"] - first["lower"]) / 2 == pytest.approx(1.645 * 2, rel=0.12)


def test_a_few_starts_leave_the_typical_life_in_doubt():
    fit = wb.fit(lines([100.0, 110, 120], noise=0.05), wb.Model("path", random=None), seed=1)
    life = fit.life(160, failed=0.5).iloc[0]
    exact = 50 + 10 / np.sqrt(3) * stats.t(2).ppf([0.05, 0.95])
    np.testing.assert_allclose(life[["lower", "upper"]].to_numpy(float), exact, atol=4)


def test_a_unit_a_hair_below_the_threshold_is_still_in_service():
    table = fleet("wiener", units=2)
    life = wb.fit(table, wb.Model("wiener"), seed=1).remaining_life(
        table["value"][:10].max() + 1e-7
    )
    assert life["status"][0] == "in service"
    assert 0 < life["median"][0] < 1e-3


def test_a_start_of_zero_on_a_log_scale_is_refused():
    fit = wb.fit(wb.read(fleet("gamma"), baseline="first"), wb.Model(scale="log"), seed=1, draws=50)
    with pytest.raises(wb.SettingError, match="above 0"):
        fit.life(500, start=0)


@pytest.mark.parametrize("kind", ["log_linear", "categorical"])
def test_a_slash_in_a_covariates_name_survives_saving(kind):
    table = fleet("gamma").assign(**{"speed m/s": np.repeat([1, 2, 3], 20)})
    model = wb.Model(
        variance_power=np.int64(2), links=[wb.Link("speed m/s", kind, per=np.int64(2))]
    )
    fit = wb.fit(table, model, seed=1, draws=50)
    assert wb.load(fit.to_bytes()).posterior.equals(fit.posterior)


@pytest.mark.parametrize("name", ["ig_simple", "random_drift", "constant_rate"])
def test_a_preset_on_another_scale_says_so_on_every_life(name):
    table = fleet("gamma")
    fit = wb.fit(table.assign(value=1e4 * table["value"]), wb.preset(name), seed=1, draws=200)
    with pytest.warns(wb.WearbenchWarning, match="paper's units"):
        life = wb.load(fit.to_bytes()).remaining_life(3e6)
    assert life["note"].str.contains("does not reach").all()
    assert "paper's units" not in repr(wb.fit(table, wb.preset(name), seed=1, draws=200))


def test_identical_straight_lines_are_fitted():
    table = lines([0.0] * 6, noise=0)
    life = wb.fit(table.assign(value=2 * table["value"]), seed=1, draws=200).remaining_life(40)
    np.testing.assert_allclose(life["steady_median"], 13, rtol=0.01)
    assert life["median"].between(12, 13.1).all()


def test_a_choice_from_one_hidden_reading_warns():
    fit = wb.fit(pd.DataFrame({"unit": "A", "time": [1, 2], "value": [1.0, 2.1]}), seed=1)
    assert fit.choice.verdict == "warn"
    assert "1 late reading from" in fit.choice.sentence


def test_few_draws_do_not_change_which_models_are_averaged():
    quick, full = (wb.fit(fleet("gamma"), seed=1, draws=draws) for draws in (60, None))
    assert [one.model for _, one in quick.members] == [one.model for _, one in full.members]
    assert not quick.converged


@pytest.mark.parametrize("step", [1.0, 4.0])
def test_a_coarse_gauge_is_flagged_and_the_automatic_choice_gets_round_it(step):
    table = fleet("gamma", readings=100, units=3, spread=0, dispersion=0.12)
    rounded = wb.read(table.assign(value=np.round(table["value"] / step) * step), baseline="zero")
    with pytest.warns(wb.WearbenchWarning, match="too coarse"):
        wb.fit(rounded, wb.Model("gamma"), seed=1, draws=50).summary()
    life = wb.fit(rounded, seed=1).remaining_life(150)
    np.testing.assert_allclose(life["median"], 150 - life["last_value"], rtol=0.1)
    assert not life["note"].str.contains("coarse").any()


def test_a_simulated_first_passage_adds_no_doubt_of_its_own():
    model = wb.Model("wiener", "power", None, variance_clock="time")
    fit = wb.fit(fleet("wiener"), known(model, rate=3, exponent=0.5, dispersion=0.3), seed=1)
    life = fit.life(10, failed=[0.05, 0.5, 0.9])
    np.testing.assert_allclose(life["lower"], life["upper"], rtol=1e-3)


def test_a_stress_step_among_the_hidden_readings_still_gives_a_choice():
    table = fleet("gamma")
    table["load"] = np.tile([1.0] * 8 + [2.0] * 2, 6)
    fit = wb.fit(table, links=[wb.Link("load")], seed=1)
    assert "judged on all the readings" in fit.choice.sentence
    assert fit.model.mean == "linear"


def test_logged_missions_after_the_last_reading_are_followed():
    table = fleet("gamma", units=2)
    log = pd.DataFrame({"unit": ["u0", "u0", "u1"], "start": [0, 50, 0], "load": [1, 2, 1]})
    log["end"] = [50, 400, table["time"].iloc[-1]]
    fit = wb.fit(wb.read(table, missions=log), wb.Model(links=[wb.Link("load")]), seed=1)
    assert list(fit.remaining_life(200)["note"].str.contains("Follows the log")) == [True, False]


@pytest.mark.parametrize("factor", [1000, -0.5])
def test_one_measurement_in_two_columns_is_not_two_indicators(factor):
    table = fleet("gamma")
    data = wb.read(table.assign(copy=7 + factor * table["value"]), value=["value", "copy"])
    with pytest.raises(wb.DataError, match="one indicator measured twice"):
        wb.fit(data)


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
def test_the_manuals_crack_model_finds_the_lives_that_paris_law_gives():
    rng, times = np.random.default_rng(1), np.linspace(0, 120, 13)
    ends = 260 * rng.lognormal(0, 0.1, 8)
    growth = np.diff(9 * (1 - times / ends[:, None]) ** -1.3) * rng.gamma(400, 1 / 400, (8, 12))
    lengths = 9 + np.c_[np.zeros(8), growth.cumsum(axis=1)]
    table = pd.DataFrame(
        {"unit": np.repeat(range(8), 13), "time": np.tile(times, 8), "value": lengths.ravel()}
    )
    paris = wb.Curve("paris", "-log1p(-t / end)", {"end": wb.LogNormal.between(150, 1500)})
    crack = wb.Model("inverse_gaussian", paris, "time_scale", variance_power=2, scale="log")
    life = wb.fit(table, crack, seed=1).remaining_life(45)
    truth = ends * (1 - (9 / 45) ** (1 / 1.3)) - 120
    assert life["converged"].all()
    np.testing.assert_allclose(life["median"], truth, rtol=0.1)
