"""An equation as signed terms, and terms in a form that can be compared."""

import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy

from fractb.models.expressions import TIME, Larger, Total, names_in, unmarked
from fractb.models.formulas.notation import factored, size

_MOST_TERMS = 2_000  # a product that would multiply out to more is left whole
Product = frozenset[sympy.Expr]  # the factors of a term, without its number
Sum = dict[Product, float]


def is_loss(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


class _Opposite(sympy.Function):
    """Minus its argument, as a factor that keeps the sign to itself."""

    is_real = True

    def _sympystr(self, printer: Any) -> str:
        inner = self.args[0]
        if isinstance(inner, Larger):
            return "min({}, {})".format(*(printer._print(-part) for part in inner.args))
        return f"(-{printer._print(inner)})"


def with_true_signs(expression: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """So that `min(a, b)`, which is held as `-max(-a, -b)`, and `-log(1 - p)` do not pass for losses."""

    def is_negative(part: sympy.Expr) -> bool:
        if not isinstance(part, Larger | sympy.log):
            return False
        value = part.xreplace(values).xreplace({name: sympy.Float(0.3) for name in part.free_symbols})
        value = value.replace(_Opposite, operator.neg).replace(Total, lambda x: x)
        return bool(value.is_Number and value.is_negative)

    return expression.replace(is_negative, lambda part: -_Opposite(part), simultaneous=False)


def combined(*weighted: tuple[float, Sum]) -> Sum:
    """A weighted sum, less what cancels to rounding error."""
    parts: dict[Product, list[float]] = defaultdict(list)
    for weight, terms in weighted:
        for product, number in terms.items():
            parts[product].append(weight * number)
    return {p: sum(each) for p, each in parts.items() if abs(sum(each)) > 1e-13 * max(map(abs, each))}


class Algebra:
    """Takes apart expressions in one model's names.

    `definitions` are as written and `opened` fully expanded. `derived` are the parameters that are formulas.
    """

    def __init__(
        self,
        compartments: Collection[str],
        definitions: Mapping[sympy.Expr, sympy.Expr],
        opened: Mapping[sympy.Expr, sympy.Expr],
        derived: Mapping[sympy.Expr, sympy.Expr],
    ) -> None:
        self.compartments, self.definitions = set(compartments), definitions
        self.opened, self.derived = opened, derived

    def people(self, expression: sympy.Expr) -> set[str]:
        """The compartments that the expression depends on."""
        return names_in(expression.xreplace(self.opened)) & self.compartments

    def drivers(self, term: sympy.Expr) -> set[str]:
        """The compartments in the term, other than those that only divide it, as in a total."""
        return {
            name
            for product in self.multiplied_out(unmarked(term))
            for factor in product
            if not (factor.is_Pow and factor.exp.is_negative)
            for name in names_in(factor) & self.compartments
        }

    def terms(self, expression: sympy.Expr) -> list[sympy.Expr]:
        """The gains and losses. Brackets are opened, but `x - p*x` is the one term `(1 - p)*x`."""
        parts = [part for part in sympy.Add.make_args(sympy.Add(*self._split(expression))) if part != 0]
        families: dict[sympy.Expr, list[sympy.Expr]] = {}
        for part in sorted(parts, key=lambda part: len(_factors(part))):
            whole = next((head for head in families if self._is_taken_from(part, head)), part)
            families.setdefault(whole, []).append(part)
        return [self._as_share(whole, family) for whole, family in families.items()]

    def _is_taken_from(self, part: sympy.Expr, whole: sympy.Expr) -> bool:
        rate = [factor for factor in _factors(whole) if not self.people(factor)]
        return (
            is_loss(part) != is_loss(whole)
            and bool(rate or len(_factors(whole)) > 1)
            and _factors(whole) < _factors(part)
            and not any(map(self.people, _factors(part) - _factors(whole)))
        )

    @staticmethod
    def _as_share(whole: sympy.Expr, family: list[sympy.Expr]) -> sympy.Expr:
        share = sympy.Add(*(part / whole for part in family))
        return sympy.Mul(*sympy.Mul.make_args(whole), share)

    def _split(self, expression: sympy.Expr) -> list[sympy.Expr]:
        if expression.is_Add:
            return [part for term in expression.args for part in self._split(term)]
        if self._is_sum_of_rates(expression):
            return self._split(self.definitions[expression])
        if not expression.is_Mul:
            return [expression]
        upright = factored(expression)
        if not upright.is_Mul:
            return self._split(upright)
        options = [[f] if self._stays_whole(f, upright) else self._split(f) for f in upright.args]
        if math.prod(map(len, options)) > _MOST_TERMS:
            return [upright]
        return [sympy.Mul(*choice) for choice in itertools.product(*options)]

    def _is_sum_of_rates(self, name: sympy.Expr) -> bool:
        """A shorthand such as `k1 = "σ + μ"`."""
        opened = self.opened.get(name)
        return (
            opened is not None
            and opened.is_Add
            and not self.people(opened)
            and not self._stays_whole(opened, opened)
        )

    def _stays_whole(self, factor: sympy.Expr, term: sympy.Expr) -> bool:
        """A share `1 - p`, a season `1 + a*cos(t)`, or the remainder in `(N - I)*I`."""
        if not factor.is_Add:
            return False
        moving = [part for part in factor.args if self.people(part)]
        if not moving:
            has_number = factor.as_coeff_Add()[0] != 0
            return factor.xreplace(self.opened).has(TIME) or (has_number and any(map(is_loss, factor.args)))
        rest = sympy.Add(*(part for part in factor.args if part not in moving))
        counts_heads = rest.is_Symbol and all((-part).is_Symbol for part in moving)
        return (counts_heads or (rest == 1 and all(map(is_loss, moving)))) and any(
            self.drivers(other) for other in term.args if other != factor
        )

    def multiplied_out(self, term: sympy.Expr, *, derived: bool = True) -> Sum:
        """The term with its definitions written out, and its derived parameters too if `derived`."""
        opened = term.xreplace(self.opened)
        products = _products(opened.xreplace(self.derived) if derived else opened)
        return combined(*((float(p.as_coeff_Mul()[0]), {_factors(p): 1.0}) for p in products if p != 0))

    def is_share(self, part: Product, whole: Product) -> bool:
        """Whether `part` is `whole` times factors that bring in no further people."""
        extra = (factor.as_base_exp()[0] for factor in part - whole)
        return (
            whole <= part
            and bool(whole or not part)
            and not any(base.is_Symbol and base.name in self.compartments for base in extra)
        )

    def related(self, first: Iterable[Product], second: Collection[Product]) -> bool:
        return any(self.is_share(a, b) or self.is_share(b, a) for a in first for b in second)

    def overdrawn(self, terms: Sum) -> set[Product]:
        """The negative products that are no share of a positive one, as `p*k` is of `k` in `k - p*k`."""
        held = [product for product, number in terms.items() if number > 0]
        return {p for p, number in terms.items() if number < 0 and not any(self.is_share(p, h) for h in held)}

    def vanishes(self, expression: sympy.Expr) -> bool:
        """Whether it is zero whatever the values."""
        if not self.multiplied_out(expression, derived=False):
            return True
        opened = expression.xreplace(self.opened)  # shares such as a/(a + b) cancel only over one denominator
        divides = any(p.exp.is_negative and p.base.is_Add for p in opened.atoms(sympy.Pow))
        return (
            divides and size(opened) < 120 and sympy.expand(sympy.together(opened).as_numer_denom()[0]) == 0
        )


def _factors(term: sympy.Expr) -> Product:
    return frozenset(factor for factor in sympy.Mul.make_args(term) if not factor.is_Number)


def _products(expression: sympy.Expr) -> list[sympy.Expr]:
    if expression.is_Add:
        return [product for term in expression.args for product in _products(term)]
    if not expression.is_Mul:
        return [expression]
    options = [_products(factor) for factor in expression.args]
    if math.prod(map(len, options)) > _MOST_TERMS:
        return [expression]
    return [sympy.Mul(*choice) for choice in itertools.product(*options)]
