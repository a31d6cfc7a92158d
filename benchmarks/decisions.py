"""Replacement rules in brute-force fleets: python benchmarks/decisions.py [units]

Fleets are simulated with NumPy alone and read until a quarter of a typical life. wearbench fits
the readings and advises. Each rule is then priced on the same 200 true futures of every unit, as
all that the fleet pays over all the time that it serves, relative to the best fixed age.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wearbench as wb

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "decisions"))
from fleets import THRESHOLD, Fleet, best_fixed_age, cost_rate, futures

TIMES = [6.0, 12.0, 18.0, 24.0]
FLEETS = {
    "units alike": Fleet(spread=0),
    "spread 0.15": Fleet(spread=0.15),
    "spread 0.35": Fleet(spread=0.35),
    "spread 0.35, erratic": Fleet(spread=0.35, dispersion=2),
    "spread 0.35, speeding up": Fleet(spread=0.35, exponent=1.5, dispersion=0.2),
}


def rival_ages(curves, units, unplanned):
    """By rule, each unit's age at replacement, from the same life distributions."""
    rules = {"own ratio": [], "ratio from now": []}
    by_rate = []
    for unit in units:
        time, risk = curves.get_group(unit)[["time", "risk"]].to_numpy().T
        served = np.r_[0, np.cumsum((1 - (risk[1:] + risk[:-1]) / 2) * np.diff(time))]
        cost = 1 + (unplanned - 1) * risk
        rules["own ratio"].append(time[np.argmin(cost / (TIMES[-1] + served))])
        rules["ratio from now"].append(time[1 + np.argmin(cost[1:] / served[1:])])
        rates = np.geomspace(0.003, 0.1, 40)[:, None]
        by_rate.append(time[np.argmin(cost - rates * served, axis=1)])
    ages = {name: TIMES[-1] + np.array(times) for name, times in rules.items()}
    return ages, TIMES[-1] + np.array(by_rate).T


def compare(fleet, count, seed):
    rng = np.random.default_rng(seed)
    rates = fleet.rates(count, rng)
    table = fleet.readings(rates, TIMES, rng)
    model = wb.Model("gamma", "linear" if fleet.exponent == 1 else "power")
    fit = wb.fit(wb.read(table), model, seed=seed, target_ess=200).thinned(200)
    lives, units = futures(fleet, rates, table, 200, rng), table["unit"].unique()
    waits = wb.next_inspection(fit, THRESHOLD, 0.05).set_index("unit")["inspect_in"][units]
    for unplanned in (3, 20):
        costs = {"planned": 1, "unplanned": unplanned}
        advice = wb.replacement(fit, THRESHOLD, **costs).set_index("unit")["replace_in"][units]
        curves = wb.replacement_costs(fit, THRESHOLD, **costs).groupby("unit")
        rivals, by_rate = rival_ages(curves, units, unplanned)
        rules = {"run to failure": np.inf, "wearbench": TIMES[-1] + advice.to_numpy(), **rivals}
        paid = {name: cost_rate(lives, ages, **costs) for name, ages in rules.items()}
        paid["best g in hindsight"] = min(cost_rate(lives, ages, **costs) for ages in by_rate)
        fixed = best_fixed_age(lives, **costs)[1]
        yield {
            "cost ratio": unplanned,
            **{name: rate / fixed for name, rate in paid.items()},
            "failed before a 5% inspection": (lives <= TIMES[-1] + waits.to_numpy()).mean(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for name, fleet in FLEETS.items():
        table = pd.DataFrame(compare(fleet, count, seed=1))
        print(name, table.round(3).to_string(index=False), sep="\n", flush=True)
