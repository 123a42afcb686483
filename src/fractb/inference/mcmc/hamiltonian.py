"""Hamiltonian Monte Carlo for all walkers at once, so that a leapfrog step is one batch of gradients.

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

LogDensity = Callable[[Floats], Floats]  # rows in, one value out for each; never NaN
Gradient = Callable[[Floats], tuple[Floats, Floats]]  # rows in; log densities and their gradients out
LENGTH = 2.2  # of a trajectory, in widths: past a quarter turn, since skewed tails are slow to cross
_ACCEPTANCE = 0.84  # above the usual 0.65 to 0.8, since a tail that is stiffer than the bulk holds walkers
_LONGEST_STEP = 1.2  # in radians: under a quarter turn
_MOST_LEAPFROGS = 40  # bounds a trajectory's cost while the frame is poor
_FEWEST_POINTS = 100  # to fit a frame to
_DIVERGENT = 200.0  # the range of energy at which a trajectory is given up


def leapfrog_count(frame: SamplingFrame, step: float, length: float = LENGTH) -> int:
    return int(np.clip(round(length * frame.width / step), 1, _MOST_LEAPFROGS))


class HamiltonianMove(GroupedMove):
    """It remembers the walkers' gradients, so no other move may act between two of its own.

    If `gradient` is only a guide's, `exact` gives the true log densities.
    """

    def __init__(
        self,
        gradient: Gradient,
        frame: SamplingFrame,
        step: float,
        points: Floats,
        length: float = LENGTH,
        exact: LogDensity | None = None,
    ) -> None:
        super().__init__(1)  # no walker looks at another
        self.gradient, self.frame, self.step, self.length = gradient, frame, step, length
        self.exact = exact
        self.guided, gradients = gradient(points)  # the log densities that go with the gradients
        self.framed, self.framed_gradients = frame.inward(points, gradients)
        self.chances = np.empty(0)  # of accepting the last trajectories
        self.blocked = np.empty(0, bool)  # those that met a point of no density
        self.passed: list[tuple[Floats, Floats]] = []  # their points and gradients, step by step

    def advance(self, model: Any, points: Floats, densities: Floats) -> Mask:
        return self.travel(model.random, points[0], densities[0])[None]

    @np.errstate(all="ignore")
    def travel(self, random: Any, points: Floats, densities: Floats) -> Mask:
        """Move rows of walkers in place, and say which moved."""
        count = len(points)
        # Steps vary, so that no length resonates, and a few are short, so that no walker sticks in a neck.
        usual, short = random.uniform(0.6, 1.4, count), np.exp(random.uniform(-2.5, -0.5, count))
        step = self.step * np.where(random.uniform(size=count) < 0.1, short, usual)[:, None]
        cos, sin, velocity = np.cos(step), np.sin(step), random.standard_normal(points.shape)
        start = lowest = highest = energy = (velocity**2).sum(axis=1) / 2 - self.guided
        framed, framed_gradients = self.framed, self.framed_gradients
        going, self.blocked, self.passed = np.ones(count, bool), np.zeros(count, bool), []
        for _ in range(leapfrog_count(self.frame, self.step, self.length)):
            velocity = velocity + step / 2 * (framed_gradients + framed)
            framed, velocity = framed * cos + velocity * sin, velocity * cos - framed * sin
            trials, bends = self.frame.outward(framed)
            found, gradients = np.full(count, -np.inf), np.zeros(points.shape)
            found[going], gradients[going] = self.gradient(trials[going])
            outside = going & np.isinf(found)  # a trajectory coasts through these, and may come back
            self.proposed += int(going.sum())
            self.unsolved += int(outside.sum())
            self.blocked |= outside
            self.passed.append((trials, gradients))
            framed_gradients = np.where(outside[:, None], -framed, self.frame.pull(gradients, bends))
            velocity = velocity + step / 2 * (framed_gradients + framed)
            energy = (velocity**2).sum(axis=1) / 2 - found
            lowest = np.minimum(lowest, energy)
            highest = np.maximum(highest, np.where(outside, start, energy))
            going = highest - lowest < _DIVERGENT  # the same test in both directions, as balance needs
            if not going.any():
                break
        reached = self.exact(trials) if self.exact else found
        log_chances = start - energy + (reached - found) - (densities - self.guided)
        self.chances = np.where(going & np.isfinite(reached), np.exp(np.minimum(log_chances, 0)), 0.0)
        moved = random.uniform(size=count) < self.chances
        points[moved], densities[moved], self.guided[moved] = trials[moved], reached[moved], found[moved]
        self.framed[moved], self.framed_gradients[moved] = framed[moved], framed_gradients[moved]
        return moved


@dataclass(frozen=True, eq=False)
class Round:
    """Trajectories during which the step was tuned."""

    draws: Floats  # (trajectories, walkers, unknowns)
    densities: Floats  # (trajectories, walkers)
    accepted: Floats  # of each walker
    step: float
    leapfrogs: int  # in all
    passed: tuple[Floats, Floats]  # the points and gradients along the sound ones

    def next_frame(self, frame: SamplingFrame, rng: np.random.Generator) -> SamplingFrame:
        points, gradients = self.passed
        if len(points) < _FEWEST_POINTS:
            return frame
        shuffled = rng.permutation(len(points))
        return fit_frame(points[shuffled], gradients[shuffled], frame.scale @ frame.scale)


def tuning_round(
    gradient: Gradient,
    frame: SamplingFrame,
    step: float,
    points: Floats,
    count: int,
    rng: np.random.Generator,
    length: float = LENGTH,
) -> Round:
    """`count` trajectories from rows of points, each of which brings the acceptance toward its aim."""
    move = HamiltonianMove(gradient, frame, step, points, length)
    points, density = points.copy(), move.guided.copy()
    accepted, leapfrogs = np.zeros(len(points)), 0
    draws, densities, passed = np.empty((count, *points.shape)), np.empty((count, len(points))), []
    for index in range(count):
        accepted += move.travel(rng, points, density)
        draws[index], densities[index], leapfrogs = points, density, leapfrogs + len(move.passed)
        sound = (move.chances > 0.05) & ~move.blocked
        passed.append(np.stack(move.passed, axis=2)[:, sound].reshape(2, -1, points.shape[1]))
        chance = move.chances[~move.blocked].sum() / max((~move.blocked).sum(), 1)  # no step avoids an edge
        gain = 2 / np.sqrt(1 + index)
        move.step = min(move.step * np.exp(gain * (chance - _ACCEPTANCE)), _LONGEST_STEP)
    visited, gradients = np.concatenate(passed[count // 5 :], axis=1)
    return Round(draws, densities, accepted, float(move.step), leapfrogs, (visited, gradients))
