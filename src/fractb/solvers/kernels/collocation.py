"""Piecewise polynomial collocation for the Volterra form of the equations.

On each interval f is the polynomial of degree 7 through its values at the Radau IIA nodes. The interval's
own part of I^β f is integrated exactly, and earlier intervals act through exponential modes. At β = 1 this is
the L-stable Radau IIA Runge-Kutta method of order 15. Otherwise the order is 8 on a mesh graded towards the
points where the solution behaves as t^β. A row whose β is 1 keeps no history: each interval starts from the
end of the last.
"""

from fractb.solvers.kernels.modes import Modes, mode_rates, weigh_modes
from fractb.solvers.kernels.radau import DECAY_POINTS, PERIOD_POINTS, Radau, add_lagrange, integration_matrix
from fractb.solvers.kernels.recording import Record, begin_record, finish_row
from fractb.solvers.kernels.sparse import transpose
from fractb.solvers.kernels.stages import Stages, solve_stages
from fractb.solvers.kernels.system import (
    SINGULAR,
    SOLVED,
    KernelSystem,
    Rows,
    begin_row,
    evaluate,
    factor_implicit,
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
    doubles,
    matrix_at,
    product,
    take_ticket,
)

# A block of modes has, for one width: a matrix from the modes to the nodes, one back, their transposes, and
# the decay.
REACH, INTAKE, TRANSPOSED, DECAY, TABLE_VECTORS = 0, LANES, 2 * LANES, 4 * LANES, 4 * LANES + 1
_FORGOTTEN = 36.0  # exp(-36) is below rounding error


class Intervals(Struct):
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

    system: KernelSystem
    record: Record
    rule: Radau
    modes: Modes
    grid: Intervals
    stages: Stages
    floor: float
    unit: Vectors  # integration matrices on (0, 1)
    weights: Vectors  # of the modes, by state and block
    memory: Vectors  # by block and state
    basis: Vectors
    spectrum: Vectors  # of the transposed integration matrix
    peaks: Doubles
    spans: Integers  # for each interval, the range of blocks of instants that it meets, and of periods


def tabulate(grid: Intervals, modes: Modes, rule: Radau) -> None:
    """Fill in the tables of the modes."""
    for kind in range(grid.kind_count):
        width = grid.widths[kind]
        for block in range(modes.blocks):
            table = grid.tables + (kind * modes.blocks + block) * TABLE_VECTORS
            rates = mode_rates(modes, block) * width
            table[DECAY] = rates
            if doubles(table + DECAY)[0] * doubles(rule.nodes)[0] < modes.cutoff:
                grid.active[kind] = block + 1
                for mode in range(LANES):
                    table[REACH + mode] = quick_exp(-doubles(table + DECAY)[mode] * rule.nodes[0])
            table[DECAY] = quick_exp(0.0 - rates)
            remembered = _FORGOTTEN / larger(rates, _FORGOTTEN)
            for point in range(DECAY_POINTS):
                lag = remembered * rule.decay_rule[point]
                weight = width * remembered * rule.decay_rule[DECAY_POINTS + point]
                add_lagrange(rule.lagrange, 1.0 - lag, weight * quick_exp(0.0 - rates * lag), table + INTAKE)
            transpose(table + REACH, table + TRANSPOSED + REACH)
            transpose(table + INTAKE, table + TRANSPOSED + INTAKE)


@kernel
def recall(work: Collocation, interval: int, mixed: bool, f: Vectors, modes: Vectors, known: Vectors) -> None:
    """Take f on the previous interval into the modes, and add them to `known` at this interval's nodes."""
    grid, states, blocks = work.grid, work.system.states, work.modes.blocks
    stride = blocks if mixed else 0
    for block in range(grid.active[grid.kinds[interval]]):
        # A mode that sat out an interval decays to nothing over it, so its stale value does no harm.
        old = grid.tables + (grid.kinds[interval - 1] * blocks + block) * TABLE_VECTORS
        new = grid.tables + (grid.kinds[interval] * blocks + block) * TABLE_VECTORS
        memory, intake, decay = modes + block * states, matrix_at(old + INTAKE), old[DECAY]
        for s in range(states):
            memory[s] = decay * memory[s] + work.weights[s * stride + block] * product(intake, f + s)
        reach = matrix_at(new + REACH)
        for s in range(states):
            known[s] += product(reach, memory + s)


