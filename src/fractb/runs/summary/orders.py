"""Orders that belong to a flow or a compartment, and the errors that come with them."""

from typing import Any

import numpy as np
import sympy

from fractb.analysis.paths.unequal import imbalance_caution
from fractb.analysis.paths.waiting import wait_errors
from fractb.inference.fit import Fit
from fractb.inference.forward.solved import SolvedForward
from fractb.models.expressions import TIME, as_function, number, symbol
from fractb.models.level_names import without_levels
from fractb.models.operator.orders import PREFIX
from fractb.models.waiting.modes import waits_of
from fractb.results.interval import estimate_entry

_CHECKED_DRAWS = 20
_TIED = 0.9  # a correlation at which either unknown explains four fifths of the other's variance


def own_order_entries(fit: Fit) -> tuple[dict[str, Any], list[str]]:
    """The summary's `own_orders` and `wait_error`, and any warnings."""
    problem, model, forward = fit.problem, fit.problem.model, fit.problem.forward
    waits = waits_of(model)
    is_shared = len({wait.args[1] for wait in waits.values()}) == 1  # as by the strata of one compartment
    owners = " and ".join(dict.fromkeys(without_levels(name) for name in waits))
    orders = {wait.args[1]: f"the wait in {owners if is_shared else name}" for name, wait in waits.items()}
    orders |= {
        symbol(name): name.removeprefix(PREFIX) for name in model.parameters if name.startswith(PREFIX)
    }
    if model.operator.variable_order is not None:
        last = float(problem.clock.elapsed(problem.main.data.end[-1]))
        first, final = (model.operator.variable_order.xreplace({TIME: number(time)}) for time in (0, last))
        return {"own_orders": _at_ends(fit, {"the start": first, "the end of the data": final})}, _trade_off(
            fit
        )
    if not orders or not isinstance(forward, SolvedForward):
        return {}, _trade_off(fit)
    rows = np.vstack([fit.estimate.point, fit.draws(2000)])
    resolved = model.resolve(
        {n: v for n, v in problem.values(rows).items() if n in model.quantities}, np.ones(len(rows))
    )
    drawn = (
        each + np.zeros(len(rows)) for each in as_function(list(orders), list(resolved))(*resolved.values())
    )
    entries = [
        estimate_entry(values[0], values[1:], fit.chain is None) | {"owner": owner, "name": str(order)}
        for (order, owner), values in zip(orders.items(), drawn, strict=True)
    ]
    batch = forward.batch(problem.values(np.vstack([fit.estimate.point, fit.draws(_CHECKED_DRAWS)])))
    error = None
    if model.modes:
        errors = wait_errors(model, forward.plan, batch)
        error = float(errors[np.isfinite(errors)].max(initial=0))
    imbalance = imbalance_caution(forward.plan.scheme.task, model, batch)
    return {"own_orders": entries, "wait_error": error}, [imbalance] if imbalance else []


def _at_ends(fit: Fit, orders: dict[str, sympy.Expr]) -> list[dict[str, Any]]:
    """A variable order at some moments."""
    rows = np.vstack([fit.estimate.point, fit.draws(2000)])
    resolved = fit.problem.dynamics.resolve(fit.problem.values(rows))
    drawn = as_function(list(orders.values()), list(resolved))(*resolved.values())
    entries = []
    for moment, each in zip(orders, drawn, strict=True):
        values = each + np.zeros(len(rows))
        names = {"owner": f"the system at {moment}", "name": f"order at {moment}"}
        entries.append(estimate_entry(values[0], values[1:], fit.chain is None) | names)
    return entries


def _trade_off(fit: Fit) -> list[str]:
    """Both an order and a fractal dimension slow a system as a power of time, so data often confuse them."""
    problem = fit.problem
    if problem.model.operator.fractal is None or not {"order", "fractal"} <= set(problem.space.names):
        return []
    values = problem.values(fit.draws())
    correlation = np.corrcoef(values["order"], values["fractal"])[0, 1]
    if not abs(correlation) >= _TIED:
        return []
    return [
        f"The data can hardly tell the order from the fractal dimension: their draws have a correlation of "
        f"{correlation:.2f}. Fix each in turn, and set the two fits side by side with `fractb compare`."
    ]
