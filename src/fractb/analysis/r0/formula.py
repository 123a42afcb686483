"""R0 as a formula, where one is short enough to read.

Nothing is ever expanded at large: every step is refused once its result passes a fixed size, and the formula
is kept only if it gives the numerical R0.
"""

from functools import reduce

import numpy as np
import sympy

from fractb.analysis.field import Field, ParameterSets
from fractb.analysis.r0.fractions import tidiest
from fractb.analysis.r0.next_generation import next_generation_terms, reproduction_of_rows, why_no_r0
from fractb.analysis.structure import structure
from fractb.models.empty_groups import GUARD
from fractb.models.expressions import Larger, names_in, symbol
from fractb.models.formulas.notation import factored, size, tidy
from fractb.models.formulas.spelling import spelled
from fractb.models.formulas.substitution import expand
from fractb.models.level_names import levels_in, with_levels, without_levels
from fractb.models.model import Model

_MOST_INFECTED = 14  # beyond it a symbolic inverse is slow, and no one could read it
_LARGEST_STEP = 1_500
_LARGEST_FORMULA = 220  # in nodes: a few printed lines
Matrix = list[list[sympy.Expr]]


class _TooLongError(Exception):
    pass


def r0_formula(model: Model, rows: ParameterSets) -> tuple[sympy.Expr | None, tuple[str, ...]]:
    """The formula, and the parameters that had to be taken at their value of zero to keep it short."""
    if why_no_r0(model) or len(structure(model).infected) > _MOST_INFECTED:
        return None, ()
    zeros = tuple(name for name, row in zip(model.parameters, rows.constants, strict=False) if row[0] == 0)
    for dropped in dict.fromkeys([(), zeros]):
        try:
            formula = _derive(model, {symbol(name): sympy.S.Zero for name in dropped})
        except _TooLongError:
            continue
        formula = _with_derived_initial_values(model, formula).xreplace({GUARD: sympy.S.Zero})
        if size(formula) <= 2 * _LARGEST_FORMULA:  # tidying seldom halves one
            formula = min(tidiest(formula), formula, key=lambda form: size(form) > _LARGEST_FORMULA)
        if size(formula) <= _LARGEST_FORMULA and _agrees(model, formula, rows):
            return _with_initial_values_marked(model, formula), dropped
    return None, ()


def _with_derived_initial_values(model: Model, formula: sympy.Expr) -> sympy.Expr:
    """Where `S` starts at `N - 1`, the formula must show that it follows `N`."""
    used = names_in(formula) & model.compartments.keys()
    if all(model.compartments[name].formula.is_Number for name in used):
        return formula
    initial = expand({name: quantity.formula for name, quantity in model.compartments.items()}, model.name)
    return formula.xreplace({symbol(name): initial[name] for name in used})


def _with_initial_values_marked(model: Model, formula: sympy.Expr) -> sympy.Expr:
    """As `S_0`, or as `S(0)` if any such name could be taken for R0 or for another of the model's."""
    people = names_in(formula) & {*model.compartments, *(model.base or model).compartments}
    taken = ["R0", *model.quantities, *model.observables]
    clashes = any(spelled(f"{without_levels(name)}_0", taken) in taken for name in people)
    mark = "(0)" if clashes else "_0"
    marked = {name: with_levels(without_levels(name) + mark, levels_in(name)) for name in people}
    return formula.xreplace({symbol(name): symbol(marked[name]) for name in people})


def _agrees(model: Model, formula: sympy.Expr, rows: ParameterSets) -> bool:
    if formula.has(sympy.nan, sympy.zoo):
        return False
    with np.errstate(all="ignore"):
        value = Field(model, [formula])(rows.initial, rows.constants)[0]
    return bool(np.allclose(value, reproduction_of_rows(model, rows), rtol=1e-9, atol=0))


