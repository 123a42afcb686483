"""The unknowns, what follows from them, and how far the data determine them."""

from typing import Any

import numpy as np

from fractb.inference.evidence.identifiability import Determination
from fractb.inference.fit import Fit, spread_out
from fractb.inference.problem.varying.changes import changeable
from fractb.models.expressions import names_in
from fractb.models.model import AUXILIARY, Quantity
from fractb.results.interval import band, estimate_entry

_DENSITY_POINTS = 101
_PATH_DRAWS = 500


def parameter_entries(fit: Fit, found: Determination) -> dict[str, dict[str, Any]]:
    problem, names = fit.problem, fit.problem.space.names
    best, drawn = problem.values(fit.estimate.point), problem.values(fit.draws())
    entries = {}
    for name, quantity in problem.quantities.items():
        entry = estimate_entry(best[name][0], drawn[name], approximate=fit.chain is None)
        entries[name] = entry | {"description": _description(fit, quantity), "fixed": quantity.prior is None}
        if quantity.prior is None:
            continue
        column = names.index(name)
        entries[name] |= {
            "role": quantity.role,
            "prior": str(quantity.prior),
            "prior_quantiles": quantity.prior.quantile(np.linspace(0.005, 0.995, _DENSITY_POINTS - 1)),
            "determined": found.determined[column],
            **{
                key: getattr(found, key)[column]
                for key in ("contraction", "shift", "at_bound", "standard_error")
            },
            "ess": fit.convergence.ess[column] if fit.convergence else None,
            "rhat": fit.convergence.rhat[column] if fit.convergence else None,
        }
    return entries


def _description(fit: Fit, quantity: Quantity) -> str:
    """A parameter that varies keeps, under its own name, only its first value."""
    if quantity.name in fit.problem.model.time_varying and quantity.description:
        return f"{quantity.description}, before it changes over time"
    return quantity.description


def _is_driven(fit: Fit, name: str) -> bool:
    """Whether a table of births and deaths replaces the parameter, or one that it is derived from."""
    table, model = fit.inputs.spec.demography, fit.problem.model
    if table is None or name not in model.time_varying:
        return False
    sources = names_in(model.quantities[name].formula)
    return name in (table.births, table.deaths, table.migration) or any(_is_driven(fit, n) for n in sources)


def other_quantities(fit: Fit) -> dict[str, Any]:
    """The model's quantities that were not estimated: `fixed` ones, and those `derived` from the unknowns."""
    problem = fit.problem
    resolved = problem.dynamics.resolve(problem.values(np.vstack([fit.estimate.point, fit.draws(2000)])))
    fixed, derived = {}, {}
    for name, quantity in problem.model.quantities.items():
        values, description = resolved[name], {"description": _description(fit, quantity)}
        if quantity.role == AUXILIARY:
            continue
        if quantity.prior is None and np.ptp(values) == 0:
            fixed[name] = {"value": values[0], "driven": _is_driven(fit, name)} | description
        elif quantity.prior is None:
            derived[name] = estimate_entry(values[0], values[1:], fit.chain is None) | description
    return {"fixed": fixed, "derived": derived}


def path_entries(fit: Fit) -> dict[str, Any]:
    """Each parameter that changes over time, in the middle of the first series' periods."""
    problem, series = fit.problem, fit.problem.main.series
    spec, model = fit.inputs.spec, problem.dynamics.changing.constant
    # What only a demography or a run-in sets is an input, not a result.
    given = [each.parameter for each in spec.drifts] + [each.parameter for each in spec.changes]
    names = [name for parameter in given for name in changeable(model, parameter, "")]
    if not names:
        return {}
    values, times = problem.values(fit.draws(_PATH_DRAWS)), spread_out((series.start + series.end) / 2, 120)
    repeated = {name: np.repeat(column, len(times)) for name, column in values.items()}
    elapsed = np.tile(problem.clock.elapsed(times), len(values["order"]))
    current = problem.dynamics.parameters_at(repeated, elapsed)
    return {name: {"time": times, **band(current[name].reshape(-1, len(times)))} for name in names}
