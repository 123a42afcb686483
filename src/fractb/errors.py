"""The errors that fractb raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class FractbError(Exception):
    """A failure whose message names its cause and remedy."""


class InputError(FractbError, ValueError):
    """A file, option or value that cannot be used. Commands exit with 2."""


class SolverError(FractbError, ArithmeticError):
    """A system that could not be solved."""


class FractbWarning(UserWarning):
    """A result that stands but should not be taken at face value."""


def suggestion(word: str, known: Iterable[str], most: int = 15) -> str:
    """A sentence that offers the nearest known word, or else lists the choices."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=0.7)
    if near:
        return f'Did you mean "{by_folded[near[0]]}"?'
    if not choices:
        return "There are none."
    return f"The choices are: {', '.join(choices[:most])}{', ...' if len(choices) > most else '.'}"
