"""The automatic choice on simulated fleets that obey no single curve's early shape."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.inference.selection.candidates import Candidates, Guidance
from wearbench.inference.selection.mechanisms import MECHANISMS
from wearbench.inference.selection.screening import Trial
from wearbench.inference.selection.search import Search
from wearbench.inference.selection.trends import Trends
from wearbench.model import CURVES
from wearbench.model.layout import lay_out
from wearbench.model.ops import NUMPY
from wearbench.progress import Watcher

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
LAWS = {
    "steady": lambda t: t,
    "slowing": lambda t: 10 * np.sqrt(t),
    "speeding": lambda t: t**2 / 100,
    "plateau": lambda t: -50 * np.expm1(-t / 6),
    "stairs": lambda t: t + 9 * np.sin(t / 10),
    "growing": lambda t: 10 * np.expm1(t / 35),
    "easing": lambda t: 1.6 * t**0.9,
    "faint": lambda t: 0.02 * t,
    "bent": lambda t: t + 3 * max(t - 44, 0),
}


def simulated(law, ages, noise=0.1, seed=0):
    """Readings of units with paces of their own, and those paces."""
    rng = np.random.default_rng(seed)
    paces = np.exp(rng.normal(0, 0.08, len(ages)))
    rows = [
        (f"u{k}", t, LAWS[law](pace * t) + rng.normal(0, noise))
        for k, (age, pace) in enumerate(zip(ages, paces, strict=True))
        for t in np.arange(4.0, age + 1, 4)
    ]
    return wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero"), paces


@pytest.mark.parametrize(
    ("law", "seen"), [("steady", set()), ("slowing", {"slow"}), ("speeding", {"speed up"})]
)
def test_trends_are_seen_only_where_they_are(law, seen):
    trends = Trends.of(lay_out(wb.Model(), simulated(law, [60] * 8)[0]))
    assert trends.seen == trends.clear == seen
    assert not (trends.plateau or trends.spikes or trends.jumps)


def test_the_road_is_learned_from_the_units_that_have_gone_far():
    data, paces = simulated("stairs", [112] * 4 + [28, 28, 48, 48])
    fit = wb.fit(data, seed=1)
    assert "far-gone units" in fit.choice.sentence and fit.model.mean == "flexible"
    life = fit.remaining_life(LAWS["stairs"](75.0)).iloc[4:]
    truth = 75 / paces[4:] - life["last_time"]
    assert ((life["lower"] < truth) & (truth < life["upper"])).all()
    np.testing.assert_allclose(life["median"], truth, rtol=0.12)


@pytest.mark.parametrize("seed", range(2))
def test_a_learned_curve_does_not_stop_speeding_up_where_the_readings_end(seed):
    data, paces = simulated("growing", [64, 60, 56, 52, 40, 32, 24, 20], seed=seed)
    model, limit = wb.Model("wiener", "flexible", "time_scale", noise=True), LAWS["growing"](100.0)
    carried, stopped = (
        wb.fit(data, one, seed=1, chains=2, draws=300).remaining_life(limit)
        for one in (model, model.with_priors(carry_on=wb.Fixed(0)))
    )
    truth = 100 / paces - carried["last_time"]
    np.testing.assert_allclose(carried["median"], truth, rtol=0.2)
    assert (stopped["median"] - truth).mean() > 1.5 * (carried["median"] - truth).abs().mean()


@pytest.mark.parametrize("last_bend", [-0.4, 0.0, 0.4])
@pytest.mark.parametrize("exponent", [0.5, 1.0, 2.0])
def test_beyond_its_span_a_learned_curve_carries_on_only_a_speeding_up(exponent, last_bend):
    curve = CURVES["flexible"]
    shape = curve.example(0.3) | {"exponent": exponent, "bend_8": last_bend}

    def pace(age):
        return np.diff(curve.at(NUMPY, age + np.array([-1e-7, 1e-7]), shape)).item() / 2e-7

    def power(early, late):
        return np.log(pace(late) / pace(early)) / np.log(late / early)

    assert power(1.0, 3.0) == pytest.approx(max(power(0.85, 1.0), exponent - 1), abs=1e-4)


@pytest.mark.parametrize(("law", "bent"), [("steady", False), ("easing", False), ("slowing", True)])
def test_a_pace_of_ageing_beside_a_rate_needs_a_large_bend(law, bent):
    found = Candidates.of(simulated(law, [100] * 4 + [40] * 3)[0], Guidance())
    assert ("slow" in found.trends.seen) == (law != "steady")
    assert any("time_scale" in model.varying for model in found.fullest) == bent
    assert {"volatility", "shape"} <= {name for model in found.fullest for name in model.varying}


def with_history(paths, young, cut):
    """Paths read at times 1, 2, ..., of which the last `young` are seen only up to `cut`."""
    rows = [
        (f"u{unit:02}", time, value)
        for unit, path in enumerate(paths)
        for time, value in enumerate(path[: cut if unit >= len(paths) - young else None], 1)
    ]
    return wb.read(pd.DataFrame(rows, columns=["unit", "time", "value"]), baseline="zero").confirm()


@pytest.mark.parametrize("seed", range(2))
def test_erratic_units_on_straight_wear_get_no_pace_of_ageing_and_converge(seed):
    rng = np.random.default_rng(seed)
    rates, scatter = rng.lognormal(0, 0.5, (14, 1)), np.r_[0.3, 0.3, [0.01] * 12][:, None]
    paths = np.cumsum(rates * rng.lognormal(0, scatter, (14, 10)), axis=1)
    fit = wb.fit(with_history(paths, young=7, cut=3), seed=1)
    forms = [(member.model.mean, member.model.varying) for _, member in fit.members]
    assert fit.converged and forms[0][1] == ("rate", "volatility")
    assert len(set(forms)) == len(forms)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("wave", [9, 0], ids=["bent", "straight"])
def test_a_slow_start_is_not_taken_to_last_where_old_units_caught_up(seed, wave):
    rng, times = np.random.default_rng(seed), np.arange(1, 21)
    turns = np.r_[rng.normal(0, 0.2, 7), 0.2, 0.25, 0.3][:, None]
    shared = 5 * times + wave * np.sin(np.pi * times / 10)
    paths = shared * (times / 20) ** turns + rng.normal(0, 0.3, (10, 20))
    fit = wb.fit(with_history(paths, young=3, cut=8), seed=1, chains=2, draws=300)
    life = fit.remaining_life(100).iloc[7:]
    # Every path reaches 100 at time 20.
    assert "shape" in fit.model.varying
    assert ((life["lower"] < 12) & (life["upper"] > 12)).all()


@pytest.mark.parametrize("seed", range(2))
def test_shocks_on_straight_wear_are_not_taken_for_a_bend(seed):
    rng = np.random.default_rng(seed)
    jumps = rng.poisson(0.15, (9, 20)) * rng.exponential(4, (9, 20))
    paths = (rng.lognormal(0, 0.15, (9, 1)) + jumps).cumsum(axis=1) + rng.normal(0, 0.3, (9, 20))
    weights = Search.of(with_history(paths, young=3, cut=8), Guidance(), Watcher()).weights
    heaviest = next(iter(weights))
    assert heaviest.process == "shocks" and heaviest.mean in ("linear", "power")


def test_erratic_units_in_the_history_do_not_widen_the_lives_of_calm_ones():
    data, paces = simulated("stairs", [112] * 6 + [28, 28, 48, 48], noise=0.05)
    table, rng = data.table, np.random.default_rng(1)
    for unit in ("u0", "u1"):
        table.loc[table["unit"] == unit, "value"] += rng.normal(0, 2.5, 28).cumsum()
    data, limit = wb.read(table, baseline="zero").confirm(), LAWS["stairs"](75.0)
    fit = wb.fit(data, seed=1, draws=150)
    assert fit.model.varying == ("rate", "volatility", "time_scale")
    assert "wrong reading" not in fit.choice.sentence
    alike = wb.Model("wiener", "flexible", ("rate", "time_scale"), noise=True)
    life, wider = (
        one.remaining_life(limit).iloc[6:] for one in (fit, wb.fit(data, alike, seed=1, draws=150))
    )
    truth = 75 / paces[6:] - life["last_time"]
    assert ((life["lower"] < truth) & (truth < life["upper"])).all()
    assert (life["upper"] - life["lower"]).sum() < 0.7 * (wider["upper"] - wider["lower"]).sum()


@pytest.mark.parametrize("law", ["steady", "slowing", "stairs"])
def test_with_history_no_model_is_used_that_held_out_units_reject(law):
    search = Search.of(simulated(law, [100] * 4 + [40] * 3)[0], Guidance(), Watcher())
    weights = search.weights
    least = min(score.loss for score in search.results.values())
    assert all(search.results[model].loss <= 2 * least for model in weights)
    assert sum(weights.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    "rival", [wb.Model("gamma"), wb.Model("wiener", noise=True, scale="log")], ids=["ties", "log"]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_odds_between_two_models_do_not_depend_on_the_unit_of_the_readings(rival, sign):
    steps = np.random.default_rng(0).integers(0, 20, (4, 15))
    assert (steps[:, 1:] == 0).any()
    table = pd.DataFrame({"unit": np.repeat(range(4), 15), "time": np.tile(np.arange(15.0), 4)})

    def log_odds(factor):
        values = factor * (300 + sign * steps.cumsum(axis=1).ravel())
        data = wb.read(table.assign(value=values), baseline="first", resolution=factor)
        trial = Trial.of(data, whole_paths=False)
        one, other = (
            trial.on_all(model, lambda: None)[0]
            for model in (rival, wb.Model("wiener", noise=True))
        )
        return 56 * (one - other)

    assert log_odds(1000.0) == pytest.approx(log_odds(1.0), abs=0.5)


@pytest.mark.parametrize(
    ("law", "status"), [("slowing", "in service"), ("plateau", "may never reach")]
)
def test_never_needs_a_plateau_that_has_lasted(law, status):
    life = wb.fit(simulated(law, [80] * 4)[0], seed=1).remaining_life(200)
    assert set(life["status"]) == {status}


def test_wear_that_is_lost_in_the_noise_may_be_the_flat_stage_before_an_onset():
    def shortened_to(noise, mechanism=None):
        fit = wb.fit(simulated("faint", [60] * 12, noise)[0], seed=1, mechanism=mechanism)
        assert ("hardly stands out" in fit.choice.sentence) == (noise == 1 and not mechanism)
        life = fit.remaining_life(25)
        return (life["lower"] / life["steady_median"]).median()

    assert 3 * shortened_to(1.0) < shortened_to(0.05) < shortened_to(1.0, "steady")


def test_units_on_one_slowing_curve_at_very_different_paces_are_forecast_along_it():
    def wear(age):
        return -np.expm1(-age / 20) + age / 400

    rng, paces = np.random.default_rng(0), np.geomspace(0.1, 2, 12)
    rows = [
        (f"u{k}", t, wear(pace * t) + rng.normal(0, 0.002))
        for k, pace in enumerate(paces)
        for t in np.arange(4.0, 61, 4)
    ]
    fit = wb.fit(pd.DataFrame(rows, columns=["unit", "time", "value"]), seed=1)
    assert (fit.model.mean, fit.model.varying) == ("run_in", ("time_scale",))
    forecast = fit.forecast(80).set_index("unit").loc[[f"u{k}" for k in range(12)]]
    np.testing.assert_allclose(forecast["median"], wear(80 * paces), rtol=0.03)


def test_a_mechanism_narrows_the_curves_and_the_interval():
    data = simulated("steady", [40] * 5)[0]
    unaided, told = (wb.fit(data, seed=1, mechanism=name) for name in (None, "steady"))
    assert [member.model.mean for _, member in told.members] == ["linear"]
    assert told.choice.verdict == "pass"
    assert (unaided.remaining_life(150)["lower"] < 0.8 * told.remaining_life(150)["lower"]).all()


@pytest.mark.parametrize(
    ("law", "mechanism"), [("speeding", "steady"), ("speeding", "slowing"), ("slowing", "steady")]
)
def test_readings_that_contradict_the_mechanism_get_a_warning(law, mechanism):
    fit = wb.fit(simulated(law, [60] * 4)[0], seed=1, mechanism=mechanism, draws=100)
    assert fit.choice.verdict == "warn" and "contradict" in fit.choice.sentence


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_gives_lives(mechanism):
    data = simulated("steady", [40] * 3)[0]
    life = wb.fit(data, seed=1, mechanism=mechanism, draws=100).remaining_life(50)
    assert ((life["median"] > 3) & (life["median"] < 20)).all()


def test_a_mechanism_must_be_known_and_needs_the_automatic_choice():
    data = simulated("steady", [40] * 2)[0]
    with pytest.raises(wb.ModelError, match="Did you mean 'crack'"):
        wb.fit(data, mechanism="cracks")
    with pytest.raises(wb.ModelError, match="automatic choice"):
        wb.fit(data, wb.Model(), mechanism="crack")


def test_several_indicators_get_the_same_choice_and_the_same_doubt():
    first, second = (
        simulated(law, [60] * 4, seed=k)[0].table for k, law in enumerate(["steady", "slowing"])
    )
    data = wb.read(first.assign(other=second["value"]), value=["value", "other"], baseline="zero")
    fit = wb.fit(data, seed=1, draws=200)
    assert fit.margins["other"].model.mean == "power"
    life = fit.remaining_life({"value": 400, "other": 900})
    assert (life["lower"] < 0.6 * life["upper"]).all()


@pytest.mark.parametrize(
    ("law", "age", "power", "knee"),
    [("steady", 60, 0.15, 0.15), ("bent", 60, 0.3, 1.5), ("bent", 200, 0.3, 0.3)],
)
def test_a_further_knee_is_likelier_while_a_bend_may_not_be_over(law, age, power, knee):
    found = Candidates.of(simulated(law, [age] * 8)[0], Guidance())
    changes = [found.pace_change(wb.Model(mean=mean), 1, 0) for mean in ("power", "knee")]
    assert [change.knee_hazard for change in changes] == [power, knee]
