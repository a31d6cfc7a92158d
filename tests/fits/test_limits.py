"""Limits by unit, by share of the start, and in pairs."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from fits.plant import MODEL, sheet
from wearbench.decisions.advice import advise
from wearbench.fits.fit import predictor_of
from wearbench.fits.thresholds import limits_by_unit, new_unit_limits
from wearbench.prediction.far_limit import exit_chances
from wearbench.prediction.predictor import MixturePredictor, Subject

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
COSTS = {"planned": 1, "unplanned": 5}


@pytest.fixture(scope="module")
def fit():
    return wb.fit(wb.read(sheet()), wb.Model(**MODEL), seed=1).thinned(200)


def own_limits(kind):
    first = sheet().groupby("Elbow").first()
    return first["Limit (mm)"] if kind in (None, "limit (mm)") else 0.7 * first["Thickness (mm)"]


@pytest.mark.parametrize("threshold", [None, "limit (mm)", "70%", "L70"])
def test_each_unit_gets_the_answers_of_its_own_number(fit, threshold):
    def answers(limit, **options):
        tables = [
            fit.remaining_life(limit, **options)[["unit", "median", "threshold"]],
            fit.life_distribution(limit, [900], **options)[["unit", "probability"]],
            wb.fleet(fit, limit, 900, **options)[["unit", "risk", "simple_life"]],
            wb.next_inspection(fit, limit, **options)[["unit", "inspect_in"]],
            wb.mission_risk(fit, limit, duration=900, **options)[["unit", "survival"]],
        ]
        return [table.set_index("unit") for table in tables]

    together, limits = answers(threshold), own_limits(threshold)
    np.testing.assert_allclose(limits_by_unit(fit.data, threshold)["lower"], limits)
    for unit in ("E1", "E4"):
        for ours, alone in zip(together, answers(limits[unit], units=unit), strict=True):
            np.testing.assert_allclose(ours.loc[unit], alone.loc[unit], rtol=1e-6, atol=1e-12)


def test_a_successor_inherits_its_places_limit(fit):
    ages = wb.replacement(fit, units=["E1", "E2"], **COSTS).set_index("unit")["fixed_age"]
    assert ages["E2"] == wb.replacement(fit, 7, units="E1", **COSTS)["fixed_age"][0] > ages["E1"]


def test_new_units_ask_which_limit_is_meant(fit):
    for ask in (fit.life, fit.failure_density, lambda: fit.reliability(times=[10])):
        with pytest.raises(wb.SettingError, match=r"8 and 7\. Which is meant"):
            ask()
    assert new_unit_limits(fit.data) == [8, 7]
    start = sheet().groupby("Elbow")["Thickness (mm)"].first().median()
    np.testing.assert_allclose(fit.life("70%")["time"], fit.life(0.7 * start, start=start)["time"])
    np.testing.assert_allclose(fit.life("50%", start=20)["time"], fit.life(10, start=20)["time"])


def test_the_report_has_new_units_for_each_limit(fit):
    page = wb.report_html(fit)
    assert all(words in page for words in ("limit of 8:", "limit of 7:", "Corrosion rates"))


@pytest.mark.parametrize("threshold", ["Limit (mm)", "L70", wb.Limits(7, 14), 7.5])
def test_any_limit_is_saved_as_the_readings_own(fit, threshold):
    again = wb.load(fit.to_bytes(threshold=threshold))
    assert again.remaining_life().equals(fit.remaining_life(threshold))


@pytest.mark.parametrize(
    ("threshold", "words"),
    [
        ("Tmin", "not a column.*'Limit"),
        ("120%", "wrong side"),
        (wb.Limits(upper=20), "lower limit too"),
        (wb.Limits(15, 20), "wrong side"),
        ([], "finite numbers"),
        ({"a": 1}, "finite numbers"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(fit, threshold, words):
    with pytest.raises(wb.SettingError, match=words):
        fit.remaining_life(threshold)


def test_a_share_of_a_start_at_zero_is_refused(tools):
    with pytest.raises(wb.SettingError, match="start at 0"):
        tools.remaining_life("120%")


def test_a_unit_without_a_limit_is_named_and_one_beyond_it_is_past():
    table = sheet()
    table.loc[table["Elbow"] == "E2", "Limit (mm)"] = np.nan
    table.loc[table["Elbow"] == "E3", "Limit (mm)"] = 20
    fit = wb.fit(wb.read(table, threshold="Limit (mm)"), wb.Model(**MODEL), seed=1, draws=50)
    with pytest.raises(wb.SettingError, match="E2 has no limit"):
        fit.remaining_life()
    assert fit.remaining_life(units="E3")["status"][0] == "past threshold"


def test_lives_are_worked_out_once_for_all_tables(fit, monkeypatch):
    fresh, built, build = fit.thinned(100), [], MixturePredictor.lifetime
    monkeypatch.setattr("wearbench.fits.lives._WHOLE_LIVES", 0)
    monkeypatch.setattr(MixturePredictor, "lifetime", lambda *a: built.append(a) or build(*a))
    fresh.remaining_life()
    wb.fleet(fresh, horizon=500), wb.expected_failures(fresh, horizon=500)
    wb.next_inspection(fresh), advise(fresh, horizon=500)
    # Once for its quantiles, and once for its chances within the horizon.
    assert len(built) == 2 * len(fit.data.units)


@pytest.mark.parametrize("seed", range(5))
def test_exits_from_a_band_match_the_gamblers_ruin_and_the_sine_series(seed):
    near, far, drift = np.random.default_rng(seed).uniform(0.1, 2, 3)
    width, k = near + far, np.arange(1, 400)[:, None] * np.pi
    variance = width**2 * np.array([0.02, 0.2, 1.0, 1e6])
    by_near, by_far = exit_chances(np.array(near), np.array(far), drift * variance, variance)
    ruin = np.expm1(2 * drift * near) / np.expm1(2 * drift * width)
    assert by_far[-1] == pytest.approx(ruin, abs=1e-4)
    # The density inside the band, by separation of variables, integrated over the band.
    rate = drift**2 + (k / width) ** 2
    terms = np.sin(k * far / width) * k / rate * (1 - np.cos(k) * np.exp(drift * width))
    inside = 2 * np.exp(-drift * far) / width**2 * (terms * np.exp(-rate * variance / 2)).sum(0)
    np.testing.assert_allclose(1 - by_near - by_far, inside, atol=1e-7)


def test_two_limits_agree_with_simulated_paths():
    rng = np.random.default_rng(0)
    walks = 10 + np.cumsum(rng.normal(0.3, 1, (3, 40)), axis=1)
    table = {"unit": np.repeat([*"ABC"], 40), "time": np.tile(range(40), 3), "value": walks.ravel()}
    data = wb.read(table, baseline="first", direction="rising").confirm()
    fit = wb.fit(data, wb.Model("wiener", random=None), seed=1).thinned(100)
    last, ahead = walks[0, -1], [2.0, 10.0, 40.0]
    limits = wb.Limits(last - 0.8, last + 6)
    (particles,) = predictor_of(fit).predictives(Subject("A"))
    means, variances = (moment[:, 0] for moment in particles.ahead.moments(np.ones(1)))
    step, mean, sd = 0.02, np.repeat(means, 60), np.repeat(variances, 60) ** 0.5
    # Looking only now and then is like having the limits 0.5826 steps' sd further out.
    margin = 0.5826 * sd * step**0.5
    place, ended, low = np.zeros(len(mean)), np.full(len(mean), np.inf), np.zeros(len(mean), bool)
    for time in np.arange(step, 100, step):
        place += rng.normal(mean * step, sd * step**0.5)
        out = ((place < margin - 0.8) | (place > 6 - margin)) & np.isinf(ended)
        ended[out], low[out] = time, place[out] < 0
    found = fit.life_distribution(limits, ahead, units="A")["probability"]
    np.testing.assert_allclose(found, [(ended <= time).mean() for time in ahead], atol=0.02)
    row = fit.remaining_life(limits, units="A").iloc[0]
    assert row["far_chance"] == pytest.approx(low.mean(), abs=0.02) and low.mean() > 0.5
    assert f"far limit, {limits.lower:g}, is the likelier" in row["note"]
    assert wb.fleet(fit, limits, 10, units="A")["risk"][0] == pytest.approx(found[1])


def test_wear_that_only_grows_cannot_reach_the_far_limit_but_may_be_beyond_it(tools):
    one, two = tools.remaining_life(450), tools.remaining_life(wb.Limits(-1, 450))
    np.testing.assert_allclose(two["median"], one["median"], rtol=1e-6)
    assert (two["far_chance"] == 0).all()
    beyond = tools.remaining_life(wb.Limits(200, 450))
    assert ((beyond["median"] == 0) == (beyond["last_value"] <= 200)).all()


def test_several_indicators_take_two_limits_each(two_indicators):
    fit, own = two_indicators.thinned(100), two_indicators.data.threshold
    banded = {name: wb.Limits(-1, limit) for name, limit in own.items()}
    np.testing.assert_allclose(
        fit.remaining_life(banded)["median"], fit.remaining_life()["median"], rtol=1e-6
    )


@pytest.mark.parametrize(("back", "words"), [(1, "unit U7"), (2, "U6 and U7"), (4, "steadily")])
def test_units_that_drift_the_other_way_are_warned_of(back, words):
    rng, times = np.random.default_rng(back), np.arange(15)
    rates = rng.uniform(0.08, 0.12, 8) * np.where(np.arange(8) < 8 - back, 1, -1)
    rows = [
        (f"U{u}", t, 10 + r * t + rng.normal(0, 0.03)) for u, r in enumerate(rates) for t in times
    ]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]))
    data = data.confirm() if len(data.suspects) else data
    fit = wb.fit(data, wb.Model("wiener"), seed=1, draws=100)
    with pytest.warns(wb.WearbenchWarning, match=f"{words}.*distance from the nominal"):
        fit.remaining_life(wb.Limits(8, 12), units="U0")
