"""The health index, on simulated machines."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from fits.failures.fleets import machines
from wearbench.readings.health.ranking import measures

SENSORS = ["vibration", "heat", "flow", "hum", "supply"]
ROWS, ENDS, _ = machines(0)


def index_of(rows=ROWS, ends=ENDS, **options):
    return wb.health_index(wb.read(rows, value=SENSORS, events=ends), **options)


def at_failure(index):
    return index.table.groupby("unit")["value"].last()[ENDS["unit"]]


def test_it_ranks_the_sensors_and_drops_the_constant_one():
    index = index_of()
    table = wb.sensor_table(index)
    assert list(table.index[-2:]) == ["hum", "supply"] and not table.loc["supply", "used"]
    assert table.loc["vibration", "weight"] > 0 > table.loc["flow", "weight"]
    assert abs(table.loc["hum", "weight"]) < 0.02
    assert index.indicators == ("value",) and index.events.shape == ENDS.shape
    assert at_failure(index).mean() == pytest.approx(1, abs=0.1)
    assert list(wb.sensor_table(index_of(sensors=["flow", "hum"])).index) == ["flow", "hum"]


def test_the_measures_match_a_hand_calculation():
    lives = [np.array([[0, 0], [1, 2], [2, 1], [3, 3.0]]), np.array([[0, 3], [1, 2], [5, 0.0]])]
    found = measures(lives)
    assert found["monotonicity"].tolist() == pytest.approx([1, (1 / 3 + 1) / 2])
    assert found["trendability"].tolist() == pytest.approx(
        [np.corrcoef([0, 1, 2], [0, 1, 5])[0, 1], 0]
    )
    assert found["prognosability"].tolist() == pytest.approx(np.exp([-1 / 4, -1.5 / 3]))


def test_conditions_are_taken_out():
    rows, ends, _ = machines(0, loaded=True)
    corrected, plain = index_of(rows, ends), index_of(rows, ends, conditions=[])
    assert "The sensors were corrected for load." in corrected.notes
    scores = [wb.sensor_table(one).loc["vibration", "score"] for one in (corrected, plain)]
    assert scores[0] > 0.8 > 0.5 > scores[1]
    with pytest.raises(wb.DataError, match="allows for 'load'"):
        corrected.merge(rows.tail(1).assign(hours=999.0).drop(columns="load"))


def test_a_failed_unit_has_no_say_in_its_own_index():
    """Sensors of pure noise fit the failures that they were fitted on, and no others."""
    rows = ROWS[["unit", "hours"]].groupby("unit").tail(4).copy()
    noise = [f"s{n}" for n in range(30)]
    rows[noise] = np.random.default_rng(0).standard_normal((len(rows), 30))
    index = wb.health_index(wb.read(rows, value=noise, events=ENDS))
    own = index.table[index.table["unit"].isin(ENDS["unit"])].groupby("unit")["value"]
    rise = own.last() - own.first()
    assert rise.mean() < 2 * rise.sem()


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.to_csv(index=False), "readings"])
def test_raw_rows_get_the_same_index_later_and_after_saving(form):
    late = (ROWS["unit"] == "M18") & (ROWS["hours"] > 50)
    early = wb.Readings.from_json(index_of(ROWS[~late]).to_json())
    new = wb.read(ROWS, value=SENSORS) if form == "readings" else form(ROWS)
    merged = early.merge(new)
    np.testing.assert_allclose(merged.table["value"], index_of().table["value"], atol=0.003)
    assert list(merged.table) == list(early.table)


def test_blanks_and_slips_rest_on_the_other_sensors_and_are_noted():
    rows = ROWS.copy()
    rows.loc[20, "vibration"], rows.loc[21, "flow"] = np.nan, -999
    index = index_of(rows)
    np.testing.assert_allclose(index.table["value"], index_of().table["value"], atol=0.15)
    assert "1 blank sensor" in repr(index) and "1 wrong-looking sensor" in repr(index)
    assert len(index.merge(rows)) == len(index)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: wb.health_index(wb.read(ROWS, value=SENSORS)), "no unit here has failed.*events="),
        (lambda: wb.health_index(wb.example("machining_accuracy")), "have one.*value="),
        (lambda: index_of(sensors=["noise"]), "no sensor 'noise'"),
        (lambda: index_of(sensors=[]), "at least one"),
        (lambda: index_of(sensors=["supply"]), "No sensor varies"),
        (lambda: index_of(conditions=["rain"]), "no condition 'rain'"),
        (lambda: index_of().merge(ROWS.drop(columns="flow")), "flow"),
        (lambda: index_of().merge(index_of(sensors=["flow", "heat"])), "another health index"),
        (
            lambda: index_of(ends=pd.concat([ENDS, ENDS.assign(hours=900)])),
            "Rows .* life ends once",
        ),
        (lambda: wb.sensor_table(wb.example("machining_accuracy")), "no health index"),
    ],
)
def test_bad_input_names_the_remedy(act, words):
    with pytest.raises(wb.WearbenchError, match=words):
        act()


@pytest.mark.parametrize("code", [-999, 9999, 65535])
@pytest.mark.parametrize("sensor", ["vibration", "flow"])
def test_a_loggers_code_in_later_rows_is_passed_over_as_a_blank_is(sensor, code):
    index, late = index_of(ROWS[:-2]), ROWS[-2:]
    coded, blank = (index.merge(late.assign(**{sensor: cell})) for cell in (code, np.nan))
    assert coded.table.equals(blank.table)
    assert "2 wrong-looking sensor" in repr(coded.notes) and "2 blank sensor" in repr(blank.notes)


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize(("sensor", "new"), [("vibration", 2.0), ("flow", 40.0)])
def test_a_sensor_that_reads_as_new_beside_worn_ones_is_named(sensor, new, later):
    worn = ROWS[ROWS["unit"] == "M1"].assign(unit="worn")
    late = worn[-3:].assign(**{sensor: new})
    earlier = pd.concat([ROWS, worn[:-3]])
    index = index_of(earlier).merge(late) if later else index_of(pd.concat([earlier, late]))

    def named(data):
        return any(f"{sensor!r} in unit worn is {new:g}," in alert for alert in data.alerts)

    assert named(wb.Readings.from_json(index.to_json()))
    assert not named(index.merge(worn[-3:], changed="replace"))
    assert not named(index.ended(["worn"]))


@pytest.mark.parametrize("seed", range(8))
def test_sound_sensors_are_not_named(seed):
    rows, ends, _ = machines(seed, failed=2 + seed)
    assert not any("other sensors point" in alert for alert in index_of(rows, ends).alerts)


@pytest.mark.parametrize("name", ["Bearing temp", "current", "pressure"])
def test_a_symptom_with_the_name_of_a_stress_is_a_sensor_and_a_load_is_not(name):
    rows, ends, _ = machines(0)
    rows = rows.rename(columns={"vibration": name}).assign(s5=rows["hum"][::-1].to_numpy())
    rows["load"] = np.random.default_rng(0).uniform(50, 100, len(rows))
    rows["Ambient temp"] = rows["hours"] / 20 + rows["hum"]
    data = wb.read(rows, events=ends)
    assert name in data.value_labels.values() and {"load", "Ambient temp"} <= set(data.covariates)
