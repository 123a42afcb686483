"""A forward model that is a system of equations, solved on a fixed mesh.

A *table* has a row for each solve: the parameters, the initial values and the order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fractb.analysis.equilibria.endemic import endemic_states
from fractb.analysis.field import solve_rows
from fractb.analysis.structure import structure
from fractb.arrays import Floats, Ints, Mask
from fractb.inference.forward.base import Forward, Pullback, Unknowns
from fractb.inference.gradients.tracing import Differentiable, columns, differentiable
from fractb.models.expressions import as_function
from fractb.models.model import Model, Quantity
from fractb.models.operator.orders import order_columns, state_orders
from fractb.solvers.planning import Plan
from fractb.solvers.task import Batch

_ITERATIONS_SHARE = 0.05  # of the tolerance for each interval, as their errors add up


def resolved_values(model: Model, values: Mapping[str, Floats], from_equilibrium: bool) -> dict[str, Floats]:
    """Every parameter and initial value, from the estimated ones and the order."""
    estimated = {name: values[name] for name, q in model.quantities.items() if q.prior and name in values}
    resolved = model.resolve(estimated, values["order"])
    if from_equilibrium:
        states = endemic_states(model, resolved, values["order"])
        resolved |= dict(zip(model.compartments, states.T, strict=True))
    return resolved


def batch_of(model: Model, resolved: Mapping[str, Floats], order: Floats, added_states: int) -> Batch:
    table = np.zeros((len(resolved) + added_states, len(order)))
    table[: len(resolved)] = list(resolved.values())
    parameters, initial = np.split(table.T, [len(model.parameters)], axis=1)
    return Batch(initial, parameters, state_orders(model, parameters, order, added_states))


def usable_rows(batch: Batch, model: Model) -> Mask:
    """A compartment cannot start below zero, though a state of a Python function can."""
    is_finite = np.isfinite(batch.initial.sum(axis=1) + batch.parameters.sum(axis=1))
    return is_finite if model.code else is_finite & (batch.initial.min(axis=1) >= 0)


@dataclass(frozen=True, eq=False)
class SolvedForward(Forward):
    """Its derivatives are exact, where the plan has them."""

    plan: Plan
    added_states: int  # which hold fractional totals
    from_equilibrium: bool
    is_resumed: bool = False  # if so, the values hold each compartment where the plan begins

    @property
    def method(self) -> str:
        return self.plan.method

    @property
    def steps(self) -> int:
        return self.plan.steps

    def error_on(self, values: Mapping[str, Floats]) -> Floats:
        """Estimated by refining the mesh."""
        return self.plan.error_on(self.batch(values))

    def loosened(self, rtol: float) -> "SolvedForward":
        if not self.plan.has_derivatives:
            return self
        return replace(self, plan=self.plan.loosened(rtol * _ITERATIONS_SHARE))

    @property
    def spare_edges(self) -> list[float]:
        return self.plan.spare_edges

    def without_edge(self, time: float) -> "SolvedForward":
        return replace(self, plan=self.plan.without_edge(time))

    def resumed_at(self, time: float) -> "SolvedForward":
        """One that answers only for periods after the model's `time`. This one must be ordinary."""
        return replace(self, plan=self.plan.after(time), is_resumed=True)

    def batch(self, values: Mapping[str, Floats]) -> Batch:
        resolved = resolved_values(self.model, values, self.from_equilibrium)
        if self.is_resumed:
            resolved |= {name: values[name] for name in self.model.compartments}
        return batch_of(self.model, resolved, values["order"], self.added_states)

    def predict(self, values: Mapping[str, Floats]) -> Floats:
        return self._solved(self.batch(values))

    def readings(self, unknowns: Unknowns, rows: Floats) -> Floats:
        return self._solved(self._batch(self._started(self.resolver(unknowns)(rows))))

    def _solved(self, batch: Batch) -> Floats:
        usable = usable_rows(batch, self.model)
        if usable.all():
            return self.plan.run(batch).values
        if not usable.any():
            return np.full((len(batch), self.count), np.nan)
        return _among(usable, self.plan.run(batch.take(usable)).values)

    def linearised(self, unknowns: Unknowns, rows: Floats) -> tuple[Floats, Pullback]:
        if not self.plan.has_derivatives:
            return super().linearised(unknowns, rows)
        resolve = self.resolver(unknowns)
        resolved = resolve(rows)
        table = self._started(resolved)
        usable = usable_rows(self._batch(table), self.model)
        if not usable.any():
            return np.full((len(rows), self.count), np.nan), lambda _: np.full(rows.shape, np.nan)
        in_order = unknowns.order.prior is not None or self._order_columns is not None
        result, pullback = self.plan.linearised(self._batch(table[usable]), in_order=in_order)

        def pull(weights: Floats) -> Floats:
            gradient, states = pullback(weights[usable]), len(self.model.compartments)
            order = gradient.order if self._order_columns is None else np.zeros(len(gradient))
            pulled = np.column_stack([gradient.parameters, gradient.initial[:, :states], order])
            if self._order_columns is not None:
                np.add.at(pulled.T, self._order_columns, gradient.order.T)
            if self.from_equilibrium:
                jacobian = self._equilibrium_jacobian(table[usable], resolved[usable])
                through = jacobian @ pulled[:, self._initial, None]
                pulled[:, self._initial] = 0
                pulled += through[:, :, 0]
            return resolve.pull(rows, _among(usable, pulled))[1]

        return _among(usable, result.values), pull

    def with_jacobian(self, unknowns: Unknowns, rows: Floats) -> tuple[Floats, Floats]:
        if not self.plan.has_derivatives:
            return super().with_jacobian(unknowns, rows)
        (count, size), acting = rows.shape, self.acting(unknowns)
        units = np.broadcast_to(np.eye(size)[acting], (count, len(acting), size))
        resolved, directions = self.resolver(unknowns).push(rows, units)
        table = self._started(resolved)
        usable = usable_rows(self._batch(table), self.model)
        jacobian = np.zeros((count, size, self.count))
        if not (usable.any() and acting):
            return self.readings(unknowns, rows), jacobian
        directions = directions[usable]
        if self.from_equilibrium:
            through = self._equilibrium_jacobian(table[usable], resolved[usable])
            directions[:, :, self._initial] = directions @ through
        result, jacobian[np.ix_(np.flatnonzero(usable), np.array(acting, int))] = self.plan.tangents(
            self._batch(table[usable]), self._batch(directions.reshape(-1, table.shape[1]))
        )
        return _among(usable, result.values), jacobian

    @cached_property
    def _order_columns(self) -> Ints | None:
        return order_columns(self.model, self.added_states)

    @cached_property
    def _initial(self) -> slice:
        """The columns of a table that hold the initial values."""
        return slice(len(self.model.parameters), -1)

    def is_ordinary(self, order: Quantity) -> bool:
        """Whether it is plain collocation at order 1, of a table's own parameters and initial values."""
        is_first_order = order.prior is None and float(order.formula) == 1
        is_plain = self._order_columns is None and not (self.added_states or self.from_equilibrium)
        return is_first_order and is_plain and self.method == "collocation" and self.plan.has_derivatives

    def resolver(self, unknowns: Unknowns) -> Differentiable:
        """From rows of values to a table."""
        return _resolver(self.model, unknowns.space.names, unknowns.fixed_order)

    def _started(self, table: Floats) -> Floats:
        """The table with the initial values that the solves start from."""
        if self.from_equilibrium:
            named = dict(zip(self.model.quantities, table.T, strict=False))
            table = table.copy()
            table[:, self._initial] = endemic_states(self.model, named, table[:, -1])
        return table

    def _batch(self, table: Floats) -> Batch:
        initial = table[:, self._initial]
        if self.added_states:
            initial = np.pad(initial, ((0, 0), (0, self.added_states)))
        order = table[:, -1 if self._order_columns is None else self._order_columns]
        return Batch(initial, table[:, : self._initial.start], order)

    def _equilibrium_jacobian(self, table: Floats, resolved: Floats) -> Floats:
        """(rows, table's columns, compartments). Where G(y, p) = 0, dy/dp = -(∂G/∂y)⁻¹ ∂G/∂p."""
        rows, width = np.hstack([resolved, table[:, self._initial]]), table.shape[1]
        units = np.broadcast_to(np.eye(rows.shape[1]), (*rows.shape, rows.shape[1]))
        jacobian = _imbalance(self.model).push(rows, units)[1].swapaxes(1, 2)
        return -solve_rows(jacobian[:, :, width:], jacobian[:, :, :width]).swapaxes(1, 2)


