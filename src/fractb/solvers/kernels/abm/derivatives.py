"""The derivatives of the predictor-corrector, a step at a time.

Each pass of a step solves y = T + direct f(y) for a target T, so its changes obey the equations of
`collocation_derivatives` with the direct term for A. A step near a jump has one more pass, on the jump's
other side. `carried.memory` holds a line for each state, with its change or its weight at every step.
"""

from fractb.solvers.kernels.abm.readings import line_of, read_changes
from fractb.solvers.kernels.abm.sums import (
    DECAY,
    HALF_HAT,
    INTAKE,
    REACH,
    TABLE_VECTORS,
    Abm,
    enter,
    recall,
    start_sums,
    tabulate,
    weigh,
)
from fractb.solvers.kernels.changes import (
    Carried,
    Changes,
    begin_pull,
    begin_push,
    finish_pull,
    finish_push,
    pull,
    pull_times,
    push,
    push_times,
    shift_order,
)
from fractb.solvers.kernels.sparse import Pattern, complex_one, factor_pairs, solve_pairs, transpose
from fractb.solvers.kernels.system import Rows, begin_row, evaluate, set_times, traits
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, equal, lane_numbers, lane_sum, last_lane, spread
from fractb.solvers.native.memory import Vectors, doubles, matrix_at, product, take_ticket


@kernel
def _add_direct(work: Abm, pattern: Pattern, y: Vectors, lane: int, first: Vectors, second: Vectors) -> None:
    """Overwrite a lane of `first` with the solution of (1 - direct J) x = first + direct second."""
    system, factors = work.system, work.system.factors
    evaluate(system, system.tape.jacobian, y, y)
    factor_pairs(factors, pattern, system.values, lane, spread(0.0), system.direct)
    for s in range(system.states):
        right = doubles(first + s)[lane] + system.direct[s] * doubles(second + s)[lane]
        factors.x[s] = right * complex_one()
    solve_pairs(factors, pattern, system.states)
    for s in range(system.states):
        doubles(first + s)[lane] = doubles(factors.x + s)[0]


