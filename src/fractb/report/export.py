"""A report's figures and tables as files of their own."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from fractb.errors import InputError, suggestion
from fractb.report.blocks import WIDTHS, Block, Cell, Chart, Table
from fractb.report.figures.legend import standing_alone
from fractb.report.latex import table_latex
from fractb.report.restyle import SYMBOL, in_users_style, table_with_symbol, with_symbol
from fractb.report.style import FORMATS, figure_bytes
from fractb.runs.folder import REPORT
from fractb.text import csv_text, file_stem, free_names

FIGURES, TABLES = "figures", "tables"  # folders beside the page
_TABLE_SUFFIXES = {"csv": "csv", "latex": "tex"}
TABLE_FORMATS = tuple(_TABLE_SUFFIXES)
_Named = TypeVar("_Named", Chart, Table)


def formats(given: str | Iterable[str], known: Sequence[str], what: str) -> list[str]:
    """Formats from a list, or from text such as "png,pdf"."""
    parts = ",".join([given] if isinstance(given, str) else given).lower().split(",")
    chosen = list(dict.fromkeys(filter(None, map(str.strip, parts))))
    for name in chosen:
        if name not in known:
            raise InputError(f'{what} cannot be exported as "{name}". {suggestion(name, known)}')
    return chosen


def figure_files(
    blocks: Iterable[Block], chosen: Sequence[str], caveat: str, symbol: str = SYMBOL
) -> dict[str, bytes]:
    files = {}
    for stem, chart in with_stems(blocks, Chart) if chosen else ():
        figure = in_users_style(with_symbol(standing_alone(chart.draw(WIDTHS[chart.size]), caveat), symbol))
        for name in chosen:
            files[f"{FIGURES}/{stem}.{name}"] = figure_bytes(figure, name)
    return files


def table_files(
    blocks: Iterable[Block], chosen: Sequence[str], caveat: str, symbol: str = SYMBOL
) -> dict[str, bytes]:
    files = {}
    for stem, written in with_stems(blocks, Table) if chosen else ():
        table = table_with_symbol(written, symbol)
        if "csv" in chosen:
            files[f"{TABLES}/{stem}.csv"] = table_csv(table).encode()
        if "latex" in chosen:
            files[f"{TABLES}/{stem}.tex"] = table_latex(table, stem, caveat).encode()
    return files


def exported_files(folder: Path) -> list[str]:
    """The files in a run's folder that were exported from its report, which names each figure and table."""
    try:
        page = (folder / REPORT).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    found = []
    for tag, subfolder, suffixes in (
        ("figure", FIGURES, FORMATS),
        ("table", TABLES, _TABLE_SUFFIXES.values()),
    ):
        names = [html.unescape(name) for name in re.findall(rf'<{tag} [^<>]*?data-name="([^"]*)"', page)]
        stems = {*_distinct(map(_stem, names)), *_distinct(map(_ascii_stem, names))}
        found += [f"{subfolder}/{stem}.{suffix}" for stem in sorted(stems) for suffix in suffixes]
    return [name for name in found if (folder / name).is_file()]


def formats_among(files: Iterable[str]) -> tuple[list[str], list[str]]:
    """The formats of the figures and of the tables among exported files."""
    suffixes = {name.rpartition(".")[2] for name in files}
    tables = [name for name, suffix in _TABLE_SUFFIXES.items() if suffix in suffixes]
    return [name for name in FORMATS if name in suffixes], tables


def with_stems(blocks: Iterable[Block], kind: type[_Named]) -> Iterator[tuple[str, _Named]]:
    chosen = [block for block in blocks if isinstance(block, kind)]
    return zip(_distinct(_stem(block.name) for block in chosen), chosen, strict=True)


def _stem(name: str) -> str:
    return file_stem(name, also="_")


def _ascii_stem(name: str) -> str:
    """As earlier releases named the files in the runs that they stored."""
    return re.sub(r"[^a-z0-9_]+", "-", name.lower())[:60].strip("-")


def _distinct(stems: Iterable[str]) -> list[str]:
    taken: list[str] = []
    for stem in stems:
        taken.append(next(free_names(stem, taken)))
    return taken


def table_csv(table: Table) -> str:
    """Numbers are unrounded, an interval takes three columns, and notes take one of their own."""
    columns: list[list[object]] = []
    for place, heading in enumerate(table.header):
        columns += table_columns(heading, [row[place] for row in table.rows])
    header, *rows = zip(*columns, strict=True)
    return csv_text(header, rows)


def table_columns(heading: str, cells: Sequence[Cell]) -> Iterator[list[object]]:
    is_interval = any(len(cell.values) == 3 for cell in cells)
    name = re.sub(r" \([^()]*interval\)$", "", heading) if is_interval else heading
    yield [name, *(cell.values[0] if cell.values else cell.text for cell in cells)]
    for place, side in ((1, "lower"), (2, "upper")) if is_interval else ():
        limits = (cell.values[place] if len(cell.values) == 3 else None for cell in cells)
        yield [f"{name}, {'approximate ' if 'approximate' in heading else ''}{side}", *limits]
    if any(cell.note for cell in cells):
        yield ["Description", *(cell.note for cell in cells)]
