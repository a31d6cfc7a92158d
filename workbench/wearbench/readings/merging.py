"""Adding new readings to old ones, so that each reading counts once."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import DataError, SettingError, WearbenchError
from wearbench.readings.base import BaseReadings
from wearbench.readings.cells.numbers import same_measure
from wearbench.readings.conditions.missions import UNFOLLOWED, attach_missions, checked, snapped
from wearbench.readings.edits import still_left_out
from wearbench.readings.files.grid import text_of
from wearbench.readings.health.new_rows import as_index, formula_for
from wearbench.readings.job import Job, events_apart
from wearbench.readings.layouts.parsing import Parsed, parse
from wearbench.readings.layouts.specimens import renumbered
from wearbench.readings.problems import AmbiguousData, check_readings
from wearbench.readings.screening.disturbances import corrected
from wearbench.readings.screening.orientation import Integers, gauge_step
from wearbench.readings.screening.repairs import with_findings_noted
from wearbench.readings.sources import is_sources, stacked
from wearbench.readings.tidy import (
    BOUND,
    ROW,
    bounds_apart,
    check_numbers,
    check_zero_start,
    path_numbers,
    place,
    tidy_order,
    without_blanks,
)
from wearbench.readings.units.endings import marks_of, with_marks
from wearbench.readings.units.events import attach_events, has_only_ends
from wearbench.readings.units.limits import with_limits_found
from wearbench.readings.units.lives import as_in_file, homes_of, in_recorded_lives
from wearbench.readings.units.remarks import is_commentary
from wearbench.readings.vocabulary import (
    SECONDS,
    folded,
    limit_side,
    measure_of,
    names_temperature,
    without_measure,
)
from wearbench.wording import counted, listed, names, quoted

_KEPT = {
    "baseline", "direction", "resolution", "repairs", "fill", "threshold", "allow_for",
    "run_to_failure",
}  # fmt: skip
# Of the reader's notes on new readings, those that begin so are passed on.
_NEWS = ("Left out", "No start is given")


def merge[R: BaseReadings](old: R, new: Any, changed: str, options: dict[str, Any]) -> R:
    if changed not in ("error", "replace"):
        raise SettingError(f"changed must be 'error' or 'replace', not {changed!r}.")
    options = dict(options)
    if (events := events_apart(options)) is not None:
        return with_findings_noted(attach_events(merge(old, new, changed, options), events))
    if is_sources(new):
        for source, part in new.items():
            old = merge(old, part, changed, options | {"source": source})
        return old
    may_be_ends = not options and not isinstance(new, BaseReadings)
    try:
        return _with_readings(old, new, changed, options)
    except WearbenchError:
        # Asked only now, since it opens the file a second time.
        if not (may_be_ends and has_only_ends(old, new)):
            raise
    return with_findings_noted(attach_events(old, new))


def _with_readings[R: BaseReadings](old: R, new: Any, changed: str, options: dict[str, Any]) -> R:
    source, missions = options.pop("source", None), options.pop("missions", None)
    types = options.pop("mission_types", None)
    notes: list[str] = []
    formula = formula_for(old, new)
    if formula is not None and not isinstance(new, BaseReadings):
        options.setdefault("value", formula.sensors)
    parsed = _parsed(old, new, options, notes)
    if formula is not None:
        old, parsed = as_index(old, parsed, formula, notes)
    elif not isinstance(new, BaseReadings) and "value" not in options:
        _check_same_quantity(old, parsed, notes)
    table = _conformed(old, parsed, source)
    present = tuple(name for name in old.indicators if table[name].notna().any())
    if present or parsed.marks is None or parsed.marks.empty:
        table, rows = without_blanks(
            table, present or old.indicators, parsed.rows, notes, old.units
        )
    else:  # Only the ends of lives.
        table, rows = table[:0], parsed.rows[:0]
    check_numbers(table, old.indicators, rows)
    if parsed.choices.get("numbered"):
        table = renumbered(table, old.table, old.indicators)
    if homes := homes_of(old):  # Rounding must not put a life's first reading into the one before.
        table = in_recorded_lives(_snapped_to(table, as_in_file(old.table, homes)), old)
    table = _snapped_to(table, old.table)

    origins = {**parsed.origins, **old.origins} if old.origins else {}
    done = new.choices.get("allowed", []) if isinstance(new, BaseReadings) else []
    table = corrected(replace(old, origins=origins), table, done)
    table = still_left_out(old, table.assign(**{ROW: rows}), notes)

    both = stacked([old._carried(), table])
    rows = both.pop(ROW).to_numpy(np.int64)
    both = both.fillna({name: 0 for name in both if name.startswith(BOUND)})
    revisable = [
        name
        for name in old.covariates
        if is_commentary(name) or name == old.limit_column or limit_side(name, "") is not None
    ]
    keep = _reconcile(both, rows, len(old), old.indicators, changed, notes, revisable)
    _carry_fixed_covariates(both, old, [c for c in old.covariates if c not in table], notes)
    added = int(keep[len(old) :].sum())
    check_readings(int(keep.sum()))
    order = np.flatnonzero(keep)
    order = order[tidy_order(both.take(order), sources=old.sources, keep_units=True)]
    both, censoring = bounds_apart(both.take(order).reset_index(drop=True))
    rows = rows[order]
    resolutions = dict(old.resolutions)
    for name in old.indicators:
        if old.baselines[name] == "zero":
            check_zero_start(both, name, rows)
        if not old.choices.get("resolution_given") and added:
            resolutions[name] = gauge_step(both[name].dropna().to_numpy())[0]
    repeats = f"; {len(table) - added:,} were already here" if added < len(table) else ""
    fresh = [unit for unit in table["unit"].unique() if unit not in old.units]
    notes.append(f"Added {counted(added, 'reading')}{repeats}.")
    notes += [f"New here: unit {listed(fresh)}."] if fresh else []
    merged = replace(
        old,
        table=both,
        file_rows=rows,
        resolutions=resolutions,
        origins=origins,
        censoring=censoring,
        groups={**parsed.groups, **old.groups},
        group_label=old.group_label or parsed.group_label,
        destructive=old.destructive and both["unit"].is_unique,
        notes=(*old.notes, *notes),
        choices={key: choice for key, choice in old.choices.items() if key != UNFOLLOWED},
    )
    logs = [new.missions] if isinstance(new, BaseReadings) and new.missions is not None else []
    if logs and new.origins and any(old.origins.get(u, o) != o for u, o in new.origins.items()):
        raise DataError(
            "The new readings' mission log is on another clock. Read the new readings without "
            "it, and pass it as missions=."
        )
    if missions is not None:
        logged = attach_missions(merged, missions, types)
        merged = replace(merged, choices=logged.choices)
        logs.append(logged.missions)
    merged = _with_more_missions(merged, logs, source) if logs else merged
    marks = parsed.marks
    if marks is not None and not parsed.named_units:
        marks = marks.assign(unit=old.units[0])
    if marks is not None and old.sources and (source is not None or "source" not in marks):
        marks = marks.assign(source=str(source or old.sources[0]))
    return with_findings_noted(with_limits_found(with_marks(merged, marks)))


def _check_same_quantity(old: BaseReadings, new: Parsed, notes: list[str]) -> None:
    """A lone column is taken for the readings whatever its name, unless that says otherwise."""
    if not len(old.indicators) == len(new.value_labels) == 1:
        return
    (was,), (now,) = old.value_labels.values(), new.value_labels.values()
    if folded(without_measure(now)) in ("value", folded(without_measure(was))):
        return
    if is_commentary(now):
        raise DataError(
            f"The new readings have {quoted(now)}, but no {quoted(was)}. Add that column, or give "
            "a table of ended lives to data.with_events."
        )
    heat = names_temperature(now) and not names_temperature(was)
    if heat or now in old.covariates:
        raise DataError(
            f"The new readings have {quoted(now)}, but no {quoted(was)}. Add that column, or if "
            f"these are its readings, rename {quoted(now)}."
        )
    notes.append(f"New readings: {quoted(now)} is taken as {quoted(was)}.")


def _snapped_to(table: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    return table.assign(time=snapped(table["time"].to_numpy(), known["time"].to_numpy()))


def _parsed(old: BaseReadings, new: Any, options: dict[str, Any], notes: list[str]) -> Parsed:
    if isinstance(new, BaseReadings):
        if options:
            raise SettingError(f"The new readings are already read: leave out {names(options)}.")
        return _on_old_clock(old, new)
    for option in options.keys() & _KEPT:
        raise SettingError(f"New readings keep the {option} of the old ones. Leave it out.")
    hints = {**old.choices, "origins": old.origins, "time_unit": old.time_unit}
    hints["destructive"] = old.destructive
    hints.setdefault("source_column", "source" if old.sources else None)
    if len(old.indicators) > 1:
        hints["value"] = list(dict.fromkeys([*old.choices.get("value", ()), *old.indicators]))
    if not old.sources:
        options.setdefault("source_column", False)
    job = Job(**options, hints=hints)
    parsed = parse(new, job)
    if parsed.origins and not old.origins and job.start is None:
        raise DataError(
            "The new readings have dates, but the old ones have operating times. "
            "Give them as times on the same clock, or say with start= on which date time was 0."
        )
    notes += [f"New readings: {note}" for note in job.notes if note.startswith(_NEWS)]
    return parsed


def _on_old_clock(old: BaseReadings, new: BaseReadings) -> Parsed:
    homes = homes_of(new)
    table = as_in_file(new._carried().drop(columns=ROW), homes)
    marks = None if new.events is None else marks_of(new, new.events)
    unit, origins = new.time_unit, {u: o for u, o in new.origins.items() if u not in homes}
    if new.origins and not old.origins and "first reading" in new.time_label:
        raise DataError(
            "The new readings count from their own first dates, but the old ones have operating "
            "times. Read the new ones with start=, the date on which time was 0."
        )
    if new.origins and old.origins:
        start = old.choices.get("start")
        origins = {
            u: old.origins.get(u, pd.Timestamp(start) if start else o) for u, o in origins.items()
        }
        shifts = {u: (new.origins[u] - o).total_seconds() for u, o in origins.items()}
        unit = old.time_unit

        def moved(rows: pd.DataFrame) -> pd.DataFrame:
            only = new.choices.get("dated_source")
            shift = rows["unit"].map(shifts).astype(float).fillna(0)
            times = (rows["time"] * SECONDS[new.time_unit] + shift) / SECONDS[unit]
            same = (shift == 0) & (unit == new.time_unit)
            same |= rows["source"] != only if only else False
            return rows.assign(time=times.where(~same, rows["time"]))

        table, marks = moved(table), None if marks is None else moved(marks)
    labels = dict(new.value_labels)
    named = new.choices.get("unit") is not False or new.destructive
    choices = {"numbered": new.choices.get("numbered")}
    return Parsed(
        table, new._rows(), labels, new.time_label, unit, origins, choices, named,
        dict(new.groups), new.group_label, new.destructive, marks,
    )  # fmt: skip


def _conformed(old: BaseReadings, new: Parsed, source: str | None) -> pd.DataFrame:
    """The new table under the old one's names, once it is known to measure the same things."""
    if new.time_unit and old.time_unit and new.time_unit != old.time_unit:
        raise DataError(
            f"The new times are in {new.time_unit}, but the old ones are in {old.time_unit}. "
            "Convert the new ones."
        )
    headers = {label: name for name, label in old.value_labels.items()}
    renamed: dict[str, str] = {}
    for key, label in new.value_labels.items():
        single = len(old.indicators) == len(new.value_labels) == 1
        name = "value" if single else headers.get(label, label if key == "value" else key)
        if name not in old.indicators or (len(old.indicators) == 1 and not single):
            raise DataError(
                f"The new readings have {names(new.value_labels.values())}, but the old ones have "
                f"{names(old.indicators)}. Name the columns alike, or choose with value=."
            )
        was, now = measure_of(old.value_labels[name]), measure_of(label)
        if was and now and not same_measure(was, now):
            raise DataError(
                f"The new readings are in {now}, but the old ones are in {was}. Convert them."
            )
        renamed |= {key: name, BOUND + key: BOUND + name}
    table = new.table.rename(columns=renamed)
    table = table.assign(**{name: np.nan for name in old.indicators if name not in table})
    if not new.named_units:
        if len(old.units) > 1:
            raise DataError(
                "The new readings do not say which unit they are of. Add a unit column."
            )
        table["unit"] = old.units[0]
    if not old.sources:
        if source is not None or ("source" in table and table["source"].nunique() > 1):
            raise DataError("The old readings have no sources. Use combine() to join sources.")
        return table.drop(columns="source", errors="ignore")
    if source is None and "source" not in table and len(old.sources) > 1:
        raise AmbiguousData(
            f"The new readings could belong to {names(old.sources, last='or')}. "
            "Add a column 'source', or pass them as {source: readings}.",
            "source",
            old.sources,
        )
    if source is not None or "source" not in table:
        table["source"] = str(source or old.sources[0])
    dated = old.choices.get("dated_source")
    if new.origins and dated and dated not in set(table["source"]):
        raise DataError(f"Only {quoted(dated)} has dates here. Give the new readings as times.")
    return table


