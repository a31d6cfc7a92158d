"""`Fit`, the one object that users hold: the interface that every kind of fit shares.

The functions below the class are how the rest of the library reaches into a fit. They are not
methods, so that users see only what is meant for them.
"""

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from importlib import import_module
from typing import IO, TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.errors import ModelError, SettingError, WearbenchError, WearbenchWarning
from wearbench.files import save_file
from wearbench.fits import storage
from wearbench.fits.cautions import cautions_about
from wearbench.fits.failures.predictor import FailurePredictor
from wearbench.fits.failures.wording import failure_check
from wearbench.fits.limit_rules import LEARNED
from wearbench.fits.lives import FleetLives
from wearbench.fits.standing import Standing, set_aside
from wearbench.fits.thresholds import UnitThresholds, given_or_own, is_learned, is_list, resolve
from wearbench.inference.convergence import convergence
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.links import level_name
from wearbench.model.multivariate.description import JointModel
from wearbench.model.priors.families import Prior
from wearbench.prediction import life_tables
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.forecast import Times
from wearbench.prediction.interface import Predictor, Threshold
from wearbench.prediction.notes import cautions, with_notes
from wearbench.prediction.predictor import Subject
from wearbench.progress import Progress, Signal
from wearbench.readings import Readings
from wearbench.verdicts import Check
from wearbench.wording import units_words

if TYPE_CHECKING:
    import xarray as xr

    from wearbench.plots.results.showing import Plot

# `Readings`, or whatever `read` takes: a table, a file, or several of those by source.
type ReadingsLike = (
    Readings | pd.DataFrame | str | os.PathLike[str] | bytes | IO[bytes] | Mapping[str, object]
)
type Start = float | Sequence[float] | Mapping[str, float] | None
type Units = str | Sequence[str] | None

