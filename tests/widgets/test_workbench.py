"""The study, the steps after Data, and how they follow each other."""

import io
import threading
import warnings

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
import wearbench_widgets
from wearbench.model import PRESETS
from wearbench.plots.life import life_by_threshold
from wearbench.prediction import life_summary
from wearbench_widgets import (
    ComparePanel,
    DiagnosticsPanel,
    FitPanel,
    LifePanel,
    ModelPanel,
    NewUnitPanel,
    Panel,
    PredictPanel,
    Study,
    ThresholdsPanel,
    Workbench,
    kit,
)
from wearbench_widgets.panel import as_study
from wearbench_widgets.panels.predict import base as prediction


def errors_in(widget):
    if isinstance(widget, kit.JobBar):
        widget.job.wait(600)
    if isinstance(widget, kit.Message) and widget.text and widget.kind == "error":
        return [widget.text]
    return [text for child in getattr(widget, "children", ()) for text in errors_in(child)]


def visit_every_page(bench):
    for step in bench.steps.bar.names:
        tabs = getattr(bench.show(step), "tabs", None)
        for name in tabs.bar.names if tabs else ():
            tabs.select(name)
    return errors_in(bench)


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        ("positioning_accuracy", None),
        ("oil_debris_lab_to_field", "lab_to_field"),
        ("heavy_machine_tools", "two_indicators"),
    ],
)
def test_every_page_opens_before_and_after_run_analysis(name, preset):
    bench = Workbench(wb.example(name), model=preset and wb.preset(preset), warm=False)
    assert visit_every_page(bench) == []
    bench.show("Data").run_box.run.click()
    bench.study.job.wait(600)
    assert bench.study.job.state == "done", bench.study.job.problem
    assert bench.steps.bar.selected == "Predict"
    assert "least life left" in bench.show("Predict").tabs.pages["Units in service"].answer.text
    assert visit_every_page(bench) == []


@pytest.mark.parametrize(
    ("name", "value"),
    [("seed", 2), ("draws", 500), ("model", None), ("data", wb.example("machining_accuracy"))],
)
def test_a_changed_input_marks_the_result_until_it_is_changed_back(positioning_fit, name, value):
    panel = LifePanel(positioning_fit)
    study, answer = panel.study, panel.answer.text
    before = getattr(study, name)
    setattr(study, name, value)
    study.threshold = 500.0
    assert study.current_fit is None and "Out of date" in panel._notice.text
    assert "wb-stale" in panel._body._dom_classes and panel.answer.text == answer
    setattr(study, name, before)
    assert not study.stale and not panel._notice.text and panel.answer.text != answer


