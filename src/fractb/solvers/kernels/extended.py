"""Collocation for the operators beyond a constant order of at most 1, and for delays.

It is the method of `collocation.py`, with the matrix and the known part of each interval built afresh.

- **Fractal.** f is weighted by w = K (t/τ)^(K-1). On the first interval, w at each node is replaced by the
  exact integral of w times that node's Lagrange polynomial, so the singularity is integrated exactly.
- **Variable order.** The modes' rates do not depend on the order, so the history is kept without weights, and
  each node applies those of its own order.
- **Switches.** Each stretch is solved afresh. Its mesh is stretched to end at the row's own time of switch,
  so results are smooth in that time, and the tables of the modes still serve.
- **Above order 1.** I^ϑ = I^1 I^(ϑ-1): the velocity has the memory, and y is its ordinary integral.
- **Delays** read earlier intervals. One shorter than the interval is met by iteration.
"""

from fractb.solvers.kernels.collocation import (
    REACH,
    TABLE_VECTORS,
    Collocation,
    read_off,
    recall,
    roughness_of,
)
from fractb.solvers.kernels.delays import Lagged, set_times_and_lags, shortest_delay
from fractb.solvers.kernels.modes import weigh_modes
from fractb.solvers.kernels.radau import integration_matrix
from fractb.solvers.kernels.recording import begin_record, hand_back
from fractb.solvers.kernels.sparse import transpose
from fractb.solvers.kernels.stages import solve_stages
from fractb.solvers.kernels.system import (
    BAD_VALUES,
    NO_CONVERGENCE,
    SINGULAR,
    SOLVED,
    Rows,
    evaluate,
    factor_implicit,
    load_row,
    rates,
)
from fractb.solvers.kernels.weights import CAPUTO, CAPUTO_FABRIZIO, operator_weights
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    Lanes,
    equal,
    lane_max,
    lane_numbers,
    lane_sum,
    last_lane,
    magnitude,
    power,
    smaller,
    spread,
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

_MOST_PASSES = 40  # over an interval that holds its own past
_SETTLED = 1e-11  # the relative change at which those stop: that of the stages' own iteration


class Extended(Struct):
    """One thread's working space. Its `base` has edges and spans of its own, which each row sets."""

    base: Collocation
    past: Lagged
    edges: Doubles  # of the mesh, before any stretching
    last_times: Doubles
    stretches: int  # one more than the switches
    firsts: Integers  # each stretch's first interval, and then the number of intervals
    switches: Integers  # the registers of each one's time and order
    fractal: int  # a register, or -1
    variable_order: int
    slopes: Integers  # a register for each state, or -1
    is_printed: int
    is_flow: Integers  # for each column, whether the fractal weight applies to it
    monomials: (
        Vectors  # n, lane j: the coefficient of x^n in Lagrange polynomial j, over its quadrature weight
    )
    ordinary: Vectors  # the integration matrix of order 1
    # For each state, in the stretch at hand:
    direct: Doubles
    gain: Doubles
    order: Doubles  # β
    start: Doubles
    velocity: Doubles  # at the start
    fractional: Vectors  # the integration matrix of β, or of β - 1
    node_weights: Vectors  # of the modes, by node and block, for a variable order
    scratch: Vectors


@kernel
def _number(work: Extended, register: int) -> float:
    return doubles(work.base.system.values + register)[0]


@kernel
def _stretch_mesh(work: Extended) -> None:
    """Set the row's own edges, and the blocks of the readout that each interval meets."""
    grid, record, edges = work.base.grid, work.base.record, work.edges
    start, horizon = 0.0, edges[grid.intervals]
    for stretch in range(work.stretches):
        first, last, end = work.firsts[stretch], work.firsts[stretch + 1], horizon
        if stretch + 1 < work.stretches:
            end = min(max(_number(work, work.switches[2 * stretch]), start), horizon)
        scale = (end - start) / (edges[last] - edges[first])
        for interval in range(first, last):
            grid.edges[interval + 1] = min(start + scale * (edges[interval + 1] - edges[first]), end)
            grid.last_times[interval] = start + scale * (work.last_times[interval] - edges[first])
        grid.edges[last] = start = end
    done = reached = periods_done = periods_reached = 0
    for interval in range(grid.intervals):
        start, end, span = grid.edges[interval], grid.edges[interval + 1], work.base.spans + 4 * interval
        while done < record.instant_blocks and last_lane(record.instants[done]) <= start:
            done += 1
        while reached < record.instant_blocks and doubles(record.instants + reached)[0] <= end:
            reached += 1
        while periods_done < record.period_blocks and lane_max(record.ends[periods_done]) <= start:
            periods_done += 1
        while periods_reached < record.period_blocks and doubles(record.starts + periods_reached)[0] < end:
            periods_reached += 1
        span[0], span[1], span[2], span[3] = done, reached, periods_done, periods_reached


