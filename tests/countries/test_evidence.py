from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import fractb
from fractb.api.national import national_inputs
from fractb.countries.estimates import Revisions
from fractb.data.publishers.countries import find_country
from fractb.inference.problem.build import build_problem
from fractb.runs.run import results_of


def sheet(*rows):
    return pd.DataFrame(rows, columns=["measure", "year", "value", "lower", "upper"][: len(rows[0])])


def fitted(inputs, observable):
    pairs = zip(inputs.spec.all_series, inputs.series, strict=True)
    return [(entry, series) for entry, series in pairs if entry.observe == observable]


def test_a_new_survey_leads_the_fit_and_the_report_says_how(tmp_path):
    """The invented survey finds four times as many ill as are notified in a year."""
    evidence = sheet(("prevalence", 2022, 260, 220, 305))
    run = fractb.national("Paraguay", evidence=evidence, mcmc=False, until=2026, out=tmp_path / "run")
    summary = results_of(run)
    national, theirs = summary.national, find_country("Paraguay").series["incidence"]
    assert national.burden.incidence.lower > theirs.value[-1]
    moved = {summary.series[each.series].observable: each.moved for each in national.sources}
    assert moved["prevalence"] > 15 and moved["incidence"] < 0
    assert national.assumptions[0].parameter == "self_cure" and national.assumptions[0].moved > 0
    assert national.burden.undiagnosed.median > national.burden.unreported.median
    assert "the published estimate of incidence, and the prevalence survey of 2022" in " ".join(
        summary.warnings
    )
    assert "The prevalence survey of 2022 moved it +" in (tmp_path / "run/report.html").read_text(
        encoding="utf-8"
    )


def test_without_evidence_no_data_narrow_a_later_revision():
    problem = build_problem(national_inputs("Nepal", strata="age,resistance"))
    values = problem.values(np.tile(problem.space.start, (2, 1)))
    values["revision"][:] = [1, 1.3]
    assert all(rows[0] == pytest.approx(rows[1], rel=1e-6) for rows in problem.expected(values))
    incidence = problem.forward(values)[1]
    assert incidence[1] == pytest.approx(1.3 * incidence[0], rel=1e-6)


def test_a_survey_that_who_has_used_is_counted_once():
    usual = national_inputs("Nepal")
    again = national_inputs("Nepal", evidence=sheet(("prevalence", "2018-2019", 416, 314, 519)))
    for inputs in (usual, again):
        ((entry, series),) = fitted(inputs, "prevalence")
        assert entry.relative_to == "incidence" and len(series) == 1
    assert fitted(again, "incidence")[0][0] == fitted(usual, "incidence")[0][0]
    ((entry, _),) = fitted(national_inputs("Nepal", estimates=False), "prevalence")
    assert entry.relative_to is None


def test_a_new_survey_loosens_whos_level_and_course():
    before = fitted(national_inputs("Philippines"), "incidence")[0][0]
    inputs = national_inputs("Philippines", evidence=sheet(("prevalence", 2025, 490)))
    after = fitted(inputs, "incidence")[0][0]
    assert (
        after.level_error > 0.3 and after.revised_by is None and after.change_error > 3 * before.change_error
    )
    ((entry, series),) = fitted(inputs, "prevalence")
    assert entry.relative_to is None and series.start.tolist() == [2007, 2016, 2025]


def test_a_survey_of_adults_comes_near_whos_figure_for_all_ages():
    """Kenya's found 558 per 100,000 adults, which WHO made 426 for all forms and ages."""
    inputs = national_inputs("Kenya", evidence=sheet(("Prevalence, adult confirmed", 2015, 558, 455, 662)))
    ((_, series),) = fitted(inputs, "prevalence")
    assert 1e5 * series.value[0] / find_country("Kenya").people(2015.5) == pytest.approx(426, rel=0.1)


def test_an_inventory_and_a_register_inform_a_fit_without_estimates():
    deaths = [("registered_deaths", year, 200) for year in range(2015, 2020)]
    evidence = sheet(("underreporting", 2018, "35%"), ("registration_completeness", 2018, 0.5), *deaths)
    run = fractb.national(
        "Paraguay", evidence=evidence, estimates=False, through=2019, mcmc=False, until=2021
    )
    summary = results_of(run)
    fits = {series.observable: series.curve.median for series in summary.series}
    assert fits["underreporting"][0] == pytest.approx(0.35, abs=0.08)
    assert np.mean(fits["deaths"]) == pytest.approx(400, rel=0.1)
    assert summary.uninformed == [] and "Fell ill" in str(run)


def test_registered_deaths_take_the_place_of_whos_in_their_years():
    inputs = national_inputs("Kenya", evidence=sheet(("registered_deaths", 2020, 9000)))
    (_, theirs), (entry, own) = fitted(inputs, "deaths[negative]")
    assert 2020 not in theirs.start and own.start.tolist() == [2020]
    assert entry.reporting.prior == "beta(8, 2)"


def test_through_hides_later_evidence_and_says_so():
    inputs = national_inputs("Brazil", through=2015, evidence=sheet(("prevalence", 2018, 60)))
    assert not fitted(inputs, "prevalence")
    assert "prevalence in 2018" in inputs.spec.nation.notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("prevalance", 2018, 400)], 'Did you mean "prevalence"'),
        ([("prevalence", 2018, 0.4)], "For 0.4% of people, write 400"),
        ([("prevalence", 2018, 400, 450, 500)], "outside its bounds"),
        ([("prevalence", 2018, 400, 300, None)], 'both "lower" and "upper"'),
        ([("prevalence", 2018, 400), ("prevalence", 2018, 300)], "another prevalence for 2018"),
        ([("prevalence", 1990, 400)], "only 2000 to"),
        ([("underreporting", 2018, 30)], "not a share"),
        ([("registration_completeness", 2018, 0.8)], "no registered_deaths"),
    ],
)
def test_bad_evidence_names_its_cause(rows, message):
    with pytest.raises(fractb.InputError, match=message):
        national_inputs("Brazil", evidence=sheet(*rows))


def test_the_constants_are_what_the_editions_teach(real_file, monkeypatch):
    monkeypatch.syspath_prepend("datasets")
    from learn_revisions import conversions, learn, revision_table

    table = revision_table(real_file("editions"))
    learnt = learn(table, conversions(real_file("national/who_prevalence_surveys.csv")))
    assert asdict(learnt) == pytest.approx(asdict(Revisions()), rel=0.02)
