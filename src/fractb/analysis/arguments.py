"""Checking what a user asks of `simulate`, `analyze` and the series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from fractb.errors import InputError, suggestion
from fractb.models.loading import BuildsModel, load_model
from fractb.models.model import Model
from fractb.models.schema import Operator
from fractb.models.settings import with_values
from fractb.models.waiting.modes import in_modes

ModelLike = str | Path | Model | BuildsModel
Values = Mapping[str, float | str]
MAX_ORDERS = 100


def prepared(
    model: ModelLike, values: Values | None, operator: str | None = None, time_scale: float | None = None
) -> Model:
    """The model with the user's values, operator and time scale in place of its own, ready to solve."""
    loaded = load_model(model)
    is_fitted = bool(loaded.time_varying) and not values  # a run's changes are written into its modes
    result = loaded if is_fitted else loaded.written
    if values:
        result = with_values(result, values)
    if operator is not None:
        result = replace(result, operator=chosen("operator", operator, get_args(Operator)))  # type: ignore[arg-type]
    if time_scale is not None:
        result = replace(result, time_scale=positive("time scale", time_scale))
    return result if result.modes else in_modes(result)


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
        if not 0 < order <= 1:
            raise InputError(f"The order {order:g} is out of range. Give one above 0 and at most 1.")
    return tuple(dict.fromkeys(listed))