@kernel
def _fractal_weights(work: Extended, times: Lanes) -> Lanes:
    """K (t/τ)^(K-1), which is left at 1 for t = 0."""
    if work.fractal < 0:
        return spread(1.0)
    dimension, each = _number(work, work.fractal), doubles(work.scratch)
    work.scratch[0] = times / work.base.system.time_scale
    for lane in range(LANES):
        each[lane] = dimension * power(each[lane], dimension - 1) if each[lane] > 0 else 1.0
    return work.scratch[0]


@kernel
def _first_weights(work: Extended, width: float) -> Lanes:
    """Those with which Radau quadrature gives the exact ∫ w p from t = 0, for any p of degree 7."""
    dimension, total = _number(work, work.fractal), spread(0.0)
    for degree in range(LANES):
        total += work.monomials[degree] / (dimension + degree)
    return total * (dimension * power(width / work.base.system.time_scale, dimension - 1))


@kernel
def _begin_stretch(work: Extended, orders: Doubles, order_stride: int, first: int, scale: float) -> int:
    """Start memory afresh from the present state. Returns a status."""
    base, system, stages = work.base, work.base.system, work.base.stages
    blocks, status = base.modes.blocks, SOLVED
    for s in range(system.states):
        order = orders[s * order_stride]
        if not 0 < order <= (2 if system.operator == CAPUTO else 1):
            return BAD_VALUES
        work.direct[s], work.gain[s], work.order[s] = operator_weights(
            system.operator, order, system.time_scale, work.is_printed > 0
        )
        stages.y[s] = work.start[s] = stages.previous[s]
        work.velocity[s] = _number(work, work.slopes[s]) if first == 0 and work.slopes[s] >= 0 else 0.0
        part = work.order[s] - 1 if work.order[s] > 1 else work.order[s]
        if s == 0 or order_stride:
            integration_matrix(base.rule, part, work.fractional + s * LANES)
            weigh_modes(base.modes, part, work.gain[s] * power(scale, part), base.weights + s * blocks)
        # Otherwise y would be infinite at the start, as t^(K + β - 1).
        has_power_law = system.operator != CAPUTO_FABRIZIO and work.variable_order < 0
        if first == 0 and work.fractal >= 0 and has_power_law and not _number(work, work.fractal) + order > 1:
            status = BAD_VALUES
    for block in range(blocks if first == 0 and work.variable_order >= 0 else 0):
        base.weights[block] = 1.0
    for index in range(blocks * system.states):
        base.memory[index] = 0.0
    if system.operator != CAPUTO and not work.is_printed:
        set_times_and_lags(base, work.past, spread(base.grid.edges[first]), first)
        rates(system, stages.y, system.first_rates)
    return status


@kernel
def _vary_order(work: Extended, interval: int, width: float, scale: float, is_first: bool) -> int:
    """Give each node the row of the matrix, and the weights on the history, of its own order."""
    base, system, scratch = work.base, work.base.system, work.scratch
    blocks, orders = base.modes.blocks, doubles(system.values + work.variable_order)
    for node in range(LANES):
        if not 0 < orders[node] <= 1 + 1e-12:
            return BAD_VALUES
        order = min(orders[node], 1.0)
        gain = operator_weights(CAPUTO, order, system.time_scale, False)[1]
        weigh_modes(base.modes, order, gain * power(scale, order), work.node_weights + node * blocks)
        integration_matrix(base.rule, order, scratch)
        gain *= power(width, order)
        for j in range(LANES):
            doubles(base.unit + j)[node] = gain * doubles(scratch + j)[node]
    kind = base.grid.kinds[interval]
    for block in range(0 if is_first else base.grid.active[kind]):
        for node in range(LANES):
            scratch[node] = work.node_weights[node * blocks + block]
        transpose(scratch, scratch)
        for mode in range(LANES):
            scratch[mode] *= base.grid.tables[(kind * blocks + block) * TABLE_VECTORS + REACH + mode]
        for s in range(system.states):
            base.stages.known[s] += product(matrix_at(scratch), base.memory + block * system.states + s)
    return SOLVED


