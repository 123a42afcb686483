"""Published figures that come with their own bounds: estimates, and surveys."""

import numpy as np
from scipy.linalg import solve_triangular

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.inference.observation.base import HALF_LOG_TWO_PI, ErrorModel, Values

SHARED_YEARS = 20.0  # errors a year apart correlate by 0.95, and this far apart by 0.37
_LEAST_SCATTER = 0.005  # on logs; estimates are rounded, so a smooth one is not exact


class SharedErrors(ErrorModel):
    """A Gaussian process on logs, as wide as the 95% bounds, with an exponential correlation.

    WHO's estimates are smooth model output: an error in one year is nearly the same in the next. So 25
    years of them fix the level less well than two independent measurements would.
    """

    description = "errors shared across years"
    known_scale = True

    def __init__(self, series: Series, relative_error: float | None) -> None:
        super().__init__(series)
        self.years, self.relative_error = series.axis.years(series.start), relative_error
        self.width = self._widths()
        self.factor = self._factor(self.years)
        self.whitening = solve_triangular(self.factor, np.eye(len(series)), lower=True).T

    def _widths(self) -> Floats:
        return np.full(len(self.years), self.relative_error) if self.relative_error else self._from_bounds()

    def _from_bounds(self) -> Floats:
        """Standard deviations on logs, or zeros where the series has no bounds at all."""
        series = self.series
        if series.lower is None or series.upper is None or np.isnan(series.lower + series.upper).all():
            return np.zeros(len(series))
        # Bounds of zero, and bounds rounded to the estimate, would give widths of infinity and zero.
        lower = np.maximum(series.lower, series.value / 20) + self.offset
        width = np.maximum(np.log((series.upper + self.offset) / lower) / (2 * 1.96), 0.01)
        known = np.isfinite(width)
        return np.interp(self.years, self.years[known], width[known])

    def _covariance(self, years: Floats, width: Floats) -> Floats:
        return np.exp(-np.abs(np.subtract.outer(years, years)) / SHARED_YEARS) * np.outer(width, width)

    def _factor(self, years: Floats) -> Floats:
        covariance = self._covariance(years, np.interp(years, self.years, self.width))
        return np.linalg.cholesky(covariance).astype(float)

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
        factor = self._factor(years)
        past = self.plain_residuals(self.series.value, expected)
        scores = np.hstack([past, rng.standard_normal(future.shape)])
        return self._as_values(future, scores @ factor[len(self.years) :].T)

    def _as_values(self, expected: Floats, errors: Floats) -> Floats:
        return self.as_data((expected + self.offset) * np.exp(errors) - self.offset)


class TrackedErrors(SharedErrors):
    """An estimate whose level is uncertain, and whose changes are followed.

    The error is the sum of three: one for all years; a random walk away from the best-known year, with
    yearly steps of `change_error`; and each year's own, as large as the roughness of the series, which takes
    up rounding and the noise of the counts behind it. With a `level_error`, the last year is best known, and
    to within that. Otherwise the narrowest bounds set the level's error, and narrow bounds limit the steps.
    """

    description = "errors in its level and in each year's change"

    def __init__(
        self,
        series: Series,
        relative_error: float | None,
        change_error: float,
        level_error: float | None = None,
    ) -> None:
        self.change_error, self.level_error = change_error, level_error
        super().__init__(series, level_error or relative_error)

    def _covariance(self, years: Floats, width: Floats) -> Floats:
        best = len(self.years) - 1 if self.level_error else int(np.argmin(self.width))
        steps = np.minimum(self.change_error, np.sqrt(2 / SHARED_YEARS) * width)
        walked = np.cumsum(steps**2 * np.diff(years, prepend=years[0]))
        away = np.abs(walked - walked[best])
        walk = (np.add.outer(away, away) - np.abs(np.subtract.outer(walked, walked))) / 2
        bends = np.diff(np.log(self.series.value + self.offset), 2)
        scatter = _LEAST_SCATTER**2 + bends @ bends / (6 * max(len(bends), 1))
        return width[best] ** 2 + walk + scatter * np.eye(len(years))


class SurveyErrors(SharedErrors):
    """Independent normal errors on logs, as wide as the bounds and `relative_error` together."""

    description = "independent errors of a known size"

    def _widths(self) -> Floats:
        return np.hypot(self._from_bounds(), self.relative_error or 0)

    def _covariance(self, years: Floats, width: Floats) -> Floats:
        return np.diag(width**2)
