"""Health, money and the searches, on a model whose counts can be worked out by hand and on a country."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from fractb.api.fitting import inputs_of
from fractb.api.national import national_inputs
from fractb.decisions.appraisal import appraise
from fractb.decisions.mixes import reaching_target, within_budget
from fractb.decisions.summary import usual_decisions
from fractb.forecast.drifting import carried_on
from fractb.forecast.predict import request_for
from fractb.forecast.summary import forecast_results
from fractb.inference.problem.build import build_problem
from fractb.interventions.reading import read_programme
from fractb.models.loading import parse_model

STEADY = """
flows = [
    { name = "incidence", to = "I", rate = "risk", infection = true },
    { name = "diagnoses", from = "I", rate = "0.8 * risk" },
    { name = "deaths", from = "I", rate = "0.1 * risk" },
]
compartments = { I = { value = 1, infected = true } }
parameters = { risk = 1000, other = { value = 1, prior = "uniform(0, 2)" } }
definitions = { prevalence = "2 * risk", population = "1e6 + 0 * other" }
"""
PRICES = {"treatment_cost": 50, "disability_weight": 0.3, "life_years_lost": 20, "draws": 10, "until": 2022}


def halving(name="halving", strength=0.5, **changes):
    effects = [{"parameter": "risk", "factor": f"1 - {strength} * coverage"}]
    entry = {"name": name, "coverage": 0.4, "scale_up": 0, "unit_cost": 10, "reached": "5000 * coverage"}
    return entry | {"effects": effects} | changes


def steady(entries, **settings):
    table = pd.DataFrame({"year": range(2013, 2021), "cases": 800})
    options = {"model": parse_model(STEADY, "steady"), "observe": "diagnoses", "order": 1}
    inputs = inputs_of(table, options)
    problem = build_problem(inputs)
    return appraise(
        inputs, problem, np.atleast_2d(problem.space.start), read_programme(entries, **PRICES | settings)
    )


def outcome_of(appraisal, *coverages):
    return appraisal.outcome(appraisal.readings(np.array(coverages)))


def test_costs_dalys_and_discounting_are_as_worked_by_hand():
    # Each of two years has a fifth fewer: 200 cases, 20 deaths, 400 years ill and 160 treatments.
    found = outcome_of(steady([halving()], discount=0.21), 0.4)
    years = 1 / 1.1 + 1 / 1.1**3  # from the middle of each
    lost = (1 - 1.21**-20) / np.log(1.21)
    assert (found.cases[0], found.deaths[0], found.reached[0, 0]) == pytest.approx((400, 40, 4000))
    assert found.dalys[0] == pytest.approx((20 * lost + 400 * 0.3) * years)
    assert found.spending[0] == pytest.approx(2000 * 10 * years)
    assert found.net_cost[0] == pytest.approx((20_000 - 160 * 50) * years)


def test_a_scale_up_and_a_late_start_give_their_share():
    found = outcome_of(steady([halving(scale_up=2, start=2022)], discount=0, until=2024), 0.4)
    assert (found.cases[0], found.dalys[0]) == pytest.approx((50 + 150 + 200, 40 * 20 + 800 * 0.3))


@pytest.fixture(scope="module")
def pair():
    """The risk is (1 - a / 2)(1 - b / 4), and spending is 100,000 a + 30,000 b²."""
    second = halving("second", 0.25, reached="1500 * coverage^2")
    return steady([halving(), second], discount=0)


def test_the_best_mix_within_a_budget_is_the_exact_one(pair):
    b = np.linspace(0, 1, 100_001)
    a = (50_000 - 30_000 * b**2) / 100_000
    best = ((1 - a / 2) * (1 - b / 4)).argmin()
    assert within_budget(pair, 50_000) == pytest.approx([a[best], b[best]], abs=2e-3)
    assert within_budget(pair, 0).tolist() == [0, 0]
    assert within_budget(pair, 1e9).tolist() == [1, 1]


def test_the_cheapest_mix_for_a_target_is_the_exact_one(pair):
    b = np.linspace(0, 1, 100_001)
    a = 2 * (1 - 0.6 / (1 - b / 4))
    best = (100_000 * a + 30_000 * b**2).argmin()
    coverages, met = reaching_target(pair, {"incidence": 40, "deaths": 30}, 0.5)
    assert met and coverages == pytest.approx([a[best], b[best]], abs=3e-3)


def test_a_target_out_of_reach_gives_the_nearest_and_leaves_out_what_harms():
    coverages, met = reaching_target(
        steady([halving(most=0.8), halving("harm", -0.1)]), {"incidence": 90}, 0.5
    )
    assert not met and coverages.tolist() == [0.8, 0]


@pytest.fixture(scope="module")
def country():
    inputs = national_inputs("India", strata="none")
    problem = build_problem(inputs)
    draws = problem.space.start + 0.05 * np.random.default_rng(1).normal(size=(10, len(problem.space.names)))
    programme = read_programme(["screening", "contact-prevention", "vaccine"], costs={"vaccine": 1}, draws=20)
    return inputs, problem, draws, appraise(inputs, problem, draws, programme)


def test_zero_coverage_is_the_forecast_with_the_same_future_steps(country):
    inputs, problem, draws, appraisal = country
    nothing = outcome_of(appraisal, 0, 0, 0)
    assert not any(np.any(each) for each in vars(nothing).values())
    dynamics, values, _ = carried_on(inputs, problem, problem.values(draws), 2036, 20)
    years = np.arange(2025.0, 2036)
    (forecast,) = dynamics.answer([request_for(problem, "incidence", years, years + 1)], values)
    np.testing.assert_allclose(appraisal.cases(appraisal.baseline), forecast, rtol=1e-4)


def test_the_budget_optimum_beats_a_grid(country):
    appraisal = country[-1]
    budget = 0.08 * outcome_of(appraisal, 1, 1, 1).spending.mean()
    best = outcome_of(appraisal, *within_budget(appraisal, budget))
    grid = [
        outcome_of(appraisal, *point)
        for point in product(np.linspace(0, 0.1, 6), *[np.linspace(0, 1, 5)] * 2)
    ]
    assert best.spending.mean() <= budget
    assert best.dalys.mean() >= max(each.dalys.mean() for each in grid if each.spending.mean() <= budget)


def test_a_target_is_met_in_as_many_draws_as_asked(country):
    appraisal = country[-1]
    low, high = (
        np.quantile(appraisal.falls(appraisal.readings(np.full(3, c)))["incidence"], 0.2) for c in (0, 1)
    )
    coverages, met = reaching_target(appraisal, {"incidence": (low + high) / 2}, 0.8)
    reached = np.quantile(appraisal.falls(appraisal.readings(coverages))["incidence"], 0.2)
    assert met and 0 <= reached - (low + high) / 2 < 0.1


@pytest.mark.parametrize(
    ("options", "last"), [({"strata": "hiv"}, "hiv-prevention"), ({"latency": True}, "nutrition")]
)
def test_the_usual_set_acts_on_each_kind_of_national_model(options, last):
    inputs = national_inputs("South Africa", **options)
    problem = build_problem(inputs)
    entry, warnings = usual_decisions(inputs, problem, np.atleast_2d(problem.space.start), 400)
    assert not warnings and len(entry["interventions"]) == 4 and entry["interventions"][-1]["name"] == last
    assert all(option["dalys"]["lower"] > 0 for option in entry["options"][1:])


@pytest.mark.parametrize("draws", [10, 41, 200])
def test_the_baseline_is_the_forecasts_however_few_its_draws(draws):
    table = pd.DataFrame({"year": range(2013, 2021), "cases": 800})
    drifts = [{"parameter": "risk", "scale": 0.03}]
    options = {"model": parse_model(STEADY, "steady"), "observe": "diagnoses", "order": 1, "drifts": drifts}
    inputs = inputs_of(table, options)
    problem = build_problem(inputs)
    search = problem.space.draw(300, np.random.default_rng(0))
    progress = forecast_results(inputs, problem, search)[1].end_tb
    programme = read_programme([halving()], draws=draws)
    appraisal = appraise(inputs, problem, search, programme, progress=progress)
    before, after = appraisal.falls(appraisal.baseline), appraisal.falls(appraisal.readings(np.array([0.4])))
    last = [target for target in progress if target.year == 2035]
    assert len(last) == 2
    for target in last:
        assert np.quantile(before[target.measure], [0.5, 0.025, 0.975]) == pytest.approx(target.fall.values)
        assert (100 - after[target.measure]) / (100 - before[target.measure]) == pytest.approx(0.8)
