"""Is it really fractional? The evidence against ϑ = 1."""

from dataclasses import replace

import numpy as np

from fractb.arrays import Floats
from fractb.inference.evidence.likelihood_ratio import boundary_p_value, null_statistics, refit
from fractb.inference.evidence.misfit import misfits
from fractb.inference.evidence.profiles import held_fits, profile_of
from fractb.inference.evidence.verdict import judged
from fractb.inference.fit import Fit
from fractb.inference.observation.factors import DetectionChange
from fractb.inference.optimise.peak import find_mode
from fractb.inference.problem.problem import Problem
from fractb.models.operator.orders import order_columns
from fractb.models.priors import Prior
from fractb.results.order import LEVEL, OrderEvidence
from fractb.results.parameters import Profile

_CLEAR = 1e-5  # a p-value so small needs no bootstrap
_DISAGREEING = 1.1  # an R-hat from which the order's interval cannot be trusted even roughly


def order_evidence(fit: Fit) -> OrderEvidence:
    """The tests of the whole system's order against 1, and the verdict on it."""
    problem, prior = fit.problem, fit.problem.order.prior
    if prior is None:
        return OrderEvidence(verdict="fixed", reason=_why_fixed(problem))
    orders, costs, points = held_fits(fit.estimate, "order")
    integer = problem.with_order(1.0)
    integer_point, integer_cost = refit(integer, integer.carry_over(problem, points[::-3]), fit)
    if orders[-1] == 1 and integer_cost < costs[-1]:
        costs = np.append(costs[:-1], integer_cost)
    curve = profile_of(orders, costs)
    statistic = max(integer_cost - costs.min(), 0.0)
    p_value = _p_value(statistic, integer_point, fit)
    guarded, rival_order = None, np.nan
    # Everyone in a cohort is followed, so detection is no rival there.
    if p_value < LEVEL and not problem.main.is_cohort:
        best = points[costs.argmin()]
        guarded, rival_order = _test_with_detection_change(problem, best, integer, integer_point)
    drawn = problem.values(fit.draws())["order"]
    lower, upper = np.quantile(drawn, [0.025, 0.975])
    if fit.chain:
        factor, is_bound = _savage_dickey(prior.cdf(drawn))
    else:
        factor, is_bound = _factor_from_profile(costs - costs.min(), prior.cdf(orders)), False
    evidence = OrderEvidence(
        verdict="undetermined",
        reason="",
        interval=(lower, upper),
        statistic=statistic,
        p_value=p_value,
        p_value_with_detection_change=guarded,
        order_with_detection_change=rival_order,
        bayes_factor=factor if prior.support[1] == 1 else None,
        bayes_factor_is_bound=is_bound,
        bound=_pressed_bound(curve, prior),
        profile=curve,
        peak_at_order_one=integer_point.tolist() if np.isfinite(integer_cost) else None,
    )
    converged = not fit.convergence or fit.convergence.rhat.max() < _DISAGREEING
    return judged(evidence, misfits(fit.estimate), converged)


def _why_fixed(problem: Problem) -> str:
    if problem.model.operator.variable_order is not None:
        return "The order is a formula of time, so the system has no one order to test."
    if order_columns(problem.model) is not None:
        return "Compartments have orders of their own, so the system has no one order to test."
    if problem.model.modes:
        return "A flow has an order of its own, and the rest of the system is ordinary."
    return f"The order was fixed at {float(problem.order.formula):g}, not estimated."


def _p_value(statistic: float, integer_point: Floats, fit: Fit) -> float:
    """The asymptotic one, or a parametric bootstrap's if that is larger and could matter."""
    p_value = float(boundary_p_value(fit.problem, statistic))
    if not _CLEAR < p_value < LEVEL:
        return p_value
    simulated = null_statistics(fit.problem, integer_point, fit)
    beyond = int(np.sum(simulated >= statistic))
    return max(p_value, (beyond + 1) / (len(simulated) + 1) if beyond else 0.0)


def _pressed_bound(curve: Profile, prior: Prior) -> float | None:
    """The prior's bound, other than 1, if the profile is lowest there and rules out some other orders."""
    best = curve.values[int(np.argmin(np.array(curve.deviance)))]
    lowest, highest = prior.support
    if np.isclose(best, lowest) and lowest != 1 and curve.upper is not None:
        return lowest
    if np.isclose(best, highest) and highest != 1 and curve.lower is not None:
        return highest
    return None


def _test_with_detection_change(
    free: Problem, best: Floats, integer: Problem, integer_best: Floats
) -> tuple[float, float]:
    """The p-value and the best order when the share reported may also drift, and step or ramp once."""
    costs = []
    for problem, point in ((integer, integer_best), (free, best)):
        first, *others = problem.targets
        rival = replace(problem, targets=(first.with_factor(DetectionChange(first.data)), *others))
        times, durations = np.meshgrid(np.linspace(0.04, 0.96, 12), (0.3, 0.75))
        starts = np.tile(rival.carry_over(problem, point), (times.size, 1))
        starts[:, rival.space.names.index("change.time")] = times.ravel()
        starts[:, rival.space.names.index("change.duration")] = durations.ravel()
        mode = find_mode(rival, starts)
        costs.append(mode.cost)
    added = len(DetectionChange.quantities)
    p_value = boundary_p_value(free, max(costs[0] - costs[1], 0), added)
    return float(p_value), float(rival.values(mode.point)["order"][0])


def _savage_dickey(prior_ranks: Floats) -> tuple[float, bool]:
    """The prior density at ϑ = 1 over the posterior's, from the draws in a window below 1."""
    distances = 1 - prior_ranks
    window = max(min(0.04, 0.3 * distances.std()), 1e-12)
    near = int((distances <= window).sum())
    return float(window * len(distances) / max(near, 1)), near == 0


def _factor_from_profile(deviance: Floats, prior_ranks: Floats) -> float:
    """Without MCMC, the profile likelihood stands in for the marginal one."""
    likelihood = np.exp(-np.minimum(deviance, 100) / 2)
    return float(np.trapezoid(likelihood, prior_ranks) / likelihood[-1])
