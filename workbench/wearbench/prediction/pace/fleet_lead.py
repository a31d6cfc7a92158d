"""Units that have come to their wear much sooner than the older ones did.

A fit takes its units to be of one kind. It draws a single fast one towards the rest, and may give
it their bend at their age. So this compares the paths directly, with no model in between.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments, new_unit_effects
from wearbench.model.layout import Layout, PathKey
from wearbench.model.ops import NUMPY, Array, Value, Values
from wearbench.model.pace_change import PaceChange
from wearbench.model.processes import Moments
from wearbench.prediction.pace.recent_pace import lasting_factors

LEADS = "as fast as the units that have worn as far"
LEAD_ALLOWED_FOR = "Its life allows for it staying that fast."
# Peers have gained as much wear, and gone on beyond it. Of a large fleet a sample is enough.
_FEWEST_PEERS, _MOST_PEERS = 2, 60
# A peer's first reading may be later than the unit's by this share of the time that is compared.
_LATE_START = 0.1
# The sd of the log of the peers' times is drawn towards this one, which counts as so many peers.
_USUAL_SD, _USUAL_PEERS = 0.15, 4
# The most chance of a false alarm for a unit, and the least ratio that is worth a warning.
_ALARM, _NOTABLE = 0.01, 1.25
# The usual limit of detection, in standard deviations of the gauge.
_NOISE_MARGIN = 3.0
# Of the log of the ratio from now on: a fast unit need not follow the others' road exactly.
_PACE_SD = 0.15


class Lead(NamedTuple):
    """Since its first reading, at the age `since`, a unit has aged `ratio` times as fast."""

    since: float
    ratio: float
    allowed_for: bool
    # The peers' columns among the unit effects, from the end, since strangers' may come first.
    peers: tuple[int, ...]

    @property
    def note(self) -> str:
        otherwise = "If it stays that fast, its life may be shorter than shown."
        outlook = LEAD_ALLOWED_FOR if self.allowed_for else otherwise
        return f"It has aged {self.ratio:.1f} times {LEADS}. {outlook}"


def _chance_to_last(draws: Draws) -> float:
    change = draws.model.pace_change
    return change.lead_lasts if isinstance(change, PaceChange) else 0.0


def leads_of(draws: Draws, fleet: Layout | None = None) -> dict[PathKey, Lead]:
    """For the paths that have one, over those of `fleet` or else over each other.

    Under links, stress is what makes some units fast.
    """
    if draws.model.links:
        return {}
    own = _Roads.of(draws.layout)
    others = own if fleet is None else _Roads.of(fleet)
    noise = float(np.sqrt(np.median(draws.model.gauge.variance(draws.values))))
    allowed_for = _chance_to_last(draws) > 0
    units = (draws.layout if fleet is None else fleet).data.units
    columns = {unit: place - len(units) for place, unit in enumerate(units)}
    return {
        own.keys[path]: Lead(
            float(own.time[own.first[path]]),
            ratio,
            allowed_for,
            tuple(columns[others.keys[peer][0]] for peer in peers),
        )
        for paths, sample in _with_peers(own, others)
        for path, ratio, peers in _ratios(own, paths, others, sample, noise)
    }


@dataclass(frozen=True)
class _Roads:
    """The nodes that are no bounds. By path, `first` and `last` are places among them."""

    keys: list[PathKey]
    time: Array
    level: Array
    first: Array
    last: Array

    @classmethod
    def of(cls, layout: Layout) -> Self:
        nodes, keys = layout.nodes[layout.nodes["side"] == 0], list(layout.paths)
        paths, first, count = np.unique(nodes["path"], return_index=True, return_counts=True)
        time, level = nodes["time"].to_numpy(), nodes["level"].to_numpy()
        return cls([keys[path] for path in paths], time, level, first, first + count - 1)

    @property
    def wear(self) -> Array:
        return np.asarray(self.level[self.last] - self.level[self.first])

    def smoothed(self, path: int) -> tuple[Array, Array]:
        """Its times, and levels that never step back."""
        own = slice(self.first[path], self.last[path] + 1)
        return self.time[own], optimize.isotonic_regression(self.level[own]).x

    def times_to_wear(self, peer: int, since: Value, taken: Value, worn: Array) -> Array:
        """How long the peer needed from the ages `since`, and how long it was last seen short of
        that wear. NaN where its readings do not show it.
        """
        time, level = self.smoothed(peer)
        # A hair short of the level, so that of equal readings on a coarse gauge the first counts.
        target = np.interp(since, time, level) + (1 - 1e-6) * worn
        reached = np.interp(target, level, time, right=np.nan)
        short = time[np.searchsorted(level, target) - 1]
        seen = (worn > 0) & (reached > since) & (time[0] <= since + _LATE_START * taken)
        return np.where(seen, np.array([reached, short]) - since, np.nan)


def _with_peers(own: _Roads, others: _Roads) -> Iterator[tuple[Array, Array]]:
    """Groups of paths, each with an even sample of the others that have worn further.

    One sample of the whole fleet would miss the few old units of a large, young one.
    """
    paths, by_wear = np.flatnonzero(own.last - own.first >= 2), np.argsort(-others.wear)
    further = np.searchsorted(-others.wear[by_wear], -_NOTABLE * own.wear[paths], side="right")
    strides = 2 ** np.ceil(np.log2(np.maximum(further / _MOST_PEERS, 1))).astype(int)
    for stride in np.unique(strides) if len(by_wear) else ():
        yield paths[strides == stride], by_wear[::stride][:_MOST_PEERS]


def _ratios(
    own: _Roads, paths: Array, others: _Roads, peers: Array, noise: float
) -> Iterator[tuple[int, float, Array]]:
    """The paths that have a lead, with its ratio and the peers behind it. `noise` is an sd."""
    start, ends = own.first[paths], np.array([own.last[paths], own.last[paths] - 1])
    since = own.time[start]
    taken, worn = own.time[ends] - since, own.level[ends] - own.level[start]
    # Noise and one wild reading are no lead, so the reading before has to show it with a margin.
    worn[1] -= _NOISE_MARGIN * noise
    times = np.stack([others.times_to_wear(peer, since, taken, worn) for peer in peers], axis=1)
    # The units of one bad batch must not vouch for each other.
    older = others.time[others.last[peers], None] >= _NOTABLE * own.time[ends[0]]
    shows_the_road = older | (others.wear[peers, None] >= _NOTABLE * worn[0])
    needed, at_least = np.where(shows_the_road[:, None], times / taken, np.nan)
    (ratio, before), (chance, _) = _ratio_and_chance(needed)
    # A straight line across a long step would hide the peers' own run-in.
    seen_behind = _over_peers(at_least[:, 0]) >= 1
    for k in np.flatnonzero(seen_behind & (ratio > _NOTABLE) & (chance < _ALARM) & (before > 1)):
        compared = peers[needed[:, 0, k] > 0]
        if _ratio_less_a_shock(own, paths[k], others, compared) > _NOTABLE:
            yield int(paths[k]), float(ratio[k]), compared


def _ratio_less_a_shock(own: _Roads, path: int, others: _Roads, peers: Array) -> float:
    """Had its most unusual step been like the peers' at those ages. A shock is no pace."""
    time, level = own.smoothed(path)
    usual = np.median([np.diff(np.interp(time, *others.smoothed(peer))) for peer in peers], axis=0)
    worn, taken = level[-1] - level[0] - (np.diff(level) - usual).max(), time[-1] - time[0]
    needed = np.array([others.times_to_wear(peer, time[0], taken, worn)[0] for peer in peers])
    return float(np.median(np.nan_to_num(needed)) / taken)


