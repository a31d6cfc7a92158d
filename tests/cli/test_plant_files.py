"""A plant's own files, with the automatic choice, from the command line and from Python."""

import io
import json
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wearbench as wb
from wearbench.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
FILES = Path(__file__).parents[1] / "fixtures" / "plant_files"


def printed(name, *flags):
    with redirect_stdout(io.StringIO()) as out:
        assert main(["fit", str(FILES / name), "--seed", "1", *map(str, flags)]) == 0
    return out.getvalue()


@pytest.fixture
def analysed(tmp_path):
    """Gives the command's lives and alerts, and the fit, whose lives in Python must be the same."""

    def analyse(name, threshold=None, mechanism=None, **options):
        given = {"threshold": threshold, "mechanism": mechanism, **options}
        flags = [f"--{k.replace('_', '-')}={v}" for k, v in given.items() if v is not None]
        result = json.loads(printed(name, *flags, "--json", "--save", tmp_path / "fit.nc"))
        fit, life = wb.load(tmp_path / "fit.nc"), pd.DataFrame(result["remaining_life"])
        assert fit.data.table.equals(wb.read(FILES / name, **options).table)
        assert fit.mechanism == mechanism
        np.testing.assert_allclose(fit.remaining_life()["median"], life["median"].astype(float))
        return life.set_index("unit").sort_values("median"), " ".join(result["alerts"]), fit

    return analyse


def test_pumps_month_after_month(tmp_path):
    outputs = ["--save", tmp_path / "fit.nc", "--work-list", tmp_path / "list.xlsx"]
    headline, alert, *_ = printed("pumps.xlsx", *outputs).split("\n\n")
    assert headline.startswith("Unit P-103 has the least life left") and "85 in row 113" in alert
    assert openpyxl.load_workbook(tmp_path / "list.xlsx")["Work list"].max_row == 1 + 12
    fit = wb.load(tmp_path / "fit.nc")
    fleet = wb.fleet(fit).set_index("unit")
    assert len(fleet) == 12 and fleet.index[0] == "P-103" and "P-107" not in fleet.index
    assert 100 <= fleet["due_in"]["P-103"] <= 170
    own = fleet.loc[["P-110", "P-111"]]
    assert (own["threshold"] == 5).all() and own["due_in"].between(0.9 * 370, 1.1 * 470).all()
    later = fit.update(FILES / "pumps_a_month_later.xlsx")
    assert wb.changes(fit, later)["new_readings"].tolist() == [1] * 12
    assert later.data.alerts == fit.data.alerts and wb.fleet(later)["unit"][0] == "P-103"


def test_a_limit_for_each_unit(analysed):
    life, _, _ = analysed("limit_per_unit.csv")
    assert life.index[0] == "E1" and life["median"]["E1"] == pytest.approx(260, rel=0.15)


def test_a_survey_of_points_in_circuits(analysed):
    life, _, fit = analysed("thickness_survey.csv")
    assert len(life) == 24 and life["threshold"].nunique() == 3 and life["half_life"].notna().all()
    assert wb.fleet(fit, by="group")["units"].tolist() == [8] * 3


def test_a_failed_unit(analysed):
    life, _, fit = analysed("status_failed.csv", 5)
    assert life["status"]["E3"] == "failed" and set(wb.fleet(fit)["unit"]) == {"E1", "E2"}


def test_discarded_tyres(analysed):
    name = "tyres_date_and_odometer.csv"
    life, _, fit = analysed(name, 1.6, time="Odometer (km)", repairs="split")
    assert life["status"].value_counts()["replaced"] == 2 and len(wb.fleet(fit)) == 4


def test_a_zero_for_not_read(analysed):
    life, alerts, fit = analysed("zero_for_not_read.csv", 5)
    assert "row 6" in alerts and life["status"]["E1"] == "read again"
    without = wb.fit(wb.read(FILES / "zero_for_not_read.csv").leave_out(), seed=1)
    np.testing.assert_allclose(fit.remaining_life()["median"], without.remaining_life(5)["median"])


def test_a_sentinel(analysed):
    life, _, fit = analysed("sentinel.csv", 450)
    assert life.index[0] == wb.fleet(fit)["unit"][0] == "G2"


def test_a_reading_above_the_range(analysed):
    life, _, _ = analysed("above_range.csv", 450)
    assert life["status"].to_dict() == {
        "G2": "past threshold",
        "G1": "in service",
        "G3": "in service",
    }


def test_a_unit_that_counts_the_other_way(analysed):
    life, alerts, _ = analysed("one_unit_counts_down.csv", 50, "steady")
    assert "D4" in alerts and life["status"]["D4"] == "read again" and life.index[0] == "D5"


def test_a_recalibrated_gauge(analysed):
    life, alerts, fit = analysed("gauge_recalibrated.csv", 60, "steady", allow_for="step")
    assert "step up" not in alerts
    for unit, own in fit.data.table.groupby("unit"):
        slope, start = np.polyfit(own["time"], own["value"], 1)
        assert life["median"][unit] == pytest.approx((60 - start) / slope - 29, rel=0.15)


def test_a_yearly_cycle(analysed):
    life, _, fit = analysed("seasonal_output.csv", 80, "steady", allow_for="season")
    np.testing.assert_allclose(life["median"], 8200, rtol=0.2)
    assert wb.backtest(fit, last=1).fit.mechanism == "steady"


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ("80%", "80% of each unit's first"),
        ("2..20", "to 2 and 20"),
        ("Limit (mm)", "own limit, from"),
    ],
)
def test_every_kind_of_limit_can_be_typed(limit, said):
    options = ["--process", "wiener", "--noise", "--draws", 50, "--threshold", limit]
    assert said in printed("limit_per_unit.csv", *options)
