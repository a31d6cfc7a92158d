"""A fit that cannot converge stops early, and points at the readings."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.inference.causes import likely_cause
from wearbench.inference.sampling.nuts import Run
from wearbench.model.layout import lay_out

MODEL = wb.Model("wiener", noise=True)


def twelve_units(typos=()):
    rng, times = np.random.default_rng(1), np.arange(1, 11) * 30.0
    values = (2 + rng.lognormal(-4.6, 0.3, (12, 1)) * times + rng.normal(0, 0.08, (12, 10))).ravel()
    values[list(typos)] *= 10
    columns = {"unit": np.repeat(list("ABCDEFGHIJKL"), 10), "time": np.tile(times, 12)}
    return wb.read(pd.DataFrame(columns | {"value": values}), baseline="first").confirm()


@pytest.mark.parametrize("row", [20, 21, 25, 28, 29])
def test_a_typo_is_named_wherever_it_lies_on_its_path(row):
    data = twelve_units([row])
    cause = likely_cause(lay_out(MODEL, data))
    assert data.locate(row) in cause
    assert cause.count("unit C") == 1


@pytest.mark.parametrize(
    ("typos", "cause"), [([25], "unit C at"), ([], "120 readings on 12 units")]
)
@pytest.mark.parametrize("cheap", [False, True])
def test_a_hopeless_fit_is_given_up_with_its_cause(monkeypatch, typos, cause, cheap):
    rng, work = np.random.default_rng(0), []
    if not cheap:
        monkeypatch.setattr("wearbench.inference.sampling.rounds._GRACE", 0)

    def resist(density, *, chains, tune, draws, depth, **_):
        z, shape = rng.standard_normal((chains, draws, density.size)), (chains, draws)
        z[0] += 3
        work.append((tune + draws) * 2**depth)
        statistics = {"n_steps": np.full(shape, 2**depth), "diverging": rng.random(shape) < 0.05}
        return Run(density.to_coordinates(z), statistics)

    monkeypatch.setattr("wearbench.inference.sampling.rounds.run_nuts", resist)
    fit = wb.fit(twelve_units(typos), MODEL, seed=1)
    assert not fit.converged
    usual_rounds = sum(work) / (10 * (300 + 1000))
    assert 7 < usual_rounds < 70 if cheap else usual_rounds < 7
    assert cause in fit.convergence.sentence
    assert "target_accept" not in fit.convergence.sentence
