"""The parts that panels are made of."""

from wearbench.wording import number, percent
from wearbench_widgets.kit.controls import (
    NumberField,
    button,
    checkbox,
    dropdown,
    labelled,
    radio,
    set_options,
    slider,
    text_field,
)
from wearbench_widgets.kit.display import Bullets, Code, Message, Stats, Table, Text
from wearbench_widgets.kit.files import Download, Upload, table_downloads
from wearbench_widgets.kit.jobs import Job, JobBar
from wearbench_widgets.kit.layout import CodeBox, Fold, Tabs, card, columns, row, set_visible, stack
from wearbench_widgets.kit.plot import Plot

__all__ = [
    "Bullets",
    "Code",
    "CodeBox",
    "Download",
    "Fold",
    "Job",
    "JobBar",
    "Message",
    "NumberField",
    "Plot",
    "Stats",
    "Table",
    "Tabs",
    "Text",
    "Upload",
    "button",
    "card",
    "checkbox",
    "columns",
    "dropdown",
    "labelled",
    "number",
    "percent",
    "radio",
    "row",
    "set_options",
    "set_visible",
    "slider",
    "stack",
    "table_downloads",
    "text_field",
]
