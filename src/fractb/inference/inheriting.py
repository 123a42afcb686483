"""Starting a fit from the posterior of an earlier one, to fewer data or to revised data.

The earlier draws are weighed by how much likelier the new data make them, and resampled. If enough
survive, they are already a sample of the new posterior, with repeats. Many walkers then need a few moves each
and no warm-up. This is one step of resample-move sequential Monte Carlo (Gilks and Berzuini 2001).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fractb.arrays import Floats
from fractb.inference.problem.problem import Problem

_TRIALS = 4000  # draws that are weighed


@dataclass(frozen=True, eq=False)
class EarlierPosterior:
    problem: Problem
    draws: Floats  # rows of search coordinates, one chain after another


@dataclass(frozen=True, eq=False)
class Inheritance:
    """Rows of normal coordinates in the new problem, in the earlier chains' order, and their weights."""

    points: Floats
    weights: Floats

    @property
    def effective(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def resampled(self, count: int) -> Floats:
        """Systematically, so that neighbours stay neighbours and a diagnostic can see their likeness."""
        places = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        return self.points[places.clip(max=len(self.points) - 1)]


def inherited(problem: Problem, earlier: EarlierPosterior, rng: np.random.Generator) -> Inheritance | None:
    """Unknowns that are new come from their priors. None if no draw can be solved."""
    draws = earlier.draws[np.linspace(0, len(earlier.draws) - 1, _TRIALS).astype(int)]
    space, known = problem.space, earlier.problem.values(draws)
    values = space.values(space.draw(_TRIALS, rng))
    for column, name in enumerate(space.names):
        if name in earlier.problem.space.names:
            values[:, column] = known[name]
    search = space.search_of(values)
    with np.errstate(invalid="ignore"):
        gains = problem.pointwise(search).sum(axis=1) - earlier.problem.pointwise(draws).sum(axis=1)
    if not np.isfinite(gains).any():
        return None
    return Inheritance(space.to_normal(search), softmax(np.where(np.isfinite(gains), gains, -np.inf)))
