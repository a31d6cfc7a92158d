"""Units that wear faster than a fit can follow: with a spurt of late, or a lead over the fleet."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from wearbench.model.draws import Draws
from wearbench.model.increments import IncrementMoments
from wearbench.model.layout import Layout, PathKey
from wearbench.prediction.pace.fleet_lead import Lead, leads_of, with_leads
from wearbench.prediction.pace.recent_pace import Spurt, spurts_of, with_spurts


class FastUnit(NamedTuple):
    """It has one of these, or both."""

    lead: Lead | None
    spurt: Spurt | None

    @property
    def allowed_for(self) -> bool:
        return any(sign.allowed_for for sign in self if sign)

    @property
    def note(self) -> str:
        return " ".join(sign.note for sign in self if sign)


_FOUND: WeakKeyDictionary[Draws, Mapping[PathKey, FastUnit]] = WeakKeyDictionary()


def fast_units_of(draws: Draws) -> Mapping[PathKey, FastUnit]:
    if draws not in _FOUND:
        _FOUND[draws] = fast_beside(draws, None)
    return _FOUND[draws]


def fast_beside(draws: Draws, fleet: Layout | None) -> dict[PathKey, FastUnit]:
    """With a `fleet`, the units of `draws` are strangers to it."""
    leads, spurts = leads_of(draws, fleet), spurts_of(draws)
    return {key: FastUnit(leads.get(key), spurts.get(key)) for key in [*leads, *spurts]}


def at_their_pace(
    increments: IncrementMoments, draws: Draws, paths: Sequence[int], fast: Mapping[int, FastUnit]
) -> IncrementMoments:
    """With the chance that the `fast` units, by path, stay so. There is a column for each path."""
    spurts = {path: unit.spurt for path, unit in fast.items() if unit.spurt}
    leads = {path: unit.lead for path, unit in fast.items() if unit.lead}
    return with_leads(with_spurts(increments, draws, paths, spurts), draws, paths, leads)
