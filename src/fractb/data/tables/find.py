"""Finding the table in a grid: its header, its body and the remarks around it."""

from dataclasses import dataclass, field
from itertools import pairwise

from fractb.data.cells import headings
from fractb.data.cells.headings import says
from fractb.data.cells.names import column_position, key, listed, quoted
from fractb.data.cells.numbers import is_numeric, read_number
from fractb.data.cells.time_cells import is_calendar_time, is_part_of_year, without_unit
from fractb.data.limits import MAX_COLUMNS, check_size
from fractb.data.notes import Caution
from fractb.data.tables.frame import Frame, Grid, Row
from fractb.data.tables.repair import (
    check_width,
    fill_merged_cells,
    is_remark,
    label_totals,
    remark_text,
    unique_names,
    with_first_of_pairs,
)
from fractb.data.tables.wide import is_time_header, turn_parts_down, turn_times_down
from fractb.errors import InputError, suggestion

_SEARCHED_ROWS = 200
_TITLE_DEPTH = 6
_HEADER_DEPTH = 4  # rows from the name of the time column to its first time


class NoTableError(InputError):
    """A grid with no times in it, such as a workbook's sheet of notes."""


@dataclass
class _Block:
    """A run of rows under one header or section title."""

    title: str
    names: list[str]
    rows: list[Row] = field(default_factory=list)


def find_frame(grid: Grid, time_column: str | None) -> Frame:
    """The table in a grid, with its times running down whichever way the file has them."""
    numbered = enumerate(grid.rows, grid.first_row)
    rows = [Row(number, cells) for number, cells in numbered if any(map(str.strip, cells))]
    check_size(grid.name, max((len(row.cells) for row in rows), default=0), MAX_COLUMNS, "columns")
    top, time_column = rows[:_SEARCHED_ROWS], time_column and grid.tags.get(time_column, time_column)
    named = _named_time_column(top, time_column)
    above = top[: named[0] + _lists_parts_of_years(top, *named)] if named else top
    across = next((index for index, row in enumerate(above) if is_time_header(row)), None)
    if across is not None and not (named and time_column):
        return turn_times_down(grid, rows, across)
    found = named or _unnamed_time_column(top)
    if found is None:
        raise _no_table(grid, top, time_column)
    return turn_parts_down(with_first_of_pairs(_long_frame(grid, rows, *found)))


def _holds_time(cell: str, numbers_too: bool) -> bool:
    return (numbers_too and is_numeric(without_unit(cell))) or is_calendar_time(cell) or is_part_of_year(cell)


def _lists_parts_of_years(rows: list[Row], header_at: int, column: int) -> bool:
    """Whether months, quarters or weeks run down with no year, which the header may then give."""
    unit = headings.time_unit(rows[header_at][column])
    return unit != "year" and not any(is_calendar_time(row[column]) for row in rows[header_at + 1 :][:3])


def _named_time_column(rows: list[Row], wanted: str | None) -> tuple[int, int] | None:
    """The header's index and the column, where a name of time stands over the most times.

    A title such as `Cases, by year` can stand over a date, so the rows just below it are tried too.
    """
    merits: dict[tuple[int, int], tuple[bool, int]] = {}
    position = column_position(wanted or "")
    for index, row in enumerate(rows):
        if merits and index > min(merits)[0] + _TITLE_DEPTH:
            break
        for column, name in enumerate(row.cells):
            chosen = wanted is not None and key(name) == key(wanted)
            chosen = chosen or (column == position and not _has_number(row))
            if not (chosen or headings.mentions_time(name)) or is_calendar_time(name):
                continue
            below = [other[column] for other in rows[index + 1 :]]
            numbers_too = chosen or headings.is_only_time(name.strip())
            depth = next(
                (n for n, cell in enumerate(below[:_HEADER_DEPTH]) if _holds_time(cell, numbers_too)), None
            )
            is_rival = bool(merits) and index > min(merits)[0]
            if depth is None or (is_rival and _has_number(row)):
                continue
            if _is_caption(row, rows[index + 1 + depth]):
                continue
            if _heads_table(row, rows[index + 1 : index + 1 + depth], column):
                merits[index, column] = (chosen, sum(_holds_time(cell, numbers_too) for cell in below))
    return max(merits, key=merits.__getitem__, default=None)


def _is_caption(row: Row, below: Row) -> bool:
    """Whether the times under a row run across, so that it is a title of theirs and not the header."""
    is_wider = len(below.filled()) > len(row.filled()) + 1
    return sum(map(is_part_of_year, below.cells)) > 2 or (is_wider and is_time_header(below))


def _heads_table(row: Row, between: list[Row], column: int) -> bool:
    """False for a title that mentions time, whose header is still to come."""
    retitled = any(other[column] and len(other.filled()) > 1 and not _has_number(other) for other in between)
    is_unit_row = all(
        other[column].startswith(("(", "[", "#", "-", ":")) for other in between if other[column]
    )
    return (
        len(row.filled()) > 1 and not (retitled and not is_unit_row) and not any(map(is_time_header, between))
    )


