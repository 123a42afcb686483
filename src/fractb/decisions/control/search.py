"""The least cost, by L-BFGS-B on the exact gradient of the cost that the solver computes.

No adjoint equation is written down, so the operator and the order make no difference to the method.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from fractb.arrays import Floats
from fractb.decisions.control.problem import ControlProblem
from fractb.errors import SolverError
from fractb.inference.forward.solved import SolvedForward

_STARTS = (0.5, 0.05, 0.95)  # constant controls, as shares of their ranges
_COARSE = 4  # knots apart, in the searches from those starts
_ROUGH_RTOL, _MOST_ITERATIONS = 1e-4, 1500
_STATIONARY = 1e-3  # the projected gradient, as a share of the cost over the whole range


class Found(NamedTuple):
    levels: Floats  # (controls, knots)
    cost: float
    gain: float  # over the best with fewer knots, from which it started
    iterations: int
    converged: bool


class Objective:
    """The mean cost and its gradient, for levels given as shares of each control's range."""

    def __init__(
        self, problem: ControlProblem, values: Mapping[str, Floats], near: Floats, rtol: float
    ) -> None:
        self.low, self.high = np.array(list(problem.aim.bounds.values())).T[:, :, None]
        pilot = problem.under(values, self.levels(near))
        self.forward: SolvedForward = problem.forward(pilot, rtol)
        self.batch = self.forward.batch(pilot)
        places = {name: place for place, name in enumerate(problem.dynamics.model.parameters)}
        self.columns = [places[name] for name in problem.names]

    def levels(self, shares: Floats) -> Floats:
        return np.clip(self.low + shares * (self.high - self.low), self.low, self.high)

    def __call__(self, shares: Floats) -> tuple[float, Floats]:
        self.batch.parameters[:, self.columns] = self.levels(shares).ravel()
        result, pullback = self.forward.plan.linearised(self.batch, in_order=False)
        gradient = pullback(np.ones(result.values.shape)).parameters[:, self.columns].mean(axis=0)
        return float(result.values.sum(axis=1).mean()), gradient.reshape(shares.shape) * (
            self.high - self.low
        )


def least_cost(problem: ControlProblem, values: Mapping[str, Floats], rtol: float) -> Found:
    """Coarse searches from three starts, as a cost may have several minima. The best is then refined."""
    times, shape = problem.times, (len(problem.aim.bounds), len(problem.times))
    coarse = np.unique(np.append(times[::_COARSE], times[-1]))
    spread = np.array([np.interp(times, coarse, unit) for unit in np.eye(len(coarse))])
    tried, failure = [], ""
    for share in _STARTS:
        try:
            objective = Objective(problem, values, np.full(shape, share), _ROUGH_RTOL)
            tried.append(_descend(objective, np.full((shape[0], len(coarse)), share), coarse, spread, 1e-7))
        except SolverError as error:
            failure = failure or str(error)
    if not tried:
        raise SolverError(f"The cost cannot be computed for low, middle or high controls. {failure}")
    best = min(tried, key=lambda found: found.cost)
    found = _final(problem, values, best.levels, rtol)
    return found._replace(iterations=found.iterations + best.iterations)


def improved(problem: ControlProblem, values: Mapping[str, Floats], levels: Floats, rtol: float) -> Found:
    """The least cost near these levels."""
    low, high = np.array(list(problem.aim.bounds.values())).T[:, :, None]
    return _final(problem, values, ((levels - low) / (high - low)).clip(0, 1), rtol)


def _final(problem: ControlProblem, values: Mapping[str, Floats], start: Floats, rtol: float) -> Found:
    objective = Objective(problem, values, start, rtol)
    found = _descend(objective, start, problem.times, np.eye(len(problem.times)), 1e-5 * rtol)
    return found._replace(levels=objective.levels(found.levels), gain=objective(start)[0] - found.cost)


def _descend(objective: Objective, start: Floats, times: Floats, spread: Floats, tolerance: float) -> Found:
    """`spread` takes shares at these `times` to those at all the knots, which are what it returns.

    Each unknown is scaled by the root of the time that it acts for, so that uneven knots weigh alike.
    """
    first, gradient = objective(start @ spread)
    if not np.isfinite(first + gradient.sum()):
        raise SolverError(
            "The cost or its gradient is not finite. Look for a log, a root or a division at zero."
        )
    padded = np.pad(times, 1, "edge")
    roots = np.sqrt((padded[2:] - padded[:-2]) / (2 * np.ptp(times)))
    size = abs(first) or float(np.abs(gradient).sum()) or 1.0

    def scaled(flat: Floats) -> tuple[float, Floats]:
        cost, gradient = objective(flat.reshape(start.shape) / roots @ spread)
        if not np.isfinite(cost + gradient.sum()):
            return first / size + 10, 0 * flat  # a wall, from which the line search steps back
        return cost / size, (gradient @ spread.T / roots).ravel() / size

    upper = np.broadcast_to(roots, start.shape).ravel()
    result = scipy.optimize.minimize(
        scaled,
        (start * roots).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(0, upper),
        options={"ftol": tolerance, "gtol": 1e-9, "maxiter": _MOST_ITERATIONS, "maxcor": 20},
    )
    cost, gradient = scaled(result.x)
    stationary = np.linalg.norm((result.x - gradient).clip(0, upper) - result.x) < _STATIONARY
    shares = result.x.reshape(start.shape) / roots @ spread
    return Found(shares, cost * size, 0.0, result.nit, bool(stationary or result.success))
