"""Record what a NumPy function does to one row, so that it can be differentiated.

Derived parameters, factors and error models therefore need no derivatives of their own.
They may index, stack, sum and
multiply arrays, and use the functions in the tables below. One that does more, such as branching on a
value or calling LAPACK, is differentiated by differences, which is much slower.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from fractb.arrays import Floats, Ints
from fractb.inference.gradients.recording import ZERO, Recording
from fractb.inference.gradients.tape import GradientTape

_STEP = 1e-6  # relative; it balances truncation against rounding
_MOST_CELLS = 1_000_000  # in the rows that are differenced at once
_MOST_DIFFERENCED = 1000  # inputs taken one by one, at a cost that grows as their square


def differentiable(function: Callable[[Any], Any], inputs: int) -> Differentiable:
    """A function from (rows, inputs) to (rows, outputs) that treats each row alike, with its derivatives."""
    recording = Recording(inputs)
    try:
        with np.errstate(all="ignore"):
            result = function(Traced(recording, np.arange(inputs)[None]))
        return recording.finished(_nodes(recording, result).ravel(), partial(_partials, recording))
    except (TypeError, ValueError, AttributeError, OverflowError):
        return Differenced(function, inputs)


def columns(parts: Iterable[Any], rows: int) -> Any:
    """Numbers and vectors, traced or not, side by side."""
    return np.column_stack([np.broadcast_to(part, rows) for part in parts])


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array whose elements are nodes of a recording."""

    def __init__(self, recording: Recording, nodes: Ints) -> None:
        self.recording, self.nodes = recording, np.asarray(nodes)
        self.shape, self.ndim = self.nodes.shape, self.nodes.ndim

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, key: Any) -> Traced:
        return Traced(self.recording, self.nodes[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.nodes[key] = _nodes(self.recording, value)

    def __array__(self, *_: Any, **__: Any) -> Floats:
        raise TypeError("a traced array has no values")

    __bool__ = __array__  # type: ignore[assignment]

    @property
    def T(self) -> Traced:
        return Traced(self.recording, self.nodes.T)

    def sum(self, axis: int, keepdims: bool = False) -> Traced:
        total = reduce(
            operator.add, (Traced(self.recording, part) for part in np.moveaxis(self.nodes, axis, 0))
        )
        return np.expand_dims(total, axis) if keepdims else total  # type: ignore[return-value]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, out: Any = None) -> Any:
        if method != "__call__" or ufunc not in _FUNCTIONS:
            return NotImplemented
        result = _FUNCTIONS[ufunc](*(np.array(each) if isinstance(each, list) else each for each in operands))
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        recording, (first, *others) = self.recording, arguments
        if function in (np.hstack, np.concatenate, np.stack, np.column_stack):
            return Traced(
                recording, function([_nodes(recording, each) for each in first], *others, **keywords)
            )
        if function in (np.broadcast_to, np.expand_dims, np.reshape, np.repeat, np.copy):
            return Traced(recording, function(first.nodes, *others, **keywords))
        if function is np.where:
            return Traced(
                recording, np.where(np.asarray(first), *(_nodes(recording, each) for each in others))
            )
        return _FUNCTIONS[function](*arguments, **keywords) if function in _FUNCTIONS else NotImplemented


def _nodes(recording: Recording, array: Any) -> Ints:
    return array.nodes if isinstance(array, Traced) else recording.constant(array)


def _apply(name: str, *operands: Any) -> Traced:
    recording = next(each.recording for each in operands if isinstance(each, Traced))
    return Traced(recording, recording.apply(name, *(_nodes(recording, each) for each in operands)))


def _step(a: Any) -> Any:
    return np.heaviside(a, 1)


def _sign(a: Any) -> Any:
    return 2 * _step(a) - 1


def _log1p(a: Traced) -> Traced:
    rounded = 1 + a
    return np.log(rounded) + (a - (rounded - 1)) / rounded


def _log_gamma(a: Traced) -> Traced:
    """For a > 0: Stirling's series at a + 8, where its error is below 1e-11."""
    x, rising = a + 8, reduce(np.multiply, (a + k for k in range(8)))
    y = 1 / (x * x)
    series = (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y / 1680))) / x
    return (x - 0.5) * np.log(x) - x + series - np.log(rising) + np.log(2 * np.pi) / 2


