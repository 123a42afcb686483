"""Published estimates, whose error is shared across years."""

import numpy as np
from scipy.linalg import solve_triangular

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.inference.observation.base import HALF_LOG_TWO_PI, ErrorModel, Values

SHARED_YEARS = 20.0  # errors a year apart correlate by 0.95, and this far apart by 0.37


class SharedErrors(ErrorModel):
    """A Gaussian process on logs, as wide as the 95% bounds, with an exponential correlation.

    WHO's estimates are smooth model output: an error in one year is nearly the same in the next. So 25
    years of them fix the level less well than two independent measurements would.
    """

    description = "errors shared across years"
    known_scale = True

    def __init__(self, series: Series, relative_error: float | None) -> None:
        super().__init__(series)
        self.years = series.axis.years(series.start)
        self.width = np.full(len(series), relative_error or np.nan)
        if relative_error is None and series.lower is not None and series.upper is not None:
            # Bounds of zero, and bounds rounded to the estimate, would give widths of infinity and zero.
            lower = np.maximum(series.lower, series.value / 20) + self.offset
            width = np.maximum(np.log((series.upper + self.offset) / lower) / (2 * 1.96), 0.01)
            known = np.isfinite(width)
            self.width = np.interp(self.years, self.years[known], width[known])
        self.factor = _factor(self.years, self.width)
        self.whitening = solve_triangular(self.factor, np.eye(len(series)), lower=True).T

    def plain_residuals(self, observed: Floats, expected: Floats) -> Floats:
        return np.einsum("ri,ij->rj", super().plain_residuals(observed, expected), self.whitening)

    def terms(self, observed: Floats, expected: Floats, values: Values) -> tuple[Floats, Floats]:
        scales = np.log(np.diag(self.factor) * (observed + self.offset)) + HALF_LOG_TWO_PI
        return self.plain_residuals(observed, expected), scales

    def normal_scores(self, observed: Floats, expected: Floats, values: Values) -> Floats:
        return self.plain_residuals(observed, expected)

    def simulate(self, expected: Floats, values: Values, rng: np.random.Generator) -> Floats:
        return self._as_values(expected, rng.standard_normal(expected.shape) @ self.factor.T)

    def extend(
        self, expected: Floats, future: Floats, start: Floats, values: Values, rng: np.random.Generator
    ) -> Floats:
        years = np.concatenate([self.years, self.series.axis.years(start)])
        factor = _factor(years, np.interp(years, self.years, self.width))
        past = self.plain_residuals(self.series.value, expected)
        scores = np.hstack([past, rng.standard_normal(future.shape)])
        return self._as_values(future, scores @ factor[len(self.years) :].T)

    def _as_values(self, expected: Floats, errors: Floats) -> Floats:
        return self.as_data((expected + self.offset) * np.exp(errors) - self.offset)


def _factor(years: Floats, width: Floats) -> Floats:
    correlation = np.exp(-np.abs(np.subtract.outer(years, years)) / SHARED_YEARS)
    return np.linalg.cholesky(correlation * np.outer(width, width)).astype(float)
