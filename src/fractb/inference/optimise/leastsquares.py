"""Multistart least squares through lmfit."""

from dataclasses import dataclass, replace

import lmfit
import numpy as np

from fractb.arrays import Floats
from fractb.errors import InputError, SolverError
from fractb.inference.observation.continuous import NOISE_FLOOR
from fractb.inference.problem.problem import Problem

SCREENED_PER_START = 40  # prior draws; one solve each is cheap beside a descent
_FIRST_SCATTER = 0.1  # only a start: it is estimated again from the residuals
_MOST_TRIALS = 200  # from one start; a search that needs more is crawling along a ridge
FAILED = 1e6  # stands in for each residual of an unsolvable trial, so that the step is rejected


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Rows are search coordinates. Noise unknowns hold rough values, as least squares has no use for them."""

    ends: Floats  # where each successful start ended, best first
    costs: Floats  # their sums of squares, in units of the best fit's scatter
    failed_starts: int
    jacobian: Floats  # of the data's standardised residuals at the best end; zero for noise unknowns
    weights: Floats  # that standardise each plain residual: one over its series' scatter
    scatter: list[float]  # of each series

    @property
    def best(self) -> Floats:
        return self.ends[0]

    def with_best(self, polished: "LeastSquares") -> "LeastSquares":
        """These starts, with the best one replaced by a polished version of it."""
        costs = self.costs - self.costs[0] + polished.costs[0]
        ends = np.vstack([polished.best, self.ends[1:]])
        return replace(polished, ends=ends, costs=costs, failed_starts=self.failed_starts)


class _Objective:
    """Each series' plain residuals over its scatter, then the shaped priors as further residuals."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.free = problem, ~problem.is_noise
        self.counted = np.ones(len(problem.observed), bool) if problem.counted is None else problem.counted
        self.scatter = [1.0 if target.errors.known_scale else _FIRST_SCATTER for target in problem.targets]
        self.lower, self.upper = problem.space.lower[self.free], problem.space.upper[self.free]

    def whole(self, rows: Floats) -> Floats:
        search = np.tile(self.problem.space.start, (len(rows), 1))
        search[:, self.free] = rows
        return search

    @property
    def weights(self) -> Floats:
        return self.counted / np.repeat(self.scatter, [len(target.data) for target in self.problem.targets])

    def __call__(self, rows: Floats) -> Floats:
        problem, search = self.problem, self.whole(rows)
        with np.errstate(all="ignore"):
            residuals = problem.plain_residuals(search) * self.weights
        return np.hstack([residuals, problem.space.penalty(search)[:, self.free]])

    def costs(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.nan_to_num((self(rows) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf)

    def jacobian(self, point: Floats) -> Floats:
        derivatives = self.problem.plain_residuals.with_jacobian(self.whole(point[None]))[1][0, self.free]
        return np.vstack([(derivatives * self.weights).T, np.diag(~self.problem.space.flat[self.free])])

    def rescale(self, point: Floats) -> bool:
        """Estimate each series' scatter from its residuals at `point`. Says whether any moved."""
        residuals, before = self(point[None])[0], list(self.scatter)
        for index, (target, columns) in enumerate(
            zip(self.problem.targets, self.problem.columns, strict=True)
        ):
            if not target.errors.known_scale and self.counted[columns].any():
                spread = np.sqrt(np.mean(residuals[columns][self.counted[columns]] ** 2)) * before[index]
                self.scatter[index] = max(float(spread), NOISE_FLOOR)
        return not np.allclose(before, self.scatter, rtol=0.05, atol=0)

    def minimise(self, start: Floats, tolerance: float) -> Floats | None:
        """The end of one lmfit run, or None if it fails."""
        parameters = lmfit.Parameters(usersyms={})
        inside = np.clip(start, self.lower + 1e-9, self.upper - 1e-9)
        for index, (value, lower, upper) in enumerate(zip(inside, self.lower, self.upper, strict=True)):
            parameters.add(f"x{index}", value=value, min=lower, max=upper)

        def point(trial: lmfit.Parameters) -> Floats:
            return np.array([parameter.value for parameter in trial.values()])

        trials: list[tuple[float, Floats]] = []  # each one's cost and point

        def residuals(trial: lmfit.Parameters) -> Floats:
            values = self(point(trial)[None])[0]
            if not np.abs(values).max() < FAILED:
                values = np.full(len(values), FAILED)
            trials.append((float(values @ values), point(trial)))
            return values

        minimizer = lmfit.Minimizer(residuals, parameters, scale_covar=False, calc_covar=False)
        try:
            with np.errstate(all="ignore"):
                result = minimizer.least_squares(
                    jac=lambda trial: self.jacobian(point(trial)),
                    x_scale=self.problem.space.prior_sd[self.free],
                    ftol=tolerance,
                    max_nfev=_MOST_TRIALS,
                )
        except InputError:  # a fault in a user's function, which no other start would mend
            raise
        except (ValueError, np.linalg.LinAlgError):
            return None
        end = point(result.params)
        if result.aborted:  # lmfit then holds its last trial, which may be a step that was rejected
            end = min(trials, key=lambda trial: trial[0])[1]
        # The method stays strictly inside the bounds, but ϑ = 1 is a legal answer.
        snapped = np.where(
            end - self.lower < 1e-5, self.lower, np.where(self.upper - end < 1e-5, self.upper, end)
        )
        cost, snapped_cost = self.costs(np.array([end, snapped]))
        return (snapped if snapped_cost <= cost + 1e-3 else end) if np.isfinite(cost) else None


def least_squares(
    problem: Problem,
    starts: int,
    rng: np.random.Generator,
    known: Floats | None = None,
    scatter: list[float] | None = None,
) -> LeastSquares:
    """Minimise from the model's own values and the best of many prior draws, or from `known` rows.

    The `scatter` of an earlier search saves finding it again from a guess.
    """
    objective = _Objective(problem)
    if scatter:
        objective.scatter = list(scatter)
    if known is None:
        screened = problem.space.draw(SCREENED_PER_START * starts, rng)
        ranked = screened[np.argsort(objective.costs(screened[:, objective.free]))]
        # Every third of the best, since the very best tend to share one basin.
        known = np.vstack([problem.space.start, ranked[: 3 * (starts - 1) : 3]])
    origins = known[:, objective.free]
    usable = origins[np.isfinite(objective.costs(origins))]
    ends = np.array([end for origin in usable if (end := objective.minimise(origin, 1e-4)) is not None])
    if not len(ends):
        raise SolverError(
            f"{problem.model.name} could not be fitted from any of {len(origins)} starts: it fails to "
            "solve, or "
            "gives no positive values for the data. Check it with `fractb simulate`, and narrow the priors."
        )
    best = ends[np.argmin(objective.costs(ends))]
    for left in reversed(range(8)):
        moved = objective.rescale(best) and left
        polished = objective.minimise(best, 1e-4 if moved else 1e-9)
        best = best if polished is None else polished
        if not moved:
            break
    ends = np.vstack([best, np.delete(ends, np.argmin(objective.costs(ends)), axis=0)])
    costs = objective.costs(ends)
    ranking = np.argsort(costs, kind="stable")
    jacobian = np.zeros((len(problem.observed), len(problem.space)))
    jacobian[:, objective.free] = objective.jacobian(ends[ranking[0]])[: len(problem.observed)]
    rows = _with_rough_noise(problem, objective.whole(ends[ranking]), objective.scatter)
    failed = len(origins) - len(ends)
    return LeastSquares(rows, costs[ranking], failed, jacobian, objective.weights, objective.scatter)


def _with_rough_noise(problem: Problem, search: Floats, scatter: list[float]) -> Floats:
    """Start each noise scale at its series' scatter."""
    space, values = problem.space, problem.space.values(search)
    for target, spread in zip(problem.targets, scatter, strict=True):
        for quantity in target.quantities:
            if quantity.kind == "scatter" and quantity.prior:
                values[:, space.names.index(quantity.name)] = spread * getattr(target.errors, "level", 1.0)
    return np.where(problem.is_noise, space.search_of(values), search)
