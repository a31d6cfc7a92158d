"""The tables that only a fit of several indicators has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from wearbench.errors import SettingError
from wearbench.inference.sampling.multivariate import JointDraws, mean_values
from wearbench.inference.selection.copulas import pair_scores
from wearbench.model.draws import Draws
from wearbench.model.multivariate.copulas import COPULAS
from wearbench.model.multivariate.coupling import Coupling
from wearbench.model.multivariate.description import JointModel
from wearbench.model.ops import NUMPY
from wearbench.prediction.multivariate.history import JointHistory
from wearbench.prediction.notes import with_notes
from wearbench.verdicts import Check
from wearbench.wording import listed


def chosen_pair(indicators: Sequence[str], pair: Sequence[str] | None) -> tuple[int, int]:
    if pair is None:
        return 0, 1
    names = list(pair) if isinstance(pair, list | tuple) else []
    if len(names) != 2 or names[0] == names[1] or any(name not in indicators for name in names):
        raise SettingError(f"pair is {pair!r}. Give two of {', '.join(indicators)}.")
    return indicators.index(names[0]), indicators.index(names[1])


def copula_table(comparison: pd.DataFrame, coupling: Coupling) -> pd.DataFrame:
    """The comparison, with the fit's own posterior of tau beside the family that it uses."""
    table, names = (
        comparison.assign(used=comparison["copula"] == coupling.family),
        coupling.indicators,
    )
    for row in table[table["used"]].itertuples():
        values = coupling.of_pair((names.index(row.first), names.index(row.second)))
        tau = coupling.copula.kendall_tau(values)
        found = np.mean(tau), *np.quantile(tau, [0.05, 0.95])
        table.loc[row.Index, ["fit_tau", "fit_tau_lower", "fit_tau_upper"]] = found
    blurred = "Gauge noise hides the increments, so families cannot be compared."
    return with_notes(table, [blurred] if table["weight"].isna().any() else [])


def cdf_table(history: JointHistory, pair: tuple[int, int]) -> pd.DataFrame:
    inspections, data = history.inspections, history.inspections.data
    means = [mean_values(draws.model, draws.values) for draws in history.margins]
    u, v = special.ndtr(pair_scores(inspections, means, pair))
    start, end = inspections.shared_intervals(pair)
    nodes = inspections.nodes.iloc[end]
    table = pd.DataFrame({"unit": np.array(data.units, dtype=str)[nodes["unit"].to_numpy()]})
    if data.sources:
        table["source"] = nodes["source"].to_numpy()
    table = table.assign(start=inspections.times[start], end=inspections.times[end], u=u, v=v)
    blurred = "These increments include the gauge noise, which hides a part of their dependence."
    return with_notes(table, [blurred] if inspections.noisy else [])


def density_table(history: JointHistory, pair: tuple[int, int]) -> pd.DataFrame:
    coupling, axis = history.coupling, np.linspace(-3.5, 3.5, 101)
    values = coupling.of_pair((min(pair), max(pair)))
    means = {name: float(column.mean()) for name, column in values.items()}
    a, b = (grid.ravel() for grid in np.meshgrid(axis, axis))
    density = np.exp(coupling.copula.log_density(NUMPY, a, b, means))
    return pd.DataFrame({"u": special.ndtr(a), "v": special.ndtr(b), "density": density})


def choice_check(request: JointModel, done: JointDraws) -> Check | None:
    """What wearbench chose, and why; None if it chose nothing."""
    names, family = done.coupling.indicators, done.coupling.family
    margins = list(zip(names, request.margins_for(names), done.margins, strict=True))
    sentences = []
    if chosen := [draws for _, given, draws in margins if not given]:
        sentences.append(_margins_sentence(chosen))
    if request.copula is None:
        sentences.append(_why(family, done))
    if not sentences:
        return None
    table = pd.DataFrame(
        {"part": [*names, "copula"], "model": [*(d.request.label for d in done.margins), family]}
    )
    return Check("Model choice", "pass", " ".join(sentences), table)


def as_requested(model: JointModel, margins: Sequence[Draws], choice: Check | None) -> JointModel:
    """`model` with those parts left open again that wearbench chose, if any margin is among them.

    The choice's sentence is the one record of them that a stored fit has.
    """
    said = choice.sentence if choice else ""
    chosen = [draws for draws in margins if _named(draws) in said]
    if not chosen:
        return model
    assert isinstance(model.margins, Mapping)
    pairs = zip(model.margins.items(), margins, strict=True)
    named = {name: own for (name, own), draws in pairs if draws not in chosen}
    copula = model.copula if said == _margins_sentence(chosen) else None
    return replace(model, margins=named or None, copula=copula)


def _margins_sentence(chosen: Sequence[Draws]) -> str:
    named = listed(map(_named, chosen), most=len(chosen))
    return f"Chose the model that forecasts and fits best for {named}."


def _named(margin: Draws) -> str:
    return f"{margin.data.value_label} ({margin.request.label})"


def _why(family: str, done: JointDraws) -> str:
    if family == "independence":
        return "The indicators were never read together, so they are taken to be independent."
    if any(draws.model.noise for draws in done.margins):
        return "The readings carry gauge noise, so the indicators are correlated Wiener processes."
    if len(done.margins) > 2:
        return "A Gaussian copula joins the indicators, as it does any three or more."
    reason = "no other is clearly better" if family == "gaussian" else "it clearly fits best"
    return f"The {COPULAS[family].title} copula joins them, since {reason}."
