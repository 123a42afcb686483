"""The implicit midpoint rule for ordinary equations, with eight rows in the lanes, and its pullback.

A step of width h from the state K solves Y = K + h/2 f(t, Y) at its middle, and ends at 2Y - K. One Newton
step from the last Y finds it. Readings are weighted sums of the states and outputs at the middles, where
fast modes are damped. The rule is only of second order, and nothing here checks its error: it serves where a
rough answer is wanted many times.

Going back, (1 - h/2 Jᵀ) Φ = h/2 Ȳ gives the weight Φ of f from the weight Ȳ of Y. J is the one that the
Newton step had, so the gradient is as rough as that step.
"""

from fractb.solvers.kernels.changes import pull, pull_times
from fractb.solvers.kernels.sparse import factor_lanes, solve_lanes, solve_lanes_transposed
from fractb.solvers.kernels.system import KernelSystem, evaluate, rates, set_times
from fractb.solvers.kernels.tape import Part, run, sweep_back
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import spread
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors


class MidpointSteps(Struct):
    """The steps, and what each adds to the readings."""

    count: int
    middles: Doubles
    half_widths: Doubles
    starts: Integers  # each step's first term
    readings: Integers  # of each term
    columns: Integers
    weights: Doubles
    reading_count: int


class Midpoint(Struct):
    """One thread's working space. The caller sets the parameters' registers, and `state`."""

    steps: MidpointSteps
    system: KernelSystem
    prepare: Part  # the system's own, for lanes that differ
    state: Vectors  # K, or its weight
    path: Vectors  # Y on every step
    factors: Vectors  # of 1 - h/2 J on every step
    columns: Vectors  # the states and then the outputs, or their weights
    change: Vectors  # with room for the hubs
    weights: Vectors  # mirrors the registers


@kernel
def solve_midpoint(work: Midpoint, readings: Vectors) -> None:
    steps, system, y, change = work.steps, work.system, work.columns, work.change
    states, pattern = system.states, system.pattern
    run(work.prepare, system.values)
    for index in range(steps.reading_count):
        readings[index] = 0.0
    for s in range(states):
        y[s] = work.state[s]
    for step in range(steps.count):
        factors = work.factors + step * pattern.entries
        set_times(system, spread(steps.middles[step]))
        evaluate(system, system.tape.jacobian, y, y)
        factor_lanes(factors, pattern, system.values, steps.half_widths[step], change)
        rates(system, y, change)
        for s in range(states):
            change[s] = work.state[s] + steps.half_widths[step] * change[s] - y[s]
        solve_lanes(factors, pattern, change)
        for s in range(states):
            y[s] += change[s]
            work.path[step * states + s] = y[s]
            work.state[s] = 2.0 * y[s] - work.state[s]
        if steps.starts[step] < steps.starts[step + 1]:
            evaluate(system, system.tape.outputs, y, y + states)
        for term in range(steps.starts[step], steps.starts[step + 1]):
            readings[steps.readings[term]] += steps.weights[term] * y[steps.columns[term]]


@kernel
def pull_midpoint(work: Midpoint, of_readings: Vectors) -> None:
    """After a solve, move the readings' weights to `state`, and to the parameters' places in `weights`."""
    steps, system, of_columns, change = work.steps, work.system, work.columns, work.change
    states, tape, pattern = system.states, system.tape, system.pattern
    for s in range(states):
        work.state[s] = 0.0
    for done in range(steps.count):
        step = steps.count - 1 - done
        y, half_width = work.path + step * states, steps.half_widths[step]
        set_times(system, spread(steps.middles[step]))
        for s in range(states):
            of_columns[s] = 2.0 * work.state[s]
        if steps.starts[step] < steps.starts[step + 1]:
            evaluate(system, tape.outputs, y, of_columns + states)
            for output in range(tape.outputs.result_count):
                of_columns[states + output] = 0.0
            for term in range(steps.starts[step], steps.starts[step + 1]):
                of_columns[steps.columns[term]] += steps.weights[term] * of_readings[steps.readings[term]]
            pull(system, tape.outputs, work.weights, of_columns, of_columns + states)
        evaluate(system, tape.rates, y, change)
        for s in range(states):
            change[s] = half_width * of_columns[s]
        solve_lanes_transposed(work.factors + step * pattern.entries, pattern, change)
        pull(system, tape.rates, work.weights, of_columns, change)
        pull_times(system, work.weights)
        for s in range(states):
            work.state[s] = of_columns[s] - work.state[s]
    sweep_back(work.prepare, system.values, work.weights)
