"""Each level's trajectory over the fitted periods, and each strain's R0."""

from typing import Any

import numpy as np

from fractb.analysis.field import Field, ParameterSets
from fractb.analysis.r0.strains import strain_numbers
from fractb.arrays import Floats
from fractb.inference.fit import Fit, spread_out
from fractb.inference.forward.base import Request
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import frozen_model, reference_time
from fractb.models.level_names import without_levels
from fractb.models.strata.levels import Stratum, piece_name
from fractb.models.strata.selection import base_name
from fractb.results.interval import band, estimate_entry

_DRAWS, _TIMES, _MOST_OBSERVABLES = 200, 40, 4


def strata_entry(fit: Fit) -> dict[str, Any] | None:
    problem, model = fit.problem, fit.problem.model
    if not model.strata:
        return None
    series = problem.main.series
    start, end = spread_out(series.start, _TIMES), spread_out(series.end, _TIMES)
    shown = [(stratum, name) for stratum in model.strata for name in _shown(problem, stratum)]
    names = [piece_name(name, {s.name: level}, model.strata) for s, name in shown for level in s.levels]
    found = iter(_in_the_middle(problem, fit.draws(_DRAWS), names, start, end))
    by_level = []
    for stratum, name in shown:
        levels = {level: next(found) for level in stratum.levels}
        last = np.column_stack([values[:, -1] for values in levels.values()])
        with np.errstate(all="ignore"):
            shares = last / last.sum(axis=1, keepdims=True)
        by_level.append(
            {
                "stratum": stratum.name,
                "observable": name,
                "is_flow": model.observables[name].is_flow,
                "levels": {level: band(values) for level, values in levels.items()},
                "last_shares": band(shares),
            }
        )
    return {"time": (start + end) / 2, "courses": by_level, "r0": _strains(fit)}


def _shown(problem: Problem, stratum: Stratum) -> list[str]:
    """The burden of disease and what was observed, as far as the stratum divides them."""
    model = problem.model.written
    observed = [without_levels(target.name) for target in problem.targets]
    wanted = ["incidence", "notifications", "deaths", "prevalence", *observed]
    wanted += [base_name(model, name) for name in model.infected]
    first = {stratum.name: stratum.levels[0]}
    divided = [name for name in wanted if piece_name(name, first, model.strata) in model.observables]
    return list(dict.fromkeys(divided))[:_MOST_OBSERVABLES]


def _in_the_middle(problem: Problem, search: Floats, names: list[str], start: Floats, end: Floats) -> Floats:
    """(names, rows, periods). They follow from the states, so that nothing more is compiled."""
    model, values, dynamics = problem.model, problem.values(search), problem.dynamics
    states = np.array(
        dynamics.answer([Request(name, start, end, "middle") for name in model.compartments], values)
    )
    _, count, periods = states.shape
    resolved = {name: np.repeat(column, periods) for name, column in dynamics.resolve(values).items()}
    times = np.tile(dynamics.clock.elapsed((start + end) / 2), count)
    rows = ParameterSets.of(model, resolved, np.repeat(values["order"], periods), times)
    field = Field(model, [model.observables[name].expression for name in names])
    with np.errstate(all="ignore"):
        return field(states.reshape(len(states), -1), rows.constants).reshape(len(names), count, periods)


def _strains(fit: Fit) -> dict[str, Any]:
    problem = fit.problem
    values = problem.values(np.vstack([fit.estimate.point, fit.draws(5 * _DRAWS)]))
    time = problem.clock.elapsed(reference_time(problem))
    current = problem.dynamics.parameters_at(values, time)
    numbers = strain_numbers(frozen_model(problem), current, values["order"], time)
    return {name: estimate_entry(drawn[0], drawn[1:], fit.chain is None) for name, drawn in numbers.items()}
