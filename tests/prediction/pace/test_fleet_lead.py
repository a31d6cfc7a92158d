"""A unit that has aged much faster than the others is named, and its life allows for that."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from by_hand import known
from wearbench.decisions.advice import advise
from wearbench.fits.fit import draws_of, predictor_of
from wearbench.inference.failures.hindsight import in_hindsight
from wearbench.model.draws import Draws
from wearbench.model.layout import lay_out
from wearbench.model.pace_change import PaceChange
from wearbench.prediction.life_summary import headline_alerts
from wearbench.prediction.pace.fleet_lead import leads_of
from wearbench.prediction.predictor import MixturePredictor, Subject

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
QUICK = {"seed": 1, "chains": 2, "draws": 150, "tune": 150}
ENDS = ["lower", "median", "upper"]
# Each reaches 100 at the age of 100.
ROADS = {
    "steady": lambda age: age,
    "slowing": lambda age: 10 * np.sqrt(age),
    "crack": lambda age: 100 * np.expm1(age / 40) / np.expm1(2.5),
    "knee": lambda age: 0.4 * age + 2 * np.maximum(age - 70, 0),
}


def fleet(seed, road="knee", ratios=(2.5,), units=16, noise=0.3, gauge=0.0, sign=1, since=0.0):
    """Simulated units of mixed ages. The first ones have aged `ratios` times as fast, to 55."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        fast = unit < len(ratios)
        pace = ratios[unit] if fast else rng.lognormal(0, 0.08)
        oldest = 55 / pace if fast else 105 / pace if unit % 2 else rng.uniform(25, 80)
        ages = np.linspace(since, oldest, 9)
        wear = ROADS[road](since + pace * (ages - since)) + rng.normal(0, noise, 9) * (ages > 0)
        wear = gauge * np.round(wear / gauge) if gauge else wear
        rows += [(f"U{unit}", age, sign * value) for age, value in zip(ages, wear, strict=True)]
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


def leads(table, model=None, noise=0.3, **reading):
    model, values = model or wb.Model("wiener", noise=True), {"noise": np.full((1, 1), noise)}
    layout = lay_out(model, wb.read(table, **reading))
    found = leads_of(Draws(model, model, layout, values, "none", 1))
    return {unit: lead for (unit, _), lead in found.items()}


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("options", [{}, {"sign": -1}, {"since": 8.0}, {"units": 500}])
def test_a_lead_is_found_with_its_size(road, options):
    found = leads(fleet(1, road, **options), baseline="first")["U0"]
    assert found.ratio == pytest.approx(2.5, rel=0.15) and found.since == options.get("since", 0)


def test_the_units_of_a_bad_batch_do_not_hide_each_other():
    found = leads(fleet(0, ratios=(2.0, 2.5, 3.0)))
    assert {u: lead.ratio for u, lead in found.items()} == pytest.approx(
        {"U0": 2.0, "U1": 2.5, "U2": 3.0}, rel=0.15
    )


@pytest.mark.parametrize("road", ["steady", "crack", "knee"])
@pytest.mark.parametrize(("batch", "others"), [(5, 9), (12, 6), (300, 10)])
def test_a_batch_of_one_age_is_named_though_it_outnumbers_the_old_units(road, batch, others):
    found = leads(fleet(0, road, (2.0,) * batch, batch + others))
    assert sum(f"U{unit}" in found for unit in range(batch)) >= 0.9 * batch


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("options", [{}, {"noise": 4.0}, {"gauge": 10.0}, {"since": 15.0}])
def test_units_of_one_kind_are_seldom_named(road, options):
    named = sum(len(leads(fleet(seed, road, (), 40, **options))) for seed in range(5))
    assert named <= 0.01 * 5 * 40


