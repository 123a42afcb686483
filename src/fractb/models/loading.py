"""Turning a model file into a model."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import sympy

from fractb.errors import FractbWarning, InputError, suggestion
from fractb.models.code import UserCode
from fractb.models.derive.flows import with_derived_flows
from fractb.models.empty_groups import with_empty_groups
from fractb.models.expressions import ORDER, TIME, Lag, names_in, parse_expression, symbol, unmarked
from fractb.models.formulas.substitution import dependency_order, expand
from fractb.models.idle_keys import idle_keys
from fractb.models.model import Flow, Model, Observable
from fractb.models.operator.applying import is_variable, with_operator, with_variable_order
from fractb.models.operator.delays import lags_in, lags_on_states, without_lags
from fractb.models.ranges import with_ranges
from fractb.models.roles import declared_events, with_role_names, with_roles
from fractb.models.schema import FlowEntry, ModelFile
from fractb.models.settings import check_name, check_values, settle, with_settings
from fractb.models.strata.applying import Added, Stratifying
from fractb.models.strata.matrices import with_matrices
from fractb.models.strata.selection import is_mean_of_levels
from fractb.models.waiting.modes import with_checked_waits
from fractb.models.waiting.rate import waiting_rate
from fractb.tomlfile import parse_toml, read_text, validate

_BUILT_IN = Path(__file__).parent / "builtin"


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


@runtime_checkable
class BuildsModel(Protocol):
    """A `System` or a `Simulator`."""

    def to_model(self) -> Model: ...


def load_model(model: str | Path | Mapping[str, Any] | Model | BuildsModel) -> Model:
    """Read a model.

    Args:
        model: A built-in model's name, a model file's path, a mapping with the keys of a model file, a
            `System` or a `Simulator`.

    Returns:
        The model, to pass to `fit`, `simulate` or `analyze`.

    Examples:
        >>> load_model("sitr")
        <Model sitr: S, I, T, R>
    """
    if isinstance(model, BuildsModel):
        return model.to_model()
    if isinstance(model, Model):
        return model
    if isinstance(model, Mapping):
        path = Path("model")
        text = as_toml(model)
    else:
        path = _path_of(model)
        text = read_text(path)
    loaded = parse_model(with_matrices(text, path), str(path))
    for doubt in loaded.derivation.doubts if loaded.derivation else ():
        warnings.warn(f"{path}: {doubt} Is it a misprint?", FractbWarning, stacklevel=2)
    for sentence in idle_keys(loaded):
        warnings.warn(f"{path}: {sentence}", FractbWarning, stacklevel=2)
    return loaded


def _path_of(model: object) -> Path:
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            f"{repr(model)[:80]} is not a model. Give a built-in model's name, a model file's path, or a "
            "mapping with the keys of a model file."
        )
    if model in built_in_names():
        return _BUILT_IN / f"{model}.toml"
    name = os.fsdecode(model)
    if "\n" in name or "\0" in name:
        raise InputError("That is text, not a path. Save it as a .toml file, and give that file's path.")
    path = Path(name).expanduser()
    if not path.suffix and not path.is_file():
        raise InputError(
            f'"{name[:200]}" is neither a built-in model nor a file. {suggestion(name, built_in_names())}'
        )
    return path


def as_toml(content: Mapping[str, Any]) -> str:
    """The file that a mapping stands for, which a run folder can then store."""
    import tomli_w

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(entry) for key, entry in value.items() if entry is not None}
        if isinstance(value, list | tuple):
            return [plain(entry) for entry in value]
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    try:
        return tomli_w.dumps(plain(content))
    except (TypeError, RecursionError) as error:
        raise InputError(f"model: {error}. Give only numbers, text, lists and mappings.") from None


def with_strata(model: Model, added: Added) -> Model:
    """The model of the same file, with a fit file's strata after its own."""
    model.require_formulas("A stratum")
    return _built(model.text, model.name, added, model.name)


@lru_cache(maxsize=32)
def parse_model(text: str, source: str) -> Model:
    """The model that a file's text describes. `source` names the file in errors."""
    return _built(text, source, Added(), Path(source).stem)


def _built(text: str, source: str, added: Added, default_name: str) -> Model:
    strata = Stratifying(validate(ModelFile, parse_toml(text, source), source), text, source, added)
    file, derivation = with_derived_flows(strata.whole_file(), source)
    file = with_role_names(file, source)
    names = _names(file, source)
    written = {
        name: parse_expression(str(formula), names, f"{source}, definitions.{name}", marks=True)
        for name, formula in file.definitions.items()
    }
    keys = [entry.name or f"flow {position}" for position, entry in enumerate(file.flows, 1)]
    for key, entry in zip(keys, file.flows, strict=True):
        where = f'{source}, flow "{key}"' if entry.name else f"{source}, {key}"
        _check_ends(entry, file, where)
        rate = parse_expression(str(entry.rate), names, f"{where}, rate", marks=True)
        written[key] = waiting_rate(rate, entry, names, where)
    marked, written = written, {key: unmarked(formula) for key, formula in written.items()}
    definitions = {name: written[name] for name in file.definitions}
    expanded = expand(written, source)
    counted = _counted(keys, written, expanded, declared_events(file), source)
    values = [*file.parameters, ORDER.name]
    model = Model(
        name=file.name or default_name,
        parameters={
            n: settle(n, s, None, values, f"{source}, parameters.{n}") for n, s in file.parameters.items()
        },
        compartments={
            name: settle(name, entry, None, [*values, *file.compartments], f"{source}, compartments.{name}")
            for name, entry in file.compartments.items()
        },
        infected=tuple(name for name, entry in file.compartments.items() if entry.infected),
        flows=tuple(
            Flow(f.name or "", f.source, f.target, expanded[key], written[key], f.infection, f.description)
            for key, f in zip(keys, file.flows, strict=True)
        ),
        definitions=definitions,
        observables={name: Observable(symbol(name), False) for name in file.compartments}
        | {
            name: Observable(expanded[name], name in counted)
            for name in (*(entry.name for entry in file.flows if entry.name), *definitions)
        },
        text=text,
        **file.model_dump(include={"description", "citation", "time_unit"}),
        national=file.national,
        derivation=derivation,
        order=file.order,
        waiting=file.waiting,
        covid_shock=file.covid_shock,
        disease=file.disease,
    )
    if file.python:
        model = _with_code(model, UserCode(file.python), source)
    model = with_roles(with_checked_waits(check_values(model, source)), file.outputs, source)
    model = strata.expanded(with_ranges(model, strata.given.parameters), marked, keys)
    model = _with_delays(with_operator(model, file, f"{source}, "), file, source)
    if file.order and is_variable(file.order):
        model = replace(with_variable_order(model, str(file.order.value), {}, f"{source}, order"), order=None)
    if Path(source).parent != _BUILT_IN:  # so that a user's faults show on loading
        scale_to_nation(model, population=1e7, cases=1e4, source=source)
    return with_checked_waits(check_values(model, source)) if model.strata else with_empty_groups(model)


