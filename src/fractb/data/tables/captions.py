"""Rows beside the header that are no part of it: `#` tags or column numbers below, and captions above."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

from fractb.data.cells import headings
from fractb.data.cells.numbers import is_censored, is_dash, is_missing, is_numeric
from fractb.data.cells.time_cells import is_calendar_time, is_part_of_year
from fractb.data.tables.frame import Grid, Row
from fractb.data.tables.wide import is_time_header

_TAG = re.compile(r"#[a-z]\w*(?: ?\+ ?\w+)*", re.IGNORECASE)  # Humanitarian Exchange Language
_SEARCHED_ROWS = 30


def with_one_header(grid: Grid) -> Grid:
    """The grid with such a row emptied, so that the others keep their numbers."""
    top = [
        Row(at, cells) for at, cells in enumerate(grid.rows[:_SEARCHED_ROWS]) if any(map(str.strip, cells))
    ]
    for at, (above, row) in enumerate(pairwise(top)):
        if _numbers_columns(above, row, top[at + 2 : at + 5]):
            note = f"Row {row.number + grid.first_row} only numbers the columns, and was left out."
            return replace(_with_rows(grid, {row.number: []}), notes=(*grid.notes, note))
        if _holds_tags(row) and len(above.filled()) > len(row.filled()) / 2 and not above[0].startswith("# "):
            tags = {row[column]: above[column] for column in range(len(row.cells)) if row[column]}
            return replace(_with_rows(grid, {row.number: []}), tags=tags)
        names = _header_under_caption(above, row)
        if names:
            return _with_rows(grid, {above.number: [], row.number: names})
    return grid


def _with_rows(grid: Grid, changed: dict[int, list[str]]) -> Grid:
    rows = list(grid.rows)
    for at, cells in changed.items():
        rows[at] = cells
    return replace(grid, rows=rows)


def _numbers_columns(header: Row, row: Row, below: list[Row]) -> bool:
    """Whether a row is `(1), (2), (3)`, or `1, 2, 3` where the rows below have a name or a year."""
    cells = [cell.strip("()[]-. ") for cell in row.filled()]
    if len(cells) < max(2, len(header.filled())) or cells != [str(n + 1) for n in range(len(cells))]:
        return False
    if not all(map(is_numeric, row.filled())) or row.filled()[0].startswith("-"):  # Excel reads (1) as -1
        return True

    def is_unlike(column: int, cell: str) -> bool:
        if is_numeric(cell):
            return is_calendar_time(cell) and headings.time_unit(header[column]) == "year"
        return bool(row[column]) and not (is_missing(cell) or is_dash(cell) or is_censored(cell))

    return bool(below) and any(
        all(is_unlike(column, other[column]) for other in below) for column in range(len(row.cells))
    )


def _holds_tags(row: Row) -> bool:
    cells = row.filled()
    tags = sum(bool(_TAG.fullmatch(cell)) and cell[1].islower() for cell in cells)
    return tags > max(1, len(cells) / 2) and not any(map(is_numeric, cells))


def _header_under_caption(caption: Row, row: Row) -> list[str] | None:
    """A caption names the labels, then what runs across. Below it the labels' own cells are empty."""
    first = next(column for column in range(len(row.cells)) if row[column])
    names, across = caption.filled(), [cell for cell in row.filled() if not headings.is_total(cell)]
    if not (first and len(names) == first + 1 and caption[first] and headings.mentions_time(names[-1])):
        return None
    unit = headings.time_unit(names[-1])
    numbers = [int(cell) for cell in across if cell.isdecimal() and len(cell) < 3]
    if len(numbers) > 2 and numbers == sorted(set(numbers)) and unit in ("week", "month", "quarter"):
        cells = [f"{unit} {cell.strip()}" if cell.strip().isdecimal() else cell for cell in row.cells]
    elif is_time_header(row) or sum(is_part_of_year(cell) or is_calendar_time(cell) for cell in across) > 2:
        cells = row.cells
    else:
        return None
    return [name or cell for name, cell in zip_longest(caption.cells[:first], cells, fillvalue="")]
