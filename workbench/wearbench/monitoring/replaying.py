"""A history gone through again, as if its readings were only now arriving."""

import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.arguments import interval_levels, numbers
from wearbench.errors import DataError, ModelError, SettingError, WearbenchWarning
from wearbench.fits.fit import Fit, ReadingsLike
from wearbench.fits.fitting import fit
from wearbench.fits.multivariate.each import limits_for_each, one_table
from wearbench.fits.thresholds import is_list, unit_limits
from wearbench.model.description import Model
from wearbench.model.links import level_name
from wearbench.model.multivariate.description import JointModel
from wearbench.model.ops import Array
from wearbench.monitoring.surprise import judged
from wearbench.prediction.interface import Threshold
from wearbench.prediction.notes import with_notes
from wearbench.progress import Progress, Signal, Watcher
from wearbench.readings import Readings, read

_STEPS, _FORECAST_LEVEL = 12, 0.99
_KEPT = ["unit", "last_time", "last_value", "median", "lower", "upper", "status", "converged"]


def replay(
    data: ReadingsLike,
    model: Model | JointModel,
    threshold: Threshold | None = None,
    level: float = 0.9,
    *,
    times: ArrayLike | None = None,
    units: Sequence[str] | None = None,
    seed: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Signal | None = None,
) -> pd.DataFrame:
    """Each unit's remaining life as it looked at earlier times, from the readings until then.

    Of several sources, the last is replayed and the others are known throughout. Several indicators
    are each replayed alone, and named in the column indicator.

    Args:
        data: `Readings`, or anything that `wb.read` takes.
        model: The model, such as `fit.model`. There is no automatic choice here.
        threshold: One limit; by default the readings' own.
        level: The mass of the intervals.
        times: When to look; by default up to 12 times, from when a fifth of the readings are in.
        units: Those to predict; by default all.
        seed, progress, cancel: As for `wb.fit`.

    Returns:
        A row for each time and unit: time, then unit, last_time, last_value, median, lower, upper,
        status and converged as from `Fit.remaining_life`. chance and surprising are for the unit's
        least expected reading since the time before, as in `wb.surprises`. failure_time is when its
        readings reached the threshold or it failed, if either happened.

    >>> history = wb.replay(data, fit.model, 250, times=[100, 180], units=["1"], seed=1)
    >>> history["status"].tolist()
    ['in service', 'past threshold']
    """
    readings = data if isinstance(data, Readings) else read(data)
    names, watcher = readings.indicators, Watcher(progress, cancel)
    models = model.margins_for(names) if isinstance(model, JointModel) else [model] * len(names)
    known = {name: own for name, own in zip(names, models, strict=True) if isinstance(own, Model)}
    if len(known) < len(names):
        raise SettingError(
            "A replay needs the model of each indicator. Give one such as fit.model."
        )
    seed = secrets.randbelow(2**31) if seed is None else seed
    if len(names) == 1:
        return _replayed(readings, known[names[0]], threshold, level, times, units, seed, watcher)
    tables = {}
    for place, (name, limit) in enumerate(limits_for_each(readings, threshold).items()):
        own, part = (
            readings.indicator(name),
            watcher.part(place / len(names), (place + 1) / len(names)),
        )
        if limit is not None:
            tables[name] = _replayed(own, known[name], limit, level, times, units, seed, part)
    alone = "Each indicator is replayed alone. A unit fails at the first of them, and so sooner."
    return with_notes(one_table(tables), [alone])


