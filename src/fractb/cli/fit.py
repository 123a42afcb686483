"""`fractb fit` and `fractb batch`, with `init` and `examples` to start from."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fractb.cli.console import warn
from fractb.cli.option_groups import option_groups
from fractb.cli.shared import InputArgument, SchedulerOption, SetOption, WorkersOption, given_options
from fractb.data.options import DataOptions
from fractb.errors import InputError
from fractb.examples import copy_examples, example_files
from fractb.files import write_atomically
from fractb.inference.inputs.spec import FitOptions, SamplerSpec, SeriesOptions

if TYPE_CHECKING:
    import pandas as pd

    from fractb.runs.run import Run


@option_groups
def fit(
    source: InputArgument,
    fit: FitOptions,
    data: DataOptions,
    observation: SeriesOptions,
    sampler: SamplerSpec,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: runs/NAME.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in --out.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue an interrupted run.")] = False,
    extend: Annotated[int, typer.Option(min=0, metavar="STEPS", help="Lengthen a finished chain.")] = 0,
    values: SetOption = None,
) -> None:
    """Fit a model to case data, forecast, and write the report."""
    from fractb.jobs.precompiling import compile_ahead

    compile_ahead()
    from fractb.api import fitting

    options = given_options(values, fit, data, observation, sampler)
    options |= {"overwrite": overwrite, "resume": resume, "extend": extend, "progress": True}
    again = resume or overwrite or extend > 0
    fit_and_print(lambda folder: fitting.fit(source, out=folder, **options), source, out, again)


def fit_and_print(make: Callable[[Path], "Run"], name: str | Path, out: Path | None, again: bool) -> None:
    """Fit into `out`, or else a folder named after `name`: a new one, or `again` the last."""
    from fractb.runs.folder import REPORT, default_folder, is_run
    from fractb.runs.headline import headline
    from fractb.runs.run import results_of

    with nullcontext(out) if out else default_folder(name, again) as folder:
        try:
            run = make(folder)
        except KeyboardInterrupt:
            if is_run(folder):
                print(
                    f"Interrupted. Continue with: fractb fit {folder / 'fit.toml'} --resume", file=sys.stderr
                )
            raise typer.Exit(1) from None
    print("\n".join(headline(results_of(run))))
    print(f"Report: {folder / REPORT}", flush=True)
    for warning in run.summary["warnings"]:
        warn(warning)


@option_groups
def batch(
    source: InputArgument,
    fit: FitOptions,
    data: DataOptions,
    observation: SeriesOptions,
    sampler: SamplerSpec,
    out: Annotated[Path | None, typer.Option(help="The batch's folder. Default: runs/NAME-batch.")] = None,
    only: Annotated[list[str] | None, typer.Option(help="A place to fit. Repeatable. Default: all.")] = None,
    backtest: Annotated[bool, typer.Option(help="Measure each forecast's skill by a quick backtest.")] = True,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Fit finished places again.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    values: SetOption = None,
) -> None:
    """Fit every country in a file, and write an overview."""
    from fractb.batch.places import fit_many

    folder = out or Path("runs", f"{Path(source).stem}-batch")
    options = given_options(values, fit, data, observation, sampler)
    options |= {"overwrite": overwrite, "workers": workers, "scheduler": scheduler, "progress": True}
    batch_and_print(lambda: fit_many(source, folder, only=only or (), backtest=backtest, **options), folder)


def batch_and_print(make: Callable[[], "pd.DataFrame"], folder: Path) -> None:
    from fractb.batch.folder import PAGE

    try:
        table = make()
    except KeyboardInterrupt:
        print("Interrupted. Repeat the command to fit the rest.", file=sys.stderr)
        raise typer.Exit(1) from None
    print(", ".join(f"{number} {status}" for status, number in table["status"].value_counts().items()))
    print(f"Overview: {folder / PAGE}")
    if (table["status"] == "failed").all():
        raise InputError(f"No place could be fitted. {table['reason'].iloc[0]}")


@option_groups
def init(
    file: Annotated[Path, typer.Argument(metavar="DATA", help="A data file.", readable=False)],
    fit: FitOptions,
    data: DataOptions,
    observation: SeriesOptions,
    sampler: SamplerSpec,
    out: Annotated[Path | None, typer.Option(help="The fit file to write. Default: NAME.toml.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    values: SetOption = None,
) -> None:
    """Write a commented fit file for a data file."""
    from fractb.api.fitting import inputs_of
    from fractb.api.template import fit_file_text
    from fractb.inference.inputs.specfile import is_fit_file
    from fractb.runs.settings.check import checked

    target = out or Path(f"{file.stem}.toml")
    if is_fit_file(file) or not is_fit_file(target):
        raise InputError(f"{file} must be a data file, and {target} must end with .toml.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists already. Choose another --out, or add --overwrite.")
    inputs, problem = checked(inputs_of(file, given_options(values, fit, data, observation, sampler)))
    write_atomically(target, fit_file_text(inputs, problem, target.parent))
    print(f"Wrote {target}. Run it with: fractb fit {target}")


def examples(
    copy: Annotated[Path | None, typer.Option(metavar="DIR", help="Copy them into this folder.")] = None,
) -> None:
    """List the example data and fit files. Any command takes these names, from any folder."""
    if copy:
        copy_examples(copy)
    for name in example_files():
        print(copy / name if copy else name)
