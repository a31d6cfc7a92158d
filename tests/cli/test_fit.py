import json
from pathlib import Path

import numpy as np
import pytest

import wearbench as wb
from wearbench.cli import main
from wearbench.cli.model_options import _link
from wearbench_widgets.model_text import suggested_links

DATA = Path(__file__).parents[2] / "data"
POSITIONING = [str(DATA / "positioning_accuracy.csv"), "--preset", "constant_rate", "--seed", "1"]


def run_json(capsys, *arguments):
    assert main(["fit", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_has_the_reference_lives_and_the_files_are_written(capsys, tmp_path):
    outputs = ["--save", tmp_path / "fit.nc", "--report", tmp_path / "report.html"]
    result = run_json(capsys, *POSITIONING, "--threshold", 450, *outputs)
    medians = [row["median"] for row in result["remaining_life"]]
    np.testing.assert_allclose(medians, [46.3, 542, 39.7, 285, 206], rtol=0.05)
    np.testing.assert_allclose(wb.load(tmp_path / "fit.nc").remaining_life(450)["median"], medians)
    assert result["converged"]
    assert "constant_rate" in (tmp_path / "report.html").read_text()


def test_text_gives_the_answer_first(capsys):
    assert main(["fit", *POSITIONING, "--threshold", "450", "--threshold", "500"]) == 0
    out = capsys.readouterr().out
    assert "nit 3" in out.splitlines()[0]
    assert "Remaining life to 500" in out
    assert "has converged" in out


def test_sources_links_and_conditions(capsys):
    files = [f"{name}={DATA}/oil_debris_{name}.csv" for name in ("test", "accelerated", "field")]
    fills = [f"--fill={fill}" for fill in ("stress=0", "intensity=1000", "environment=0")]
    options = [
        "--preset",
        "lab_to_field",
        "--threshold",
        510,
        "--at",
        "intensity=2600",
        "--seed",
        1,
    ]
    result = run_json(capsys, *files, *fills, *options)
    assert result["remaining_life"][0]["median"] == pytest.approx(51.6, rel=0.05)


def test_a_link_joins_the_automatic_choice(capsys, tmp_path):
    schedule = tmp_path / "plan.csv"
    schedule.write_text("duration;stress\n10,5;90\n10;50\n", encoding="utf-16")
    options = ["--link", "stress", "--threshold", 60, "--schedule", schedule, "--seed", 1]
    result = run_json(capsys, DATA / "oil_debris_accelerated.csv", *options)
    assert "stress_effect" in [row["parameter"] for row in result["summary"]]
    assert all(row["median"] > 0 for row in result["remaining_life"])


def test_several_indicators_take_a_threshold_each(capsys):
    limits = ["--threshold", "positioning_accuracy=35", "--threshold", "output_power=120"]
    options = ["--preset", "two_indicators", "--copula", "frank", "--seed", 1, *limits]
    result = run_json(capsys, DATA / "heavy_machine_tools.csv", *options)
    assert [row["unit"] for row in result["remaining_life"]] == ["1", "2", "3"]
    assert main(["fit", str(DATA / "heavy_machine_tools.csv"), *map(str, options)]) == 0
    assert "Remaining life" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--threshold", "-5"], "steps back from 3 to 2.5"),
        (["--noise", "--threshold", "-5"], "wrong side"),
        (["--threshold", "1,5"], "not a number"),
        (["--preset", "constant_rate"], "A preset is a whole model"),
        (["--mean", "cubic"], "linear, power"),
        (["--level", "90"], "between 0 and 1"),
        (["--save", "wear.csv"], "would overwrite"),
        (["--report", "missing/report.html"], "folder that exists"),
        (["--link", "celsius"], "celsius"),
        (["--schedule", "missing.csv", "--threshold", "9"], "cannot be read"),
        (["--threshold", "8", "--threshold", "9", "--report", "r.html"], "one --threshold"),
        (["--at", "load=5"], "Add --threshold"),
        (["--noise", "--at", "load=5", "--threshold", "9"], "with --link COLUMN"),
        (["--noise", "--threshold", "-1e-3"], "-0.001 is on the wrong side"),
        (["--threshold", "play=9"], "Write --threshold X"),
        (["--copula", "frank"], "--value FIRST --value SECOND"),
    ],
)
def test_bad_input_exits_with_two_and_loses_nothing(capsys, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    text = "unit,time,value\nA,1,1\nA,2,3\nA,3,2.5\nA,4,5\n"
    Path("wear.csv").write_text(text)
    assert main(["fit", "wear.csv", "--process", "gamma", "--draws", "50", *options]) == 2
    assert words in capsys.readouterr().err
    assert Path("wear.csv").read_text() == text


@pytest.mark.parametrize("limits", [["35"], ["35", "120", "7"], ["power=120"]])
def test_thresholds_that_do_not_match_the_indicators_are_spelled_out(capsys, limits):
    options = [f"--threshold={limit}" for limit in limits]
    assert main(["fit", str(DATA / "heavy_machine_tools.csv"), *options]) == 2
    assert "--threshold output_power=X" in capsys.readouterr().err


def test_json_keeps_the_digits_of_tiny_numbers_and_the_caveats(capsys, tmp_path):
    table = wb.example("positioning_accuracy").table
    scaled = table.assign(time=table["time"] * 86_400, value=table["value"] * 1e-12)
    scaled.to_csv(tmp_path / "si.csv", index=False)
    options = ["--process", "gamma", "--draws", 10, "--seed", 1, "--threshold", "value=4.5e-10"]
    result = run_json(capsys, tmp_path / "si.csv", *options, "--save", tmp_path / "fit.nc")
    with pytest.warns(wb.WearbenchWarning):
        means = wb.load(tmp_path / "fit.nc").summary()["mean"].tolist()
    assert [row["mean"] for row in result["summary"]] == means
    assert "not converged" in " ".join(result["notes"])


def test_doubts_come_before_the_answer_and_an_unused_stress_is_offered(capsys):
    options = ["--process", "gamma", "--draws", "10", "--seed", "1", "--threshold", "60"]
    assert main(["fit", str(DATA / "oil_debris_accelerated.csv"), *options]) == 0
    out, err = capsys.readouterr()
    assert "not converged" in out.splitlines()[0]
    assert "--link stress::clock" in err


@pytest.mark.parametrize("column", ["batch", "Load: kN"])
def test_the_link_that_is_offered_is_the_one_that_the_app_suggests(column):
    rows = [f"U{u},{t},{t * (1 + u)},{1 + u % 2}" for u in range(4) for t in (1, 2, 3)]
    data = wb.read("\n".join([f"unit,time,value,{column}", *rows]))
    assert suggested_links(data) == (_link(f"{column}::clock", data),)
    assert _link(column, data).acts_on == "rate"


def test_warming_leaves_only_combined_changes_to_compile(capsys):
    from wearbench.inference.compiler.cache import compiled_count

    assert main(["warm"]) == 0
    assert "compiled models are ready" in capsys.readouterr().out
    before = compiled_count()
    wb.fit(wb.example("machining_accuracy"), wb.preset("s_shaped_rate"), seed=1, draws=20)
    assert compiled_count() == before
    # Each of the two best curves may be tried with a second change on top of its first.
    wb.fit(wb.example("oil_debris_test"), seed=1, draws=20)
    assert compiled_count() <= before + 2
