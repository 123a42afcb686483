"""Posterior predictive draws for the periods after the data, under the baseline and each scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fractb.arrays import Floats, affordable_rows
from fractb.forecast import burden
from fractb.forecast.discrepancy import (
    Outlook,
    Reporter,
    has_trend,
    prior_for,
    reporter_for,
    steered_reporter,
)
from fractb.forecast.drifting import carried_on
from fractb.forecast.limits import Limits, limits_for
from fractb.forecast.plans.measures import present_values
from fractb.forecast.plans.solving import PlannedDraws, planned
from fractb.forecast.scenarios import first_time, under_scenario
from fractb.forecast.trend import TrendPrior
from fractb.inference.fit import generator, spread_out
from fractb.inference.forward.base import Request
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Scenario
from fractb.inference.observation.base import Values
from fractb.inference.problem.breaches import Breaches, new_breaches, without
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.pandemic import is_passing
from fractb.inference.problem.problem import Problem
from fractb.models.level_names import has_levels, without_levels

QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
BASELINE = "baseline"
DRAWS = 2000  # from the posterior, at most
PATHS = 20_000  # of the reported series, in mirrored pairs; each draw serves several
_LONG, _PATHS_IF_LONG = 150, 4000  # periods in all, and the paths beyond them, to bound the memory


@dataclass(frozen=True, eq=False)
class Future:
    """One scenario. Rows pair with the baseline's, and are NaN where the scenario cannot be solved."""

    dynamics: Dynamics
    values: Values
    draws: dict[str, Floats]  # by observable, the reported one first: (rows, periods)
    expected: dict[str, Floats]  # those that have each period's own noise, without it
    breaches: Breaches = field(default_factory=dict)  # what is impossible in the rows that are left out
    plan: PlannedDraws | None = None


@dataclass(frozen=True, eq=False)
class ForecastDraws:
    start: Floats
    end: Floats
    reported: str  # the name of the first series' forecast
    futures: dict[str, Future]  # by scenario, the baseline first
    reporter: Reporter
    unsolved: float  # the share of posterior draws left out, as they could not be solved this far
    carried: dict[str, Floats]  # factors on other outputs: (paths, periods)
    limits: Limits

    @property
    def baseline(self) -> Floats:
        return self.futures[BASELINE].draws[self.reported]


