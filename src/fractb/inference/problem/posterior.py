"""The posterior in normal coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fractb.arrays import Floats
from fractb.inference.forward.base import Forward
from fractb.inference.problem.composite import Composite


@dataclass(frozen=True, eq=False)
class NormalPosterior:
    """Log densities are up to a constant, and minus infinity where a row cannot be solved."""

    log_likelihood: Composite

    def __call__(self, normal: Floats) -> Floats:
        search = self.log_likelihood.unknowns.space.from_normal(normal)
        density = self.log_likelihood(search)[:, 0] - 0.5 * (normal**2).sum(axis=1)
        return np.where(np.isfinite(density), density, -np.inf)

    def with_gradient(self, normal: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient, which is zero where the density is."""
        space = self.log_likelihood.unknowns.space
        likelihood, gradient = self.log_likelihood.with_gradient(space.from_normal(normal))
        density = likelihood - 0.5 * (normal**2).sum(axis=1)
        gradient = gradient * space.normal_derivatives(normal) - normal
        failed = ~np.isfinite(density + gradient.sum(axis=1))
        density[failed], gradient[failed] = -np.inf, 0
        return density, gradient

    def solved_by(self, forward: Forward) -> NormalPosterior:
        return NormalPosterior(replace(self.log_likelihood, forward=forward))
