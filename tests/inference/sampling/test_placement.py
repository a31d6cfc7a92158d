"""A unit's effects are placed together, since its readings may pin down only a mix of them."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from by_hand import fleet
from wearbench.inference.compiler.target import block_slices
from wearbench.inference.posterior.placement import OwnReadings, Placement
from wearbench.inference.sampling.laplace import approximate
from wearbench.inference.sampling.rounds import build_posterior
from wearbench.model import CURVES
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


OWN_PARAMETERS = [
    (name, parameter.name)
    for name, curve in CURVES.items()
    for parameter in curve.parameters
    if ("rate", parameter.name) in curve.unit_effects
]


@pytest.mark.parametrize(("mean", "own"), OWN_PARAMETERS)
def test_the_typical_value_of_what_each_unit_has_its_own_of_moves_no_units_rate(mean, own):
    data = wb.read(fleet("wiener", mean), baseline="zero")
    posterior = build_posterior(wb.Model("wiener", mean, ("rate", own), noise=True), data)
    found = approximate(posterior, lambda: None)
    points = np.repeat(found.density.to_coordinates(np.zeros((1, found.density.size))), 2, axis=0)
    points[1, block_slices(posterior.sizes)[own]] += 0.3
    values = found.posterior.values(points)
    assert values[own][1] == pytest.approx(np.exp(0.3) * values[own][0])
    assert values["rate"][1] == pytest.approx(values["rate"][0])


@pytest.mark.parametrize("seed", range(3))
def test_units_that_each_begin_to_wear_at_their_own_age_are_sampled_in_few_steps(seed):
    rng, times = np.random.default_rng(seed), np.arange(5.0, 101, 5)
    onsets, rates = 50 * rng.lognormal(0, 0.3, (10, 1)), rng.lognormal(0, 0.2, (10, 1))
    wear = rng.gamma(1e-9 + 12 * np.diff(rates * np.maximum(times - onsets, 0), prepend=0), 1 / 12)
    table = pd.DataFrame(
        {
            "unit": np.repeat(range(10), len(times)),
            "time": np.tile(times, 10),
            "value": (wear.cumsum(axis=1) + rng.normal(0, 1, wear.shape)).ravel(),
        }
    )
    model = wb.Model("wiener", "onset", ("rate", "onset"), noise=True)
    fit = wb.fit(wb.read(table, baseline="zero").confirm(), model, seed=1)
    typical = fit.summary(level=0.99).loc["onset"]
    assert fit.converged and typical["lower"] < 50 < typical["upper"]
    assert fit.posterior["sample_stats"]["n_steps"].mean() < 25
