"""Importance sampling with the unit effects integrated out, against NUTS and closed forms."""

import threading

import numpy as np
import pytest
from scipy import special, stats

import wearbench as wb
from wearbench.inference.compiler.cache import compiled
from wearbench.inference.marginal import sampler
from wearbench.inference.marginal.lattices import ever_finer
from wearbench.inference.marginal.unit_terms import UnitTerms
from wearbench.inference.sampling.rounds import build_posterior

TRUTH = {"rate": 1.0, "dispersion": 0.5, "rate_spread": 0.3, "noise": 1.0}
# With the noise fixed, a shorter run of NUTS will do as the reference.
SHOCKS_BY_A_KNOWN_GAUGE = wb.Model("shocks", noise=True, priors={"noise": wb.Fixed(1.0)})
GAUGED = wb.Model("wiener", noise=True)


def fleet(model, times=(4, 8, 12, 16), **truth):
    truth = {name: value for name, value in (TRUTH | truth).items() if name in model.parameters}
    return wb.simulate(model, truth, times=times, units=50, seed=1)


@pytest.fixture(scope="module")
def fit():
    return wb.fit(fleet(GAUGED), GAUGED, seed=1)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (GAUGED, {"dispersion": 1e-4}),
        (wb.Model("gamma", "power", ("rate", "shape")), {"exponent": 1.2, "shape_spread": 0.2}),
    ],
    ids=["a variance near 0", "two effects"],
)
def test_the_posterior_is_that_of_nuts(model, truth):
    data = fleet(model, shape_coupling=0.0, **truth)
    quick, long = wb.fit(data, model, seed=1), wb.fit(data, model, seed=1, draws=1500)
    assert "importance sampling" in quick.convergence.sentence
    assert "chains agree" in long.convergence.sentence
    ours, theirs = quick.summary(), long.summary()
    # With 800 effective draws, a mean errs by 0.04 sd and the end of an interval by 0.08.
    for column, tolerance in (("mean", 0.15), ("lower", 0.3), ("upper", 0.3)):
        assert ((ours[column] - theirs[column]).abs() / theirs["sd"]).max() < tolerance
    lives = [one.remaining_life(80)[["median", "lower", "upper"]] for one in (quick, long)]
    errors = np.log(lives[0] / lives[1])
    assert errors.mean().abs().max() < 0.005
    assert errors.abs().quantile(0.9).max() < 0.03


def test_the_units_terms_add_up_to_the_log_posterior():
    model = wb.Model("gamma", "power", ("rate", "shape"))
    table = fleet(wb.Model("gamma")).table[["unit", "time", "value"]].round(2)
    # A tie, and a unit that was only read at its origin.
    table.loc[2, "value"] = table.loc[1, "value"]
    table.loc[len(table)] = ["unused", 0.0, 0.0]
    posterior = build_posterior(model, wb.read(table, baseline="zero"))
    density = compiled(posterior)
    point = 0.3 * np.random.default_rng(0).standard_normal(density.size)
    shared, effects = np.split(point, [-2 * 51])
    value, terms = UnitTerms(posterior).at(shared, effects.reshape(2, 51).T[None])
    assert value + terms.sum() == pytest.approx(density(point)[0])


@pytest.mark.parametrize("effects", [1, 2, 3])
def test_every_lattice_integrates_a_skewed_density_without_bias(effects):
    for rule in ever_finer(effects):
        density = stats.skewnorm(1.5, loc=-0.9, scale=1.2).logpdf(rule.scores).sum(axis=2)
        estimates = np.exp(special.logsumexp(density + rule.log_weights, axis=0)) / len(density)
        assert estimates.mean() == pytest.approx(1, abs=0.02)
    assert estimates.std() < 0.05


def test_the_draws_depend_on_the_seed_alone(fit):
    assert wb.fit(fit.data, GAUGED, seed=1, cores=1).summary().equals(fit.summary())


def test_it_is_stored_and_shown_like_any_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = wb.load(tmp_path / "fit.nc")
    assert again.convergence.sentence == fit.convergence.sentence
    assert "Pareto k" in again.convergence.sentence
    assert again.summary().equals(fit.summary())
    assert again.summary()["ess"].min() >= 800
    assert again.posterior["posterior"]["rate_factor"].shape == (4, 500, 50)


def test_new_readings_update_it(fit):
    unit = fit.data.units[0]
    value = fit.data.table.query("unit == @unit")["value"].iloc[-1]
    later = f"unit,time,value\n{unit},17,{value + 1}\nanother,4,4.2"
    updated, afresh = fit.update(later), fit.update(later, method="refit")
    assert updated.converged
    assert "nan" not in updated.convergence.sentence
    ours, theirs = updated.summary(), afresh.summary()
    assert ((ours["mean"] - theirs["mean"]).abs() / theirs["sd"]).max() < 0.2


def test_nuts_takes_over_where_pareto_k_objects(fit, monkeypatch):
    smoothed = sampler.smoothed
    monkeypatch.setattr(sampler, "smoothed", lambda logs: (smoothed(logs)[0], 1.2))
    slow = wb.fit(fit.data, GAUGED, seed=1, target_ess=400)
    assert slow.converged
    assert "sampled by NUTS" in slow.convergence.sentence
    assert "Pareto k 1.20" in slow.convergence.sentence


def test_progress_only_rises_and_cancel_stops_the_work(fit):
    shares, cancel = [], threading.Event()
    wb.fit(fit.data, GAUGED, seed=1, progress=lambda now: shares.append(now.fraction))
    assert np.diff(shares).min() > -1e-12
    assert shares[-1] == pytest.approx(1)
    with pytest.raises(wb.FitCancelled):
        wb.fit(
            fit.data, GAUGED, cancel=cancel, progress=lambda p: p.fraction > 0.3 and cancel.set()
        )


def with_rare_events(model, units, readings, seed=1):
    truth = TRUTH | {"shock_rate": 0.05, "shock_size": 8.0}
    truth = {name: truth[name] for name in model.parameters}
    return wb.simulate(model, truth, times=2 * np.arange(1, readings + 1), units=units, seed=seed)


def long_run(data, model, draws):
    fit = wb.fit(data, model, seed=1, draws=draws, target_accept=0.97)
    assert fit.converged
    return fit


@pytest.mark.parametrize(
    ("model", "units", "readings"),
    [(wb.Model("wiener", noise="student_t"), 5, 12), (SHOCKS_BY_A_KNOWN_GAUGE, 50, 5)],
)
def test_heavy_tails_in_any_fleet_and_shocks_in_a_large_one_go_this_way(model, units, readings):
    data = with_rare_events(model, units, readings)
    quick, long = wb.fit(data, model, seed=1), long_run(data, model, 3500)
    assert "importance sampling" in quick.convergence.sentence
    ours, theirs = quick.summary(), long.summary()
    assert ((ours["mean"] - theirs["mean"]).abs() / theirs["sd"]).max() < 0.15
    lives = [one.remaining_life(80)[["median", "lower", "upper"]] for one in (quick, long)]
    np.testing.assert_allclose(*lives, rtol=0.08)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_few_shocks_leave_the_whole_doubt_about_the_other_scatter(seed):
    """Importance sampling would miss the long tails of this posterior, and not notice."""
    model = wb.Model("shocks", noise=True)
    data = with_rare_events(model, 5, 12, seed)
    quick = wb.fit(data, model, seed=1)
    assert "importance sampling" not in quick.convergence.sentence
    ours, theirs = quick.summary(), long_run(data, model, 8000).summary()
    assert ((ours["mean"] - theirs["mean"]).abs() / theirs["sd"]).max() < 0.15
