"""`fractb report`, `compare` and `pool`, which read finished runs."""

import json
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fractb.cli.console import warn
from fractb.errors import InputError


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A .html page, .docx brief or .xlsx workbook. Default: RUN/report.html."
        ),
    ] = None,
    figures: Annotated[
        list[str] | None, typer.Option(metavar="F,G", help="Also export the figures: png, svg or pdf.")
    ] = None,
    tables: Annotated[
        list[str] | None, typer.Option(metavar="F,G", help="Also export the tables: csv or latex.")
    ] = None,
    symbol: Annotated[
        str, typer.Option(metavar="LETTER", help="The order's letter in exports, such as alpha.")
    ] = "vartheta",
) -> None:
    """Redraw a run's report without refitting, and export its figures and tables."""
    from fractb.api.storing import opened
    from fractb.report.export import FIGURES, TABLES
    from fractb.report.page import write_report
    from fractb.runs.folder import load_run

    for flag, given in (("--figures", figures), ("--tables", tables)):
        if given and not "".join(given).strip(", "):
            raise InputError(f"{flag} names no format. Give one, or leave it out.")
    with nullcontext(load_run(run)) if out else opened(run) as stored:
        page = write_report(
            stored,
            out,
            figures=figures or (),
            tables=tables or (),
            symbol="ϑ" if symbol == "vartheta" else symbol,
        )
    print(f"Report: {page}")
    for folder, asked in ((FIGURES, figures), (TABLES, tables)):
        if asked:
            print(f"{folder.capitalize()}: {page.parent / folder}")


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run folders on the same data.")],
    predictive: Annotated[bool, typer.Option(help="Score one period ahead, which needs refits.")] = True,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Rank models, operators and orders fitted to the same data."""
    from fractb.api import comparing
    from fractb.runs.comparison import TIED
    from fractb.text import csv_text, in_words

    table = comparing.compare(runs, predictive=predictive, progress=True).reset_index()
    for name in table.loc[table["converged"].eq(False), "run"]:
        warn(f"The chain of {name} did not converge, so its WAIC is unreliable.")
    if csv:
        print(csv_text(table.columns, table.itertuples(index=False)), end="")
        return
    print(
        table.drop(columns=["converged", "verdict"])
        .dropna(axis="columns", how="all")
        .to_string(index=False, float_format="{:.1f}".format, na_rep="-")
    )
    print("\nThe best is first. Lower criteria are better, and a gap under about 4 is weak evidence.")
    if predictive:
        print("A higher predictive score is better. A difference within two standard errors may be chance.")
    tied = table.loc[table["verdict"].eq(TIED), "run"]
    if len(tied):
        print(f"The data cannot tell {in_words(tied, 'or')} apart from {table['run'][0]}.")


def pool(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="Run folders on separate data, or a batch's folder."),
    ],
    parameter: Annotated[str, typer.Option(metavar="NAME", help="What to pool.")] = "order",
    out: Annotated[
        Path | None, typer.Option(help="The forest plot: PNG, SVG or PDF. Default: pool-NAME.png.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, and draw only with --out.")] = False,
) -> None:
    """Estimate a parameter's mean and spread across runs, without refitting."""
    from fractb.api import pooling

    stem = re.sub(r"\W+", "-", parameter).strip("-")
    plot = out or (None if as_json else Path(f"pool-{stem}.png"))
    found = pooling.pool(runs, parameter, plot=plot)
    if as_json:
        print(json.dumps(found.to_dict(), indent=1, allow_nan=False), flush=True)
    else:
        print("\n".join([*found.lines(), f"Forest plot: {plot}"]), flush=True)
    for warning in found.warnings:
        warn(warning)
