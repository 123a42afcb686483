"""A system and a batch as the kernels see them.

Every operator is solved in the one form

    y = y0 + direct (f(y) - f(y0)) + gain I^β f,

where I^β is the Riemann-Liouville integral. With order ϑ, time scale τ and normalisation B = 1:

    operator           β   gain          direct
    Caputo             ϑ   τ^(1-ϑ)       0
    Caputo-Fabrizio    1   ϑ             (1-ϑ) τ
    Atangana-Baleanu   ϑ   ϑ τ^(1-ϑ)     (1-ϑ) τ
"""

import math

from fractb.solvers.codegen import Functions
from fractb.solvers.kernels.dense import factor
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, Lanes, equal, finite_or_zero, lane_numbers, whole_vectors
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, call, doubles
from fractb.solvers.task import OPERATORS, Status, Task

SOLVED, NOT_FINITE, NO_CONVERGENCE, SINGULAR, BAD_VALUES, UNSTABLE = map(int, Status)
_CAPUTO, _CAPUTO_FABRIZIO = OPERATORS.index("caputo"), OPERATORS.index("caputo-fabrizio")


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


class System(Struct):
    """The model's functions, and one thread's values for the row in hand."""

    states: int
    parameters: int
    operator: int
    time_scale: float
    prepare: int
    schedule: int
    derivatives: int
    tangents: int
    constants: Doubles
    timed_count: int
    timed: Vectors  # eight times, then what depends on time alone
    initial: Doubles
    offset: Doubles  # y0 - direct f(y0)
    power: Doubles  # β
    gain: Doubles
    direct: Doubles
    row_vectors: int
    jacobian: Vectors  # by rows, each padded to `row_vectors`
    point_timed: Vectors
    point: Vectors
    slopes: Vectors
    implicit: Doubles  # the factors of 1 - direct J
    pivots: Integers


def new_system(task: Task, functions: Functions) -> System:
    states = len(task.equations.states)
    return System(
        states=states,
        parameters=len(task.equations.parameters),
        operator=OPERATORS.index(task.operator),
        time_scale=task.time_scale,
        prepare=functions.address("prepare"),
        schedule=functions.address("schedule"),
        derivatives=functions.address("derivatives"),
        tangents=functions.address("tangents"),
        constants=functions.constants,
        timed_count=functions.timed,
        timed=functions.timed,
        initial=states,
        offset=states,
        power=states,
        gain=states,
        direct=states,
        row_vectors=whole_vectors(states),
        jacobian=states * whole_vectors(states),
        point_timed=functions.timed,
        point=2 * states,
        slopes=2 * states,
        implicit=states * states,
        pivots=states,
    )


@kernel
def set_times(system: System, times: Lanes) -> None:
    system.timed[0] = times
    if system.schedule:
        call(system.schedule, system.constants, system.timed, system.point, system.timed + 1)


@kernel
def begin_row(system: System, rows: Rows, row: int) -> int:
    """Load a row's values and leave f(0, y0) in `slopes`. Returns a status."""
    orders = rows.order + row * rows.orders_per_row
    for s in range(system.states):
        order = orders[s if rows.orders_per_row > 1 else 0]
        system.initial[s] = rows.initial[row * system.states + s]
        system.point[s] = system.initial[s]
        if not (0 < order <= 1 and math.isfinite(system.initial[s])):
            return BAD_VALUES
        system.power[s] = 1.0 if system.operator == _CAPUTO_FABRIZIO else order
        system.gain[s] = 1.0 if system.time_scale == 1 else system.time_scale ** (1 - system.power[s])
        system.direct[s] = 0.0
        if system.operator != _CAPUTO:
            system.gain[s] *= order
            system.direct[s] = (1 - order) * system.time_scale
    if system.prepare:
        call(system.prepare, rows.parameters + row * system.parameters, orders, orders, system.constants)
    set_times(system, 0.0 * lane_numbers())
    call(system.derivatives, system.constants, system.timed, system.point, system.slopes)
    for s in range(system.states):
        system.offset[s] = system.initial[s]
        if system.direct[s]:
            system.offset[s] -= system.direct[s] * doubles(system.slopes + s)[0]
    return SOLVED


@kernel
def traits(system: System) -> tuple[bool, bool, bool]:
    """Whether the row's orders differ, whether any state has memory, and whether any has a direct term."""
    mixed = remembers = implicit = False
    for s in range(system.states):
        mixed |= system.power[s] != system.power[0] or system.direct[s] != system.direct[0]
        remembers |= system.power[s] < 1
        implicit |= system.direct[s] > 0
    return mixed, remembers, implicit


@kernel
def linearise(system: System, y: Vectors, lane: int) -> None:
    """Set `jacobian` to its value in one lane of `timed` and `y`. Infinite slopes, as of √0, count as 0."""
    states, point, slopes = system.states, system.point, system.slopes
    for index in range(system.timed_count):
        system.point_timed[index] = doubles(system.timed + index)[lane]
    for s in range(states):
        point[s] = doubles(y + s)[lane]
    if not system.tangents:
        call(system.derivatives, system.constants, system.point_timed, point, slopes + states)
    for block in range(system.row_vectors):  # each lane takes one column
        for s in range(states):
            point[states + s] = equal(lane_numbers(), s - LANES * block)
        if system.tangents:
            call(system.tangents, system.constants, system.point_timed, point, slopes)
        else:
            _difference(system)
        for s in range(states):
            system.jacobian[s * system.row_vectors + block] = finite_or_zero(slopes[s])


@kernel
def _difference(system: System) -> None:
    """Forward differences in place of `tangents`, given the unmoved f in the second half of `slopes`."""
    states, point, slopes = system.states, system.point, system.slopes
    largest = 0.0
    for s in range(states):
        largest = max(largest, abs(doubles(point + s)[0]))
    shifts = 0.0 * lane_numbers()
    for s in range(states):
        shift = point[states + s] * 1e-7 * (abs(doubles(point + s)[0]) + (1e-4 * largest if largest else 1.0))
        shifts += shift
        point[states + s] = point[s] + shift
    call(system.derivatives, system.constants, system.point_timed, point + states, slopes)
    for s in range(states):
        slopes[s] = (slopes[s] - slopes[states + s]) / shifts


@kernel
def factor_implicit(system: System) -> float:
    """Factor 1 - direct J, the matrix that the non-singular kernels must invert. Returns its determinant."""
    states = system.states
    for s in range(states):
        slopes = doubles(system.jacobian + s * system.row_vectors)
        for k in range(states):
            system.implicit[s * states + k] = (s == k) - system.direct[s] * slopes[k]
    return factor(system.implicit, states, system.pivots)


@kernel
def turns_singular(before: float, now: float) -> bool:
    """Whether the determinant has vanished or changed sign. `before` is 0 at the start."""
    return abs(now) < 1e-13 or before * now < 0