def _over_peers(values: Array) -> Array:
    """The median along the first axis. It is NaN where no peer has a value."""
    return np.asarray(np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan))


def _ratio_and_chance(ratios: Array) -> tuple[Array, Array]:
    """The median over the peers, and the chance that one more like them is ahead by so much."""
    logs = np.log(ratios)
    count, middle = np.maximum(np.isfinite(logs).sum(axis=0), 1), _over_peers(logs)
    # 1.4826 turns a median distance into a standard deviation.
    spread = 1.4826 * _over_peers(np.abs(logs - middle))
    freedom = count - 1 + _USUAL_PEERS
    variance = ((count - 1) * spread**2 + _USUAL_PEERS * _USUAL_SD**2) / freedom
    chance = special.stdtr(freedom, -middle / np.sqrt(variance * (1 + 1 / count)))
    return np.exp(middle), np.where(count >= _FEWEST_PEERS, chance, 1.0)


@dataclass(frozen=True)
class _AtLeastTheRoad(IncrementMoments):
    """Wear that goes by the unit's `own` curve, or by a typical peer's where that gives more."""

    own: IncrementMoments
    typical: IncrementMoments
    since: Value
    # How much faster the typical peer's clock runs: until now, and from now on. NaN for no lead.
    ratio: Value
    ratio_ahead: Value

    def map(self, change: Callable[[Value], Value]) -> IncrementMoments:
        parts = {name: getattr(self, name).map(change) for name in ("own", "typical")}
        clock = {name: change(getattr(self, name)) for name in ("since", "ratio", "ratio_ahead")}
        return replace(self, **vars(super().map(change)) | parts | clock)

    def moments(self, gain: Value, duration: Value, factors: Values) -> Moments:
        return self.own.moments(gain, duration, factors)

    def rise(self, age: Value, duration: Value, factors: Values) -> Value:
        worn_like = self.since + self.ratio * (age - self.since)
        road = self.typical.increment(worn_like, self.ratio_ahead * duration, factors)[0]
        gain, least = super().rise(age, duration, factors), road / self.rate
        return np.where(least > gain, least, gain)


