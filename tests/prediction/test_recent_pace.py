"""A unit that has just turned faster is named, and steady, erratic or jolted ones are not."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.decisions.advice import advise
from wearbench.fits.fit import draws_of
from wearbench.prediction.life_summary import headline_alerts
from wearbench.prediction.recent_pace import spurts_of

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
QUICK = {"seed": 1, "chains": 2, "draws": 150, "tune": 150}
NOISY = wb.Model("wiener", noise=True)


def fleet(seed, last=(1, 1, 1, 1), units=8, noise=0.0, sign=1, exponent=1):
    """Twelve steps of about 5 each. Unit 0's last ones are multiplied by `last`."""
    rng = np.random.default_rng(seed)
    curve = np.diff(12 * (np.arange(13) / 12) ** exponent)
    steps = rng.gamma(50 * curve, 0.1, (units, 12)) * rng.lognormal(0, 0.15, (units, 1))
    steps[0, -len(last) :] *= last
    wear = steps.cumsum(axis=1) + rng.normal(0, noise, steps.shape)
    rows = [(f"U{u}", 50 * (k + 1), sign * y) for (u, k), y in np.ndenumerate(wear)]
    return wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero")


def spurts(data, model):
    return spurts_of(draws_of(wb.fit(data, model, **QUICK))[0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (wb.Model(), {}),
        (wb.Model("gamma", "power"), {"sign": -1}),
        (NOISY, {"noise": 0.4}),
        (wb.Model("wiener", random=("rate", "volatility"), noise=True), {"noise": 0.4}),
    ],
)
def test_a_doubled_pace_is_found_with_its_start_and_its_size(model, options, seed):
    found = spurts(fleet(seed, (2.2,) * 4, **options), model)
    assert list(found) == ["U0"]
    # The fitted pace is about the unit's average, which is 1.4 times the earlier one.
    assert found["U0"] == pytest.approx((4, 2.2 / 1.4), rel=0.26)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (wb.Model(), {"units": 40}),
        (NOISY, {"noise": 2.0}),
        (wb.Model(mean="power"), {"exponent": 2}),
        (wb.Model(), {"last": (1, 4)}),
        (wb.Model(), {"last": (4, 1)}),
        (wb.Model(), {"last": (0.4,) * 4}),
    ],
)
def test_chance_a_curve_one_jolt_and_a_slower_pace_are_no_spurt(model, options, seed):
    assert spurts(fleet(seed, **options), model) == {}


def test_every_answer_says_so_and_the_inspection_comes_before_the_failure():
    data = fleet(0, (2.2,) * 4)
    fit = wb.fit(data, wb.Model(pace_change=True), **QUICK)
    own = data.table.query("unit == 'U0'")["value"]
    limit = own.iloc[-1] + 40
    life, inspection = fit.remaining_life(limit), wb.next_inspection(fit, limit)
    costs = wb.replacement(fit, limit, planned=1, unplanned=5)
    for table in (life, wb.fleet(fit, limit), inspection, costs):
        assert table["unit"][table["note"].str.contains("shorter than shown")].tolist() == ["U0"]
    for alerts in (headline_alerts(life, data), advise(fit, limit).alerts):
        assert any(alert.startswith("Unit U0 has lately worn faster") for alert in alerts)
    at_its_new_pace = 40 / (own.iloc[-1] - own.iloc[-5]) * 200
    assert inspection.set_index("unit")["inspect_in"]["U0"] < at_its_new_pace < life["lower"][0]
    plain = wb.fit(data, wb.Model(), **QUICK)
    lower = plain.remaining_life(limit, units="U0")["lower"][0]
    assert wb.next_inspection(plain, limit, units="U0")["inspect_in"][0] == pytest.approx(lower)
    past = fit.remaining_life(own.iloc[-2])
    assert "shorter" not in past["note"][0]
