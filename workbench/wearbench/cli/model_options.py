"""A model, and the conditions to predict under, from the command line."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from wearbench.cli.read import pairs, typed
from wearbench.errors import DataError, SettingError

if TYPE_CHECKING:
    from wearbench.model import Link, Model
    from wearbench.model.multivariate.description import JointModel
    from wearbench.prediction.conditions.plan import Conditions
    from wearbench.readings import Readings

_PARTS = ("process", "mean", "random", "population", "variance_power", "noise", "scale")
_LINK_USAGE = "COLUMN[:KIND[:ACTS_ON[:REFERENCE]]]"


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model (chosen from the readings unless given)").add_argument
    add(
        "--mechanism",
        metavar="KIND",
        help="the kind of wear, which narrows the choice: steady, slowing, speeding_up, crack, "
        "tool_wear, battery or levelling_off",
    )
    add("--preset", metavar="NAME", help="a paper's model, such as constant_rate")
    add("--process", metavar="P", help="inverse_gaussian, gamma, wiener or path")
    add("--mean", metavar="M", help="the mean curve, such as linear or power")
    add(
        "--random",
        action="append",
        metavar="WHAT",
        help="what varies by unit: none, rate (default), volatility, time_scale, shape; may repeat",
    )
    add("--population", metavar="NAME", help="lognormal, gamma or truncated_normal")
    add("--variance-power", type=float, metavar="P", help="from 0 to 3")
    add("--noise", action="store_const", const=True, help="readings carry gauge noise")
    add("--scale", choices=["linear", "log"], help="model the readings or their logarithm")
    add(
        "--link",
        action="append",
        metavar=_LINK_USAGE,
        help="a stress link, such as celsius:arrhenius; may repeat",
    )
    add("--copula", metavar="NAME", help="joins several indicators, such as gaussian")
    add = parser.add_argument_group("conditions to predict under (default: as now)").add_argument
    add("--at", action="append", metavar="COLUMN=VALUE", help="a constant condition; may repeat")
    add("--schedule", metavar="FILE", help="a table of missions: duration, and conditions")
    add("--like-history", action="store_true", help="a random mix of the missions so far")


def model_from(
    arguments: argparse.Namespace, data: "Readings"
) -> tuple["Model | JointModel | None", list["Link"]]:
    """The model, or None and the links for the automatic choice."""
    from wearbench.model import Model, preset
    from wearbench.model.multivariate.description import JointModel

    parts = {name: value for name in _PARTS if (value := getattr(arguments, name)) is not None}
    if parts.get("random") == ["none"]:
        parts["random"] = None
    links = [_link(given, data) for given in arguments.link or []]
    if arguments.preset and (parts or links):
        raise SettingError("A preset is a whole model. Give --preset, or the model's parts.")
    if arguments.mechanism and (parts or arguments.preset):
        raise SettingError("--mechanism is for the automatic choice. Leave it out, or the model.")
    model: Model | JointModel | None = preset(arguments.preset) if arguments.preset else None
    if parts:
        model, links = Model(**parts, links=links), []
    if arguments.copula:
        joint = model if isinstance(model, JointModel) else JointModel(model)
        model = (
            joint
            if joint.copula == arguments.copula
            else replace(joint, copula=arguments.copula, priors={}, name=None)
        )
    return model, links


def conditions_from(arguments: argparse.Namespace, has_limit: bool) -> "Conditions":
    given = bool(arguments.at) + bool(arguments.schedule) + arguments.like_history
    if given > 1:
        raise SettingError("Give only one of --at, --schedule and --like-history.")
    if given and not (has_limit or arguments.report):
        raise SettingError("Conditions only change the remaining life. Add --threshold.")
    if arguments.schedule:
        from wearbench.readings.layouts.sheets import every_row

        try:
            return every_row(Path(arguments.schedule))
        except DataError as error:
            raise SettingError(
                f"The schedule {arguments.schedule} cannot be read. {error}"
            ) from None
    if arguments.like_history:
        return "history"
    return pairs(arguments.at, "--at COLUMN=VALUE") if arguments.at else None


def _link(given: str, data: "Readings") -> "Link":
    from wearbench.model import Link

    # A column's own name may hold a colon.
    named = [name for name in data.covariates if f"{given}:".startswith(f"{name}:")]
    column = max(named, key=len, default=given.split(":")[0])
    rest = given[len(column) :].split(":")[1:]
    if len(rest) > 3:
        raise SettingError(f"--link {given} has too many parts. Write {_LINK_USAGE}.")
    kind, acts_on, reference = [*rest, "", "", ""][:3]
    seen = data.stress_columns().get(column, {})
    return Link(
        column,
        kind or seen.get("kind", "log_linear"),
        acts_on=acts_on or "auto",
        reference=typed(reference) if reference else None,
        temperature="kelvin" if seen.get("unit") == "K" else "celsius",
    )