def _has_number(row: Row) -> bool:
    return any(map(is_numeric, row.filled()))


def _unnamed_time_column(rows: list[Row]) -> tuple[int, int] | None:
    """The index of the row above the first run of calendar times, which is -1 at the top.

    Bare numbers with no header have their time in the first column, if that rises.
    """
    steps = _rising_steps(rows[:5])
    counted = (-1, 0) if steps else None
    if len(steps) == 1 and len(rows[0].filled()) == 2:
        return counted
    for index, row in enumerate(rows):
        for column in range(len(row.cells)):
            run = [other[column] for other in rows[index : index + 3]]
            if len(row.cells) > 1 and len(run) > 1 and all(map(is_calendar_time, run)):
                return index - 1, column
    return counted


def _rising_steps(rows: list[Row]) -> set[float]:
    times = [reading.value for row in rows if len(row.filled()) > 1 and (reading := read_number(row[0], "."))]
    steps = {round(later - earlier, 6) for earlier, later in pairwise(times)}
    return steps if len(times) == len(rows) > 2 and min(steps) > 0 else set()


def _no_table(grid: Grid, rows: list[Row], wanted: str | None) -> InputError:
    if len(rows) < 2:
        return NoTableError(
            f"{grid.name} has no rows of data. It needs a header, then a row for each period."
        )
    names = max((row.filled() for row in rows[:10]), key=len)
    for index, row in enumerate(rows[:-1]):
        for column, name in enumerate(row.cells):
            if wanted and key(name) == key(wanted):
                below = next((other for other in rows[index + 1 :] if other[column]), None)
                held = f"row {below.number} holds {quoted(below[column])}" if below else "it is empty"
                return NoTableError(
                    f"{grid.name}: column {quoted(name)} does not hold times: {held}. Write times as 2020, "
                    "2020-03 or 2020-03-04, or name another column with --time-column."
                )
    if wanted:
        return NoTableError(
            f"{grid.name} has no column of times called {quoted(wanted)}. {suggestion(wanted, names)}"
        )
    if len(names) == 1:
        return NoTableError(
            f"{grid.name} has only one column, {quoted(rows[0].filled()[0])}. It needs one of times and one "
            "of cases. If it has both, give --separator."
        )
    for index, row in enumerate(rows[:-1]):
        for column, name in enumerate(row.cells):
            if headings.is_only_time(name):
                cell = rows[index + 1][column]
                if cell:
                    return NoTableError(
                        f"{grid.name}, row {rows[index + 1].number}: {quoted(cell)} in column {quoted(name)} "
                        "is not a time. Write times as 2020, 2020-03 or 2020-03-04."
                    )
    return NoTableError(
        f"{grid.name} has no column or row of years or dates. Its columns are {listed(map(quoted, names))}. "
        "Name the one that holds the time with --time-column."
    )


def _long_frame(grid: Grid, rows: list[Row], header_at: int, anchor: int) -> Frame:
    notes = list(grid.notes)
    if header_at < 0 or not any(cell for n, cell in enumerate(rows[header_at].cells) if n != anchor):
        top, body = header_at + 1, header_at + 1
        names = [f"column {number + 1}" for number in range(len(rows[body].cells))]
        notes.append(f"The table has no header. Column {anchor + 1} was taken as the time.")
    else:
        top, body, names = _header(rows, header_at, anchor)
    remarks = [remark_text(row) for row in rows[:top]]
    blocks = _blocks(grid, rows[body:], _Block(remarks[-1] if remarks else "", names), anchor, remarks, notes)
    blocks = [part for block in blocks for part in _side_by_side(block, anchor)]
    if not blocks:
        raise NoTableError(f"{grid.name} has no rows of data below its header. Add a row for each period.")
    names, body_rows = _stacked(blocks)
    label_totals(body_rows, names)
    fill_merged_cells(body_rows, names, anchor)
    has_margins = any(map(headings.is_total, names)) and any(
        headings.is_total(row[anchor]) for row in rows[-5:]
    )
    return Frame(grid, names, body_rows, anchor, tuple(remarks), tuple(notes), has_margins, file_header=names)


def _header(rows: list[Row], index: int, anchor: int) -> tuple[int, int, list[str]]:
    """Where the header starts and ends, and its names, joined where it takes several rows."""
    top, body = index, index + 1
    own = [key(cell) for cell in rows[index].filled()]
    if index and len(set(own)) < len(own) and any(rows[index - 1].cells[1:]) and own.count(own[0]) == 1:
        top -= 1
    while body < min(len(rows), index + _HEADER_DEPTH) and _continues_header(rows[body], anchor):
        body += 1
    layers = rows[top:body]
    width = max(len(row.cells) for row in layers)
    names = [layers[-1][column] for column in range(width)]
    for layer in reversed(layers[:-1]):
        group = ""
        for column in range(width):
            group = layer[column] or (group if names[column] and column != anchor + 1 else "")
            names[column] = f"{group} {names[column]}" if group != names[column] else group
    return (
        top,
        body,
        [" ".join(name.split()) if any(map(str.isalnum, name)) or "%" in name else "" for name in names],
    )


