"""Raw sensor rows for readings that are a health index."""

from dataclasses import replace
from typing import Any

import pandas as pd

from wearbench.errors import DataError
from wearbench.readings.base import BaseReadings
from wearbench.readings.health.formula import KEY, LABEL, IndexFormula
from wearbench.readings.layouts.parsing import Parsed
from wearbench.readings.units.events import last_times
from wearbench.wording import names


def formula_for(old: BaseReadings, new: Any) -> IndexFormula | None:
    """The formula that the new readings need, unless they are values of the index already."""
    if (formula := IndexFormula.of(old)) is None:
        return None
    if isinstance(new, BaseReadings) and KEY in new.choices:
        if new.choices[KEY]["weights"] != formula.weights:
            raise DataError(
                "The new readings are another health index, with other weights. Give their raw "
                "sensor rows instead."
            )
        return None
    own = {"value", LABEL} - set(formula.sensors)
    return None if isinstance(new, pd.DataFrame) and own & set(new.columns) else formula


def as_index[R: BaseReadings](
    old: R, new: Parsed, formula: IndexFormula, notes: list[str]
) -> tuple[R, Parsed]:
    """The old readings with what is now known of the sensors, and the new rows as an index."""
    table = new.table.rename(columns=new.value_labels)
    if lacking := [sensor for sensor in formula.sensors if sensor not in table]:
        raise DataError(
            f"The health index needs {names(lacking)}, which the new readings lack. Add each as "
            "a column, blank where it was not read."
        )
    kept = table[[name for name in old.table if name in table and name != "value"]]
    read = table.dropna(subset=formula.sensors, how="all")
    latest = read.sort_values("time", kind="stable").groupby("unit").tail(1)
    latest = latest[~(latest["time"] < latest["unit"].map(last_times(old.table)))]
    notes += formula.gap_notes(read) if len(read) else []
    old = replace(old, choices={**old.choices, **formula.with_odds_in(latest).as_choice()})
    return old, replace(
        new, table=kept.assign(value=formula.index(table)), value_labels={"value": LABEL}
    )