def _derive(model: Model, zeros: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    new, moves = next_generation_terms(model)
    state = _disease_free(model, zeros)
    empty = {name: value for name, value in state.items() if value == 0} | zeros

    def linearised(terms: dict[str, sympy.Expr]) -> Matrix:
        jacobian = [
            [_derivative(_checked(term), symbol(name), empty) for name in moves] for term in terms.values()
        ]
        return [[tidy(tidy(entry).xreplace(state)) for entry in row] for row in jacobian]

    infections, exits = linearised(new), linearised(moves)
    names = list(moves)
    infectious = [k for k in range(len(names)) if any(row[k] != 0 for row in infections)]
    # Eliminating the infectious compartments last keeps each loop's return path in one denominator.
    turn = [k for k in range(len(names)) if k not in infectious] + infectious
    arrivals = [[sympy.Integer(int(names[k] == entry)) for entry in new] for k in turn]
    stays = dict(zip(turn, _solve([[exits[i][j] for j in turn] for i in turn], arrivals), strict=True))
    matrix = [
        [_factored(sympy.Add(*(row[k] * stays[k][j] for k in infectious))) for j in range(len(new))]
        for row in infections
    ]
    return _radius(model, matrix)


def _derivative(expression: sympy.Expr, name: sympy.Symbol, at: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """The derivative, with `at` put in. Most products vanish there, and are never differentiated."""
    if name.name not in names_in(expression):
        return sympy.S.Zero
    if expression.is_Symbol:
        return sympy.S.One
    if expression.is_Add:
        return sympy.Add(*(_derivative(term, name, at) for term in expression.args))
    if expression.is_Mul:
        there = [factor.xreplace(at) for factor in expression.args]
        rests = (sympy.Mul(*there[:k], *there[k + 1 :]) for k in range(len(there)))
        pairs = zip(expression.args, rests, strict=True)
        return sympy.Add(*(_derivative(factor, name, at) * rest for factor, rest in pairs if rest != 0))
    return expression.diff(name).xreplace(at)


def _radius(model: Model, matrix: Matrix) -> sympy.Expr:
    count = len(matrix)
    diagonal = [matrix[i][i] for i in range(count)]
    trace = _factored(sympy.Add(*diagonal))
    if count == 1 or _has_rank_one(model, matrix):
        return trace
    blocks = _blocks(matrix)
    if len(blocks) > 1:  # such as strains, each with a number of its own
        radii = [_radius(model, [[matrix[i][j] for j in block] for i in block]) for block in blocks]
        return reduce(Larger, [radius for radius in dict.fromkeys(radii) if radius != 0] or radii)
    if count > 2:
        raise _TooLongError
    crossing = _factored(matrix[0][1]) * _factored(matrix[1][0])
    first, second = map(_factored, diagonal)
    if trace == 0:
        return sympy.sqrt(crossing)
    return (first + second + sympy.sqrt((first - second) ** 2 + 4 * crossing)) / 2


def _blocks(matrix: Matrix) -> list[list[int]]:
    """The sets of rows that all lead to one another."""
    from scipy.sparse.csgraph import connected_components

    links = np.array([[entry != 0 for entry in row] for row in matrix])
    labels = connected_components(links, connection="strong")[1]
    return [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels.tolist())]


def _has_rank_one(model: Model, matrix: Matrix) -> bool:
    entries = [entry for row in matrix for entry in row]
    if any(entry.has(sympy.nan, sympy.zoo) for entry in entries):
        raise _TooLongError
    generator = np.random.default_rng(0)
    state, constants = (
        generator.uniform(0.2, 0.8, (n, 1)) for n in (len(model.compartments), len(model.parameters) + 2)
    )
    with np.errstate(all="ignore"):
        numbers = Field(model, entries)(state, constants).reshape(len(matrix), -1)
    return bool(np.isfinite(numbers).all() and np.linalg.matrix_rank(numbers, rtol=1e-11) <= 1)


def _disease_free(model: Model, zeros: dict[sympy.Symbol, sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
    shape, symbols = structure(model), [symbol(name) for name in model.compartments]
    state: dict[sympy.Symbol, sympy.Expr] = {symbols[i]: sympy.S.Zero for i in shape.infected}
    for group in (group for group in shape.groups if len(group.susceptible)):
        state |= {symbols[i]: sympy.S.Zero for i in group.members}
        occupied = [symbols[i] for i in (group.fed if len(group.fed) else group.susceptible)]
        everyone = sympy.Add(*(symbols[i] for i in group.members))
        if group.births != "constant" or group.conserved:
            state |= {name: name / sympy.Add(*occupied) * everyone for name in occupied}
            continue
        if len(occupied) > _MOST_INFECTED:
            raise _TooLongError
        others = {name: value for name, value in state.items() if name not in occupied} | zeros
        balances = [_checked(model.derivatives[name.name]).xreplace(others) for name in occupied]
        nobody = dict.fromkeys(occupied, sympy.S.Zero)
        exits = [[tidy(-_derivative(balance, name, {})) for name in occupied] for balance in balances]
        solved = _solve(exits, [[balance.xreplace(nobody)] for balance in balances])
        state |= {name: _factored(row[0]) for name, row in zip(occupied, solved, strict=True)}
    return state


def _solve(matrix: Matrix, right: Matrix) -> Matrix:
    """Gaussian elimination without pivoting, which a matrix of exit rates never needs."""
    count = len(matrix)
    rows = [[*left, *rest] for left, rest in zip(matrix, right, strict=True)]
    for pivot, pivot_row in enumerate(rows):
        for row in rows[pivot + 1 :]:
            if row[pivot] != 0:
                ratio = row[pivot] / pivot_row[pivot]
                row[:] = [
                    _factored(a - ratio * b) if b != 0 else a for a, b in zip(row, pivot_row, strict=True)
                ]
    solution: Matrix = [[] for _ in rows]
    for index, row in reversed(list(enumerate(rows))):
        for column, entry in enumerate(row[count:]):
            known = sympy.Add(*(row[k] * solution[k][column] for k in range(index + 1, count)))
            solution[index].append(_factored(_factored(entry - known) / row[index]))
    return solution


def _factored(expression: sympy.Expr) -> sympy.Expr:
    return factored(_checked(expression))


def _checked(expression: sympy.Expr) -> sympy.Expr:
    if size(expression) > _LARGEST_STEP:
        raise _TooLongError
    return expression
