"""Remaining lives against true ones, on real fleets and on simulated laws of wear.

    python benchmarks/life.py [history] [young] [mechanism] [mixed] [twice] [late]
                              [mixed_twice] [mixed_recent] [fast] [batch] [zoo] [shared] [tuning]

The method and the figures are in docs/lives.md. The real fleets are not ours to ship, and are
skipped where `--public-data` does not hold them.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import life_cases
import numpy as np
import pandas as pd
import wear_zoo

import wearbench as wb
from wearbench.fits.fit import draws_of
from wearbench.fits.posterior_fit import PosteriorFit
from wearbench.inference.selection.candidates import Candidates
from wearbench.model.pace_change import PaceChange
from wearbench.prediction.pace.fleet_lead import leads_of

# The fleet that a part starts from, and the readings that it keeps.
THINNED = {
    "twice": ("young", life_cases.read_twice),
    "late": ("young", life_cases.read_late),
    "mixed_twice": ("mixed", life_cases.read_twice),
    "mixed_recent": ("mixed", life_cases.read_recently),
}
FASTER = {"fast": life_cases.one_aged_faster, "batch": life_cases.batch_aged_faster}
REAL_PARTS = ("history", "young", "mechanism", "mixed", *THINNED, *FASTER)
PARTS = (*REAL_PARTS, "zoo", "shared", "tuning")
SEEDS = range(6)
# Factors on the knee's hazard and on its size, around those in use.
TUNING_GRID = list(product((0.5, 1.0, 2.0), (0.5, 1.0, 2.0)))


def lives(fit: wb.Fit, threshold: float, units: list[str]) -> np.ndarray:
    table = fit.remaining_life(threshold, units=units).set_index("unit")
    return table.loc[units, ["lower", "median", "upper"]].to_numpy(float)


def scored(cases: list[life_cases.Case], fits: list[wb.Fit]) -> dict[str, float]:
    waiting = iter(fits)
    found = life_cases.score(lambda _, limit, units: lives(next(waiting), limit, units), cases)
    return found | {"converged": float(np.mean([fit.converged for fit in fits]))}


def fitted(cases: list[life_cases.Case], mechanism: str | None = None) -> list[wb.Fit]:
    return [wb.fit(wb.read(case.table), seed=1, mechanism=mechanism) for case in cases]


def show(title: str, table: pd.DataFrame) -> None:
    table = table.drop(columns="units")
    table.loc["all"] = {**table.mean(), "loss": np.exp(np.log(table["loss"]).mean())}
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def with_pace(fit: wb.Fit, altered: Callable[[PaceChange], PaceChange]) -> wb.Fit:
    """The same posterior, with another allowance for a change of pace."""
    members = [
        replace(draws, model=replace(draws.model, pace_change=altered(draws.model.pace_change)))
        for draws in draws_of(fit)
    ]
    return PosteriorFit(tuple(members), tuple(weight for weight, _ in fit.members), seed=1)


def with_knees(fit: wb.Fit, hazard: float, size: float) -> wb.Fit:
    """With the knee's hazard and size multiplied."""

    def scaled(change: PaceChange) -> PaceChange:
        return replace(
            change, knee_hazard=hazard * change.knee_hazard, knee_size=size * change.knee_size
        )

    return with_pace(fit.thinned(400), scaled)


def real_sets(folder: Path) -> Iterator[tuple[str, pd.Series, pd.DataFrame]]:
    """Each set's name, its row of the index, and its readings."""
    for name, about in pd.read_csv(folder / "index.csv", index_col="name").iterrows():
        yield name, about, pd.read_csv(folder / f"{name}.csv", dtype={"unit": str})


