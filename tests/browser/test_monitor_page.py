"""The Monitor and simulation study panels, worked in Chromium."""

from playwright.sync_api import expect

from browser.driving import (
    choose,
    click,
    fill,
    go_to,
    table_rows,
    text,
    upload,
    wait_for_plots,
)

MONITOR = """
import wearbench as wb
from wearbench_widgets import MonitorPanel
fit = wb.fit(wb.example("positioning_accuracy"), wb.preset("constant_rate"), seed=1)
MonitorPanel(fit, threshold=450)
"""


def life_of(page, unit, table="Lives now", column="Life"):
    return float(next(row for row in table_rows(page, table) if row["Unit"] == unit)[column])


def test_a_new_reading_changes_that_units_life(show):
    page = show(MONITOR)
    wait_for_plots(page)
    before, other = life_of(page, "2"), life_of(page, "4")
    for label, value in {"Unit": "2", "Time": 300, "Reading": 190}.items():
        fill(page, label, value)
    click(page, "Add reading")
    expect(text(page, "Added 1 reading")).to_be_visible()
    expect(page.get_by_role("table", name="Lives now")).to_contain_text("Was")
    assert life_of(page, "2") < before - 80
    assert life_of(page, "2", column="Was") == before
    assert abs(life_of(page, "4") / other - 1) < 0.03

    upload(page, {"new.csv": "unit,time,value\n2,300,190\n2,320,330\n"})
    expect(text(page, "Surprising: unit 2 read 330")).to_be_visible()
    wait_for_plots(page)
    click(page, "Undo")
    expect(text(page, "Surprising")).to_be_hidden()

    fill(page, "Threshold", 250)
    go_to(page, "Replay")
    expect(text(page, "Prognostic horizon")).to_be_visible()
    middle = life_of(page, "4", "Lives then", "Last read")
    track = page.locator(".noUi-base").locator("visible=true")
    track.click(position={"x": track.bounding_box()["width"] - 2, "y": 2})
    expect(page.get_by_role("table", name="Lives then")).to_contain_text("190")
    assert life_of(page, "4", "Lives then", "Last read") > middle
    choose(page, "Follow", "3")
    expect(page.get_by_role("table", name="Lives then").locator("tbody tr")).to_have_count(1)
    wait_for_plots(page)


def test_a_simulation_study_runs(show):
    page = show("from wearbench_widgets import SimulationStudyPanel\nSimulationStudyPanel()")
    fill(page, "Numbers of units", "5 20")
    fill(page, "Fleets of each size", 1)
    click(page, "Run the study")
    expect(text(page, "Typical error")).to_be_visible()
    wait_for_plots(page)
    assert len(table_rows(page, "Simulation study")) == 16
