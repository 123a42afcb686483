"""Many places from one file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from fractb.api.fitting import sources_of
from fractb.batch import folder as batch
from fractb.errors import InputError
from fractb.files import write_atomically
from fractb.inference.inputs.keywords import FitKeywords, listing
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.specfile import with_options
from fractb.jobs.progress import monitoring
from fractb.jobs.workers import check_workers, each_result
from fractb.report.page import batch_page, report_files
from fractb.runs.fitting import fit_to_files
from fractb.runs.stored.claims import claimed
from fractb.text import csv_text


@listing(FitKeywords)
def fit_many(
    data: str | Path | pd.DataFrame,
    out: str | Path,
    *,
    only: str | Sequence[str] = (),
    backtest: bool = True,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Unpack[FitKeywords],
) -> pd.DataFrame:
    """Fit every place in a file, each into its own run folder. One that fails does not stop the rest.

    Args:
        data: A fit file, a data file or a pandas table, with several places.
        out: The folder for the runs and their overview. Places that are finished there are skipped.
        only: The places to fit. By default, all.
        backtest: Whether each fit includes a quick backtest.
        overwrite: Fit finished places again.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a Dask cluster, to use in their place.
        progress: Print the choices made and a progress bar.
        **options: As for `fit`.

    Returns:
        The rows of `overview.csv`.

    Examples:
        ```python
        overview = fit_many("districts.csv", "runs/districts", mcmc=False)
        ```
    """
    named = [only] if isinstance(only, str) else only
    read = partial(_places, data, named, backtest, options)
    rows = fit_places(read, out, _write_overview, overwrite, workers, scheduler, progress)
    return pd.DataFrame(rows, columns=list(batch.COLUMNS)).set_index("place")


def fit_places(
    read: Callable[[], Mapping[str, Inputs | InputError]],
    out: str | Path,
    write_overview: Callable[[batch.BatchFolder], list[dict[str, Any]]],
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> list[dict[str, Any]]:
    """Fit what is unfinished. The overview is written even after an interruption, and its rows returned."""
    check_workers(workers, scheduler)
    path = Path(out).expanduser()
    with claimed(path), monitoring(progress) as monitor:
        folder = batch.BatchFolder(path)
        monitor.stage("Reading the data")
        places = read()
        waiting = folder.claim(places, overwrite)
        names = list(waiting)
        monitor.note(f"{len(names)} of {len(places)} places to fit.")
        monitor.progress("Fitting", 0, len(names))
        try:
            outcomes = each_result(_run_files, list(waiting.values()), workers=workers, scheduler=scheduler)
            for done, (index, outcome) in enumerate(outcomes, 1):
                folder.store(names[index], outcome)
                monitor.note(f"{names[index]}: {outcome if isinstance(outcome, Exception) else 'done'}")
                monitor.progress("Fitting", done, len(names))
        finally:
            rows = write_overview(folder)
    return rows


def _write_overview(folder: batch.BatchFolder) -> list[dict[str, Any]]:
    rows = folder.rows()
    write_atomically(folder.path / batch.TABLE, csv_text(batch.COLUMNS, map(dict.values, rows)))
    write_atomically(folder.path / batch.PAGE, batch_page(rows))
    return rows


def _places(
    data: object, only: Sequence[str], backtest: bool, options: Mapping[str, Any]
) -> dict[str, Inputs | InputError]:
    sources = sources_of(data, options)
    if not backtest and "quick-backtest" in options.get("check", ()):
        raise InputError(
            "--no-backtest skips what --check quick-backtest asks for. Leave out one of the two."
        )
    spec = sources.spec
    if backtest:
        sources = replace(sources, spec=with_options(spec, {"check": [*spec.check, "quick-backtest"]}))
    places: dict[str, Inputs | InputError] = {}
    for name in filter(None, [*only, options.get("country")]):
        inputs = sources.load(str(name))
        places[inputs.series[0].place or name] = inputs
    places = places or sources.load_each_place()
    if not places:
        raise InputError("The data hold one series and name no places. Use `fractb fit` for them.")
    for place, found in places.items():
        if isinstance(found, Inputs):
            title = f"{place}: {spec.title or f'{found.model.name} fit'}"
            places[place] = replace(found, source=place).revised(title=title)
    return places


def _run_files(inputs: Inputs) -> dict[str, bytes]:
    """A whole run folder as bytes, since a worker may share no disk with the caller."""
    run, files = fit_to_files(inputs)
    return {**files, **report_files(run)}
