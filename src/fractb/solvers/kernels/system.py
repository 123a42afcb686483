"""A system and a batch as the kernels see them. `weights.py` has the equation that they solve."""

import math
from typing import Protocol

from fractb.arrays import Floats, Ints
from fractb.solvers.kernels.sparse import Factors, Pattern, factor_pairs, new_factors
from fractb.solvers.kernels.tape import STATES, TIME, Part, Tape, follow_piecewise, run
from fractb.solvers.kernels.weights import KINDS, operator_weights
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, Lanes, lane_numbers, spread
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, call, doubles, new_vectors
from fractb.solvers.task import Status, Task

SOLVED, NOT_FINITE, NO_CONVERGENCE, SINGULAR, BAD_VALUES, UNSTABLE = map(int, Status)


class Functions(Protocol):
    """A system as a tape, and its rates also as C functions of three pointers: registers, y and f.

    `derivatives` works on eight points at once, and `derivatives_in_lane` on the one lane that its pointers
    start at. The address 0 leaves the rates to the tape.
    """

    tape: Tape
    pattern: Pattern
    numbers: Floats  # what the registers start with
    first_pieces: Ints  # of the piecewise functions
    controls: Ints  # the register of each of the equations' controls
    uses_order: bool
    parallel: bool
    differenced: bool  # whether the Jacobian is dense and left to differences

    @property
    def transposed(self) -> Pattern: ...

    def address(self, name: str) -> int: ...

    def raise_pending(self) -> None:
        """Raise any exception that could not cross the compiled code."""


class Rows(Struct):
    """A batch and its results. Threads take rows by ticket until none is left."""

    count: int
    tickets: Integers
    initial: Doubles
    parameters: Doubles
    order: Doubles
    orders_per_row: int
    values: Doubles
    status: Integers
    time: Doubles
    roughness: Doubles  # how poorly the steps resolve each row
    traced: int  # 1 if `trace` is wanted
    trace: Doubles  # the roughness of each row on each step
    kept: int  # the vectors a row in `path`, or 0 if that is not wanted
    path: Vectors  # what derivatives need: the states at the instants of the readout, and on every step


class KernelSystem(Struct):
    """The model's functions, and one thread's values for the row in hand."""

    states: int
    parameters: int
    operator: int
    time_scale: float
    derivatives: int
    differenced: int  # `derivatives_in_lane`, if the Jacobian is taken by differences
    tape: Tape
    pattern: Pattern
    factors: Factors
    values: Vectors  # the registers
    cursors: Integers  # each piecewise function's latest piece
    initial: Vectors
    first_rates: Vectors  # f(0, y0)
    offset: Doubles  # y0 - direct f(y0)
    power: Doubles  # β
    gain: Doubles
    direct: Doubles
    spare: Vectors
    zeros: Vectors


def new_system(task: Task, functions: Functions) -> KernelSystem:
    states, values = len(task.equations.states), new_vectors(len(functions.numbers))
    values[:] = functions.numbers[:, None]
    return KernelSystem(
        states=states,
        parameters=len(task.equations.parameters),
        operator=KINDS.index(task.operator.kind),
        time_scale=task.operator.time_scale,
        derivatives=functions.address("derivatives"),
        differenced=functions.address("derivatives_in_lane") if functions.differenced else 0,
        tape=functions.tape,
        pattern=functions.pattern,
        factors=new_factors(functions.pattern),
        values=values,
        cursors=functions.first_pieces.copy(),
        **dict.fromkeys(("initial", "first_rates", "offset", "power", "gain", "direct"), states),
        **dict.fromkeys(("spare", "zeros"), 2 * states),
    )


@kernel
def set_times(system: KernelSystem, times: Lanes) -> None:
    """The times must not fall from lane to lane."""
    system.values[TIME] = times
    follow_piecewise(system.tape, system.cursors, system.values + TIME, system.values, False)
    run(system.tape.schedule, system.values)


@kernel
def evaluate(system: KernelSystem, part: Part, y: Vectors, out: Vectors) -> None:
    for s in range(system.states):
        system.values[STATES + s] = y[s]
    run(part, system.values)
    for index in range(part.result_count):
        out[index] = system.values[part.results[index]]


