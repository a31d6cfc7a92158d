"""Seeded property tests of the reader."""

import csv
import io
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from wearbench.readings import Readings, preview, read

seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)


@st.composite
def tables(draw, shared_times=False):
    steps = st.lists(st.integers(1, 400), min_size=3, max_size=7)
    rows, times = [], list(accumulate(draw(steps)))
    for unit in range(draw(st.integers(2, 4))):
        times = times if shared_times else list(accumulate(draw(steps)))
        for time in times:
            rows.append((f"P{unit + 8}", float(time), draw(st.integers(-9999, 99999)) / 100))
    return pd.DataFrame(rows, columns=["unit", "time", "value"])


@seeded
@given(
    table=tables(shared_times=True),
    layout=st.sampled_from(["long", "shuffled", "columns", "rows", "paired"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from([[], [["Prüfstand 3"]], [["Survey", "May"], []]]),
)
def test_however_it_is_written_the_table_is_the_same(
    table, layout, separator, decimal, encoding, ending, case, title
):
    text = table.assign(time=table["time"].astype(int))
    text["value"] = [f"{value:.2f}".replace(".", decimal) for value in table["value"]]
    wide = text.set_index(["time", "unit"])["value"].unstack()[table["unit"].unique()]
    rows = {
        "long": [map(case, ["serial", "hours", "wear"]), *text.to_numpy()],
        "shuffled": [map(case, text), *text.sort_values("time").to_numpy()],
        "columns": [[case("hours"), *wide], *wide.reset_index().to_numpy()],
        "rows": [[case("unit"), *wide.index], *([u, *wide[u]] for u in wide)],
        "paired": [
            r for u in wide for r in ([u, case("time"), *wide.index], ["", "Wear", *wide[u]])
        ],
    }[layout]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator=ending).writerows([*title, *rows])
    assert_frame_equal(read(buffer.getvalue().encode(encoding)).table, table, check_exact=True)


@seeded
@given(st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=12))
def test_floats_are_read_and_stored_exactly(values):
    data = read("unit,time,value\n" + "".join(f"A,{t},{v!r}\n" for t, v in enumerate(values)))
    assert Readings.from_json(data.to_json()).table["value"].tolist() == values
    assert data.resolution > 0


@seeded
@given(tables(), st.data())
def test_merging_the_rest_gives_the_whole(table, draws):
    whole = read(table, baseline="first")
    known = draws.draw(st.integers(1, len(table)))
    rest = table.iloc[draws.draw(st.integers(0, known - 1)) :]
    assert_frame_equal(whole.subset(table.index < known).merge(rest).table, whole.table)


@seeded
@given(tables(), st.lists(st.integers(1, 900), min_size=1, max_size=6))
def test_exposure_covers_each_path_once_with_the_mission_in_force(table, durations):
    ends = list(accumulate([*durations, 3000]))
    log = pd.DataFrame([{"unit": u, "end": e, "load": e} for u in set(table["unit"]) for e in ends])
    for unit, own in read(table, missions=log).exposure(["load"]).groupby("unit"):
        times = table["time"][table["unit"] == unit]
        assert own["end"].tolist() == sorted({*times, *(e for e in ends if e < times.max())})
        assert own["start"].tolist() == [0, *own["end"][:-1]]
        assert own["load"].tolist() == [min(e for e in ends if e >= end) for end in own["end"]]


@seeded
@given(st.integers(0, 10_000), st.sampled_from([0.001, 0.05, 0.25, 2]), st.integers(25, 300))
def test_the_gauge_step_is_recovered(seed, step, count):
    wear = np.rint(np.random.default_rng(seed).gamma(1, 30, count).cumsum()) * step
    assert read({"time": range(count), "value": wear}).resolution == pytest.approx(step)


CELLS = [
    "", "", "0", "1", "2", "3", "14", "2.5", "1,250", "-1", "NA", "unit", "time", "value", "Date",
    "Wear (mm)", "Days", "A", "B", "2024-01-15", "01/02/2024", "12:30", "#", "Total", "source",
    '"', "5 mm", "1e400", "---", "²", "Day 3",
]  # fmt: skip


@settings(seeded, max_examples=600)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=6), min_size=1, max_size=7),
    st.sampled_from(";\t "),
    st.sampled_from(
        [None] * 4 + ["column_per_unit", "row_per_unit", "paired_rows", "paired_columns"]
    ),
)
def test_any_grid_is_read_or_refused_in_plain_words(rows, separator, layout):
    seen = preview("\n".join(map(separator.join, rows)).encode(), layout=layout)
    assert (seen.error is None) != (seen.readings is None)
    if seen.readings is not None:
        assert_frame_equal(Readings.from_json(seen.readings.to_json()).table, seen.readings.table)


@seeded
@given(st.binary(max_size=200))
def test_any_bytes_are_read_or_refused_in_plain_words(content):
    seen = preview(content)
    assert (seen.error is None) != (seen.readings is None)
