"""The working space of the predictor-corrector, and its two sums over the history.

Steps go in blocks of eight, one in each lane. Each new f is added to the sums of all later steps of its
block at once. Earlier blocks act through exponential modes, so neither the work of a step nor the memory
in use grows with the length of the history. Lags are counted in steps.
"""

from fractb.solvers.kernels.modes import Modes, mode_rates, weigh_modes
from fractb.solvers.kernels.recording import Record
from fractb.solvers.kernels.system import (
    KernelSystem,
    set_times,
)
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    expm1,
    gamma,
    lane_numbers,
    last_lane,
    power,
    quick_exp,
    smaller,
)
from fractb.solvers.native.memory import (
    Doubles,
    Integers,
    Struct,
    Vectors,
    doubles,
    matrix_at,
    product,
)

# A block of modes has a matrix to the next eight steps, one from the last eight, the decay over them, and
# each mode's integral against the predictor's box, the corrector's hat and, as a share of that,
# the hat's left half.
REACH, INTAKE = 0, LANES
DECAY, _BOX, _HAT, HALF_HAT, TABLE_VECTORS = range(2 * LANES, 2 * LANES + 5)


class Sums(Struct):
    """The history as the predictor, or the corrector, weighs it."""

    near: Vectors  # (state, j): the weights of f at step j of a block, in the sums of that block
    weights: Vectors  # of the modes, by state and block
    memory: Vectors  # by block and state
    total: Vectors  # by state


class Abm(Struct):
    """One thread's working space."""

    system: KernelSystem
    record: Record
    modes: Modes
    predictor: Sums
    corrector: Sums
    derivatives_in_lane: int
    steps: int
    step: float
    corrections: int
    kept: int  # a block's vectors in a path: y and f after each pass and beyond a jump, then `sources`
    nudge: float  # steps read the rates this early, to stay on the near side of a jump
    jump_steps: Integers  # the steps nearest to a jump, ending with -1
    jump_times: Doubles  # a time on the jump's other side
    jump_shares: Doubles  # how much of the step's surroundings lies on that side
    tables: Vectors
    own: Doubles  # the corrector's weight on the new f
    y: Vectors  # at the ends of the block's steps
    f: Vectors
    sources: Vectors  # f at the starts of the block's steps
    previous: Doubles  # y before the block
    between: Vectors  # interpolated states, then outputs
    target: Doubles
    peaks: Doubles
    determinants: Doubles  # of 1 - direct J: the latest and the largest
    cursors: Integers  # the first instant and the first period that are still open


@kernel
def tabulate(work: Abm) -> None:
    for block in range(work.modes.blocks):
        table = work.tables + block * TABLE_VECTORS
        rates = smaller(mode_rates(work.modes, block), 40.0)  # faster ones are negligible either way
        table[DECAY] = rates
        for j in range(LANES):
            rate = doubles(table + DECAY)[j]
            table[REACH + j] = quick_exp(-rate * (lane_numbers() + 1))
            table[INTAKE + j] = quick_exp((j - LANES) * rates)
            box = expm1(rate) / rate if rate else 1.0
            doubles(table + _BOX)[j] = box
            series = 1 / 2 - rate * (1 / 6 - rate * (1 / 24 - rate / 120))
            doubles(table + HALF_HAT)[j] = series if rate < 2e-3 else (1 - box / (1 + box * rate)) / rate
        table[_HAT] = table[_BOX] * table[_BOX] * quick_exp(0.0 - rates)
        table[DECAY], table[HALF_HAT] = table[INTAKE], table[HALF_HAT] / table[_HAT]


@kernel
def weigh(work: Abm, mixed: bool) -> None:
    """Set up a row's weights."""
    system, blocks, predictor, corrector = work.system, work.modes.blocks, work.predictor, work.corrector
    for s in range(system.states if mixed else 1):
        order, lags = system.power[s], lane_numbers() + 1
        gain = system.gain[s] * power(work.step, order)
        work.own[s] = gain / gamma(order + 2)
        below, at, above = power(lags - 1, order), power(lags, order), power(lags + 1, order)
        box, hat = predictor.near + s * LANES, corrector.near + s * LANES
        box[0] = work.own[s] * (order + 1) * (at - below)
        hat[0] = work.own[s] * ((lags + 1) * above - 2 * lags * at + (lags - 1) * below)
        for index in range(LANES, LANES * LANES):
            lag = index % LANES - index // LANES
            doubles(box)[index] = doubles(box)[lag] if lag >= 0 else 0.0
            doubles(hat)[index] = doubles(hat)[lag] if lag >= 0 else 0.0
        weigh_modes(work.modes, order, gain, corrector.weights + s * blocks)
        for block in range(blocks):
            table, at = work.tables + block * TABLE_VECTORS, s * blocks + block
            predictor.weights[at] = corrector.weights[at] * table[_BOX]
            corrector.weights[at] *= table[_HAT]
    for s in range(system.states):
        work.own[s] = work.own[s * mixed]


@kernel
def start_sums(work: Abm, mixed: bool, f: Vectors) -> None:
    """Empty the history, but for the left half of the first f's hat, which must be taken off."""
    states, blocks = work.system.states, work.modes.blocks
    for block in range(blocks):
        half = work.tables[block * TABLE_VECTORS + HALF_HAT]
        for s in range(states):
            weight = work.corrector.weights[s * mixed * blocks + block]
            work.predictor.memory[block * states + s] = 0.0
            work.corrector.memory[block * states + s] = -last_lane(f[s]) * weight * half


@kernel
def enter(work: Abm, first: int) -> None:
    """Set the times to those of the eight steps after `first`."""
    set_times(work.system, (lane_numbers() + (first + 1)) * work.step - work.nudge)


@kernel
def recall(work: Abm, blocks: int, mixed: bool, absorb: bool) -> None:
    """Take the last block of steps into the modes, and start the sums of the next from them."""
    states, predictor, corrector = work.system.states, work.predictor, work.corrector
    stride = work.modes.blocks * mixed
    for s in range(states):
        predictor.total[s] = corrector.total[s] = work.system.offset[s]
    for block in range(blocks):
        table = work.tables + block * TABLE_VECTORS
        boxes, hats = predictor.memory + block * states, corrector.memory + block * states
        matrix, decay = matrix_at(table + INTAKE), table[DECAY]
        for s in range(states if absorb else 0):
            intake = product(matrix, work.sources + s)
            boxes[s] = decay * boxes[s] + predictor.weights[s * stride + block] * intake
            hats[s] = decay * hats[s] + corrector.weights[s * stride + block] * intake
        matrix = matrix_at(table + REACH)
        for s in range(states):
            predictor.total[s] += product(matrix, boxes + s)
            corrector.total[s] += product(matrix, hats + s)