def order_rows(work: Abm, carried: Carried, rows: Rows, changes: Changes) -> None:
    """Fill in the order's sources."""
    system, states, passes = work.system, work.system.states, work.corrections + 1
    tabulate(work)
    for _ in range(rows.count):
        row = take_ticket(changes.tickets)
        if row >= rows.count:
            break
        if rows.status[row]:
            continue
        begin_row(system, rows, row)
        mixed = rows.orders_per_row > 1
        for side in range(2):
            shift_order(system, rows, row, 2 * side - 1)
            weigh(work, mixed)
            start_sums(work, mixed, system.first_rates)
            for block in range((work.steps + LANES - 1) // LANES):
                recall(work, work.modes.blocks, mixed, block > 0)
                for s in range(states):
                    at, near = row * rows.kept + work.record.kept + block * work.kept + s, s * LANES * mixed
                    work.sources[s], f = rows.path[at + work.kept - states], rows.path + at + states
                    target = work.predictor.total[s] + product(
                        matrix_at(work.predictor.near + near), work.sources + s
                    )
                    total = work.corrector.total[s] + product(
                        matrix_at(work.corrector.near + near), work.sources + s
                    )
                    for turn in range(passes + 1):
                        if 0 < turn < passes:
                            target = total + work.own[s] * f[2 * (turn - 1) * states]
                        effect = target + system.direct[s] * f[2 * turn * states]
                        changes.sources[at + 2 * turn * states] += system.spare[s] * effect


def push_rows(work: Abm, carried: Carried, rows: Rows, changes: Changes) -> None:
    """Find derivatives, a direction at a time, until none is left."""
    system, record, states = work.system, work.record, work.system.states
    y, f, values, orders, passes = (
        carried.y,
        carried.f,
        carried.values,
        rows.orders_per_row,
        work.corrections + 1,
    )
    tabulate(work)
    for _ in range(rows.count * changes.directions):
        direction = take_ticket(changes.tickets)
        row, order = direction // changes.directions, changes.order + direction * orders
        if row >= rows.count:
            break
        if rows.status[row]:
            continue
        begin_row(system, rows, row)
        mixed, remembers, implicit = traits(system)
        weigh(work, mixed)
        begin_push(system, record, carried, changes, orders, direction, 1)
        start_sums(work, mixed, f)
        for s in range(states):
            system.offset[s], work.previous[s] = last_lane(carried.offset[s]), last_lane(f[s])
            line_of(work, carried, s)[0] = last_lane(y[s])
        jump = 0
        for done in range(work.steps):
            lane, at = done % LANES, row * rows.kept + record.kept + done // LANES * work.kept
            if lane == 0:
                recall(work, work.modes.blocks if remembers else 1, mixed, done > 0)
            if lane == 0 or (jump and done == work.jump_steps[jump - 1]):
                enter(work, done - lane)
                push_times(system, values)
            for s in range(states):  # `previous` holds the change of the latest f
                doubles(work.sources + s)[lane] = work.previous[s]
                work.predictor.total[s] += work.previous[s] * work.predictor.near[s * LANES * mixed + lane]
                work.corrector.total[s] += work.previous[s] * work.corrector.near[s * LANES * mixed + lane]
            for turn in range(passes + (done + 1 == work.jump_steps[jump])):
                share, place = 1.0, at + 2 * turn * states
                if turn == passes:
                    set_times(system, spread(work.jump_times[jump]))
                    push_times(system, values)
                    share, jump = work.jump_shares[jump], jump + 1
                for s in range(states):
                    if turn == 0:
                        work.target[s] = doubles(work.predictor.total + s)[lane]
                    elif turn < passes:
                        work.target[s] = (
                            doubles(work.corrector.total + s)[lane] + work.own[s] * work.previous[s]
                        )
                    y[s] = work.target[s]
                    if changes.in_order:
                        y[s] += order[s % orders] * doubles(changes.sources + place + s)[lane]
                evaluate(system, system.tape.rates, rows.path + place, work.f)
                if implicit:
                    push(system, system.tape.rates, values, system.zeros, f)
                    _add_direct(work, system.pattern, rows.path + place, lane, y, f)
                push(system, system.tape.rates, values, y, f)
                for s in range(states):
                    work.previous[s] += share * (doubles(f + s)[lane] - work.previous[s])
                    if turn < passes:
                        line_of(work, carried, s)[done + 1] = doubles(y + s)[lane]
        path = rows.path + row * rows.kept
        read_changes(work, carried, path + record.kept, order, orders * changes.in_order, False)
        finish_push(system, record, carried, path, changes.values + direction * record.readings, 1)


@kernel
def _recall_back(work: Abm, carried: Carried, blocks: int, mixed: bool, absorbed: bool) -> None:
    """The transpose of `recall`. It leaves the totals empty, and weights in `sources`."""
    states, matrix = work.system.states, work.system.factors.spare
    for s in range(states):
        work.sources[s] = 0.0
    for which in range(2):
        sums = work.corrector if which else work.predictor
        for block in range(blocks):
            table, memory = work.tables + block * TABLE_VECTORS, sums.memory + block * states
            transpose(table + REACH, matrix)
            for s in range(states):
                memory[s] += product(matrix_at(matrix), sums.total + s)
            transpose(table + INTAKE, matrix)
            for s in range(states if absorbed else 0):
                work.y[s] = memory[s] * sums.weights[s * mixed * work.modes.blocks + block]
                work.sources[s] += product(matrix_at(matrix), work.y + s)
                memory[s] *= table[DECAY]
        for s in range(states):
            carried.offset[s] += sums.total[s]
            sums.total[s] = 0.0


def pull_rows(work: Abm, carried: Carried, rows: Rows, changes: Changes) -> None:
    """Find the gradients of rows until none is left."""
    system, record, states, blocks = work.system, work.record, work.system.states, work.modes.blocks
    y, f, values, orders, passes = (
        carried.y,
        carried.f,
        carried.values,
        rows.orders_per_row,
        work.corrections + 1,
    )
    predictor, corrector = work.predictor, work.corrector
    tabulate(work)
    for _ in range(rows.count):
        row = take_ticket(changes.tickets)
        if row >= rows.count:
            break
        if rows.status[row]:
            continue
        begin_row(system, rows, row)
        mixed, remembers, implicit = traits(system)
        weigh(work, mixed)
        start_sums(work, mixed, system.zeros)
        path, order, jump = rows.path + row * rows.kept, changes.order + row * orders, -1
        begin_pull(system, record, carried, path, changes.values + row * record.readings)
        read_changes(work, carried, path + record.kept, order, orders * changes.in_order, True)
        for s in range(states):
            predictor.total[s] = corrector.total[s] = work.sources[s] = work.previous[s] = work.target[s] = (
                0.0
            )
        while work.jump_steps[jump + 1] > 0:
            jump += 1
        for left in range(work.steps):
            done = work.steps - 1 - left
            lane, at = done % LANES, row * rows.kept + record.kept + done // LANES * work.kept
            alone, jumps = equal(lane_numbers(), lane), jump >= 0 and work.jump_steps[jump] == done + 1
            for back in range(passes + jumps):  # `previous` holds the weight of the latest f
                turn = passes + jumps - 1 - back
                share, place = 1.0, at + 2 * turn * states
                if turn == passes:
                    pull_times(system, values)
                    set_times(system, spread(work.jump_times[jump]))
                    share, jump = work.jump_shares[jump], jump - 1
                elif turn == passes - 1 and (jumps or left == 0 or lane == LANES - 1):
                    pull_times(system, values)
                    enter(work, done - lane)
                for s in range(states):
                    y[s] = alone * (line_of(work, carried, s)[done + 1] if turn == passes - 1 else 0.0)
                    f[s] = alone * share * work.previous[s]
                    work.previous[s] *= 1 - share
                evaluate(system, system.tape.rates, rows.path + place, work.f)
                if implicit:
                    _add_direct(work, carried.transposed, rows.path + place, lane, f, y)
                pull(system, system.tape.rates, values, y, f)
                for s in range(states):
                    weight = doubles(y + s)[lane]
                    if changes.in_order:
                        order[s % orders] += weight * doubles(changes.sources + place + s)[lane]
                    work.target[s] += weight
                    if turn < passes:
                        doubles((corrector.total if turn else predictor.total) + s)[lane] += work.target[s]
                        work.previous[s], work.target[s] = work.own[s] * work.target[s], 0.0
            for s in range(states):
                near = s * LANES * mixed + lane
                later = predictor.near[near] * predictor.total[s] + corrector.near[near] * corrector.total[s]
                work.previous[s] = doubles(work.sources + s)[lane] + lane_sum(later)
            if lane == 0:
                _recall_back(work, carried, blocks if remembers else 1, mixed, done > 0)
        pull_times(system, values)
        for s in range(states):
            y[s], f[s] = line_of(work, carried, s)[0] / LANES, work.previous[s] / LANES
            for block in range(blocks):
                half = (
                    corrector.weights[s * mixed * blocks + block]
                    * work.tables[block * TABLE_VECTORS + HALF_HAT]
                )
                f[s] -= half * corrector.memory[block * states + s]
        finish_pull(system, record, carried, changes, orders, row)
