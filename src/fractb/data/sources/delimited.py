"""From text to rows of cells, whatever separates them."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice, pairwise

from fractb.data.cells.names import quoted
from fractb.data.cells.numbers import is_numeric
from fractb.data.cells.time_cells import is_calendar_time, without_unit
from fractb.data.limits import MAX_CELLS, MAX_ROWS, check_size
from fractb.data.sources.lines import Lines
from fractb.errors import InputError

_CANDIDATES = "\t;|,"  # a tie goes to the first, since commas also occur within numbers
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*(?=\n)', re.IGNORECASE)
_DATA_CELL = re.compile(r"[^\t;|\"]*\d[^\t;|\"]*")
_NUMERIC_CELL = re.compile(r"[\d\s.,'/:+-]+")
_JOINED_LABELS = re.compile(r"[\w,]+\\time(?:_period)?\t", re.IGNORECASE)  # Eurostat's unit,geo\time
_ROW_NAMES = re.compile(r'".*"\n"1"[^"]')
_SPACED_CELL, _WORD = re.compile(r"\S+(?: \S+)*"), re.compile(r"\S+")
_SAMPLE_ROWS = 300


def split_text(text: str, name: str, separator: str | None) -> tuple[Sequence[list[str]], str]:
    """The rows, and the separator that was used."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(name, text.count("\n"), MAX_ROWS, "rows")
    declared = _DECLARED.match(text)
    if declared:
        text, separator = text[declared.end() :], separator or declared[1]
    separator = _NAMED.get(separator.casefold(), separator) if separator else _detect(text[:300_000])
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"--separator {quoted(separator)} cannot be used. Give one character, tab or space.")
    check_size(name, text.count(separator), MAX_CELLS, "cells")
    if separator == " ":
        text = re.sub(r"\A# *(?=.*\n *\d)", "", text)  # NumPy comments out its header
        placed = _placed_by_position(text)
        if placed:
            return placed, separator
        text = _aligned_as_tabs(text)
        return _with_row_names(_rows(text, name, "\t" if "\t" in text else " "), text), separator
    is_plain = not (_ROW_NAMES.match(text) or _JOINED_LABELS.match(text))
    if is_plain:
        lines = Lines.of(text, separator)
        if lines and any(len(row) > 1 for row in lines[:_SAMPLE_ROWS]):
            return lines, separator
    rows = _with_row_names(_rows(text, name, separator), text)
    if separator == "\t" and _JOINED_LABELS.match(text):
        rows[0][0] = rows[0][0].partition("\\")[0]
        return [[*row[0].split(","), *row[1:]] if row else row for row in rows], separator
    if all(len(row) < 2 for row in rows):
        inner = _detect("\n".join(map("".join, rows[:99])))
        if inner != " ":
            return _rows("\n".join(map("".join, rows)), name, inner), inner  # every line was quoted whole
    return rows, separator


