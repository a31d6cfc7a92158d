"""Panels for Jupyter and Voila. `Workbench()` is the whole app; each panel also works alone.

Names load on first use, so that a notebook pays only for the panels that it shows.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wearbench_widgets.panel import Panel as Panel
    from wearbench_widgets.study import Study as Study

_HOME_OF = {
    "Panel": "panel",
    "Study": "study",
}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'wearbench_widgets' has no attribute {name!r}")
    return getattr(import_module(f"wearbench_widgets.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
