"""What the readings show before any model is fitted, which says what is worth trying."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from wearbench.model.layout import Layout
from wearbench.model.ops import Array

# A pace counts as changed from this factor on, and as clearly changed from the second.
_CHANGED, _CLEARLY = 1.1, 1.5
# A plateau has lasted if the second half of the time brought less than this share of the wear.
_FLAT = 0.02
_FEWEST_FOR_PLATEAU = 10
# A unit has gone far if it has both this many times the age and the wear of a young one.
_FAR = 1.2
_FEWEST_FAR_NODES = 6
# With that many nodes over this share of its age, a unit shows the curve by itself.
_MOST_OF_ITS_AGE = 0.75
# Normal steps stray by more than five robust standard deviations once in two million.
_WILD = 5.0


@dataclass(frozen=True)
class Trends:
    # Of "slow", "speed up" and "go far", as curves name them in `needs`.
    seen: frozenset[str]
    # Those of the first two that are beyond doubt.
    clear: frozenset[str]
    # Whether a change that was seen is a large one, though perhaps on too few units to be clear.
    bent: bool
    plateau: bool
    # The paths that have shown the road ahead of the young ones.
    far_paths: Array
    # Whether some reading lies far from both its neighbours, and whether some step is a jump.
    spikes: bool
    jumps: bool
    # Whether the last quarter of the time was clearly faster than the one before.
    unsettled: bool
    # From 0 where a change of pace at any age so far would show, to 1 for a single step from new.
    unwatched: float
    # Whether the paths have one step of wear at the most.
    single_steps: bool
    # Whether the old units were not followed, but wear faster than the young. Then the curve has
    # to be pieced together from units of different ages.
    pieced: bool
    # Whether that is so, and half of the paths have too few readings to show a bend of their own.
    pieced_from_steps: bool

    @classmethod
    def of(cls, layout: Layout, *, alike: bool = True) -> Self:
        """Units are not `alike` where stress sets their pace, and then none speaks for another."""
        wear, age = layout.worn
        nodes = np.bincount(layout.nodes["path"])
        young = age <= np.quantile(age[age > 0] if age.any() else age, 0.25)
        far = (age >= _FAR * age[young].max()) & (wear >= _FAR * abs(np.median(wear[young])))
        far = np.flatnonzero(far & (nodes >= _FEWEST_FAR_NODES))
        # Two units are the fewest of which one can be held out.
        far = far if len(far) > 1 else far[:0]
        longest = far if len(far) else np.flatnonzero((age >= np.median(age)) & (nodes > 2))
        quarters = _quarters(layout, longest)
        seen = _changes(quarters, _CHANGED, 2.0) | ({"go far"} if len(far) else set())
        plateau = (
            bool(len(quarters))
            and np.median(nodes[longest]) >= _FEWEST_FOR_PLATEAU
            and abs(quarters[:, 2:].sum()) + _error(quarters[:, 2:].sum(axis=1)) * len(quarters)
            < _FLAT * quarters.sum()
        )
        clear = _changes(quarters, _CLEARLY, 4.0)
        unsettled = "speed up" in _changes(quarters[:, 2:], _CLEARLY, 4.0)
        bent, wild = bool(_changes(quarters, _CLEARLY, 2.0)), _wild_steps(layout)
        cohorts = _cohorts(layout) if alike and not _old_were_followed(layout) else []
        # Only speeding up counts: the old units also look slow where the fast ones were retired.
        pieced = "speed up" in (between := _changes_between(cohorts, _CHANGED, 2.0))
        if pieced:
            seen |= between | {"go far"}
            clear |= _changes_between(cohorts, _CLEARLY, 4.0) & {"speed up"}
        readings = np.bincount(layout.nodes["path"], layout.nodes["count"] > 0)
        return cls(
            frozenset(seen),
            frozenset(clear),
            bent,
            bool(plateau),
            far,
            *wild,
            unsettled,
            unwatched=_unwatched(layout, far),
            single_steps=bool(nodes.max() == 2),
            pieced=pieced,
            pieced_from_steps=pieced and not len(far) and bool(np.median(readings) <= 2),
        )

    @property
    def seldom(self) -> bool:
        """Whether the older units have little more than one long step each."""
        return self.unwatched > 0.5


def _quarters(layout: Layout, paths: Array) -> Array:
    """The wear of each path in each quarter of its time."""
    time, level = layout.nodes["time"].to_numpy(), layout.nodes["level"].to_numpy()
    found = np.empty((len(paths), 4))
    for row, own in enumerate(map(layout.node_range, paths)):
        marks = np.linspace(time[own.start], time[own.stop - 1], 5)
        found[row] = np.diff(np.interp(marks, time[own], level[own]))
    return found


def _old_were_followed(layout: Layout) -> bool:
    """Whether half of the paths that reach well beyond the youngest quarter show their own bend."""
    (first, last), span = layout.end_nodes, layout.worn[1]
    age = layout.nodes["time"].to_numpy()[last] - layout.window[0]
    old = (span > 0) & (age >= _FAR * np.quantile(age[span > 0] if span.any() else age, 0.25))
    followed = (last - first + 1 >= _FEWEST_FAR_NODES) & (span >= _MOST_OF_ITS_AGE * age)
    return bool(2 * (old & followed).sum() >= old.sum())


def _cohorts(layout: Layout) -> list[tuple[float, Array]]:
    """Up to four groups of paths by the age in their middle: its mean, and each path's pace."""
    (first, _), (wear, span) = layout.end_nodes, layout.worn
    middle = layout.nodes["time"].to_numpy()[first] + span / 2 - layout.window[0]
    by_age = np.flatnonzero(span)[np.argsort(middle[span > 0], kind="stable")]
    groups = np.array_split(by_age, np.clip(len(by_age) // 2, 1, 4))
    return [(middle[paths].mean(), wear[paths] / span[paths]) for paths in groups]


def _unwatched(layout: Layout, far: Array) -> float:
    """A step shows the pace at its middle, so nothing is known of the pace before the middle of
    the first step, or after that of the last.
    """
    time, span = layout.nodes["time"].to_numpy(), layout.worn[1]
    if not span.any():
        return 0.0
    longest = far if len(far) else np.flatnonzero(span >= np.median(span[span > 0]))
    first, last = (nodes[longest] for nodes in layout.end_nodes)
    watched = (time[last] + time[last - 1] - time[first] - time[first + 1]) / 2 / time[last]
    # The wait for a knee is counted in multiples of the span, so a short one has brought it nearer.
    return float((1 - np.median(watched)) ** 2 * np.median(span[longest] / time[last]))


def _error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0


def _changes(quarters: Array, factor: float, errors: float) -> set[str]:
    """Changes by `factor` between two quarters that are as large as so many standard `errors`."""
    found: set[str] = set()
    for early, late in combinations(quarters.T if len(quarters) else (), 2):
        found |= _change(early.mean(), late.mean(), factor, errors * _error(late - early))
    return found


def _changes_between(cohorts: list[tuple[float, Array]], factor: float, errors: float) -> set[str]:
    """The same between cohorts that differ in age."""
    found: set[str] = set()
    for (younger, early), (older, late) in combinations(cohorts, 2):
        if older >= _FAR * younger:
            least = errors * np.hypot(_error(early), _error(late))
            found |= _change(early.mean(), late.mean(), factor, least)
    return found


def _change(early: float, late: float, factor: float, least: float) -> set[str]:
    return {
        name
        for name, more, less in (("slow", early, late), ("speed up", late, early))
        if more - less > least and more > factor * max(less, 0)
    }


def _wild_steps(layout: Layout) -> tuple[bool, bool]:
    """A wild step is far from the middle one of itself and its neighbours. A spike makes two in a
    row that undo each other, and a jump makes one.
    """
    steps = layout.observations.steps
    pace, chain = steps.gain / steps.duration, steps.chain
    inner = (chain.opens == 0) & (chain.closes == 0)
    if inner.sum() < 10:
        return False, False
    around = np.array([pace[chain.before], pace[chain.after]])
    misfit = (pace - np.median([*around, pace], axis=0)) * steps.duration * inner
    # 1.4826 turns a median distance into a standard deviation, and √2 a difference's into a step's.
    usual = 1.4826 * np.median(np.abs((pace - around[0]) * steps.duration)[inner]) / np.sqrt(2)
    wild = (np.abs(misfit) > _WILD * usual) & (usual > 0)
    undone = (misfit * np.array([misfit[chain.before], misfit[chain.after]])).min(axis=0)
    spike = undone < -0.5 * misfit**2
    return bool((wild & spike).any()), bool((wild & ~spike & (misfit > 0)).any())
