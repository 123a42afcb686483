"""The chain rule, from search coordinates through the values and the solves to a function of both."""

from dataclasses import dataclass

import numpy as np

from fractb.arrays import Floats
from fractb.inference.forward.base import Forward, Unknowns
from fractb.inference.gradients.tracing import Differenced, Differentiable


@dataclass(frozen=True, eq=False)
class Composite:
    """`outer` takes rows of the readings, then the values, then any data. Unsolved rows give NaN."""

    unknowns: Unknowns
    forward: Forward
    outer: Differentiable

    def of_values(self, values: Floats, data: Floats | None = None) -> Floats:
        return self.outer(_joined(self.forward.readings(self.unknowns, values), values, data))

    @np.errstate(all="ignore")
    def gradient_in_values(self, values: Floats) -> tuple[Floats, Floats]:
        """Of a function with one result, by reverse sweeps: the cost of a few solves, at any size.

        A series too long to record has no cheap reverse sweep, so it is differenced along each unknown.
        """
        if isinstance(self.outer, Differenced) and self.outer.is_too_wide:
            result, jacobian = self._jacobian_in_values(values, None)
            return result[:, 0], jacobian[:, :, 0]
        readings, pull = self.forward.linearised(self.unknowns, values)
        result, weights = self.outer.pull(_joined(readings, values, None), np.ones((len(values), 1)))
        return result[:, 0], pull(weights[:, : self.forward.count]) + weights[:, self.forward.count :]

    def __call__(self, search: Floats, data: Floats | None = None) -> Floats:
        return self.of_values(self.unknowns.space.values(np.atleast_2d(search)), data)

    @np.errstate(all="ignore")
    def with_gradient(self, search: Floats) -> tuple[Floats, Floats]:
        values = self.unknowns.space.values(search)
        result, gradient = self.gradient_in_values(values)
        return result, gradient * self.unknowns.space.derivatives(search, values)

    @np.errstate(all="ignore")
    def with_jacobian(self, search: Floats, data: Floats | None = None) -> tuple[Floats, Floats]:
        """The results, and their derivatives shaped (rows, unknowns, results). None of those is NaN."""
        space = self.unknowns.space
        values = space.values(search)
        results, jacobian = self._jacobian_in_values(values, data)
        jacobian *= space.derivatives(search, values)[:, :, None]
        jacobian[~np.isfinite(jacobian)] = 0
        return results, jacobian

    def _jacobian_in_values(self, values: Floats, data: Floats | None) -> tuple[Floats, Floats]:
        readings, of_readings = self.forward.with_jacobian(self.unknowns, values)
        rows, count, size = _joined(readings, values, data), self.forward.count, values.shape[1]
        directions = np.zeros((len(rows), size, rows.shape[1]))
        directions[:, :, :count], directions[:, :, count : count + size] = of_readings, np.eye(size)
        return self.outer.push(rows, directions)


def _joined(readings: Floats, values: Floats, data: Floats | None) -> Floats:
    more = [] if data is None else [np.broadcast_to(data, (len(values), data.shape[-1]))]
    return np.concatenate([readings, values, *more], axis=1)
