"""A model with the operator that its file, a fit or a flag asks for. Its numbers are parameters."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import sympy

from fractb.errors import InputError
from fractb.models.expressions import NAME, ORDER, TIME, parse_expression, symbol
from fractb.models.model import Model, Quantity
from fractb.models.operator.definition import require_order, revised, switch_names
from fractb.models.operator.orders import PREFIX
from fractb.models.schema import OperatorOptions, Setting
from fractb.models.settings import check_name, settle
from fractb.models.waiting.modes import waits_of

_MOST_FRACTAL = 2


def span_of_values(quantity: Quantity) -> tuple[float, float]:
    """The ends of its prior, or its one value twice."""
    return quantity.prior.support if quantity.prior else (float(quantity.formula),) * 2


def with_operator(
    model: Model,
    given: OperatorOptions,
    where: str,
    elapsed: Callable[[sympy.Expr], sympy.Expr] = lambda time: time,
) -> Model:
    """`elapsed` turns the time of a switch, as the user writes it, into the model's `t`."""
    parameters, own = dict(model.parameters), model.operator.parameters
    if given.switch:
        for name in (name for place in range(len(model.operator.switches)) for name in switch_names(place)):
            parameters.pop(name, None)

    def number_for(name: str, setting: Setting, description: str) -> sympy.Expr:
        is_time = name.startswith("switch") and name.endswith("_time")
        if setting.value != name or name not in parameters:  # else the model's own parameter serves
            if name in {*parameters, *model.observables} - own:
                raise InputError(
                    f'{where}the operator needs the name "{name}", which the model has already. Rename that '
                    f'or, if it is the same number, give "{name}" as the value.'
                )
            blank = Quantity(name, sympy.S.One, None, description, kind="time" if is_time else "value")
            parameters[name] = settle(name, setting, blank, model.parameters, f"{where}{name}")
            if setting.value is None and parameters[name].prior:
                middle = sympy.Float(float(parameters[name].prior.quantile(0.5)))  # type: ignore[union-attr]
                parameters[name] = replace(parameters[name], formula=middle)
        return elapsed(symbol(name)) if is_time else symbol(name)

    operator = revised(model.operator, given, model.compartments, number_for)
    if operator == model.operator and parameters == model.parameters:
        return model
    return replace(model, operator=operator, parameters=parameters)


def is_variable(order: object) -> bool:
    """Whether an order's setting is a formula of names, and not a number."""
    text = order.value if isinstance(order, Setting) else order
    return isinstance(text, str) and re.search(rf"(?<![\w.]){NAME}(?![\w(])", text) is not None


def with_variable_order(model: Model, text: str | None, offered: Mapping[str, Setting], where: str) -> Model:
    """With this formula as its order, or with none. It may bring in parameters from those `offered`."""
    if text is None:
        if model.operator.variable_order is None:
            return model
        return replace(model, operator=replace(model.operator, variable_order=None))
    parameters = dict(model.parameters)
    for name in dict.fromkeys(re.findall(NAME, text)):
        if name in offered and name not in model.quantities:
            check_name(name, model.observables, where)
            parameters[name] = settle(name, offered[name], None, model.parameters, f"{where}, {name}")
    formula = parse_expression(text, [*parameters, TIME.name], where)
    return replace(model, parameters=parameters, operator=replace(model.operator, variable_order=formula))


def with_operator_checked(model: Model, highest_order: float, where: str = "") -> Model:
    """The model once all its values are settled. `highest_order` is the most that the system's can be."""
    operator, parameters = model.operator, model.parameters
    own_orders = [name for name in parameters if name.startswith(PREFIX)]
    later_orders = [switch_names(place)[1] for place in range(len(operator.switches))]
    spans = {
        name: span_of_values(parameters[name])
        for name in (*own_orders, *later_orders, *(["fractal"] if operator.fractal is not None else []))
        if not parameters[name].is_derived
    }
    if "fractal" in spans:
        lower, upper = spans.pop("fractal")
        if not (lower >= 0 and 0 < upper <= _MOST_FRACTAL):
            raise InputError(
                f"{where}fractal: {parameters['fractal'].prior or lower} is out of range. Keep it above 0 "
                f"and at most {_MOST_FRACTAL}."
            )
    for name, (lower, upper) in spans.items():
        require_order(lower, upper, f"{where}{name}: {parameters[name].prior or lower}")
    operator = replace(operator, passes_one=max([highest_order, *(upper for _, upper in spans.values())]) > 1)
    if operator.extensions:
        formulas = [*model.acting_formulas, *(quantity.formula for quantity in model.quantities.values())]
        uses_order = any(formula.has(ORDER) for formula in formulas)
        operator.check(bool(own_orders), uses_order)
        if waits_of(model):
            raise InputError(
                f"A flow with its own order is not supported with {operator.extensions[0]}. Keep one."
            )
    elif operator.slopes:
        operator.check(False, False)
    return model if operator == model.operator else replace(model, operator=operator)
