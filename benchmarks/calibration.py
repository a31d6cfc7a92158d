"""Do 90% life intervals hold 90% of the true lives, on fleets simulated from each process?

    python benchmarks/calibration.py [--fleets 100] [--noisy-fleets 40]

Each fleet has parameters of its own and is fitted with the default priors and settings. Exits
with 1 if any coverage of lives is outside 85% to 95%.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import wearbench as wb

PROCESSES = ("inverse_gaussian", "gamma", "wiener")
TIMES, UNITS, UNSEEN = np.arange(10.0, 101, 10), 8, 8
# A typical unit has worn 100 by the last reading.
THRESHOLD = 250.0


def true_parameters(rng, noise):
    exponent, dispersion = rng.uniform(0.8, 1.6), np.exp(rng.uniform(np.log(0.3), np.log(3)))
    truth = {
        "rate": 100 / 100**exponent,
        "exponent": exponent,
        "dispersion": dispersion,
        "rate_spread": rng.uniform(0.1, 0.4),
    }
    # From half to one and a half times the scatter of a typical step.
    return truth | ({"noise": rng.uniform(0.5, 1.5) * np.sqrt(10 * dispersion)} if noise else {})


def one_fleet(process, noise, seed):
    model = wb.Model(process, "power", noise=noise)
    truth = true_parameters(np.random.default_rng([seed, noise]), noise)
    whole = wb.simulate(
        model, truth, times=TIMES, units=UNITS + UNSEEN, threshold=THRESHOLD, seed=seed
    )
    fit = wb.fit(whole.without(units=whole.units[UNITS:]), model, seed=seed)
    lives = fit.remaining_life(THRESHOLD).set_index("unit").join(whole.truth["remaining_life"])
    lives = lives[lives["remaining_life"] > 0]
    earliest, latest = fit.thinned(200).life(THRESHOLD, failed=[0.05, 0.95])["time"]
    row = {
        "converged": fit.converged,
        "in service": lives["remaining_life"].between(lives["lower"], lives["upper"]).mean(),
        "too early": (lives["remaining_life"] < lives["lower"]).mean(),
        "new unit": whole.truth["life"].iloc[UNITS:].between(earliest, latest).mean(),
    }
    summary = fit.summary()
    for name in {"dispersion", "noise"} & set(truth):
        row[f"{name} held"] = summary["lower"][name] < truth[name] < summary["upper"][name]
        row[f"{name} ratio"] = summary["mean"][name] / truth[name]
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fleets", type=int, default=100)
    parser.add_argument("--noisy-fleets", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    print(
        "| Process | Gauge noise | Fleets converged | Remaining lives held | Failed earlier | "
        "New units' lives held | Dispersion: held, estimate ÷ truth | Noise: the same |"
    )
    print("|---" * 8 + "|")
    calibrated = True
    for noise, fleets in ((False, arguments.fleets), (True, arguments.noisy_fleets)):
        for process in PROCESSES if fleets else ():
            rows = pd.DataFrame([one_fleet(process, noise, seed) for seed in range(fleets)])
            cells = [process, "yes" if noise else "no", f"{rows['converged'].sum()} of {fleets}"]
            # The units of a fleet share a fit, so the standard error is over fleets.
            for name in ("in service", "too early", "new unit"):
                cells.append(f"{100 * rows[name].mean():.1f} ± {100 * rows[name].sem():.1f}%")
            for name in ("dispersion", "noise"):
                known = f"{name} held" in rows
                cells.append(
                    f"{rows[f'{name} held'].mean():.0%}, {rows[f'{name} ratio'].median():.2f}"
                    if known
                    else ""
                )
            print(f"| {' | '.join(cells)} |", flush=True)
            calibrated &= rows[["in service", "new unit"]].mean().between(0.85, 0.95).all()
    raise SystemExit(0 if calibrated else 1)


if __name__ == "__main__":
    main()
