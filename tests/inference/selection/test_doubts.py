"""A doubt about the choice of model stands beside the headline, wherever that is written."""

import json

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.cli.results import Results
from wearbench.decisions.advice import advise

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
QUICK = {"seed": 1, "chains": 2, "draws": 150, "tune": 150}
DOUBT = "let that link act on the clock"


def fit_of_two_batches(road, acts_on):
    """Simulated. The young batch ages twice as fast as the old one."""
    rng, rows = np.random.default_rng(0), []
    for unit in range(9):
        batch, pace, oldest = ("old", 1, 100) if unit < 6 else ("new", 2, 20)
        ages = np.arange(0, oldest + 1, 5.0)
        steps = np.diff(road(pace * ages), prepend=0) * rng.gamma(100, 1 / 100, len(ages))
        rows += [(f"U{unit}", batch, *row) for row in zip(ages, steps.cumsum(), strict=True)]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "batch", "time", "value"]))
    return wb.fit(data, links=[wb.Link("batch", "categorical", acts_on=acts_on)], **QUICK)


def knee(age):
    return 0.4 * age + 2 * np.maximum(age - 70, 0)


def test_a_bend_under_a_link_on_the_rate_is_doubted_in_every_answer():
    fit = fit_of_two_batches(knee, "rate")
    assert fit.choice.verdict == "warn"
    results = Results.of(fit, 100.0, 0.9, None)
    before_the_table = results.as_text().split("Remaining life")[0]
    for said in (advise(fit, 100).alerts, json.loads(results.as_json())["alerts"]):
        assert sum(DOUBT in alert for alert in said) == 1
    assert DOUBT in before_the_table


def test_a_link_on_the_clock_holds_the_lives_and_is_not_doubted():
    fit = fit_of_two_batches(knee, "clock")
    assert DOUBT not in fit.choice.sentence
    medians = fit.remaining_life(100, units=["U6", "U7", "U8"])["median"]
    np.testing.assert_allclose(medians, (100 - 40) / 2, rtol=0.2)


def test_steady_wear_is_not_doubted():
    assert DOUBT not in fit_of_two_batches(lambda age: age, "rate").choice.sentence
