"""The forward model of a fit: from named values to what the model says about given periods."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fractb.analysis.equilibria.endemic import endemic_states
from fractb.arrays import Floats
from fractb.errors import FractbWarning, SolverError
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.expressions import as_function
from fractb.models.model import AUXILIARY, Model
from fractb.models.orders import state_orders
from fractb.solvers.planning import Plan, choose_plan
from fractb.solvers.task import Batch, Readout, Task

Measure = Literal["period", "start", "middle", "fractional-total"]
MEASURE_IN_WORDS = {
    "period": "totalled over each period",
    "start": "at the start of each period",
    "middle": "in the middle of each period",
    "fractional-total": "accumulated in a fractional compartment (fractional-total), which makes any trend "
    "look like memory",
}
PILOT_ROWS = 24
_ERROR_FLOOR = 1e-4  # values below this share of their peak are held to an absolute tolerance
_MOVING_PULSES = (
    "An estimated value moves a brief pulse of step(...). A jump's time has no gradient, and the solver's "
    "steps suit only some of the pulse's times, so the fit may be wrong. Fix the pulse's start and length."
)


@dataclass(frozen=True, eq=False)
class Request:
    """An observable over periods on the data's axis."""

    observable: str
    start: Floats
    end: Floats
    measure: Measure


@dataclass(frozen=True, eq=False)
class Dynamics:
    changing: ChangingModel
    clock: Clock
    from_equilibrium: bool = False
    method: str = "auto"
    rtol: float = 1e-5
    usual: tuple[str, ...] = ()  # observables always compiled in, so that one compilation serves a whole fit

    @cached_property
    def model(self) -> Model:
        return self.changing.model

    def with_constant(self, model: Model) -> Dynamics:
        """These dynamics with other priors or values, and the same changes over time."""
        return replace(self, changing=replace(self.changing, constant=model))

    def resolve(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every parameter and initial value, from the estimated ones and the order."""
        model = self.model
        estimated = {name: values[name] for name, q in model.quantities.items() if q.prior and name in values}
        resolved = model.resolve(estimated, values["order"])
        if self.from_equilibrium:
            states = endemic_states(model, resolved, values["order"])
            resolved |= dict(zip(model.compartments, states.T, strict=True))
        return resolved

    def parameters_at(self, values: Mapping[str, Floats], time: Floats) -> dict[str, Floats]:
        """As `resolve`, but with each changing parameter at its value at the model's `time`."""
        resolved, varying = self.resolve(values), self.model.time_varying
        current = as_function(list(varying.values()), [*resolved, "order", "t"])(
            *resolved.values(), values["order"], time
        )
        return resolved | {
            name: value + 0 * values["order"] for name, value in zip(varying, current, strict=True)
        }

    def forward(
        self, requests: Sequence[Request], pilot: Mapping[str, Floats], rtol: float | None = None
    ) -> Forward:
        """A solver for the requests, on a mesh that meets the tolerance for the `pilot` values."""
        task, added = self._task(requests)
        batch = _batch(self, pilot, added)
        usable = np.flatnonzero(_is_usable(batch))
        if not len(usable):
            cause = (
                "has no endemic equilibrium"
                if self.from_equilibrium
                else "starts with a negative compartment"
            )
            raise SolverError(
                f"{self.model.name} {cause} at every value tried. Check the priors and the population."
            )
        rows = usable[np.unique(np.linspace(0, len(usable) - 1, PILOT_ROWS).astype(int))]
        plan = choose_plan(task, _rows(batch, rows), rtol or self.rtol, self.method, floor=_ERROR_FLOOR)
        if plan.timeline.has_moving_pulses:
            warnings.warn(_MOVING_PULSES, FractbWarning, stacklevel=1)
        return Forward(self, tuple(requests), plan, added)

    def answer(self, requests: Sequence[Request], values: Mapping[str, Floats]) -> list[Floats]:
        """Solve once, on a mesh chosen for these same values."""
        return self.forward(requests, values)(values)

    def _task(self, requests: Sequence[Request]) -> tuple[Task, int]:
        """The solver's task, and how many states it adds to hold fractional totals."""
        model = self.model
        totalled = [r for r in requests if r.measure == "fractional-total"]
        asked = dict.fromkeys((*self.usual, *(request.observable for request in requests)))
        others = [name for name in asked if name not in model.compartments]
        equations = model.equations(model.observables[name].expression for name in others)
        equations = replace(
            equations,
            states=(*equations.states, *(f"total {index}" for index in range(len(totalled)))),
            derivatives=(
                *equations.derivatives,
                *(model.observables[r.observable].expression for r in totalled),
            ),
        )
        columns, starts, ends = [], [], []
        for request in requests:
            start, end = self.clock.elapsed(request.start), self.clock.elapsed(request.end)
            if request.measure == "fractional-total":
                column = len(model.compartments) + totalled.index(request)
                start = end = np.concatenate([start, end])
            else:
                column = [*equations.states, *others].index(request.observable)
                if request.measure != "period":
                    start = end = start if request.measure == "start" else (start + end) / 2
            columns.append(np.full(len(start), column))
            starts.append(start)
            ends.append(end)
        readout = Readout(np.concatenate(columns), np.concatenate(starts), np.concatenate(ends))
        task = Task(
            equations,
            readout,
            model.operator,
            model.time_scale,
            self.changing.jumps,
            self.changing.kinks,
            model.rates,
            # The steps of drifts, and the coverages of interventions.
            frozenset(name for name, q in model.parameters.items() if q.role == AUXILIARY and q.prior),
        )
        return task, len(totalled)


@dataclass(frozen=True, eq=False)
class Forward:
    dynamics: Dynamics
    requests: tuple[Request, ...]
    plan: Plan
    added_states: int

    def __call__(self, values: Mapping[str, Floats]) -> list[Floats]:
        """One (rows, periods) array for each request. A row that cannot be solved is NaN throughout."""
        batch = self.batch(values)
        usable = _is_usable(batch)
        if usable.all():
            result = self.plan.run(batch)
            table, failed = result.values, result.status != 0
        else:
            width = sum(len(r.start) * (1 + (r.measure == "fractional-total")) for r in self.requests)
            table, failed = np.empty((len(usable), width)), ~usable
            if usable.any():
                result = self.plan.run(_rows(batch, np.flatnonzero(usable)))
                table[usable], failed[usable] = result.values, result.status != 0
        return self.answers(np.where(failed[:, None], np.nan, table))

    def answers(self, table: Floats) -> list[Floats]:
        """The solver's readings as one array for each request."""
        answers = []
        for request in self.requests:
            periods = len(request.start)
            answer, table = table[:, :periods], table[:, periods:]
            if request.measure == "fractional-total":
                answer, table = table[:, :periods] - answer, table[:, periods:]
            answers.append(answer)
        return answers

    def error_on(self, values: Mapping[str, Floats]) -> Floats:
        """The solver's relative error for each row, estimated by refining the mesh."""
        return self.plan.error_on(self.batch(values))

    def batch(self, values: Mapping[str, Floats]) -> Batch:
        return _batch(self.dynamics, values, self.added_states)


def _batch(dynamics: Dynamics, values: Mapping[str, Floats], added_states: int) -> Batch:
    resolved, model, order = dynamics.resolve(values), dynamics.model, values["order"]
    table = np.zeros((len(model.parameters) + len(model.compartments) + added_states, len(order)))
    table[: len(resolved)] = list(resolved.values())
    parameters, initial = np.split(table.T, [len(model.parameters)], axis=1)
    return Batch(initial, parameters, state_orders(model, parameters, order, added_states))


def _is_usable(batch: Batch) -> np.ndarray:
    sound = np.isfinite(batch.initial.sum(axis=1) + batch.parameters.sum(axis=1))
    return sound & (batch.initial.min(axis=1) >= 0)


def _rows(batch: Batch, rows: np.ndarray) -> Batch:
    return Batch(batch.initial[rows], batch.parameters[rows], batch.order[rows])
