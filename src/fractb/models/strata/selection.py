"""What a name with levels, such as `incidence[0-4,5-14]`, means in a model that is already expanded."""

import re
from collections.abc import Iterable
from dataclasses import replace

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.expressions import names_in, symbol
from fractb.models.formulas.spelling import spelled
from fractb.models.level_names import has_levels
from fractb.models.model import Model, Observable
from fractb.models.strata.levels import Selection, split_name
from fractb.models.strata.variation import Variation


def base_name(model: Model, name: str) -> str:
    return model.pieces[name].base if name in model.pieces else name


def parameters_named(model: Model, name: str, where: str) -> list[str]:
    """The fewest parameters to set or scale so that all the levels in `name` follow."""
    name = spelled(name, model.parameters)
    base, selection = split_name(name, model.strata, where)
    family = [other for other in model.parameters if base_name(model, other) == base]
    if len(family) < 2 and not selection:
        return [name]
    chosen = {n for n in family if not selection or (n in model.pieces and model.pieces[n].within(selection))}

    def follows(other: str) -> bool:
        used = names_in(model.parameters[other].formula).intersection(family)
        return any(parent in chosen or follows(parent) for parent in used)

    return [other for other in family if other in chosen and not follows(other)]


def is_mean_of_levels(model: Model, name: str) -> bool:
    """Whether every level has a value of its own, so that none follows this parameter."""
    used = names_in(model.parameters[name].formula) if name in model.parameters else ()
    return name not in model.pieces and any(base_name(model, other) == name for other in used)


def with_observed(model: Model, names: Iterable[str], where: str) -> Model:
    """The model with an observable for each name that is a sum of levels. Other names are left alone."""
    wanted = [name for name in names if has_levels(name) and name not in model.observables]
    if not wanted:
        return model
    return replace(model, observables={**model.observables, **{n: _sum(model, n, where) for n in wanted}})


def _sum(model: Model, text: str, where: str) -> Observable:
    pieces = [piece for term in re.split(r"\+(?![^\[]*\])", text) for piece in finest(model, term, where)]
    kinds = {model.observables[piece].is_flow for piece in pieces}
    if len(kinds) > 1:
        raise InputError(f'{where}: "{text}" adds a flow to a head count. Observe them as two series.')
    total = sympy.Add(*(model.observables[piece].expression for piece in pieces))
    return replace(model.observables[pieces[0]], expression=total)


def finest(model: Model, name: str, where: str) -> list[str]:
    """The smallest observable pieces that add up to `name`."""
    base, selection = split_name(name, model.strata, where)
    if base not in model.observables:
        known = [other for other in model.observables if other not in model.pieces]
        raise InputError(f'{where}: {model.name} has nothing named "{base}". {suggestion(base, known, 40)}')
    family = {
        n: model.pieces[n] for n in model.observables if n in model.pieces and base_name(model, n) == base
    }
    strata = {stratum for piece in family.values() for stratum in piece.levels}
    missing = sorted(selection.keys() - strata)
    if missing:
        raise InputError(
            f'{where}: "{base}" is not divided by {missing[0]}. Remove that level from "{name}".'
        )
    if not selection:
        return [base]
    exact = [
        n
        for n, piece in family.items()
        if piece.levels.keys() == selection.keys() and piece.within(selection)
    ]
    found = exact or [
        n for n, piece in family.items() if piece.levels.keys() == strata and piece.within(selection)
    ]
    if len(found) > 1:
        _require_count(model, base, selection, name, where)
    return found


def _require_count(model: Model, base: str, selection: Selection, name: str, where: str) -> None:
    variation = Variation(model.base or model, model.strata, {})
    if any(variation.degree(symbol(base), stratum) != 1 for stratum in selection):
        raise InputError(
            f'{where}: "{base}" is a rate or a share, so its levels do not add up. Give "{name}" a name '
            "among the definitions, and observe that."
        )
