import json
import pickle

import numpy as np
import pytest

import wearbench as wb
from by_hand import fleet
from wearbench.model import PRESETS
from wearbench.model.codec import decode, encode

CREEP = wb.Curve("creep", "log1p(t / settling)", {"settling": wb.LogNormal.between(5, 500)})


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wb.Model("weiner"), "Did you mean 'wiener'"),
        (lambda: wb.Model(mean="quadratic"), "linear, power, exponential, s_shaped"),
        (lambda: wb.Model(random="speed"), "rate, volatility"),
        (lambda: wb.Model(random="shape"), "no shape"),
        (lambda: wb.Model("gamma", variance_clock="time"), "process='wiener'"),
        (lambda: wb.Model(variance_power=7), "from 0 to 3"),
        (lambda: wb.Model(priors={"rte": wb.Gamma(1, 1)}), "Did you mean 'rate'"),
        (lambda: wb.Model(priors={"rate": 3}), "wb.Gamma"),
        (lambda: wb.Model(priors={"rate": wb.Uniform(-2, -1)}), "is positive"),
        (lambda: wb.preset("constant"), "constant_rate"),
        (lambda: wb.Gamma(0, 1), "positive number"),
        (lambda: wb.Normal(float("nan"), 1), "finite number"),
        (lambda: wb.Uniform(2, 1), "lower bound below"),
        (lambda: wb.LogNormal.between(-1, 3), "above 0"),
        (lambda: wb.Curve("c", "k * t"), "one prior for each"),
        (lambda: wb.Curve("c", "exp(t)"), "Subtract"),
        (lambda: wb.Curve("c", "t +"), "cannot be read"),
        (lambda: wb.Curve("c", "t.real"), "cannot be used"),
        (lambda: wb.Model(mean=wb.Curve("c", "rate * t", {"rate": wb.Gamma(1, 1)})), "is taken"),
    ],
)
def test_a_bad_description_names_the_remedy(make, words):
    with pytest.raises(wb.ModelError, match=words):
        make()


@pytest.mark.parametrize("family", [wb.Normal, wb.LogNormal, wb.Gamma])
def test_a_prior_from_an_interval_has_that_interval(family):
    prior = family.between(3.0, 40.0, mass=0.8)
    np.testing.assert_allclose(prior.distribution().ppf([0.1, 0.9]), [3, 40], rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        *map(wb.preset, PRESETS),
        wb.Model(
            "wiener", CREEP, ("shape", "rate"), noise=True, priors={"rate": wb.Normal(1, 2, 0)}
        ),
        wb.Model(links=[wb.Link("oil", "categorical", levels=("a", "b"), reference="a")]),
    ],
    ids=lambda model: model.label,
)
def test_a_model_survives_json_and_pickle(model):
    assert decode(json.loads(json.dumps(encode(model), allow_nan=False))) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_replacing_a_prior_makes_a_new_model_that_the_fit_uses():
    model = wb.Model("gamma")
    sure = model.with_priors(dispersion=wb.LogNormal(np.log(7), 0.001))
    assert not model.priors
    summary = wb.fit(fleet("gamma"), sure, seed=1).summary()
    assert summary.loc["dispersion", "mean"] == pytest.approx(7, rel=0.002)


def test_a_curve_of_ones_own_fits_like_the_built_in_one():
    data, prior = wb.read(fleet("gamma", "power")), wb.LogNormal(0, 0.6)
    own = wb.fit(data, wb.Model("gamma", wb.Curve("mine", "t**q", {"q": prior})), seed=1)
    built_in = wb.fit(data, wb.Model("gamma", "power"), seed=1)
    lives = [fit.remaining_life(200)["median"] for fit in (wb.load(own.to_bytes()), built_in)]
    np.testing.assert_allclose(*lives, rtol=0.01)
