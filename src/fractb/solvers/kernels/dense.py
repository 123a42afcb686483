"""Gaussian elimination on a square matrix stored by rows."""

from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.memory import Doubles, Integers

# Rows swap only for a much larger pivot. That keeps a compartment that is exactly empty free of the
# rounding errors of the others, which could seed an epidemic.
_PIVOT_ADVANTAGE = 100.0


@kernel
def factor(matrix: Doubles, size: int, pivots: Integers) -> float:
    """Overwrite the matrix with its LU factors, by threshold pivoting. Returns its determinant."""
    determinant = 1.0
    for k in range(size):
        top = matrix + k * size
        best, largest = k, _PIVOT_ADVANTAGE * abs(top[k])
        for i in range(k + 1, size):
            if abs(matrix[i * size + k]) > largest:
                best, largest = i, abs(matrix[i * size + k])
        pivots[k] = best
        if best != k:
            determinant = -determinant
            for j in range(k, size):
                top[j], matrix[best * size + j] = matrix[best * size + j], top[j]
        determinant *= top[k]
        if top[k] == 0:
            return 0.0
        for i in range(k + 1, size):
            row = matrix + i * size
            if row[k] != 0:
                multiple = row[k] / top[k]
                row[k] = multiple
                for j in range(k + 1, size):
                    row[j] -= multiple * top[j]
    return determinant


@kernel
def substitute(factors: Doubles, size: int, pivots: Integers, vector: Doubles) -> None:
    """Overwrite the vector with the solution of the factored system."""
    for k in range(size):
        value = vector[pivots[k]]
        vector[pivots[k]] = vector[k]
        vector[k] = value
        for i in range(k + 1, size):
            vector[i] -= factors[i * size + k] * value
    for done in range(size):
        k = size - 1 - done
        value = vector[k]
        for j in range(k + 1, size):
            value -= factors[k * size + j] * vector[j]
        vector[k] = value / factors[k * size + k]
