"""Forecasts of a country's log notifications by naive and statistical methods, for `national_skill.py`."""

from collections.abc import Sequence

import numpy as np
from national_cases import by_year
from scipy.optimize import linprog

from fractb.countries.recipe import FIRST_YEAR
from fractb.data.publishers.country import Country
from fractb.inference.problem.pandemic import FALL_YEARS

DAMPING, CLIP, LINE_YEARS, LONG_YEARS = 0.8, 0.15, 5, 10


def logs_of(country: Country, key: str) -> np.ndarray:
    """For each year to the last notified, with gaps filled. NaN if there is no such series."""
    figures, years = by_year(country, key), np.arange(FIRST_YEAR, max(by_year(country, "notifications")) + 1)
    if not figures:
        return np.full(len(years), np.nan)
    return np.interp(years, list(figures), np.log(np.array(list(figures.values())) + 0.5))


class Regression:
    """By least absolute error across countries, for each horizon, on nine terms of their earlier years."""

    def __init__(self, countries: Sequence[Country]) -> None:
        self.codes, self.regions = [c.iso3 for c in countries], np.array([c.region for c in countries])
        self.logs, self.estimates = (
            np.array([logs_of(country, key) for country in countries])
            for key in ("notifications", "incidence")
        )
        self.changes = np.array([self._changes(ahead) for ahead in range(1, LINE_YEARS + 1)]).T

    def _terms(self, known: int) -> np.ndarray:
        logs, estimates = self.logs[:, :known], self.estimates[:, :known]
        steps = np.diff(logs)
        last, recent = steps[:, -2:].clip(-CLIP, CLIP), np.median(steps[:, -LINE_YEARS:], axis=1)
        terms = [
            np.ones(len(logs)),
            *last.T,
            steps[:, -1] - last[:, -1],
            recent,
            np.median(steps[:, -LONG_YEARS:], axis=1),
            [np.median(recent[self.regions == region]) for region in self.regions],
            estimates[:, -1] - logs[:, -1],
            (estimates[:, -1] - estimates[:, -1 - LINE_YEARS]) / LINE_YEARS,
        ]
        return np.nan_to_num(np.column_stack(terms))

    def _changes(self, ahead: int) -> np.ndarray:
        years = self.logs.shape[1]
        origins = [
            k
            for k in range(LINE_YEARS + 1, years - ahead + 1)
            if FIRST_YEAR + k - 1 + ahead not in FALL_YEARS
        ]
        terms = np.vstack([self._terms(known) for known in origins])
        changes = np.hstack([self.logs[:, known - 1 + ahead] - self.logs[:, known - 1] for known in origins])
        dual = linprog(-changes, A_eq=terms.T, b_eq=np.zeros(terms.shape[1]), bounds=(-1, 1))
        return self._terms(years) @ -dual.eqlin.marginals


def forecasts(country: Country, regression: Regression, horizon: int) -> dict[str, np.ndarray]:
    """The regression reaches five years, and is NaN after that."""
    logs, ahead = logs_of(country, "notifications"), np.arange(1, horizon + 1)
    slope = (logs[-1] - logs[-1 - LINE_YEARS]) / LINE_YEARS
    changes = regression.changes[regression.codes.index(country.iso3)]
    return {
        "no change": np.full(horizon, logs[-1]),
        "line": logs[-1] + slope * ahead,
        "damped trend": logs[-1] + slope * np.cumsum(DAMPING**ahead),
        "regression": logs[-1] + np.pad(changes, (0, horizon - len(changes)), constant_values=np.nan),
    }
