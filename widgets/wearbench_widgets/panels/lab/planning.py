"""Planning a test, from the study's fit or from its model's priors."""

from collections.abc import Mapping, Sequence
from typing import Any

from ipywidgets import Widget

import wearbench as wb
from wearbench.fits.fit import draws_of
from wearbench.planning import PlanComparison, plan_test
from wearbench.planning.comparison import BEST
from wearbench.planning.plans import extent_of_test
from wearbench.report.lab_tables import PLAN_HEADERS, shown
from wearbench_widgets import kit
from wearbench_widgets.kit.jobs import Run
from wearbench_widgets.panel import Panel, StudySource
from wearbench_widgets.panels.threshold_inputs import ThresholdFields
from wearbench_widgets.study import Study

_LIVES = (("B1", 0.01), ("B10", 0.1), ("Median", 0.5))
_SIMULATIONS = (("no", 0), ("50 tests", 50), ("200 tests", 200))
_GROUP_HEADERS = {"time": "Time", "readings": "Readings of each", "units": "Units"}


class PlanningPanel(Panel):
    """Finds the best plan for a number of units, and says how precise a life it will give.

    It plans from the study's fit, or without one from a `model` that has a prior for every
    parameter. The arguments below fill in the form.

    Args:
        start: A new unit's value, if that is not 0.
        units: How many units or specimens can be tested.
        duration: The longest time that the test may take.
        use: The conditions of use, by covariate.
        stresses: The most severe level of each stress, by covariate.

    >>> panel = widgets.PlanningPanel(fit, units=12, duration=100)
    """

    title = "Plan a test"
    needs = ()
    watches = ("data", "model", "fit", "stale", "threshold", "level")

    def __init__(
        self,
        source: StudySource = None,
        *,
        model: wb.Model | None = None,
        threshold: float | None = None,
        level: float | None = None,
        start: float | None = None,
        units: int | None = None,
        duration: float | None = None,
        use: Mapping[str, float] | None = None,
        stresses: Mapping[str, float] | None = None,
    ) -> None:
        self._first = {"start": start, "budget": units, "duration": duration}
        self._first_use, self._first_highest = dict(use or {}), dict(stresses or {})
        super().__init__(source, model=model, threshold=threshold, level=level)

    @classmethod
    def applies(cls, study: Study) -> bool:
        """For laboratory data, and for a model whose priors have been stated."""
        data, stated = study.data, getattr(study.model, "joint_prior", None) is not None
        if data is None or len(data.indicators) > 1:
            return data is None
        return stated or data.destructive or bool(data.stress_columns())

    def build(self) -> Sequence[Widget]:
        self.job = kit.Job()
        self.result: PlanComparison | None = None
        self.fields = {
            "start": kit.NumberField("Value when new", hint="0", width=130),
            "budget": kit.NumberField("Units", width=100),
            "duration": kit.NumberField("Duration", width=110),
            "readings": kit.NumberField("Readings of each", hint="10", width=140),
        }
        for name, value in self._first.items():
            self.fields[name].number = value
        self.life = kit.dropdown("Life", _LIVES, 0.1, width=110)
        self.simulations = kit.dropdown("Confirm by simulation", _SIMULATIONS, width=170)
        self.use: dict[str, kit.NumberField] = {}
        self.highest: dict[str, kit.NumberField] = {}
        self._stress_row, self._basis = kit.row(), kit.Text(style="hint")
        self._filled_from: object = None
        self.start = kit.button("Find the best plan", primary=True)
        self.on(self.start, self._start)
        self.on([*self.fields.values(), self.life, self.simulations], self._forget)
        self.sentence, self.notes = kit.Message(), kit.Bullets()
        self.table, self.groups = kit.Table(label="Plans"), kit.Table(label="Groups of the plan")
        self.plot, self.shown = kit.Plot(label="Precision"), kit.dropdown("Plan", width=170)
        self.on(self.shown, self._show_groups)
        downloads = kit.table_downloads("test_plan", lambda: self.groups.frame)
        self._results = kit.stack(
            kit.card("Precision", self.sentence, self.table, self.notes),
            kit.columns(
                kit.card("The interval to expect", self.plot),
                kit.card("What to test", self.shown, self.groups, actions=downloads),
            ),
        )
        form = [
            kit.row(ThresholdFields(self.study), self.life, *self.fields.values()),
            self._stress_row,
            kit.row(self.simulations, self.start),
        ]
        return [kit.card("Plan a test", self._basis, *form, kit.JobBar(self.job)), self._results]

    def refresh(self) -> None:
        self._forget()
        fit, model = self.study.current_fit, self.study.model
        model = draws_of(fit)[0].model if fit else model
        self.start.disabled = not isinstance(model, wb.Model)
        if not isinstance(model, wb.Model):
            self._basis.show("Run the analysis first, or choose a model and state its priors.")
            return
        self._basis.show(f"From {'the fit' if fit else 'the priors'} of the model: {model.label}.")
        names = [link.covariate for link in model.links if link.kind != "categorical"]
        if names != list(self.use):
            self.use = {n: kit.NumberField(f"In use: {n}", self._first_use.get(n)) for n in names}
            self.highest = {
                n: kit.NumberField(f"Most severe: {n}", self._first_highest.get(n), width=190)
                for n in names
            }
            self._stress_row.children = fields = [*self.use.values(), *self.highest.values()]
            self.on(fields, self._forget)
        for link in (link for link in model.links if link.covariate in self.use):
            self.use[link.covariate].placeholder = f"{link.reference or ''}"
        kit.set_visible(self.fields["start"], not fit)
        kit.set_visible(self.fields["readings"], model.process != "path" or model.varying)
        if fit and fit.data is not self._filled_from:
            self._filled_from = fit.data
            units, duration, highest = extent_of_test(fit.data, model.links)
            self.fields["budget"].number = self._first["budget"] or units
            self.fields["duration"].number = self._first["duration"] or duration
            for name, level in (highest | self._first_highest).items():
                self.highest[name].number = level

    def python(self) -> str:
        if self.result is None:
            return ""
        fitted = self.study.current_fit is not None
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        given = self.study.threshold_code + ", {'as run': data}" * fitted
        setup = self.study.python("fit" if fitted else "model")
        return f"{setup}\nwb.plan_test({'fit' if fitted else 'model'}, {given}{options})"

    def _forget(self) -> None:
        self.job.reset()
        self.result = None
        kit.set_visible(self._results, False)

    def _start(self) -> None:
        study, fit = self.study, self.study.current_fit
        needed = [self.fields["budget"], self.fields["duration"], *self.highest.values()]
        if empty := [field.description for field in needed if field.number is None]:
            raise wb.SettingError(f"Fill in “{empty[0]}”.")
        if study.threshold is None:
            raise wb.SettingError("Give the threshold: the reading at which a unit has failed.")
        options: dict[str, Any] = _typed(self.fields) | {"use": _typed(self.use)}
        if fit:
            options.pop("start", None)
        if "readings" in options and options["readings"].is_integer():
            options["readings"] = int(options["readings"])
        options |= {"stresses": _typed(self.highest), "failed": self.life.value}
        self._options = options = options | {
            "level": study.level,
            "simulations": self.simulations.value,
        }
        given = (fit or study.model, study.threshold, {"as run": fit.data} if fit else None)

        def work(run: Run) -> PlanComparison:
            return plan_test(*given, progress=run.progress, cancel=run.cancel, **options)

        self.job.start(work, self.guarded(self._show))

    def _show(self, result: PlanComparison) -> None:
        from wearbench.plots.lab_ageing import plan_precision

        self.result = result
        self.sentence.check(result)
        self.table.show(shown(result.table.reset_index(), PLAN_HEADERS))
        meaning = (
            "The interval will run from the estimate ÷ the factor to the estimate × the factor."
        )
        self.notes.show([meaning, *result.table.attrs["notes"]])
        self.plot.show(plan_precision(result.table, f"{self.life.label} life in use"))
        with self.quietly():
            kit.set_options(self.shown, list(result.plans), BEST)
        self._show_groups()
        kit.set_visible(self._results, True)

    def _show_groups(self) -> None:
        if self.result is not None:
            plan = self.result.plans[self.shown.value].drop(columns="share", errors="ignore")
            plan = plan.assign(**{name: plan[name].where(plan["time"] > 0) for name in self.use})
            exact = dict.fromkeys(self.use, lambda level: f"{level:g}" if level == level else "–")
            self.groups.show(plan, headers=_GROUP_HEADERS, formats=exact)


def _typed(fields: Mapping[str, kit.NumberField]) -> dict[str, float]:
    return {name: number for name, field in fields.items() if (number := field.number) is not None}
