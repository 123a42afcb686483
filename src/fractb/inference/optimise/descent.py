"""Levenberg-Marquardt for many related problems at once.

Profiles, bootstraps and approximate draws each need hundreds of small minimisations. lmfit runs one at
a time; here each iteration of all of them is a single call to the batch solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fractb.analysis.field import solve_rows
from fractb.arrays import Floats, Ints, Mask

# (rows, the problem that each belongs to) -> residuals r and log scales s. The cost is Σr² + 2Σs.
Terms = Callable[[Floats, Ints], tuple[Floats, Floats]]
# The same -> r, and the derivatives of r and of s, each shaped (rows, unknowns, terms).
Jacobians = Callable[[Floats, Ints], tuple[Floats, Floats, Floats]]
_STEP = 1e-6
_DAMPINGS = np.array([0.03, 1.0, 30.0])  # tried side by side, relative to the last that worked
_MOST_CELLS = 1_000_000  # in the Jacobians held at once


@dataclass(frozen=True, eq=False)
class Minima:
    points: Floats
    costs: Floats  # infinite where the start could not be evaluated
    curvature: Floats  # half the cost's expected second derivative, at each point


def minimise_each(
    terms: Terms,
    starts: Floats,
    bounds: tuple[Floats, Floats],
    free: Mask | None = None,
    iterations: int = 60,
    tolerance: float = 2e-3,
    jacobians: Jacobians | None = None,
) -> Minima:
    """Minimise from each row of `starts`, moving the `free` coordinates within the bounds.

    Without `jacobians`, the derivatives come from differences.
    """
    jacobians = jacobians or partial(_differences, terms, bounds[1])
    count, size = starts.shape
    points = np.array(starts)
    free = np.broadcast_to(True if free is None else free, points.shape)
    residuals, scales = terms(points, np.arange(count))
    costs, damping = _cost(residuals, scales), np.full(count, 1.0)
    curvature = np.tile(np.eye(size), (count, 1, 1))
    group = max(1, _MOST_CELLS // (residuals.shape[1] * (size + 1)))
    stalls = np.where(np.isfinite(costs), 0, 2)
    for _ in range(iterations):
        unfinished = np.flatnonzero(stalls < 2)
        for rows in (unfinished[first : first + group] for first in range(0, len(unfinished), group)):
            gradient, curvature[rows] = _derivatives(*jacobians(points[rows], rows))
            pushing_out = ((points[rows] <= bounds[0]) & (gradient > 0)) | (
                (points[rows] >= bounds[1]) & (gradient < 0)
            )
            moving = free[rows] & ~pushing_out
            dampings = damping[rows, None] * _DAMPINGS
            trials = np.clip(
                points[rows, None] + _steps(gradient, curvature[rows], moving, dampings), *bounds
            )
            trial_costs = _cost(*terms(trials.reshape(-1, size), np.repeat(rows, len(_DAMPINGS))))
            trial_costs = trial_costs.reshape(dampings.shape)
            pick = np.arange(len(rows)), trial_costs.argmin(axis=1)
            gain = costs[rows] - trial_costs[pick]
            better = gain > 0
            points[rows[better]], costs[rows[better]] = trials[pick][better], trial_costs[pick][better]
            damping[rows] = np.clip(np.where(better, dampings[pick], damping[rows] * 1e3), 1e-3, 1e12)
            small = np.where(better, gain < tolerance, damping[rows] > 1e8)
            stalls[rows] = np.where(small, stalls[rows] + 1, 0)
        if not len(unfinished):
            break
    return Minima(points, costs, curvature)


def _cost(residuals: Floats, scales: Floats) -> Floats:
    with np.errstate(all="ignore"):
        cost = (residuals**2).sum(axis=1) + 2 * scales.sum(axis=1)
    return np.where(np.isfinite(cost), cost, np.inf)


def _derivatives(residuals: Floats, jacobian_r: Floats, jacobian_s: Floats) -> tuple[Floats, Floats]:
    """Half the gradient, and the information: the outer products of the derivatives of r and of s."""
    gradient = np.einsum("pij,pj->pi", jacobian_r, residuals) + jacobian_s.sum(axis=2)
    return gradient, jacobian_r @ jacobian_r.swapaxes(1, 2) + jacobian_s @ jacobian_s.swapaxes(1, 2)


def _differences(terms: Terms, upper: Floats, points: Floats, owners: Ints) -> tuple[Floats, Floats, Floats]:
    count, size = points.shape
    steps = np.where(points + _STEP > upper, -_STEP, _STEP)
    rows = np.concatenate([points[:, None], points[:, None] + steps[:, :, None] * np.eye(size)], axis=1)
    residuals, scales = (
        part.reshape(count, size + 1, -1)
        for part in terms(rows.reshape(-1, size), np.repeat(owners, size + 1))
    )
    with np.errstate(all="ignore"):
        jacobian_r, jacobian_s = (
            np.nan_to_num((part[:, 1:] - part[:, :1]) / steps[:, :, None], posinf=0, neginf=0)
            for part in (residuals, scales)
        )
    return residuals[:, 0], jacobian_r, jacobian_s


def _steps(gradient: Floats, curvature: Floats, moving: Mask, dampings: Floats) -> Floats:
    """One damped Newton step for each problem and damping."""
    held, right = curvature * (moving[:, :, None] & moving[:, None, :]), (gradient * moving)[:, :, None]
    unit = np.eye(gradient.shape[1])
    steps = [solve_rows(held + damping[:, None, None] * unit, right)[:, :, 0] for damping in dampings.T]
    return -np.stack(steps, axis=1)
