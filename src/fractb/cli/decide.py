"""`fractb decide`, `fractb interventions` and `fractb optimize`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from fractb.cli.shared import OperatorOption, SetOption, TimeScaleOption, assignments, numbers
from fractb.errors import InputError

JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]


def decide(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    use: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INTERVENTION]...",
            help="Built-in names, files of your own, or a programme's file. Default: the usual four.",
            show_default=False,
        ),
    ] = None,
    coverage: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SHARE", help="A coverage from 0 to 1. Repeatable.")
    ] = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=AMOUNT", help="An intervention's unit cost, or treatment's. Repeatable."),
    ] = None,
    budget: Annotated[float | None, typer.Option(help="Find the best mix for this total spending.")] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AIM",
            help="Find the cheapest mix for end-tb, or for a percent fall from 2015: incidence=50.",
        ),
    ] = None,
    by: Annotated[int | None, typer.Option(metavar="YEAR", help="The target's year.")] = None,
    chance: Annotated[float, typer.Option(help="How likely the target must be.")] = 0.5,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="When they begin. Default: after the data.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="The last period to count.")] = None,
    discount: Annotated[float | None, typer.Option(help="The yearly discount rate. Default: 0.03.")] = None,
    currency: Annotated[str | None, typer.Option(help="The name of your costs' unit. Default: US$.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws to use. Default: 1,000.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare what interventions avert and cost, and find the best mix, without refitting."""
    from fractb.api import deciding
    from fractb.runs.folder import REPORT

    settings = {"start": start, "until": until, "discount": discount, "currency": currency, "draws": draws}
    named = target and len(target) == 1 and "=" not in target[0]
    result = deciding.decide(
        run,
        use or (),
        coverage=assignments(coverage, "--coverage"),
        cost=assignments(cost, "--cost"),
        budget=budget,
        target=target[0] if target and named else assignments(target, "--target"),  # type: ignore[arg-type]
        by=by,
        chance=chance,
        **{key: value for key, value in settings.items() if value is not None},
    )
    stored = result.run.summary["decisions"]
    print(json.dumps(stored, indent=1) if as_json else f"{result}\n\nReport: {run / REPORT}", flush=True)


def interventions(
    name: Annotated[str | None, typer.Argument(help="Print this one's file, to copy and edit.")] = None,
) -> None:
    """List the built-in interventions, or print one."""
    from fractb.interventions.reading import built_in, intervention_file, read_intervention
    from fractb.tomlfile import read_text

    if name:
        typer.echo(read_text(intervention_file(name)), nl=False)
        return
    for each in map(read_intervention, built_in()):
        typer.echo(f"{each.name:<19} {each.title}; by default {each.coverage:.0%} of {each.coverage_of}")


def optimize(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A built-in model's name, a model file or a run folder.")
    ],
    control: Annotated[
        list[str], typer.Option(metavar="NAME=LOW:HIGH", help="A parameter to vary over time. Repeatable.")
    ],
    cost: Annotated[str, typer.Option(metavar="EXPRESSION", help="The running cost, to be integrated.")],
    until: Annotated[
        str | None, typer.Option(metavar="T", help="The end. On a run, its last period.")
    ] = None,
    final: Annotated[str, typer.Option(metavar="EXPRESSION", help="A cost at the end.")] = "0",
    order: Annotated[str | None, typer.Option(metavar="X[,Y...]", help="Orders. Default: 1.")] = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="Controls multiply their parameters, not replace them.")
    ] = False,
    intervals: Annotated[
        int | None, typer.Option(metavar="N", help="Pieces of each control. Default: 80, or 20 on a run.")
    ] = None,
    values: SetOption = None,
    operator: OperatorOption = None,
    time_scale: TimeScaleOption = None,
    show: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="What to draw beside the controls. Repeatable.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf figure, or a .csv of controls. Repeatable."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find how bounded controls should vary over time, for the least cost."""
    from fractb.api import deciding

    result = deciding.optimize(
        model,
        _bounds(control),
        cost,
        until=until,
        final=final,
        order=None if order is None else numbers(order, "--order"),
        relative=relative,
        intervals=intervals,
        values=assignments(values),
        operator=operator,
        time_scale=time_scale,
        show=show or (),
        out=out or (),
    )
    print(json.dumps(result.summary, indent=1) if as_json else result, flush=True)
    for path in out or ():
        print(f"Wrote {path}", file=sys.stderr)


def _bounds(texts: list[str]) -> dict[str, tuple[float, float]]:
    found = {}
    for text in texts:
        name, _, span = (part.strip() for part in text.partition("="))
        if name in found:
            raise InputError(f'--control names "{name}" twice. Keep one.')
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            raise InputError(f'--control "{text}" is not NAME=LOW:HIGH. Write it like u=0:1.') from None
        found[name] = low, high
    return found
