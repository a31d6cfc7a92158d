"""What later readings add: renewed and joining units, failures, missions and corrections."""

import numpy as np
import pandas as pd
import pytest

from wearbench.errors import DataError
from wearbench.readings import Readings, read

HEADER = "unit,time,value,remark\n"
OLD = "".join(f"{unit},{10 * k},{k + 0.1 * (k % 2)},\n" for unit in "AB" for k in range(1, 7))
NEW_PART = "A,90,0.9,\nA,100,2,\n"


def ages(data, unit):
    return data.table.query("unit == @unit")["time"].tolist()


@pytest.mark.parametrize("word", ["Replaced", "Failed"])
@pytest.mark.parametrize("parts", [(3,), (1, 3), (2, 3), (1, 2, 3)])
def test_a_new_life_counts_from_the_row_that_ended_the_last(word, parts):
    """However the rows are shared out between the first file and later ones."""
    rows = [OLD, f"A,65,,{word}\n", NEW_PART]
    first, *later = (HEADER + "".join(rows[a:b]) for a, b in zip((0, *parts), parts, strict=False))
    data = read(first)
    for more in later:
        data = data.merge(more)
    assert ages(data, "A (life 2)") == [25, 35] and ages(data, "A")[-1] == 60
    assert data.events[["unit", "failed"]].to_numpy().tolist() == [["A", word == "Failed"]]
    assert data.baseline == "first" and not any("No reading is left" in n for n in data.notes)


def test_a_failure_alone_can_be_added_and_a_blank_row_cannot():
    data = read(HEADER + OLD)
    assert data.merge(HEADER + "A,65,,Failed").events.to_numpy().tolist() == [["A", 65, True]]
    with pytest.raises(DataError, match="every value is blank"):
        data.merge(HEADER + "A,65,,")


def dated(*rows):
    return pd.DataFrame(rows, columns=["Pump", "Installed", "Date", "Wall"])


@pytest.fixture
def installed():
    months = ["2025-02-01", "2025-03-01", "2025-04-01"]
    return read(
        dated(*[("A", "2025-01-01", d, 9 - k) for k, d in enumerate(months)]), start="Installed"
    )


def test_a_unit_that_joins_is_dated_by_the_column_of_starts(installed):
    new = dated(("A", None, "2025-05-01", 6), ("N", "2024-05-01", "2025-05-01", 5))
    for old in (installed, type(installed).from_json(installed.to_json())):
        data = old.merge(new)
        assert ages(data, "A") == [31, 59, 90, 120] and ages(data, "N") == [365]
        assert not data.covariates
    undated = installed.merge(new.drop(columns="Installed"))
    assert ages(undated, "N") == [0] and ages(undated, "A")[-1] == 120
    assert any("No start is given for unit N," in note for note in undated.notes)


def test_another_start_for_a_known_unit_is_refused(installed):
    with pytest.raises(DataError, match="unit A has had so far, 2025-01-01"):
        installed.merge(dated(("A", "2025-04-15", "2025-05-01", 9.9)))


@pytest.mark.parametrize(
    ("header", "cell", "failed"),
    [
        ("failed", "1", True),
        ("Failed", "TRUE", True),
        ("status", "Failed", True),
        ("Status", "replaced", False),
    ],
)
def test_a_table_of_failures_is_not_taken_for_readings(header, cell, failed):
    data = read(HEADER + OLD)
    merged = data.merge(f"unit,time,{header}\nA,65,{cell}")
    assert merged.table.equals(data.table)
    assert merged.events.to_numpy().tolist() == [["A", 65, failed]]


@pytest.mark.parametrize("header", ["Material removed (mm)", "removed", "x"])
def test_readings_are_not_taken_for_a_table_of_failures(header):
    data = read((HEADER + OLD).replace("value", header), value=header, time="time")
    merged = data.merge(f"unit,time,{header},status\nA,70,7,")
    assert len(merged) == len(data) + 1 and merged.events is None


@pytest.mark.parametrize("header", ["temperature", "Oil temp (°C)", "load"])
def test_another_quantity_is_not_taken_for_the_wear(header):
    data = read("unit,time,wear (mm),load\n" + OLD.replace(",\n", ",5\n"))
    with pytest.raises(DataError, match=r"no 'wear \(mm\)'. Add that column"):
        data.merge(f"unit,time,{header}\nA,70,7")
    assert "'depth' is taken as 'wear (mm)'" in repr(data.merge("unit,time,depth\nA,70,7").notes)


@pytest.mark.parametrize(
    "later", ["job\nA,60,70,heavy", "Job\nA,60,70,heavy", "job,load\nA,60,70,heavy,"]
)
def test_a_later_mission_log_keeps_the_types_even_after_saving(later):
    log, types = "unit,start,end,job\nA,0,60,idle\nB,0,60,idle", "job,load\nidle,1\nheavy,3"
    data = Readings.from_json(read(HEADER + OLD, missions=log, mission_types=types).to_json())
    merged = data.merge(HEADER + "A,70,7,", missions=f"unit,start,end,{later}")
    for both in (merged, data.merge(merged)):
        assert both.exposure(["load"]).query("unit == 'A'")["load"].tolist() == [1] * 6 + [3]


@pytest.mark.parametrize("row", [0, 7, 17])
def test_a_corrected_specimen_replaces_the_old_one_and_a_further_one_joins(row):
    cells = [(heat, hours) for heat in (80, 95) for hours in (100, 200, 400) for _ in range(3)]
    sheet = pd.DataFrame(cells, columns=["celsius", "hours"])
    sheet["strength"] = 80 - 0.5 * sheet.index
    slipped = sheet.assign(strength=sheet["strength"] + 2.25 * (sheet.index == row))
    data = read(slipped, destructive=True)
    with pytest.raises(DataError, match="changed='replace'"):
        data.merge(sheet)
    assert sorted(data.merge(sheet, changed="replace").table["value"]) == sorted(sheet["strength"])
    assert len(data.merge(pd.concat([slipped, sheet.iloc[[row]]]))) == len(sheet) + 1
    assert len(data.merge(sheet.iloc[[row]])) == len(sheet) + 1


@pytest.mark.parametrize("seed", range(5))
def test_a_further_batch_of_specimens_joins_whole_though_some_values_repeat(seed):
    rng, cells = np.random.default_rng(seed), [(c, t) for c in (80, 95) for t in (1, 2, 4)] * 10
    sheet = pd.DataFrame(cells, columns=["celsius", "hours"])
    first, second = (sheet.assign(strength=rng.integers(70, 76, len(sheet))) for _ in range(2))
    assert len(read(first, destructive=True).merge(second, changed="replace")) == 2 * len(sheet)


@pytest.mark.parametrize(
    "rows", ["status\nA,65,to be replaced", "status\nA,65,Seal replaced", "failed\nA,65,1\nB,65,0"]
)
def test_a_bare_status_that_may_mean_something_else_ends_no_life(rows):
    with pytest.raises(DataError, match=r"Add (a|that) column"):
        read(HEADER + OLD).merge(f"unit,time,{rows}")
