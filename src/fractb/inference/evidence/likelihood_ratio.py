"""The likelihood ratio against ϑ = 1: its reference distribution and its power."""

import numpy as np
from scipy.special import ndtr

from fractb.arrays import Floats
from fractb.errors import SolverError
from fractb.inference.fit import Fit
from fractb.inference.optimise.leastsquares import least_squares
from fractb.inference.optimise.peak import descend, find_mode
from fractb.inference.problem.problem import Problem
from fractb.results.order import LEVEL

POWER_ORDER = 0.8  # an order of the size that papers report
DATA_SETS = 199  # with the real one they make 200, so that a test at 5% is exact


def boundary_p_value(problem: Problem, statistic: Floats | float, added: int = 0) -> Floats:
    """ϑ = 1 is a boundary, so the ratio follows an equal mixture of χ² with 0 and 1 degrees of freedom.

    Maximum likelihood underestimates the noise in a short series, which inflates the ratio by about
    points / (points - unknowns). That factor is taken out first. Where the prior lies on both sides of 1,
    that is no boundary, and the ratio follows χ² with 1 degree of freedom.
    """
    points = len(problem.observed)
    correction = max(points - int((~problem.is_noise).sum()) - added, 1) / points
    if problem.main.is_cohort:  # its noise is known
        correction = 1.0
    prior = problem.order.prior
    sides = 2 if prior and prior.support[0] < 1 < prior.support[1] else 1
    return np.where(
        np.asarray(statistic) > 1e-3, sides * ndtr(-np.sqrt(np.maximum(statistic, 0) * correction)), 1.0
    )


def refit(problem: Problem, starts: Floats, fit: Fit) -> tuple[Floats, float]:
    """The best fit at a fixed order, searched for as hard as the free one was."""
    if (~problem.is_noise).any():
        try:
            fresh = least_squares(problem, max(fit.inputs.spec.starts // 3, 1), fit.rng("integer order"))
            starts = np.vstack([starts, fresh.ends])
        except SolverError:
            pass  # the profile's own points remain
    mode = find_mode(problem, starts) if len(problem.space) else None
    if mode is None:
        return starts[0], float(-2 * problem.pointwise(starts[:1]).sum())
    return mode.point, mode.cost


def null_statistics(problem: Problem, integer_point: Floats, fit: Fit) -> Floats:
    """A parametric bootstrap at ϑ = 1. Estimated autocorrelation gives the ratio a longer tail than χ²."""
    return _simulated_statistics(problem, problem.with_order(1.0), integer_point, fit)


def power(fit: Fit) -> float | None:
    """The share of data sets like this one, but with ϑ = 0.8, in which the likelihood ratio rejects ϑ = 1."""
    problem = fit.problem
    if problem.order.prior is None or not (~problem.is_noise).sum() > 1:
        return None
    found = []
    for fixed in map(problem.with_order, (POWER_ORDER, 1.0)):
        point, _ = refit(fixed, fixed.carry_over(problem, fit.estimate.mode.point), fit)
        found.append(_simulated_statistics(problem, fixed, point, fit))
    statistics, null = found
    if not (len(statistics) and len(null)):
        return None
    rejected = (boundary_p_value(problem, statistics) < LEVEL) & (statistics > np.quantile(null, 1 - LEVEL))
    return float(rejected.mean())


def _simulated_statistics(problem: Problem, fixed: Problem, point: Floats, fit: Fit) -> Floats:
    """The statistic of each data set that can be simulated from `point` of a problem with a fixed order."""
    # The likelihood's own peak understates the noise, so that comes from its approximate posterior.
    noise = fixed.carry_over(problem, np.median(fit.estimate.approximate, axis=0))
    truths = np.tile(np.where(fixed.is_noise, noise, point), (DATA_SETS, 1))
    data, integer = fixed.simulate(truths, fit.rng("simulated ratios")), problem.with_order(1.0)
    if not len(integer.space):
        return np.empty(0)
    at_one = descend(integer, integer.carry_over(fixed, truths), observed=data)
    starts = problem.carry_over(fixed, truths), problem.carry_over(integer, at_one.points)
    anywhere = np.minimum(*(descend(problem, rows, observed=data).costs for rows in starts))
    solved = np.isfinite(at_one.costs) & np.isfinite(anywhere)
    return at_one.costs[solved] - anywhere[solved]
