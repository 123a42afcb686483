"""The public surface, which public.json records. It may grow, but nothing in it may change."""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

import fractb
from fractb.cli.app import application
from fractb.inference.inputs.spec import FitSpec
from fractb.interventions.schema import Intervention, Programme
from fractb.models.schema import ModelFile


def tables(annotation):
    """Every table that a file of this layout can hold, however deep."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
        inner = [field.annotation for field in annotation.model_fields.values()]
    else:
        inner = typing.get_args(annotation)
    for each in inner:
        yield from tables(each)


def attributes(kind):
    names = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    return sorted(name for name in names if not name.startswith("_"))


def arguments(function):
    """Those that can be given by position carry it. A ! marks one that must be given."""
    found = []
    for position, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        required = each.default is each.empty and each.kind != each.VAR_KEYWORD
        found.append(f"{position if each.kind == each.POSITIONAL_OR_KEYWORD else ''}{name}{'!' * required}")
    return found


def commands(command, path):
    yield (
        path,
        [flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-"],
    )
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def surface():
    exported = {name: getattr(fractb, name) for name in fractb.__all__}
    return {
        "names": list(exported),
        **{name: arguments(each) for name, each in exported.items() if inspect.isfunction(each)},
        **dict(commands(typer.main.get_command(application()), "fractb")),
        **{
            table.__name__: [field.alias or name for name, field in table.model_fields.items()]
            for table in tables(FitSpec | ModelFile | Programme | Intervention)
        },
        "Run": attributes(fractb.Run),
    }


def test_the_surface_is_as_recorded():
    recorded = json.loads((Path(__file__).parent / "public.json").read_text())
    assert {part: set(text.split()) for part, text in recorded.items()} == {
        part: set(names) for part, names in surface().items()
    }


def test_the_version_is_one(cli):
    assert cli("--version").out == f"fractb {fractb.__version__}\n"
    assert f"\n## {fractb.__version__}" in (Path(__file__).parents[1] / "CHANGELOG.md").read_text()


def test_an_unknown_name_or_option_is_refused():
    assert not hasattr(fractb, "fitt")
    with pytest.raises(fractb.InputError, match='Did you mean "country"'):
        fractb.fit("datasets/india.csv", contry="India")
