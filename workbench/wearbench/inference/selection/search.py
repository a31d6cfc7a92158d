"""Weighing the candidates by how well they extrapolate, and by how well they fit."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from wearbench.errors import DataError, ModelError
from wearbench.inference.sampling.rounds import build_posterior, one_blas_thread
from wearbench.inference.selection.candidates import Candidates, Guidance, changed
from wearbench.inference.selection.held_out import HeldOutUnits
from wearbench.inference.selection.screening import Score, Trial
from wearbench.inference.selection.shared_errors import err_together, may_be_a_knee
from wearbench.inference.selection.trends import Trends
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import lay_out
from wearbench.model.likelihood import step_moments
from wearbench.model.ops import NUMPY, Array
from wearbench.prediction.conditions.link_misfit import unexplained_stress
from wearbench.progress import Watcher
from wearbench.readings import Readings
from wearbench.readings.screening.disturbances import inspections_of

# A weight falls with this power of the loss: a fifth more loss halves it.
_SHARPNESS = 4.0
# One trial of forecasts can mislead, so this share of the weight goes by the fit to all readings.
_FIT_SHARE = 1 / 3
# Held-out units are asked the very question that a life answers. A model with more than this many
# times the least loss is out, however well it fits the small steps between readings.
_WORST_LOSS = 2.0
_MOST_MODELS, _LEAST_WEIGHT = 3, 0.08
# A variant has to be this much better than the plainer model to replace it.
_MARGIN = 0.95
# No model is exactly true, so the evidence counts as if it came from at most this many steps.
_EVIDENCE_STEPS = 20
# The log of the Bayes factor from which a wilder process is used: odds of 150 to 1.
_DECISIVE = 5.0
# The usual limit of detection, in standard deviations of the gauge. The doubt about fainter wear is
# half gone there, and falls with this power of the wear.
_DETECTABLE, _FADING = 3.0, 6.0
_ABOUT_TRIALS = 16
_PLAINEST = ("linear", "power")
_UNSUITABLE = (DataError, ModelError, np.linalg.LinAlgError)


@dataclass
class Search:
    candidates: Candidates
    trial: Trial
    watcher: Watcher
    inform: Callable[[Model], Model] | None = None
    # Each candidate with the priors that the statements give it, or why it cannot have them.
    informed: dict[Model, Model | ModelError] = field(default_factory=dict)
    results: dict[Model, Score] = field(default_factory=dict)
    fits: dict[Model, tuple[float, Draws]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        data: Readings,
        guidance: Guidance,
        watcher: Watcher,
        *,
        joint_noise: bool | None = None,
    ) -> Self:
        trial = Trial.of(data, whole_paths=bool(guidance.links))
        candidates = Candidates.of(data, guidance, joint_noise=joint_noise)
        # What is wrong with the readings or the links is wrong for every model: say so at once.
        build_posterior(candidates.general, data)
        # Under links, the units that have gone far are those under the most stress.
        if len(candidates.trends.far_paths) and not guidance.links:
            far = Trends.of(lay_out(Model(), trial.data)).far_paths
            held_out = HeldOutUnits(trial.data, trial.kept, far)
            trial = held_out if held_out.hidden else trial
        elif candidates.trends.pieced_from_steps:
            # Hiding the last readings would hide all that shows the curve.
            trial = replace(trial, kept=np.ones_like(trial.kept))
        return cls(candidates, trial, watcher, guidance.inform)

    @cached_property
    def weights(self) -> dict[Model, float]:
        """The models to fit, heaviest first, with their weights."""
        plain = self._agreeing()
        if not (self.trial.hidden or self.candidates.trends.pieced):
            return {next((model for model in plain if model.mean == "power"), plain[0]): 1.0}
        with one_blas_thread():
            if not self.trial.hidden:
                return _heaviest(plain, self._by_fit(plain))
            if sharing := self._sharing(plain):
                self.candidates = sharing
                plain = self._agreeing()
            chosen = self._weigh(plain)
            if isinstance(self.trial, HeldOutUnits):
                return self._weigh_with_history() or chosen
            return chosen

    def guarded(self, model: Model) -> Model:
        """With a pace that may change, and with the drift that held-out units called for."""
        change = self.candidates.pace_change(model, self._lawful, self.faint)
        if isinstance(self.trial, HeldOutUnits) and model in self.results:
            change = replace(change, unit_drift=round(self.results[model].unit_drift, 3))
        return replace(self._with_priors(model), pace_change=change)

    @property
    def contradicted(self) -> list[Model]:
        """The plain models that cannot agree with the statements."""
        plain = self.candidates.plain
        return [model for model in plain if isinstance(self.informed.get(model), ModelError)]

    def _with_priors(self, model: Model) -> Model:
        if self.inform is None:
            return model
        if model not in self.informed:
            self.watcher.checkpoint()
            try:
                self.informed[model] = self.inform(model)
            except ModelError as error:
                self.informed[model] = error
        if isinstance(found := self.informed[model], ModelError):
            raise found
        return found

    def _agreeing(self) -> list[Model]:
        """The plain models that can agree with the statements. Without any, the reason."""
        plain = self.candidates.plain
        for model in plain:
            with suppress(ModelError):
                self._with_priors(model)
        if len(self.contradicted) == len(plain):
            self._with_priors(next((m for m in plain if m.mean == "power"), plain[0]))
        return [model for model in plain if model not in self.contradicted]

    @cached_property
    def _lawful(self) -> float:
        """The weight of a power curve against the best other: by the trial and by the evidence."""
        power, other = (
            min(
                (s.loss for m, s in self.results.items() if (m.mean == "power") == is_power),
                default=np.inf,
            )
            for is_power in (True, False)
        )
        if not np.isfinite(power) or not np.isfinite(other):
            return 0.5
        plain = self._agreeing()
        support = np.log(self._support(plain))
        is_power = np.array([model.mean == "power" for model in plain])
        by_trial = self._sharpness * np.log(max(other, 1e-300) / max(power, 1e-300))
        return float(special.expit(by_trial + support[is_power].max() - support[~is_power].max()))

    @cached_property
    def faint(self) -> float:
        """From 0 where the units' wear so far stands out from the gauge's noise, to 1."""
        leader = next(iter(self.weights))
        if not leader.noise:
            return 0.0
        try:
            rough = self._on_all(leader)[1]
        except _UNSUITABLE:
            return 0.0
        values, layout, gauge = rough.values, rough.layout, rough.model.gauge
        with np.errstate(all="ignore"):
            increments = IncrementMoments.of(NUMPY, rough.model, values)
            steps = step_moments(increments, values, layout.observations)
            gains = rough.model.stochastic_process.with_jumps(
                steps, values, layout.observations.steps.duration
            )[0]
            wear = np.nanmedian(gains.sum(axis=-1)) / np.count_nonzero(layout.worn[1])
        noise = np.sqrt(np.median(gauge.variance(values) + gauge.shared_variance(values)))
        return float(special.expit(_FADING * np.log(_DETECTABLE * noise / max(wear, 1e-300))))

    @property
    def _sharpness(self) -> float:
        trials = self.trial.hidden
        if self.candidates.general.gauge.shared and not isinstance(self.trial, HeldOutUnits):
            # The forecasts of one inspection are all wrong by its offset, and so count as one.
            trials = inspections_of(self.trial.data)[~self.trial.kept].nunique()
        return float(_SHARPNESS * min(trials / 10, 1) ** 0.5)

    def _report(self) -> None:
        self.watcher.report("Trying models", min(len(self.results) / _ABOUT_TRIALS, 1))

    def _on_all(self, model: Model) -> tuple[float, Draws]:
        if model not in self.fits:
            self._report()
            self.fits[model] = self.trial.on_all(self._with_priors(model), self.watcher.checkpoint)
        return self.fits[model]

    def _loss(self, model: Model) -> float:
        if model not in self.results:
            self._report()
            try:
                informed = self._with_priors(model)
                self.results[model] = self.trial.score(informed, self.watcher.checkpoint)
            except _UNSUITABLE:
                self.results[model] = Score(np.inf, np.nan)
        return self.results[model].loss

    def _lead(self, rival: Model, model: Model) -> float:
        """The log of the Bayes factor. The evidence sees all readings, the hidden ones too."""
        try:
            (own, rough), (other, _) = self._on_all(model), self._on_all(rival)
        except _UNSUITABLE:
            return -np.inf
        return len(rough.layout.observations.steps.gain) * (other - own)

    def _sharing(self, plain: list[Model]) -> Candidates | None:
        """The candidates with errors that each inspection shares, if the readings leave no doubt.

        This comes before the curves are weighed, since a bent one would follow those errors.
        """
        if (sharing := self.candidates.with_shared_errors) is None:
            return None
        best = plain[int(np.argmax(self._support(plain)))]
        if best not in self.fits or not err_together(self.fits[best][1]):
            return None
        rival = sharing.plain[int(np.argmax(self._support(sharing.plain)))]
        if not all(self._lead(rival, m) > _DECISIVE for m in (best, replace(rival, noise=True))):
            return None
        with suppress(*_UNSUITABLE):
            models = [self._with_priors(model) for model in sharing.plain if model in self.fits]
            if not may_be_a_knee(models, self.fits[rival][1].layout, self.watcher.checkpoint):
                return sharing
        return None

    def _wilder(self, leader: Model) -> Mapping[str, object]:
        """Erratic units, heavy tails or shocks, where the readings leave no doubt of them."""
        best: Mapping[str, object] = {}
        lead = _DECISIVE
        for change in self.candidates.wilder(leader):
            rival = changed(leader, change)
            # Shocks can also stand in for a curve that is wrong, so they must predict as well.
            # Held-out units have that say over every change; hidden readings may be the wild ones.
            tested = rival.process == "shocks" or isinstance(self.trial, HeldOutUnits)
            if (found := self._lead(rival, leader)) > lead and (
                not tested or _MARGIN**2 * self._loss(rival) < self._loss(leader)
            ):
                best, lead = change, found
        return best

    def _improved(self, model: Model) -> Model:
        for group in self.candidates.variants(model):
            best = min((changed(model, change) for change in group), key=self._loss)
            model = best if self._loss(best) < _MARGIN * self._loss(model) else model
        return model

    def _support(self, models: list[Model]) -> Array:
        """How well each model fits all the readings, as a factor of at most 1.

        A curve that fits only because its unit effects do the link's work comes after all others.
        """
        evidence, steps = np.full(len(models), -1e3), _EVIDENCE_STEPS
        for position, model in enumerate(models):
            with suppress(*_UNSUITABLE):
                found, rough = self._on_all(model)
                steps = min(len(rough.layout.observations.steps.gain), _EVIDENCE_STEPS)
                evidence[position] = found - 100 * bool(unexplained_stress(rough))
        return np.asarray(np.exp(np.maximum(steps * (evidence - evidence.max()), -200)))

    def _by_fit(self, models: list[Model]) -> Array:
        return np.asarray([model.curve.prior_weight for model in models] * self._support(models))

    def _pooled(self, models: list[Model], plain: list[Model]) -> Array:
        """Shares that go partly by the models' losses, and partly by their plain forms' fit."""
        prior = np.array([model.curve.prior_weight for model in models])
        by_fit = self._by_fit(plain)
        losses = np.array([self._loss(model) for model in models])
        if not np.isfinite(losses.min()):
            return np.asarray(by_fit / by_fit.sum())
        # A life at a milder stress lies early on the curve that the tests ran through, which
        # forecasts of late readings do not test.
        backing = by_fit if models[0].links else prior
        by_forecast = backing * (losses.min() / losses) ** self._sharpness
        shares = (1 - _FIT_SHARE) * by_forecast / by_forecast.sum()
        return np.asarray(shares + _FIT_SHARE * by_fit / by_fit.sum())

    def _weigh(self, plain: list[Model]) -> dict[Model, float]:
        """At most one model for each curve, since the curve is what a life depends on most."""
        models = list(plain)
        best = np.argsort(-self._pooled(models, plain), kind="stable")[:2].tolist()
        # How units differ matters most to a curve that can take any shape.
        learned = [place for place, model in enumerate(models) if model.curve.spans_all_ages]
        for position in {*best, *learned}:
            models[position] = self._improved(models[position])
        chosen = _heaviest(models, self._pooled(models, plain))
        if not (change := self._wilder(next(iter(chosen)))):
            return chosen
        if "process" in change:
            # A few wild steps can pass for a bend, so the plainest curves get a second hearing.
            wild = [changed(m, change) for m in models if m in chosen or m.mean in _PLAINEST]
            return _heaviest(wild, self._pooled(wild, wild))
        for model in chosen:
            self._loss(changed(model, change))
        return {changed(model, change): weight for model, weight in chosen.items()}

    def _weigh_with_history(self) -> dict[Model, float]:
        """Of all the models tried, those that both predicted and fit well.

        A few held-out units cannot tell close rivals apart, and the evidence alone would reward
        a model for details that do not last until the limit. So the two multiply.
        """
        fullest = self.candidates.fullest
        losses = {model: self._loss(model) for model in [*self.results, *fullest]}
        least = min(losses.values())
        if not 0 < least < np.inf:
            return {}
        models = [model for model, loss in losses.items() if loss <= _WORST_LOSS * least]
        # A gamma process can pile any probability on a step of no change. So where there are
        # such ties, the evidence compares only the models of one process.
        groups = np.array([model.process if self.trial.tied else "" for model in models])
        merits = np.array(
            [m.curve.prior_weight * (least / losses[m]) ** self._sharpness for m in models]
        )
        for group in set(groups):
            within = np.flatnonzero(groups == group)
            merits[within] *= self._support([models[position] for position in within])
        best_of_kind: dict[tuple[object, ...], int] = {}
        full_forms = {(model.mean, model.varying) for model in fullest}
        for position in np.argsort(-merits, kind="stable"):
            model = models[position]
            full = (model.mean, model.varying) in full_forms
            # Old units that are alike cannot tell whether a bend comes with age or with wear.
            kind = (model.mean, "time_scale" in model.varying, full)
            best_of_kind.setdefault(kind, position)
        kept = list(best_of_kind.values())
        return _heaviest([models[position] for position in kept], merits[kept])


def _heaviest(models: list[Model], weights: Array) -> dict[Model, float]:
    top = np.argsort(-weights, kind="stable")[:_MOST_MODELS]
    top = top[weights[top] >= _LEAST_WEIGHT * weights[top].sum()]
    return {models[i]: float(weights[i] / weights[top].sum()) for i in top}
