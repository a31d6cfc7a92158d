"""The models among which wearbench chooses when the user names none."""

from collections.abc import Sequence

from wearbench.model.description import Model
from wearbench.model.links import Link
from wearbench.readings import Readings


def candidates(data: Readings, links: Sequence[Link] = ()) -> list[Model]:
    return [Model("wiener", "power", noise=True, links=links)]