def _with_delays(model: Model, file: ModelFile, source: str) -> Model:
    """With its history, and with the flows marked that deliver earlier infections."""
    if not model.delays:
        if file.history:
            raise InputError(f"{source}: [history] is for delays, and no rate has one. Remove it.")
        return model
    for lag in lags_in(flow.rate for flow in model.flows):
        lags_on_states(lag, model.compartments)  # which refuses a delay that is not constant
        if names_in(lag.args[0]).isdisjoint([*model.compartments, TIME.name]):
            raise InputError(
                f"{source}: {lag} delays what never changes. If a product is meant, write it with *."
            )
    history = {}
    for name, text in file.history.items():
        if name not in model.compartments:
            raise InputError(
                f'{source}, history: "{name}" is not a compartment. {suggestion(name, model.compartments)}'
            )
        history[name] = parse_expression(
            str(text), [*model.parameters, TIME.name], f"{source}, history.{name}"
        )

    def delivers_infections(flow: Flow) -> bool:
        """Such as β S(t - τ) I(t - τ) from E to I. As a mere move between the infected, it would hide R0."""
        is_between_infected = flow.source in model.infected and flow.target in model.infected
        return (
            is_between_infected and flow.rate.has(Lag) and flow.source not in names_in(_numerator(flow.rate))
        )

    flows = tuple(
        replace(flow, infection=True, is_delivery=True) if delivers_infections(flow) else flow
        for flow in model.flows
    )
    return replace(model, history=history, flows=flows)


def _numerator(rate: sympy.Expr) -> sympy.Expr:
    return sympy.numer(without_lags(rate))


def _with_code(model: Model, code: UserCode, source: str) -> Model:
    observables = dict(model.observables)
    for name in code.outputs:
        check_name(name, [*observables, *model.parameters], f"{source}, outputs")
        observables[name] = Observable(symbol(name), name in code.entry.flows)
    return replace(model, code=code, observables=observables)


def scale_to_nation(model: Model, population: float, cases: float, source: str = "") -> Model:
    """Apply the model's `[national]` table. `cases` is the first observed count per time unit."""
    if model.national is None:
        return model
    national, constants = model.national, {"population": population, "cases": cases}
    where = f"{source or model.name}, national."
    parameters = {n: setting for n, setting in national.parameters.items() if not is_mean_of_levels(model, n)}
    return with_settings(model, parameters, national.compartments, where, constants)


def _names(file: ModelFile, source: str) -> list[str]:
    """Every name that an expression may use. A flow's name may be free text, and is then not one."""
    names: dict[str, None] = {}
    for table in ("compartments", "parameters", "definitions"):
        for name in getattr(file, table):
            check_name(name, names, f"{source}, {table}")
            names[name] = None
    for name in (entry.name for entry in file.flows if entry.name):
        if name in (*names, TIME.name, ORDER.name) or re.fullmatch(r"flow \d+", name):
            raise InputError(
                f'{source}, flows: the name "{name}" is reserved or used twice. Rename the flow.'
            )
        names[name] = None
    return [*names, TIME.name, ORDER.name]


def _check_ends(entry: FlowEntry, file: ModelFile, where: str) -> None:
    for key, end in (("from", entry.source), ("to", entry.target)):
        if end is not None and end not in file.compartments:
            raise InputError(
                f'{where}: {key} = "{end}" is not a compartment. {suggestion(end, file.compartments)}'
            )
    if entry.source == entry.target:
        raise InputError(f'{where}: it goes nowhere. Give "from", "to" or both, and different compartments.')
    if entry.infection and not (entry.target and file.compartments[entry.target].infected):
        raise InputError(
            f"{where}: an infection must lead to an infected compartment. Mark its target with infected = "
            "true."
        )


def _counted(
    flows: list[str],
    written: Mapping[str, sympy.Expr],
    expanded: Mapping[str, sympy.Expr],
    declared: set[str],
    source: str,
) -> set[str]:
    """The flows, and the definitions that are flows too: made of flows, equal to one, or `declared` so."""
    rates = {expanded[key] for key in flows}
    counted = set(flows)
    for name in dependency_order(written, source):
        if name in declared or expanded[name] in rates or names_in(written[name]) & counted:
            counted.add(name)
    return counted
