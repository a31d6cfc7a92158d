"""The parts that panels are made of."""

from wearbench_widgets.kit.controls import (
    NumberField,
    button,
    checkbox,
    dropdown,
    labelled,
    set_options,
    slider,
    text_field,
)
from wearbench_widgets.kit.display import Code, Message, Stats, Table, Text, number, percent
from wearbench_widgets.kit.files import Download, Upload, table_downloads
from wearbench_widgets.kit.jobs import Job, JobBar
from wearbench_widgets.kit.layout import CodeBox, Fold, Tabs, card, columns, row, set_visible, stack
from wearbench_widgets.kit.plot import Plot

__all__ = [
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
    "row",
    "set_options",
    "set_visible",
    "slider",
    "stack",
    "table_downloads",
    "text_field",
]
