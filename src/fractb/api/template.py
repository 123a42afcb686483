"""A commented fit file to start from."""

import os
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import FitOptions, SamplerSpec, SeriesSpec
from fractb.inference.problem.problem import Problem
from fractb.paths import with_paths
from fractb.tomlfile import TomlTable

_WIDTH = 100


def fit_file_text(inputs: Inputs, problem: Problem, folder: Path) -> str:
    """The settings that were given, then the likeliest others as comments. Paths start from `folder`."""
    spec = with_paths(inputs.spec, lambda path: _relative(path, folder))
    series, target = inputs.series[0], problem.main
    top = {"model": spec.model} | spec.model_dump(include=set(FitOptions.model_fields), exclude_unset=True)
    data = {"file": spec.data.file} | spec.data.model_dump(exclude_unset=True)
    first, last = (series.axis.label(time) for time in series.start[[0, -1]])
    offered = {
        "order": "uniform(0.5, 1)",
        "operator": problem.model.operator.kind,
        "seed": 1,
        "check": ["backtest"],
    }
    observation = {"years": f"{first}:{last}", "observe": target.name, "likelihood": target.likelihood}
    lines = [
        *_comments("Run this with `fractb fit`. Remove the # before a setting to use it."),
        *_comments(" ".join(series.notes)),
        *_settings(FitOptions, top, offered),
        "\n[data]",
        *_settings(SeriesSpec, data, observation | {"disrupted": [last], "exclude": [first]}),
        "\n[parameters]  # what has a prior is estimated; a number alone fixes it",
        *_parameters(inputs, problem),
        "\n[sampler]",
        *_settings(
            SamplerSpec, spec.sampler.model_dump(exclude_unset=True), {"min_ess": 400, "max_steps": 20_000}
        ),
    ]
    return "\n".join(lines) + "\n"


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(path).resolve().as_posix()


def _comments(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, _WIDTH)]


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _written(name)


def _written(value: Any) -> str:
    """A TOML value on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {_written(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _settings(table: type[TomlTable], given: Mapping[str, Any], offered: Mapping[str, Any]) -> Iterator[str]:
    for key, value in {**given, **offered, **given}.items():
        description = (table.model_fields[key].description or "").removesuffix(" May be repeated.")
        yield from ["", *_comments(description)] if description else ()
        yield f"{'' if key in given else '# '}{key} = {_written(value)}"


def _parameters(inputs: Inputs, problem: Problem) -> Iterator[str]:
    given = inputs.spec.parameters
    for name, setting in given.items():
        yield f"{_key(name)} = {_written(setting.model_dump())}"
    for name, quantity in problem.model.parameters.items():
        if name in given or quantity.is_derived:
            continue
        setting_text = f"{float(quantity.formula):.6g}"
        prior = quantity.prior
        if prior:
            family = f"{prior.family}({', '.join(f'{argument:.6g}' for argument in prior.arguments)})"
            bounds = "" if prior.mass == (0, 1) else f", bounds = {_written(prior.support)}"
            setting_text = f'{{ prior = "{family}"{bounds} }}'
        yield f"# {_key(name)} = {setting_text}  {' '.join(_comments(quantity.description)[:1])}".rstrip()
