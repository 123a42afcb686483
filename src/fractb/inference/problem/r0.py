"""Reproduction numbers of a fitted problem."""

import numpy as np

from fractb.analysis.r0.next_generation import (
    effective_reproduction_number,
    elasticities,
    reproduction_number,
    why_no_r0,
)
from fractb.arrays import Floats
from fractb.inference.forward.base import Request
from fractb.inference.problem.problem import Problem
from fractb.models.expressions import TIME
from fractb.models.model import Model


def frozen_model(problem: Problem) -> Model:
    """The model with rates held still. R0 is this model's, at the parameters' values of the moment."""
    return problem.dynamics.changing.constant


def why_no_r0_of(problem: Problem) -> str | None:
    return why_no_r0(frozen_model(problem))


def changes_over_time(problem: Problem) -> bool:
    model = problem.model
    rates = model.arguments if model.code else [flow.rate for flow in model.flows]
    return any(rate.has(TIME) for rate in rates)


def reference_time(problem: Problem) -> float:
    """When R0 is quoted, on the data's axis: the middle of the last fitted period."""
    data = problem.main.data
    return float(data.start[-1] + data.end[-1]) / 2


def r0_of(problem: Problem, search: Floats) -> Floats:
    values, time = problem.values(search), problem.clock.elapsed(reference_time(problem))
    current = problem.dynamics.parameters_at(values, time)
    return reproduction_number(frozen_model(problem), current, values["order"], time)


def elasticities_of(problem: Problem, search: Floats) -> dict[str, Floats]:
    """Each parameter's index at the reference time. One that changes over time is taken at its value then."""
    values, constant = problem.values(search), frozen_model(problem)
    time = problem.clock.elapsed(reference_time(problem))
    current = problem.dynamics.parameters_at(values, time)
    return elasticities(constant, current, values["order"], time)


def over_time(problem: Problem, search: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """R0 and the effective reproduction number in the middle of each period, shaped (rows, periods)."""
    model, values = frozen_model(problem), problem.values(search)
    states = problem.answer([Request(name, start, end, "middle") for name in model.compartments], values)
    shape = states[0].shape
    repeated = {name: np.repeat(column, shape[1]) for name, column in values.items()}
    times = np.tile(problem.clock.elapsed((start + end) / 2), shape[0])
    resolved, order = problem.dynamics.parameters_at(repeated, times), repeated["order"]
    state = {name: column.ravel() for name, column in zip(model.compartments, states, strict=True)}
    return (
        reproduction_number(model, resolved, order, times).reshape(shape),
        effective_reproduction_number(model, resolved, order, state, times).reshape(shape),
    )
