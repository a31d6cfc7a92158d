"""`elicit`: from statements about wear to a model with priors."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

from wearbench.elicitation.implied import prior_sample, require_model
from wearbench.elicitation.marginals import with_marginals
from wearbench.elicitation.matching import Match, match, too_narrow
from wearbench.elicitation.population import Population
from wearbench.elicitation.statements import (
    Interval,
    Statement,
    direction_of,
    gather,
    horizon_of,
)
from wearbench.elicitation.traits import Traits
from wearbench.errors import ModelError, SettingError
from wearbench.inference.sampling.rounds import one_blas_thread
from wearbench.model.choices import require_choice
from wearbench.model.description import Model
from wearbench.model.priors.families import Fixed
from wearbench.model.priors.mixture import fit_mixture, joint_points
from wearbench.model.structure import Reference

_DRAWS = 4096
# Statements are about the mean over units, and the mixture is over a typical unit's wear. A wide
# prior on how units differ bends the one into the other, further than a mixture can follow.
_SPREAD_WIDTHS = (1.0, 0.5, 0.25)


def elicit(
    model: Model,
    *,
    wear_at: Mapping[float, Interval] | None = None,
    shape: Interval | Mapping[str, Interval] | None = None,
    spread: Interval | None = None,
    scatter: Interval | None = None,
    life: Interval | None = None,
    threshold: float | None = None,
    mass: float = 0.9,
    method: str = "joint",
    seed: int | None = None,
) -> Model:
    """The model with priors that say what your statements about wear say, and little else.

    Each statement is (lower, upper), which holds the truth with the chance `mass`, or (lower,
    upper, its own mass). Statements that cannot hold together raise an error that names them.

    Args:
        model: The model of one indicator that is to get the priors.
        wear_at: By time, the mean wear since new over all units; negative if the indicator falls.
        shape: 1 if wear is steady, above 1 if it speeds up. It is a power curve's exponent, and for
            any curve log₂ of the wear at the last stated time over that at half the time. Or give
            intervals for the curve's own parameters, by name.
        spread: How much units differ then, as the standard deviation of their wear over its mean.
        scatter: How far one unit strays from its own curve by then, likewise.
        life: When the mean wear reaches `threshold`.
        threshold: The wear since new to which `life` refers.
        mass: The chance that each statement holds the truth, unless it has its own.
        method: "joint" keeps the dependence between the parameters. "marginals" fits a distribution
            to each, as Peng et al. (2017) do, which loses much of what was stated.
        seed: Of the search. The result is repeatable without one too.

    Returns:
        A `Model` for `wb.fit`. `wb.prior_mean_curve` and `wb.prior_life` show what it implies.

    >>> model = wb.elicit(wb.Model(), wear_at={100: (80, 160)})
    >>> wb.prior_mean_curve(model, [100])[["lower", "upper"]].round(-1).to_numpy().tolist()
    [[80.0, 160.0]]
    """
    require_model(model)
    require_choice("method", method, ("joint", "marginals"))
    if not (seed is None or (hasattr(seed, "__index__") and seed >= 0)):
        raise SettingError(f"seed is {seed!r}. Give a whole number from 0 up.")
    statements = gather(model, wear_at, shape, spread, scatter, life, threshold, mass)
    with one_blas_thread():
        elicited = _from_statements(model, statements, int(seed or 0))
    return with_marginals(elicited) if method == "marginals" else elicited


def _from_statements(model: Model, statements: Sequence[Statement], seed: int) -> Model:
    horizon, notes = horizon_of(statements), []
    if horizon and isinstance(model.mean, str):
        # What the curve fixes has no spread, and a joint prior over it could not be sampled. A
        # learned curve's span leaves room for units that age faster than the typical one.
        usual = model.curve.default_priors(2 * horizon)
        fixed = {name: prior for name, prior in usual.items() if isinstance(prior, Fixed)}
        model = replace(model, priors=fixed | dict(model.priors))
    base = replace(model, joint_prior=None)
    if horizon and "shape" in model.varying and model.reference is None:
        # Units' own shapes turn about the reference time, so the readings must not move it.
        base = replace(base, reference=Reference(horizon))
    binding = [s for s in statements if not _says_nothing(model, s)]
    if len(binding) < len(statements):
        notes.append("A linear curve has the shape 1, so the statement on the shape adds nothing.")
    if not binding:
        return model
    traits = Traits.of(base, binding, horizon or 1.0)
    names = [name for name in _set_by(base, binding, horizon) if name not in traits.kept]
    if replaced := [name for name in names if name in model.priors]:
        notes.append(f"This replaces the earlier priors of {', '.join(replaced)}.")
    if model.links:
        notes.append("The statements hold at the reference level of every link.")
    if model.scale == "log":
        notes.append("Wear is the change in the natural logarithm of the reading.")
    base = replace(base, priors={n: p for n, p in model.priors.items() if n not in names})
    for share in _SPREAD_WIDTHS:
        narrowed = traits.with_narrower_spreads(share)
        found = match(narrowed, binding, seed)
        kept, elicited = _with_mixture(base, narrowed, found, names, horizon, seed)
        if kept.miss <= 1:
            break
    else:
        raise too_narrow(traits, kept.ends)
    if share < 1:
        notes.append(
            "To keep so narrow a statement, the prior on how much units differ is narrower than "
            "usual. State the spread between units to set it yourself."
        )
    assert elicited.joint_prior is not None
    joint = replace(
        elicited.joint_prior,
        notes=(*(f"Stated: {s}, with {s.mass * 100:g}% chance." for s in statements), *notes),
        direction=direction_of(statements),
        statements=tuple(astuple(statement) for statement in statements),
    )
    return replace(elicited, joint_prior=joint)


def _with_mixture(
    base: Model, traits: Traits, found: Match, names: list[str], horizon: float | None, seed: int
) -> tuple[Match, Model]:
    """The intervals that come back, and the model. It has the fewest components that keep the
    intervals, as fewer are smoother to sample.
    """
    time = None if horizon is None else traits.pivot
    points = joint_points(base, names, time, found.draws(traits, _DRAWS, seed))
    tried = []
    for components in (1, 3, 6, 12, 24):
        model = replace(base, joint_prior=fit_mixture(points, names, time, components)[0])
        if horizon is None:
            return found, model
        population = Population.of(model, prior_sample(model))
        ends = {statement: population.ends(statement, horizon) for statement in found.ends}
        tried.append((replace(found, ends=ends), model))
        if tried[-1][0].miss <= min(found.miss + 0.2, 1):
            break
    return min(tried, key=lambda pair: pair[0].miss)


def _says_nothing(model: Model, statement: Statement) -> bool:
    if statement.kind != "shape" or model.mean != "linear":
        return False
    if not statement.lower <= 1 <= statement.upper:
        raise ModelError(
            f"“{statement}” contradicts the linear curve, whose shape is exactly 1. Choose a "
            "curve that can bend, such as mean='power', or leave the statement out."
        )
    return True


def _set_by(model: Model, statements: Sequence[Statement], horizon: float | None) -> list[str]:
    """The parameters that get a prior. With no wear stated, only those that need no scale."""
    if horizon is not None:
        return [*model.notation.meanings, *model.further_parameters]
    names: list[str] = []
    for statement in statements:
        if model.mean == "power" and statement.kind in ("shape", "parameter"):
            names += model.notation.slots["exponent"]
        elif statement.kind == "parameter" and not model.symbols:
            names.append(statement.about)
        elif statement.kind == "spread" and not model.symbols and "time_scale" not in model.varying:
            names.append("rate_spread")
        else:
            raise ModelError(
                f"In this model the {statement.subject} refers to a time and an amount of wear. "
                "State the wear at some time too, or the typical life."
            )
    return list(dict.fromkeys(names))
