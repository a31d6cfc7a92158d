"""An inspector's usual figures for wall thickness, to set beside the fitted lives."""

import numpy as np
import pandas as pd

from wearbench.readings import Readings
from wearbench.readings.vocabulary import words_of

COLUMNS = ["long_term_rate", "short_term_rate", "simple_life", "half_life"]
_WORDS = {"thickness", "thick", "thk", "wall", "wt", "dicke", "wanddicke", "wandstärke"}
_WORDS |= {"épaisseur", "epaisseur", "espesor", "espessura", "spessore", "wanddikte"}


def is_thickness(data: Readings) -> bool:
    """Whether the readings are one thickness, by their name, and fall."""
    one = len(data.indicators) == 1
    return one and data.direction < 0 and bool(_WORDS & set(words_of(data.value_label)))


def inspectors_figures(data: Readings, limits: pd.Series) -> pd.DataFrame:
    """By unit of `limits`, in the readings' own units and from each unit's last reading.

    The long-term rate of loss is from the first to the last reading, and the short-term rate from
    the last two. `simple_life` is (last reading − limit) / the larger rate, and `half_life` half of
    that. Repeated readings count by their mean. A reading that is only a bound gives no rate, so
    it is passed over, and a unit whose last reading is one has no figures.
    """
    table = data.table.assign(value=data.table["value"].mask(data.bounds != 0))
    if data.sources:
        table = table[table["source"] == table.groupby("unit")["source"].transform("last")]
    by_time = table.groupby(["unit", "time"], sort=False)["value"]
    means = by_time.mean(skipna=False).reset_index("time")
    last = means.groupby("unit", sort=False).tail(1)
    paths = means.dropna().groupby("unit", sort=False)
    rates = [
        (earlier["value"] - last["value"]) / (last["time"] - earlier["time"])
        for earlier in (paths.first(), paths.nth(-2))
    ]
    long, short = (rate.reindex(limits.index) for rate in rates)
    left, larger = (last["value"].reindex(limits.index) - limits), np.maximum(long, short)
    life = (left / larger).mask(larger <= 0, np.inf).mask(left <= 0, 0.0)
    return pd.DataFrame(dict(zip(COLUMNS, (long, short, life, life / 2), strict=True)))
