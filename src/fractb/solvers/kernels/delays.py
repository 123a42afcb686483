"""The past of a solution, for delays. Each interval's polynomial is kept by its values at the nodes."""

from fractb.solvers.kernels.collocation import Collocation
from fractb.solvers.kernels.radau import add_lagrange
from fractb.solvers.kernels.system import set_times
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, Lanes, finite_or_zero, lane_max, last_lane, step
from fractb.solvers.native.memory import Integers, Struct, Vectors, doubles, matrix_at, product

LAG, STATE, DELAY, HISTORY, LAG_FIELDS = range(5)


class Lagged(Struct):
    count: int
    lags: Integers  # for each: its register, its state, and the registers of its delay and its history or -1
    path: Vectors  # by interval and state


@kernel
def set_times_and_lags(work: Collocation, past: Lagged, times: Lanes, known: int) -> None:
    """Set the times, and each delayed state from the first `known` intervals."""
    system, edges, basis = work.system, work.grid.edges, work.basis
    set_times(system, times)
    for index in range(past.count):
        lag = past.lags + LAG_FIELDS * index
        earlier = times - system.values[lag[DELAY]]
        before = (
            system.initial[lag[STATE]] if lag[HISTORY] < 0 else finite_or_zero(system.values[lag[HISTORY]])
        )
        value = step(0.0 - earlier) * before
        first, last = 0, known  # bisect for the first interval that reaches the earliest lane
        while first < last:
            middle = (first + last) // 2
            if edges[middle + 1] < -lane_max(0.0 - earlier):
                first = middle + 1
            else:
                last = middle
        for interval in range(first, known):
            start, end = edges[interval], edges[interval + 1]
            if start >= last_lane(earlier):
                break
            inside = step(end - earlier) - step(start - earlier)
            if lane_max(inside) > 0:
                for j in range(LANES):
                    basis[j] = 0.0
                add_lagrange(work.rule.lagrange, inside * (earlier - start) / (end - start), inside, basis)
                value += product(matrix_at(basis), past.path + interval * system.states + lag[STATE])
        system.values[lag[LAG]] = value
    if past.count:
        set_times(system, times)  # again, for what follows from the delayed states


@kernel
def shortest_delay(work: Collocation, past: Lagged) -> float:
    shortest = 1e300
    for index in range(past.count):
        delay = doubles(work.system.values + past.lags[LAG_FIELDS * index + DELAY])[0]
        shortest = min(shortest, delay) if delay == delay else -1.0
    return shortest
