"""`fractb simulate` and `fractb series`: solve a model at given values."""

from typing import Annotated

import typer

from fractb.cli.shared import (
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
    numbers,
    only_given,
)
from fractb.errors import InputError


def simulate(
    model: ModelOrRunArgument,
    order: Annotated[
        str | None,
        typer.Option(metavar="X[,Y...]", help="One order or several, or one a compartment as S=0.9,I=0.8."),
    ] = None,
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
    operator: OperatorOption = None,
    time_scale: TimeScaleOption = None,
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
        **only_given(order=None if order is None else _orders(order), until=until),
        every=every,
        values=assignments(values),
        observe=observe or (),
        operator=operator,
        time_scale=time_scale,
        method=method,
        step=step,
        rtol=rtol,
    )
    typer.echo(result.to_csv(), nl=False)


def _orders(text: str) -> list[float] | dict[str, float]:
    if "=" not in text:
        return numbers(text, "--order")
    from fractb.inference.inputs.spec import orders_by_name

    try:
        orders = orders_by_name(text)
    except ValueError as error:
        raise InputError(f"--order: {error}") from None
    if not all(isinstance(order, float) for order in orders.values()):
        raise InputError("--order: a simulation takes numbers, not priors. Write it like S=0.9,I=0.8.")
    return {name: order for name, order in orders.items() if isinstance(order, float)}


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
