"""Hamiltonian Monte Carlo for all walkers at once.

In a `SamplingFrame` the log density is -|u|²/2 + e(u), with e small. Motion under the first part is a
rotation, and is followed exactly. So a leapfrog step of size h gives the momentum v half a kick, turns, and
kicks again:

    v += h/2 ∇e(u);    (u, v) = (u cos h + v sin h, v cos h - u sin h);    v += h/2 ∇e(u)

and a trajectory's end is accepted with probability min(1, exp(-change in energy)). This is preconditioned
split Hamiltonian Monte Carlo (Casas, Sanz-Serna and Shaw, Statistics and Computing 32, 86, 2022). Unknowns
that the data leave alone add no error, so the step does not shrink with their number.

The kicks may come from a cheaper guide. The true density is then found only at a trajectory's end, and the
draws follow it all the same (Neal, MCMC using Hamiltonian dynamics, 2011).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.inference.mcmc.frame import SamplingFrame, fit_frame
from fractb.inference.mcmc.moves import GroupedMove
from fractb.inference.mcmc.trajectories import Trajectories
from fractb.inference.problem.guide import Gradient

LogDensity = Callable[[Floats], Floats]  # rows in, one value out for each; never NaN
_LENGTH = 2.2  # of a trajectory, in widths: past a quarter turn, since skewed tails are slow to cross
_ACCEPTANCE = 0.84  # above the usual 0.65 to 0.8, since a tail that is stiffer than the bulk holds walkers
_REFINED_SHARE, _REFINEMENT = 0.25, 2.5  # trajectories on shorter steps, which free walkers from stiff tails
_LONGEST_STEP = 1.2  # in radians: under a quarter turn
_MOST_LEAPFROGS = 40  # bounds a trajectory's cost while the frame is poor
_FEWEST_POINTS = 100  # to fit a frame to


def leapfrog_count(frame: SamplingFrame, step: float) -> int:
    return int(np.clip(round(_LENGTH * frame.width / step), 1, _MOST_LEAPFROGS))


class HamiltonianMove(GroupedMove):
    """It remembers the walkers' gradients, so no other move may act between two of its own.

    `gradient` may be only a guide's. `exact` gives the true log densities.
    """

    def __init__(
        self, exact: LogDensity, gradient: Gradient, frame: SamplingFrame, step: float, points: Floats
    ) -> None:
        super().__init__(1)  # no walker looks at another
        self.exact, self.gradient, self.frame, self.step = exact, gradient, frame, step
        self.guided, gradients = gradient(points)  # the log densities that go with the gradients
        self.framed, framed_gradients = frame.inward(points, gradients)
        self.force, self.tables = framed_gradients + self.framed, frame.new_tables()

    def advance(self, model: Any, points: Floats, densities: Floats) -> Mask:
        refinement = _REFINEMENT if model.random.uniform() < _REFINED_SHARE else 1.0
        return self.travel(model.random, points[0], densities[0], refinement).moved[None]

    @np.errstate(all="ignore")
    def travel(self, random: Any, points: Floats, densities: Floats, refinement: float = 1.0) -> "Proposals":
        """Move rows of walkers in place. `refinement` divides the steps, and multiplies their number."""
        count = len(points)
        step = self.step / refinement * random.uniform(0.6, 1.4, count)  # so that no length resonates
        velocity = random.standard_normal(points.shape)
        leapfrogs = int(refinement * leapfrog_count(self.frame, self.step))
        paths = Trajectories(self.tables, self.framed, self.force, self.guided, velocity, step, leapfrogs)
        paths.follow(self.gradient)
        steady, found = paths.steady(), paths.densities()
        outside = steady & np.isinf(found)
        self.proposed += int(steady.sum())
        self.unsolved += int(outside.sum())

        trials, framed, force = paths.ends()
        gain = np.where(steady[:, -1], paths.first_energy - paths.energies()[:, -1], -np.inf)
        reached = np.full(count, -np.inf)
        if np.isfinite(gain).any():
            reached[np.isfinite(gain)] = self.exact(trials[np.isfinite(gain)])
        correction = (reached - found[:, -1]) - (densities - self.guided)
        moved = np.isfinite(reached) & (np.log(random.uniform(size=count)) < gain + correction)
        points[moved], densities[moved], self.guided[moved] = trials[moved], reached[moved], found[moved, -1]
        self.framed[moved], self.force[moved] = framed[moved], force[moved]
        return Proposals(paths, moved, np.exp(np.minimum(gain, 0)), np.asarray(outside.any(axis=1)))


@dataclass(frozen=True, eq=False)
class Proposals:
    """One trajectory of each walker."""

    paths: Trajectories
    moved: Mask
    chances: Floats  # of accepting them, were the guide exact
    blocked: Mask  # those that met a point of no density


@dataclass(frozen=True, eq=False)
class Round:
    """Trajectories during which the step was tuned."""

    draws: Floats  # (trajectories, walkers, unknowns)
    densities: Floats  # (trajectories, walkers)
    accepted: Floats  # of each walker
    step: float
    leapfrogs: int  # in all
    passed: tuple[Floats, Floats]  # the points and gradients along them

    def next_frame(self, frame: SamplingFrame, rng: np.random.Generator) -> SamplingFrame:
        points, gradients = self.passed
        if len(points) < _FEWEST_POINTS:
            return frame
        shuffled = rng.permutation(len(points))
        return fit_frame(points[shuffled], gradients[shuffled], frame.scale @ frame.scale)


def tuning_round(
    exact: LogDensity,
    gradient: Gradient,
    frame: SamplingFrame,
    step: float,
    points: Floats,
    count: int,
    rng: np.random.Generator,
) -> Round:
    """`count` trajectories from rows of points, each of which brings the acceptance toward its aim."""
    move = HamiltonianMove(exact, gradient, frame, step, points)
    points, density = points.copy(), exact(points)
    accepted, leapfrogs = np.zeros(len(points)), 0
    draws, densities, passed = np.empty((count, *points.shape)), np.empty((count, len(points))), []
    for index in range(count):
        leapfrogs += leapfrog_count(frame, move.step)
        proposals = move.travel(rng, points, density)
        accepted += proposals.moved
        draws[index], densities[index] = points, density
        free = ~proposals.blocked  # no step avoids an edge
        if index >= count // 5:
            passed.append(proposals.paths.passed())
        chance = proposals.chances[free].mean() if free.any() else _ACCEPTANCE
        gain = 2 / np.sqrt(1 + index)
        move.step = min(move.step * np.exp(gain * (chance - _ACCEPTANCE)), _LONGEST_STEP)
    visited, gradients = np.concatenate(passed, axis=1)
    return Round(draws, densities, accepted, float(move.step), leapfrogs, (visited, gradients))
