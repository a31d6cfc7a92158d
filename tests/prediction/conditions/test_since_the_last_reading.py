"""The conditions between a unit's last reading and the present, on simulated gamma wear."""

import io
from dataclasses import replace
from functools import cache

import h5netcdf
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from wearbench.decisions.advice import advise
from wearbench.plots import life as life_plots
from wearbench.report.work_list import work_list_xlsx

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
START = pd.Timestamp("2026-01-01")
SCALE = 0.05
MODEL = wb.Model("gamma", random=None, links=[wb.Link("load", "power")])


def day(number):
    return START + pd.Timedelta(days=number)


def shape(days, load):
    return days * load**2 / 2


@cache
def fitted(logged=(), indicators=1):
    """Unit A was last read on day 200 under a load of 2, and the others on day 300."""
    rng, rows, log = np.random.default_rng(0), [], []
    for unit in "ABCDE":
        wear = np.zeros(indicators)
        rows.append((unit, day(0), *wear))
        for step in range(1, 21 if unit == "A" else 31):
            load = 1 + (step % 2 == 0)
            wear = wear + rng.gamma(shape(10, load), SCALE, indicators)
            rows.append((unit, day(10 * step), *wear))
            log.append((unit, day(10 * step - 10), day(10 * step), load))
    log += [("A", day(start), day(end), load) for start, end, load in logged]
    names = ["wear", "play"][:indicators]
    data = wb.read(
        pd.DataFrame(rows, columns=["unit", "date", *names]),
        value=names,
        missions=pd.DataFrame(log, columns=["unit", "start", "end", "load"]),
    )
    unlinked = wb.Model("gamma", random=None)
    joint = wb.JointModel({"wear": MODEL, "play": unlinked}, copula="independence")
    return wb.fit(data, MODEL if indicators == 1 else joint, seed=1).thinned(400)


def limit_at_even_odds(fit, *missions):
    """The wear that unit A reaches after these days and loads, with a chance of a half."""
    now = fit.data.table.query("unit == 'A'")[fit.data.indicators[0]].iloc[-1]
    return now + stats.gamma(sum(shape(*mission) for mission in missions), scale=SCALE).median()


HEAVY_THEN_LIGHT = [{"load": 2, "duration": 30}, {"load": 1, "duration": 30}]


@pytest.mark.parametrize(
    ("conditions", "ahead"),
    [
        ({"load": 1}, [(150, 1)]),
        (HEAVY_THEN_LIGHT, [(30, 2), (120, 1)]),
        (wb.repeating(HEAVY_THEN_LIGHT), [(90, 2), (60, 1)]),
    ],
)
@pytest.mark.parametrize("indicators", [1, 2])
def test_conditions_begin_today_and_not_at_the_last_reading(conditions, ahead, indicators):
    fit = fitted(indicators=indicators)
    limit = limit_at_even_odds(fit, (100, 2), *ahead)
    limit = limit if indicators == 1 else {"wear": limit}
    table = wb.fleet(fit, limit, 150, conditions=conditions, units="A")
    assert table["risk"].item() == pytest.approx(0.5, abs=0.25)
    assert "hold from the present on" in table["note"].item()


@pytest.mark.parametrize(
    ("logged", "missions"),
    [
        (((200, 300, 1),), [(150, 1)]),
        (((200, 260, 1), (260, 280, 2)), [(60, 1), (90, 2)]),
        (((200, 220, 2), (220, 400, 1)), [(20, 2), (130, 1)]),
    ],
)
def test_missions_logged_after_the_last_reading_count(logged, missions):
    fit = fitted(logged)
    limit = limit_at_even_odds(fit, *missions)
    life = fit.remaining_life(limit, units="A")
    assert life["median"].item() == pytest.approx(150, rel=0.08)
    assert "Follows the log" in life["note"].item()
    due = wb.fleet(fit, limit, 50, units="A")["due_in"].item()
    assert due == pytest.approx(life["median"].item() - 100)
    given = fit.remaining_life(limit, units="A", conditions={"load": 2})
    assert "are not used" in given["note"].item()


@pytest.mark.parametrize(
    ("conditions", "words"),
    [({"load": 1}, "Conditions: load = 1."), (HEAVY_THEN_LIGHT, "Schedule: (load = 2")],
)
def test_the_work_list_says_which_conditions_it_assumes(conditions, words):
    content = work_list_xlsx(advise(fitted(), 40, conditions=conditions))
    sheet = openpyxl.load_workbook(io.BytesIO(content))["Summary and caveats"]
    assert any(words in str(row[0].value) for row in sheet.rows)


