"""A model's parameters, solved from traits that mean the same in every notation.

The traits are the mean wear at one time, a typical unit's curve parameters, the relative
scatter, and each effect's relative spread. Positive ones are held as logs. Every slot of a
`Notation` is a product of powers, so the named parameters solve a linear system in logs.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearbench.elicitation.population import FASTEST_SCORE, Population
from wearbench.elicitation.statements import Statement
from wearbench.model.curves.paris import runaway_power
from wearbench.model.description import Model
from wearbench.model.notation import Product, combine
from wearbench.model.ops import NUMPY, Array, Value
from wearbench.model.priors.defaults import Extent, default_priors
from wearbench.model.priors.families import Fixed, Prior

WEAR, SCATTER = "mean wear", "relative scatter"
# The median and the standard deviation of the log of an unstated spread.
_SPREADS = {"rate": (0.25, 0.7), "time_scale": (0.15, 0.6), "volatility": (0.4, 0.8)}
_SHAPE_SPREAD = (0.12, 0.7)


@dataclass(frozen=True)
class Traits:
    model: Model
    horizon: float
    # The time of the wear trait: that of the firmest statement, which it then matches directly.
    pivot: float
    # The centre and the standard deviation of each free trait, where nothing is stated.
    weak: dict[str, tuple[float, float]]
    # The priors that stay as the user gave them, by parameter, and the trait of each.
    kept: dict[str, Prior]
    kept_traits: dict[str, str]
    # The curve's parameter that stated wear keeps under a ceiling, if there is one.
    capped: str | None

    @classmethod
    def of(cls, model: Model, statements: Sequence[Statement], horizon: float) -> "Traits":
        pivot, wear = _firmest(statements, horizon)
        defaults = default_priors(model, Extent(horizon, wear))
        own = {} if isinstance(model.mean, str) else model.curve.default_priors(horizon)
        own = {**own, **model.priors}
        weak = {WEAR: (math.log(wear), 3.0)}
        kinds = [statement.kind for statement in statements]
        bends = "shape" in kinds or kinds.count("wear") + kinds.count("life") > 1
        named = {statement.about for statement in statements if statement.kind == "parameter"}
        # By trait: the one parameter that it sets, and whether a statement speaks of it.
        single: dict[str, tuple[str, bool]] = {}
        for part in model.curve.parameters:
            (name,) = model.notation.slots[part.name]
            given = own.get(name) if not model.symbols else None
            start = defaults[part.name] if given is None or isinstance(given, Fixed) else given
            weak[part.name] = _outline(start, part.positive)
            if not (model.symbols and part.time_power):
                single[part.name] = (name, bends or part.name in named)
        for effect in model.effects:
            median, sd = _SPREADS.get(effect.varies, _SHAPE_SPREAD)
            trait = f"{effect.varies}_spread"
            weak[trait] = (math.log(median), sd)
            single[trait] = (trait, "spread" in kinds and effect.varies in ("rate", "time_scale"))
        if model.process != "path":
            weak[SCATTER] = (math.log(0.1), 1.25)
            single[SCATTER] = ("dispersion", "scatter" in kinds)
        for name in ("shape_coupling", *model.further_parameters):
            if name in model.parameters:
                weak[name] = _outline(defaults[name], name in model.further_parameters)
                single[name] = (name, False)

        kept_traits = {}
        for trait, (name, spoken_of) in single.items():
            fixed = isinstance(own.get(name), Fixed)
            # A preset's priors are in its paper's units, and its symbols depend on one another.
            tied = model.symbols is not None and name not in model.further_parameters
            if name in own and (fixed or not (spoken_of or tied)):
                kept_traits[name] = trait
        free = {trait: pair for trait, pair in weak.items() if trait not in kept_traits.values()}
        kept = {name: own[name] for name in kept_traits}
        capped = "onset" if model.mean == "onset" else None
        if model.mean == "paris" and "time_scale_spread" in weak:
            capped = "growth"
        if capped in {*named, *own} or not {"wear", "life"} & {*kinds}:
            capped = None
        return cls(model, horizon, pivot, free, kept, kept_traits, capped)

    @property
    def size(self) -> int:
        return len(self.weak) + len(self.kept)

    def with_narrower_spreads(self, share: float) -> "Traits":
        """The weak priors on how much units differ, at this share of their width."""
        spreads = {t: (c, share * sd) for t, (c, sd) in self.weak.items() if t.endswith("_spread")}
        return replace(self, weak=self.weak | spreads)

    def kept_values(self, scores: Array) -> dict[str, Array]:
        """Draws of the kept parameters, from the last columns of normal scores."""
        return {
            name: prior.quantile(special.ndtr(scores[:, [-1 - i]]), self._lowest(name))
            for i, (name, prior) in enumerate(self.kept.items())
        }

    def values(self, scores: Array, kept: Mapping[str, Array]) -> dict[str, Array]:
        """The parameters, from the free traits as standard scores of their weak priors."""
        model = self.model
        traits = {
            trait: centre + sd * scores[:, place]
            for place, (trait, (centre, sd)) in enumerate(self.weak.items())
        }
        traits.setdefault(SCATTER, np.zeros(len(scores)))
        for name, trait in self.kept_traits.items():
            if trait != SCATTER:
                column = kept[name][:, 0]
                traits[trait] = np.log(column) if model.parameters[name].positive else column
        if self.capped:
            traits[self.capped] = -np.logaddexp(-traits[self.capped], -self._log_ceiling(traits))
        direct = {n: np.exp(traits[n])[:, None] for n in model.further_parameters if n in traits}
        direct |= {n: traits[n][:, None] for n, p in model.parameters.items() if self._signed(n)}
        names, logs, by_wear = self._solved(traits)

        def at(shift: Value) -> dict[str, Array]:
            with np.errstate(all="ignore"):
                solved = np.exp(np.clip(logs + by_wear * shift, -600, 600))
            found = {name: solved[:, [i]] for i, name in enumerate(names)} | direct | dict(kept)
            return {name: found[name] for name in model.parameters if name in found}

        # So far the wear was the typical unit's. A prior that is kept apart from the joint one
        # cannot be allowed for draw by draw, and is left to the matching of intervals.
        if any(f"{name}_spread" in self.kept for name in ("rate", "time_scale", "shape")):
            return at(0.0)
        mean = Population.of(model, at(0.0)).mean_wear(self.pivot)
        return at((traits[WEAR] - np.log(mean))[:, None])

    def _log_ceiling(self, traits: Mapping[str, Array]) -> Value:
        """Wear that is stated has begun, and no crack in its mean has run away. Otherwise only an
        absurd rate could match it.
        """
        if self.capped == "onset":
            return math.log(self.horizon)
        q = runaway_power(NUMPY, np.exp(traits["paris_exponent"]))
        return -np.log(q * self.horizon) - FASTEST_SCORE * np.exp(traits["time_scale_spread"])

    def _lowest(self, name: str) -> float:
        return self.model.parameters[name].lowest

    def _signed(self, name: str) -> bool:
        return name in self.model.notation.meanings and not self.model.parameters[name].positive

    def _solved(self, traits: Mapping[str, Array]) -> tuple[list[str], Array, Array]:
        """The logs of the positive parameters, and their slopes in the log of the wear."""
        model, wear = self.model, traits[WEAR]
        slots, curve = model.notation.slots, model.curve
        scale = slots["time_scale"]
        shape = {
            p.name: np.exp(traits[p.name]) if p.positive else traits[p.name]
            for p in curve.parameters
        }
        with np.errstate(all="ignore"):
            reached = np.log(curve.at(NUMPY, np.array([self.pivot]), shape))
        reached = np.fmax(np.fmin(reached, 300), -300)
        # Each row: a product of powers, its log, and the slope of that in the log of the wear.
        rows: list[tuple[Product, Value, float]] = [(slots["rate"], wear - reached, 1.0)]
        rows += [
            (combine(slots[p.name], scale, p.time_power), traits[p.name], 0.0)
            for p in curve.parameters
            if p.positive
        ]
        if "dispersion" in slots:
            variance = combine(slots["dispersion"], slots["rate"], model.variance_power)
            if model.variance_clock == "time":
                rows.append((variance, 2 * (traits[SCATTER] + wear) - math.log(self.pivot), 2.0))
            else:
                rows.append((combine(variance, slots["rate"], -1), 2 * traits[SCATTER] + wear, 1.0))
        for effect in model.effects:
            spread = traits[f"{effect.varies}_spread"]
            if effect.population == "gamma":
                typical = combine(effect.first, effect.second, -1)
                rows.append((effect.first, -2 * spread, 0.0))
            else:
                typical = dict(effect.first)
                rows.append((combine(effect.second, effect.first, -1), spread, 0.0))
            rows.append((combine({effect.name: 1}, typical, -1), 0.0, 0.0))

        names = list({name: None for powers in (scale, *(r[0] for r in rows)) for name in powers})
        matrix = np.array([[powers.get(name, 0.0) for name in names] for powers, _, _ in rows])
        sides = np.empty((len(wear), len(rows), 2))
        for place, (_, value, slope) in enumerate(rows):
            sides[:, place, 0], sides[:, place, 1] = value, slope
        # A time scale acts on the wear through the curve's own power of time.
        power = shape["exponent"] if model.mean == "power" else np.array([curve.time_power])
        if model.symbols and scale:
            matrices = np.tile(matrix, (len(wear), 1, 1))
            matrices[:, 0] -= np.outer(power, [scale.get(name, 0.0) for name in names])
            solution = np.linalg.solve(matrices, sides)
            return names, solution[..., 0], solution[..., 1]
        inverse = np.linalg.inv(matrix)
        return names, sides[..., 0] @ inverse.T, inverse @ sides[0, :, 1]


def _firmest(statements: Sequence[Statement], horizon: float) -> tuple[float, float]:
    """A time, and about how much wear there is by then."""
    anchors = [each for each in statements if each.kind in ("wear", "life")]
    if not anchors:
        return horizon, 1.0
    firmest = min(reversed(anchors), key=lambda each: round(each.half_width, 2))
    middle = math.sqrt(firmest.sizes[0]) * math.sqrt(firmest.sizes[1])
    return (firmest.about, middle) if firmest.kind == "wear" else (middle, abs(firmest.about))


def _outline(prior: Prior, positive: bool) -> tuple[float, float]:
    ends = prior.quantile(special.ndtr(np.array([-1.0, 1.0])), 0.0 if positive else -math.inf)
    low, high = np.log(ends) if positive else ends
    return float(low + high) / 2, float(high - low) / 2
