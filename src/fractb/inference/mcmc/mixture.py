"""A mixture of multivariate t distributions, fitted to warm-up draws to guide proposals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fractb.arrays import Floats, Ints

FREEDOM = 6.0
MOST_COMPONENTS = 6


@dataclass(frozen=True, eq=False)
class Mixtures:
    """One mixture for each ensemble. Points are shaped (ensembles, walkers, dimensions)."""

    weights: Floats  # (ensembles, components)
    centres: Floats  # (ensembles, components, dimensions)
    factors: Floats  # Cholesky factors of the scales

    def __post_init__(self) -> None:
        object.__setattr__(self, "_whitening", np.linalg.inv(self.factors).swapaxes(-1, -2))
        log_volumes = np.log(np.diagonal(self.factors, axis1=-1, axis2=-2)).sum(axis=-1)
        object.__setattr__(self, "_log_heights", np.log(self.weights) - log_volumes)

    def distances(self, points: Floats) -> Floats:
        """Squared Mahalanobis distances, shaped (ensembles, components, walkers)."""
        whitened = (points[:, None] - self.centres[:, :, None]) @ self._whitening  # type: ignore[attr-defined]
        return np.einsum("ekwd,ekwd->ekw", whitened, whitened)

    def shares(self, distances: Floats) -> tuple[Floats, Floats]:
        """Each component's share of the density at each point, and the log density up to a constant."""
        power = (FREEDOM + self.centres.shape[-1]) / 2
        logs = self._log_heights[:, :, None] - power * np.log1p(distances / FREEDOM)  # type: ignore[attr-defined]
        peak = logs.max(axis=1, keepdims=True)
        heights = np.exp(logs - peak)
        total = heights.sum(axis=1, keepdims=True)
        return heights / total, (peak + np.log(total))[:, 0]


def pick(shares: Floats, uniform: Floats) -> Ints:
    """A component for each walker, by its share."""
    return np.minimum((shares.cumsum(axis=1) < uniform[:, None]).sum(axis=1), shares.shape[1] - 1)


def fit_mixtures(draws: Floats, effective: float, rng: np.random.Generator) -> Mixtures:
    """Fit each ensemble's draws alone, with as many components as `effective` draws can support."""
    size = draws.shape[-1]
    components = int(np.clip(effective / (5 * size + size**2 / 2), 1, MOST_COMPONENTS))
    fits = [_fit(points, components, effective, rng) for points in draws]
    return Mixtures(*(np.array(part) for part in zip(*fits, strict=True)))


def _fit(points: Floats, components: int, effective: float, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Expectation-maximisation for normals, each shrunk a little toward their pooled covariance."""
    points = points[rng.permutation(len(points))[:3000]]
    size = points.shape[1]
    overall = np.atleast_2d(np.cov(points.T))
    jitter = np.diag(1e-10 * np.diag(overall) + 1e-24)
    centres = points[:components]
    factors = np.tile(np.linalg.cholesky(overall + jitter), (components, 1, 1))
    weights = np.full(components, 1 / components)
    for _ in range(25 if components > 1 else 1):
        whitened = (points - centres[:, None]) @ np.linalg.inv(factors).swapaxes(1, 2)
        heights = np.log(weights) - np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        logs = heights[:, None] - 0.5 * np.einsum("knd,knd->kn", whitened, whitened)
        shares = np.exp(logs - logsumexp(logs, axis=0)) + 1e-12
        weights = shares.mean(axis=1)
        centres = shares @ points / shares.sum(axis=1, keepdims=True)
        offsets = points - centres[:, None]
        scales = (offsets * shares[:, :, None]).swapaxes(1, 2) @ offsets / shares.sum(axis=1)[:, None, None]
        trust = (weights * effective / (weights * effective + size / 2))[:, None, None]
        pooled = np.einsum("k,kij->ij", weights, scales)
        factors = np.linalg.cholesky(trust * scales + (1 - trust) * pooled + jitter)
    return 0.95 * weights + 0.05 / components, centres, factors
