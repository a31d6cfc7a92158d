"""The prior of a whole model in NumPy: draws from it, and its density."""

from collections.abc import Mapping, Sequence

import numpy as np

from wearbench.errors import ModelError
from wearbench.model.description import Model
from wearbench.model.joint_prior import mixture_logpdf
from wearbench.model.law import Values, population_parameters, wear_per_lead
from wearbench.model.ops import NUMPY, Array, Ops, Value
from wearbench.model.populations import POPULATIONS
from wearbench.model.priors import Fixed, Prior, TypicalWear


def separate_priors(model: Model) -> dict[str, Prior]:
    """The priors in force for the parameters outside the joint prior."""
    joint = model.joint_prior.names if model.joint_prior else ()
    own = model.curve.default_priors(1.0) if not isinstance(model.mean, str) else {}
    known = {**own, **model.priors}
    if missing := [name for name in model.parameters if name not in (*known, *joint)]:
        raise ModelError(
            f"The priors of {', '.join(missing)} scale with the readings. "
            "Pass the readings too, or give those priors."
        )
    return {name: known[name] for name in model.parameters if name not in joint}


def to_joint_space(
    ops: Ops, model: Model, names: Sequence[str], time: Value | None, values: Values
) -> list[Value]:
    """The coordinates in which a `JointPrior` over `names` with this `time` is normal."""
    point = [ops.log(values[n]) if model.parameters[n].positive else values[n] for n in names]
    if time is not None and model.notation.lead in names:
        lead = names.index(model.notation.lead)
        point[lead] = point[lead] + ops.log(wear_per_lead(ops, model, values, time, {}))
    return point


def joint_log_density(
    ops: Ops, model: Model, terms: Mapping[str, Value], time: Value | None, values: Values
) -> Value:
    names = model.joint_prior.names if model.joint_prior else ()
    density = mixture_logpdf(ops, terms, to_joint_space(ops, model, names, time, values))
    return density - sum(ops.log(values[n]) for n in names if model.parameters[n].positive)


def prior_draws(model: Model, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """The shared parameters, each of shape (count, 1)."""
    priors, joint, lead = separate_priors(model), model.joint_prior, model.notation.lead
    values = {
        name: prior.quantile(rng.uniform(1e-12, 1, (count, 1)), model.parameters[name].lowest)
        for name, prior in priors.items()
    }
    if joint:
        for name, column in zip(joint.names, joint.sample(rng, count).T[..., None], strict=True):
            values[name] = np.exp(column) if model.parameters[name].positive else column
    if lead and isinstance(priors.get(lead), TypicalWear):
        values[lead] = values[lead] / _reference_wear_per_lead(model, values)
    elif lead and joint and joint.time is not None and lead in joint.names:
        values[lead] = values[lead] / wear_per_lead(NUMPY, model, values, joint.time, {})
    return {name: values[name] for name in model.parameters}


def log_prior(model: Model, values: Values) -> Array:
    """Of the shared parameters, up to a constant, with the shape of each of them."""
    total: Value = 0.0
    for name, prior in separate_priors(model).items():
        if isinstance(prior, TypicalWear):
            per_lead = _reference_wear_per_lead(model, values)
            total = total + prior.distribution().logpdf(values[name] * per_lead) + np.log(per_lead)
        elif not isinstance(prior, Fixed):
            total = total + prior.distribution().logpdf(values[name])
    if joint := model.joint_prior:
        total = total + joint_log_density(NUMPY, model, joint.terms(), joint.time, values)
    return np.asarray(total)


def log_population_density(model: Model, values: Values) -> Array:
    """Of the unit effects given the shared parameters, by unit."""
    total: Value = 0.0
    for effect in model.effects:
        log_effect, pair = np.log(values[effect.name]), population_parameters(effect, values)
        total = total + POPULATIONS[effect.population].log_density(NUMPY, log_effect, *pair)
        total = total - log_effect
    return np.asarray(total)


def _reference_wear_per_lead(model: Model, values: Values) -> Value:
    if model.reference is None:
        raise ModelError("The rate's prior refers to the readings' time span. Pass the readings.")
    return wear_per_lead(NUMPY, model, values, model.reference.time, model.reference.design)
