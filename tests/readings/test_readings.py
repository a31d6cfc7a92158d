"""The decisions about wear, and what can be done with `Readings`."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from wearbench.errors import DataError, SettingError, StorageError
from wearbench.readings import AmbiguousData, Readings, combine, example, examples, read

HEAD = "unit,time,value\n"
DATED = "Asset,Date,Wear (mm)\nA,15/01/2024,0\nA,25/01/2024,1\nB,20/01/2024,0\nB,30/01/2024,2\n"


def paths(curve, times=range(10, 101, 10), noise=0.0, units=4):
    rng = np.random.default_rng(1)
    rows = [(u, t, curve(t, 1 + u / 5) + noise * rng.normal()) for u in range(units) for t in times]
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


def cells(data):
    return data.table.to_numpy().tolist()


@pytest.mark.parametrize("name", examples()["name"])
def test_examples_rise_from_zero_and_survive_storage(name):
    data = example(name)
    assert set(data.baselines.values()) == {"zero"}
    assert set(data.directions.values()) == {1}
    assert set(data.resolutions.values()) == {1 if name.endswith("accuracy") else 0.01}
    assert data.repairs().empty
    for copy in (Readings.from_json(data.to_json()), pickle.loads(pickle.dumps(data))):
        assert_frame_equal(copy.table, data.table, check_exact=True)
        assert copy.to_json() == data.to_json()


def test_the_oil_sources_together():
    data = example("oil_debris_lab_to_field")
    assert data.sources == ("test", "accelerated", "field")
    assert data.covariates == ("stress", "intensity", "environment", "mission")
    first = data.table.groupby("source").first()
    assert first.loc["test", ["stress", "intensity", "environment"]].tolist() == [0, 1000, 0]
    assert first.loc["accelerated", ["stress", "intensity"]].tolist() == [50, 1000]
    kinds = {name: link["kind"] for name, link in data.stress_columns().items()}
    assert kinds == dict.fromkeys(data.covariates[:3], "log_linear") | {"mission": "categorical"}


@pytest.mark.parametrize(
    ("curve", "noise", "baseline", "direction"),
    [
        (lambda t, r: r * t, 0, "zero", 1),
        (lambda t, r: r * t, 4, "zero", 1),
        (lambda t, r: r * t**0.3, 0.02, "zero", 1),
        (lambda t, r: r * (t / 10) ** 2.5, 2, "zero", 1),
        (lambda t, r: -r * t**0.5, 0.1, "zero", -1),
        (lambda t, r: 500 + r * t, 1, "first", 1),
        (lambda t, r: 30 + r * t, 1, "first", 1),
        (lambda t, r: 200 - r * t, 1, "first", -1),
        (lambda t, r: r * t - 50, 1, "first", 1),
        (lambda t, r: 5 * np.exp(r * t / 50), 0.01, "first", 1),
    ],
)
@pytest.mark.parametrize(("clock", "gauge"), [(1, 1), (86_400, 1e-6)])
def test_baseline_and_direction_at_any_scale(curve, noise, baseline, direction, clock, gauge):
    frame = paths(curve, noise=noise)
    data = read(frame.assign(time=frame["time"] * clock, value=frame["value"] * gauge))
    assert (data.baseline, data.direction) == (baseline, direction)
    assert {"zero": "baseline of zero", "first": "first reading"}[baseline] in " ".join(data.notes)
    assert data.repairs().empty


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "late", [[("X", 24, 65)], [("X", 24, 65), ("Y", 25, 20)], [("X", 24, 65), ("X", 25, 68)]]
)
def test_units_that_were_first_read_late_do_not_outvote_those_read_as_new(late, sign):
    rows = [(unit, time, time) for unit in "ABC" for time in range(0, 50, 10)] + late
    frame = pd.DataFrame(rows, columns=["unit", "time", "value"])
    assert read(frame.assign(value=sign * frame["value"])).baseline == "zero"


@pytest.mark.parametrize("factor", [1e-6, 25.4, -1, 1e9, 1 / 3])
@pytest.mark.parametrize("name", ["machining_accuracy", "oil_debris_test"])
def test_the_gauge_step_scales_with_the_values(name, factor):
    data = example(name)
    scaled = read(data.table.assign(value=data.table["value"] * factor))
    assert scaled.resolution == pytest.approx(data.resolution * abs(factor), rel=1e-12)


def test_unrounded_values_have_a_tiny_step():
    assert 0 < read(paths(lambda t, r: r * t, noise=1)).resolution < 1e-3


def test_one_indicator_of_several():
    data = example("heavy_machine_tools")
    power = data.indicator("output_power")
    assert (len(data), len(power), power.threshold) == (33, 29, 120)
    assert list(power.table) == ["unit", "time", "value"]
    assert power.locate(19) == "unit 3 at time 2 (row 24)"
    with pytest.raises(SettingError, match="baselines"):
        _ = data.baseline


def test_leaving_out_is_noted_and_keeps_the_decisions():
    data = read(paths(lambda t, r: r * t), baseline="first").without(units=[1], rows=[0])
    assert (data.units, len(data), data.baseline) == (("0", "2", "3"), 29, "first")
    assert "unit 0 at time 10" in data.notes[-1]
    assert data.with_table(paths(lambda t, r: -t).iloc[::-1]).direction == 1
    with pytest.raises(DataError, match="no readings"):
        data.without(units=data.units)


def test_reading_does_not_share_memory_with_the_frame():
    frame = paths(lambda t, r: r * t)
    data = read(frame)
    frame.loc[0, "value"] = -1
    assert data.table["value"].iloc[0] == 10


def test_user_text_is_escaped():
    data = read("unit,time,<i>wear\n<script>,1,1\n<script>,2,2\n", name="<img>")
    assert not any(tag in data._repr_html_() for tag in ("<script>", "<i>", "<img>"))


def test_merging_counts_a_repeated_reading_once():
    old = read(HEAD + "A,1,1\nA,2,2\nA,2,2.5\n")
    new = old.merge(HEAD + "A,2,2.5\nA,2,2\nA,3,3\nB,1,1\n")
    assert cells(new) == [["A", 1, 1], ["A", 2, 2], ["A", 2, 2.5], ["A", 3, 3], ["B", 1, 1]]
    assert cells(new.merge(new)) == cells(new)


def test_a_changed_reading_is_replaced_only_on_request():
    old = read(HEAD + "A,1,1\nA,2,2\n")
    with pytest.raises(DataError, match=r"unit A at time 2 .* was 2 and is now 2\.5"):
        old.merge(HEAD + "A,2,2.5\n")
    new = old.merge(HEAD + "A,2,2.5\n", changed="replace")
    assert (cells(new)[1], cells(old)[1]) == (["A", 2, 2.5], ["A", 2, 2])
    assert "Replaced 2 by 2.5" in " ".join(new.notes)


@pytest.mark.parametrize(
    "new",
    [
        "Asset,Date,Wear (mm)\nA,04/02/2024,3\n",
        {"Asset": "A", "Date": "2024-02-04", "Wear (mm)": 3},
        {"unit": "A", "time": 20, "value": 3},
        read("Asset,Date,Wear\nA,2024-01-25,1\nA,2024-02-04,3\n"),
    ],
)
def test_a_new_row_goes_on_the_old_clock(new):
    old = Readings.from_json(read(DATED).to_json())
    assert cells(old.merge(new))[:3] == [["A", 0, 0], ["A", 10, 1], ["A", 20, 3]]


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("Asset,Date,Wear (µm)\nA,2024-02-04,3\n", "in µm"),
        ("Asset,Hours,Wear\nA,480,3\n", "times are in h"),
        ("Asset,Date,Wear\nA,2024-01-01,3\n", "before the start of unit A"),
        ("Date,Wear\n2024-03-01,3\n", "which unit"),
        ("Asset,Date,Wear\nC,2024-03-01,3\n", "baseline"),
    ],
)
def test_new_readings_of_another_kind_are_refused(new, message):
    with pytest.raises(DataError, match=message):
        read(DATED).merge(new)


def test_merging_reuses_column_choices_and_fixed_conditions():
    old = read(
        "S,Hours,Left,Right,Temp\nA,1,1,5,80\nA,2,2,6,80\n", value="Right", covariates=["Temp"]
    )
    assert cells(old.merge("S,Hours,Right\nA,3,7\n"))[-1] == ["A", 3, 7, 80]
    assert old.merge("S,Hours,Left,Right\nA,3,3,7\n").table["value"].tolist() == [5, 6, 7]


def test_a_blank_indicator_can_be_filled_in():
    data = example("heavy_machine_tools").merge({"unit": 2, "time": 22, "output_power": 56.0})
    assert len(data) == 33
    assert data.table.iloc[19].tolist() == ["2", 22, 22.79, 56]


def test_new_readings_must_name_their_source():
    data = example("oil_debris_lab_to_field")
    row = pd.DataFrame([{"unit": 1, "time": 90, "value": 300, "intensity": 2000}])
    with pytest.raises(AmbiguousData, match="source"):
        data.merge(row)
    for merged in (data.merge({"field": row}), data.merge(row.assign(source="field"))):
        last = merged.exposure(["intensity", "stress"]).query("unit == '1'").iloc[-1]
        assert last.tolist() == ["1", "field", 82, 90, 2000, 53]


def test_sources_that_disagree_are_refused():
    rising = read("unit,hours,value\nA,1,1\nA,2,2\n")
    with pytest.raises(DataError, match="opposite"):
        combine({"a": rising, "b": read(HEAD + "A,1,-1\nA,2,-2\n")})
    with pytest.raises(DataError, match="one unit of time"):
        read({"a": rising, "b": "unit,days,value\nA,1,1\nA,2,2\n"})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_repair_is_pointed_out_and_can_start_a_new_life(sign):
    frame = paths(lambda t, r: sign * r * (t - 65 * (t > 60) * (r == 1)), noise=0.5)
    data = read(frame)
    assert data.repairs()[["unit", "time"]].to_numpy().tolist() == [["0", 70]]
    assert "repairs='split'" in data.notes[-1]
    split = read(frame, repairs="split")
    assert split.units[:2] == ("0", "0 (life 2)")
    assert split.table["time"][6:10].tolist() == [0, 10, 20, 30]
    assert (split.baseline, split.direction) == ("first", sign)
    later = split.merge({"unit": "0", "time": 110, "value": sign * 45})
    assert cells(later)[10] == ["0 (life 2)", 40, sign * 45]
    assert len(split.merge(frame)) == len(frame)


@pytest.mark.parametrize("wild", [0, 400])
def test_one_wild_reading_is_not_a_repair(wild):
    assert read(paths(lambda t, r: wild if (t, r) == (70, 1) else r * t)).repairs().empty


@pytest.mark.parametrize(
    ("header", "link"),
    [
        ("celsius", ("arrhenius", "C")),
        ("Temp (K)", ("arrhenius", "K")),
        ("Oven [°C]", ("arrhenius", "C")),
        ("Temp (°F)", ("log_linear", "")),
        ("Load (kN)", ("log_linear", "")),
        ("Batch", ("categorical", "")),
        ("imputed", None),
    ],
)
def test_stress_columns(header, link):
    frame = paths(lambda t, r: r * t)
    found = read(frame.assign(**{header: 80 + frame["unit"] // 2})).stress_columns().get(header)
    assert (found and (found["kind"], found["unit"])) == link


def test_stored_readings_of_version_1_stay_readable():
    data = Readings.from_json(
        '{"format":"wearbench-readings","version":1,"name":"n","time_label":"t","time_unit":"h",'
        '"indicators":[{"name":"value","label":"w","baseline":"zero","direction":1,'
        '"resolution":0.1}],"sources":[],"threshold":5.0,"notes":[],"origins":{},"choices":{},'
        '"table":{"rows":[2],"columns":[{"name":"unit","type":"text","cells":["A"]},'
        '{"name":"time","type":"number","cells":[1.0]},'
        '{"name":"value","type":"number","cells":[0.1]}]},"missions":null}'
    )
    assert (cells(data), data.threshold, data.time_unit) == ([["A", 1, 0.1]], 5, "h")


def test_damaged_stored_readings_are_refused():
    document = json.loads(read(DATED).to_json())
    texts = ["", "[]", json.dumps(document)[:-9], json.dumps(document | {"version": 99})]
    texts += [json.dumps({k: v for k, v in document.items() if k != key}) for key in document]
    texts += [json.dumps(document).replace("10.0", cell, 1) for cell in ("-1", "null", '"x"')]
    for text in texts:
        with pytest.raises(StorageError):
            Readings.from_json(text)


def test_importing_the_readings_stays_light():
    heavy = "{'scipy', 'pymc', 'xarray', 'bokeh', 'python_calamine', 'charset_normalizer'}"
    code = f"import sys, wearbench.readings; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
