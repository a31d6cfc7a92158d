import pandas as pd
import pytest

import wearbench as wb


@pytest.mark.parametrize("random", ["none", "None", ["none"]])
def test_no_unit_effects_spelt_as_text_names_the_spelling(random):
    with pytest.raises(wb.ModelError, match="random=None"):
        wb.Model(random=random)


def test_priors_that_need_readings_name_the_keyword():
    with pytest.raises(wb.ModelError, match="data="):
        wb.prior_mean_curve(wb.Model(mean="power"), [100])


@pytest.mark.parametrize(("values", "at_origin"), [([98, 96, 93], True), ([-2, -4, -3], False)])
def test_a_step_back_from_an_assumed_origin_names_the_baseline(values, at_origin):
    table = pd.DataFrame({"unit": "A", "time": [1, 2, 3], "value": values})
    with pytest.raises(wb.DataError, match="steps back") as caught:
        wb.fit(wb.read(table, baseline="zero", direction="falling"), wb.Model("gamma"))
    assert ("baseline='first'" in str(caught.value)) == at_origin
