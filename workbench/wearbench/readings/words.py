"""How numbers and lists are written in notes and messages."""

import re
from collections.abc import Iterable

FROM_ZERO = "Every unit starts new at time 0, from a baseline of zero"
FROM_FIRST = "Each unit's wear is followed from its first reading, which is its baseline"


def number(value: float) -> str:
    return f"{value:.12g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], *, most: int = 8, last: str = "and") -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} {last} {len(words) - most:,} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(item: object) -> str:
    text = str(item)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def names(items: Iterable[object], *, last: str = "and") -> str:
    return listed(map(quoted, items), most=12, last=last)


def rows_named(rows: Iterable[int]) -> str:
    distinct = sorted(set(rows))
    return f"row{'' if len(distinct) == 1 else 's'} {listed(distinct)}"


def natural_key(text: str) -> list[tuple[int, str]]:
    """Sorts A2 before A10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)]
