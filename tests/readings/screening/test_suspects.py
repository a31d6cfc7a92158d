"""Wrong readings and shared disturbances are named; true courses of wear are not."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wearbench.errors import SettingError
from wearbench.readings import Readings, read

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    BENCHMARK = runpy.run_module("false_alarms")


def walls(units=5, readings=12, seed=0, gap=1.0):
    rng = np.random.default_rng(seed)
    time = np.tile(np.arange(readings), units)
    loss = np.repeat(rng.uniform(0.08, 0.15, units), readings) * time * 12 / readings
    return pd.DataFrame(
        {
            "unit": np.repeat([f"U{n}" for n in range(units)], readings),
            "time": time * gap,
            "value": (9.5 - loss + rng.normal(0, 0.03, len(time))).round(2),
        }
    )


@pytest.mark.parametrize("rows", [[12], [17], [23], [16, 17], [15, 17], [11, 23]])
@pytest.mark.parametrize("factor", [10, 0.1, 0, 1000])
def test_a_slip_is_named_wherever_it_is_and_changes_no_decision(rows, factor):
    table = walls()
    table.loc[rows, "value"] *= factor
    data = read(table)
    assert data.suspects["row"].tolist() == rows
    assert data.suspects["last"].tolist() == [row % 12 == 11 for row in rows]
    assert (data.direction, len(data.repairs())) == (-1, 0)
    assert data.trusted().table["value"].tolist() == table["value"].drop(rows).tolist()


@pytest.mark.parametrize("code", [-999, 9999, -1, 65535])
def test_a_code_is_named_even_on_a_whole_survey(code):
    table = walls()
    table.loc[table["time"] == 11, "value"] = code
    data = read(table)
    assert data.suspects["kind"].tolist() == ["sentinel"] * 5
    assert data.disturbances.empty


@pytest.mark.parametrize(
    "values", [[19.6, 194, 19.3], [8.6, 16.7, 251, 33.8, 41.8], [9.5, 9.4, 93]]
)
def test_a_slip_among_very_few_readings(values):
    data = read({"time": range(len(values)), "value": values})
    assert data.suspects["value"].tolist() == [max(values)]


@pytest.mark.parametrize("law", BENCHMARK["LAWS"], ids=lambda law: law.__name__)
def test_knees_run_ins_shocks_and_runaway_cracks_are_not_slips_and_hide_none(law):
    for seed in range(3):
        table = BENCHMARK["fleet"](law, seed)
        assert BENCHMARK["alarms"](read(table)) == []
        at = len(table) - 2
        table.loc[at, "value"] = 100 * table["value"].abs().max()
        assert at in set(read(table).suspects["row"])


def test_a_jump_that_stays_is_wear_and_a_last_one_is_to_be_read_again():
    table = walls()
    table.loc[6:11, "value"] -= 3
    assert read(table).alerts == ()
    table = walls().assign(value=lambda t: 9.6 - t["value"])
    table.loc[1:11, "value"] += 10 * table.loc[0, "value"] + 9
    assert read(table).alerts == ()
    table = walls()
    table.loc[11, "value"] -= 3
    assert "read it again" in read(table).alerts[0]
    assert read(table).ended(["U0"]).alerts == ()


def worn_out_and_young(seed):
    """Three units that ran to about 100, and three that are a third of the way."""
    rng = np.random.default_rng(seed)
    paths = {f"U{n}": np.r_[0, rng.gamma(40, 0.125, 20 if n < 3 else 7).cumsum()] for n in range(6)}
    rows = [(u, 50 * k, round(y, 2)) for u, path in paths.items() for k, y in enumerate(path)]
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("row", "by", "kind"), [(20, -25, "drop"), (70, 70, "jump")])
def test_a_last_reading_need_not_be_out_by_a_whole_life_to_be_doubted(row, by, kind, sign, seed):
    table = worn_out_and_young(seed)
    table.loc[row, "value"] += by
    found = read(table.assign(value=sign * table["value"])).suspects
    assert found[["row", "kind", "last"]].to_numpy().tolist() == [[row, kind, True]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("since", [63, 65, 67])
def test_a_gauge_that_stands_still_among_moving_ones_is_named_once(since, seed):
    table = worn_out_and_young(seed)
    table.loc[since:70, "value"] = table.loc[since, "value"]
    data = read(table)
    assert data.suspects["row"].tolist() == list(range(since + 1, 71))
    assert set(data.suspects["kind"]) == {"stuck"} and data.suspects["last"].iloc[-1]
    assert len(data.alerts) == 1 and "unit U3" in data.alerts[0]
    assert data.confirm().merge(table[70:71].assign(time=400)).alerts == ()


def steady(seed, units=8):
    """Simulated. Each unit wears by about 0.5 between its 19 readings."""
    rng = np.random.default_rng(seed)
    wear = rng.lognormal(-0.7, 0.15, (units, 1)) * np.arange(19) + rng.normal(0, 0.05, (units, 19))
    rows = [(f"U{u}", 5 * k, round(y, 2)) for (u, k), y in np.ndenumerate(wear)]
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("copied", [1, 4, 8])
def test_values_that_were_copied_forward_are_named_in_any_number_of_units(copied, seed):
    table = steady(seed)
    frozen = (table.index < 19 * copied) & (table["time"] > 70)
    found = read(table.assign(value=table["value"].mask(frozen).ffill())).suspects
    assert found["row"].tolist() == np.flatnonzero(frozen).tolist()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_every_repeat_at_the_end_of_a_gauges_range_is_named(sign, seed):
    table = steady(seed)
    at_end = (table["value"] >= 7).groupby(table["unit"]).cumsum()
    found = read(table.assign(value=sign * table["value"].clip(upper=7))).suspects
    assert found["row"].tolist() == np.flatnonzero(at_end > 1).tolist()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_a_regrind_is_a_repair_and_stands_beside_every_answer(sign, seed):
    table = steady(seed)
    reground = (table["time"] == 60 + 5 * (table.index // 19)) & (table.index < 19 * 4)
    wear = table["value"] - 2.8 * reground.groupby(table["unit"]).cumsum()
    data = read(table.assign(value=20 + sign * wear))
    assert data.repairs()["position"].tolist() == np.flatnonzero(reground).tolist()
    [alert] = data.alerts
    assert "U0, U1, U2 and U3" in alert and "far too long" in alert
    assert sum("as if by a repair" in note for note in data.notes) == 1
    assert data.split_at_repairs().alerts == ()


@pytest.mark.parametrize("seed", range(3))
def test_a_recovery_that_passes_is_no_repair(seed):
    table = steady(seed)
    since = (table["time"] - 60).where(table["unit"] == "U0")
    regained = (2.8 * 0.4 ** (since[since >= 0] / 5)).reindex(table.index, fill_value=0)
    assert read(table.assign(value=table["value"] - regained)).repairs().empty


@pytest.mark.parametrize("copies", [1, 2])
def test_replicates_of_the_last_reading_that_moved_are_not_stuck(copies):
    table = worn_out_and_young(0)
    table.loc[66:70, "value"] = table.loc[66, "value"]
    data = read(pd.concat([table, *[table[66:67]] * copies], ignore_index=True))
    assert data.suspects["row"].tolist() == [67, 68, 69, 70]


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_gauge_and_wear_that_dies_away_are_not_stuck(seed):
    table = worn_out_and_young(seed)
    slow = table["value"] * np.where(table["unit"] == "U3", 0.1, 1)
    assert read(table.assign(value=(slow / 10).round())).alerts == ()
    settled = table["value"].mask(table["unit"] == "U0", 30 - 30 * 0.5 ** (table["time"] / 50))
    assert read(table.assign(value=settled.round(2))).alerts == ()


@pytest.mark.parametrize("header", ["Installed", "In-service date", "Einbaudatum"])
def test_an_earlier_date_of_installation_is_pointed_out_until_it_is_used(header):
    table, new = walls(gap=30), pd.Timestamp("2020-01-13")
    table = table.assign(Date=new + pd.to_timedelta(table.pop("time"), "D"), **{header: new})
    assert read(table, time="Date").alerts == ()
    table.loc[table["unit"] == "U2", header] = pd.Timestamp("2018-05-21")
    data = read(table, time="Date")
    assert f"start={header!r}" in data.alerts[0]
    assert Readings.from_json(data.to_json()).alerts == data.merge(table).alerts == data.alerts
    assert read(table, time="Date", start=header).alerts == ()
    day_numbers = (table[header] - pd.Timestamp("1899-12-30")).dt.days
    assert read(table.assign(**{header: day_numbers}), time="Date").alerts == data.alerts
    assert read(table.assign(**{header: 12.5}), time="Date", value="value").alerts == ()


@pytest.mark.parametrize("values", [[1010, 1007, 999], [3, 2, 1, -1]])
def test_a_code_that_the_wear_leads_to_is_a_reading(values):
    assert read({"time": range(len(values)), "value": values}).alerts == ()


def test_a_corrected_value_comes_in_after_the_wrong_one_was_left_out():
    table = walls()
    wrong = table.assign(value=table["value"].mask(table.index == 5, 88.0))
    data = read(wrong).leave_out()
    assert len(data.merge(wrong)) == 59
    assert data.merge(table).table["value"].tolist() == table["value"].tolist()
    assert len(data.merge(wrong[5:6])) == 60  # Given alone, it is meant.


def test_a_unit_that_was_left_out_stays_out_of_the_continued_sheet():
    table = walls()
    data = read(table[table["time"] < 11]).without(units=["U1"])
    assert "U1" not in data.merge(table).units
    assert "U1" in data.merge(table[table["unit"] == "U1"]).units


def test_one_indicators_slip_leaves_the_other_indicator():
    table = walls().assign(value2=walls(seed=1)["value"])
    table.loc[5, "value2"] = 88
    for data in (read(table).trusted(), read(table).leave_out().merge(table)):
        assert data.table[["value", "value2"]].count().tolist() == [60, 59]
    assert read(table).confirm().indicator("value2").alerts == ()


def test_a_unit_against_the_rest_is_confirmed_once():
    table = walls()
    table.loc[table["unit"] == "U2", "value"] *= -1
    data = read(table[table["time"] < 10])
    assert (set(data.suspects["unit"]), len(data.alerts)) == ({"U2"}, 1)
    assert data.confirm().merge(table).alerts == ()
    assert "U2" not in data.leave_out().merge(table).units


@pytest.mark.parametrize(("size", "at"), [(2, 6), (-2, 6), (0.5, 9), (2, 11)])
@pytest.mark.parametrize("dated", [False, True])
def test_a_shared_step_is_measured_and_taken_out_of_later_readings_too(size, at, dated):
    clean = walls(readings=14)
    table = clean.assign(value=clean["value"] + size * (clean["time"] >= at))
    early = clean["time"] < 12
    if dated:
        days = 30 * clean["time"] + np.random.default_rng(0).integers(0, 5, len(clean))
        table["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    data = read(table[early])
    assert (data.direction, len(data.suspects), len(data.repairs())) == (-1, 0, 0)
    assert data.disturbances["size"].tolist() == [pytest.approx(size, abs=0.05)]
    mended = Readings.from_json(data.allow_for().to_json()).merge(table)
    assert mended.alerts == ()
    np.testing.assert_allclose(mended.table["value"], clean["value"], atol=0.05)


def test_units_that_are_all_renewed_together_are_no_new_gauge():
    table = pd.concat([walls(), walls(seed=1).assign(time=lambda t: t["time"] + 12)])
    data = read(table)
    assert (len(data.disturbances), len(data.repairs())) == (0, 5)


@pytest.mark.parametrize("phase", [0, 3, 7])
@pytest.mark.parametrize("units", [1, 4])
def test_a_yearly_cycle_is_measured_whatever_its_phase(phase, units):
    clean = walls(units, 30)
    table = clean.assign(value=clean["value"] + 2 * np.cos((clean["time"] - phase) * np.pi / 6))
    data = read(table, time_unit="months")
    assert (data.direction, data.disturbances["kind"].tolist()) == (-1, ["season"])
    np.testing.assert_allclose(data.allow_for().table["value"], clean["value"], atol=0.04)
    assert read(table, time_unit="cycles").disturbances.empty


def test_an_unknown_disturbance_is_refused():
    with pytest.raises(SettingError, match="'step' or 'season'"):
        read(walls(), allow_for="tide")
