"""A user's function f(t, y, p) as compiled code calls it, and as NumPy code does."""

import ctypes
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.models.code import Function, is_undefined, located, plain_function
from fractb.solvers.native.lanes import LANES

_C_FUNCTION = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 3)


@dataclass(frozen=True)
class CallLayout:
    """Where a call's numbers lie, counted in vectors from each of its three pointers. The time is first."""

    states: int
    states_at: int  # from the second pointer
    arguments: int
    arguments_at: int  # from the first
    results: int
    results_at: int  # from the third
    points: int  # lanes to evaluate


def is_jitted(function: Any) -> bool:
    if "numba" not in sys.modules:
        return False
    from numba.extending import is_jitted

    return bool(is_jitted(function))


class Callback:
    """A C function of (registers, y, results) that gives the results of some functions, end to end.

    An iteration may try states at which a function is undefined, so an ArithmeticError or a math domain error
    counts as NaN. Any other exception cannot cross compiled code, and waits in `pending`.
    """

    def __init__(self, functions: Sequence[Function], layout: CallLayout) -> None:
        self.functions, self.layout = functions, layout
        self.pending: tuple[BaseException, Function] | None = None
        self._in_python = _C_FUNCTION(self._call)
        self._native = self._compiled() if all(map(is_jitted, functions)) else None
        entry = self._native.ctypes if self._native else self._in_python
        self.is_native = self._native is not None
        self.address = ctypes.cast(entry, ctypes.c_void_p).value or 0

    def _results(self, time: float, state: list[float], arguments: list[float]) -> list[float]:
        found: list[float] = []
        for function in self.functions if self.pending is None else ():
            try:
                result = plain_function(function)(time, np.array(state), np.array(arguments))
                found += (
                    np.asarray(result, np.float64)
                    .reshape(self.layout.results // len(self.functions))
                    .tolist()
                )
            except BaseException as error:
                if not is_undefined(error):
                    self.pending = error, function
                break
        return found if len(found) == self.layout.results else [math.nan] * self.layout.results

    @np.errstate(all="ignore")
    def _call(self, registers: Any, y: Any, out: Any) -> None:
        at = self.layout
        for lane in range(at.points):
            state = y[at.states_at * LANES + lane : (at.states_at + at.states) * LANES : LANES]
            arguments = registers[
                at.arguments_at * LANES + lane : (at.arguments_at + at.arguments) * LANES : LANES
            ]
            for index, result in enumerate(self._results(registers[lane], state, arguments), at.results_at):
                out[index * LANES + lane] = result

    def _compiled(self) -> Any:
        """None if what the functions return cannot be read without Python."""
        import numba

        function, in_python = _joined(tuple(self.functions)), self._in_python
        states, states_at, arguments, arguments_at, results, results_at, points = vars(self.layout).values()

        def call(registers: Any, y: Any, out: Any) -> None:
            state, values, failed = np.empty(states), np.empty(arguments), False
            for lane in range(points):
                for index in range(states):
                    state[index] = y[(states_at + index) * LANES + lane]
                for index in range(arguments):
                    values[index] = registers[(arguments_at + index) * LANES + lane]
                try:
                    found = function(registers[lane], state, values)
                    failed |= len(found) != results
                    for index in range(min(results, len(found))):
                        out[(results_at + index) * LANES + lane] = found[index]
                except Exception:
                    failed = True
            if failed:  # Python can tell what the exception was, and where
                in_python(registers, y, out)

        try:
            return numba.cfunc(numba.void(*[numba.types.CPointer(numba.float64)] * 3))(call)
        except numba.NumbaError:
            return None


@lru_cache(maxsize=64)
def _shared_callback(functions: tuple[Function, ...], layout: CallLayout) -> Callback:
    return Callback(functions, layout)


def callback(functions: tuple[Function, ...], layout: CallLayout) -> Callback:
    """Compiled ones are kept, since compiling takes far longer than a solve."""
    return (_shared_callback if all(map(is_jitted, functions)) else Callback)(functions, layout)


@lru_cache(maxsize=64)
def _joined(functions: tuple[Function, ...]) -> Function:
    """One Numba function whose result is a sequence of floats. Of several functions, each gives one."""
    import numba
    from numba import types

    first, *others = functions
    vector = types.float64[::1]
    with suppress(RuntimeError, numba.NumbaError):  # its signatures are fixed, or the caller will fail too
        first.compile((types.float64, vector, vector))  # type: ignore[attr-defined]
    kinds = [each.return_type for each in first.nopython_signatures]  # type: ignore[attr-defined]
    if kinds and isinstance(kinds[-1], types.Number):
        if not others:
            return numba.njit(lambda t, y, p: (float(first(t, y, p)),))
        rest = _joined(tuple(others))
        return numba.njit(lambda t, y, p: (float(first(t, y, p)), *rest(t, y, p)))
    if kinds and isinstance(kinds[-1], types.Tuple):  # of mixed types, which cannot be indexed in a loop
        return numba.njit(lambda t, y, p: np.array(first(t, y, p)))
    return first


def at_rows(function: Function, results: int, times: Floats, states: Floats, arguments: Floats) -> Floats:
    """The function's results (rows, results) for rows of states and arguments. NaN where it is undefined."""
    table = np.full((len(times), results), np.nan)
    given = [np.ascontiguousarray(each, np.float64) for each in (times, states, arguments)]
    if is_jitted(function):
        try:
            _row_loop(function)(*given, table)
        except Exception:  # Python's loop tells an undefined row from a fault
            pass
        else:
            return table
    with np.errstate(all="ignore"):
        for row, (time, state, values) in enumerate(zip(*given, strict=True)):
            try:
                table[row] = np.ravel(plain_function(function)(time, state.copy(), values.copy()))
            except Exception as error:
                if not is_undefined(error):
                    raise located(error, function) from error
    return table


@lru_cache(maxsize=32)
def _row_loop(function: Function) -> Callable[..., None]:
    import numba

    joined = _joined((function,))

    def loop(times: Floats, states: Floats, arguments: Floats, table: Floats) -> None:
        for row in range(len(times)):
            found = joined(times[row], states[row].copy(), arguments[row].copy())
            for index in range(min(len(found), table.shape[1])):
                table[row, index] = found[index]

    return numba.njit(loop)
