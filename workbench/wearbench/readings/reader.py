"""`read`: from a tidy CSV file or frame to `Readings`."""

from typing import Any

import numpy as np
import pandas as pd

from wearbench.readings.assemble import assemble
from wearbench.readings.core import Readings


def read(
    source: Any, /, *, unit: str = "unit", time: str = "time", value: Any = None, **options: Any
) -> Readings:
    is_frame = isinstance(source, pd.DataFrame)
    frame = source if is_frame else pd.read_csv(source, float_precision="round_trip")
    value = value or [c for c in frame if c.rstrip("0123456789") == "value"]
    value = [value] if isinstance(value, str) else list(value)
    keys = tuple(value) if len(value) > 1 else ("value",)
    columns = {"unit": frame[unit].astype("str"), "time": frame[time].astype(float)}
    columns |= {key: frame[name].astype(float) for key, name in zip(keys, value, strict=True)}
    for name in frame.columns.drop([unit, time, *value]):
        columns[name] = frame[name].astype(float if frame[name].dtype.kind in "fiub" else "str")
    rows = np.arange(len(frame)) + (0 if is_frame else 2)
    return assemble(
        pd.DataFrame(columns),
        keys,
        rows,
        value_labels=dict(zip(keys, value, strict=True)),
        **options,
    )
