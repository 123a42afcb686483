"""Find the piecewise linear functions of time in a program, and make each a table of pieces.

As written, such a function is a sum with a term for every knot. Its table is filled in once a solve, and each
interval then pays only for the piece that it lies in.
"""

import math
from collections import Counter, defaultdict

from fractb.solvers.translation.program import Operation, Program, Varies

_FEWEST_KNOTS = 4
_Line = tuple[float, float]  # intercept and slope
_Hinge = dict[float, _Line]  # the line that is added from each knot onwards


def tabulate_piecewise(program: Program) -> None:
    """Replace long sums of steps and ramps in time with the operation "piecewise"."""
    results = program.derivatives + program.outputs + program.controls
    needed = program.needed_for(results)
    users = Counter(results)
    users.update(operand for position in needed for operand in program.operations[position].operands)
    summed = {each for at in needed if _is_linear(program, at) for each in program.operations[at].operands}
    lines: dict[int, _Line] = {}
    hinges: dict[int, _Hinge] = {program.time: {-math.inf: (0.0, 1.0)}}
    knots: Counter[int] = Counter()
    for position in needed:
        operation = program.operations[position]
        line = _line(operation, lines)
        if line:
            lines[position] = line
        elif hinge := _hinge(operation, lines):
            hinges[position], knots[position] = hinge, 1
        elif _is_linear(program, position):
            count = sum(knots[operand] for operand in operation.operands)
            if count >= _FEWEST_KNOTS and (users[position] > 1 or position not in summed):
                _replace(program, position, hinges, knots)
            else:
                knots[position] = count


def _is_linear(program: Program, position: int) -> bool:
    """Whether it depends on time, as a sum or a steady multiple."""
    name, operands, varies, _ = program.operations[position]
    if varies != Varies.WITH_TIME:
        return False
    return name == "add" or (name == "multiply" and min(map(program.varies, operands)) < varies)


def _line(operation: Operation, lines: dict[int, _Line]) -> _Line | None:
    """The operation as a + b t with plain numbers, if it is that."""
    if operation.name in ("number", "time"):
        return (operation.value, 0.0) if operation.name == "number" else (0.0, 1.0)
    if operation.name not in ("add", "multiply") or not all(each in lines for each in operation.operands):
        return None
    (a, b), (c, d) = (lines[each] for each in operation.operands)
    if operation.name == "add":
        return a + c, b + d
    return None if b and d else (a * c, a * d + b * c)


def _hinge(operation: Operation, lines: dict[int, _Line]) -> _Hinge | None:
    if operation.name not in ("step", "larger") or not all(each in lines for each in operation.operands):
        return None
    if operation.name == "step":  # other slopes could move the jump by a rounding error
        intercept, slope = lines[operation.operands[0]]
        return {-intercept: (1.0, 0.0)} if slope == 1 and math.isfinite(intercept) else None
    (a, b), (c, d) = sorted((lines[each] for each in operation.operands), key=lambda line: line[1])
    knot = (a - c) / (d - b) if d > b else math.inf
    return {-math.inf: (a, b), knot: (c - a, d - b)} if math.isfinite(knot) else None


def _replace(program: Program, root: int, hinges: dict[int, _Hinge], knots: Counter[int]) -> None:
    added: dict[float, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []), {-math.inf: ([], [])})
    rest = []
    terms = program.gradient(
        root, lambda at: at == root or (knots[at] > 0 and at not in hinges), Varies.NEVER
    )
    for term, coefficient in terms.items():
        if term in hinges:
            for knot, line in hinges[term].items():
                for sums, number in zip(added[knot], line, strict=True):
                    sums.append(program.product(coefficient, program.number(number)))
        elif program.varies(term) < Varies.WITH_TIME:
            added[-math.inf][0].append(program.product(coefficient, term))
        else:
            rest.append(program.product(coefficient, term))
    starts, pieces = sorted(added), [program.zero, program.zero]
    for knot in starts:
        pieces += [
            program.sum(program.sum(*new), old) for old, new in zip(pieces[-2:], added[knot], strict=True)
        ]
    program.knots.append(starts)
    function = program.store(
        Operation("piecewise", tuple(pieces[2:]), Varies.WITH_TIME, len(program.knots) - 1)
    )
    program.operations[root] = Operation("add", (function, program.sum(*rest)), Varies.WITH_TIME)
