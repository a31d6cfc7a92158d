"""A unit that has just turned faster is named, and steady, erratic or jolted ones are not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from by_hand import known
from wearbench.decisions.advice import advise
from wearbench.fits.fit import draws_of
from wearbench.model.pace_change import PaceChange
from wearbench.prediction.life_summary import headline_alerts
from wearbench.prediction.pace.recent_pace import spurts_of
from wearbench.prediction.predictor import MixturePredictor, Subject

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
QUICK = {"seed": 1, "chains": 2, "draws": 150, "tune": 150}
NOISY = wb.Model("wiener", noise=True)


def fleet(seed, last=(1, 1, 1, 1), units=8, noise=0.0, sign=1, exponent=1):
    """Twelve steps of about 5 each. Unit 0's last ones are multiplied by `last`."""
    rng = np.random.default_rng(seed)
    curve = np.diff(12 * (np.arange(13) / 12) ** exponent)
    steps = rng.gamma(50 * curve, 0.1, (units, 12)) * rng.lognormal(0, 0.15, (units, 1))
    steps[0, -len(last) :] *= last
    wear = steps.cumsum(axis=1) + rng.normal(0, noise, steps.shape)
    rows = [(f"U{u}", 50 * (k + 1), sign * y) for (u, k), y in np.ndenumerate(wear)]
    return wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero")


def spurts(data, model):
    found = spurts_of(draws_of(wb.fit(data, model, **QUICK))[0])
    return {unit: spurt for (unit, _), spurt in found.items()}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (wb.Model(), {}),
        (wb.Model("gamma", "power"), {"sign": -1}),
        (NOISY, {"noise": 0.4}),
        (wb.Model("wiener", random=("rate", "volatility"), noise=True), {"noise": 0.4}),
    ],
)
def test_a_doubled_pace_is_found_with_its_start_and_its_size(model, options, seed):
    found = spurts(fleet(seed, (2.2,) * 4, **options), model)
    assert list(found) == ["U0"]
    # The fitted pace is about the unit's average, which is 1.4 times the earlier one.
    assert found["U0"][:2] == pytest.approx((4, 2.2 / 1.4), rel=0.26)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (wb.Model(), {"units": 40}),
        (NOISY, {"noise": 2.0}),
        (wb.Model(mean="power"), {"exponent": 2}),
        (wb.Model(), {"last": (1, 4)}),
        (wb.Model(), {"last": (4, 1)}),
        (wb.Model(), {"last": (0.4,) * 4}),
    ],
)
def test_chance_a_curve_one_jolt_and_a_slower_pace_are_no_spurt(model, options, seed):
    assert spurts(fleet(seed, **options), model) == {}


@pytest.mark.parametrize(
    ("guarded", "in_note", "beside_headline"),
    [(True, "allows for that", "has shortened its life"), (False, *["shorter than shown"] * 2)],
)
def test_every_answer_says_so(guarded, in_note, beside_headline):
    data = fleet(0, (2.2,) * 4)
    fit = wb.fit(data, wb.Model(pace_change=guarded), **QUICK)
    own = data.table.query("unit == 'U0'")["value"]
    limit = own.iloc[-1] + 40
    life, inspection = fit.remaining_life(limit), wb.next_inspection(fit, limit)
    costs = wb.replacement(fit, limit, planned=1, unplanned=5)
    for table in (life, wb.fleet(fit, limit), inspection, costs):
        assert table["unit"][table["note"].str.contains(in_note)].tolist() == ["U0"]
    for alerts in (headline_alerts(life, data), advise(fit, limit).alerts):
        [said] = [alert for alert in alerts if alert.startswith("Unit U0 has lately worn faster")]
        assert beside_headline in said
        assert any("goes back to its fitted curve" in alert for alert in alerts) == guarded
    at_its_new_pace = 40 / (own.iloc[-1] - own.iloc[-5]) * 200
    soonest = inspection.set_index("unit")["inspect_in"]["U0"]
    assert soonest == pytest.approx(life["lower"][0])
    assert (soonest < at_its_new_pace) == guarded
    assert "fitted curve" not in fit.remaining_life(own.iloc[-2])["note"][0]


ONLY_SPURTS = PaceChange(knee_hazard=0.0, drift=0.0, unit_drift=0.0)
ENDS = ["lower", "median", "upper"]


def lines(paces, loads=1.0):
    """Units that wear by exactly their load in each unit of time, and U0 by `paces` times that."""
    steps = np.ones((3, 12)) * loads
    steps[0, -len(paces) :] *= paces
    rows = [(f"U{u}", k + 1, y) for (u, k), y in np.ndenumerate(steps.cumsum(axis=1))]
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


def lives_by_hand(gap, pace, curves_pace):
    """A fifth of the draws keep the curve, and the others a log-normal pace around the new one."""
    fast = pace * np.exp(0.25 * stats.norm.isf(np.array([0.05, 0.5]) / 0.8))
    return gap / np.r_[fast, curves_pace]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("process", ["gamma", "wiener"])
