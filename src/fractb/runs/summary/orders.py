"""Orders that belong to a flow or a compartment, and the errors that come with them."""

from typing import Any

import numpy as np

from fractb.analysis.paths.unequal import imbalance_caution
from fractb.analysis.paths.waiting import wait_errors
from fractb.inference.fit import Fit
from fractb.inference.forward.solved import SolvedForward
from fractb.models.expressions import as_function, symbol
from fractb.models.level_names import without_levels
from fractb.models.orders import PREFIX
from fractb.models.waiting.modes import waits_of
from fractb.results.interval import estimate_entry

_CHECKED_DRAWS = 20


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
    if not orders or not isinstance(forward, SolvedForward):
        return {}, []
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
