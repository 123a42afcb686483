"""Finding WHO's tables in a folder, by their columns, and reading their numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fractb.data.cells.names import quoted
from fractb.data.cells.numbers import decimal_votes, is_dash, is_missing, read_number
from fractb.data.cells.periods import FIRST_YEAR, LAST_YEAR
from fractb.data.options import DataOptions
from fractb.data.publishers.country import Credit
from fractb.data.sources.files import file_grids
from fractb.data.tables import who
from fractb.data.tables.frame import Grid, Row, spread
from fractb.errors import InputError

PUBLISHER = "World Health Organization, Global Tuberculosis Database"
_TERMS = "Use for public health purposes, with attribution (terms as of 2020)"
# Any one of these columns marks a table, in any edition.
_MARKS = {
    "notifications": ("c_newinc", "tot_newrel"),
    "burden": ("e_inc_num",),
    "outcomes": ("newrel_coh", "new_sp_coh"),
    "resistance": ("e_inc_rr_num",),
    "ages": ("age_group",),
    "contacts": ("newinc_con_prevtx", "newinc_con04_prevtx"),
    "surveys": ("case.type",),
    "provisional": ("m_01",),
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".gz")
_MOST_TITLE_ROWS = 20


@dataclass(frozen=True, eq=False)
class WhoTable:
    """One of WHO's files: a row for each country and year, or more where it is split by age or sex."""

    path: Path
    grid: Grid
    header_row: int

    @cached_property
    def columns(self) -> dict[str, int]:
        header = self.grid.rows[self.header_row]
        return {name.strip().casefold(): column for column, name in reversed(list(enumerate(header)))}

    @cached_property
    def countries(self) -> dict[str, list[Row]]:
        """The rows by ISO3 code."""
        first = self.header_row + 1
        rows = [Row(*row) for row in enumerate(self.grid.rows[first:], first + self.grid.first_row)]
        rows = [row for row in rows if len(self.text(row, "iso3")) == 3 and row.cells != self._header]
        if len(rows) > 1 and len(rows[-1].cells) < min(len(row.cells) for row in rows[:-1]):
            raise InputError(
                f"{self.grid.name} stops in the middle of row {rows[-1].number}. Download it again."
            )
        found: dict[str, list[Row]] = {}
        for row in rows:
            found.setdefault(self.text(row, "iso3").upper(), []).append(row)
        return found

    @cached_property
    def last_year(self) -> int:
        return max((self.year(row) for rows in self.countries.values() for row in rows), default=0)

    @property
    def _header(self) -> list[str]:
        return self.grid.rows[self.header_row]

    @cached_property
    def _decimal(self) -> str:
        if self.grid.separator == ",":
            return "."
        sample = spread([row for rows in self.countries.values() for row in rows])
        votes = decimal_votes(cell for row in sample for cell in row.filled())
        return "," if votes[","] > votes["."] else "."

    def text(self, row: Row, column: str) -> str:
        return row[self.columns[column]] if column in self.columns else ""

    def number(self, row: Row, column: str) -> float:
        """NaN where the cell is empty or this edition has no such column."""
        cell = self.text(row, column)
        if is_missing(cell) or is_dash(cell):
            return math.nan
        reading = read_number(cell, self._decimal)
        if reading is None or reading.value < 0:
            raise self._refusal(row, column, "a number of 0 or more. Leave the cell empty if it is unknown")
        return reading.value

    def year(self, row: Row) -> int:
        reading = read_number(self.text(row, "year"), self._decimal)
        if reading is None or not (FIRST_YEAR <= reading.value <= LAST_YEAR and reading.value.is_integer()):
            raise self._refusal(row, "year", "a year. Give WHO's file as it was downloaded")
        return int(reading.value)

    def by_year(self, iso3: str, **where: str) -> dict[int, Row]:
        """A country's one row for each year, among those that hold the given texts."""
        found: dict[int, Row] = {}
        for row in self.countries.get(iso3, ()):
            if all(self.text(row, column).casefold() == text for column, text in where.items()):
                first = found.setdefault(self.year(row), row)
                if first.cells != row.cells:
                    raise InputError(
                        f"{self.grid.name}: rows {first.number} and {row.number} both give {iso3} in "
                        f"{self.year(row)}, and they differ. Remove one."
                    )
        return found

    def _refusal(self, row: Row, column: str, wanted: str) -> InputError:
        cell = quoted(self.text(row, column))
        return InputError(
            f"{self.grid.name}, row {row.number}: {cell} in column {quoted(column)} is not {wanted}."
        )


@dataclass(frozen=True, eq=False)
class WhoFiles:
    tables: Mapping[str, WhoTable]  # by the names in `_MARKS`
    notes: tuple[str, ...]

    @property
    def last_year(self) -> int:
        return self.tables["burden" if "burden" in self.tables else "notifications"].last_year

    def credit(self, kind: str) -> Credit:
        """An edition holds figures to the year before it. Tables that lag take the main ones' edition."""
        last = self.tables[kind].last_year if kind == "notifications" else self.last_year
        return Credit(PUBLISHER, f"{last + 1} edition", _TERMS)


def read_who_files(source: Path) -> WhoFiles:
    """The newest table of each kind in a folder, or in one file or archive."""
    newest: dict[str, WhoTable] = {}
    notes: list[str] = []
    for table in _tables(source, notes):
        for kind, marks in _MARKS.items():
            if any(mark in table.columns for mark in marks) and table.countries:
                rivals = sorted([table, newest.get(kind, table)], key=_recency)
                newest[kind] = rivals[1]
                if rivals[0] is not rivals[1]:
                    notes.append(
                        f"{rivals[0].path.name} was passed over for the newer {rivals[1].path.name}."
                    )
    if not {"burden", "notifications"} & set(newest):
        raise InputError(
            f"{source} holds neither WHO's notifications (columns iso3, year and c_newinc) nor its estimates "
            f"(iso3, year and e_inc_num). `fractb data fetch` downloads them. {' '.join(notes)}".rstrip()
        )
    return WhoFiles(newest, tuple(notes))


def _recency(table: WhoTable) -> tuple[int, str]:
    return table.last_year, who.downloaded(table.path)


def _tables(source: Path, notes: list[str]) -> Iterator[WhoTable]:
    """Other files may lie beside WHO's, but a table that cannot be opened is noted."""
    try:
        paths = [source] if source.is_file() else sorted(source.iterdir())
    except OSError as error:
        raise InputError(
            f"{source} cannot be read: {error.strerror}. Name the folder of WHO's files."
        ) from None
    for path in paths:
        if not path.is_file() or (path != source and path.name.startswith((".", "~$"))):
            continue
        try:
            grids = file_grids(path, DataOptions())
        except InputError as error:
            if path == source or path.suffix.casefold() in _TABLE_SUFFIXES:
                notes.append(f"Not read: {str(error).replace(str(path), path.name)}")
            continue
        for grid in grids:
            for number, cells in enumerate(grid.rows[:_MOST_TITLE_ROWS]):
                if {"iso3", "year"} <= {cell.strip().casefold() for cell in cells}:
                    yield WhoTable(path, grid, number)
                    break
