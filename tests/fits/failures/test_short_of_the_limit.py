"""Failures that came short of the limits, with one indicator and with several."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.prediction.life_summary import headline_alerts

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
QUICK = {"seed": 1, "draws": 200, "chains": 2}
BOTH = {"play": 100, "power": 0}


def readings(failed_at, value):
    """Eight units whose play rises, and whose power falls from 100, by about 1 in 10 days."""
    rng, days = np.random.default_rng(0), np.arange(0, 401, 40)
    steps = rng.gamma(80, 0.05, (2, 8, len(days))) * (days > 0)
    table = pd.DataFrame({"unit": np.repeat(list("ABCDEFGH"), len(days)), "time": np.tile(days, 8)})
    play, lost = steps.cumsum(axis=2).reshape(2, -1)
    table = table.assign(play=play, power=100 - lost)
    ends = pd.Series(failed_at, list("ABCD"))
    table = table[~(table["time"] > table["unit"].map(ends))]
    events = pd.DataFrame({"unit": ends.index, "time": failed_at, "failed": True})
    return wb.read(table[["unit", "time", *value]], value=value, events=events)


@pytest.fixture(scope="module")
def fits():
    early = [130, 210, 290, 370]
    joint = wb.fit(readings(early, list(BOTH)), wb.JointModel(wb.Model(), "gaussian"), **QUICK)
    return joint, wb.fit(readings(early, ["play"]), wb.Model(), **QUICK)


def test_several_indicators_have_the_sudden_hazard_of_one(fits):
    joint, alone = fits
    lasting = joint.reliability(BOTH, [400])
    # Half of the units lasted until then, and no wear is near its limit.
    assert lasting["mean"][0] == pytest.approx(0.5, abs=0.1)
    assert "(4 of 4 failures)" in " ".join(lasting.attrs["notes"])
    risks = [wb.fleet(*pair, horizon=200)["risk"] for pair in [(joint, BOTH), (alone, 100)]]
    np.testing.assert_allclose(*risks, atol=0.02)
    expected = alone.remaining_life(100, units="E")["lower"][0]
    for step in (None, 10):
        life = joint.remaining_life(BOTH, units="E", step=step)
        assert life["lower"][0] == pytest.approx(expected, rel=0.1)
    assert "does not fail suddenly first" in " ".join(joint.failure_causes(BOTH).attrs["notes"])


@pytest.mark.parametrize(
    ("limits", "sudden"),
    [({"play": 100, "power": 75}, 2), ({"play": 25, "power": 0}, 2), ({"play": 10}, 0)],
)
def test_a_failure_past_any_one_limit_is_not_sudden(fits, limits, sudden):
    notes = " ".join(fits[0].reliability(limits, [100]).attrs["notes"])
    assert (f"({sudden} of 4 failures)" in notes) if sudden else "short of" not in notes


def test_failures_at_one_reading_say_that_the_limit_is_too_far(fits):
    alike = wb.fit(readings([290, 300, 310, 300], ["play"]), wb.Model(), **QUICK)
    for fit, warned in [(alike, True), (fits[1], False)]:
        alerts = " ".join(headline_alerts(fit.remaining_life(100), fit.data))
        assert ("the limit may be too far" in alerts) == warned
        assert not warned or any(f"reading of about {near}" in alerts for near in (29, 30, 31))
