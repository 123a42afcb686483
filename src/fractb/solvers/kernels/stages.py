"""The collocation equations of one interval, Y = known + A f(Y), with the nodes in the lanes.

Three iterations are tried in order of cost. All run to near rounding error, so a solution does not show
which one found it.

1. Fixed point, where the Jacobian's diagonal says that it contracts quickly.
2. Simplified Newton. With one Jacobian J for the interval and A = V Λ V⁻¹, the 8n equations fall into four
   conjugate pairs of systems 1 - λJ of size n. V is tabulated by order, as it only preconditions.
3. Newton on all 8n equations, as n blocks of eight, for mixed orders and as a rescue.
"""

import math

from fractb.solvers.kernels.radau import EIGENVALUES, INTO, OUT_OF, RADIUS, SPECTRA, SPECTRUM_VECTORS, Radau
from fractb.solvers.kernels.sparse import Pattern, factor_blocks, factor_pairs, solve_blocks, solve_pairs
from fractb.solvers.kernels.system import NO_CONVERGENCE, NOT_FINITE, SOLVED, KernelSystem, linearise, rates
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    equal,
    finite_or_zero,
    lane_numbers,
    lane_sum,
    last_lane,
    magnitude,
    power,
    spread,
)
from fractb.solvers.native.memory import Doubles, Struct, Vectors, doubles, matrix_at, product

_FIXED_POINT, _SIMPLIFIED, _FULL = range(3)
_QUICK_CONTRACTION = 0.38
_MOST_ITERATIONS = 50
_MOST_FACTORISATIONS = 10
_ROUNDING_NOISE = 1e-9  # a change this small that has stopped shrinking is accepted
MIDDLE = 4


class Stages(Struct):
    tolerance: float
    previous: Doubles  # the state at the interval's start
    known: Vectors
    matrix: Vectors  # A: one for all states, or one each
    y: Vectors  # the states, then room for the outputs
    f: Vectors
    change: Vectors  # with room for the hubs


def new_stages(system: KernelSystem, columns: int, tolerance: float) -> Stages:
    return Stages(
        tolerance=tolerance,
        **dict.fromkeys(("previous", "known", "f"), system.states),
        matrix=system.states * LANES,
        y=columns,
        change=system.pattern.unknowns,
    )


@kernel
def set_matrix(stages: Stages, system: KernelSystem, unit: Vectors, stride: int, width: float) -> float:
    """Set A from the integration matrices of (0, 1), `stride` apart; 0 if the states share one.

    Returns the factor on the last of them.
    """
    gain = 0.0
    for s in range(system.states if stride else 1):
        gain = system.gain[s] * (width if system.power[s] == 1 else power(width, system.power[s]))
        for j in range(LANES):
            direct = system.direct[s] * equal(lane_numbers(), j)
            stages.matrix[s * LANES + j] = gain * unit[s * LANES + j] + direct
    return gain


@kernel
def spectrum_of(system: KernelSystem, rule: Radau) -> Vectors:
    """That of the last state's order."""
    return rule.spectra + max(int(system.power[system.states - 1] * SPECTRA - 0.5), 0) * SPECTRUM_VECTORS


@kernel
def solve_simplified(
    system: KernelSystem, pattern: Pattern, spectrum: Vectors, change: Vectors, count: int
) -> None:
    """Overwrite the residuals of the first `count` unknowns with their changes."""
    x, matrix = system.factors.x, matrix_at(spectrum + INTO)
    for s in range(count):
        x[s] = product(matrix, change + s)
    solve_pairs(system.factors, pattern, count)
    matrix = matrix_at(spectrum + OUT_OF)
    for s in range(count):
        change[s] = product(matrix, x + s)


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
    stages: Stages, system: KernelSystem, rule: Radau, unit: Vectors, stride: int, width: float
) -> int:
    """Find Y and f(Y) on an interval, given `known` and `previous`. Returns a status."""
    states, pattern, y, f = system.states, system.pattern, stages.y, stages.f
    gain, last = set_matrix(stages, system, unit, stride, width), states - 1
    spectrum = spectrum_of(system, rule)
    longest = system.direct[last] + gain * last_lane(spectrum[RADIUS])
    least = stiffness = 0.0
    for s in range(states):
        y[s] = stages.previous[s]
        least = max(least, 1e-18 * abs(stages.previous[s]))
    linearise(system, y, MIDDLE)
    for s in range(states):
        derivative = doubles(system.values + pattern.sources[pattern.diagonals[s]])[MIDDLE]
        stiffness = max(stiffness, abs(finite_or_zero(derivative)))

    size = math.inf
    for method in range(_FIXED_POINT if stiffness * longest < _QUICK_CONTRACTION else _SIMPLIFIED, _FULL + 1):
        if method == _SIMPLIFIED and stride:
            continue
        for s in range(states):
            y[s] = stages.previous[s]
        size = before = math.inf
        stale, factorisations = method != _FIXED_POINT, 0
        for iteration in range(_MOST_ITERATIONS):
            rates(system, y, f)
            _residual(stages, states, stride)
            if stale:
                factorisations += 1
                if factorisations > _MOST_FACTORISATIONS // (1 if method == _FULL else 2):
                    break
                if iteration or method == _FULL:
                    linearise(system, y, -1 if method == _FULL else MIDDLE)
                if method == _FULL:
                    factor_blocks(system.factors, pattern, system.values, stages.matrix, stride)
                else:
                    factor_pairs(
                        system.factors,
                        pattern,
                        system.values,
                        MIDDLE,
                        gain * spectrum[EIGENVALUES],
                        system.direct,
                    )
            if method == _SIMPLIFIED:
                solve_simplified(system, pattern, spectrum, stages.change, states)
            elif method == _FULL:
                solve_blocks(system.factors, pattern, stages.change)
            earlier, before, size = before, size, _apply_change(stages, states, least + 1e-300)
            if not size < math.inf:
                break
            rate = max(size / before, 0.05) if iteration else 0.5
            stalled = size > 0.7 * earlier
            if size * rate <= stages.tolerance * (1 - rate) or (stalled and size < _ROUNDING_NOISE):
                if method != _FIXED_POINT:
                    rates(system, y, f)
                return SOLVED
            if method == _FIXED_POINT and stalled and iteration > 5:
                break
            stale = method != _FIXED_POINT and iteration > 0 and rate > 0.35 and size > _ROUNDING_NOISE
    return NO_CONVERGENCE if size < math.inf else NOT_FINITE
