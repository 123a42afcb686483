"""A report's tables as an Excel workbook. Numbers are numbers, and text is never a formula."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from fractb.report.blocks import Section, Table, every_block
from fractb.report.export import table_columns
from fractb.report.view import Results
from fractb.runs.run import FORECAST_COLUMNS

if TYPE_CHECKING:
    from xlsxwriter import Workbook

_LONGEST_NAME, _WIDEST = 31, 60  # characters: Excel's limit on a sheet's name, and ours on a column
_LINE_POINTS = 15  # the height of a line of text
_SIDES = {"lower": "The lower 95% limit of", "upper": "The upper 95% limit of"}
_QUANTILE_COLUMNS = {
    "scenario": "The baseline, or the name of a scenario or plan",
    "observable": "What is counted. Events are totals for the period, and people are counted in its middle",
    "time": "The start of the period",
    "quantile": "0.5 is the median, and 0.025 and 0.975 are the 95% limits",
    "value": "The number at that quantile",
}


class _Sheet(NamedTuple):
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    meanings: Sequence[str]  # of the columns
    caption: str = ""


def workbook(results: Results, sections: Sequence[Section]) -> bytes:
    """A sheet for each table, after one that explains them all."""
    sheets = [_of_table(block) for block in every_block(sections) if isinstance(block, Table)]
    sheets += _of_quantiles(results)
    names = ["Guide"]
    for sheet in sheets:
        names.append(_free_name(sheet.name, names))
    caveats = [f"Every interval is {results.caveat}." if results.caveat else "", *results.summary.warnings]
    guide: list[list[object]] = [["", results.summary.title, "", text] for text in filter(None, caveats)]
    for name, sheet in zip(names[1:], sheets, strict=True):
        guide.append([name, sheet.title, "", sheet.caption])
        guide += [
            [name, "", column, meaning] for column, meaning in zip(sheet.header, sheet.meanings, strict=True)
        ]
    tables = [
        (["Sheet", "Table", "Column", "Meaning"], guide),
        *((each.header, each.rows) for each in sheets),
    ]
    return _written(dict(zip(names, tables, strict=True)))


def one_sheet(name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> bytes:
    return _written({name: (header, rows)})


def _of_table(table: Table) -> _Sheet:
    columns, meanings = [], []
    for place, heading in enumerate(table.header):
        cells = [row[place] for row in table.rows]
        own = list(table_columns(heading, cells))
        is_interval, is_number = any(len(cell.values) == 3 for cell in cells), table.numeric[place]
        for index, column in enumerate(own):
            side = str(column[0]).rpartition(" ")[2]
            if index:
                meanings.append(
                    f"{_SIDES[side]} “{own[0][0]}”" if side in _SIDES else f"More about “{own[0][0]}”"
                )
            else:
                kind = "The median" if is_interval else "A number" if is_number else "Text"
                is_percent = is_number and any("%" in cell.text for cell in cells)
                meanings.append(f"{kind}{_unit(heading) if is_percent else ''}")
        if heading == "Period":
            own[0][1:] = [_as_year(cell) for cell in own[0][1:]]
        columns += own
    header, *rows = zip(*columns, strict=True)
    return _Sheet(table.name, table.title, list(map(str, header)), rows, meanings, table.caption)


def _unit(heading: str) -> str:
    """Of a column that the report shows in percent."""
    is_share = re.search("chance|cover", heading, re.IGNORECASE)
    return ", as a share from 0 to 1" if is_share else ", in percent"


def _as_year(label: object) -> object:
    return int(label) if isinstance(label, str) and re.fullmatch(r"\d{4}", label) else label


def _of_quantiles(results: Results) -> Iterator[_Sheet]:
    run, meanings = results.run, list(_QUANTILE_COLUMNS.values())
    for name, rows in (("history", run.history_rows), ("forecast", run.forecast_rows)):
        if rows:
            table = [(scenario, what, _as_year(time), *rest) for scenario, what, time, *rest in rows]
            yield _Sheet(f"{name}-quantiles", f"The rows of {name}.csv", FORECAST_COLUMNS, table, meanings)


def _free_name(wanted: str, taken: Sequence[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\']+", " ", wanted).strip() or "table"
    used = {name.casefold() for name in (*taken, "history")}  # Excel keeps that one for itself
    names = (
        stem[: _LONGEST_NAME - len(end)] + end for end in ("", *(f"-{n}" for n in range(2, len(used) + 2)))
    )
    return next(name for name in names if name.casefold() not in used)


def _written(tables: dict[str, tuple[Sequence[str], Sequence[Sequence[object]]]]) -> bytes:
    from xlsxwriter import Workbook

    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same run gives the same bytes
        for name, (header, rows) in tables.items():
            _add_sheet(book, name, header, rows)
    return buffer.getvalue()


def _add_sheet(book: Workbook, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    sheet, top = book.add_worksheet(name), {"valign": "top", "text_wrap": True}
    text, heading = book.add_format(top), book.add_format(top | {"bold": True, "bottom": 1})
    formats = {
        kind: book.add_format({"num_format": kind, "valign": "top"}) for kind in ("General", "#,##0", "0.0##")
    }
    for column, title in enumerate(header):
        sheet.write_string(0, column, title, heading)
        widths = [min(len(title), 18), 11]
        for row, cell in enumerate((each[column] for each in rows), 1):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell, text)
                widths.append(len(cell))
            elif isinstance(cell, int | float) and math.isfinite(cell):
                is_plain = isinstance(cell, int) or abs(cell) < 0.01 or (cell % 1 == 0 and abs(cell) < 1000)
                kind = "General" if is_plain else "#,##0" if abs(cell) >= 100 else "0.0##"
                sheet.write_number(row, column, cell, formats[kind])
        sheet.set_column(column, column, min(max(widths) + 2, _WIDEST))
    for row, cells in enumerate(rows, 1):  # not every program fits a row to its wrapped text
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        if longest > _WIDEST:
            sheet.set_row(row, _LINE_POINTS * math.ceil(longest / _WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
