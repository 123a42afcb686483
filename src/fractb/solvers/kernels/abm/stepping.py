"""The Adams-Bashforth-Moulton predictor-corrector of Diethelm, Ford and Freed, on equal steps h.

With f(k) the rates at step k, g = gain h^β / Γ(β + 2), and lags counted back from the new step n:

    predict   y(n) = offset + Σ box(lag) f(n - lag)
    correct   y(n) = offset + Σ hat(lag) f(n - lag) + g f(the latest y(n))

    box(j) = g (β + 1) (j^β - (j - 1)^β)
    hat(j) = g ((j + 1)^(β+1) - 2 j^(β+1) + (j - 1)^(β+1)), of which f(0) takes only the later half

The predictor takes f as constant over each step, and the corrector as linear. Their error is of order
min(2, 1 + β). The method is explicit, so it is unstable once rate × h^β passes about Γ(β + 2). An operator
with a direct term adds direct f(y(n)) to both lines, which Newton's method then solves.

In the code, each line's sum is the `total` of `predictor` or `corrector`, g is `own`, the f(n - 1) that a
step adds to the sums is its entry of `sources`, and the right side without the direct term is `target`.
"""

import math

from fractb.solvers.kernels.abm.sums import Abm, enter, recall, start_sums, tabulate, weigh
from fractb.solvers.kernels.recording import begin_record, finish_row
from fractb.solvers.kernels.sparse import complex_one, solve_pairs
from fractb.solvers.kernels.system import (
    NO_CONVERGENCE,
    SINGULAR,
    SOLVED,
    UNSTABLE,
    Rows,
    begin_row,
    evaluate,
    factor_implicit,
    set_times,
    traits,
    turns_singular,
)
from fractb.solvers.kernels.tape import TIME
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    lane_max,
    lane_numbers,
    lane_sum,
    larger,
    last_lane,
    magnitude,
    power,
    shifted,
    smaller,
    spread,
)
from fractb.solvers.native.memory import (
    Vectors,
    call,
    doubles,
    take_ticket,
)

_MOST_ITERATIONS = 40


@kernel
def _rates_in_lane(work: Abm, lane: int) -> None:
    system = work.system
    if work.derivatives_in_lane:
        call(
            work.derivatives_in_lane,
            doubles(system.values) + lane,
            doubles(work.y) + lane,
            doubles(work.f) + lane,
        )
    else:
        evaluate(system, system.tape.rates, work.y, system.spare)
        for s in range(system.states):
            doubles(work.f + s)[lane] = doubles(system.spare + s)[lane]


@kernel
def _settle(work: Abm, lane: int) -> int:
    """Solve y = target + direct f(y) in one lane by Newton's method, starting from the last step's y."""
    system, y, f = work.system, doubles(work.y) + lane, doubles(work.f) + lane
    for s in range(system.states):
        y[s * LANES] = doubles(work.y + s)[lane - 1] if lane else work.previous[s]
    size, latest = math.inf, work.determinants[0]
    for iteration in range(_MOST_ITERATIONS):
        _rates_in_lane(work, lane)
        if size < 1e-12:
            work.determinants[1] = max(work.determinants[1], abs(work.determinants[0]))
            return SINGULAR if turns_singular(latest, work.determinants[0]) else SOLVED
        if iteration != 1:
            work.determinants[0] = factor_implicit(system, work.y, lane)
        for s in range(system.states):
            residual = work.target[s] + system.direct[s] * f[s * LANES] - y[s * LANES]
            system.factors.x[s] = residual * complex_one()
        solve_pairs(system.factors, system.pattern, system.states)
        size = 0.0
        for s in range(system.states):
            change = doubles(system.factors.x + s)[0]
            y[s * LANES] += change
            size += abs(change) / (abs(y[s * LANES]) + abs(work.target[s]) + work.peaks[s])
    near_fold = abs(latest) < 0.2 * work.determinants[1] or turns_singular(latest, work.determinants[0])
    return SINGULAR if near_fold else NO_CONVERGENCE


@kernel
def _keep(work: Abm, path: Vectors, turn: int, lane: int) -> None:
    for s in range(work.system.states):
        doubles(path + 2 * turn * work.system.states + s)[lane] = doubles(work.y + s)[lane]
        doubles(path + (2 * turn + 1) * work.system.states + s)[lane] = doubles(work.f + s)[lane]


@kernel
def _blend_jump(work: Abm, jump: int, lane: int, implicit: bool, path: Vectors, keeps: bool) -> int:
    """Mix f from both sides of a jump into the history, which keeps its integral right to second order."""
    system, kept = work.system, work.between
    times, status = system.values[TIME], SOLVED
    for s in range(system.states):
        doubles(kept + s)[0], doubles(kept + s)[1] = doubles(work.y + s)[lane], doubles(work.f + s)[lane]
    set_times(system, spread(work.jump_times[jump]))
    y, f = doubles(work.y) + lane, doubles(work.f) + lane
    if implicit:
        status = _settle(work, lane)
    else:
        _rates_in_lane(work, lane)
    if keeps:
        _keep(work, path, work.corrections + 1, lane)
    for s in range(system.states):
        own_y, own_f = doubles(kept + s)[0], doubles(kept + s)[1]
        y[s * LANES], f[s * LANES] = own_y, own_f + work.jump_shares[jump] * (f[s * LANES] - own_f)
    set_times(system, times)
    return status


