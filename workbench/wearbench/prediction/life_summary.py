"""What a table of remaining lives comes to: its order, its dates, and its sentences."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from wearbench.prediction.dates import dates_at, is_dated, later, old_readings
from wearbench.prediction.life_tables import ENDED, READ_AGAIN
from wearbench.prediction.notes import LOG_PATCHED, LOG_UNUSABLE
from wearbench.prediction.pace.fleet_lead import LEAD_ALLOWED_FOR, LEADS
from wearbench.prediction.pace.recent_pace import ALLOWED_FOR, OUTRUNS
from wearbench.readings import Readings
from wearbench.readings.vocabulary import SECONDS
from wearbench.wording import capitalised, day_words, listed, number, unit_words, units_words

_MOST_UNIT_NOTES = 6
_NEVER = re.compile(r"(\d+)% chance that it never")
# What a life rests on is worth a sentence while a third of the way is unseen, or where a change
# of pace moves the median by a tenth.
_MOSTLY_SEEN, _NOTABLE_SHIFT = 2 / 3, 0.1


def duration(value: float, data: Readings) -> str:
    return f"{number(value)} {data.time_unit or 'time units'}"


def rough_duration(value: float, data: Readings) -> str:
    """A time as people say it: two figures are all that a forecast has."""
    return f"{number(float(f'{value:.2g}'), 2)} {data.time_unit or 'time units'}"


def starting_values(data: Readings, indicator: str) -> dict[str, float]:
    """By unit: 0 where paths start there, and else its first reading (the mean, if repeated)."""
    if data.baselines[indicator] == "zero":
        return dict.fromkeys(data.units, 0.0)
    table = data.table[data.table[indicator].notna()]
    if data.sources:
        table = table[table["source"] == table.groupby("unit")["source"].transform("last")]
    first = table[table["time"] == table.groupby("unit")["time"].transform("min")]
    return dict(first.groupby("unit", sort=False)[indicator].mean().items())


def in_service(life: pd.DataFrame) -> pd.DataFrame:
    """A `remaining_life` table without the units that have failed or were replaced."""
    return life[~life["status"].isin(ENDED)] if "status" in life else life


def by_urgency(life: pd.DataFrame, data: Readings | None = None) -> pd.DataFrame:
    """A `remaining_life` table with the unit that is due first on top, and ended lives last.

    With dated `data` that is by the calendar, as units may have been read on different days.
    """
    passed = 0.0
    if data is not None and is_dated(data):
        read = dates_at(data, life["unit"], last_times(life, data))
        passed = (read.max() - read).dt.total_seconds().fillna(0).to_numpy() / SECONDS[
            data.time_unit
        ]
    elif data is not None and "status" in life:
        # A reading that is set aside still shows how old its unit is.
        ages = life["unit"].map(data.table.groupby("unit")["time"].last())
        passed = (ages - last_times(life, data)).where(life["status"] == READ_AGAIN, 0).to_numpy()
    median, lower = life["median"].to_numpy(float), life["lower"].to_numpy(float)
    ended = life["status"].isin(ENDED) if "status" in life else np.zeros(len(life))
    order = np.lexsort([lower - passed, median - passed, median != 0, ended])
    return life.take(order).reset_index(drop=True)


def last_times(life: pd.DataFrame, data: Readings) -> pd.Series:
    """The time from which each row of a `remaining_life` table counts."""
    if "last_time" in life:
        return life["last_time"]
    return life["unit"].map(data.table.groupby("unit")["time"].last())


def due_dates(life: pd.DataFrame, data: Readings) -> pd.Series | None:
    """The day on which each median life ends, if the readings were dated."""
    if not is_dated(data):
        return None
    read = dates_at(data, life["unit"], last_times(life, data)).set_axis(life.index)
    # A date already behind the last reading would only mislead.
    return later(read, life["median"].where(life["median"] > 0), data).dt.normalize()


def life_sentence(life: pd.DataFrame, data: Readings, level: float = 0.9) -> str:
    """The answer in a `remaining_life` table for one threshold: which unit first, and when."""
    life = by_urgency(in_service(life), data)
    if life.empty:
        return "No unit is in service: all have failed or were replaced."
    past, running = life[life["median"] == 0], life[life["median"] > 0]
    limit = "the threshold" if len(data.indicators) == 1 else "a threshold"
    sentences = []
    if len(past):
        who = listed(map(unit_words, past["unit"])) if len(past) <= 3 else f"{len(past):,} units"
        probably = "probably " if (past["upper"] > 0).any() else ""
        verb = "has" if len(past) == 1 else "have"
        sentences.append(f"{capitalised(who)} {verb} {probably}reached {limit} already.")
    if len(running) and math.isinf(running["median"].iloc[0]):
        sentences.append(f"No {'other ' * bool(len(past))}unit is expected ever to reach {limit}.")
    elif len(running):
        first, several = running.iloc[0], len(running) > 1
        name = unit_words(first["unit"])
        name = f"Of the others, {name}" if len(past) and several else capitalised(name)
        rank = "has the least life left:" if several else "has a remaining life of"
        if first["median"] > running["median"].min():
            rank = "is due first:"
        read = dates_at(data, running["unit"][:1], last_times(running[:1], data))[0]
        day = f" on {day_words(read)}" if is_dated(data) and pd.notna(read) else ""
        upper = "never" if math.isinf(first["upper"]) else number(first["upper"])
        reading = "trusted reading" if first.get("status") == READ_AGAIN else "reading"
        sentences.append(
            f"{name} {rank} about {duration(first['median'], data)} from its last {reading}{day} "
            f"({level * 100:g}% interval: {number(first['lower'])} to {upper})."
        )
        if several and math.isfinite((second := running.iloc[1])["median"]):
            sentences.append(
                f"Next is {unit_words(second['unit'])}, with {number(second['median'])}."
            )
    return " ".join([*sentences, *read_again_sentence(life)])


def read_again_sentence(table: pd.DataFrame) -> list[str]:
    """For a headline, if any unit of the table has to be read again."""
    units = list(table["unit"][table["status"] == READ_AGAIN]) if "status" in table else []
    whose = "its last reading looks" if len(units) == 1 else "their last readings look"
    return [f"Read {units_words(units, most=4)} again: {whose} wrong."] * bool(units)


def headline_alerts(life: pd.DataFrame, data: Readings) -> list[str]:
    """What has to stand beside the headline of a `remaining_life` table for one threshold."""
    basis = basis_sentence(by_urgency(life, data), data)
    return [*data.alerts, *unit_cautions(life), *basis, *old_readings(data)]


def unit_cautions(table: pd.DataFrame) -> list[str]:
    """What the units' notes say that belongs beside a headline."""
    if "note" not in table:
        return []
    return [
        *_fast_sentence(table, LEADS, LEAD_ALLOWED_FOR, "aged much faster than the others"),
        *_fast_sentence(table, OUTRUNS, ALLOWED_FOR, "lately worn faster than the fitted curve"),
        *_failure_cautions(table),
        *_log_sentence(table),
    ]


