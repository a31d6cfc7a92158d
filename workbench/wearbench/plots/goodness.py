"""Figures for the tables of `wb.check`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wearbench.plots import theme
from wearbench.plots.palette import ACCENT, GREY, INK, LIMIT, MUTED, unit_colours
from wearbench.plots.readings import time_label, unit_name
from wearbench.plots.theme import Figure, bk
from wearbench.readings import Readings

MOST_PATHS, MOST_UNITS = 6, 30
_MOST_POINTS = 3000
_HEIGHT = 280


def source_of(table: pd.DataFrame, colours: Mapping[str, str] | None = None) -> Any:
    columns = {
        name: column.to_numpy(float) if pd.api.types.is_numeric_dtype(column) else column.tolist()
        for name, column in table.items()
    }
    if colours is not None:
        columns["colour"] = [colours.get(unit, GREY) for unit in table["unit"]]
    return bk.ColumnDataSource(columns)


def step_sizes(table: pd.DataFrame) -> Figure:
    """The Bayesian χ² table: steps in bins that the model says are equally likely."""
    plot = theme.new_figure("Smallest to largest step (percentile)", "Steps", height=_HEIGHT)
    shown = table.assign(start=100 * table["start"], end=100 * table["end"])
    source = source_of(shown.assign(middle=(shown["start"] + shown["end"]) / 2))
    width = 92 / len(table)
    bars = plot.vbar("middle", width, "observed", source=source, color=ACCENT, alpha=0.45)
    plot.segment("middle", "lower", "middle", "upper", source=source, color=ACCENT, line_width=2)
    line = plot.line([0, 100], [table["expected"].iloc[0]] * 2, color=INK, line_dash=[6, 4])
    plot.y_range.start = 0
    theme.add_hover(plot, [bars], numbers={"Observed": "observed", "Expected": "expected"})
    theme.add_legend(plot, [("Observed", [bars]), ("Expected", [line])])
    return plot


def quantiles(data: Readings, table: pd.DataFrame) -> Figure:
    """The Q-Q plot, with the range of each rank under the model."""
    reference = table.attrs["reference"]
    plot = theme.new_figure(f"Quantile of {reference}", "Residual", height=_HEIGHT)
    # The tails are what a Q-Q plot is for, so thinning leaves them whole.
    rank = np.arange(len(table))
    tails = (rank < 100) | (rank >= len(table) - 100)
    shown = table[tails | np.isin(rank, theme.thin(len(table), _MOST_POINTS))]
    band = theme.add_band(
        plot, shown["expected"], shown["lower"], shown["expected"], shown["upper"], colour=MUTED
    )
    source = source_of(shown, unit_colours(data.units))
    dots = plot.scatter("expected", "observed", source=source, color="colour", size=6)
    numbers = {time_label(data): "time", "Residual": "observed"}
    theme.add_hover(plot, [dots], text={"Unit": "unit"}, numbers=numbers)
    theme.add_legend(plot, [("The model, 90% range", band)])
    return plot


def residuals(data: Readings, table: pd.DataFrame) -> Figure:
    """Each step's residual against the time at which it ends, with their running mean."""
    plot = theme.new_figure(time_label(data), "Residual (normal score)", height=_HEIGHT)
    plot.hspan(y=[0], line_color=MUTED)
    plot.hspan(y=[-1.96, 1.96], line_color=GREY, line_dash=[6, 4])
    shown = table.iloc[theme.thin(len(table), _MOST_POINTS)]
    source = source_of(shown, unit_colours(data.units))
    dots = plot.scatter("time", "residual", source=source, color="colour", size=6, alpha=0.85)
    parts = np.clip(len(table) // 10, 1, 10)
    part = (table["time"].rank(pct=True) * parts).apply(np.ceil)
    means = table.groupby(part)[["time", "residual"]].mean()
    line = plot.line(means["time"].to_numpy(), means["residual"].to_numpy(), color=INK, width=2)
    numbers = {time_label(data): "time", "Residual": "residual"}
    theme.add_hover(plot, [dots], text={"Unit": "unit"}, numbers=numbers)
    theme.add_legend(plot, [("Running mean", [line])])
    return plot


def predictive_paths(data: Readings, table: pd.DataFrame, units: Sequence[str] = ()) -> Figure:
    """The readings among the model's reruns; by default of the paths that stray most."""
    keys = [name for name in ("unit", "source") if name in table]
    paths = dict(
        list((table[table["unit"].isin(units)] if units else table).groupby(keys, sort=False))
    )
    straying = sorted(paths, key=lambda key: -paths[key]["outside"].mean())[:MOST_PATHS]
    chosen = [key for key in paths if key in straying]
    colours, plots = unit_colours(data.units, [key[0] for key in chosen]), []
    for key in chosen:
        own, colour = paths[key].iloc[theme.thin(len(paths[key]), 400)], colours[key[0]]
        title = ", ".join([unit_name(key[0]), *key[1:]])
        plot = theme.new_figure(time_label(data), data.value_label, title=title, height=230)
        theme.add_band(plot, own["time"], own["lower"], own["median"], own["upper"], colour=colour)
        source = source_of(own)
        plot.line("time", "replicate", source=source, color=colour, line_dash=[3, 3])
        dots = plot.scatter("time", "value", source=source, color=INK, size=5)
        plot.scatter(
            "time", "value", source=source_of(own[own["outside"]]), color=LIMIT, size=10, marker="x"
        )
        numbers = {time_label(data): "time", "Reading": "value", "From": "lower", "To": "upper"}
        theme.add_hover(plot, [dots], numbers=numbers)
        plots.append(plot)
    return theme.grid(plots)


def unit_effects(data: Readings, table: pd.DataFrame) -> Figure:
    """Each unit's effects with their intervals, over the range of the population."""
    colours, plots = unit_colours(data.units), []
    for effect, rows in table.groupby("effect", sort=False):
        if len(rows) > MOST_UNITS:
            rows = rows.sort_values("median").iloc[theme.thin(len(rows), MOST_UNITS)]
        height = max(_HEIGHT, 90 + 16 * len(rows))
        plot = theme.new_figure(str(effect).replace("_", " "), height=height)
        theme.name_rows(plot, [unit_name(unit) for unit in rows["unit"]])
        source = source_of(rows.assign(row=np.arange(len(rows))), colours)
        band = plot.hbar(
            "row", 1, "population_upper", "population_lower", source=source, color=MUTED
        )
        band.glyph.update(fill_alpha=0.12, line_alpha=0)
        plot.segment("lower", "row", "upper", "row", source=source, color="colour", line_width=2)
        dots = plot.scatter("median", "row", source=source, color="colour", size=8)
        numbers = {"Median": "median", "From": "lower", "To": "upper"}
        theme.add_hover(plot, [dots], text={"Unit": "unit"}, numbers=numbers)
        theme.add_legend(plot, [("90% of the population", [band])])
        plots.append(plot)
    return theme.grid(plots, columns=2)
