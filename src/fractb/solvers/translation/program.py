"""Equations as a list of single operations, sorted by how often each must be computed."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import sympy

from fractb.errors import InputError
from fractb.models.equations import Equations
from fractb.models.expressions import ORDER, TIME, Lag, Larger, Step, symbol

MAX_OPERATIONS = 1_000_000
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
        self.knots: list[list[float]] = []  # of each piecewise function
        named = (ORDER, *map(symbol, equations.parameters))
        self.zero, self.one = self.number(0), self.number(1)
        self.time = self.store(Operation("time", (), Varies.WITH_TIME))
        self.inputs = [self.store(Operation("input", (), Varies.BY_SOLVE, i)) for i in range(len(named))]
        self.states = [
            self.store(Operation("state", (), Varies.WITH_STATE, i)) for i in range(len(equations.states))
        ]
        symbols = (TIME, *named, *map(symbol, equations.states))
        self._known = dict(zip(symbols, (self.time, *self.inputs, *self.states), strict=True))
        self.derivatives = [self._translate(expression) for expression in equations.derivatives]
        self.outputs = [self._translate(expression) for expression in equations.outputs]
        self.controls = [self._translate(expression) for expression in equations.controls]

    def needed_for(self, results: Iterable[int], varies: Varies = Varies.NEVER) -> list[int]:
        """The results and all they depend on, operands first, without looking inside what varies less."""
        return self._below(results, lambda position: self.operations[position].varies >= varies)

    def _below(self, results: Iterable[int], opens: Callable[[int], bool]) -> list[int]:
        found: dict[int, None] = {}
        waiting = list(results)[::-1]
        while waiting:
            position = waiting.pop()
            if position < 0:
                found[~position] = None
            elif position not in found:
                waiting.append(~position)
                if opens(position):
                    waiting += self.operations[position].operands[::-1]
        return list(found)

    def gradient(self, result: int, opens: Callable[[int], bool], varies: Varies) -> dict[int, int]:
        """The result's derivative in each operation at which the chain rule stops, as `opens` refuses it.

        A factor that varies less than the result is a coefficient. A term that does is a stop too, and is
        left out if it falls below `varies`.
        """
        level = max(varies, self.varies(result))
        terms, found = defaultdict(list, {result: [self.one]}), {}
        for position in reversed(self._below([result], lambda at: self.varies(at) == level and opens(at))):
            derivative = self.sum(*terms[position])
            name, operands, own, _ = self.operations[position]
            if derivative == self.zero or own < varies:
                continue
            if own < level or not opens(position):
                found[position] = derivative
                continue
            for which, operand in enumerate(operands):
                if self.varies(operand) == level or name == "add":
                    terms[operand].append(self.product(derivative, self.partial(position, which)))
        return found

    def number(self, value: float) -> int:
        return self.store(Operation("number", (), Varies.NEVER, float(value)))

    def store(self, operation: Operation) -> int:
        if operation not in self._positions:
            if len(self.operations) == MAX_OPERATIONS:
                raise InputError(
                    f"The equations and their Jacobian pass the limit of {MAX_OPERATIONS:,} operations. "
                    "Use fewer compartments or simpler rates."
                )
            self._positions[operation] = len(self.operations)
            self.operations.append(operation)
        return self._positions[operation]

    def varies(self, position: int) -> Varies:
        return self.operations[position].varies

    def _apply(self, name: str, *operands: int) -> int:
        return self.store(Operation(name, operands, max(map(self.varies, operands))))

    def sum(self, *terms: int) -> int:
        kept = sorted((term for term in terms if term != self.zero), key=self.varies)
        return reduce(lambda a, b: self._apply("add", a, b), kept) if kept else self.zero

    def product(self, *factors: int) -> int:
        if self.zero in factors:
            return self.zero
        kept = [factor for factor in factors if factor != self.one]
        return reduce(lambda a, b: self._apply("multiply", a, b), kept) if kept else self.one

    def _negative(self, position: int) -> int:
        return self.product(self.number(-1), position)

    def _split(self, term: sympy.Expr) -> tuple[int, int]:
        """A term as a coefficient without states, and the rest."""
        factors = [self._translate(factor) for factor in sympy.Mul.make_args(term)]
        # Compound factors come first, so that terms share a product such as I / N.
        factors.sort(key=lambda factor: (self.varies(factor), -factor))
        steady = sum(self.varies(factor) < Varies.WITH_STATE for factor in factors)
        return self.product(*factors[:steady]), self.product(*factors[steady:])

    def _translate(self, expression: sympy.Expr) -> int:
        if expression not in self._known:
            self._known[expression] = self._translate_new(expression)
        return self._known[expression]

    def _translate_new(self, expression: sympy.Expr) -> int:
        if expression.is_Number or expression.is_NumberSymbol:
            return self.number(float(expression))
        if isinstance(expression, Lag):  # the kernel sets it, whenever it sets the time
            return self.store(Operation("lag", (), Varies.WITH_TIME, len(self.operations)))
        if expression.is_Add or expression.is_Mul:
            coefficients = defaultdict(list)
            for coefficient, rest in map(self._split, sympy.Add.make_args(expression)):
                coefficients[rest].append(coefficient)
            return self.sum(*(self.product(self.sum(*each), rest) for rest, each in coefficients.items()))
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
        result = self.product(*[base] * int(abs(value)), *root)
        return self._apply("divide", self.one, result) if value < 0 else result

    def partial(self, result: int, which: int) -> int:
        """The derivative of an operation with respect to one of its operands."""
        name, operands, _, _ = self.operations[result]
        x, y = operands[0], operands[-1]
        match name:
            case "add":
                return self.one
            case "multiply":
                return operands[1 - which]
            case "divide":  # always 1 / y
                return self._negative(self.product(result, result))
            case "power" if which == 0:
                return self.product(y, self._apply("power", x, self.sum(y, self.number(-1))))
            case "power":
                return self.product(result, self._apply("log", x))
            case "sqrt":
                return self.product(self.number(0.5), self._apply("divide", self.one, result))
            case "exp":
                return result
            case "log":
                return self._apply("divide", self.one, x)
            case "sin":
                return self._apply("cos", x)
            case "cos":
                return self._negative(self._apply("sin", x))
            case "tanh":
                return self.sum(self.one, self._negative(self.product(result, result)))
            case "larger":
                first_wins = self._apply("step", self.sum(x, self._negative(y)))
                return self.sum(self.one, self._negative(first_wins)) if which else first_wins
        return self.zero  # a step
