"""Rates that are infinite at some time, such as k t^(k-1) at the start or 1 / (5 - t)."""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product

import numpy as np
import sympy

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.models.formulas.notation import as_text
from fractb.solvers.breaks import find_timeline, is_of_time, just_inside, parts_of, values_of
from fractb.solvers.enclosures import TimeCells, degree, value_at
from fractb.solvers.searches import TooIntricateError, zeros
from fractb.solvers.task import Batch, Task

_STRIDE = 100.0
_DISTANCES = 1e-3 / _STRIDE ** np.arange(3)  # of the horizon; the last is far above the error of a zero
_MOST_TRIED = 200  # zeros of one formula, from the earliest
_WEAKEST = -0.02  # the power of a logarithm is 0, and that of a bounded rate well below this


def refuse_poles(task: Task, batch: Batch, method: str) -> bool:
    """Refuse a rate that is infinite in every row, unless collocation can integrate it.

    Returns whether the first row that passes has one that it can.
    """
    refusals = []
    for row in range(len(batch)):
        try:
            return _check_row(task, batch.take(slice(row, row + 1)), method)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


@np.errstate(all="ignore")
def _check_row(task: Task, row: Batch, method: str) -> bool:
    equations, horizon = task.equations, task.readout.horizon
    suspects = [part for part in parts_of(equations) if _can_be_infinite(part, task)]
    if not suspects:
        return False
    values = values_of(equations, row)
    values |= dict(zip(equations.states, row.initial.T + 1e-3, strict=True))  # so that no factor is 0
    named = task.rates or dict(zip(equations.states, equations.derivatives, strict=True))
    breaks, found = find_timeline(task, row).breaks, False
    for part in suspects:
        times = _vanishing_times(part.args[0], values, breaks, horizon)
        rates = {label: rate for label, rate in named.items() if times and rate.has(part)}
        for time, label in product(times, rates):
            power = _power_of_pole(rates[label], values, time, horizon)
            if power is None:
                continue
            remedy = _remedy(time, power, task, float(row.order.min()), method)
            if remedy:
                raise InputError(
                    f"The rate of {label} is infinite at t = {time:.6g}, because of {as_text(part)[:120]}. "
                    f"{remedy}"
                )
            found = True
    return found


def _can_be_infinite(part: sympy.Expr, task: Task) -> bool:
    is_root_or_whole = part.is_Pow and part.exp.is_Number and part.exp > 0
    has_pole = isinstance(part, sympy.log) or (part.is_Pow and not is_root_or_whole)
    return has_pole and is_of_time(part.args[0], task.equations) and degree(part.args[0]) > 0


def _vanishing_times(
    base: sympy.Expr, values: Mapping[str, Floats], breaks: Floats, horizon: float
) -> list[float]:
    marks, row = np.union1d(breaks, [0, horizon]), np.zeros(1, np.int64)
    at, before, after = np.abs(
        value_at(base, values, row, marks + horizon * _DISTANCES[0] * np.c_[[0, -1, 1]])
    )
    times = marks[at <= 1e-10 * np.fmax(before, after)]
    cells = just_inside(TimeCells(row.repeat(len(marks) - 1), marks[:-1], marks[1:]), horizon)
    with suppress(TooIntricateError):  # the solver's own error then tells of any pole
        times = np.append(times, zeros(base, values, cells, touching=True)[1])
    times = np.sort(times)
    distinct = np.diff(times, prepend=-np.inf) > _DISTANCES[-1] * horizon
    return times[distinct][:_MOST_TRIED].tolist()


def _power_of_pole(
    rate: sympy.Expr, values: Mapping[str, Floats], time: float, horizon: float
) -> float | None:
    """The p for which the rate grows as |t - time|^-p, on either side. None if it stays bounded."""
    for side in (1, -1):
        times = time + side * horizon * _DISTANCES
        if not 0 < times[0] <= horizon:
            continue
        rates = value_at(rate, values, np.zeros(1, np.int64), times)
        far, near = np.abs(np.diff(rates))
        if near > 1e-6 * abs(rates[-1]) and near > far * _STRIDE**_WEAKEST:
            return math.log(near / far, _STRIDE) if far else math.inf
    return None


def _remedy(time: float, power: float, task: Task, order: float, method: str) -> str:
    """Empty if the pole is at the start, and the solution there is continuous."""
    if time > 0:
        return "End before that time, or keep the rate finite by adding a small number to what is 0 there."
    shifted = "or put a later time in place of t, such as (t + 0.01)."
    if power > order - 1e-3:  # the margin is the error of the power
        return (
            f"It grows as t^{-power:.3g}, too fast to have an integral of order {order:g}. Make it grow more "
            f"slowly, {shifted}"
        )
    if task.operator.kind != "caputo" and order < 1:
        return (
            f"The {task.operator.kind} operator subtracts the rate at t = 0. If this is K t^(K-1), remove it "
            f"and set the fractal dimension. Otherwise use the Caputo operator, {shifted}"
        )
    if method == "abm":
        return f'The method abm starts from the rate at t = 0. Use the method "collocation", {shifted}'
    return ""
