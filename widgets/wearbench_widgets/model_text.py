"""Models and links as the Python that makes them, and the links that readings suggest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass

import wearbench as wb

_PARTS = ("population", "variance_power", "variance_clock", "noise", "scale")


def suggested_links(data: wb.Readings) -> tuple[wb.Link, ...]:
    """A link of the usual kind for each column that looks like a stress."""
    return tuple(
        wb.Link(
            name,
            about["kind"],
            # On the rate, wear-out would come at the same age under every stress.
            acts_on="clock",
            temperature="kelvin" if about["unit"] == "K" else "celsius",
        )
        for name, about in data.stress_columns().items()
    )


def links_code(links: Sequence[wb.Link]) -> str:
    def call(link: wb.Link) -> str:
        options = [name for name in _defaults(link) if name != "kind"]
        return (
            f"wb.Link({', '.join([repr(link.covariate), repr(link.kind), *_set(link, options)])})"
        )

    return f"[{', '.join(map(call, links))}]"


def model_code(model: wb.Model | wb.JointModel) -> str:
    from wearbench.model import PRESETS
    from wearbench.model.pace_change import PaceChange

    name = getattr(model, "name", None)
    if name in PRESETS and model == wb.preset(name):
        return f"model = wb.preset({name!r})"
    if not (isinstance(model, wb.Model) and is_plain(model)):
        return "model = ...  # the model given to this panel"
    arguments = [f"{part}={getattr(model, part)!r}" for part in ("process", "mean", "random")]
    arguments += _set(model, _PARTS)
    if model.links:
        arguments.append(f"links={links_code(model.links)}")
    imports = ""
    if model.pace_change == PaceChange():
        arguments.append("pace_change=True")
    elif model.pace_change:
        arguments.append(f"pace_change={model.pace_change!r}")
        imports = "from wearbench.model.pace_change import PaceChange\n"
    return f"{imports}model = wb.Model({', '.join(arguments)})"


def threshold_code(threshold: object) -> str:
    if isinstance(threshold, Mapping):
        return f"{{{', '.join(f'{k!r}: {threshold_code(v)}' for k, v in threshold.items())}}}"
    return f"wb.{threshold!r}" if is_dataclass(threshold) else repr(threshold)


def prior_code(prior: wb.Prior) -> str:
    given = (f for f in fields(prior) if getattr(prior, f.name) != f.default)
    return f"wb.{type(prior).__name__}({', '.join(repr(getattr(prior, f.name)) for f in given)})"


def joint_code(model: wb.JointModel, margins: Mapping[str, str]) -> str:
    """`margins` has, by indicator, the code that makes that indicator's `model`."""
    lines = [f"{code}\nmargins[{name!r}] = model" for name, code in margins.items()]
    arguments = ["margins"] * bool(margins) + _set(model, ("copula", "estimation"))
    if model.priors:
        priors = ", ".join(f"{name!r}: {prior_code(p)}" for name, p in model.priors.items())
        arguments.append(f"priors={{{priors}}}")
    made = f"model = wb.JointModel({', '.join(arguments)})"
    return "\n".join(["margins = {}", *lines, made]) if margins else made


def is_plain(model: object) -> bool:
    """Whether it is made of the listed parts alone, with the default priors."""
    return (
        isinstance(model, wb.Model)
        and isinstance(model.mean, str)
        and not (model.priors or model.joint_prior or model.symbols)
    )


def _defaults(subject: wb.Link | wb.Model | wb.JointModel) -> dict[str, object]:
    return {f.name: f.default for f in fields(subject) if f.default is not MISSING}


def _set(subject: wb.Link | wb.Model | wb.JointModel, names: Sequence[str]) -> list[str]:
    """Keyword arguments for those of `names` that are not at their default."""
    defaults = _defaults(subject)
    return [f"{n}={getattr(subject, n)!r}" for n in names if getattr(subject, n) != defaults[n]]