NOT_CONVERGED = "The fit has not converged: do not rely on these numbers."
_UNSCREENED = "This fit has learned from the suspect readings too. Fit again to set them aside."
# The lives under this many thresholds are kept, so that a slider does not fill the memory.
_THRESHOLDS_KEPT = 4
# Enough for a median that is shown to two figures.
_STEADY_DRAWS = 300


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(ABC):
    """A posterior, and the predictions that follow from it. Made by `wb.fit` and `wb.load`.

    For units in service, ask `remaining_life` and `forecast`; for new units, `life` and
    `reliability`. `remaining_life` explains the `threshold` and `conditions` that they share.
    Tables are in the readings' own units, with any caveats in `table.attrs["notes"]`. A fit never
    changes: `update` and `thinned` make new ones.

    Attributes:
        seed: The seed that gives these draws again.
        choice: A `Check` of the models that were tried, if wearbench chose; otherwise None.
        mechanism: The kind of wear that was named to narrow that choice, if any.
        notes: What has happened to the fit since it was made, such as updates.

    >>> fit.converged, fit.seed
    (True, 1)
    """

    # The name of the kind in a saved file.
    _KIND: ClassVar[str]
    # What `require_fit` says, after the name of a task, where that task cannot take this kind.
    _REFUSAL: ClassVar[str] = "cannot take this kind of fit."

    seed: int
    # Which models were tried and why these were chosen, where wearbench chose.
    choice: Check | None = None
    # The kind of wear that was named to narrow that choice.
    mechanism: str | None = None
    # What happened to the fit since it was made, such as updates.
    notes: tuple[str, ...] = ()
    # All the readings, where the draws rest on fewer: those that are trusted.
    _all_readings: Readings | None = None

    @property
    def data(self) -> Readings:
        """All the readings. The fit has learned from `data.trusted()`."""
        return self._learned_from if self._all_readings is None else self._all_readings

    @property
    @abstractmethod
    def model(self) -> Model | JointModel:
        """As it was given. Of an average of models, the one with the most weight."""

    @property
    @abstractmethod
    def priors(self) -> dict[str, Prior]:
        """The priors that were used, defaults included; without those in a joint prior."""

    @property
    def members(self) -> list[tuple[float, "Fit"]]:
        """The models that predictions average over, each with its weight."""
        return [(1.0, self)]

    @cached_property
    def convergence(self) -> Check:
        """Whether the sampler, or the search for the maximum, has converged."""
        return convergence(self._draws)

    @property
    def converged(self) -> bool:
        """False if the verdict of `convergence` is "fail". Do not rely on the numbers then."""
        return self.convergence.verdict != "fail"

    @property
    @abstractmethod
    def posterior(self) -> "xr.DataTree":
        """The tree that ArviZ takes, with the draws of `model`.

        Its groups are posterior, prior, sample_stats, observed_data, posterior_predictive,
        log_likelihood and log_prior. `attrs["notes"]` says when one is left out, and why.
        """

    @abstractmethod
    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """The estimate of each parameter of `model`, and of each unit's own effects.

        Args:
            level: The mass of the intervals.

        Returns:
            By parameter: mean, sd, lower, upper, ess (the effective sample size) and r_hat. With
            several indicators, a name that repeats becomes "indicator.name", and the copula's
            parameters come last. Under maximum likelihood, mean is the estimate, sd its standard
            error and the interval is by profile likelihood; a unit effect's row is its distribution
            given the estimates.

        >>> fit.summary().index[:4].tolist()
        ['delta', 'gamma', 'lambda', 'mu[1]']
        """

    @abstractmethod
    def prior_draws(self, count: int = 2000) -> pd.DataFrame:
        """Draws from the priors alone, to set beside the posterior.

        Args:
            count: How many.

        Returns:
            A row for each draw, and a column for each parameter that the units share.

        >>> sorted(fit.prior_draws(100))
        ['delta', 'gamma', 'lambda']
        """

    @abstractmethod
    def forecast(
        self,
        times: Times,
        level: float = 0.9,
        *,
        units: Units = None,
        new_unit: bool = False,
        conditions: Conditions = None,
        source: str | None = None,
    ) -> pd.DataFrame:
        """The readings to expect at given times, with any gauge noise.

        A time before a unit's last reading gets the wear that agrees with the readings on both
        sides of it. Of a destructive test, the forecast is always of new specimens.

        Args:
            times: Ages on the readings' clock: a list for all units, or a table of unit and time.
                Dates serve too, if the readings had dates.
            level: The probability that a reading falls within its interval.
            units, conditions, source: As for `remaining_life`.
            new_unit: Whether to forecast a new unit, and not those that were read.

        Returns:
            The columns unit, time, mean, median, lower and upper, and date if the readings had
            dates. Several indicators add the column indicator; each starts from its imputed state
            where it was missed.

        >>> round(fit.forecast([200], units="1")["median"].item(), -1)
        400.0
        """

    @abstractmethod
    def remaining_life(
        self,
        threshold: Threshold | None = None,
        level: float = 0.9,
        *,
        units: Units = None,
        conditions: Conditions = None,
        source: str | None = None,
    ) -> pd.DataFrame:
        """The time from each unit's last reading until it reaches the threshold.

        With several indicators, a life ends as soon as any of them reaches its own. Their paths are
        simulated, and such a fit also takes `step`.

        Args:
            threshold: The reading at which a unit has failed; by default the readings' own. A
                number, the name of a column with each unit's limit, a share of each unit's first
                reading ("80%" or "L70"), `wb.Limits`, or a list of several. With failures and no
                limit, or as "learned", it is the level that the failures teach. For several
                indicators, a mapping by indicator or a list in their order.
            level: The probability that a life falls within its interval.
            units: One name or several; by default all.
            conditions: The stress to come, for a model with links. Values by covariate; a schedule,
                which is a table with a `duration` in each row, whose last row holds on;
                `wb.repeating(schedule)`; or "history", a random mix of the missions so far.
                Covariates left out stay as they are, and for a new unit at their reference levels.
            source: The source in which a unit goes on; by default its last.
            step: Only with several indicators, the length of the simulation's steps. By default the
                typical time between readings, or longer for long lives.

        Returns:
            A row for each unit and threshold: unit, median, lower, upper, status, extrapolated (the
            median lies beyond twice the readings' span), threshold, last_time, last_value,
            converged, note, and steady_median (the median if wear keeps to its fitted curve, with
            no change of pace). Groups add group, and two limits add far_limit and far_chance.

            The status is "in service", "past threshold" (the life is 0), "may never reach" (upper
            is inf), "failed" or "replaced" (the life is NaN), or "read again" (the last reading
            looks wrong).

            Several indicators add indicator (the likeliest to be first, to which threshold and
            last_value belong), its probability, step, and independent_median, independent_lower and
            independent_upper, which ignore the dependence.

        >>> lives = fit.remaining_life(450)
        >>> lives.sort_values("median")["unit"].tolist()
        ['3', '1', '5', '4', '2']
        """

    def life_distribution(
        self,
        threshold: Threshold | None = None,
        times: ArrayLike | None = None,
        *,
        units: Units = None,
        conditions: Conditions = None,
        source: str | None = None,
    ) -> pd.DataFrame:
        """The whole distribution of each unit's remaining life. Ended lives are left out.

        Args:
            threshold, units, conditions, source: As for `remaining_life`.
            times: Counted from each unit's last reading; by default a grid over its likely lives.

        Returns:
            The columns unit, time, probability (of having failed by then) and density. Several
            thresholds add the column threshold.

        >>> fit.life_distribution(450, [10, 100], units="3")["probability"].round(2).tolist()
        [0.0, 1.0]
        """
        tables, (running, notes) = [], units_running(self, units_of(self, units, source))
        asked = resolve(self._predictor, threshold)
        for unit in running:
            for limits in asked:
                lives = lives_of(self, limits, conditions, source)
                tables.append(life_tables.distribution_table(lives.lifetime(unit), times))
                tables[-1].insert(0, "unit", unit)
                if self._lists_thresholds(threshold):
                    tables[-1]["threshold"] = limits.of(lives.subject(unit))
        none = pd.DataFrame(columns=["unit", "time", "probability", "density"])
        return with_warnings(self, with_notes(_stacked(tables) if tables else none, notes))

    def reliability(
        self,
        threshold: Threshold | None = None,
        times: ArrayLike | None = None,
        level: float = 0.9,
        *,
        conditions: Conditions = None,
        start: Start = None,
    ) -> pd.DataFrame:
        """The share of new units that outlast each time: R(t) = P(life > t).

        Args:
            threshold, conditions: As for `remaining_life`.
            times: The ages to ask about; by default a grid over the likely lives.
            level: The mass of the interval, which is the uncertainty of that share. Under maximum
                likelihood it is by the delta method.
            start: A new unit's value at time 0, or one for each of several indicators. By default
                new units start like those in the readings.

        Returns:
            The columns time, mean, lower and upper. Several thresholds add the column threshold.
            Several indicators add independent, the mean if they wore independently.

        >>> fit.reliability(450, [100, 1000])["mean"].round(1).tolist()
        [1.0, 0.0]
        """
        subject, build = Subject(None, conditions, start=start), life_tables.reliability_table
        return with_warnings(self, self._by_threshold(subject, threshold, build, times, level))

    def failure_density(
        self,
        threshold: Threshold | None = None,
        times: ArrayLike | None = None,
        *,
        conditions: Conditions = None,
        start: Start = None,
    ) -> pd.DataFrame:
        """The density of a new unit's life: f(t) = -dR/dt, where R is the `reliability`.

        Args:
            threshold, conditions: As for `remaining_life`.
            times: The ages to ask about; by default a grid over the likely lives.
            start: As for `reliability`.

        Returns:
            The columns time and density. Several thresholds add the column threshold.

        >>> fit.failure_density(450, [200, 300]).columns.tolist()
        ['time', 'density']
        """
        subject, build = Subject(None, conditions, start=start), life_tables.density_table
        return with_warnings(self, self._by_threshold(subject, threshold, build, times))

    def life(
        self,
        threshold: Threshold | None = None,
        level: float = 0.9,
        *,
        failed: float | Sequence[float] = (0.1, 0.5),
        conditions: Conditions = None,
        start: Start = None,
    ) -> pd.DataFrame:
        """B10 and median life: the time by which a share of new units has failed.

        Args:
            threshold, conditions: As for `remaining_life`.
            level: The mass of the interval, which is the uncertainty of that time and not the range
                of single lives. Under maximum likelihood it is by the delta method.
            failed: One share or several: 0.1 for B10, 0.5 for the median.
            start: As for `reliability`.

        Returns:
            A row for each share: life (its name), failed, time, lower and upper. Several thresholds
            add the column threshold.

        >>> fit.life(450)["life"].tolist()
        ['B10', 'median']
        """
        subject, build = Subject(None, conditions, start=start), life_tables.life_table
        return with_warnings(self, self._by_threshold(subject, threshold, build, failed, level))

    @abstractmethod
    def update(
        self,
        new_data: ReadingsLike,
        *,
        seed: int | None = None,
        method: str = "auto",
        changed: str = "error",
        progress: Callable[[Progress], None] | None = None,
        cancel: Signal | None = None,
    ) -> "Fit":
        """A new fit, to the old and the new readings together.

        A model that was named is kept. An automatic choice is made again where the draws cannot be
        reweighted, or the readings show a new stage of wear.

        Args:
            new_data: `Readings`, or anything that `wb.read` takes. A repeated reading counts once.
            seed: By default this fit's.
            method: "auto" reweights the draws where that is sound, and otherwise samples afresh.
                "refit" samples the same models. "marginals" is the way of Peng et al. (2017), and
                loses information. Several indicators, destructive tests and maximum likelihood are
                always fitted afresh, and refuse "marginals".
            changed: A new value for an old reading is an "error", or may "replace" it.
            progress, cancel: As for `wb.fit`.

        >>> later = fit.update(pd.DataFrame({"unit": ["1"], "time": [200], "value": [400]}))
        >>> len(fit.data), len(later.data)
        (45, 46)
        """

    def failure_level(self, level: float = 0.9) -> Check:
        """What the failures taught: the reading at which units wear out, and how sure that is.

        Args:
            level: The mass of the intervals.

        Returns:
            A sentence, and a table of median, lower and upper for level_mean and level_sd (of the
            units' own levels), sudden_share (of the failures seen), sudden_shape (Weibull), and
            wear_weight (of that model, against age alone).

        >>> import wearbench as wb
        >>> data = wb.example("positioning_accuracy").ended(["1", "2", "3"])
        >>> wb.fit(data, wb.Model(), seed=1).failure_level().sentence[:24]
        'Learned from 3 failures:'
        """
        predictor = resolve(self._predictor, LEARNED)[0].predictor
        return failure_check(cast(FailurePredictor, predictor).failures, level)

    def impute(self, level: float = 0.95) -> pd.DataFrame:
        """With several indicators, the readings that were missed, inferred from the others.

        A fit of one indicator refuses; use `forecast`, which takes past times too.

        Args:
            level: The mass of the intervals.

        Returns:
            The columns unit, time, indicator, mean, sd, lower, upper, and gap, which says whether
            it is at the "start" of the path, in the "middle" or at the "tail".

        >>> joint.impute()["unit"].tolist()
        ['2', '2', '2', '3']
        """
        raise ModelError(
            "Imputing fills the gaps in one indicator from the others, and these readings have "
            "one. For its wear at other times, past ones too, use fit.forecast."
        )

    def plot(
        self,
        kind: str | None = None,
        threshold: Threshold | None = None,
        level: float = 0.9,
        *,
        units: Units = None,
        conditions: Conditions = None,
    ) -> "Plot":
        """A figure that shows as a cell's result. For the figure of a table, see `wb.plot`.

        Args:
            kind: By default "forecast": the readings with each unit's fan, or the specimens with
                their curves. Also "remaining_life"; "reliability" and "failure_density" of new
                units; "posterior", "traces", "ranks" and "pairs" of the parameters; and with
                several indicators "imputed" and "copula".
            threshold: The reading at which a unit has failed; by default the readings' own.
            level: The probability that each band holds.
            units: Those to draw; by default all of a few, or the most urgent of many.
            conditions: The stress to come, as for `forecast`.

        >>> figure = fit.plot(threshold=450)
        """
        # Figures lie above fits in the layers, so they are looked up by name.
        draw = import_module("wearbench.plots.results.dispatch").plot_fit
        return cast("Plot", draw(self, kind, threshold, level, units, conditions))

    @abstractmethod
    def thinned(self, draws: int) -> Self:
        """The same fit with fewer draws: coarser, and quick enough to follow a slider.

        Args:
            draws: About how many to keep, over all chains and models.

        >>> fit.thinned(200).remaining_life(450, units="3")["status"].item()
        'in service'
        """

    def save(self, path: str | os.PathLike[str], *, threshold: Threshold | None = None) -> None:
        """Write one netCDF file, which `wb.load` opens. An old file is kept if writing fails.

        Args:
            path: The file to write, by custom ending in .nc.
            threshold: One limit to keep with the fit. It comes back as the readings' own.

        >>> fit.save("fit.nc", threshold=400)
        >>> wb.load("fit.nc").data.threshold
        400.0
        """
        save_file(path, self.to_bytes(threshold=threshold))

    def to_bytes(self, *, threshold: Threshold | None = None) -> bytes:
        """The content of the file that `save` writes, for a database or a download.

        Args:
            threshold: As for `save`.

        >>> wb.load(fit.to_bytes()).seed
        1
        """
        stored = self._stored()
        whole = None if self.data is stored.data else self.data
        stored = replace(stored, all_readings=whole)
        if threshold is not None:
            limits, *others = resolve(self._predictor, threshold)
            if others:
                raise SettingError("A saved fit keeps one threshold. Choose it.")
            own = None if is_learned(self.data, threshold) else cast(Any, limits.given)
            if own != given_or_own(None, self.data):
                stored = stored.with_readings(lambda data: data.with_threshold(own))
        return storage.to_bytes(stored)

    @property
    @abstractmethod
    def _learned_from(self) -> Readings:
        """The readings behind the draws."""

    @property
    @abstractmethod
    def _draws(self) -> tuple[Draws, ...]:
        """Of every model behind the fit."""

    @property
    @abstractmethod
    def _predictor(self) -> Predictor[Any]:
        """Each kind has its own type of limit, which callers only pass back."""

    @property
    def _by_indicator(self) -> Mapping[str, "Fit"]:
        return {self.data.indicators[0]: self}

    @abstractmethod
    def _with_draws(self, draws: tuple[Draws, ...]) -> Self:
        """The same fit with these in place of `_draws`."""

    @abstractmethod
    def _stored(self) -> storage.Stored: ...

    @classmethod
    @abstractmethod
    def _restored(cls, stored: storage.Stored) -> Self: ...

    def _about(self, weights: Sequence[float]) -> dict[str, object]:
        """What every saved fit says of itself."""
        choice = self.choice and {**vars(self.choice), "table": self.choice.table.to_dict("list")}
        about = {"kind": self._KIND, "seed": self.seed, "weights": weights}
        return {**about, "choice": choice, "notes": self.notes, "mechanism": self.mechanism}

    @staticmethod
    def _common_fields(stored: storage.Stored) -> dict[str, Any]:
        about, choice = stored.about, stored.about["choice"]
        check = choice and Check(**{**choice, "table": pd.DataFrame(choice["table"])})
        known = {"seed": about["seed"], "choice": check, "notes": tuple(about["notes"])}
        # Format 1 has no mechanism.
        return {**known, "mechanism": about.get("mechanism"), "_all_readings": stored.all_readings}

    def _by_threshold(
        self,
        subject: Subject,
        threshold: Threshold | None,
        build: Callable[..., pd.DataFrame],
        *rest: object,
    ) -> pd.DataFrame:
        """Several thresholds add a `threshold` column."""
        asked = resolve(self._predictor, threshold)
        tables = [build(limits.lifetime(subject), *rest) for limits in asked]
        if not self._lists_thresholds(threshold):
            return tables[0]
        pairs = zip(tables, asked, strict=True)
        return _stacked([table.assign(threshold=limits.of(subject)) for table, limits in pairs])

    def _lists_thresholds(self, threshold: Threshold | None) -> bool:
        return is_list(threshold)

    @cached_property
    def _lives(self) -> dict[Hashable, FleetLives]:
        return {}

    @cached_property
    def _standing(self) -> Standing:
        return Standing.of(self.data, self._learned_from)

    @cached_property
    def _steady(self) -> Self | None:
        if not any(draws.model.pace_change for draws in self._draws):
            return None
        few = self.thinned(_STEADY_DRAWS)
        models = [replace(draws.model, pace_change=None) for draws in few._draws]
        pairs = zip(few._draws, models, strict=True)
        return few._with_draws(tuple(replace(draws, model=model) for draws, model in pairs))

    @cached_property
    def _warnings(self) -> list[str]:
        """What has to be said beside every number."""
        found = [note for draws in self._draws for note in cautions_about(draws)]
        return [NOT_CONVERGED] * (not self.converged) + list(dict.fromkeys(found))

    @property
    def _table_notes(self) -> list[str]:
        return [*self._warnings, *self._alerts]

    @cached_property
    def _alerts(self) -> list[str]:
        """The readings' alerts. A fit from an earlier release may have learned from suspects."""
        unscreened = len(set_aside(self.data, self._learned_from)) < len(self.data.suspects)
        return [*self.data.alerts, *[_UNSCREENED] * unscreened]

    def __getstate__(self) -> dict[str, object]:
        # What was derived on demand can be large, and is derived again.
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def _lines(self) -> list[str]:
        data = self.data
        chosen = self.choice.sentence if self.choice else f"Model: {self.model.label}."
        size = f"{len(data):,} readings of {len(data.units):,} unit{'s' * (len(data.units) > 1)}"
        return [
            f"Fit to {size}, seed {self.seed}.",
            chosen,
            self.convergence.sentence,
            *(note for note in self._warnings if note != NOT_CONVERGED),
            *([self.failure_level().sentence] if is_learned(self._learned_from) else []),
            *self._alerts,
            *self.notes[-3:],
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(escape, self._lines()))
        with warnings.catch_warnings(action="ignore", category=WearbenchWarning):
            table = self.summary()
        shared = table[~table.index.str.endswith("]") | table.index.isin(self.priors)]
        formula = (
            f"<code>{escape(self.model.formula)}</code>" if isinstance(self.model, Model) else ""
        )
        whose = " of the model with the most weight" * (len(self.members) > 1)
        estimates = shared[["mean", "lower", "upper"]].to_html(float_format="{:.4g}".format)
        body = f"<p>{lines}</p><p>Estimates{whose}, with 90% intervals. {formula}</p>{estimates}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def require_fit(fit: object) -> Fit:
    """The fit, or an error for a user who gave something else."""
    if not isinstance(fit, Fit):
        raise SettingError(f"This needs a fit, not a {type(fit).__name__}. Make one with wb.fit.")
    return fit


