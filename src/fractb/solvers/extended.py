"""Collocation for the operators beyond a constant order of at most 1, and for delays."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import ModuleType
from typing import ClassVar

import numpy as np
import sympy

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.models.expressions import TIME, Lag
from fractb.models.formulas.notation import as_text
from fractb.models.operator.delays import lags_in
from fractb.solvers.breaks import values_of
from fractb.solvers.collocation import CollocationScheme
from fractb.solvers.enclosures import value_at
from fractb.solvers.kernels import extended
from fractb.solvers.kernels.delays import Lagged
from fractb.solvers.kernels.radau import NODES
from fractb.solvers.kernels.recording import Record
from fractb.solvers.kernels.system import Functions, KernelSystem
from fractb.solvers.native.lanes import LANES
from fractb.solvers.task import Batch, Task
from fractb.solvers.translation.callables import functions_of

_DELAYS_MARKED = 3  # multiples of a delay that are breaks; each later one is smoother by a whole order
_CHECKED_TIMES = 1001


def extensions_of(task: Task) -> list[str]:
    """What the task has that the other schemes cannot solve."""
    return [*task.operator.extensions, *(["a delay"] if _lags(task) else [])]


def _lags(task: Task) -> list[Lag]:
    return lags_in(task.equations.derivatives + task.equations.outputs)


def _by_row(formula: sympy.Expr, task: Task, batch: Batch, times: Floats | None = None) -> Floats:
    """Shaped (times, rows)."""
    times = np.zeros(1) if times is None else times
    return value_at(formula, values_of(task.equations, batch), np.arange(len(batch)), times[:, None])


@np.errstate(all="ignore")
def check_numbers(task: Task, batch: Batch) -> None:
    """Refuse numbers with which no row has a solution."""
    operator, first_orders = task.operator, batch.order.reshape(len(batch), -1).min(axis=1)
    if operator.variable_order is not None:
        times = np.linspace(0, task.readout.horizon, _CHECKED_TIMES)
        ends = _by_row(operator.switches[0][0], task, batch) if operator.switches else np.inf
        orders = _by_row(operator.variable_order, task, batch, times)
        is_outside = ~((orders > 0) & (orders <= 1 + 1e-12)) & (times[:, None] <= ends)
        if is_outside.any(axis=0).all():
            first = is_outside[:, 0].argmax()
            raise InputError(
                f"The order {as_text(operator.variable_order)} is {orders[first, 0]:.4g} at t = "
                f"{times[first]:.4g}. Keep a variable order above 0 and at most 1, or end earlier."
            )
        first_orders = orders[0]
    if operator.fractal is not None:
        dimensions = _by_row(operator.fractal, task, batch)[0]
        least = 0 * first_orders if operator.kind == "caputo-fabrizio" else np.maximum(1 - first_orders, 0)
        if not (dimensions > least + 1e-12).any():
            raise InputError(
                f"At order {first_orders[0]:g}, the fractal dimension {dimensions[0]:g} leaves no solution "
                f"that starts from the initial values. Give one above {least[0]:.4g}."
            )
    for delay in (lag.args[1] for lag in _lags(task)):
        if not (_by_row(delay, task, batch) >= 0).any():
            raise InputError(f"The delay {as_text(delay)} is negative. Give one of 0 or more.")
    switch_times = np.vstack(
        [np.zeros(len(batch)), *(_by_row(time, task, batch) for time, _ in operator.switches)]
    )
    if not (np.diff(switch_times, axis=0) > 0).all(axis=0).any():
        raise InputError("A switch is not after the start, or after the one before it. Give rising times.")


def mesh_times(task: Task, batch: Batch) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Where the mesh stands for each switch, and where a fixed delay bends the solution.

    A switch that lies beyond the horizon still gets a stretch, which its rows then shrink to nothing.
    """
    horizon, switches = task.readout.horizon, [0.0]
    for position, (time, _) in enumerate(task.operator.switches):
        left = len(task.operator.switches) - position
        usual, room = float(np.median(_by_row(time, task, batch))), horizon - switches[-1]
        is_inside = 1e-6 * room < usual - switches[-1] < (1 - 1e-6) * room
        switches.append(usual if is_inside else horizon - 0.01 * room * left / (left + 1))
    delays = (_by_row(lag.args[1], task, batch)[0] for lag in _lags(task))
    fixed = {float(delay[0]) for delay in delays if np.ptp(delay) == 0}
    bends = [
        origin + count * delay
        for delay in fixed
        for origin in (0.0, *task.jumps[:1])
        for count in range(1, _DELAYS_MARKED + 1)
    ]
    return tuple(switches[1:]), tuple(bends)


