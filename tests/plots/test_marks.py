"""Dates, limits, suspects and bounds in the figure of the readings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from wearbench.plots.decide import MOST_ROWS, timeline
from wearbench.plots.life import distribution_changes
from wearbench.plots.readings import most_worn, paths, time_label
from wearbench.plots.theme import bk

SHEETS = Path(__file__).parents[1] / "fixtures" / "plant_files"


def drawn(plot, label):
    (item,) = [item for item in plot.legend[0].items if item.label["value"] == label]
    return next(r.data_source.data for r in item.renderers if isinstance(r.glyph, bk.Scatter))


def test_dated_readings_stand_on_their_own_dates_whenever_a_unit_began():
    days = {"A": ["2024-01-01", "2024-02-01", "2024-03-01"], "B": ["2024-02-15", "2024-04-01"]}
    rows = [(unit, day, 1.0 + at) for unit, own in days.items() for at, day in enumerate(own)]
    plot = paths(wb.read(pd.DataFrame(rows, columns=["unit", "date", "wear"])))
    for unit, own in days.items():
        assert list(pd.to_datetime(drawn(plot, unit)["time"], unit="ms")) == list(
            map(pd.Timestamp, own)
        )


def test_a_typo_waits_at_the_edge_and_each_limit_says_whose_it_is():
    plot = paths(wb.read(SHEETS / "pumps.xlsx"))
    wrong = drawn(plot, "Looks wrong")
    assert list(wrong["value"]) == [85] and wrong["drawn"][0] < 11
    labels = sorted(label.text.text for label in plot.select(bk.Label))
    assert len(labels) == 2 and "P-110" in labels[0] and labels[1].startswith("Threshold 6")


def test_a_stuck_gauge_is_labelled_once():
    values = [0, 1.1, 2.3, 3.2, 4.4, 5.3, 6.5, 7.6, 7.6, 7.6, 7.6]
    plot = paths(wb.read(pd.DataFrame({"time": range(len(values)), "value": values})))
    assert list(drawn(plot, "Looks wrong")["words"]) == ["7.6", "", ""]


def test_a_bound_is_drawn_as_one():
    assert set(drawn(paths(wb.read(SHEETS / "above_range.csv")), "Above this")["value"]) == {500}


def test_a_timeline_that_is_cut_says_so():
    due = np.arange(1.0, MOST_ROWS + 2)
    fleet = pd.DataFrame({"unit": "1", "due_in": due, "lower": due, "upper": due, "risk": 0.1})
    plot = timeline(wb.example("positioning_accuracy"), fleet, 5.0)
    assert plot.title.text.text == f"The {MOST_ROWS} most urgent of {MOST_ROWS + 1} units"


def test_the_units_in_colour_are_those_nearest_to_their_own_limits():
    data = wb.read(SHEETS / "thickness_survey.csv")
    assert most_worn(data)[:2] == ["C-103 / CML-08", "C-103 / CML-04"]
    assert most_worn(data, 3)[0] == "C-102 / CML-04"


@pytest.mark.parametrize(
    ("label", "unit", "title"),
    [
        ("Time from the last reading", "h", "Time from the last reading (h)"),
        ("Month", "months", "Month"),
        ("running_hours", "h", "running_hours"),
        ("Time", "", "Time"),
    ],
)
def test_the_time_axis_names_its_unit_once(label, unit, title):
    assert time_label(replace(wb.example("positioning_accuracy"), time_unit=unit), label) == title


def test_a_density_loses_the_spikes_of_single_draws_and_keeps_its_mass():
    time, lives = np.linspace(40, 160, 80), np.random.default_rng(1).normal(100, 15, (400, 1))

    def table_and_drawn(sd):
        each = stats.norm(lives, sd)
        table = pd.DataFrame({"unit": "A", "time": time, "density": each.pdf(time).mean(axis=0)})
        table["probability"] = each.cdf(time).mean(axis=0)
        return table["density"], distribution_changes(table)["life A"]["data"]["density"]

    spiky, calm = table_and_drawn(0.2)
    truth = stats.norm(100, 15).pdf(time)
    assert np.abs(calm - truth).max() < np.abs(spiky - truth).max() / 3
    assert np.trapezoid(calm, time) == pytest.approx(1, abs=0.01)
    np.testing.assert_array_equal(*table_and_drawn(10))