def require_kind[Kind: Fit](
    fit: object,
    kind: type[Kind] | tuple[type[Kind], ...],
    task: str,
    error: type[WearbenchError] = SettingError,
) -> Kind:
    """The fit as a `kind`, or an `error` that says why `task` cannot take it, and the remedy."""
    if not isinstance(fit, kind):
        raise error(f"{task} {require_fit(fit)._REFUSAL}")
    return fit


def predictor_of(fit: Fit) -> Predictor[Any]:
    """What the fit predicts through. Limits for it come from `fits.thresholds`."""
    return fit._predictor


def draws_of(fit: Fit) -> tuple[Draws, ...]:
    """The draws of every model behind the fit: those that it averages, or each indicator's."""
    return fit._draws


def margins_of(fit: Fit) -> Mapping[str, Fit]:
    """By indicator, a fit of that indicator alone; a fit of one indicator is its own margin."""
    return fit._by_indicator


def warnings_of(fit: Fit) -> list[str]:
    """What has to be said beside every number."""
    return fit._warnings


def table_notes_of(fit: Fit) -> list[str]:
    """The notes that every table of this fit carries."""
    return fit._table_notes


def alerts_of(fit: Fit) -> list[str]:
    """What has to be said of the readings beside every headline."""
    return fit._alerts


