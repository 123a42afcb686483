"""A cohort's forecast: the share who will have had the event, after follow-up ends."""

import numpy as np

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.forecast.horizon import future_periods
from fractb.forecast.predict import BASELINE, DRAWS
from fractb.forecast.rows import ForecastRow, tabulated
from fractb.inference.fit import spread_out
from fractb.inference.forward.base import Request
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.problem import Problem
from fractb.results.forecast import Forecast, Method


def check_cohort_settings(inputs: Inputs) -> None:
    if inputs.spec.scenarios:
        raise InputError(f"{inputs.source}: a cohort has no scenarios. Remove them.")
    refused = [name for name in inputs.spec.check if name not in ("power", "priors")]
    if refused:
        raise InputError(f'{inputs.source}: the check "{refused[0]}" does not apply to a cohort. Remove it.')
    cohort_times(inputs)


def cohort_times(inputs: Inputs) -> Floats:
    """Whole units of time, by default up to twice the follow-up."""
    series = inputs.series[0]
    last = np.floor(series.end[-1])
    current = Series(series.name, series.axis, np.array([last]), np.array([last + 1]), np.zeros(1))
    until = inputs.spec.until or f"{max(2 * last, 1):g}"
    return future_periods(current, until, f"{inputs.source}, until")[0]


def cohort_forecast(
    inputs: Inputs, problem: Problem, draws: Floats
) -> tuple[tuple[ForecastRow, ...], Forecast]:
    """As `forecast_results`."""
    times, name, axis = cohort_times(inputs), problem.main.name, inputs.series[0].axis
    values = problem.values(spread_out(draws, DRAWS))
    risks = problem.answer([Request(name, times, times, "start")], values)[0]
    method = Method(description="The risk after follow-up is the model's own, with no competing deaths.")
    return tabulated({BASELINE: {name: risks}}, axis, times, times + 1, method)
