"""What to solve, for which values, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
import sympy

from fractb.arrays import Floats, Ints, Mask, frozen
from fractb.errors import InputError, SolverError
from fractb.models.equations import Equations
from fractb.models.operator.definition import Operator

MAX_STATES = 2_000
MAX_READINGS = 20_000_000


class Status(IntEnum):
    SOLVED = 0
    NOT_FINITE = 1
    NO_CONVERGENCE = 2
    SINGULAR = 3
    BAD_VALUES = 4
    UNSTABLE = 5


_FAILURES = {
    Status.NOT_FINITE: "The solution or a rate stops being a finite number near t = {time:.4g}. Look for a "
    "division by zero, the log or root of a negative number, or growth without bound; or end earlier.",
    Status.NO_CONVERGENCE: "The solution cannot be continued past t = {time:.4g}, where it blows up or "
    "changes faster than the steps can follow. End before that time, lower the rates that drive growth or, "
    "if you fixed the step, shorten it.",
    Status.SINGULAR: "The matrix 1 - (1 - order) τ J is singular near t = {time:.4g}, so this operator has "
    "no continuous solution there. Raise the order or any fractal dimension, shorten the time scale τ or use "
    "the Caputo operator.",
    Status.BAD_VALUES: "An order, a fractal dimension or a delay is out of range, or an initial value is not "
    "finite. Correct it.",
    Status.UNSTABLE: "The explicit method abm stops giving finite numbers near t = {time:.4g}: its step is "
    "too long for the rates, a rate is undefined, or the solution blows up. Shorten the step, use the method "
    '"collocation" or end before that time.',
}


@dataclass(frozen=True, eq=False)
class Readout:
    """The numbers wanted from a solution. Each entry names a column of states + outputs.

    `start == end` asks for the value at that instant, and otherwise for the period's ordinary integral.
    """

    column: Ints
    start: Floats
    end: Floats

    def __post_init__(self) -> None:
        column, start, end = np.array(self.column, dtype=np.int64), frozen(self.start), frozen(self.end)
        if not (column.ndim == 1 and column.shape == start.shape == end.shape):
            raise InputError(
                f"A readout needs lists of one length, not {column.shape}, {start.shape} and {end.shape}."
            )
        if len(column) > MAX_READINGS:
            raise InputError(
                f"{len(column):,} values pass the limit of {MAX_READINGS:,}. Ask for fewer times."
            )
        unsound = ~((start >= 0) & (end >= start) & np.isfinite(end))
        if unsound.any():
            at = unsound.argmax()
            shown = f"time {end[at]:g}" if start[at] == end[at] else f"period {start[at]:g} to {end[at]:g}"
            raise InputError(f"The {shown} cannot be used. Times are finite and run forwards from 0.")
        column.flags.writeable = False
        for name, value in (("column", column), ("start", start), ("end", end)):
            object.__setattr__(self, name, value)

    @cached_property
    def horizon(self) -> float:
        """The last time wanted, or 1 if that is the start."""
        return float(self.end.max(initial=0.0)) or 1.0

    @cached_property
    def times(self) -> Floats:
        """Every instant and end of a period, in order."""
        return np.union1d(self.start, self.end)


@dataclass(frozen=True, eq=False)
class Task:
    """Equations and a readout. The rates are discontinuous in t at `jumps`, and their slopes at `kinks`.

    `rates` are the terms of the derivatives, under the names that messages give them.
    """

    equations: Equations
    readout: Readout
    operator: Operator = field(default_factory=Operator)
    jumps: tuple[float, ...] = ()
    kinks: tuple[float, ...] = ()
    rates: Mapping[str, sympy.Expr] | None = None
    gradual: frozenset[str] = frozenset()  # parameters of slow changes, which need no search for pulses
    flow_outputs: tuple[int, ...] = ()  # the outputs that a fractal dimension weighs, as it does the rates

    def __post_init__(self) -> None:
        states = len(self.equations.states)
        if not 0 < states <= MAX_STATES:
            raise InputError(f"The system has {states:,} states. The solvers take 1 to {MAX_STATES:,}.")
        columns, wanted = states + len(self.equations.outputs), self.readout.column
        if wanted.size and not 0 <= wanted.min() <= wanted.max() < columns:
            raise InputError(f"The readout names columns {wanted.min()} to {wanted.max()} of only {columns}.")


@dataclass(frozen=True, eq=False)
class Batch:
    """One solve a row: `initial` is (n, states), `parameters` (n, P) and `order` (n,) or (n, states)."""

    initial: Floats
    parameters: Floats
    order: Floats

    def __post_init__(self) -> None:
        for name in ("initial", "parameters", "order"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=np.float64, order="C"))
        rows = self.initial.shape[:1]
        if not (
            self.initial.ndim == self.parameters.ndim == 2
            and self.parameters.shape[:1] == rows
            and self.order.shape in (rows, self.initial.shape)
        ):
            raise InputError(
                "A batch needs initial values (n, states), parameters (n, P) and orders (n,) or (n, states), "
                f"not {self.initial.shape}, {self.parameters.shape} and {self.order.shape}."
            )

    def __len__(self) -> int:
        return len(self.initial)

    def take(self, rows: Ints | Mask | slice) -> "Batch":
        return Batch(self.initial[rows], self.parameters[rows], self.order[rows])


@dataclass(frozen=True, eq=False)
class BatchResult:
    """`values` is (n, readings). A row whose `status` is not 0 failed at `time`, and its values are NaN."""

    values: Floats
    status: Ints
    time: Floats

    def failure(self, row: int) -> str:
        """Why a row failed, when, and what to do about it."""
        return _FAILURES[Status(self.status[row])].format(time=self.time[row])

    def raise_if_failed(self) -> None:
        if self.status.any():
            raise SolverError(self.failure(int(np.flatnonzero(self.status)[0])))