def test_a_fit_of_old_inputs_is_dropped(positioning_fit, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(
        "wearbench.fits.fitting.fit", lambda *_, **__: release.wait() and positioning_fit
    )
    study = Study(positioning_fit.data)
    study.run()
    study.seed = 5
    release.set()
    study.job.wait(10)
    assert study.fit is None


def public_panels():
    for name in wearbench_widgets.__all__:
        kind = getattr(wearbench_widgets, name)
        if isinstance(kind, type) and issubclass(kind, Panel) and kind is not Panel:
            yield name, kind


def test_every_panel_can_be_the_last_line_of_a_cell():
    study = Study(wb.example("oil_debris_lab_to_field"))
    for name, kind in public_panels():
        assert kind(study)._repr_mimebundle_()["text/plain"] == f"{name}(…)"


def test_every_panel_takes_the_level_of_its_intervals():
    data = wb.example("oil_debris_lab_to_field")
    for name, kind in public_panels():
        assert kind(data, level=0.8).study.level == 0.8, name


def test_a_hidden_page_does_no_work_and_catches_up(positioning_fit):
    bench = Workbench(positioning_fit, warm=False)
    life = bench.show("Predict").tabs.pages["Units in service"]
    bench.show("Data")
    before = life.life
    bench.study.threshold = 500.0
    assert life.life is before
    bench.show("Predict")
    assert set(life.life["threshold"]) == {500}


def test_the_table_is_the_librarys_by_urgency_and_downloads_whole(positioning_fit):
    panel = LifePanel(positioning_fit, threshold=450)
    assert list(panel.table.frame["unit"]) == ["3", "1", "5", "4", "2"]
    assert list(panel.table.frame["median"]) == pytest.approx([39.7, 46.3, 206, 285, 542], rel=0.05)
    csv, _ = panel._table_card.children[0].children[1].children
    assert "note" in pd.read_csv(io.BytesIO(csv.make()))


def test_a_figure_that_was_changed_in_place_equals_one_drawn_afresh(positioning_fit):
    def contents(plot):
        kept = ("data", "start", "end", "y", "text")
        named = [
            model for model in plot.figure.references() if model.name not in (None, "pickable")
        ]
        return {
            m.name: {
                key: getattr(m, key)
                for key in kept
                if hasattr(m, key) and not hasattr(getattr(m, key), "id")
            }
            for m in named
        }

    changed = LifePanel(positioning_fit)
    figure = changed.fan.figure
    changed.study.threshold, changed.study.level = 520.0, 0.8
    fresh = LifePanel(positioning_fit, threshold=520.0, level=0.8)
    assert changed.fan.figure is figure
    for name in ("fan", "density", "chance"):
        np.testing.assert_equal(contents(getattr(changed, name)), contents(getattr(fresh, name)))


def test_a_wrong_threshold_hides_the_old_answer_and_says_why(positioning_fit):
    panel = LifePanel(positioning_fit)
    panel.study.threshold = -5.0
    assert "wrong side" in panel.message.text and "wb-failed" in panel._body._dom_classes
    panel.study.threshold = 370.0
    assert not panel.message.text and "Unit 3 has reached the threshold" in panel.answer.text


def test_a_large_fleet_is_predicted_in_the_background_to_the_same_table(
    positioning_fit, monkeypatch
):
    whole = LifePanel(positioning_fit).life
    monkeypatch.setattr(prediction, "_AT_ONCE", 2)
    panel = LifePanel(positioning_fit)
    assert panel.job.wait(60) and panel.job.state == "done"
    pd.testing.assert_frame_equal(panel.life, whole)


def test_a_fit_that_has_not_converged_says_so_wherever_it_is_used(positioning_fit):
    panel = FitPanel(positioning_fit)
    panel.settings["draws"].value = "20"
    panel.run.click()
    panel.study.job.wait(120)
    for page in (panel.result, *(kind(panel.study) for kind in PredictPanel.pages)):
        assert "not converged" in page._notice.text and "wb-unconverged" in page._body._dom_classes


def test_reliability_at_a_time_matches_the_reference(positioning_fit):
    panel = NewUnitPanel(positioning_fit)
    panel.at_time.value = "300"
    assert any(f">{share}%<" in panel.figures.value for share in range(69, 74))


@pytest.mark.parametrize("view", ["trace", "rank", "prior", "pairs"])
def test_each_diagnostic_draws_the_shared_parameters(positioning_fit, view):
    panel = DiagnosticsPanel(positioning_fit)
    panel.view.value = view
    assert set(panel.group.value) == {"delta", "gamma", "lambda"}
    assert not panel.message.text and len(panel.plot.figure.children) == 3


def test_the_python_on_show_gives_the_numbers_on_show():
    bench = Workbench(warm=False)
    bench.show("Model").start.value = "constant_rate"
    bench.study.run()
    bench.study.job.wait(600)
    life = bench.show("Predict").tabs.pages["Units in service"]
    *script, last = life.python().splitlines()
    scope = {}
    exec("\n".join(script), scope)
    again = eval(last, scope)
    pd.testing.assert_frame_equal(life_summary.by_urgency(again), life.life)


def test_any_choice_of_model_is_sketched_and_its_python_makes_it():
    panel = ModelPanel(wb.example("oil_debris_lab_to_field"))
    rng = np.random.default_rng(1)
    link = panel.links.rows["intensity"]
    controls = [panel.mean, panel.process, panel.population, panel.power, link.kind, link.target]
    boxes = [*panel.varies.values(), panel.noise, panel.log_scale]
    for turn in range(len(PRESETS) + 30):
        if turn < len(PRESETS):
            panel.start.value = list(PRESETS)[turn]
        elif not isinstance(panel.study.model, wb.Model):
            panel.start.value = "constant_rate"
        elif turn % 2:
            control = controls[rng.integers(len(controls))]
            control.index = int(rng.integers(len(control.options)))
        else:
            box = boxes[rng.integers(len(boxes))]
            box.value = not box.value
        assert not panel.message.text and "fault of its own" not in panel.problem.text
        scope = {"wb": wb}
        exec(panel.study.model_code, scope)
        assert scope["model"] == panel.study.model


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("7", 40, 30, 52)], "Unit 7 has a remaining life of about 40 days from"),
        ([("A", 9, 1, np.inf), ("B", 0, 0, 0)], "Unit B has reached the threshold already. Unit A"),
        ([("A", 0, 0, 3), ("B", 0, 0, 0)], "have probably reached"),
        ([("A", np.inf, 5, np.inf)], "No unit is expected ever"),
        ([("A", 9, 1, np.inf), ("B", 20, 5, 30)], "1 to never). Next is unit B, with 20."),
    ],
)
def test_the_sentence_for_each_kind_of_answer(rows, expected):
    data = wb.read("unit,date,wear\nA,2024-01-01,0\nA,2024-01-11,1\nA,2024-01-21,2\n")
    life = pd.DataFrame(rows, columns=["unit", "median", "lower", "upper"])
    assert expected in life_summary.life_sentence(life, data)


