"""`fractb plan` and `fractb update`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from fractb.cli.console import warn
from fractb.cli.option_groups import option_groups
from fractb.data.options import DataOptions
from fractb.errors import InputError

RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]


def plan(
    run: RunArgument,
    sheet: Annotated[Path, typer.Argument(metavar="FILE", help="Targets: plan, measure, year and value.")],
    starter: Annotated[
        bool, typer.Option("--starter", help="Write FILE, filled with the place's present values, and stop.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Turn a programme's targets into scenarios, and say what they avert."""
    from fractb.api import planning
    from fractb.runs.folder import REPORT

    if starter:
        if as_json:
            raise InputError(
                "--starter writes a sheet, and has no results for --json. Leave out one of the two."
            )
        written = planning.write_starter_plan(run, sheet)
        print(f"Starter sheet: {written}\nEdit its targets, and then run: fractb plan {run} {written}")
        return
    if not sheet.expanduser().exists():
        raise InputError(
            f"{sheet} does not exist. To start it from the place's present values, add --starter."
        )
    plans = planning.plan(run, sheet)
    print(
        json.dumps(plans.summary, indent=1) if as_json else f"{plans}\n\nReport: {run / REPORT}", flush=True
    )
    for warning in plans.summary["warnings"]:
        warn(warning)


@option_groups
def update(
    run: RunArgument,
    counts: Annotated[Path, typer.Argument(metavar="FILE", help="The new counts, with or without the old.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The new run's folder.")],
    data: DataOptions,
    trust_counts: Annotated[
        bool, typer.Option("--trust-counts", help="Fit counts that lie far outside the forecast.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Set new counts beside a run's forecast, and fit again from its posterior into a new run."""
    from fractb.api import planning
    from fractb.runs.folder import REPORT

    reading = data.model_dump(exclude_unset=True)
    result = planning.update(run, counts, out=out, trust_counts=trust_counts, progress=True, **reading)
    print(
        json.dumps(result.summary, indent=1) if as_json else f"{result}\nReport: {out / REPORT}", flush=True
    )
    for warning in result.run.summary["warnings"]:
        warn(warning)
