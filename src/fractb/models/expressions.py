"""The expression language of model files. Text is parsed by this grammar and never run as Python."""

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.formulas.evaluation import numpy_function
from fractb.models.formulas.printed_numbers import with_plain_numbers
from fractb.models.formulas.spelling import NAME, spelled, tokens_of, with_product_signs
from fractb.models.level_names import has_levels, without_levels

MAX_LENGTH = 20_000
MAX_DEPTH = 40
_REMEMBERED_PARTS = 20_000  # so that one which many rates share is walked once
_BRACKETS = {"(": ")", "[": "]", "{": "}"}


def symbol(name: str) -> sympy.Symbol:
    """The one symbol that stands for a user's name."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")  # time since memory started
ORDER = symbol("order")


class Step(sympy.Function):
    """1 from zero onwards and 0 before. Its derivative is taken as 0."""

    is_real = True

    @classmethod
    def eval(cls, argument: sympy.Expr) -> sympy.Expr | None:
        return sympy.Integer(int(bool(argument >= 0))) if argument.is_Number else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Larger(sympy.Function):
    """The larger of two values. SymPy's Max spends seconds trying to order its arguments."""

    is_real = True

    @classmethod
    def eval(cls, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr | None:
        return max(first, second) if first.is_Number and second.is_Number else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first_wins = Step(self.args[0] - self.args[1])
        return first_wins if argindex == 1 else 1 - first_wins

    def _latex(self, printer: Any) -> str:
        return rf"\max\left({printer._print(self.args[0])}, {printer._print(self.args[1])}\right)"

    def _sympystr(self, printer: Any) -> str:
        return f"max({printer._print(self.args[0])}, {printer._print(self.args[1])})"


class Lag(sympy.Function):
    """Its first argument as it was the second ago. At an equilibrium that is its value now."""

    is_real = True

    @classmethod
    def eval(cls, inner: sympy.Expr, delay: sympy.Expr) -> sympy.Expr | None:
        return inner if inner.is_Number or delay == 0 else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.Integer(argindex == 1)

    def _latex(self, printer: Any) -> str:
        inner, delay = (printer._print(part) for part in self.args)
        inner = inner if self.args[0].is_Symbol else rf"\left[{inner}\right]"
        return rf"{inner}(t - {f'({delay})' if self.args[1].is_Add else delay})"

    def _sympystr(self, printer: Any) -> str:
        return f"lag({printer._print(self.args[0])}, {printer._print(self.args[1])})"


class Total(sympy.Function):
    """Its argument, added over the levels of every stratum."""

    is_real = True

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{{type(self).__name__.lower()}}}\left({printer._print(self.args[0])}\right)"

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__.lower()}({printer._print(self.args[0])})"


class Contacts(sympy.Function):
    """Its argument among the people whom one level meets."""

    is_real = True
    _latex, _sympystr = Total._latex, Total._sympystr


def unmarked(formula: sympy.Expr) -> sympy.Expr:
    """The formula for one population: `total(x)`, `contacts(x)` and `x[level]` are all x."""
    if formula.has(Total, Contacts):
        formula = formula.replace(lambda part: isinstance(part, Total | Contacts), lambda part: part.args[0])
    return formula.xreplace(
        {symbol(n): symbol(without_levels(n)) for n in names_in(formula) if has_levels(n)}
    )