@kernel
def _set_up(work: Extended, mixed: bool, varies: bool, width: float, weights: Lanes) -> None:
    """Turn the history in `known` into the whole known part, and set the matrix of the stages."""
    base, system, stages = work.base, work.base.system, work.base.stages
    size = 1.0
    for s in range(system.states):
        order, direct, unit = work.order[s], work.direct[s], base.unit + s * LANES
        if order > 1 and not varies:
            stages.known[s] += work.velocity[s]
            stages.known[s] = stages.previous[s] + width * product(matrix_at(work.ordinary), stages.known + s)
        else:
            stages.known[s] += work.start[s]
        if direct != 0 and not work.is_printed:
            stages.known[s] -= direct * weights * system.first_rates[s]
        if s == 0 or mixed:
            factor = work.gain[s] * power(width, order)
            for j in range(0 if varies else LANES):
                own = work.fractional + s * LANES + j
                unit[j] = factor * (product(matrix_at(work.ordinary), own) if order > 1 else own[0])
            # The stages take the matrix as `gain` × `unit` + `direct`, and judge stiffness by those numbers.
            size = (lane_max(unit[0]) * LANES if varies else factor) * last_lane(weights)
            for j in range(LANES):
                on_diagonal = equal(lane_numbers(), j)
                weight = lane_sum(on_diagonal * weights)
                unit[j] = (unit[j] * weight + direct * (weight - last_lane(weights)) * on_diagonal) / size
        system.gain[s], system.direct[s] = size, direct * last_lane(weights)
        system.power[s] = min(_number(work, work.variable_order) if varies else order, 1.0)


@kernel
def _solve_interval(work: Extended, interval: int, mixed: bool, times: Lanes) -> int:
    """Find the stages, again and again if they are part of their own past. Returns a status."""
    base, system, stages, past = work.base, work.base.system, work.base.stages, work.past
    own = past.path + interval * system.states
    holds_its_past = shortest_delay(base, past) < base.grid.edges[interval + 1] - base.grid.edges[interval]
    for _ in range(_MOST_PASSES):
        status, change = solve_stages(stages, system, base.rule, base.unit, LANES * mixed, 1.0), 0.0
        for s in range(system.states if past.count else 0):
            size = lane_max(magnitude(stages.y[s])) + 1e-3 * base.peaks[s] + 1e-300
            change = max(change, lane_max(magnitude(stages.y[s] - own[s])) / size)
            own[s] = stages.y[s]
        if status != SOLVED or not holds_its_past or change < _SETTLED:
            return status
        set_times_and_lags(base, past, times, interval + 1)
    return NO_CONVERGENCE


@kernel
def _starts_singular(work: Extended, weight: float) -> bool:
    """Whether 1 - direct w J has passed through 0, as w falls from this `weight` towards 1.

    Past such a point the iteration may find a root, but not one that the start leads to.
    """
    system, y, trial = work.base.system, work.base.stages.y, weight
    is_singular, is_last = False, False
    while not is_last:
        for s in range(system.states):
            y[s], system.direct[s] = work.start[s], work.direct[s] * trial
        is_singular |= not factor_implicit(system, y, LANES - 1) > 1e-13
        is_last, trial = trial <= 2, trial / 2
    for s in range(system.states):
        system.direct[s] = work.direct[s] * weight
    return is_singular


@kernel
def _add_outputs(work: Extended, y: Vectors, weights: Lanes) -> None:
    """Work out the outputs that follow the states in `y`."""
    system = work.base.system
    evaluate(system, system.tape.outputs, y, y + system.states)
    for column in range(system.states, work.base.record.columns):
        if work.is_flow[column]:
            y[column] *= weights


