"""A model and its priors as a JSON file that a person can read."""

import json
import os
import re

from wearbench.elicitation.implied import require_model
from wearbench.elicitation.statements import statements_of
from wearbench.errors import ModelError, StorageError
from wearbench.files import open_file, save_file
from wearbench.model.codec import decode, encode
from wearbench.model.description import Model
from wearbench.model.priors.families import Fixed

FORMAT, FORMAT_VERSION = "wearbench priors", 7
_NUMBER_LIST = re.compile(r"\[\n[\s\d.,e+-]+\]")


def priors_to_json(model: Model) -> str:
    require_model(model)
    notes = model.joint_prior.notes if model.joint_prior else ()
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "in_words": [*(line.strip() for line in repr(model).splitlines()), *notes],
        "model": encode(model),
    }
    text = json.dumps(content, indent=2, ensure_ascii=False)
    return _NUMBER_LIST.sub(lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def save_priors(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model, its priors and the statements behind them, as JSON that a person can read.

    Args:
        model: A model of one indicator.
        path: The file to write. `wb.load_priors` opens it.

    >>> wb.save_priors(wb.preset("constant_rate"), "priors.json")
    """
    save_file(path, priors_to_json(model).encode())


def load_priors(source: str | os.PathLike[str] | bytes) -> Model:
    """The model that `wb.save_priors` wrote, with its priors.

    Args:
        source: The file's path, or its content.

    >>> wb.save_priors(wb.preset("constant_rate"), "priors.json")
    >>> print(wb.load_priors("priors.json").priors["delta"])
    Gamma(alpha=20, beta=2)
    """
    name, content = open_file(source)
    remedy = "Open a file that wb.save_priors wrote."
    try:
        found = json.loads(content)
    except (ValueError, RecursionError) as error:
        line = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise StorageError(f"{name} is not valid JSON{line}. {remedy}") from error
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise StorageError(f"{name} does not hold wearbench priors. {remedy}")
    try:
        if found["format_version"] > FORMAT_VERSION:
            raise StorageError(f"{name} is from a later wearbench. Upgrade to open it.")
        model = decode(found["model"])
        require_model(model)
        list(map(str, statements_of(model)))
    except ModelError as error:
        raise StorageError(f"{name} holds priors that are not valid. {error}") from error
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise StorageError(f"{name} is damaged: its model cannot be read. {remedy}") from error
    loaded: Model = model
    if found["format_version"] < 4 and loaded.mean == "flexible":
        # The priors keep the wear that they implied.
        return loaded.with_priors(carry_on=Fixed(0.0))
    return loaded
