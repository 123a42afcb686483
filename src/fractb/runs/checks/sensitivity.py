"""Global sensitivity of R0 and of the forecast cases to each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from fractb.analysis.global_sensitivity import IndexEstimates, prcc, sobol
from fractb.analysis.r0.next_generation import reproduction_number, why_no_r0
from fractb.arrays import Floats
from fractb.errors import FractbError
from fractb.forecast.horizon import future_periods
from fractb.inference.fit import Fit
from fractb.inference.problem.r0 import reference_time
from fractb.models.expressions import names_in, symbol
from fractb.models.priors import Prior

SPREAD = 0.2  # the range that papers usually vary each parameter over
SAMPLES = 1024  # a power of 2, as Sobol's sequence needs
_NEGLIGIBLE = 1e-3  # of an interval's width; a search ends this near to 0 without reaching it


def global_sensitivity(fit: Fit) -> tuple[dict[str, Any] | None, list[str]]:
    """Both methods need independent inputs, which posterior draws are not, so ranges replace them."""
    problem, ranges = fit.problem, _ranges(fit)
    best = {name: column[0] for name, column in problem.values(fit.estimate.point).items()}
    constant = problem.dynamics.changing.constant
    varied = {
        n: replace(q, prior=Prior("uniform", ranges[n]))
        for n, q in constant.parameters.items()
        if n in ranges
    }
    dynamics = problem.dynamics.with_constant(replace(constant, parameters={**constant.parameters, **varied}))
    request = problem.main.request(*future_periods(fit.inputs.series[0], fit.inputs.spec.until))
    lower, upper = np.array(list(ranges.values())).reshape(-1, 2).T

    def values_at(unit: Floats) -> dict[str, Floats]:
        held = {name: np.full(len(unit), value) for name, value in best.items()}
        return held | dict(zip(ranges, (lower + unit * (upper - lower)).T, strict=True))

    def log_outputs(unit: Floats) -> Floats:
        values = values_at(unit)
        columns = [np.log1p(forward(values)[0].sum(axis=1).clip(0))]
        if "r0" in outputs:
            time = dynamics.clock.elapsed(reference_time(problem))
            columns.append(
                np.log(reproduction_number(dynamics.model, dynamics.resolve(values), values["order"], time))
            )
        return np.column_stack(columns)

    outputs = ["forecast", "r0"][: 1 + (why_no_r0(problem.dynamics.changing.constant) is None)]
    rng = fit.rng("global sensitivity")
    try:
        design = qmc.LatinHypercube(len(ranges), rng=rng).random(SAMPLES)
        forward = dynamics.forward([request], values_at(design))
        ranked = [prcc(design, column) for column in log_outputs(design).T]
        shares = sobol(log_outputs, len(ranges), SAMPLES, int(rng.integers(2**32)))
    except FractbError as error:
        return None, [f"Global sensitivity could not be computed. {error}"]
    tables = {
        output: _table(
            list(ranges),
            {
                "prcc": (ranked[row], ...),
                "first_order": (shares.first_order, row),
                "total": (shares.total, row),
            },
        )
        for row, output in enumerate(outputs)
    }
    return {"spread": SPREAD, "samples": SAMPLES, "ranges": ranges, "r0": None, **tables}, []


def _ranges(fit: Fit) -> dict[str, tuple[float, float]]:
    """Each parameter within 20% of its estimate and inside its bounds, and the order over its interval.

    A share, whose complement appears in a rate, moves by 20% of the nearer of the two. An estimate of 0, or a
    share of 1, would then not move at all, so it ranges to the far end of its 95% interval.
    """
    problem, model = fit.problem, fit.problem.model
    resolved = problem.dynamics.resolve(problem.values(fit.estimate.point))
    drawn = problem.values(fit.draws(2000))
    formulas = [*model.arguments, *model.operator.formulas, *(flow.rate for flow in model.flows)]
    formulas += [quantity.formula for quantity in model.quantities.values()]
    formulas += [model.observables[target.name].expression for target in problem.targets]
    used = set().union(*map(names_in, formulas))
    ranges = {}
    for name, quantity in model.parameters.items():
        if name not in used or quantity.is_derived or quantity.kind == "time":
            continue
        value = float(resolved[name][0])
        is_share = any(formula.has(1 - symbol(name)) for formula in formulas)
        reach = SPREAD * abs(min(value, 1 - value) if is_share else value)
        lower, upper = value - reach, value + reach
        if quantity.prior:
            low, high = _interval(drawn[name])
            if reach < _NEGLIGIBLE * (high - low):
                lower, upper = min(low, value), max(high, value)
            lower, upper = max(lower, quantity.prior.support[0]), min(upper, quantity.prior.support[1])
        ranges[name] = (lower, upper)
    ranges["order"] = _interval(drawn["order"])
    return {name: (lower, upper) for name, (lower, upper) in ranges.items() if lower < upper}


def _interval(draws: Floats) -> tuple[float, float]:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return float(lower), float(upper)


def _table(names: Sequence[str], indices: Mapping[str, tuple[IndexEstimates, Any]]) -> dict[str, Any]:
    """Each input's indices, the largest total first."""
    rows = {
        name: {
            kind: {key: part[row][column] for key, part in vars(found).items()}
            for kind, (found, row) in indices.items()
        }
        for column, name in enumerate(names)
    }
    return dict(sorted(rows.items(), key=lambda item: -np.nan_to_num(item[1]["total"]["estimate"])))
