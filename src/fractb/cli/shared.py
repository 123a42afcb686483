"""Arguments that several commands take."""

from typing import Annotated, Any

import typer

from fractb.errors import InputError
from fractb.tomlfile import Table

InputArgument = Annotated[str, typer.Argument(metavar="INPUT", help="A fit file (.toml) or a data file.")]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A built-in model's name or a model file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter or initial value. Repeatable."),
]
WorkersOption = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the fits to.")
]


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


def given_options(values: list[str] | None, *tables: Table) -> dict[str, Any]:
    """The flags that were given, as the keyword options of `fit`."""
    options = {key: value for table in tables for key, value in table.model_dump(exclude_unset=True).items()}
    return options | ({"parameters": assignments(values)} if values else {})


def numbers(text: str, flag: str) -> list[float]:
    """A comma-separated list of numbers."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f'{flag} "{text}" is not a list of numbers. Write it like {flag} 0.8,1.') from None
