"""The one message for a setting that is not among its choices."""

from collections.abc import Collection
from difflib import get_close_matches

from wearbench.errors import ModelError


def require_choice(setting: str, given: object, choices: Collection[str]) -> None:
    if isinstance(given, str) and given in choices:
        return
    close = get_close_matches(str(given).lower(), list(choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ModelError(f"{given!r} is not a known {setting}.{hint} Choose from {', '.join(choices)}.")
