"""The automatic choice on simulated fleets that were read too seldom to show a bend."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.inference.selection.trends import Trends
from wearbench.model.layout import lay_out

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
SELDOM = "read too seldom"


def fleet(times, units=10, seed=0, law=lambda age: age):
    """A table of units that start near 500 and wear at their own paces, and those paces."""
    rng, times = np.random.default_rng(seed), np.asarray(times, float)
    paces = rng.lognormal(0, 0.15, units)
    values = 500 + law(paces[:, None] * times) + rng.normal(0, 0.2, (units, len(times)))
    names = np.repeat([f"u{k:02}" for k in range(units)], len(times))
    table = pd.DataFrame({"unit": names, "time": np.tile(times, units), "value": values.ravel()})
    return table, paces


def unwatched(table):
    return Trends.of(lay_out(wb.Model(), wb.read(table, baseline="first"))).unwatched


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([0, 60], 1),
        ([0, 30, 60], 1 / 4),
        (np.linspace(0, 60, 11), 1 / 100),
        ([30, 60], 1 / 2),
        ([30, 45, 60], 9 / 32),
        ([5940, 6000], 1 / 100),
    ],
)
@pytest.mark.parametrize("unit_of_time", [1, 1e-3, 1e5])
def test_how_much_went_unwatched_follows_from_the_ages_alone(times, expected, unit_of_time):
    table = fleet(times)[0]
    assert unwatched(table.assign(time=unit_of_time * table["time"])) == pytest.approx(expected)


def test_new_units_do_not_undo_what_the_old_ones_have_shown():
    old, new = fleet(np.linspace(0, 60, 11), 4)[0], fleet([0, 6], 3)[0]
    unread = fleet([0], 9)[0]
    added = [one.assign(unit=name + one["unit"]) for name, one in {"n": new, "z": unread}.items()]
    assert unwatched(pd.concat([old, *added])) == pytest.approx(unwatched(old))


@pytest.mark.parametrize("seed", range(3))
def test_two_readings_leave_room_for_a_knee_that_comes_soon(seed):
    def law(age):
        return age + 4 * np.maximum(age - 50, 0)

    table, paces = fleet([0, 45], seed=seed, law=law)
    fit = wb.fit(table, seed=1)
    life, truth = fit.remaining_life(500 + law(110.0)), 110 / paces - 45
    assert SELDOM in fit.choice.sentence
    assert ((life["lower"] < truth) & (truth < life["upper"])).mean() >= 0.8


def test_more_readings_or_a_mechanism_take_the_allowance_away():
    table = fleet([0, 15, 30, 45, 60])[0]
    twice = table[table["time"].isin([0, 60])]
    seldom, often = wb.fit(twice, seed=1), wb.fit(table, seed=1)
    told = wb.fit(twice, seed=1, mechanism="crack")
    assert seldom.model.pace_change.knee_hazard == 0.9
    assert often.model.pace_change.knee_hazard <= 0.2
    assert told.model.pace_change.knee_hazard == 0.1
    assert SELDOM not in often.choice.sentence + told.choice.sentence


def test_an_update_with_a_third_reading_gives_the_lives_of_a_new_fit():
    table = fleet([0, 30, 60])[0]
    early = table["time"] < 60
    updated = wb.fit(table[early], seed=1).update(table[~early], seed=1)
    assert "too few to show how the pace changes" in updated.notes[-1]
    pd.testing.assert_frame_equal(
        updated.remaining_life(800), wb.fit(table, seed=1).remaining_life(800)
    )


@pytest.mark.parametrize("times", [[0, 60], [12, 60], [30, 60], [45, 60]])
@pytest.mark.parametrize("units", [6, 30])
def test_a_fleet_that_was_read_twice_converges_wherever_the_first_reading_lies(times, units):
    table, paces = fleet(times, units)
    fit = wb.fit(wb.read(table, baseline="first"), seed=1)
    life, truth = fit.remaining_life(650), 150 / paces - 60
    assert fit.converged
    assert ((life["lower"] < truth) & (truth < life["upper"])).all()


@pytest.mark.parametrize("first", [12, 30, 45])
def test_one_step_of_each_unit_says_nothing_of_the_exponent(first):
    # Any power curve can pass through one step, so with a flat prior on the rate it learns nothing.
    data = wb.read(fleet([first, 60], 8)[0], baseline="first")
    model = wb.Model("inverse_gaussian", "power", (), variance_power=2)
    flat = model.with_priors(rate=wb.LogNormal(0, 50), exponent=wb.LogNormal(0, 0.3))
    exponent = np.log(wb.fit(data, flat, seed=1).posterior["posterior"]["exponent"].to_numpy())
    assert exponent.mean() == pytest.approx(0, abs=0.04)
    assert exponent.std() == pytest.approx(0.3, abs=0.03)


def test_statements_and_several_indicators_work_on_single_steps():
    table = fleet([0, 60], 6)[0]
    stated = wb.fit(table, seed=1, statements={"wear_at": {100: (70, 140)}, "scatter": (0.02, 0.2)})
    assert stated.remaining_life(650)["median"].between(20, 150).all()
    both = table.assign(other=fleet([0, 60], 6, seed=1)[0]["value"])
    joint = wb.fit(wb.read(both, value=["value", "other"]), seed=1, draws=200)
    assert joint.remaining_life({"value": 650, "other": 650})["median"].between(20, 150).all()
