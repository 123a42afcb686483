"""The posterior in normal coordinates, and a rough copy of it that guides a sampler's trajectories."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fractb.arrays import Floats
from fractb.inference.forward.base import Forward
from fractb.inference.problem.composite import Composite

# The standard deviation of a guide's error in the log density. It costs a few points of acceptance.
_GUIDE_ERROR = 0.3
_GUIDE_RTOL = 1e-3  # of its iterations, where the data are too noisy to notice that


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

    @np.errstate(invalid="ignore")
    def guide(self, draws: Floats) -> NormalPosterior:
        """On a mesh without the edges that hardly change how these draws compare.

        A mesh meets its tolerance at every kink in a rate, which is far more than the data can notice.
        """
        exact, guide = self(draws), self
        rough = self.solved_by(self.log_likelihood.forward.loosened(_GUIDE_RTOL))
        if np.std(rough(draws) - exact) < _GUIDE_ERROR / 10:
            guide = rough
        edges = self.log_likelihood.forward.spare_edges
        for tried, edge in enumerate(edges, 1):
            trial = guide.solved_by(guide.log_likelihood.forward.without_edge(edge))
            if np.var(trial(draws) - exact) < _GUIDE_ERROR**2 * tried / len(edges):
                guide = trial
        return guide
