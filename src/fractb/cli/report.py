"""`fractb report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write. Default: RUN/report.html.")
    ] = None,
    figures: Annotated[
        list[str] | None, typer.Option(metavar="F,G", help="Also export the figures: png, svg or pdf.")
    ] = None,
    tables: Annotated[
        list[str] | None, typer.Option(metavar="F,G", help="Also export the tables: csv or latex.")
    ] = None,
) -> None:
    """Redraw a run's report without refitting, and export its figures and tables."""
    from fractb.report.export import FIGURES, TABLES
    from fractb.report.page import write_report
    from fractb.runs.folder import load_run

    page = write_report(load_run(run), out, figures=figures or (), tables=tables or ())
    print(f"Report: {page}")
    for folder, asked in ((FIGURES, figures), (TABLES, tables)):
        if asked:
            print(f"{folder.capitalize()}: {page.parent / folder}")