def _reconcile(
    both: pd.DataFrame,
    rows: Integers,
    count: int,
    indicators: tuple[str, ...],
    changed: str,
    notes: list[str],
    revisable: list[str],
) -> np.ndarray:
    """Folds into the first `count` rows the later ones that repeat them; returns what stays.

    The `revisable` columns, such as a status or a limit, take their new cells unasked.
    """
    keys = pd.factorize(path_numbers(both) * len(both) + pd.factorize(both["time"])[0])[0]
    keep = np.ones(len(both), dtype=bool)
    waiting: dict[int, list[int]] = {}
    for at in np.flatnonzero(np.isin(keys[:count], keys[count:])):
        waiting.setdefault(keys[at], []).append(int(at))
    cells = {c: both[c].tolist() for c in both if c not in ("unit", "time", "source")}

    def differs(name: str, earlier: int, later: int) -> bool:
        a, b = cells[name][earlier], cells[name][later]
        if a != a or b != b or isinstance(a, str):
            return bool(a == a and b == b and a != b)
        return bool(abs(a - b) > 1e-12 * max(abs(a), abs(b)))

    # Equal readings pair off first, so that the order of replicates does not matter.
    pairs = []
    for exact in (True, False):
        unpaired = keep[count:] & np.isin(keys[count:], list(waiting))
        for later in (np.flatnonzero(unpaired) + count).tolist():
            for earlier in waiting[keys[later]]:
                if not exact or not any(differs(name, earlier, later) for name in indicators):
                    waiting[keys[later]].remove(earlier)
                    pairs.append((earlier, later))
                    keep[later] = False
                    break
    replaced, filled = [], 0
    for name, column in cells.items():
        for earlier, later in pairs:
            was, now = column[earlier], column[later]
            if differs(name, earlier, later):
                where = place(both, later, rows[later])
                what = "The reading" if name == "value" else quoted(name)
                what = "The censoring" if name.startswith(BOUND) else what
                if changed == "error" and name not in revisable:
                    raise DataError(
                        f"{what} of {where} was {text_of(was)} and is now {text_of(now)}. "
                        "Correct it, or pass changed='replace' to keep the new value."
                    )
                replaced.append(f"{text_of(was)} by {text_of(now)} for {where}")
            elif was == was or now != now:
                continue
            else:
                filled += name in indicators
            both.loc[earlier, name] = now
    notes += [f"Replaced {listed(replaced)}."] if replaced else []
    notes += [f"Filled in {counted(filled, 'blank reading')}."] if filled else []
    return keep


def _carry_fixed_covariates(
    both: pd.DataFrame, old: BaseReadings, absent: list[str], notes: list[str]
) -> None:
    """A condition that has never changed for any unit need not be stated again."""
    paths = path_numbers(both)
    sources = both["source"] if old.sources else np.zeros(len(both))
    is_new = np.arange(len(both)) >= len(old)
    for name in (name for name in absent if name in both):
        by_path = both[name].groupby(paths)
        levels = by_path.transform("nunique")
        steady = levels.groupby(sources).transform("max") == 1
        whole = (both[name].notna() | is_new).groupby(paths).transform("all")
        carried = is_new & steady & whole & (levels == 1)
        if carried.any():
            both.loc[carried, name] = by_path.transform("first")[carried]
            notes.append(f"The new readings keep each unit's {quoted(name)}.")


def _with_more_missions[R: BaseReadings](data: R, logs: list[Any], source: str | None) -> R:
    if data.sources:
        logs = [
            log if "source" in log else log.assign(source=source or data.sources[0]) for log in logs
        ]
    log = stacked([*([] if data.missions is None else [data.missions]), *logs], keep_index=True)
    return replace(data, missions=checked(log[~log.duplicated()], data))
