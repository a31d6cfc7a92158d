"""New readings by hand or by file, and what they do to each unit's life."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import ipywidgets
import pandas as pd
from ipywidgets import Widget

import wearbench as wb
from wearbench.errors import DataError, SettingError
from wearbench.plots.palette import unit_colours
from wearbench.prediction import life_summary
from wearbench.prediction.dates import dates_at, is_dated
from wearbench.wording import day_words
from wearbench_widgets import kit
from wearbench_widgets.kit.jobs import Run
from wearbench_widgets.panels.predict.base import PredictionPanel, few_units

_MOST_FLAGS = 5
# Their lives are worked out while the page waits.
_MOST_LISTED = 50
_IN_PYTHON = "pass changed='replace' to keep the new value"


@dataclass(frozen=True)
class _Stage:
    """A fit on the way, with its Python and the units whose readings led to it."""

    fit: wb.Fit
    code: str
    units: tuple[str, ...] = ()
    odd: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()


class NewReadingsPanel(PredictionPanel):
    title = "New readings"
    places_alerts = True

    def build(self) -> Sequence[Widget]:
        self.add_level()
        self._stages: list[_Stage] = []
        self.fields: dict[str, Widget] = {}
        self.unit = kit.labelled(ipywidgets.Combobox(continuous_update=False), "Unit", width=130)
        self.time = kit.text_field("Time", width=150)
        self.source = kit.dropdown("Source", width=150)
        self.add, self.undo = kit.button("Add reading", primary=True), kit.button("Undo")
        self.replace = kit.checkbox("A different value for an old reading corrects it")
        self._values, self.problem = kit.row(), kit.Message()
        self.upload = kit.Upload(
            self.guarded(self.take_file, message=self.problem),
            label="Or drop a file of readings",
            hint="It may repeat the old ones: they count once",
        )
        self.flags, self.done = kit.Message(), kit.Text(style="hint")
        self.answer, self.table = kit.Text(style="answer"), kit.PagedTable(label="Lives now")
        self._whom, self.notes = kit.Text(style="hint"), kit.Message()
        self.plot = kit.Plot(label="Remaining life after each update")
        self.on(self.add, self._take_typed, message=self.problem)
        self.on(self.undo, self._undo, message=self.problem)
        self.on([self.unit, self.source], self._hint)
        form = kit.stack(kit.row(self.unit, self.source, self.time, self._values, self.add))
        self.results = kit.card(
            "Remaining life",
            self.answer,
            self.alerts,
            self._whom,
            kit.columns(self.table, self.plot),
            self.notes,
            actions=self.undo,
        )
        entry = kit.columns(kit.stack(form, self.replace), self.upload, widths=[2, 1])
        return [
            kit.card("Add readings", entry, self.problem, self.job_bar, self.flags, self.done),
            self.results,
        ]

    def refresh(self) -> None:
        fit = self.study.fit
        self.show_level()
        self.job.reset()
        if not self._stages or self._stages[-1].fit is not fit:
            script = self.study.python().removeprefix("import wearbench as wb\n\n")
            self._stages = [_Stage(fit, script)]
        self._show_fields(fit)
        stage = self._stages[-1]
        self.flags.show(stage.flags, "warning")
        self.done.show(fit.notes[-1] if len(self._stages) > 1 else "")
        kit.set_visible(self.undo, len(self._stages) > 1)
        self._show_lives()

    def python(self) -> str:
        study = self.study
        return f"{study.python()}\nfit.remaining_life({study.threshold_code}, {study.level!r})"

    def take_file(self, files: list[tuple[str, bytes]]) -> None:
        ((name, content),) = files
        self._update(content, repr(name))

    def _show_fields(self, fit: wb.Fit) -> None:
        data = fit.data
        labels = {name: data.value_labels[name] for name in data.indicators}
        labels = labels if len(labels) > 1 else {"value": "Reading"}
        linked = [link.covariate for link in getattr(fit.model, "links", ())]
        labels |= {name: name for name in linked if name in data.table}
        if labels != {name: field.description for name, field in self.fields.items()}:
            self.fields = {
                name: kit.NumberField(label, width=130) for name, label in labels.items()
            }
            self._values.children = list(self.fields.values())
        self.unit.options = list(data.in_service)
        self.time.description = f"Date, or {data.time_unit}" if data.origins else "Time"
        kit.set_options(
            self.source, data.sources, self.source.value or (data.sources[-1:] and data.sources[-1])
        )
        kit.set_visible(self.source, data.sources)
        self._hint()

    def _hint(self) -> None:
        """The unit's last reading, greyed in the empty fields."""
        table = self.study.fit.data.table
        own = table[table["unit"] == self.unit.value.strip()]
        own = own[own["source"] == self.source.value] if "source" in own else own
        for name, field in {"time": self.time, **self.fields}.items():
            last = own[name].dropna()[-1:].tolist()
            words = [value if isinstance(value, str) else f"{value:g}" for value in last]
            # A new placeholder redraws the field, which would wipe what has not been sent yet.
            field.continuous_update = True
            field.placeholder = f"last {words[0]}" if words else ""

    def _take_typed(self) -> None:
        data, unit, time = self.study.fit.data, self.unit.value.strip(), self.time.value.strip()
        row: dict[str, Any] = {"unit": unit, "time": time}
        for name, field in self.fields.items():
            is_text = data.table[name].dtype.kind not in "iuf"
            if field.value.strip():
                row[name] = field.value.strip() if is_text else field.number
        if not (unit and time and row.keys() & set(data.indicators)):
            raise SettingError("Give the unit, the time and the reading.")
        try:
            row["time"] = float(time)
        except ValueError:
            if not data.origins:
                raise SettingError(f"Time: “{time}” is not a number. Write it like 1250.") from None
        row |= {"source": self.source.value} if data.sources else {}
        self._update(pd.DataFrame([row]), f"pd.DataFrame([{row!r}])")

    def _update(self, new: wb.Readings | pd.DataFrame, code: str) -> None:
        from wearbench.monitoring import surprises

        if self.study.stale:
            raise SettingError("This fit is out of date. Run the analysis, then add readings.")
        stage, correcting = self._stages[-1], self.replace.value
        fit = stage.fit
        changed: Literal["error", "replace"] = "replace" if correcting else "error"
        try:
            merged = fit.data.merge(new, changed=changed)
        except DataError as error:
            remedy = "tick the box that lets a different value correct an old reading"
            raise DataError(str(error).replace(_IN_PYTHON, remedy)) from error
        lines = [stage.code.removesuffix("\ndata, model = fit.data, fit.model")]
        lines += ["import pandas as pd"] * (code.startswith("pd.") and "pandas" not in stage.code)
        lines.append(f"fit = fit.update({code}{', changed="replace"' * correcting})")
        both = pd.concat([fit.data.table, merged.table]).drop_duplicates(keep=False)

        def work(run: Run) -> _Stage:
            found = surprises(fit, new)
            odd = found[found["surprising"]]
            updated = fit.update(new, progress=run.progress, cancel=run.cancel, changed=changed)
            units, flags = tuple(both["unit"].unique()), _flags(odd, merged)
            return _Stage(updated, "\n".join(lines), units, tuple(odd["unit"]), flags)

        def done(reached: _Stage) -> None:
            if self.study.current_fit is fit:
                self._stages.append(reached)
                self._adopt_last()
                for field in (self.time, *(self.fields[n] for n in fit.data.indicators)):
                    field.value = ""

        self.job.start(work, done, stage="Updating")

    def _undo(self) -> None:
        self._stages.pop()
        self._adopt_last()

    def _adopt_last(self) -> None:
        *earlier, last = self._stages
        with self.study.hold_trait_notifications():
            self.study.adopt(last.fit, code=last.code)
            self.study.previous = earlier[-1].fit if earlier else None

    def _life(self, fit: wb.Fit, units: Sequence[str]) -> pd.DataFrame:
        """Of those of the units that the fit knows."""
        known = set(fit.data.units)
        if not (units := [unit for unit in units if unit in known]):
            return pd.DataFrame(columns=["unit", "median"])
        return fit.remaining_life(self.study.threshold, self.study.level, units=units)

    def _show_lives(self) -> None:
        from wearbench.plots.monitoring import life_history
        from wearbench.plots.readings import most_worn, time_label

        stages, data = self._stages, self.study.fit.data
        touched = list(dict.fromkeys(unit for s in reversed(stages) for unit in s.units))
        serving = data.in_service or data.units
        units = list(dict.fromkeys([*touched, *most_worn(data), *serving]))[:_MOST_LISTED]
        now = life_summary.by_urgency(self._life(stages[-1].fit, units), data)
        whole = set(units) >= set(serving)
        self.answer.show(life_summary.life_sentence(now, data, self.study.level) if whole else "")
        self.alerts.show(life_summary.headline_alerts(now, data) if whole else ())
        self._whom.show(
            f"These are {len(units)} of {len(serving):,} units, with those just read and the most "
            "worn among them. “Units in service” has them all." * (not whole)
        )
        notes = [*self.other_notes(now), *life_summary.unit_notes(now, data)]
        self.notes.show([note for note in notes if "not converged" not in note], "warning")
        shown = now[["unit", "last_time", "median", "lower", "upper"]]
        if is_dated(data):
            shown = shown.assign(last_time=list(dates_at(data, now["unit"], now["last_time"])))
        if len(stages) > 1:
            before = self._life(stages[-2].fit, units).set_index("unit")["median"]
            shown = shown.assign(before=shown["unit"].map(before).astype(float))
        headers = {"unit": "Unit", "last_time": "Last read", "median": "Life", "before": "Was"}
        among = set(touched or units)
        drawn = few_units(u for u in now["unit"][now["median"].notna()] if u in among)
        colours = unit_colours(data.units, drawn)
        self.table.show(shown, headers=headers | self.interval_headers, colours=colours)
        parts = []
        for place, stage in enumerate(stages):
            life = self._life(stage.fit, [u for u in drawn if not place or u in stage.units])
            parts += [life.assign(surprising=life["unit"].isin(stage.odd))] if len(life) else []
        if not parts:
            self.plot.show(None)
            return
        history = pd.concat(parts, ignore_index=True)
        # What other units have shown since also moves a unit's latest life.
        latest = history.drop_duplicates("unit", keep="last")["unit"]
        lives = ["median", "lower", "upper"]
        history.loc[latest.index, lives] = now.set_index("unit").loc[latest, lives].to_numpy()
        self.plot.show(life_history(history, colours, label=time_label(data), height=300))


def _flags(odd: pd.DataFrame, data: wb.Readings) -> tuple[str, ...]:
    named = odd.nsmallest(_MOST_FLAGS, "chance")
    times = [f"at time {time:g}" for time in named["time"]]
    if is_dated(data) and not data.sources:
        times = [f"on {day_words(day)}" for day in dates_at(data, named["unit"], named["time"])]
    lines = [
        f"Surprising: unit {row.unit} read {row.value:g} {when}, where the last "
        f"forecast was 99% sure of {kit.number(row.lower)} to {kit.number(row.upper)}."
        for row, when in zip(named.itertuples(), times, strict=True)
    ]
    if len(odd) > _MOST_FLAGS:
        lines.append(f"So were {len(odd) - _MOST_FLAGS} more readings.")
    advice = "The update includes this. Check the reading and the unit; Undo takes it back."
    return (*lines, advice) if lines else ()
