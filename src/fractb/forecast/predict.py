"""Posterior predictive draws for the periods after the data."""

from dataclasses import dataclass

import numpy as np

from fractb.arrays import Floats
from fractb.inference.building import REPORTED
from fractb.inference.dynamics import Request
from fractb.inference.problem import Problem

QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
BASELINE = "baseline"
DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Forecast:
    start: Floats
    end: Floats
    draws: dict[str, dict[str, Floats]]  # by scenario, then observable: (draws, periods)
    unsolved: int  # posterior draws that could not be solved this far


def predict(
    problem: Problem, search: Floats, start: Floats, end: Floats, rng: np.random.Generator
) -> Forecast:
    """The first series as it will be reported, errors included, and the model's other main outputs."""
    model, target = problem.model, problem.targets[0]
    values = problem.values(np.resize(search, (DRAWS, search.shape[1])))
    others = [name for name in REPORTED if name in model.observables and name != target.name]
    requests = [
        Request(name, start, end, "period" if model.observables[name].is_flow else "middle")
        for name in others
    ]
    future, *rest = problem.dynamics.answer([target.request(start, end), *requests], values)
    solved = np.isfinite(future).all(axis=1)
    values = {name: column[solved] for name, column in values.items()}
    expected = target.reported(future[solved], start, end, values).clip(0)
    reported = target.errors.extend(
        problem.expected(values)[0], expected, start, target.own_values(values), rng
    )
    draws = {target.name: reported} | {
        name: answer[solved] for name, answer in zip(others, rest, strict=True)
    }
    return Forecast(start, end, {BASELINE: draws}, int((~solved).sum()))