@kernel
def _record(work: Abm, first: int, count: int) -> None:
    """Read off a block of steps by linear interpolation, and integrate over it by the midpoint rule."""
    record, system, step = work.record, work.system, work.step
    end = (first + count) * step if first + count < work.steps else math.inf
    for index in range(work.cursors[0], record.instant_blocks * LANES):
        time = doubles(record.instants)[index]
        if time > end:
            break
        work.cursors[0] = index + 1
        lane = max(0, min(int(time / step - first), count - 1))
        table = doubles(record.table + index // LANES * record.columns) + index % LANES
        for s in range(system.states):
            share = time / step - first - lane
            if first + lane == 0:  # a solution starts as t^β
                share = power(share, system.power[s])
            before = doubles(work.y + s)[lane - 1] if lane else work.previous[s]
            table[s * LANES] = before + share * (doubles(work.y + s)[lane] - before)
    for index in range(work.cursors[1], record.period_blocks * LANES):
        opens, closes = doubles(record.starts)[index], doubles(record.ends)[index]
        if opens >= end:
            break
        if closes <= end and index == work.cursors[1]:
            work.cursors[1] = index + 1
        if closes <= first * step:
            continue
        places = first + lane_numbers()
        low = smaller(larger(places * step, opens), closes)
        high = smaller(larger((places + 1) * step, opens), closes)
        share = smaller(larger((low + high) / (2 * step) - places, 0.0), 1.0)
        for s in range(system.states):
            before = shifted(work.y[s], work.previous[s])
            work.between[s] = before + share * (work.y[s] - before)
        if record.period_outputs:
            set_times(system, (low + high) / 2)
            evaluate(system, system.tape.outputs, work.between, work.between + system.states)
        table = (
            doubles(record.table + (record.instant_blocks + index // LANES) * record.columns) + index % LANES
        )
        for which in range(record.integrated_count):
            column = record.integrated[which]
            table[column * LANES] += lane_sum((high - low) * work.between[column])


@kernel
def _advance(work: Abm, lane: int, stride: int, implicit: bool, path: Vectors, keeps: bool) -> int:
    """One step: predict, evaluate, and then correct and evaluate as often as asked."""
    system, predictor, corrector = work.system, work.predictor, work.corrector
    y, f = doubles(work.y) + lane, doubles(work.f) + lane
    target, spacing = (work.target, 1) if implicit else (y, LANES)
    latest = doubles(work.f) + ((lane - 1) & (LANES - 1))
    for s in range(system.states):
        source = latest[s * LANES]
        doubles(work.sources + s)[lane] = source
        predictor.total[s] += source * predictor.near[s * stride + lane]
        corrector.total[s] += source * corrector.near[s * stride + lane]
        target[s * spacing] = doubles(predictor.total + s)[lane]
    for correction in range(work.corrections + 1):
        for s in range(system.states if correction else 0):
            target[s * spacing] = doubles(corrector.total + s)[lane] + work.own[s] * f[s * LANES]
        if implicit:
            status = _settle(work, lane)
            if status != SOLVED:
                return status
        else:
            _rates_in_lane(work, lane)
        if keeps:
            _keep(work, path, correction, lane)
    return SOLVED


def solve_rows(work: Abm, rows: Rows) -> None:
    """Solve rows of the batch until none is left."""
    system, record = work.system, work.record
    tabulate(work)
    for _ in range(rows.count):
        row = take_ticket(rows.tickets)
        if row >= rows.count:
            break
        status = begin_row(system, rows, row)
        mixed, remembers, implicit = traits(system)
        if status == SOLVED:
            weigh(work, mixed)
            start_sums(work, mixed, system.first_rates)
            for s in range(system.states):
                work.y[s], work.f[s] = system.initial[s], system.first_rates[s]
                work.previous[s] = last_lane(work.y[s])
                work.peaks[s] = abs(work.previous[s]) + 1e-300
            work.cursors[0] = work.cursors[1] = 0
            begin_record(record, record.table, system.initial, system.states)
            work.determinants[0] = work.determinants[1] = 0.0
        first = done = jump = 0
        roughest = 0.0  # stored once, as threads on neighbouring rows would fight over its cache line
        while status == SOLVED and first < work.steps:
            count = min(LANES, work.steps - first)
            recall(work, work.modes.blocks if remembers else 1, mixed, first > 0)
            enter(work, first)
            path, keeps = (
                rows.path + row * rows.kept + record.kept + first // LANES * work.kept,
                rows.kept > 0,
            )
            for lane in range(count):
                done, status = first + lane, _advance(work, lane, LANES * mixed, implicit, path, keeps)
                if status == SOLVED and done + 1 == work.jump_steps[jump]:
                    status = _blend_jump(work, jump, lane, implicit, path, keeps)
                    jump += 1
                if status != SOLVED:
                    break
            _record(work, first, count)
            roughness = checksum = spread(0.0)
            for s in range(system.states):
                if keeps:
                    path[work.kept - system.states + s] = work.sources[s]
                checksum += work.y[s]
                work.previous[s] = last_lane(work.y[s])
                work.peaks[s] = max(work.peaks[s], lane_max(magnitude(work.y[s])))
                roughness += magnitude(work.y[s] - work.predictor.total[s]) * (1 / work.peaks[s])
            if status == SOLVED and not abs(lane_sum(checksum)) < math.inf:
                done, status = first, UNSTABLE
            if first and count == LANES and not implicit:
                roughest = max(roughest, lane_max(roughness))
            first += LANES
        rows.roughness[row] = roughest
        finish_row(record, system, rows, row, status, done * work.step)
