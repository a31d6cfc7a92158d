"""`PosteriorFit`: the Bayesian fit of one indicator."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import pandas as pd

from wearbench.arguments import numbers
from wearbench.elicitation.for_candidates import informing, stated_in
from wearbench.fits import storage
from wearbench.fits.failures.index_model import is_long_index, sample_in_stages
from wearbench.fits.failures.predictor import predictor_for
from wearbench.fits.fit import Fit, ReadingsLike, with_warnings
from wearbench.fits.one_indicator import OneIndicatorFit, WeightedDraws
from wearbench.fits.thresholds import is_learned
from wearbench.inference.failures.learning import learn_failures
from wearbench.inference.posterior_tree import summary_table
from wearbench.inference.sampling.rounds import Settings
from wearbench.inference.selection.candidates import Guidance
from wearbench.model.draws import Draws
from wearbench.model.failures.parts import FailureModel
from wearbench.prediction.predictor import MixturePredictor
from wearbench.progress import Progress, Signal, Watcher
from wearbench.readings import Readings

_SAMPLING_SHARE = 0.8
_SPLIT_AND_FIT = "fit all the readings again with repairs='split'"


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorFit(OneIndicatorFit):
    """The posterior of one model, or a weighted average of several with the heaviest first."""

    _KIND = "single"

    _members: tuple[Draws, ...]
    _weights: tuple[float, ...] = (1.0,)
    # What the failures taught, where no limit stands in for that.
    _failures: FailureModel | None = None

    @property
    def members(self) -> list[tuple[float, Fit]]:
        pairs = zip(self._weights, self._members, strict=True)
        return [
            (weight, PosteriorFit((draws,), seed=self.seed, _all_readings=self._all_readings))
            for weight, draws in pairs
        ]

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        return with_warnings(self, summary_table(self._members[0], level))

    def update(
        self,
        new_data: ReadingsLike,
        *,
        seed: int | None = None,
        method: str = "auto",
        changed: str = "error",
        progress: Callable[[Progress], None] | None = None,
        cancel: Signal | None = None,
    ) -> Self:
        from wearbench.inference.updating.update import update_chosen, update_members

        seed = self.seed if seed is None else seed
        watcher = Watcher(progress, cancel)
        old, data = self.data, self.data.merge(new_data, changed=cast(Any, changed))
        sampling, learning = split_work(data, watcher)
        trusted, model = data.trusted(), self.model
        # The alerts stand on their own, for as long as they hold.
        added = Counter(data.notes) - Counter(old.notes)
        news = [note for note in added if not any(alert in note for alert in data.alerts)]
        news = [note.replace("set repairs='split'", _SPLIT_AND_FIT) for note in news]
        if self.choice and method == "auto":
            sampling.report("Weighing the new readings", 0.0)
            found, before = update_chosen(self._members, trusted, seed), self._members[0].values
            if isinstance(found, str):
                note = " ".join([*news, f"Chose the models anew, because {found}."])
                return replace(self._chosen_anew(data, seed, watcher), notes=(*self.notes, note))
            members, ways = found, ["Reweighted the draws."] * (found[0].values is not before)
            sampling.report("Done", 1.0)
        elif (
            method in ("auto", "refit")
            and len(self._members) == 1
            and is_long_index(model, trusted)
        ):
            members = [sample_in_stages(model, trusted, Settings(seed), sampling)]
            ways = ["Sampled afresh."]
        else:
            members, ways = update_members(self._members, trusted, method, seed, sampling)
        notes = (*self.notes, " ".join([*news, *ways]).strip())
        new = replace(self, _members=tuple(members), seed=seed, notes=notes, _all_readings=data)
        return with_failures_learned(new, learning)

    def _chosen_anew(self, data: Readings, seed: int, watcher: Watcher) -> Self:
        """With all that the user said for the first choice."""
        asked = self._members[0].request
        stated = stated_in(asked)
        guidance = Guidance(asked.links, self.mechanism, informing(stated) if stated else None)
        return cast(Self, fit_automatically(data, guidance, Settings(seed), watcher))

    def thinned(self, draws: int) -> Self:
        count = int(numbers("draws", draws, lowest=1)[0])
        pairs = zip(self._members, self._weights, strict=True)
        return replace(self, _members=tuple(d.thinned(max(round(count * w), 1)) for d, w in pairs))

    @property
    def _weighted(self) -> WeightedDraws:
        return WeightedDraws(self._members, self._weights)

    def _with_draws(self, draws: tuple[Draws, ...]) -> Self:
        return replace(self, _members=draws)

    @cached_property
    def _predictor(self) -> MixturePredictor:
        return predictor_for(*self._weighted, self._failures)

    def _stored(self) -> storage.Stored:
        stored = super()._stored()
        if self._failures is None:
            return stored
        about, arrays = self._failures.taken_apart()
        return replace(stored, about={**stored.about, "failures": about}, extras=arrays)

    @classmethod
    def _restored(cls, stored: storage.Stored) -> Self:
        weights = tuple(stored.about["weights"])
        about = stored.about.get("failures")
        failures = None if about is None else FailureModel.put_together(about, stored.extras)
        return cls(tuple(stored.members), weights, failures, **cls._common_fields(stored))


def fit_automatically(
    readings: Readings, guidance: Guidance, settings: Settings, watcher: Watcher
) -> PosteriorFit:
    from wearbench.inference.selection.automatic import choose

    sampling, learning = split_work(readings, watcher)
    preview = previewing(readings, settings.seed)
    members, weights, choice = choose(readings.trusted(), guidance, settings, sampling, preview)
    chosen = PosteriorFit(members, weights, seed=settings.seed, _all_readings=readings)
    chosen = replace(chosen, choice=choice, mechanism=guidance.mechanism)
    return with_failures_learned(chosen, learning)


def previewing(readings: Readings, seed: int) -> Callable[[Draws], Fit]:
    """Makes a fit of rough draws, to show while the sampler runs."""
    return lambda rough: PosteriorFit((rough,), seed=seed, _all_readings=readings)


def split_work(data: Readings, watcher: Watcher) -> tuple[Watcher, Watcher]:
    """The parts for sampling the wear, and for learning from any failures."""
    if not is_learned(data):
        return watcher, watcher
    return watcher.part(0, _SAMPLING_SHARE), watcher.part(_SAMPLING_SHARE, 1)


def with_failures_learned[F: PosteriorFit](fit: F, watcher: Watcher) -> F:
    """The fit with what its failures teach, if its lives are to rest on that."""
    failures = None
    if is_learned(fit._learned_from):
        failures = learn_failures(MixturePredictor(*fit._weighted), fit.seed, watcher)
        watcher.report("Done", 1.0)
    return replace(fit, _failures=failures)
