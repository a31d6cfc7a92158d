import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from by_hand import fleet

THRESHOLDS = {
    "gaas_laser": 10,
    "alloy_a": 1.6,
    "device_b": -0.5,
    "resistor": 5,
    "stress_relaxation": 30,
    "nasa_battery": 1.4,
    "belt_wear": 25,
    "drug_potency": 95,
    "cylinder_liner": None,
    "nist_coating": None,
}


@pytest.mark.parametrize("mean", ["linear", "s_shaped"])
def test_the_generating_curve_leads(mean):
    fit = wb.fit(fleet("gamma", mean, units=8, readings=14, dispersion=0.05), seed=1)
    assert fit.model.mean == mean
    assert fit.model.curve.name.replace("s_shaped", "S-shaped") in fit.choice.sentence
    assert sum(weight for weight, _ in fit.members) == pytest.approx(1)
    assert fit.choice.table["weight"].sum() == pytest.approx(1)


def test_an_average_is_the_mixture_of_its_members():
    fit = wb.fit(wb.example("positioning_accuracy"), seed=1)
    assert len(fit.members) > 1

    def failed(one):
        return one.life_distribution(450, [200, 300], units=4)["probability"].to_numpy()

    mixed = sum(weight * failed(member) for weight, member in fit.members)
    np.testing.assert_allclose(failed(fit), mixed, atol=0.025)
    again = wb.load(fit.to_bytes())
    assert again.remaining_life(450).equals(fit.remaining_life(450))
    assert again.choice.sentence == fit.choice.sentence
    assert again.choice.table.equals(fit.choice.table)


def test_steps_back_bring_in_gauge_noise_and_are_mentioned():
    fit = wb.fit(fleet("gamma", noise=8), seed=1)
    assert all(member.model.noise for _, member in fit.members)
    assert "step back" in fit.choice.sentence


def test_too_few_readings_to_choose_by_is_said():
    table = pd.DataFrame(
        {"unit": list("abcd"), "time": [5, 9, 12, 20], "value": [1, 2.1, 2.4, 4.4]}
    )
    fit = wb.fit(wb.read(table, baseline="zero"), seed=1)
    assert fit.choice.verdict == "warn"
    assert "too few readings" in fit.choice.sentence
    assert (fit.remaining_life(6)["median"] > 0).all()


@pytest.mark.parametrize("name", THRESHOLDS)
def test_public_data_goes_from_file_to_life_with_no_options(public_data, name):
    fit = wb.fit(public_data / f"{name}.csv", seed=1)
    assert fit.converged, fit.convergence.sentence
    if THRESHOLDS[name]:
        life = fit.remaining_life(THRESHOLDS[name])
        assert ((life["lower"] <= life["median"]) & (life["median"] <= life["upper"])).all()
        assert list(life["unit"]) == list(fit.data.units)
        if name == "gaas_laser":
            assert (life["status"] == "past threshold").sum() == 3


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize(
    ("name", "celsius"), [("resistor", 50), ("stress_relaxation", 40), ("device_b", 80)]
)
def test_unit_effects_do_not_take_over_a_links_work(public_data, name, celsius):
    data, links = wb.read(public_data / f"{name}.csv"), [wb.Link("celsius", "arrhenius")]
    fit = wb.fit(data, links=links, seed=1)
    for _, member in fit.members:
        assert member.summary().loc["activation_energy", "lower"] > 0.3
    lives = fit.life(THRESHOLDS[name], failed=0.5, conditions={"celsius": celsius})
    assert 20 * data.table["time"].max() < lives["time"][0] < np.inf
