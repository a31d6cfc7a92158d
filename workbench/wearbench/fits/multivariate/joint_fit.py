"""`JointFit`: a `Fit` of several indicators."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wearbench.arguments import interval_levels, numbers
from wearbench.errors import DataError, ModelError, SettingError
from wearbench.fits import storage
from wearbench.fits.failures.predictor import joint_predictor_for
from wearbench.fits.fit import (
    Fit,
    ReadingsLike,
    Start,
    Units,
    all_units,
    lives_of,
    units_of,
    units_running,
    with_warnings,
)
from wearbench.fits.lives import FleetLives
from wearbench.fits.multivariate import tables
from wearbench.fits.multivariate.parameters import Parameters
from wearbench.fits.posterior_fit import PosteriorFit
from wearbench.fits.remaining import remaining_life_table
from wearbench.fits.thresholds import resolve
from wearbench.inference.sampling.multivariate import sample_joint
from wearbench.inference.sampling.rounds import Settings
from wearbench.inference.selection.candidates import Guidance
from wearbench.model.codec import decode, encode
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.multivariate.coupling import Coupling
from wearbench.model.multivariate.description import JointModel
from wearbench.model.multivariate.inspections import Inspections
from wearbench.model.priors.families import Prior
from wearbench.prediction import life_tables
from wearbench.prediction.conditions.plan import Conditions
from wearbench.prediction.forecast import NEW_UNIT, Times, forecast_table
from wearbench.prediction.interface import Threshold
from wearbench.prediction.lifetime import Lifetime
from wearbench.prediction.multivariate.competing_risks import CompetingRisks
from wearbench.prediction.multivariate.history import JointHistory
from wearbench.prediction.multivariate.predictor import DRAWS_IN_SERVICE, JointPredictor
from wearbench.prediction.notes import with_notes
from wearbench.prediction.predictor import Subject
from wearbench.progress import Progress, Signal, Watcher
from wearbench.readings import Readings
from wearbench.readings.units.events import failures_of
from wearbench.verdicts import Check

if TYPE_CHECKING:
    import xarray as xr

_UNCOUNTED = (
    "This fit was saved without the risk of failing short of the limits, so its lives may be too "
    "long. Fit again to allow for it."
)
_DRAWN = ("values", "ess", "r_hat", "statistics")
_APART = ("independent_median", "independent_lower", "independent_upper")
_COLUMNS = ("indicator", "probability", "threshold", "last_time", "last_value", *_APART, "step")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointFit(Fit):
    """A fit of several indicators. A unit fails as soon as any of them reaches its threshold.

    Thresholds, and a new unit's `start`, are mappings by indicator or lists in their order. An
    indicator that a mapping leaves out cannot fail, but still informs the others.

    >>> lives = joint.remaining_life({"positioning_accuracy": 35, "output_power": 120}, units="1")
    >>> lives["indicator"].item()
    'output_power'
    """

    _KIND = "joint"
    _REFUSAL = "takes one indicator at a time. Give one of fit.margins."

    # In the order of the indicators.
    _margins: tuple[Draws, ...]
    _readings: Readings
    _model: JointModel
    _coupling: Coupling
    _comparison: pd.DataFrame
    # A fit that was saved in an earlier format did not, and keeps the lives that it gave.
    _counts_sudden_failures: bool = True

    @property
    def _learned_from(self) -> Readings:
        return self._readings

    @property
    def model(self) -> JointModel:
        """As it was given, with wearbench's choices filled in."""
        return self._model

    @property
    def priors(self) -> dict[str, Prior]:
        return self._parameters.priors()

    @cached_property
    def margins(self) -> dict[str, PosteriorFit]:
        """Each indicator as an ordinary fit, whose predictions do not use the others' readings."""
        members = self._margins
        if self._parameters.together:
            members = tuple(replace(m, details={**m.details, "margin": True}) for m in members)
        pairs = zip(self.data.indicators, members, strict=True)
        whole = self.data.indicator if self.data is not self._readings else lambda _: None
        return {
            name: PosteriorFit((draws,), seed=self.seed, _all_readings=whole(name))
            for name, draws in pairs
        }

    @cached_property
    def independent(self) -> "JointFit":
        """The same margins without their dependence, to show what it changes."""
        if not self._coupling.values:
            return self
        model = replace(self.model, copula="independence", priors={}, name=None)
        coupling = Coupling("independence", self.data.indicators)
        return replace(self, _model=model, _coupling=coupling, choice=None)

    @cached_property
    def convergence(self) -> Check:
        """Whether the sampler has converged, for the margins and for the copula."""
        return self._parameters.convergence()

    @cached_property
    def posterior(self) -> "xr.DataTree":
        """The tree that ArviZ takes, with the draws and prior of the margins and the copula."""
        return self._parameters.tree(self.seed)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        return with_warnings(self, self._parameters.summary(level))

    def prior_draws(self, count: int = 2000) -> pd.DataFrame:
        return self._parameters.prior_draws(count, np.random.default_rng(self.seed))

    def copulas(self) -> pd.DataFrame:
        """The families of copula compared, for each pair of indicators, the most probable first.

        Returns:
            The columns copula, weight (its probability), alpha, df, Kendall's tau with its 90%
            interval tau_lower to tau_upper, lower_tail and upper_tail (the tail dependence),
            log_evidence, pairs (of increments), and the indicators first and second. These come
            from the margins fitted alone. used marks this fit's family, and fit_tau, fit_tau_lower
            and fit_tau_upper are from its own posterior.

        >>> joint.copulas().query("used")["copula"].item()
        'gaussian'
        """
        return with_warnings(self, tables.copula_table(self._comparison, self._coupling))

    def cdf_values(self, *, pair: Sequence[str] | None = None) -> pd.DataFrame:
        """The points that the copula joins: each increment's CDF value under its own margin.

        Args:
            pair: The names of two indicators; by default the first two.

        Returns:
            A row for each interval over which both were read: unit, source (if there are any),
            start, end, and the CDF values u and v, at the margins' posterior means.

        >>> joint.cdf_values().columns.tolist()
        ['unit', 'start', 'end', 'u', 'v']
        """
        positions = tables.chosen_pair(self.data.indicators, pair)
        return with_warnings(self, tables.cdf_table(self._predictor.history, positions))

    def copula_density(self, *, pair: Sequence[str] | None = None) -> pd.DataFrame:
        """The fitted copula's density on a grid, at the posterior means of its parameters.

        Args:
            pair: The names of two indicators; by default the first two.

        Returns:
            The columns u, v and density.

        >>> joint.copula_density().columns.tolist()
        ['u', 'v', 'density']
        """
        positions = tables.chosen_pair(self.data.indicators, pair)
        return with_warnings(self, tables.density_table(self._predictor.history, positions))

    def impute(self, level: float = 0.95) -> pd.DataFrame:
        interval_levels(level)
        if level not in self._imputed:
            self._imputed[level] = self._predictor.history.imputed_table(level)
        return with_warnings(self, self._imputed[level].copy())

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
        chosen = None if new_unit else units_of(self, units, source)
        subject, parts = Subject(None, conditions, source), []
        for name, predictor in zip(self.data.indicators, self._predictor.indicators, strict=True):
            parts.append(forecast_table(predictor, times, level, subject, chosen))
            parts[-1].insert(2, "indicator", name)
        notes = [note for part in parts for note in part.attrs["notes"]]
        return with_warnings(self, with_notes(pd.concat(parts, ignore_index=True), notes))

    def remaining_life(
        self,
        threshold: Threshold | None = None,
        level: float = 0.9,
        *,
        units: Units = None,
        conditions: Conditions = None,
        source: str | None = None,
        step: float | None = None,
    ) -> pd.DataFrame:
        (thresholds,), levels = resolve(self._predictor, threshold), interval_levels(level)
        apart = replace(thresholds, predictor=self.independent._predictor)

        def risks(subject: Subject) -> CompetingRisks:
            limits = thresholds.of(thresholds.checked(subject))
            return self._predictor.competing_risks(subject, limits, _step(step))

        def stepped(subject: Subject) -> Lifetime:
            life = thresholds.with_other_ends(risks(subject).lifetime, subject)
            sudden = thresholds.with_sudden_failures(life, subject)
            return sudden.lifetime if sudden else life

        def describe(subject: Subject, running: bool) -> dict[str, object]:
            row: dict[str, object] = {"last_time": self._predictor.last_reading(subject)[0]}
            if not running:
                return row
            limits, found = thresholds.of(subject), risks(subject)
            first = list(limits)[int(np.argmax(found.causes))]
            row |= {"indicator": first, "probability": found.causes.max(), "step": found.step}
            row["threshold"] = limits[first]
            row["last_value"] = self._predictor.last_values(subject)[first]
            return row | dict(zip(_APART, apart.lifetime(subject).quantile(levels), strict=True))

        lives = lives_of(self, thresholds, conditions, source)
        if step is not None:
            lives = FleetLives(thresholds, conditions, source, stepped)
        chosen = all_units(self, units, source)
        table = remaining_life_table(self, lives, chosen, level, _COLUMNS, describe)
        return with_warnings(self, table)

    def failure_causes(
        self,
        threshold: Threshold | None = None,
        *,
        units: Units = None,
        new_unit: bool = False,
        conditions: Conditions = None,
        source: str | None = None,
    ) -> pd.DataFrame:
        """The chance that each indicator is the first to reach its threshold.

        Args:
            threshold, units, conditions, source: As for `remaining_life`.
            new_unit: Whether to ask about a new unit, and not those in service.

        Returns:
            The columns unit, indicator, probability, and independent, which is the same chance if
            the indicators wore independently.

        >>> joint.failure_causes(units="1")["probability"].round(1).tolist()
        [0.0, 1.0]
        """
        (thresholds,), rows = resolve(self._predictor, threshold), []
        running, notes = (
            ([], []) if new_unit else units_running(self, units_of(self, units, source))
        )
        chosen: Sequence[str | None] = [None] if new_unit else running
        for unit in chosen:
            subject = thresholds.checked(Subject(unit, conditions, source))
            limits = thresholds.of(subject)
            competing_risks, apart = (
                f._predictor.competing_risks(subject, limits) for f in (self, self.independent)
            )
            name = NEW_UNIT if unit is None else unit
            rows += [
                (name, *row)
                for row in zip(limits, competing_risks.causes, apart.causes, strict=True)
            ]
            notes += competing_risks.lifetime.notes
            if thresholds.with_sudden_failures(competing_risks.lifetime, subject):
                notes.append("These chances hold for a unit that does not fail suddenly first.")
        table = pd.DataFrame(rows, columns=["unit", "indicator", "probability", "independent"])
        return with_warnings(self, with_notes(table, notes))

    def reliability(
        self,
        threshold: Threshold | None = None,
        times: ArrayLike | None = None,
        level: float = 0.9,
        *,
        conditions: Conditions = None,
        start: Start = None,
    ) -> pd.DataFrame:
        subject, build = Subject(None, conditions, start=start), life_tables.reliability_table
        table = self._by_threshold(subject, threshold, build, times, level)
        apart = self.independent._by_threshold(subject, threshold, build, table["time"], level)
        return with_warnings(self, table.assign(independent=apart["mean"]))

    def update(
        self,
        new_data: ReadingsLike,
        *,
        seed: int | None = None,
        method: str = "auto",
        changed: str = "error",
        progress: Callable[[Progress], None] | None = None,
        cancel: Signal | None = None,
    ) -> "JointFit":
        if method not in ("auto", "refit"):
            raise SettingError(
                f"method is {method!r}, but several indicators are always fitted afresh. "
                "Use 'auto' or 'refit'."
            )
        settings = Settings(self.seed if seed is None else seed)
        data = self.data.merge(new_data, changed=cast(Any, changed))
        model = tables.as_requested(self.model, self._margins, self.choice)
        pairs = zip(model.margins_for(data.indicators), self._margins, strict=True)
        links = next((draws.request.links for given, draws in pairs if not given), ())
        guidance = Guidance(links, self.mechanism)
        fit = fit_joint(data, model, guidance, settings, Watcher(progress, cancel))
        before, after = (int(d.table[list(d.indicators)].count().sum()) for d in (self.data, data))
        note = (
            f"Updated with {after - before:,} new value{'s' * (after - before != 1)}, by a refit."
        )
        choice = fit.choice or self.choice
        return replace(fit, choice=choice, mechanism=self.mechanism, notes=(*self.notes, note))

    def thinned(self, draws: int) -> Self:
        count = int(numbers("draws", draws, lowest=1)[0])
        if count >= self._coupling.common_count(self._margins):
            return self
        margins = tuple(margin.thinned(count) for margin in self._margins)
        return replace(self, _margins=margins, _coupling=self._coupling.thinned(count))

    def _with_draws(self, draws: tuple[Draws, ...]) -> Self:
        return replace(self, _margins=draws)

    def _stored(self) -> storage.Stored:
        coupling = self._coupling
        names = {part: list(getattr(coupling, part)) for part in _DRAWN}
        extras = {
            f"copula_{part}_{position}": values
            for part in _DRAWN
            for position, values in enumerate(getattr(coupling, part).values())
        }
        about = {
            # The format has a weight for each set of draws, and margins are not averaged.
            **self._about((1.0,) * len(self._margins)),
            "model": encode(self.model),
            "copula": {"chains": coupling.chains, **names},
            "copulas": self._comparison.to_dict("list"),
            "sudden_failures": self._counts_sudden_failures,
        }
        return storage.Stored(self._readings, self._margins, about, self.data.indicators, extras)

    @classmethod
    def _restored(cls, stored: storage.Stored) -> Self:
        about = stored.about
        model = decode(about["model"])
        drawn: dict[str, Any] = {
            part: {
                name: stored.extras[f"copula_{part}_{position}"]
                for position, name in enumerate(about["copula"][part])
            }
            for part in _DRAWN
        }
        chains = about["copula"]["chains"]
        return cls(
            **cls._common_fields(stored),
            _margins=tuple(stored.members),
            _readings=stored.data,
            _model=model,
            _coupling=Coupling(model.copula, stored.data.indicators, chains=chains, **drawn),
            _comparison=pd.DataFrame(about["copulas"]),
            _counts_sudden_failures=about.get("sudden_failures", False),
        )

    @cached_property
    def _parameters(self) -> Parameters:
        together = self.model.estimation == "joint" and bool(self._coupling.values)
        return Parameters(self._margins, self._coupling, self.model.priors, together)

    @cached_property
    def _predictor(self) -> JointPredictor:
        margins, coupling = self._margins, self._coupling
        count = min(DRAWS_IN_SERVICE, coupling.common_count(margins))
        inspections = Inspections.of(
            self._readings, [draws.model for draws in margins], [draws.layout for draws in margins]
        )
        thinned = [draws.thinned(count) for draws in margins]
        history = JointHistory(inspections, thinned, coupling.thinned(count))
        return (joint_predictor_for if self._counts_sudden_failures else JointPredictor)(history)

    @cached_property
    def _alerts(self) -> list[str]:
        uncounted = not (self._counts_sudden_failures or failures_of(self.data).empty)
        return [*super()._alerts, *[_UNCOUNTED] * uncounted]

    @cached_property
    def _imputed(self) -> dict[float, pd.DataFrame]:
        return {}

    @property
    def _draws(self) -> tuple[Draws, ...]:
        return self._margins

    @property
    def _by_indicator(self) -> Mapping[str, Fit]:
        return self.margins

    def _lists_thresholds(self, threshold: Threshold | None) -> bool:
        """A list has one threshold for each indicator."""
        return False


