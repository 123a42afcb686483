"""A fit's yearly TB counts as the lessons read them, and how the method has done on those counts."""

import numpy as np

from fractb.arrays import Floats
from fractb.forecast.national.course import LEAST_YEARS, Past, past_of, prospect_of
from fractb.forecast.national.lessons import lessons_through
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.tables import population_at
from fractb.inference.problem.pandemic import FALL_YEARS
from fractb.inference.problem.problem import Problem
from fractb.results.forecast import SkillRecord

HORIZON, _ORIGINS, _LINE_YEARS = 5, 12, 5  # in years, as in the study of skill


def is_yearly(problem: Problem) -> bool:
    data = problem.main.data
    return bool(np.median(data.axis.years(data.end) - data.axis.years(data.start)) > 0.99)


def counts_tb_cases(problem: Problem) -> bool:
    """Whether the first series is of notified TB, on a calendar of years."""
    main, axis = problem.main, problem.main.series.axis
    is_notified = main.role == "cases" and main.measure == "period" and main.likelihood != "estimate"
    return problem.model.disease == "tuberculosis" and is_notified and axis.calendar and axis.unit == "year"


def people_at(inputs: Inputs, times: Floats) -> Floats:
    """The fit's population, or one that grows as is usual."""
    if inputs.spec.demography:
        return population_at(inputs.spec.demography, times)
    return np.exp(lessons_through(inputs.series[0].start[-1]).usual_growth * (times - FALL_YEARS.start))


def past_of_fit(inputs: Inputs, problem: Problem) -> Past | None:
    """None if no year has a whole count."""
    data = problem.main.data
    first = (
        data.start[np.argmax(data.end - data.start > 0.99)]
        if is_yearly(problem)
        else np.ceil(data.start[0] - 1e-9)
    )
    years = np.arange(first, data.end[-1] - 0.999)
    if not any(np.isfinite(data.total(year)) for year in years):
        return None
    estimates = (target.data for target in problem.targets[1:] if target.name == "incidence")
    return past_of(data, next(estimates, None), years, people_at(inputs, years + 0.5))


def record_of(inputs: Inputs, problem: Problem) -> SkillRecord | None:
    """Forecasts from each of the last years that have enough before them, beside two naive ones."""
    if not counts_tb_cases(problem) or (past := past_of_fit(inputs, problem)) is None:
        return None
    counts = np.array([problem.main.series.total(middle - 0.5) for middle in past.middles])
    logs, years = np.log(counts + 0.5), np.floor(past.middles)
    rows: list[tuple[float, ...]] = []
    for known in range(max(LEAST_YEARS, len(years) - _ORIGINS), len(years)):
        later = slice(known, known + HORIZON)
        lessons = lessons_through(years[known - 1])
        prospect = prospect_of(lessons, past.first(known), past.middles[later], past.people[later])
        lower, median, upper = np.log(prospect.quantiles((0.025, 0.5, 0.975)).round() + 0.5).T
        ahead, last = np.arange(1, len(median) + 1), logs[known - 1]
        line = last + ahead * (last - logs[known - 1 - _LINE_YEARS]) / _LINE_YEARS
        errors = [np.abs(forecast - logs[later]) for forecast in (median, last, line)]
        covered = (lower <= logs[later]) & (logs[later] <= upper)
        rows += zip(np.full(len(ahead), years[known - 1]), ahead, years[later], covered, *errors, strict=True)
    table = np.array([row for row in rows if row[2] not in FALL_YEARS and np.isfinite(row).all()]).reshape(
        -1, 7
    )
    origins, ahead, _, covered = table[:, :4].T
    if not (ahead == 1).any():
        return None

    def percent(errors: Floats) -> dict[str, float]:
        return dict(zip(("method", "no_change", "line"), (100 * errors.mean(axis=0)).tolist(), strict=True))

    return SkillRecord(
        first=int(origins.min()),
        last=int(origins.max()),
        forecasts=len(table),
        covered=int(covered.sum()),
        next_year=percent(table[ahead == 1, 4:]),
        five_years=percent(table[:, 4:]),
    )
