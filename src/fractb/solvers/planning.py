"""Choose a method and its steps once, and then run them on any number of batches."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.errors import FractbWarning, InputError, SolverError, suggestion
from fractb.models.schema import MAX_ORDER
from fractb.solvers.abm import MAX_CHOSEN_STEPS, MAX_STEPS, AbmScheme, first_count, refine_step
from fractb.solvers.breaks import Timeline, find_timeline, jumps_with_state
from fractb.solvers.collocation import MAX_INTERVALS, CollocationScheme, refine_mesh
from fractb.solvers.derivatives import Linearisation
from fractb.solvers.extended import ExtendedScheme, check_numbers, extensions_of, mesh_times
from fractb.solvers.kernels.system import Functions
from fractb.solvers.mesh import Mesh
from fractb.solvers.poles import refuse_poles
from fractb.solvers.scheme import Scheme, SchemeRun, reading_errors
from fractb.solvers.task import Batch, BatchResult, Status, Task

METHODS = ("auto", "abm", "collocation")
MAX_CORRECTIONS = 20
_LEAST_ERROR = 1e-13  # rounding errors of this size can be the same on two meshes
_RETRIES = 2  # each on steps four times shorter
_MOST_STEPS_RETRIED = 50_000
_ALWAYS_RESOLVED = 3e-3
_STEPS_IN_A_PULSE = 2  # of ABM, so that one of them lies wholly inside
_AFRESH_RTOL = 1e-8  # well below the tolerance of a fit
_CHECKED_AFRESH = 8  # rows, each of which may add its own pulses to the mesh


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
    timeline: Timeline

    @property
    def method(self) -> str:
        return self.scheme.method

    @property
    def steps(self) -> int:
        return self.scheme.steps

    @property
    def has_derivatives(self) -> bool:
        """Whether `linearised` and `tangents` can be used."""
        return self.scheme.has_derivatives and not self.scheme.functions.differenced

    def loosened(self, tolerance: float) -> "Plan":
        """A quicker plan, whose results are smooth only to within `tolerance`."""
        return replace(self, scheme=self.scheme.loosened(tolerance))

    @property
    def spare_edges(self) -> list[float]:
        """The inner edges of the mesh, if the scheme is plain collocation."""
        if isinstance(self.scheme, CollocationScheme) and self.has_derivatives:
            return self.scheme.mesh.edges[1:-1].tolist()
        return []

    def without_edge(self, time: float) -> "Plan":
        """A plan of unknown error, which solves a row again only if it fails."""
        assert isinstance(self.scheme, CollocationScheme)
        scheme = replace(self.scheme, mesh=self.scheme.mesh.without(time))
        return replace(self, scheme=scheme, error=math.inf, roughest=math.inf)

    def after(self, time: float) -> "Plan":
        """For equations with no memory, whose initial values are those at `time`. Earlier periods read 0."""
        assert isinstance(self.scheme, CollocationScheme)
        return replace(self, scheme=replace(self.scheme, mesh=self.scheme.mesh.after(time)))

    def run(self, batch: Batch) -> BatchResult:
        if self.roughest is None:
            return self.scheme.run(batch)
        return self._attempts(batch, kept=False)[0]

    def linearised(
        self, batch: Batch, in_order: bool = True
    ) -> tuple[BatchResult, Callable[[Floats], Batch]]:
        """The result, and its pullback, whose cost does not grow with the number of parameters.

        That takes weights (rows, readings) to the gradient of each row's weighted sum, in the shape of the
        batch. It is NaN where a row failed, and 0 in the order unless `in_order`.
        """
        result, attempts = self._attempts(batch, kept=True)
        parts = [(rows, Linearisation(scheme, part, run, in_order)) for rows, scheme, part, run in attempts]

        def pullback(weights: Floats) -> Batch:
            weights = np.ascontiguousarray(weights, np.float64)
            if weights.shape != result.values.shape:
                raise InputError(f"The weights have shape {weights.shape}, not {result.values.shape}.")
            whole = parts[0][1].pull(weights)
            for rows, part in parts[1:]:
                own = part.pull(weights[rows])
                whole.initial[rows], whole.order[rows] = own.initial, own.order
                whole.parameters[rows] = own.parameters
            return whole

        return result, pullback

    def tangents(self, batch: Batch, directions: Batch) -> tuple[BatchResult, Floats]:
        """The result, and its derivatives (rows, D, readings), given D directions for each row in turn."""
        count = len(directions) // max(len(batch), 1)
        for name in ("initial", "parameters", "order"):
            found, wanted = (
                getattr(directions, name).shape,
                (len(batch) * count, *getattr(batch, name).shape[1:]),
            )
            if found != wanted:
                raise InputError(f"The directions have {name} of shape {found}, not {wanted}.")
        result, attempts = self._attempts(batch, kept=True)
        derivatives = np.empty((len(batch), count, result.values.shape[1]))
        for rows, scheme, part, run in attempts:
            own = directions.take((rows[:, None] * count + np.arange(count)).ravel())
            derivatives[rows] = Linearisation(scheme, part, run, bool(own.order.any())).push(own)
        return result, derivatives

    def error_on(self, batch: Batch) -> Floats:
        """Each row's error, estimated by halving the steps. It is infinite where a row fails.

        It is infinite too if the steps may pass over a pulse, which halving them would not show.
        """
        errors = np.full(len(batch), np.inf)
        if self.timeline.doubts:
            return errors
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
        if self.timeline.edges.size or self.timeline.has_moving_pulses:
            rows = np.flatnonzero(np.isfinite(errors))[:_CHECKED_AFRESH]
            errors[rows] = np.maximum(errors[rows], self._error_afresh(batch.take(rows)))
        return errors

    def _error_afresh(self, batch: Batch) -> Floats:
        """Against steps chosen for these rows, whose pulses may lie elsewhere than the plan's."""
        if not len(batch):
            return np.empty(0)
        task = self.scheme.task
        fresh = choose_plan(task, batch, _AFRESH_RTOL, floor=self.floor, functions=self.scheme.given)
        return reading_errors(task.readout, self.run(batch), fresh.run(batch), self.floor).max(axis=1) / 2

    def _to_retry(self, scheme: Scheme, run: SchemeRun, retries: int) -> Ints:
        if self.roughest is None or not retries or scheme.steps > _MOST_STEPS_RETRIED:
            return np.empty(0, np.int64)
        rows = (run.status | (run.roughness > self.roughest)).nonzero()[0]
        return rows[run.status[rows] != Status.BAD_VALUES] if rows.size else rows

    def _attempts(
        self, batch: Batch, kept: bool
    ) -> tuple[BatchResult, list[tuple[Ints, Scheme, Batch, SchemeRun]]]:
        """The result, and the runs that make it up. Each later one replaces some rows."""
        scheme, rows, run = self.scheme, np.arange(len(batch)), self.scheme.run(batch, kept=kept)
        result = BatchResult(run.values, run.status.copy(), run.time)
        attempts = [(rows, scheme, batch, run)]
        for retries in range(_RETRIES, 0, -1):
            again = self._to_retry(scheme, run, retries)
            if not again.size:
                break
            run.status[again] = Status.NO_CONVERGENCE  # so that no derivatives are taken there
            scheme, rows, batch = scheme.finer.finer, rows[again], batch.take(again)
            run = scheme.run(batch, kept=kept)
            result.values[rows], result.status[rows], result.time[rows] = run.values, run.status, run.time
            attempts.append((rows, scheme, batch, run))
        return result, attempts