def standing_of(fit: Fit) -> Standing:
    """Which units' lives have ended, and which are to be read again."""
    return fit._standing


def steady_twin(fit: Fit) -> Fit | None:
    """The fit with no allowance for a change of pace, and few draws; None if it makes none."""
    return fit._steady


def lives_of(
    fit: Fit, thresholds: UnitThresholds[Any], conditions: Conditions, source: str | None
) -> FleetLives:
    """The units' lives, shared with every other table that asks the fit for the same."""
    if isinstance(conditions, Mapping):
        conditions = dict(conditions)
    elif not isinstance(conditions, str | None):
        # A schedule is a table, which its owner may change between two calls.
        return FleetLives(thresholds, conditions, source)
    key, kept = (thresholds.key, repr(conditions), source), fit._lives
    kept[key] = lives = kept.pop(key, None) or FleetLives(thresholds, conditions, source)
    for oldest in list(kept)[:-_THRESHOLDS_KEPT]:
        kept.pop(oldest, None)
    return lives


def units_running(fit: Fit, units: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those of the units that have a life to predict, and a note on those whose life has ended."""
    standing = fit._standing
    ended = [unit for unit in units if unit in standing.ended]
    notes = [f"Leaves out {units_words(ended)}, no longer in service."] * bool(ended)
    return [u for u in units if u not in standing.ended and u not in standing.unread], notes


def units_of(fit: Fit, units: Units, source: str | None) -> list[str]:
    """The names of the units that were asked for, by default all."""
    if units is None:
        return fit._predictor.units(source)
    chosen = [level_name(unit) for unit in np.atleast_1d(np.asarray(units, dtype=object))]
    if not chosen:
        raise SettingError("units is empty. Name at least one unit, or leave it out for all.")
    return chosen


def all_units(fit: Fit, units: Units, source: str | None) -> list[str]:
    """As `units_of`, but by default also those that have no trusted reading."""
    chosen = units_of(fit, units, source)
    if units is not None or not fit._standing.unread:
        return chosen
    table = fit.data.table
    return list((table if source is None else table[table["source"] == source])["unit"].unique())


def with_warnings(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the fit's warnings among its notes; the serious ones are also raised.

    Call it directly from the public function, so that a warning points at the user's own line.
    """
    table = with_notes(table, fit._table_notes)
    found = [*cautions(table.attrs["notes"]), *fit._alerts]
    if found and fit._draws[0].method != "preview":
        warnings.warn(" ".join(found), WearbenchWarning, stacklevel=3)
    return table


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    notes = [note for table in tables for note in table.attrs.get("notes", ())]
    return with_notes(pd.concat(tables, ignore_index=True), notes)
