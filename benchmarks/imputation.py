"""Imputation and joint life with several indicators: coverage, the gain from the dependence, and
how much the life depends on the simulation's step.

    python benchmarks/imputation.py [--studies N]

The method and the figures are in docs/indicators.md.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import wearbench as wb

# Rates and lambda as in section IV of Peng et al. (2016).
TRUTH = {"y1.rate": 3.0, "y2.rate": 1.0, "dispersion": 1 / 0.35}
TIMES = 8.0 * np.arange(1, 12)
MODEL = wb.JointModel(wb.Model(random=None), "gaussian")


def one_study(alpha: float, seed: int) -> pd.DataFrame:
    """Five units, each of which misses y1 twice in the middle and at its last inspection."""
    whole = wb.simulate(MODEL, TRUTH | {"alpha": alpha}, times=TIMES, units=5, seed=seed)
    table = whole.table.copy()
    table.loc[table["time"].isin(TIMES[[4, 5, -1]]), "y1"] = np.nan
    fit = wb.fit(whole.with_table(table), MODEL, seed=seed, draws=250, chains=2, tune=150)
    rows = fit.impute(0.9).assign(apart=fit.independent.impute(0.9)["mean"]).merge(whole.table)
    return rows.assign(
        alpha=alpha,
        covered=rows["y1"].between(rows["lower"], rows["upper"]),
        squared=(rows["mean"] - rows["y1"]) ** 2,
        squared_apart=(rows["apart"] - rows["y1"]) ** 2,
    )


def coverage(studies: int) -> pd.DataFrame:
    rows = pd.concat(
        one_study(alpha, seed) for alpha in (0.0, 0.5, 0.99) for seed in range(studies)
    )
    groups = rows.groupby(["alpha", "gap"])
    ratio = np.sqrt(groups["squared"].mean() / groups["squared_apart"].mean())
    found = {"readings": groups.size(), "covered": groups["covered"].mean(), "error ratio": ratio}
    return pd.DataFrame(found)


def held_out() -> pd.DataFrame:
    data, rows = wb.example("heavy_machine_tools"), {}
    table = data.table.copy()
    table.loc[(table["unit"] == "1") & (table["time"] == 29), "output_power"] = np.nan
    paper = wb.preset("two_indicators")
    models = {"two stages": paper, "joint": replace(paper, estimation="joint"), "automatic": None}
    for name, model in models.items():
        fit = wb.fit(data.with_table(table), model, seed=1)
        found = fit.impute().iloc[0][["mean", "sd", "lower", "upper"]]
        rows[name] = {"alpha": fit.summary().loc["alpha", "mean"], **found}
    return pd.DataFrame(rows).T


def step_sensitivity() -> pd.DataFrame:
    """The largest change, over units, from the life at the typical step of 2."""
    data, rows = wb.example("heavy_machine_tools"), {}
    ends = ["median", "lower", "upper"]
    for copula in ("gaussian", "clayton", "gumbel"):
        fit = wb.fit(data, replace(wb.preset("two_indicators"), copula=copula, priors={}), seed=1)
        usual = fit.remaining_life(data.threshold)[ends]
        for step in (0.25, 1, 4, 8):
            change = fit.remaining_life(data.threshold, step=step)[ends] / usual - 1
            rows[copula, step] = change.abs().max()
    return pd.DataFrame(rows).T.rename_axis(["copula", "step"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n\n")[0])
    parser.add_argument("--studies", type=int, default=60, help="simulated studies for each alpha")
    studies = parser.parse_args().studies
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    print("Output power of unit 1 at time 29, read as 74.99 and held out (95%)")
    print(held_out().round(3), flush=True)
    print("\nRelative change of the remaining life with the step")
    print(step_sensitivity().round(4), flush=True)
    print("\n90% intervals, and the RMS error over that under independence")
    print(coverage(studies).round(3))


if __name__ == "__main__":
    main()
