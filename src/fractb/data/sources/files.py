"""Opening text files, workbooks, archives and DataFrames as grids of cells."""

from __future__ import annotations

import gzip
import io
import numbers
import re
import zipfile
import zlib
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fractb.data import limits
from fractb.data.cells.names import key, quoted
from fractb.data.cells.numbers import Number
from fractb.data.cells.periods import FIRST_YEAR, LAST_YEAR
from fractb.data.limits import check_size
from fractb.data.notes import without_effect
from fractb.data.options import DataOptions
from fractb.data.sources.delimited import split_text
from fractb.data.sources.encoding import decode
from fractb.data.sources.json_text import is_json
from fractb.data.sources.records import json_grids
from fractb.data.sources.strays import without_stray_cells
from fractb.data.tables.frame import Grid
from fractb.errors import InputError, suggestion
from fractb.text import number_text

if TYPE_CHECKING:
    import pandas as pd

_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_NOT_TABLES = {"%PDF": "a PDF", "<": "a web page or XML", "{\\rtf": "rich text"}
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


def file_grids(path: Path, options: DataOptions) -> list[Grid]:
    """The file's one grid, or one for each sheet or archived file that `--sheet` allows."""
    raw, name, notes = _read_bytes(path), str(path), list[str]()
    try:
        if raw.startswith(_GZIP):
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.MAX_BYTES + 1)
            check_size(name, len(raw), limits.MAX_BYTES, "bytes")
        if raw.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            if not any(member.startswith("xl/") or member == "content.xml" for member in archive.namelist()):
                return _archived_grids(archive, name, options)
            unzipped = sum(member.file_size for member in archive.infolist())
            check_size(name, unzipped, limits.MAX_WORKBOOK_BYTES, "bytes once unzipped")
            raw, notes = without_stray_cells(archive, name) or (raw, notes)
    except InputError:
        raise
    except _ARCHIVE_FAULTS:
        raise _damaged(name) from None
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        notes += _idle(options, "this is a workbook", "encoding", "separator")
        return [replace(grid, notes=tuple(notes)) for grid in _sheet_grids(raw, name, options.sheet)]
    return _text_grids(raw, name, options)


def _idle(options: DataOptions, reason: str, *flags: str) -> list[str]:
    return [without_effect(flag, reason) for flag in flags if getattr(options, flag)]


def source_grids(source: Path | pd.DataFrame, options: DataOptions) -> list[Grid]:
    """The grids of a file or of a DataFrame."""
    if isinstance(source, Path):
        return file_grids(source, options)
    notes = _idle(options, "the data are a DataFrame", "encoding", "separator", "sheet")
    return [replace(dataframe_grid(source), notes=tuple(notes))]


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a data file in it.")
    try:
        check_size(str(path), path.stat().st_size, limits.MAX_BYTES, "bytes")
        with path.open("rb") as file:
            raw = file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    check_size(str(path), len(raw), limits.MAX_BYTES, "bytes")
    return raw


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or locked by a password. Download it again, or save it as CSV.")


def _text_grids(raw: bytes, name: str, options: DataOptions, member: str = "") -> list[Grid]:
    notes: list[str] = []
    text = "%PDF" if raw.startswith(b"%PDF") else decode(raw, name, options.encoding, notes)
    opening = "".join(text[:200].split())
    if not text.strip():
        raise InputError(f"{name} is empty. It needs a column of times and a column of cases.")
    for start, kind in _NOT_TABLES.items():
        if opening.startswith(start) and (
            start != "<" or re.match(r"<(!|\?xml|html|table)", opening.lower())
        ):
            raise InputError(f"{name} is {kind}, not a table. Save the table as CSV or Excel.")
    if text.lstrip().startswith("```"):  # copied with its Markdown fence
        text = re.sub(r"(?m)^```\w*\s*?$", "", text)
    if is_json(text):
        notes += _idle(options, "this is JSON", "separator")
        grids = {grid.sheet: grid for grid in json_grids(text, name, member, tuple(notes))}
        return [grids[sheet] for sheet in _chosen(list(grids), None if member else options.sheet, name)]
    if not member:
        notes += _idle(options, "the file is one table", "sheet")
    rows, separator = split_text(text, name, options.separator)
    if options.separator and len(options.separator) == 1 and options.separator != separator:
        notes += _idle(options, f"the cells are separated by {quoted(separator)}", "separator")
    return [Grid(name, rows, separator, member, tuple(notes))]


