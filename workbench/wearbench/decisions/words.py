"""Units, days and chances as the advice writes them."""

import re

import pandas as pd

from wearbench.readings import Readings
from wearbench.wording import percent


def unit_words(name: str) -> str:
    """A name such as Pump 3 stands alone; a bare label needs the word before it."""
    return name if re.match(r"[^\W\d]{3,}[ _-]?\d", name) else f"unit {name}"


def day_words(day: pd.Timestamp) -> str:
    return f"{day.day} {day.month_name()} {day.year}"


def chance(probability: float) -> str:
    """A chance of exactly 0 or 1 is only rounding, or the limit of a simulation."""
    return percent(min(max(probability, 1e-9), 1 - 1e-9))


def one_time_unit(data: Readings) -> str:
    """For "cost per day"; symbols such as s and ms stay whole."""
    unit = data.time_unit or "unit of time"
    return unit.removesuffix("s") if len(unit) > 2 else unit
