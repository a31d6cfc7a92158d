"""What `wearbench fit` prints: as text with the answer first, or as JSON."""

import json
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wearbench.decisions import fleet
from wearbench.decisions.thickness import COLUMNS, inspectors_figures, is_thickness
from wearbench.decisions.views import thickness_view
from wearbench.fits.cautions import doubts_about
from wearbench.fits.destructive.summaries import life_in_use
from wearbench.fits.fit import Fit, predictor_of
from wearbench.fits.thresholds import limit_words
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.interface import Threshold
from wearbench.prediction.life_summary import (
    by_urgency,
    due_dates,
    headline_alerts,
    in_service,
    life_sentence,
    unit_notes,
)
from wearbench.wording import number

_GROUP_COLUMNS = ["group", "units", "first_unit", "due_in", "lower", "upper", "due"]


@dataclass(frozen=True, eq=False)
class _Lives:
    """Under one threshold."""

    threshold: Threshold
    units: pd.DataFrame
    groups: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Results:
    fit: Fit
    level: float
    summary: pd.DataFrame
    lives: list[_Lives]
    # Of a destructive test, for each threshold: a sentence, and the table of `fit.life`.
    new_lives: list[tuple[str, pd.DataFrame]]

    @classmethod
    def of(
        cls, fit: Fit, threshold: Threshold | None, level: float, conditions: Conditions
    ) -> "Results":
        asked = (
            [] if threshold is None else threshold if isinstance(threshold, list) else [threshold]
        )
        lives, data = [], predictor_of(fit).data
        if data.destructive:
            tables = [fit.life(limit, level, conditions=conditions) for limit in asked]
            new = [(life_in_use(fit, table, level, conditions), table) for table in tables]
            return cls(fit, level, fit.summary(level), [], new)
        for limit in asked:
            life, groups = fit.remaining_life(limit, level, conditions=conditions), None
            if (dates := due_dates(life, fit.data)) is not None:
                life["due"] = dates
            if is_thickness(data):
                limits = in_service(life).set_index("unit")["threshold"]
                life[COLUMNS] = inspectors_figures(data, limits).reindex(life["unit"]).to_numpy()
            if fit.data.groups and life["median"].notna().any():
                groups = fleet(fit, limit, level=level, conditions=conditions, by="group")
            lives.append(_Lives(limit, life, groups))
        return cls(fit, level, fit.summary(level), lives, [])

    def as_text(self) -> str:
        parts: list[str] = []
        if self.lives:
            # Reasons not to rely on the answer precede it, and alerts follow it.
            parts += [n for n in self.summary.attrs["notes"] if n not in self.fit.data.alerts]
        for lives in self.lives:
            parts += self._paragraphs(lives)
        for sentence, table in self.new_lives:
            parts += [sentence, "\n".join(table.attrs["notes"]), _text(table)]
        formats = {"ess": "{:.0f}".format, "r_hat": "{:.3f}".format}
        parts += [
            "\n".join(line for line in repr(self.fit).splitlines() if not self._said(line, parts)),
            self.summary.to_string(float_format="{:.4g}".format, formatters=formats, max_rows=40),
        ]
        if not (self.lives or self.new_lives):
            wanted = "the life" if self.fit.data.destructive else "each unit's remaining life"
            parts.append(f"Add --threshold to see {wanted}.")
        parts += [note for note in self._caveats if not self._said(note, parts)]
        return "\n\n".join(part for part in parts if part)

    def as_json(self) -> str:
        fit, lives = self.fit, self.lives
        groups = [row for one in lives if one.groups is not None for row in _records(one.groups)]
        alerts = [line for one in lives for line in headline_alerts(one.units, fit.data)]
        described = {
            "model": fit.model.label,
            "choice": fit.choice.sentence if fit.choice else None,
            "seed": fit.seed,
            "level": self.level,
            "converged": fit.converged,
            "convergence": fit.convergence.sentence,
            "alerts": list(dict.fromkeys([*fit.data.alerts, *alerts, *doubts_about(fit.choice)])),
            "notes": [*fit.data.notes, *self._caveats],
            "summary": _records(self.summary.reset_index()),
            "remaining_life": [row for one in lives for row in _records(one.units)] or None,
            "groups": groups or None,
        }
        if self.new_lives:
            described["life"] = [row for _, table in self.new_lives for row in _records(table)]
        return json.dumps(described, indent=2, allow_nan=False)

    def _paragraphs(self, lives: _Lives) -> list[str]:
        data, intervals = self.fit.data, f"with {self.level * 100:g}% intervals"
        life = by_urgency(lives.units, data)
        own_limits = "indicator" not in life and life["threshold"].nunique() > 1
        shown = ["unit", "group", *["threshold"] * own_limits, "median", "lower", "upper", "due"]
        named = len(self.lives) > 1 or not isinstance(lives.threshold, float | dict)
        to = f" to {limit_words(data, lives.threshold)}" * named
        parts = [
            life_sentence(life, data, self.level),
            "\n".join([*headline_alerts(life, data), *doubts_about(self.fit.choice)]),
            f"Remaining life{to}, {intervals}:\n{_text(life.filter([*shown, 'status']))}",
            "\n".join(unit_notes(life, data)),
        ]
        if lives.groups is not None:
            title = f"By group, each due when its first member is, {intervals}"
            parts.append(f"{title}:\n{_text(lives.groups.filter(_GROUP_COLUMNS))}")
        view = thickness_view(in_service(life), data, "median")
        if view is not None and len(view.frame):
            parts.append(f"The inspector's figures:\n{view.text().to_string(index=False)}")
        return parts

    @property
    def _caveats(self) -> list[str]:
        tables = [self.summary, *(lives.units for lives in self.lives)]
        tables += [table for _, table in self.new_lives]
        found = [note for table in tables for note in table.attrs.get("notes", ())]
        return list(dict.fromkeys([*self.fit.notes, *found]))

    @staticmethod
    def _said(line: str, parts: list[str]) -> bool:
        return any(line in part for part in parts)


def _text(table: pd.DataFrame) -> str:
    return str(_with_days(table).to_string(index=False, float_format=number, na_rep="–"))


def _with_days(table: pd.DataFrame) -> pd.DataFrame:
    dated = table.select_dtypes("datetime")
    return table.assign(**{name: dated[name].dt.strftime("%Y-%m-%d") for name in dated})


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    # Not to_json, whose fixed decimals would round away a rate of 1e-15 a second.
    known = _with_days(table).replace([math.inf, -math.inf], math.nan)
    return list(known.astype(object).where(known.notna(), None).to_dict("records"))
