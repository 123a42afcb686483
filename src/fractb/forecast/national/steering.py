"""Each draw's future rates, set so that its notifications and incidence take a course that the lessons draw.

A drift that `follows` one of the two gets a step in each future year. The steps are found by Newton's method,
for all draws at once. The model's response to a step hardly depends on its year, so one solve for each kind
of step gives the whole Jacobian. Deaths, prevalence and scenarios then come from the model as ever.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.forecast.national.course import (
    SLOPE_YEARS,
    incidence_change,
    prospect_of,
    shared_with_notifications,
)
from fractb.forecast.national.lessons import lessons_through
from fractb.forecast.national.record import is_yearly, past_of_fit, people_at
from fractb.forecast.resuming import future_solver
from fractb.forecast.trend import Paths
from fractb.inference.fit import generator
from fractb.inference.forward.base import Request
from fractb.inference.inputs.load import Inputs
from fractb.inference.observation.base import Values
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.varying.drift import with_steered_steps

FOLLOWED = ("incidence", "notifications")
_AIMS = {"incidence": np.array([1.0, 0.0]), "notifications": np.array([-1.0, 1.0])}  # weights on their logs
_TOLERANCES = {"incidence": 0.003, "notifications": 0.01}  # on logs; the forecast makes up the second miss
_ROUNDS = 12  # a cap; most draws arrive within a few
_PROBE = 0.1  # the step on logs whose response is measured
_RIDGE = 0.06  # keeps a rate that has lost its grip, as diagnosis does when all are found, from running away
_LONGEST = 0.5  # of a correction in one round
_FURTHEST = 2.5  # on logs, from a rate's last fitted value
_LEAST_GAP = 0.02  # some people always recover or die before they are notified


@dataclass(frozen=True, eq=False)
class Steering:
    edges: Floats  # of the periods
    steps: Mapping[str, Floats]
    notified: Paths  # the logs of the yearly counts, plus a half, that the draws were steered to
    reached: Floats  # the logs of the expected counts that the steps give, which miss those a little


def is_steered(inputs: Inputs, problem: Problem) -> bool:
    follows = any(walk.follows for walk in problem.dynamics.changing.walks)
    return follows and inputs.spec.discrepancy == "auto" and past_of_fit(inputs, problem) is not None


def future_edges(problem: Problem, until: float) -> Floats:
    """Of the years after the data. Where those end within a year, the first period is the rest of it."""
    last = problem.main.data.end[-1]
    if is_yearly(problem):
        return last + np.arange(np.ceil(until - last - 1e-9) + 1)
    return np.append(last, np.arange(np.floor(last + 1e-9) + 1, np.ceil(until - 1e-9) + 1))


def with_steps(dynamics: Dynamics, edges: Floats) -> tuple[Dynamics, dict[str, list[str]]]:
    """The dynamics with a step at the start of each period, and the steps' names by what they follow."""
    changing, names = with_steered_steps(dynamics.changing, dynamics.clock.elapsed(edges[:-1]).tolist())
    return replace(dynamics, changing=changing), names


def steering(inputs: Inputs, problem: Problem, dynamics: Dynamics, values: Values, edges: Floats) -> Steering:
    """`values` hold pairs of rows: the second half has the first's posterior draws."""
    dynamics, names = with_steps(dynamics, edges)
    past, count = past_of_fit(inputs, problem), len(values["order"])
    assert past is not None
    recent = past.middles[-SLOPE_YEARS - 1 :] - 0.5
    starts, ends = np.append(recent, edges[:-1]), np.append(recent + 1, edges[1:])
    requests = [Request(name, starts, ends, "period") for name in FOLLOWED]
    steps = np.zeros((count, len(edges) - 1, len(names)))

    def named(steps: Floats) -> dict[str, Floats]:
        kinds = zip(names.values(), steps.T, strict=True)
        return {name: column for own, columns in kinds for name, column in zip(own, columns, strict=True)}

    def logs(totals: list[Floats]) -> Floats:
        """Of yearly rates, shaped (draws, periods, followed)."""
        return np.log(np.maximum(np.stack(totals[: len(FOLLOWED)], axis=-1), 1e-9) / (ends - starts)[:, None])

    answers, forward, values = future_solver(
        dynamics, problem.order, requests, {**values, **named(steps)}, edges[0]
    )

    def solved(steps: Floats, rows: Mask | slice = slice(None)) -> Floats:
        """The logs in the future periods."""
        chosen = {name: column[rows] for name, column in {**values, **named(steps)}.items()}
        return logs(forward(chosen))[:, len(recent) :]

    before, now = np.split(logs(answers), [len(recent)], axis=1)
    wanted, notified = _courses(inputs, problem, before[:, :, 0], now[:, :, 0], edges)
    probes = (steps + _PROBE * np.outer(np.arange(steps.shape[1]) == 0, kind) for kind in np.eye(len(names)))
    responses = np.stack([(solved(probe) - now) / _PROBE for probe in probes], axis=-1)
    responses = np.nan_to_num(responses)
    tolerances = [_TOLERANCES[kind] if kind in names else np.inf for kind in FOLLOWED]
    for _ in range(_ROUNDS):
        misses = np.nan_to_num(wanted - now)
        astray = np.any(np.abs(misses) > tolerances, axis=(1, 2))
        if not astray.any():
            break
        steps[astray] = _corrected(steps[astray], responses[astray], misses[astray], list(names))
        now[astray] = solved(steps, astray)
    return Steering(edges, named(steps), notified, np.log(np.exp(now[:, :, 1]) + 0.5))


