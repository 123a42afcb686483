"""An order for each compartment. Each is a parameter, such as `order.S`; the rest take the system's."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.errors import InputError, suggestion
from fractb.models.expressions import ORDER
from fractb.models.level_names import without_levels
from fractb.models.model import Model, Quantity
from fractb.models.operator.definition import require_order
from fractb.models.schema import Setting
from fractb.models.settings import settle

PREFIX = "order."


def with_orders(model: Model, settings: Mapping[str, Setting], where: str) -> Model:
    if model.modes:
        raise InputError(
            f"{where}: {model.name} has a flow with its own order, so every compartment's order must be 1."
        )
    if any(flow.rate.has(ORDER) for flow in model.flows):
        raise InputError(f'{where}: a rate in {model.name} uses "order", so all compartments must share one.')
    known = list(dict.fromkeys(name for state in model.compartments for name in _names(state)))
    added: dict[str, Quantity] = {}
    for name, setting in settings.items():
        if name not in known:
            raise InputError(f'{where}: {model.name} has no compartment "{name}". {suggestion(name, known)}')
        order = settle(PREFIX + name, setting, None, (), f"{where}.{name}")
        lower, upper = order.prior.support if order.prior else (float(order.formula),) * 2
        require_order(lower, upper, f"{where}: {order.prior or f'{lower:g}'} for {name}")
        added[order.name] = replace(order, description=order.description or f"fractional order of {name}")
    return replace(model, parameters={**model.parameters, **added})


def _names(state: str) -> tuple[str, str]:
    """Its own, and then that of the compartment whose stratum it is."""
    return state, without_levels(state)


def order_columns(model: Model, added_states: int = 0) -> Ints | None:
    """For each state, its order's place among the parameters, or -1 for the system's. None if all are -1."""
    places = {name: place for place, name in enumerate(model.parameters) if name.startswith(PREFIX)}
    if not places:
        return None
    columns = [
        next((places[PREFIX + name] for name in _names(state) if PREFIX + name in places), -1)
        for state in model.compartments
    ]
    return np.array(columns + [-1] * added_states)


def state_orders(model: Model, parameters: Floats, order: Floats, added_states: int = 0) -> Floats:
    """A batch's orders: one a row, or one for each state if some compartments have their own."""
    columns = order_columns(model, added_states)
    return order if columns is None else np.column_stack([parameters, order])[:, columns]
