"""National fit files with strata, solved at their starting values and set beside the publishers' figures."""

import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from fractb.api.national import national_inputs
from fractb.data.publishers.countries import find_country
from fractb.errors import InputError
from fractb.forecast.predict import request_for
from fractb.inference.inputs.spec import FitSpec
from fractb.inference.inputs.specfile import spec_to_toml
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.r0 import r0_of
from fractb.runs.summary.strata import strata_entry

YEARS = np.arange(2000.0, 2023)


def solved(inputs, names):
    problem = build_problem(inputs)
    requests = [request_for(problem, name, YEARS, YEARS + 1) for name in names]
    answers = problem.dynamics.answer(requests, problem.values(problem.space.start))
    return {name: rows[0] for name, rows in zip(names, answers, strict=True)}


def published(place, key):
    series = find_country(place).series[key]
    return np.interp(YEARS, series.start, series.value)


def test_ages_and_hiv_follow_the_un_and_unaids():
    ages = {"0-4": "0_4", "5-14": "5_14", "15-64": "15_64", "65+": "65_plus"}
    parts = [f"population[{level}]" for level in (*ages, "positive", "art")]
    cases = ["incidence", "incidence_children", "incidence_hiv", "incidence[negative]"]
    found = solved(national_inputs("South Africa", strata="hiv,age"), ["population", *parts, *cases])
    np.testing.assert_allclose(found["population"], published("ZAF", "population"), rtol=0.003)
    for level, band in ages.items():
        wanted = published("ZAF", f"population_{band}")
        np.testing.assert_allclose(found[f"population[{level}]"], wanted, rtol=0.05)
    living = found["population[positive]"] + found["population[art]"]
    wanted = published("ZAF", "hiv_prevalence") * published("ZAF", "population_15_64")
    np.testing.assert_allclose(living, wanted, rtol=0.2)  # deaths from TB are not yet fitted
    np.testing.assert_allclose(found["population[art]"] / living, published("ZAF", "art_coverage"), atol=0.07)
    np.testing.assert_allclose(found["incidence_hiv"] + found["incidence[negative]"], found["incidence"])
    assert np.all(found["incidence_children"] < 0.3 * found["incidence"])


@pytest.mark.parametrize(
    ("place", "strata", "expected"),
    [
        ("Uganda", "auto", ["hiv"]),
        ("India", "auto", []),
        ("Uganda", "none", []),
        ("India", "resistance, age", ["age", "resistance"]),
        ("Uganda", ["auto", "resistance"], ["hiv", "resistance"]),
    ],
)
def test_the_strata_are_ordinary_tables_of_the_fit_file(place, strata, expected):
    inputs = national_inputs(place, strata=strata)
    assert [stratum.name for stratum in inputs.model.strata] == expected
    assert FitSpec.model_validate(tomllib.loads(spec_to_toml(inputs.spec))).strata == inputs.spec.strata


def test_the_summary_has_each_strains_r0_despite_imported_infection():
    inputs = national_inputs("Philippines", strata="resistance", mcmc=False)
    problem = build_problem(inputs)
    start = problem.space.start
    fit = SimpleNamespace(problem=problem, estimate=SimpleNamespace(point=start), chain=None)
    fit.draws = lambda count: start[None]
    numbers = {name: entry["estimate"] for name, entry in strata_entry(fit)["r0"].items()}
    assert numbers["R0[sensitive]"] == pytest.approx(r0_of(problem, start)[0])
    assert 0.5 < numbers["R0[resistant]"] / numbers["R0[sensitive]"] < 1  # less fit, but more often uncured


def test_a_course_of_hiv_that_is_inferred_says_so():
    notes = {place: " ".join(national_inputs(place).spec.nation.notes) for place in ("Ukraine", "Uganda")}
    assert "inferred from" in notes["Ukraine"]
    assert "inferred from" not in notes["Uganda"]


@pytest.mark.parametrize(
    ("place", "strata", "message"),
    [
        ("India", "ages", 'Did you mean "age"'),
        ("India", "none,hiv", "cannot stand with others"),
        ("Monaco", "hiv", "Leave hiv out"),
    ],
)
def test_strata_that_cannot_be_had_are_refused(place, strata, message):
    with pytest.raises(InputError, match=message):
        national_inputs(place, strata=strata)


def test_series_by_age_say_nothing_of_the_totals_level():
    """Halving the share reported halves every age's notifications, and only the total's residuals move."""
    problem = build_problem(national_inputs("Peru", strata="age"))
    values = problem.values(np.tile(problem.space.start, (2, 1)))
    values["reported"][1] /= 2
    expected = dict(zip((target.name for target in problem.targets), problem.expected(values), strict=True))
    total, part = (np.divide(*expected[name]) for name in ("notifications", "notifications[65+]"))
    assert total[-5:].min() > 1.1
    assert part == pytest.approx(1, abs=0.02)


def test_one_slip_does_not_switch_hiv_on_and_art_is_the_regions():
    assert not national_inputs("Lithuania").model.strata
    assert "follows its region's" in " ".join(national_inputs("Nigeria").spec.nation.notes)
    assert "deaths[negative]" in [entry.observe for entry in national_inputs("South Africa").spec.series]
