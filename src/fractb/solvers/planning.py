"""Choose a method and its steps once, and then run them on any number of batches."""

import math
from dataclasses import dataclass

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.errors import InputError, SolverError, suggestion
from fractb.solvers.breaks import find_breaks
from fractb.solvers.codegen import Functions
from fractb.solvers.collocation import MAX_INTERVALS, CollocationScheme, refine_mesh
from fractb.solvers.mesh import Mesh
from fractb.solvers.scheme import Run, Scheme, reading_errors
from fractb.solvers.task import Batch, Result, Status, Task

METHODS = ("auto", "abm", "collocation")
MAX_CORRECTIONS = 20
_RETRIES = 2
_MOST_STEPS_RETRIED = 50_000
_ALWAYS_RESOLVED = 3e-3


@dataclass(frozen=True, eq=False)
class Plan:
    """A method on fixed steps, so that its results are smooth in the parameters and the order.

    `error` is the estimate on the batch that the plan was chosen for, and exceeds the tolerance if that
    could not be met. A row far from that batch, which fails or is rougher than `roughest`, is solved again
    on steps 4 and then 16 times shorter. None is if `roughest` is None, as when the step was given.
    """

    scheme: Scheme
    error: float
    floor: float
    roughest: float | None

    @property
    def method(self) -> str:
        return self.scheme.method

    @property
    def steps(self) -> int:
        return self.scheme.steps

    def run(self, batch: Batch) -> Result:
        return self._run(self.scheme, batch, _RETRIES)

    def error_on(self, batch: Batch) -> Floats:
        """Each row's error, estimated by halving the steps. It is infinite where a row fails."""
        errors = np.full(len(batch), np.inf)
        scheme, rows = self.scheme, np.arange(len(batch))
        for retries in range(_RETRIES, -1, -1):
            part = batch.take(rows)
            run = scheme.run(part)
            each = reading_errors(scheme.task.readout, run, scheme.finer.run(part), self.floor)
            errors[rows] = each.max(axis=1, initial=0.0)
            rows = rows[self._to_retry(scheme, run, retries)]
            if not rows.size:
                break
            scheme = scheme.finer.finer
        return errors

    def _to_retry(self, scheme: Scheme, run: Run, retries: int) -> Ints:
        if self.roughest is None or not retries or scheme.steps > _MOST_STEPS_RETRIED:
            return np.empty(0, np.int64)
        rows = (run.status | (run.roughness > self.roughest)).nonzero()[0]
        return rows[run.status[rows] != Status.BAD_VALUES] if rows.size else rows

    def _run(self, scheme: Scheme, batch: Batch, retries: int) -> Result:
        run = scheme.run(batch)
        rows = self._to_retry(scheme, run, retries)
        if rows.size:
            again = self._run(scheme.finer.finer, batch.take(rows), retries - 1)
            run.values[rows], run.status[rows], run.time[rows] = again.values, again.status, again.time
        return run


def choose_plan(
    task: Task,
    batch: Batch,
    rtol: float,
    method: str = "auto",
    step: float | None = None,
    floor: float = 1.0,
    corrections: int = 1,
    functions: Functions | None = None,
) -> Plan:
    """The cheapest plan found whose error is within `rtol` for every row of the batch that can be solved.

    Errors are relative to max(|value|, floor × the peak of its column). `step` fixes the step, and the error
    is then only estimated. `corrections` is the number of corrector passes of ABM. `functions` stands in for
    the code generated from the equations. Raises SolverError if no row can be solved.
    """
    _check_options(batch, rtol, method, step, floor, corrections)
    jumps, breaks = find_breaks(task, batch)
    horizon = task.readout.horizon
    fractional = task.operator != "caputo-fabrizio" and bool((batch.order < 1).any())
    precision = min(1e-3 * rtol, 1e-7)
    if step is not None:
        _check_steps(horizon, step, MAX_INTERVALS, "collocation")
        mesh = Mesh.graded(horizon, breaks, step, 2, 32 * fractional)
        return _measured(CollocationScheme(task, functions, mesh, precision, floor), batch, floor)
    mesh = Mesh.graded(horizon, breaks, horizon / 4, 4, 2 * fractional)
    scheme, error, solved = refine_mesh(
        CollocationScheme(task, functions, mesh, precision, floor), batch, rtol
    )
    roughness = float(scheme.run(batch.take(solved)).roughness.max())
    return Plan(scheme, error, floor, max(_ALWAYS_RESOLVED, 10 * roughness))


def _measured(scheme: Scheme, batch: Batch, floor: float) -> Plan:
    run, check = scheme.run(batch), scheme.finer.run(batch)
    if run.status.all():
        raise SolverError(run.failure(0))
    errors = reading_errors(scheme.task.readout, run, check, floor)[run.status == 0]
    return Plan(scheme, float(errors.max(initial=0.0)), floor, None)


def _check_steps(horizon: float, step: float, limit: int, method: str) -> None:
    if horizon / step > limit:
        raise InputError(
            f"A step of {step:g} needs {horizon / step:.3g} steps to reach t = {horizon:g}, past the limit of "
            f"{limit:,} for {method}. Use a step of at least {horizon / limit:.3g}, or leave it to be chosen."
        )


def _check_options(
    batch: Batch, rtol: float, method: str, step: float | None, floor: float, corrections: int
) -> None:
    if method not in METHODS:
        raise InputError(f'The method "{method}" is unknown. {suggestion(method, METHODS)}')
    if not 0 < rtol < 1:
        raise InputError(f"The tolerance rtol is {rtol:g}. Give a number between 0 and 1, such as 1e-6.")
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"The step is {step:g}. Give a positive number, or leave it to be chosen.")
    if not 0 <= floor < math.inf:
        raise InputError(f"The error floor is {floor:g}. Give a share of the peak, from 0 to 1.")
    if corrections not in range(1, MAX_CORRECTIONS + 1):
        raise InputError(f"{corrections} corrections cannot be made. Give 1 to {MAX_CORRECTIONS}.")
    if not len(batch):
        raise InputError("The batch is empty. Give at least one row to choose the steps for.")
    legal = (batch.order > 0) & (batch.order <= 1)
    if not legal.reshape(len(batch), -1).all(axis=1).any():
        raise InputError(f"The order is {batch.order[~legal][0]:g}. Give one with 0 < order ≤ 1.")
