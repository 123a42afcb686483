"""A mixture of multivariate t distributions, fitted to warm-up draws to guide proposals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractb.arrays import Floats, Ints

FREEDOM = 5.0  # heavy tails, so that proposals reach beyond the warm-up's draws
MOST_COMPONENTS = 12
_MOST_POINTS = 5000
_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats  # (components,)
    centres: Floats  # (components, dimensions)
    factors: Floats  # Cholesky factors of the scales

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        """A matrix and an offset that whiten points for every component in one product."""
        inverses = np.linalg.inv(self.factors)
        return np.vstack(list(inverses)).T, np.einsum("kij,kj->ki", inverses, self.centres).ravel()

    @cached_property
    def _log_heights(self) -> Floats:
        return np.log(self.weights) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)

    def distances(self, points: Floats) -> Floats:
        """Squared Mahalanobis distances, shaped (points, components)."""
        matrix, offset = self._whitening
        whitened = (points @ matrix - offset).reshape(len(points), *self.centres.shape)
        return np.einsum("nkd,nkd->nk", whitened, whitened)

    def shares(self, distances: Floats) -> tuple[Floats, Floats]:
        """Each component's share of the density at each point, and the log density up to a constant."""
        logs = self._log_heights - (FREEDOM + self.centres.shape[1]) / 2 * np.log1p(distances / FREEDOM)
        peak = logs.max(axis=1, keepdims=True)
        heights = np.exp(logs - peak)
        total = heights.sum(axis=1, keepdims=True)
        return heights / total, (peak + np.log(total))[:, 0]


def pick(shares: Floats, uniform: Floats) -> Ints:
    """A component for each point, by its share."""
    return np.minimum((shares.cumsum(axis=1) < uniform[:, None]).sum(axis=1), shares.shape[1] - 1)


def fit_mixture(draws: Floats, effective: float, rng: np.random.Generator) -> Mixture:
    """Expectation-maximisation, with as many components as `effective` independent draws can support.

    Each scale is the plain covariance of its share of the draws, so that the tails err wide, shrunk a little
    toward the pooled one. A last, broad component reaches what the others miss.
    """
    points, size = rng.permutation(draws)[:_MOST_POINTS], draws.shape[1]
    count = int(np.clip(3 * effective / (2 * size + size**2 / 2), 1, MOST_COMPONENTS))
    overall = np.atleast_2d(np.cov(points.T))
    jitter = np.diag(1e-10 * np.diag(overall) + 1e-24)
    factors = np.tile(np.linalg.cholesky(overall + jitter), (count, 1, 1))
    mixture = Mixture(np.full(count, 1 / count), points[:count], factors)
    for _ in range(_ITERATIONS if count > 1 else 1):
        shares = mixture.shares(mixture.distances(points))[0].T + 1e-12
        weights = shares.mean(axis=1)
        shares /= shares.sum(axis=1, keepdims=True)
        centres = shares @ points
        offsets = points - centres[:, None]
        scales = (offsets * shares[:, :, None]).swapaxes(1, 2) @ offsets
        trust = (weights * effective / (weights * effective + size))[:, None, None]
        scales = trust * scales + (1 - trust) * np.einsum("k,kij->ij", weights, scales)
        mixture = Mixture(weights, centres, np.linalg.cholesky(scales + jitter))
    return Mixture(
        np.append(0.8 * mixture.weights + 0.1 / count, 0.1),
        np.vstack([mixture.centres, points.mean(axis=0)]),
        np.concatenate([mixture.factors, 1.2 * factors[:1]]),
    )
