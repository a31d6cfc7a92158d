"""What is drawn over the paths: limits, suspect readings, bounds, and the ends of lives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearbench.fits.thresholds import is_learned, limits_by_unit, usual_at_failure
from wearbench.plots import theme
from wearbench.plots.palette import GREY, INK, LIMIT, PAPER
from wearbench.plots.theme import Figure, bk
from wearbench.plots.time_axis import add_time_hover, along, has_dates
from wearbench.prediction.interface import Threshold
from wearbench.readings import Readings
from wearbench.wording import counted, units_words

type Entries = list[tuple[str, list[Any]]]

MOST_MARKERS = 2_500
# More levels than this would cover each other's labels.
_MOST_LABELLED = 4
# How far beyond the other readings a suspect one is drawn, as a share of their range.
_FARTHEST_SUSPECT = 0.06


def limit_levels(data: Readings, threshold: Threshold | None, indicator: str) -> pd.Series:
    """Every limit of every unit, indexed by unit; without a threshold, the readings' own."""
    if is_learned(data, threshold):
        name = "Usual reading at failure"
        return pd.Series(usual_at_failure(data), pd.Index(data.units), name=name)
    table = limits_by_unit(data, threshold, indicator)
    return pd.concat([table["lower"], table["upper"]]).dropna()


def draw_limits(
    plot: Figure, levels: pd.Series, colours: Mapping[str, str], *, key: str = ""
) -> Entries:
    """A few `limit_levels` as labelled lines; of many, those of the units that are in colour."""
    sharing = levels.groupby(levels).groups
    if len(sharing) > _MOST_LABELLED:
        own = levels[[colours.get(unit, GREY) != GREY for unit in levels.index]]
        source = bk.ColumnDataSource(
            {"y": own.to_numpy(), "colour": own.index.map(colours).tolist()}
        )
        lines = plot.hspan(y="y", source=source, line_color="colour", line_dash=[6, 4])
        return [("Own limits", [lines])]
    everyone = levels.index.nunique()
    for place, (level, units) in enumerate(sharing.items()):
        who = units_words(list(units)) if len(units) <= 3 else counted(len(units), "unit")
        whose = "" if len(units) == everyone else f": {who}"
        theme.add_threshold(
            plot, level, str(levels.name or "Threshold"), whose=whose, key=key + " " * place
        )
    return []


def doubted(data: Readings, table: pd.DataFrame, indicator: str) -> pd.Series:
    """Which of these rows of `data.table` are single suspect readings, and so part of no path."""
    suspects = data.suspects
    single = suspects[(suspects["indicator"] == indicator) & (suspects["kind"] != "against")]
    return pd.Series(table.index.isin(single.index), table.index)


def mark_readings(plot: Figure, data: Readings, table: pd.DataFrame, indicator: str) -> Entries:
    """Marks on those of these rows of `data.table` that are not plain readings."""
    table = table[table[indicator].notna()]
    wrong = doubted(data, table, indicator)
    sound, bounds = table[~wrong], data.bounds[table.index[~wrong]]
    values = (sound if len(sound) else table)[indicator]
    room = _FARTHEST_SUSPECT * (values.max() - values.min())
    kinds = {
        "Looks wrong": (table[wrong], "circle_x", LIMIT),
        "Below this": (sound[bounds < 0], "inverted_triangle", INK),
        "Above this": (sound[bounds > 0], "triangle", INK),
    }
    if data.events is not None:
        last, failed = sound.groupby("unit", sort=False).tail(1), data.events["failed"]
        for name, marker, units in (
            ("Failed", "x", data.events["unit"][failed]),
            ("Replaced", "square", data.events["unit"][~failed]),
        ):
            kinds[name] = (last[last["unit"].isin(units)], marker, INK)
    entries: Entries = []
    for name, (rows, marker, colour) in kinds.items():
        if rows.empty:
            continue
        rows = rows.iloc[theme.thin(len(rows), MOST_MARKERS)]
        # A wild reading would flatten all the rest, so it waits at the edge.
        drawn = rows[indicator].clip(values.min() - room, values.max() + room)
        # The repeats of a stuck gauge lie side by side, and their labels would overlap.
        repeats = rows.duplicated(["unit", indicator]) & (rows.index.to_series().diff() == 1)
        source = bk.ColumnDataSource(
            {
                "time": along(data, rows, has_dates(plot)),
                "drawn": drawn.to_numpy(),
                "value": rows[indicator].to_numpy(),
                "words": rows[indicator].map("{:g}".format).mask(repeats, "").tolist(),
                "unit": rows["unit"].tolist(),
                "position": rows.index.to_numpy(np.int32),
            },
            name="pickable" if "position" in table else None,
        )
        style = {"marker": marker, "size": 11, "line_color": colour, "line_width": 1.6}
        marks = [plot.scatter("time", "drawn", source=source, fill_color=PAPER, **style)]
        add_time_hover(plot, data, marks, "time", {"Unit": "unit"}, {name: "value"})
        for tool in plot.select(bk.TapTool):
            tool.renderers = [*tool.renderers, *marks]
        if name == "Looks wrong":
            font = {"text_font": {"value": theme.FONT}, "text_font_size": "12px"}
            place = {"x_offset": -9, "text_align": "right", "text_baseline": "middle"}
            marks.append(
                plot.text("time", "drawn", "words", source=source, color=colour, **font, **place)
            )
        entries.append((name, marks))
    return entries
