import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb

KNOWN = {"rate": 2.0, "dispersion": 0.5}
TIMES = np.arange(1.0, 9)


def fixed(model, values):
    return model.with_priors({name: wb.Fixed(value) for name, value in values.items()})


def test_the_scores_are_those_of_the_known_normal_forecast():
    model = fixed(wb.Model("wiener", random=None), KNOWN)
    data = wb.simulate(model, {}, times=TIMES, units=30, seed=1)
    held = wb.backtest(data, model, last=2, level=0.8, seed=1)
    table, start = held.table, data.table.query("time == 6").set_index("unit")["value"]
    truth = table["observed"]
    law = stats.norm(table["unit"].map(start) + 2 * table["ahead"], np.sqrt(table["ahead"]))
    assert held.fit.data.table["time"].max() == 6
    assert table["error"].tolist() == pytest.approx((law.mean() - truth) / truth)
    assert table["covered"].tolist() == (np.abs(law.cdf(truth) - 0.5) < 0.4).tolist()
    # The weighted interval score is twice the mean quantile loss.
    losses = [
        (q - (truth < law.ppf(q))) * (truth - law.ppf(q)) for q in (0.05, 0.25, 0.5, 0.75, 0.95)
    ]
    assert table["score"].tolist() == pytest.approx(2 * np.mean(losses, axis=0), abs=5e-3)
    assert held.summary["score"]["value"] == pytest.approx(table["score"].mean())
    assert held.verdict == "pass"


def test_a_wrong_curve_is_found_out():
    values = {**KNOWN, "exponent": 2, "rate_spread": 0.2}
    data = wb.simulate(wb.Model(mean="power"), values, times=TIMES, seed=1)
    held = wb.backtest(data, wb.Model(), seed=1)
    assert held.verdict != "pass"
    assert "Every forecast was too low" in held.sentence
    assert held.summary["bias"]["value"] < -0.1


def test_forecasts_follow_the_conditions_that_really_came():
    model = wb.Model("gamma", random=None, links=[wb.Link("load", "power", reference=1)])
    model = fixed(model, {"rate": 1, "dispersion": 1e-4, "load_effect": 1})
    plan = pd.DataFrame({"unit": "a", "time": TIMES[:5], "load": [1, 1, 5, 2, 9]})
    held = wb.backtest(wb.simulate(model, {}, times=plan, seed=1), model, seed=1)
    assert held.table["mean"].tolist() == pytest.approx([7, 9, 18], abs=0.05)


def test_only_the_last_source_is_hidden():
    data = wb.example("oil_debris_lab_to_field")
    held = wb.backtest(data, wb.preset("lab_to_field"), seed=1)
    lost = data.table["source"].value_counts() - held.fit.data.table["source"].value_counts()
    assert lost[lost > 0].to_dict() == {data.sources[-1]: 15}
    assert held.summary["relative_error"]["value"] < 0.1


def test_short_units_keep_a_step_and_are_counted():
    plan = pd.DataFrame({"unit": [*"aaaaaa", *"bb", "c"], "time": [*TIMES[:6], 1, 2, 1]})
    model = wb.Model(random=None)
    held = wb.backtest(wb.simulate(model, KNOWN, times=plan, seed=1), model, seed=1)
    assert held.table["unit"].tolist() == [*"aaab"]
    assert "2 of the 3 units had too few" in held.sentence


def test_a_fit_is_done_again_by_its_own_method():
    data, model = wb.example("positioning_accuracy"), wb.preset("constant_rate")
    again = wb.backtest(wb.fit_mle(data, model, seed=1))
    assert again.table.equals(wb.backtest(data, model, method="maximum_likelihood", seed=1).table)
    assert again.fit.aic < wb.fit_mle(data, model, seed=1).aic


def test_the_automatic_choice_never_sees_the_hidden_readings():
    held = wb.backtest(wb.example("positioning_accuracy"), seed=1)
    assert held.fit.choice is not None
    assert len(held.fit.data) == 30


def test_several_indicators_are_scored_each_on_its_own():
    data = wb.example("heavy_machine_tools")
    held = wb.backtest(data, wb.preset("two_indicators"), last=2, seed=1)
    assert set(held.summary.index) == set(data.indicators)
    assert np.isfinite(held.table[["observed", "mean", "score"]]).all(axis=None)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"last": 0}, "last is 0"), ({"method": "ml"}, "method is"), ({"level": 90}, "level is 90")],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(wb.SettingError, match=words):
        wb.backtest(wb.example("positioning_accuracy"), wb.Model(), **options)
