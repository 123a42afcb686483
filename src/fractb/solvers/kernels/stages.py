"""The collocation equations of one interval, Y = known + A f(Y), with the nodes in the lanes.

Three iterations are tried in order of cost. All run to near rounding error, so a solution does not show
which one found it.

1. Fixed point, where the Jacobian's diagonal says that it contracts quickly.
2. Simplified Newton. With one Jacobian J for the interval and A = V Λ V⁻¹, the 8n equations fall into eight
   complex systems 1 - λJ of size n, one in each lane. V is tabulated by order, as it only preconditions.
3. Newton on all 8n equations, for mixed orders and as a rescue.
"""

import math

from fractb.solvers.kernels.dense import factor, substitute
from fractb.solvers.kernels.radau import SPECTRA, SPECTRUM_VECTORS, Radau
from fractb.solvers.kernels.system import NO_CONVERGENCE, NOT_FINITE, SOLVED, System, linearise
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, equal, lane_numbers, lane_sum, last_lane, magnitude, spread
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, call, doubles, matrix_at, product

_FIXED_POINT, _SIMPLIFIED, _FULL = range(3)
_QUICK_CONTRACTION = 0.38
_MOST_ITERATIONS = 50
_MOST_FACTORISATIONS = 10
_ROUNDING_NOISE = 1e-9  # a change this small that has stopped shrinking is accepted
_MIDDLE = 4


class Stages(Struct):
    tolerance: float
    previous: Doubles  # the state at the interval's start
    known: Vectors
    matrix: Vectors  # A: one for all states, or one each
    y: Vectors  # the states, then room for the outputs
    f: Vectors
    change: Vectors
    real: Vectors  # of the factors of 1 - λJ, then of one right-hand side
    imaginary: Vectors
    full: Doubles
    pivots: Integers


def new_stages(states: int, columns: int, tolerance: float) -> Stages:
    return Stages(
        tolerance=tolerance,
        previous=states,
        known=states,
        matrix=states * LANES,
        y=columns,
        f=states,
        change=states,
        real=states * (states + 1),
        imaginary=states * (states + 1),
        full=(states * LANES) ** 2,
        pivots=states * LANES,
    )


@kernel
def _factor_simplified(stages: Stages, system: System, spectrum: Vectors, gain: float) -> None:
    """LU without pivoting, which suits the dominant diagonals of flow models. Pivots are stored inverted."""
    n, real, imaginary = system.states, stages.real, stages.imaginary
    value_re, value_im = gain * spectrum[4 * LANES] + system.direct[0], gain * spectrum[4 * LANES + 1]
    for i in range(n):
        slopes = doubles(system.jacobian + i * system.row_vectors)
        for j in range(n):
            real[i * n + j] = (1.0 if i == j else 0.0) - value_re * slopes[j]
            imaginary[i * n + j] = 0.0 - value_im * slopes[j]
    for k in range(n):
        top_re, top_im = real + k * n, imaginary + k * n
        scale = 1.0 / (top_re[k] * top_re[k] + top_im[k] * top_im[k])
        pivot_re, pivot_im = top_re[k] * scale, 0.0 - top_im[k] * scale
        top_re[k], top_im[k] = pivot_re, pivot_im
        for i in range(k + 1, n):
            row_re, row_im = real + i * n, imaginary + i * n
            if doubles(row_re + k)[0] == 0 and doubles(row_im + k)[0] == 0:
                continue
            re, im = row_re[k] * pivot_re - row_im[k] * pivot_im, row_re[k] * pivot_im + row_im[k] * pivot_re
            row_re[k], row_im[k] = re, im
            for j in range(k + 1, n):
                a, b = top_re[j], top_im[j]
                row_re[j], row_im[j] = row_re[j] - re * a + im * b, row_im[j] - re * b - im * a


@kernel
def _solve_simplified(stages: Stages, n: int, spectrum: Vectors) -> None:
    real, imaginary, change = stages.real, stages.imaginary, stages.change
    x_re, x_im = real + n * n, imaginary + n * n
    from_re, from_im = matrix_at(spectrum), matrix_at(spectrum + LANES)
    for i in range(n):
        re, im = product(from_re, change + i), product(from_im, change + i)
        for j in range(i):
            a, b = real[i * n + j], imaginary[i * n + j]
            re, im = re - a * x_re[j] + b * x_im[j], im - a * x_im[j] - b * x_re[j]
        x_re[i], x_im[i] = re, im
    for done in range(n):
        i = n - 1 - done
        re, im = x_re[i], x_im[i]
        for back in range(done):  # the newest unknown comes last, so that rows overlap in time
            j = n - 1 - back
            a, b = real[i * n + j], imaginary[i * n + j]
            re, im = re - a * x_re[j] + b * x_im[j], im - a * x_im[j] - b * x_re[j]
        a, b = real[i * n + i], imaginary[i * n + i]
        x_re[i], x_im[i] = re * a - im * b, re * b + im * a
    to_re, to_im = matrix_at(spectrum + 2 * LANES), matrix_at(spectrum + 3 * LANES)
    for i in range(n):
        change[i] = product(to_re, x_re + i) - product(to_im, x_im + i)


