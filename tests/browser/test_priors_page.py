"""The Priors panel, worked in Chromium."""

from playwright.sync_api import expect

from browser.driving import choose, click, fill, table_rows, text, wait_for_plots

PANEL = """
import wearbench as wb
from wearbench_widgets import PriorsPanel
data = wb.example("positioning_accuracy")
early = data.subset((data.table.groupby("unit").cumcount() < 3).to_numpy())
PriorsPanel(early, model=wb.Model(mean="power"), threshold=450)
"""


def pace_in_the_fan(page):
    wait_for_plots(page)
    return page.evaluate(
        """() => wearbenchBokeh.library.documents.map(d => d.get_model_by_name("fan"))
            .filter(Boolean).map(s => s.data.upper[10] / s.data.x[10]).pop()"""
    )


def new_unit_life(page):
    click(page, "Run analysis")
    expect(text(page, "Out of date")).to_be_hidden()
    expect(text(page, "Life of a new unit")).to_be_visible()
    return float(table_rows(page, "Lives and the priors")[-1]["Median"].replace(",", ""))


def test_a_changed_statement_moves_the_fan_and_then_the_life(show):
    page = show(PANEL)
    expect(text(page, "Nothing is stated yet")).to_be_visible()
    typed = {"At time": 100, "Wear from": 80, "Wear to": 160, "Shape from": 0.9, "Shape to": 1.1}
    for label, value in typed.items():
        fill(page, label, value)
    expect(text(page, "Shape of the curve")).to_be_visible()
    fan, life = pace_in_the_fan(page), new_unit_life(page)
    click(page, "Edit one prior by hand")
    expect(
        page.get_by_role("img", name="Density of this prior").locator("canvas").first
    ).to_be_visible()

    fill(page, "Wear to", 400)
    fill(page, "Wear from", 300)
    expect(text(page, "300 to 400")).to_be_visible()
    expect(text(page, "Out of date")).to_be_visible()
    assert pace_in_the_fan(page) > 1.8 * fan
    assert new_unit_life(page) < 0.7 * life

    choose(page, "Prior", "One by one")
    expect(text(page, "do not keep what you said")).to_be_visible()
    fill(page, "Wear to", 200)
    expect(page.get_by_role("alert")).to_contain_text("runs from 300 to 200")
