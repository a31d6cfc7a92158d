"""A Bokeh figure as a widget, with BokehJS sent from the installed package once a page."""

import gzip
import json
from collections.abc import Callable
from functools import cache
from typing import Any

import anywidget
import traitlets

from wearbench.plots.palette import ON_DARK
from wearbench_widgets.kit.theme import asset, ensure_theme


@cache
def _bokeh_script() -> bytes:
    from bokeh.util.paths import static_path

    return gzip.compress((static_path() / "js" / "bokeh.min.js").read_bytes(), compresslevel=3)


class Plot(anywidget.AnyWidget):
    """Shows one figure at a time, in the page's light or dark colours."""

    _esm = asset("plot.js")
    spec = traitlets.Unicode("").tag(sync=True)
    label = traitlets.Unicode("").tag(sync=True)
    on_dark = traitlets.Dict(ON_DARK).tag(sync=True)

    def __init__(self, figure: Any = None, *, label: str = "") -> None:
        ensure_theme()
        super().__init__(label=label)
        self.add_class("wb-plot")
        self._on_pick: Callable[[int], object] | None = None
        self.on_msg(self._receive)
        self.show(figure)

    def show(self, figure: Any) -> None:
        """Replace the figure; None clears it."""
        self.figure = figure
        if figure is None:
            self.spec = ""
            return
        from bokeh.embed import json_item

        self.spec = json.dumps(json_item(figure), separators=(",", ":"))

    def on_pick(self, handler: Callable[[int], object]) -> None:
        """Hear of clicks on a data source named "pickable": its column `position` is passed."""
        self._on_pick = handler

    def _receive(self, _widget: Any, content: Any, _buffers: Any) -> None:
        if content == "need-bokeh":
            self.send("bokeh", buffers=[_bokeh_script()])
        elif self._on_pick is not None:
            self._on_pick(int(content["picked"]))