@kernel
def _factor_full(stages: Stages, system: System, stride: int) -> bool:
    size = system.states * LANES
    for node in range(LANES):
        linearise(system, stages.y, node)
        for s in range(system.states):
            slopes, column = (
                doubles(system.jacobian + s * system.row_vectors),
                stages.matrix + s * stride + node,
            )
            for i in range(LANES):
                row = stages.full + (s * LANES + i) * size + node
                for k in range(system.states):
                    row[k * LANES] = -doubles(column)[i] * slopes[k]
    for i in range(size):
        stages.full[i * size + i] += 1
    return factor(stages.full, size, stages.pivots) != 0


@kernel
def _residual(stages: Stages, states: int, stride: int) -> None:
    matrix = matrix_at(stages.matrix)
    for s in range(states):
        if stride:
            matrix = matrix_at(stages.matrix + s * stride)
        stages.change[s] = stages.known[s] - stages.y[s] + product(matrix, stages.f + s)


@kernel
def _apply_change(stages: Stages, states: int, least: float) -> float:
    """Move Y and return the size of the move, each state measured against its own magnitude."""
    total = spread(0.0)
    for s in range(states):
        y = stages.y[s] + stages.change[s]
        stages.y[s] = y
        scale = magnitude(y) + magnitude(stages.known[s]) + (abs(last_lane(y)) + least)
        total += magnitude(stages.change[s]) / scale
    return lane_sum(total) / LANES


@kernel
def solve_stages(
    stages: Stages, system: System, rule: Radau, unit: Vectors, stride: int, width: float
) -> int:
    """Find Y and f(Y) on an interval, given `known` and `previous`. Returns a status.

    `unit` holds the integration matrices of the interval (0, 1), `stride` apart; 0 if the states share one.
    """
    states, y, f = system.states, stages.y, stages.f
    gain = longest = least = stiffness = 0.0
    for s in range(states if stride else 1):
        gain = system.gain[s] * width ** system.power[s]
        spectrum = rule.spectra + max(int(system.power[s] * SPECTRA - 0.5), 0) * SPECTRUM_VECTORS
        longest = max(longest, system.direct[s] + gain * last_lane(spectrum[SPECTRUM_VECTORS - 1]))
        for j in range(LANES):
            stages.matrix[s * LANES + j] = gain * unit[s * LANES + j] + system.direct[s] * equal(
                lane_numbers(), j
            )
    for s in range(states):
        y[s] = stages.previous[s]
        least = max(least, 1e-18 * abs(stages.previous[s]))
    linearise(system, y, _MIDDLE)
    for s in range(states):
        stiffness = max(stiffness, abs(doubles(system.jacobian + s * system.row_vectors)[s]))

    size = math.inf
    for method in range(_FIXED_POINT if stiffness * longest < _QUICK_CONTRACTION else _SIMPLIFIED, _FULL + 1):
        if method == _SIMPLIFIED and stride:
            continue
        for s in range(states):
            y[s] = stages.previous[s]
        size = before = math.inf
        stale, factorisations = method != _FIXED_POINT, 0
        for iteration in range(_MOST_ITERATIONS):
            call(system.derivatives, system.constants, system.timed, y, f)
            _residual(stages, states, stride)
            if stale:
                factorisations += 1
                if method == _FULL:
                    if factorisations > _MOST_FACTORISATIONS or not _factor_full(stages, system, stride):
                        break
                elif factorisations > _MOST_FACTORISATIONS // 2:
                    break
                else:
                    if iteration:
                        linearise(system, y, _MIDDLE)
                    _factor_simplified(stages, system, spectrum, gain)
            if method == _SIMPLIFIED:
                _solve_simplified(stages, states, spectrum)
            elif method == _FULL:
                substitute(stages.full, states * LANES, stages.pivots, doubles(stages.change))
            earlier, before, size = before, size, _apply_change(stages, states, least + 1e-300)
            if not size < math.inf:
                break
            rate = max(size / before, 0.05) if iteration else 0.5
            stalled = size > 0.7 * earlier
            if size * rate <= stages.tolerance * (1 - rate) or (stalled and size < _ROUNDING_NOISE):
                if method != _FIXED_POINT:
                    call(system.derivatives, system.constants, system.timed, y, f)
                return SOLVED
            if method == _FIXED_POINT and stalled and iteration > 5:
                break
            stale = method != _FIXED_POINT and iteration > 0 and rate > 0.35 and size > _ROUNDING_NOISE
    return NO_CONVERGENCE if size < math.inf else NOT_FINITE
