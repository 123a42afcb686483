"""Pairing what one equation gains with what another loses.

Whatever is paired, the flows add up to the equations exactly: a gain with no source is an inflow, and the
part of a loss that nobody gains is an outflow.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy

from fractb.models.derive.terms import Algebra, Sum, combined, is_loss
from fractb.models.formulas.notation import tidy


class MatchedFlow(NamedTuple):
    source: str | None
    target: str | None
    rate: sympy.Expr
    arrived: sympy.Expr = sympy.S.Zero  # of an outflow: the rest of the same loss, which others gain


def match_terms(equations: Mapping[str, sympy.Expr], algebra: Algebra) -> list[MatchedFlow]:
    terms = {name: algebra.terms(equation) for name, equation in equations.items()}
    losses = {name: [-term for term in own if is_loss(term)] for name, own in terms.items()}
    ledger = _Ledger(losses, algebra)
    used = set().union(*map(algebra.people, equations.values()))
    waiting = [(name, term) for name, own in terms.items() for term in own if not is_loss(term)]
    # A compartment that only counts repeats a flow, and so comes last. So does a gain that is only a share.
    waiting.sort(key=lambda gain: (gain[0] not in used, not ledger.holds_whole(gain[1])))
    moves = [move for target, gain in waiting for move in ledger.draw(target, gain)]
    for name, own in losses.items():
        moves += _outflows(name, own, [move.rate for move in moves if move.source == name], algebra)
    return moves


class _Ledger:
    """What each compartment loses and no other has yet been found to gain."""

    def __init__(self, losses: Mapping[str, list[sympy.Expr]], algebra: Algebra) -> None:
        self.algebra = algebra
        self.left: dict[str, Sum] = {n: algebra.multiplied_out(sympy.Add(*own)) for n, own in losses.items()}

    def holds_whole(self, gain: sympy.Expr) -> bool:
        products = {product for product, number in self.algebra.multiplied_out(gain).items() if number > 0}
        return any(products <= left.keys() for left in self.left.values())

    def draw(self, target: str, gain: sympy.Expr) -> list[MatchedFlow]:
        source = self._take(target, gain)
        if source:
            return [MatchedFlow(source, target, gain)]
        # A definition may hide several sources, as `S + a*T` does.
        parts, before = self.algebra.terms(gain.xreplace(self.algebra.definitions)), dict(self.left)
        if len(parts) > 1 and not any(map(is_loss, parts)):
            moves = [MatchedFlow(self._take(target, part), target, part) for part in parts]
            if all(move.source for move in moves):
                return moves
        self.left = before
        return [MatchedFlow(None, target, gain)]

    def _take(self, target: str, gain: sympy.Expr) -> str | None:
        algebra = self.algebra
        products, drivers = algebra.multiplied_out(gain), algebra.drivers(gain)
        for source in sorted(self.left, key=lambda name: name not in drivers):
            left = self.left[source]
            if source == target or not algebra.related(products, left):
                continue
            after = combined((1, left), (-1, products))
            if algebra.overdrawn(after) <= algebra.overdrawn(left):
                self.left[source] = after
                return source
        return None


def _outflows(
    name: str, losses: list[sympy.Expr], gains: list[sympy.Expr], algebra: Algebra
) -> Iterator[MatchedFlow]:
    """Each family of a compartment's losses, less what others gain of it."""
    families: list[tuple[set[frozenset[sympy.Expr]], list[sympy.Expr], list[sympy.Expr]]] = []
    for term, is_gain in [*((loss, False) for loss in losses), *((gain, True) for gain in gains)]:
        products, lost, gained = (
            set(algebra.multiplied_out(term)),
            [term] if not is_gain else [],
            [term] if is_gain else [],
        )
        kin = [f for f in families if is_gain and products & f[0]]
        for family in kin or [f for f in families if is_gain and algebra.related(products, f[0])]:
            families.remove(family)
            products, lost, gained = products | family[0], lost + family[1], gained + family[2]
        families.append((products, lost, gained))
    for _, lost, gained in families:
        rest = sympy.Add(*lost) - sympy.Add(*gained)
        if not gained:
            yield MatchedFlow(name, None, rest)
        elif not algebra.vanishes(rest):
            rounded = {value: sympy.Float(f"{value:.14g}") for value in rest.atoms(sympy.Float)}
            yield MatchedFlow(name, None, tidy(rest.xreplace(rounded)), tidy(sympy.Add(*gained)))
