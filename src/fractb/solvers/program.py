"""Equations as a list of single operations, sorted by how often each must be computed."""

from collections import defaultdict
from collections.abc import Iterable
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import sympy

from fractb.errors import InputError
from fractb.models.equations import Equations
from fractb.models.expressions import ORDER, TIME, Larger, Step, symbol

MAX_OPERATIONS = 20_000
_FUNCTIONS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.tanh: "tanh",
    Step: "step",
    Larger: "larger",
}


class Varies(IntEnum):
    NEVER = 0
    BY_SOLVE = 1
    WITH_TIME = 2
    WITH_STATE = 3


class Operation(NamedTuple):
    """`name` applied to earlier operations, or an input or number picked out by `value`."""

    name: str
    operands: tuple[int, ...]
    varies: Varies
    value: float = 0


class Program:
    """Operations are known by their position, and one that is asked for twice is stored once.

    Sums and products are regrouped so that factors without states meet first. `(k + mu) * I` then costs
    one multiplication each time the state changes, however it was written.
    """

    def __init__(self, equations: Equations) -> None:
        self.operations: list[Operation] = []
        self._positions: dict[Operation, int] = {}
        self.zero, self.one = self.number(0), self.number(1)
        self.time = self._store(Operation("time", (), Varies.WITH_TIME))
        self._known = {TIME: self.time, ORDER: self._store(Operation("order", (), Varies.BY_SOLVE))}
        for index, name in enumerate(equations.parameters):
            self._known[symbol(name)] = self._store(Operation("parameter", (), Varies.BY_SOLVE, index))
        for index, name in enumerate(equations.states):
            self._known[symbol(name)] = self._state(index)
        self.derivatives = [self._translate(expression) for expression in equations.derivatives]
        self.outputs = [self._translate(expression) for expression in equations.outputs]
        self.tangents = self._differentiate(len(equations.states))

    def needed_for(self, results: Iterable[int], varies: Varies = Varies.NEVER) -> list[int]:
        """The results and all they depend on, in order, without looking inside what varies less."""
        needed = set(results)
        for position in reversed(range(len(self.operations))):
            if position in needed and self.operations[position].varies >= varies:
                needed.update(self.operations[position].operands)
        return sorted(needed)

    def number(self, value: float) -> int:
        return self._store(Operation("number", (), Varies.NEVER, float(value)))

    def _state(self, index: int) -> int:
        return self._store(Operation("state", (), Varies.WITH_STATE, index))

    def _store(self, operation: Operation) -> int:
        if operation not in self._positions:
            if len(self.operations) == MAX_OPERATIONS:
                raise InputError(
                    f"The equations and their Jacobian pass the limit of {MAX_OPERATIONS:,} operations. "
                    "Use fewer compartments or simpler rates."
                )
            self._positions[operation] = len(self.operations)
            self.operations.append(operation)
        return self._positions[operation]

    def _varies(self, position: int) -> Varies:
        return self.operations[position].varies

    def _apply(self, name: str, *operands: int) -> int:
        return self._store(Operation(name, operands, max(map(self._varies, operands))))

    def _sum(self, *terms: int) -> int:
        kept = sorted((term for term in terms if term != self.zero), key=self._varies)
        return reduce(lambda a, b: self._apply("add", a, b), kept) if kept else self.zero

    def _product(self, *factors: int) -> int:
        if self.zero in factors:
            return self.zero
        kept = [factor for factor in factors if factor != self.one]
        return reduce(lambda a, b: self._apply("multiply", a, b), kept) if kept else self.one

    def _negative(self, position: int) -> int:
        return self._product(self.number(-1), position)

    def _split(self, term: sympy.Expr) -> tuple[int, int]:
        """A term as a coefficient without states, and the rest."""
        factors = [self._translate(factor) for factor in sympy.Mul.make_args(term)]
        # Compound factors come first, so that terms share a product such as I / N.
        factors.sort(key=lambda factor: (self._varies(factor), -factor))
        steady = sum(self._varies(factor) < Varies.WITH_STATE for factor in factors)
        return self._product(*factors[:steady]), self._product(*factors[steady:])

    def _translate(self, expression: sympy.Expr) -> int:
        if expression not in self._known:
            self._known[expression] = self._translate_new(expression)
        return self._known[expression]

    def _translate_new(self, expression: sympy.Expr) -> int:
        if expression.is_Number or expression.is_NumberSymbol:
            return self.number(float(expression))
        if expression.is_Add or expression.is_Mul:
            coefficients = defaultdict(list)
            for coefficient, rest in map(self._split, sympy.Add.make_args(expression)):
                coefficients[rest].append(coefficient)
            return self._sum(*(self._product(self._sum(*each), rest) for rest, each in coefficients.items()))
        operands = [self._translate(argument) for argument in expression.args]
        if expression.is_Pow:
            return self._power(*operands)
        if expression.func is sympy.Abs:
            return self._apply("larger", operands[0], self._negative(operands[0]))
        if expression.func not in _FUNCTIONS:
            raise InputError(f'"{expression}" is not a state, a parameter or a real function of them.')
        return self._apply(_FUNCTIONS[expression.func], *operands)

    def _power(self, base: int, exponent: int) -> int:
        value = self.operations[exponent].value
        if self.operations[exponent].name != "number" or abs(value) > 8 or (2 * value) % 1:
            return self._apply("power", base, exponent)
        root = [self._apply("sqrt", base)] if value % 1 else []
        result = self._product(*[base] * int(abs(value)), *root)
        return self._apply("divide", self.one, result) if value < 0 else result

    def _differentiate(self, states: int) -> list[int]:
        """J v by the chain rule, with v as further states. Its size follows that of f, not states squared."""
        change: dict[int, int] = defaultdict(lambda: self.zero)
        for position in self.needed_for(self.derivatives, Varies.WITH_STATE):
            name, operands, _, index = self.operations[position]
            if name == "state":
                change[position] = self._state(states + int(index))
                continue
            moving = [
                (which, change[each]) for which, each in enumerate(operands) if change[each] != self.zero
            ]
            change[position] = self._sum(*(self._product(self._partial(position, i), by) for i, by in moving))
        return [change[position] for position in self.derivatives]

    def _partial(self, result: int, which: int) -> int:
        """The derivative of an operation with respect to one of its operands."""
        name, operands, _, _ = self.operations[result]
        x, y = operands[0], operands[-1]
        match name:
            case "add":
                return self.one
            case "multiply":
                return operands[1 - which]
            case "divide":  # always 1 / y
                return self._negative(self._product(result, result))
            case "power" if which == 0:
                return self._product(y, self._apply("power", x, self._sum(y, self.number(-1))))
            case "power":
                return self._product(result, self._apply("log", x))
            case "sqrt":
                return self._product(self.number(0.5), self._apply("divide", self.one, result))
            case "exp":
                return result
            case "log":
                return self._apply("divide", self.one, x)
            case "sin":
                return self._apply("cos", x)
            case "cos":
                return self._negative(self._apply("sin", x))
            case "tanh":
                return self._sum(self.one, self._negative(self._product(result, result)))
            case "larger":
                first_wins = self._apply("step", self._sum(x, self._negative(y)))
                return self._sum(self.one, self._negative(first_wins)) if which else first_wins
        return self.zero  # a step
