"""A rough log posterior density and its gradient in one call, for eight rows.

Normal coordinates give the values through tables of the priors. One tape turns those into a system's
parameters and initial state, the midpoint rule gives its readings, and a second tape gives the likelihood.
"""

from fractb.solvers.kernels.midpoint import Midpoint, pull_midpoint, solve_midpoint
from fractb.solvers.kernels.rowwise import LaneFunction
from fractb.solvers.kernels.tape import run, sweep_back
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, finite_or_zero, spread
from fractb.solvers.native.memory import Doubles, Struct, Vectors, doubles


class PriorTables(Struct):
    """Each value as a piecewise cubic of its normal coordinate. The outer pieces go on without end."""

    unknowns: int
    pieces: int
    lowest: Doubles
    widths: Doubles  # of each unknown's pieces
    coefficients: Doubles  # (unknowns, pieces, 4), highest power first


class Density(Struct):
    """One thread's working space."""

    priors: PriorTables
    resolver: LaneFunction  # of the values: the parameters, the initial state and the order
    midpoint: Midpoint
    likelihood: LaneFunction  # of the readings and then the values
    slopes: Vectors  # of the values


@kernel
def _look_up(tables: PriorTables, normal: Doubles, values: Doubles, slopes: Doubles) -> None:
    for unknown in range(tables.unknowns):
        lowest, width = tables.lowest[unknown], tables.widths[unknown]
        for at in range(unknown * LANES, (unknown + 1) * LANES):
            place = finite_or_zero((normal[at] - lowest) / width)
            piece = int(min(max(place, 0.0), tables.pieces - 1.0))
            cubic, x = tables.coefficients + 4 * (unknown * tables.pieces + piece), (place - piece) * width
            values[at] = ((cubic[0] * x + cubic[1]) * x + cubic[2]) * x + cubic[3]
            slopes[at] = (3 * cubic[0] * x + 2 * cubic[1]) * x + cubic[2]


def density_in_lanes(work: Density, normal: Vectors, results: Vectors) -> None:
    """`results` gets the gradient and then the log density, which is not finite if any of the rest is not."""
    resolver, midpoint, likelihood = work.resolver, work.midpoint, work.likelihood
    system, unknowns, readings = midpoint.system, work.priors.unknowns, midpoint.steps.reading_count
    table, inputs = resolver.part.results, system.tape.inputs

    _look_up(work.priors, doubles(normal), doubles(resolver.inputs), doubles(work.slopes))
    run(resolver.part, resolver.values)
    system.values[inputs[0]] = 1.0
    for index in range(system.parameters):
        system.values[inputs[1 + index]] = resolver.values[table[index]]
        midpoint.weights[inputs[1 + index]] = 0.0
    for s in range(system.states):
        midpoint.state[s] = resolver.values[table[system.parameters + s]]
    solve_midpoint(midpoint, likelihood.inputs)
    for index in range(unknowns):
        likelihood.inputs[readings + index] = resolver.inputs[index]
    run(likelihood.part, likelihood.values)

    for index in range(readings + unknowns):
        likelihood.input_weights[index] = 0.0
    likelihood.weights[likelihood.part.results[0]] = 1.0
    sweep_back(likelihood.part, likelihood.values, likelihood.weights)
    pull_midpoint(midpoint, likelihood.input_weights)
    for index in range(unknowns):
        resolver.input_weights[index] = likelihood.input_weights[readings + index]
    for index in range(system.parameters):
        resolver.weights[table[index]] += midpoint.weights[inputs[1 + index]]
    for s in range(system.states):
        resolver.weights[table[system.parameters + s]] += midpoint.state[s]
    sweep_back(resolver.part, resolver.values, resolver.weights)

    squares = total = spread(0.0)
    for index in range(unknowns):
        results[index] = resolver.input_weights[index] * work.slopes[index] - normal[index]
        squares += normal[index] * normal[index]
        total += results[index]
    results[unknowns] = likelihood.values[likelihood.part.results[0]] - 0.5 * squares + 0.0 * total
