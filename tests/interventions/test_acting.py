"""Simulated trials: two arms of the national model, with and without an intervention."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fractb.analysis.arguments import prepared
from fractb.countries.latency import latency_model
from fractb.data.axis import TimeAxis
from fractb.decisions.summary import localised
from fractb.errors import InputError
from fractb.inference.forward.base import Request
from fractb.inference.inputs.spec import Nation
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.interventions.acting import coverage_name, reached_name, with_interventions
from fractb.interventions.reading import built_in, read_intervention
from fractb.interventions.schema import Programme
from fractb.models.loading import load_model, parse_model

NOBODY = dict.fromkeys("ELITR", 0) | {"S": 1, "beta": 0}
CONTACTS = {"scale_up": 0, "quantities": {"household_share": 1}}
COURSE = {"scale_up": 0.001, "turnover": 0}
WITH_HIV = """
[strata.hiv]
levels = ["negative", "positive", "art"]
parameters = { progression = ["progression", "8 * progression", "3 * progression"], detection = [
    "detection", "2 * detection", "2 * detection"] }
"""


def stratified():
    return parse_model(load_model("national").text + WITH_HIV, "national-hiv")


def arms(entries, values, *readings, model="national", start=0.0, coverage=1.0):
    """For each (name, start, end), its value without and with. Every figure is at its median."""
    interventions = [read_intervention(entry) for entry in entries]
    changing = with_interventions(
        ChangingModel(prepared(model, values), {}), interventions, [start] * len(entries)
    )
    requests = [
        Request(n, np.array([a]), np.array([b]), "period" if b > a else "start") for n, a, b in readings
    ]
    given = {"order": np.ones(2)} | {coverage_name(each): np.array([0, coverage]) for each in interventions}
    dynamics = Dynamics(changing, Clock(TimeAxis("year", False), 0, 1), rtol=1e-7)
    return [answer[:, 0] for answer in dynamics.answer(requests, given)]


def ratio(*arguments, **options):
    ((control, treated),) = arms(*arguments, **options)
    return treated / control


TRIALS = {  # the intervention's changes, who is enrolled, what is counted, and the published ratio
    "contact-prevention": (CONTACTS, {"E": 1000}, ("incidence", 0, 2), 0.40),
    "nutrition": (CONTACTS, {"E": 1000}, ("incidence", 0, 2), 0.61),
    "treatment-support": (
        {"scale_up": 0},
        {"T": 1000, "detection": 0, "unfollowed_loss": 0},
        ("failures", 0, 5),
        0.74,
    ),
    "vaccine": (COURSE, {"L": 1e6, "S": 0, "birth": 0, "outside_risk": 0.02}, ("incidence", 0, 3), 1 - 0.497),
    "hiv-prevention": (COURSE, {"L": 1e6}, ("incidence[positive]", 0, 2), 0.68),
}


@pytest.mark.parametrize("name", sorted(built_in().keys() - {"screening"}))  # which needs an epidemic
def test_a_simulated_trial_returns_the_cited_effect(name):
    changes, enrolled, counted, cited = TRIALS[name]
    model = stratified() if name == "hiv-prevention" else "national"
    found = ratio([{"use": name, **changes}], NOBODY | enrolled, counted, model=model)
    assert found == pytest.approx(cited, abs=0.02)  # late disease, which contacts keep, adds a little


def test_contacts_are_protected_as_much_under_a_long_tailed_wait():
    values = NOBODY | {"S": 1e6, "outside_risk": 0.001}
    found = ratio([{"use": "contact-prevention", **CONTACTS}], values, ("onset", 0, 3), model=latency_model())
    assert found == pytest.approx(0.40, abs=0.005)


def test_two_that_reach_the_same_households_do_not_add_up():
    shared = {"scale_up": 0, "quantities": {"household_share": 0.2}}
    both = [{"use": name, **shared} for name in ("contact-prevention", "nutrition")]
    found = ratio(both, NOBODY | {"E": 1000, "mu": 0}, ("early_disease", 0, 10))
    assert found == pytest.approx(0.8 + 0.2 * 0.40 * 0.61, rel=1e-4)


def test_aiming_changes_one_level_and_counts_only_its_people():
    entry = {"use": "screening", "among": "positive", "scale_up": 0}
    readings = [(f"diagnoses[{level}]", 1e-9, 1e-9) for level in ("negative", "positive")]
    readings.append((reached_name(read_intervention(entry)), 1e-9, 1e-9))
    others, aimed, reached = arms(
        [entry], NOBODY | {"S": 2700, "I": 300}, *readings, model=stratified(), coverage=0.5
    )
    assert others == pytest.approx([120, 120])
    assert aimed == pytest.approx([240, 240 + 100 * 0.5 * ((226 / 126) ** 0.75 - 1) / 1.6], rel=1e-4)
    assert reached == pytest.approx([0, 500])


def test_protection_builds_up_and_wanes_as_its_equation_says():
    entry = {
        "name": "course",
        "coverage": 1,
        "unit_cost": 1,
        "scale_up": 4,
        "protection": 5,
        "turnover": 0.1,
        "reached": "protected",
        "effects": [{"parameter": "beta", "factor": "1 - protected"}],
    }
    times = [0.5, 3, 5, 12]
    found = arms([entry], {}, *(("reached by course", t, t) for t in times), start=1.0, coverage=0.6)

    def slope(t, protected):
        return 0.15 * (1 <= t < 5) + 0.1 * 0.15 * np.clip(t - 1, 0, 4) - (0.2 + 0.1) * protected

    exact = solve_ivp(slope, (0, 12), [0], t_eval=times, max_step=0.05, rtol=1e-9, atol=1e-11).y[0]
    assert np.array(found)[:, 1] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"use": "screening", "names": {"detection": "detecton"}}, 'no parameter "detecton".*"detection"'),
        ({"use": "screening", "among": "child"}, "has no strata"),
        ({"use": "screening", "reached": "coverage * poplation"}, 'Did you mean "population"'),
        (
            {"use": "screening", "effects": [{"parameter": "beta", "factor": 0.5}]},
            "remains at a coverage of 0",
        ),
    ],
)
def test_what_cannot_act_on_the_model_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        arms([entry], {})


def test_contacts_who_are_treated_today_are_not_treated_again():
    """With half treated, their risk is 0.7 of the untreated's already, and can fall only to 0.4."""
    entry = read_intervention({"use": "contact-prevention", **CONTACTS})
    nation = Nation(name="A", figures={"contacts_treated": 0.5})
    own = localised(Programme(interventions=(entry,)), nation).interventions[0].model_dump()
    assert ratio([own], NOBODY | {"E": 1000, "mu": 0}, ("early_disease", 0, 10)) == pytest.approx(
        0.4 / 0.7, rel=1e-4
    )


def test_food_for_patients_lowers_their_deaths():
    found = ratio(
        [{"use": "nutrition", "scale_up": 0}], NOBODY | {"T": 1000, "detection": 0}, ("treated_deaths", 0, 9)
    )
    assert found == pytest.approx(0.65, abs=0.005)
