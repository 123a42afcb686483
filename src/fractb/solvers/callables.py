"""A Python or Numba function f(t, y) in the place of generated code."""

import ctypes
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from fractb.errors import InputError
from fractb.solvers.native.lanes import LANES

RightHandSide = Callable[[float, np.ndarray], Any]
_POINTS = {"derivatives": LANES, "derivatives_in_lane": 1}
_POINTER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(None, *[_POINTER] * 4)


class CallableFunctions:
    """The kernels' view of f(t, y). Its Jacobian is left to differences.

    An iteration may try states at which f is undefined, so an ArithmeticError or a math domain error counts
    as NaN. Any other exception ends the solve and is raised again.
    """

    constants, timed = 0, 1
    uses_order = parallel = False

    def __init__(self, function: RightHandSide, initial: np.ndarray) -> None:
        shape = np.shape(function(0.0, initial.copy()))
        if shape != initial.shape and (shape, len(initial)) != ((), 1):
            raise InputError(
                f"The right-hand side returned shape {shape} for {len(initial)} states. "
                "Return one number for each."
            )
        self._function, self._states = function, len(initial)
        self._callbacks: dict[str, Any] = {}
        self._pending: BaseException | None = None

    def address(self, name: str) -> int:
        if name not in _POINTS:
            return 0
        if name not in self._callbacks:
            arguments = self._function, self._states, _POINTS[name]
            native = _native_callback(*arguments) if is_jitted(self._function) else None
            self._callbacks[name] = native.ctypes if native else self._python_callback(_POINTS[name])
        return ctypes.cast(self._callbacks[name], ctypes.c_void_p).value or 0

    def raise_pending(self) -> None:
        pending, self._pending = self._pending, None
        if pending is not None:
            raise pending

    def _evaluate(self, time: float, state: list[float]) -> list[float]:
        if self._pending is None:
            try:
                slopes = np.asarray(self._function(time, np.array(state)), np.float64)
                return slopes.reshape(self._states).tolist()
            except BaseException as error:
                if not (isinstance(error, ArithmeticError) or _is_domain_error(error)):
                    self._pending = error
        return [math.nan] * self._states

    def _python_callback(self, points: int) -> Any:
        def derivatives(constants: Any, timed: Any, y: Any, out: Any) -> None:
            with np.errstate(all="ignore"):
                for lane in range(points):
                    state = y[lane : LANES * self._states : LANES]
                    for index, slope in enumerate(self._evaluate(timed[lane], state)):
                        out[index * LANES + lane] = slope

        return _CALLBACK(derivatives)


def _is_domain_error(error: BaseException) -> bool:
    """The math module's wording, before Python 3.14 and since."""
    return isinstance(error, ValueError) and str(error).startswith(("math domain", "expected a "))


@lru_cache(maxsize=32)
def _native_callback(function: Any, states: int, points: int) -> Any:
    """A C function around a Numba one, or None if what that returns cannot be read without Python."""

    def derivatives(constants: Any, timed: Any, y: Any, out: Any) -> None:
        for lane in range(points):
            state = np.empty(states)
            for index in range(states):
                state[index] = y[index * LANES + lane]
                out[index * LANES + lane] = np.nan
            try:
                slopes = function(timed[lane], state)
                for index in range(states):
                    out[index * LANES + lane] = slopes[index]
            except Exception:  # an exception cannot leave a C function, so the NaN stands
                pass

    try:
        return numba.cfunc(numba.void(*[numba.types.CPointer(numba.float64)] * 4))(derivatives)
    except NumbaError:
        return None
