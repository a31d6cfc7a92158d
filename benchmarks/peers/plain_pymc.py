"""The S-shaped model on the machining data as an analyst would write it in PyMC."""

import json
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

table = pd.read_csv(Path(__file__).parents[2] / "data" / "machining_accuracy.csv")
unit = table["unit"].to_numpy() - 1
end = table["time"].to_numpy(float)
start = table.groupby("unit")["time"].shift(fill_value=0).to_numpy(float)
gain = (table["value"] - table.groupby("unit")["value"].shift(fill_value=0)).to_numpy()
tie = gain == 0

if __name__ == "__main__":
    with pm.Model():
        alpha, omega = pm.Uniform("alpha", 0, 0.25), pm.Uniform("omega", 0, 1)
        delta, gamma, lam = (pm.Uniform(name, 0, 100) for name in ("delta", "gamma", "lambda"))
        nu = pm.Gamma("nu", delta, gamma, shape=5)[unit]

        def curve(time):
            safe = np.where(time > 0, time, 1.0)
            return (time > 0) * nu * pm.math.exp(alpha * safe / nu - omega * nu / safe)

        mean = curve(end) - curve(start)
        pm.Wald("gain", mu=mean[~tie], lam=lam * mean[~tie] ** 2, observed=gain[~tie])
        tied = pm.Wald.dist(mu=mean[tie], lam=lam * mean[tie] ** 2)
        pm.Potential("ties", pm.logcdf(tied, np.ones(tie.sum())).sum())
        # From PyMC's default starting point some chains never find the posterior.
        first = {
            "alpha": 0.06,
            "omega": 0.7,
            "delta": 20,
            "gamma": 1.2,
            "lambda": 1,
            "nu": [16] * 5,
        }
        trace = pm.sample(chains=4, random_seed=1, initvals=first, progressbar=False)
    summary = az.summary(trace, round_to="none")
    print(json.dumps({"ess": summary["ess_bulk"].min(), "r_hat": summary["r_hat"].max()}))