def _corrected(steps: Floats, responses: Floats, misses: Floats, kinds: Sequence[str]) -> Floats:
    """One round of Newton's method, year by year, since a step cannot change the years before it.

    Case finding is asked only for the share notified, as it has little grip where that is high.
    """
    steps, misses, level = steps.copy(), misses.copy(), np.zeros_like(steps[:, 0])
    for year in range(steps.shape[1]):
        for column, kind in enumerate(kinds):
            aim, grip = misses[:, year] @ _AIMS[kind], responses[:, 0, :, column] @ _AIMS[kind]
            change = (aim * grip / (grip**2 + _RIDGE)).clip(-_LONGEST, _LONGEST)
            reached = (level[:, column] + steps[:, year, column] + change).clip(-_FURTHEST, _FURTHEST)
            change = reached - level[:, column] - steps[:, year, column]
            misses[:, year:] -= responses[:, : steps.shape[1] - year, :, column] * change[:, None, None]
            steps[:, year, column] += change
            level[:, column] = reached
    return steps


def _courses(
    inputs: Inputs, problem: Problem, before: Floats, unsteered: Floats, edges: Floats
) -> tuple[Floats, Paths]:
    """The logs to steer to, and the paths of the counts. The arrays hold the draws' own log incidence."""
    spec, past = inputs.spec, past_of_fit(inputs, problem)
    assert past is not None and spec.nation is not None
    lessons, pairs = lessons_through(past.middles[-1]), len(before) // 2
    ahead = (edges[:-1] + edges[1:]) / 2
    people = np.log(people_at(inputs, ahead))
    prospect = prospect_of(lessons, past, ahead, people, spec.nation.running_year)
    paths = prospect.paths(pairs, generator(spec.seed, "forecast"))
    notified = np.log(np.maximum(np.exp(paths.level) - 0.5, 0.05))

    rates, years = before - past.people[-before.shape[1] :], ahead - past.middles[-1]
    gap, growth = before[:, -1] - prospect.level, people - past.people[-1]
    slope = (rates[:, -1] - rates[:, 0]) / max(rates.shape[1] - 1, 1)
    if np.isfinite(past.incidence_slope):
        slope += past.incidence_slope - np.nanmedian(slope)
    change = incidence_change(lessons, paths.level - prospect.level - growth, gap, slope, years)
    errors = np.outer([1, -1], generator(spec.seed, "incidence").standard_normal(pairs)).ravel()
    change += np.outer(
        lessons.incidence_error * (1 - shared_with_notifications(lessons, gap)) * errors, years
    )
    incidence = before[:, -1:] + change + growth
    # Years that have later evidence keep what the fit made of it, and the rest go on from there.
    informed = int(np.sum(edges[:-1] < max(target.data.end[-1] for target in problem.targets) - 1e-9))
    if informed:
        incidence += (unsteered - incidence)[:, [informed - 1]]
        incidence[:, :informed] = unsteered[:, :informed]
    least_gap = _LEAST_GAP + (gap[:, None] - _LEAST_GAP).clip(max=0) * np.exp(-years)
    return np.stack([np.maximum(incidence, notified + least_gap), notified], axis=-1), paths
