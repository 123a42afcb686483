"""Optimal schedules, for a model at given values or for the future of a fit."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fractb.analysis.arguments import chosen, positive
from fractb.arrays import Floats
from fractb.data.axis import TimeAxis
from fractb.decisions.control.problem import Aim, ControlProblem, controlled, knot_shares
from fractb.decisions.control.refinement import MATERIAL, refined
from fractb.decisions.control.search import Found, least_cost
from fractb.errors import FractbWarning, InputError, SolverError
from fractb.forecast.drifting import carried_on
from fractb.forecast.horizon import future_periods
from fractb.inference.blas import on_one_blas_thread
from fractb.inference.fit import spread_out
from fractb.inference.forward.base import Request
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.model import Model
from fractb.models.roles import BURDEN
from fractb.models.waiting.modes import require_ordinary_system
from fractb.results.interval import plain
from fractb.text import csv_text

if TYPE_CHECKING:
    import pandas as pd

DRAWS = 48  # of a posterior, over which the cost is averaged
_RTOL, _POINTS, _MOST_SHOWN = 1e-7, 201, 20
_WORTH_A_WARNING = 2e-3  # of the cost, which then is wrong in its third digit
_COST_FLOOR = 1e-3  # of the cost with no control: a least cost below that is as good as zero
_PAST = 0.75  # of the controlled time: how much fitted history is drawn before it


@dataclass(frozen=True, eq=False)
class Schedule:
    """The best controls at one order. Paths are at `Optimum.path_time`, and means if there are draws."""

    order: float | None  # None on a run, whose draws each have their own
    cost: float
    uncontrolled_cost: float
    controls: Mapping[str, Floats]  # at `Optimum.time`, and linear in between
    paths: Mapping[str, Floats]
    uncontrolled_paths: Mapping[str, Floats]
    refinement: float  # what the cost fell by when knots were last added
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """What `optimize` returns. `cost` and `controls` are those of the first of the `schedules`."""

    model: Model
    axis: TimeAxis
    aim: Aim
    time: Floats
    path_time: Floats
    schedules: tuple[Schedule, ...]

    @property
    def cost(self) -> float:
        return self.schedules[0].cost

    @property
    def controls(self) -> Mapping[str, Floats]:
        return self.schedules[0].controls

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        each = [vars(schedule) for schedule in self.schedules]
        return plain({**each[0], "time": self.time, "path_time": self.path_time, "orders": each})

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [
            [schedule.order, *row]
            for schedule in self.schedules
            for row in np.column_stack([self.time, *schedule.controls.values()]).tolist()
        ]
        return ["order", "time", *self.controls], rows

    def to_frame(self) -> "pd.DataFrame":
        """Columns `order`, `time` and then the controls."""
        import pandas as pd

        header, rows = self._table()
        return pd.DataFrame(rows, columns=header)

    def to_csv(self) -> str:
        return csv_text(*self._table())

    def __repr__(self) -> str:
        times, parts = np.linspace(self.time[0], self.time[-1], 6), []
        for each in self.schedules:
            rows = {"time": [self.axis.label(float(f"{time:.7g}")) for time in times]} | {
                name + (" ×" if self.aim.relative else ""): [
                    f"{v:z.4g}" for v in np.interp(times, self.time, levels)
                ]
                for name, levels in each.controls.items()
            }
            width = max(map(len, rows))
            table = (f"  {name:<{width}}{''.join(f'{c:>11}' for c in cells)}" for name, cells in rows.items())
            head = "Mean over the posterior" if each.order is None else f"Order {each.order:g}"
            costs = f"least cost {each.cost:.7g}, against {each.uncontrolled_cost:.7g} with no control"
            parts.append("\n".join([f"{head}: {costs}", *table]))
        return "\n\n".join(parts)


def optimum_of_model(
    model: Model, aim: Aim, orders: Sequence[float], until: str | float | None, show: Sequence[str]
) -> Optimum:
    try:
        end = positive("end time", float("" if until is None else until))
    except (TypeError, ValueError):
        raise InputError(f"Give --until the last time, as a number of {model.time_unit}s above 0.") from None
    require_ordinary_system(model, orders)
    values = model.resolve(order=orders[0])
    for name in aim.bounds:
        if aim.relative and values.get(name) == 0:
            raise InputError(
                f'--relative multiplies "{name}", which is 0, so the control would do nothing. Leave out '
                f"--relative, or give it a value with --set {name}=VALUE."
            )
    clock = Clock(TimeAxis(model.time_unit, calendar=False), 0.0, 1.0)
    times = end * knot_shares(aim.intervals, graded=min(orders) < 1)
    shown = _shown(model, show, list((model.base or model.written).compartments))
    dynamics = Dynamics(ChangingModel(model, {}), clock, rtol=1e-5)
    cases = {order: {"order": np.array([order])} for order in orders}
    drawn = np.linspace(0, end, _POINTS)
    times, schedules = _schedules(dynamics, aim, times, list(cases.items()), _RTOL, drawn, shown)
    return Optimum(model, clock.axis, aim, times, drawn, schedules)


def optimum_of_fit(
    inputs: Inputs, fitted: Problem, search: Floats, aim: Aim, until: str | float | None, show: Sequence[str]
) -> Optimum:
    """One schedule for all the draws. Each is solved from its beginning, so its memory carries on."""
    series, model = inputs.series[0], fitted.model
    start, end = future_periods(series, inputs.spec.until if until is None else str(until), "--until")
    first, last = float(start[0]), float(end[-1])
    posterior = fitted.values(spread_out(search, DRAWS))
    dynamics, values, _ = carried_on(inputs, fitted, posterior, last, DRAWS)
    times = first + (last - first) * knot_shares(aim.intervals, graded=bool(values["order"].min() < 1))
    burden = [name for name in BURDEN if name in model.outputs]
    shown = _shown(
        model, show, burden if "incidence" in burden else list((model.base or model.written).compartments)
    )
    drawn = np.linspace(max(series.start[0], first - _PAST * (last - first)), last, _POINTS)
    times, schedules = _schedules(dynamics, aim, times, [(None, values)], inputs.spec.rtol, drawn, shown)
    return Optimum(model, series.axis, aim, times, drawn, schedules)


def _shown(model: Model, asked: Sequence[str], usual: Sequence[str]) -> list[str]:
    known = list(model.observables)
    return [chosen("compartment, flow or definition", name, known) for name in asked or usual[:_MOST_SHOWN]]


@on_one_blas_thread
def _schedules(
    dynamics: Dynamics,
    aim: Aim,
    knots: Floats,
    cases: Sequence[tuple[float | None, Mapping[str, Floats]]],
    rtol: float,
    times: Floats,
    shown: Sequence[str],
) -> tuple[Floats, tuple[Schedule, ...]]:
    """The knots, which all share, and a schedule for each order and its values."""
    on_knots = partial(controlled, dynamics, aim, shown=shown)
    problem, values = on_knots(knots), [each for _, each in cases]
    found = [least_cost(problem, each, rtol) for each in values]
    uncontrolled = [_uncontrolled_cost(problem, each, rtol) for each in values]
    finer = refined(on_knots, problem, values, found, _COST_FLOOR * np.abs(np.nan_to_num(uncontrolled)), rtol)
    if aim.refinable and finer.gain > MATERIAL:
        problem, found = finer.problem, finer.found
        if finer.last_gain > _WORTH_A_WARNING:
            message = (
                f"The last knots that were added still lowered the cost by {finer.last_gain:.1%}, so the "
                "least cost is lower yet. End earlier, or add a cost for the control's own size."
            )
            warnings.warn(message, FractbWarning, stacklevel=2)
    elif finer.gain > _WORTH_A_WARNING:
        message = (
            f"With {aim.intervals} intervals the cost is at least {finer.gain:.1%} above the least. Raise "
            "--intervals, or leave it out to have them added where they are needed."
        )
        warnings.warn(message, FractbWarning, stacklevel=2)
    return problem.times, tuple(
        _schedule(problem, *case, each, cost, times, shown)
        for case, each, cost in zip(cases, found, uncontrolled, strict=True)
    )


def _uncontrolled_cost(problem: ControlProblem, values: Mapping[str, Floats], rtol: float) -> float:
    left_alone = problem.under(values, None)
    try:
        return float(np.sum(problem.forward(left_alone, rtol)(left_alone), axis=0).mean())
    except SolverError:  # it may blow up without the control
        return np.nan


def _schedule(
    problem: ControlProblem,
    order: float | None,
    values: Mapping[str, Floats],
    found: Found,
    uncontrolled_cost: float,
    times: Floats,
    shown: Sequence[str],
) -> Schedule:
    if not found.converged:
        message = "The search stopped short of a minimum. Narrow the bounds, or use fewer --intervals."
        warnings.warn(message, FractbWarning, stacklevel=2)
    for caution in problem.cautions(values, found.levels):
        warnings.warn(caution, FractbWarning, stacklevel=2)
    requests = [Request(name, times, times, "start") for name in shown]

    def paths(given: Mapping[str, Floats]) -> dict[str, Floats]:
        answers = problem.dynamics.answer(requests, given)
        return {name: np.nanmean(answer, axis=0) for name, answer in zip(shown, answers, strict=True)}

    try:
        without = paths(problem.under(values, None))
    except SolverError:
        without = dict.fromkeys(shown, np.nan * times)
    controls = dict(zip(problem.aim.bounds, found.levels, strict=True))
    under = paths(problem.under(values, found.levels))
    return Schedule(
        order,
        found.cost,
        uncontrolled_cost,
        controls,
        under,
        without,
        found.gain,
        found.iterations,
        found.converged,
    )
