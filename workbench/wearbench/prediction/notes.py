"""Caveats that travel with a table, in its `attrs["notes"]`."""

from collections.abc import Iterable

import pandas as pd

# A prediction counts as far beyond the readings from this many times their span.
FAR = 2.0
LOG_UNUSED = "The log's missions after the last reading are not used"
LOG_UNUSABLE = f"{LOG_UNUSED}, so"
LOG_PATCHED = "A logged mission cannot be used, and is taken to be like the one before it, so"
# A note with one of these phrases is a reason for caution, and not only an assumption.
_CAUTIONS = (
    "as far as the readings",
    "outside the tested range",
    "do not rely on these",
    "has the other sign",
    LOG_UNUSABLE,
    LOG_PATCHED,
)


def reach_note(time: float, earliest: float, latest: float) -> list[str]:
    time, span = time - earliest, latest - earliest
    if not time > FAR * span:
        return []
    times = f"{time / span:,.1f}" if time < 100 * span else "over 100"
    return [f"Reaches {times} times as far as the readings, and so rests on the curve's shape."]


def with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    table.attrs["notes"] = list(dict.fromkeys([*table.attrs.get("notes", ()), *notes]))
    return table


def cautions(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if any(phrase in note for phrase in _CAUTIONS)]


def a_chance(share: float) -> str:
    """Such as "an 11% chance"."""
    spoken = f"{share:.0%}"
    return f"{'an' if spoken.startswith(('8', '11%', '18%')) else 'a'} {spoken} chance"
