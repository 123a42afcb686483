"""R0 of a system that is a Python function, with F and V by differences.

The function `infections` gives the new infections. V is what is left of the infected compartments' rates.
"""

from collections.abc import Callable

import numpy as np

from fractb.analysis.field import ParameterSets, solve_rows
from fractb.arrays import Floats
from fractb.models.code import Function, stand_ins
from fractb.models.expressions import as_function
from fractb.models.model import Model
from fractb.solvers.translation.callbacks import at_rows

_SEED = 1e-9  # of the population: so few infected that the rates are linear in them
_SHIFT = 1e-6  # of the population, for the Jacobian of the uninfected
_STRIDE = 1e5  # a step of implicit Euler, in the quickest time scale; longer ones would magnify rounding
_STEPS = 12


def reproduction_of_function(model: Model, rows: ParameterSets) -> Floats:
    """The spectral radius of F V⁻¹ for each row, or NaN."""
    assert model.code is not None and model.code.functions.infections is not None
    functions, size, count = model.code.functions, len(model.compartments), model.code.entry.infections
    known = dict(zip([*model.parameters, "order", "t"], rows.constants, strict=True))
    arguments = np.array([known[name] for name in model.code.entry.arguments]).reshape(-1, len(rows)).T
    infected = [list(model.compartments).index(name) for name in model.infected]

    def evaluated(function: Function, count: int, states: Floats) -> Floats:
        if function not in functions.formulas:
            return at_rows(function, count, known["t"], states, arguments)
        names = ["t", *(each.name for each in (*stand_ins("y", size), *stand_ins("p", arguments.shape[1])))]
        results = as_function(functions.formulas[function], names)(known["t"], *states.T, *arguments.T)
        return np.column_stack([each + np.zeros(len(states)) for each in results])

    def rates(states: Floats) -> Floats:
        return evaluated(functions.main, size, states)

    def new_infections(states: Floats) -> Floats:
        """A function may give one for each compartment, one for each infected one, or the first's alone."""
        assert functions.infections is not None
        found = evaluated(functions.infections, count, states)
        return found[:, infected] if count == size else np.pad(found, ((0, 0), (0, len(infected) - count)))

    free = _disease_free(rates, rows.initial.T, infected)
    seed = _SEED * np.abs(free).sum(axis=1, keepdims=True)
    seeded = [free + seed * np.eye(size)[column] for column in infected]
    new = np.stack([new_infections(state) / seed for state in seeded], axis=2)
    net = np.stack([rates(state)[:, infected] / seed for state in seeded], axis=2)
    generations = solve_rows(new - net, new)
    is_known = np.isfinite(generations).all(axis=(1, 2)) & (free.min(axis=1) > -seed[:, 0])
    is_known &= np.abs(rates(free)[:, infected]).max(axis=1) <= 1e-3 * seed[:, 0]  # or infection is imported
    r0 = np.full(len(rows), np.nan)
    r0[is_known] = np.abs(np.linalg.eigvals(generations[is_known])).max(axis=1)
    return r0


def _disease_free(rates: Callable[[Floats], Floats], initial: Floats, infected: list[int]) -> Floats:
    """Everyone starts in the compartments that infection drains. Then births and deaths balance."""
    others = np.delete(np.arange(initial.shape[1]), infected)
    total = initial.sum(axis=1, keepdims=True)
    healthy = initial.copy()
    healthy[:, infected] = 0
    seeded = healthy.copy()
    seeded[:, infected] = _SHIFT * total
    drained = (rates(healthy) - rates(seeded)).clip(0) * (healthy > 0)
    weights = healthy * (drained >= _SHIFT * drained.max(axis=1, keepdims=True))
    state = total * weights / weights.sum(axis=1, keepdims=True)
    for _ in range(_STEPS):
        net = rates(state)[:, others]
        if not (np.abs(net) > 1e-14 * total).any():
            break
        shifted = (rates(state + _SHIFT * total * np.eye(state.shape[1])[column]) for column in others)
        jacobian = np.stack([(each[:, others] - net) / (_SHIFT * total) for each in shifted], axis=2)
        damping = (np.abs(jacobian).max(axis=(1, 2), keepdims=True) + 1e-300) / _STRIDE
        state[:, others] += solve_rows(damping * np.eye(len(others)) - jacobian, net[:, :, None])[:, :, 0]
        # Births in proportion to the population fix only its shares, so it keeps its initial size.
        size = state.sum(axis=1, keepdims=True)
        state *= np.where(size < 1e-3 * total, total / size, 1)
    return state