@dataclass(frozen=True, eq=False)
class _Setting:
    """All that a scheme needs besides its steps."""

    task: Task
    functions: Functions | None
    timeline: Timeline
    precision: float
    floor: float
    corrections: int
    switch_times: tuple[float, ...] | None = None  # None unless the task needs the extended scheme

    def abm(self, step: float | None = None) -> AbmScheme:
        horizon = self.task.readout.horizon
        step = step or horizon / first_count(horizon, self.timeline.jumps)
        count = math.ceil(horizon / step * (1 - 1e-14))
        return AbmScheme(
            self.task, self.functions, step, count, self.corrections, self.timeline.jumps, self.precision
        )

    def abm_seeing_pulses(self) -> AbmScheme:
        scheme = self.abm()
        parts = math.ceil(scheme.step * _STEPS_IN_A_PULSE / self.timeline.briefest)
        return scheme.divided(max(1, min(parts, MAX_CHOSEN_STEPS // scheme.count)))

    def may_skip_pulses(self, scheme: Scheme) -> bool:
        return isinstance(scheme, AbmScheme) and scheme.step > self.timeline.briefest * (1 + 1e-9)

    def collocation(self, step: float, ratio: float, levels: int) -> CollocationScheme:
        mesh = Mesh.graded(self.task.readout.horizon, self.timeline.breaks, step, ratio, levels)
        mesh = mesh.with_edges(self.timeline.edges)
        if self.switch_times is not None:
            return ExtendedScheme(self.task, None, mesh, self.precision, self.floor, self.switch_times)
        return CollocationScheme(self.task, self.functions, mesh, self.precision, self.floor)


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
    _check_orders(task, batch)
    switch_times = None
    extensions = extensions_of(task)
    if extensions:
        if method == "abm":
            raise InputError(f'The method abm is not supported with {extensions[0]}. Use "collocation".')
        check_numbers(task, batch)
        switch_times, bends = mesh_times(task, batch)
        task, method = replace(task, kinks=(*task.kinks, *switch_times, *bends)), "collocation"
    timeline = find_timeline(task, batch)
    setting = _Setting(task, functions, timeline, min(1e-3 * rtol, 1e-7), floor, corrections, switch_times)
    plan = _plan(setting, batch, rtol, method, step)
    doubts = list(timeline.doubts)
    if setting.may_skip_pulses(plan.scheme):
        doubts.append(
            f"The rates change twice within a time of {timeline.briefest:.3g}, which one step of abm "
            'spans, so it may have stepped over a pulse. Shorten the step, or use the method "collocation".'
        )
    for doubt in doubts:
        warnings.warn(doubt, FractbWarning, stacklevel=2)
    return plan


def _plan(setting: _Setting, batch: Batch, rtol: float, method: str, step: float | None) -> Plan:
    task, floor, horizon = setting.task, setting.floor, setting.task.readout.horizon
    infinite_at_start = refuse_poles(task, batch, method)
    fractional = task.operator.kind != "caputo-fabrizio" and bool((batch.order < 1).any())
    fractional = fractional or bool(task.operator.extensions)
    if step is not None:
        if method == "abm" or (method == "auto" and horizon / step > MAX_INTERVALS):
            _check_steps(horizon, step, MAX_STEPS, "abm")
            return _measured(setting, setting.abm(min(step, horizon)), batch)
        _check_steps(horizon, step, MAX_INTERVALS, "collocation")
        return _measured(
            setting,
            setting.collocation(step, ratio=2, levels=32 if fractional or infinite_at_start else 0),
            batch,
        )

    first = setting.collocation(horizon / 4, ratio=4, levels=2 * fractional)
    scheme: Scheme
    try:
        scheme, error, solved = (
            refine_step(setting.abm_seeing_pulses(), batch, rtol, floor)
            if method == "abm"
            else refine_mesh(first, batch, rtol)
        )
    except SolverError:
        # A state that slides along a threshold leaves an implicit method's equations with no solution.
        if method != "auto" or not jumps_with_state(task.equations):
            raise
        scheme, error, solved = refine_step(setting.abm_seeing_pulses(), batch, rtol, floor)
    rows = batch.take(solved)
    if method == "auto" and scheme.method != "abm" and not infinite_at_start:
        scheme, error = _cheaper_abm(setting, rows, rtol, scheme.cost) or (scheme, error)
    roughness = float(scheme.run(rows).roughness.max())
    return Plan(
        scheme, max(error, _LEAST_ERROR), floor, max(_ALWAYS_RESOLVED, 10 * roughness), setting.timeline
    )


def _cheaper_abm(setting: _Setting, rows: Batch, rtol: float, cost: int) -> tuple[Scheme, float] | None:
    """ABM, if it meets the tolerance for less than `cost`.

    Its error on n steps is seldom below 10 n^-p for each stretch between breaks, where p is its order. It is
    compiled and tried only if that leaves it a chance, which takes a loose tolerance or a solution too rough
    for high orders.
    """
    first = setting.abm()
    hopeful_steps = (10 * (1 + len(setting.timeline.breaks)) / rtol) ** (
        1 / first.convergence_order(float(rows.order.min()))
    )
    if max(hopeful_steps / first.steps, 1) * first.cost > cost:
        return None
    try:
        scheme, error, solved = refine_step(first, rows, rtol, setting.floor, most_cost=cost * len(rows))
    except SolverError:
        return None
    return (scheme, error) if error <= rtol and solved.all() and not setting.may_skip_pulses(scheme) else None


def _measured(setting: _Setting, scheme: Scheme, batch: Batch) -> Plan:
    run, check = scheme.run(batch), scheme.finer.run(batch)
    if run.status.all():
        raise SolverError(run.failure(0))
    errors = reading_errors(scheme.task.readout, run, check, setting.floor)[run.status == 0]
    return Plan(scheme, float(errors.max(initial=_LEAST_ERROR)), setting.floor, None, setting.timeline)


def _check_steps(horizon: float, step: float, limit: int, method: str) -> None:
    if horizon / step > limit:
        raise InputError(
            f"A step of {step:g} needs {horizon / step:.3g} steps to reach t = {horizon:g}, past the limit "
            f"of {limit:,} for {method}. Use a step above {horizon / limit:.3g}, or leave it to be chosen."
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


def _check_orders(task: Task, batch: Batch) -> None:
    highest = MAX_ORDER if task.operator.passes_one else 1
    legal = (batch.order > 0) & (batch.order <= highest)
    if not legal.reshape(len(batch), -1).all(axis=1).any():
        raise InputError(f"The order is {batch.order[~legal][0]:g}. Give one with 0 < order ≤ {highest}.")