@kernel
def _advance(work: Extended, interval: int, first: int, mixed: bool, scale: float) -> int:
    """Solve one interval of the stretch that begins at `first`, and record it. Returns a status."""
    base, system, stages, grid = work.base, work.base.system, work.base.stages, work.base.grid
    start, end = grid.edges[interval], grid.edges[interval + 1]
    width, varies = scale * grid.widths[grid.kinds[interval]], first == 0 and work.variable_order >= 0
    times = smaller(start + (end - start) * base.rule.nodes[0], grid.last_times[interval])
    for s in range(system.states):
        stages.known[s] = 0.0
        if work.past.count:
            work.past.path[interval * system.states + s] = stages.previous[s]
    set_times_and_lags(base, work.past, times, interval + 1)
    if interval > first:
        recall(base, interval, mixed, stages.f, base.memory, stages.change if varies else stages.known)
    if varies and _vary_order(work, interval, width, scale, interval == first) != SOLVED:
        return BAD_VALUES
    weights = (
        _first_weights(work, width) if interval == 0 and work.fractal >= 0 else _fractal_weights(work, times)
    )
    _set_up(work, mixed, varies, width, weights)
    if interval == first and system.operator != CAPUTO and _starts_singular(work, last_lane(weights)):
        return SINGULAR
    status = _solve_interval(work, interval, mixed, times)
    if (
        status == SOLVED
        and system.operator != CAPUTO
        and not factor_implicit(system, stages.y, LANES - 1) > 1e-13
    ):
        status = SINGULAR
    if status == SOLVED:
        for s in range(system.states):
            stages.previous[s] = last_lane(stages.y[s])
            stages.f[s] *= weights
        if base.record.period_outputs:
            _add_outputs(work, stages.y, weights)
        if end > start:
            read_off(base, interval, stages.y, base.record.table, 1, False)
    return status


def solve_rows(work: Extended, rows: Rows) -> None:
    """Solve rows of the batch until none is left."""
    base, system, grid, record = work.base, work.base.system, work.base.grid, work.base.record
    integration_matrix(base.rule, 1.0, work.ordinary)
    for _ in range(rows.count):
        row = take_ticket(rows.tickets)
        if row >= rows.count:
            break
        status, time, roughest = load_row(system, rows, row, 2.0), 0.0, 0.0
        if shortest_delay(base, work.past) < 0 or (work.fractal >= 0 and not _number(work, work.fractal) > 0):
            status = BAD_VALUES
        _stretch_mesh(work)
        begin_record(record, record.table, system.initial, system.states)
        for column in range(record.columns):
            base.peaks[column] = 0.0
        for s in range(system.states):
            base.stages.previous[s] = last_lane(system.initial[s])
            base.peaks[s] = abs(base.stages.previous[s])
        for stretch in range(work.stretches):
            first, last = work.firsts[stretch], work.firsts[stretch + 1]
            scale = (grid.edges[last] - grid.edges[first]) / (work.edges[last] - work.edges[first])
            if status != SOLVED or scale == 0:
                continue
            orders, mixed = rows.order + row * rows.orders_per_row, rows.orders_per_row > 1
            if stretch:
                orders, mixed = doubles(system.values + work.switches[2 * stretch - 1]), False
            status = _begin_stretch(work, orders, 1 if mixed else 0, first, scale)
            for interval in range(first, last):
                if status != SOLVED:
                    break
                status, time = _advance(work, interval, first, mixed, scale), work.edges[interval]
                roughness = roughness_of(base) if status == SOLVED else 0.0
                if rows.traced:
                    rows.trace[row * grid.intervals + interval] = roughness
                if not grid.singular[interval]:
                    roughest = max(roughest, roughness)
        for block in range(record.instant_blocks * record.instant_outputs if status == SOLVED else 0):
            times = record.instants[block]
            set_times_and_lags(base, work.past, times, grid.intervals)
            _add_outputs(work, record.table + block * record.columns, _fractal_weights(work, times))
        rows.roughness[row] = roughest
        hand_back(record, rows, row, status, time)
