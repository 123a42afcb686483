"""`fractb models` and `fractb analyze`: what a model implies without any data."""

import json
from pathlib import Path
from typing import Annotated

import typer

from fractb.cli.option_groups import option_groups
from fractb.cli.shared import (
    ModelOrRunArgument,
    SetOption,
    assignments,
    one_order,
    only_given,
    varied_range,
)
from fractb.errors import InputError
from fractb.models.schema import OperatorOptions


@option_groups
def analyze(
    model: ModelOrRunArgument,
    operator: OperatorOptions,
    order: Annotated[
        str | None, typer.Option(metavar="X", help="The order, or a formula of t. Default: 1, or a run's.")
    ] = None,
    values: SetOption = None,
    time: Annotated[float | None, typer.Option(metavar="T", help="When to freeze rates that change.")] = None,
    horizon: Annotated[float, typer.Option(metavar="T", help="The end of the Ulam-Hyers bound.")] = 1.0,
    vary: Annotated[
        str | None, typer.Option(metavar="NAME=LOW:HIGH", help="Find the bifurcations over this range.")
    ] = None,
    period: Annotated[
        float | None, typer.Option(metavar="P", help="Find the threshold of rates that repeat after P.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the analysis as a page and as LaTeX.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Find a model's R0, equilibria, stability, sensitivity, bifurcations and bounds."""
    from fractb.api import models as functions

    result = functions.analyze(
        model,
        **only_given(order=one_order(order), time=time),
        values=assignments(values),
        **operator.model_dump(exclude_unset=True),
        horizon=horizon,
        vary=None if vary is None else varied_range(vary),
        period=period,
    )
    typer.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
    if out:
        from fractb.report.model.document import write_analysis

        typer.echo(f"Wrote {write_analysis(result, out)}, with its LaTeX and figures beside it.", err=True)


def models(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="A built-in model's name or a model file.")
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print the equations as LaTeX.")] = False,
    toml: Annotated[bool, typer.Option("--toml", help="Print the model file as flows, to edit.")] = False,
) -> None:
    """List the built-in models, or show one's equations and parameters."""
    from fractb.models.derive.account import as_flows_file
    from fractb.models.loading import load_model
    from fractb.report.model.equations import equations_latex
    from fractb.report.model.sheet import built_in_list, model_sheet

    if latex + toml > (model is not None):
        raise InputError("Give a model and one of --latex and --toml, as in: fractb models sitr --latex")
    if model is None:
        typer.echo(built_in_list())
    elif toml:
        typer.echo(as_flows_file(load_model(model)), nl=False)
    else:
        typer.echo((equations_latex if latex else model_sheet)(load_model(model)))
