"""The population before any infection, at which R0 is taken."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from fractb.analysis.field import ParameterSets, solve_columns, solve_rows
from fractb.analysis.steady import Balance
from fractb.analysis.structure import structure
from fractb.arrays import Floats
from fractb.models.model import Model


def disease_free_states(model: Model, rows: ParameterSets) -> Floats:
    """(compartments, n). Births balance deaths; without births, everyone there at first is susceptible.

    Births in proportion to the population fix only its shares, so it keeps its initial size.
    """
    groups, state, balance = structure(model).groups, _uninfected(model, rows), disease_free_balance(model)
    if balance is None:
        return state
    if _is_linear(model):
        net, jacobian = balance.linearise(state, rows)
        before = state[balance.unknown]
        births = net - np.einsum("nij,jn->in", jacobian, before)
        after = -solve_columns(jacobian, births)
        after[:, (after < -1e-12 * np.abs(after).max(axis=0)).any(axis=0)] = np.nan
        # A birth rate set to zero leaves only rounding error in `births`.
        barren = np.abs(births).max(axis=0) <= 1e-14 * np.abs(net).max(axis=0)
        state[balance.unknown] = np.where(barren, before, after + 0.0)
        return state
    nonlinear = any(group.births == "nonlinear" for group in groups)
    return balance.newton(balance.relax(state, rows, 60) if nonlinear else state, rows)


def disease_free_near(model: Model, rows: ParameterSets, known: Floats) -> Callable[[ParameterSets], Floats]:
    """The same to first order, for rows very near these, whose states are `known`, from one Jacobian."""
    balance = disease_free_balance(model)
    if balance is None or _is_linear(model):
        return partial(disease_free_states, model)
    jacobian = balance.linearise(known, rows)[1]
    inverse = solve_rows(jacobian, np.broadcast_to(np.eye(len(balance.unknown)), jacobian.shape))

    def near(nudged: ParameterSets) -> Floats:
        state = _uninfected(model, nudged)
        state[balance.unknown] = known[balance.unknown]
        state[balance.unknown] -= np.einsum("nij,jn->in", inverse, balance.imbalance(state, nudged))
        return state

    return near


def _is_linear(model: Model) -> bool:
    return all(group.births in ("none", "constant") for group in structure(model).groups)


def _uninfected(model: Model, rows: ParameterSets) -> Floats:
    """The initial state with everyone made susceptible."""
    state = rows.initial.copy()
    for group in structure(model).groups:
        if len(group.susceptible):
            weights = rows.initial[group.susceptible] + 1e-300
            state[group.members] = 0
            state[group.susceptible] = weights / weights.sum(axis=0) * rows.initial[group.members].sum(axis=0)
    state[structure(model).infected] = 0
    return state


@lru_cache(maxsize=32)
def disease_free_balance(model: Model) -> Balance | None:
    groups = [group for group in structure(model).groups if len(group.fed)]
    if not groups:
        return None
    held = [(g.fed, g.live) for g in groups if g.births == "proportional" or g.conserved]
    return Balance(model, structure(model).persistent, np.sort(np.concatenate([g.fed for g in groups])), held)
