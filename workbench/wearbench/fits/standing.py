"""What overrides a unit's fitted life: it has ended, or needs rereading."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wearbench.prediction.dates import moments_in_words
from wearbench.prediction.life_tables import FAILED, PAST, READ_AGAIN, REPLACED
from wearbench.readings import Readings

_DOUBTED = "Its last reading looks wrong: read it again. Until then, the last trusted one counts."
_NOTHING_TRUSTED = "None of its readings can be trusted, so it has no life: read it again."


def set_aside(data: Readings, learned_from: Readings) -> pd.DataFrame:
    """The suspects that a fit has not learned from. A saved fit may be older than a rule."""
    suspects = data.suspects
    if suspects.empty:
        return suspects
    keys = ["unit", "time", "indicator", "value"]
    table = learned_from.table[learned_from.table["unit"].isin(suspects["unit"])]
    learned = {
        (unit, time, name, value)
        for name in learned_from.indicators
        for unit, time, value in zip(table["unit"], table["time"], table[name], strict=True)
    }
    return suspects[[row not in learned for row in suspects[keys].itertuples(index=False)]]


@dataclass(frozen=True)
class Standing:
    """By unit: the status and a note where its life has ended, and a note if it is in doubt."""

    ended: Mapping[str, tuple[str, str]]
    read_again: Mapping[str, str]
    # Those that the fit knows nothing of, as none of their readings is trusted.
    unread: frozenset[str]

    @classmethod
    def of(cls, data: Readings, learned_from: Readings) -> "Standing":
        ended = {}
        if (events := data.events) is not None:
            whens = moments_in_words(data, events["unit"], events["time"])
            for unit, failed, when in zip(events["unit"], events["failed"], whens, strict=True):
                did = "Failed" if failed else "Was taken out of service"
                ended[unit] = (FAILED if failed else REPLACED, f"{did} {when}.")
        suspects = set_aside(data, learned_from)
        doubted = dict.fromkeys(suspects["unit"][suspects["last"]], _DOUBTED)
        unread = frozenset(data.units) - frozenset(learned_from.units)
        doubted |= {unit: _NOTHING_TRUSTED for unit in data.units if unit in unread}
        return cls(ended, {u: n for u, n in doubted.items() if u not in ended}, unread)

    def marked(self, unit: str, row: dict[str, Any], pace_note: str) -> dict[str, Any]:
        """A row of remaining life, with its `status` and `note` set right."""
        if unit in self.ended:
            status, note = self.ended[unit]
            return {**row, "status": status, "note": note}
        if pace_note and row.get("status") != PAST:
            row = {**row, "note": f"{pace_note} {row['note']}".strip()}
        if unit not in self.read_again:
            return row
        # A unit that was past its limit before the doubtful reading is so whatever that says.
        status = PAST if row.get("status") == PAST else READ_AGAIN
        return {**row, "status": status, "note": f"{self.read_again[unit]} {row['note']}".strip()}
