"""The peak of the penalised likelihood, and approximate posterior draws around it."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from fractb.arrays import Floats, Ints, Mask
from fractb.inference.descent import Minima, minimise_each
from fractb.inference.problem import Problem


@dataclass(frozen=True, eq=False)
class Mode:
    point: Floats
    cost: float  # -2 log likelihood, plus the penalty of the shaped priors
    rivals: Minima  # where every start ended


def descend(
    problem: Problem, starts: Floats, free: Mask | None = None, observed: Floats | None = None
) -> Minima:
    """Maximise the penalised likelihood from each start. `observed` gives each its own data."""

    def terms(rows: Floats, owners: Ints) -> tuple[Floats, Floats]:
        residuals, scales = problem.terms(rows, None if observed is None else observed[owners])
        return np.hstack([residuals, problem.space.penalty(rows)]), scales

    return minimise_each(terms, starts, (problem.space.lower, problem.space.upper), free)


def find_mode(problem: Problem, starts: Floats) -> Mode:
    minima = descend(problem, starts)
    best = int(np.argmin(minima.costs))
    return Mode(minima.points[best], float(minima.costs[best]), minima)


def approximate_draws(problem: Problem, mode: Mode, count: int, rng: np.random.Generator) -> Floats:
    """Rows of search coordinates that roughly follow the posterior.

    Each is a refit to perturbed residuals and priors (randomised maximum likelihood), which follows a
    curved ridge where a normal approximation would leave it. The noise is drawn from its curvature.
    """
    space, rivals, noise = problem.space, mode.rivals, problem.is_noise
    weights = np.exp(-(rivals.costs - mode.cost) / 4)  # tempered, so that each good optimum is visited
    origins = rng.choice(len(weights), size=count, p=weights / weights.sum())
    at_modes = rivals.points[origins]
    starts = np.where(noise, space.to_normal(at_modes), space.to_normal(at_modes, margin=0.01))
    shifts = rng.standard_normal((count, len(problem.observed) + len(space)))

    def terms(rows: Floats, owners: Ints) -> tuple[Floats, Floats]:
        residuals, scales = problem.terms(space.from_normal(rows))
        return np.hstack([residuals, rows]) - shifts[owners], scales

    reach = np.where(space.flat, 7.0, space.upper)
    refits = minimise_each(terms, starts.clip(-reach, reach), (-reach, reach), ~noise, 12, tolerance=0.05)
    draws = refits.points
    draws[:, noise] = space.to_normal(at_modes, margin=0.05)[:, noise]
    information = np.diagonal(refits.curvature, axis1=1, axis2=2)[:, noise]
    draws[:, noise] += rng.standard_normal(information.shape) / np.sqrt(np.maximum(information, 1))
    density = problem.log_posterior(draws)
    plausible = density >= density.max() - chi2.ppf(0.9999, len(space))
    return space.from_normal(draws[plausible]) if np.isfinite(density.max()) else mode.point[None]
