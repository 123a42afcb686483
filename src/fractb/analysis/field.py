"""A model's expressions evaluated on many rows at once, with exact derivatives.

Derivatives come from the complex step, f'(x) = Im f(x + ih) / h, which has no cancellation error and
needs no symbolic work, so it costs the same on any size of model.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import ArrayLike

from fractb.arrays import Floats, Ints, Mask
from fractb.models.expressions import as_function
from fractb.models.model import Model

STEP = 1e-80  # a complex step subtracts nothing, so it can be far below rounding
_ENTRIES_AT_ONCE = 1_000_000  # of Jacobians


@dataclass(frozen=True)
class ParameterSets:
    """Parameter sets, with the row as the last axis."""

    constants: Floats  # (parameters + 2, n): the parameters, then the order, then the time
    initial: Floats  # (compartments, n)

    @classmethod
    def of(
        cls, model: Model, values: Mapping[str, ArrayLike], order: ArrayLike, time: ArrayLike
    ) -> ParameterSets:
        columns = [*(values[n] for n in model.parameters), order, time]
        split = len(columns)
        columns += [values[name] for name in model.compartments]
        table = np.empty((len(columns), max(np.size(columns[0]), *map(np.size, columns[split - 2 :]))))
        for row, column in zip(table, columns, strict=True):
            row[:] = column
        return cls(table[:split], table[split:])

    def __len__(self) -> int:
        return self.initial.shape[1]

    def take(self, which: Mask | Ints | slice) -> ParameterSets:
        return ParameterSets(self.constants[:, which], self.initial[:, which])

    def parts(self) -> Iterator[slice]:
        """Runs of rows few enough for their Jacobians to be held at once."""
        size = max(1, _ENTRIES_AT_ONCE // len(self.initial) ** 2)
        return (slice(first, first + size) for first in range(0, max(len(self), 1), size))


class Field:
    """Expressions as a function of the state, which has the compartment as its first axis."""

    def __init__(self, model: Model, expressions: Sequence[sympy.Expr], more: Sequence[str] = ()) -> None:
        self.size = len(expressions)
        self._function = as_function(
            expressions, [*model.compartments, *model.parameters, "order", "t", *more]
        )

    def __call__(self, state: np.ndarray, constants: Floats) -> np.ndarray:
        result = np.empty((self.size, *state.shape[1:]), state.dtype)
        for row, value in zip(result, self._function(*state, *constants), strict=True):
            row[...] = value
        return result

    def linearise(self, state: Floats, constants: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """The values, (expressions, n), and the Jacobian in some compartments, (n, expressions, columns)."""
        at_once = max(1, _ENTRIES_AT_ONCE // max(1, len(state) * len(columns)))
        if state.shape[1] <= at_once:
            return split_step(self(stepped(state, columns), constants))
        constants = np.broadcast_to(constants, (len(constants), state.shape[1]))
        runs = (slice(first, first + at_once) for first in range(0, state.shape[1], at_once))
        parts = [self.linearise(state[:, run], constants[:, run], columns) for run in runs]
        return np.hstack([values for values, _ in parts]), np.concatenate([jacobian for _, jacobian in parts])


class Transfers:
    """Σ over flows of `changes[i, flow] × leaves[j, flow] × value`, at a cost that follows the flows."""

    def __init__(self, changes: Floats, leaves: Mask) -> None:
        self._size = len(changes)
        rows, flows = np.nonzero(changes * leaves.any(axis=0))
        places = rows * self._size + leaves.argmax(axis=0)[flows]
        order = places.argsort(kind="stable")
        self._flows, self._signs = flows[order], changes[rows, flows][order, None]
        self._places, self._starts = np.unique(places[order], return_index=True)

    def __call__(self, values: Floats) -> Floats:
        """From (flows, n) to (n, i, j)."""
        matrix = np.zeros((values.shape[1], self._size**2))
        matrix[:, self._places] = np.add.reduceat(self._signs * values[self._flows], self._starts).T
        return matrix.reshape(-1, self._size, self._size)


def stepped(state: Floats, columns: Ints) -> np.ndarray:
    """(compartments, columns, n): one copy of the state for each column, with its imaginary step."""
    copies = np.empty((len(state), len(columns), state.shape[1]), complex)
    copies[:] = state[:, None]
    copies.imag[columns, np.arange(len(columns))] = STEP
    return copies


def split_step(result: np.ndarray) -> tuple[Floats, Floats]:
    return result.real[:, 0].copy(), result.imag.transpose(2, 0, 1) / STEP


def solve_rows(matrices: Floats, right: Floats) -> Floats:
    """Solve (n, k, k) against (n, k, j). A singular row gives NaN and spares the others."""
    if matrices.shape[1] == 1:
        return right / np.where(matrices == 0, np.nan, matrices)
    try:
        return np.asarray(np.linalg.solve(matrices, right), float)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        solution = np.full(right.shape, np.nan)
        solution[regular] = np.linalg.solve(matrices[regular], right[regular])
        return solution


def solve_columns(matrices: Floats, right: Floats) -> Floats:
    """Solve (n, k, k) against (k, n), giving (k, n)."""
    return solve_rows(matrices, right.T[:, :, None])[:, :, 0].T
