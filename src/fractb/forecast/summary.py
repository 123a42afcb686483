"""A run's forecast: its rows for `forecast.csv` and its part of the summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.forecast import end_tb
from fractb.forecast.cohort import check_cohort_settings, cohort_forecast
from fractb.forecast.discrepancy import has_trend
from fractb.forecast.horizon import future_periods
from fractb.forecast.national.record import record_of
from fractb.forecast.plans.measures import require_plannable
from fractb.forecast.plans.outcomes import shortfalls, target_in_words, target_outcomes
from fractb.forecast.predict import BASELINE, ForecastDraws, Future, cases_name, deaths_name, predict
from fractb.forecast.rows import ForecastRow, tabulated
from fractb.forecast.scenarios import described, first_time, under_scenario
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Scenario
from fractb.inference.problem.breaches import KEEP_IN_RANGE, beyond_the_models_own, cap_sentences
from fractb.inference.problem.problem import Problem
from fractb.results.forecast import Averted, Forecast, Method, ScenarioOutcome
from fractb.results.interval import Interval, band
from fractb.text import in_words

_TELLING_CHANGE = 0.1
_FEW_DRAWS = 0.005  # a smaller share, in a prior's far tail, moves no 95% interval


def check_forecast_settings(inputs: Inputs, problem: Problem) -> None:
    if inputs.spec.is_cohort:
        return check_cohort_settings(inputs)
    future_periods(inputs.series[0], inputs.spec.until, f"{inputs.source}, until")
    plans = [scenario for scenario in inputs.spec.scenarios if scenario.targets]
    if plans:
        require_plannable(inputs, problem, plans)
    values, rng = problem.values(problem.space.start), np.random.default_rng(0)
    for scenario in inputs.spec.scenarios:
        under_scenario(problem.dynamics, values, scenario, rng, inputs.source)


def forecast_results(
    inputs: Inputs, problem: Problem, draws: Floats
) -> tuple[tuple[ForecastRow, ...], Forecast]:
    """The rows of `forecast.csv`, and the summary's `forecast`."""
    if inputs.spec.is_cohort:
        return cohort_forecast(inputs, problem, draws)
    axis, data = inputs.series[0].axis, problem.main.data
    start, end = future_periods(inputs.series[0], inputs.spec.until)
    forecast = predict(inputs, problem, draws, start, end)
    method = Method(
        description=forecast.reporter.description,
        anchor=axis.period_name(data.start[-1], data.end[-1]),
        model_trust=forecast.reporter.trust,
    )
    by_scenario = {name: future.draws for name, future in forecast.futures.items()}
    rows, result = tabulated(by_scenario, axis, start, end, method)
    further: dict[str, Any] = {
        "scenarios": [_outcome(each, problem, forecast, result.labels) for each in inputs.spec.scenarios],
        "end_tb": end_tb.progress(problem, forecast),
        "record": record_of(inputs, problem),
        "notes": list(_notes(inputs, problem, forecast)),
        "warnings": list(_warnings(inputs, problem, forecast)),
    }
    if inputs.spec.nation and not forecast.carried:
        further["milestones"] = tuple(end_tb.progress(problem, forecast, end_tb.MILESTONES) or ())
    return rows, result.model_copy(update=further)


def _outcome(
    scenario: Scenario, problem: Problem, forecast: ForecastDraws, labels: list[str]
) -> ScenarioOutcome:
    draws, plan = forecast.futures[scenario.name].draws, forecast.futures[scenario.name].plan
    touched = np.flatnonzero(forecast.end > first_time(scenario, problem.dynamics, forecast.start[0]) + 1e-9)
    counted = {
        "cases": cases_name(problem) or "notifications",
        "deaths": deaths_name(problem),
        "notifications": "notifications",
    }
    return ScenarioOutcome(
        name=scenario.name,
        description=scenario.description,
        changes=[*map(target_in_words, scenario.targets), *map(described, scenario.changes)],
        targets=target_outcomes(scenario, plan) if plan else (),
        first=labels[touched[0]] if len(touched) else None,
        final={observable: Interval(**band(paths[:, -1])) for observable, paths in draws.items()},
        averted={
            what: _averted(forecast, scenario.name, observable) if observable in draws else None
            for what, observable in counted.items()
        },
    )


def _averted(forecast: ForecastDraws, scenario: str, observable: str) -> Averted:
    """Draw by draw, summed over the forecast. Negative means more than in the baseline."""

    def total(future: Future) -> Floats:
        return future.expected.get(observable, future.draws[observable]).sum(axis=1)

    baseline = total(forecast.futures[BASELINE])
    number = baseline - total(forecast.futures[scenario])
    percent = 100 * number / np.where(baseline > 0, baseline, np.nan)
    return Averted(observable=observable, percent=Interval(**band(percent)), **band(number))


