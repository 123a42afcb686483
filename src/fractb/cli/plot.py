"""`fractb plot`: figures of a model at given values."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fractb.cli.option_groups import option_groups
from fractb.cli.shared import (
    JumpOption,
    ModelArgument,
    OrderOption,
    OrdersOption,
    SetOption,
    TermsOption,
    UntilOption,
    assignments,
    numbers,
    one_order,
    orders_in,
    varied_range,
)
from fractb.errors import InputError
from fractb.models.schema import OperatorOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

app = typer.Typer(
    help="Draw a model's trajectories, sweeps, R0, bifurcations or flow diagram.", no_args_is_help=True
)

OutOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A .png, .svg or .pdf file. Repeatable. By default, MODEL-KIND.png."),
]
ShowOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A compartment, flow or definition to draw. Repeatable."),
]
_MOST_LEVELS = 500


@app.command()
@option_groups
def orders(
    model: ModelArgument,
    operator: OperatorOptions,
    order: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="Several orders, or a formula of t. Default: 0.7,0.8,0.9,1."),
    ] = None,
    until: UntilOption = 20.0,
    show: ShowOption = None,
    values: SetOption = None,
    out: OutOption = None,
) -> None:
    """Every compartment at several orders."""
    from fractb.analysis.arguments import prepared
    from fractb.analysis.paths.simulation import simulate
    from fractb.report.figures.sweeps import orders_figure

    wanted = orders_in(order)
    ready = prepared(model, assignments(values), operator, wanted)
    if wanted is None and ready.operator.variable_order is None and not ready.operator.passes_one:
        wanted = [0.7, 0.8, 0.9, 1]
    result = simulate(ready, wanted, until=until, every=until / 400, observe=show or ())
    _save(orders_figure(result, show or ()), out, model, "orders")


@app.command()
@option_groups
def sweep(
    model: ModelArgument,
    operator: OperatorOptions,
    vary: Annotated[
        str, typer.Option(metavar="NAME=LEVELS", help="Such as beta=0.2,0.5 or beta=0.2:0.8[:COUNT].")
    ],
    show: ShowOption = None,
    order: Annotated[
        str | None, typer.Option(metavar="X", help="The order, or a formula of t. Default: 1.")
    ] = None,
    until: UntilOption = 20.0,
    values: SetOption = None,
    out: OutOption = None,
) -> None:
    """Compartments as one parameter or initial value varies."""
    from fractb.analysis.arguments import prepared, system_orders
    from fractb.analysis.paths import sweeps
    from fractb.report.figures.sweeps import sweep_figure

    ready = prepared(model, assignments(values), operator, one_order(order))
    result = sweeps.sweep(
        ready, *_levels(vary, 5), show or (), system_orders(ready, one_order(order))[0], until
    )
    _save(sweep_figure(result), out, model, "sweep")


@app.command()
def r0(
    model: ModelArgument,
    vary: Annotated[
        list[str], typer.Option(metavar="NAME=LOW:HIGH", help="Give it twice. NAME may be order.")
    ],
    surface: Annotated[bool, typer.Option("--surface", help="Draw a surface instead of contours.")] = False,
    order: OrderOption = 1.0,
    values: SetOption = None,
    out: OutOption = None,
) -> None:
    """R0 over two parameters."""
    from fractb.analysis.arguments import prepared
    from fractb.analysis.paths.sweeps import r0_grid
    from fractb.report.figures.sweeps import r0_figure

    grid = r0_grid(prepared(model, assignments(values)), dict(_levels(text, 50) for text in vary), order)
    _save(r0_figure(grid, surface=surface), out, model, "r0")


@app.command()
def sensitivity(
    model: ModelArgument, order: OrderOption = 1.0, values: SetOption = None, out: OutOption = None
) -> None:
    """The normalised sensitivity indices of R0."""
    from fractb.analysis.analyze import analyze
    from fractb.report.figures.sweeps import elasticities_figure

    _save(elasticities_figure(analyze(model, order, values=assignments(values))), out, model, "sensitivity")


@app.command()
@option_groups
def bifurcation(
    model: ModelArgument,
    operator: OperatorOptions,
    vary: Annotated[
        str, typer.Option(metavar="NAME=LOW:HIGH", help="Such as beta=0.1:2. NAME may be order.")
    ],
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A compartment. Several are added. Default: the infectious."),
    ] = None,
    against_r0: Annotated[bool, typer.Option("--against-r0", help="Put R0 on the horizontal axis.")] = False,
    order: OrderOption = 1.0,
    values: SetOption = None,
    out: OutOption = None,
) -> None:
    """The equilibria and their stability as one value varies."""
    from fractb.analysis.analyze import analyze
    from fractb.report.figures.equilibria import bifurcation_figure
    from fractb.report.figures.legend import standing_alone

    options: Any = {"values": assignments(values), **operator.model_dump(exclude_unset=True)}
    result = analyze(model, order, vary=varied_range(vary), **options)
    figure = standing_alone(bifurcation_figure(result, show or (), against_r0=against_r0), "")
    at = "" if result.bifurcation and result.bifurcation.parameter == "order" else f" at order {order:g}"
    figure.suptitle(f"Equilibria of {result.model}{at}", fontsize=11)
    _save(figure, out, model, "bifurcation")


@app.command()
@option_groups
def phase(
    model: ModelArgument,
    operator: OperatorOptions,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Two or three compartments. Default: susceptible and infectious."),
    ] = None,
    order: OrdersOption = "1",
    until: Annotated[float | None, typer.Option(metavar="T", help="The end. Default: once settled.")] = None,
    starts: Annotated[
        int | None,
        typer.Option(metavar="N", help="Initial states, the model's first. Default: 6 at one order."),
    ] = None,
    values: SetOption = None,
    out: OutOption = None,
) -> None:
    """One compartment against another, with the equilibria."""
    from fractb.analysis.analyze import analyze
    from fractb.analysis.arguments import checked_orders, prepared
    from fractb.analysis.paths.phase import phase_portrait
    from fractb.report.figures.equilibria import phase_figure
    from fractb.report.figures.legend import standing_alone

    ready = prepared(model, assignments(values), operator, numbers(order, "--order"))
    analyses = [analyze(ready, each) for each in checked_orders(numbers(order, "--order"))]
    portrait = phase_portrait(analyses, show or (), until, starts)
    figure = standing_alone(phase_figure(portrait), "")
    figure.suptitle(f"{ready.name} up to t = {portrait.until:g}", fontsize=11)
    _save(figure, out, model, "phase")


@app.command()
@option_groups
def series(
    model: ModelArgument,
    operator: OperatorOptions,
    order: OrderOption = 1.0,
    terms: TermsOption = 5,
    until: UntilOption = 5.0,
    jump: JumpOption = False,
    values: SetOption = None,
    out: OutOption = None,
) -> None:
    """A truncated series against the numerical solution."""
    from fractb.analysis.arguments import prepared
    from fractb.analysis.paths.series import series_solution
    from fractb.analysis.paths.simulation import simulate
    from fractb.report.figures.sweeps import series_figure

    ready = prepared(model, assignments(values), operator, order)
    result = series_solution(ready, order, terms=terms, jump=jump, until=until)
    result.warn_past(until)
    _save(series_figure(result, simulate(ready, order, until=until, every=until / 400)), out, model, "series")


@app.command()
def diagram(model: ModelArgument, out: OutOption = None) -> None:
    """The flow diagram."""
    from fractb.models.loading import load_model
    from fractb.report.model.diagram import flow_diagram

    _save(flow_diagram(load_model(model)), out, model, "diagram")


def _levels(text: str, count: int) -> tuple[str, list[float]]:
    name, _, levels = (part.strip() for part in text.replace("−", "-").partition("="))
    try:
        if ":" not in levels:
            return name, [float(level) for level in levels.split(",")]
        low, high, *more = levels.split(":", 2)
        count = int(more[0]) if more else count
        if 2 <= count <= _MOST_LEVELS and float(low) < float(high):
            return name, [
                (float(low) * (count - 1 - k) + float(high) * k) / (count - 1) for k in range(count)
            ]
    except ValueError:
        pass
    raise InputError(
        f'--vary "{text}" cannot be read. Write a list such as beta=0.2,0.5 or a rising range such as '
        f"beta=0.2:0.8, which may end with a count of 2 to {_MOST_LEVELS}, as in beta=0.2:0.8:7."
    )


def _save(figure: "Figure", paths: list[Path] | None, model: str, kind: str) -> None:
    from fractb.report.style import format_of, save_figure

    paths = paths or [Path(f"{Path(model).stem}-{kind}.png")]
    for path in paths:
        format_of(path)
    for path in paths:
        typer.echo(save_figure(figure, path))
