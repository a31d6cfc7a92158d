import pytest

import wearbench as wb
from wearbench_widgets.panels.dashboard import example_sheet


@pytest.fixture(scope="session")
def tools():
    return wb.fit(wb.example("positioning_accuracy"), wb.preset("constant_rate"), seed=1)


@pytest.fixture(scope="session")
def pumps():
    """Dated readings. Pump 1 was last read on 2025-01-06, and the others on 2025-03-03."""
    sheet = example_sheet()
    sheet = sheet[(sheet["Unit"] != "Pump 1") | (sheet["Date"] <= "2025-01-06")]
    return wb.fit(wb.read(sheet), wb.Model(), seed=1)


@pytest.fixture(scope="session")
def two_indicators():
    return wb.fit(wb.example("heavy_machine_tools"), wb.preset("two_indicators"), seed=1)
