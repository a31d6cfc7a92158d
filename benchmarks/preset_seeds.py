"""Does every preset converge on its paper's data, for ten seeds with the default settings?

    python benchmarks/preset_seeds.py [--seeds 10]

Exits with 1 if a fit misses R-hat ≤ 1.01 or bulk ESS ≥ 400, and prints what it says of itself.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import wearbench as wb
from wearbench.model import PRESETS

LASERS = Path(__file__).resolve().parents[2] / "shared" / "public-data" / "gaas_laser.csv"
# The 2017 paper only draws its oil debris, and the 2018 paper does not print its data.
EXAMPLES = {
    "constant_rate": "positioning_accuracy",
    "monotonic_rate": "oil_debris_test",
    "s_shaped_rate": "machining_accuracy",
    "s_shaped_wiener": "machining_accuracy",
    "s_shaped_gamma": "machining_accuracy",
    "gamma_random_rate": "machining_accuracy",
    "lab_to_field": "oil_debris_lab_to_field",
    "two_indicators": "heavy_machine_tools",
}


def readings_for(preset):
    if preset in EXAMPLES:
        return wb.example(EXAMPLES[preset])
    if not LASERS.exists():
        return None
    table = pd.read_csv(LASERS).query("time > 0").assign(time=lambda t: t["time"] / 1000)
    return wb.read(table, baseline="first")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(1, parser.parse_args().seeds + 1)
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    print("| Preset | Readings | Converged | Highest R-hat | Lowest bulk ESS |")
    print("|---" * 5 + "|")
    complaints = []
    for preset in dict.fromkeys([*PRESETS, *EXAMPLES]):
        if (data := readings_for(preset)) is None:
            print(f"| `{preset}` | skipped: {LASERS.name} is absent | | | |")
            continue
        fits = [wb.fit(data, wb.preset(preset), seed=seed) for seed in seeds]
        table = pd.concat([fit.summary() for fit in fits])
        cells = [
            f"`{preset}`",
            f"`{EXAMPLES.get(preset, LASERS.name)}`",
            f"{sum(fit.converged for fit in fits)} of {len(fits)}",
            f"{table['r_hat'].max():.4f}",
            f"{table['ess'].min():,.0f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
        complaints += [
            f"{preset}, seed {fit.seed}: {fit.convergence.sentence}"
            for fit in fits
            if not fit.converged
        ]
    print(*complaints, sep="\n")
    raise SystemExit(bool(complaints))


if __name__ == "__main__":
    main()
