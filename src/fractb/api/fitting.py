"""Fitting, and keeping the result."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from fractb.api.storing import store_run
from fractb.errors import InputError
from fractb.inference.inputs.keywords import FitKeywords, listing
from fractb.inference.inputs.load import Inputs, Sources
from fractb.inference.inputs.specfile import is_fit_file, load_spec, option_keys
from fractb.jobs.progress import monitoring
from fractb.models.loading import BuildsModel, load_model
from fractb.models.model import Model
from fractb.runs.fitting import fit_in_memory, fit_with_checkpoints
from fractb.runs.folder import check_free
from fractb.runs.resuming import unfinished_fit
from fractb.runs.run import Run
from fractb.runs.stored.claims import claimed
from fractb.runs.stored.fingerprints import FIT_FILE
from fractb.runs.stored.transaction import recover
from fractb.runs.storing import run_files

if TYPE_CHECKING:
    import pandas as pd


@listing(FitKeywords)
def fit(
    data: str | Path | pd.DataFrame | pd.Series,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    extend: int = 0,
    progress: bool = False,
    **options: Unpack[FitKeywords],
) -> Run:
    """Fit a model to a series of cases, estimate the fractional order, and forecast.

    Args:
        data: A fit file, a data file or a pandas table.
        out: A folder for the run and its report. Without it, nothing is written.
        overwrite: Replace a run that is in `out` already.
        resume: Continue that run from its last checkpoint.
        extend: Lengthen that run's chain by this many steps.
        progress: Print the choices made and a progress bar.
        **options: The keys of a fit file, including those of `[data]` and `[sampler]`.

    Returns:
        The estimates, the verdict on the order, the draws and the forecast.

    Examples:
        ```python
        run = fit("cases.csv", population=30e6, out="runs/mine")
        print(run.parameters)
        ```
    """
    if resume and not extend and out is not None:
        data = _fit_to_resume(data, Path(out).expanduser())
    return fit_inputs(
        inputs_of(data, options), out, overwrite=overwrite, resume=resume, extend=extend, progress=progress
    )


def _fit_to_resume(data: Any, folder: Path) -> Any:
    """A run's own fit file stands for that of an interrupted fit, if one is to replace the run."""
    if is_fit_file(data) and Path(data).expanduser().resolve() == (folder / FIT_FILE).resolve():
        return (unfinished_fit(folder) or folder) / FIT_FILE
    return data


def fit_inputs(
    inputs: Inputs, out: str | Path | None, *, overwrite: bool, resume: bool, progress: bool, extend: int = 0
) -> Run:
    if out is None and (overwrite or resume or extend):
        raise InputError("overwrite, resume and extend act on a run folder. Name one with out=.")
    if extend < 0:
        raise InputError(f"A chain cannot be extended by {extend} steps. Give a number above 0.")
    with monitoring(progress) as monitor:
        if out is None:
            return fit_in_memory(inputs, monitor)
        folder = Path(out).expanduser()
        with claimed(folder):
            run, files = fit_with_checkpoints(
                inputs, folder, monitor, overwrite=overwrite, resume=resume, extend=extend
            )
            monitor.stage("Drawing the report")
            return store_run(run, files, folder, continued=not overwrite)


def save_run(run: Run, folder: str | Path, *, overwrite: bool = False) -> Run:
    """Write a run and its report to a folder.

    Args:
        run: A run, as from `fit` without `out`.
        folder: Where to write it.
        overwrite: Replace a run that is there already.

    Returns:
        The run as stored there.

    Examples:
        ```python
        run = save_run(fit("cases.csv"), "runs/mine")
        ```
    """
    folder = Path(folder).expanduser()
    with claimed(folder):
        check_free(folder, reuse=overwrite)
        return store_run(run, run_files(run), folder)


def inputs_of(data: object, options: Mapping[str, Any]) -> Inputs:
    """Read everything that a fit of `data` needs."""
    return sources_of(data, options).load()


def sources_of(data: object, options: Mapping[str, Any]) -> Sources:
    import pandas as pd

    frame = data.to_frame(data.name or "cases") if isinstance(data, pd.Series) else data
    if not isinstance(frame, str | Path | pd.DataFrame):
        raise InputError(f"A {type(data).__name__} cannot be fitted. Give a file's path or a pandas table.")
    if is_fit_file(frame):
        recover(Path(str(frame)).expanduser().parent)  # it may be a run's own
    as_text = dict(options)  # what a fit file could say
    model = own_likelihood = None
    if isinstance(options.get("model"), Model | BuildsModel | Mapping):
        model = load_model(options["model"])
        as_text["model"] = model.name
    if callable(options.get("likelihood")):
        own_likelihood, as_text["likelihood"] = options["likelihood"], "own"
    spec = load_spec(frame, as_text)
    table = frame if isinstance(frame, pd.DataFrame) else None
    name = str(frame) if is_fit_file(frame) else "The fit"
    return Sources(spec, model or load_model(spec.model), table, name, option_keys(options), own_likelihood)
