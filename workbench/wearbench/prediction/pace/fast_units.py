"""Units that wear faster than a fit can follow: with a spurt of late, or a lead over the fleet."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.prediction.pace.fleet_lead import Lead, leads_of, with_leads
from wearbench.prediction.pace.recent_pace import Spurt, spurts_of, with_spurts


class FastUnit(NamedTuple):
    """It has one of these, or both."""

    lead: Lead | None
    spurt: Spurt | None

    @property
    def ratio(self) -> float:
        return max(sign.ratio for sign in self if sign)

    @property
    def note(self) -> str:
        return " ".join(sign.note for sign in self if sign)


_FOUND: WeakKeyDictionary[Draws, Mapping[str, FastUnit]] = WeakKeyDictionary()


def fast_units_of(draws: Draws) -> Mapping[str, FastUnit]:
    if draws not in _FOUND:
        leads, spurts = leads_of(draws), spurts_of(draws)
        _FOUND[draws] = {u: FastUnit(leads.get(u), spurts.get(u)) for u in [*leads, *spurts]}
    return _FOUND[draws]


def at_their_pace(
    increments: IncrementMoments, draws: Draws, paths: Sequence[int], fast: Mapping[int, FastUnit]
) -> IncrementMoments:
    """With the chance that the `fast` units, by path, stay so. There is a column for each path."""
    spurts = {path: unit.spurt for path, unit in fast.items() if unit.spurt}
    leads = {path: unit.lead for path, unit in fast.items() if unit.lead}
    return with_leads(with_spurts(increments, draws, paths, spurts), draws, paths, leads)