def _log_sentence(table: pd.DataFrame) -> list[str]:
    outcomes = {
        LOG_UNUSABLE: "The latest missions of {} are not used, so the life may be too long.",
        LOG_PATCHED: "A mission of {} cannot be used as it is logged, so the life may be wrong.",
    }
    return [
        f"{outcome.format(units_words(units, most=4))} The unit's note says why, and what to do."
        for phrase, outcome in outcomes.items()
        if (units := _units_noting(phrase, table))
    ]


def _units_noting(phrase: str, table: pd.DataFrame) -> list[str]:
    return list(table["unit"][[phrase in note for note in table["note"].fillna("")]].unique())


def _fast_sentence(table: pd.DataFrame, sign: str, allowance: str, done: str) -> list[str]:
    """What the units have `done` whose notes hold the words of `sign`."""
    units = _units_noting(sign, table)
    if not units:
        return []
    has, whose = ("has", "its life") if len(units) == 1 else ("have", "their lives")
    outlook = f"If that goes on, {whose} will be shorter than shown: inspect sooner."
    if _units_noting(allowance, table):
        outlook = f"The chance that this goes on has shortened {whose}."
    named = capitalised(units_words(units, most=4))
    return [f"{named} {has} {done}. {outlook}"]


def _failure_cautions(table: pd.DataFrame) -> list[str]:
    """That a learned failure level rests on few failures or on age, or that a limit is too far."""
    notes = " ".join(table["note"].dropna().unique()[:50])
    pattern = (
        r"(?:The failure level rests on|Those failures all came).*?threshold\."
        r"|These readings tell little.*?alone\."
    )
    return list(dict.fromkeys(re.findall(pattern, notes)))


def life_ends(learned: bool) -> str:
    """What a unit does at the end of its life, to follow "to" or "units"."""
    return "fail" if learned else "reach the threshold"


