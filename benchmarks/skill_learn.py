"""Learn the constants of `TrendPrior` from WHO's series, and validate them by leaving countries out.

They maximise the log density of the years after each origin, under the forecast made at that origin,
with a penalty on intervals that cover more or less than they claim.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import skill_cases as cases
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import poisson

from fractb.arrays import Floats
from fractb.forecast.trend import TrendPrior, counting_variance, filtered

LEARNT = TrendPrior()
ORIGINS, HORIZON, FOLDS = (2008, 2011, 2014), 10, 4
# A round first guess, and the range searched.
RANGES = {
    "scale": (0.03, 0.005, 0.2),
    "spread": (0.7, 0.2, 2),
    "noise": (0.4, 0.05, 3),
    "slope": (1, 0.1, 5),
    "slope_years": (5, 1, 30),
    "jump_rate": (0.08, 0.005, 0.4),
    "blip_chance": (0.04, 0.005, 0.2),
    "shock": (3, 1, 10),
    "least_shock": (0.05, 0.005, 0.5),
    "memory_years": (8, 1, 100),
    "trust": (0.5, 0.02, 1),
}
_LEVELS, _BLUR = np.array([0.5, 0.8, 0.9, 0.95]), 0.1
_CALIBRATION = 5.0  # the density alone favours tails that are too wide for the 95% interval
_PULL = 0.002  # towards the first guess, which settles the constants that hardly matter
_SHOCKS = np.arange(5)[:, None, None]  # jumps and blips that a forecast may hold


@dataclass(frozen=True, eq=False)
class Lesson:
    """The countries at one origin. Arrays are logs, shaped (countries, years up to the horizon)."""

    countries: np.ndarray
    logs: Floats
    curves: Floats  # the model's median
    doubts: Floats  # the posterior variance of its change since the origin
    known: int  # years up to the origin

    def without(self, countries: pd.Index) -> "Lesson":
        kept = ~np.isin(self.countries, countries)
        return Lesson(self.countries[kept], self.logs[kept], self.curves[kept], self.doubts[kept], self.known)

    def judged(self, prior: TrendPrior) -> Floats:
        """The forecast's density, up to a constant, and its distribution function at each later count."""
        known, curves, members = self.known, prior.trust * self.curves, prior.members
        years = np.arange(float(known))
        found = filtered(prior, years, np.ones(known), self.logs[:, :known], curves[:, :known], unit=1)
        results = []
        for ahead, column in enumerate(range(known, self.logs.shape[1]), 1):
            state = found.state.after(ahead, prior, members)
            mean = state.level + curves[:, column, None]
            variance = state.level_variance + members.noise**2 + counting_variance(mean, unit=1)
            variance = variance + prior.trust**2 * self.doubts[:, column, None]
            deviation = np.sqrt(variance + _SHOCKS * members.shock**2)
            chances = poisson.pmf(_SHOCKS, prior.jump_rate * ahead + prior.blip_chance)
            weights, errors = (
                chances / chances.sum() * found.weights,
                (self.logs[:, column, None] - mean) / deviation,
            )
            parts = (np.exp(-0.5 * errors**2) / deviation, ndtr(errors))
            results.append([(weights * part).sum(axis=(0, 2)) for part in parts])
        return np.hstack(results)


def _miscoverage(below: Floats) -> float:
    """How far the central intervals' coverage is from nominal, with their edges blurred to be smooth."""
    distance = np.abs(ndtri(below.clip(1e-12, 1 - 1e-12)))[:, None]
    coverage = ndtr((ndtri((1 + _LEVELS) / 2) - distance) / _BLUR).mean(axis=0)
    return float(np.sum((coverage - _LEVELS) ** 2 / (_LEVELS * (1 - _LEVELS))))


def lessons_from(table: pd.DataFrame, arguments: argparse.Namespace) -> list[Lesson]:
    """The curves come from fits without MCMC, whose medians are close enough."""
    lessons = []
    for origin in ORIGINS:
        fits = cases.fitted(cases.cases_of(table, [origin], HORIZON), arguments, mcmc=False)
        logs = np.log([np.concatenate([fit.case.past, fit.case.observed]) + 0.5 for fit in fits])
        curves, doubts = np.swapaxes([_curve(fit) for fit in fits], 0, 1)
        lessons.append(Lesson(table.index.to_numpy(), logs, curves, doubts, len(fits[0].case.past)))
    return lessons


def _curve(fit: cases.Fitted) -> tuple[Floats, Floats]:
    start, problem = np.arange(cases.FIRST_YEAR, fit.periods[1][-1]), fit.problem
    request = problem.targets[0].request(start, start + 1)
    logs = np.log(problem.dynamics.answer([request], problem.values(fit.draws))[0] + 0.5)
    return np.nanmedian(logs, axis=0), np.nanvar(logs - logs[:, [len(fit.case.past) - 1]], axis=0)


def learn(lessons: list[Lesson], **fixed: float) -> TrendPrior:
    free = [name for name in RANGES if name not in fixed]
    guess, lower, upper = np.log([RANGES[name] for name in free]).T

    def prior_at(point: Floats) -> TrendPrior:
        return replace(LEARNT, **fixed, **dict(zip(free, np.exp(point).tolist(), strict=True)))

    def loss(point: Floats) -> float:
        prior = prior_at(point)
        density, below = np.hstack([lesson.judged(prior) for lesson in lessons])
        penalty = _CALIBRATION * _miscoverage(below) + _PULL * np.sum((point - guess) ** 2)
        return penalty - np.log(density + 1e-30).mean()

    bounds, options = np.column_stack([lower, upper]), {"eps": 1e-5, "ftol": 1e-5}
    return prior_at(minimize(loss, guess, method="L-BFGS-B", bounds=bounds, options=options).x)


def main() -> None:
    arguments = cases.parser(__doc__).parse_args()
    table = cases.sizeable(cases.notifications(arguments.notifications))
    lessons, large = lessons_from(table, arguments), cases.large(table)
    learnt = learn(lessons)
    print(f"Learnt from {len(table)} countries\n\n| Constant | Learnt | Shipped |\n| --- | --- | --- |")
    for name in RANGES:
        print(f"| `{name}` | {getattr(learnt, name):.2g} | {getattr(LEARNT, name):g} |", flush=True)

    fits = cases.fitted(cases.cases_of(large, cases.ORIGINS), arguments)
    schemes = {
        f"{FOLDS} folds of the large countries": [large.index[fold::FOLDS] for fold in range(FOLDS)],
        "All the large countries at once": [large.index],
    }
    print(f"\n{cases.heading('Left out of the learning')}")
    for name, folds in schemes.items():
        scored = []
        for left_out in folds:
            prior = learn([lesson.without(left_out) for lesson in lessons])
            scored += [fit.scored(fit.quantiles(prior)) for fit in fits if fit.case.country in left_out]
        print(cases.row(name, pd.concat(scored)), flush=True)


if __name__ == "__main__":
    main()
