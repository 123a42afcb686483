"""The future of a fit whose rates drift: each posterior draw's walks go on, or are steered."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractb.forecast.national import steering
from fractb.inference.fit import generator
from fractb.inference.inputs.load import Inputs
from fractb.inference.observation.base import Values
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.clock import span_of
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.varying.drift import continued


class CarriedOn(NamedTuple):
    dynamics: Dynamics
    values: Values
    steered: steering.Steering | None = None


def carried_on(inputs: Inputs, problem: Problem, values: Values, until: float, paths: int) -> CarriedOn:
    """Dynamics that drift to the time `until`, and about `paths` draws with their future steps.

    Each draw is used with a set of steps and with its mirror image, which steadies the median. Each step has
    its own stream of the seed, so a longer forecast leaves the earlier periods as they were.
    """
    is_steered, seed = steering.is_steered(inputs, problem), inputs.spec.seed
    dynamics, steps = _continued(problem.dynamics, until, is_steered)
    if not (steps or is_steered):
        return CarriedOn(dynamics, values)
    pairs = paths // 2
    rows = np.tile(np.arange(pairs) * len(values["order"]) // pairs, 2)
    drawn = {name: column[rows] for name, column in values.items()}
    drawn |= {name: np.outer([1, -1], generator(seed, name).standard_normal(pairs)).ravel() for name in steps}
    if not is_steered:
        return CarriedOn(dynamics, drawn)
    edges = steering.future_edges(problem, until)
    unplanned = _continued(_without_plans(inputs, problem), until, is_steered)[0]
    found = steering.steering(inputs, problem, unplanned, drawn, edges)
    return CarriedOn(steering.with_steps(dynamics, edges)[0], drawn | dict(found.steps), found)


def _continued(dynamics: Dynamics, until: float, is_steered: bool) -> tuple[Dynamics, list[str]]:
    changing, steps = continued(dynamics.changing, float(dynamics.clock.elapsed(until)), is_steered)
    return (replace(dynamics, changing=changing) if steps else dynamics), steps


def _without_plans(inputs: Inputs, problem: Problem) -> Dynamics:
    """Less the changes that begin after the data. Steering would undo those, so they act on top of it."""
    axis, last = problem.clock.axis, problem.main.data.end[-1]
    past = tuple(
        change
        for change in inputs.spec.changes
        if not change.times or span_of(axis, change.times[0], "changes")[0] < last - 1e-9
    )
    if len(past) == len(inputs.spec.changes):
        return problem.dynamics
    return build_problem(inputs.revised(changes=past)).dynamics
