"""The peak of the penalised likelihood, and approximate posterior draws around it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax
from scipy.stats import chi2

from fractb.arrays import Floats, Ints, Mask
from fractb.inference.optimise.descent import Minima, minimise_each
from fractb.inference.problem.problem import Problem

_NOISE_WIDENING = 2.5  # of the trial values, over the spread that the peak suggests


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

    def jacobians(rows: Floats, owners: Ints) -> tuple[Floats, Floats, Floats]:
        residuals, jacobian_r, jacobian_s = problem.term_jacobians(
            rows, None if observed is None else observed[owners]
        )
        return (
            np.hstack([residuals, problem.space.penalty(rows)]),
            _with_priors(jacobian_r, ~problem.space.flat),
            jacobian_s,
        )

    return minimise_each(terms, starts, (problem.space.lower, problem.space.upper), free, jacobians=jacobians)


def _with_priors(jacobian: Floats, penalised: Mask) -> Floats:
    return np.dstack([jacobian, np.tile(np.diag(penalised), (len(jacobian), 1, 1))])


def find_mode(problem: Problem, starts: Floats) -> Mode:
    minima = descend(problem, starts)
    best = int(np.argmin(minima.costs))
    return Mode(minima.points[best], float(minima.costs[best]), minima)


def approximate_draws(problem: Problem, mode: Mode, count: int, rng: np.random.Generator) -> Floats:
    """Rows of search coordinates that roughly follow the posterior.

    Each is a refit to perturbed residuals and priors (randomised maximum likelihood), which follows a
    curved ridge where a normal approximation would leave it. In normal coordinates z, a draw minimises

        |r(z) - ε|² + |z - η|²,    ε and η standard normal,

    which is exact where the residuals r are linear in z.
    """
    space, rivals, origins = problem.space, mode.rivals, _origins(mode, count, rng)
    starts = space.to_normal(rivals.points[origins], margin=0.01)
    if problem.is_noise.any():
        curvature = np.diagonal(rivals.curvature, axis1=1, axis2=2)[origins]
        starts = _with_likely_noise(problem, starts, curvature, rng)
    draws = _refit(problem, starts, rng.standard_normal((count, len(problem.observed) + len(space)))).points
    density = problem.log_posterior(draws)
    plausible = density >= density.max() - chi2.ppf(0.9999, len(space))
    return space.from_normal(draws[plausible]) if np.isfinite(density.max()) else mode.point[None]


def peaks_in_normal(
    problem: Problem, mode: Mode, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """`count` of the good optima in normal coordinates, best first, and Laplace's covariance at the first.

    Many unknowns can pass through every point, and the peak then has almost no noise and almost no weight.
    So the noise is held within its prior's bulk.
    """
    space, rivals = problem.space, mode.rivals
    origins = np.append(rivals.costs.argmin(), _origins(mode, count - 1, rng))
    distinct, which = np.unique(origins, return_inverse=True)
    starts = space.to_normal(rivals.points[distinct], margin=0.05)
    starts[:, problem.is_noise] = starts[:, problem.is_noise].clip(-1.5)
    peaks = _refit(problem, starts, np.zeros((len(starts), len(problem.observed) + len(space))))
    return peaks.points[which], np.linalg.inv(peaks.curvature[which[0]])


def peak_near(problem: Problem, start: Floats) -> tuple[Floats, Floats]:
    """The posterior's peak in normal coordinates, with the noise held, and the curvature there."""
    found = _refit(problem, start[None], np.zeros((1, len(problem.observed) + len(start))))
    return found.points[0], found.curvature[0]


def _origins(mode: Mode, count: int, rng: np.random.Generator) -> Ints:
    weights = np.exp(-(mode.rivals.costs - mode.cost) / 4)  # tempered, so that each good optimum is visited
    return rng.choice(len(weights), size=count, p=weights / weights.sum())


def _refit(problem: Problem, starts: Floats, shifts: Floats) -> Minima:
    """In normal coordinates, with the noise held and each row's residuals and priors shifted."""
    space = problem.space

    def terms(rows: Floats, owners: Ints) -> tuple[Floats, Floats]:
        residuals, scales = problem.terms(space.from_normal(rows))
        return np.hstack([residuals, rows]) - shifts[owners], scales

    def jacobians(rows: Floats, owners: Ints) -> tuple[Floats, Floats, Floats]:
        residuals, jacobian_r, jacobian_s = problem.term_jacobians(space.from_normal(rows))
        stretch, every = space.normal_derivatives(rows)[:, :, None], np.ones(len(space), bool)
        return (
            np.hstack([residuals, rows]) - shifts[owners],
            _with_priors(jacobian_r * stretch, every),
            jacobian_s * stretch,
        )

    reach = np.where(space.flat, 7.0, space.upper)
    return minimise_each(
        terms, starts.clip(-reach, reach), (-reach, reach), ~problem.is_noise, 12, 0.05, jacobians
    )


def _with_likely_noise(
    problem: Problem, starts: Floats, curvature: Floats, rng: np.random.Generator
) -> Floats:
    """Rows whose noise follows its own posterior, by importance sampling on Laplace's approximation.

    The peak understates the noise and its autocorrelation, and intervals drawn there would be too narrow.
    """
    noise, stretch = problem.is_noise, problem.space.normal_derivatives(starts)
    narrowing = 1 / np.sqrt(1 + (np.maximum(curvature, 0) * stretch**2)[:, noise] / _NOISE_WIDENING**2)
    scores, trials = rng.standard_normal(narrowing.shape), starts.copy()
    trials[:, noise] = starts[:, noise] * (1 - narrowing**2) + narrowing * scores
    fits = _refit(problem, trials, np.zeros((len(trials), len(problem.observed) + len(noise))))
    volumes = -np.linalg.slogdet(fits.curvature[:, ~noise][:, :, ~noise])[1] / 2
    log_weights = volumes - fits.costs / 2 + (scores**2 / 2 + np.log(narrowing)).sum(axis=1)
    if not np.isfinite(log_weights).any():
        return starts
    weights = softmax(np.nan_to_num(log_weights, nan=-np.inf, posinf=-np.inf))
    chosen = rng.choice(len(weights), size=len(weights), p=weights)
    # A little scatter parts the copies, which walkers could not otherwise move between.
    rows = fits.points[chosen]
    rows[:, noise] += 0.1 * narrowing * rng.standard_normal(narrowing.shape)
    return rows
