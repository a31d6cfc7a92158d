"""What the automatic choice did, in words and in a table."""

import numpy as np
import pandas as pd

from wearbench.inference.selection.screening import Score
from wearbench.inference.selection.search import Search
from wearbench.model.description import Model
from wearbench.verdicts import Check, Verdict
from wearbench.wording import listed, quoted

# Within less than this share of the time since 0, every curve is nearly straight.
_GLIMPSE = 0.1
_OWN = {"shape": "bend", "time_scale": "pace of ageing", "volatility": "scatter"}
_DOES = {"slow": "slows down", "speed up": "speeds up"}


def _in_words(model: Model) -> str:
    own = [_OWN.get(name, name.replace("_", "-")) for name in model.varying if name != "rate"]
    extras = [model.gauge.label] * model.gauge.noisy + ["a log scale"] * (model.scale == "log")
    extras += [f"each unit's own {listed(own)}"] if own else []
    added = f" with {' and '.join(extras)}" if extras else ""
    return f"{model.curve.label} wear ({model.stochastic_process.title}{added})"


def _table(search: Search, weights: dict[Model, float]) -> pd.DataFrame:
    results = dict.fromkeys(weights, Score(np.nan, np.nan)) | search.results
    rows = [
        (model.label, weights.get(model, 0.0), score.loss, score.coverage, _why(model, weights))
        for model, score in results.items()
    ]
    table = pd.DataFrame(rows, columns=["model", "weight", "loss", "coverage", "note"])
    return table.sort_values(["weight", "loss"], ascending=[False, True], ignore_index=True)


def _why(model: Model, weights: dict[Model, float]) -> str:
    if model in weights:
        return ""
    if any(chosen.mean == model.mean for chosen in weights):
        return "Not clearly better than the model of this curve that is used."
    return "Other curves did better in the trial, or fit all the readings better."


def _outcome(search: Search, weights: dict[Model, float], tested: bool, best: bool) -> str:
    first, *others = weights
    if not (search.trial.hidden or search.candidates.trends.pieced):
        return (
            f"There are too few readings to test models against each other, so {_in_words(first)} "
            "was used."
        )
    tried = len(search.results)
    trial = f"{'One model' if tried == 1 else f'{tried} models each'} {search.trial.task}"
    if not tested:
        trial = "The early readings alone fit no model, so curves were judged on all the readings"
    if not search.trial.hidden:
        trial = "The units have no readings to spare for a trial, so curves were judged by fit"
    if not others:
        return f"{trial}, and {_in_words(first)} was chosen{' as the best' if best else ''}."
    shares = listed(f"{_in_words(model)} at {weight:.0%}" for model, weight in weights.items())
    return f"{trial}. No one model did clearly best, so the results average {shares}."


def _bend_at_one_age(search: Search, weights: dict[Model, float]) -> list[str]:
    """A link on the rate fits as one on the clock does only where wear is a power of time."""
    links = search.candidates.general.links
    on_clock = {link.covariate for link in links if "clock" in link.acts_on}
    others = [link.covariate for link in links if link.covariate not in on_clock]
    bends = any(model.mean not in ("linear", "power") for model in weights)
    if not (others and bends and "speed up" in search.candidates.trends.seen):
        return []
    return [
        f"Wear speeds up, and is taken to do so at the same age whatever {quoted(others[0])} is. "
        "If units that wear faster also get there sooner, their lives are too long: let that "
        "link act on the clock."
    ]


def reasons(
    search: Search, weights: dict[Model, float], dropped: list[Model], misfits: list[str]
) -> Check:
    """`dropped` models did not converge, and `misfits` are notes on the links."""
    candidates, hidden, first = search.candidates, search.trial.hidden, next(iter(weights))
    table = _table(search, weights)
    tested = bool(np.isfinite(table["loss"]).any())
    said = [_outcome(search, weights, tested, not dropped)]
    if mechanism := candidates.mechanism:
        said.append(f"The kind of wear was given: {mechanism.description.lower()}.")
    if search.inform:
        said.append("Every model's priors follow from the statements about wear.")
    if against := [model.curve.label for model in search.contradicted]:
        said.append(f"The statements rule out {listed(against)} wear.")
    if first.gauge.shared:
        said.append(
            "The readings of one inspection are too high or too low together, as when a gauge is "
            "set up anew each time. That is allowed for, and is not taken for wear. Wear that has "
            "only just turned faster can pass for such an error until the next inspection."
        )
    elif not candidates.monotone and search.trial.data.bounds.any():
        said.append("Some readings are only bounds, so gauge noise is allowed for.")
    elif not candidates.monotone:
        said.append("Readings step back, disagree or often repeat, so gauge noise is allowed for.")
    if not mechanism and search.faint > 0.5:
        said.append(
            "The wear so far hardly stands out from gauge noise, so lives allow for faster wear "
            "that has yet to set in. If you know that it is steady, give that as the kind of wear."
        )
    if candidates.trends.pieced:
        said.append(
            "The older units wear faster than the younger, and the curve is pieced together from "
            "them all. If they differ in make or duty as well as in age, fit them separately."
        )
    elif not mechanism and candidates.trends.seldom:
        said.append(
            "The units were read too seldom to show whether their wear speeds up, so lives allow "
            "for that. Read them once more, or give the kind of wear."
        )
    if "volatility" in first.varying and not first.variance_power:
        said.append("Scatter does not follow wear from unit to unit: look for a wrong reading.")
    if first.noise == "student_t":
        said.append("A few readings lie far from their neighbours: look for a wrong reading.")
    said += [
        f"A fit of {_in_words(model)} did not converge, and was left out." for model in dropped
    ]

    warnings = [
        f"The readings contradict the kind of wear that was given: it clearly {_DOES[trend]}. "
        "Check the kind of wear, or leave it open."
        for trend in (mechanism.rules_out if mechanism else ())
        if trend in candidates.trends.clear
    ]
    if tested and hidden < 5:
        warnings.append(
            "So few readings say little about the curve: treat long forecasts with care."
        )
    if tested and hidden >= 10 and not table["coverage"][: len(weights)].max() >= 0.6:
        warnings.append(
            "Even the best models' 90% intervals were right less than 60% of the time, so the "
            "wear may change in ways that they miss: treat long forecasts with care."
        )
    if candidates.extent.seen < _GLIMPSE:
        warnings.append(
            "The readings cover less than a tenth of the time since 0, so every curve is nearly "
            "straight within them. If the times are calendar years or clock readings, give the "
            "time since each unit was new instead."
        )
    warnings += _bend_at_one_age(search, weights)
    verdict: Verdict = "warn" if warnings or misfits or not tested else "pass"
    table.attrs["warnings"] = [*warnings, *misfits]
    return Check("Model choice", verdict, " ".join([*said, *warnings, *misfits]), table)
