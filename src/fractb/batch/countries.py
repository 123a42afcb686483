"""Every country's national fit, and their totals by region."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fractb.api.national import national_inputs
from fractb.batch import folder as batch
from fractb.batch.places import fit_places
from fractb.batch.totals import (
    COLUMNS,
    TOTAL_COLUMNS,
    CountryQuantiles,
    country_row,
    read_outlook,
    total_rows,
)
from fractb.data.publishers.countries import all_countries, find_country
from fractb.errors import InputError
from fractb.files import write_atomically
from fractb.inference.inputs.load import Inputs
from fractb.report.page import countries_page
from fractb.text import csv_text

TOTALS = "totals.csv"


def national_many(
    out: str | Path,
    *,
    only: str | Sequence[str] = (),
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Run `national` for every country and area, each into its own folder. One that fails does not stop the
    rest.

    Args:
        out: The folder for the runs, their overview and `totals.csv`, which adds up WHO's regions and the
            world. Countries that are finished there are skipped.
        only: The countries to fit. By default, all.
        overwrite: Fit finished countries again.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a Dask cluster, to use in their place.
        progress: Print the choices made and a progress bar.
        **options: As for `national`.

    Returns:
        The rows of `overview.csv`.

    Examples:
        ```python
        overview = national_many("runs/world", only=["Kenya", "Uganda"], mcmc=False)
        ```
    """

    def places() -> dict[str, Inputs | InputError]:
        named = [only] if isinstance(only, str) else only
        found: dict[str, Inputs | InputError] = {}
        for country in map(find_country, named) if named else all_countries():
            try:
                found[country.name] = national_inputs(country.iso3, **options)
            except InputError as error:
                found[country.name] = error
        if all(isinstance(each, InputError) for each in found.values()):
            raise InputError(f"No country can be fitted. {next(iter(found.values()))}")
        return found

    rows = fit_places(places, out, _write_overview, overwrite, workers, scheduler, progress)
    return pd.DataFrame(rows, columns=list(COLUMNS)).set_index("place")


def _write_overview(folder: batch.BatchFolder) -> list[dict[str, Any]]:
    rows, outlooks = [], list[CountryQuantiles]()
    for row in folder.rows():
        try:
            outlook = read_outlook(folder.path / row["folder"]) if row["folder"] else None
        except InputError as error:
            outlook, row = None, row | {"status": "failed", "folder": None, "reason": str(error)}
        outlooks += [outlook] if outlook else []
        rows.append({key: row.get(key) for key in COLUMNS} | (country_row(outlook) if outlook else {}))
    totals = total_rows(outlooks)
    for name, columns, table in ((batch.TABLE, COLUMNS, rows), (TOTALS, TOTAL_COLUMNS, totals)):
        write_atomically(
            folder.path / name, csv_text(columns, ([row[key] for key in columns] for row in table))
        )
    credits = dict.fromkeys(credit for outlook in outlooks for credit in outlook.national.credits)
    write_atomically(folder.path / batch.PAGE, countries_page(rows, totals, list(credits)))
    return rows