def test_due_dates_count_from_the_last_reading():
    data = wb.read("unit,date,wear\nA,2024-01-01,0\nA,2024-01-11,1\nA,2024-01-21,2\n")
    life = pd.DataFrame({"unit": "A", "median": [10.5, 0, np.inf]})
    assert list(life_summary.due_dates(life, data).isna()) == [False, True, True]
    assert life_summary.due_dates(life, data)[0] == pd.Timestamp("2024-01-31")


def test_an_endless_interval_is_drawn_to_the_top(positioning_fit):
    life = positioning_fit.remaining_life([400, 500], units="2")
    life.loc[life["threshold"] == 500, "upper"] = np.inf
    plot = life_by_threshold(positioning_fit.data, life)
    area = plot.renderers[0]
    assert list(area.data_source.data[area.glyph.y2]) == [life["upper"].min(), plot.y_range.end]


@pytest.mark.filterwarnings("ignore:Reaches")
def test_other_thresholds_are_round_and_each_note_names_its_own(positioning_fit):
    panel = ThresholdsPanel(positioning_fit, threshold=4321)
    assert panel.others.placeholder == "3421 5221"
    assert [line[:8] for line in panel.notes.text.split("\n")] == [
        "At 3421:",
        "At 4321:",
        "At 5221:",
    ]
    pd.testing.assert_frame_equal(panel.new_life, positioning_fit.life([3421.0, 4321.0, 5221.0]))


def test_a_noisy_model_starts_with_rivals_that_allow_a_step_back():
    panel = ComparePanel(wb.example("positioning_accuracy"), model=wb.Model("wiener", noise=True))
    rivals = panel.form.ticked(panel.study).values()
    assert 2 < len(rivals) <= 4 and {(m.process, m.noise) for m in rivals} == {("wiener", True)}


def test_a_model_given_beside_a_fit_is_not_dropped_in_silence(positioning_fit):
    with pytest.warns(UserWarning, match="keeps its own model"):
        study = as_study(positioning_fit, model=wb.Model("gamma"))
    assert study.current_fit is positioning_fit
    with warnings.catch_warnings(action="error"):
        as_study(positioning_fit, model=positioning_fit.model)