def _times_matrix(rows: Any, matrix: Any) -> Traced:
    """Rows times a constant matrix or vector, skipping its zeros."""
    matrix = np.asarray(matrix)
    factors = matrix.reshape(len(matrix), -1)
    total = Traced(rows.recording, np.full((len(rows), factors.shape[1]), ZERO))
    for index, row in enumerate(factors):
        total[:, row != 0] += rows[:, index, None] * row[row != 0]
    return total if matrix.ndim == 2 else total[:, 0]


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): partial(_apply, name) for name in ("add", "multiply", "divide", "sqrt")},
    **{getattr(np, name): partial(_apply, name) for name in ("exp", "log", "sin", "cos", "tanh")},
    np.maximum: partial(_apply, "larger"),
    np.heaviside: lambda a, at_zero: _apply("step", a) if at_zero == 1 else NotImplemented,
    np.power: lambda a, b: a * a if np.isscalar(b) and b == 2 else _apply("power", a, b),
    np.negative: lambda a: -1.0 * a,
    np.subtract: lambda a, b: a + -1.0 * b,
    np.square: lambda a: a * a,
    np.absolute: lambda a: a * _sign(a),
    np.copysign: lambda a, b: np.abs(a) * _sign(b),
    np.minimum: lambda a, b: -np.maximum(-a, -b),
    np.clip: lambda a, low, high: np.minimum(np.maximum(a, low), high),
    np.hypot: lambda a, b: np.sqrt(a * a + b * b),
    np.log1p: _log1p,
    np.expm1: lambda a: np.tanh(a / 2) * (np.exp(a) + 1),
    np.real: lambda a: a,
    np.zeros_like: lambda a: np.zeros(a.shape),
    np.sum: Traced.sum,
    np.matmul: _times_matrix,
    np.einsum: lambda subscripts, *both: (
        _times_matrix(*both) if subscripts == "ri,ij->rj" else NotImplemented
    ),
    special.expit: lambda a: 1 / (1 + np.exp(-a)),
    special.xlogy: lambda a, b: a * np.log(b + _step(a) * _step(-a)),
    special.xlog1py: lambda a, b: a * np.log1p(b + _step(a) * _step(-a)),
    special.gammaln: _log_gamma,
    special.betaln: lambda a, b: special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b),
}
# The derivatives of each of the interpreter's operations y = f(a, b), in a and in b.
_PARTIALS: dict[str, Callable[[Any, Any, Any], tuple[Any, Any]]] = {
    "add": lambda y, a, b: (1, 1),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -y / b),
    "larger": lambda y, a, b: (wins := _step(a - b), 1 - wins),
    "power": lambda y, a, b: (b * y / a, y * np.log(a)),
    "step": lambda y, a, b: (0, 0),
    "sqrt": lambda y, a, b: (0.5 / y, 0),
    "exp": lambda y, a, b: (y, 0),
    "log": lambda y, a, b: (1 / a, 0),
    "sin": lambda y, a, b: (np.cos(a), 0),
    "cos": lambda y, a, b: (-np.sin(a), 0),
    "tanh": lambda y, a, b: (1 - y * y, 0),
}


def _partials(recording: Recording, name: str, *nodes: Ints) -> tuple[Ints, Ints]:
    in_a, in_b = _PARTIALS[name](*(Traced(recording, each) for each in nodes))
    return _nodes(recording, in_a), _nodes(recording, in_b)


@dataclass(frozen=True)
class Differenced:
    """Stands in for a `GradientTape`, by central differences in each input."""

    function: Callable[[Floats], Floats]
    inputs: int

    @property
    def is_too_wide(self) -> bool:
        """Whether it has too many inputs to take them one by one, as `pull` must."""
        return self.inputs > _MOST_DIFFERENCED

    @np.errstate(all="ignore")
    def __call__(self, rows: Floats) -> Floats:
        return self.function(rows)

    def pull(self, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        return self(rows), np.einsum("rio,ro->ri", self._jacobian(rows), weights)

    def push(self, rows: Floats, directions: Floats) -> tuple[Floats, Floats]:
        if not self.is_too_wide:
            return self(rows), directions @ self._jacobian(rows)
        return self(rows), np.stack([self._along(rows, each) for each in directions.swapaxes(0, 1)], axis=1)

    @np.errstate(all="ignore")
    def _along(self, rows: Floats, direction: Floats) -> Floats:
        """One difference, with the step that suits the input that moves most."""
        relative = np.abs(direction) / np.where(rows == 0, 1, np.abs(rows))
        step = _STEP / relative.max(axis=1, keepdims=True)
        derivatives = (self(rows + step * direction) - self(rows - step * direction)) / (2 * step)
        return np.nan_to_num(derivatives, posinf=0, neginf=0)

    @np.errstate(all="ignore")
    def _jacobian(self, rows: Floats) -> Floats:
        count, inputs = rows.shape
        steps = _STEP * np.where(rows == 0, 1, np.abs(rows))
        at_once = max(1, _MOST_CELLS // (2 * rows.size))  # inputs, as one call can cost more than its rows
        derivatives = []
        for units in np.split(np.eye(inputs), range(at_once, inputs, at_once)):
            moves = (steps[:, None] * units).reshape(-1, inputs)
            repeated = rows.repeat(len(units), axis=0)
            high, low = np.split(self(np.vstack([repeated + moves, repeated - moves])), 2)
            derivatives.append(
                ((high - low) / (2 * moves.sum(axis=1, keepdims=True))).reshape(count, len(units), -1)
            )
        return np.nan_to_num(np.concatenate(derivatives, axis=1), posinf=0, neginf=0)


Differentiable = GradientTape | Differenced
