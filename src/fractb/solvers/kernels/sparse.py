"""Sparse LU factors of 1 - S J, where S scales the rows of the states.

The unknowns are the states and then the hubs: values, such as a population or a force of infection, that
depend on many states and act on many. With a row of its own for each hub, J stays as sparse as the flows.

Pivots lie on the diagonal, in an order fixed beforehand, and are stored inverted. That suits the dominant
diagonals of flow models. It also keeps a compartment that is exactly empty free of the rounding errors of
the others, which could seed an epidemic.
"""

from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import (
    LANES,
    Lanes,
    complex_product,
    equal,
    finite_or_zero,
    lane_numbers,
    spread,
    step,
    swapped,
)
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, doubles, matrix_at, product

_LEAST_PIVOT = 1e-15  # stands in for 0, as the matrix may be regular all the same


class Pattern(Struct):
    """The entries of the factors by rows, each row in the order of elimination."""

    states: int
    unknowns: int
    entries: int
    order: Integers
    starts: Integers
    diagonals: Integers
    columns: Integers
    sources: Integers  # the register that holds each entry of J


class Factors(Struct):
    pairs: Vectors  # of four complex matrices, with the real parts in the first four lanes
    x: Vectors  # a right-hand side for those, and then the solution
    blocks: Vectors  # of one real matrix whose entries are 8×8, by columns
    spare: Vectors
    places: Integers  # of each column in the row in hand


def new_factors(pattern: Pattern) -> Factors:
    return Factors(
        pairs=pattern.entries,
        x=pattern.unknowns,
        places=pattern.unknowns,
        blocks=pattern.entries * LANES,
        spare=LANES,
    )


