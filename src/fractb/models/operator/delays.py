"""Constant delays: `lag(I, tau)`, or `I(t - tau)`."""

from collections.abc import Collection, Iterable
from functools import lru_cache

import sympy

from fractb.errors import InputError
from fractb.models.expressions import TIME, Lag, names_in, symbol
from fractb.models.formulas.notation import as_text


def lags_in(formulas: Iterable[sympy.Expr]) -> list[Lag]:
    """Each distinct one, in an order that is the same in every process."""
    return sorted(set().union(*map(_lags_in, formulas)), key=sympy.default_sort_key)


@lru_cache(maxsize=20_000)  # so that a part which many rates share is walked once
def _lags_in(part: sympy.Expr) -> frozenset[Lag]:
    inner = frozenset().union(*map(_lags_in, part.args))
    return inner | {part} if isinstance(part, Lag) else inner


def without_lags(formula: sympy.Expr) -> sympy.Expr:
    """The formula at an equilibrium, where the past is as the present."""
    return formula.replace(Lag, lambda inner, _: inner)


def lags_on_states(formula: sympy.Expr, states: Collection[str]) -> sympy.Expr:
    """The formula with each lag moved inwards, until it holds one state. Times within it move back too."""

    def moved(inner: sympy.Expr, delay: sympy.Expr) -> sympy.Expr:
        if not names_in(delay).isdisjoint([*states, TIME.name]):
            raise InputError(
                f"The delay {as_text(delay)[:80]} changes with time or with the state, and only constant "
                "delays are supported. Give a number or a parameter."
            )
        earlier = {symbol(name): Lag(symbol(name), delay) for name in names_in(inner) if name in states}
        earlier |= {each: Lag(each.args[0], each.args[1] + delay) for each in inner.atoms(Lag)}
        return inner.xreplace(earlier | {TIME: TIME - delay})

    return formula.replace(Lag, moved)
