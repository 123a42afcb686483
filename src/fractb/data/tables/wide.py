"""Turning tables whose times run across, so that they run down."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from fractb.data.cells import headings
from fractb.data.cells.headings import is_total, says
from fractb.data.cells.names import key, listed, quoted, words
from fractb.data.cells.numbers import is_dash, is_missing, is_numeric
from fractb.data.cells.periods import MONTH, month_number
from fractb.data.cells.time_cells import any_period, is_calendar_time, is_part_of_year
from fractb.data.limits import MAX_ROWS, check_size
from fractb.data.tables.frame import Frame, Grid, Row, mostly, spread
from fractb.data.tables.repair import check_width, fill_merged_cells, is_remark, remark_text, unique_names
from fractb.errors import InputError

_YEAR_IN_NAME = re.compile(
    rf"(?<![\d-])((?:19|20)\d\d(?:-\d\d(?!\d))?(?![\d-]{{2}})(?: ?\([^()]*\b(?:{MONTH})\b[^()]*\))?)",
    re.IGNORECASE,
)
_MOST_MEASURES = 200
_NUMBERED_PARTS = {12: "month", 52: "week", 53: "week"}


@dataclass(frozen=True)
class _Line:
    """A row of a wide table: its labels, and its cells by (time, measure)."""

    labels: Row
    section: str
    cells: list[tuple[str, str, str]]


def _heading(cell: str) -> tuple[str, str] | None:
    """The time and any measure in a heading such as `2020` or `cases_2020`."""
    if is_calendar_time(cell):
        return cell, ""
    years = _YEAR_IN_NAME.findall(cell[:100])
    measure = cell.replace(years[0], " ").strip(" _-.,:()") if len(years) == 1 else ""
    has_months = any(map(month_number, words(measure).split()))
    is_plain = measure and not (says(headings.STATISTIC, measure) or has_months or is_numeric(measure))
    return (years[0], measure) if is_plain else None


def is_time_header(row: Row) -> bool:
    """Whether a row is a run of times, and not counts that happen to look like years."""
    filled = row.filled()
    times = [found[0] for cell in filled if (found := _heading(cell))]
    starts = sorted({period.start for time in times if (period := any_period(time))})
    if len(starts) < 2 or is_remark(row) or any(is_numeric(cell) and not _heading(cell) for cell in filled):
        return False
    if not all(map(is_numeric, times)):
        return len(starts) > 2 or not any(map(is_calendar_time, filled[:1]))
    written = [period.start.year for time in dict.fromkeys(times) if (period := any_period(time))]
    steps = Counter(later - earlier for earlier, later in pairwise(written))
    step, repeats = steps.most_common(1)[0]
    is_even = abs(step) <= 10 and repeats >= max(2, steps.total() / 2)
    return is_even or (max(map(abs, steps)) <= 5 and not is_numeric(row[0]))


def turn_times_down(grid: Grid, rows: list[Row], header_at: int) -> Frame:
    """The frame of a table, or of several stacked ones, with times in the header."""
    written = unique_names([cell.strip() for cell in rows[header_at].cells])
    rows = _with_labels_first(rows, header_at)
    header = rows[header_at]
    first = next(column for column in range(len(header.cells)) if _heading(header[column]))
    remarks = [remark_text(row) for row in rows[:header_at]]
    lines, ignored = _lines(grid, rows[header_at:], first, remarks)
    if not lines:
        raise InputError(f"{grid.name} has times in row {header.number} but no numbers below them.")
    names = unique_names([header[column] for column in range(first)])
    if first:
        fill_merged_cells([line.labels for line in lines], names, first - 1)
    notes = [*grid.notes, f"Times run across the table, in row {header.number}."]
    if ignored:
        notes.append(f"Columns that are not periods were left out: {listed(map(quoted, ignored), 5)}.")
    has_margins = any(map(is_total, ignored)) and any(any(map(is_total, line.labels.cells)) for line in lines)
    empty = Frame(grid, names, [], 0, tuple(remarks), tuple(notes), has_margins, file_header=written)
    empty = replace(empty, time_heading=next(filter(headings.mentions_time, reversed(names)), ""))
    return _measures_as_columns(empty, lines, header.number) or _labels_as_columns(empty, lines)


def _with_labels_first(rows: list[Row], header_at: int) -> list[Row]:
    """Where no labels stand before the times, the columns of words after them."""
    header, body = rows[header_at], spread(rows[header_at + 1 :])
    columns = range(len(header.cells))
    labels = [
        column
        for column in (columns if _heading(header[0]) else ())
        if not _heading(header[column]) and mostly(lambda cell: not is_numeric(cell), body, column)
    ]
    order = [*labels, *(column for column in columns if column not in labels)]
    moved = [Row(row.number, [row[column] for column in order]) for row in rows[header_at:] if labels]
    return [*rows[:header_at], *moved] if labels else rows


def _lines(grid: Grid, rows: list[Row], first: int, remarks: list[str]) -> tuple[list[_Line], list[str]]:
    lines: list[_Line] = []
    header, section = rows[0], remarks[-1] if remarks else ""
    times, ignored = _times(header, None, first)
    for previous, row in pairwise(rows):
        cells = [row[column] for column in times]
        has_data = any(is_numeric(cell) or is_dash(cell) for cell in cells)
        if _is_another_header(row, rows[0], first):
            header, (times, _) = row, _times(row, None, first)
        elif previous is header and not has_data and sum(not is_missing(cell) for cell in cells) > 1:
            times, ignored = _times(header, row, first)
        elif is_remark(row) and sum(map(is_numeric, cells)) < max(2, len(cells) / 2):
            remarks.append(remark_text(row))
        elif len(row.filled()) == 1 and not has_data and not any(cells):
            section = remark_text(row)
            remarks.append(section)
        else:
            check_width(grid, row, max(header.cells, [""] * (max(times, default=0) + 1), key=len))
            labels = Row(row.number, [row[column] for column in range(first)])
            lines.append(_Line(labels, section, [(*times[column], row[column]) for column in times]))
            check_size(grid.name, len(lines) * len(times), MAX_ROWS, "values with times across")
    return lines, ignored


def _is_another_header(row: Row, header: Row, first: int) -> bool:
    same_labels = all(key(row[column]) in ("", key(header[column])) for column in range(first))
    return (same_labels or row.cells[first:] == header.cells[first:]) and is_time_header(row)


def _times(header: Row, below: Row | None, first: int) -> tuple[dict[int, tuple[str, str]], list[str]]:
    """Each column's time and measure, and the other headings. A second row subdivides the first."""
    times, ignored, heading = {}, [], ""
    for column in range(first, max(len(header.cells), len(below.cells) if below else 0)):
        part = below[column] if below else ""
        heading = header[column] or (heading if part else "")
        found = _heading(heading)
        if found:
            time, measure = found
            times[column] = (f"{time} {part}", measure) if is_part_of_year(part) else (time, measure or part)
        elif _YEAR_IN_NAME.search(heading) and not says(headings.SUMMARY, heading) and heading[:4].isdigit():
            times[column] = (heading, "")  # unreadable, which is an error only if the column is used
        elif heading:
            ignored.append(heading)
    if any(not measure for _, measure in times.values()) and not below:
        aside = [
            column
            for column, (_, measure) in times.items()
            if headings.names_a_measure(measure) or says(headings.SUMMARY, measure)
        ]
        ignored += [header[column] for column in aside]
        times = {
            column: (header[column] if measure else time, "")
            for column, (time, measure) in times.items()
            if column not in aside
        }
    return times, ignored


