"""`fractb provinces`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fractb.cli.option_groups import option_groups
from fractb.data.options import DataOptions
from fractb.errors import InputError


@option_groups
def provinces(
    country: Annotated[str, typer.Argument(metavar="COUNTRY", help="A country's name or ISO code.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Each place's cases and population, by year or month.")
    ],
    data: DataOptions,
    out: Annotated[Path | None, typer.Option(help="The folder. Default: runs/COUNTRY-provinces.")] = None,
    deaths: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of registered TB deaths.")
    ] = None,
    evidence: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Local surveys and inventory studies, by place.")
    ] = None,
    boundaries: Annotated[
        Path | None, typer.Option(metavar="GEOJSON", help="The places' shapes, for a map.")
    ] = None,
    through: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Ignore TB data after this year.")
    ] = None,
    until: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year to forecast. Default: 2035.")
    ] = None,
    who: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="WHO's files, in place of the bundled.")
    ] = None,
    mcmc: Annotated[
        bool, typer.Option(help="Sample the nation's posterior, or stop at an approximation.")
    ] = True,
    seed: Annotated[int, typer.Option(help="The seed of every random number.")] = 1,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the fit in --out.")] = False,
) -> None:
    """Fit a country's provinces together, so that they add up to the nation."""
    from fractb.api.provinces import provinces as fit_provinces
    from fractb.runs.folder import REPORT
    from fractb.runs.stored.claims import new_folder
    from fractb.text import file_stem

    reading = data.model_dump(exclude_unset=True)
    if "country" in reading:
        raise InputError("--country would choose one place of the file, and all are fitted. Leave it out.")
    usual = Path("runs", f"{file_stem(country)}-provinces")
    with nullcontext(out or usual) if out or overwrite else new_folder(usual) as folder:
        found = fit_provinces(
            country,
            file,
            out=folder,
            deaths=deaths,
            evidence=evidence,
            boundaries=boundaries,
            through=through,
            until=until,
            who=who,
            mcmc=mcmc,
            seed=seed,
            overwrite=overwrite,
            progress=True,
            **reading,
        )
    print(f"{found}\nReport: {folder / REPORT}")
