"""Prior and posterior predictive checks, and tests of the residuals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fractb.arrays import Floats, affordable_rows
from fractb.inference.fit import Fit

REPLICATES = 1000  # resolves the p-value of 0.01 at which a warning comes


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """For one series' fitted periods."""

    prior: Floats  # replicated data, shaped (draws, periods)
    posterior: Floats
    p_values: dict[str, float]  # the share of replicates whose statistic passes the data's
    residuals: Floats  # normal scores, averaged over the posterior
    autocorrelation: float | None  # of those at lag one
    ljung_box_p: float | None
    normality_p: float | None


def _lag_one(scores: Floats) -> Floats:
    return (scores[:, 1:] * scores[:, :-1]).sum(axis=1) / ((scores**2).sum(axis=1) + 1e-300)


# Of normal scores, which are independent standard normals under the model.
_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "scatter": lambda scores: (scores**2).mean(axis=1),
    "largest_residual": lambda scores: np.abs(scores).max(axis=1),
    "autocorrelation": _lag_one,
    "trend": lambda scores: np.abs(scores @ np.linspace(-1, 1, scores.shape[1])),
}


def predictive_checks(fit: Fit) -> list[PredictiveCheck]:
    problem, rng = fit.problem, fit.rng("predictive checks")
    count = affordable_rows(REPLICATES, len(problem.observed))
    with np.errstate(all="ignore"):
        prior = problem.simulate(problem.space.draw(count, rng), rng)
    draws = fit.draws(count)
    repeated = np.arange(count) % len(draws)
    values = problem.values(draws[repeated])
    curves = [curve[repeated] for curve in problem.expected(problem.values(draws))]
    posterior, checks = problem.simulate_around(curves, values, rng), []
    for target, expected, columns in zip(problem.targets, curves, problem.columns, strict=True):
        own, replicated = target.own_values(values), posterior[:, columns]
        real, copied = (
            target.errors.normal_scores(data, expected, own) for data in (target.data.value, replicated)
        )
        p_values = {
            name: float(np.mean(measure(copied) >= measure(real))) for name, measure in _STATISTICS.items()
        }
        residuals = real.mean(axis=0)
        checks.append(PredictiveCheck(prior[:, columns], replicated, p_values, residuals, *_tests(residuals)))
    return checks


def _tests(residuals: Floats) -> tuple[float | None, float | None, float | None]:
    count, centred = len(residuals), residuals - residuals.mean()
    if count < 6 or not centred.std() > 1e-9:
        return None, None, None
    lags = np.arange(1, min(10, count // 4) + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    ljung_box = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    normality = stats.shapiro(residuals[:5000]).pvalue
    return float(correlations[0]), float(stats.chi2.sf(ljung_box, len(lags))), float(normality)
