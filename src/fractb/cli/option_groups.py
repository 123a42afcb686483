"""One command-line flag for each field of a settings table."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from fractb.errors import InputError
from fractb.tomlfile import TomlTable, reason_of


def option_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Expand each parameter annotated with a `TomlTable` into flags, and pass the validated table.

    Put it below `@app.command()`. Only the flags given are set, so `model_fields_set` tells them
    from defaults. A parameter `data` gets the help panel "Data".
    """
    hints = get_type_hints(command, include_extras=True)
    groups = {
        name: hint for name, hint in hints.items() if inspect.isclass(hint) and issubclass(hint, TomlTable)
    }
    own = [
        parameter.replace(annotation=hints.get(name, parameter.annotation), kind=parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(command).parameters.items()
        if name not in groups
    ]
    flags = [
        _flag_parameter(group, name, field)
        for group, table in groups.items()
        for name, field in table.model_fields.items()
    ]

    @functools.wraps(command)
    def expanded(**arguments: Any) -> Any:
        for group, table in groups.items():
            arguments[group] = _table(
                table, {name: arguments.pop(f"{group}_{name}") for name in table.model_fields}
            )
        return command(**arguments)

    expanded.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return expanded


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _pair_form(name: str) -> str:
    return "NAME=VALUE" if name == "slope" else "COLUMN=VALUE"


def _flag_parameter(group: str, name: str, field: FieldInfo) -> inspect.Parameter:
    """Flags take text, which the table then validates just as it does a fit file's values."""
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [str(choice) for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    declaration, metavar = _flag(name), "|".join(choices) or "VALUE"
    taken: Any = str | None
    if get_origin(field.annotation) in (dict, list, tuple):
        taken = list[str] | None
        metavar = _pair_form(name) if get_origin(field.annotation) is dict else metavar
    elif bool in kinds:
        taken, declaration, metavar = bool | None, f"{declaration}/--no-{declaration[2:]}", ""
    option = typer.Option(
        declaration,
        help=field.description,
        metavar=metavar or None,
        show_default=False,
        rich_help_panel=group.replace("_", " ").capitalize(),
    )
    return inspect.Parameter(
        f"{group}_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[taken, option]
    )


def _table(table: type[TomlTable], flags: dict[str, Any]) -> TomlTable:
    given = {name: value for name, value in flags.items() if value not in (None, [], ())}
    for name, value in given.items():
        if get_origin(table.model_fields[name].annotation) is dict:
            given[name] = _pairs(name, value)
    try:
        return table.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        place = f"{_flag(str(fault['loc'][0]))} {fault['input']}: " if fault["loc"] else ""
        raise InputError(f"{place}{reason_of(fault)}") from None


def _pairs(name: str, entries: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for entry in entries:
        column, equals, value = (part.strip() for part in entry.partition("="))
        if not (column and equals):
            raise InputError(f"{_flag(name)} {entry}: write it as {_pair_form(name)}.")
        if pairs.setdefault(column, value) != value:
            raise InputError(f'{_flag(name)} gives "{column}" two values. Keep one of them.')
    return pairs
