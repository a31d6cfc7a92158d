"""Dates as times on each unit's own clock."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from wearbench.errors import SettingError
from wearbench.readings import Readings
from wearbench.readings.vocabulary import SECONDS


def is_dated(data: Readings, source: str | None = None) -> bool:
    dated = data.choices.get("dated_source")
    on_that_clock = dated is None or dated == (source or data.sources[-1])
    return bool(data.origins) and data.time_unit in SECONDS and on_that_clock


def as_dates(given: Any) -> list[pd.Timestamp] | None:
    """None unless every one is a date. Of texts, only year-month-day leaves no doubt."""
    try:
        items = list(given) if np.ndim(given) else [given]
        return [pd.Timestamp(item) for item in items] if all(map(_is_date, items)) else None
    except ValueError:
        return None


def time_on(date: pd.Timestamp, unit: str, source: str | None, data: Readings) -> float:
    if not is_dated(data, source) or unit not in data.origins:
        raise SettingError(
            f"Unit {unit!r} has no dated readings, so {date:%Y-%m-%d} has no place on its clock. "
            f"Give numbers, as in the column {data.time_label!r}."
        )
    origin = pd.Timestamp(data.origins[unit])
    if date.tz is None:
        date = date.tz_localize(origin.tz)
    elif origin.tz is None:
        raise SettingError(f"{date} has a time zone, and the readings have none. Leave it out.")
    return float((date - origin).total_seconds() / SECONDS[data.time_unit])


def _is_date(item: Any) -> bool:
    if isinstance(item, str):
        return bool(re.match(r"\d{4}-\d\d-\d\d", item))
    return isinstance(item, datetime.date | np.datetime64) and not pd.isna(item)
