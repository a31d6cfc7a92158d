"""Ways in which a fit can converge and still be wrong, to be said beside all its numbers."""

import numpy as np

from wearbench.elicitation.statements import statements_of
from wearbench.inference.posterior.initial_values import solve_symbols
from wearbench.model.draws import Draws
from wearbench.model.priors.defaults import extent_of
from wearbench.model.priors.families import Fixed, Uniform
from wearbench.readings.conditions.stresses import from_fahrenheit, stated_scale
from wearbench.readings.screening.outliers import running_back
from wearbench.readings.tidy import path_numbers
from wearbench.verdicts import Check
from wearbench.wording import quoted, units_words

# The guess from the readings is rough, so it has to miss the prior by this factor.
_FAR = 3.0


def cautions_about(draws: Draws) -> list[str]:
    checks = (_coarse_gauge, _forcing_priors, _turned_statements, _other_scale, _both_ways)
    return [caution for check in checks for caution in check(draws)]


def doubts_about(choice: Check | None) -> list[str]:
    """A doubt about the choice of model could change a decision, so it stands by the headline."""
    if choice is None or choice.verdict == "pass":
        return []
    return list(choice.table.attrs.get("warnings") or [choice.sentence])


def _both_ways(draws: Draws) -> list[str]:
    """Every model has all units drift one way, and takes any other movement for scatter."""
    data = draws.data
    if data.destructive:
        return []
    table = data.table.dropna(subset="value")
    readings = path_numbers(table), table["time"].to_numpy(), table["value"].to_numpy()
    back = running_back(*readings, data.resolutions["value"], data.direction)
    if not back.any():
        return []
    own, modelled = ("fall", "rise")[:: data.direction]
    return [
        f"The readings of {units_words(list(table['unit'][back].unique()))} steadily {own}, but "
        f"the model has those of every unit {modelled}, so do not rely on these numbers. Fit each "
        "kind of unit by itself, or fit the distance from the nominal value."
    ]


def _other_scale(draws: Draws) -> list[str]:
    found = []
    for link in draws.model.links:
        stated = stated_scale(link.covariate)
        if link.kind == "arrhenius" and stated not in ("", link.temperature):
            remedy = f"Give the link temperature={stated!r}."
            found.append(
                f"{quoted(link.covariate)} seems to be in {stated}, but its link takes it as "
                f"{link.temperature}, so do not rely on these numbers. "
                + (from_fahrenheit(link.covariate) if stated == "fahrenheit" else remedy)
            )
    return found


def _coarse_gauge(draws: Draws) -> list[str]:
    if draws.model.noise or not draws.model.stochastic_process.monotone or not draws.layout.coarse:
        return []
    title = draws.model.stochastic_process.title
    return [
        f"So many readings repeat that the gauge is too coarse for the {title}, "
        "which then overstates the wear, so do not rely on these numbers. Use process='wiener' "
        "with noise=True, or let wearbench choose the model."
    ]


def _turned_statements(draws: Draws) -> list[str]:
    joint, direction = draws.model.joint_prior, draws.data.direction
    if joint is None or joint.direction == direction:
        return []
    stated = [each for each in statements_of(draws.model) if each.kind == "wear"]
    if not stated:
        return []
    move = "rise" if direction > 0 else "fall"
    low, high = sorted(abs(end) for end in (stated[0].lower, stated[0].upper))
    return [
        f"The stated wear has the other sign than the readings' change, and is taken as a {move} "
        f"by {low:g} to {high:g}. State the change since new, with its sign, not the reading."
    ]


def _forcing_priors(draws: Draws) -> list[str]:
    model = draws.model
    if not model.symbols or draws.method == "maximum_likelihood":
        return []
    suggested = solve_symbols(model, extent_of(model, draws.data))
    gammas = [effect for effect in model.effects if effect.population == "gamma"]
    # Those that carry the size of the wear, and those that may well run to their bound.
    sizes = {
        model.notation.lead,
        *(n for e in gammas if e.varies != "volatility" for n in e.second),
    }
    spreads = {name for effect in model.effects for name in effect.second}
    spreads |= {name for effect in gammas for name in effect.first}
    for name, prior in model.priors.items():
        if isinstance(prior, Fixed):
            continue
        low, high = prior.quantile(np.array([1e-7, 1 - 1e-7]), model.parameters[name].lowest)
        outside = name in sizes and not low / _FAR < suggested[name] < high * _FAR
        bounded = isinstance(prior, Uniform) and name not in spreads and prior.lower == 0
        if outside or (bounded and np.median(draws.values[name]) > 0.9 * high):
            return [
                f"The prior of {name}, {prior}, does not reach what the readings ask for, so do "
                "not rely on these numbers. A preset's priors are in its paper's units: replace "
                "that prior, or use wb.Model, whose priors scale with the readings."
            ]
    return []
