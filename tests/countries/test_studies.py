"""The studies that the national model cites, replayed in it. Each has its priors at their medians."""

from functools import cache

import numpy as np
import pytest

from fractb.api.national import national_inputs
from fractb.data.axis import TimeAxis
from fractb.inference.forward.base import Request
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.interventions.acting import coverage_name, with_interventions
from fractb.interventions.reading import read_intervention
from fractb.models.schema import Setting
from fractb.models.settings import with_settings

CLOSED = {"beta": 0, "birth": 0, "relapse": 0, "settling": 0}
ONE_EPISODE = CLOSED | {"late_activation": 0, "detection": 0}
STAYING = dict.fromkeys(("ageing_at_5", "ageing_at_15", "ageing_at_65"), 0)


@cache
def country(strata):
    """With the model's own treatment outcomes, and nothing that changes over time."""
    inputs = national_inputs("South Africa", strata=strata)
    added = {name: each for name, each in inputs.spec.parameters.items() if not name.startswith("treatment_")}
    return with_settings(inputs.model, added, {}, "", {})


def followed(strata, enrolled, values, names, years, intervention=None):
    """Each observable's total over the years, or its last value, without and with the intervention."""
    model = country(strata)
    people = dict.fromkeys(model.compartments, 0) | {next(iter(model.compartments)): 1} | enrolled
    settings = ({name: Setting(value=float(v)) for name, v in given.items()} for given in (values, people))
    changing, given = ChangingModel(with_settings(model, *settings, "", {}), {}), {"order": np.ones(2)}
    if intervention:
        entry = read_intervention(intervention)
        changing = with_interventions(changing, [entry], [years[0]])
        given[coverage_name(entry)] = np.array([0.0, 1.0])
    start, end = np.array([years], float).T
    requests = [
        Request(name, start, end, "period")
        if model.observables[name].is_flow
        else Request(name, end, end, "start")
        for name in names
    ]
    answers = Dynamics(changing, Clock(TimeAxis("year", False), 0, 1)).answer(requests, given)
    return np.array(answers)[:, :, 0].T


@pytest.mark.parametrize(
    ("strata", "level", "untreated", "treated"),
    [
        ("hiv", "negative", 0.43, 0.03),  # WHO's methods, 2024
        ("hiv", "positive", 0.78, 0.09),
        ("hiv", "art", 0.49, 0.04),
        ("age", "0-4", 0.44, 0.019),  # Jenkins et al. 2017
        ("age", "5-14", 0.15, 0.008),
    ],
)
def test_case_fatality(strata, level, untreated, treated):
    values = ONE_EPISODE | (STAYING | {"mu": 0.003} if strata == "age" else {})
    enrolled = {f"I[{level}]": 1e4, f"T[{level}]": 0}
    assert followed(strata, enrolled, values, ["untreated_deaths"], (0, 40))[0] / 1e4 == pytest.approx(
        untreated, abs=0.025
    )
    enrolled = {f"I[{level}]": 0, f"T[{level}]": 1e4}
    assert followed(strata, enrolled, values, ["treated_deaths"], (0, 40))[0] / 1e4 == pytest.approx(
        treated, rel=0.1
    )


def test_early_risks_by_age_are_ragonnets():
    levels = ("0-4", "5-14", "15-64")
    found = followed(
        "age",
        {f"E[{level}]": 1e4 for level in levels},
        CLOSED | STAYING,
        [f"early_disease[{a}]" for a in levels],
        (0, 5),
    )
    assert found[0] / 1e4 == pytest.approx([2.41 / 6.79, 0.986 / 5.366, 0.0986 / 2.0686], rel=0.02)


@pytest.mark.parametrize("stage", ["E", "L"])
def test_art_cuts_incidence_as_suthar_found(stage):
    enrolled = {f"{stage}[positive]": 1e4, f"{stage}[art]": 1e4}
    off, on = followed("hiv", enrolled, CLOSED, ["incidence[positive]", "incidence[art]"], (0, 1))[0]
    assert on / off == pytest.approx(0.35, abs=0.025)


CONTACTS = {"use": "contact-prevention", "scale_up": 0, "quantities": {"household_share": 1}}
COURSE = {"use": "hiv-prevention", "scale_up": 0.001, "turnover": 0}


@pytest.mark.parametrize(("intervention", "cited"), [(CONTACTS, 0.40), (COURSE, 0.68)])
def test_preventive_treatment_keeps_its_effect_with_hiv(intervention, cited):
    """Contacts have just been infected. Others with HIV have old infections, and catch new ones."""
    levels = ("positive", "art")
    is_contact = intervention is CONTACTS
    enrolled = {f"{'E' if is_contact else 'L'}[{level}]": 1e4 for level in levels}
    values = CLOSED | ({} if is_contact else {"outside_risk": 0.2})
    names = [f"{'early_disease' if is_contact else 'incidence'}[{level}]" for level in levels]
    control, treated = followed("hiv", enrolled, values, names, (0, 2), intervention)
    assert treated / control == pytest.approx([cited, cited], abs=0.025)


def test_three_years_of_screening_give_act3s_prevalence_with_transmission_on():
    """In a steady epidemic like Viet Nam's, where disease lasts 1.6 years."""
    values, screening = {"detection": 0.39, "beta": 6}, {"use": "screening", "scale_up": 0}
    names = ["prevalence", "incidence"]
    control, screened = followed("none", {"S": 1e5, "I": 300}, values, names, (300, 303), screening)
    assert 3 * control[0] / control[1] == pytest.approx(1.6, abs=0.1)
    assert screened[1] < 0.95 * control[1]
    assert screened[0] / control[0] == pytest.approx(126 / 226, abs=0.03)


def test_patients_whom_the_programme_does_not_follow_fare_worse():
    def outcomes(**values):
        values = {"beta": 12, "birth": 0} | values
        return followed("none", {"S": 1e6, "T": 1e4}, values, ["incidence", "deaths"], (0, 10))[0]

    everyone = outcomes(reported=1, treatment_unknown=0)
    assert np.all(outcomes(reported=0.5, treatment_unknown=0) > 1.2 * everyone)
    assert np.all(outcomes(reported=1, treatment_unknown=0.5) > 1.2 * everyone)


def test_only_some_deaths_on_treatment_are_from_tb():
    values = ONE_EPISODE | {"treatment_died": 0.16, "died_of_tb": 0.3, "mu": 0}
    found = followed("none", {"T": 1e4}, values, ["treated_deaths", "other_deaths"], (0, 20))[0]
    assert found == pytest.approx([480, 1120], rel=1e-3)


def test_resistant_tb_is_found_less_and_kills_more():
    values = CLOSED | {"late_activation": 0, "acquisition": 0}
    names = ["notifications[sensitive]", "notifications_resistant", "deaths[sensitive]", "deaths_resistant"]
    found = followed("resistance", {"I[sensitive]": 1e4, "I[resistant]": 1e4}, values, names, (0, 20))[0]
    assert found[1] < 0.6 * found[0]
    assert found[3] > 1.5 * found[2]
