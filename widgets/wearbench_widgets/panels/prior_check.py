"""After a fit: conflict between priors and readings, and how far the life rests on the priors."""

from collections.abc import Sequence
from typing import Any

from wearbench import wording
from wearbench_widgets import kit
from wearbench_widgets.panel import Panel

_MOST_UNITS_IN_SENTENCE = 50
_HEADERS = {
    "quantity": "Quantity",
    "estimate": "Median",
    "weaker": "Priors at half weight",
    "stronger": "At double weight",
    "conflict": "Readings against prior (sd)",
    "diagnosis": "Verdict",
}


class PriorCheckPanel(Panel):
    title = "Priors and readings"
    needs = ("fit",)
    watches = ("threshold", "level")

    def build(self) -> Sequence[Any]:
        self.answer, self.verdict = kit.Text(style="answer"), kit.Message()
        self.lives = kit.Table(label="Lives and the priors")
        self.table = kit.Table(label="Priors against readings")
        return [self.answer, self.verdict, kit.columns(self.lives, self.table, widths=[6, 5])]

    def refresh(self) -> None:
        from wearbench.monitoring import prior_sensitivity

        fit, threshold, level = self.study.fit, self.study.threshold, self.study.level
        self.result = prior_sensitivity(fit, threshold)
        self.verdict.check(self.result)
        table = self.result.table.rename(
            index=lambda name: name[:1].upper() + name[1:] if " " in name else name
        )
        is_life = table["kind"] == "life"
        lives = table.loc[is_life, ["estimate", "weaker", "stronger"]]
        self.lives.show(lives if len(lives) else None, headers=_HEADERS)
        self.table.show(
            table.loc[~is_life, ["estimate", "conflict", "diagnosis"]],
            headers=_HEADERS | {"conflict": "Off by (sd)"},
            formats={"conflict": "{:+.1f}".format},
        )
        self.answer.clear()
        if threshold is not None and len(fit.data.units) <= _MOST_UNITS_IN_SENTENCE:
            life = fit.remaining_life(threshold, level)
            self.answer.show(wording.life_sentence(life, fit.data, level))
