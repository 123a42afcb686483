"""Draws from near the priors' centre stand in for a fit's: steering must bring any draws onto its course."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fractb.api.national import national_inputs
from fractb.forecast.discrepancy import prior_for
from fractb.forecast.drifting import carried_on
from fractb.forecast.national.record import record_of
from fractb.forecast.predict import request_for
from fractb.forecast.trend import TrendPrior
from fractb.inference.inputs.spec import Change
from fractb.inference.optimise.leastsquares import least_squares
from fractb.inference.problem.build import build_problem

YEARS = np.arange(2020.0, 2026)


@pytest.fixture(scope="module")
def brazil():
    inputs = national_inputs("Brazil", through=2019, strata="none")
    problem = build_problem(inputs)
    return inputs, problem, problem.values(least_squares(problem, 1, np.random.default_rng(0)).best)


def future(inputs, problem, values):
    dynamics, drawn, steered = carried_on(inputs, problem, values, 2026, 100)
    requests = [request_for(problem, name, YEARS, YEARS + 1) for name in ("notifications", "incidence")]
    return *dynamics.answer(requests, drawn), steered


def test_the_model_itself_takes_each_drawn_course(brazil):
    notified, ill, steered = future(*brazil)
    assert np.quantile(np.abs(np.log(notified) - steered.notified.level), 0.9) < 0.01
    assert np.mean(notified < ill) > 0.98
    assert np.corrcoef(notified[:, -1], ill[:, -1])[0, 1] > 0.8  # Brazil's gap is narrow


def test_a_change_that_is_planned_after_the_data_is_not_steered_away(brazil):
    inputs, _, values = brazil
    plan = Change(parameter="progression", times=["2022"], factors=[0.5])
    planned = inputs.revised(changes=(*inputs.spec.changes, plan))
    ratios = np.median(future(planned, build_problem(planned), values)[1] / future(*brazil)[1], axis=0)
    assert ratios[:2] == pytest.approx(1, abs=0.002)
    assert np.all(ratios[2:] < 0.65)


def test_only_models_of_tb_get_its_lessons(brazil):
    problem = brazil[1]
    other = replace(
        problem,
        dynamics=problem.dynamics.with_constant(replace(problem.dynamics.changing.constant, disease=None)),
    )
    assert prior_for(problem).usual_slope != 0
    assert prior_for(other) == TrendPrior() and record_of(brazil[0], other) is None


def test_the_record_scores_the_naive_forecasts_exactly():
    """A count that grows 5% a year on logs is missed by 5% with no change, and not at all by the line."""
    table = pd.DataFrame({"year": range(2000, 2020), "cases": (1e5 * np.exp(0.05 * np.arange(20))).round()})
    inputs = national_inputs("Hills", notifications=table, population=1e8)
    record = record_of(inputs, build_problem(inputs))
    assert (record.first, record.last, record.forecasts) == (2007, 2018, 50)
    assert (record.next_year["no_change"], record.next_year["line"]) == pytest.approx((5, 0), abs=0.01)
    assert 0 < record.next_year["method"] < 5
