"""Progress towards the targets of WHO's End TB Strategy: falls from 2015 in the incidence rate and deaths."""

from collections.abc import Mapping, Sequence

import numpy as np

from fractb.arrays import Floats
from fractb.forecast.predict import BASELINE, ForecastDraws, Future, deaths_name, request_for
from fractb.inference.problem.breaches import without
from fractb.inference.problem.problem import Problem
from fractb.results.forecast import EndTbTarget
from fractb.results.interval import Interval, band

Aims = Mapping[str, Mapping[int, int]]
BASE_YEAR = 2015
END_TB = {"incidence": {2030: 80, 2035: 90}, "deaths": {2030: 90, 2035: 95}}  # percent below the base year
MILESTONES = {"incidence": {2025: 50}, "deaths": {2025: 75}}


def covers_base_year(problem: Problem) -> bool:
    clock = problem.clock
    return clock.axis.calendar and clock.origin <= clock.axis.period(BASE_YEAR)[0] + 1e-9


def base_and_target_periods(problem: Problem, years: Sequence[int]) -> tuple[Floats, Floats]:
    """The starts and ends of the base year and then of each of `years`."""
    start, end = np.array([problem.clock.axis.period(year) for year in (BASE_YEAR, *years)]).T
    return start, end


def measures(cases: Floats, people: Floats, deaths: Floats | None) -> dict[str, Floats]:
    """What the targets are set on: incidence per person, but deaths as a number."""
    found = {"incidence": cases / people}
    if deaths is not None:
        found["deaths"] = deaths
    return found


def percent_fall(base: Floats, later: Floats) -> Floats:
    return 100 * (1 - later / base)


def target_years(problem: Problem, forecast: ForecastDraws, aims: Aims = END_TB) -> list[int]:
    """The target years that the forecast reaches, if the model has an incidence and a calendar."""
    axis = problem.clock.axis
    if not (axis.calendar and "incidence" in problem.model.roles):
        return []
    return [year for year in aims["incidence"] if axis.period(year)[1] <= forecast.end[-1] + 1e-9]


@np.errstate(all="ignore")
def progress(problem: Problem, forecast: ForecastDraws, aims: Aims = END_TB) -> list[EndTbTarget] | None:
    """Each scenario's falls, with each draw measured against its own baseline in the base year."""
    years = target_years(problem, forecast, aims)
    if not years or not covers_base_year(problem):
        return None
    by_scenario = {
        name: _measured(problem, forecast, future, years) for name, future in forecast.futures.items()
    }
    targets = []
    for scenario, measured in by_scenario.items():
        for measure, values in measured.items():
            falls = percent_fall(by_scenario[BASELINE][measure][:, :1], values[:, 1:])
            for year, drawn in zip(years, falls.T, strict=True):
                targets.append(_target(scenario, measure, year, aims[measure][year], drawn))
    return targets


def _measured(
    problem: Problem, forecast: ForecastDraws, future: Future, years: Sequence[int]
) -> Mapping[str, Floats]:
    """Each measure as (draws, years), with the base year first."""
    start, end = base_and_target_periods(problem, years)
    names = ["population", "incidence", *filter(None, [deaths_name(problem)])]
    requests = [request_for(problem, name, start, end) for name in names]
    answers = future.dynamics.answer(requests, future.values)
    found = {name: without(future.breaches, answer) for name, answer in zip(names, answers, strict=True)}
    if forecast.carried:
        rows = np.arange(len(forecast.baseline)) % len(found["population"])
        found = {name: values[rows] for name, values in found.items()}
    periods = np.searchsorted(forecast.end, (start + end)[1:] / 2)
    for name in found.keys() & forecast.carried.keys():
        found[name][:, 1:] *= forecast.carried[name][:, periods]
    return measures(found["incidence"], found["population"], found.get("deaths"))


def _target(scenario: str, measure: str, year: int, target: int, falls: Floats) -> EndTbTarget:
    solved = falls[np.isfinite(falls)]
    return EndTbTarget(
        scenario=scenario,
        measure=measure,
        year=year,
        target=target,
        fall=Interval(**band(np.append(solved, np.nan))),  # NaN alone stands for no draw
        probability=float(np.mean(solved >= target)) if len(solved) else np.nan,
    )
