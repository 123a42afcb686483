"""Piecewise polynomial collocation for the Volterra form of the equations.

On each interval f is the polynomial of degree 7 through its values at the Radau IIA nodes. The interval's
own part of I^β f is integrated exactly, and earlier intervals act through exponential modes. At β = 1 this is
the L-stable Radau IIA Runge-Kutta method of order 15. Otherwise the order is 8 on a mesh graded towards the
points where the solution behaves as t^β.
"""

from fractb.solvers.kernels.modes import Modes, mode_rates, weigh_modes
from fractb.solvers.kernels.radau import DECAY_POINTS, PERIOD_POINTS, Radau, add_lagrange, integration_matrix
from fractb.solvers.kernels.recording import Record, begin_record, finish_row
from fractb.solvers.kernels.stages import Stages, solve_stages
from fractb.solvers.kernels.system import (
    SINGULAR,
    SOLVED,
    Rows,
    System,
    begin_row,
    factor_implicit,
    linearise,
    set_times,
    traits,
    turns_singular,
)
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    lane_max,
    lane_sum,
    larger,
    last_lane,
    magnitude,
    quick_exp,
    smaller,
    step,
)
from fractb.solvers.native.memory import (
    Doubles,
    Integers,
    Struct,
    Vectors,
    call,
    doubles,
    matrix_at,
    product,
    take_ticket,
)

# A block of modes has, for one width: a matrix from the modes to the nodes, one back, and the decay.
_REACH, _INTAKE, _DECAY, TABLE_VECTORS = 0, LANES, 2 * LANES, 2 * LANES + 1
_FORGOTTEN = 36.0  # exp(-36) is below rounding error


class Grid(Struct):
    """A mesh and its tables, which hold for every order and are shared between threads."""

    intervals: int
    edges: Doubles
    last_times: Doubles  # each interval's end, or just short of it before a break
    singular: Integers  # 1 for the first interval after the start or a break
    kinds: Integers  # each interval's place among the distinct widths
    kind_count: int
    widths: Doubles
    active: Integers  # the blocks of modes that outlast the way to a width's first node
    tables: Vectors


class Collocation(Struct):
    """One thread's working space."""

    system: System
    record: Record
    rule: Radau
    modes: Modes
    grid: Grid
    stages: Stages
    floor: float
    unit: Vectors  # integration matrices on (0, 1)
    weights: Vectors  # of the modes, by state and block
    memory: Vectors  # by block and state
    basis: Vectors
    peaks: Doubles
    cursors: Integers  # the first blocks of instants and of periods that are still open


def tabulate(grid: Grid, modes: Modes, rule: Radau) -> None:
    """Fill in the grid's tables."""
    for kind in range(grid.kind_count):
        width = grid.widths[kind]
        for block in range(modes.blocks):
            table = grid.tables + (kind * modes.blocks + block) * TABLE_VECTORS
            rates = mode_rates(modes, block) * width
            table[_DECAY] = rates
            if doubles(table + _DECAY)[0] * doubles(rule.nodes)[0] < modes.cutoff:
                grid.active[kind] = block + 1
                for mode in range(LANES):
                    table[_REACH + mode] = quick_exp(-doubles(table + _DECAY)[mode] * rule.nodes[0])
            table[_DECAY] = quick_exp(0.0 - rates)
            remembered = _FORGOTTEN / larger(rates, _FORGOTTEN)
            for point in range(DECAY_POINTS):
                lag = remembered * rule.decay_rule[point]
                weight = width * remembered * rule.decay_rule[DECAY_POINTS + point]
                add_lagrange(rule.lagrange, 1.0 - lag, weight * quick_exp(0.0 - rates * lag), table + _INTAKE)


@kernel
def _recall(work: Collocation, interval: int, mixed: bool) -> None:
    """Take the previous interval into the modes, and sum them at this interval's nodes."""
    grid, states, blocks = work.grid, work.system.states, work.modes.blocks
    known, f, stride = work.stages.known, work.stages.f, blocks if mixed else 0
    for block in range(grid.active[grid.kinds[interval]]):
        # A mode that sat out an interval decays to nothing over it, so its stale value does no harm.
        old = grid.tables + (grid.kinds[interval - 1] * blocks + block) * TABLE_VECTORS
        new = grid.tables + (grid.kinds[interval] * blocks + block) * TABLE_VECTORS
        memory, intake, decay = work.memory + block * states, matrix_at(old + _INTAKE), old[_DECAY]
        for s in range(states):
            memory[s] = decay * memory[s] + work.weights[s * stride + block] * product(intake, f + s)
        reach = matrix_at(new + _REACH)
        for s in range(states):
            known[s] += product(reach, memory + s)


