"""Profile likelihoods: the best fit that remains when one quantity is held at each of several values.

The other unknowns keep the penalty of their shaped priors. The profiled one loses its own.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import chi2

from fractb.arrays import Floats, Ints
from fractb.errors import InputError, suggestion
from fractb.inference.fit import Estimate
from fractb.inference.optimise.descent import Minima, minimise_each
from fractb.inference.optimise.peak import descend
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import r0_of
from fractb.results.parameters import Profile

THRESHOLD = float(chi2.ppf(0.95, 1))
R0 = "R0"
_NEAR = np.array([-3.5, -2.5, -1.8, -1, 0, 1, 1.8, 2.5, 3.5])  # in approximate standard deviations
_R0_SLACK = 2e-3  # on the log of R0, which is held by a stiff penalty


def check_profiled(problem: Problem, names: tuple[str, ...], has_r0: bool) -> None:
    known = [*problem.space.names, *([R0] if has_r0 else [])]
    for name in names:
        if profiled_name(problem, name) not in known:
            raise InputError(
                f'"{name}" cannot be profiled, as it is not estimated. {suggestion(name, known, 40)}'
            )


def profiled_name(problem: Problem, name: str) -> str:
    """`r0` means R0 too, unless it is an estimated parameter."""
    return R0 if name == "r0" and name not in problem.space.names else name


def profile(estimate: Estimate, name: str) -> Profile:
    """The profile of an unknown, or of R0."""
    values, costs, _ = held_fits(estimate, name)
    return profile_of(values, costs)


def profile_of(values: Floats, costs: Floats) -> Profile:
    """From the least cost at each of the rising `values`. Its limits are the outermost 95% crossings."""
    deviance = costs - costs.min()
    root, inside = np.sqrt(deviance), np.flatnonzero(deviance <= THRESHOLD)

    def crossing(last_in: int, first_out: int) -> float | None:
        if not 0 <= first_out < len(root):
            return None
        pair = [last_in, first_out]
        return float(np.interp(np.sqrt(THRESHOLD), root[pair], values[pair]))

    return Profile(
        values=values.tolist(),
        deviance=deviance.tolist(),
        lower=crossing(inside[0], inside[0] - 1),
        upper=crossing(inside[-1], inside[-1] + 1),
    )


def held_fits(estimate: Estimate, name: str) -> tuple[Floats, Floats, Floats]:
    """Rising values of a quantity, the least cost with it held at each, and those fits' coordinates."""
    if name not in estimate.problem.space.names:
        return _held_r0(estimate)
    problem, space = estimate.problem, estimate.problem.space
    column = space.names.index(name)
    whole = np.linspace(0, 1, 11) if space.flat[column] else np.linspace(-3, 3, 9)
    near = estimate.mode.point[column] + _NEAR * estimate.approximate[:, column].std()
    grid = np.unique(np.clip([*whole, *near], space.lower[column], space.upper[column]))

    def held(starts: Floats, at: Floats) -> Minima:
        starts[:, column] = at
        return descend(problem, starts, np.arange(len(space)) != column)

    points, costs = _along(grid, held, estimate, estimate.approximate[:, column])
    return _finite(space.values(points)[:, column], costs - space.penalty(points)[:, column] ** 2, points)


def _held_r0(estimate: Estimate) -> tuple[Floats, Floats, Floats]:
    problem, space = estimate.problem, estimate.problem.space

    def log_r0(rows: Floats) -> Floats:
        return np.log(r0_of(problem, rows))

    def held(starts: Floats, at: Floats) -> Minima:
        def terms(rows: Floats, owners: Ints) -> tuple[Floats, Floats]:
            residuals, scales = problem.terms(rows)
            return np.column_stack(
                [residuals, space.penalty(rows), (log_r0(rows) - at[owners]) / slack]
            ), scales

        return minimise_each(terms, starts, (space.lower, space.upper))

    drawn = log_r0(estimate.approximate)
    slack = min(_R0_SLACK, 0.05 * np.nanstd(drawn) + 1e-6)
    grid = log_r0(estimate.mode.point) + np.nanstd(drawn) * np.array([-7, -5, *_NEAR, 5, 7])
    points, costs = _along(grid, held, estimate, np.nan_to_num(drawn, nan=np.inf))
    reached = log_r0(points)
    return _finite(np.exp(reached), costs - ((reached - grid) / slack) ** 2, points)


def _along(
    grid: Floats, held: Callable[[Floats, Floats], Minima], estimate: Estimate, drawn: Floats
) -> tuple[Floats, Floats]:
    """Start each grid value from the mode and from its nearest draw, then from its neighbours' answers."""
    nearest = estimate.approximate[np.abs(drawn - grid[:, None]).argmin(axis=1)]
    starts = np.vstack([np.tile(estimate.mode.point, (len(grid), 1)), nearest])
    points, costs, place = nearest, np.full(len(grid), np.inf), np.arange(len(grid))
    for _ in range(4):
        minima = held(starts, np.tile(grid, 2))
        choice = minima.costs.reshape(2, -1).argmin(axis=0) * len(grid) + place
        gained = (minima.costs[choice] < costs - 0.1).any()
        better = minima.costs[choice] < costs
        points = np.where(better[:, None], minima.points[choice], points)
        costs = np.minimum(costs, minima.costs[choice])
        if not gained:
            break
        starts = points[np.concatenate([place - 1, place + 1]).clip(0, len(grid) - 1)]
    return points, costs


def _finite(values: Floats, costs: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    keep = np.flatnonzero(np.isfinite(costs))
    keep = keep[np.argsort(values[keep])]
    return values[keep], costs[keep], points[keep]