@kernel
def read_off(work: Collocation, interval: int, y: Vectors, tables: Vectors, copies: int, back: bool) -> None:
    """Add an interval's share to the instants in (start, end] and to the periods that overlap it.

    `y` and `tables` hold some copies in a row. Going `back`, weights in the table are added to `y`.
    """
    record, rule, basis, span = work.record, work.rule, work.basis, work.spans + 4 * interval
    start, end = work.grid.edges[interval], work.grid.edges[interval + 1]
    for kind in range(2):
        for block in range(span[2 * kind], span[2 * kind + 1]):
            for j in range(LANES):
                basis[j] = 0.0
            if kind:
                first = smaller(larger(record.starts[block], start), end)
                overlap = smaller(larger(record.ends[block], start), end) - first
                for point in range(PERIOD_POINTS):
                    place = (first - start + overlap * rule.period_rule[point]) / (end - start)
                    add_lagrange(
                        rule.lagrange, place, overlap * rule.period_rule[PERIOD_POINTS + point], basis
                    )
            else:
                times = record.instants[block]
                inside = step(end - times) - step(start - times)
                add_lagrange(rule.lagrange, inside * (times - start) / (end - start), inside, basis)
            if back:
                transpose(basis, basis)
            for copy in range(copies):
                table = tables + copy * record.size + (block + kind * record.instant_blocks) * record.columns
                source, target = (table, y) if back else (y + copy * record.columns, table)
                for index in range(record.integrated_count if kind else work.system.states):
                    column = record.integrated[index] if kind else index
                    target[column] += product(matrix_at(basis), source + column)


@kernel
def roughness_of(work: Collocation) -> float:
    """The largest of the two highest Legendre coefficients, relative to each column's size."""
    record, states, worst = work.record, work.system.states, 0.0
    for index in range(states + record.integrated_count):
        column = index if index < states else record.integrated[index - states]
        values = work.stages.y[column]
        size = lane_max(magnitude(values))
        work.peaks[column] = max(work.peaks[column], size)
        seventh, sixth = lane_sum(values * work.rule.highest[0]), lane_sum(values * work.rule.highest[1])
        tail = abs(seventh) + 0.05 * abs(sixth)
        worst = max(worst, tail / max(max(size, work.floor * work.peaks[column]), 1e-300))
    return worst


@kernel
def weigh(work: Collocation, mixed: bool, remembers: bool) -> None:
    """Set up a row's weights and its empty history."""
    system, blocks = work.system, work.modes.blocks
    for s in range(system.states if mixed else 1):
        integration_matrix(work.rule, system.power[s], work.unit + s * LANES)
        if remembers:
            weigh_modes(work.modes, system.power[s], system.gain[s], work.weights + s * blocks)
    for index in range(blocks * system.states if remembers else 0):
        work.memory[index] = 0.0


@kernel
def enter(work: Collocation, interval: int) -> float:
    """Set the times to an interval's nodes. Returns its width."""
    start, end = work.grid.edges[interval], work.grid.edges[interval + 1]
    set_times(
        work.system, smaller(start + (end - start) * work.rule.nodes[0], work.grid.last_times[interval])
    )
    return end - start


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
        weigh(work, mixed, remembers)
        begin_record(record, record.table, system.initial, system.states)
        for column in range(record.columns):
            work.peaks[column] = 0.0
        for s in range(system.states):
            stages.previous[s] = last_lane(system.initial[s])
            work.peaks[s] = abs(stages.previous[s])
        determinant = largest = roughest = 0.0
        if implicit:
            determinant = factor_implicit(system, system.initial, 0)
            status = SINGULAR if turns_singular(0.0, determinant) else SOLVED
        for interval in range(grid.intervals if status == SOLVED else 0):
            start, width = grid.edges[interval], enter(work, interval)
            for s in range(system.states):
                if remembers or interval == 0:
                    stages.known[s] = system.offset[s]
                else:  # restarting from the last state keeps a tiny one accurate
                    stages.known[s] = stages.previous[s] - system.direct[s] * last_lane(stages.f[s])
            if remembers and interval:
                recall(work, interval, mixed, stages.f, work.memory, stages.known)
            status = solve_stages(stages, system, work.rule, work.unit, LANES * mixed, width)
            if implicit:
                before, largest = determinant, max(largest, abs(determinant))
                if status == SOLVED:
                    determinant = factor_implicit(system, stages.y, LANES - 1)
                # At a fold the iteration fails just before the determinant reaches 0.
                if turns_singular(before, determinant) or (status != SOLVED and abs(before) < 0.02 * largest):
                    status = SINGULAR
            if status != SOLVED:
                break
            for s in range(system.states):
                stages.previous[s] = last_lane(stages.y[s])
                if rows.kept:
                    rows.path[row * rows.kept + record.kept + interval * system.states + s] = stages.y[s]
            if record.period_outputs:
                evaluate(system, system.tape.outputs, stages.y, stages.y + system.states)
            read_off(work, interval, stages.y, record.table, 1, False)
            roughness = roughness_of(work)
            if rows.traced:
                rows.trace[row * grid.intervals + interval] = roughness
            if not grid.singular[interval]:
                roughest = max(roughest, roughness)
        rows.roughness[row] = roughest
        finish_row(record, system, rows, row, status, start)
