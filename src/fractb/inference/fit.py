"""The stages of inference, from inputs to posterior draws."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import chi2

from fractb.arrays import Floats
from fractb.inference.blas import on_one_blas_thread
from fractb.inference.inheriting import EarlierPosterior, Inheritance, inherited
from fractb.inference.inputs.load import Inputs
from fractb.inference.mcmc.approximation import WALKERS, short_run
from fractb.inference.mcmc.chain import Chain
from fractb.inference.mcmc.convergence import Convergence, as_chains
from fractb.inference.mcmc.frame import SamplingFrame, fit_frame
from fractb.inference.mcmc.hamiltonian import tuning_round
from fractb.inference.mcmc.sampler import GRADIENTS_FROM, inherited_chain, sample, start_chain, walker_count
from fractb.inference.optimise.leastsquares import LeastSquares, least_squares
from fractb.inference.optimise.peak import Mode, approximate_draws, find_mode, peaks_in_normal
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.guide import guide_for
from fractb.inference.problem.problem import Problem

APPROXIMATE_DRAWS = 200  # each is a refit; five lie beyond each 95% limit
_ENOUGH_INHERITED = 200  # effective draws; with fewer, the new data are a surprise, and the fit starts afresh
_GUIDING_DRAWS = 24  # enough to know a standard deviation to a seventh
_INHERITED_WALKERS = 100  # in each ensemble
_FIRST_STEP, _TUNING = 0.3, 10  # of their Hamiltonian moves, and the trajectories that tune it


def generator(seed: int, stage: str) -> np.random.Generator:
    """Each stage has its own stream, so that adding or skipping one leaves the others' numbers alone."""
    return np.random.default_rng([seed, zlib.crc32(stage.encode())])


@dataclass(frozen=True, eq=False)
class Estimate:
    problem: Problem  # on a mesh that is accurate near the estimate
    least_squares: LeastSquares
    mode: Mode
    approximate: Floats  # rows of search coordinates
    frame: SamplingFrame | None = None  # for Hamiltonian moves, where there are many unknowns

    @cached_property
    def point(self) -> Floats:
        """The best fit: that of least squares, or the likelihood's peak where least squares will not do."""
        return self.mode.point if self.is_peak else self._least_squares_point

    @cached_property
    def is_peak(self) -> bool:
        """Whether least squares fails to stand for the stated likelihood."""
        problem = self.problem
        if not all(target.errors.suits_least_squares for target in problem.targets):
            return True
        point = self._least_squares_point
        if self.frame is None:
            # With one degree of freedom, a point that passes lies inside every 95% profile interval.
            limit = self.mode.cost + chi2.ppf(0.95, 1)
        else:
            # The peak of many unknowns is a spike with almost no noise, so the draws are the yardstick.
            point = np.where(problem.is_noise, np.median(self.approximate, axis=0), point)
            limit = np.quantile(problem.cost(self.approximate), 0.95)
        return bool(problem.cost(point[None])[0] > limit)

    @property
    def _least_squares_point(self) -> Floats:
        """With the noise that the likelihood prefers."""
        return np.where(self.problem.is_noise, self.mode.point, self.least_squares.best)

    @cached_property
    def jacobian(self) -> Floats:
        """Of the data's standardised residuals at the best fit, shaped (values, unknowns)."""
        if self.is_peak:
            return np.nan_to_num(self.problem.term_jacobians(self.point[None])[1][0].T, posinf=0, neginf=0)
        return self.least_squares.jacobian


@dataclass(frozen=True, eq=False)
class Fit:
    inputs: Inputs  # of several orders, they name the one that fitted best
    estimate: Estimate
    chain: Chain | None = None  # None without MCMC
    convergence: Convergence | None = None
    tried: tuple["Fit", ...] = ()  # at each of several orders, without MCMC

    @property
    def asked(self) -> Inputs:
        """The inputs as they were given, with every order to try."""
        orders = tuple(float(each.problem.order.formula) for each in self.tried)
        return self.inputs.revised(order=orders) if orders else self.inputs

    @property
    def problem(self) -> Problem:
        return self.estimate.problem

    @property
    def chains(self) -> Floats:
        """Every draw in search coordinates, shaped (chains, draws, unknowns). Approximate without MCMC."""
        if self.chain is None:
            return self.estimate.approximate[None]
        return self.problem.space.from_normal(as_chains(self.chain.draws))

    def draws(self, most: int | None = None) -> Floats:
        return spread_out(self.chains.reshape(-1, len(self.problem.space)), most)

    def rng(self, stage: str) -> np.random.Generator:
        return generator(self.inputs.spec.seed, stage)


def spread_out(rows: Floats, most: int | None) -> Floats:
    """At most `most` rows, evenly spaced."""
    return (
        rows if most is None or len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
    )


