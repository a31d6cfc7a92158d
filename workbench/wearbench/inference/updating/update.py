"""A posterior brought up to date with new readings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearbench.errors import DataError, SettingError
from wearbench.inference.sampling.rounds import Settings, sample
from wearbench.inference.selection.trends import Trends
from wearbench.inference.updating.marginals import by_marginals
from wearbench.inference.updating.weights import reweighted
from wearbench.model.description import Model
from wearbench.model.draws import Draws
from wearbench.model.layout import lay_out, require_suitable
from wearbench.model.priors.defaults import complete
from wearbench.progress import Watcher
from wearbench.readings import Readings

METHODS = ("auto", "refit", "marginals")
# A unit's third and fourth readings lower `Trends.unwatched` by more than this.
_MUCH_MORE_WATCHED = 0.1


def update_members(
    members: Sequence[Draws],
    data: Readings,
    method: str,
    seed: int,
    watcher: Watcher,
) -> tuple[list[Draws], list[str]]:
    """Each model's draws given `data`, the old and the new readings, and what was done."""
    if method not in METHODS:
        raise SettingError(f"method is {method!r}. Choose from {', '.join(METHODS)}.")
    settings = Settings(seed)
    updated, ways = [], []
    for place, draws in enumerate(members):
        part = watcher.part(place / len(members), (place + 1) / len(members))
        try:
            found, way = _update(draws, data, method, settings, part)
        except DataError as error:
            raise DataError(
                f"{error} For another model, fit afresh: wb.fit(fit.data.merge(new readings))."
            ) from error
        updated.append(found)
        ways.append(way)
    if len(members) > 1:
        ways = [*dict.fromkeys(way.partition(",")[0].rstrip(".") + "." for way in ways if way)]
        ways.append("The averaged models keep their weights; wb.fit would weigh them anew.")
    watcher.report("Done", 1.0)
    return updated, ways


def update_chosen(members: Sequence[Draws], data: Readings, seed: int) -> list[Draws] | str:
    """The reweighted draws of an automatic choice, or the reason for choosing anew.

    Readings that move a posterior too far for reweighting may also call for another model.
    """
    layouts = (lay_out(Model(), own) for own in (members[0].data, data))
    before, now = (Trends.of(layout, alike=not members[0].model.links) for layout in layouts)
    if now.seen - before.seen or now.unsettled > before.unsettled:
        return "the readings show a stage of wear that they did not show before"
    if before.unwatched - now.unwatched > _MUCH_MORE_WATCHED:
        return "the earlier readings were too few to show how the pace changes"
    updated = []
    for draws in members:
        try:
            found = _reweighted(draws, data, seed)
        except DataError:
            return "the earlier choice rules out some of the new readings"
        if isinstance(found, str):
            return found
        updated.append(found)
    return updated


def _update(
    draws: Draws, data: Readings, method: str, settings: Settings, watcher: Watcher
) -> tuple[Draws, str]:
    watcher.report("Weighing the new readings", 0.0)
    if method == "marginals":
        way = "Fitted marginals served as the prior, which loses information."
        return by_marginals(draws, data, settings, watcher), way
    reason = "as asked"
    if method == "auto":
        found = _reweighted(draws, data, settings.seed)
        if not isinstance(found, str):
            return found, "Reweighted the draws." if found.values is not draws.values else ""
        reason = f"because {found}"
    return sample(draws.request, data, settings, watcher), f"Sampled afresh, {reason}."


def _reweighted(draws: Draws, data: Readings, seed: int) -> Draws | str:
    """Or the reason why that is not sound."""
    if not set(draws.data.units) <= set(data.units):
        return "a unit's readings are set aside"
    model = complete(draws.request, data)
    layout = lay_out(model, data)
    require_suitable(model, layout)
    # The same seed at every update must not mean the same random numbers.
    rng = np.random.default_rng([seed, len(data)])
    return reweighted(draws, replace(draws, model=model, layout=layout), rng)