@cache
def _monomials() -> Floats:
    coefficients = np.linalg.inv(np.vander(NODES, increasing=True))
    return np.ascontiguousarray(coefficients / (coefficients.T @ (1 / np.arange(1, LANES + 1))))


@dataclass(frozen=True, eq=False)
class ExtendedScheme(CollocationScheme):
    """`switch_times` are breaks of the mesh. Derivatives are left to differences."""

    switch_times: tuple[float, ...] = ()

    kernels: ClassVar[ModuleType] = extended
    has_derivatives = False

    def prepare(self, remembers: bool) -> None:
        super().prepare(True)

    @cached_property
    def _histories(self) -> dict[Lag, sympy.Expr]:
        """What each lag reads before t = 0, if that is not the initial value."""
        given = dict(self.task.equations.history)
        return {
            lag: given[lag.args[0].name].xreplace({TIME: TIME - lag.args[1]})
            for lag in _lags(self.task)
            if lag.args[0].name in given
        }

    @cached_property
    def _controls(self) -> tuple[sympy.Expr, ...]:
        lags = _lags(self.task)
        return (
            *self.task.operator.formulas,
            *lags,
            *(lag.args[1] for lag in lags),
            *self._histories.values(),
        )

    @cached_property
    def functions(self) -> Functions:
        return functions_of(replace(self.task.equations, controls=self._controls))

    def _register(self, control: sympy.Expr | None) -> int:
        return -1 if control is None else int(self.functions.controls[self._controls.index(control)])

    def _new_workspace(self, system: KernelSystem, record: Record) -> extended.Extended:  # type: ignore[override]
        operator, states, mesh = self.task.operator, self.task.equations.states, self.mesh
        shared = super()._new_workspace(system, record)
        own_times = {"edges": np.zeros(len(mesh) + 1), "last_times": len(mesh)}
        lags = [
            [
                self._register(lag),
                states.index(lag.args[0].name),
                self._register(lag.args[1]),
                self._register(self._histories.get(lag)),
            ]
            for lag in _lags(self.task)
        ]
        firsts = [0, *(int(np.abs(mesh.edges - time).argmin()) for time in self.switch_times), len(mesh)]
        is_flow = np.isin(np.arange(record.columns) - len(states), self.task.flow_outputs)
        return extended.Extended(
            base=shared.replaced(grid=self._grid.replaced(**own_times), spans=4 * len(mesh)),
            past=Lagged(
                count=len(lags), lags=np.array(lags, np.int64), path=len(mesh) * len(states) if lags else 0
            ),
            edges=mesh.edges,
            last_times=mesh.last_times,
            stretches=len(firsts) - 1,
            firsts=np.array(firsts),
            switches=np.array(
                [self._register(each) for pair in operator.switches for each in pair], np.int64
            ),
            fractal=self._register(operator.fractal),
            variable_order=self._register(operator.variable_order),
            slopes=np.array([self._register(dict(operator.slopes).get(name)) for name in states]),
            is_printed=int(operator.is_printed),
            is_flow=is_flow.astype(np.int64),
            monomials=_monomials(),
            ordinary=LANES,
            fractional=len(states) * LANES,
            node_weights=LANES * self._modes.blocks,
            scratch=LANES,
            **dict.fromkeys(("direct", "gain", "order", "start", "velocity"), len(states)),
        )
