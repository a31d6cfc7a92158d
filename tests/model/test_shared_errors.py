"""Errors that an inspection shares, against one large normal distribution and simulated fleets."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearbench as wb
from by_hand import known
from wearbench.fits.fit import draws_of
from wearbench.inference.sampling.laplace import approximate
from wearbench.inference.sampling.rounds import build_posterior
from wearbench.inference.selection.candidates import Guidance
from wearbench.inference.selection.search import Search
from wearbench.model.layout import lay_out
from wearbench.model.pace_change import PaceChange
from wearbench.model.scoring import step_distributions
from wearbench.prediction.history import present_levels, true_levels
from wearbench.progress import Watcher

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
TRUTH = {"rate": 1.0, "dispersion": 0.2, "noise": 0.4, "inspection_noise": 1.5}
ALIKE = known(wb.Model("wiener", random=None, noise="shared"), **TRUTH)
MODEL = wb.Model("wiener", noise="shared")
TIMES = np.arange(0.0, 40, 4)


def simulated(seed, units=8, **changes):
    model = wb.Model("wiener", noise=True if changes.pop("own_only", False) else "shared")
    values = {name: (TRUTH | {"rate_spread": 0.2} | changes)[name] for name in model.parameters}
    return wb.simulate(model, values, times=TIMES, units=units, start=10, threshold=70, seed=seed)


@cache
def by_hand(baseline):
    """Readings with gaps; and the joint moments of their gains and of their gauge errors."""
    table = simulated(0, units=3).table.drop([0, 4, 12, 13, 28, 29])
    if baseline == "zero":
        table = table[table["time"] > 0].assign(value=table["value"] - 10)
    unit, time = table["unit"].to_numpy(), table["time"].to_numpy()
    same_unit, first = unit[:, None] == unit, np.r_[True, unit[1:] != unit[:-1]]
    errors = 0.4**2 * np.eye(len(time)) + 1.5**2 * (time[:, None] == time)
    steps = np.eye(len(time)) - np.eye(len(time), k=-1) * same_unit
    steps = steps if baseline == "zero" else steps[~first]
    covariance = steps @ (errors + 0.2 * same_unit * np.minimum.outer(time, time)) @ steps.T
    excess = steps @ (table["value"].to_numpy() - time)
    return wb.read(table, baseline=baseline), excess, covariance, errors, errors @ steps.T


@pytest.mark.parametrize("baseline", ["zero", "first"])
def test_the_evidence_is_the_density_of_one_large_normal_distribution(baseline):
    data, excess, covariance, *_ = by_hand(baseline)
    found = approximate(build_posterior(ALIKE, data), lambda: None).log_evidence
    assert found == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(excess), abs=0.01
    )


@pytest.mark.parametrize("baseline", ["zero", "first"])
def test_the_true_wear_is_that_of_the_conditional_normal_distribution(baseline):
    data, excess, covariance, errors, between = by_hand(baseline)
    weights = np.linalg.solve(covariance, between.T).T
    mean = data.table["value"].to_numpy() - weights @ excess
    sd = np.sqrt(np.diag(errors - weights @ between.T))
    draws, rng = draws_of(wb.fit(data, ALIKE, seed=1))[0], np.random.default_rng(0)
    counts = data.table.groupby("unit", sort=False).size().to_numpy()
    found = np.hstack(
        [
            true_levels(draws, path, np.arange(count) + (baseline == "zero"), rng)
            for path, count in enumerate(counts)
        ]
    )
    np.testing.assert_array_less(np.abs(found.mean(axis=0) - mean), 0.12 * sd)
    np.testing.assert_allclose(found.std(axis=0), sd, rtol=0.08)
    present, last = present_levels(draws, np.arange(3)), np.cumsum(counts) - 1
    np.testing.assert_array_less(np.abs(present.mean(axis=0) - mean[last]), 0.12 * sd[last])


@pytest.mark.parametrize("alone", [False, True])
def test_given_the_offsets_a_step_is_scored_as_that_of_corrected_readings(alone):
    data = by_hand("first")[0]
    times, values = np.unique(data.table["time"]), {k: np.array([[v]]) for k, v in TRUTH.items()}
    offsets = np.random.default_rng(1).normal(0, 2, len(times))
    corrected = data.table["value"] - offsets[np.searchsorted(times, data.table["time"])]
    plain = wb.Model("wiener", random=None, noise=True)
    rest = lay_out(plain, wb.read(data.table.assign(value=corrected), baseline="first"))
    values["inspection offset"] = offsets[None]
    np.testing.assert_allclose(
        step_distributions(ALIKE, values, lay_out(ALIKE, data), alone=alone).log_density(),
        step_distributions(plain, values, rest, alone=alone).log_density(),
    )


def test_simulated_readings_share_their_errors():
    data = wb.simulate(ALIKE, TRUTH | {"dispersion": 1e-6}, times=np.arange(1.0, 401), seed=1)
    errors = (data.table["value"] - data.table["time"]).groupby(data.table["time"])
    assert errors.mean().std() == pytest.approx(1.5, rel=0.1)
    assert np.sqrt(errors.var().mean()) == pytest.approx(0.4, rel=0.05)


def test_a_forecast_includes_the_next_inspections_offset():
    fit = wb.fit(by_hand("zero")[0], known(ALIKE, dispersion=1e-6), seed=1)
    row = fit.forecast([50]).iloc[0]
    assert row["upper"] - row["lower"] == pytest.approx(3.29 * np.hypot(0.4, 1.5), rel=0.02)


@pytest.mark.parametrize("units", [3, 50])
def test_only_a_guarded_life_allows_for_an_offset_that_is_real(units):
    truth = TRUTH | {"dispersion": 1e-6}
    data = wb.simulate(ALIKE, truth, times=TIMES[1:], units=units, seed=1)
    calm = PaceChange(knee_hazard=0, drift=0, unit_drift=0, spurt_lasts=0)
    for change, width in ((None, 0), (calm, 3.29 * 1.5)):
        fit = wb.fit(data, replace(known(ALIKE, **truth), pace_change=change), seed=1)
        life = fit.remaining_life(70)
        np.testing.assert_allclose(life["median"], 34, atol=0.1)
        np.testing.assert_allclose(life["upper"] - life["lower"], width, atol=0.1)


def test_held_out_units_are_not_blamed_for_the_offsets_in_their_readings():
    truth = TRUTH | {"dispersion": 0.002, "noise": 0.05, "rate_spread": 0.1}
    table = wb.simulate(MODEL, truth, times=np.arange(4.0, 60, 4), units=8, seed=3).table
    data = wb.read(table[(table["time"] < 24) | (table["unit"].astype(int) > 4)])
    trial = Search.of(data, Guidance(), Watcher(None, None)).trial
    shared, own = (trial.score(m, lambda: None).loss for m in (MODEL, replace(MODEL, noise=True)))
    assert "far-gone" in trial.task and shared < 0.6 * own


def test_dated_inspections_go_by_the_day_and_not_by_each_units_age():
    days = pd.to_datetime(["2020-03-02", "2021-03-01", "2022-03-07"])
    rows = [
        (unit, day + pd.Timedelta(hours=8 + place), 20.0 - year - place)
        for place, unit in enumerate("ABC")
        for year, day in enumerate(days)
        if (unit, year) != ("B", 0)
    ]
    data = wb.read(pd.DataFrame(rows, columns=["unit", "date", "value"]))
    assert lay_out(MODEL, data).nodes["inspection"].tolist() == [0, 1, 2, 1, 2, 0, 1, 2]


def chosen_gauge(table):
    search = Search.of(wb.read(table).trusted(), Guidance(), Watcher(None, None))
    return "shared" if search._sharing(search.candidates.plain) else "own"


def test_shared_errors_are_mostly_found():
    # A few independent offsets now and then pass for a smooth bend.
    assert [chosen_gauge(simulated(seed).table) for seed in range(4)].count("shared") >= 3


@pytest.mark.parametrize("seed", range(3))
def test_a_change_that_has_not_come_back_is_not_taken_for_an_error(seed):
    table = simulated(seed, own_only=True).table
    time, value = table["time"], table["value"]
    for change in (0, 6 * (time == 36), 6 * (time >= 20), np.maximum(time - 26, 0)):
        assert chosen_gauge(table.assign(value=value + change)) == "own"


@pytest.mark.parametrize(("seed", "knee"), [(4, 32), (8, 32), (9, 32), (4, 30)])
def test_a_late_knee_is_not_hidden_among_real_offsets(seed, knee):
    table = simulated(seed).table
    assert chosen_gauge(table) == "shared"
    faster = table["value"] + 2 * np.maximum(table["time"] - knee, 0)
    assert chosen_gauge(table.assign(value=faster)) == "own"


def test_a_unit_that_has_survived_has_not_met_a_learned_level():
    table = simulated(0, units=10, rate_spread=0.1).table
    table = table[
        table.groupby("unit")["value"].transform(lambda v: v.cummax().shift(fill_value=0)) < 38
    ]
    data = wb.read(table).ended([str(unit) for unit in range(1, 8)])
    fit = wb.fit(data, replace(MODEL, pace_change=True), seed=1)
    life = fit.remaining_life().query("status == 'in service'")
    assert len(life) == 3 and (life["lower"] > 0).all()


def test_an_inspection_with_no_step_gets_its_offset_in_an_update():
    table = simulated(0, units=4).table
    fit = wb.fit(
        wb.read(table.assign(source=np.where(table["unit"] < "3", "a", "b"))), MODEL, seed=1
    )
    later = fit.update(pd.DataFrame([{"unit": "1", "time": 2.0, "value": 12.0, "source": "b"}]))
    assert later.remaining_life(70)["median"].idxmax() == 0


@cache
def automatic():
    return wb.fit(simulated(2), mechanism="steady", seed=1)


def test_the_automatic_choice_says_so_and_finds_the_truth():
    fit = automatic()
    assert fit.converged and "too high or too low together" in fit.choice.sentence
    assert "only just turned faster" in fit.choice.sentence
    summary = fit.summary(level=0.99)
    for name in ("noise", "inspection_noise"):
        assert summary.loc[name, "lower"] < TRUTH[name] < summary.loc[name, "upper"]
    assert "fail" not in {check.verdict for check in wb.check(fit).values()}


def test_such_a_fit_can_be_saved_updated_and_planned_from():
    fit, table = automatic(), simulated(2).table
    assert wb.load(fit.to_bytes()).remaining_life().equals(fit.remaining_life())
    assert fit.posterior["log_likelihood"]["gain"].shape[-1] == len(table) - 8
    assert fit.life()["time"].is_monotonic_increasing
    earlier = wb.fit(wb.read(table[table["time"] < 36]), MODEL, seed=1)
    later, whole = earlier.update(table), wb.fit(wb.read(table), MODEL, seed=1)
    np.testing.assert_allclose(*(f.remaining_life(70)["median"] for f in (later, whole)), rtol=0.02)
    plan = wb.plan_test(fit, 70, budget=10, duration=40, readings=5)
    assert "promises too much" in " ".join(plan.table.attrs["notes"])


def test_what_takes_the_units_one_by_one_refuses_with_a_remedy():
    with pytest.raises(wb.ModelError, match="noise=True"):
        wb.fit_mle(simulated(0), MODEL)
    with pytest.raises(wb.ModelError, match="process='wiener'"):
        wb.Model("gamma", noise="shared")
