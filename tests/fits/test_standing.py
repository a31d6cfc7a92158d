"""Lives that have ended, and readings that look wrong."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from fits.plant import MODEL, sheet
from wearbench.decisions.advice import advise
from wearbench.fits import storage
from wearbench.prediction.life_summary import by_urgency, headline_alerts, life_sentence

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
WALL = "Thickness (mm)"


def fitted(data, how=wb.fit):
    return how(data, wb.Model(**MODEL), seed=1)


def spoiled(row, value, table=None):
    table = sheet() if table is None else table.copy()
    table.loc[row, WALL] = value
    return table


@pytest.fixture(scope="module")
def clean():
    return fitted(wb.read(sheet()))


@pytest.fixture(scope="module")
def ended():
    return fitted(wb.read(sheet()).ended(["E1"]).ended(["E3"], failed=False)).thinned(300)


def test_an_ended_life_informs_the_fit_and_keeps_its_row(clean, ended):
    life = ended.remaining_life().set_index("unit")
    assert life["status"][["E1", "E2", "E3"]].tolist() == ["failed", "in service", "replaced"]
    assert life["note"]["E1"] == "Failed on 3 April 2023."
    assert life.loc[["E1", "E3"], ["median", "lower", "upper"]].isna().all(axis=None)
    before = clean.thinned(300).remaining_life().set_index("unit")["median"]
    # E1 failed short of its limit, so the others may too.
    assert (life["median"] / before).dropna().between(0.9, 1).all()
    assert "E1 failed short of the limit" in life["note"]["E2"]
    assert set(by_urgency(life.reset_index(), ended.data)["unit"][-2:]) == {"E1", "E3"}


def test_an_ended_life_leaves_every_decision(ended):
    running = {"E2", "E4", "E5", "E6"}
    for table in (
        wb.fleet(ended),
        wb.next_inspection(ended),
        wb.replacement(ended, planned=1, unplanned=5),
        wb.mission_risk(ended, duration=100),
        ended.life_distribution(),
    ):
        assert set(table["unit"]) == running
        assert "Leaves out units E1 and E3, no longer in service." in table.attrs["notes"]
    assert wb.expected_failures(ended, horizon=1e5)["spares"][0] == 4
    with pytest.raises(wb.SettingError, match="None of these units is in service"):
        wb.fleet(ended, units="E1")


def test_a_fleet_that_has_all_failed_still_has_a_report():
    fit = fitted(wb.read(sheet()).ended()).thinned(100)
    assert life_sentence(fit.remaining_life(), fit.data).startswith("No unit is in service")
    assert "No unit is in service" in wb.report_html(fit) and fit.life_distribution().empty


@pytest.mark.parametrize("how", [wb.fit, wb.fit_mle])
@pytest.mark.parametrize(("row", "value"), [(14, 110.0), (19, 0.0), (12, -999.0)])
def test_a_wrong_reading_is_named_and_moves_no_other_life(clean, how, row, value):
    fit = fitted(wb.read(spoiled(row, value)), how)
    with pytest.warns(wb.WearbenchWarning, match=f"reading {value:g} in row"):
        life = fit.remaining_life().set_index("unit")
    right = clean if how is wb.fit else fitted(clean.data, how)
    before = right.remaining_life().set_index("unit")["median"]
    np.testing.assert_allclose(life["median"].drop("E2"), before.drop("E2"), rtol=0.1)
    assert len(fit.data) == 60 and (life["status"]["E2"] == "read again") == (row == 19)
    (alert,) = fit.data.alerts
    assert alert in life.attrs["notes"] and alert in wb.fleet(fit).attrs["notes"]
    assert alert in repr(fit) and alert in headline_alerts(life.reset_index(), fit.data)
    again = wb.load(fit.to_bytes(threshold=7))
    assert len(again.data) == 60 and again.remaining_life().equals(fit.remaining_life(7))


def test_a_wild_last_reading_is_read_again_until_the_next_one_settles_it(clean):
    longer = sheet().assign(place=lambda t: t.index % 10)
    early, late = (longer[longer["place"] <= last].drop(columns="place") for last in (7, 8))
    fit = fitted(wb.read(early)).update(spoiled(18, 3.0, late))
    advice = advise(fit)
    assert advice.headline.endswith("Read unit E2 again: its last reading looks wrong.")
    assert advice.units.set_index("unit").loc["E2", "inspect_in"] == 0
    assert "The reading 3 in row" in wb.report_html(fit.thinned(100)).split("<h2>")[0]
    settled = fit.update(spoiled(18, 3.0))
    assert set(settled.remaining_life()["status"]) == {"in service"} and len(settled.data) == 60
    lives = [one.remaining_life()["median"] for one in (settled, clean)]
    np.testing.assert_allclose(*lives, rtol=0.1)
    confirmed = fitted(fit.data.confirm()).remaining_life(units="E2")
    assert confirmed["status"][0] != "read again" and confirmed["last_value"][0] == 3


def test_without_dates_a_doubtful_reading_still_shows_the_units_age():
    table = spoiled(19, 0.0).assign(Date=lambda t: t.index % 10 * 100)
    fit = fitted(wb.read(table.rename(columns={"Date": "Hours"}))).thinned(100)
    life = fit.remaining_life(units="E2")["median"][0]
    assert wb.fleet(fit, units="E2")["due_in"][0] == pytest.approx(life - 100)


def test_a_unit_that_runs_against_the_rest_stays_on_every_list():
    table = sheet()
    table.loc[table["Elbow"] == "E2", WALL] = table.loc[table["Elbow"] == "E2", WALL].to_numpy()[
        ::-1
    ]
    fit = fitted(wb.read(table)).thinned(100)
    advice = advise(fit, planned=1, unplanned=5)
    for listed in (fit.remaining_life(), wb.fleet(fit), advice.units):
        assert listed.set_index("unit")["status"]["E2"] == "read again" and len(listed) == 6
    assert wb.next_inspection(fit)["unit"][0] == "E2"
    assert advice.fleet_view().text().iloc[-1]["Inspect by"] == "now"
    assert "Read unit E2 again" in wb.report_html(fit, planned=1, unplanned=5)


def test_several_indicators_set_a_wrong_reading_aside(two_indicators):
    data = two_indicators.data
    table, name = data.table.copy(), data.indicators[0]
    table.loc[4, name] = -999
    fit = wb.fit(data.with_table(table).ended(["3"]), two_indicators.model, seed=1)
    life = fit.remaining_life()
    assert life["status"].tolist() == ["in service", "in service", "failed"]
    assert life["median"][1] == pytest.approx(two_indicators.remaining_life()["median"][1], rel=0.1)
    assert fit.margins[name].data.alerts and wb.load(fit.to_bytes()).data.table.equals(table)


def test_a_fit_that_learned_from_a_suspect_keeps_its_lives_and_says_so():
    """As one from the first release has."""
    data = wb.read(spoiled(19, 0.0))
    learned = fitted(data.confirm()).thinned(50)
    stored = replace(learned._stored(), data=data)
    old = wb.load(storage.to_bytes(stored))
    life = old.remaining_life()
    assert life["median"].equals(learned.remaining_life()["median"])
    assert "read again" not in set(life["status"]) and "Fit again" in life.attrs["notes"][-1]


def test_a_saved_fit_that_set_aside_only_some_of_todays_suspects_says_so():
    data = wb.read(spoiled(19, 0.0, spoiled(3, 999.0)))
    first, last = data.suspects.index
    learned = fitted(data.confirm([last])).thinned(50)
    stored = replace(learned._stored(), data=data.without(rows=[first]), all_readings=data)
    life = wb.load(storage.to_bytes(stored)).remaining_life()
    assert "read again" not in set(life["status"]) and "Fit again" in life.attrs["notes"][-1]


def test_the_apps_saved_work_opens_as_its_fit(ended):
    def zipped(**members):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, content in members.items():
                archive.writestr(name.replace("_", "."), content)
        return buffer.getvalue()

    again = wb.load(zipped(work_json="{}", fit_nc=ended.to_bytes()))
    pd.testing.assert_frame_equal(again.remaining_life(), ended.remaining_life())
    for content, words in [
        (zipped(work_json="{}"), "before any fit"),
        (zipped(sheet_xml=""), "not a saved wearbench fit"),
        (zipped(fit_nc=ended.to_bytes())[:500], "damaged"),
    ]:
        with pytest.raises(wb.StorageError, match=words):
            wb.load(content)


def test_a_replay_does_not_know_how_a_life_will_end(ended):
    history = wb.replay(ended.data, ended.model, times=[546, 819], units=["E1", "E2"], seed=1)
    assert history["median"].notna().all()
    assert history.groupby("unit")["failure_time"].first().fillna(0).tolist() == [819, 0]
