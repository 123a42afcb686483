"""Read a user's function f(t, y, p) as formulas, by calling it with symbols in place of numbers.

Formulas are compiled with exact derivatives, and solve about four times as fast as calls to a Numba function.
A function that branches on a value, or calls anything unknown here, cannot be read so, and is called instead.
"""

import math
import types
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from fractb.arrays import Floats
from fractb.models.code import Function, plain_function, stand_ins
from fractb.models.expressions import TIME, Larger, as_function

_MATHEMATICS: dict[str, Any] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "maximum": Larger,
    "minimum": lambda a, b: -Larger(-a, -b),
}


class _WithSymbols:
    """NumPy or `math`, with arrays that can hold symbols and functions that take them."""

    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name in _MATHEMATICS:
            return np.frompyfunc(_MATHEMATICS[name], 2 if name.endswith("mum") else 1, 1)
        if name in ("empty", "zeros", "empty_like", "zeros_like", "array", "asarray"):
            make = getattr(np, name.replace("empty", "zeros"))
            return lambda first, *_, **__: make(first, dtype=object)
        return getattr(self._module, name)


def _for_symbols(given: Any) -> Any:
    """A copy of a function that sees `_WithSymbols` for its modules, as do any Numba ones that it calls."""
    if given is np or given is math:
        return _WithSymbols(given)
    function = plain_function(given)
    if not isinstance(function, types.FunctionType):
        return given

    def seen(value: Any) -> Any:
        is_wanted = isinstance(value, types.ModuleType) or hasattr(value, "py_func")
        return _for_symbols(value) if is_wanted else value

    names = {
        name: seen(function.__globals__[name])
        for name in function.__code__.co_names
        if name in function.__globals__
    }
    cells = tuple(types.CellType(seen(cell.cell_contents)) for cell in function.__closure__ or ())
    return types.FunctionType(
        function.__code__, function.__globals__ | names, None, function.__defaults__, cells
    )


@np.errstate(all="ignore")
def traced(
    function: Function, points: Sequence[tuple[float, Floats, Floats]]
) -> tuple[sympy.Expr, ...] | None:
    """The results as formulas in `t` and `stand_ins`, if they match the function at the `points`."""
    states, arguments = stand_ins("y", len(points[0][1])), stand_ins("p", len(points[0][2]))
    names = [each.name for each in (TIME, *states, *arguments)]
    try:
        results = _for_symbols(function)(TIME, np.array(states, object), np.array(arguments, object))
        formulas = tuple(sympy.sympify(each, strict=True) for each in np.array(results, object).ravel())
        for time, y, p in points:
            expected = np.ravel(plain_function(function)(time, y.copy(), p.copy()))
            found = np.array(as_function(formulas, names)(np.float64(time), *y, *p), np.float64)
            if not np.allclose(found, expected, rtol=1e-9, atol=1e-12 * np.abs(expected).max()):
                return None
    except Exception:  # whatever a symbol cannot do
        return None
    return None if any(formula.has(sympy.sign) for formula in formulas) else formulas
