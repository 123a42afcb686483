"""Learn the constants of `TrendPrior` from WHO's series, and validate them by leaving countries out.

They maximise the log density of the years after each origin, under the forecast made at that origin.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import skill_cases as cases
from scipy.optimize import minimize
from scipy.stats import poisson

from fractb.arrays import Floats
from fractb.forecast.predict import LEARNT
from fractb.forecast.trend import TrendPrior, counting_variance, filtered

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
_PULL = 0.002  # towards the first guess, which settles the constants that hardly matter
_SHOCKS = np.arange(5)[:, None, None]  # jumps and blips that a forecast may hold


@dataclass(frozen=True, eq=False)
class Lesson:
    """The countries at one origin. Arrays are logs, shaped (countries, years up to the horizon)."""

    countries: np.ndarray
    logs: Floats
    curves: Floats  # the model's median
    known: int  # years up to the origin

    def without(self, countries: pd.Index) -> "Lesson":
        kept = ~np.isin(self.countries, countries)
        return Lesson(self.countries[kept], self.logs[kept], self.curves[kept], self.known)

    def losses(self, prior: TrendPrior) -> Floats:
        """Minus the log density of each later year, up to a constant."""
        known, curves, members = self.known, prior.trust * self.curves, prior.members
        years = np.arange(float(known))
        found = filtered(prior, years, np.ones(known), self.logs[:, :known], curves[:, :known], unit=1)
        losses = []
        for ahead, column in enumerate(range(known, self.logs.shape[1]), 1):
            state = found.state.after(ahead, prior, members)
            mean = state.level + curves[:, column, None]
            variance = state.level_variance + members.noise**2 + counting_variance(mean, unit=1)
            variance = variance + _SHOCKS * members.shock**2
            chances = poisson.pmf(_SHOCKS, prior.jump_rate * ahead + prior.blip_chance)
            density = np.exp(-0.5 * (self.logs[:, column, None] - mean) ** 2 / variance) / np.sqrt(variance)
            losses.append(
                -np.log((chances / chances.sum() * density * found.weights).sum(axis=(0, 2)) + 1e-30)
            )
        return np.concatenate(losses)


def lessons_from(table: pd.DataFrame, arguments: argparse.Namespace) -> list[Lesson]:
    """The curves come from fits without MCMC, whose medians are close enough."""
    lessons = []
    for origin in ORIGINS:
        fits = cases.fitted(cases.cases_of(table, [origin], HORIZON), arguments, mcmc=False)
        logs = np.log([np.concatenate([fit.case.past, fit.case.observed]) + 0.5 for fit in fits])
        curves = np.log([_median_curve(fit) + 0.5 for fit in fits])
        lessons.append(Lesson(table.index.to_numpy(), logs, curves, len(fits[0].case.past)))
    return lessons


def _median_curve(fit: cases.Fitted) -> Floats:
    start, problem = np.arange(cases.FIRST_YEAR, fit.periods[1][-1]), fit.problem
    request = problem.targets[0].request(start, start + 1)
    return np.nanmedian(problem.dynamics.answer([request], problem.values(fit.draws))[0], axis=0)


def learn(lessons: list[Lesson], **fixed: float) -> TrendPrior:
    free = [name for name in RANGES if name not in fixed]
    guess, lower, upper = np.log([RANGES[name] for name in free]).T

    def prior_at(point: Floats) -> TrendPrior:
        return replace(LEARNT, **fixed, **dict(zip(free, np.exp(point).tolist(), strict=True)))

    def loss(point: Floats) -> float:
        prior = prior_at(point)
        return np.concatenate([each.losses(prior) for each in lessons]).mean() + _PULL * sum(
            (point - guess) ** 2
        )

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