def _typical_effects(draws: Draws, leads: Sequence[Lead | None]) -> Values:
    """The peers' medians. Fast units are part of the population, so its own count a lead twice."""
    model, change = draws.model, draws.model.pace_change
    if isinstance(change, PaceChange) and not change.follows_peers:
        middle = {effect.name: np.full((draws.count, 1), 0.5) for effect in model.effects}
        return new_unit_effects(model, draws.values, middle)
    effects = {effect.name: np.ones((draws.count, len(leads))) for effect in model.effects}
    for column, lead in enumerate(leads):
        if lead:
            for name, values in effects.items():
                values[:, column] = np.median(draws.values[name][:, lead.peers], axis=1)
    return effects


def with_leads(
    increments: IncrementMoments, draws: Draws, paths: Sequence[int], leads: Mapping[int, Lead]
) -> IncrementMoments:
    """With the chance that the `leads`, by path, last. There is a column for each path."""
    lasts, model = _chance_to_last(draws), draws.model
    if not (lasts and any(path in leads for path in paths)):
        return increments
    since, ratio = np.zeros((1, len(paths))), np.ones((1, len(paths)))
    ahead = np.full((draws.count, len(paths)), np.nan)
    for column, path in enumerate(paths):
        if lead := leads.get(path):
            since[0, column], ratio[0, column] = lead.since, lead.ratio
            factors = lasting_factors(lasts, _PACE_SD, draws.count, [6, path])
            ahead[:, column] = lead.ratio * factors
    effects = _typical_effects(draws, [leads.get(path) for path in paths])
    typical = IncrementMoments.of(NUMPY, model, {**draws.values, **effects})
    shared = {field.name: getattr(increments, field.name) for field in fields(IncrementMoments)}
    return _AtLeastTheRoad(
        **shared, own=increments, typical=typical, since=since, ratio=ratio, ratio_ahead=ahead
    )