def _rows(text: str, name: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(
            f"{name}, row {len(rows) + 1}: a cell is over {csv.field_size_limit():,} characters long. Look "
            'for a " '
            "that is never closed."
        ) from None
    if '"' in text and (len(rows) < text.count("\n") + (text[-1] != "\n") or "\n" in "".join(rows[-1])):
        _check_quotes(rows, name, separator)
    return rows


def _with_row_names(rows: list[list[str]], text: str) -> list[list[str]]:
    """R's `write.table` numbers the rows and leaves that column out of the header."""
    if _ROW_NAMES.match(text) and len(rows) > 1 and len(rows[1]) == len(rows[0]) + 1:
        rows[0].insert(0, "")
    return rows


def _check_quotes(rows: list[list[str]], name: str, separator: str) -> None:
    """A stray quote swallows the rows after it, which would otherwise vanish."""
    mark = re.escape(separator)
    swallowed = re.compile(rf"\n(?:[^\n{mark}]*{mark})*?\d[\d/.-]*{mark}[\d.]+(?:{mark}|\n|$)")
    for number, row in enumerate(rows, 1):
        if "\n" in "".join(row) and any(swallowed.search(cell[:2000]) for cell in row):
            raise InputError(
                f'{name}, row {number}: a " is never closed and hides the rows below. Remove it.'
            )


def _detect(sample: str) -> str:
    """Spaces separate cells only where they do so far better than any mark, since numbers hold them too."""
    scores = {mark: _score(sample, mark) for mark in _CANDIDATES if mark in sample}
    best = max(scores, key=lambda mark: (scores[mark], scores[mark] or sample.count(mark)), default=" ")
    if best == " " or (best != "," and scores[best]):
        return best
    if _has_comma_header(sample):
        return best
    is_quoted = sample.lstrip().startswith('"') and not scores[best]
    by_spaces = _score(_aligned_as_tabs(sample, always=True), "\t")
    return " " if by_spaces > 1.5 * scores[best] and not is_quoted else best


def _has_comma_header(sample: str) -> bool:
    """Whether a first line of names has as many commas as the lines below it."""
    first, *others = sample.strip().split("\n")[:10]
    commas = first.count(",")
    return commas > 0 and not re.search(r"\d", first) and all(line.count(",") == commas for line in others)


def _score(sample: str, separator: str) -> float:
    """How much of the sample falls into cells that look like numbers and times."""
    score = 0.0
    try:
        for row in islice(csv.reader(io.StringIO(sample), delimiter=separator), _SAMPLE_ROWS):
            for cell in row[:300] if len(row) > 1 else ():
                if len(cell) < 60 and _DATA_CELL.fullmatch(cell):
                    digits = sum(map(str.isdigit, cell))
                    split_badly = separator == "," and re.search(r"\d{4}\s+\d", cell) and ":" not in cell
                    is_clean = _NUMERIC_CELL.fullmatch(without_unit(cell)) or is_calendar_time(cell)
                    score += digits * (1 if is_clean and not split_badly else 0.25)
    except csv.Error:
        pass
    return score


def _aligned_as_tabs(text: str, always: bool = False) -> str:
    """Where runs of spaces line the columns up, a single space belongs to its cell."""
    lines = [line.strip() for line in text.split("\n")]
    filled = [line for line in lines[:_SAMPLE_ROWS] if line]
    aligned = sum("  " in line for line in filled) > 0.9 * len(filled) and _same_width(filled)
    if not (aligned or always):
        return "\n".join(lines).replace("\t", " ")
    return "\n".join(re.sub(r"\s{2,}" if aligned else r"\s+", "\t", line) for line in lines)


def _same_width(lines: list[str]) -> bool:
    return len({len(re.split(r"\s{2,}", line)) for line in lines}) == 1


def _placed_by_position(text: str) -> list[list[str]] | None:
    """The rows of a table that is lined up in columns, if some have empty cells that only position shows."""
    lines = text.expandtabs().split("\n")
    if '"' in text or len({len(line.split()) for line in lines} - {0}) < 2:
        return None
    for pattern in (_SPACED_CELL, _WORD):
        cells = [list(pattern.finditer(line)) for line in lines]
        counts = [len(row) for row in cells if any(is_numeric(cell[0]) for cell in row[1:])]
        width = max(counts, default=0)
        if min(counts, default=0) == width:
            continue
        full = [row for row in cells if len(row) == width]
        extents = [
            (min(c.start() for c in column), max(c.end() for c in column))
            for column in zip(*full, strict=True)
        ]
        if any(left[1] >= right[0] for left, right in pairwise(extents)):
            continue
        rows = [_under(row, extents) for row in cells]
        data = [at for at, row in enumerate(cells) if _is_data(row)]
        header = [at for at in range(min(data, default=0)) if cells[at]][-1:]
        if all(rows[at] for at in (*header, *data)):
            return [row or [line.strip()] for row, line in zip(rows, lines, strict=True)]
    return None


def _is_data(cells: list[re.Match[str]]) -> bool:
    words = [word for cell in cells for word in cell[0].split()]
    return sum(map(is_numeric, words)) > len(words) / 2


def _under(cells: list[re.Match[str]], extents: list[tuple[int, int]]) -> list[str] | None:
    """The cells in the columns that they overlap, or None unless each has one to itself."""
    row = [""] * len(extents)
    for cell in cells:
        columns = [at for at, (start, end) in enumerate(extents) if start < cell.end() and cell.start() < end]
        if len(columns) != 1 or row[columns[0]]:
            return None
        row[columns[0]] = cell[0]
    return row
