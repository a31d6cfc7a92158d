"""What an update costs beside a refit, and what the paper's way of updating loses.

Run with `python benchmarks/updating.py`. Costs are ratios of CPU time within this run.
"""

import time
import warnings

import numpy as np
import pandas as pd

import wearbench as wb

REPEATS = 3


def cost(work):
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def latest(data, count):
    """The readings without the latest ones, and those in the order in which they came."""
    order = np.argsort(data.table["time"].to_numpy(), kind="stable")[-count:]
    return data.subset(~np.isin(np.arange(len(data)), order)), data.table.iloc[order]


def cases():
    power = wb.Model(mean="power")
    truth = {"rate": 1, "exponent": 1.3, "dispersion": 0.3, "rate_spread": 0.3}
    noisy = wb.Model("gamma", noise=True)
    steady = {"rate": 1, "dispersion": 0.3, "rate_spread": 0.3, "noise": 0.3}
    times = np.arange(1.0, 31)
    return {
        "positioning accuracy": (wb.example("positioning_accuracy"), wb.preset("constant_rate")),
        "oil debris": (wb.example("oil_debris_test"), power),
        "50 simulated units": (wb.simulate(power, truth, times=times, units=50, seed=1), power),
        "simulated gauge noise": (
            wb.simulate(noisy, steady, times=times[:10], units=6, seed=1),
            noisy,
        ),
    }


def costs():
    for name, (data, model) in cases().items():
        earlier, new = latest(data, 1)
        fit = wb.fit(earlier, model, seed=1)
        refit, _ = cost(lambda data=data, model=model: wb.fit(data, model, seed=1))
        update, updated = cost(lambda fit=fit, new=new: fit.update(new))
        yield {"case": name, "update / refit": update / refit, "how": updated.notes[-1]}


def against(fit, exact):
    mine, theirs = fit.summary(), exact.summary()
    ratio = mine["sd"] / theirs["sd"]
    lives = [each.remaining_life(150) for each in (fit, exact)]
    widths = [life["upper"] - life["lower"] for life in lives]
    return {
        "worst mean (sd)": ((mine["mean"] - theirs["mean"]).abs() / theirs["sd"]).max(),
        "narrowest sd": ratio.min(),
        "widest sd": ratio.max(),
        "worst life": (lives[0]["median"] / lives[1]["median"] - 1).abs().max(),
        "life interval": (widths[0] / widths[1]).mean(),
    }


def losses():
    data, model = wb.example("oil_debris_test"), wb.Model(mean="power")
    exact = wb.fit(data, model, seed=2, target_ess=4000)
    earlier, new = latest(data, 20)
    start = wb.fit(earlier, model, seed=1)
    for method in ("auto", "marginals"):
        yield {"case": f"{method}, 20 at once", **against(start.update(new, method=method), exact)}
    fit, began = start, time.process_time()
    for place in range(len(new)):
        fit = fit.update(new.iloc[[place]])
    spent = (time.process_time() - began) / len(new)
    yield {"case": "auto, 20 one by one", **against(fit, exact)}
    afresh = sum("afresh" in note for note in fit.notes)
    refit, _ = cost(lambda: wb.fit(data, model, seed=1))
    print(f"One by one: {afresh} of 20 sampled afresh; on average {spent / refit:.2f} of a refit.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", wb.WearbenchWarning)
    for rows in (costs(), losses()):
        print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format), end="\n\n")
