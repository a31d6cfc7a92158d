"""What the report says, as text, tables and figures."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from wearbench.assessment import check
from wearbench.decisions.advice import Advice
from wearbench.decisions.conditions import links_of
from wearbench.decisions.missions import acceleration_factors
from wearbench.decisions.views import View
from wearbench.errors import WearbenchError
from wearbench.fits.failures.index_model import is_index
from wearbench.fits.fit import Fit, alerts_of, draws_of, margins_of
from wearbench.fits.one_indicator import OneIndicatorFit
from wearbench.fits.thresholds import is_learned, limit_words, new_unit_limits
from wearbench.model.draws import Draws
from wearbench.plots import decide, failures, life, readings
from wearbench.plots.palette import HIGHLIGHTED, PALETTE
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.conditions.schedule import Deferred, conditions_sentence
from wearbench.prediction.interface import Threshold
from wearbench.prediction.life_summary import duration, life_ends
from wearbench.prediction.notes import cautions
from wearbench.readings import sensor_table
from wearbench.verdicts import Check
from wearbench.wording import counted, listed, number, percent, unit_words

_PACKAGES = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "bokeh")
_ALWAYS = (
    "Failure here means reaching the threshold through wear. Sudden failures from other causes "
    "are not included.",
    "The intervals allow for the scatter of wear and for doubt about the parameters. They take "
    "the model to hold in the future too.",
)
_INSPECTORS = (
    "The inspector's usual figures beside the fitted life, all from each unit's last reading. The "
    "long-term rate is from the first and the last reading, and the short-term from the last two."
)
# Each limit of new units takes a figure.
_MOST_LIMITS = 3


@dataclass(frozen=True)
class Block:
    """Its kind is "text", "list", "table", "prose-table", "figure" or "check"."""

    kind: str
    content: Any
    caption: str = ""


def _table(view: View | None, caption: str) -> list[Block]:
    return [] if view is None else [Block("table", view.text(), caption)]


@dataclass
class Sections:
    fit: Fit
    threshold: Threshold | None
    level: float
    advice: Advice | None
    conditions: Conditions
    _notes: list[str] = field(default_factory=list)

    def all(self) -> dict[str, Any]:
        data, advice, checks = self.fit.data, self.advice, self._checks()
        sections = {
            "Units in service": self._in_service(),
            "Groups": _table(
                advice.group_view() if advice else None, "Due when its first member is."
            ),
            "Corrosion rates": _table(advice.thickness_view() if advice else None, _INSPECTORS),
            "Failures": self._failures(),
            "Replacement": self._replacement(),
            "New units": self._new_units(),
            "Stress": self._stress(),
            "Data": self._data(),
            "Model": self._model(),
            "Priors": self._priors(),
            "Checks": [Block("check", check) for check in checks],
        }
        # These come last, as the other sections gather them.
        sections["Caveats"] = [Block("list", self._caveats())]
        sections["Versions and seed"] = self._versions()
        no_lives = "No threshold was given, so this report describes the wear and gives no lives."
        if self.threshold is not None:
            no_lives = "No unit is in service, so this report gives only the lives of new units."
        return {
            "subtitle": f"{counted(len(data), 'reading')} of {data.value_label} on "
            f"{counted(len(data.units), 'unit')}. {self._settings()}",
            "headline": advice.headline if advice else no_lives,
            "alerts": advice.alerts if advice else alerts_of(self.fit),
            "details": advice.details if advice else [],
            "tiles": advice.figures if advice else [],
            "failed_checks": [c.sentence for c in checks[1:] if c.verdict == "fail"],
            "sections": {name: blocks for name, blocks in sections.items() if blocks},
        }

    @property
    def _learned(self) -> bool:
        return is_learned(self.fit.data, self.threshold)

    @property
    def _fail(self) -> str:
        return life_ends(self._learned)

    @property
    def _interval(self) -> str:
        return f"{100 * self.level:g}% interval"

    def _settings(self) -> str:
        data, words = self.fit.data, []
        if self.threshold is not None:
            several = (
                isinstance(self.threshold, Mapping | list | tuple) and len(data.indicators) > 1
            )
            words.append(f"Threshold{'s' * several}: {limit_words(data, self.threshold)}.")
        # Advice has the conditions among its alerts.
        return " ".join([*words, *([] if self.advice else conditions_sentence(self.conditions))])

    def _in_service(self) -> list[Block]:
        if (advice := self.advice) is None or self.threshold is None:
            return []
        data = self.fit.data
        units = list(advice.units["unit"][advice.units["due_in"].notna()])
        units = units if len(units) <= len(PALETTE) else units[:HIGHLIGHTED]
        some = f" of the {len(units)} most urgent units" * (len(units) < len(advice.units))
        drawn = f"The first {decide.MOST_ROWS} of {len(advice.units):,} units: when they"
        drawn = drawn if len(advice.units) > decide.MOST_ROWS else "When the units"
        forecast = pd.concat([self._fan(unit, advice.waits.get(unit)) for unit in units])
        return [
            Block("table", advice.fleet_view().text(), "Most urgent first."),
            Block(
                "figure",
                life.fan_chart(data, forecast, threshold=self.threshold, height=330),
                f"Readings, and forecasts{some}. Dashed: the median. Shaded: the {self._interval}.",
            ),
            Block(
                "figure",
                decide.timeline(data, advice.units, advice.horizon, today=advice.today),
                f"{drawn} {self._fail}, with the {self._interval}.",
            ),
        ]

    def _fan(self, unit: str, wait: float | None) -> pd.DataFrame:
        """As in the tables, the conditions begin at the present, `wait` after the last reading."""
        fit, conditions = self.fit, Deferred(self.conditions, wait) if wait else self.conditions
        lives = fit.remaining_life(self.threshold, self.level, units=unit, conditions=conditions)
        return fit.forecast(life.fan_times(lives, fit.data), self.level, conditions=conditions)

    def _failures(self) -> list[Block]:
        if not self._learned:
            return []
        data, check = self.fit.data, self.fit.failure_level(self.level)
        caption = "Each failed unit's last reading, and the learned level with its spread."
        blocks = [
            Block("text", check.sentence),
            Block("figure", failures.levels_at_failure(data, check.table, height=260), caption),
        ]
        if is_index(data):
            caption = "The sensors behind the index. Each measure runs from 0 to 1, the best."
            table = sensor_table(data).query("used").drop(columns="used").reset_index()
            blocks.append(Block("table", table.rename(columns=str.capitalize), caption))
        return blocks

    def _replacement(self) -> list[Block]:
        advice = self.advice
        if advice is None or advice.replacements is None or advice.curves is None:
            return []
        table = advice.replacements
        row = table.loc[(table["replace_in"] > 0).idxmax()]
        age = advice.units.set_index("unit").loc[row["unit"], "age"]
        assert advice.prices is not None
        costs = (
            f"A planned replacement costs {advice.prices.planned:,.12g}, and an unplanned one "
            f"{advice.prices.unplanned:,.12g}. Replacing early gives up life, and replacing late "
            "risks the dearer one."
        )
        return [
            Block("text", costs),
            Block("table", advice.replacement_view().text()),
            Block(
                "figure",
                decide.cost_curve(advice.data, advice.curves, row, age, height=260),
                f"The cost of replacing {unit_words(row['unit'])} at each time.",
            ),
        ]

    def _new_units(self) -> list[Block]:
        if self.threshold is None:
            return []
        limits = new_unit_limits(self.fit.data, self.threshold)
        blocks = [
            block
            for limit in limits[:_MOST_LIMITS]
            for block in self._new_to(limit, len(limits) > 1)
        ]
        if len(limits) > _MOST_LIMITS:
            text = f"These are the commonest {_MOST_LIMITS} of the units' {len(limits):,} limits."
            blocks.append(Block("text", text))
        return blocks

    def _new_to(self, limit: Threshold, named: bool) -> list[Block]:
        fit, data = self.fit.thinned(400), self.fit.data
        lives = self.fit.life(limit, self.level, conditions=self.conditions)
        ends = fit.life(limit, failed=[0.5, 0.98], conditions=self.conditions)["time"]
        end = min(ends.iloc[1], 4 * ends.iloc[0])
        end = end if 0 < end < np.inf else 3 * data.table["time"].max()
        times = np.linspace(0, end, 50)
        curve = fit.reliability(limit, times, self.level, conditions=self.conditions)
        self._notes += [
            f"New units: {note}"
            for note in lives.attrs["notes"]
            if "converged" not in note and note not in alerts_of(self.fit)
        ]
        lines = [
            f"{row.failed:.0%} of new units {self._fail} within {duration(row.time, data)} "
            f"({self._interval}: {number(row.lower)} to {number(row.upper)})."
            if row.time < np.inf
            else f"Fewer than {row.failed:.0%} of new units ever {self._fail}."
            for row in lives.itertuples()
        ]
        lines += [note for note in lives.attrs["notes"] if note.startswith("Assumes")]
        return [
            Block(
                "text", f"With a limit of {limit_words(data, limit)}: " * named + " ".join(lines)
            ),
            Block(
                "figure",
                life.reliability_curves(data, curve, height=240),
                f"The share of new units that outlast each age, with its {self._interval}.",
            ),
        ]

    def _stress(self) -> list[Block]:
        if not links_of(self.fit) or not isinstance(self.fit, OneIndicatorFit):
            return []
        table = acceleration_factors(self.fit, level=self.level)
        caption = f"How many times sooner a typical unit wears out. {table.attrs['notes'][0]}"
        self._notes += [note for note in cautions(table.attrs["notes"]) if "converged" not in note]
        headers = {"factor": "Acceleration factor", "lower": "From", "upper": "To"}
        return [Block("table", table.rename(columns=headers), caption)]

    def _data(self) -> list[Block]:
        data = self.fit.data
        blocks = [Block("list", [*data.notes, *self.fit.notes])]
        if self.advice is None or data.sources or len(data.units) > len(PALETTE):
            blocks.insert(
                0,
                Block(
                    "figure",
                    readings.paths(data, threshold=self.threshold, height=280),
                    "The readings.",
                ),
            )
        return blocks

    def _model(self) -> list[Block]:
        fit = self.fit
        blocks = [Block("text", f"Model: {fit.model.label}. {fit.model.describe()}")]
        if (choice := getattr(fit, "choice", None)) is not None:
            blocks.append(Block("text", choice.sentence))
        members = getattr(fit, "members", ())
        if len(members) > 1:
            rows = [{"Model": one.model.label, "Weight": percent(share)} for share, one in members]
            caption = "Predictions average these models. The parameters below are the first one's."
            blocks.append(Block("table", pd.DataFrame(rows), caption))
        summary = fit.summary(self.level)
        of_units = summary.index.str.contains("[", regex=False)
        if of_units.sum() > 2 * len(PALETTE):
            summary = summary[~of_units]
        table = summary.reset_index(names="Parameter")
        table["r_hat"] = table["r_hat"].map(lambda value: number(value, 4))
        headers = {"mean": "Mean", "sd": "SD", "lower": "From", "upper": "To"}
        table = table.rename(columns=headers | {"ess": "ESS", "r_hat": "R-hat"})
        return [*blocks, Block("table", table, f"The posterior, with {self._interval}s.")]

    def _priors(self) -> list[Block]:
        rows = []
        origins: list[str] = []
        for indicator, draws in self._leading_members().items():
            model, stated = draws.model, draws.request.priors
            origins += model.joint_prior.notes if model.joint_prior else ()
            for name, parameter in model.parameters.items():
                is_joint = model.joint_prior is not None and name in model.joint_prior.names
                rows.append(
                    {
                        "Parameter": f"{indicator}: {name}" if indicator else name,
                        "Meaning": parameter.meaning,
                        "Prior": "part of a joint prior" if is_joint else str(model.priors[name]),
                        "Origin": "stated" if is_joint or name in stated else "default",
                    }
                )
        caption = "A default prior is weak, and takes its scale from the readings."
        listed_so_far = {name for d in self._leading_members().values() for name in d.model.priors}
        rows += [
            {"Parameter": name, "Meaning": "dependence", "Prior": str(prior), "Origin": ""}
            for name, prior in self.fit.priors.items()
            if name.rpartition(".")[2] not in listed_so_far
        ]
        return [
            *(Block("text", note) for note in origins),
            Block("prose-table", pd.DataFrame(rows), caption),
        ]

    def _leading_members(self) -> dict[str, Draws]:
        margins = margins_of(self.fit)
        return {name * (len(margins) > 1): draws_of(fit)[0] for name, fit in margins.items()}

    def _checks(self) -> list[Check]:
        found, data = [self.fit.convergence], self.fit.data
        for indicator in data.indicators if len(data.indicators) > 1 else [None]:
            which = f" ({data.value_labels[indicator]})" if indicator else ""
            try:
                checks = check(self.fit, indicator=indicator)
            except WearbenchError as error:
                self._notes.append(f"The goodness of fit{which} could not be checked: {error}")
            else:
                own = [one for key, one in checks.items() if key != "convergence"]
                found += [Check(c.name + which, c.verdict, c.sentence, c.table) for c in own]
        return found

    def _caveats(self) -> list[str]:
        own = self.advice.notes if self.advice else []
        # Where units have failed, the lives rest on those failures too.
        always = _ALWAYS[self._learned or any("short of the limit" in note for note in own) :]
        return list(dict.fromkeys([*own, *self._notes, *always]))

    def _versions(self) -> list[Block]:
        packages = [f"{name} {version(name)}" for name in _PACKAGES]
        text = (
            f"Seed {self.fit.seed}. Written with wearbench {version('wearbench')}, "
            f"Python {platform.python_version()}, {listed(packages)}."
        )
        return [Block("text", text)]
