"""The cases and the score of the remaining-life benchmark, which docs/lives.md describes.

A predictor is `predict(table, threshold, units)`. It returns, for each of `units`, the 5%, 50% and
95% points of the time from that unit's last reading in `table` until it reaches `threshold`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

LEVELS = np.array([0.05, 0.5, 0.95])
Predictor = Callable[[pd.DataFrame, float, list[str]], np.ndarray]


@dataclass(frozen=True)
class Case:
    table: pd.DataFrame  # all that the predictor may see
    threshold: float
    truth: pd.Series  # remaining life, by unit in service
    cap: pd.Series  # truth and predictions are both cut off here


def true_lives(table: pd.DataFrame, threshold: float) -> pd.Series:
    """When each unit's monotone fit reaches the threshold: inf if never, NaN if past at once."""
    sign = np.sign(threshold - table.groupby("unit")["value"].first().median())

    def life(path: pd.DataFrame) -> float:
        level = isotonic_regression(sign * (path["value"].to_numpy(float) - threshold)).x
        if level[-1] < 0:
            return np.inf
        past = int(np.argmax(level >= 0))
        around = slice(past - 1, past + 1)
        return np.interp(0, level[around], path["time"].to_numpy(float)[around]) if past else np.nan

    return table.groupby("unit", sort=False)[["time", "value"]].apply(life)


def _ages(fleet: str, units: int) -> list[np.ndarray]:
    """For each case, the share of the median life up to which each unit is seen."""
    position = np.arange(units)
    if fleet == "history":
        in_service = np.where(position % 4 < 2, 0.4, 0.7)
        return [np.where(position % 2 == fold, in_service, np.inf) for fold in (0, 1)]
    if fleet == "mixed":
        rng = np.random.default_rng(1)
        return [rng.permutation(np.linspace(0.25, oldest, units)) for oldest in (0.6, 0.8, 1.0)]
    return [np.full(units, share) for share in (0.35, 0.7)]


def cases(table: pd.DataFrame, threshold: float, fleet: str) -> Iterator[Case]:
    """`fleet` is "history", "mixed" or "young"."""
    life = true_lives(table, threshold).dropna()
    typical = life.median()
    latest = 3 * typical if np.isfinite(life).all() else table["time"].max()
    for shares in _ages(fleet, len(life)):
        age = pd.Series(shares * typical, life.index)
        # A unit is taken out of service at its first reading after failure.
        read_before = table.groupby("unit")["time"].shift(fill_value=-1)
        seen = table[
            (table["time"] <= table["unit"].map(age)) & (read_before < table["unit"].map(life))
        ]
        if seen.empty or seen.groupby("unit").size().max() < 2:
            continue
        last = seen.groupby("unit", sort=False)["time"].max()
        last = last[np.isfinite(age[last.index]) & (life[last.index] > last)]
        cap = latest - last
        yield Case(seen, threshold, np.minimum(life[last.index] - last, cap), cap)


def read_twice(case: Case) -> Case:
    """Only each unit's first and last readings."""
    by_unit = case.table.groupby("unit")
    ends = (by_unit.cumcount() == 0) | (by_unit.cumcount(ascending=False) == 0)
    return replace(case, table=case.table[ends])


def read_late(case: Case) -> Case:
    """Only the readings in the second half of the fleet's age."""
    return _with_last_two(case, case.table["time"] > _age(case) / 2)


def read_recently(case: Case) -> Case:
    """As if records began half of the fleet's age ago."""
    ago = case.table.groupby("unit")["time"].transform("max") - case.table["time"]
    return _with_last_two(case, ago <= _age(case) / 2)


def one_aged_faster(case: Case) -> Case:
    """The oldest unit in service goes through its life 2.5 times as fast. Only it is scored."""
    return _faster(case, [case.table.groupby("unit")["time"].max()[case.truth.index].idxmax()], 2.5)


def batch_aged_faster(case: Case) -> Case:
    """All the units in service go through their lives twice as fast."""
    return _faster(case, list(case.truth.index), 2.0)


def _faster(case: Case, units: list[str], ratio: float) -> Case:
    table = case.table
    table = table.assign(time=table["time"].mask(table["unit"].isin(units), table["time"] / ratio))
    return Case(table, case.threshold, case.truth[units] / ratio, case.cap[units] / ratio)


def _age(case: Case) -> float:
    return case.table.groupby("unit")["time"].max()[case.truth.index].median()


def _with_last_two(case: Case, kept: pd.Series) -> Case:
    """The rows that are `kept`, and each unit's last two."""
    last_two = case.table.groupby("unit").cumcount(ascending=False) < 2
    return replace(case, table=case.table[kept | last_two])


def score(predict: Predictor, all_cases: list[Case]) -> dict[str, float]:
    """`loss` is the mean quantile loss. `early` is the share that failed before their interval."""
    truths, points, endless = [], [], []
    for case in all_cases:
        found = np.asarray(predict(case.table, case.threshold, list(case.truth.index)), float)
        truths.append(case.truth.to_numpy())
        points.append(np.clip(found, 0, case.cap.to_numpy()[:, None]))
        endless.append(np.isinf(found[:, 2]) & (case.truth < case.cap).to_numpy())
    truth, point = np.concatenate(truths), np.concatenate(points)
    error = truth[:, None] - point
    return {
        "loss": float(np.maximum(LEVELS * error, (LEVELS - 1) * error).mean()),
        "coverage": float(np.mean((error[:, 0] >= 0) & (error[:, 2] <= 0))),
        "early": float(np.mean(error[:, 0] < 0)),
        "endless": float(np.concatenate(endless).mean()),
        "units": len(truth),
    }
