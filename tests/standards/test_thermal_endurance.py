import numpy as np
import pytest
from scipy import optimize

import wearbench as wb
from fits.destructive import ovens

TWO_STEP = {"methods": ["two_step"]}


def test_the_two_step_method_matches_the_r_package_addt(public_data):
    folder = public_data / "lab-tests"
    table = wb.thermal_index(folder / "adhesive_bond_b_hours.csv", retained=0.7, **TWO_STEP)
    times = list(table.attrs["crossings"].values())
    assert times == pytest.approx([2063.1, 797.2, 206.2], abs=0.05)
    assert table["index"][0] == pytest.approx(21.57, abs=0.005)
    seals = wb.thermal_index(folder / "seal_strength.csv", retained=0.7, life=1e5, **TWO_STEP)
    assert seals["index"][0] == pytest.approx(52.47, abs=0.005)


@pytest.mark.parametrize("made", [ovens.posterior, ovens.maximum])
def test_the_models_interval_holds_the_true_index(made):
    table = wb.thermal_index(made(), retained=0.7, level=0.99).set_index("method")
    truth = optimize.brentq(lambda heat: ovens.true_life(heat, 0.5, 56) - 1e5, 0, 200)
    assert table["lower"]["model"] < truth < table["upper"]["model"] < table["lower"]["model"] + 25
    assert table["index"]["two_step"] == pytest.approx(truth, abs=15)


def test_the_index_does_not_depend_on_the_units():
    sheet = ovens.sheet()
    other = sheet.assign(celsius=sheet["celsius"] + 273.16, hours=sheet["hours"] / 24)
    other.columns = ["kelvin", "days", "strength"]
    first, second = (wb.thermal_index(s, retained=0.7, **TWO_STEP) for s in (sheet, other))
    assert second["index"][0] - 273.16 == pytest.approx(first["index"][0])


def test_too_few_temperatures_get_a_plain_answer():
    table = wb.thermal_index(ovens.specimens(), retained=0.3, **TWO_STEP)
    assert np.isnan(table["index"][0]) and "no thermal index" in table.attrs["sentence"]
    assert "never fall to 30%" in table.attrs["notes"][0]
    data = ovens.specimens()
    with pytest.raises(wb.DataError, match="one temperature"):
        wb.thermal_index(data.subset(data.table["celsius"] <= 110))
    with pytest.raises(wb.DataError, match="column of temperatures"):
        wb.thermal_index(wb.read(ovens.sheet().drop(columns="celsius"), destructive=True))


@pytest.mark.parametrize(
    "name", ["Temperature (°F)", "fahrenheit", "temp F", "Temp (ºF)", "Temp ℉", "Temp [deg F]"]
)
def test_fahrenheit_is_not_taken_for_celsius(name):
    sheet = ovens.sheet().rename(columns={"celsius": name})
    with pytest.raises(wb.DataError, match=r"needs °C or kelvin\. Convert"):
        wb.thermal_index(sheet, retained=0.7, temperature=name, **TWO_STEP)


@pytest.mark.parametrize("name", ["Oven F temp (°C)", "Type K temp (°C)", "Oven K temperature"])
def test_a_letter_that_names_an_oven_is_no_scale(name):
    sheets = ovens.sheet(), ovens.sheet().rename(columns={"celsius": name})
    plain, named = (wb.thermal_index(sheet, retained=0.7, **TWO_STEP) for sheet in sheets)
    assert named.attrs["sentence"] == plain.attrs["sentence"]