@kernel
def complex_one() -> Lanes:
    return step(LANES // 2 - 1 - lane_numbers())


@kernel
def factor_pairs(
    factors: Factors, pattern: Pattern, values: Vectors, lane: int, scale: Lanes, direct: Doubles
) -> float:
    """Factor with S = scale + direct, and J from one lane. Returns the determinant, if that is real."""
    pairs, columns, one, determinant = factors.pairs, pattern.columns, complex_one(), 1.0
    for index in range(pattern.unknowns):
        row = pattern.order[index]
        own = 0.0 - (scale + direct[row] * one if row < pattern.states else one)
        for at in range(pattern.starts[row], pattern.starts[row + 1]):
            pairs[at] = own * finite_or_zero(doubles(values + pattern.sources[at])[lane])
            factors.places[columns[at]] = at
        diagonal = pattern.diagonals[row]
        for at in range(pattern.starts[row], diagonal):
            pivot = pattern.diagonals[columns[at]]
            pairs[at] = multiple = complex_product(pairs[at], pairs[pivot])
            for above in range(pivot + 1, pattern.starts[columns[at] + 1]):
                pairs[factors.places[columns[above]]] -= complex_product(pairs[above], multiple)
        own = pairs[diagonal] + one
        pairs[diagonal] = own = own + _LEAST_PIVOT * one * equal(own, 0.0)
        determinant *= doubles(pairs + diagonal)[0]
        pairs[diagonal] = own * (2.0 * one - 1.0) / (own * own + swapped(own * own))
    return determinant


@kernel
def solve_pairs(factors: Factors, pattern: Pattern, given: int) -> None:
    """The right-hand side is 0 after its first `given` entries."""
    pairs, x = factors.pairs, factors.x
    for row in range(given, pattern.unknowns):
        x[row] = 0.0
    for index in range(pattern.unknowns):
        row = pattern.order[index]
        total = x[row]
        for at in range(pattern.starts[row], pattern.diagonals[row]):
            total -= complex_product(pairs[at], x[pattern.columns[at]])
        x[row] = total
    for index in range(pattern.unknowns):
        row = pattern.order[pattern.unknowns - 1 - index]
        total, at = x[row], pattern.starts[row + 1] - 1
        while at > pattern.diagonals[row]:  # the newest unknown comes last, so that rows overlap in time
            total -= complex_product(pairs[at], x[pattern.columns[at]])
            at -= 1
        x[row] = complex_product(pairs[at], total)


@kernel
def factor_lanes(entries: Vectors, pattern: Pattern, values: Vectors, scale: float, line: Vectors) -> None:
    """Factor eight real matrices, each with J from its own lane. `line` is room for a whole row."""
    columns = pattern.columns
    for index in range(pattern.unknowns):
        row = pattern.order[index]
        own, diagonal = -scale if row < pattern.states else -1.0, pattern.diagonals[row]
        for at in range(pattern.starts[row], pattern.starts[row + 1]):
            line[columns[at]] = own * finite_or_zero(values[pattern.sources[at]])
        for at in range(pattern.starts[row], diagonal):
            pivot = pattern.diagonals[columns[at]]
            entries[at] = multiple = line[columns[at]] * entries[pivot]
            for above in range(pivot + 1, pattern.starts[columns[at] + 1]):
                line[columns[above]] -= entries[above] * multiple
        entries[diagonal] = 1.0 / (line[row] + 1.0)
        for at in range(diagonal + 1, pattern.starts[row + 1]):
            entries[at] = line[columns[at]]


@kernel
def solve_lanes(entries: Vectors, pattern: Pattern, x: Vectors) -> None:
    """`x` needs room for the hubs."""
    for index in range(pattern.unknowns):
        row = pattern.order[index]
        total = x[row] if row < pattern.states else spread(0.0)
        for at in range(pattern.starts[row], pattern.diagonals[row]):
            total -= entries[at] * x[pattern.columns[at]]
        x[row] = total
    for index in range(pattern.unknowns):
        row = pattern.order[pattern.unknowns - 1 - index]
        total, at = x[row], pattern.starts[row + 1] - 1
        while at > pattern.diagonals[row]:  # the newest unknown comes last, so that rows overlap in time
            total -= entries[at] * x[pattern.columns[at]]
            at -= 1
        x[row] = entries[at] * total


@kernel
def solve_lanes_transposed(entries: Vectors, pattern: Pattern, x: Vectors) -> None:
    """The same with the matrices' transposes."""
    for row in range(pattern.states, pattern.unknowns):
        x[row] = 0.0
    for index in range(pattern.unknowns):
        row = pattern.order[index]
        x[row] = known = x[row] * entries[pattern.diagonals[row]]
        for at in range(pattern.diagonals[row] + 1, pattern.starts[row + 1]):
            x[pattern.columns[at]] -= entries[at] * known
    for index in range(pattern.unknowns):
        row = pattern.order[pattern.unknowns - 1 - index]
        known = x[row]
        for at in range(pattern.starts[row], pattern.diagonals[row]):
            x[pattern.columns[at]] -= entries[at] * known


@kernel
def factor_blocks(factors: Factors, pattern: Pattern, values: Vectors, scales: Vectors, stride: int) -> None:
    """Factor with an 8×8 matrix S for each state, `stride` apart, and J of each node from its lane."""
    blocks, columns, spare = factors.blocks, pattern.columns, factors.spare
    for index in range(pattern.unknowns):
        row = pattern.order[index]
        for at in range(pattern.starts[row], pattern.starts[row + 1]):
            factors.places[columns[at]] = at
            spare[0] = 0.0 - finite_or_zero(values[pattern.sources[at]])
            for j in range(LANES):
                scale = scales[row * stride + j] if row < pattern.states else equal(lane_numbers(), j)
                blocks[at * LANES + j] = scale * doubles(spare)[j]
        for at in range(pattern.starts[row], pattern.diagonals[row]):
            pivot, left = pattern.diagonals[columns[at]], matrix_at(blocks + at * LANES)
            for j in range(LANES):
                blocks[at * LANES + j] = product(left, blocks + pivot * LANES + j)
            left = matrix_at(blocks + at * LANES)
            for above in range(pivot + 1, pattern.starts[columns[at] + 1]):
                target = blocks + factors.places[columns[above]] * LANES
                for j in range(LANES):
                    target[j] -= product(left, blocks + above * LANES + j)
        block = blocks + pattern.diagonals[row] * LANES
        for j in range(LANES):
            block[j] += equal(lane_numbers(), j)
        for k in range(LANES):  # invert by Gauss-Jordan
            unit = equal(lane_numbers(), k)
            column = (block[k] * (1.0 - unit) + unit) * (1.0 / doubles(block + k)[k])
            for j in range(LANES):
                block[j] = block[j] * (1.0 - unit) - doubles(block + j)[k] * column
            block[k] = column


@kernel
def solve_blocks(factors: Factors, pattern: Pattern, x: Vectors) -> None:
    """`x` needs room for the hubs."""
    for row in range(pattern.states, pattern.unknowns):
        x[row] = 0.0
    for index in range(2 * pattern.unknowns):
        rising = index >= pattern.unknowns
        row = pattern.order[2 * pattern.unknowns - 1 - index if rising else index]
        diagonal, total = pattern.diagonals[row], x[row]
        first, last = (diagonal + 1, pattern.starts[row + 1]) if rising else (pattern.starts[row], diagonal)
        for at in range(first, last):
            total -= product(matrix_at(factors.blocks + at * LANES), x + pattern.columns[at])
        x[row] = total
        if rising:
            x[row] = product(matrix_at(factors.blocks + diagonal * LANES), x + row)


@kernel
def transpose(source: Vectors, target: Vectors) -> None:
    """Of an 8×8 matrix, which may be its own target."""
    for i in range(LANES):
        for j in range(i + 1):
            below, above = doubles(source + j)[i], doubles(source + i)[j]
            doubles(target + j)[i], doubles(target + i)[j] = above, below
