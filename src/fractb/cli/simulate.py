"""`fractb simulate` and `fractb series`: solve a model at given values."""

from typing import Annotated

import typer

from fractb.cli.option_groups import option_groups
from fractb.cli.shared import (
    AnyOrderOption,
    JumpOption,
    ModelArgument,
    ModelOrRunArgument,
    OperatorOption,
    OrderOption,
    SetOption,
    TermsOption,
    TimeScaleOption,
    UntilOption,
    assignments,
    only_given,
    orders_in,
)
from fractb.models.schema import OperatorOptions


@option_groups
def simulate(
    model: ModelOrRunArgument,
    operator: OperatorOptions,
    order: AnyOrderOption = None,
    until: Annotated[
        float | None,
        typer.Option(metavar="T", help="The end, in the model's time unit. Default: 20, or a run's."),
    ] = None,
    every: Annotated[
        float | None,
        typer.Option(metavar="DT", help="The time between rows. By default, a hundredth of the span."),
    ] = None,
    values: SetOption = None,
    observe: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add a flow's rate or a definition. Repeatable.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="M", help="auto, collocation or abm.")] = "auto",
    step: Annotated[float | None, typer.Option(metavar="H", help="Fix the solver's step.")] = None,
    rtol: Annotated[
        float, typer.Option(metavar="E", help="The error allowed, relative to each peak.")
    ] = 1e-6,
) -> None:
    """Solve a model and print its compartments as CSV."""
    from fractb.api import models

    result = models.simulate(
        model,
        **only_given(order=orders_in(order), until=until),
        every=every,
        values=assignments(values),
        observe=observe or (),
        **operator.model_dump(exclude_unset=True),
        method=method,
        step=step,
        rtol=rtol,
    )
    typer.echo(result.to_csv(), nl=False)


def series(
    model: ModelArgument,
    order: OrderOption = 1.0,
    terms: TermsOption = 5,
    method: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="laplace-adomian, homotopy-perturbation or differential-transform: all one series.",
        ),
    ] = "laplace-adomian",
    values: SetOption = None,
    operator: OperatorOption = None,
    time_scale: TimeScaleOption = None,
    jump: JumpOption = False,
    until: UntilOption = 20.0,
    tolerance: Annotated[
        float, typer.Option(metavar="E", help="The error, relative to each peak, that counts as agreement.")
    ] = 0.01,
    csv: Annotated[bool, typer.Option("--csv", help="Print the coefficients as CSV.")] = False,
) -> None:
    """Print a series solution, and how long it agrees with the numerical one."""
    from fractb.analysis.paths.series import series_solution

    result = series_solution(
        model,
        order,
        terms=terms,
        method=method,
        values=assignments(values),
        operator=operator,
        time_scale=time_scale,
        jump=jump,
        until=until,
        tolerance=tolerance,
    )
    typer.echo(result.to_csv() if csv else f"{result}\n", nl=False)
    result.warn_past(until)