def predict(
    inputs: Inputs,
    problem: Problem,
    search: Floats,
    start: Floats,
    end: Floats,
    prior: TrendPrior | None = None,
) -> ForecastDraws:
    """The first series as it will be reported, and the model's other main outputs in step with it."""
    spec, target, name = inputs.spec, problem.main, reported_name(problem)
    data, others = target.data, _other_outputs(problem, name)
    requests = [target.request(start, end), *(request_for(problem, other, start, end) for other in others)]
    periods = len(data) + len(start) * len(requests)
    count = affordable_rows(DRAWS, periods)
    paths = PATHS if len(data) + len(start) <= _LONG else affordable_rows(_PATHS_IF_LONG, periods)
    drawn = problem.values(spread_out(search, count))
    continued, values, steered = carried_on(inputs, problem, drawn, float(end[-1]), count)
    past, *answers = continued.answer([target.request(data.start, data.end), *requests], values)
    solved = np.isfinite(answers[0].sum(axis=1))
    past, answers, values = past[solved], [a[solved] for a in answers], _rows(values, solved)
    rows = np.arange(paths) % len(past)
    repeated = _rows(values, rows)

    def expected(modelled: Floats, start: Floats = start, end: Floats = end) -> Floats:
        return target.reported(np.nan_to_num(modelled[rows]), start, end, repeated).clip(0)

    outlook = Outlook(repeated, expected(past, data.start, data.end), expected(answers[0]), start, end)
    trends = has_trend(problem, spec.discrepancy)
    outputs = {other: answer[rows] for other, answer in zip(others, answers[1:], strict=True) if trends}
    outlook = replace(
        outlook, ceiling=burden.ceiling(problem, outlook, outputs), shaken=is_passing(spec, target)
    )
    prior, rng = prior or prior_for(problem), generator(spec.seed, "forecast")
    if steered:
        reporter = steered_reporter(inputs, problem, outlook, steered, np.flatnonzero(solved)[rows], rng)
    else:
        reporter = reporter_for(problem, outlook, spec.discrepancy, prior, rng)
    limits = limits_for(problem, repeated, outlook.future)
    carried = {}
    if trends:
        level = limits.applied(reporter(outlook.future).expected)
        carried = burden.carried(problem, outlook, answers[0][rows], level, outputs)

    def future(dynamics: Dynamics, values: Values, answers: list[Floats]) -> Future:
        failed = np.isnan(answers[0][rows])
        noisy, smooth = (
            np.where(failed, np.nan, limits.applied(each)) for each in reporter(expected(answers[0]))
        )
        draws = dict(zip(others, answers[1:], strict=True))
        draws |= {other: draws[other][rows] * factor for other, factor in carried.items()}
        levels = {name: smooth}
        if target.name in others:  # the model's own name for the series, which has one forecast
            share = target.own_values(repeated).get("reporting.fraction", 1.0)
            draws[target.name], levels[target.name] = noisy / share, smooth / share
        return Future(dynamics, values, {name: noisy, **draws}, levels)

    def changed(scenario: Scenario) -> Future:
        rng = generator(spec.seed, f"scenario {scenario.name}")
        dynamics, drawn = under_scenario(continued, values, scenario, rng, inputs.source)
        plan = None
        if scenario.targets:
            plan = planned(inputs, problem, scenario, dynamics, drawn, present, steered, float(end[-1]), rng)
            dynamics, drawn = plan.dynamics, plan.values
        breaches = new_breaches(continued, dynamics, drawn, float(end[-1]))
        answers = [without(breaches, answer) for answer in dynamics.answer(requests, drawn)]
        found = replace(future(dynamics, drawn, answers), breaches=breaches, plan=plan)
        # Another mesh gives other solver errors, which must not pass for an effect.
        before = end <= first_time(scenario, dynamics, start[0]) + 1e-9
        for own, base in zip(_arrays(found), _arrays(baseline), strict=True):
            own[:, before] = base[:, before]
        return found

    has_plans = any(scenario.targets for scenario in spec.scenarios)
    present = present_values(inputs, problem, continued, values) if has_plans else {}
    baseline = future(continued, values, answers)
    futures = {BASELINE: baseline} | {scenario.name: changed(scenario) for scenario in spec.scenarios}
    return ForecastDraws(start, end, name, futures, reporter, float(1 - solved.mean()), carried, limits)


def reported_name(problem: Problem) -> str:
    """New cases are "notifications", whatever the model calls their flow."""
    main, further = problem.main, problem.targets[1:]
    counts_cases = main.role == "cases" and main.measure in ("period", "fractional-total")
    is_estimate = main.likelihood == "estimate" and "notifications" in problem.model.observables
    taken = any(target.name == "notifications" for target in further)
    is_part = has_levels(main.name)  # one level's cases are not the notifications
    return "notifications" if counts_cases and not (is_estimate or taken or is_part) else main.name


def cases_name(problem: Problem) -> str | None:
    """The flow that counts people falling ill, or failing that, being infected."""
    return next((name for name in ("incidence", "infections") if name in problem.model.roles), None)


def deaths_name(problem: Problem) -> str | None:
    return "deaths" if "deaths" in problem.model.roles else None


def request_for(problem: Problem, name: str, start: Floats, end: Floats) -> Request:
    return Request(name, start, end, "period" if problem.model.observables[name].is_flow else "middle")


def _other_outputs(problem: Problem, reported: str) -> list[str]:
    levels = [target.name for target in problem.targets if has_levels(target.name)]
    totals = [without_levels(name) for name in levels]
    wanted = dict.fromkeys(["notifications", cases_name(problem), *problem.model.outputs, *totals, *levels])
    return [name for name in wanted if name and name in problem.model.observables and name != reported]


def _rows(values: Mapping[str, Floats], rows: np.ndarray) -> dict[str, Floats]:
    return {name: column[rows] for name, column in values.items()}


def _arrays(future: Future) -> list[Floats]:
    return [*future.expected.values(), *future.draws.values()]
