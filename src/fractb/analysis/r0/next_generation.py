"""Reproduction numbers from the next-generation matrix.

F holds the new infections and V every other movement of the infected, both linearised at the disease-free
state. R0 is the spectral radius of F V⁻¹ (van den Driessche and Watmough, Mathematical Biosciences 180,
2002). `values` is what `Model.resolve` returns. Rows that cannot be computed are NaN.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike

from fractb.analysis.field import STEP, Field, ParameterSets, Transfers, solve_rows
from fractb.analysis.r0.disease_free import disease_free_near, disease_free_states
from fractb.analysis.r0.functions import reproduction_of_function
from fractb.analysis.r0.susceptibility import PRESENT, at_present_susceptibility
from fractb.analysis.structure import structure
from fractb.arrays import Floats, Ints
from fractb.models.expressions import as_function, names_in
from fractb.models.model import Model
from fractb.models.waiting.modes import SHIFT

_NUDGE = 1e-5  # relative change of a parameter, for central differences


def why_no_r0(model: Model) -> str | None:
    """Why the model has no R0 at any values, or None if it has one."""
    if model.code:
        reason = f"{model.name} has no R0. A System has one if it is given infected=[...] and infections=."
        return None if model.code.entry.infections else reason
    if not any(flow.infection for flow in model.flows):
        if model.derivation:
            return (
                f"{model.name} has no R0, because no term was found to be a new infection. Mark compartments "
                'with infected = true, or name the flows, as in infections = ["S -> E"].'
            )
        return f"{model.name} has no R0, because no flow is marked infection = true."
    imports = structure(model).imports
    if imports:
        return (
            f"{model.name} has no R0: people enter {imports[0].target} even when nobody is infected, "
            "so there is no disease-free equilibrium."
        )
    if not len(generations_of(model).entries):
        return f"{model.name} has no R0, because the newly infected never leave or infect anyone."
    return None


def reproduction_number(
    model: Model, values: Mapping[str, ArrayLike], order: ArrayLike, time: ArrayLike = 0.0
) -> Floats:
    """R0 for each row, with any rate that changes frozen at `time`."""
    return reproduction_of_rows(model, ParameterSets.of(model, values, order, time))


@np.errstate(all="ignore")
def reproduction_of_rows(model: Model, rows: ParameterSets) -> Floats:
    if why_no_r0(model):
        return np.full(len(rows), np.nan)
    if model.code:
        return np.concatenate([reproduction_of_function(model, rows.take(part)) for part in rows.parts()])
    generations = generations_of(model)
    return np.concatenate(
        [generations.radius(*generations.matrices(rows.take(part))) for part in rows.parts()]
    )


@np.errstate(all="ignore")
def effective_reproduction_number(
    model: Model,
    values: Mapping[str, ArrayLike],
    order: ArrayLike,
    state: Mapping[str, ArrayLike],
    time: ArrayLike,
) -> Floats:
    """The infections that one more infection would cause if the population stayed as it is in `state`.

    Everyone at the source of an infection flow counts, so a latent or recovered class that can be reinfected
    does. Population totals and rates per head keep their present values. The number is R0 at the disease-free
    state and 1 at an endemic equilibrium.
    """
    present = np.array(np.broadcast_arrays(*(np.atleast_1d(state[n]) for n in model.compartments), time)[:-1])
    rows = ParameterSets.of(model, values, order, np.broadcast_to(time, present.shape[1:]))
    if why_no_r0(model):
        return np.full(len(rows), np.nan)
    present = np.broadcast_to(present.astype(float), rows.initial.shape)
    return np.concatenate([_effective(model, rows.take(part), present[:, part]) for part in rows.parts()])


def _effective(model: Model, rows: ParameterSets, present: Floats) -> Floats:
    generations, free = generations_of(model), disease_free_states(model, rows)
    constants = np.concatenate([rows.constants, present])
    new = _present_infections(model).linearise(np.zeros(present.shape), constants, generations.infected)[1]
    actual = generations.field(present, rows.constants)[: len(generations.entries)].T
    linear = np.einsum("nij,jn->ni", new, present[generations.infected])
    new *= np.where(linear > 0, actual / linear, 1.0)[:, :, None]  # differs from 1 if transmission saturates
    moves = generations.matrices(rows, free)[1] + generations.moves_per_head(present, rows)
    return generations.radius(new, moves - generations.moves_per_head(free, rows))


@np.errstate(all="ignore")
def elasticities(
    model: Model,
    values: Mapping[str, ArrayLike],
    order: ArrayLike,
    time: ArrayLike = 0.0,
    names: Sequence[str] | None = None,
) -> dict[str, Floats]:
    """The normalised sensitivity index (p / R0) ∂R0/∂p of `names`, by default the parameters in the rates.

    The parameters and initial values that are derived from p follow it, and the others are held fixed.
    With w and v the left and right null vectors of F - R0 V, dR0 = w (dF - R0 dV) v / (w V v).
    """
    rows = ParameterSets.of(model, values, order, time)
    names = parameters_in_rates(model) if names is None else names
    if why_no_r0(model):
        return {name: np.full(len(rows), np.nan) for name in names}
    if model.code:
        return {name: _by_difference(model, rows, name) for name in names}
    parts = [_elasticities(model, rows.take(part), names) for part in rows.parts()]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _by_difference(model: Model, rows: ParameterSets, name: str) -> Floats:
    step = 1e-3  # far above the error of an R0 that is itself made of differences
    low, high = (reproduction_of_rows(model, _scaled(model, rows, name, np.exp(s))) for s in (-step, step))
    return np.round(np.log(high / low) / (2 * step), 5)


def parameters_in_rates(model: Model) -> list[str]:
    if model.code:
        return [name for name in model.parameters if name in model.code.entry.arguments]
    used = set().union(*(names_in(flow.rate) for flow in model.flows)) - {SHIFT}
    return [name for name in model.parameters if name in used]


def _scaled(model: Model, rows: ParameterSets, name: str, factor: float) -> ParameterSets:
    """The rows with one parameter times `factor`, and what is derived from it changed in proportion."""
    before = dict(zip(model.quantities, [*rows.constants[:-2], *rows.initial], strict=True))
    after = before | {name: factor * before[name]}
    order, time = rows.constants[-2:]
    for follower in model.followers(name):
        formula = model.quantities[follower].formula
        used = sorted(names_in(formula) - {"order"})
        evaluate = as_function([formula], [*used, "order"])
        old, new = (evaluate(*(each[n] for n in used), order)[0] for each in (before, after))
        after[follower] = np.where(old == 0, before[follower] + new, before[follower] * (new / old))
    return ParameterSets.of(model, after, order, time)


def _elasticities(model: Model, rows: ParameterSets, names: Sequence[str]) -> dict[str, Floats]:
    generations, free = generations_of(model), disease_free_states(model, rows)
    new, moves = generations.matrices(rows, free)
    free_near = disease_free_near(model, rows, free)
    r0 = generations.radius(new, moves)
    pencil = (r0 * (1 + 1e-10))[:, None, None] * moves
    pencil[:, generations.entries] -= new
    right, left = _null_vector(pencil), _null_vector(pencil.transpose(0, 2, 1))
    weights = np.concatenate([left[:, generations.entries], -r0[:, None] * left], axis=1).T
    scale = 2 * _NUDGE * r0 * np.einsum("ni,nij,nj->n", left, moves, right)

    def form(name: str, factor: float) -> Floats:
        nudged = _scaled(model, rows, name, factor)
        state = free_near(nudged).astype(complex)
        state.imag[generations.infected] = STEP * right.T
        return (weights * generations.field(state, nudged.constants).imag).sum(axis=0) / STEP

    indices = {name: (form(name, 1 + _NUDGE) - form(name, 1 - _NUDGE)) / scale for name in names}
    return {name: np.where(np.abs(index) < 1e-9, 0.0, index) for name, index in indices.items()}


def next_generation_terms(model: Model) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    """The new infections in each compartment that gets any, and each infected one's net other outflow."""
    names = list(model.compartments)
    infected = [names[position] for position in structure(model).infected]
    arriving: dict[str | None, list[sympy.Expr]] = defaultdict(list)
    for flow in model.flows:
        if flow.infection:
            arriving[flow.target].append(flow.rate)
    infections = {name: sympy.Add(*arriving[name]) for name in infected}
    moves = {name: infections[name] - model.derivatives[name] for name in infected}
    for flow in model.flows:
        if flow.is_delivery:  # its source only counts those who wait, so their leaving it decides nothing
            moves[str(flow.source)] -= flow.rate
    return {name: term for name, term in infections.items() if term != 0}, moves


