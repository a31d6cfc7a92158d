"""Statements about wear keep the automatic choice, and hold for every model that it averages."""

import numpy as np
import pytest

import wearbench as wb
from wearbench.elicitation.for_candidates import stated_in

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
SAID = {"wear_at": {100: (80, 160)}, "shape": (1.1, 1.6)}


@pytest.fixture(scope="module")
def few():
    data = wb.example("positioning_accuracy")
    return data.subset(data.table.groupby("unit").cumcount() < 4)


def test_every_member_has_the_stated_prior_and_keeps_it_when_saved(few):
    fit = wb.load(wb.fit(few, statements=SAID, seed=1, draws=200).to_bytes())
    assert "The statements rule out linear wear." in fit.choice.sentence
    assert fit.choice.table["loss"].notna().sum() > 1
    for _, member in fit.members:
        implied = wb.prior_mean_curve(member.model, [100], data=few)
        np.testing.assert_allclose(implied[["lower", "upper"]].iloc[0], [80, 160], rtol=0.1)
        assert member.model.pace_change
    assert stated_in(fit.model) == {"wear_at": {100: (80, 160, 0.9)}, "shape": (1.1, 1.6, 0.9)}


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"statements": {"wear": 3}}, "some of wear_at"),
        ({"statements": {"spread": (0.1, 0.2)}}, "State the wear at some time"),
        ({"statements": {**SAID, "shape": {"exponent": (1, 2)}}}, "that curve alone"),
        ({"statements": SAID, "model": wb.Model()}, "wb.elicit"),
        ({"statements": {"wear_at": {10: (5, 6), 20: (1, 2)}}}, "contradict"),
    ],
)
def test_statements_that_cannot_be_used_are_refused(few, arguments, remedy):
    with pytest.raises(wb.ModelError, match=remedy):
        wb.fit(few, **arguments)
