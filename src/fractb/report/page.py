"""The HTML report."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fractb.errors import InputError
from fractb.files import write_atomically
from fractb.report import export, style, words
from fractb.report.blocks import Section, every_block
from fractb.report.office.workbook import workbook
from fractb.report.restyle import SYMBOL
from fractb.report.sections import all_sections, overview
from fractb.report.templating import drawn_ahead, templates
from fractb.report.view import Results
from fractb.runs.folder import REPORT, is_run
from fractb.runs.run import Run
from fractb.runs.storing import update_run


def write_report(
    run: Run,
    path: str | Path | None = None,
    *,
    figures: str | Iterable[str] = (),
    tables: str | Iterable[str] = (),
    symbol: str = SYMBOL,
) -> Path:
    """Write a run's report as one self-contained page, a brief or a workbook.

    Args:
        run: A run, as `fit` or `load_run` returns it.
        path: An `.html`, `.docx` or `.xlsx` file, or an existing folder. By default, the run's folder.
        figures: Any of "png", "svg" and "pdf", to export each figure to the folder `figures` beside it.
        tables: Any of "csv" and "latex", to export each table to the folder `tables` beside it.
        symbol: The letter for the order in the exported figures and tables, such as "α" or "alpha".

    Returns:
        The report's path.

    Examples:
        `write_report(run, "paper/report.html", figures="pdf", tables="latex", symbol="α")`
    """
    figure_formats = export.formats(figures, style.FORMATS, "Figures")
    table_formats = export.formats(tables, export.TABLE_FORMATS, "Tables")
    if symbol != SYMBOL and not (figure_formats or table_formats):
        raise InputError("The symbol is for exported figures and tables. Ask for some, or leave it out.")
    target = _target(run, path)
    files = report_files(run, figure_formats, table_formats, target.name, symbol)
    if is_run(target.parent):
        update_run(target.parent, files)
    else:
        for name, content in files.items():
            write_atomically(target.parent / name, content)
    return target


def report_files(
    run: Run,
    figures: Sequence[str] = (),
    tables: Sequence[str] = (),
    name: str = REPORT,
    symbol: str = SYMBOL,
) -> dict[str, bytes]:
    """The report in the form that its `name` says, and its exports, by their paths in a run's folder."""
    results = Results(run)
    sections = all_sections(results)
    return {
        name: _FORMS[Path(name).suffix.lower()](results, sections),
        **export.figure_files(every_block(sections), figures, results.caveat, symbol),
        **export.table_files(every_block(sections), tables, results.caveat, symbol),
    }


def batch_page(rows: Sequence[Mapping[str, Any]]) -> str:
    """The overview of a batch."""
    return templates().get_template("batch.html").render(rows=rows)


def countries_page(
    rows: Sequence[Mapping[str, Any]], totals: Sequence[Mapping[str, Any]], credits: Sequence[str]
) -> str:
    """The overview of many national fits."""
    template = templates().get_template("countries.html")
    return template.render(rows=rows, totals=totals, credits=credits, words=words, sparkline=_sparkline)


def _sparkline(curve: Sequence[tuple[float, float]], last: float) -> tuple[str, str]:
    """SVG points for the years up to `last`, and for those from it."""
    first, span, top = curve[0][0], curve[-1][0] - curve[0][0], max(value for _, value in curve)
    points = {year: f"{116 * (year - first) / span:.1f},{30 - 30 * value / top:.1f}" for year, value in curve}
    past, ahead = ([point for year, point in points.items() if side * (year - last) >= 0] for side in (-1, 1))
    return " ".join(past), " ".join(ahead)


def _target(run: Run, path: str | Path | None) -> Path:
    if path is None:
        return (run.folder or Path()) / REPORT
    target = Path(path).expanduser()
    if target.is_dir():
        return target / REPORT
    if target.suffix.lower() not in _FORMS:
        raise InputError(
            f"{path}: a report cannot be saved under that name. End it with .html, .docx or .xlsx, or name "
            "an existing folder."
        )
    return target


def _page(results: Results, sections: Sequence[Section]) -> bytes:
    template = templates().get_template("report.html")
    return template.render(
        summary=results.summary,
        subtitle=overview.subtitle(results),
        caveat=results.caveat,
        findings=overview.findings(results),
        sections=sections,
        drawn=drawn_ahead(sections),
    ).encode()


def _brief(results: Results, sections: Sequence[Section]) -> bytes:
    from fractb.report.office.brief import brief  # its library is slow to import

    return brief(results, sections)


_FORMS = {".html": _page, ".htm": _page, ".docx": _brief, ".xlsx": workbook}
