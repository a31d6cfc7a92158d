"""An update of an automatic fit chooses again where the new readings call for it."""

import numpy as np
import pandas as pd
import pytest

import wearbench as wb
from wearbench.elicitation.for_candidates import stated_in

pytestmark = pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
TIMES = np.array([100, 200, 300, 400, 550, 700])


def bending(seed):
    """Wear that is steady until 400 and then ever faster, and each unit's life after 700."""
    rng, clock = np.random.default_rng(seed), np.arange(2000)
    mean = clock / 200 + 10 * (np.maximum(clock - 400, 0) / 600) ** 2
    gains = rng.gamma(np.diff(mean) * rng.lognormal(0, 0.1, (8, 1)) / 0.01, 0.01)
    wear = np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))
    rows = [(f"U{u}", TIMES[k], y) for (u, k), y in np.ndenumerate(wear[:, TIMES])]
    return pd.DataFrame(rows, columns=["unit", "time", "value"]), np.argmax(wear > 10, axis=1) - 700


def curves(fit):
    return [(weight, member.model.label) for weight, member in fit.members]


@pytest.fixture(scope="module")
def young():
    return wb.fit(wb.read(bending(0)[0].query("time <= 400")), seed=1)


def test_a_speeding_up_gives_the_lives_of_a_new_fit(young):
    table, true_lives = bending(0)
    later = wb.load(young.to_bytes()).update(table.query("time > 400"))
    assert "Chose the models anew, because the readings show a stage" in later.notes[-1]
    assert curves(later) == curves(wb.fit(wb.read(table), seed=1))
    assert (later.remaining_life(10)["lower"] > true_lives).sum() <= 1


def test_an_ordinary_reading_keeps_the_choice_and_a_step_back_does_not(young):
    last = young.data.table.query("unit == 'U0'")["value"].iloc[-1]
    ordinary, back = (f"unit,time,value\nU0,420,{last + gain}" for gain in (0.1, -0.02))
    # About one resampling in five copies a far-out draw, and is refused for that alone.
    tries = (young.update(ordinary, seed=seed) for seed in range(1, 7))
    kept = next(fit for fit in tries if "carried a tail" not in fit.notes[-1])
    anew = young.update(back)
    assert kept.notes[-1] == "Added 1 reading. Reweighted the draws."
    assert curves(kept) == curves(young) and kept.choice is young.choice
    assert not young.model.noise and anew.model.noise and "anew" in anew.notes[-1]
    assert young.update(young.data).notes[-1] == "Added 0 readings; 32 were already here."


def test_the_new_choice_keeps_what_the_user_said():
    table = bending(1)[0].assign(load=lambda own: own["unit"].str[1].astype(int) % 2)
    said = {"mechanism": "steady", "links": [wb.Link("load")]}
    said["statements"] = {"wear_at": {400: (1.0, 4.0)}}
    first = wb.fit(wb.read(table.query("time <= 400")), seed=1, **said)
    later = first.update(table.query("time > 400"))
    assert "anew" in later.notes[-1] and later.choice.verdict == "warn"
    assert later.mechanism == "steady" and later.model.links == first.model.links
    assert stated_in(later.model) == {"wear_at": {400: (1.0, 4.0, 0.9)}}


def test_of_several_indicators_only_those_that_were_chosen_are_chosen_again():
    table = bending(2)[0].rename(columns={"value": "play"}).assign(gap=bending(3)[0]["value"])
    data, named = wb.read(table.query("time <= 400"), value=["play", "gap"]), wb.Model("gamma")
    first = wb.fit(data, wb.JointModel({"gap": named}, "independence"), seed=1)
    later = first.update(table.query("time > 400"))
    assert first.margins["play"].model.mean in ("linear", "power")
    assert later.margins["play"].model.mean not in ("linear", "power")
    assert later.margins["gap"].model == named and later.model.copula == "independence"