def _measures_as_columns(empty: Frame, lines: list[_Line], header_row: int) -> Frame | None:
    """Where the rows are cases, deaths and the like for one place, each becomes a column."""
    labels = [" ".join(line.labels.filled()) for line in lines]
    if (
        len(lines) > _MOST_MEASURES
        or any(says(headings.PLACE, name) or says(headings.DISEASE, name) for name in empty.header)
        or not any(headings.names_a_measure(label) or says(headings.LOWER, label) for label in labels)
        or any(measure for line in lines for _, measure, _ in line.cells)
        or any(len({time for time, _, _ in line.cells}) < len(line.cells) for line in lines)
    ):
        return None
    if len(set(labels)) < len(labels):
        return None
    names = [re.sub(r"(?i)\s+(mid|best|central|point estimate)$", "", label) for label in labels]
    by_time: dict[str, Row] = {}
    for column, line in enumerate(lines, 1):
        for time, _, cell in line.cells:
            by_time.setdefault(time, Row(header_row, [time] + [""] * len(lines), time)).cells[column] = cell
    file_rows = [header_row, *(line.labels.number for line in lines)]
    return replace(
        empty, header=unique_names(["period", *names]), rows=list(by_time.values()), file_rows=file_rows
    )


def _labels_as_columns(empty: Frame, lines: list[_Line]) -> Frame:
    """One row for each label and time, with a column for each measure."""
    measures = list(dict.fromkeys(measure for line in lines for _, measure, _ in line.cells))
    has_sections = len({line.section for line in lines}) > 1
    rows = []
    for line in lines:
        labels = [*line.labels.cells[: len(empty.header)], *([line.section] if has_sections else [])]
        by_time: dict[str, dict[str, str]] = {}
        for time, measure, cell in line.cells:
            if by_time.setdefault(time, {}).setdefault(measure, cell) != cell:
                raise InputError(
                    f"{empty.name}, row {line.labels.number}: two columns are headed {quoted(time)} and "
                    "their values differ. Remove or rename one."
                )
        for time, cells in by_time.items():
            rows.append(
                Row(line.labels.number, [*labels, time, *(cells.get(name, "") for name in measures)], time)
            )
    names = [*empty.header, *(["block"] if has_sections else [])]
    header = unique_names([*names, "period", *(measure or "value" for measure in measures)])
    return replace(empty, header=header, rows=rows, anchor=len(names))


