"""A model, its data and its unknowns: everything needed to evaluate a likelihood."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.inference.forward.base import Forward, Request, Unknowns
from fractb.inference.gradients.tracing import differentiable
from fractb.inference.observation.base import Values
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.composite import Composite
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.posterior import NormalPosterior
from fractb.inference.problem.space import Space
from fractb.inference.problem.target import Target
from fractb.models.expressions import number
from fractb.models.model import Model, Quantity


@dataclass(frozen=True, eq=False)
class Problem:
    """Methods take rows of search coordinates (see `space`) and treat them as one batch.

    A row that cannot be solved gives NaN residuals and a log density of minus infinity.
    """

    dynamics: Dynamics
    targets: tuple[Target, ...]
    order: Quantity
    forward: Forward  # answers for the targets' fitted periods
    notes: tuple[str, ...] = ()  # each choice made for the user
    counted: Mask | None = None  # the fitted periods that count in the likelihood; default: all

    @property
    def model(self) -> Model:
        return self.dynamics.model

    @property
    def clock(self) -> Clock:
        return self.dynamics.clock

    def answer(self, requests: Sequence[Request], values: Values) -> list[Floats]:
        """What the model says about any periods, on a mesh chosen for these values."""
        return self.dynamics.answer(requests, values)

    def curves(self, values: Values) -> list[Floats]:
        """Each series' expected values in all its periods, fitted or not."""
        requests = [target.request(target.series.start, target.series.end) for target in self.targets]
        return [
            target.reported(answer, target.series.start, target.series.end, values)
            for target, answer in zip(self.targets, self.answer(requests, values), strict=True)
        ]

    @property
    def main(self) -> Target:
        """The series under `[data]`, which is the one that is forecast and backtested."""
        return self.targets[0]

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """The model's unknowns, the order, and what belongs to the observation models."""
        return quantities_of(self.model, self.order, self.targets)

    @cached_property
    def space(self) -> Space:
        return Space([quantity for quantity in self.quantities.values() if quantity.prior])

    @cached_property
    def is_noise(self) -> Mask:
        """Which unknowns leave the expected values alone."""
        return np.array([self.quantities[name].role == "noise" for name in self.space.names], dtype=bool)

    @cached_property
    def observed(self) -> Floats:
        """The fitted values of every series, end to end."""
        return np.concatenate([target.data.value for target in self.targets])

    @cached_property
    def columns(self) -> list[slice]:
        """Where each target lies in `observed`."""
        ends = np.cumsum([len(target.data) for target in self.targets])
        return [slice(end - len(target.data), end) for end, target in zip(ends, self.targets, strict=True)]

    @cached_property
    def _fixed(self) -> dict[str, float]:
        return {name: float(q.formula) for name, q in self.quantities.items() if not q.prior}

    def values(self, search: Floats) -> dict[str, Floats]:
        """Each of `quantities` by name, with one value for each row."""
        return self.named(self.space.values(np.atleast_2d(search)))

    def named(self, rows: Floats) -> dict[str, Floats]:
        """The same for rows of values."""
        fixed = {name: np.full(len(rows), value) for name, value in self._fixed.items()}
        return dict(zip(self.space.names, rows.T, strict=True)) | fixed

    def expected(self, values: Values) -> list[Floats]:
        """Each target's expected data in its fitted periods."""
        return self._reported(self.forward(values), values)

    def _reported(self, modelled: list[Floats], values: Values) -> list[Floats]:
        expected: list[Floats] = []
        for target, answer in zip(self.targets, modelled, strict=True):
            curve = target.reported(answer, target.data.start, target.data.end, values)
            expected.append(curve * target.ratio.factor(modelled) if target.ratio else curve)
        return expected

    def terms(self, search: Floats, observed: Floats | None = None) -> tuple[Floats, Floats]:
        """Residuals r and log scales s of each fitted value, whose log density is -r²/2 - s.

        `observed` may hold other data than the real ones, with one data set for each row.
        """
        both = self._term_function(search, self.observed if observed is None else observed)
        return both[:, : len(self.observed)], both[:, len(self.observed) :]

    def term_jacobians(self, search: Floats, observed: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The residuals, then their derivatives and the log scales', shaped (rows, unknowns, values)."""
        both, jacobian = self._term_function.with_jacobian(
            search, self.observed if observed is None else observed
        )
        count = len(self.observed)
        return both[:, :count], jacobian[:, :, :count], jacobian[:, :, count:]

    @cached_property
    def _term_function(self) -> Composite:
        """Of search coordinates and a data set: the residuals, and then the log scales."""
        return self._composite(self._terms, len(self.observed))

    @cached_property
    def plain_residuals(self) -> Composite:
        """Of search coordinates: what least squares minimises, before each series is scaled."""

        def residuals(expected: list[Floats], values: Values, _: Floats) -> Floats:
            pairs = zip(self.targets, expected, strict=True)
            return np.hstack([t.errors.plain_residuals(t.data.value, curve) for t, curve in pairs])

        return self._composite(residuals)

    @cached_property
    def log_likelihood(self) -> Composite:
        """With every constant, so that models can be compared."""

        def total(expected: list[Floats], values: Values, _: Floats) -> Floats:
            both, count = self._terms(expected, values, self.observed), len(self.observed)
            return -(0.5 * both[:, :count] ** 2 + both[:, count:]).sum(axis=1, keepdims=True)

        return self._composite(total)

    def _terms(self, expected: list[Floats], values: Values, observed: Floats) -> Floats:
        residuals, scales = [], []
        for target, curve, columns in zip(self.targets, expected, self.columns, strict=True):
            residual, scale = target.errors.terms(observed[..., columns], curve, target.own_values(values))
            residuals.append(residual)
            scales.append(np.broadcast_to(scale, residual.shape))
        both = np.hstack([*residuals, *scales])
        if self.counted is not None:
            both[:, np.tile(~self.counted, 2)] = 0
        return both

    def _composite(
        self, function: Callable[[list[Floats], Values, Floats], Floats], more: int = 0
    ) -> Composite:
        """From a function of the expected data, the named values and `more` further columns."""
        first, last = self.forward.count, self.forward.count + len(self.space)

        def of_rows(rows: Floats) -> Floats:
            values = self.named(rows[:, first:last])
            return function(
                self._reported(self.forward.answers(rows[:, :first]), values), values, rows[:, last:]
            )

        return Composite(Unknowns(self.space, self.order), self.forward, differentiable(of_rows, last + more))

    def __getstate__(self) -> dict[str, Any]:
        """What is cached holds local functions, so only the fields travel to another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def pointwise(self, search: Floats) -> Floats:
        """The log density of each fitted value, given the earlier ones."""
        residuals, scales = self.terms(search)
        densities = -0.5 * residuals**2 - scales
        return np.where(np.isfinite(densities), densities, -np.inf)

    def cost(self, search: Floats) -> Floats:
        """-2 log likelihood plus the penalty of the shaped priors, which is least at the peak."""
        return -2 * self.pointwise(search).sum(axis=1) + (self.space.penalty(search) ** 2).sum(axis=1)

    @cached_property
    def log_posterior(self) -> NormalPosterior:
        """Of rows of normal coordinates."""
        return NormalPosterior(self.log_likelihood)

    @cached_property
    def sampled(self) -> NormalPosterior:
        """The same, more quickly: a sampler takes no differences, so its solves need not be smooth."""
        return self.log_posterior.solved_by(self.forward.loosened(self.dynamics.rtol))

    def simulate(self, search: Floats, rng: np.random.Generator) -> Floats:
        """A new data set like `observed` for each row, or NaN where the row cannot be solved."""
        values = self.values(search)
        return self.simulate_around(self.expected(values), values, rng)

    def simulate_around(self, curves: list[Floats], values: Values, rng: np.random.Generator) -> Floats:
        """The same, given what is `expected` at the values."""
        parts = []
        for target, expected in zip(self.targets, curves, strict=True):
            solved = np.isfinite(expected)
            data = target.errors.simulate(
                np.where(solved, expected, 0).clip(0), target.own_values(values), rng
            )
            parts.append(np.where(solved, data, np.nan))
        return np.hstack(parts)

    def refined_for(self, search: Floats) -> Problem:
        """This problem on a mesh that meets the tolerance at these rows, with room for others nearby."""
        rtol = self.dynamics.rtol / 4
        return replace(self, forward=self.dynamics.forward(self.forward.requests, self.values(search), rtol))

    def with_order(self, order: float) -> Problem:
        return replace(self, order=Quantity("order", number(order), None, self.order.description))

    def carry_over(self, other: Problem, search: Floats) -> Floats:
        """Rows of another problem's coordinates as this one's. Unknowns that it lacks take their starts."""
        known = other.values(search)
        values = np.tile(self.space.values(self.space.start), (len(known["order"]), 1))
        for column, name in enumerate(self.space.names):
            values[:, column] = known.get(name, values[:, column])
        return self.space.search_of(values)


def quantities_of(model: Model, order: Quantity, targets: Sequence[Target]) -> dict[str, Quantity]:
    estimated = [quantity for quantity in model.quantities.values() if quantity.prior]
    return {q.name: q for q in (*estimated, order, *(q for target in targets for q in target.quantities))}
