"""Two indicators in Chromium: from the example to an imputed value."""

import pytest
from playwright.sync_api import expect

from browser.driving import choose, click, go_to, table_rows, text, wait_for_plots


def test_the_example_is_fitted_and_its_gaps_are_imputed(show):
    page = show("from wearbench_widgets import Workbench\nWorkbench()")
    choose(page, "Or try an example", "Heavy")
    expect(text(page, "Threshold: Output power")).to_be_visible()
    go_to(page, "Model")
    choose(page, "Model", "two_indicators")
    expect(text(page, "Indicator 2: Wear speeds up")).to_be_visible()
    go_to(page, "Data")
    click(page, "Run analysis")
    expect(page.get_by_role("table", name="Remaining life", exact=True)).to_be_visible(
        timeout=240_000
    )

    go_to(page, "Missed readings")
    expect(text(page, "4 readings were missed")).to_be_visible()
    wait_for_plots(page)
    row = table_rows(page, "Imputed readings")[0]
    assert (row["Unit"], row["Time"], row["Indicator"]) == ("2", "22", "Output power")
    assert float(row["Imputed"]) == pytest.approx(56.8, abs=0.3 * 2.3)

    go_to(page, "Dependence")
    expect(text(page, "Gaussian (in use)")).to_be_visible()
    wait_for_plots(page)
    assert len(table_rows(page, "Copulas compared")) == 6

    go_to(page, "Several thresholds", "Output power")
    expect(page.get_by_role("table", name="Remaining life by threshold")).to_contain_text("At 120")
    wait_for_plots(page)

    go_to(page, "Which fails first")
    expect(text(page, "is the likeliest to be first")).to_be_visible()
    wait_for_plots(page)
    expect(page.get_by_label("Reliability of new units")).to_be_visible()
