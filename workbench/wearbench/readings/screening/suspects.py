"""Naming the readings that look wrong, in the user's own rows and dates."""

import numpy as np
import pandas as pd

from wearbench.readings.base import BaseReadings
from wearbench.readings.edits import has_verdict
from wearbench.readings.screening.disturbances import shared_clock
from wearbench.readings.screening.outliers import (
    Kinds,
    against_the_rest,
    odd_specimens,
    stuck,
    wrong_readings,
)
from wearbench.readings.tidy import UNKNOWN_ROW, condition_numbers, path_numbers
from wearbench.readings.vocabulary import SECONDS
from wearbench.wording import counted, day_words, in_full, quoted, unit_words

_MOST_NAMED = 10
# Among many raw sensors, some drift either way from unit to unit.
_MOST_INDICATORS_WITH_ONE_DIRECTION = 4
_WHY = {
    "sentinel": "looks like a code for no reading",
    "zero": "may stand for no reading",
    "typo": "is far from the readings around it, and looks like a slip",
    "jump": "is far beyond the reading before it: a slip, or sudden damage",
    "drop": "shows far less wear than the reading before it: a slip, or a repair",
}


def screened(data: BaseReadings) -> dict[str, Kinds]:
    """For each indicator and row, what seems wrong with it, or ''."""
    path, time = path_numbers(data.table), data.table["time"].to_numpy()
    last = np.append(np.diff(path) != 0, True)
    failed = [] if data.events is None else data.events["unit"][data.events["failed"]]
    at_failure = last & data.table["unit"].isin(failed).to_numpy()
    found = {}
    for name in data.indicators:
        value, step = data.table[name].to_numpy(), data.resolutions[name]
        kinds = found[name] = np.full(len(value), "", dtype="U8")
        use = ~np.isnan(value) & (data._bounds(name) == 0)
        if not use.any():
            continue
        if data.destructive:
            cells = condition_numbers(data.table, [*data._stresses(), "time"])
            kinds[use] = odd_specimens(cells[use], value[use])
        else:
            kinds[use] = wrong_readings(path[use], time[use], value[use], step)
            kinds[at_failure & (kinds == "jump")] = ""
            use &= kinds == ""
            if len(data.indicators) <= _MOST_INDICATORS_WITH_ONE_DIRECTION and use.any():
                own = path[use], time[use], value[use], step, data.directions[name]
                against = np.isin(path, path[use][against_the_rest(*own)])
                kinds[against & ~np.isnan(value)] = "against"
                kinds[np.flatnonzero(use)[stuck(*own[:4])]] = "stuck"
        confirmed = has_verdict(data, data.table, name, kept=True)
        # That a unit runs the other way, or stands still, is confirmed for its later readings too.
        for lasting in (kinds == "against", kinds == "stuck"):
            confirmed |= lasting & np.isin(path, path[confirmed & lasting])
        kinds[confirmed] = ""
    return found


def suspects_of(data: BaseReadings) -> pd.DataFrame:
    """The table of `Readings.suspects`."""
    table, parts = data.table, []
    for name, kinds in data._wrong.items():
        value = table[name].to_numpy()
        # A step that all units share is no fault of any one reading.
        for step in (d for n, d in data._disturbances if n == name and d.kind == "step"):
            kinds = np.where((kinds == "drop") & (shared_clock(data, table) >= step.at), "", kinds)
        at = np.flatnonzero(kinds != "")
        last = ~table["unit"].where(~np.isnan(value)).duplicated(keep="last").to_numpy()
        part = table[["unit", "time"]].take(at)
        parts.append(
            part.assign(
                indicator=name, value=value[at], row=data._rows()[at], kind=kinds[at], last=last[at]
            )
        )
    found = pd.concat(parts).sort_index(kind="stable")
    sentences = [_sentence(data, *row) for row in found.itertuples(index=False)]
    return found.assign(sentence=sentences).astype(
        dict.fromkeys(["indicator", "kind", "sentence"], "str")
    )


def alerts_of(data: BaseReadings) -> tuple[str, ...]:
    """The sentences of `Readings.alerts`."""
    # Last readings come first, since they may call for action.
    ordered = data.suspects.sort_values("last", ascending=False, kind="stable")
    said = list(ordered["sentence"].unique())
    if len(said) > _MOST_NAMED:
        more = counted(len(said) - _MOST_NAMED, "more reading")
        said = [*said[:_MOST_NAMED], f"The list of suspect readings has {more}."]
    said += list(data.disturbances["sentence"])
    if len(data.indicators) > 1 and any(data._bounds(name).any() for name in data.indicators):
        said.append(
            "Some readings are only bounds, such as <5. Where several indicators are fitted "
            "together, each bound is taken as the reading."
        )
    if (column := data.choices.get("installed")) is not None:
        said.append(
            f"Ages count from each unit's first reading, but {quoted(column)} has earlier dates. "
            "If wear speeds up with age, a unit that is older than it seems gets too long a life. "
            f"To count from those dates, pass start={column!r}."
        )
    return tuple(said)


def _sentence(
    data: BaseReadings,
    unit: str,
    time: float,
    indicator: str,
    value: float,
    row: int,
    kind: str,
    last: bool,
) -> str:
    who = unit_words(unit)
    of = "" if len(data.indicators) == 1 else f" of {data.value_labels[indicator]}"
    if kind == "against":
        own, others = ("fall", "rise")[:: data.directions[indicator]]
        return (
            f"The readings{of} of {who} {own}, while those of the other units {others}. "
            "Check whether it records the same quantity."
        )
    if kind == "stuck":
        return (
            f"The latest readings{of} of {who} all repeat {in_full(value)}, while readings "
            "otherwise keep moving. Check for a gauge that is stuck or at the end of its range, a "
            "copied value or an idle unit."
        )
    when = f"at time {in_full(time)}"
    if unit in data.origins and not data.sources:
        day = data.origins[unit] + pd.Timedelta(seconds=round(time * SECONDS[data.time_unit]))
        when = f"on {day_words(day)}"
    where = "" if row == UNKNOWN_ROW else f" in row {row}"
    again = last and not data.destructive and unit in data.in_service
    advice = " It is the unit's latest reading: read it again." if again else ""
    return f"The reading{of} {in_full(value)}{where} ({who}, {when}) {_WHY[kind]}.{advice}"
