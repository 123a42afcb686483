"""The unknowns of a fit, and the two sets of coordinates used to search for them.

In *normal* coordinates every prior is a standard normal, which suits sampling. *Search* coordinates
are the same except that a flat prior maps to the interval 0 to 1, so that an optimiser can reach its
ends: ϑ = 1 is one.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fractb.arrays import Floats
from fractb.models.model import Quantity
from fractb.models.priors import Prior

_EDGE = 1e-15  # keeps a normal score finite, at about 8
_STEP = 1e-4  # of central differences: their error is its square, and a solver's noise stays far below it


class Space:
    """Maps rows of coordinates to rows of values."""

    def __init__(self, unknowns: Sequence[Quantity]) -> None:
        self.names = tuple(unknown.name for unknown in unknowns)
        self.priors: tuple[Prior, ...] = tuple(unknown.prior for unknown in unknowns if unknown.prior)
        self.flat = np.array([prior.flat for prior in self.priors], dtype=bool)
        direct = np.array(
            [p.family in ("normal", "lognormal") and p.mass == (0, 1) for p in self.priors], bool
        )
        self._logged = np.array([prior.family in ("lognormal", "loguniform") for prior in self.priors], bool)
        self._logged &= direct | self.flat
        self._others = np.flatnonzero(~direct & ~self.flat)
        self._offset, self._slope = np.array([_affine(prior) for prior in self.priors]).reshape(-1, 2).T
        reach = np.where(direct, 30.0, 7.0)
        self.lower, self.upper = np.where(self.flat, 0.0, -reach), np.where(self.flat, 1.0, reach)
        self.prior_sd = np.where(self.flat, 12**-0.5, 1.0)  # in search coordinates
        self.support = np.array([prior.support for prior in self.priors]).reshape(-1, 2)
        self._log_norms = np.log(self._slope * np.where(self.flat, 1, np.sqrt(2 * np.pi)))
        self.start = self.search_of(np.array([float(unknown.formula) for unknown in unknowns]))

    def __len__(self) -> int:
        return len(self.names)

    def values(self, search: Floats) -> Floats:
        values = self._offset + self._slope * search
        with np.errstate(over="ignore"):
            values[..., self._logged] = np.exp(values[..., self._logged])
        for column in self._others:
            values[..., column] = self.priors[column].quantile(ndtr(search[..., column]))
        return values

    @np.errstate(over="ignore")
    def derivatives(self, search: Floats, values: Floats) -> Floats:
        """The derivative of each value in its search coordinate."""
        derivatives = self._slope * np.where(self._logged, values, 1.0)
        for column in self._others:
            log_ratio = -0.5 * search[:, column] ** 2 - self.priors[column].log_density(values[:, column])
            ratio = np.exp(log_ratio) / np.sqrt(2 * np.pi)  # of the two densities
            derivatives[:, column] = np.where(
                np.isfinite(ratio), ratio, 0
            )  # where a value rounds to its limit
        return derivatives

    def normal_derivatives(self, normal: Floats) -> Floats:
        """The derivative of each search coordinate in its normal one."""
        derivatives = np.ones(normal.shape)
        derivatives[..., self.flat] = np.exp(-(normal[..., self.flat] ** 2) / 2) / np.sqrt(2 * np.pi)
        return derivatives

    @np.errstate(all="ignore")
    def log_priors(self, values: Floats) -> Floats:
        """Each prior's log density at rows of values, which is minus infinity outside its support."""
        logs = np.log(values, out=np.zeros(values.shape), where=self._logged)
        scores = (np.where(self._logged, logs, values) - self._offset) / self._slope
        densities = -0.5 * self.penalty(scores) ** 2 - logs - self._log_norms
        for column in self._others:
            densities[:, column] = self.priors[column].log_density(values[:, column])
        is_inside = (values >= self.support[:, 0]) & (values <= self.support[:, 1])
        return np.where(is_inside & ~np.isnan(densities), densities, -np.inf)

    @cached_property
    def _widths(self) -> Floats:
        return np.array([np.ptp(prior.quantile([0.25, 0.75])) for prior in self.priors])

    def neighbours(self, values: Floats) -> tuple[Floats, Floats]:
        """Values just below and just above these, for a difference. They stay within the support."""
        steps = _STEP * np.clip(np.abs(values), _STEP * self._widths, 10 * self._widths)
        return np.maximum(values - steps, self.support[:, 0]), np.minimum(values + steps, self.support[:, 1])

    def search_of(self, values: Floats) -> Floats:
        """A value beyond a prior's support is moved to its edge, as a start for a search must be."""
        scaled = np.array(values, dtype=float)
        with np.errstate(divide="ignore"):
            scaled[..., self._logged] = np.log(scaled[..., self._logged])
        search = (scaled - self._offset) / self._slope
        for column in self._others:
            search[..., column] = ndtri(self.priors[column].cdf(values[..., column]))
        return np.clip(search, self.lower, self.upper)

    def from_normal(self, normal: Floats) -> Floats:
        search = np.array(normal, dtype=float)
        search[..., self.flat] = ndtr(search[..., self.flat])
        return search

    def to_normal(self, search: Floats, margin: float = _EDGE) -> Floats:
        return np.where(self.flat, ndtri(np.clip(search, margin, 1 - margin)), search)

    def penalty(self, search: Floats) -> Floats:
        """The priors as residuals. A flat prior has none."""
        return np.where(self.flat, 0.0, search)

    def draw(self, count: int, rng: np.random.Generator, spread: float = 1.0) -> Floats:
        """Draws from the priors, in search coordinates."""
        return self.from_normal(spread * rng.standard_normal((count, len(self))))


def _affine(prior: Prior) -> tuple[float, float]:
    if prior.flat:
        lower, upper = np.log(prior.arguments) if prior.family == "loguniform" else prior.arguments
        return lower, upper - lower
    return (prior.arguments[0], prior.arguments[1]) if prior.family in ("normal", "lognormal") else (0.0, 1.0)
