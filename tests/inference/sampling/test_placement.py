"""A unit's effects are placed together, since its readings may pin down only a mix of them."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.inference.compiler.target import block_slices
from wearbench.inference.posterior.placement import OwnReadings, Placement
from wearbench.inference.sampling.laplace import approximate
from wearbench.inference.sampling.rounds import build_posterior
from wearbench.model.ops import NUMPY

UNITS, SHARPNESS = 4, 2.5


class Gaussian:
    """Readings whose likelihood in the offsets is normal, so that the posterior is known."""

    def __init__(self, seed, effects, rank):
        rng, self.names = np.random.default_rng(seed), list("abc")[:effects]
        root = rng.normal(0, 3, (UNITS, effects, rank))
        information = root @ root.mT
        pull = np.matvec(information, rng.normal(size=(UNITS, effects)))
        self.widths, self.anchors = rng.lognormal(size=effects), rng.normal(size=effects)
        self.own = OwnReadings(self.matrix(information), self.named(pull))
        self.precision = SHARPNESS * information + np.diag(self.widths**-2)
        self.covariance = np.linalg.inv(self.precision)
        self.mean = SHARPNESS * np.matvec(self.covariance, pull - information @ self.anchors)

    def named(self, columns):
        return dict(zip(self.names, columns.T, strict=True))

    def matrix(self, squares):
        return {name: self.named(squares[:, row]) for row, name in enumerate(self.names)}

    def place(self, own, x):
        widths, anchors = self.named(self.widths), self.named(self.anchors)
        return Placement.of(NUMPY, own, widths, anchors, SHARPNESS, self.named(x))

    def offsets(self, own, x):
        offsets = self.place(own, x).offsets
        return np.stack([offsets[name] for name in self.names], axis=-1)

    def slopes(self, own):
        axes = np.eye(len(self.names))
        return np.stack([self.offsets(own, x) - self.offsets(own, 0 * x) for x in axes], axis=-1)


@pytest.fixture(params=[(1, 1), (2, 2), (2, 1), (3, 3), (3, 1)], ids=str)
def gaussian(request):
    return Gaussian(7, *request.param)


def test_coordinates_are_standard_scores_of_a_normal_posterior(gaussian):
    own, middle = gaussian.own, np.zeros(len(gaussian.names))
    slopes, place = gaussian.slopes(own), gaussian.place(own, middle)
    assert gaussian.offsets(own, middle) == pytest.approx(gaussian.mean)
    assert slopes @ slopes.mT == pytest.approx(gaussian.covariance)
    jacobian = -sum(np.log(precision) for precision in place.precisions.values()) / 2
    assert jacobian == pytest.approx(np.linalg.slogdet(slopes)[1])


def test_one_look_at_the_mode_finds_a_normal_posterior_from_any_other_guess(gaussian):
    size = len(gaussian.names)
    guess = Gaussian(8, size, size).own
    slopes = gaussian.slopes(guess)
    mode = np.matvec(np.linalg.inv(slopes), gaussian.mean - gaussian.offsets(guess, np.zeros(size)))
    curvature = gaussian.matrix(slopes.mT @ gaussian.precision @ slopes)
    found = gaussian.place(guess, mode).own_readings(curvature)
    assert gaussian.offsets(found, np.zeros(size)) == pytest.approx(gaussian.mean)
    assert gaussian.slopes(found) == pytest.approx(gaussian.slopes(gaussian.own))


def test_the_last_effect_is_described_whatever_the_others_are(gaussian):
    known, said = gaussian.place(gaussian.own, np.zeros(len(gaussian.names))).of_last(gaussian.own)
    precision = known + gaussian.widths[-1] ** -2
    assert 1 / precision == pytest.approx(gaussian.covariance[:, -1, -1])
    assert said / precision == pytest.approx(gaussian.mean[:, -1])


def test_the_approximation_of_a_large_fleet_knows_that_rate_and_pace_trade_off():
    rng, times, rows = np.random.default_rng(0), np.arange(13) / 12, []
    for unit in range(60):
        rate, pace = rng.lognormal(0, [0.2, 0.15])
        steps = rng.normal(rate * np.diff(np.exp(2 * pace * times)), 0.03)
        rows += [(str(unit), *row) for row in zip(times, np.r_[0, steps.cumsum()], strict=True)]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]))
    model = wb.Model("wiener", "exponential", ("rate", "time_scale"))
    found = approximate(build_posterior(model, data), lambda: None)
    blocks = [block_slices(found.posterior.sizes)[effect.name] for effect in model.effects]
    # Under a standard normal, the gradient at a point is minus that point.
    for block in blocks:
        nudge = np.zeros(found.density.size)
        nudge[block] = 1e-5
        slope = (found.density(-nudge)[1] - found.density(nudge)[1]) / 2e-5
        for other in blocks:
            assert slope[other] == pytest.approx(float(other == block), abs=0.05)
