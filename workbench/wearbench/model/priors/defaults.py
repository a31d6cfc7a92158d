"""Completing a model from the readings: references, and weak priors that scale with the data."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wearbench.errors import ModelError
from wearbench.model.description import Model
from wearbench.model.layout import Scale, gauge_step, nodes_of
from wearbench.model.links import Link, design_of, level_name
from wearbench.model.ops import Array
from wearbench.model.priors.families import HalfNormal, LogNormal, Normal, Prior, TypicalWear
from wearbench.model.structure import Reference
from wearbench.readings import Readings


@dataclass(frozen=True)
class Extent:
    """A typical unit's age at its last reading, and about how much it has worn by then."""

    time: float
    wear: float
    # The share of that age over which it was read.
    seen: float = 1.0
    # One step of the gauge at a typical reading, on the scale of levels; 0 if it is not known.
    resolution: float = 0.0
    oldest: float = 0.0

    @property
    def late(self) -> bool:
        """Whether most of a unit's life so far lies before its first reading."""
        return self.seen < 0.5


def extent_of(model: Model, data: Readings) -> Extent:
    scale = Scale(data.direction, model.scale == "log")
    nodes = nodes_of(data, scale)
    first = np.flatnonzero(nodes["step"] < 0)
    last = np.r_[first[1:], len(nodes)] - 1
    time, level = nodes["time"].to_numpy(), nodes["level"].to_numpy()
    moving = last > first
    if not moving.any():
        return Extent(float(time.max()) or 1.0, data.resolution)
    span = (time[last] - time[first])[moving]
    ranges = (np.maximum.reduceat(level, first) - np.minimum.reduceat(level, first))[moving]
    typical_time = float(np.median(time[last][moving]))
    pace = np.median(ranges / span) or ranges.sum() / span.sum()
    step = float(np.median(gauge_step(data, scale, level)))
    seen = min(float(np.median(span)) / typical_time, 1.0)
    return Extent(
        typical_time, float(pace * typical_time) or data.resolution, seen, step, float(time.max())
    )


def complete(model: Model, data: Readings, extent: Extent | None = None) -> Model:
    """The model with every link's reference, the reference time and every prior filled in."""
    extent = extent or extent_of(model, data)
    design: dict[str, Array] = {}
    if model.links:
        exposure = data.exposure(list(dict.fromkeys(link.covariate for link in model.links)))
        model = replace(model, links=[_anchored(link, exposure) for link in model.links])
        design = design_of(model.links, exposure)
    centre = {name: float(column.mean()) for name, column in design.items()}
    model = replace(model, reference=model.reference or Reference(extent.time, centre))
    defaults = default_priors(model, extent)
    stated = {*model.priors, *(model.joint_prior.names if model.joint_prior else ())}
    for link in model.links:
        for name in link.parameters.keys() - stated:
            defaults[name] = _link_prior(link, name, design[name])
    missing = {name: defaults[name] for name in model.parameters if name not in stated}
    return replace(model, priors={**missing, **model.priors})


def default_priors(model: Model, extent: Extent) -> dict[str, Prior]:
    """For all but the links. Each allows a factor of ten or more either way of the data's scale."""
    time, wear, change = extent.time, extent.wear, extent.wear * extent.seen
    return {
        "rate": TypicalWear(math.log(wear), 1.5),
        "dispersion": scatter_prior(model, extent),
        **model.stochastic_process.default_priors(time * extent.seen, change),
        **model.gauge.default_priors(change, extent.resolution or 0.01 * change),
        **{f"{p.name}_spread": HalfNormal(0.5) for p in model.curve.parameters},
        "rate_spread": HalfNormal(0.6),
        "time_scale_spread": HalfNormal(0.6),
        "volatility_spread": HalfNormal(0.8),
        "shape_spread": HalfNormal(0.3 if _multiplies_shape(model) else 0.8),
        "shape_coupling": Normal(0.0, 0.4 if _multiplies_shape(model) else 1.5),
        **model.curve.default_priors(
            max(extent.oldest, time) if model.curve.spans_all_ages else time
        ),
    }


def scatter_prior(model: Model, extent: Extent, least: float = 1e-4) -> Prior:
    """For a path that strays by about a tenth of its wear, and by no less than the share `least`,
    which keeps flawless data from breaking the fit.
    """
    per_wear = extent.wear / extent.time if model.variance_clock == "time" else 1
    dispersion = 0.01 * (extent.wear * extent.seen) * per_wear
    return LogNormal(math.log(dispersion), 2.5, floor=(10 * least) ** 2 * dispersion)


def _multiplies_shape(model: Model) -> bool:
    return all(p.positive or p.time_power != -1 for p in model.curve.parameters[:1])


def _anchored(link: Link, exposure: pd.DataFrame) -> Link:
    values = exposure[link.covariate]
    if link.kind != "categorical":
        lowest = float(link.numbers(values.to_numpy()).min())
        return link if link.reference is not None else replace(link, reference=lowest)
    found = [level_name(value) for value in values.drop_duplicates().sort_values()]
    levels = tuple(dict.fromkeys([*link.levels, *found]))
    if len(levels) == 1:
        raise _unidentified(link, "")
    if link.reference is not None and link.reference not in levels:
        raise ModelError(
            f"The reference {link.reference!r} is not a level of {link.covariate!r}. "
            f"Choose from {', '.join(levels)}."
        )
    return replace(link, levels=levels, reference=link.reference or levels[0])


def _link_prior(link: Link, name: str, column: Array) -> Prior:
    """Over the tested range, a factor of 20 either way is one standard deviation."""
    low, high = float(column.min()), float(column.max())
    if link.kind == "categorical":
        return Normal(0.0, 2.0)
    if low == high:
        raise _unidentified(link, f", or give a prior for {name!r} from what you know")
    if link.kind != "linear":
        return Normal(0.0, 3 / (high - low))
    # The factor has to stay positive at every tested level.
    lower, upper = -1 / high if high > 0 else -math.inf, -1 / low if low < 0 else math.inf
    return Normal(0.0, 10 / (high - low), lower, upper)


def _unidentified(link: Link, remedy: str) -> ModelError:
    return ModelError(
        f"The readings cannot identify the link to {link.covariate!r}: it has one level in all of "
        f"them. Add readings at a second level, or remove the link{remedy}."
    )
