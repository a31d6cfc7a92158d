"""A unit as it would have been seen at an earlier age, by a fit that takes it for a stranger."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from wearbench.inference.importance import resample
from wearbench.model.draws import Draws
from wearbench.model.failures.parts import FailureModel
from wearbench.model.increments import new_unit_effects
from wearbench.model.layout import Layout, lay_out
from wearbench.model.likelihood.offsets import with_offsets
from wearbench.model.likelihood.terms import step_log_likelihood
from wearbench.model.observations import OFFSETS
from wearbench.model.ops import Array
from wearbench.prediction.failures.lives import Risks
from wearbench.prediction.pace.fast_units import fast_beside
from wearbench.prediction.pace.pace_change import Frontier
from wearbench.prediction.particles import Present, in_service
from wearbench.prediction.predictor import MixturePredictor
from wearbench.readings import Readings

# Of this many new units, one is kept.
_TRIED_FOR_EACH = 6


def reading_times(data: Readings) -> dict[str, Array]:
    """By unit, the distinct times of its readings in its last source."""
    table = data.table[_in_last_source(data)]
    return {str(u): own.unique() for u, own in table.groupby("unit", sort=False)["time"]}


def in_hindsight(
    predictor: MixturePredictor,
    failures: FailureModel,
    data: Readings,
    ages: Mapping[str, Sequence[float]],
    particles: int,
    rng: np.random.Generator,
    *,
    strangers: bool = False,
) -> Iterator[tuple[str, float, Risks]]:
    """Each unit's risks at each of its `ages`, from its readings in `data` up to then.

    Its own effects are drawn from the fit's population, and weighted by those readings. If the
    fit has not seen these units, they are `strangers`, and may have a lead over it or a spurt.
    """
    table = data.table
    for turn in range(max(map(len, ages.values()), default=0)):
        now = {unit: own[turn] for unit, own in ages.items() if turn < len(own)}
        early = data.subset(_in_last_source(data) & (table["time"] <= table["unit"].map(now)))
        layouts = [lay_out(draws.model, early) for draws in predictor.members]
        counts = [max(round(particles * weight), 1) for weight in predictor.weights]
        for key, path in layouts[0].paths.items():
            fast, found = None, []
            for draws, own, count in zip(predictor.members, layouts, counts, strict=True):
                unit, present = _weighted(draws, own, path, count, rng)
                if strangers and draws is predictor.members[0] and draws.model.pace_change:
                    fast = fast_beside(unit, draws.layout).get(key)
                found.append(in_service(unit, path, None, 0.0, present, fast))
            yield key[0], now[key[0]], Risks.learned(failures, found, path, fast=bool(fast))


def _in_last_source(data: Readings) -> Array:
    if not data.sources:
        return np.ones(len(data), dtype=bool)
    table = data.table
    return np.asarray(table["source"] == table.groupby("unit")["source"].transform("last"))


def _weighted(
    draws: Draws, layout: Layout, path: int, count: int, rng: np.random.Generator
) -> tuple[Draws, Present]:
    model, tried, steps = draws.model, count * _TRIED_FOR_EACH, layout.step_range(path)
    rows = rng.integers(draws.count, size=tried)
    shared = [*model.parameters, *[OFFSETS] * model.gauge.shared]
    values = {name: draws.values[name][rows] for name in shared}
    values = with_offsets(model, values, layout, rng, draws.layout)
    values |= new_unit_effects(
        model, values, {e.name: rng.random((tried, 1)) for e in model.effects}
    )
    fits = np.zeros(tried)
    if steps.stop > steps.start:
        observations = layout.observations_of(path)
        # A tie is taken as a gain of half a gauge step, which every process allows.
        own = layout.step_table.iloc[steps]
        gain = own["gain"].to_numpy()
        if not model.noise and model.stochastic_process.monotone:
            gain = np.maximum(gain, own["bound"].to_numpy() / 2)
        observations = replace(
            observations,
            steps=replace(observations.steps, gain=gain),
            exact_steps=np.arange(len(gain)),
            ties={"step": np.zeros(0, np.int64), "bound": np.zeros(0)},
        )
        with np.errstate(all="ignore"):
            fits = fits + step_log_likelihood(model, values, observations).sum(axis=-1)
    kept = resample(special.softmax(np.fmax(fits, -1e300)), rng)[::_TRIED_FOR_EACH]
    values = {name: column[kept] for name, column in values.items()}
    for effect in model.effects:
        drawn = np.broadcast_to(values[effect.name], (count, len(layout.data.units)))
        # The fleet's own effects follow, for a lead that takes its peers' curve.
        values[effect.name] = np.hstack([drawn, draws.values[effect.name][rows[kept]]])
    unit = replace(draws, layout=layout, values=values, chains=1)
    # No sampler has drawn its true wear, so a filter with the same moments stands in.
    filtered = replace(unit, model=replace(model, process="wiener")) if model.latent else unit
    return unit, replace(Present.of(filtered, path, rng), frontier=Frontier.of(draws.layout))
