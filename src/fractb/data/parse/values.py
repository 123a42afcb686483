"""Reading a column of counts, with its decimal mark and its marks for what is missing."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from fractb.arrays import Floats
from fractb.data.cells import headings, units
from fractb.data.cells import numbers as numerals
from fractb.data.cells.names import counted, listed, quoted, vocabulary
from fractb.data.cells.numbers import CellValue, decimal_votes, doubtful_mark, read_number
from fractb.data.options import DataOptions
from fractb.data.select.columns import flag_column
from fractb.data.tables.frame import Frame, Row, mostly
from fractb.errors import InputError

_USUAL_PLACEHOLDERS = (-99, -999, -9999, -99999)
_LARGEST = 1e15  # floats hold whole numbers exactly to about here
FEW = 10  # cases in a period, below which some periods may well have none
_SPLIT_NUMBER = re.compile(r"[1-9]\d{0,2},\d{3}")
_NOTES = vocabulary("notes?|comments?|remarks?")
_MISSING = CellValue(math.nan)
_MARK_NAMES = {".": "point", ",": "comma"}


class ColumnReader:
    """Reads one column of the chosen rows. `whole` says that its name promises whole numbers."""

    def __init__(self, frame: Frame, column: int, options: DataOptions, whole: bool) -> None:
        self._frame, self._column, self._options, self._whole = frame, column, options, whole
        self._flag = flag_column(frame, column)
        self.notes: list[str] = []
        self._name = quoted(self._frame.header[column])

    def read(self, rows: list[Row]) -> Floats:
        """A row of value, lower bound and upper bound for each of `rows`, with NaN for what is missing."""
        self._check_unsplit(rows)
        decimal = self._options.decimal or self._decimal_mark(rows)
        seen: dict[str, Counter[str]] = defaultdict(Counter)
        readings = [self._read_cell(row, decimal, seen) for row in rows]
        self._note_marks(seen)
        table = np.array(readings, dtype=np.float64).reshape(-1, 3)
        self._remove_placeholders(rows, table)
        if (
            "" in seen["missing"]
            and not self._options.empty
            and 0 < np.nanmin(table[:, 0], initial=np.inf) < FEW
        ):
            self.notes.append(
                f"{self._name} has empty cells and no zeros. If empty is zero, give --empty zero."
            )
        return table * units.scale(self._frame.header[self._column])

    def _check_unsplit(self, rows: list[Row]) -> None:
        """An unquoted 1,012 leaves its last digits in the next column, which may be one of words."""
        frame, after = self._frame, self._column + 1
        if frame.grid.separator != "," or after >= len(frame.header) or frame.file_rows:
            return
        is_of_words = after in frame.labels and not mostly(numerals.is_numeric, frame.sample, after)
        is_of_words = is_of_words or headings.says(_NOTES, frame.header[after])
        for row in rows:
            if not _SPLIT_NUMBER.fullmatch(f"{row[self._column]},{row[after]}"):
                continue
            is_padded_count = row[after][0] == "0" and headings.names_a_measure(frame.header[after])
            if is_of_words or is_padded_count:
                raise InputError(
                    f"{frame.cite(row, self._column)} is followed by {quoted(row[after])}, so it seems to be "
                    f"{row[self._column]},{row[after]} split at its comma. Put quotes around it, or take "
                    "the comma out."
                )

    def _read_cell(self, row: Row, decimal: str, seen: dict[str, Counter[str]]) -> CellValue:
        cell = row[self._column]
        if not cell and self._flag is not None:
            mark = row[self._flag]
            if mark:
                if (
                    numerals.marks_none(mark)
                    and mark not in self._options.missing
                    and self._options.dash != "missing"
                ):
                    seen["flagged"][mark] += 1
                    return CellValue(0.0)
                seen["missing"][mark] += 1
                return _MISSING
        if not cell and self._options.empty == "zero":
            seen["empty"][cell] += 1
            return CellValue(0.0)
        if numerals.is_dash(cell) and cell not in self._options.missing and self._dash_is_zero():
            seen["zero"][cell] += 1
            return CellValue(0.0)
        if has_no_value(cell, self._options) or numerals.is_dash(cell):
            seen["missing"][cell] += bool(cell)
            return _MISSING
        reading = read_number(cell, decimal)
        if reading is None or max(reading.value, reading.upper) > _LARGEST:
            raise self._not_a_number(row, decimal)
        mark = numerals.split_cell(cell)[1]
        if mark:
            seen["marked"][mark] += 1
        return reading

    def _dash_is_zero(self) -> bool:
        return self._options.dash == "zero" if self._options.dash else self._frame.has_margins

    def _not_a_number(self, row: Row, decimal: str) -> InputError:
        cell, cited = row[self._column], self._frame.cite(row, self._column)
        if read_number(cell, decimal):
            return InputError(f"{cited} is too large to be a number of people. Correct it.")
        if numerals.is_numeric(cell):
            return InputError(
                f"{cited} is not a number with a decimal {_MARK_NAMES[decimal]}, as the column was read. "
                "Write all its numbers one way, or give --decimal."
            )
        return InputError(
            f"{cited} is not a number. Leave the cell empty to mark a missing period, or give "
            f"--missing {quoted(cell)}."
        )

    def _note_marks(self, seen: dict[str, Counter[str]]) -> None:
        missing = +seen["missing"]
        if missing:
            unsettled = any(map(numerals.is_dash, missing)) and not self._options.dash
            hint = " If a dash is zero, give --dash zero." if unsettled else ""
            self.notes.append(
                f"In {self._name}, {listed(map(quoted, missing), 4)} marks a missing value "
                f"({counted(missing.total(), 'cell')}).{hint}"
            )
        if seen["zero"]:
            reason = "" if self._options.dash else ", as in tables with totals. If not, give --dash missing"
            self.notes.append(
                f"In {self._name}, a dash is zero ({counted(seen['zero'].total(), 'cell')}){reason}."
            )
        if seen["flagged"]:
            self.notes.append(
                f"In {self._name}, an empty cell flagged {listed(map(quoted, seen['flagged']), 4)} is zero "
                f"({counted(seen['flagged'].total(), 'cell')}). If not, give --dash missing."
            )
        if seen["empty"]:
            self.notes.append(
                f"In {self._name}, an empty cell is zero ({counted(seen['empty'].total(), 'cell')})."
            )
        if seen["marked"]:
            marks = listed(map(quoted, seen["marked"]), 4)
            self.notes.append(f"In {self._name}, the footnote mark {marks} was dropped from a number.")

    def _decimal_mark(self, rows: list[Row]) -> str:
        """From the column's own cells, then from the rest of the table, then from what the column counts."""
        doubts = [(row, mark) for row in rows if (mark := doubtful_mark(row[self._column]))]
        votes = decimal_votes(row[self._column] for row in rows)
        if doubts and self._whole and doubts[0][1] == "," and len(doubts) > 3 * votes[","] > 0:
            return "."  # a mistyped 1,08 among counts does not make them all decimals
        if not doubts or +votes:
            decimal = "," if votes[","] > votes["."] else "."
            if decimal == ",":
                self.notes.append(f"In {self._name}, the decimal mark is a comma and points group digits.")
            return decimal
        row, mark = doubts[0]
        groups = self._groups_digits(rows, mark)
        if groups is None:
            other = "," if mark == "." else "."
            raise InputError(
                f"{self._frame.cite(row, self._column)} is ambiguous: the {_MARK_NAMES[mark]} could group "
                f'thousands or mark decimals. Give --decimal "{other}" for thousands, or --decimal "{mark}" '
                "for decimals."
            )
        self.notes.append(
            f"In {self._name}, the {_MARK_NAMES[mark]} in {quoted(row[self._column])} was taken to "
            f"{'group thousands' if groups else 'mark decimals'}. Give --decimal to change that."
        )
        return mark if not groups else "," if mark == "." else "."

    def _groups_digits(self, rows: list[Row], mark: str) -> bool | None:
        """Whether the mark in 1,234 or 1.234 groups digits, or None if nothing says."""
        elsewhere, separator = decimal_votes(self._other_cells()), self._frame.grid.separator
        if len(elsewhere) == 1 and mark not in elsewhere:
            return True
        if len(elsewhere) == 1:
            return None if self._whole and mark == "," else False
        if mark == ",":
            return True if self._whole or separator == "," else None
        if separator == ";":
            return True if self._whole else None
        has_bare_hundreds = any(len(row[self._column]) == 3 and row[self._column].isdecimal() for row in rows)
        return None if self._whole or has_bare_hundreds else False

    def _other_cells(self) -> Iterator[str]:
        return (row[column] for row in self._frame.sample for column in self._frame.measures[:300])

    def _remove_placeholders(self, rows: list[Row], table: Floats) -> None:
        """A negative number is an error, unless it is plainly a code for a missing one."""
        values = table[:, 0]
        negative = np.flatnonzero(values < 0)
        if len(negative):
            row, code = rows[negative[0]], values[negative[0]]
            repeats = sum(cell == row[self._column] for cell in self._other_cells())
            if (values[negative] != code).any() or not (code in _USUAL_PLACEHOLDERS or repeats > 2):
                raise InputError(
                    f"{self._frame.cite(row, self._column)} is negative, which a count cannot be. Correct "
                    f"it, or give --missing={row[self._column]} if it marks a missing value."
                )
            table[negative] = np.nan
            self.notes.append(
                f"In {self._name}, {code:g} marks a missing value ({counted(len(negative), 'cell')})."
            )
        largest = np.nanmax(values, initial=0)
        others = values[values < largest]
        if -largest in _USUAL_PLACEHOLDERS[2:] and len(others) > 2 and largest > 10 * others.max():
            row = rows[int(np.nanargmax(values))]
            raise InputError(
                f"{self._frame.cite(row, self._column)} looks like a code for a missing value. Give "
                f"--missing {row[self._column]}, or correct it."
            )


def has_no_value(cell: str, options: DataOptions) -> bool:
    """Whether a cell is empty, or marked as missing or withheld."""
    if numerals.is_missing(cell) or numerals.is_censored(cell) or cell in options.missing:
        return True
    reading = read_number(cell, ".") if options.missing else None
    marks = (read_number(mark, ".") for mark in options.missing)
    return reading is not None and any(mark and mark.value == reading.value for mark in marks)
