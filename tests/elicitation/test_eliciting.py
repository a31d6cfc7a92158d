"""Statements come back from the priors that they became."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wearbench as wb
from wearbench.elicitation.implied import Implied
from wearbench.elicitation.statements import statements_of
from wearbench.model import CURVES, PRESETS, PROCESSES
from wearbench.model.increments import IncrementMoments, new_unit_effects
from wearbench.model.ops import NUMPY
from wearbench.model.priors.model_prior import prior_draws

POWER = wb.Model(mean="power")
PAPER = {"wear_at": {100: (80, 160)}, "shape": (1.2, 1.8)}
SINGLE_PRESETS = [name for name in PRESETS if isinstance(wb.preset(name), wb.Model)]


def assert_comes_back(model, wear_at, level=0.9, tolerance=0.1):
    curve = wb.prior_mean_curve(model, list(wear_at), level)
    np.testing.assert_allclose(curve[["lower", "upper"]], list(wear_at.values()), rtol=tolerance)


def ends(values):
    return np.quantile(values, [0.05, 0.95])


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("mean", CURVES)
def test_an_interval_comes_back_for_every_process_and_curve(process, mean):
    for random in (None, "rate"):
        model = wb.elicit(wb.Model(process, mean, random), wear_at={100: (80, 160)}, seed=1)
        assert_comes_back(model, {100: (80, 160)}, tolerance=0.04)


@pytest.mark.parametrize("mean", CURVES)
def test_an_interval_comes_back_with_the_effects_that_the_automatic_choice_tries(mean):
    for random in CURVES[mean].unit_effects:
        model = wb.elicit(wb.Model(mean=mean, random=random), wear_at={100: (80, 160)}, seed=1)
        assert_comes_back(model, {100: (80, 160)})


@pytest.mark.parametrize("name", SINGLE_PRESETS)
def test_an_interval_comes_back_in_each_papers_own_symbols(name):
    model = wb.elicit(wb.preset(name), wear_at={100: (80, 160)}, seed=1)
    assert_comes_back(model, {100: (80, 160)})
    assert set(model.joint_prior.names) == set(model.notation.meanings)


@pytest.mark.parametrize("mean", CURVES)
def test_several_times_come_back_together(mean):
    wear_at = {50: (30, 60), 100: (80, 160), 200: (220, 480)}
    if mean == "linear":
        wear_at = {50: (42, 78), 100: (80, 160), 200: (160, 330)}
    elif mean in ("logarithmic", "run_in"):
        wear_at = {50: (50, 100), 100: (80, 160), 200: (125, 260)}
    elif mean == "onset":
        wear_at = {150: (70, 220), 200: (180, 370)}
    assert_comes_back(wb.elicit(wb.Model(mean=mean), wear_at=wear_at, seed=1), wear_at)


@pytest.mark.parametrize("seed", range(16))
def test_any_scale_width_and_mass_comes_back(seed):
    rng = np.random.default_rng(seed)
    time, wear = 10 ** rng.uniform(-3, 7), 10 ** rng.uniform(-6, 6)
    ratio, mass = 1 + 10 ** rng.uniform(-1, 1.5), float(rng.choice([0.5, 0.8, 0.95]))
    random = [None, "rate", ("rate", "volatility"), "time_scale"][seed // 4]
    model = wb.Model(mean=list(CURVES)[seed % 4], random=random)
    wear_at = {time: (wear, wear * ratio)}
    assert_comes_back(wb.elicit(model, wear_at=wear_at, mass=mass, seed=seed), wear_at, mass)


@pytest.mark.parametrize("name", ["constant_rate", "monotonic_rate", "random_drift", "power"])
def test_the_statement_is_about_the_mean_of_simulated_units(name):
    base = POWER if name == "power" else wb.preset(name)
    model = wb.elicit(base, wear_at={100: (80, 160)}, spread=(0.3, 0.5), scatter=(0.1, 0.2), seed=1)
    rng = np.random.default_rng(0)
    values = prior_draws(model, 1500, rng)
    chances = {effect.name: (np.arange(400) + 0.5) / 400 for effect in model.effects}
    increments = IncrementMoments.of(
        NUMPY, model, values | new_unit_effects(model, values, chances)
    )
    mean, variance = increments.increment(np.zeros(1), 100.0, {})
    np.testing.assert_allclose(ends(mean.mean(axis=1)), [80, 160], rtol=0.05)
    np.testing.assert_allclose(ends(mean.std(axis=1) / mean.mean(axis=1)), [0.3, 0.5], rtol=0.1)
    np.testing.assert_allclose(ends((variance**0.5 / mean)[:, 200]), [0.1, 0.2], rtol=0.06)


def test_closed_form_of_the_power_curve():
    model = wb.elicit(replace(POWER, random=None), **PAPER, seed=1)
    values = prior_draws(model, 20_000, np.random.default_rng(0))
    np.testing.assert_allclose(ends(values["exponent"]), [1.2, 1.8], rtol=0.01)
    np.testing.assert_allclose(
        ends(values["rate"] * 100 ** values["exponent"]), [80, 160], rtol=0.01
    )


def test_marginals_lose_the_statement_and_their_fit_is_reported():
    joint = wb.elicit(POWER, **PAPER, seed=1)
    table = wb.prior_marginals(joint)
    draws = prior_draws(joint, 20_000, np.random.default_rng(0))
    for name, row in table.iterrows():
        distance = stats.kstest(draws[name][:, 0], row["distribution"].distribution().cdf).statistic
        assert row["distance"] == pytest.approx(distance, abs=0.012)
    separate = wb.elicit(POWER, **PAPER, method="marginals", seed=1)
    assert separate.joint_prior is None
    assert separate.priors == dict(table["distribution"])
    curve = wb.prior_mean_curve(separate, [100]).iloc[0]
    assert curve["lower"] < 40 and curve["upper"] > 400


@pytest.mark.parametrize("mean", CURVES)
def test_a_typical_life_comes_back(mean):
    model = wb.elicit(wb.Model(mean=mean), life=(200, 400), threshold=450, seed=1)
    life = wb.prior_life(model, 450).set_index("life")
    assert np.diag(model.joint_prior.covariances[0]).min() > 1e-12
    # The manual promises 9%, and the search stops at half of that. Most curves come closer.
    allowed = 0.045 if mean in ("run_in", "wear_out", "flexible") else 0.03
    np.testing.assert_allclose(life.loc["typical", ["lower", "upper"]], [200, 400], rtol=allowed)
    assert life.loc["new unit", "lower"] < 200 and life.loc["new unit", "upper"] > 400
    assert wb.prior_mean_curve(model, [200])["upper"][0] == pytest.approx(450, rel=0.06)


def test_a_new_units_prior_life_is_the_inverse_gaussian_first_passage():
    known = {"rate": wb.Fixed(2), "dispersion": wb.Fixed(8)}
    life = wb.prior_life(wb.Model("wiener", random=None, priors=known), 100).iloc[1]
    exact = stats.invgauss(50 / 625, scale=625).ppf([0.5, 0.05, 0.95])
    np.testing.assert_allclose(life[["median", "lower", "upper"]].astype(float), exact, rtol=1e-3)


@pytest.mark.parametrize("mean", ["power", "exponential", "s_shaped"])
def test_the_shape_means_the_same_for_every_curve(mean):
    model = wb.elicit(wb.Model(mean=mean), **PAPER, seed=1)
    half, whole = Implied.of(model, None).curves(np.array([50.0, 100.0])).T
    np.testing.assert_allclose(ends(np.log2(whole / half)), [1.2, 1.8], rtol=0.04)


def test_a_curve_parameter_by_name_and_with_its_own_mass():
    shape = {"growth": (-0.02, 0.01, 0.5)}
    model = wb.elicit(wb.Model(mean="exponential"), wear_at={100: (80, 160)}, shape=shape)
    growth = prior_draws(model, 20_000, np.random.default_rng(0))["growth"]
    np.testing.assert_allclose(np.quantile(growth, [0.25, 0.75]), [-0.02, 0.01], atol=1e-3)


def test_a_falling_indicator_keeps_its_sign():
    model = wb.elicit(POWER, wear_at={100: (-160, -80)}, seed=1)
    assert_comes_back(model, {100: (-160, -80)})
    assert wb.prior_mean_curve(model, [0]).iloc[0].tolist() == [0, 0, 0, 0]


def test_own_priors_stay_unless_spoken_of():
    own = {
        "exponent": wb.Uniform(1, 2),
        "dispersion": wb.Fixed(3),
        "rate_spread": wb.HalfNormal(0.2),
    }
    model = wb.elicit(POWER.with_priors(own), wear_at={100: (80, 160)}, seed=1)
    assert model.priors == own
    assert_comes_back(model, {100: (80, 160)}, tolerance=0.03)
    bent = wb.elicit(POWER.with_priors(own), **PAPER, seed=1)
    assert "exponent" not in bent.priors
    assert "replaces the earlier priors of exponent" in " ".join(bent.joint_prior.notes)


def test_links_noise_own_shapes_and_own_curves():
    creep = wb.Curve("creep", "log1p(t / settling)", {"settling": wb.LogNormal.between(5, 500)})
    for model in (
        wb.Model(mean=creep),
        wb.Model(mean="power", random=("rate", "shape"), noise=True),
        wb.Model("wiener", "power", variance_clock="time", population="gamma"),
        wb.Model(links=[wb.Link("celsius", "arrhenius")]),
    ):
        assert_comes_back(wb.elicit(model, wear_at={100: (80, 160)}, seed=1), {100: (80, 160)})


def test_a_shape_alone_leaves_the_scale_to_the_readings():
    model = wb.elicit(POWER, shape=(1.2, 1.8), seed=1)
    assert model.joint_prior.names == ("exponent",)
    with pytest.raises(wb.ModelError, match="scale with the readings"):
        wb.prior_mean_curve(model, [100])
    table = wb.prior_marginals(model, data=wb.example("positioning_accuracy"))
    np.testing.assert_allclose(table.loc["exponent", ["lower", "upper"]].tolist(), [1.2, 1.8], 0.01)


@pytest.mark.parametrize(
    ("model", "statements", "words"),
    [
        (POWER, {"wear_at": {50: (80, 90), 100: (20, 40)}}, "time 50.*time 100.*cannot shrink"),
        (wb.Model(), PAPER, "shape.*contradicts the linear curve"),
        (wb.Model(), {"wear_at": {10: (8, 12), 100: (400, 600)}}, "time 10 .*time 100 .*linear"),
        (
            POWER,
            {"wear_at": {50: (70, 80), 100: (85, 95)}, "shape": (2, 3), "spread": (0.1, 0.2)},
            "^(?!.*spread).*time 50.*time 100.*shape.*contradict each other",
        ),
        (POWER, {"wear_at": {100: (80, 160)}, "life": (10, 20), "threshold": 450}, "100.*life"),
        (POWER.with_priors(exponent=wb.Fixed(1)), PAPER, "shape.*prior of exponent"),
        (wb.Model(random=None), {"spread": (0.1, 0.2)}, "all units wear at one pace"),
        (wb.Model("path"), {"scatter": (0.1, 0.2)}, "smooth path"),
        (POWER, {"wear_at": {50: (1, 2), 100: (-9, -8)}}, "rising.*falling"),
        (POWER, {"wear_at": {100: (160, 80)}}, "lower one first"),
        (POWER, {"wear_at": {100: (0, 80)}}, "one side of 0"),
        (POWER, {"wear_at": {0: (1, 2)}}, "time above 0"),
        (POWER, {"wear_at": {100: 80}}, "Give .lower, upper."),
        (POWER, {"wear_at": {100: (1, np.nan)}}, "Give .lower, upper."),
        (POWER, {"wear_at": (80, 160)}, "ranges by time"),
        (POWER, {**PAPER, "mass": 90}, "such as 0.9"),
        (POWER, {**PAPER, "spread": (10, 30)}, "written as 0.2"),
        (POWER, {"life": (1, 2)}, "needs a threshold"),
        (POWER, {"scatter": (0.1, 0.2)}, "State the wear"),
        (POWER, {"shape": {"beta": (1, 2)}}, "no parameter 'beta'"),
        (POWER, {}, "Nothing is stated"),
        ("power", PAPER, "not a model"),
    ],
)
def test_what_cannot_hold_is_named(model, statements, words):
    with pytest.raises(wb.ModelError, match=words):
        wb.elicit(model, **statements)


def test_a_pool_is_the_weighted_mixture_of_its_experts():
    low = wb.elicit(POWER, wear_at={100: (80, 120)}, shape=(1.2, 1.8), seed=1)
    high = wb.elicit(POWER, wear_at={50: (150, 200)}, shape=(1.0, 1.3), seed=1)
    pooled = wb.pool({"Low": low, "High": high}, weights=[3, 1])
    wear = [Implied.of(model, None).curves(np.array([100.0])) for model in (low, high, pooled)]
    for mark in (90, 110, 200, 380):
        below = [np.mean(each < mark) for each in wear]
        assert below[2] == pytest.approx(0.75 * below[0] + 0.25 * below[1], abs=0.015)
    assert wb.pool([low, high], weights=[1, 0]).joint_prior.means == low.joint_prior.means
    with pytest.raises(wb.ModelError, match="same model"):
        wb.pool([low, wb.elicit(wb.Model(), wear_at={1: (1, 2)})])
    with pytest.raises(wb.ModelError, match="Expert 2 has no prior"):
        wb.pool([low, POWER])
    with pytest.raises(wb.SettingError, match="2 weights"):
        wb.pool([low, high], weights=[1])


def test_priors_survive_a_readable_file(tmp_path):
    path = tmp_path / "priors.json"
    for base in (POWER.with_priors(dispersion=wb.Gamma(2, 1)), wb.preset("monotonic_rate")):
        model = wb.elicit(base, **PAPER, seed=1)
        wb.save_priors(model, path)
        assert wb.load_priors(path) == model
        assert statements_of(wb.load_priors(path.read_bytes())) == statements_of(model)
    content = json.loads(path.read_text())
    assert "Stated: mean wear at time 100 from 80 to 160, with 90% chance." in content["in_words"]
    damaged = [b"", b"[1]", b"\xff\xfe", path.read_bytes()[:200]]
    for change in ({"model": {"is": "Nothing"}}, {"model": 3}, {"format_version": 99}):
        damaged.append(json.dumps(content | change).encode())
    for each in (*damaged, tmp_path / "absent.json"):
        with pytest.raises(wb.StorageError):
            wb.load_priors(each)


@pytest.mark.parametrize("seed", range(6))
def test_statements_around_a_real_curve_are_never_called_contradictory(seed):
    rng = np.random.default_rng(seed)
    mean, bend = ["power", "exponential", "s_shaped"][seed % 3], rng.uniform(0.5, 3)
    times = np.array([10.0, 50, 100])
    shape = {"exponent": bend, "growth": bend / 100, "onset": 10 * bend}
    wear, width = CURVES[mean].at(NUMPY, times, shape), rng.uniform(0.05, 0.3) * (1 + times / 300)
    wear_at = {
        t: (w / np.exp(h), w * np.exp(h)) for t, w, h in zip(times, wear, width, strict=True)
    }
    assert_comes_back(wb.elicit(wb.Model(mean=mean), wear_at=wear_at, seed=1), wear_at)


@pytest.mark.parametrize(
    ("mean", "interval", "narrowed"),
    [("wear_out", (80, 160), False), ("wear_out", (95, 110), True), ("flexible", (99, 102), True)],
)
def test_a_narrow_statement_is_kept_at_the_cost_of_a_narrower_spread(mean, interval, narrowed):
    base = wb.Model(mean=mean, random=("rate", "time_scale"), variance_power=2)
    model = wb.elicit(base, wear_at={100: interval})
    assert_comes_back(model, {100: interval}, tolerance=np.log(interval[1] / interval[0]) / 2)
    assert any("narrower than usual" in note for note in model.joint_prior.notes) == narrowed


def test_a_statement_that_no_mixture_keeps_is_not_called_a_contradiction():
    model = wb.Model(mean="wear_out", random=("rate", "time_scale"))
    with pytest.raises(wb.ModelError, match=r"is possible under the wear-out curve.*Widen it"):
        wb.elicit(model, wear_at={100: (99.9, 100.1)})


def test_a_firm_early_statement_goes_with_a_vague_late_one():
    wear_at = {50: (70, 75), 100: (280, 600)}
    assert_comes_back(wb.elicit(POWER, wear_at=wear_at, shape=(2, 3), seed=1), wear_at)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("mean", "wear_at", "shape"),
    [
        ("onset", {100: (80, 160)}, None),
        ("onset", {100: (80, 160)}, (1.05, 1.3)),
        ("onset", {20: (5, 10), 100: (80, 160)}, None),
        ("onset", {60: (5, 20), 100: (80, 160)}, None),
        ("knee", {100: (80, 160)}, (1.1, 1.6)),
        ("knee", {100: (80, 160)}, (1.2, 3)),
    ],
)
def test_a_bend_is_put_on_the_side_of_a_stated_time_that_explains_it(mean, wear_at, shape, seed):
    model = wb.elicit(wb.Model(mean=mean), wear_at=wear_at, shape=shape, seed=seed)
    assert_comes_back(model, wear_at)
    drawn = prior_draws(model, 2000, np.random.default_rng(seed))
    assert np.mean(drawn[mean] < min(wear_at)) > 0.9
    assert np.quantile(drawn["rate"], 0.95) < 5
    if shape:
        half, whole = Implied.of(model, None).curves(np.array([50.0, 100.0])).T
        np.testing.assert_allclose(ends(np.log2(whole / half)), shape, rtol=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_statements_around_a_real_onset_come_back_with_a_sane_rate(seed):
    rng = np.random.default_rng(seed)
    onset = rng.uniform(5, 70)
    times = np.r_[100.0, np.sort(rng.uniform(1.2 * onset, 90, rng.integers(0, 3)))]
    factors = np.exp(rng.uniform(0.1, 0.5) * (1.3 - 0.003 * times))
    wear_at = {t: ((t - onset) / f, (t - onset) * f) for t, f in zip(times, factors, strict=True)}
    model = wb.Model(mean="onset", random=[("rate", "onset"), "rate"][seed % 2])
    model = wb.elicit(model, wear_at=wear_at, seed=seed)
    assert_comes_back(model, wear_at)
    assert np.quantile(prior_draws(model, 2000, rng)["rate"], 0.97) < 30


@pytest.mark.parametrize("name", CURVES)
def test_an_own_curve_may_share_its_name_with_one_of_ours(name):
    curve = wb.Curve(name, "t ** b", {"b": wb.LogNormal(0.0, 0.2)})
    model = wb.elicit(wb.Model(mean=curve, random="time_scale"), wear_at={100: (80, 160)}, seed=1)
    assert_comes_back(model, {100: (80, 160)})


def test_an_elicited_learned_curve_keeps_what_is_fixed_and_can_be_sampled():
    model = wb.elicit(wb.Model(mean="flexible"), life=(200, 400), threshold=450, seed=1)
    assert {name: type(prior) for name, prior in model.priors.items()} == {
        "span": wb.Fixed,
        "carry_on": wb.Fixed,
    }
    assert wb.fit(wb.example("positioning_accuracy"), model, seed=1).converged
