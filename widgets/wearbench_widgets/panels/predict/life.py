"""Remaining life: the answer in a sentence, the units by urgency, and their fans."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from ipywidgets import Widget

import wearbench as wb
from wearbench import wording
from wearbench.fits.cautions import doubts_about
from wearbench.fits.failures.index_model import is_index
from wearbench.plots.palette import unit_colours
from wearbench.prediction import life_summary
from wearbench_widgets import kit
from wearbench_widgets.panels.predict.base import PredictionPanel, few_units, offer_units

# Enough for curves that are right to a pixel or two; the table uses more.
_DRAWS_IN_PLOTS = 400


class LifePanel(PredictionPanel):
    """When each unit in service will reach the threshold.

    >>> panel = widgets.LifePanel(fit, threshold=450)
    """

    title = "Units in service"
    places_alerts = True

    def build(self) -> Sequence[Widget]:
        self._coarse_of: Any = None
        self._drawn: tuple[dict[str, str], set[str]] | None = None
        self.add_level()
        self.unit = kit.dropdown("Draw", width=190)
        self.add_to_toolbar(self.unit)
        self.on(self.unit, self._show_units)
        self.answer, self.basis = kit.Text(style="answer"), kit.Text(style="hint")
        self.reasons, self.notes = kit.Text(style="hint"), kit.Message()
        self._why = kit.Fold("Why this model", self.reasons)
        self.table = kit.PagedTable(label="Remaining life")
        self.fan = kit.Plot(label="Readings and forecasts, with the threshold")
        self.density = kit.Plot(label="Density of each unit's remaining life")
        self.chance = kit.Plot(label="Each unit's chance of having failed")
        self._fan_hint = kit.Text(style="hint")
        downloads = kit.table_downloads("remaining_life", lambda: self.life)
        self._table_card = kit.card("Most urgent first", self.table, self.notes, actions=downloads)
        self._middle = kit.columns(
            self._table_card, kit.card("Forecast", self._fan_hint, self.fan), widths=[5, 7]
        )
        self._distributions = kit.card(
            "How the remaining life is distributed",
            kit.columns(self.density, self.chance),
            actions=kit.table_downloads("life_distribution", self._distribution),
        )
        self.report = kit.Download("Download the report", "report.html", self._make_report)
        self.report.add_class("wb-downloads")
        self._results = kit.stack(
            kit.card(
                "Remaining life",
                self.answer,
                self.alerts,
                self.basis,
                self._why,
                actions=self.report,
            ),
            self._middle,
            self._distributions,
        )
        return [self.job_bar, self._results]

    def refresh(self) -> None:
        fit, threshold, level = self.study.fit, self.study.threshold, self.study.level
        self.show_level()
        self.for_all_units(
            lambda units: fit.remaining_life(threshold, level, units=units),
            self._show_life,
            self._results,
        )

    def python(self) -> str:
        study = self.study
        return f"{study.python()}\nfit.remaining_life({study.threshold_code}, level={study.level})"

    def _make_report(self) -> str:
        from wearbench.report import report_html

        return report_html(self.study.fit, threshold=self.study.threshold, level=self.study.level)

    def _show_life(self, life: pd.DataFrame) -> None:
        fit = self.study.fit
        self.report.filename = f"{fit.data.name} report.html"
        self.life = life_summary.by_urgency(life, fit.data)
        if (dates := life_summary.due_dates(self.life, fit.data)) is not None:
            self.life.insert(self.life.columns.get_loc("upper") + 1, "due", dates)
        self.answer.show(life_summary.life_sentence(life, fit.data, self.study.level))
        self.alerts.show([*life_summary.headline_alerts(life, fit.data), *doubts_about(fit.choice)])
        self.basis.show(_basis(fit))
        self.reasons.show(fit.choice.sentence if fit.choice else fit.model.describe())
        notes = [*self.other_notes(life), *life_summary.unit_notes(self.life, fit.data)]
        self.notes.show([note for note in notes if "not converged" not in note], "warning")
        self._forecast_of = self.life[self.life["median"].notna()]
        offer_units(self.unit, list(self._forecast_of["unit"]), "The most urgent")
        self._show_units()

    def _show_units(self) -> None:
        from wearbench.plots import life as plots

        fit, threshold, level = self.study.fit, self.study.threshold, self.study.level
        units = few_units(self._forecast_of["unit"], self.unit.value)
        # A unit that is drawn alone keeps the colour that it has among the most urgent.
        urgent = few_units(self._forecast_of["unit"])
        among = unit_colours(fit.data.units, urgent)
        colours = unit_colours(fit.data.units, units) | {u: among[u] for u in units if u in urgent}
        self._show_table(colours)
        drawn = self.life[self.life["unit"].isin(units)]
        for part in (self._middle.children[1], self._distributions):
            kit.set_visible(part, units)
        if not units:
            return
        if self._coarse_of is not fit:
            self._coarse_of, self._coarse, self._drawn = fit, fit.thinned(_DRAWS_IN_PLOTS), None
        self._running = list(drawn["unit"][(drawn["upper"] > 0) & np.isfinite(drawn["lower"])])
        # With the same units on show, new numbers go into the figures that are already there.
        before, self._drawn = self._drawn, None
        is_same = before == (colours, set(self._running)) and _is_plain(threshold)

        forecast = self._coarse.forecast(plots.fan_times(drawn, fit.data), level)
        if is_same:
            self.fan.change(plots.fan_changes(fit.data, forecast, threshold))
        else:
            self.fan.show(
                plots.fan_chart(
                    fit.data, forecast, threshold=threshold, height=360, colours=colours
                )
            )
        count = len(self._forecast_of)
        some = f" Forecasts are drawn for {len(units)} of {count:,} units." * (len(units) < count)
        self._fan_hint.show(f"Dashed: the median. Shaded: the {100 * level:g}% interval.{some}")
        kit.set_visible(self._distributions, self._running)
        if self._running:
            table = self._coarse.life_distribution(threshold, units=self._running)
            for plot, column in ((self.density, "density"), (self.chance, "probability")):
                if is_same:
                    plot.change(plots.distribution_changes(table))
                else:
                    plot.show(
                        plots.life_distributions(fit.data, table, column=column, colours=colours)
                    )
        self._drawn = (colours, set(self._running)) if _is_plain(threshold) else None

    def _distribution(self) -> pd.DataFrame:
        return self.study.fit.life_distribution(self.study.threshold, units=self._running)

    def _show_table(self, colours: dict[str, str]) -> None:
        life, data = self.life, self.study.fit.data
        unit = f" ({data.time_unit})" if data.time_unit else ""
        headers = {"unit": "Unit", "group": data.group_label, "last_value": "Last reading"}
        if "indicator" not in life and life["threshold"].nunique() > 1:
            headers["threshold"] = "Limit"
        headers |= {"median": f"Remaining life{unit}", **self.interval_headers, "due": "Due about"}
        formats: dict[str, Any] = dict.fromkeys(("median", "lower", "upper"), _life)
        formats["threshold"] = "{:.6g}".format
        if "indicator" in life:
            del headers["last_value"]
            headers |= {"indicator": "Likeliest to fail first", "probability": "With a chance of"}
            formats["indicator"] = lambda name: data.value_labels.get(name, "–")
            formats["probability"] = wording.percent
        if (life["status"] != "in service").any():
            headers["status"] = "Status"
            formats["status"] = lambda status: "" if status == "in service" else status
        signs = _signs(life, data) if "last_value" in headers else {}
        # A reading is shown as it was written, but nobody wrote a health index.
        style = "z.2f" if is_index(data) else ".6g"
        formats["last_value"] = lambda value: f"{signs.get(value, '')}{value:{style}}"
        shown = [name for name in headers if name in life]
        self._table_card.layout.flex = f"{len(shown)} 1 0"
        kit.set_class(self._middle, "wb-stacked", len(shown) > 6 or len(data.indicators) > 1)
        self.table.show(life[shown], headers=headers, formats=formats, colours=colours)


def _life(value: float) -> str:
    return "never" if value == np.inf else wording.number(value)


def _signs(life: pd.DataFrame, data: wb.Readings) -> dict[float, str]:
    """The sign < or > of each last reading that is a bound for every unit that shows it."""
    if not np.any(data.bounds):
        return {}
    sides = data.table[["unit", "time"]].assign(side=data.bounds)
    last = sides.merge(life, left_on=["unit", "time"], right_on=["unit", "last_time"])
    shared = last.groupby("last_value")["side"].mean()
    return dict(shared.map({-1: "<", 1: ">"}).dropna().items())


def _is_plain(threshold: object) -> bool:
    limits = threshold.values() if isinstance(threshold, Mapping) else [threshold]
    return all(isinstance(limit, Real) for limit in limits)


def _basis(fit: wb.Fit) -> str:
    if fit.choice is None:
        return f"Model: {fit.model.label}."
    readings = wording.counted(len(fit.data.trusted()), "reading")
    return f"This rests on {readings}, and on the model that wearbench chose for them."
