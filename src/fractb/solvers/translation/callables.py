"""A user's functions in the place of generated code."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from fractb.errors import InputError
from fractb.models.code import Function, located
from fractb.models.equations import Equations
from fractb.solvers.kernels.sparse import Pattern
from fractb.solvers.kernels.system import Functions
from fractb.solvers.kernels.tape import CODES, STATES
from fractb.solvers.native.lanes import LANES
from fractb.solvers.translation.callbacks import Callback, CallLayout, callback
from fractb.solvers.translation.codegen import GeneratedFunctions, new_part
from fractb.solvers.translation.sparsity import new_pattern

MAX_STATES = 256  # as the Jacobian is dense
_POINTS = {"derivatives": LANES, "derivatives_in_lane": 1}


class CallableFunctions:
    """The kernels' view of f(t, y, p). Its Jacobian is left to differences.

    After the time and the states, the registers hold the Jacobian by rows, then `p`, then the outputs. An
    ordinary tape works out `p`, so parameters can be derived, or change over time.
    """

    uses_order = False
    differenced = True

    def __init__(self, equations: Equations) -> None:
        assert equations.code is not None
        code, states, arguments = equations.code, len(equations.states), len(equations.arguments)
        if states > MAX_STATES:
            raise InputError(
                f"The system has {states:,} states, and a function f(t, y) may have 1 to {MAX_STATES}. "
                "Give the derivatives as expressions."
            )
        arguments_at = STATES + states * (1 + states)
        outputs_at = arguments_at + arguments
        inner = GeneratedFunctions(
            replace(equations, outputs=equations.arguments),
            reserved=states**2 + arguments + len(code.outputs),
        )
        self.numbers, self.first_pieces, self.controls = inner.numbers, inner.first_pieces, inner.controls
        self._functions, self._callbacks = code.functions, dict[str, Callback]()
        self._layout = CallLayout(states, 0, arguments, arguments_at, states, 0, LANES)
        rows = np.arange(STATES + states, arguments_at).reshape(states, states).tolist()
        self.pattern = new_pattern(states, [dict(enumerate(row)) for row in rows], inner.zero)

        nothing = np.empty(0, np.int64)
        copies = [
            (CODES.index("add"), arguments_at + index, register, inner.zero)
            for index, register in enumerate(inner.tape.outputs.results)
        ]
        steps = np.array([*inner.tape.schedule.steps, *copies], np.int64)
        places = [outputs_at + code.outputs.index(output.name) for output in equations.outputs]
        outputs = new_part(nothing, nothing, np.array(places, np.int64))
        if places:
            layout = replace(self._layout, states_at=STATES, results=len(code.outputs), results_at=outputs_at)
            outputs.compiled[0] = self._address("outputs", code.functions.outputs, layout)
        parts = {"schedule": new_part(steps, nothing, nothing), "outputs": outputs}
        self.tape = inner.tape.replaced(**parts)
        self.address("derivatives")
        self.parallel = all(each.is_native for each in self._callbacks.values())  # else Python must run

    @property
    def transposed(self) -> Pattern:
        raise InputError("Exact derivatives need expressions, not a function f(t, y).")

    def address(self, name: str) -> int:
        return self._address(name, (self._functions.main,), replace(self._layout, points=_POINTS[name]))

    def _address(self, name: str, functions: tuple[Function, ...], layout: CallLayout) -> int:
        if name not in self._callbacks:
            self._callbacks[name] = callback(functions, layout)
        return self._callbacks[name].address

    def raise_pending(self) -> None:
        faults = [each.pending for each in self._callbacks.values() if each.pending]
        for each in self._callbacks.values():
            each.pending = None
        for error, function in faults:
            raise located(error, function) if isinstance(error, Exception) else error


@lru_cache(maxsize=128)
def functions_of(equations: Equations) -> Functions:
    return CallableFunctions(equations) if equations.code else GeneratedFunctions(equations)
