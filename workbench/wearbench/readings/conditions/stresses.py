"""Covariates that look like conditions of use, and the link that would suit each."""

import re
import unicodedata
from typing import Any

import pandas as pd

from wearbench.readings.base import BaseReadings
from wearbench.readings.vocabulary import folded, measure_of, names_temperature, role_of, words_of
from wearbench.wording import quoted

_MOST_CATEGORIES = 12
_SCALES = {
    "fahrenheit": {"f", "degf", "fahrenheit"},
    "kelvin": {"k", "kelvin"},
    "celsius": {"c", "celsius", "degc"},
}


def stress_columns(data: BaseReadings) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for name in data.covariates:
        tables = [t for t in (data.table, data.missions) if t is not None and name in t]
        cells = pd.concat([table[name] for table in tables]).dropna()
        levels, role = cells.nunique(), role_of(name)
        numeric = cells.dtype.kind in "fiu"
        if levels < 2:
            continue
        if numeric and role == "stress":
            scale = _temperature_scale(name, cells)
            found[name] = {"kind": "arrhenius" if scale else "log_linear", "unit": scale}
        elif role in ("stress", "group") and levels <= _MOST_CATEGORIES:
            # A label that no two units share is only another name for the unit.
            fixed = name in data.table and data.table.groupby("unit")[name].nunique().max() == 1
            if fixed and levels >= len(data.units):
                continue
            found[name] = {"kind": "categorical", "unit": ""}
        else:
            continue
        found[name]["levels"] = int(levels)
    return found


def _temperature_scale(name: str, cells: pd.Series) -> str:
    """'C' or 'K'; '' for anything else, Fahrenheit included."""
    if not names_temperature(name):
        return ""
    if stated := stated_scale(name):
        return {"kelvin": "K", "celsius": "C"}.get(stated, "")
    # With no scale in the header, values above 250 could be either.
    return "C" if cells.min() < 250 else ""


def stated_scale(name: str) -> str:
    """The scale of temperature that a header names, or ''."""
    # A letter inside a header may name an oven or a type of thermocouple.
    name = unicodedata.normalize("NFKC", name.replace("º", "°"))
    words = words_of(name)
    marked = re.findall(r"(?:°|\bdeg(?:rees)?)[ ._]?([cfk])\b", name.lower())
    signs = [*marked, folded(measure_of(name)), *(w for w in words if len(w) > 1), *words[-1:]]
    return next((scale for sign in signs for scale in _SCALES if sign in _SCALES[scale]), "")


def from_fahrenheit(name: str) -> str:
    """The remedy for a column on that scale."""
    return f"Convert {quoted(name)} to °C, which is (°F − 32) / 1.8, and rename it."
