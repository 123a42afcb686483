"""Parameters that change over time, written into the model's rates."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count, pairwise

import sympy

from fractb.errors import InputError, suggestion
from fractb.inference.inputs.spec import Change
from fractb.inference.problem.clock import Clock, span_of
from fractb.inference.problem.varying.time_varying import ChangingModel, ramp
from fractb.models.expressions import TIME, Step, names_in, number, symbol
from fractb.models.level_names import has_levels
from fractb.models.model import Model, Quantity, Role
from fractb.models.schema import Setting
from fractb.models.settings import check_name, settle
from fractb.models.strata.selection import parameters_named
from fractb.models.strata.splitting import with_level_parameter
from fractb.models.waiting.modes import waits_of


def with_changes(
    changing: ChangingModel, changes: Sequence[Change], clock: Clock, where: str, role: Role = "model"
) -> ChangingModel:
    """Apply changes in turn, each on top of those before it. A parameter's own name keeps its first value."""
    for position, change in enumerate(changes, 1):
        entry = f"{where} (entry {position})"
        changing = replace(
            changing, constant=with_level_parameter(changing.constant, change.parameter, entry)
        )
        names = changeable(changing.constant, change.parameter, entry)
        changing = _with_change(changing, names, change, clock, entry, role).with_entry(entry, changing)
    return changing


def changeable(model: Model, name: str, where: str) -> list[str]:
    """The parameters that a name stands for, provided that they can vary over time."""
    if model.is_simulator:
        raise InputError(
            f"{where}: a Simulator takes one value for each parameter, so none can change over time. Write "
            "the change into its function, or use a System."
        )
    names = parameters_named(model, name, where)
    if not names or names[0] not in model.parameters:
        raise InputError(
            f'{where}: {model.name} has no parameter "{name}". {suggestion(name, model.parameters)}'
        )
    constant = model.operator.parameters.union(*map(names_in, model.delays))
    if not constant.isdisjoint(names):
        raise InputError(f'{where}: "{name}" belongs to the operator or to a delay, so it cannot vary.')
    if model.acting_parameters.isdisjoint(names):
        raise InputError(f'{where}: no rate depends on "{name}", so changing it would do nothing.')
    if any(wait.args[1].has(*map(symbol, names)) for wait in waits_of(model).values()):
        raise InputError(f'{where}: "{name}" is the order of a flow, which cannot vary. Change its rate.')
    return names


def new_name(stem: str, part: str, taken: Collection[str], numbered: bool = False) -> str:
    """The first free one of `stem_part`, `stem_part2` and so on."""
    choices = (f"{stem}_{part}{n if n > 1 or numbered else ''}" for n in count(1))
    return next(choice for choice in choices if choice not in taken)


def _with_change(
    changing: ChangingModel, names: list[str], change: Change, clock: Clock, where: str, role: Role
) -> ChangingModel:
    model, name = changing.constant, change.parameter
    parameters, stem = (
        dict(model.parameters),
        re.sub(r"\W+", "_", name).rstrip("_") if has_levels(name) else name,
    )

    def added(setting: Setting, part: str = "", description: str = "") -> sympy.Expr:
        """A new parameter for one piece, so that its value is no part of the compiled code."""
        new = new_name(change.name or stem, part, parameters, numbered=not part)
        check_name(new, model.observables, where)
        blank = Quantity(new, number(0), None, description, role, "time" if part == "midpoint" else "value")
        quantity = settle(new, setting, blank, parameters, where)
        if setting.value is None and quantity.prior is None:
            raise InputError(f"{where}: a piece has no value. Give a value or a prior.")
        if setting.value is None and quantity.prior:
            quantity = replace(quantity, formula=number(float(quantity.prior.quantile(0.5))))
        parameters[new] = replace(quantity, role=role)
        return symbol(new)

    what = f"factor on {name}" if change.factors else name
    pieces = change.values or change.factors
    labels = change.times[: len(pieces)] if change.shape == "passing" else change.times[-len(pieces) :]
    descriptions = [f"{what} at {at}" for at in labels or ("the end of its change",)]
    if change.shape == "passing":
        descriptions[1:] = [f"share of the change in {name} that is left in {at}" for at in labels[1:]]
    levels = [added(piece, "", text) for piece, text in zip(pieces, descriptions, strict=True)]
    times = [float(clock.elapsed(span_of(clock.axis, time, where)[0])) for time in change.times]
    if not all(map(math.isfinite, times)) or any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(f"{where}: the times {list(change.times)} must be single times in rising order.")
    jumps, kinks = ([], times) if change.shape == "linear" else (times, [])
    if change.midpoint and change.duration:
        midpoint = added(
            _on_axis(change.midpoint, clock, where), "midpoint", f"middle of the change in {name}"
        )
        duration = added(change.duration, "duration", f"time from 10% to 90% of the change in {name}")
        elapsed = TIME / clock.ratio + clock.origin - midpoint
        weights = [(1 + sympy.tanh(math.log(9) * elapsed / duration)) / 2]
    elif change.shape == "linear":
        weights = [ramp(a, b) / (b - a) for a, b in pairwise(times)]
        if len(levels) == len(times):
            weights, jumps = [Step(TIME - times[0]), *weights], times[:1]
    else:
        weights = [Step(TIME - time) for time in times]
    if change.shape == "passing":
        weights = [_piecewise(sympy.S.Zero, [sympy.S.One, *levels[1:], sympy.S.Zero], weights)]
        levels = levels[:1]

    def changed(before: sympy.Expr) -> sympy.Expr:
        if change.factors:
            return before * _piecewise(sympy.S.One, levels, weights)
        return _piecewise(before, levels, weights)

    return replace(
        changing,
        constant=replace(model, parameters=parameters),
        time_varying=changing.time_varying
        | {each: changed(changing.time_varying.get(each, symbol(each))) for each in names},
    ).with_breakpoints(jumps, kinks)


def _piecewise(first: sympy.Expr, levels: list[sympy.Expr], weights: list[sympy.Expr]) -> sympy.Expr:
    """From `first` to each level in turn, as its weight goes from 0 to 1."""
    moves = (weight * (b - a) for weight, (a, b) in zip(weights[1:], pairwise(levels), strict=True))
    return sympy.Add(first * (1 - weights[0]), levels[0] * weights[0], *moves)


def _on_axis(setting: Setting, clock: Clock, where: str) -> Setting:
    """A time written as text, such as a date, as a number on the data's axis."""
    if not isinstance(setting.value, str):
        return setting
    return setting.model_copy(update={"value": span_of(clock.axis, setting.value, where)[0]})
