"""Whether inputs still give the results in a summary. This serves for runs that hold no record of theirs."""

from collections.abc import Iterator

import numpy as np

from fractb.arrays import Floats
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.problem import Problem
from fractb.models.model import Quantity
from fractb.results.parameters import Held, Unknown
from fractb.results.summary import Summary
from fractb.runs.stored.record import difference

_DIGITS = 9  # of a value: fewer than another processor could round otherwise
_CURVE_RTOL = 1e-3  # a hundred times the solver's usual tolerance, and far below any data's noise
_SOLVER_MARGIN = 20  # times the error that the solver reported, which is only an estimate
_LOG_LIKELIHOOD_GAP = 0.5  # what one standard error in one unknown costs


def departures(summary: Summary, inputs: Inputs, problem: Problem) -> list[str]:
    """Each way in which `problem` is not the one that was fitted. Where a setting can be named, it is."""
    return (
        list(_settings(summary, inputs, problem))
        or list(_fixed_values(summary, problem))
        or list(_fitted_values(summary, problem))
    )


def _settings(summary: Summary, inputs: Inputs, problem: Problem) -> Iterator[str]:
    pairs: dict[str, tuple[object, object]] = {
        "seed": (summary.seed, inputs.spec.seed),
        "rtol": (summary.solver.rtol, inputs.spec.rtol),
        "operator": (summary.model.operator, problem.model.operator.kind),
        "time_scale": (summary.model.time_scale, problem.model.operator.time_scale),
    }
    for name in dict.fromkeys([*summary.parameters, *problem.quantities]):
        quantity = problem.quantities.get(name) or problem.model.quantities.get(name)
        pairs[name] = (_as_stored(summary, name), _as_given(quantity) if quantity else None)
    for stored, target in zip(summary.series, problem.targets, strict=True):
        of_series = f'of "{stored.name}"'
        pairs[f"the observable {of_series}"] = (stored.observable, target.name)
        pairs[f"the measure {of_series}"] = (stored.measure, target.measure)
        pairs[f"the likelihood {of_series}"] = (stored.likelihood, target.likelihood)
        for label, status, is_fitted in zip(stored.labels, stored.status, target.fitted, strict=True):
            pairs[f"the fitting of {label} {of_series}"] = (status == "fitted", bool(is_fitted))
    for name, (before, now) in pairs.items():
        if before != now:
            yield difference(name, before, now)


def _as_stored(summary: Summary, name: str) -> float | str | None:
    entry = summary.parameters.get(name)
    if isinstance(entry, Unknown):
        return entry.prior
    if isinstance(entry, Held):
        return _rounded(entry.estimate)
    return _rounded(summary.fixed[name].value) if name in summary.fixed else None


def _as_given(quantity: Quantity) -> float | str:
    if quantity.prior:
        return str(quantity.prior)
    return str(quantity.formula) if quantity.is_derived else _rounded(float(quantity.formula))


def _fixed_values(summary: Summary, problem: Problem) -> Iterator[str]:
    resolved = problem.dynamics.resolve(problem.values(_estimate(summary, problem)))
    stored = {name: entry.value for name, entry in summary.fixed.items()}
    stored |= {name: entry.estimate for name, entry in summary.derived.items()}
    for name, before in stored.items():
        if name in resolved and not np.isclose(before, resolved[name][0], 1e-6, 0, equal_nan=True):
            yield difference(name, _rounded(before), _rounded(resolved[name][0]))


def _fitted_values(summary: Summary, problem: Problem) -> Iterator[str]:
    estimate = _estimate(summary, problem)
    refined = problem.refined_for(estimate)
    tolerance = _CURVE_RTOL + _SOLVER_MARGIN * max(summary.solver.error or 0, summary.solver.rtol)
    curves = refined.expected(refined.values(estimate))
    for stored, target, curve in zip(summary.series, problem.targets, curves, strict=True):
        before = np.array(stored.estimate, dtype=float)[target.fitted]
        gaps = np.abs(curve[0] - before) / (np.abs(before) + tolerance * np.abs(before).max())
        if not (gaps <= tolerance).all():
            worst = int(np.argmax(gaps))
            label = np.array(stored.labels)[target.fitted][worst]
            values = (float(f"{each[worst]:.5g}") for each in (before, curve[0]))
            yield difference(f'the model\'s "{stored.name}" in {label}', *values)
            return
    stored_peak = summary.criteria.log_likelihood
    peak = _point(problem, summary.identifiability.best_optimum)
    rough, fine = (float(each.pointwise(peak).sum()) for each in (problem, refined))
    # Data with almost no noise make the likelihood depend on the mesh.
    if stored_peak is not None and abs(fine - stored_peak) > _LOG_LIKELIHOOD_GAP + abs(fine - rough):
        yield difference("the log likelihood", round(stored_peak, 1), round(fine, 1))


def _estimate(summary: Summary, problem: Problem) -> Floats:
    return _point(problem, {name: entry.estimate for name, entry in summary.unknowns.items()})


def _point(problem: Problem, values: dict[str, float]) -> Floats:
    return problem.space.search_of(np.array([[values[name] for name in problem.space.names]]))


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
