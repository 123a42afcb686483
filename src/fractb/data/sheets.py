"""Sheets with a few named columns and a row for each statement, such as a country's evidence."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fractb.data.cells.names import key, quoted
from fractb.data.cells.numbers import (
    CellValue,
    decimal_votes,
    doubtful_mark,
    is_dash,
    is_missing,
    read_number,
)
from fractb.data.cells.periods import FIRST_YEAR, LAST_YEAR
from fractb.data.options import DataOptions
from fractb.data.sources.files import source_grids
from fractb.data.tables.frame import Grid
from fractb.errors import InputError, suggestion
from fractb.text import in_words

if TYPE_CHECKING:
    import pandas as pd

_MOST_TITLE_ROWS = 20
_YEARS = re.compile(r"(\d{4})(?:\.0|-01-01)?(?: ?(?:[-–/]|to) ?(\d{4}|\d\d))?")
_SYNONYMS = {
    "lower": ("lo", "low", "lowerbound", "lowerlimit", "lower95", "lowerci", "lcl"),
    "upper": ("hi", "high", "upperbound", "upperlimit", "upper95", "upperci", "ucl"),
}


@dataclass(frozen=True)
class SheetRow:
    where: str  # the file and the row, for messages
    cells: Mapping[str, str]  # by column; a column that the sheet lacks is empty
    decimal: str

    def refusal(self, column: str, fault: str) -> InputError:
        cell = quoted(self.cells[column]) if self.cells[column] else "the empty cell"
        return InputError(f"{self.where}: {cell} in column {quoted(column)} {fault}")

    def choice(self, column: str, choices: Collection[str]) -> str:
        """One of the choices, however it is spelt."""
        for choice in choices:
            if key(choice) == key(self.cells[column]):
                return choice
        raise self.refusal(column, f"is not known. {suggestion(self.cells[column], choices)}")

    def year(self, column: str = "year") -> int:
        """A span such as 2017-2018 stands for its middle year, or the later of two."""
        found = _YEARS.fullmatch(self.cells[column])
        if found:
            last = found[2] or found[1]
            first, final = int(found[1]), int(found[1][: 4 - len(last)] + last)
            if FIRST_YEAR <= first <= final <= LAST_YEAR:
                return math.ceil((first + final) / 2)
        raise self.refusal(column, "is not a year. Write it like 2018, or 2017-2018.")

    def number(self, column: str, is_share: bool = False, is_ratio: bool = False) -> CellValue:
        """A number of 0 or more, with any bounds in brackets after it. NaN if the cell is empty.

        A share may be written 0.9 or 90%. So may a ratio, which can pass 1.
        """
        cell = self.cells[column]
        if is_missing(cell) or is_dash(cell):
            return CellValue(math.nan)
        is_percent = "%" in re.sub(r"(?i)95 ?% ?[cu]i", "", cell) and (is_share or is_ratio)
        text = re.sub(r" ?%", "", cell) if is_percent else cell
        found = read_number(text, self.decimal)
        if found is None and not doubtful_mark(text):
            found = read_number(text, "," if self.decimal == "." else ".")
        if found is None or found.value < 0:
            raise self.refusal(column, "is not a number of 0 or more.")
        if is_percent:
            found = CellValue(*(part / 100 for part in found))
        if is_share and found.value > 1:
            raise self.refusal(column, "is not a share. Write it like 0.25, or 25%.")
        return found


def read_sheet(
    source: str | Path | pd.DataFrame, required: Collection[str], optional: Collection[str] = ()
) -> list[SheetRow]:
    """The rows under the first heading that names the `required` columns, in any sheet of a workbook.

    Args:
        source: A CSV or Excel file, or a DataFrame.
        required: The columns that the sheet must have. An empty cell in the first repeats the one above it.
        optional: Further columns to read. All others are passed over.
    """
    names = {key(word): name for name in (*required, *optional) for word in (name, *_SYNONYMS.get(name, ()))}
    grids = source_grids(
        Path(source).expanduser() if isinstance(source, str | Path) else source, DataOptions()
    )
    found: list[SheetRow] = []
    has_heading = False
    for grid in grids:
        for number, heading in enumerate(grid.rows[:_MOST_TITLE_ROWS]):
            columns = {names[key(cell)]: at for at, cell in enumerate(heading) if key(cell) in names}
            if columns.keys() >= set(required):
                found += _rows(grid, number, dict.fromkeys((*required, *optional)) | columns)
                has_heading = True
                break
    name = grids[0].name if len(grids) == 1 else str(source)
    if not has_heading:
        raise InputError(f"{name} has no row that names the columns {in_words(required)}. Add it at the top.")
    if not found:
        raise InputError(f"{name} has no rows under its heading. Add some.")
    return found


def _rows(grid: Grid, heading: int, columns: Mapping[str, int | None]) -> list[SheetRow]:
    tables: dict[int, dict[str, str]] = {}
    first, above = next(iter(columns)), ""
    width = len(grid.rows[heading])
    for number, row in enumerate(grid.rows[heading + 1 :], heading + 1 + grid.first_row):
        filled = [cell for cell in row if cell.strip()]
        is_remark = len(filled) == 1 and len(filled[0].split()) > 3  # a footnote
        if not filled or is_remark or filled[0].startswith("#") or row == grid.rows[heading]:
            continue
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{grid.name}, row {number} has more cells than the heading. Put quotes around any number "
                "that holds a comma."
            )
        cells = {name: row[at] if at is not None and at < len(row) else "" for name, at in columns.items()}
        tables[number] = {
            name: cell if cell == cell.strip() else cell.strip() for name, cell in cells.items()
        }
        above = tables[number][first] = tables[number][first] or above
    votes = decimal_votes(cell.rstrip("% ") for cells in tables.values() for cell in cells.values())
    is_comma = votes[","] > votes["."] or (not votes["."] and grid.separator == ";")
    decimal = "," if is_comma else "."
    return [SheetRow(f"{grid.name}, row {number}", cells, decimal) for number, cells in tables.items()]
