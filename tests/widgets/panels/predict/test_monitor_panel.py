import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.plots import monitoring
from wearbench_widgets import MonitorPanel, Study

POWER = wb.Model(mean="power")


@pytest.fixture(scope="module")
def data():
    return wb.example("positioning_accuracy")


@pytest.fixture(scope="module")
def fit(data):
    return wb.fit(data, wb.preset("constant_rate"), seed=1)


def add(page, unit, time, value):
    page.unit.value, page.time.value, page.fields["value"].value = unit, str(time), str(value)
    page.add.click()
    page.job.wait(60)


def row_of(page, unit):
    return page.table.frame.set_index("unit").loc[unit]


def test_readings_by_hand_and_by_file_and_undone(fit):
    study = Study(fit=fit, threshold=450)
    page = MonitorPanel(study).tabs.pages["New readings"]
    assert "Units 4 and 2: This lies far beyond the readings" in page.notes.text
    add(page, "2", 300, 190)
    assert page.done.text.startswith("Added 1 reading. ") and not page.flags.text
    assert row_of(page, "2")["median"] == study.fit.remaining_life(450)["median"][1]
    assert not study.stale and len(study.data) == 46
    add(page, "2", 300, 191)
    assert "tick the box" in page.problem.text
    add(page, "2", 310, 5)
    assert "Read unit 2 again" in page.answer.text and len(page.alerts.buttons) == 1
    page.undo.click()
    assert len(study.data) == 46
    page.take_file([("new.csv", b"unit,time,value\n2,300,190\n2,320,330\n<b>,10,12\n")])
    page.job.wait(60)
    assert "Surprising: unit 2 read 330" in page.flags.text and "<b>" in study.data.units
    page.undo.click()
    page.undo.click()
    assert study.fit is fit and not page.message.text


def test_the_slider_replays_and_scores(fit):
    page = MonitorPanel(fit, threshold=250, page="Replay").tabs.pages["Replay"]
    page.job.wait(120)
    assert not (page.message.text or page.job.problem)
    earlier = page.table.frame["last_time"].to_numpy()
    page.forward.click()
    assert np.all(page.table.frame["last_time"] >= earlier)
    assert np.any(page.table.frame["last_time"] > earlier)
    page.known.value = "2: 400"
    assert page.scores.frame["unit"].tolist() == ["1", "2", "3"]
    page.known.value = "2 400"
    assert "Write it like" in page.unscored.text


def test_a_dated_reading_of_an_automatic_fit(data):
    days = pd.to_timedelta(data.table["time"], unit="D")
    dated = data.table.assign(time=(pd.Timestamp("2025-01-01") + days).dt.strftime("%Y-%m-%d"))
    study = Study(fit=wb.fit(dated, seed=1), threshold=450)
    page = MonitorPanel(study).tabs.pages["New readings"]
    add(page, "2", "2025-07-20", 128)
    assert not (page.problem.text or page.job.problem or page.message.text)
    assert row_of(page, "2")["last_time"] == pd.Timestamp("2025-07-20")
    assert study.model is None and not study.stale


def test_a_reading_of_several_indicators():
    fit = wb.fit(wb.example("heavy_machine_tools"), wb.preset("two_indicators"), seed=1)
    monitor = MonitorPanel(fit)
    page, last = monitor.tabs.pages["New readings"], fit.data.table.query("unit == '1'").iloc[-1]
    page.unit.value, page.time.value = "1", str(last["time"] + 1)
    for name, gain in zip(fit.data.indicators, (0.9, 5), strict=True):
        page.fields[name].number = fit.data.table.query("unit == '1'")[name].max() + gain
    page.add.click()
    page.job.wait(180)
    assert not (page.problem.text or page.job.problem or page.message.text)
    assert len(monitor.study.data) == len(fit.data) + 1


@pytest.mark.parametrize("last", [b"unit,time,failed\n2,305,1", b"unit,time,value\n5,200,400"])
def test_each_units_last_point_in_the_plot_is_its_life_in_the_table(fit, last, monkeypatch):
    drawn, draw = [], monitoring.life_history
    monkeypatch.setattr(
        monitoring, "life_history", lambda rows, *a, **k: drawn.append(rows) or draw(rows, *a, **k)
    )
    page = MonitorPanel(Study(fit=fit, threshold=450)).tabs.pages["New readings"]
    add(page, "4", 180, 205)
    page.take_file([("new.csv", last)])
    page.job.wait(60)
    point, lives = drawn[-1].query("unit == '4'").iloc[-1], ["median", "lower", "upper"]
    assert not page.job.problem and point[lives].tolist() == row_of(page, "4")[lives].tolist()
