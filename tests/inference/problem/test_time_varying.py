"""Drifts, run-ins, passing changes and demography, on models whose solutions are known exactly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import expit, logit

from fractb import InputError
from fractb.api.fitting import inputs_of
from fractb.backtesting.origins import known_at
from fractb.forecast.drifting import carried_on
from fractb.inference.fit import checked_problem
from fractb.inference.forward.base import Request

YEARS = np.arange(2000.0, 2006)
PEOPLE = """
flows = [
    { to = "P", rate = "(birth + moving) * P" },
    { from = "P", rate = "mu * P" },
    { name = "cases", to = "X", rate = "risk * P" },
]
[compartments]
P = 1
X = 0
[parameters]
birth = 0.01
mu = 0.01
moving = 0
risk = { value = 1e-4, prior = "lognormal(-9, 1)" }
"""


def values_with(problem, **given):
    values = problem.values(problem.space.start)
    return values | {name: np.array([value], float) for name, value in given.items()}


@pytest.mark.parametrize("link", ["log", "logit"])
def test_a_drift_follows_its_formula(steady_inputs, link):
    drift = {"parameter": "rate", "scale": 0.1, "every": 2, "persistence": 3, "trend": 0.02, "link": link}
    problem = checked_problem(
        steady_inputs(drifts=[drift], parameters={"rate": {"value": 0.4, "prior": "beta(2, 2)"}})
    )
    steps, carry = [1.0, -2.0, 0.5], np.exp(-2 / 3)
    slopes = [steps[0]]
    for step in steps[1:]:
        slopes.append(carry * slopes[-1] + np.sqrt(1 - carry**2) * step)
    knots = np.cumsum([0, *(2 * (0.02 + 0.1 * slope) for slope in slopes)])

    def rate(time):
        walked = np.interp(time, [0, 2, 4, 6], knots)
        return 0.4 * np.exp(walked) if link == "log" else expit(logit(0.4) + walked)

    values = values_with(problem, **{f"rate_step{k}": step for k, step in enumerate(steps, 1)})
    assert problem.expected(values)[0][0] == pytest.approx(
        [quad(rate, t, t + 1)[0] for t in range(6)], rel=1e-6
    )


def test_a_forecast_continues_the_walk_with_a_fading_slope_and_leaves_the_past(steady_inputs):
    drift = {"parameter": "rate", "scale": 0.1, "every": 2, "persistence": 4}
    inputs = steady_inputs(drifts=[drift])
    problem, carry = checked_problem(inputs), np.exp(-0.5)
    values = values_with(problem, rate_step3=2)
    dynamics, drawn, _ = carried_on(inputs, problem, values, 2010, 4000)
    logs = {t: np.log(dynamics.parameters_at(drawn, np.array(t))["rate"] / 100) for t in (6.0, 8.0)}
    last_slope = 2 * np.sqrt(1 - carry**2)
    assert logs[6] == pytest.approx(0.2 * last_slope)
    assert np.mean(logs[8] - logs[6]) == pytest.approx(0.2 * carry * last_slope)
    assert np.std(logs[8]) == pytest.approx(0.2 * np.sqrt(1 - carry**2), rel=0.05)
    further = carried_on(inputs, problem, values, 2020, 4000)[1]
    assert all(np.array_equal(further[name], column) for name, column in drawn.items())


@pytest.mark.parametrize(
    ("drifts", "message"),
    [
        ([{"parameter": "rat", "scale": 0.1}], 'Did you mean "rate"'),
        ([{"parameter": "rate", "scale": 0.1, "link": "logit"}], "between 0 and 1"),
        ([{"parameter": "rate", "scale": 0.1, "every": 0.001}], "past the limit"),
        ([{"parameter": "rate", "scale": 0.1}] * 2, "drifts already"),
    ],
)
def test_a_bad_drift_is_refused(steady_inputs, drifts, message):
    with pytest.raises(InputError, match=message):
        checked_problem(steady_inputs(drifts=drifts))


PASSING = {"parameter": "rate", "shape": "passing", "times": [2002, 2003, 2004], "factors": [0.6, 0.25]}


def test_a_passing_change_fades_and_ends(steady):
    assert steady(changes=[PASSING]) == pytest.approx([100, 100, 60, 90, 100, 100])


def test_a_backtest_foresees_the_end_of_a_passing_change_only_once_it_has_begun(steady_inputs):
    inputs = steady_inputs(changes=[PASSING])
    assert [len(known_at(inputs, time).spec.changes) for time in (2002, 2003)] == [0, 1]
    assert known_at(inputs, 2003).spec.changes == inputs.spec.changes


def test_a_change_to_a_tied_parameter_lies_on_top_of_one_to_its_source(steady):
    changes = [
        {"parameter": name, "times": year, "factors": 2} for name, year in (("rate", 2002), ("double", 2004))
    ]
    assert steady(changes=changes) == pytest.approx([100, 100, 200, 200, 400, 400])


def test_a_run_in_fills_a_compartment_at_its_own_values(steady_inputs):
    problem = checked_problem(steady_inputs(run_in={"length": 10, "parameters": {"rate": "3 * t"}}))
    (held,) = problem.dynamics.answer([Request("X", YEARS, YEARS, "start")], values_with(problem))
    assert held[0] == pytest.approx(150 + 100 * np.arange(6))
    with pytest.raises(InputError, match="Keep one"):
        steady_inputs(run_in={"length": 10}, start=1990)


@pytest.fixture(scope="module")
def peopled(tmp_path_factory):
    model = tmp_path_factory.mktemp("people") / "people.toml"
    model.write_text(PEOPLE)

    def build(demography, **options):
        settings = {"model": model, "order": 1, "compartments": {"P": "population"}, "demography": demography}
        return checked_problem(
            inputs_of(pd.DataFrame({"year": YEARS.astype(int), "cases": 100}), settings | options)
        )

    return build


def population(problem, years):
    return problem.dynamics.answer([Request("P", years, years + 1, "middle")], values_with(problem))[0][0]


@settings(max_examples=8)
@given(st.lists(st.floats(-0.01, 0.01), min_size=14, max_size=14), st.booleans(), st.booleans())
def test_the_population_follows_any_table(peopled, bends, has_rates, migrates):
    years, people = np.arange(1995, 2009), 1e6 * np.exp(np.cumsum(np.cumsum(bends)))
    rates = {"birth_rate": np.linspace(30, 20, 14).tolist(), "death_rate": [9] * 14} if has_rates else {}
    table = {"years": years.tolist(), "population": people.tolist(), **rates}
    problem = peopled(table | ({"migration": "moving"} if migrates else {}), run_in={"length": 20})
    assert population(problem, years[5:] + 0.0) == pytest.approx(people[5:], rel=2e-3)


def test_a_demography_is_read_from_a_file_and_drives_the_rates(peopled, tmp_path):
    rows = {
        "year": range(2000, 2010),
        "population": 1e6 * np.exp(0.03 * np.arange(10)),
        "birth_rate": 30,
        "death_rate": 10,
    }
    pd.DataFrame(rows).round().to_csv(file := tmp_path / "people.csv", index=False)
    problem = peopled({"file": str(file), "migration": "moving"})
    rates = problem.dynamics.parameters_at(values_with(problem), np.array(2.5))
    assert [rates[name][0] for name in ("birth", "mu", "moving")] == pytest.approx(
        [0.03, 0.01, 0.01], abs=1e-5
    )
    pd.DataFrame(rows).drop(columns=["birth_rate", "death_rate"]).round().to_csv(file, index=False)
    assert population(peopled({"file": str(file)}), np.array([2019.0])) == pytest.approx(
        1e6 * np.exp(0.57), rel=1e-4
    )
    pd.DataFrame(rows | {"birth_rate": 0.03}).to_csv(file, index=False)
    with pytest.raises(InputError, match="per 1,000"):
        peopled({"file": str(file)})


def test_a_single_survey_point_is_a_rate_of_the_tables_population(peopled):
    point = {"time": 2003, "value": 50, "lower": 40, "upper": 62.5}
    survey = {"observe": "X", "points": [point], "per": 100_000}
    target = peopled({"years": [2000, 2010], "population": [2e6, 2e6]}, series=[survey]).targets[1]
    assert (target.likelihood, target.measure) == ("survey", "middle")
    assert [target.data.value[0], target.data.lower[0]] == pytest.approx([1000, 800])
    with pytest.raises(InputError, match="outside its bounds"):
        peopled(None, series=[survey | {"points": [point | {"value": 70}]}])
    with pytest.raises(InputError, match="rates need a population"):
        peopled(None, series=[survey])
