"""One command for a country's places."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from fractb.api.national import national
from fractb.countries.evidence import read_local_evidence
from fractb.data.options import DataOptions
from fractb.data.publishers.countries import published_country
from fractb.errors import InputError
from fractb.forecast.horizon import yearly_stop
from fractb.inference.inputs.keywords import PlacesKeywords, listing
from fractb.jobs.progress import monitoring
from fractb.report.boundaries import read_boundaries
from fractb.report.provinces import provinces_page
from fractb.runs.folder import REPORT, SUMMARY, check_empty, is_run
from fractb.runs.stored.claims import claimed
from fractb.runs.stored.transaction import change_together
from fractb.runs.storing import summary_bytes
from fractb.subnational.figures import LOCAL_MEASURES, check_evidence
from fractb.subnational.fitting import fit_places
from fractb.subnational.result import Provinces
from fractb.subnational.screening import coverage_of, without_broken_counts
from fractb.subnational.table import LEAST_YEARS, read_places
from fractb.text import csv_text
from fractb.tomlfile import validate

if TYPE_CHECKING:
    import pandas as pd

NATION, PLACES, OVERVIEW = "nation", "places.csv", "overview.csv"
_MOST_AHEAD = 30  # years


@listing(PlacesKeywords)
def provinces(
    country: str,
    data: str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    deaths: str | None = None,
    evidence: str | Path | pd.DataFrame | None = None,
    boundaries: str | Path | None = None,
    through: int | None = None,
    until: int | None = None,
    who: str | Path | None = None,
    mcmc: bool = True,
    seed: int = 1,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Unpack[PlacesKeywords],
) -> Provinces:
    """Fit a country's provinces or districts together, so that they add up to the nation, and forecast each.

    Args:
        country: Its name or ISO code.
        data: A file or table with a place, a time, the cases notified and, if possible, a population.
        out: A folder for `places.csv`, the page and the nation's run. Without it nothing is written.
        deaths: The column of registered TB deaths.
        evidence: A sheet of local surveys and inventory studies, as for `national`, with a column `place`.
        boundaries: A GeoJSON file of the places, for a map.
        through: Ignore TB data after this year. Later counts are set beside the forecast.
        until: The last year to forecast. By default 2035, or five years on if that is later.
        who: A folder of WHO's files, in place of the bundled figures.
        mcmc: Whether to sample the nation's posterior, or stop at an approximation.
        seed: The seed of every random number.
        overwrite: Whether to replace an earlier result in `out`.
        progress: Whether to print what is being done.
        **reading: How to read `data`, as for `fit`: `column`, `sheet`, `where` and so on.

    Returns:
        A table of the places, their forecasts and their draws.

    Examples:
        ```python
        print(provinces("Brazil", "states.csv", deaths="deaths", out="runs/brazil").table)
        ```
    """
    options = validate(DataOptions, reading, "The options")
    if isinstance(options.population, int | float):
        raise InputError("One population cannot serve every place. Give the file a column of them.")
    if out is None and (overwrite or boundaries):
        raise InputError("overwrite and boundaries act on what is written. Name a folder with out=.")
    figures = published_country(country, who)
    counts = read_places(data, figures, options, deaths)
    table = counts.in_years(counts.years <= (through or math.inf))
    if len(table.years) < LEAST_YEARS or np.isnan(table.cases).all(axis=1).any():
        raise InputError(
            f"--through {through} leaves under {LEAST_YEARS} years, or a place with none. Give a later one."
        )
    if deaths and np.isnan(table.deaths).all():
        raise InputError(
            f'"{deaths}" has no whole year among those fitted. Leave out --deaths, or fit more years.'
        )
    table = without_broken_counts(table, figures)
    coverage = coverage_of(table, figures)
    local = {} if evidence is None else read_local_evidence(evidence, LOCAL_MEASURES)
    check_evidence(local, table)
    shapes = None if boundaries is None else read_boundaries(boundaries, table.names)
    last = int(table.years[-1])
    until = int(yearly_stop(last + 1)) - 1 if until is None else until
    if not last < until <= last + _MOST_AHEAD:
        raise InputError(
            f"--until {until} is not within {_MOST_AHEAD} years after the data, which end in {last}."
        )

    folder = None if out is None else Path(out).expanduser()
    with claimed(folder) if folder else nullcontext():
        if folder:
            _require_free(folder, overwrite)
        nation = national(
            country,
            out=folder / NATION if folder else None,
            through=through,
            who=who,
            strata="none",
            mcmc=mcmc,
            seed=seed,
            overwrite=folder is not None,
            progress=progress,
        )
        with monitoring(progress) as monitor:
            monitor.stage(f"Fitting {len(table.names):,} places together")
            later = counts.in_years(counts.years > last)
            found = fit_places(table, later, figures, coverage, local, nation, until)
        if shapes and shapes.unmatched:
            found.summary["notes"].append(f"No boundary matches: {', '.join(shapes.unmatched)}.")
        if folder:
            files = {PLACES: _csv(found.forecast), OVERVIEW: _csv(found.table.reset_index())}
            files |= {
                REPORT: provinces_page(found, counts, shapes).encode(),
                SUMMARY: summary_bytes(found.summary),
            }
            change_together(folder, files, ())
    return replace(found, folder=folder)


def _require_free(folder: Path, overwrite: bool) -> None:
    """A folder with only the nation's run is that of an interrupted fit, which is taken up afresh."""
    if not is_run(folder / NATION):
        check_empty(folder, "a fit of places")
    elif (folder / PLACES).exists() and not overwrite:
        raise InputError(f"{folder} already holds a fit of places. Choose another --out, or add --overwrite.")


def _csv(table: pd.DataFrame) -> bytes:
    return csv_text(table.columns, table.itertuples(index=False)).encode()