def test_equal_readings_on_a_coarse_gauge_count_from_the_first():
    rows = [(f"U{u}", age, age // 10) for u in range(6) for age in range(41 if u else 12)]
    assert leads(pd.DataFrame(rows, columns=["unit", "time", "value"])) == {}


@pytest.mark.parametrize("exponent", [0.2, 0.5])
def test_a_new_units_run_in_is_no_lead_over_units_that_were_read_seldom(exponent):
    ages = [[0, 2, 4, 6], *[[0, 50, 100]] * 6]
    rows = [(f"U{u}", age, age**exponent) for u, own in enumerate(ages) for age in own]
    assert leads(pd.DataFrame(rows, columns=["unit", "time", "value"])) == {}


def test_wear_that_the_gauges_noise_could_make_up_is_no_lead():
    table = fleet(0, "crack", ratios=(1.0,), noise=0.0).query("unit != 'U0'")
    new = pd.DataFrame({"unit": "new", "time": [0, 2, 4], "value": [0, 6, 9]})
    assert list(leads(pd.concat([table, new]), noise=0.3)) == ["new"]
    assert leads(pd.concat([table, new]), noise=2.0) == {}


def test_a_slow_unit_one_wild_reading_and_late_records_are_no_lead():
    assert leads(fleet(0, ratios=(0.4,))) == {}
    table = fleet(0, ratios=(1.0,))
    table.loc[8, "value"] += 40
    assert leads(table) == {}
    # The knee makes an old unit fast, as it did the others at that age.
    table = fleet(0, ratios=())
    assert leads(table.query("unit != 'U1' or time > 70"), baseline="first") == {}


@pytest.mark.parametrize(("old", "young"), [(2, 58), (3, 117), (5, 235), (8, 500), (70, 900)])
def test_the_few_old_units_of_a_large_fleet_are_found_as_peers(old, young):
    roads = [(2.5, 50), *[(1.0, 110)] * old, *[(1.0, 30)] * young]
    rows = [
        (f"U{unit}", age / pace, ROADS["knee"](age))
        for unit, (pace, oldest) in enumerate(roads)
        for age in range(0, oldest + 1, 10)
    ]
    found = leads(pd.DataFrame(rows, columns=["unit", "time", "value"]))
    assert {unit: lead.ratio for unit, lead in found.items()} == pytest.approx({"U0": 2.5}, 1e-3)


@pytest.mark.parametrize("road", ["steady", "slowing"])
@pytest.mark.parametrize("step", [1, 4, 7])
def test_one_shock_is_no_lead_and_does_not_hide_one(road, step):
    for ratio, named in ((1.0, []), (2.5, ["U0"])):
        table = fleet(0, road, (ratio,))
        table = table.assign(time=table["time"].mask(table["unit"] == "U0", table["time"] / 4))
        own = table["unit"] == "U0"
        table.loc[own, "value"] = ROADS[road](ratio * table["time"]) + 30 * (table.index >= step)
        assert list(leads(table)) == named


@pytest.mark.parametrize("below", [8, 15])
def test_a_bound_is_no_reading(below):
    """U0 is as fast as the others, and U1 three times as fast."""
    ages = [range(2, 7, 2), range(2, 13, 2), *[range(2, 61, 2)] * 6]
    wear = [(f"U{u}", age, age * (3 if u == 1 else 1)) for u, own in enumerate(ages) for age in own]
    rows = [(unit, age, f"<{below}" if y < below else str(y)) for unit, age, y in wear]
    found = leads(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero")
    assert {unit: lead.ratio for unit, lead in found.items()} == pytest.approx({"U1": 3}, 1e-3)


def test_a_unit_that_stress_makes_fast_has_no_lead():
    table = fleet(0).assign(load=lambda table: 1.0 + (table["unit"] == "U0"))
    model = wb.Model("wiener", noise=True, links=[wb.Link("load")])
    assert leads(table, model, covariates=["load"]) == {}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("process", ["gamma", "wiener"])
def test_the_life_runs_from_the_others_road_at_its_pace_to_the_fitted_curve(process, sign):
    """Wear is the square of age, and U0 has got to 36 in 2 units of time instead of 6."""
    rows = [(f"U{u}", k / (1 if u else 3), k * k) for u in range(5) for k in range(11 if u else 7)]
    table = pd.DataFrame(rows, columns=["unit", "time", "value"])
    data = wb.read(table.assign(value=sign * table["value"]))
    only_leads = PaceChange(knee_hazard=0, drift=0, unit_drift=0, spurt_lasts=0)
    model = wb.Model(process, "power", random=None, pace_change=only_leads)
    fit = wb.fit(data, known(model, rate=1, exponent=2, dispersion=1e-4), seed=1)
    life = fit.remaining_life(sign * 81, units="U0").iloc[0]
    ratios = 3 * np.exp(0.15 * stats.norm.isf(np.array([0.05, 0.5]) / 0.8))
    by_its_curve = np.sqrt(2**2 + 81 - 36) - 2
    expected = [*((9 - 6) / ratios), by_its_curve]
    np.testing.assert_allclose(life[ENDS].to_numpy(float), expected, rtol=0.02)
    assert life["steady_median"] == pytest.approx(by_its_curve, rel=0.01)
    forecast = fit.forecast([2 + life["median"]], units="U0")
    assert forecast["median"].iloc[-1] == pytest.approx(sign * 81, rel=0.01)


@pytest.mark.parametrize("batch", [1, 5, 15])
@pytest.mark.parametrize(
    ("road", "mean", "varies"),
    [("steady", "linear", "rate"), ("crack", "exponential", "time_scale")],
)
def test_a_lead_that_the_fit_follows_is_not_counted_twice(road, mean, varies, batch):
    data = wb.read(fleet(0, road, (2.5,) * batch, batch + 6, noise=0.1))
    fit = wb.fit(data, wb.Model("wiener", mean, varies, pace_change=True), **QUICK)
    life = fit.remaining_life(100, units="U0").iloc[0]
    assert "staying that fast" in life["note"]
    assert life["median"] == pytest.approx((100 - 55) / 2.5, rel=0.1)


@pytest.mark.parametrize("road", ["knee", "crack"])
def test_the_automatic_choice_holds_such_a_units_life(road):
    """The other units differ only by chance, so the fit has no pace for each unit."""
    rng, rows = np.random.default_rng(0), []
    for unit in range(16):
        ages = np.arange(0, 41 if not unit else 111 if unit % 2 else rng.uniform(30, 80), 10.0)
        steps = np.diff(ROADS[road](ages), prepend=0) * rng.gamma(25, 1 / 25, len(ages))
        times = ages if unit else ages / 2.5
        rows += [(f"U{unit}", *row) for row in zip(times, steps.cumsum(), strict=True)]
    fit = wb.fit(wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"])), **QUICK)
    life, truth = fit.remaining_life(100, units="U0").iloc[0], (100 - 40) / 2.5
    assert life["lower"] < truth < life["upper"]
    assert life["median"] == pytest.approx(truth, rel=0.25)


@pytest.mark.parametrize(
    ("guarded", "in_note", "beside_headline"),
    [(True, "staying that fast", "has shortened its life"), (False, *["shorter than shown"] * 2)],
)
def test_every_answer_says_so(guarded, in_note, beside_headline):
    data = wb.read(fleet(0, "crack", units=8, noise=0.05))
    fit = wb.fit(data, wb.Model("gamma", "exponential", pace_change=guarded), **QUICK)
    life, costs = fit.remaining_life(100), wb.replacement(fit, 100, planned=1, unplanned=5)
    for table in (life, wb.fleet(fit, 100), wb.next_inspection(fit, 100), costs):
        assert table["unit"][table["note"].str.contains(in_note)].tolist() == ["U0"]
    for alerts in (headline_alerts(life, data), advise(fit, 100).alerts):
        [said] = [alert for alert in alerts if alert.startswith("Unit U0 has aged much faster")]
        assert beside_headline in said


def test_a_lead_in_one_of_several_indicators_shortens_the_life():
    table = fleet(0, "crack", units=8, noise=0.05).rename(columns={"value": "gap"})
    table["play"] = table["time"] + np.random.default_rng(0).uniform(0, 1, len(table))
    data = wb.read(table.query("time > 0"), value=["play", "gap"], baseline="zero")
    margins = [wb.Model("gamma", mean, pace_change=True) for mean in ("linear", "exponential")]
    fit = wb.fit(data, wb.JointModel(margins), **QUICK)
    life = fit.remaining_life({"play": 500, "gap": 100}, units="U0").iloc[0]
    assert life["median"] == pytest.approx((100 - 55) / 2.5, rel=0.2)
    assert life["steady_median"] > 1.3 * life["median"] and "staying that fast" in life["note"]
    assert "In gap, it has aged" in life["note"]
    assert "has aged" not in fit.remaining_life({"play": 500}, units="U0")["note"].iloc[0]


def test_a_large_fleet_gives_such_a_unit_the_life_that_it_has_alone():
    data = wb.read(fleet(0, "crack", units=50, noise=0.02))
    fit = wb.fit(data, wb.Model("gamma", "exponential", pace_change=True), **QUICK)
    predictor = MixturePredictor(draws_of(fit), [1.0])
    levels, paths = np.array([0.05, 0.5, 0.95]), np.arange(50)
    together = predictor.blocks.summaries(paths, np.full(50, 150.0), levels, None)
    assert predictor.fast_units[0].lead
    for path in (0, 2):
        alone = predictor.lifetime(Subject(f"U{path}"), 150.0).quantile(levels)
        np.testing.assert_allclose(together[path].quantile(levels), alone, rtol=5e-3)


@pytest.fixture(scope="module")
def failed_by_age():
    """Simulated. The failures came at much the same age, and F has aged 2.5 times as fast."""
    rng, rows = np.random.default_rng(0), []
    for unit in ["F", *(f"U{u}" for u in range(12))]:
        pace, ages = (2.5 if unit == "F" else rng.lognormal(0, 0.04)), np.arange(0, 201, 5.0)
        wear = (np.diff(ROADS["knee"](ages), prepend=0) * rng.gamma(25, 1 / 25, 41)).cumsum()
        last = 10 if unit == "F" else np.argmax(wear > 100 * rng.lognormal(0, 0.1))
        end = "" if unit == "F" else "Failed"
        rows += [(unit, ages[k] / pace, wear[k], end * int(k == last)) for k in range(last + 1)]
    return wb.read(pd.DataFrame(rows, columns=["unit", "time", "value", "status"]))


def test_age_alone_does_not_lengthen_the_life_of_a_fast_unit(failed_by_age):
    fit = wb.fit(failed_by_age, wb.Model("gamma", "knee", pace_change=True), **QUICK)
    assert predictor_of(fit).failures.wear_weight < 0.3
    life, truth = fit.remaining_life(units="F").iloc[0], (100 - 50) / 2.5
    assert life["lower"] < truth and life["median"] < 1.5 * truth < life["steady_median"]
    assert fit.failure_causes(units="F").set_index("cause")["probability"]["wear"] > 0.7


def test_a_backtest_gives_a_fast_stranger_the_life_that_it_would_get(failed_by_age):
    model, is_fast = wb.Model("gamma", "knee", pace_change=True), failed_by_age.table["unit"] == "F"
    live = wb.fit(failed_by_age, model, **QUICK).remaining_life(units="F")
    rest = predictor_of(wb.fit(failed_by_age.subset(~is_fast.to_numpy()), model, **QUICK))
    asked = (failed_by_age.subset(is_fast.to_numpy()), {"F": [20.0]}, 600, np.random.default_rng(0))
    [(_, _, risks)] = in_hindsight(rest, rest.failures, *asked, strangers=True)
    expected = live[["lower", "median"]].to_numpy()[0]
    np.testing.assert_allclose(risks.lifetime.quantile(np.array([0.05, 0.5])), expected, rtol=0.1)
