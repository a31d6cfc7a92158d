"""One invented data set, written as people write it, always reads as the same table."""

import gzip
import io
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from wearbench.readings import preview, read

INPUTS = Path(__file__).parent / "inputs"
PUBLIC = Path(__file__).parents[3] / "shared" / "public-data"
EXPECTED = pd.read_csv(INPUTS / "expected.csv", dtype={"time": float})
ROWS = [(u, int(t), v) for u, t, v in EXPECTED.itertuples(index=False)]
WIDE = EXPECTED.pivot(index="time", columns="unit", values="value")
TIMES = [int(t) for t in WIDE.index]
FILES = sorted(path.name for path in INPUTS.glob("[a-z]*"))
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="../shared/public-data is absent")


def assert_expected(data):
    assert_frame_equal(data.table[["unit", "time", "value"]], EXPECTED)


def lines(header, pattern, rows=ROWS):
    return "\n".join([*([header] if header else []), *(pattern.format(*r) for r in rows)]) + "\n"


def by_time(header, pattern):
    return lines(header, pattern, [(t, *WIDE.loc[t]) for t in TIMES])


def by_unit(header, pattern):
    return lines(header, pattern, [(u, *WIDE[u]) for u in WIDE])


def comma(text):
    return text.replace(".", ",")


def blocks(pattern, row):
    return "".join(
        pattern.format(u) + lines("", row, [r for r in ROWS if r[0] == u]) for u in WIDE.columns
    )


