"""Comparing runs."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from fractb.jobs.progress import monitoring
from fractb.runs.comparison import compare_runs
from fractb.runs.folder import load_run
from fractb.runs.run import Run

Stored = Run | str | Path


def compare(
    runs: Iterable[Stored] | Mapping[str, Stored], *, predictive: bool = True, progress: bool = False
) -> pd.DataFrame:
    """Rank runs that share their data, the best first.

    Args:
        runs: Runs or run folders, with any models, operators and orders. A mapping gives them names.
        predictive: Whether to sum the log density of each later period given only the earlier ones, which
            needs refits. Otherwise the ranking is by WAIC, or by AIC without MCMC.
        progress: Whether to print what is being done.

    Returns:
        A row for each run, with its errors and criteria. `difference` is the gap in score to the best run.
        `verdict` says whether the data can tell a run from the best.

    Examples:
        `compare({"order": fit(data), "fractal": fit(data, order=1, fractal="uniform(0.5, 1)")})`
    """
    if not isinstance(runs, Mapping):
        listed = [runs] if isinstance(runs, Stored) else runs
        runs = {_name(run, position): run for position, run in enumerate(listed, 1)}
    loaded = {name: run if isinstance(run, Run) else load_run(run) for name, run in runs.items()}
    with monitoring(progress) as monitor:
        return compare_runs(loaded, predictive, monitor)


def _name(run: Stored, position: int) -> str:
    return str(run.folder or f"run {position}") if isinstance(run, Run) else str(run)