def test_the_life_runs_from_beyond_the_new_pace_to_the_old(process, sign):
    table = lines((3,) * 4)
    data = wb.read(table.assign(value=sign * table["value"]), baseline="zero")
    model = known(wb.Model(process, random=None, pace_change=ONLY_SPURTS), rate=1, dispersion=1e-4)
    fit = wb.fit(data, model, seed=1)
    life = fit.remaining_life(sign * 50)
    np.testing.assert_allclose(life[ENDS].iloc[0], lives_by_hand(30, 3, 1), rtol=0.02)
    np.testing.assert_allclose(life[ENDS].iloc[1:], 38, rtol=0.01)
    assert life["steady_median"][0] == pytest.approx(30, rel=0.01)
    forecast = fit.forecast([12 + life["median"][0]], units="U0")
    assert forecast["median"].iloc[-1] == pytest.approx(sign * 50, rel=0.01)


@pytest.mark.parametrize("acts_on", ["rate", "clock", "wear"])
def test_the_new_pace_goes_with_the_load(acts_on):
    loads = np.resize([1.0, 2.0, 4.0], 12)
    table = lines((3,) * 4, loads).assign(load=np.tile(np.log(loads), 3))
    data = wb.read(table, baseline="zero", covariates=["load"])
    link = wb.Link("load", acts_on=acts_on)
    model = wb.Model("gamma", random=None, links=[link], pace_change=ONLY_SPURTS)
    [slope] = set(model.parameters) - {"rate", "dispersion"}
    fit = wb.fit(data, known(model, rate=1, dispersion=1e-4, **{slope: 1}), seed=1)
    for load in (1, 5):
        life = fit.remaining_life(150, units="U0", conditions={"load": np.log(load)})
        expected = lives_by_hand(150 - life["last_value"][0], 3 * load, load)
        np.testing.assert_allclose(life[ENDS].iloc[0], expected, rtol=0.02)


def test_one_of_several_indicators_that_turns_faster_shortens_the_life():
    slow, fast = (fleet(seed, last).table for seed, last in [(1, (1,)), (0, (2.5,) * 4)])
    table = slow[["unit", "time"]].assign(play=slow["value"], gap=fast["value"]).query("time > 0")
    # The last unit comes first and lacks this indicator, so the two number their paths apart.
    table = table.assign(gap=table["gap"].where(table["unit"] != "U7"))
    table = table.sort_values("unit", key=lambda unit: unit != "U7", kind="stable")
    data = wb.read(table, value=["play", "gap"], baseline="zero")
    fit = wb.fit(data, wb.JointModel([wb.Model(pace_change=True)] * 2), **QUICK)
    own = table.query("unit == 'U0'")["gap"]
    life = fit.remaining_life({"play": 500, "gap": own.iloc[-1] + 40}, units="U0").iloc[0]
    at_its_new_pace = 40 / (own.iloc[-1] - own.iloc[-5]) * 200
    assert life["median"] == pytest.approx(at_its_new_pace, rel=0.2)
    assert life["steady_median"] > 1.4 * at_its_new_pace and "allows for that" in life["note"]


def test_a_large_fleet_gives_such_a_unit_the_life_that_it_has_alone():
    fit = wb.fit(fleet(0, (3,) * 4, units=50), wb.Model(pace_change=True), **QUICK)
    predictor = MixturePredictor(draws_of(fit), [1.0])
    levels, paths = np.array([0.05, 0.5, 0.95]), np.arange(50)
    together = predictor.blocks.summaries(paths, np.full(50, 200.0), levels, None)
    assert list(predictor.fast_units) == [0]
    for path in (0, 1):
        alone = predictor.lifetime(Subject(f"U{path}"), 200.0).quantile(levels)
        np.testing.assert_allclose(together[path].quantile(levels), alone, rtol=5e-3)


def turning(read):
    """Simulated. Each unit wears 1 in a unit of time, and U0 wears 3 from the age of 24 on."""
    rng = np.random.default_rng(0)
    rows = [
        (f"U{u}", age, read(age, age + rng.normal(0, 0.3) + (u == 0) * 2 * max(age - 24, 0)))
        for u in range(10)
        for age in range(2, 31, 2)
    ]
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


@pytest.mark.parametrize("below", [0, 5, 10, 15])
def test_readings_below_a_limit_of_detection_do_not_hide_a_spurt(below):
    table = turning(lambda _, wear: f"<{below}" if wear < below else f"{wear:.2f}")
    [(unit, spurt)] = spurts(wb.read(table, baseline="zero"), NOISY).items()
    assert (unit, spurt.times.tolist()) == ("U0", [24, 30])
    assert np.diff(spurt.values) / 6 == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("offset", [-2.5, 2.5])
def test_errors_that_inspections_share_are_no_part_of_the_new_pace(offset):
    offsets = dict(enumerate(np.random.default_rng(1).normal(0, 2, 31))) | {24: offset, 30: -offset}
    data = wb.read(turning(lambda age, wear: 50 + wear + offsets[age]), baseline="first")
    spurt = spurts(data, wb.Model("wiener", noise="shared", random=None))["U0"]
    assert np.diff(spurt.values) / np.diff(spurt.times) == pytest.approx(3, rel=0.12)


def test_a_spurt_is_noted_and_allowed_for_in_its_own_source_only():
    bench = turning(lambda _, wear: 10 + wear).assign(source="bench")
    field = bench.query("time < 10").assign(source="field")
    data = wb.read(pd.concat([bench, field]), baseline="first")
    fit = wb.fit(data, wb.Model("wiener", noise=True, pace_change=True), **QUICK)
    for source, fast in (("bench", True), ("field", False), (None, False)):
        life = fit.remaining_life(90, units="U0", source=source).iloc[0]
        assert ("allows for that" in life["note"]) == fast
        assert (life["median"] < 0.7 * life["steady_median"]) == fast
