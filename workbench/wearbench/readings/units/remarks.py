"""Status cells and remarks that say a life has ended."""

import re

import numpy as np
import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.files.grid import Column, text_of
from wearbench.readings.job import Job
from wearbench.readings.layouts.roles import Roles, find, require
from wearbench.readings.vocabulary import (
    FAILED,
    NO,
    REMARKS,
    REMOVED,
    STATUS,
    YES,
    folded,
    words_of,
)
from wearbench.wording import quoted

_NOT_YET = {
    "not", "no", "never", "be", "due", "soon", "will", "should", "needs", "need", "plan", "planned",
    "recommend", "recommended", "nearly", "almost", "if", "before", "nicht", "kein", "pas",
}  # fmt: skip
_FILLERS = {
    "has", "was", "been", "and", "in", "from", "service", "unit", "with", "by", "new", "a", "one",
    "the", "on", "at", "after", "today", "it",
}  # fmt: skip
# Beside these, 'failed' is the verdict of an inspection.
_VERDICTS = {"pass", "passed"}


def marks_in(roles: Roles, table: pd.DataFrame, job: Job) -> pd.DataFrame | None:
    """The rows that speak of an end: unit, [source], time, failed, renewed, plain, said.

    A mark is plain if it can only be about the unit itself, as 'seal replaced' is not.
    """
    if job.status is False or job.hints.get("status") is False:
        return None
    chosen = find(roles.others, job.hints["status"]) if job.hints.get("status") else None
    chosen = chosen if job.status is None else require(roles.others, job.status, "events")
    own = _FILLERS | {word for column in roles.unit for word in words_of(column.name)}
    parts = []
    for column in [chosen] if chosen else filter(_may_speak, roles.others):
        codes, levels = column.factors
        texts = [folded(text_of(cell)) for cell in levels]
        if not chosen and _VERDICTS & set(texts):
            continue
        if set(texts) <= YES | NO | {""}:
            texts = [_meaning_of_yes(column, chosen) if text in YES else "" for text in texts]
        meanings = np.array([_meaning(text, own) for text in texts])[codes]
        at = np.flatnonzero(meanings[:, 0] | meanings[:, 1])
        keys = [key for key in ("unit", "source", "time") if key in table]
        said = [f"{quoted(text_of(column.cells[n]))} in {column.where(n)}" for n in at.tolist()]
        failed, renewed, plain = meanings[at].T
        parts.append(
            table[keys].take(at).assign(failed=failed, renewed=renewed, plain=plain, said=said)
        )
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else None


def is_commentary(name: str) -> bool:
    """Whether a column holds a status or remarks, which may be revised from sheet to sheet."""
    words = set(words_of(name))
    return bool(words & (STATUS | REMARKS)) or (len(words) == 1 and words <= FAILED | REMOVED)


def says_only_ends(column: Column) -> bool:
    """Whether each cell is a tick or plainly an end, as a 0 or 'seal replaced' is not."""
    texts = [folded(text_of(cell)) for cell in column.factors[1]]
    meanings = [_meaning(text, _FILLERS) for text in texts if text not in YES]
    return all((failed or renewed) and plain for failed, renewed, plain in meanings)


def _may_speak(column: Column) -> bool:
    unheaded = column.kind == "text" and (not column.named or folded(column.name) == "condition")
    return unheaded or is_commentary(column.name)


def _meaning_of_yes(column: Column, chosen: Column | None) -> str:
    """A tick means what the header says."""
    words = set(words_of(column.name)) & (FAILED | REMOVED)
    if chosen and not words:
        raise DataError(
            f"Column {quoted(column.name)} does not say what its ticks mean. Name it 'failed' or "
            "'replaced', or write those words in its cells."
        )
    return " ".join(words)


def _meaning(text: str, fillers: set[str]) -> tuple[bool, bool, bool]:
    words = set(words_of(re.sub(r"(taken )?out of service", "retired", text)))
    if words & _NOT_YET or "?" in text:
        return False, False, False
    return bool(words & FAILED), bool(words & REMOVED), words <= fillers | FAILED | REMOVED
