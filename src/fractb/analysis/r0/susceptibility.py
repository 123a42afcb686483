"""Telling apart, in an infection rate, those who infect from those who are at risk or only counted."""

from collections.abc import Callable
from functools import cache, lru_cache

import sympy

from fractb.models.expressions import names_in, symbol
from fractb.models.model import Flow, Model

PRESENT = "present "  # no user's name holds a space


def at_present_susceptibility(model: Model, flow: Flow) -> sympy.Expr:
    """The flow's rate with everyone but the infectious renamed, so that they can be held at present values.

    Differentiating `beta S I / N` as it stands would charge each latent person with diluting `N`, and
    differentiating `lam L` would make the latent look infectious.
    """
    return _renamer(model)(flow.rate, flow.source)


@lru_cache(maxsize=32)
def _renamer(model: Model) -> Callable[[sympy.Expr, str | None], sympy.Expr]:
    present = {symbol(name): symbol(PRESENT + name) for name in model.compartments}
    healthy = set(model.compartments) - set(model.infected)
    moving = {*model.compartments}

    def holds_people(part: sympy.Expr) -> bool:
        return not moving.isdisjoint(names_in(part))

    def is_head_count(total: sympy.Expr) -> bool:
        """A weighted sum of compartments that includes the uninfected, or a remainder such as `N - I`."""
        terms = list(filter(holds_people, total.args))
        for term in terms:
            factors = list(filter(holds_people, sympy.Mul.make_args(term)))
            if len(factors) > 1 or not factors[0].is_Symbol:
                return False
        return bool(names_in(total) & healthy) or any(term.could_extract_minus_sign() for term in terms)

    @cache
    def counted(total: sympy.Expr) -> sympy.Expr | None:
        return total.xreplace(present) if is_head_count(total) else None

    def rename(part: sympy.Expr, source: str | None) -> sympy.Expr:
        if part.is_Symbol:
            return present[part] if part.name in healthy else part
        if not holds_people(part):
            return part
        if part.is_Add:
            total = counted(part)
            if total is not None:
                return total
        parts = [rename(argument, source) for argument in part.args]
        if part.is_Mul and source and symbol(source) in parts and sum(map(holds_people, parts)) > 1:
            parts[parts.index(symbol(source))] = present[symbol(source)]
        return part.func(*parts)

    return rename