def fit_joint(
    readings: Readings,
    model: JointModel | Model | None,
    guidance: Guidance,
    settings: Settings,
    watcher: Watcher,
) -> JointFit:
    """A plain `Model` serves as every margin. `guidance` is for those that wearbench chooses."""
    if not isinstance(model, JointModel | Model | None):
        raise ModelError(f"{model!r} is not a model. Give wb.JointModel(...) or wb.Model(...).")
    request = model if isinstance(model, JointModel) else JointModel(model)
    trusted = readings.trusted()
    _refuse_copies(trusted)
    done = sample_joint(request, trusted, guidance, settings, watcher)
    return JointFit(
        seed=settings.seed,
        _margins=done.margins,
        choice=tables.choice_check(request, done),
        _readings=trusted,
        _all_readings=readings,
        _model=done.model,
        _coupling=done.coupling,
        _comparison=done.comparison,
    )


def _refuse_copies(readings: Readings) -> None:
    """The same measurement in two units of measure has no dependence to estimate."""
    table, names = readings.table, list(readings.indicators)
    paths = [table[name] for name in ("unit", "source") if name in table]
    together = table[names].groupby(paths).diff().corr(min_periods=5).abs()
    for first, second in combinations(names, 2):
        if together.loc[first, second] > 1 - 1e-6:
            raise DataError(
                f"{first!r} and {second!r} move in exact proportion, so they are one indicator "
                f"measured twice. Read one of them, as with value={first!r}."
            )


def _step(given: float | None) -> float | None:
    if given is None:
        return None
    found = numbers("step", given)
    if len(found) > 1 or found[0] <= 0:
        raise SettingError(f"step is {given!r}. Give one length of time above 0.")
    return float(found[0])
