"""Checking what a user asks of `simulate`, `analyze` and the series."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fractb.errors import FractbWarning, InputError, suggestion
from fractb.models.loading import BuildsModel, load_model
from fractb.models.model import Model
from fractb.models.operator.applying import with_operator, with_operator_checked, with_variable_order
from fractb.models.operator.definition import require_order
from fractb.models.operator.orders import with_orders
from fractb.models.schema import OperatorOptions, Setting
from fractb.models.settings import with_values
from fractb.models.waiting.modes import in_modes

ModelLike = str | Path | Model | BuildsModel
Values = Mapping[str, float | str]
MAX_ORDERS = 100


def prepared(
    model: ModelLike,
    values: Values | None,
    operator: OperatorOptions | None = None,
    order: float | Sequence[float] | Mapping[str, float] | str | None = None,
) -> Model:
    """The model with the user's values and operator in place of its own, ready to solve.

    Of the `order`, only a formula or those of compartments become part of it. Numbers are checked against it.
    """
    loaded = load_model(model)
    is_fitted = bool(loaded.time_varying) and not values  # a run's changes are written into its modes
    result = loaded if is_fitted else loaded.written
    if operator:
        result = _with_numbers(result, operator)
    if order is not None:
        offered = (
            {name: Setting(value=v if isinstance(v, str) else float(v)) for name, v in (values or {}).items()}
            if isinstance(order, str)
            else {}
        )
        result = with_variable_order(result, order if isinstance(order, str) else None, offered, "The order")
    if values:
        result = with_values(result, values)
    result = result if result.modes else in_modes(result)
    if isinstance(order, Mapping):
        own = {name: Setting(value=checked_orders(value)[0]) for name, value in order.items()}
        result = with_orders(result, own, "The orders")
    return with_operator_checked(result, max(system_orders(result, order)))


def _with_numbers(model: Model, operator: OperatorOptions) -> Model:
    result = with_operator(model, operator, "")
    for name in result.operator.parameters:
        if result.parameters[name].prior and result.parameters[name] != model.parameters.get(name):
            raise InputError(f"{name}: this takes a number, not a prior. Priors are for `fractb fit`.")
    if operator.convention == "printed" and not result.operator.is_printed:
        warnings.warn("The convention changes nothing for the Caputo operator.", FractbWarning, stacklevel=4)
    return result


def system_orders(
    model: Model, order: float | Sequence[float] | Mapping[str, float] | str | None
) -> tuple[float, ...]:
    """The constant orders of the whole system. By default 1, or a model's own above 1."""
    if order is None and model.order and isinstance(model.order.value, float):
        return checked_orders(max(model.order.value, 1.0))
    return checked_orders(1.0 if order is None or isinstance(order, Mapping | str) else order)


def chosen(what: str, name: str, choices: Sequence[str]) -> str:
    if name not in choices:
        raise InputError(f'"{name}" is not a known {what}. {suggestion(name, choices, 40)}')
    return name


def positive(what: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"The {what} is {value:g}. Give a finite number above 0.")
    return float(value)


def checked_orders(orders: float | Sequence[float]) -> tuple[float, ...]:
    listed = np.atleast_1d(np.asarray(orders, float)).ravel().tolist()
    if not 0 < len(listed) <= MAX_ORDERS:
        raise InputError(f"There are {len(listed)} orders. Give 1 to {MAX_ORDERS}.")
    for order in listed:
        require_order(order, order, f"The order {order:g}")
    return tuple(dict.fromkeys(listed))