@kernel
def _record(work: Collocation, start: float, end: float) -> None:
    """Add an interval's share to the instants in (start, end] and to the periods that overlap it."""
    record, rule, basis, y, width = work.record, work.rule, work.basis, work.stages.y, end - start
    for block in range(work.cursors[0], record.instant_blocks):
        times, table = record.instants[block], record.table + block * record.columns
        if doubles(record.instants + block)[0] > end:
            break
        if last_lane(times) <= end:
            work.cursors[0] = block + 1
        for j in range(LANES):
            basis[j] = 0.0
        inside = step(end - times) - step(start - times)
        add_lagrange(rule.lagrange, inside * (times - start) / width, inside, basis)
        for s in range(work.system.states):
            table[s] += product(matrix_at(basis), y + s)
    for block in range(work.cursors[1], record.period_blocks):
        table = record.table + (record.instant_blocks + block) * record.columns
        if doubles(record.starts + block)[0] >= end:
            break
        if block == work.cursors[1] and lane_max(record.ends[block]) <= end:
            work.cursors[1] = block + 1
        first = smaller(larger(record.starts[block], start), end)
        overlap = smaller(larger(record.ends[block], start), end) - first
        for j in range(LANES):
            basis[j] = 0.0
        for point in range(PERIOD_POINTS):
            place = (first - start + overlap * rule.period_rule[point]) / width
            add_lagrange(rule.lagrange, place, overlap * rule.period_rule[PERIOD_POINTS + point], basis)
        for index in range(record.integrated_count):
            table[record.integrated[index]] += product(matrix_at(basis), y + record.integrated[index])


@kernel
def _roughness(work: Collocation) -> float:
    """The largest of the two highest Legendre coefficients, relative to each column's size."""
    record, states, worst = work.record, work.system.states, 0.0
    for index in range(states + record.integrated_count):
        column = index if index < states else record.integrated[index - states]
        values = work.stages.y[column]
        size = lane_max(magnitude(values))
        work.peaks[column] = max(work.peaks[column], size)
        seventh, sixth = lane_sum(values * work.rule.highest[0]), lane_sum(values * work.rule.highest[1])
        tail = abs(seventh) + 0.05 * abs(sixth)
        worst = max(worst, tail / max(size, work.floor * work.peaks[column], 1e-300))
    return worst


@kernel
def _begin(work: Collocation, mixed: bool) -> None:
    """Set up a row's weights and its empty history."""
    system, blocks = work.system, work.modes.blocks
    for s in range(system.states):
        work.stages.previous[s] = system.initial[s]
    for s in range(system.states if mixed else 1):
        integration_matrix(work.rule, system.power[s], work.unit + s * LANES)
        weigh_modes(work.modes, system.power[s], system.gain[s], work.weights + s * blocks)
    for index in range(blocks * system.states):
        work.memory[index] = 0.0
    for column in range(work.record.columns):
        work.peaks[column] = abs(system.initial[column]) if column < system.states else 0.0
    work.cursors[0] = work.cursors[1] = 0


def solve_rows(work: Collocation, rows: Rows) -> None:
    """Solve rows of the batch until none is left."""
    system, grid, stages, record = work.system, work.grid, work.stages, work.record
    for _ in range(rows.count):
        row = take_ticket(rows.tickets)
        if row >= rows.count:
            break
        status, start = begin_row(system, rows, row), 0.0
        if status != SOLVED:
            finish_row(record, system, rows, row, status, start)
            continue
        mixed, remembers, implicit = traits(system)
        _begin(work, mixed)
        begin_record(record, system)
        determinant = largest = roughest = 0.0
        if implicit:
            linearise(system, system.point, 0)
            determinant = factor_implicit(system)
            status = SINGULAR if turns_singular(0.0, determinant) else SOLVED
        for interval in range(grid.intervals if status == SOLVED else 0):
            start, end = grid.edges[interval], grid.edges[interval + 1]
            set_times(system, smaller(start + (end - start) * work.rule.nodes[0], grid.last_times[interval]))
            for s in range(system.states):
                if remembers or interval == 0:
                    stages.known[s] = system.offset[s]
                else:  # restarting from the last state keeps a tiny one accurate
                    stages.known[s] = stages.previous[s] - system.direct[s] * last_lane(stages.f[s])
            if remembers and interval:
                _recall(work, interval, mixed)
            status = solve_stages(stages, system, work.rule, work.unit, LANES * mixed, end - start)
            if implicit:
                before, largest = determinant, max(largest, abs(determinant))
                if status == SOLVED:
                    linearise(system, stages.y, LANES - 1)
                    determinant = factor_implicit(system)
                # At a fold the iteration fails just before the determinant reaches 0.
                if turns_singular(before, determinant) or (status != SOLVED and abs(before) < 0.02 * largest):
                    status = SINGULAR
            if status != SOLVED:
                break
            for s in range(system.states):
                stages.previous[s] = last_lane(stages.y[s])
            if record.period_outputs:
                call(record.outputs, system.constants, system.timed, stages.y, stages.y + system.states)
            _record(work, start, end)
            roughness = _roughness(work)
            if rows.traced:
                rows.trace[row * grid.intervals + interval] = roughness
            if not grid.singular[interval]:
                roughest = max(roughest, roughness)
        rows.roughness[row] = roughest
        finish_row(record, system, rows, row, status, start)
