"""Units that differ only in their pace of ageing, on curves that speed up."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import wearbench as wb
from wearbench.inference.sampling.rounds import build_posterior
from wearbench.model.ops import NUMPY


def old_and_fast(seed):
    """Five old units that passed a knee and 100, and five young ones that age 2.5 times as fast.
    Also gives the young ones' true remaining lives.
    """
    rng, days, rows, left = np.random.default_rng(seed), np.arange(2001), [], {}
    for unit in range(10):
        pace = rng.lognormal(0, 0.12) * (1 if unit < 5 else 2.5)
        age = np.minimum(days * pace / 1000, 2)
        mean = np.diff(50 * age + 200 * np.maximum(age - 0.75, 0))
        wear = np.r_[0, rng.gamma(mean / 0.03, 0.03).cumsum()]
        life = np.argmax(wear >= 100)
        times = np.arange(0, life + 50, 50) if unit < 5 else np.arange(0, 201, 25)
        seen = wear[times] + rng.normal(0, 0.4, len(times)) * (times > 0)
        rows += [(str(unit), *row) for row in zip(times, seen, strict=True)]
        left |= {str(unit): life - 200} if unit >= 5 else {}
    return wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"])), pd.Series(left)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("mean", ["knee", "exponential", "paris", "s_shaped", "wear_out", "onset"])
def test_the_jacobian_is_that_of_the_coordinates(mean, late):
    data = old_and_fast(0)[0]
    if late:
        data = wb.read(data.table.query("time > 700"), baseline="first")
    model = wb.Model("wiener", mean, "time_scale", noise=True)
    transforms = build_posterior(model, data).inputs.transforms
    assert transforms.samples_time and transforms.start.late == late
    names = transforms.free

    def unfolded(x):
        values, jacobian = transforms.unfold(NUMPY, dict(zip(names, x, strict=True)))
        return np.array([values[name] for name in names], float), jacobian

    for point in np.random.default_rng(1).normal(0, 0.2, (5, len(names))):
        slopes = optimize.approx_fprime(point, lambda x: unfolded(x)[0], 1e-6)
        assert unfolded(point)[1] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_ridge_between_the_bend_and_the_units_pace_is_crossed_quickly(seed):
    model = wb.Model("wiener", "knee", "time_scale", noise=True, variance_power=2)
    fit = wb.fit(old_and_fast(seed)[0], model, seed=1, draws=500)
    assert fit.summary()["ess"].min() > 300


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_fast_young_units_meet_the_old_ones_bend_at_their_wear(seed):
    data, truth = old_and_fast(seed)
    life = wb.fit(data, seed=1, chains=2, draws=200).remaining_life(100).set_index("unit")
    # By age alone, their lives would be about twice as long.
    assert (life["lower"][truth.index] / truth).median() < 1
    assert (life["median"][truth.index] / truth).median() == pytest.approx(1, abs=0.2)
