"""A grid as a plain list of rows under one header, read by column so that a million rows stay cheap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, Self

from fractb.data.cells.names import words
from fractb.data.cells.numbers import is_censored, is_dash, is_missing, is_numeric
from fractb.data.cells.time_cells import is_calendar_time
from fractb.data.sources.lines import Lines
from fractb.data.tables.frame import Grid, Row
from fractb.data.tables.repair import is_remark, unique_names
from fractb.errors import InputError

_HEADER_ROWS, SAMPLE_ROWS = 30, 150
TELLING_COLUMNS = 1000  # enough to show what kind of table this is
SEXES = {"m", "f", "male", "female"}


@dataclass(frozen=True, eq=False)
class Listing:
    """A grid's header, a sample of its rows, and whole columns on request."""

    grid: Grid
    header: list[str]
    first: int  # the index of the first row below the header
    _cells: dict[int, list[str]] = field(default_factory=dict, init=False)  # of the sample
    _columns: dict[int, list[Any]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """The header is the fullest row of words above the first row of data."""
        top = [
            Row(at, cells) for at, cells in enumerate(grid.rows[:_HEADER_ROWS]) if any(map(str.strip, cells))
        ]
        width = max((len(row.filled()) for row in top), default=0)
        header = None
        for row in top:
            cells = row.filled()
            if any(is_numeric(cell) or is_calendar_time(cell) for cell in cells[:TELLING_COLUMNS]):
                if len(cells) > width / 2 and (header or not is_remark(row)):
                    break
            elif len(cells) > max(width / 2, len(header.filled()) if header else 0) and not SEXES & set(
                map(words, cells)
            ):
                header = row
        names = [" ".join(cell.split()) for cell in header.cells] if header else []
        names += [""] * (max((len(row.cells) for row in top), default=0) - len(names))
        return cls(grid, unique_names(names), header.number + 1 if header else 0)

    @cached_property
    def rows(self) -> Sequence[list[str]]:
        """The rows between the header and the footers."""
        rows, end = self.grid.rows, len(self.grid.rows)
        while end > self.first and self.is_no_patient(rows[end - 1]):
            end -= 1
        return rows[self.first : end]

    def columns(self, wanted: list[int]) -> list[list[str]]:
        """Every row's cells in these columns. Those not yet at hand are taken in one pass."""
        new = [column for column in dict.fromkeys(wanted) if column not in self._columns]
        if new:
            pick, padding = itemgetter(*new), [""] * len(self.header)
            rows = self.rows
            try:
                picked = list(map(pick, rows.leading(max(new) + 1) if isinstance(rows, Lines) else rows))
            except IndexError:
                picked = [pick(cells + padding) for cells in rows]
            if len(picked) != len(self.rows):
                raise InputError(f'{self.grid.name}: a " is never closed and hides some rows. Remove it.')
            for at, column in enumerate(new):
                self._columns[column] = list(map(itemgetter(at), picked)) if len(new) > 1 else picked
        return [self._columns[column] for column in wanted]

    def is_no_patient(self, cells: list[str]) -> bool:
        """Whether a row is empty, a total, a footnote or the header again."""
        filled = list(filter(None, map(str.strip, cells)))
        if not filled or (filled[0] in self.header and {*filled} <= {*self.header}):
            return True
        if len(filled) == 1 and len(self.header) > 1:
            return not (is_calendar_time(filled[0]) or is_numeric(filled[0]))
        is_short = len(filled) <= max(2, len(self.header) / 2)
        return filled[0].casefold().rstrip(":") in ("total", "grand total") or (
            is_short and is_remark(Row(0, cells))
        )

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows, which show how serial numbers run, and some from the whole length."""
        rows, after = self.grid.rows, self.first + SAMPLE_ROWS
        picked = [*rows[self.first : after], *rows[after :: max(1, len(rows) // SAMPLE_ROWS) | 1]]
        return [Row(0, cells) for cells in picked if not self.is_no_patient(cells)]

    def cells(self, column: int) -> list[str]:
        """The sample's cells that say something."""
        if column not in self._cells:
            every = [cell for row in self.sample if (cell := row[column])]
            marks = {cell for cell in set(every) if is_missing(cell) or is_dash(cell) or is_censored(cell)}
            self._cells[column] = [cell for cell in every if cell not in marks]
        return self._cells[column]
