"""Groups, the inspector's figures, the order of urgency, the Excel list, and what has changed."""

import datetime
import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wearbench as wb
from decisions.hostile import NAMES, hostile_fit
from fits.plant import MODEL, sheet
from wearbench.decisions.advice import advise
from wearbench.decisions.changes import changes_view
from wearbench.decisions.thickness import inspectors_figures
from wearbench.fits.fit import predictor_of
from wearbench.prediction.life_summary import (
    by_urgency,
    headline_alerts,
    life_sentence,
    unit_notes,
)
from wearbench.prediction.predictor import Subject
from wearbench.report.work_list import work_list_xlsx

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
WALL = "Thickness (mm)"
GROUPS = {"E1": "North", "E2": "North", "E3": "North", "E4": "South", "E5": "South"}


@pytest.fixture(scope="module")
def fit():
    """E5 missed the last two rounds."""
    data = wb.read(sheet().drop([48, 49]))
    data = replace(data, groups=GROUPS, group_label="Circuit")
    return wb.fit(data, wb.Model(**MODEL), seed=1)


def test_a_group_is_due_with_the_first_of_its_members_simulated_lives():
    # Few readings of units that are alike: their lives are long or short together.
    truth = {"rate": 1, "dispersion": 0.5}
    model = wb.Model("gamma", random=None)
    data = wb.simulate(model, truth, times=[2, 4], units=6, seed=1).confirm()
    fit = wb.fit(replace(data, groups=dict.fromkeys(data.units, "All")), model, seed=1)
    row = wb.fleet(fit, 60, 45, by="group").iloc[0]
    rng, ahead, failed = np.random.default_rng(0), np.array([45, row["due_in"]]), []
    for unit in data.units:
        (own,) = predictor_of(fit).predictives(Subject(unit))
        mean, variance = own.ahead.moments(ahead)
        gains = rng.gamma(mean**2 / variance, variance / mean, (10, *mean.shape))
        failed.append(own.level + gains >= 60)
    np.testing.assert_allclose(np.any(failed, 0).mean((0, 1)), [row["risk"], 0.5], atol=0.015)
    as_if_independent = 1 - np.prod(1 - np.mean(failed, (1, 2)), axis=0)
    assert as_if_independent[1] > 0.6


def test_groups_share_the_calendar_and_a_unit_in_none_stands_alone(fit):
    groups, units = wb.fleet(fit, by="group").set_index("group"), wb.fleet(fit).set_index("unit")
    assert groups["units"].to_dict() == {"North": 3, "South": 2, "E6": 1}
    first = units.loc[groups["first_unit"]]
    assert (groups["due_in"].to_numpy() <= 1.001 * first["due_in"]).all()
    assert groups["due_in"]["E6"] == pytest.approx(units["due_in"]["E6"], rel=1e-3)
    assert groups["risk"]["South"] >= units["risk"][["E4", "E5"]].max() - 1e-9


def test_groups_that_are_not_there_are_refused(tools):
    with pytest.raises(wb.SettingError, match="no groups"):
        wb.fleet(tools, by="group")


def test_the_inspectors_figures_are_those_worked_by_hand(fit, tools):
    table = wb.fleet(fit).set_index("unit")
    for unit, own in sheet().drop([48, 49]).groupby("Elbow"):
        wall, limit = own[WALL].to_numpy(), own["Limit (mm)"].iloc[0]
        rates = (wall[0] - wall[-1]) / (91 * (len(wall) - 1)), (wall[-2] - wall[-1]) / 91
        life = (wall[-1] - limit) / max(rates)
        ours = table.loc[unit, ["long_term_rate", "short_term_rate", "simple_life", "half_life"]]
        np.testing.assert_allclose(ours.astype(float), [*rates, life, life / 2])
    assert "simple_life" not in wb.fleet(tools)


@pytest.mark.parametrize("cell", ["<8", ">8"])
@pytest.mark.parametrize("place", range(4))
def test_the_inspectors_figures_take_no_bound_for_a_reading(place, cell):
    walls = [11.0, 10.5, 9.5, 9.0]
    table = pd.DataFrame({"unit": [*"AAAABBBB"], "time": [0, 1, 2, 3] * 2, WALL: walls * 2})
    bounded = table.astype({WALL: object})
    bounded.loc[place, WALL] = cell
    found, expected = (
        inspectors_figures(wb.read(own, direction="falling"), pd.Series(6.0, ["A", "B"]))
        for own in (bounded, table.drop(place))
    )
    if place == 3:
        expected.loc["A"] = np.nan
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("horizon", [10, 400, 5000])
def test_headlines_and_tables_have_one_order(fit, horizon):
    advice, life = advise(fit, horizon=horizon), fit.remaining_life()
    order = advice.units["unit"].tolist()
    assert advice.units["due"].is_monotonic_increasing
    assert by_urgency(life, fit.data)["unit"].tolist() == order
    for headline in (advice.headline, life_sentence(life, fit.data)):
        assert headline.startswith(f"Unit {order[0]} ")


