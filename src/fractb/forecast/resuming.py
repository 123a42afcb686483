"""Solving the future again and again, as a search for its rates does, without solving the past each time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractb.arrays import Floats
from fractb.inference.forward.base import Forward, Request
from fractb.inference.observation.base import Values
from fractb.inference.problem.dynamics import Dynamics
from fractb.models.model import Quantity

_RTOL = 1e-3  # well within the tolerances of such searches


class FutureSolver(NamedTuple):
    answers: list[Floats]  # to the whole requests, at the values given
    forward: Forward  # its first answers are those too, but hold only for later periods
    values: Values  # for it


def future_solver(
    dynamics: Dynamics, order: Quantity, requests: Sequence[Request], values: Values, start: float
) -> FutureSolver:
    """For values that will change only what happens after `start`, on the data's axis.

    Equations with no memory go on from each row's state then. Any others start from the beginning.
    """
    compartments, then = dynamics.model.compartments, np.array([start])
    states = [Request(name, then, then, "start") for name in compartments]
    forward = dynamics.solver([*requests, *states], values, max(_RTOL, dynamics.rtol)).loosened(_RTOL)
    answers = forward(values)
    if forward.is_ordinary(order):
        reached = zip(compartments, answers[len(requests) :], strict=True)
        values = {**values, **{name: state[:, 0].clip(0) for name, state in reached}}
        forward = forward.resumed_at(float(dynamics.clock.elapsed(start)))
    return FutureSolver(answers[: len(requests)], forward, values)