@pytest.mark.parametrize("dated", [False, True])
def test_a_covariate_that_the_conditions_leave_out_follows_the_log(dated):
    data = fitted(((200, 260, 2), (260, 300, 1))).data
    data = replace(data, missions=data.missions.assign(speed=data.missions["start"] % 30))
    model = replace(MODEL, links=[*MODEL.links, wb.Link("speed")])
    fit = wb.fit(data, model, seed=1).thinned(400)
    limit, given = limit_at_even_odds(fit, (60, 2), (140, 1)), {"speed": 10}
    if dated:
        life = 100 + wb.fleet(fit, limit, 50, units="A", conditions=given)["due_in"].item()
    else:
        life = fit.remaining_life(limit, units="A", conditions=given)["median"].item()
    assert life == pytest.approx(200, rel=0.1)


def test_a_random_mix_begins_where_the_log_ends():
    fit = fitted(((200, 300, 1),))
    limit = limit_at_even_odds(fit, (100, 1), (100, 1), (100, 2))
    due = wb.fleet(fit, limit, 50, units="A", conditions="history")["due_in"].item()
    assert due == pytest.approx(200, rel=0.08)


@pytest.mark.parametrize(("load", "why"), [(0, "needs a number above 0"), (None, "is blank")])
@pytest.mark.parametrize("place", range(3))
def test_a_mission_that_cannot_be_used_is_warned_of_and_spares_the_others(load, why, place):
    missions = [(200, 230, 1), (230, 260, 3), (260, 300, 1)]
    stand_in = [2, 1, 3][place]
    fit, whole = (
        fitted(tuple((*m[:2], own) if at == place else m for at, m in enumerate(missions)))
        for own in (load, stand_in)
    )
    with pytest.warns(wb.WearbenchWarning, match=f"life may be wrong.*{why}"):
        found = wb.fleet(fit, 40, 50, units="A")["due_in"].item()
    assert found == pytest.approx(wb.fleet(whole, 40, 50, units="A")["due_in"].item())
    assert any("mission of unit A cannot be used" in alert for alert in advise(fit, 40).alerts)


@pytest.mark.parametrize("indicators", [1, 2])
def test_the_reports_forecast_begins_the_conditions_when_its_table_does(indicators, monkeypatch):
    fit, drawn, chart = fitted((), indicators), [], life_plots.fan_chart
    monkeypatch.setattr(
        life_plots, "fan_chart", lambda *a, **k: drawn.append(a[1]) or chart(*a, **k)
    )
    wear = limit_at_even_odds(fit, (100, 2), (100, 1))
    limit = wear if indicators == 1 else {"wear": wear, "play": 1000}
    page = wb.report_html(fit, threshold=limit, conditions={"load": 1})
    own = drawn[0].query("unit == 'A'" + " and indicator == 'wear'" * (indicators - 1))
    due = 300 + wb.fleet(fit, limit, 50, units="A", conditions={"load": 1})["due_in"].item()
    assert np.interp(wear, own["median"], own["time"]) == pytest.approx(due, rel=0.02)
    assert page.count("Conditions: load = 1.") == 1


def test_the_next_mission_warns_of_those_that_it_passes_over():
    with pytest.warns(wb.WearbenchWarning, match="risk may be too low"):
        wb.mission_risk(fitted(((200, 300, 1),)), 40, {"load": 2}, duration=10, units="A")


def test_a_replay_does_not_know_the_missions_to_come():
    data = fitted().data
    log = data.missions
    harder = replace(data, missions=log.assign(load=log["load"].mask(log["start"] >= 100, 3)))
    one, other = (wb.replay(d, MODEL, 40, times=[60, 100], seed=1) for d in (data, harder))
    assert one["median"].tolist() == other["median"].tolist()


def test_a_fit_of_an_earlier_format_keeps_its_life_and_warns_until_it_is_updated():
    fit = fitted(((200, 300, 1),))
    content = io.BytesIO(fit.to_bytes())
    with h5netcdf.File(content, "a") as file:
        file.attrs["format_version"] = 2
    earlier = wb.load(wb.load(content.getvalue()).to_bytes())
    life = earlier.remaining_life(40, units="A")
    as_last_read = fit.remaining_life(40, units="A", conditions={"load": 2})
    assert life["median"].item() == pytest.approx(as_last_read["median"].item())
    assert "was saved without them" in life["note"].item()
    updated = earlier.update(pd.DataFrame({"unit": ["B"], "date": [day(0)], "wear": [0.0]}))
    assert "Follows the log" in updated.remaining_life(40, units="A")["note"].item()