@on_one_blas_thread
def estimate_problem(problem: Problem, starts: int, seed: int) -> Estimate:
    """Search on a rough mesh, refine the mesh where the search ended, and polish on that."""
    rng = generator(seed, "estimate")
    rough = least_squares(problem, starts, rng)
    if len(problem.space) < GRADIENTS_FROM:
        nearby = approximate_draws(problem, find_mode(problem, rough.ends[:1]), 24, rng)
        problem, squares = _polished(problem, rough, nearby, rng)
        mode = find_mode(problem, np.vstack([squares.ends[:12], nearby[:8]]))
        return Estimate(problem, squares, mode, approximate_draws(problem, mode, APPROXIMATE_DRAWS, rng))
    mode = find_mode(problem, rough.ends[:12])
    peaks, covariance = peaks_in_normal(problem, mode, WALKERS, rng)
    nearby = rng.multivariate_normal(peaks[0], covariance, _GUIDING_DRAWS, check_valid="ignore")
    normal, frame = short_run(problem.sampled, guide_for(problem.sampled, nearby), peaks, covariance, rng)
    draws = problem.space.from_normal(normal)
    problem, squares = _polished(problem, rough, draws, rng)
    return Estimate(problem, squares, find_mode(problem, mode.rivals.points), draws, frame)


def _polished(
    problem: Problem, rough: LeastSquares, nearby: Floats, rng: np.random.Generator
) -> tuple[Problem, LeastSquares]:
    problem = problem.refined_for(np.vstack([rough.best, nearby]))
    return problem, rough.with_best(least_squares(problem, 1, rng, rough.ends[:1], rough.scatter))


@on_one_blas_thread
def with_posterior(
    inputs: Inputs,
    estimate: Estimate,
    resumed: Chain | None = None,
    on_block: Callable[[Chain], None] = lambda chain: None,
) -> Fit:
    """Sample the posterior, unless the inputs say not to."""
    spec, problem = inputs.spec, estimate.problem
    if not spec.mcmc:
        return Fit(inputs, estimate)
    starts = problem.space.to_normal(estimate.approximate)
    posterior = problem.sampled
    guide = guide_for(posterior, spread_out(starts, _GUIDING_DRAWS)) if estimate.frame else None
    chain = resumed or start_chain(
        posterior, starts, spec.sampler, generator(spec.seed, "walkers"), estimate.frame
    )
    chain = sample(posterior, chain, spec.sampler, spec.seed, on_block, guide)
    return Fit(inputs, estimate, chain, chain.convergence)


@on_one_blas_thread
def _from_inheritance(
    inputs: Inputs, problem: Problem, inheritance: Inheritance, on_block: Callable[[Chain], None]
) -> Fit:
    """The inherited draws stand in for the search's starts, and for the approximation."""
    spec, rng = inputs.spec, generator(inputs.spec.seed, "estimate")
    normal = inheritance.resampled(spec.sampler.ensembles * _INHERITED_WALKERS)
    draws = problem.space.from_normal(normal)
    problem = problem.refined_for(draws)
    squares = least_squares(problem, 1, rng, draws[[np.argmin(problem.cost(draws))]])
    mode = find_mode(problem, squares.ends)
    if len(problem.space) < GRADIENTS_FROM:
        return with_posterior(inputs, Estimate(problem, squares, mode, draws), None, on_block)
    points = rng.permutation(np.unique(inheritance.resampled(2 * len(normal)), axis=0))
    guide = guide_for(problem.sampled, points[:_GUIDING_DRAWS])
    frame = fit_frame(points, guide(points)[1], peaks_in_normal(problem, mode, 2, rng)[1])
    step = tuning_round(problem.sampled, guide, frame, _FIRST_STEP, points[:WALKERS], _TUNING, rng).step
    chain = inherited_chain(problem.sampled, normal, frame, step, spec.sampler)
    return with_posterior(inputs, Estimate(problem, squares, mode, draws, frame), chain, on_block)


def checked_problem(inputs: Inputs) -> Problem:
    """The problem, once every setting that a later stage needs has been checked."""
    problem = build_problem(inputs)
    walker_count(inputs.spec.sampler, len(problem.space))
    return problem


def infer(
    inputs: Inputs,
    problem: Problem | None = None,
    resumed: Chain | None = None,
    on_block: Callable[[Chain], None] = lambda chain: None,
    earlier: EarlierPosterior | None = None,
) -> Fit:
    """Every stage, at the best of the orders if there are several. `problem` saves building it again."""
    spec = inputs.spec
    if earlier and problem and not (isinstance(spec.order, tuple) and len(spec.order) > 1):
        inheritance = inherited(problem, earlier, generator(spec.seed, "inheritance"))
        if inheritance and inheritance.effective >= _ENOUGH_INHERITED:
            return _from_inheritance(inputs, problem, inheritance, on_block)
    tried: list[Fit] = []
    variants = [inputs.revised(order=(o,)) for o in spec.order] if isinstance(spec.order, tuple) else [inputs]
    for variant in variants:
        built = problem if problem and not tried else checked_problem(variant)
        tried.append(Fit(variant, estimate_problem(built, spec.starts, spec.seed)))
    best = min(tried, key=lambda fit: fit.estimate.mode.cost)
    fit = with_posterior(best.inputs, best.estimate, resumed, on_block)
    return replace(fit, tried=tuple(tried)) if len(tried) > 1 else fit