_MARKS = {"total": Total, "contacts": Contacts}
# name: (arguments, symbolic form, form for constants)
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any], Callable[..., float]]] = {
    "exp": (1, sympy.exp, math.exp),
    "log": (1, sympy.log, math.log),
    "sqrt": (1, sympy.sqrt, math.sqrt),
    "sin": (1, sympy.sin, math.sin),
    "cos": (1, sympy.cos, math.cos),
    "tanh": (1, sympy.tanh, math.tanh),
    "abs": (1, lambda x: Larger(x, -x), abs),
    "step": (1, Step, lambda x: float(x >= 0)),
    "max": (2, Larger, max),
    "min": (2, lambda a, b: -Larger(-a, -b), min),
    "lag": (2, Lag, lambda value, _: value),
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def number(value: float) -> sympy.Expr:
    """A constant, kept whole where it is so that formulas print plainly."""
    return sympy.Integer(int(value)) if abs(value) < 1e6 and value == int(value) else sympy.Float(value)


def parse_expression(
    text: str,
    names: Collection[str],
    where: str,
    constants: Mapping[str, float] | None = None,
    *,
    marks: bool = False,
) -> sympy.Expr:
    """Parse arithmetic on `names` and `constants`. `where` starts any error message.

    `marks` allows what strata need: `total(x)`, `contacts(x)`, and any name with levels, as in `I[child]`.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{where}: longer than the limit of {MAX_LENGTH:,} characters. Split it into definitions."
        )
    return _Parser(text, names, where, constants or {}, marks).whole()


@lru_cache(maxsize=_REMEMBERED_PARTS)
def _is_finite(part: sympy.Expr) -> bool:
    if part.is_Number:
        return math.isfinite(float(part))
    return part not in (sympy.I, sympy.zoo) and all(map(_is_finite, part.args))


def require_finite(build: Callable[[], sympy.Expr], place: str) -> sympy.Expr:
    """The expression that `build` makes, provided that its constants are finite and real."""
    try:
        result = build()
        if result.is_number and not result.is_Number:
            result = number(float(result))
        if _is_finite(result):
            return result
    except (ArithmeticError, ValueError, TypeError):
        pass
    raise InputError(
        f"{place} a part is not a finite real number. Look for a division by zero or a huge power."
    )


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(
        self, text: str, names: Collection[str], where: str, constants: Mapping[str, float], marks: bool
    ) -> None:
        self.marks = marks
        self.names, self.constants = names, constants
        self.known = dict.fromkeys([*names, *constants])
        self.place = f'{where}: in "{text if len(text) <= 120 else text[:117] + "..."}",'
        self.text = with_plain_numbers(text, self.place)
        self.tokens = tokens_of(self.text, self.known)[::-1]
        self.depth = 0
        self.in_angle = False  # there π is the circle's, unless the model has its own

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place} {problem}")

    def mended(self) -> str:
        """Advice that shows the text with its products' signs, if any is missing."""
        signed = with_product_signs(self.text, self.known, _FUNCTIONS)
        return f'A product needs its sign: write "{signed}". ' if signed else ""

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else ""

    def unexpected(self, wanted: str) -> InputError:
        if not self.tokens:
            return self.error(f"the text ends where {wanted} should follow.")
        advice = self.mended() or f"Use numbers, names, + - * / ^, brackets and {', '.join(_FUNCTIONS)}."
        return self.error(f'"{self.tokens[-1]}" stands where {wanted} should. {advice.strip()}')

    def refuse_other_times(self) -> None:
        """`I(t + tau)` and `S(0)`, before any advice can take them for products."""
        tokens = self.tokens[::-1]
        for place, token in enumerate(tokens):
            if token in _FUNCTIONS or token in _MARKS or not re.match(NAME, token):
                continue
            following = tokens[place + 1 : place + 4]
            if following == ["(", "t", "+"]:
                raise self.error(
                    f'"{token}" is taken at a later time than t. Write a delay as {token}(t - tau), or a '
                    "product with *."
                )
            if following == ["(", "0", ")"]:
                raise self.error(
                    f'"{token}(0)" is an initial value. Make it a parameter, and use that in both places.'
                )

    def whole(self) -> sympy.Expr:
        self.refuse_other_times()
        result = self.sum()
        if self.tokens:
            raise self.unexpected("an operator")
        return result

    def apply(
        self, symbolic: Callable[..., Any], numeric: Callable[..., float], *operands: Any
    ) -> sympy.Expr:
        """Constants are folded in floating point, so that 9^9^9 is refused and not computed."""
        constant = all(operand.is_Number for operand in operands)
        return require_finite(
            lambda: number(numeric(*map(float, operands))) if constant else symbolic(*operands), self.place
        )

    def chain(self, operand: Callable[[], sympy.Expr], *signs: str) -> sympy.Expr:
        result = operand()
        while sign := self.take(*signs):
            result = self.apply(_OPERATORS[sign], _OPERATORS[sign], result, operand())
        return result

    def sum(self) -> sympy.Expr:
        terms = [self.chain(self.signed, "*", "/")]
        while sign := self.take("+", "-"):
            term = self.chain(self.signed, "*", "/")
            if len(terms) == 1 and terms[0].is_Number:
                terms = [self.apply(_OPERATORS[sign], _OPERATORS[sign], terms[0], term)]
            else:  # added at once, as one by one the work is quadratic
                terms.append(term if sign == "+" else -term)
        return require_finite(lambda: sympy.Add(*terms), self.place)

    def signed(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"the nesting passes the limit of {MAX_DEPTH}. Split it into definitions.")
        sign = self.take("+", "-")
        if sign:
            result = -self.signed() if sign == "-" else self.signed()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = self.apply(_power, math.pow, result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> sympy.Expr:
        bracket = self.take(*_BRACKETS)
        if bracket:
            return self.arguments(1, _BRACKETS[bracket])[0]
        token = self.tokens[-1] if self.tokens else ""
        if re.match(r"\.?[0-9]", token):
            return self.apply(float, lambda: float(self.tokens.pop()))
        if token in self.names or self.marks:
            is_known = without_levels(token) in self.names or token in self.names
            if has_levels(token) and is_known:
                return self.delayed(self.tokens.pop())
        if not re.fullmatch(rf"{NAME}(\[.*\])?", token):
            raise self.unexpected("a number or a name")
        self.tokens.pop()
        if token in self.names and token not in _FUNCTIONS and self.tokens[-3:] == [")", "t", "("]:
            del self.tokens[-3:]  # S(t), as papers print it
        if token in self.names and token not in _FUNCTIONS and self.tokens[-3:] == ["-", "t", "("]:
            return self.delayed(token)
        if self.take("("):
            return self.call(token)
        if token in self.names:
            return symbol(token)
        if token in self.constants:
            return number(self.constants[token])
        is_pi = spelled(token, ["pi"]) == "pi"
        if is_pi and self.in_angle:
            return number(math.pi)
        nearest = suggestion(token, self.known)
        if is_pi:
            nearest = "It means 3.14159... only inside sin and cos. Elsewhere, give it a value."
        mended = self.mended()
        advice = mended + nearest if nearest.startswith("Did") else mended or nearest
        raise self.error(f'the name "{token}" is unknown. {advice.strip()}')

    def delayed(self, name: str) -> sympy.Expr:
        """The name, which `(t - tau)` may follow."""
        if self.tokens[-3:] != ["-", "t", "("]:
            return symbol(name)
        self.take("(")
        return Lag(symbol(name), TIME - self.arguments(1)[0])

    def call(self, name: str) -> sympy.Expr:
        if self.marks and name in _MARKS:
            return _MARKS[name](*self.arguments(1))
        if name not in _FUNCTIONS:
            advice = self.mended().strip() or f"Write * to multiply. {suggestion(name, _FUNCTIONS)}"
            raise self.error(f'"{name}" is not a function. {advice}')
        count, symbolic, numeric = _FUNCTIONS[name]
        outer, self.in_angle = self.in_angle, self.in_angle or name in ("sin", "cos")
        arguments = self.arguments(count)
        self.in_angle = outer
        return self.apply(symbolic, numeric, *arguments)

    def arguments(self, count: int, closing: str = ")") -> list[sympy.Expr]:
        found = [self.sum()]
        while len(found) < count:
            if not self.take(","):
                raise self.unexpected('","')
            found.append(self.sum())
        if not self.take(closing):
            raise self.unexpected(f'"{closing}"')
        return found


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # SymPy would raise a product's whole-number factor to a large power exactly.
    return base ** (sympy.Float(exponent) if exponent.is_Number and abs(exponent) > 16 else exponent)


def names_in(expression: sympy.Expr) -> set[str]:
    return set(_names_in(expression))


@lru_cache(maxsize=_REMEMBERED_PARTS)
def _names_in(part: sympy.Expr) -> frozenset[str]:
    return frozenset([part.name]) if part.is_Symbol else frozenset().union(*map(_names_in, part.args))


def as_function(expressions: Sequence[sympy.Expr], names: Sequence[str]) -> Callable[..., list[Any]]:
    """A NumPy function of `names` that returns each expression's value. Constant ones stay scalars."""
    return _as_function(tuple(expressions), tuple(names))


@lru_cache(maxsize=256)
def _as_function(expressions: tuple[sympy.Expr, ...], names: tuple[str, ...]) -> Callable[..., list[Any]]:
    return numpy_function(expressions, names)
