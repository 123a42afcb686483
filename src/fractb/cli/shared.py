"""Arguments that several commands take."""

from typing import Annotated, Any

import typer

from fractb.errors import InputError
from fractb.tomlfile import TomlTable

InputArgument = Annotated[str, typer.Argument(metavar="INPUT", help="A fit file (.toml) or a data file.")]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in model's name or a model file.")
]
ModelOrRunArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in model's name, a model file or a run folder.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter or initial value. Repeatable."),
]
WorkersOption = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the fits to.")
]

# Of the commands that take a model and no data.
OrderOption = Annotated[float, typer.Option("--order", metavar="X", help="The order, above 0 and at most 2.")]
AnyOrderOption = Annotated[
    str | None,
    typer.Option(
        "--order",
        metavar="X[,Y...]",
        help="One order or several, a formula of t, or S=0.9,I=0.8. Default: 1.",
    ),
]
OrdersOption = Annotated[
    str, typer.Option("--order", metavar="X,Y", help="One or more orders, above 0 and at most 2.")
]
UntilOption = Annotated[float, typer.Option(metavar="T", help="The end, in the model's time unit.")]
OperatorOption = Annotated[
    str | None,
    typer.Option(metavar="OP", help="caputo, caputo-fabrizio or atangana-baleanu. By default, the model's."),
]
TimeScaleOption = Annotated[
    float | None, typer.Option(metavar="TAU", help="The time scale τ of the memory. By default, the model's.")
]
TermsOption = Annotated[
    int, typer.Option(metavar="N", help="The number of terms, counting the initial value.")
]
JumpOption = Annotated[
    bool,
    typer.Option("--jump", help="Leave f(y0) out of a non-singular operator's series, as some papers do."),
]


def varied_range(text: str) -> dict[str, tuple[float, float]]:
    """`NAME=LOW:HIGH` as the `vary` of `analyze`."""
    name, _, ends = (part.strip() for part in text.replace("−", "-").partition("="))
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f'--vary "{text}" cannot be read. Write a range, such as beta=0.2:0.8.') from None
    return {name: (low, high)}


def assignments(pairs: list[str] | None, flag: str = "--set") -> dict[str, float | str]:
    """`NAME=VALUE` flags as a mapping. A value that is not a number is kept as a formula."""
    values: dict[str, float | str] = {}
    for pair in pairs or ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not name or not value:
            raise InputError(f'{flag} "{pair}" is not NAME=VALUE. Write it like {flag} beta=0.5.')
        try:
            values[name] = float(value)
        except ValueError:
            values[name] = value
    return values


def given_options(values: list[str] | None, *tables: TomlTable) -> dict[str, Any]:
    """The flags that were given, as the keyword options of `fit`."""
    options = {key: value for table in tables for key, value in table.model_dump(exclude_unset=True).items()}
    return options | ({"parameters": assignments(values)} if values else {})


def only_given(**flags: Any) -> dict[str, Any]:
    """Those that are not None, so that the rest keep the function's defaults."""
    return {name: value for name, value in flags.items() if value is not None}


def orders_in(text: str | None) -> list[float] | dict[str, float] | str | None:
    """`--order` as numbers, a formula, or a number for each compartment."""
    from fractb.inference.inputs.spec import is_order_formula, orders_by_name

    if text is None:
        return None
    if "=" not in text:
        return text if is_order_formula(text) else numbers(text, "--order")
    try:
        orders = orders_by_name(text)
    except ValueError as error:
        raise InputError(f"--order: {error}") from None
    if not all(isinstance(order, float) for order in orders.values()):
        raise InputError("--order: a simulation takes numbers, not priors. Write it like S=0.9,I=0.8.")
    return {name: order for name, order in orders.items() if isinstance(order, float)}


def one_order(text: str | None) -> float | str | None:
    """`--order` as a number or a formula."""
    found = orders_in(text)
    if isinstance(found, dict) or (isinstance(found, list) and len(found) > 1):
        raise InputError(f'--order "{text}": this command takes one number, or a formula of t.')
    return found[0] if isinstance(found, list) else found


def numbers(text: str, flag: str) -> list[float]:
    """A comma-separated list of numbers."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f'{flag} "{text}" is not a list of numbers. Write it like {flag} 0.8,1.') from None