def _among(usable: Mask, part: Floats) -> Floats:
    """All the rows, from the usable ones."""
    if len(part) == len(usable):
        return part
    whole = np.full((len(usable), part.shape[1]), np.nan)
    whole[usable] = part
    return whole


@lru_cache(maxsize=16)
def _resolver(model: Model, names: tuple[str, ...], order: float) -> Differentiable:
    given = [name for name, quantity in model.quantities.items() if quantity.prior and name in names]

    def table(values: Any) -> Any:
        named = {"order": order} | {name: values[:, column] for column, name in enumerate(names)}
        resolved = model.resolver(given)(*(named[name] for name in given), named["order"])
        return columns([*resolved, named["order"]], len(values))

    return differentiable(table, len(names))


@lru_cache(maxsize=16)
def _imbalance(model: Model) -> Differentiable:
    """Of a table's row followed by a state: what `endemic_states` brings to zero."""
    shape, size = structure(model), len(model.compartments)
    rates = as_function([*model.derivatives.values()], [*model.parameters, "order", "t", *model.compartments])

    def imbalance(rows: Any) -> Any:
        initial, state = rows[:, -2 * size - 1 : -size - 1], rows[:, -size:]
        net = columns(rates(*rows.T[: -2 * size - 1], rows[:, -size - 1], 0.0, *state.T), len(rows))
        result = state - initial  # a counter stays as it was
        result[:, shape.live] = net[:, shape.live]
        for live in (group.live for group in shape.groups if group.conserved or group.scale_free):
            surplus = (state + net - initial)[:, live].sum(axis=1, keepdims=True)
            result[:, live] -= state[:, live] / state[:, live].sum(axis=1, keepdims=True) * surplus
        return result

    return differentiable(imbalance, len(model.parameters) + 2 * size + 1)
