"""Steady states of a set of flows, for many rows at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fractb.analysis.field import Field, ParameterSets, Transfers, solve_columns, split_step, stepped
from fractb.analysis.structure import structure
from fractb.arrays import Floats, Ints, Mask
from fractb.models.model import Model

_MOST_DENSE = 200  # compartments, past which a sparse product is quicker
_NEWTON_STEPS = 40  # a cap; near a root, a handful do
_STEEPEST_FALL = 0.95
_LAST_STEP = 1e-7  # Newton's error after such a step is its square


class Balance:
    """The flows `chosen`, to be balanced in the compartments `unknown` while the rest stay as they are.

    Each `held` set of compartments has no natural size, so it is balanced in shares at a given total.
    """

    def __init__(
        self, model: Model, chosen: Mask, unknown: Ints, held: Sequence[tuple[Ints, Ints]] = ()
    ) -> None:
        changes = structure(model).changes[unknown]
        chosen = chosen & changes.any(axis=0)
        flows = [flow for flow, wanted in zip(model.flows, chosen, strict=True) if wanted]
        self.unknown = unknown
        self.rates = Field(model, [flow.rate for flow in flows])
        self.changes = changes[:, chosen]
        self._adding: Any = self.changes
        if len(unknown) > _MOST_DENSE:
            from scipy.sparse import csr_array

            self._adding = csr_array(self.changes)
        self.leaves = (self.changes < 0).astype(float)
        self.inflow = ~self.leaves.any(axis=0)
        self.source = self.leaves.argmax(axis=0)
        self.transfers = Transfers(self.changes, self.changes < 0)
        # (positions among the unknowns, compartments whose initial values give the total)
        self.held = [(np.searchsorted(unknown, places), counted) for places, counted in held]

    def linearise(self, state: Floats, rows: ParameterSets) -> tuple[Floats, Floats]:
        """The imbalance, (unknowns, n), and its Jacobian, (n, unknowns, unknowns)."""
        parts = [self._linearise(state[:, part], rows.take(part), self.unknown) for part in rows.parts()]
        return np.hstack([net for net, _ in parts]), np.concatenate([jacobian for _, jacobian in parts])

    def imbalance(self, state: Floats, rows: ParameterSets) -> Floats:
        return self._linearise(state, rows, self.unknown[:1])[0]

    def _linearise(self, state: Floats, rows: ParameterSets, columns: Ints) -> tuple[Floats, Floats]:
        copies = stepped(state, columns)
        rates = self.rates(copies, rows.constants)
        flat = self._adding @ rates.reshape(len(rates), -1).view(float)
        net = flat.view(complex).reshape(len(self.unknown), *rates.shape[1:])
        for places, counted in self.held:
            people = copies[self.unknown[places]]
            total = people.sum(axis=0)
            net[places] += (
                people / total * (rows.initial[counted].sum(axis=0) - total - net[places].sum(axis=0))
            )
        return split_step(net)

    def approach(self, state: Floats, rows: ParameterSets) -> Floats:
        """The balance that holds if every rate per head stays as it is now. It is never negative."""
        size, present = len(self.unknown), state[self.unknown]
        rates = self.rates(state, rows.constants)
        people = present[self.source]
        per_head = np.where(people > 0, rates / people, 0.0)
        matrix = -self.transfers(per_head)
        leak = 1e-9 * per_head[~self.inflow].max(axis=0, initial=1e-9)  # keeps a closed group regular
        matrix[:, np.arange(size), np.arange(size)] += leak[:, None]
        present = solve_columns(matrix, self.changes[:, self.inflow] @ rates[self.inflow] + leak * present)
        for places, counted in self.held:
            present[places] *= rows.initial[counted].sum(axis=0) / present[places].sum(axis=0)
        state = state.copy()
        state[self.unknown] = present
        return state

    def relax(self, state: Floats, rows: ParameterSets, steps: int) -> Floats:
        """Damped approaches: slow, but they reach a stable balance from far away."""
        for _ in range(steps):
            state = (state + self.approach(state, rows)) / 2
        return state

    def newton(
        self, state: Floats, rows: ParameterSets, nonzero: Ints | None = None, falls: int = 12
    ) -> Floats:
        """Newton's method. Rows that do not end at a non-negative balance are NaN.

        The compartments `nonzero` move as a total and its shares, with their equations divided by the
        total. That removes the root at which they are all empty. A step that would take the total below
        zero is cut short, and a row is given up after more than `falls` such steps.
        """
        result, state, active = np.full(state.shape, np.nan), state.copy(), np.arange(len(rows))
        places = None if nonzero is None else np.searchsorted(self.unknown, nonzero)
        block = () if places is None else (slice(None), places[:, None], places)
        fallen = np.zeros(len(rows), np.int64)
        for _ in range(_NEWTON_STEPS):
            net, jacobian = self.linearise(state, rows)
            present = state[self.unknown]
            if places is not None:
                total = present[places].sum(axis=0)
                jacobian[block] -= (net[places] / total).T[:, :, None]
            step = -solve_columns(jacobian, net)
            if places is not None:
                growth = step[places].sum(axis=0) / total
                fallen[active] += growth < -_STEEPEST_FALL
                step *= _STEEPEST_FALL / np.maximum(-growth, _STEEPEST_FALL)
                growth = np.maximum(growth, -_STEEPEST_FALL)
                step[places] += growth * (step[places] - growth * present[places])
            present += step
            state[self.unknown] = present
            floor = 1e-9 * np.abs(present).max(axis=0)
            moved = (np.abs(step) / (np.abs(present) + floor)).max(axis=0)
            going = (moved > _LAST_STEP) & (fallen[active] <= falls)
            if not going.all():
                found = (moved <= _LAST_STEP) & (present >= -1e-5 * floor).all(axis=0)
                result[:, active[found]] = np.maximum(state[:, found], 0)
                state, rows, active = state[:, going], rows.take(going), active[going]
            if not len(active):
                break
        return result
