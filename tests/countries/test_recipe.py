from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from fractb.api.national import national_inputs
from fractb.data.publishers.countries import find_country
from fractb.forecast.predict import request_for
from fractb.inference.problem.build import build_problem


def answers(problem, names, years, values=None):
    values = values or problem.values(problem.space.start)
    requests = [request_for(problem, name, years, years + 1) for name in names]
    return [answer[0] for answer in problem.dynamics.answer(requests, values)]


@pytest.mark.parametrize("place", ["Ukraine", "Qatar", "Niger"])  # flight, immigration and growth
def test_the_population_is_the_uns(place):
    people = find_country(place).series["population"]
    years = people.start[(people.start >= 2000) & (people.start <= 2035)]
    (found,) = answers(build_problem(national_inputs(place)), ["population"], years)
    assert found == pytest.approx(np.interp(years, people.start, people.value), rel=0.01)


def test_the_fitted_model_agrees_with_its_equations_written_out():
    problem = build_problem(national_inputs("Germany"))
    values = problem.values(problem.space.draw(1, np.random.default_rng(3), 0.5))

    def derivatives(time, y):
        p = {name: value[0] for name, value in problem.dynamics.parameters_at(values, np.array(time)).items()}
        s, e, late, ill, treated, r = y[:6]
        n, out, imm = y[:6].sum(), p["mu"] + max(-p["migration"], 0), max(p["migration"], 0)
        past = p["early_risk"] * (p["late_risk"] / p["early_risk"]) ** (time / 50)
        force = past if time < 50 else p["beta"] * ill / n
        early, reactivated = (
            p["progression"] * p[f"{k}_activation"] * x for k, x in (("early", e), ("late", late))
        )
        new, found = early + reactivated + p["relapse"] * r, p["detection"] * np.exp(-p["disruption"]) * ill
        ending, died = 2 * treated, p["treatment_died"]
        dying = p["fatality"] * np.array([p["tb_death"] * ill, p["died_of_tb"] * died * ending])
        leaving = dying.sum() + (1 - p["died_of_tb"]) * died * ending
        unfollowed = 1 - p["reported"] * (1 - p["treatment_unknown"])
        cure = (1 - p["treatment_failed"] - died) * (1 - 0.25 * unfollowed)
        failing, cured = (1 - cure - died) * ending, cure * ending
        imported, cleared = p["migrants_infected"] * imm * s, p["clearance"] * late
        return [
            (p["birth"] + imm) * n + leaving + cleared - imported - (force + out) * s,
            force * (s + 0.21 * (late + r)) - early - (3.65 + out) * e,
            3.65 * e + imported + 0.2 * r - reactivated - cleared - (0.21 * force + out) * late,
            new + failing - found - dying[0] - (p["self_cure"] + out) * ill,
            found - failing - cured - (leaving - dying[0]) - out * treated,
            cured + p["self_cure"] * ill - (p["relapse"] + 0.2 + 0.21 * force + out) * r,
            p["reported"] * np.exp(-p["disruption"] / 2) * (cure + died) * found,
            p["revision"] * new,
            dying.sum(),
        ]

    state = np.zeros(9)
    state[0] = problem.dynamics.resolve(values)["S"][0]
    edges = [*range(0, 50, 5), 50, 51, 52, 53]
    for first, last in pairwise(edges):
        state[6:] = 0
        state = solve_ivp(
            derivatives, (first + 1e-9, last - 1e-9), state, rtol=1e-5, atol=1e-3, method="LSODA"
        ).y[:, -1]
    found = answers(problem, ["notifications", "incidence", "deaths"], np.array([2002.0]), values)
    assert np.concatenate(found) == pytest.approx(state[6:], rel=2e-4)


def test_the_programmes_success_is_whos_and_the_unevaluated_are_not_among_it():
    inputs, success = national_inputs("Brazil"), find_country("Brazil").series["treatment_success"]
    last = {
        c.parameter: c.values[-1].value for c in inputs.spec.changes if c.parameter.startswith("treatment")
    }
    ours = (1 - last["treatment_unknown"]) * (1 - last["treatment_failed"] - last["treatment_died"])
    assert ours == pytest.approx(success.value[success.start >= 2020].mean(), abs=0.01)
    assert inputs.spec.nation.figures["treatment_success"] == pytest.approx(success.value[-1], abs=1e-3)


def test_figures_after_the_last_notification_are_fitted():
    inputs = national_inputs("USA")
    assert (inputs.series[0].start[-1], inputs.series[1].start[-1]) == (2023, 2024)
    assert inputs.spec.nation.figures["foreign_born"] == pytest.approx(0.79, abs=0.005)


def test_the_prior_of_early_reporting_follows_a_wide_gap_that_no_survey_disputes():
    wide = national_inputs("India")
    notified, ill = (series.total(2000) for series in wide.series[:2])
    prior = build_problem(wide).quantities["reported"].prior
    assert prior.quantile(np.linspace(0.001, 0.999, 999)).mean() ** 2 == pytest.approx(
        notified / ill, rel=0.03
    )
    survey = pd.DataFrame({"measure": ["prevalence"], "year": [2024], "value": [300]})
    for other in (national_inputs("Germany"), national_inputs("India", evidence=survey)):
        assert "reported" not in other.spec.parameters
