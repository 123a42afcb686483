"""`fractb data`: see how a file is understood, and download WHO's files."""

from pathlib import Path
from typing import Annotated

import typer

from fractb.cli.option_groups import option_groups
from fractb.data.options import DataOptions

app = typer.Typer(help="Look at a data file, or download WHO's.", no_args_is_help=True)


@app.command()
@option_groups
def show(file: Annotated[Path, typer.Argument(help="A CSV, TSV or Excel file.")], data: DataOptions) -> None:
    """Print the series as understood, and every guess made."""
    from fractb.data.reading import read_series
    from fractb.data.stored import series_to_csv

    typer.echo(series_to_csv(read_series(file, data)), nl=False)