PLAIN = lines("unit,time,value", "{},{},{}")
SIX = "{},{},{},{},{},{},{}"
TEXTS = {
    "upper case": lines("UNIT,TIME,VALUE", "{},{},{}"),
    "padded": lines(" unit , time , value ", " {} , {} , {} "),
    "quoted": lines('"unit","time","value"', '"{}","{}","{}"'),
    "quoted decimal comma": PLAIN[:16]
    + "".join(f'{u},{t},"{comma(str(v))}"\n' for u, t, v in ROWS),
    "whole lines quoted": lines('"unit,time,value"', '"{},{},{}"'),
    "sep line": "sep=;\n" + comma(lines("unit;time;value", "{};{};{}")),
    "trailing separators": lines("unit,time,value,,", "{},{},{},,") + ",,,,\n,,,,\n",
    "offset table": ",,,\n,Wear log,,\n" + lines(",Pump,Days,Wear", ",{},{},{}"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "pandas index": EXPECTED.to_csv(),
    "pandas index, own names": EXPECTED.set_axis(["Pump", "Days", "Gap"], axis=1).to_csv(),
    "R row names": "unit time value\n"
    + lines("", "{} {} {} {}", [(n, *r) for n, r in enumerate(ROWS, 1)]),
    "markdown": lines("| Unit | Days | Wear |\n|---|---|---|", "| {} | {} | {} |"),
    "spaces": lines("Wear test in hall 2\nUnit Time (d) Wear (mm)", "{} {} {}"),
    "aligned": lines("Serial no    Run time    Flank wear", "{:<10}{:>8}{:>12}"),
    "spaces, decimal comma": comma(lines("Unit Days Wear", "{} {} {}")),
    "savetxt": lines("# made by the logger\n# unit time value", "{} {:.6e} {:.6e}"),
    "aligned, named once": "Unit  Days  Wear\n"
    + "".join(f"{'' if t else u:<6}{t:<6}{v}\n" for u, t, v in ROWS),
    "comments": "# rig 4, hall 2\n" + PLAIN.replace("A2,0,", "# new gauge, same make\nA2,0,"),
    "metadata": "Report,Wear survey\nDate,2024-03-01\nTemperature,20,Humidity,45\n\n"
    + lines("Asset,Days,Wear", "{},{},{}"),
    "wordy metadata": "Site,North,Checked,yes\nRig,4,Load,20\n"
    + lines("Asset,Days,Wear", "{},{},{}"),
    "units row": lines("Unit,Time,Wear\n,d,mm", "{},{},{}"),
    "units in cells": lines("Unit,Time,Wear", "{},{} d,{} mm"),
    "footer": PLAIN + "\nAverage,35,3.2\nChecked by QA,signed,\n",
    "repeated header": blocks("Unit,Days,Wear\n", "{},{},{}"),
    "blocks": blocks("\nUnit: {}\nDays,Wear\n", "{1},{2}"),
    "blocks under one header": "Days,Wear\n" + blocks("{},\n", "{1},{2}"),
    "value first": lines("Wear,Hours,Machine", "{2},{1},{0}"),
    "no header": lines("", "{},{},{}"),
    "unknown names": lines("foo,bar,baz", "{},{},{}"),
    "french": comma(lines("Équipement;Durée (jours);Usure (µm)", "{};{};{}")),
    "camel case": lines("assetId,runTime,wearDepth", "{},{},{}"),
    "extra columns": lines(
        "Site,Machine,Machine hours,Wear,Wear limit,Temp (°C),Operator",
        "N,{},{},{},9,{}1,QA",
        [(*r, r[1]) for r in ROWS],
    ),
    "unit of measure": lines("Tag,Days,Reading,Unit", "{},{},{},mm"),
    "blank readings": PLAIN + "A1,84,\nA2,84,NA\nA3,84,#N/A\nA3,98,-\n",
    "columns, prefixed": by_time("Days,Wear A1 (mm),Wear A2 (mm),Wear A3 (mm)", "{},{},{},{}"),
    "columns, with mean": by_time("Days,A1,A2,A3,Mean,Remarks", "{0},{1},{2},{3},{1},ok"),
    "columns, blank corner": by_time(",A1,A2,A3", "{},{},{},{}"),
    "columns, with temperature": by_time("Days,Temp,A1,A2,A3", "{},20,{},{},{}"),
    "rows, bare times": by_unit("Unit,0,14,28,42,56,70", SIX),
    "rows, blank corner": by_unit(",0,14,28,42,56,70", SIX),
    "rows, time in the corner": by_unit("Days,0,14,28,42,56,70", SIX),
    "rows, worded": by_unit("Pump," + ",".join(f"Day {t}" for t in TIMES), SIX),
    "rows, dates": by_unit(
        "Pump," + ",".join(str(date(2024, 1, 1) + timedelta(t)) for t in TIMES), SIX
    ),
    "rows, titled, with mean": "Wear,mm\n"
    + by_unit("Unit,0,14,28,42,56,70", SIX)
    + "Mean,0,1,2,3,4,5\n",
    "paired columns": by_time(
        "A1,,A2,,A3,\nDays,Wear,Days,Wear,Days,Wear", "{0},{1},{0},{2},{0},{3}"
    ),
    "paired columns, one header": by_time(
        "Time A1,Wear A1,Time A2,Wear A2,Time A3,Wear A3", "{0},{1},{0},{2},{0},{3}"
    ),
    "paired rows, named below": by_unit("", "Time,0,14,28,42,56,70\n" + SIX),
    "paired rows, wrapped": by_unit(
        "", "{},Time,0,14,28\n,Wear,{},{},{}\n,Time,42,56,70\n,Wear,{},{},{}"
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_sample_file_reads_as_expected(name):
    assert_frame_equal(read(INPUTS / name).table, EXPECTED)


@pytest.mark.parametrize("name", TEXTS)
def test_messy_text_reads_as_expected(name):
    assert_expected(read(TEXTS[name].encode()))


@pytest.mark.parametrize("name", [*FILES, *TEXTS])
def test_the_decisions_of_a_preview_can_be_passed_back(name):
    content = TEXTS[name].encode() if name in TEXTS else (INPUTS / name).read_bytes()
    assert_expected(read(content, **preview(content).decisions))


@pytest.mark.parametrize(
    ("encoding", "header", "unit"),
    [
        *((e, "Gerät;Zeit;Verschleiß [µm]", "Süd") for e in ("utf-8-sig", "utf-16", "utf-16-le")),
        *((e, "Gerät;Zeit;Verschleiß [µm]", "Süd") for e in ("utf-16-be", "utf-32", "cp1252")),
        *((e, "Gerät;Zeit;Verschleiß [µm]", "Süd") for e in ("mac_roman", "cp850")),
        ("cp1250", "Maszyna;Czas;Zużycie", "Łódź"),
        ("cp1251", "Станок;Время;Износ", "Насос"),
        ("cp932", "設備;時間;摩耗量", "ポンプ"),
        ("gb18030", "设备;时间;磨损量", "水泵"),
    ],
)
def test_encodings(encoding, header, unit):
    data = read(lines(header, unit + " {};{};{}").encode(encoding))
    assert data.units[0] == f"{unit} A1"
    assert data.value_label == header.split(";")[2]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y",
        "%d %B %Y", "%b %d, %Y", "%Y%m%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%SZ", "%A, %B %d, %Y",
        "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M:%S+02:00", "%Y年%m月%d日", "%d%b%Y",
    ],
)  # fmt: skip
def test_date_spellings(spelling):
    first = {
        "A1": datetime(2024, 1, 15, 13),
        "A2": datetime(2023, 12, 2),
        "A3": datetime(2024, 2, 9),
    }
    rows = [(u, (first[u] + timedelta(t)).strftime(spelling), v) for u, t, v in ROWS]
    data = read(lines("Asset\tDate\tWear", "{}\t{}\t{}", rows))
    assert_expected(data)
    assert data.origins["A1"].date() == date(2024, 1, 15)
    assert data.time_unit == "days"


def test_dates_as_serial_numbers_and_with_a_time_of_day_beside_them():
    serials = read(lines("Asset,Date,Wear", "{},{},{}", [(u, 45306 + t, v) for u, t, v in ROWS]))
    assert_expected(serials)
    assert serials.origins["A1"] == pd.Timestamp("2024-01-15")
    text = "Date,Time,Wear\n2024-01-01,06:00,0\n2024-01-01,18:00,1\n2024-01-03,06:00,2\n"
    assert read(text, time_unit="h").table["time"].tolist() == [0, 12, 48]


@pytest.mark.parametrize(
    "start", ["2023-12-22", date(2023, 12, 22), {"A": "22 Dec 2023"}, "Fitted"]
)
def test_time_runs_from_a_given_start(start):
    text = "Unit,Fitted,Date,Wear\nA,2023-12-22,2024-01-01,1\nA,2023-12-22,2024-01-11,2\n"
    data = read(text, start=start)
    assert data.table["time"].tolist() == [10, 20]
    assert data.origins == {"A": pd.Timestamp("2023-12-22")}


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.234,5", "2.000", "3"], [1234.5, 2000, 3]),
        (["1,234.5", "2,000", "3"], [1234.5, 2000, 3]),
        (["1 234,5", "2\u202f000", "1'000'000"], [1234.5, 2000, 1e6]),
        (["−1,5", "(2,5)", "3,5-"], [-1.5, -2.5, -3.5]),
        (["1.5E-03", "2D+01", "+.5"], [0.0015, 20, 0.5]),
        (["1,5e-3", "2,125", "0"], [0.0015, 2.125, 0]),
        (["1.125", "2.250", "3.375"], [1.125, 2.25, 3.375]),
        (["1.5", "2,5", "3"], [1.5, 2.5, 3]),
        (["5%", "7.5 %", "0"], [5, 7.5, 0]),
    ],
)
def test_number_spellings(cells, numbers):
    text = lines("unit\ttime\tvalue", "A\t{}\t{}", list(enumerate(cells, 1)))
    assert read(text).table["value"].tolist() == numbers


