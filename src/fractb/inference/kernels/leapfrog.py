"""The leapfrog steps of `mcmc/hamiltonian.py`, through the frame of `mcmc/frame.py`, for eight walkers.

A step is a `drift`, the gradient at the point reached, and a `kick`. The gradient may come from Python, or
from compiled code, and `travel` then takes all the steps in one call.
"""

import math

import numpy as np

from fractb.arrays import Floats
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import finite_or_zero, log, magnitude, spread, sqrt, step
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, call

BLOCK = 4  # rows of a matrix that are summed side by side


class Matrix(Struct):
    """Its last block is filled with zeros."""

    rows: int
    columns: int
    entries: Doubles  # (blocks, columns, BLOCK)


def new_matrix(entries: Floats) -> Matrix:
    padded = np.pad(entries, ((0, -len(entries) % BLOCK), (0, 0)))
    blocks = padded.reshape(len(padded) // BLOCK, BLOCK, entries.shape[1])
    return Matrix(rows=len(entries), columns=entries.shape[1], entries=np.ascontiguousarray(blocks.mT))


class FrameTables(Struct):
    unknowns: int
    arguments: int
    terms: int
    narrow: int
    reach: float
    offset: Doubles
    factors: Integers  # (terms, 3)
    linear: Matrix  # from the frame to the unbent unknowns, and then to the bend's arguments
    linear_back: Matrix
    to_narrow: Matrix  # from the terms to moves along the narrow directions
    to_narrow_back: Matrix
    from_narrow: Matrix
    from_narrow_back: Matrix


class Walkers(Struct):
    frame: FrameTables
    framed: Vectors
    velocity: Vectors
    force: Vectors  # ∇e
    steps: Vectors  # half the step, its cosine and its sine
    straight: Vectors  # the result of `linear`, or its weights
    softened: Vectors  # the arguments, and then 1
    softening: Vectors  # their derivatives
    terms: Vectors  # or their weights
    narrow: Vectors


def new_walkers(
    frame: FrameTables, framed: Floats, force: Floats, velocity: Floats, steps: Floats
) -> Walkers:
    return Walkers(
        frame=frame,
        framed=framed,
        velocity=velocity,
        force=force,
        steps=steps,
        straight=frame.unknowns + frame.arguments + 1,
        softened=frame.arguments + 1,
        softening=frame.arguments,
        terms=frame.terms,
        narrow=frame.narrow,
    )


class Journey(Struct):
    """Steps whose gradients come from a C function of its working space, a point and its results."""

    count: int
    gradient: int
    points: Vectors  # of each step
    results: Vectors  # of each step: the gradient, the log density and the kinetic energy


@kernel
def _add_product(matrix: Matrix, x: Vectors, y: Vectors) -> None:
    for first in range(0, matrix.rows, BLOCK):
        a = b = c = d = spread(0.0)
        for column in range(matrix.columns):
            at, factor = matrix.entries + first * matrix.columns + BLOCK * column, x[column]
            a, b, c, d = a + at[0] * factor, b + at[1] * factor, c + at[2] * factor, d + at[3] * factor
        for row in range(first, min(first + BLOCK, matrix.rows)):
            y[row] += a
            a, b, c = b, c, d


@kernel
def _clear(vectors: Vectors, count: int) -> None:
    for index in range(count):
        vectors[index] = 0.0


@kernel
def drift(walkers: Walkers, point: Vectors) -> None:
    """Half a kick and a turn. `point` gets the unknowns that the walkers reach."""
    frame, straight, softened = walkers.frame, walkers.straight, walkers.softened
    half, cos, sin = walkers.steps[0], walkers.steps[1], walkers.steps[2]
    for index in range(frame.unknowns):
        framed, velocity = walkers.framed[index], walkers.velocity[index] + half * walkers.force[index]
        walkers.framed[index] = framed * cos + velocity * sin
        walkers.velocity[index] = velocity * cos - framed * sin
    for index in range(frame.unknowns + frame.arguments):
        straight[index] = frame.offset[index]
    _add_product(frame.linear, walkers.framed, straight)
    for index in range(frame.arguments):
        x = straight[frame.unknowns + index] / frame.reach
        root = sqrt(1.0 + x * x)
        softened[index] = frame.reach * (2.0 * step(x) - 1.0) * log(magnitude(x) + root)  # arcsinh
        walkers.softening[index] = 1.0 / root
    softened[frame.arguments] = 1.0
    for term in range(frame.terms):
        factors = frame.factors + 3 * term
        walkers.terms[term] = softened[factors[0]] * softened[factors[1]] * softened[factors[2]]
    _clear(walkers.narrow, frame.narrow)
    _add_product(frame.to_narrow, walkers.terms, walkers.narrow)
    _add_product(frame.from_narrow, walkers.narrow, straight)
    for index in range(frame.unknowns):
        point[index] = straight[index]


@kernel
def kick(walkers: Walkers, results: Vectors) -> None:
    """The other half, from the gradient and log density in `results`. The kinetic energy goes after those.

    A walker coasts through a point of no density, and may come back.
    """
    frame, weights, softened = walkers.frame, walkers.straight, walkers.softened
    of_arguments = weights + frame.unknowns
    for index in range(frame.unknowns):
        weights[index] = results[index]
    _clear(walkers.narrow, frame.narrow)
    _add_product(frame.from_narrow_back, results, walkers.narrow)
    _clear(walkers.terms, frame.terms)
    _add_product(frame.to_narrow_back, walkers.narrow, walkers.terms)
    _clear(of_arguments, frame.arguments + 1)
    for term in range(frame.terms):
        factors, weight = frame.factors + 3 * term, walkers.terms[term]
        a, b, c = softened[factors[0]], softened[factors[1]], softened[factors[2]]
        of_arguments[factors[0]] += weight * b * c
        of_arguments[factors[1]] += weight * a * c
        of_arguments[factors[2]] += weight * a * b
    for index in range(frame.arguments):
        of_arguments[index] *= walkers.softening[index]
    for index in range(frame.unknowns):
        walkers.force[index] = walkers.framed[index]
    _add_product(frame.linear_back, weights, walkers.force)

    inside, squares = step(math.inf - magnitude(results[frame.unknowns])), spread(0.0)
    for index in range(frame.unknowns):
        walkers.force[index] = inside * finite_or_zero(walkers.force[index])
        walkers.velocity[index] += walkers.steps[0] * walkers.force[index]
        squares += walkers.velocity[index] * walkers.velocity[index]
    results[frame.unknowns + 1] = 0.5 * squares


def travel(walkers: Walkers, journey: Journey, space: Integers) -> None:
    """`space` is the gradient's own working space, which is only passed on."""
    unknowns = walkers.frame.unknowns
    for index in range(journey.count):
        point, results = journey.points + index * unknowns, journey.results + index * (unknowns + 2)
        drift(walkers, point)
        call(journey.gradient, space, point, results)
        kick(walkers, results)
