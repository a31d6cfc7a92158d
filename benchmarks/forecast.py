"""The automatic choice against the best open tool, on readings hidden from the end of each path.

    python benchmarks/forecast.py [--public-data FOLDER] [--seed N]

The method and the figures are in docs/choosing.md.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wearbench as wb

ROOT = Path(__file__).parents[1]
# The interval score of SurPyval 0.30, with the best of seven models chosen afterwards for each set.
PEER = {
    "gaas_laser": 1.42182,
    "alloy_a": 0.5732,
    "device_b": 0.35511,
    "resistor": 1.70241,
    "stress_relaxation": 7.95039,
    "nasa_battery": 0.17714,
    "belt_wear": 9.25305,
    "positioning_accuracy": 26.01336,
    "machining_accuracy": 41.84365,
    "oil_debris_test": 5.45987,
}


def split(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(path, dtype={"unit": str})[["unit", "time", "value"]].dropna()
    count = table.groupby("unit")["time"].transform("size")
    kept = (count < 4) | (table.groupby("unit").cumcount() < -(-7 * count // 10))
    return table[kept & (count > 1)], table[~kept]


def measure(path: Path, seed: int) -> dict[str, object]:
    kept, hidden = split(path)
    data = wb.read(kept)
    # The first fit compiles what the timed ones use.
    wb.fit(data, seed=seed)
    started = time.process_time()
    fit = wb.fit(data, seed=seed)
    chosen = time.process_time()
    wb.fit(data, fit.model, seed=seed)
    single = time.process_time() - chosen
    forecast, truth = fit.forecast(hidden[["unit", "time"]]), hidden["value"].to_numpy()
    lower, upper = forecast["lower"].to_numpy(), forecast["upper"].to_numpy()
    missed = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    score = np.mean(upper - lower + 20 * missed)
    return {
        "score": score,
        "of peer": score / PEER[path.stem],
        "coverage": np.mean(missed == 0),
        "single fits": (chosen - started) / single,
        "converged": fit.converged,
        "models": " + ".join(f"{w:.0%} {one.model.mean}" for w, one in fit.members),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public-data", type=Path, default=ROOT.parent / "shared" / "public-data")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    rows = {}
    for name in PEER:
        paths = [folder / f"{name}.csv" for folder in (ROOT / "data", arguments.public_data)]
        if found := [path for path in paths if path.exists()]:
            rows[name] = measure(found[0], arguments.seed)
        else:
            print(f"Skipped {name}: it is not in {arguments.public_data}.")
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="{:.3g}".format))
    score, cost = np.exp(np.log(table[["of peer", "single fits"]]).mean())
    print(f"Geometric means: {score:.3f} of the peer's score, at the CPU cost of {cost:.1f} fits.")
    print(f"Mean coverage of 90% intervals: {table['coverage'].mean():.3f}")


if __name__ == "__main__":
    main()
