"""Applying what a model file, a fit file or a flag says about parameters and initial values."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import SupportsFloat

import numpy as np

from fractb.errors import InputError, suggestion
from fractb.models.empty_groups import with_empty_groups
from fractb.models.expressions import NAME, ORDER, TIME, number, parse_expression
from fractb.models.formulas.spelling import respelled, spelled
from fractb.models.formulas.substitution import expand
from fractb.models.level_names import has_levels
from fractb.models.model import Model, Quantity
from fractb.models.priors import Prior, cut_to, parse_prior
from fractb.models.ranges import WIDEN, has_share_prior, range_in_words, range_of, with_share
from fractb.models.schema import Setting
from fractb.models.strata.selection import is_mean_of_levels, parameters_named


def check_name(name: str, taken: Collection[str], where: str) -> None:
    if not re.fullmatch(NAME, name) or len(name) > 100:
        raise InputError(
            f'{where}: "{name[:100]}" cannot be a name. Use up to 100 letters, digits and _, and no digit '
            "first."
        )
    if name in (TIME.name, ORDER.name):
        raise InputError(f'{where}: "{name}" is reserved for the time and the fractional order. Rename it.')
    if name in taken:
        raise InputError(f'{where}: the name "{name}" is used twice. Rename one.')


def settle(
    name: str,
    setting: Setting,
    before: Quantity | None,
    names: Collection[str],
    where: str,
    constants: Mapping[str, float] | None = None,
) -> Quantity:
    """A quantity after a setting. A value alone fixes it; a prior or bounds make it estimated."""
    prior = _prior(setting, before, where, constants)
    if isinstance(setting.value, str):
        formula = parse_expression(setting.value, names, where, constants)
    elif setting.value is not None:
        formula = number(setting.value)
    elif before and (prior is None or (not setting.prior and _within(before, prior))):
        formula = before.formula
    elif prior:
        formula = number(float(prior.quantile(0.5)))
    else:
        raise InputError(f"{where}: there is no value. Give a value or a prior.")
    description = setting.description or (before.description if before else "")
    quantity = Quantity(name, formula, None if setting.fixed else prior, description)
    if before:
        quantity = replace(quantity, role=before.role, kind=before.kind)
    if quantity.prior and quantity.is_derived:
        raise InputError(
            f"{where}: a formula derives it from other values, so it cannot have a prior too. Remove one."
        )
    if quantity.prior and not _within(quantity, quantity.prior):
        raise InputError(
            f"{where}: the value {float(formula):g} lies outside {prior}. Change the value or widen it."
        )
    return quantity


def _prior(
    setting: Setting, before: Quantity | None, where: str, constants: Mapping[str, float] | None
) -> Prior | None:
    keeps_prior = setting.value is None or setting.bounds is not None or setting.fixed is False
    prior = before.prior if before and keeps_prior else None
    if setting.prior is not None:
        prior = parse_prior(setting.prior, where, constants)
    if setting.bounds:
        prior = cut_to(prior, setting.bounds, where)
    if setting.fixed is False and prior is None:
        raise InputError(f"{where}: fixed = false needs a prior or bounds. Add one.")
    return prior


def _within(quantity: Quantity, prior: Prior) -> bool:
    return not quantity.is_derived and prior.support[0] <= float(quantity.formula) <= prior.support[1]


def with_settings(
    model: Model,
    parameters: Mapping[str, Setting],
    compartments: Mapping[str, Setting],
    where: str,
    constants: Mapping[str, float] | None = None,
) -> Model:
    """The model with these settings. A new parameter is allowed only if a formula uses it."""
    formulas = [s.value for s in (*parameters.values(), *compartments.values()) if isinstance(s.value, str)]
    parameters, compartments = (
        respelled(parameters, model.quantities),
        respelled(compartments, model.compartments),
    )
    used = {spelled(word, parameters) for formula in formulas for word in re.findall(NAME, formula)}
    if model.strata:
        parameters, compartments = _by_level(model, parameters, compartments, where)
    # `--set` takes both kinds, so an initial value may come among the parameters.
    compartments = {**compartments, **{n: s for n, s in parameters.items() if n in model.compartments}}
    parameters = {name: setting for name, setting in parameters.items() if name not in model.compartments}
    for name in [name for name in parameters if name not in model.parameters]:
        if name not in used:
            raise InputError(
                f'{where}parameters: {model.name} has no parameter "{name}". '
                f"{suggestion(name, model.parameters, 40)}"
            )
        check_name(name, model.observables, f"{where}parameters")
    for name in compartments:
        if name not in model.compartments:
            raise InputError(
                f'{where}compartments: {model.name} has no compartment "{name}". '
                f"{suggestion(name, model.compartments)}"
            )
    names = list(dict.fromkeys([*model.parameters, *parameters, ORDER.name]))
    people = [*model.compartments, *(model.base.compartments if model.base else ())]

    def usable(name: str) -> list[str]:
        return [*names, *people] if name in people else names

    tables = {}
    for table, settings in (("parameters", parameters), ("compartments", compartments)):
        before = getattr(model, table)
        tables[table] = dict(before) | {
            name: settle(name, setting, before.get(name), usable(name), f"{where}{table}.{name}", constants)
            for name, setting in settings.items()
        }
    result = replace(model, parameters=tables["parameters"], compartments=tables["compartments"])
    for name in parameters:
        if has_share_prior(result.parameters[name]):
            result = with_share(result, name)
    expand({name: quantity.formula for name, quantity in result.quantities.items()}, where.rstrip(",. "))
    return with_empty_groups(result)


def _by_level(
    model: Model, parameters: Mapping[str, Setting], compartments: Mapping[str, Setting], where: str
) -> tuple[dict[str, Setting], dict[str, Setting]]:
    """Settings under the expanded model's names. A divided compartment's initial total is a parameter."""
    totals = {name: setting for name, setting in compartments.items() if name in model.parameters}
    settings: dict[str, Setting] = {}
    for name, setting in {**parameters, **totals}.items():
        if is_mean_of_levels(model, name):
            example = parameters_named(model, name, where)[0]
            raise InputError(
                f'{where}parameters: each level has its own "{name}". Set one at a time, as "{example}".'
            )
        named = parameters_named(model, name, f"{where}parameters") if has_levels(name) else []
        settings |= dict.fromkeys(named or [name], setting)
    return settings, {name: setting for name, setting in compartments.items() if name not in totals}


def split_assignments(model: Model, values: Mapping[str, float | str]) -> tuple[dict[str, Setting], ...]:
    """`NAME=VALUE` pairs as settings of parameters, then of compartments."""
    values = respelled(values, model.quantities)
    if model.strata:
        values = {
            each: value
            for name, value in sorted(values.items(), key=lambda pair: has_levels(pair[0]))
            for each in parameters_named(model, name, model.name) or [name]
        }
    for name, value in values.items():
        if not isinstance(value, str) and not (
            isinstance(value, SupportsFloat) and np.ndim(value) == 0 and math.isfinite(value)
        ):
            raise InputError(f"{name} = {value} cannot be used. Give a finite number or a formula.")
        if name not in model.quantities:
            raise InputError(
                f'{model.name} has no parameter or compartment "{name}". '
                f"{suggestion(name, model.quantities, 40)}"
            )
    settings = {name: Setting(value=v if isinstance(v, str) else float(v)) for name, v in values.items()}
    return tuple(
        {name: setting for name, setting in settings.items() if name in table}
        for table in (model.parameters, model.compartments)
    )


def with_values(model: Model, values: Mapping[str, float | str] | None) -> Model:
    """The model with some parameters or initial values fixed, as `--set` does."""
    parameters, compartments = split_assignments(model, values or {})
    changed = check_values(with_settings(model, parameters, compartments, f"{model.name}, "), model.name)
    known = changed.resolve() if parameters and model.ranges else {}
    for name, value in known.items():
        lower, upper = range_of(model, name)
        if not lower <= value <= upper:
            raise InputError(f"{model.name}: {range_in_words(model, name)}, and cannot be {value:g}. {WIDEN}")
    return changed


def check_values(model: Model, where: str) -> Model:
    """Refuse values that are not finite and compartments that start below zero."""
    formulas = expand({"order": number(1)} | {n: q.formula for n, q in model.quantities.items()}, where)
    for name in () if model.code else model.compartments:
        if formulas[name] < 0:
            raise InputError(
                f"{where}: {name} starts at {float(formulas[name]):g}. A compartment cannot be negative."
            )
    return model
