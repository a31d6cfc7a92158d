"""The models among which wearbench chooses when the user names none."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from wearbench.errors import DataError
from wearbench.inference.selection.mechanisms import MECHANISMS, Mechanism, mechanism_named
from wearbench.inference.selection.trends import Trends
from wearbench.model.curves import CURVES, MeanCurve
from wearbench.model.description import Model
from wearbench.model.layout import lay_out, require_suitable
from wearbench.model.links import Link
from wearbench.model.pace_change import EARLY_STAGE_HAZARD, ONSET_SIZE, SPEEDING_HAZARD, PaceChange
from wearbench.model.priors.defaults import Extent, extent_of, scatter_prior
from wearbench.model.priors.families import LogNormal, Normal, Prior
from wearbench.readings import Readings
from wearbench.readings.screening.disturbances import inspections_of

_FEWEST_UNITS_FOR_SHAPES = 3
# Even a plateau that has lasted may be the calm before a wear-out.
_PLATEAU_LASTS = 0.5
# Shared errors tie the units together, and on a larger fleet the sampler often fails to converge.
# Its time grows with the square of the number of inspections.
_MOST_UNITS_TO_SHARE, _MOST_INSPECTIONS = 60, 200
_HALF_PARIS_EXPONENT = 3.3 / 2
# One step cannot tell a unit's scatter from its rate, and near no scatter at all sampling fails.
# So there a path strays by at least this share of its wear, which is less than `unit_drift` adds.
_LEAST_UNSEEN_SCATTER = 0.03
_STRAIGHT_AFTER_A_BEND = ("knee", "wear_out", "onset")
_NEVER_FASTER = ("linear", "logarithmic", "run_in")


@dataclass(frozen=True)
class Guidance:
    """What the user says about every candidate."""

    links: Sequence[Link] = ()
    mechanism: str | None = None
    # Gives a model the priors that statements about wear imply, or raises ModelError.
    inform: Callable[[Model], Model] | None = None


@dataclass(frozen=True)
class Candidates:
    """A plain model for each curve, and the changes that are worth trying on the best of them."""

    # The process and the gauge of the plain models, with a power curve.
    general: Model
    curves: list[MeanCurve]
    mechanism: Mechanism | None
    trends: Trends
    extent: Extent
    monotone: bool
    # Whether units can be told to differ in more than their rate.
    many_effects: bool
    # Groups of rival changes of process or scale, as fields of `Model`.
    changes: list[list[dict[str, object]]]
    # Whether heavy tails, shocks and a scatter for each unit can be used.
    may_be_wild: bool
    may_share_errors: bool
    several_units: bool
    # The growth of the readings' logarithm per unit of time; 0 unless they rise from above 0.
    relative_pace: float

    @classmethod
    def of(cls, data: Readings, guidance: Guidance, *, joint_noise: bool | None = None) -> Self:
        """For a margin, `joint_noise` says whether all the indicators have gauge noise."""
        links, alone = guidance.links, joint_noise is None
        mechanism, layout = mechanism_named(guidance.mechanism), lay_out(Model(), data)
        monotone = not joint_noise and only_grows(data)
        # With p = 2 a unit that wears twice as fast also strays twice as far, which holds up
        # best where units differ widely.
        general = Model("inverse_gaussian", "power", variance_power=2, links=links)
        changes: list[list[dict[str, object]]] = []
        if monotone:
            noisy: dict[str, object] = {"process": "wiener", "noise": True}
            changes.append([{"process": "gamma"}, *[noisy] * alone])
        else:
            # Here the scatter can outweigh the trend, and p = 2 would take an erratic unit for a
            # fast one.
            noise = ("rounded" if layout.coarse else True) if alone else bool(joint_noise)
            general = Model("wiener", "power", noise=noise, links=links)
        values = data.table["value"]
        extent, trends = extent_of(general, data), Trends.of(layout, alike=not links)
        grows_by_shares = "speed up" in trends.seen and 0 < 1.5 * values.min() < values.max()
        own_start = data.baseline == "first" and data.direction > 0
        # Statements are in the readings' own units, and so do not hold for their logarithm.
        settled = layout.coarse or mechanism or guidance.inform
        if alone and own_start and grows_by_shares and not settled:
            changes.append([{"scale": "log"}])
        # Late readings alone cannot tell a unit's shape from its rate.
        late = extent.late and not trends.pieced
        many = len(data.units) >= _FEWEST_UNITS_FOR_SHAPES and not late
        curves = _curves(mechanism, trends, late, bool(links))
        relative = 0.0
        if own_start and values.min() > 0:
            in_logs = extent_of(Model(scale="log"), data)
            relative = in_logs.wear / in_logs.time
        wild = alone and not links and not data.bounds.any()
        return cls(
            general,
            curves,
            mechanism,
            trends,
            extent,
            monotone,
            many,
            changes,
            wild,
            wild and not layout.coarse and _small_enough_to_share(data),
            len(data.units) > 1,
            relative,
        )

    @property
    def levels_off(self) -> bool:
        """Whether wear may stop for good, which takes a plateau that has lasted or a mechanism."""
        return self.mechanism.levels_off if self.mechanism else self.trends.plateau

    @property
    def with_shared_errors(self) -> Self | None:
        """The same curves behind errors that each inspection shares, where those can be used."""
        if not self.may_share_errors:
            return None
        general = replace(self.general, process="wiener", noise="shared")
        changes = [group for group in self.changes if "process" not in group[0]]
        return replace(self, general=general, changes=changes)

    def pace_change(self, model: Model, lawful: float, faint: float) -> PaceChange:
        """Given the shares of belief that the readings follow a power of time, and that they show
        little but the gauge's noise.
        """
        # A single step shows the pace only halfway along it.
        share = 0.5 if self.trends.seldom and not model.links else 1.0
        return replace(self._beyond_the_frontier(model, lawful, faint), frontier_share=share)

    def _beyond_the_frontier(self, model: Model, lawful: float, faint: float) -> PaceChange:
        if self.mechanism:
            return self.mechanism.pace_change
        if self.trends.unsettled and model.mean in _STRAIGHT_AFTER_A_BEND:
            # Such a curve takes the bend to be over, which the readings have yet to show.
            return MECHANISMS["speeding_up"].pace_change
        usual = PaceChange(lasting=_PLATEAU_LASTS * self.levels_off)
        if "speed up" in self.trends.seen:
            usual = replace(usual, knee_hazard=SPEEDING_HAZARD)
        only_slowed = "slow" in self.trends.seen and "speed up" not in self.trends.seen
        # In full unless the power law is the likelier, and fading quickly as it becomes sure.
        running_in = only_slowed * min(2 * (1 - lawful), 1) ** 2
        early = max(running_in, faint, self.trends.unwatched)
        return replace(
            usual,
            knee_hazard=_between(usual.knee_hazard, EARLY_STAGE_HAZARD, early),
            knee_size=_between(usual.knee_size, ONSET_SIZE, faint),
        )

    @property
    def plain(self) -> list[Model]:
        return [
            replace(
                self.general,
                mean=curve.name,
                random=self._unit_effects(curve)[0],
                priors=self._priors(curve),
            )
            for curve in self.curves
        ]

    @property
    def fullest(self) -> list[Model]:
        """The models in which units differ in the most ways, for a fleet with history.

        The learned curve has the others as special cases. With a scatter for each unit, an erratic
        one does not widen every unit's life. With a bend for each, a quick start need not last.
        """
        if not (self.may_be_wild and self.many_effects and "go far" in self.trends.seen):
            return []
        noisy = {"process": "wiener", "noise": self.general.noise or True}
        plain = [changed(model, noisy) for model in self.plain]
        learned = [model for model in plain if model.curve.spans_all_ages]
        if self.trends.bent:
            found = [replace(m, random=("rate", "volatility", "time_scale")) for m in learned]
        else:
            # On a nearly straight line a pace of ageing is only a second rate, and sampling fails.
            found = [replace(model, random=("rate", "volatility")) for model in plain]
        return [*found, *(replace(model, random=("rate", "shape")) for model in learned)]

    def variants(self, model: Model) -> Iterator[list[dict[str, object]]]:
        """Groups of rival changes to a plain model."""
        effects: list[dict[str, object]] = [
            {"random": effects} for effects in self._unit_effects(model.curve)[1:]
        ]
        return (group for group in (*self.changes, effects) if group)

    def wilder(self, model: Model) -> list[dict[str, object]]:
        """Rival changes that allow for a few steps far larger than the rest."""
        if not self.may_be_wild or model.noise == "rounded":
            return []
        rivals: list[dict[str, object]] = []
        if model.noise and self.several_units and "time_scale" not in model.varying:
            # A scatter for each unit that owes nothing to its rate. It takes the place of a shape
            # for each unit, because the two sample badly together.
            rivals.append({"random": ("rate", "volatility"), "variance_power": 0})
        if self.trends.spikes:
            rivals.append({"process": "wiener", "noise": "student_t", "variance_power": 1})
        if self.trends.jumps:
            rivals.append({"process": "shocks", "noise": True, "variance_power": 1})
        return rivals

    @property
    def _interpolates(self) -> bool:
        return bool(self.general.links) and not self.mechanism

    def _unit_effects(self, curve: MeanCurve) -> list[tuple[str, ...]]:
        if not self.many_effects:
            return [("rate",)]
        if self.trends.pieced_from_steps and curve.name in ("knee", "flexible"):
            # One step cannot tell a unit's rate from the age of its bend, and sampling suffers.
            return [("time_scale",)]
        if not any("clock" in link.acts_on for link in self.general.links):
            # A young unit that is fast may meet the old ones' bend at their age, or at their wear.
            history = "go far" in self.trends.seen and not self.general.links
            by_wear = [("time_scale",)] * (history and "speed up" in curve.needs)
            return list(dict.fromkeys([*curve.unit_effects, *by_wear]))
        # Where stress runs the clock, a unit's own shape could stand in for the link.
        return [("rate",), *[("rate", "time_scale")] * (curve.name not in ("linear", "power"))]

    def _priors(self, curve: MeanCurve) -> dict[str, Prior]:
        stated = dict(self.mechanism.priors) if self.mechanism else {}
        usual = curve.default_priors(self.extent.time)
        growth = usual.get("growth")
        if isinstance(growth, Normal) and not (self.levels_off or self._interpolates):
            stated["growth"] = replace(growth, lower=0.0)
        elif isinstance(growth, Normal) and self.mechanism:
            stated["growth"] = replace(growth, upper=0.0)
        if self.relative_pace and self.mechanism and self.mechanism.crack_length:
            # Paris's law ties the growth of the pace to the length's own relative growth.
            stated["growth"] = LogNormal(math.log(_HALF_PARIS_EXPONENT * self.relative_pace), 0.3)
        stated = {name: prior for name, prior in stated.items() if name in usual}
        if self.trends.single_steps:
            stated["dispersion"] = scatter_prior(self.general, self.extent, _LEAST_UNSEEN_SCATTER)
        return stated


def _small_enough_to_share(data: Readings) -> bool:
    few_units = len(data.units) <= _MOST_UNITS_TO_SHARE
    return few_units and inspections_of(data).nunique() <= _MOST_INSPECTIONS


def _between(low: float, high: float, share: float) -> float:
    return round(low + share * (high - low), 2)


def _curves(
    mechanism: Mechanism | None, trends: Trends, late: bool, links: bool
) -> list[MeanCurve]:
    called_for = [
        curve
        for curve in CURVES.values()
        if curve.prior_weight and trends.seen.issuperset(curve.needs)
        # Readings that begin late in life can pin down one bend at the most.
        if not late or len(curve.parameters) < 2
        # Single steps would favour these for being plain, and leave too little doubt of the curve.
        if not (trends.pieced_from_steps and curve.name in _NEVER_FASTER)
    ]
    if mechanism is None:
        # A life at a mild stress lies within the wear that the test has seen, so there a curve
        # that levels off promises nothing beyond the readings.
        levelling = trends.plateau or (links and "slow" in trends.seen)
        return list(dict.fromkeys([*called_for, *[CURVES["exponential"]] * levelling]))
    further = [curve for curve in called_for if curve.name in mechanism.further_curves]
    return [*(CURVES[name] for name in mechanism.curves), *further]


def changed(model: Model, change: Mapping[str, object]) -> Model:
    return replace(model, **change)  # type: ignore[arg-type]


def candidates(data: Readings, links: Sequence[Link] = ()) -> list[Model]:
    """The plain models, each of them with one change, and the fullest."""
    found = Candidates.of(data, Guidance(links))
    variants = [
        changed(model, change)
        for model in found.plain
        for group in found.variants(model)
        for change in group
    ]
    return [*found.plain, *variants, *found.fullest]


def only_grows(data: Readings) -> bool:
    """Whether a monotone process without gauge noise suits these readings."""
    model = Model("inverse_gaussian")
    layout = lay_out(model, data)
    try:
        require_suitable(model, layout)
    except DataError:
        return False
    return not layout.coarse