@kernel
def rates(system: KernelSystem, y: Vectors, f: Vectors) -> None:
    if system.derivatives:
        call(system.derivatives, system.values, y, f)
    else:
        evaluate(system, system.tape.rates, y, f)


@kernel
def set_order(system: KernelSystem, s: int, order: float) -> None:
    """The terms of a state's integral equation."""
    direct, system.gain[s], system.power[s] = operator_weights(
        system.operator, order, system.time_scale, False
    )
    system.direct[s], system.offset[s] = direct, doubles(system.initial + s)[0]
    if direct != 0:
        system.offset[s] -= direct * doubles(system.first_rates + s)[0]


@kernel
def load_row(system: KernelSystem, rows: Rows, row: int, highest_order: float) -> int:
    """Load a row's parameters and initial values, and work out what follows from them. Returns a status."""
    orders, inputs, status = rows.order + row * rows.orders_per_row, system.tape.inputs, SOLVED
    system.values[inputs[0]] = orders[0]
    for index in range(system.parameters):
        system.values[inputs[1 + index]] = rows.parameters[row * system.parameters + index]
    for s in range(system.states):
        system.initial[s] = value = rows.initial[row * system.states + s]
        if not (0 < orders[s if rows.orders_per_row > 1 else 0] <= highest_order and abs(value) < math.inf):
            status = BAD_VALUES
    run(system.tape.prepare, system.values)
    return status


@kernel
def begin_row(system: KernelSystem, rows: Rows, row: int) -> int:
    """Load a row, and set up its integral equation. Returns a status."""
    orders, status = rows.order + row * rows.orders_per_row, load_row(system, rows, row, 1.0)
    if status == SOLVED:
        set_times(system, 0.0 * lane_numbers())
        rates(system, system.initial, system.first_rates)
        for s in range(system.states):
            set_order(system, s, orders[s if rows.orders_per_row > 1 else 0])
    return status


@kernel
def traits(system: KernelSystem) -> tuple[bool, bool, bool]:
    """Whether the row's orders differ, whether any state has memory, and whether any has a direct term."""
    mixed = remembers = implicit = False
    for s in range(system.states):
        mixed |= system.power[s] != system.power[0] or system.direct[s] != system.direct[0]
        remembers |= system.power[s] < 1
        implicit |= system.direct[s] > 0
    return mixed, remembers, implicit


@kernel
def linearise(system: KernelSystem, y: Vectors, lane: int) -> None:
    """Set the registers of the Jacobian in one lane at least, or in all if `lane` is -1."""
    if not system.differenced:
        evaluate(system, system.tape.jacobian, y, y)
        return
    states = system.states
    for at in range(max(lane, 0), LANES if lane < 0 else lane + 1):
        values, point, f = doubles(system.values) + at, doubles(y) + at, doubles(system.spare) + at
        call(system.differenced, values, point, f)
        largest = 0.0
        for s in range(states):
            largest = max(largest, abs(point[s * LANES]))
        for k in range(states):
            before = point[k * LANES]
            shift = 1e-7 * (abs(before) + (1e-4 * largest if largest else 1.0))
            point[k * LANES] += shift
            call(system.differenced, values, point, f + states * LANES)
            point[k * LANES] = before
            for s in range(states):
                derivative = (f[(states + s) * LANES] - f[s * LANES]) / shift
                values[(STATES + states + s * states + k) * LANES] = derivative


@kernel
def factor_implicit(system: KernelSystem, y: Vectors, lane: int) -> float:
    """Factor 1 - direct J, the matrix that the non-singular kernels must invert. Returns its determinant."""
    linearise(system, y, lane)
    return factor_pairs(system.factors, system.pattern, system.values, lane, spread(0.0), system.direct)


@kernel
def turns_singular(before: float, now: float) -> bool:
    """Whether the determinant has vanished or changed sign. `before` is 0 at the start."""
    return abs(now) < 1e-13 or before * now < 0
