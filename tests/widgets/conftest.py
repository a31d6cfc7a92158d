import pytest

import wearbench as wb


@pytest.fixture(scope="session")
def positioning_fit():
    return wb.fit(wb.example("positioning_accuracy"), wb.preset("constant_rate"), seed=1)
