"""Run `s_shaped.bug` in JAGS, and print the convergence of its draws."""

import json
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from plain_pymc import end, gain, start, tie, unit

CHAINS, DRAWS = 4, 25_000
NAMES = ("alpha", "omega", "delta", "gamma", "lambda", "nu")


def dump(values: dict[str, object]) -> str:
    return "\n".join(f'"{k}" <- c({", ".join(map(str, np.ravel(v)))})' for k, v in values.items())


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    shutil.copy(Path(__file__).with_name("s_shaped.bug"), folder)
    data = {"unit": unit + 1, "start": start, "end": end, "gain": gain}
    data |= {"exact": np.flatnonzero(~tie) + 1, "tie": np.flatnonzero(tie) + 1}
    data |= {"zero": np.zeros((~tie).sum()), "one": np.ones(tie.sum())}
    (folder / "data.R").write_text(dump(data))
    script = ['model in "s_shaped.bug"', 'data in "data.R"', f"compile, nchains({CHAINS})"]
    for chain in range(1, CHAINS + 1):
        first = dict(zip(NAMES, (0.06, 0.8, 20, 1.2, 1, [15] * 5), strict=True))
        seed = f'\n".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (folder / f"start{chain}.R").write_text(dump(first) + seed)
        script.append(f'parameters in "start{chain}.R", chain({chain})')
    script += ["initialize", "update 1000", *(f"monitor {n}" for n in NAMES)]
    (folder / "script").write_text("\n".join([*script, f"update {DRAWS}", "coda *", "exit"]))
    subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    chains = [np.loadtxt(path)[:, 1].reshape(-1, DRAWS) for path in folder.glob("CODAchain*.txt")]

draws = np.stack(chains, axis=1)
found = {"ess": array_stats.ess(draws).min(), "r_hat": array_stats.rhat(draws).max()}
print(json.dumps({**found, "cpu": used.ru_utime + used.ru_stime}))