def real_fleets(folder: Path, part: str, *, tune: bool) -> None:
    rows, grid = {}, {}
    fleet, thin = THINNED.get(part, ("young" if part == "mechanism" else part, None))
    for name, about, table in real_sets(folder):
        cases = list(life_cases.cases(table, about["threshold"], fleet))
        cases = list(map(thin, cases)) if thin else cases
        fits = fitted(cases, about["mechanism"] if part == "mechanism" else None)
        yardstick = {
            "history": about["rival_with_history"],
            "young": about["surpyval_young"],
            "mixed": life_cases.true_lives(table, about["threshold"]).median(),
        }[fleet]
        rows[name] = scored(cases, fits)
        rows[name]["loss"] /= yardstick
        for factors in TUNING_GRID if tune else ():
            grid[name, factors] = scored(cases, [with_knees(fit, *factors) for fit in fits])
            grid[name, factors]["loss"] /= yardstick
    whole = "median life" if fleet == "mixed" else "rival's"
    show(f"{part}: loss as a share of the {whole}", pd.DataFrame(rows).T)
    if tune:
        held_out = {}
        for name in rows:
            others = [other for other in rows if other != name]
            losses = [sum(np.log(grid[o, f]["loss"]) for o in others) for f in TUNING_GRID]
            best = TUNING_GRID[int(np.argmin(losses))]
            held_out[name] = grid[name, best] | {"hazard": best[0], "size": best[1]}
        show("young, with the knee that the other sets chose", pd.DataFrame(held_out).T)


def fast_units(folder: Path, part: str) -> None:
    rows = {}
    for name, about, table in real_sets(folder):
        usual = life_cases.cases(table, about["threshold"], "history")
        cases = list(map(FASTER[part], usual))
        fits = fitted(cases)
        unguarded = [with_pace(fit, lambda change: replace(change, lead_lasts=0)) for fit in fits]
        found, without = scored(cases, fits), scored(cases, unguarded)
        named = [
            case.truth.index.isin([unit for unit, _ in leads_of(draws_of(fit)[0])])
            for case, fit in zip(cases, fits, strict=True)
        ]
        rows[name] = found | {
            "loss": found["loss"] / without["loss"],
            "early without": without["early"],
            "named": np.concatenate(named).mean(),
        }
    show(f"{part}: loss as a share of that with no allowance for a lead", pd.DataFrame(rows).T)


def zoo() -> None:
    for history in (True, False):
        rows = {}
        for law in wear_zoo.LAWS:
            if history or law != "knee":
                cases = [wear_zoo.case(law, seed, history) for seed in SEEDS]
                rows[law] = scored(cases, fitted(cases))
        show(f"simulated, {'with history' if history else 'young'}", pd.DataFrame(rows).T)
    cases = [wear_zoo.case("steady", seed, False) for seed in SEEDS]
    print("young steady fleets, mechanism='steady':", scored(cases, fitted(cases, "steady")))


def shared_errors() -> None:
    """The automatic choice, beside one that takes every reading's error as its own."""
    for law, history in product(("steady", "square_root", "crack"), (True, False)):
        cases = [wear_zoo.with_shared_errors(wear_zoo.case(law, s, history), s) for s in SEEDS]
        found = scored(cases, fitted(cases))
        with patch.object(Candidates, "with_shared_errors", None):
            without = scored(cases, fitted(cases))
        table = pd.DataFrame({"allowed for": found, "not allowed for": without}).T
        print(f"\nshared errors, {law}, {'with history' if history else 'young'}")
        print(table.to_string(float_format="{:.3f}".format), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    shared = Path(__file__).resolve().parents[2] / "shared"
    parser.add_argument("--public-data", type=Path, default=shared / "public-data")
    arguments = parser.parse_args()
    parts, folder = arguments.parts or PARTS, arguments.public_data / "run-to-failure"
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    for part in REAL_PARTS:
        tune = part == "young" and "tuning" in parts
        if not (part in parts or tune):
            continue
        if not folder.is_dir():
            print(f"Skipped {part}: there is no folder {folder}.")
        elif part in FASTER:
            fast_units(folder, part)
        else:
            real_fleets(folder, part, tune=tune)
    if "zoo" in parts:
        zoo()
    if "shared" in parts:
        shared_errors()


if __name__ == "__main__":
    main()
