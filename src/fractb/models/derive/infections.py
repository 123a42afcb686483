"""Which compartments are infected and which flows are new infections, where the file does not say."""

import re
from collections.abc import Callable, Collection, Sequence

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.derive.matching import MatchedFlow
from fractb.models.derive.terms import Algebra
from fractb.models.formulas.spelling import NAME, spelled


def contacts(move: MatchedFlow, algebra: Algebra) -> set[str]:
    """Whom the people at a flow's source must meet: I, for `β*S*I/N` out of S."""
    drivers = algebra.drivers(move.rate)
    return drivers - {move.source} if move.source in drivers else set()


def infected_compartments(moves: Sequence[MatchedFlow], algebra: Algebra) -> set[str]:
    """Those whose people move others by contact, and those that lead there without one."""
    found = {name for move in moves if move.target for name in contacts(move, algebra)}
    links = [
        (origin, move.target)
        for move in moves
        if not contacts(move, algebra)
        for origin in ([move.source] if move.source else _shedding(move, algebra))
    ]
    while more := {origin for origin, target in links if target in found} - found:
        found |= more
    return found


def _shedding(move: MatchedFlow, algebra: Algebra) -> set[str]:
    drivers = algebra.drivers(move.rate)
    return drivers if len(drivers) == 1 else set()


def new_infections(
    moves: Sequence[MatchedFlow], infected: Collection[str], algebra: Algebra
) -> set[MatchedFlow]:
    """The flows from the uninfected to the infected. Reinfection of the infected is progression."""
    arrivals = [move for move in moves if move.target in infected and move.source not in infected]
    inflows = {move for move in arrivals if not move.source and algebra.drivers(move.rate) & set(infected)}
    found = {move for move in arrivals if move.source}
    found |= {move for move in inflows if not _shedding(move, algebra)}
    return found or inflows  # a model may leave out the susceptible


def chosen_infections(
    entries: Sequence[str],
    moves: Sequence[MatchedFlow],
    infected: Collection[str],
    algebra: Algebra,
    parse: Callable[[str], sympy.Expr],
    where: str,
) -> set[MatchedFlow]:
    """The flows that the file names, each as "S -> E" or by its term."""
    found: set[MatchedFlow] = set()
    for entry in entries:
        ends = re.fullmatch(rf"\s*({NAME})?\s*(?:-+>|→)\s*({NAME})\s*", entry)
        if ends:
            source, target = (end and spelled(end, algebra.compartments) for end in ends.groups())
            named = [move for move in moves if (move.source, move.target) == (source, target)]
        else:
            wholes = algebra.multiplied_out(parse(entry))
            named = [
                move
                for move in moves
                if all(any(algebra.is_share(p, w) for w in wholes) for p in algebra.multiplied_out(move.rate))
            ]
        named = [move for move in named if move.target in infected]
        if not named:
            arrows = dict.fromkeys(f"{m.source or ''} -> {m.target}" for m in moves if m.target in infected)
            raise InputError(
                f'{where}: "{entry}" is no flow into an infected compartment. '
                f"{suggestion('', map(str.strip, arrows), 40)}"
            )
        found.update(named)
    return found