def turn_parts_down(frame: Frame) -> Frame:
    """Where each row is a year with its months, quarters or weeks across, give each of them a row."""
    parts = {column: name for column, name in enumerate(frame.header) if is_part_of_year(name)}
    numbers = {column: int(name) for column, name in enumerate(frame.header) if name.isdecimal()}
    if list(numbers.values()) == list(range(1, len(numbers) + 1)) and len(numbers) in _NUMBERED_PARTS:
        parts = {column: f"{_NUMBERED_PARTS[len(numbers)]} {number}" for column, number in numbers.items()}
    if len(parts) < 3 or headings.time_unit(frame.header[frame.anchor]) not in ("year", None):
        return frame
    if not any(is_calendar_time(row[frame.anchor]) for row in frame.sample):
        return frame
    check_size(frame.name, len(frame.rows) * len(parts), MAX_ROWS, "values with times across")
    kept = [
        column
        for column, name in enumerate(frame.header)
        if column < min(parts) or column == frame.anchor or headings.names_population(name)
    ]
    if is_total("".join(frame.header[max(parts) + 1 :][:1])):
        parts[max(parts) + 1] = "Total"  # to check the parts against
    rows = [
        Row(row.number, [*(row[column] for column in kept), part, row[column]], frame.header[column])
        for row in frame.rows
        for column, part in parts.items()
    ]
    return replace(
        frame,
        header=unique_names([*(frame.header[column] for column in kept), "period", "value"]),
        rows=rows,
        anchor=kept.index(frame.anchor),
        notes=(
            *frame.notes,
            f"Each row is a year, with its parts across from {quoted(frame.header[min(parts)])}.",
        ),
    )


def turn_columns_down(frame: Frame, parts: list[int]) -> Frame:
    """Give each of several columns a row. The last two columns are then its name and its value."""
    check_size(frame.name, len(frame.rows) * len(parts), MAX_ROWS, "values to add up")
    kept = [
        column
        for column, name in enumerate(frame.header)
        if column not in frame.measures or (headings.names_population(name) and column not in parts)
    ]
    names = [frame.header[column] for column in parts]
    rows = [
        Row(row.number, [*(row[column] for column in kept), name, row[part]], name)
        for row in frame.rows
        for part, name in zip(parts, names, strict=True)
    ]
    header = unique_names([*(frame.header[column] for column in kept), "columns", " + ".join(names)])
    return replace(frame, header=header, rows=rows, anchor=kept.index(frame.anchor), file_rows=None)
