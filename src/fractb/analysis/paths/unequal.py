"""Unequal orders, and the people whom they create or lose."""

from dataclasses import replace

import numpy as np
import sympy

from fractb.models.model import Model
from fractb.models.operator.orders import order_columns
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch, Readout, Task

_TIMES = 40


def imbalance_caution(task: Task, model: Model, batch: Batch) -> str | None:
    """For the batch's first row, over the task's span.

    A flow f leaves its source as the integral of f at the source's order, and reaches its target as that at
    the target's. One added state for each order sums those integrals, which would cancel at equal orders.
    """
    columns, count = order_columns(model), len(model.compartments)
    if columns is None or np.ptp(batch.order[0, :count]) == 0:
        return None
    moved = model.balance(lambda flow: flow.rate if flow.source and flow.target else sympy.S.Zero)
    groups = [np.flatnonzero(columns == column) for column in np.unique(columns)]
    plain, net = model.equations(), list(moved.values())
    equations = replace(
        plain,
        states=(*plain.states, *(f"moved {index}" for index in range(len(groups)))),
        derivatives=(*plain.derivatives, *(sympy.Add(*(net[state] for state in group)) for group in groups)),
    )
    times, width = np.linspace(0, task.readout.horizon, _TIMES + 1), len(equations.states)
    readout = Readout(np.tile(np.arange(width), len(times)), times.repeat(width), times.repeat(width))
    orders = batch.order[0, [*range(count), *(group[0] for group in groups)]]
    row = Batch(
        np.pad(batch.initial[:1, :count], ((0, 0), (0, len(groups)))), batch.parameters[:1], orders[None]
    )
    plan = choose_plan(replace(task, equations=equations, readout=readout), row, 1e-5)
    solved = plan.run(row).values.reshape(len(times), width)
    created, present = solved[:, count:].sum(axis=1), solved[:, :count].sum(axis=1)
    worst = int(np.abs(created).argmax())
    share = abs(created[worst]) / max(abs(present[worst] - created[worst]), 1e-300)
    size = f"{abs(created[worst]):,.0f}" if abs(created[worst]) >= 100 else f"{abs(created[worst]):.3g}"
    return (
        "Unequal orders do not conserve people: a flow leaves one compartment at one pace and reaches the "
        f"next at another. By t = {times[worst]:.4g} that has {'created' if created[worst] > 0 else 'lost'} "
        f"{size} people, or {100 * share:.3g}% of the population. A flow with its own order "
        "conserves them."
    )
