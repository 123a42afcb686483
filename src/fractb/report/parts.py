"""A report's figures and tables one at a time, for a paper or a notebook."""

from typing import TypeVar

import pandas as pd
from matplotlib.figure import Figure

from fractb.errors import InputError, suggestion
from fractb.report.blocks import WIDTHS, Chart, Table, every_block
from fractb.report.export import table_columns, with_stems
from fractb.report.figures.legend import standing_alone
from fractb.report.latex import table_latex
from fractb.report.restyle import in_users_style, table_with_symbol, with_symbol
from fractb.report.sections import all_sections
from fractb.report.view import Results
from fractb.runs.run import Run

_Named = TypeVar("_Named", Chart, Table)


def _named(run: Run, kind: type[_Named]) -> dict[str, _Named]:
    return dict(with_stems(every_block(all_sections(Results(run))), kind))


def _one(run: Run, kind: type[_Named], name: str, what: str) -> _Named:
    known = _named(run, kind)
    if name not in known:
        raise InputError(f'This run has no {what} "{name}". {suggestion(str(name), known, 60)}')
    return known[name]


def figure_names(run: Run) -> tuple[str, ...]:
    return tuple(_named(run, Chart))


def table_names(run: Run) -> tuple[str, ...]:
    return tuple(_named(run, Table))


def figure(run: Run, name: str, symbol: str, width: float | None) -> Figure:
    chart = _one(run, Chart, name, "figure")
    drawn = standing_alone(chart.draw(width or WIDTHS[chart.size]), Results(run).caveat)
    return in_users_style(with_symbol(drawn, symbol))


def table(run: Run, name: str) -> pd.DataFrame:
    found = _one(run, Table, name, "table")
    columns: list[list[object]] = []
    for place, heading in enumerate(found.header):
        columns += table_columns(heading, [row[place] for row in found.rows])
    header, *rows = zip(*columns, strict=True)
    return pd.DataFrame(rows, columns=header)


def latex(run: Run, name: str, symbol: str) -> str:
    return table_latex(table_with_symbol(_one(run, Table, name, "table"), symbol), name, Results(run).caveat)