def _archived_grids(archive: zipfile.ZipFile, name: str, options: DataOptions) -> list[Grid]:
    members = [
        member
        for member in archive.namelist()
        if member.lower().endswith((".csv", ".tsv", ".txt", ".json")) and not member.startswith("__MACOSX")
    ]
    if not members:
        raise InputError(f"{name} holds no CSV or JSON file. Unpack it and name the data file.")
    members = _chosen(members, options.sheet, name)
    check_size(name, sum(archive.getinfo(member).file_size for member in members), limits.MAX_BYTES, "bytes")
    grids, faults = [], []
    for member in members:
        try:
            grids += _text_grids(archive.read(member), f"{name}, {member}", options, member)
        except InputError as fault:
            if not member.lower().endswith(".json"):  # which often only describes the data
                raise
            faults.append(fault)
    if not grids:
        raise faults[0]
    return grids


def _chosen(sheets: list[str], wanted: str | None, name: str) -> list[str]:
    if wanted is None:
        return sheets
    matches = [s for s in sheets if s == wanted] or [s for s in sheets if key(s) == key(wanted)]
    if matches:
        return matches
    if wanted in map(str, range(1, len(sheets) + 1)):
        return [sheets[int(wanted) - 1]]
    raise InputError(f"{name} has no sheet {quoted(wanted)}. {suggestion(wanted, sheets)}")


def _sheet_grids(raw: bytes, name: str, wanted: str | None) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        shown = [s.name for s in workbook.sheets_metadata if wanted or s.visible == SheetVisibleEnum.Visible]
        sheets = {}
        for title in _chosen(shown, wanted, name):
            sheet = workbook.get_sheet_by_name(title)
            check_size(name, sheet.total_height * sheet.total_width, limits.MAX_CELLS, "cells")
            sheets[title] = sheet.to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # a panic in calamine is not an Exception
        raise _damaged(name) from None
    several = len(workbook.sheet_names) > 1
    return [
        _sheet_grid(f"{name}, sheet {quoted(sheet)}" if several else name, rows, sheet if several else "")
        for sheet, rows in sheets.items()
    ]


def _sheet_grid(name: str, values: list[list[Any]], sheet: str) -> Grid:
    rows = [[_cell(value) for value in row] for row in values]
    if rows and all(len(row) == 1 for row in rows):  # CSV lines that a spreadsheet left in one column
        lines, separator = split_text("\n".join(row[0] for row in rows), name, None)
        return Grid(name, lines, separator, sheet)
    return Grid(name, rows, sheet=sheet)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.replace("\u200b", "").replace("\ufeff", "")
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return Number(number_text(float(value)))
    return "" if value is None else str(value)


def dataframe_grid(frame: pd.DataFrame) -> Grid:
    """A DataFrame's cells. Its index is a column too, unless it only numbers the rows."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name or "value")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Data must be a file's path or a pandas DataFrame, not {type(frame).__name__}.")
    check_size("The DataFrame", len(frame), limits.MAX_ROWS, "rows")
    check_size("The DataFrame", frame.size, limits.MAX_CELLS, "cells")
    index = frame.index
    counts_rows = index.name is None and index.dtype.kind in "iu"
    if not counts_rows or (len(index) and index.min() >= FIRST_YEAR and index.max() <= LAST_YEAR):
        names = [name or "" for name in index.names]
        has_own_times = counts_rows and any(
            key(str(name)) in ("year", "date", "time") for name in frame.columns
        )
        frame = frame if has_own_times else frame.reset_index(names=names, allow_duplicates=True)
    header = [
        " ".join(map(_cell, name)) if isinstance(name, tuple) else _cell(name) for name in frame.columns
    ]
    values = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid("The DataFrame", [header, *([_cell(value) for value in row] for row in values)], first_row=0)
