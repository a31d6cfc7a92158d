"""The stylesheet and scripts that the widgets send to the page."""

from functools import cache
from pathlib import Path

import anywidget


@cache
def asset(name: str) -> str:
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


class _Stylesheet(anywidget.AnyWidget):
    """Never displayed: the page takes up its styles as soon as it exists."""

    _esm = "export default { render() {} };"
    _css = asset("theme.css") + asset("controls.css")


_stylesheet: _Stylesheet | None = None


def ensure_theme() -> None:
    global _stylesheet
    if _stylesheet is None or _stylesheet.comm is None:
        _stylesheet = _Stylesheet()