class _Generations:
    def __init__(self, model: Model) -> None:
        new, moves = next_generation_terms(model)
        self.model = model
        self.infected = structure(model).infected
        self.entries: Ints = np.flatnonzero([name in new for name in moves])
        self.field = Field(model, [*new.values(), *moves.values()])
        self.arrivals = np.eye(len(moves))[None, :, self.entries]
        changes = structure(model).changes[self.infected]
        arrives = (changes > 0) & [not flow.infection for flow in model.flows]
        self.transfers = Transfers(1.0 * (changes < 0) - arrives, changes < 0)

    def matrices(self, rows: ParameterSets, state: Floats | None = None) -> tuple[Floats, Floats]:
        """The rows of F that are not zero, and V. `state` is the disease-free one, if it is at hand."""
        state = disease_free_states(self.model, rows) if state is None else state
        jacobian = self.field.linearise(state, rows.constants, self.infected)[1]
        return jacobian[:, : len(self.entries)], jacobian[:, len(self.entries) :]

    def moves_per_head(self, state: Floats, rows: ParameterSets) -> Floats:
        """The matrix like V that the rates per head out of the infected compartments make in this state."""
        shape, state = structure(self.model), state.copy()
        state[self.infected] = np.maximum(state[self.infected], 1e-40)
        return self.transfers(shape.rates(state, rows.constants)) / state[self.infected].T[:, None, :]

    def radius(self, new: Floats, moves: Floats) -> Floats:
        stays = solve_rows(moves, self.arrivals.repeat(len(moves), axis=0))
        matrix = new @ stays
        # A negative stay means that the infected multiply without any new infection.
        lowest = stays.min(axis=(1, 2))
        valid = np.isfinite(matrix).all(axis=(1, 2)) & (lowest >= -1e-9 * stays.max(axis=(1, 2)))
        valid &= matrix.min(axis=(1, 2)) >= -1e-9 * np.abs(matrix).max(axis=(1, 2))  # else a rate is negative
        radius = np.full(len(matrix), np.nan)
        single = len(self.entries) == 1
        roots = matrix[valid, 0] if single else np.linalg.eigvals(matrix[valid])
        radius[valid] = np.abs(roots).max(axis=1)
        return radius


generations_of = lru_cache(maxsize=32)(_Generations)


@lru_cache(maxsize=32)
def _present_infections(model: Model) -> Field:
    terms = [
        sympy.Add(
            *(at_present_susceptibility(model, f) for f in model.flows if f.infection and f.target == name)
        )
        for name in next_generation_terms(model)[0]
    ]
    return Field(model, terms, [PRESENT + name for name in model.compartments])


def _null_vector(nearly_singular: Floats) -> Floats:
    """Inverse iteration."""
    vector = np.ones((*nearly_singular.shape[:2], 1))
    for _ in range(2):
        vector = solve_rows(nearly_singular, vector)
        vector /= np.abs(vector).max(axis=1, keepdims=True)
    return vector[:, :, 0]
