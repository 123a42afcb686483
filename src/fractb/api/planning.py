"""A programme's plans, and new counts for a finished run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from fractb.api.storing import revise_run, store_run
from fractb.data.options import DataOptions
from fractb.data.read import read_series
from fractb.errors import InputError
from fractb.files import write_atomically
from fractb.forecast.plans.sheet import read_plans
from fractb.inference.inputs.keywords import ReadingKeywords, listing
from fractb.jobs.progress import monitoring
from fractb.report.office.workbook import one_sheet
from fractb.runs.extending import extended
from fractb.runs.fitting import fit_in_memory, fit_with_checkpoints
from fractb.runs.folder import check_free, load_run
from fractb.runs.planning import Plans, starter
from fractb.runs.run import Run, results_of
from fractb.runs.stored.claims import claimed
from fractb.runs.storing import forecast_files
from fractb.runs.updating.counts import with_new_counts
from fractb.runs.updating.update import Update, earlier_posterior
from fractb.text import csv_text
from fractb.tomlfile import validate

if TYPE_CHECKING:
    import pandas as pd


def plan(run: Run | str | Path, targets: str | Path | pd.DataFrame) -> Plans:
    """Turn a programme's targets into scenarios of a national run, with no refit.

    Args:
        run: A run of `national`, or its folder. A run that has a folder is updated there.
        targets: A CSV or Excel file, or a table, with the columns plan, measure, year and value. Each plan
            replaces any stored scenario of its name. The forecast is lengthened to the last target.

    Returns:
        The tables `targets` and `averted`, with the updated `run`.

    Examples:
        ```python
        print(plan("runs/kenya", "plans.csv"))
        ```
    """
    plans = read_plans(targets)
    last = max(target.year for each in plans for target in each.targets)

    def revised(stored: Run) -> Run:
        is_longer = stored.inputs.spec.nation and last >= results_of(stored).forecast.end[-1]
        return extended(stored, plans, (), **({"until": last} if is_longer else {}))

    return Plans(revise_run(run, revised, forecast_files), tuple(each.name for each in plans))


def write_starter_plan(run: Run | str | Path, path: str | Path) -> Path:
    """Write a sheet of targets that holds the place's present values, to edit and give to `plan`.

    Args:
        run: A run of `national`, or its folder.
        path: A new file that ends in .csv or .xlsx.

    Returns:
        The sheet's path.

    Examples:
        ```python
        write_starter_plan("runs/kenya", "plans.xlsx")
        ```
    """
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(
            f"{path}: a starter sheet cannot be saved under that name. End it with .xlsx or .csv."
        )
    if target.exists():
        raise InputError(f"{path} exists, and may hold your targets. Give the starter sheet another name.")
    header, *rows = starter(_opened(run))
    is_text = target.suffix.lower() == ".csv"
    write_atomically(target, csv_text(header, rows) if is_text else one_sheet("Plans", header, rows))
    return target


@listing(ReadingKeywords)
def update(
    run: Run | str | Path,
    counts: str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    trust_counts: bool = False,
    progress: bool = False,
    **reading: Unpack[ReadingKeywords],
) -> Update:
    """Set new counts beside a run's forecast, and fit again from its posterior. The run itself is untouched.

    Args:
        run: A finished run, or its folder.
        counts: A file or table of the first series. It may hold the new periods alone, or revise old ones.
        out: A new folder for the new run. Without it, nothing is written.
        trust_counts: Fit counts that lie far outside the forecast, as those in other units would.
        progress: Print the choices made and a progress bar.
        **reading: How to read the file, as in `fit`: for example `column` or `country`.

    Returns:
        Where each count fell and what changed, with the new `run`.

    Examples:
        ```python
        print(update("runs/kenya", "new.csv", out="runs/kenya-2025"))
        ```
    """
    before = _opened(run)
    if before.inputs.spec.is_cohort:
        raise InputError("A cohort has no later periods to add. Fit its whole life table again.")
    is_head_count = results_of(before).main.measure in ("start", "middle")
    series = read_series(counts, validate(DataOptions, reading, "The options"), head_count=is_head_count)
    news = with_new_counts(before, series, trust_counts)
    earlier = earlier_posterior(before)
    with monitoring(progress) as monitor:
        if out is None:
            return Update(before, fit_in_memory(news.inputs, monitor, earlier), news)
        folder = Path(out).expanduser()
        if before.folder and folder.resolve().is_relative_to(before.folder.resolve()):
            raise InputError(f"{out} is within the old run, which stays as it is. Give --out a new folder.")
        with claimed(folder):
            check_free(folder, reuse=False)
            after, files = fit_with_checkpoints(news.inputs, folder, monitor, earlier=earlier)
            monitor.stage("Drawing the report")
            return Update(before, store_run(after, files, folder), news)


def _opened(run: Run | str | Path) -> Run:
    return run if isinstance(run, Run) else load_run(run)