def _replayed(
    readings: Readings,
    model: Model,
    threshold: Threshold | None,
    level: float,
    times: ArrayLike | None,
    units: Sequence[str] | None,
    seed: int,
    watcher: Watcher,
) -> pd.DataFrame:
    interval_levels(level)
    if is_list(threshold) and np.size(np.asarray(threshold, dtype=object)) > 1:
        raise SettingError("A replay takes one threshold. Give one number.")
    if not (limits := unit_limits(readings, threshold)):
        raise SettingError("Give the threshold: the reading at which a unit has failed.")
    # How a life ended was not known at the time.
    events, readings = readings.events, replace(readings, events=None)
    table, source = readings.table, (readings.sources or (None,))[-1]
    live = (table["source"] == source).to_numpy() if source else np.ones(len(table), dtype=bool)
    clock = np.where(live, table["time"], -np.inf)
    asked = _units(list(table["unit"][live].unique()), units)
    cuts = _cuts(clock[live]) if times is None else np.unique(numbers("times", times, lowest=0.0))
    cancel = watcher.cancel
    current: Fit | None = None
    steps, notes, problem, known = [], [], "no unit has a reading by then", -np.inf
    for place, cut in enumerate(cuts):
        watcher.report("Replaying the readings", place / len(cuts))
        seen = set(table["unit"][live & (clock <= cut)])
        if not (present := [unit for unit in asked if unit in seen]):
            continue
        arrived, chances = (clock > known) & (clock <= cut), pd.Series(dtype=float)
        so_far = _with_log_until(readings, cut, source)
        if current is None:
            try:
                current = fit(so_far.subset(clock <= cut), model, seed=seed, cancel=cancel)
            except (DataError, ModelError) as error:
                problem = str(error)
                notes.append(f"No fit was possible at time {cut:g}: {error}")
                continue
        elif arrived.any():
            wanted = readings.subset((clock <= known) | (arrived & table["unit"].isin(asked)))
            found = judged(current, wanted, interval_levels(_FORECAST_LEVEL))
            chances = found.groupby("unit")["chance"].min()
            current = current.update(so_far.subset(arrived), cancel=cancel)
        known = cut
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WearbenchWarning)
            life = current.remaining_life(threshold, level, units=present, source=source)
        steps.append(life[_KEPT].assign(time=cut, chance=life["unit"].map(chances).astype(float)))
    if not steps:
        raise DataError(f"There is nothing to replay at these times: {problem}")
    history = pd.concat(steps, ignore_index=True)[["time", *_KEPT, "chance"]]
    history["surprising"] = history["chance"] < 1 - _FORECAST_LEVEL
    trusted = readings.trusted().table
    crossings = _failure_times(
        trusted[trusted["source"] == source] if source else trusted, readings, limits
    )
    if events is not None:
        crossings = dict(events[events["failed"]].set_index("unit")["time"]) | crossings
    history["failure_time"] = history["unit"].map(crossings).astype(float)
    if not history["converged"].all():
        notes.append("At some times the fit had not converged: do not rely on those rows.")
    watcher.report("Done", 1.0)
    return with_notes(history, notes)


def _with_log_until(readings: Readings, cut: float, source: str | None) -> Readings:
    """Without the missions that had yet to begin."""
    if (log := readings.missions) is None:
        return readings
    ahead = (log["start"] >= cut) & (log["source"] == source if source else True)
    return replace(readings, missions=log[~ahead])


def _units(known: list[str], given: Sequence[str] | None) -> list[str]:
    if given is None:
        return known
    asked = [level_name(unit) for unit in np.atleast_1d(np.asarray(given, dtype=object))]
    if unknown := [unit for unit in asked if unit not in known]:
        raise SettingError(f"There is no unit {unknown[0]!r}. Choose from {', '.join(known[:10])}.")
    return asked


def _cuts(times: Array) -> Array:
    """From when a fifth of the readings are in, in equal numbers of readings."""
    started = times[times > 0] if (times > 0).any() else times
    return np.unique(np.quantile(started, np.linspace(0.2, 1, _STEPS), method="inverted_cdf"))


def _failure_times(
    table: pd.DataFrame, data: Readings, limits: Mapping[str, float]
) -> dict[str, float]:
    """By straight lines between the readings on either side of the first crossing."""
    found = {}
    for unit, rows in table.groupby("unit", sort=False):
        time, value = rows["time"].to_numpy(), rows["value"].to_numpy()
        if data.baseline == "zero" and time[0] > 0:
            time, value = np.r_[0.0, time], np.r_[0.0, value]
        beyond = data.direction * (value - limits.get(unit, np.nan))
        if (after := int(np.argmax(beyond >= 0))) > 0:
            found[unit] = float(np.interp(0, *(x[after - 1 : after + 1] for x in (beyond, time))))
    return found
