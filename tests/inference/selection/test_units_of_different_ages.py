"""The automatic choice on simulated fleets whose curve shows only from one unit to the next."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.inference.selection.trends import Trends
from wearbench.model.layout import lay_out
from wearbench.model.pace_change import PaceChange

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
PIECED = "pieced together"
LAWS = {
    "steady": lambda age: age,
    "slowing": lambda age: 10 * np.sqrt(age),
    "knee": lambda age: age + 5 * np.maximum(age - 60, 0),
    "growth": lambda age: 20 * np.expm1(age / 35),
}
# The ages at which a unit is read, given its age now.
READ = {
    "when new and now": lambda now: [0, now],
    "twice lately": lambda now: [now - 18, now],
    "three times lately": lambda now: [now - 18, now - 9, now],
    "all its life": lambda now: np.linspace(0, now, 12),
}


def fleet(law, read, units=24, seed=0):
    """A table of units aged from 20 to 95, the limit, and the true remaining lives."""
    rng, curve = np.random.default_rng(seed), LAWS[law]
    ages, paces = np.linspace(20, 95, units), rng.lognormal(0, 0.05, units)
    rows = [
        (f"u{k:02}", time, 500 + curve(pace * time) + rng.normal(0, 0.2))
        for k, (now, pace) in enumerate(zip(ages, paces, strict=True))
        for time in READ[read](now)
    ]
    table = pd.DataFrame(rows, columns=["unit", "time", "value"])
    return table, 500 + curve(110.0), 110 / paces - ages


def trends(table, **options):
    return Trends.of(lay_out(wb.Model(), wb.read(table, baseline="first")), **options)


@pytest.mark.parametrize("read", READ)
@pytest.mark.parametrize("law", LAWS)
def test_a_curve_is_pieced_together_only_if_it_speeds_up_and_no_unit_was_followed(law, read):
    table = fleet(law, read)[0]
    expected = law in ("knee", "growth") and read != "all its life"
    rescaled = table.assign(time=1e4 * table["time"], value=-1e-3 * table["value"])
    for found in map(trends, (table, rescaled)):
        assert found.pieced == expected
        assert found.pieced_from_steps == (expected and read != "three times lately")
    assert not trends(table, alike=False).pieced


@pytest.mark.parametrize("seed", range(20))
def test_units_of_about_one_age_say_nothing_of_the_curve_however_they_differ(seed):
    rng = np.random.default_rng(seed)
    units = rng.integers(1, 30)
    ages, paces = np.sort(rng.uniform(55, 60, units)), np.sort(rng.lognormal(0, 1, units))
    rows = [(f"u{k}", t, 5 + paces[k] * t) for k in range(units) for t in (0, ages[k])]
    assert not trends(pd.DataFrame(rows, columns=["unit", "time", "value"])).pieced


@pytest.mark.parametrize("read", list(READ)[:3])
@pytest.mark.parametrize("law", ["knee", "growth"])
def test_young_units_are_given_the_bend_that_the_old_ones_show(law, read):
    table, limit, truth = fleet(law, read)
    fit = wb.fit(wb.read(table, baseline="first"), seed=1)
    life = fit.remaining_life(limit)
    assert PIECED in fit.choice.sentence and "too seldom" not in fit.choice.sentence
    assert (life["lower"] < truth).mean() >= 0.9
    # The limit lies beyond all readings, where some of the curves go on speeding up.
    assert 0.75 < np.median(life["steady_median"] / truth) < 1.1
    assert fit.choice.table["weight"].sum() == pytest.approx(1)


def test_curves_that_were_judged_by_fit_alone_come_with_a_warning():
    choice = wb.fit(fleet("growth", "when new and now")[0], seed=1).choice
    assert choice.verdict == "warn" and "no readings to spare" in choice.sentence


def test_old_units_that_wear_faster_contradict_steady_wear():
    fit = wb.fit(fleet("knee", "twice lately")[0], seed=1, mechanism="steady")
    assert fit.model.mean == "linear" and "it clearly speeds up" in fit.choice.sentence


def test_several_indicators_are_pieced_together_too():
    table, limit, truth = fleet("growth", "when new and now", 12)
    both = table.assign(other=fleet("steady", "when new and now", 12, seed=1)[0]["value"])
    joint = wb.fit(wb.read(both, value=["value", "other"]), seed=1, draws=200)
    life = joint.remaining_life({"value": limit, "other": 5000})
    assert np.median(life["median"] / truth) == pytest.approx(1, abs=0.3)


def test_an_update_with_old_units_that_wear_faster_chooses_anew():
    table = fleet("knee", "when new and now")[0]
    young = table["unit"] < "u12"
    before = wb.fit(table[young], seed=1)
    assert PIECED not in before.choice.sentence
    assert PIECED in before.update(table[~young], seed=1).choice.sentence


@pytest.mark.parametrize(("read", "share"), [("when new and now", 0.5), ("all its life", 1)])
def test_one_long_step_shows_the_pace_only_halfway(read, share):
    fit = wb.fit(fleet("steady", read, 8)[0], seed=1)
    assert fit.model.pace_change.frontier_share == share


def test_a_nearer_frontier_brings_the_knee_nearer_for_all_but_the_leading_units():
    table, limit, _ = fleet("steady", "when new and now", 8)
    change = PaceChange(knee_hazard=0.9)
    far, near = (
        wb.fit(table, wb.Model("inverse_gaussian", "linear", pace_change=one), seed=1)
        .remaining_life(limit)["lower"]
        .to_numpy()
        for one in (change, replace(change, frontier_share=0.5))
    )
    assert (near[:3] < 0.8 * far[:3]).all()
    assert near[-1] == pytest.approx(far[-1])


@pytest.mark.parametrize("share", [0, -0.5, 1.5])
def test_the_frontier_lies_somewhere_on_the_road_that_was_seen(share):
    with pytest.raises(wb.ModelError, match="frontier_share"):
        PaceChange(frontier_share=share)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("first", [0.01, 0.1, 1])
def test_the_error_of_a_reading_at_commissioning_is_not_taken_for_a_run_in(first, seed):
    rng = np.random.default_rng(seed)
    paces = rng.lognormal(0, 0.15, 10)
    # A depth gauge reads no less than 0.
    rows = [
        (f"u{k}", t, paces[k] * t + abs(rng.normal(0, 2))) for k in range(10) for t in (first, 60)
    ]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]))
    life = wb.fit(data, seed=1).remaining_life(100)
    assert data.baseline == "first" and "nearly new" in " ".join(data.notes)
    assert np.median(life["steady_median"] / (100 / paces - 60)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("times", [[5, 60], [0.5, 10, 60]])
def test_a_later_first_reading_or_a_third_one_keeps_the_start_at_zero(times):
    rows = [(f"u{k}", t, (1 + k / 10) * t**0.7) for k in range(5) for t in times]
    assert wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"])).baseline == "zero"


@pytest.mark.parametrize(
    "schedules",
    [
        [[0.5, 60], [40], [50], [60]],
        [[0.5, 60], [0, 30, 60], [0, 30, 60], [50]],
        [[1], [1], [100], [100]],
    ],
)
def test_units_with_a_single_reading_keep_their_start_unless_most_were_read_as_new(schedules):
    rows = [(f"u{k}", t, (1 + k / 10) * t) for k, times in enumerate(schedules) for t in times]
    assert wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"])).baseline == "zero"