def test_old_readings_are_mentioned_unless_today_is_given(fit):
    assert any("latest reading is of 3 April 2023" in line for line in advise(fit).alerts)
    assert not advise(fit, today="2024-01-01").alerts
    table = sheet()
    table["Date"] += pd.Timestamp.now().normalize() - table["Date"].max() - pd.Timedelta(days=20)
    assert not headline_alerts(fit.remaining_life(), wb.read(table))


def test_notes_name_units_as_their_owners_do(tools):
    life = pd.DataFrame({"unit": ["Pump 2", "7", "8"], "note": ["A. B.", "C.", "C."]})
    assert unit_notes(life, tools.data) == ["Units 7 and 8: C.", "Pump 2: A. B."]


def test_the_excel_list_has_every_unit_with_real_dates_and_the_caveats(fit):
    advice = advise(fit, planned=1, unplanned=5)
    book = openpyxl.load_workbook(io.BytesIO(work_list_xlsx(advice)))
    assert book.sheetnames[:4] == ["Work list", "Groups", "Corrosion rates", "Replacement"]
    header, *rows = book["Work list"].values
    table = pd.DataFrame(rows, columns=header)
    assert table["Unit"].tolist() == advice.units["unit"].tolist()
    assert not any("_" in name for name in header) and "Circuit" in header
    assert all(isinstance(row[header.index("Due about")], datetime.datetime) for row in rows)
    assert table["Due in (days)"].tolist() == advice.units["due_in"].round().tolist()
    words = {line for (line,) in book["Summary and caveats"].values}
    assert {advice.headline, *advice.alerts, *advice.notes} <= words


def test_names_stay_text_in_the_excel_list():
    book = openpyxl.load_workbook(io.BytesIO(work_list_xlsx(advise(hostile_fit(), 450))))
    assert {row[0] for row in book["Work list"].values} == {"Unit", *NAMES}
    assert all(cell.data_type != "f" for page in book for row in page.rows for cell in row)


def test_changes_say_what_happened_to_each_unit(fit):
    table = sheet(units=6)
    more = table.groupby("Elbow").tail(1).assign(Date=lambda t: t["Date"] + pd.Timedelta(days=91))
    more[WALL] -= [0.2, 0.55, 0.2, 0.2, 0.2, 9]
    extra = more[:1].assign(Elbow="E7")
    data = fit.data.merge(pd.concat([table, more, extra])).ended(["E1"]).without("E4")
    after = wb.fit(data, fit.model, seed=1)
    found = wb.changes(fit, after)
    said = dict(zip(found["unit"], found["change"], strict=True))
    expected = {"E1": "failed", "E6": "read again", "E2": "sooner", "E7": "new", "E4": "gone"}
    assert list(said.items())[:5] == list(expected.items())
    row = found.set_index("unit").loc["E2"]
    assert abs((row["due"] - row["due_before"]).days - row["shift"]) <= 1
    assert found.attrs["summary"][:2] == ["8 new readings, of 6 units.", "Failed since: unit E1."]
    assert changes_view(found, data).text().shape == (7, 6)
    same = wb.changes(fit, fit)
    assert set(same["change"]) == {"about the same"} and not same["shift"].any()


def test_a_guarded_life_has_the_steady_one_beside_it(fit):
    guarded = wb.fit(fit.data, replace(fit.model, pace_change=True), seed=1)
    life, plain = guarded.remaining_life(2), fit.remaining_life(2)
    np.testing.assert_allclose(life["steady_median"], plain["median"], rtol=0.02)
    assert plain["steady_median"].equals(plain["median"]) and (life["lower"] < plain["lower"]).all()
    walls = sheet().drop([48, 49]).groupby("Elbow")[WALL]
    gone = np.ceil(100 * ((walls.first() - walls.min()) / (walls.first() - 2)).max())
    start = f"No unit has yet gone more than {gone:.0f}% of the way to the limit; if wear keeps"
    assert headline_alerts(life, fit.data)[0].startswith(start)
    assert advise(guarded, 2).alerts[0].startswith(start)
    assert not any("pace" in line for line in advise(fit, 2).alerts)
