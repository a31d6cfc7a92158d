"""Readings whose every name would run, were it not kept as text."""

import wearbench as wb

NAMES = [
    "</script><script>alert(1)</script>",
    '<img src=x onerror="alert(2)">',
    "=1+1",
    "{{ 7*7 }} $$x$$",
    "<!--<script>",
]
TIME, VALUE, FILE = "<i>hours</i>", "</title><u>wear</u>", "<svg onload=alert(3)>.csv"


def hostile_fit():
    table = wb.example("positioning_accuracy").table
    table = table.assign(unit=table["unit"].map(dict(zip("12345", NAMES, strict=True))))
    table = table.rename(columns={"time": TIME, "value": VALUE})
    data = wb.read(
        table.to_csv(index=False).encode(), name=FILE, unit="unit", time=TIME, value=VALUE
    )
    return wb.fit(data, wb.preset("constant_rate"), seed=1)
