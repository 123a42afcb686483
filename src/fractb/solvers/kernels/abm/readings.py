"""The readings of the predictor-corrector as a linear map of its steps, in either direction."""

from fractb.solvers.kernels.abm.sums import Abm
from fractb.solvers.kernels.changes import Carried, pull, pull_times, push, push_times
from fractb.solvers.kernels.system import evaluate, set_times
from fractb.solvers.kernels.weights import CAPUTO_FABRIZIO
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    lane_numbers,
    lane_sum,
    larger,
    last_lane,
    log,
    power,
    shifted,
    smaller,
)
from fractb.solvers.native.memory import Doubles, Vectors, doubles


@kernel
def line_of(work: Abm, carried: Carried, s: int) -> Doubles:
    """A state's change, or weight, at the start and at every step."""
    return doubles(carried.memory + s * ((work.steps + LANES - 1) // LANES + 1))


@kernel
def _interpolate(line: Doubles, share: float, cell: Doubles, back: bool) -> None:
    if back:
        line[0] += (1 - share) * cell[0]
        line[1] += share * cell[0]
    else:
        cell[0] += line[0] + share * (line[1] - line[0])


@kernel
def _read_instants(
    work: Abm, carried: Carried, ends: Vectors, order: Doubles, orders: int, back: bool
) -> None:
    system, record = work.system, work.record
    for index in range(record.instant_blocks * LANES):
        place = doubles(record.instants)[index] / work.step
        done = min(int(place), work.steps - 1)
        for s in range(system.states if place > 0 else 0):
            cell = doubles(carried.table + index // LANES * record.columns + s) + index % LANES
            share = place - done if done else power(place, system.power[s])
            _interpolate(line_of(work, carried, s) + done, share, cell, back)
            if orders and done == 0 and system.operator != CAPUTO_FABRIZIO:
                derivative = (doubles(ends + s)[0] - last_lane(system.initial[s])) * share * log(place)
                if back:
                    order[s % orders] += derivative * cell[0]
                else:
                    cell[0] += derivative * order[s % orders]


@kernel
def _read_period(work: Abm, carried: Carried, ends: Vectors, index: int, block: int, back: bool) -> None:
    """One block's share of one period."""
    system, record, states, y = work.system, work.record, work.system.states, carried.y
    opens, closes = doubles(record.starts)[index], doubles(record.ends)[index]
    places, own = block * LANES + lane_numbers(), ends + block * work.kept
    low = smaller(larger(places * work.step, opens), closes)
    high = smaller(larger((places + 1) * work.step, opens), closes)
    shares, at = system.spare, record.instant_blocks + index // LANES
    shares[0] = smaller(larger((low + high) / (2 * work.step) - places, 0.0), 1.0)
    table = doubles(carried.table + at * record.columns) + index % LANES
    for column in range(record.columns):
        y[column] = (high - low) * (table[column * LANES] if back else 0.0)
    if record.period_outputs:
        for s in range(states):
            before = shifted(own[s], last_lane(own[s - work.kept] if block else system.initial[s]))
            work.between[s] = before + shares[0] * (own[s] - before)
        set_times(system, (low + high) / 2)
        evaluate(system, system.tape.outputs, work.between, work.between + states)
        if back:
            pull(system, system.tape.outputs, carried.values, y, y + states)
            pull_times(system, carried.values)
    for s in range(states):
        for lane in range(LANES):
            line = line_of(work, carried, s) + block * LANES + lane
            _interpolate(line, doubles(shares)[lane], doubles(y + s) + lane, back)
    if not back:
        if record.period_outputs:
            push_times(system, carried.values)
            push(system, system.tape.outputs, carried.values, y, y + states)
        for column in range(record.columns):
            table[column * LANES] += lane_sum((high - low) * y[column])


@kernel
def read_changes(work: Abm, carried: Carried, path: Vectors, order: Doubles, orders: int, back: bool) -> None:
    """From the lines to the table, or `back`. `orders` is 0 if the order does not change."""
    record, ends = work.record, path + 2 * work.corrections * work.system.states
    blocks, span = (work.steps + LANES - 1) // LANES, LANES * work.step
    for index in range((blocks + 1) * work.system.states if back else 0):
        carried.memory[index] = 0.0
    _read_instants(work, carried, ends, order, orders, back)
    for index in range(record.period_blocks * LANES):
        last = min(int(doubles(record.ends)[index] / span) + 1, blocks)
        for block in range(int(doubles(record.starts)[index] / span), last):
            _read_period(work, carried, ends, index, block, back)