@pytest.mark.parametrize("kind", ["xlsx", "ods", "parquet", "xls", "gz", "zip"])
def test_binary_formats(kind):
    dated = EXPECTED.assign(
        time=pd.Timestamp("2024-01-15") + pd.to_timedelta(EXPECTED["time"], "D")
    )
    buffer = io.BytesIO()
    if kind == "parquet":
        dated.astype({"value": "float32", "unit": "category"}).to_parquet(buffer)
    elif kind == "gz":
        buffer.write(gzip.compress(PLAIN.encode()))
    elif kind == "zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("wear.csv", PLAIN)
    elif kind == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("Log")
        for (row, column), cell in np.ndenumerate(np.array([EXPECTED.columns, *ROWS], object)):
            sheet.write(row, column, cell)
        book.save(buffer)
    else:
        with pd.ExcelWriter(buffer, engine="odf" if kind == "ods" else "openpyxl") as writer:
            pd.DataFrame({"About": ["Made up"]}).to_excel(writer, sheet_name="Cover", index=False)
            dated.to_excel(writer, sheet_name="Log", startrow=2, startcol=1, index=False)
    assert_expected(read(buffer.getvalue()))


def test_every_kind_of_source():
    path = INPUTS / "expected.csv"
    with path.open() as text, path.open("rb") as binary:
        sources = [str(path), text, binary, io.StringIO(PLAIN), memoryview(PLAIN.encode()), PLAIN]
        sources += [EXPECTED, EXPECTED.set_index(["unit", "time"]), WIDE, WIDE.T, ROWS]
        sources += [EXPECTED.to_dict("list"), EXPECTED.to_dict("records"), EXPECTED.astype(str)]
        sources += [EXPECTED.convert_dtypes(), EXPECTED.sample(frac=1, random_state=1)]
        sources += [EXPECTED.assign(time=pd.to_timedelta(EXPECTED["time"], "D"))]
        for source in sources:
            assert_expected(read(source))


def test_a_single_unit_needs_no_id():
    data = read("Hours\tWear\n10\t1.5\n20\t2.5\n")
    assert data.table.to_numpy().tolist() == [["1", 10, 1.5], ["1", 20, 2.5]]
    assert data.time_unit == "h"