def _notes(inputs: Inputs, problem: Problem, forecast: ForecastDraws) -> Iterator[str]:
    series = inputs.series[0]
    data, has_scenarios = problem.main.data, len(forecast.futures) > 1
    years = end_tb.target_years(problem, forecast)
    if data.end[-1] < series.end[-1]:
        last = series.axis.period_name(data.start[-1], data.end[-1])
        yield f"The forecast starts from {last}, because what follows it is disrupted or excluded."
    yield from forecast.limits.notes(forecast.baseline)
    if _takes_all_as_found(problem):
        yield (
            "The series is fitted as the model's whole incidence. If it counts only the cases that were "
            "found, so do the forecast and its End TB progress."
        )
    followers = [name for name in forecast.carried if name != problem.main.name]
    if followers:
        yield (
            f"In forecast.csv, what has no data of its own ({in_words(followers)}) is scaled "
            f"to follow the forecast of {forecast.reported}, as if that showed the course of the disease."
        )
    elif has_trend(problem, inputs.spec.discrepancy):
        yield (
            f"Only the forecast of {forecast.reported} starts from the last observations. Everything else is "
            "the model's own output, and its intervals assume that the model is right."
        )
    if inputs.spec.nation:
        yield from _why_deaths_part(forecast)
    if _outruns_incidence(problem, forecast):
        yield (
            "By the end, the forecast of notifications is above the model's incidence. That can last only "
            "while a backlog is being found, so treat the level of the incidence with caution."
        )
    if has_scenarios and not cases_name(problem):
        yield f'{problem.model.name} has no "incidence" or infection flow, so cases are reported ones.'
    if (has_scenarios or years) and not deaths_name(problem):
        yield f'{problem.model.name} has no flow or definition named "deaths", so deaths are not reported.'
    if years and not end_tb.covers_base_year(problem):
        yield f"The End TB targets are left out: the fit starts after their base year, {end_tb.BASE_YEAR}."


def _why_deaths_part(forecast: ForecastDraws) -> Iterator[str]:
    draws = forecast.futures[BASELINE].draws
    fatality = np.nanmedian(draws["deaths"], axis=0) / np.nanmedian(draws["incidence"], axis=0)
    change = fatality[-1] / fatality[0] - 1
    if change < -_TELLING_CHANGE:
        yield (
            f"Deaths per case fall by {-change:.0%} over the forecast. They have been falling in most "
            "countries, as people are found sooner and treated better, and the forecast assumes that this "
            "goes on."
        )


def _takes_all_as_found(problem: Problem) -> bool:
    main = problem.main
    has_share = any(quantity.name == "reporting.fraction" for quantity in main.own)
    on_calendar = main.series.axis.calendar
    return main.name == "incidence" and main.likelihood != "estimate" and on_calendar and not has_share


def _outruns_incidence(problem: Problem, forecast: ForecastDraws) -> bool:
    incidence = forecast.futures[BASELINE].draws.get("incidence")
    if incidence is None or forecast.reported != "notifications" or problem.main.name == "incidence":
        return False
    return bool(np.median(forecast.baseline[:, -1]) > np.median(incidence[:, -1]) + 1)


def _warnings(inputs: Inputs, problem: Problem, forecast: ForecastDraws) -> Iterator[str]:
    if forecast.unsolved:
        yield (
            f"{forecast.unsolved:.1%} of the draws could not be solved to the end of the forecast, and are "
            "left out of it. Give an earlier --until."
        )
    baseline, until = forecast.futures[BASELINE], forecast.end[-1]
    breaches = beyond_the_models_own(inputs.model, baseline.dynamics, baseline.values, until)
    for what, rows in list(breaches.items())[:1]:
        if rows.mean() >= _FEW_DRAWS:
            yield f"The fit {what} in {rows.mean():.1%} of the draws. {KEEP_IN_RANGE} Narrow the priors."
    yield from cap_sentences("The fit's changes or drift", baseline.dynamics, baseline.values, until)
    for scenario in inputs.spec.scenarios:
        future, name = forecast.futures[scenario.name], f'The scenario "{scenario.name}"'
        begins = first_time(scenario, problem.dynamics, forecast.start[0])
        if future.plan:
            yield from shortfalls(scenario, future.plan)
        if begins >= forecast.end[-1] - 1e-9:
            yield f"{name} begins after the forecast ends, so it changes nothing. Give a later --until."
        elif -np.inf < begins < forecast.start[0] - 1e-9:
            yield f"{name} begins within the data. What it averts is counted only from the end of the data."
        failed = np.isnan(future.expected[forecast.reported][:, -1]).mean()
        if future.breaches:
            what = next(iter(future.breaches))
            yield f"{name} {what} in {failed:.1%} of the draws, which are left out of it. Change less."
        elif failed:
            yield f"{name} could not be solved for {failed:.1%} of the draws, which are left out of it."
        yield from cap_sentences(name, future.dynamics, future.values, until, baseline.dynamics)
