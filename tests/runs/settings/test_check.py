"""What is refused, what draws a warning, and what passes in silence."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fractb.api.fitting import inputs_of
from fractb.api.national import national_inputs
from fractb.errors import InputError
from fractb.inference.problem.build import build_problem
from fractb.runs.settings.check import checked

PEOPLE = {"years": [2000, 2030], "population": [1e5, 1.2e5], "birth_rate": [25, 20], "death_rate": [9, 8]}


def change(parameter, times=2015, **how):
    return {"changes": [{"parameter": parameter, "times": times, **how}]}


def plan(parameter, **how):
    return {"scenarios": [{"name": "plan", **change(parameter, 2025, **how)}]}


REFUSED = {
    "sets .mu. in every year": {"demography": PEOPLE, "parameters": {"mu": 0.05}},
    "a change replaces it from the start": {**change("mu", 2008, values=0.1), "parameters": {"mu": 0.05}},
    "depends on .spare.": {"parameters": {"spare": 3}},
    "replaces the initial values": {"initial_state": "equilibrium", "parameters": {"I": "uniform(1, 50)"}},
    "entry 1.: it never acts": {
        "changes": [*change("mu", factors=2)["changes"], *change("mu", 2012, values=0.1)["changes"]]
    },
    "for the likelihood student-t": {"likelihood": "poisson", "degrees_of_freedom": 3},
    "takes .seen. outside its range": {"parameters": {"seen": 1.2}},
    "flow .cures. negative": {"parameters": {"failed": 0.6, "died": 0.5}},
    "flow .S to outside. negative": {"parameters": {"mu": -0.01}},
    "flow .deaths. negative": change("died", factors=-1),
    "flow .incidence. negative": {"run_in": {"length": 5, "parameters": {"beta": "1 - t"}}},
    "is a share, from 0 to 1, and cannot be 1.5": change("seen", values=1.5),
    "plan.: .seen. is a share": plan("seen", values=2),
    "plan.: it makes the flow .cures. negative": plan("failed", factors=10),
    "reporting: 1.3 is above 1": {"reporting": 1.3},
    "holds head counts, but .incidence. is a flow": {"kind": "head-count", "observe": "incidence"},
    "holds the new cases of each period, but .I. is a head count": {"kind": "new", "observe": "I"},
    "past the limit: calendar years": {"until": 4100},
}
WARNED = {
    "does not run without MCMC": {"mcmc": False, "min_ess": 50},
    "nothing at order 1": {"order": 1, "operator": "caputo-fabrizio"},
    "not among the periods": {"exclude": 2102},
    "has replaced it by 2015": {**change("mu", values=0.1), "parameters": {"mu": 0.05}},
    "the parameter drifts": {"drifts": [{"parameter": "mu", "scale": 0.1}], "parameters": {"mu": 0.05}},
    "begins after the forecast ends": change("mu", 2050, values=0.1),
    "it is 0 then": plan("moving", factors=2),
    "people also leave": {"kind": "cumulative", "observe": "I"},
}
SILENT = [
    {"likelihood": "poisson", "degrees_of_freedom": 4, "autocorrelated": False, "harmonics": 0},
    {"mcmc": False, "ensembles": 4, "order": 1, "operator": "caputo", "covid": "lasting"},
    {"demography": PEOPLE, "parameters": {"mu": 0.02}},
    {"parameters": {"gamma": 3, "moving": -0.01, "seen": 1}},
    {**change("mu", factors=2), "parameters": {"mu": 0.05}},
    change("mu", [1990, 2000, 2015], values=[0.1, 0.2, 0.3]),
    {"parameters": {"failed": 0.7, "died": "uniform(0, 0.9)"}},
    {"kind": "cumulative", "observe": "incidence", "years": ":2019"},
]


@pytest.mark.parametrize("message", REFUSED)
def test_refused(check, message):
    with pytest.raises(InputError, match=message):
        check(**REFUSED[message])


@pytest.mark.parametrize("message", WARNED)
def test_warned(check, message):
    (warning,) = check(**WARNED[message])[2]
    assert message in warning


@pytest.mark.parametrize("options", SILENT)
def test_silent(check, options):
    assert check(**options)[2] == []


@pytest.mark.parametrize(
    ("options", "name", "support"),
    [
        ({"parameters": {"mu": "lognormal(log(0.02), 0.1)"}}, "mu", (0, np.inf)),
        ({"parameters": {"seen": "lognormal(0, 1)"}}, "seen", (0, 1)),
        ({"parameters": {"seen": "uniform(0.5, 2)"}}, "seen", (0.5, 1)),
        ({"parameters": {"mu": "normal(0.02, 0.05)"}}, "mu", (0, np.inf)),
        ({"parameters": {"moving": "normal(0, 0.01)"}}, "moving", (-np.inf, np.inf)),
        ({"reporting": "lognormal(0, 1)"}, "reporting.fraction", (0, 1)),
    ],
)
def test_a_prior_keeps_to_what_is_possible(check, options, name, support):
    assert check(**options)[1].quantities[name].prior.support == support


@pytest.fixture
def fit_file(model, table, tmp_path):
    (tmp_path / "sis.toml").write_text(model.text)
    table.to_csv(tmp_path / "cases.csv", index=False)

    def write(text, first_line=""):
        path = tmp_path / "fit.toml"
        path.write_text(
            f'{first_line}model = "sis.toml"\n[data]\nfile = "cases.csv"\ncolumn = "cases"\n{text}'
        )
        return path

    return write


def test_a_flag_may_set_aside_what_a_file_says(check, fit_file):
    path = fit_file("degrees_of_freedom = 7\n[sampler]\nmin_ess = 900")
    assert check(path, mcmc=False)[2] == []
    assert "degrees_of_freedom" in check(path, likelihood="poisson")[2][0]


def test_a_stored_run_is_warned_and_keeps_its_priors(check, fit_file):
    text = 'reporting = "lognormal(0, 1)"\n[parameters]\nspare = 3\nseen = "lognormal(0, 1)"'
    with pytest.raises(InputError, match="spare"):
        check(fit_file(text))
    stored = fit_file(text, "# A fractb run. `fractb fit` on this file repeats it.\n")
    _, problem, (warning,) = check(stored)
    assert "spare" in warning
    assert [problem.quantities[name].prior.support[1] for name in ("seen", "reporting.fraction")] == [
        np.inf
    ] * 2
    with pytest.raises(InputError, match="degrees_of_freedom"):
        check(stored, likelihood="poisson", degrees_of_freedom=7)


def test_a_run_that_is_continued_is_only_warned(model, table):
    inputs = inputs_of(table, {"model": model, "column": "cases", "parameters": {"spare": 3}})
    with pytest.warns(match="spare"):
        checked(replace(inputs, begun=inputs.spec))


def test_a_running_total_is_compared_with_the_models_own(check, model, table):
    totals = pd.DataFrame({"year": table.year, "total": table.cases.cumsum()})
    inputs = inputs_of(totals, {"model": model, "observe": "N", "kind": "cumulative"})
    assert inputs.series[0].value.tolist() == totals.total.tolist()


@pytest.mark.parametrize(
    ("shares", "notes"),
    [
        ({"unknown": 30}, 1),  # young and unknown happen to add up to old
        ({"unknown": 30, "Total": 100}, 1),
        ({"All ages": 100}, 1),
        ({"Total": 70}, 0),
        ({}, 0),
    ],
)
def test_cases_of_no_level_get_a_note(model, shares, notes):
    labels = {"young": 20, "old": 50} | shares
    rows = [(year, age, n * (10 + year % 3)) for year in range(2000, 2008) for age, n in labels.items()]
    options = {"model": model, "by": "age", "strata": {"age": {"levels": ["young", "old"]}}}
    inputs = inputs_of(pd.DataFrame(rows, columns=["year", "age", "cases"]), options)
    assert sum("(30.0%)" in note for note in inputs.series[0].notes) == notes
    assert sum("no level" in note for series in inputs.series for note in series.notes) == notes


def test_a_national_fit_holds_what_is_set_in_every_year():
    given = {"treatment_died": 0.3, "treatment_failed": 0.1, "reported": 1, "detection": "lognormal(0, 0.2)"}
    problem = build_problem(national_inputs("Kenya", strata="resistance", parameters=given))
    values = problem.values(problem.space.draw(3, np.random.default_rng(0)))
    found = problem.dynamics.parameters_at(values, problem.dynamics.clock.elapsed([[2001], [2012], [2023]]))
    for name, value in (("treatment_died", 0.3), ("treatment_failed[sensitive]", 0.1), ("reported", 1)):
        np.testing.assert_allclose(found[name], value)
    assert str(problem.quantities["detection"].prior) == "lognormal(0, 0.2)"
    assert np.ptp(found["detection"], axis=0).all()


@pytest.mark.parametrize(
    "options", [{"covid": "lasting"}, {"later_file": "a.csv"}, {"latency": True, "model": "seitr"}]
)
def test_a_national_fit_refuses_what_it_would_pass_over(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        national_inputs("Kenya", strata="none", **options)
