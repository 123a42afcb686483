"""What would determine an order that the data leave open.

Longer, cleaner and further series are simulated from several posterior draws. The Jacobian J of their
standardised residuals give the order's variance from (JᵀJ + the other unknowns' prior precision)⁻¹, which is
what a fit to such data would find if the model is right and its posterior nearly normal.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fractb.arrays import Floats
from fractb.errors import SolverError
from fractb.inference.fit import Fit
from fractb.inference.forward.base import Request
from fractb.inference.observation.base import Values
from fractb.inference.observation.binomial import BinomialErrors
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.target import Target, build_target
from fractb.results.order import Design

Choice = TypeVar("Choice")
WITHIN = 0.05  # the half-width of a 95% interval that counts as determined
FURTHER_ERROR = 0.05  # relative and independent, in a further series
_LONGEST = 4  # times the series' length
_MOST_ADDED = 400
_QUIETER = (1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)
_DRAWS = 7
_STEP = 1e-3  # of a central difference, as a share of each prior


@np.errstate(all="ignore")
def design_for_order(fit: Fit) -> Design | None:
    problem, main = fit.problem, fit.problem.main
    space, longer = problem.space, _longer(fit)
    centres = fit.draws(_DRAWS).clip(space.lower + _STEP, space.upper - _STEP)
    free = np.flatnonzero(~problem.is_noise)
    steps = _STEP * np.eye(len(space))[free]
    rows = (centres[:, None] + np.vstack([0 * steps[:1], steps, -steps])).reshape(-1, len(space))
    values, further = problem.values(rows), _further(problem)
    targets = (longer, *problem.targets[1:])
    requests = [*(target.request(target.data.start, target.data.end) for target in targets), *further]
    try:
        answers = problem.dynamics.forward(requests, problem.values(centres))(values)
    except SolverError:
        return None

    def differenced(residuals: Floats) -> Floats:
        """(draws, periods, unknowns)."""
        up, down = np.split(residuals.reshape(len(centres), 2 * len(free) + 1, -1)[:, 1:], 2, axis=1)
        return np.nan_to_num((up - down).swapaxes(1, 2) / (2 * _STEP), posinf=0, neginf=0)

    first, *others = (
        differenced(_standardised(target, answer, values, len(centres)))
        for target, answer in zip(targets, answers, strict=False)
    )
    extra = [differenced(np.log(answer) / FURTHER_ERROR) for answer in answers[len(targets) :]]
    column, count = free.tolist().index(space.names.index("order")), len(main.data)
    precision = np.where(np.arange(len(free)) == column, 1e-6, space.prior_sd[free] ** -2.0)
    stretch = (
        values["order"].reshape(len(centres), -1)[:, 1 + column] - problem.values(centres)["order"]
    ) / _STEP

    def half_width(*parts: Floats) -> float:
        jacobian = np.concatenate([*parts, *others], axis=1)
        covariance = np.linalg.inv(jacobian.swapaxes(1, 2) @ jacobian + np.diag(precision))
        return float(np.median(1.96 * stretch * np.sqrt(np.abs(covariance[:, column, column]))))

    added, now = range(len(longer.data) - count + 1), first[:, :count]
    return Design(
        within=WITHIN,
        now=half_width(now),
        more_periods=_least(added, lambda more: half_width(first[:, : count + more])),
        most_periods=added[-1],
        quieter=_least(_QUIETER, lambda times: half_width(times * now)),
        quietest=_QUIETER[-1],
        further={each.observable: half_width(now, part) for each, part in zip(further, extra, strict=True)},
        further_error=FURTHER_ERROR,
        all_further=half_width(now, *extra) if len(extra) > 1 else None,
    )


def _least(choices: Iterable[Choice], half_width: Callable[[Choice], float]) -> Choice | None:
    return next((choice for choice in choices if half_width(choice) <= WITHIN), None)


def _longer(fit: Fit) -> Target:
    """The first series, with later periods like its last. Rates that drift have no path to extend."""
    target, spec = fit.problem.main, fit.inputs.spec
    data, series, lengths = target.data, target.series, target.data.end - target.data.start
    length = float(lengths[-1] if target.is_cohort else np.median(lengths))
    added = min((_LONGEST - 1) * len(data), _MOST_ADDED) * (not spec.drifts)
    start = series.end[-1] + length * np.arange(added)
    # Every other column carries its last value on.
    rows = np.arange(len(data) + added).clip(max=len(data) - 1)
    longer = replace(
        data.select(rows), start=np.append(data.start, start), end=np.append(data.end, start + length)
    )
    if target.is_cohort:
        return replace(target, series=longer, errors=BinomialErrors(longer))
    entry = spec.data.model_copy(update={"exclude": (), "disrupted": (), "observe": target.name})
    model, own = fit.problem.model, fit.inputs.own_likelihood
    errors = build_target(longer, entry, model, target.likelihood, "data", (), own_likelihood=own).errors
    return replace(target, series=longer, errors=errors)


def _further(problem: Problem) -> list[Request]:
    """What is compiled in already, and not yet observed, over the first series' periods."""
    if problem.main.is_cohort:
        return []
    model, data = problem.model, problem.main.data
    seen = {
        model.observables[name].expression
        for name in (*(t.name for t in problem.targets), "population")
        if name in model.observables
    }
    usual = [name for name in problem.dynamics.usual if model.observables[name].expression not in seen]
    names = usual or [name for name in model.infected[:4] if model.observables[name].expression not in seen]
    return [
        Request(name, data.start, data.end, "period" if model.observables[name].is_flow else "start")
        for name in dict.fromkeys(names)
    ]


def _standardised(target: Target, modelled: Floats, values: Values, draws: int) -> Floats:
    """Residuals of each draw's own expected data, against the curves of its neighbours."""
    expected = target.reported(modelled, target.data.start, target.data.end, values)
    each = len(expected) // draws
    residuals = target.errors.terms(
        expected[::each].repeat(each, axis=0), expected, target.own_values(values)
    )[0]
    # At zero, a Student-t residual is steeper than it is on average.
    freedom = getattr(target.errors, "freedom", None)
    return residuals * np.sqrt(freedom / (freedom + 3)) if freedom else residuals
