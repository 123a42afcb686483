"""A model file with `[equations]`, as one with flows."""

from collections import defaultdict
from collections.abc import Sequence

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.derive.infections import chosen_infections, contacts, infected_compartments, new_infections
from fractb.models.derive.matching import MatchedFlow, match_terms
from fractb.models.derive.review import Review
from fractb.models.derive.terms import Algebra, with_true_signs
from fractb.models.expressions import ORDER, TIME, names_in, number, parse_expression, symbol
from fractb.models.formulas.notation import as_text, compartments_last, factored
from fractb.models.formulas.spelling import respelled
from fractb.models.formulas.substitution import expand
from fractb.models.model import Derivation
from fractb.models.schema import FlowEntry, ModelFile


def with_derived_flows(file: ModelFile, source: str) -> tuple[ModelFile, Derivation | None]:
    """The file with flows in place of its equations, and what the user should know of how they were read."""
    if not file.equations:
        return file, None
    names = [*file.compartments, *file.parameters, *file.definitions, TIME.name, ORDER.name]
    given = {name: entry.value for name, entry in file.parameters.items() if entry.value is not None}
    values = {symbol(name): number(value) for name, value in given.items() if not isinstance(value, str)}

    def parse(text: str | float, key: str) -> sympy.Expr:
        return with_true_signs(parse_expression(str(text), names, f"{source}, {key}", marks=True), values)

    definitions = {name: parse(text, f"definitions.{name}") for name, text in file.definitions.items()}
    derived = {
        name: parse(text, f"parameters.{name}") for name, text in given.items() if isinstance(text, str)
    }
    derived = {name: formula for name, formula in expand(derived, source).items() if names_in(formula)}
    algebra = Algebra(
        file.compartments,
        *(
            {symbol(n): f for n, f in table.items()}
            for table in (definitions, expand(definitions, source), derived)
        ),
    )
    equations = {name: parse(text, f"equations.{name}") for name, text in _equations(file, source).items()}
    moves = match_terms(equations, algebra)
    if not moves:
        raise InputError(f"{source}, equations: all are zero, so nobody ever moves.")
    marked = {name for name, entry in file.compartments.items() if entry.infected}
    infected = marked or infected_compartments(moves, algebra)
    if file.infections is None:
        infections = new_infections(moves, infected, algebra)
    else:
        infections = chosen_infections(
            file.infections,
            moves,
            infected,
            algebra,
            lambda t: parse(t, "infections"),
            f"{source}, infections",
        )
    review = Review(moves, infected, algebra, values, marked=bool(marked))
    compartments = {n: e.model_copy(update={"infected": n in infected}) for n, e in file.compartments.items()}
    flows = _entries(moves, infections, list(file.compartments), algebra)
    return (
        file.model_copy(
            update={"compartments": compartments, "flows": flows, "equations": {}, "infections": None}
        ),
        Derivation(tuple(review.doubts), tuple(review.exits), not marked, file.infections is None),
    )


def _equations(file: ModelFile, source: str) -> dict[str, str | float]:
    """One for each compartment, in their order."""
    equations = respelled(file.equations, file.compartments)
    for name in equations.keys() - file.compartments.keys():
        raise InputError(
            f'{source}, equations: "{name}" is not a compartment. {suggestion(name, file.compartments)}'
        )
    missing = [name for name in file.compartments if name not in equations]
    if missing:
        raise InputError(
            f"{source}, equations: there is none for {', '.join(missing)}. Add it, or write "
            f"{missing[0]} = 0 if it never changes."
        )
    return {name: equations[name] for name in file.compartments}


def _entries(
    moves: Sequence[MatchedFlow], infections: set[MatchedFlow], names: list[str], algebra: Algebra
) -> list[FlowEntry]:
    """One flow for the moves of one kind between two compartments. Each kind of death stays apart."""
    rates: dict[tuple[str | None, str | None, bool, object], list[sympy.Expr]] = defaultdict(list)
    for move in moves:
        kind = bool(contacts(move, algebra)) if move.target else move.rate
        rates[move.source, move.target, move in infections, kind].append(move.rate)

    def written(terms: list[sympy.Expr]) -> str:
        return as_text(compartments_last(factored(sympy.Add(*terms)), names))

    place = {name: position for position, name in enumerate([None, *names])}
    return [
        FlowEntry.model_validate(
            {"from": key[0], "to": key[1], "rate": written(rates[key]), "infection": key[2]}
        )
        for key in sorted(rates, key=lambda key: (key[1] is None, place[key[0]], place[key[1]]))
    ]