def basis_sentence(life: pd.DataFrame, data: Readings) -> list[str]:
    """What the life of the table's first running unit rests on, if that matters.

    The table needs `unit`, `threshold`, `median` and `steady_median`.
    """
    running = life[life["median"] > 0]
    if running.empty or "steady_median" not in life:
        return []
    first = running.iloc[0]
    median, steady = first["median"], first["steady_median"]
    if math.isclose(steady, median, rel_tol=1e-6) or not steady > 0:
        return []
    indicator = first.get("indicator", data.indicators[0])
    own = life[life["indicator"] == indicator] if "indicator" in life else life
    gone = _share_of_the_way(data.trusted(), indicator, own.set_index("unit")["threshold"])
    if gone >= _MOSTLY_SEEN and math.isclose(steady, median, rel_tol=_NOTABLE_SHIFT):
        return []
    left = f"has about {rough_duration(steady, data)}" if steady < np.inf else "never gets there"
    fast = any(sign in str(first.get("note", "")) for sign in (OUTRUNS, LEADS))
    pace = "goes back to its fitted curve" if fast else "keeps its pace"
    outcome = f"wear {pace}, {unit_words(first['unit'])} {left}."
    if (percent := max(math.ceil(100 * gone), 1)) >= 100:
        return [f"The interval allows for a change of pace. If {outcome}"]
    return [f"No unit has yet gone more than {percent}% of the way to the limit; if {outcome}"]


def unit_notes(table: pd.DataFrame, data: Readings) -> list[str]:
    """The caveats in a table's `note` column, each said once for all the units that share it.

    Units that were read only once come first. What `attrs["notes"]` says is not repeated.
    """
    general, table = " ".join(table.attrs.get("notes", ())), in_service(table)
    sharing: dict[str, list[str]] = {}
    never: dict[str, int] = {}
    for unit, note in zip(table["unit"], table["note"], strict=True):
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", note):
            if "as far as the readings" in sentence:
                sentence = "This lies far beyond the readings, and rests on the curve's shape."
            if "as at present" in sentence and "its present conditions" in general:
                continue
            if odds := _NEVER.search(sentence):
                never[unit] = int(odds[1])
            elif sentence not in general and "already reached" not in sentence:
                sharing.setdefault(sentence, []).append(unit)
    if never:
        ends = sorted({min(never.values()), max(never.values())})
        span = " to ".join(f"{odds}%" for odds in ends)
        sharing[f"The chance of never reaching the threshold is {span}."] = list(never)
    # What holds for the same units is one line, and what holds for many matters to more readers.
    lines: dict[tuple[str, ...], list[str]] = {}
    for sentence, units in sorted(sharing.items(), key=lambda pair: -len(pair[1])):
        lines.setdefault(tuple(units), []).append(sentence)
    notes = [
        f"{'All units' if len(units) == len(table) > 1 else capitalised(units_words(units))}: "
        + " ".join(sentences)
        for units, sentences in lines.items()
    ]
    if len(notes) > _MOST_UNIT_NOTES:
        notes[_MOST_UNIT_NOTES:] = ["The full table has every unit's notes."]
    once = read_once(data.trusted(), table["unit"])
    return [*(note for note in once if note not in general), *notes]


def read_once(data: Readings, units: Iterable[str]) -> list[str]:
    """A note on those of the units whose readings show no pace of their own."""
    # From a known start at 0, even one reading shows a rate of wear.
    starts = {"zero"} == set(data.baselines.values())
    times = data.table[data.table["time"] > 0] if starts else data.table
    counts = (times.groupby("unit")["time"].nunique() + starts).to_dict()
    known = set(data.units)
    once = [unit for unit in units if unit in known and counts.get(unit, 1) < 2]
    whose = f"{capitalised(units_words(once))} {'have' if len(once) > 1 else 'has'}"
    note = f"{whose} only one reading, so the pace of wear is taken from the other units."
    return [note] * bool(once)


def _share_of_the_way(data: Readings, indicator: str, limits: pd.Series) -> float:
    """The most that any unit has covered of the way from its start to its limit."""
    units = data.table["unit"]
    start = units.map(starting_values(data, indicator))
    limit = units.map(limits[~limits.index.duplicated()]).fillna(limits.median())
    way = (limit - start).where(data.directions[indicator] * (limit - start) > 0)
    return float(np.nan_to_num(((data.table[indicator] - start) / way).max(), nan=1.0))
