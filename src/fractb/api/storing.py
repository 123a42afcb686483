"""Writing a run to its folder together with its report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from fractb.report.export import exported_files, formats_among
from fractb.report.page import report_files
from fractb.runs.folder import is_finished, is_run, load_run
from fractb.runs.run import Run
from fractb.runs.stored.claims import claimed
from fractb.runs.stored.transaction import Files
from fractb.runs.storing import replace_run, update_run


def store_run(run: Run, files: Files, folder: Path, *, continued: bool = False) -> Run:
    """Put a run's `files` in a claimed folder. Old exports are removed, or redrawn if it is `continued`."""
    exported = exported_files(folder)
    formats = formats_among(exported if continued else ())
    if is_finished(folder):
        replace_run(folder, {**files, **report_files(run, *formats)}, exported)
    else:  # with no older run to keep, the results need not wait for the report
        replace_run(folder, files, exported)
        update_run(folder, report_files(run, *formats))
    return replace(run, folder=folder)


def revise_run(run: Run | str | Path, revised: Callable[[Run], Run], files: Callable[[Run], Files]) -> Run:
    """The `revised` run. If it has a folder, its changed `files`, report and exports are written there."""
    if isinstance(run, Run) and run.folder is None:
        return revised(run)
    folder = Path(str(run.folder if isinstance(run, Run) else run)).expanduser()
    with opened(folder) as stored:  # afresh, as the folder may have changed since the `Run` was made
        if isinstance(run, Run):
            stored = _with_functions_of(run, stored)
        result = revised(stored)
        exported = exported_files(folder)
        update_run(folder, {**files(result), **report_files(result, *formats_among(exported))}, exported)
    return result


def _with_functions_of(held: Run, stored: Run) -> Run:
    """A folder holds no code, so the Python functions come from the run that the user holds."""
    if (held.inputs.model.text, held.summary["data_digest"]) != (
        stored.inputs.model.text,
        stored.summary["data_digest"],
    ):
        return stored
    model = replace(stored.inputs.model, code=held.inputs.model.code)
    return replace(
        stored, inputs=replace(stored.inputs, model=model, own_likelihood=held.inputs.own_likelihood)
    )


@contextmanager
def opened(folder: Path) -> Iterator[Run]:
    """The folder's run, which no other command may change until the block ends."""
    with claimed(folder) if is_run(folder) else nullcontext():
        yield load_run(folder)
