"""Drops in wear so large that the part was probably renewed or repaired."""

import numpy as np
import pandas as pd

from wearbench.readings.base import BaseReadings
from wearbench.readings.screening.disturbances import shared_clock
from wearbench.readings.screening.orientation import Flags, Floats, Integers
from wearbench.readings.screening.outliers import FEW_READINGS, noise_of, shifted
from wearbench.readings.tidy import path_numbers
from wearbench.readings.units.events import with_ends
from wearbench.readings.units.lives import split
from wearbench.wording import in_full, listed, units_words

_NOTE = "Wear drops as if by a repair"
_TO_CHECK = "To check: "


def _drops(path: Integers, time: Floats, wear: Floats, step: float, zero: bool) -> Integers:
    """The positions of the first readings after a repair."""
    within = (np.diff(path) == 0) & (np.diff(time) > 0)
    fall = np.where(within, -np.diff(wear), 0.0)
    if not np.any(fall > 3 * step):
        return np.empty(0, dtype=np.int64)
    by_path = pd.Series(wear).groupby(path)
    lowest = by_path.cummin().to_numpy()
    lowest = np.minimum(lowest, 0) if zero else lowest
    reach = np.median(pd.Series(wear - lowest).groupby(path).max())
    # Any repair undoes a good part of a typical unit's wear, and a full one most of its own.
    least = max(0.25 * reach, 3 * step)
    large = (fall > 0.5 * (wear - lowest)[:-1]) & (fall > least)
    if len(wear) >= FEW_READINGS:  # Before wear sets in, the noise is all that there is to undo.
        sd = float(np.median(noise_of(path, time, wear, step)))
        clear = fall > 6 * sd
        partial = clear & _partial_repairs(path, wear, least, sd)
        # Where most clear drops are no such setback, they come by themselves, as in a battery.
        large = clear & (large | (partial & (2 * (partial | large)[clear].sum() >= clear.sum())))
    noise = fall[(fall > 0) & ~large]
    if len(noise) > 2:
        large &= fall > 4 * np.quantile(noise, 0.75)
    if large.sum() > max(1, 0.3 * within.sum()):
        return np.empty(0, dtype=np.int64)
    found = []
    for at in np.flatnonzero(large) + 1:
        # One wild reading, too high or too low, is not a repair.
        has_earlier = at > 1 and path[at - 2] == path[at]
        spike = has_earlier and wear[at - 2] < wear[at] + 0.1 * fall[at - 1]
        dip = at + 1 < len(path) and path[at + 1] == path[at] and wear[at + 1] >= wear[at - 1]
        if not spike and not dip and (has_earlier or zero):
            found.append(at)
    return np.array(found, dtype=np.int64)


def _partial_repairs(path: Integers, wear: Floats, least: float, sd: float) -> Flags:
    """By step: a setback of `least` or more, with the same pace before and after it.

    A regrind does that, and a wild reading or a change that passes does not.
    """
    steps = shifted(path, wear, 1) - wear
    before, after = (
        (shifted(path, steps, way) + shifted(path, steps, 2 * way)) / 2 for way in (-1, 1)
    )
    setback = np.minimum(before, after) - steps
    alike = np.abs(after - before) < 0.5 * np.abs(before) + 3 * sd
    return np.asarray((setback > least) & alike)[:-1]


def drops_of(data: BaseReadings) -> list[tuple[int, str, float, float]]:
    path, time = path_numbers(data.table), data.table["time"].to_numpy()
    found = []
    for name in data.indicators:
        values = data.table[name].to_numpy()
        wear, zero = data.directions[name] * values, data.baselines[name] == "zero"
        # Neither a wrong reading nor a new gauge is a repair; a return to 0 may be one.
        wrong = np.isin(data._wrong[name], ("typo", "sentinel", "against"))
        wrong |= (data._wrong[name] == "zero") & (data.directions[name] < 0)
        for each in (each for of, each in data._disturbances if of == name):
            wear = wear - data.directions[name] * each.effect(shared_clock(data, data.table))
        seen = np.flatnonzero(~np.isnan(values) & ~wrong)
        wear = wear[seen]
        if len(np.unique(values[seen])) <= 2:  # A gauge that flickers in its last digit.
            continue
        for at in _drops(path[seen], time[seen], wear, data.resolutions[name], zero):
            found.append(
                (int(seen[at]), name, float(values[seen[at - 1]]), float(values[seen[at]]))
            )
    return sorted(found)


def find_repairs(data: BaseReadings) -> pd.DataFrame:
    found = pd.DataFrame(data._drops, columns=["position", "indicator", "before", "after"])
    found = found.astype({"position": int, "indicator": "str", "before": float, "after": float})
    keys = ["unit", "source", "time"] if data.sources else ["unit", "time"]
    where = data.table[keys].take(found["position"]).reset_index(drop=True)
    return where.join(found[["indicator", "before", "after", "position"]])


def repair_alerts(data: BaseReadings) -> list[str]:
    """A last reading that drops is a suspect, and has an alert of its own."""
    positions = [at for at, name, *_ in data._drops if data._wrong[name][at] == ""]
    if not (units := list(data.table["unit"].take(positions).unique())):
        return []
    return [
        f"{_NOTE} in {units_words(units, most=4)}. Until a new life starts at each drop, such "
        "drops are taken to come by themselves, and the lives may be far too long. To start one, "
        "set repairs='split'."
    ]


def with_findings_noted[R: BaseReadings](data: R) -> R:
    """Brings up to date the notes on repairs, suspect readings and disturbances."""
    found = data._drops
    notes = tuple(note for note in data.notes if _NOTE not in note and _TO_CHECK not in note)
    notes += tuple(f"{_TO_CHECK}{alert}" for alert in data.alerts if _NOTE not in alert)
    if found:
        places = [
            f"from {in_full(a)} to {in_full(b)} for {data.locate(at)}" for at, _, a, b in found[:4]
        ]
        places += [f"in {len(found) - 4:,} more places"] if len(found) > 4 else []
        notes += (
            f"{_NOTE}: {listed(places)}. The readings are kept as they are. "
            "If it was a repair, start a new life there. To do so, set repairs='split'.",
        )
    return data if notes == data.notes else data._with_notes(notes)


def split_at_repairs[R: BaseReadings](data: R) -> R:
    positions = sorted({position for position, *_ in data._drops})
    return with_findings_noted(with_ends(split(data, positions))) if positions else data
