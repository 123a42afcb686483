"""Pooling a parameter over runs."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from fractb.errors import InputError
from fractb.report import style
from fractb.report.figures.pooled import pooled_forest
from fractb.runs.folder import is_finished, is_run, load_run
from fractb.runs.pooling import Pool, pool_runs
from fractb.runs.run import Run

Stored = Run | str | Path


def pool(
    runs: Stored | Iterable[Stored] | Mapping[str, Stored],
    parameter: str = "order",
    *,
    plot: str | Path | None = None,
) -> Pool:
    """Estimate a parameter's mean and spread across runs on separate data, without refitting.

    Args:
        runs: Runs, run folders or the folder of a batch. A mapping gives them names. Each run's prior is
            divided out.
        parameter: The one to pool.
        plot: A PNG, SVG or PDF file for the forest plot.

    Returns:
        The pooled estimate. Its `prior` can be given to `fit`, as `order=` or among its `parameters`.

    Examples:
        ```python
        pooled = pool(["runs/ferebee", "runs/sutherland"])
        run = fit("cases.csv", order=pooled.prior)
        ```
    """
    if plot is not None:
        style.format_of(plot)
    named = dict(runs) if isinstance(runs, Mapping) else _named([runs] if isinstance(runs, Stored) else runs)
    found = pool_runs({n: r if isinstance(r, Run) else load_run(r) for n, r in named.items()}, parameter)
    if plot is not None:
        style.save_figure(pooled_forest(found), Path(plot).expanduser())
    return found


def _named(runs: Iterable[Stored]) -> dict[str, Stored]:
    """By their folders' own names, or whole paths if those are not distinct."""
    listed = [each for run in runs for each in _within(run)]
    paths = [
        Path(run.folder or f"run {place}") if isinstance(run, Run) else Path(run)
        for place, run in enumerate(listed, 1)
    ]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A run is named twice, so its data would count twice. Leave one out.")
    is_distinct = len({path.name for path in paths} - {""}) == len(paths)
    return {path.name if is_distinct else str(path): run for path, run in zip(paths, listed, strict=True)}


def _within(run: Stored) -> Iterator[Stored]:
    """A folder of runs stands for those that are finished."""
    folder = None if isinstance(run, Run) else Path(run).expanduser()
    inner = [] if folder is None or is_run(folder) else sorted(filter(is_finished, folder.glob("*/")))
    yield from inner
    if not inner:
        yield folder or run
