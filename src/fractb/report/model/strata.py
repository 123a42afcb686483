"""A model's strata in words, to stand beside its diagram and equations for one population."""

import sympy

from fractb.models.formulas.notation import as_text
from fractb.models.model import Model
from fractb.models.strata.levels import Stratum
from fractb.text import in_words

_MOST_MOVES = 6


def stratum_heading(stratum: Stratum) -> str:
    covered = f"{in_words(stratum.compartments)}" if stratum.partial else "Every compartment"
    verb = "are" if stratum.partial and len(stratum.compartments) > 1 else "is"
    within = "".join(f" at {in_words(levels)}" for levels in stratum.within.values())
    return f"{covered} {verb} divided by {stratum.name}{within}: {', '.join(stratum.levels)}."


def strata_facts(model: Model) -> dict[str, str]:
    return {stratum.name: " ".join(_sentences(stratum)) for stratum in model.strata}


def _sentences(stratum: Stratum) -> list[str]:
    sentences = [stratum_heading(stratum)]
    if stratum.enter:
        entered = [level for level, share in stratum.enter.items() if share != 0]
        sentences.append(f"People enter at {in_words(entered)}.")
    moves = [
        f"from {move.source} to {move.target} at the rate {_short(move.rate)}"
        + (f" in {in_words(move.compartments)}" if move.compartments != stratum.compartments else "")
        for move in stratum.moves
    ]
    if moves:
        more = [f"in {len(moves) - _MOST_MOVES} more ways"] * (len(moves) > _MOST_MOVES)
        sentences.append(f"They move {in_words(moves[:_MOST_MOVES] + more)}.")
    if stratum.mixing:
        sentences.append("A matrix weighs the contacts between levels.")
    if stratum.parameters:
        sentences.append(f"Each level has its own {in_words(list(stratum.parameters))}.")
    return sentences


def _short(rate: sympy.Expr) -> str:
    return as_text(rate.xreplace({value: sympy.Float(value, 3) for value in rate.atoms(sympy.Float)}))
