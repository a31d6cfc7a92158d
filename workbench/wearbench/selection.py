"""Choosing a model by how well it extrapolates."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from wearbench.checks.result import Check
from wearbench.inference.candidates import candidates
from wearbench.inference.sampling import Settings, sample
from wearbench.model.draws import Draws
from wearbench.model.links import Link
from wearbench.progress import Watcher
from wearbench.readings import Readings


def choose(
    data: Readings,
    links: Sequence[Link],
    settings: Settings,
    watcher: Watcher,
    preview: Callable[[Draws], Any],
) -> tuple[tuple[Draws, ...], tuple[float, ...], Check]:
    (model,) = candidates(data, links)
    table = pd.DataFrame({"model": [model.label], "weight": [1.0]})
    choice = Check("Model choice", "pass", f"Used the general model: {model.label}.", table)
    return (sample(model, data, settings, watcher, preview),), (1.0,), choice
