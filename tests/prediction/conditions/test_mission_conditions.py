"""Mission types as conditions, and the messages for conditions that cannot be used."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from prediction.conditions.by_hand import step_stress

quiet = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")

READINGS = "unit,time,value\nA,10,1\nA,20,2.2\nB,8,1\nB,16,1.7\n"
LOG = "unit,start,end,job\nA,0,4,idle\nA,4,20,heavy\nB,0,6,idle\nB,6,16,heavy\n"
TYPES = "job,load\nidle,1\nheavy,3\n"
LOADED = wb.Model("gamma", links=[wb.Link("load")])


def test_a_type_settles_its_own_covariates_and_not_those_of_the_unit(oil):
    types, field = wb.mission_types(oil.data), oil.data.table.dropna()
    assert list(types) == ["mission", "missions", "duration", "intensity"]
    assert types["mission"].tolist() == list("12345") and types["missions"].sum() == 45
    np.testing.assert_allclose(types["intensity"], field.groupby("mission")["intensity"].mean())
    assert types["missions"] @ types["duration"] == pytest.approx(82 + 80 + 107 + 74 + 99)


def test_types_come_from_a_mission_log_whatever_its_column_is_called():
    data = wb.read(READINGS, missions=LOG, mission_types=TYPES)
    assert wb.mission_types(data).to_numpy().tolist() == [["heavy", 2, 13, 3], ["idle", 2, 5, 1]]
    fit = wb.fit(data, LOADED, seed=1)
    by_value = wb.mission_risk(fit, 3, {"load": 3, "duration": 13})
    for mission in ("heavy", {"mission": "heavy"}, {"job": "heavy"}, [{"job": "heavy"}]):
        pd.testing.assert_frame_equal(wb.mission_risk(fit, 3, mission), by_value)


@quiet
@pytest.mark.parametrize(
    "predict",
    [
        lambda f, c: f.remaining_life(510, conditions=c)["median"],
        lambda f, c: f.forecast([120], conditions=c)["median"],
        lambda f, c: f.life_distribution(510, [30], conditions=c)["probability"],
        lambda f, c: f.reliability(510, [300], conditions=c)["mean"],
        lambda f, c: f.life(510, conditions=c)["time"],
        lambda f, c: wb.fleet(f, 510, 30, conditions=c)["risk"],
        lambda f, c: wb.replacement(f, 510, planned=1, unplanned=5, conditions=c)["replace_in"],
        lambda f, c: wb.acceleration_factors(f, c)["factor"],
        lambda f, c: wb.acceleration_factors(f, use=c)["factor"],
    ],
)
def test_a_mission_type_works_wherever_conditions_do(oil, predict):
    fit, intensity = oil.thinned(30), wb.mission_types(oil.data)["intensity"][2]
    expected = predict(fit, {"intensity": intensity})
    np.testing.assert_allclose(predict(fit, {"mission": 3}), expected)
    np.testing.assert_allclose(predict(fit, {"mission": "5", "intensity": intensity}), expected)


def test_the_next_mission_agrees_with_the_forecast_and_the_life(oil):
    table = wb.mission_risk(oil, 510, 5, duration=23).set_index("unit")
    row, conditions = table.loc["1"], {"mission": 5}
    assert table["risk"].is_monotonic_decreasing and 0.2 < row["survival"] < 0.8
    life = oil.life_distribution(510, [23], units="1", conditions=conditions)
    assert row["risk"] == pytest.approx(life["probability"][0])
    assert row["upper"] == oil.forecast([105], units="1", conditions=conditions)["upper"][0]
    assert "Takes mission 5 as intensity = 3392, as in the readings." in table.attrs["notes"]


@quiet
def test_harder_missions_are_less_reliable(oil):
    site = {"stress": 53, "environment": 30}
    table = wb.mission_reliability(oil.thinned(100), 510, [150], conditions=site)
    assert table["mission"].tolist() == list("12345") and (np.diff(table["mean"]) < 0).all()


@quiet
def test_a_successor_works_under_the_conditions_of_the_unit_that_it_replaces(oil):
    fit = oil.thinned(100)
    advice = wb.replacement(fit, 510, planned=1, unplanned=5, units="1")
    present = {"stress": 53, "intensity": 3482, "environment": 10}
    lives = fit.life(510, failed=[0.005, 0.5], conditions=present)["time"]
    assert lives[0] < advice["fixed_age"][0] < lives[1]


def test_an_untested_condition_is_flagged(oil):
    with pytest.warns(wb.WearbenchWarning, match="intensity = 5000 is outside the tested range"):
        table = wb.mission_risk(oil.thinned(50), 510, {"intensity": 5000, "duration": 1})
    assert any("1000 to 3482" in note for note in table.attrs["notes"])


def test_a_link_with_one_level_is_named():
    data = wb.read(wb.read(READINGS).table.assign(load=2))
    with pytest.raises(wb.ModelError, match="cannot identify the link to 'load'"):
        wb.fit(data, LOADED)
    fit = wb.fit(data, LOADED.with_priors(load_effect=wb.Normal(0.5, 0.1)), seed=1)
    with pytest.warns(wb.WearbenchWarning, match="cannot identify the link.*prior alone"):
        factor = wb.acceleration_factors(fit, {"load": 4})["factor"][0]
    assert factor == pytest.approx(np.e, rel=0.03)


def test_stresses_that_only_changed_together_are_named():
    table = step_stress("gamma", lambda x: {"rate": x / 40}, [40.0, 80.0], exponent=1)
    model = wb.Model("gamma", links=[wb.Link("load"), wb.Link("speed")])
    fit = wb.fit(wb.read(table.assign(speed=3 * table["load"])), model, seed=1, target_ess=200)
    assert wb.acceleration_factors(fit).attrs["notes"] == ["Relative to load = 40, speed = 120."]
    with pytest.warns(wb.WearbenchWarning, match="load and speed only ever changed together"):
        wb.acceleration_factors(fit, {"load": 80, "speed": 120})


@pytest.mark.parametrize(
    ("mission", "message"),
    [
        ([{"mission": 1}, {"mission": 9}], "Row 2 .* unknown mission type '9'. Use '1'"),
        ([{"mission": 1}, {"duration": 3}], "Row 2 of the conditions has no intensity"),
        ([{"mission": 1, "stress": 5}, {"mission": 2}], "Row 2 of the conditions has no stress"),
        ([{"intensity": 2000, "duration": 1}, {"intensity": 2000}], "Row 2 .* no duration"),
        ([{"mission": 1}, {"mission": 1, "duration": -2}], "Row 2 .* duration '-2"),
        ([{"mission": 1, "duration": "long"}], "Row 1 .* duration 'long'"),
        ([{"mission": 1, "duration": pd.Timedelta(days=2)}], "Row 1 .* duration '2 days"),
        ([{"mission": 1}, {"mission": 1, "intensity": "high"}], "Row 2 .*'intensity' is 'high'"),
        ({"mission": [1, 2]}, "several values of mission"),
        ({"mission": 1, "duration": 0}, "take no time"),
        ({"intensity": 2000}, "no 'duration'"),
        ({"speed": 1, "duration": 1}, "no link to 'speed'"),
        ({"mission": 1, "stress": -500}, "zero or negative"),
        ("history", "Give duration="),
        ([], "cannot be read"),
        ([1, 2], "cannot be read"),
    ],
)
def test_a_mission_that_cannot_be_used_is_named(oil, mission, message):
    with pytest.raises(wb.SettingError, match=message):
        wb.mission_risk(oil, 510, mission)


@pytest.mark.parametrize(
    ("log", "types", "message"),
    [
        (LOG.replace("B,0,6,idle", "B,0,6,idel"), TYPES, "Row 4 .* unknown mission type 'idel'"),
        (LOG.replace("A,4,", "A,3,"), TYPES, r"row 2 \(0 to 4\) and row 3 .* overlap"),
        (
            LOG,
            "job,load,crew\nidle,1,2\nheavy,,2\n",
            "'load' is missing in row 3 of the mission log",
        ),
    ],
)
def test_a_fault_in_the_log_names_its_row(log, types, message):
    with pytest.raises(wb.DataError, match=message):
        wb.fit(wb.read(READINGS, missions=log, mission_types=types), LOADED)


def test_a_missing_covariate_names_its_row():
    with pytest.raises(wb.DataError, match=r"'load' is missing for unit A at time 20 \(row 3\)"):
        wb.fit(wb.read("unit,time,value,load\nA,10,1,1\nA,20,2,\nB,10,2,2\n"), LOADED)


def test_what_needs_links_or_types_says_so():
    fit = wb.fit(wb.read(READINGS), wb.Model("gamma"), seed=1)
    for call in (lambda: wb.acceleration_factors(fit), lambda: wb.mission_risk(fit, 3, 1)):
        with pytest.raises(wb.ModelError, match="no stress link"):
            call()
    with pytest.raises(wb.DataError, match="no mission types"):
        wb.mission_types(fit.data)
    with pytest.raises(wb.SettingError, match="Only a schedule can repeat"):
        wb.repeating({"load": 1})
    assert len(wb.mission_risk(fit, 3, None, duration=5)) == 2


@quiet
def test_two_indicators_take_schedules_of_which_only_one_is_linked():
    a, b = (
        step_stress(
            "gamma",
            lambda x, p=p: {"rate": (x / 40) ** p},
            [40.0, 80.0],
            units=4,
            exponent=1,
            seed=p,
        )
        for p in (1, 0)
    )
    data = wb.read(a.rename(columns={"value": "a"}).assign(b=b["value"]), value=["a", "b"])
    model = wb.JointModel({"a": LOADED, "b": wb.Model("gamma")}, copula="gaussian")
    fit, limits = wb.fit(data, model, seed=1, target_ess=200).thinned(200), {"a": 3, "b": 30}
    plans = [
        [{"load": x, "duration": 1}, {"load": y, "duration": 1}]
        for x, y in [(40, 40), (40, 80), (80, 80)]
    ]
    tables = [wb.mission_risk(fit, limits, wb.repeating(plan), duration=24) for plan in plans]
    mild, mixed, harsh = (t.set_index(["indicator", "unit"]).sort_index() for t in tables)
    np.testing.assert_allclose(mixed["median"]["a"], (mild + harsh)["median"]["a"] / 2, rtol=0.02)
    np.testing.assert_allclose(mixed["median"]["b"], mild["median"]["b"])
    assert mild["risk"].mean() < mixed["risk"].mean() < harsh["risk"].mean()
    assert len(wb.replacement(fit, limits, planned=1, unplanned=5)) == 4


@quiet
@pytest.mark.parametrize("acts_on", ["rate", "clock"])
def test_a_present_that_is_much_milder_than_the_past_is_pointed_out(acts_on):
    loads = {"cooled": [2, 2, 0], "heated": [0, 0, 2], "even": [2, 2, 1.8]}
    rows = [
        (unit, k + 1, np.exp(own[: k + 1]).sum(), own[k])
        for unit, own in loads.items()
        for k in range(3)
    ]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "time", "value", "load"]), baseline="zero")
    model = wb.Model("gamma", random=None, links=[wb.Link("load", acts_on=acts_on)])
    fit = wb.fit(data, model, seed=1, chains=2, draws=150)
    for conditions, named in [(None, ["cooled"]), ({"load": 0}, []), ("history", [])]:
        life = fit.remaining_life(30, conditions=conditions)
        assert life["unit"][life["note"].str.contains("much harsher")].tolist() == named


@pytest.mark.parametrize(
    ("name", "scale", "remedy"),
    [
        ("Temp (°F)", "celsius", "Convert 'Temp"),
        ("Temp (K)", "celsius", "temperature='kelvin'"),
        ("celsius", "kelvin", "temperature='celsius'"),
    ],
)
def test_a_link_on_another_scale_than_its_header_is_warned_of(name, scale, remedy):
    data = wb.read(READINGS, missions=LOG, mission_types=f"job,{name}\nidle,300\nheavy,330")
    model = wb.Model("gamma", links=[wb.Link(name, "arrhenius", temperature=scale)])
    with pytest.warns(wb.WearbenchWarning, match=f"do not rely on these numbers.*{remedy}"):
        wb.fit(data, model, seed=1, draws=100).remaining_life(3)
