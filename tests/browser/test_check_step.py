from playwright.sync_api import expect

from browser.driving import choose, click, download, go_to, table_rows, text, wait_for_plots

APP = """
import wearbench as wb
from wearbench_widgets import Workbench
fit = wb.fit(wb.example("machining_accuracy"), wb.preset("s_shaped_rate"), seed=1)
Workbench(fit, warm=False)
"""
LONG = 120_000


def test_checking_backtesting_and_comparing(show):
    page = show(APP)
    go_to(page, "Check", "Goodness of fit")
    expect(text(page, "No check finds fault")).to_be_visible(timeout=LONG)
    wait_for_plots(page)

    go_to(page, "Backtest")
    choose(page, "Readings to hide", "2")
    click(page, "Run backtest")
    expect(text(page, "last 2 readings hidden")).to_be_visible(timeout=LONG)
    wait_for_plots(page)
    assert len(table_rows(page, "Hidden readings")) == 10

    go_to(page, "Compare")
    page.get_by_label("Wiener, power").uncheck()
    click(page, "Compare models")
    expect(text(page, "predicts left-out steps best")).to_be_visible(timeout=LONG)
    wait_for_plots(page)
    rows = table_rows(page, "Comparison")
    assert [row["Standing"] for row in rows] == ["best", "worse", "worse"]
    assert next(iter(rows[0].values())) == "s_shaped_rate"
    assert "s_shaped_rate,best" in download(page, "CSV").read_text()
