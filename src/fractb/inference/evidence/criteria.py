"""Information criteria and the leave-future-out score, for comparing fits to the same data."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from fractb.arrays import Floats, affordable_rows
from fractb.inference.fit import Fit, estimate_problem, with_posterior
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import SamplerSpec
from fractb.inference.problem.problem import Problem

MOST_SCORED = 60  # periods; each may cost a refit
_DRAWS = 4000  # ten times the ESS asked for, so more would add little
_FEWEST_EFFECTIVE = 300  # importance-weighted draws; below this the posterior is sampled again
_REFIT = SamplerSpec(ensembles=2, min_ess=400, max_rhat=1.05, max_steps=3000)


def criteria_at(problem: Problem, peak: Floats) -> dict[str, float | None]:
    """AIC, its correction for short series, and BIC, at a problem's penalised `peak`."""
    points, unknowns = len(problem.observed), len(problem.space)
    log_likelihood = float(problem.pointwise(peak[None]).sum())
    aic, spare = 2 * unknowns - 2 * log_likelihood, points - unknowns - 1
    return {
        "log_likelihood": log_likelihood,
        "points": points,
        "unknowns": unknowns,
        "aic": aic,
        "aicc": aic + 2 * unknowns * (unknowns + 1) / spare if spare > 0 else None,
        "bic": unknowns * np.log(points) - 2 * log_likelihood,
    }


def information_criteria(fit: Fit) -> dict[str, float | None]:
    """Those at the peak, and WAIC from each period's density given the earlier ones (Watanabe, 2010)."""
    waic = effective = None
    if fit.chain:
        pointwise = fit.problem.pointwise(fit.draws(affordable_rows(_DRAWS, len(fit.problem.observed))))
        effective = float(pointwise.var(axis=0).sum())
        waic = -2 * (float((logsumexp(pointwise, axis=0) - np.log(len(pointwise))).sum()) - effective)
    return criteria_at(fit.problem, fit.estimate.mode.point) | {"waic": waic, "effective_unknowns": effective}


def leave_future_out(inputs: Inputs, problem: Problem) -> Floats:
    """The log predictive density of each period in the second half of the first series, from its past alone.

    Leaving out one period at a time would let later periods inform it. Here draws from an earlier origin
    are reweighted as periods are added, and drawn afresh when the weights grow uneven.
    """
    ends = np.concatenate([target.data.end for target in problem.targets])
    count = len(problem.main.data)
    inputs = inputs.revised(mcmc=True, sampler=_REFIT)
    scores, pointwise, sampled = [], None, np.zeros(len(ends), dtype=bool)
    for period in range(max(count // 2, count - MOST_SCORED), count):
        past = ends <= ends[period - 1] + 1e-9
        if pointwise is None or _effective(pointwise[:, past & ~sampled].sum(axis=1)) < _FEWEST_EFFECTIVE:
            estimate = estimate_problem(replace(problem, counted=past), inputs.spec.starts, inputs.spec.seed)
            draws = with_posterior(inputs, estimate).draws(_DRAWS)
            pointwise, sampled = replace(estimate.problem, counted=None).pointwise(draws), past
        weights = pointwise[:, past & ~sampled].sum(axis=1)
        scores.append(logsumexp(weights + pointwise[:, period]) - logsumexp(weights))
    return np.array(scores)


def _effective(log_weights: Floats) -> float:
    return float(np.exp(2 * logsumexp(log_weights) - logsumexp(2 * log_weights)))
