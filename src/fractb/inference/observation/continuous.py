"""Normal or Student-t errors, on logs or on the values, with optional autocorrelation."""

import numpy as np
from scipy.special import gammaln, ndtri, stdtr

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.inference.observation.base import HALF_LOG_TWO_PI, ErrorModel, Values, scatter, unknown
from fractb.models.priors import Prior

NOISE_FLOOR = 1e-4  # relative; keeps the solver's own error from counting as evidence
SMALL_COUNT = 400  # below this, counting noise exceeds 5%


class ContinuousErrors(ErrorModel):
    """Errors e = ρ^Δ e' + innovation, where Δ is the gap since the last one in usual spacings.

    `noise.sd` is the innovation's scale over one usual spacing. Longer gaps get the variance of an
    Ornstein-Uhlenbeck process, and the first error its stationary variance. Where whole counts are
    small, the scale on logs grows by `noise.small_counts` / √expected, added in quadrature.
    """

    def __init__(self, series: Series, *, on_logs: bool, autocorrelated: bool, freedom: float | None) -> None:
        super().__init__(series)
        self.on_logs, self.autocorrelated, self.freedom = on_logs, autocorrelated, freedom
        self.spacing = float(np.median(np.diff(series.start))) if len(series) > 1 else 1.0
        self.gaps = np.diff(series.start, prepend=-np.inf) / self.spacing
        self.level = 1.0 if on_logs else float(series.value.mean())
        self.small = on_logs and self.whole and series.value.min() < SMALL_COUNT
        scale = Prior("lognormal", (float(np.log(0.05 * self.level)), 1.2))
        quantities = [scatter("noise.sd", scale, "scale of the errors" + (" on logs" if on_logs else ""))]
        if autocorrelated:
            quantities.append(
                unknown("noise.autocorrelation", Prior("uniform", (0, 0.99)), "carry-over of errors")
            )
        if self.small:
            quantities.append(unknown("noise.small_counts", Prior("lognormal", (-0.3, 1)), "counting noise"))
        self.quantities = tuple(quantities)
        shape = f"Student-t errors ({freedom:g} degrees of freedom)" if freedom else "normal errors"
        self.description = (
            f"{'AR(1)' if autocorrelated else 'independent'} {shape}{' on logs' if on_logs else ''}"
        )

    def plain_residuals(self, observed: Floats, expected: Floats) -> Floats:
        return self._errors(observed, expected) / self.level

    def _errors(self, observed: Floats, expected: Floats) -> Floats:
        return super().plain_residuals(observed, expected) if self.on_logs else observed - expected

    def _scale(self, expected: Floats, values: Values) -> Floats:
        variance = values["noise.sd"] ** 2 + (NOISE_FLOOR * self.level) ** 2
        if self.small:
            variance = variance + values["noise.small_counts"] ** 2 / (expected + 1)
        return np.sqrt(variance)

    def _carry(self, gaps: Floats, values: Values) -> tuple[Floats, Floats]:
        """The share of the last error that remains after each gap, and the innovation's relative scale."""
        rho = values["noise.autocorrelation"] if self.autocorrelated else np.zeros((1, 1))
        carry = rho**gaps
        return carry, np.sqrt((1 - carry**2) / (1 - rho**2))

    def _innovations(self, observed: Floats, expected: Floats, values: Values) -> tuple[Floats, Floats]:
        scale = self._scale(expected, values)
        errors = self._errors(observed, expected) / scale
        if not self.autocorrelated:
            return errors, scale
        carry, spread = self._carry(self.gaps, values)
        errors[:, 1:] -= carry[:, 1:] * errors[:, :-1]
        return errors / spread, scale * spread

    def terms(self, observed: Floats, expected: Floats, values: Values) -> tuple[Floats, Floats]:
        residuals, scale = self._innovations(observed, expected, values)
        constant = HALF_LOG_TWO_PI
        nu = self.freedom
        if nu:
            residuals = np.copysign(np.sqrt((nu + 1) * np.log1p(residuals**2 / nu)), residuals)
            constant = 0.5 * np.log(nu * np.pi) + gammaln(nu / 2) - gammaln((nu + 1) / 2)
        jacobian = np.log(observed + self.offset) if self.on_logs else np.zeros_like(observed)
        return residuals, np.log(scale) + (constant + jacobian)

    def normal_scores(self, observed: Floats, expected: Floats, values: Values) -> Floats:
        innovations, _ = self._innovations(observed, expected, values)
        if not self.freedom:
            return innovations
        return np.copysign(ndtri(stdtr(self.freedom, -np.abs(innovations))), innovations)

    def simulate(self, expected: Floats, values: Values, rng: np.random.Generator) -> Floats:
        return self._walk(np.zeros(len(expected)), expected, self.gaps, values, rng)

    def extend(
        self, expected: Floats, future: Floats, start: Floats, values: Values, rng: np.random.Generator
    ) -> Floats:
        last = (self._errors(self.series.value, expected) / self._scale(expected, values))[:, -1]
        gaps = np.diff(start, prepend=self.series.start[-1]) / self.spacing
        return self._walk(last, future, gaps, values, rng)

    def _walk(
        self, last: Floats, expected: Floats, gaps: Floats, values: Values, rng: np.random.Generator
    ) -> Floats:
        carry, spread = self._carry(gaps, values)
        shape = expected.shape
        errors = spread * (
            rng.standard_t(self.freedom, shape) if self.freedom else rng.standard_normal(shape)
        )
        for period in range(len(gaps)):
            last = errors[:, period] = errors[:, period] + carry[:, period] * last
        errors *= self._scale(expected, values)
        if self.on_logs:
            return self.as_data((expected + self.offset) * np.exp(np.minimum(errors, 100)) - self.offset)
        return self.as_data(expected + errors)
