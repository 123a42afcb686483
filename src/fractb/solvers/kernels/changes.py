"""What the derivatives of both methods share.

They are the derivatives of the discrete solution itself, along the path that a solve has kept. Pushing
carries changes of the inputs forward to the readings. Pulling carries weights on the readings back to the
inputs, by the transpose of each step in turn, at a cost that does not grow with the number of inputs.

The order also acts through the weights of the quadrature. With f held fixed, its effect on every step is a
known source, which a central difference of the quadrature alone gives to about nine digits.
"""

from fractb.solvers.kernels.recording import Record, begin_record
from fractb.solvers.kernels.sparse import Pattern
from fractb.solvers.kernels.system import KernelSystem, Rows, evaluate, set_order, set_times
from fractb.solvers.kernels.tape import STATES, TIME, Part, follow_piecewise, sweep_back, sweep_forward
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import equal, lane_sum, last_lane, spread
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, doubles

_ORDER_STEP = 1e-5  # as a share of the order


class Changes(Struct):
    """Directions and the readings' derivatives along them, or else gradients and the readings' weights."""

    tickets: Integers
    directions: int  # of each row
    initial: Doubles
    parameters: Doubles
    order: Doubles
    values: Doubles
    in_order: int  # 1 if the order changes
    sources: Vectors  # the order's effect, laid out as the path


class Carried(Struct):
    """One thread's changes or weights, with a copy for each direction that it carries at once."""

    copies: int
    transposed: Pattern
    values: Vectors  # mirrors the registers
    table: Vectors
    offset: Vectors
    y: Vectors  # the states, then the outputs
    f: Vectors
    memory: Vectors  # whatever else the method carries from step to step


@kernel
def shift_order(system: KernelSystem, rows: Rows, row: int, side: int) -> None:
    """Move every order a little to one side. `spare` gets each state's factor in the difference."""
    for s in range(system.states):
        order = rows.order[row * rows.orders_per_row + (s if rows.orders_per_row > 1 else 0)]
        set_order(system, s, order * (1 + side * _ORDER_STEP))
        system.offset[s] = 0.0  # y0 would only cancel
        if system.direct[s] != 0:  # else the first rate plays no part, and may be infinite
            system.offset[s] = -system.direct[s] * last_lane(system.first_rates[s])
        system.spare[s] = side / (2 * _ORDER_STEP * order)


@kernel
def push(system: KernelSystem, part: Part, changes: Vectors, y: Vectors, out: Vectors) -> None:
    """The change of a part's results where it was last evaluated, given that of the states."""
    for s in range(system.states):
        changes[STATES + s] = y[s]
    sweep_forward(part, system.values, changes)
    for index in range(part.result_count):
        out[index] = changes[part.results[index]]


@kernel
def pull(system: KernelSystem, part: Part, weights: Vectors, y: Vectors, out: Vectors) -> None:
    """Move the weights `out` of a part's results on to `y`, and on to the registers that vary less."""
    for index in range(part.result_count):
        weights[part.results[index]] += out[index]
    sweep_back(part, system.values, weights)
    for s in range(system.states):
        y[s] += weights[STATES + s]
        weights[STATES + s] = 0.0


@kernel
def push_times(system: KernelSystem, changes: Vectors) -> None:
    follow_piecewise(system.tape, system.cursors, system.values + TIME, changes, False)
    sweep_forward(system.tape.schedule, system.values, changes)


@kernel
def pull_times(system: KernelSystem, weights: Vectors) -> None:
    sweep_back(system.tape.schedule, system.values, weights)
    follow_piecewise(system.tape, system.cursors, system.values + TIME, weights, True)


@kernel
def begin_push(
    system: KernelSystem,
    record: Record,
    carried: Carried,
    changes: Changes,
    orders: int,
    first: int,
    copies: int,
) -> None:
    """Just after `begin_row`, load some directions. `y` and `f` get the changes of y0 and f(0, y0)."""
    states, tape = system.states, system.tape
    evaluate(system, tape.rates, system.initial, system.spare)
    for copy in range(copies):
        values, at = carried.values + copy * tape.registers, first + copy
        y, f = carried.y + copy * record.columns, carried.f + copy * states
        values[tape.inputs[0]] = changes.order[at * orders]
        for index in range(system.parameters):
            values[tape.inputs[1 + index]] = changes.parameters[at * system.parameters + index]
        for s in range(states):
            y[s] = changes.initial[at * states + s]
        sweep_forward(tape.prepare, system.values, values)
        push_times(system, values)
        push(system, tape.rates, values, y, f)
        for s in range(states):
            carried.offset[copy * states + s] = y[s] - system.direct[s] * f[s]
        begin_record(record, carried.table + copy * record.size, y, states)


@kernel
def finish_push(
    system: KernelSystem, record: Record, carried: Carried, path: Vectors, derivatives: Doubles, copies: int
) -> None:
    tape = system.tape
    for block in range(record.instant_blocks * record.instant_outputs):
        set_times(system, record.instants[block])
        evaluate(system, tape.outputs, path + block * record.columns, record.table)
        for copy in range(copies):
            values = carried.values + copy * tape.registers
            y = carried.table + copy * record.size + block * record.columns
            push_times(system, values)
            push(system, tape.outputs, values, y, y + system.states)
    for copy in range(copies):
        table = doubles(carried.table + copy * record.size)
        for index in range(record.readings):
            derivatives[copy * record.readings + index] = table[record.places[index]]


@kernel
def begin_pull(
    system: KernelSystem, record: Record, carried: Carried, path: Vectors, weights: Doubles
) -> None:
    """Put a row's weights in the table, with those of outputs at instants moved on to the states."""
    for index in range(record.size):
        carried.table[index] = 0.0
    for index in range(record.readings):
        doubles(carried.table)[record.places[index]] += weights[index]
    for block in range(record.instant_blocks * record.instant_outputs):
        y = carried.table + block * record.columns
        set_times(system, record.instants[block])
        evaluate(system, system.tape.outputs, path + block * record.columns, record.table)
        pull(system, system.tape.outputs, carried.values, y, y + system.states)
        pull_times(system, carried.values)
    for s in range(system.states):
        carried.offset[s] = carried.y[s] = carried.f[s] = 0.0


@kernel
def finish_pull(
    system: KernelSystem, record: Record, carried: Carried, changes: Changes, orders: int, row: int
) -> None:
    """Hand back the gradients, given the weights of y0 in `y`, of f(0, y0) in `f`, and of the offset."""
    states, tape, values = system.states, system.tape, carried.values
    for s in range(states):
        carried.y[s] += carried.offset[s]
        carried.f[s] -= system.direct[s] * carried.offset[s]
        if record.instant_blocks:
            carried.y[s] += equal(record.instants[0], 0.0) * carried.table[s]
    set_times(system, spread(0.0))
    evaluate(system, tape.rates, system.initial, system.spare)
    pull(system, tape.rates, values, carried.y, carried.f)
    pull_times(system, values)
    sweep_back(tape.prepare, system.values, values)
    for s in range(states):
        changes.initial[row * states + s] = lane_sum(carried.y[s])
    if changes.in_order:
        changes.order[row * orders] += lane_sum(values[tape.inputs[0]])
    for index in range(system.parameters):
        changes.parameters[row * system.parameters + index] = lane_sum(values[tape.inputs[1 + index]])
    for index in range(1 + system.parameters):
        values[tape.inputs[index]] = 0.0
