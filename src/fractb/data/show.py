"""A series in words and as a plain table, as `fractb data show` prints it."""

import numpy as np

from fractb.data.cells.names import counted
from fractb.data.parse.readings import Readings
from fractb.data.series import Observations
from fractb.text import csv_text, number_text

_KINDS = {
    "new": "events in each period",
    "head-count": "head counts",
    "unstated": "not stated to be new cases or head counts",
}


def plain_csv(series: Observations) -> str:
    """The columns `start,end,value`."""
    label = series.axis.label
    rows = zip(map(label, series.start), map(label, series.end), map(number_text, series.value), strict=True)
    return csv_text(["start", "end", "value"], rows)


def facts(series: Observations) -> dict[str, str]:
    """What was read, under short headings. Headings with nothing to say are left out."""
    first, last = (series.axis.period_name(series.start[at], series.end[at]) for at in (0, -1))
    per = series.meaning.per if isinstance(series, Readings) else None
    found = {
        "File": series.source,
        "Place": series.place,
        "Series": series.name,
        "Values": f"rates per {per:,.0f} people" if per else _KINDS[series.kind],
        "Periods": f"{counted(len(series), 'period')}, {first} to {last}",
        "Credit": series.credit,
    }
    return {heading: text for heading, text in found.items() if text}


def summary_text(series: Observations) -> str:
    """The facts, a table of every period, and the notes."""
    columns = {
        "Period": [series.axis.period_name(*span) for span in zip(series.start, series.end, strict=True)]
    }
    for name in ("value", "lower", "upper", "population"):
        values = getattr(series, name)
        if values is not None:
            columns[name.capitalize()] = [_readable(value) for value in values]
    widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
    table = [
        "  ".join([period.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for period, *cells in (columns, *zip(*columns.values(), strict=True))
    ]
    heading = [f"{name + ':':<9}{text}" for name, text in facts(series).items()]
    notes = ["", "Notes:", *(f"- {note}" for note in series.notes)] if series.notes else []
    lines = (*heading, "", *table, *notes)
    return "".join("".join(char if char.isprintable() else " " for char in line) + "\n" for line in lines)


def _readable(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}"