def test_names_of_units_stay_as_written():
    ids = ["007", "7", "NA", "1.10", "1.1", "1e3", "Total", "#4", "12345678901234567890"]
    data = read(lines("unit,time,value", "{},{},1", [(u, t) for u in ids for t in (1, 2)]))
    assert data.units == tuple(ids)


def test_units_keep_the_order_of_the_file_unless_it_is_shuffled():
    assert read("unit,time,value\nB10,1,1\nB10,2,2\nB9,1,1\nB9,2,2\n").units == ("B10", "B9")
    assert read("unit,time,value\nB10,1,1\nB9,1,1\nB10,2,2\nB9,2,2\n").units == ("B9", "B10")


def test_a_tidy_header_is_never_ambiguous():
    data = read(lines("id,date,wear,unit,time,value,hours", "x,01/02/2024,1,{},{},{},3"))
    assert_expected(data)
    assert data.covariates == ("id", "date", "wear", "hours")


def test_a_condition_given_once_for_each_unit_is_filled_down():
    data = read("Unit,Temp,Hours,Wear\nA,80,1,1\n,,2,2\nB,90,1,1\n,,2,3\n")
    assert data.table["Temp"].tolist() == [80, 80, 90, 90]


def test_indicators_that_share_a_column_are_not_taken_for_replicates():
    head = "Machine,Hours,Indicator,Value\n"
    data = read(head + "A,1,play,1\nA,1,oil,30\nA,2,oil,40\nA,2,play,2\n")
    assert data.indicators == ("play", "oil")
    assert data.table.to_numpy().tolist() == [["A", 1, 1, 30], ["A", 2, 2, 40]]
    assert data.merge(head + "A,3,oil,50\n").table["oil"].tolist() == [30, 40, 50]


def test_columns_with_names_of_all_sorts_are_units():
    assert read("Hours,North,Pump 2,Fan\n0,0,0,0\n9,1,2,3\n").units == ("North", "Pump 2", "Fan")


def test_two_columns_with_no_header_are_time_and_value():
    assert read("0\t0\n10\t1.5\n25\t2.5\n").table["time"].tolist() == [0, 10, 25]


@public
@pytest.mark.parametrize("path", sorted(PUBLIC.glob("*.csv")), ids=lambda path: path.stem)
def test_public_data_reads_with_no_options(path):
    data = read(path)
    raw = pd.read_csv(path, dtype={"unit": str})
    keys = ["unit", "time", "value"]
    ours, theirs = (t.sort_values(keys).reset_index(drop=True) for t in (data.table, raw))
    assert_frame_equal(ours, theirs.dropna(subset="value"), check_dtype=False, rtol=1e-14)
    offset = path.stem in ("alloy_a", "nasa_battery", "drug_potency", "belt_wear")
    falls = path.stem in ("device_b", "nasa_battery", "drug_potency", "nist_coating")
    assert set(data.baselines.values()) == {"first" if offset else "zero"}
    assert set(data.directions.values()) == {-1 if falls else 1}
    assert data.repairs().empty


@public
def test_the_laser_data_as_others_saved_it():
    laser = read(PUBLIC / "gaas_laser.csv").table
    assert_frame_equal(read(PUBLIC / "as-saved" / "GaAsLaser.txt").table, laser)
    rounded = read(PUBLIC / "as-saved" / "gaaslasers_data.txt").table
    assert rounded["time"].equals(laser["time"])
    np.testing.assert_allclose(rounded["value"], laser["value"], atol=0.0101)


def test_a_plant_workbook_with_merged_cells_a_hidden_sheet_and_a_summary():
    book = pytest.importorskip("openpyxl").Workbook()
    sheet = book.active
    for line in (["Pump survey"], ["Issued", datetime(2024, 6, 1)], []):
        sheet.append(line)
    sheet.append(["Pump no.", "Inspected\non", "Clearance", "Remarks"])
    sheet.append([None, None, "[mm]"])
    for unit, time, value in ROWS:
        typed = comma(str(value)) if time == 28 else value
        sheet.append([unit, datetime(2024, 1, 15) + timedelta(time), typed])
    for row in (6, 12, 18):
        sheet.merge_cells(f"A{row}:A{row + 5}")
    sheet["D8"] = "new gauge"
    sheet.append(["Max", None, 8.15])
    book.copy_worksheet(sheet).sheet_state = "hidden"
    buffer = io.BytesIO()
    book.save(buffer)
    data = read(buffer.getvalue())
    assert_expected(data)
    assert data.value_label == "Clearance (mm)"
    assert all(word in " ".join(data.notes) for word in ("hidden sheet", "summary 'Max' (row 24)"))
