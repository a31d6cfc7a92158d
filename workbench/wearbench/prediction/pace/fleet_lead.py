"""Units that have come to their wear much sooner than the older ones did.

A fit takes its units to be of one kind. It draws a single fast one towards the rest, and may give
it their bend at their age. So this compares the paths directly, with no model in between.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments, new_unit_effects
from wearbench.model.layout import Layout
from wearbench.model.ops import NUMPY, Array, Value, Values
from wearbench.model.pace_change import PaceChange
from wearbench.model.processes import Moments
from wearbench.prediction.pace.recent_pace import lasting_factors

LEADS = "as fast as the units that have worn as far"
LEAD_ALLOWED_FOR = "Its life allows for it staying that fast."
# A unit's peers are the paths that have gained as much wear. Of a large fleet a sample is enough.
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

    @property
    def note(self) -> str:
        otherwise = "If it stays that fast, its life may be shorter than shown."
        outlook = LEAD_ALLOWED_FOR if self.allowed_for else otherwise
        return f"It has aged {self.ratio:.1f} times {LEADS}. {outlook}"


def _chance_to_last(draws: Draws) -> float:
    change = draws.model.pace_change
    return change.lead_lasts if isinstance(change, PaceChange) else 0.0


def leads_of(draws: Draws) -> dict[str, Lead]:
    """By unit, for those that have one. Under links, stress is what makes some units fast."""
    if draws.model.links:
        return {}
    layout = draws.layout
    found = _search(layout, float(np.sqrt(np.median(draws.model.gauge.variance(draws.values)))))
    latest, allowed_for = layout.latest_paths, _chance_to_last(draws) > 0
    return {unit: Lead(*found[path], allowed_for) for unit, path in latest.items() if path in found}


def _search(layout: Layout, noise: float) -> dict[int, tuple[float, float]]:
    """By path, its first age and the ratio. `noise` is the gauge's standard deviation."""
    first, last = layout.end_nodes
    paths = np.flatnonzero(last - first >= 2)
    if not len(paths):
        return {}
    time, level = layout.nodes["time"].to_numpy(), layout.nodes["level"].to_numpy()
    start, ends = first[paths], np.array([last[paths], last[paths] - 1])
    since, taken, worn = time[start], time[ends] - time[start], level[ends] - level[start]
    # Noise and one wild reading are no lead, so the reading before has to show it with a margin.
    worn[1] -= _NOISE_MARGIN * noise
    peers = np.argsort(-layout.worn[0], kind="stable")[:: 1 + len(first) // _MOST_PEERS]
    times = np.stack([_times_to_wear(layout, peer, since, taken, worn) for peer in peers], axis=1)
    needed, at_least = np.where(peers[:, None, None] == paths, np.nan, times / taken)
    ratio, chance = _ratio_and_chance(needed)
    # A straight line across a long step would hide the peers' own run-in.
    seen_behind = _over_peers(at_least[:, 0]) >= 1
    found = seen_behind & ((ratio > _NOTABLE) & (chance < _ALARM)).all(axis=0)
    return {int(paths[k]): (float(since[k]), float(ratio[0, k])) for k in np.flatnonzero(found)}


def _times_to_wear(layout: Layout, peer: int, since: Array, taken: Array, worn: Array) -> Array:
    """How long the peer needed from the ages `since`, and how long it was last seen short of that
    wear. NaN where its readings do not show it.
    """
    own = layout.node_range(peer)
    time = layout.nodes["time"].to_numpy()[own]
    level = optimize.isotonic_regression(layout.nodes["level"].to_numpy()[own]).x
    # A hair short of the level, so that of equal readings on a coarse gauge the first one counts.
    target = np.interp(since, time, level) + (1 - 1e-6) * worn
    reached = np.interp(target, level, time, right=np.nan)
    short = time[np.searchsorted(level, target) - 1]
    seen = (worn > 0) & (reached > since) & (time[0] <= since + _LATE_START * taken)
    return np.where(seen, np.array([reached, short]) - since, np.nan)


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
    """Wear that goes by the unit's `own` curve, or by a typical unit's where that gives more."""

    own: IncrementMoments
    typical: IncrementMoments
    since: Value
    # How much faster the typical unit's clock runs: until now, and from now on. NaN for no lead.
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
    values = {name: draws.values[name] for name in model.parameters}
    middle = {effect.name: np.full((draws.count, 1), 0.5) for effect in model.effects}
    typical = IncrementMoments.of(NUMPY, model, values | new_unit_effects(model, values, middle))
    shared = {field.name: getattr(increments, field.name) for field in fields(IncrementMoments)}
    return _AtLeastTheRoad(
        **shared, own=increments, typical=typical, since=since, ratio=ratio, ratio_ahead=ahead
    )
