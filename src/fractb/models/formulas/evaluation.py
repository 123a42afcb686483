"""Expressions as one NumPy function.

SymPy's `lambdify` walks a shared part, such as the population, once for each place that holds it. Here each
distinct part is written once, so the work follows the size of the model. Users' names never reach the source.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

_LONGEST_LINE = 200  # characters, which keeps Python's parser clear of its limits on nesting
_NAMESPACE: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "sign")},
    "Abs": np.abs,
    "Step": lambda x: np.heaviside(np.real(x), 1.0),
    "Larger": np.maximum,
    "Lag": lambda value, _: value,  # as at an equilibrium; only the solver knows the past
    "inf": math.inf,
    "nan": math.nan,
}


def numpy_function(expressions: Sequence[sympy.Expr], names: Sequence[str]) -> Callable[..., list[Any]]:
    writer = _Writer(expressions, names)
    results = ", ".join(map(writer.text, expressions))
    arguments = ", ".join(f"a{index}" for index in range(len(names)))
    namespace = dict(_NAMESPACE)
    exec("\n    ".join([f"def evaluate({arguments}):", *writer.lines, f"return [{results}]"]), namespace)
    function: Callable[..., list[Any]] = namespace["evaluate"]
    return function


class _Writer:
    def __init__(self, expressions: Sequence[sympy.Expr], names: Sequence[str]) -> None:
        self.lines: list[str] = []
        self._arguments = {name: f"a{index}" for index, name in enumerate(names)}
        self._texts: dict[sympy.Expr, str] = {}
        self._uses: Counter[sympy.Expr] = Counter()
        waiting = list(expressions)
        while waiting:
            part = waiting.pop()
            self._uses[part] += 1
            if self._uses[part] == 1:
                waiting += part.args

    def text(self, part: sympy.Expr) -> str:
        """A name, or source that can stand as an operand."""
        if part not in self._texts:
            text = self._formula(part)
            shared = part.args and (self._uses[part] > 1 or len(text) > _LONGEST_LINE)
            self._texts[part] = self._named(text) if shared else text if part.is_Symbol else f"({text})"
        return self._texts[part]

    def _named(self, text: str) -> str:
        self.lines.append(f"v{len(self.lines)} = {text}")
        return f"v{len(self.lines) - 1}"

    def _chain(self, steps: list[str]) -> str:
        text = steps[0]
        for step in steps[1:]:
            text = (self._named(text) if len(text) > _LONGEST_LINE else text) + step
        return text

    def _product(self, factors: Sequence[sympy.Expr]) -> str:
        above = [self.text(factor) for factor in factors if not _is_reciprocal(factor)] or ["1"]
        below = [self.text(factor.base) for factor in factors if _is_reciprocal(factor)]
        return self._chain([above[0], *(f"*{each}" for each in above[1:]), *(f"/{each}" for each in below)])

    def _formula(self, part: sympy.Expr) -> str:
        if part.is_Symbol:
            return self._arguments.get(part.name, "not_given")
        if not part.args:
            value = complex(part)
            return str(int(part)) if part.is_Integer else repr(value if value.imag else value.real)
        if part.is_Add:
            added = [self.text(term) for term in part.args if not _is_negated(term)] or ["0"]
            taken = [self._product(term.args[1:]) for term in part.args if _is_negated(term)]
            return self._chain(
                [added[0], *(f"+{each}" for each in added[1:]), *(f"-({each})" for each in taken)]
            )
        if part.is_Mul or _is_reciprocal(part):
            return self._product(sympy.Mul.make_args(part))
        if part.is_Pow:
            base, exponent = self.text(part.base), part.exp
            if exponent is sympy.S.Half:
                return f"sqrt({base})"
            negative = exponent.is_Integer and exponent < 0  # NumPy refuses that power of an integer
            return f"{base}**{float(exponent) if negative else self.text(exponent)}"
        return f"{type(part).__name__}({', '.join(map(self.text, part.args))})"


def _is_reciprocal(part: sympy.Expr) -> bool:
    return bool(part.is_Pow and part.exp is sympy.S.NegativeOne)


def _is_negated(part: sympy.Expr) -> bool:
    return bool(part.is_Mul and part.args[0] is sympy.S.NegativeOne)
