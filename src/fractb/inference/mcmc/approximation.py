"""Approximate draws of many unknowns, from a short Hamiltonian run.

Perturbed refits need whole Jacobians, and ignore how a ridge's width changes along it, which put some of a
national fit's medians a standard deviation out. Trajectories from the peak are cheaper there, and their only
error is that they are few.
"""

import numpy as np

from fractb.arrays import Floats
from fractb.inference.mcmc.frame import SamplingFrame
from fractb.inference.mcmc.hamiltonian import LogDensity, tuning_round
from fractb.inference.mcmc.moves import donors
from fractb.inference.problem.guide import Gradient

WALKERS = 16
_FIRST_STEP = 0.2  # cautious, as the first frame is only the peak's; tuning soon moves it
_ROUND = 8  # trajectories
_MOST_ROUNDS = 8  # a cap; the rounds end once the log density is level
_KEPT = 16  # trajectories of each walker


def short_run(
    exact: LogDensity, gradient: Gradient, starts: Floats, covariance: Floats, rng: np.random.Generator
) -> tuple[Floats, SamplingFrame]:
    """Rows of draws, and a frame for sampling. `covariance` is that of the normal at the first start."""
    points, frame, step, level = starts, SamplingFrame.straight(starts[0], covariance), _FIRST_STEP, np.inf
    for _ in range(_MOST_ROUNDS):
        taken = tuning_round(exact, gradient, frame, step, points, _ROUND, rng)
        frame, step, points = taken.next_frame(frame, rng), taken.step, taken.draws[-1]
        points = points[donors(taken.densities[-1], taken.accepted, points.shape[1], rng)]
        before, level = level, np.median(taken.densities[_ROUND // 2 :])
        if abs(level - before) < np.sqrt(points.shape[1] / 2):  # the log density's standard deviation
            break
    taken = tuning_round(exact, gradient, frame, step, points, _KEPT, rng)
    return taken.draws.reshape(-1, points.shape[1]), frame