def _continues_header(row: Row, anchor: int) -> bool:
    is_data = _holds_time(row[anchor], numbers_too=True) or _has_number(row)
    return not is_data and any(cell.strip() for cell in row.cells[anchor + 1 :]) and not is_remark(row)


def _blocks(
    grid: Grid, rows: list[Row], first: _Block, anchor: int, remarks: list[str], notes: list[str]
) -> list[_Block]:
    """Sort the rows below the header into data, further headers and remarks."""
    is_data = [_holds_time(row[anchor], numbers_too=True) and not _is_comment(row) for row in rows]
    years = [column for column, name in enumerate(first.names) if headings.time_unit(name) == "year"]
    while (last := _last_true(is_data)) >= 0 and (
        is_remark(rows[last], anchor)
        or (headings.is_total(rows[last][0]) and years and not rows[last][years[0]])
    ):
        is_data[last] = False
    blocks, skipped = [first], []
    for index, row in enumerate(rows):
        current = blocks[-1]
        if not is_data[index] and row[anchor] and key(row[anchor]) == key(first.names[anchor]):
            blocks.append(_Block("" if current.rows else current.title, [cell.strip() for cell in row.cells]))
        elif is_data[index] or _is_faulty_data(row, anchor, trailing=index > last):
            check_width(grid, row, current.names)
            current.rows.append(row)
        else:
            remarks.append(remark_text(row))
            if len(row.filled()) == 1 and not is_remark(row):
                blocks.append(_Block(remarks[-1], current.names))
            elif _has_number(row):
                skipped.append(f"row {row.number} ({quoted(row.filled()[0], 30)})")
    notes += _short_rows(grid, blocks)
    if skipped:
        notes.append(f"Rows that are not periods were left out: {listed(skipped, 5)}.")
    return [block for block in blocks if block.rows]


def _short_rows(grid: Grid, blocks: list[_Block]) -> list[str]:
    """Spaces that do not line up cannot show which of a row's cells is empty."""
    for block in blocks if grid.separator == " " else ():
        last = len(block.names) - 1
        short = [str(row.number) for row in block.rows if 1 < len(row.cells) <= last]
        if short and any(is_numeric(row[last]) for row in block.rows):
            return [
                Caution(
                    f"Row {listed(short, 5)} has too few cells, and its last were taken to be the empty "
                    "ones. Write NA in each empty cell."
                )
            ]
    return []


def _is_comment(row: Row) -> bool:
    """True also for a footnote such as `* January to June`, which reads as a time."""
    return row[0].startswith("#") or (is_remark(row) and len(row.filled()) == 1)


def _last_true(flags: list[bool]) -> int:
    return next((index for index in reversed(range(len(flags))) if flags[index]), -1)


def _is_faulty_data(row: Row, anchor: int, trailing: bool) -> bool:
    """A row of numbers with no readable time is kept, so that it gives an error and is not lost."""
    time, filled = row[anchor], row.filled()
    summarises = (
        headings.is_total(time or filled[0])
        or (trailing and headings.is_total(row[0]))
        or says(headings.SUMMARY, time or filled[0])
    )
    if summarises or is_remark(row) or not _has_number(row):
        return False
    return not trailing or any(map(str.isdigit, time)) or (not time and not all(map(is_numeric, filled)))


def _side_by_side(block: _Block, anchor: int) -> list[_Block]:
    """Split a block whose time column comes again, each time with columns of its own."""
    time = key(block.names[anchor])
    starts = [column for column, name in enumerate(block.names) if key(name) == time]
    if len(starts) < 2 or not time or starts[0] != anchor:
        return [block]
    if all(row[start] == row[anchor] for row in block.rows for start in starts):
        return [block]
    parts = []
    for start, end in zip(starts, [*starts[1:], len(block.names)], strict=True):
        columns = [*range(anchor), *range(start, end)]
        rows = [Row(row.number, [row[column] for column in columns]) for row in block.rows if row[start]]
        parts.append(_Block("", [block.names[column] for column in columns], rows))
    return parts


def _stacked(blocks: list[_Block]) -> tuple[list[str], list[Row]]:
    """One table from several, matching columns by name, with a column that tells the blocks apart."""
    if len(blocks) == 1:
        return unique_names(blocks[0].names), blocks[0].rows
    own_names = [unique_names(block.names) for block in blocks]
    names = list(dict.fromkeys(name for own in own_names for name in own))
    check_size("The table", len(names), MAX_COLUMNS, "columns")
    rows = []
    for number, (block, own) in enumerate(zip(blocks, own_names, strict=True), 1):
        position = {name: column for column, name in enumerate(own)}
        for row in block.rows:
            cells = [row[position[name]] if name in position else "" for name in names]
            rows.append(Row(row.number, [*cells, block.title or f"block {number}"]))
    return unique_names([*names, "block"]), rows
