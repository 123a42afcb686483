"""Every check of a fit's settings that can be made before any long work."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from fractb.arrays import Floats
from fractb.forecast.cohort import cohort_times
from fractb.forecast.horizon import future_periods
from fractb.forecast.summary import check_forecast_settings
from fractb.inference.evidence.profiles import check_profiled
from fractb.inference.fit import checked_problem, spread_out
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Scenario
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import why_no_r0_of
from fractb.runs.settings.objection import enforce
from fractb.runs.settings.options import idle_discrepancy, idle_options
from fractb.runs.settings.scenarios import faults_of_scenarios
from fractb.runs.settings.series import idle_series_keys
from fractb.runs.settings.shares import impossible_values, with_priors_cut
from fractb.runs.settings.values import idle_values
from fractb.runs.summary.national import check_national

_DRAWS = 200


def checked(inputs: Inputs) -> tuple[Inputs, Problem]:
    """The inputs to fit and their problem. Raises InputError for a setting that cannot take effect."""
    problem = checked_problem(inputs)
    inputs, notes = with_priors_cut(inputs, problem)
    if notes:
        problem = checked_problem(inputs)
        problem = replace(problem, notes=(*problem.notes, *notes))
    check_profiled(problem, inputs.spec.profile, has_r0=why_no_r0_of(problem) is None)
    check_forecast_settings(inputs, problem)
    check_national(inputs, problem)
    until = _forecast_end(inputs)
    values = problem.values(problem.space.draw(_DRAWS, np.random.default_rng(0)))
    if problem.model.operator.variable_order is not None:  # it must stay in range to the end of the forecast
        last = np.array([until])
        problem.dynamics.forward([problem.main.request(last, last)], values, rtol=0.01)
    objections = chain(
        idle_options(inputs, problem),
        idle_series_keys(inputs, problem),
        idle_values(inputs, problem, until),
        impossible_values(inputs, problem, values, until),
        faults_of_scenarios(inputs.spec.scenarios, problem.dynamics, values, until, impossible_from=1),
    )
    enforce(inputs, objections)
    return inputs, problem


def check_forecast(inputs: Inputs, problem: Problem, draws: Floats, added: Sequence[Scenario]) -> None:
    """The settings of a new forecast from a run's `draws`. Its stored scenarios are never refused."""
    check_forecast_settings(inputs, problem)
    values, until = problem.values(spread_out(draws, _DRAWS)), _forecast_end(inputs)
    faults = faults_of_scenarios(added, problem.dynamics, values, until, impossible_from=0.5)
    enforce(inputs, chain(idle_discrepancy(inputs.spec), faults))


def _forecast_end(inputs: Inputs) -> float:
    if inputs.spec.is_cohort:
        return float(cohort_times(inputs)[-1])
    return float(future_periods(inputs.series[0], inputs.spec.until)[1][-1])
