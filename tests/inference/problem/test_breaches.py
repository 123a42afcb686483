"""A share stops at 1 by every route, and draws with a negative flow are found."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fractb.data.axis import TimeAxis
from fractb.decisions.control.problem import Aim, controlled
from fractb.errors import InputError
from fractb.inference.inputs.spec import Change
from fractb.inference.inputs.time_varying import Drift, RunIn
from fractb.inference.problem.breaches import beyond_the_models_own, cap_sentences, new_breaches
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.varying.changes import with_changes
from fractb.inference.problem.varying.drift import with_drifts
from fractb.inference.problem.varying.run_in import with_run_in
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.interventions.acting import coverage_name, with_interventions
from fractb.interventions.schema import Intervention
from fractb.models.loading import parse_model
from fractb.models.settings import with_values

TEXT = """
flows = [
    { name = "cures", from = "I", to = "R", rate = "(1 - failed - died) * rate * I" },
    { name = "jabs", from = "R", rate = "covered * speed * R" },
]
compartments = { I = { value = 100, infected = true }, R = 0 }
definitions = { notifications = "told * tested * cures", cases = "finding * I", ill = "seen * I" }
[parameters]
rate = { value = 0.5, prior = "uniform(0, 1)" }
told = { value = 0.5, prior = "beta(2, 2)" }
tested = 0.9
seen = { value = 0.5, bounds = [0, 1] }
covered = { value = 0.5, bounds = [0, 1] }
speed = 4
finding = 0.5
failed = { value = 0.2, prior = "uniform(0, 0.5)" }
died = { value = 0.1, range = [0, 0.8] }
"""
MODEL = parse_model(TEXT, "model")
CLOCK = Clock(TimeAxis("year", calendar=False), 0.0, 1.0)
STILL = ChangingModel(MODEL, {})
BASELINE = Dynamics(STILL, CLOCK)
VALUES = {"order": np.ones(3), "told": np.array([0.2, 0.4, 0.9]), "failed": np.array([0.1, 0.25, 0.4])}


def changed(parameter, factor):
    return with_changes(STILL, [Change(parameter=parameter, times=1, factors=factor)], CLOCK, "")


def told_at_the_end(changing, **more):
    values = VALUES | {name: np.full(3, value) for name, value in more.items()}
    return Dynamics(changing, CLOCK).parameters_at(values, np.array(4.0))["told"]


def test_shares_are_told_from_rates_without_their_names():
    assert MODEL.ranges == dict.fromkeys(["told", "tested", "seen", "covered"], (0, 1)) | {"died": (0, 0.8)}


@settings(max_examples=10)
@given(st.floats(0, 20))
def test_a_scaled_share_stops_at_one(factor):
    assert told_at_the_end(changed("told", factor)) == pytest.approx(np.minimum(factor * VALUES["told"], 1))


def test_every_other_route_stops_there_too():
    tripled = [0.6, 1, 1]
    drift = Drift(parameter="told", scale=0, trend=np.log(3) / 4)
    assert told_at_the_end(
        with_drifts(STILL, [drift], Clock(TimeAxis("year", False), 0, 1), (0, 4), "")
    ) == pytest.approx(tripled)
    run_in = RunIn(length=5, parameters={"told": "3 * told"})
    assert told_at_the_end(with_run_in(STILL, run_in, "")) == pytest.approx(tripled)
    effects = [{"parameter": "told", "factor": "1 + 2 * coverage"}]
    more = Intervention(name="more", coverage=1, unit_cost=1, reached=0, scale_up=0, effects=effects)
    acting = with_interventions(STILL, [more], [1])
    assert told_at_the_end(acting, **{coverage_name(more): 1}) == pytest.approx(tripled)
    problem = controlled(BASELINE, Aim({"told": (1, 3)}, "I", "0", True, 1), np.array([1.0, 5.0]), [])
    levels = np.full((1, 2), 3.0)
    found = problem.dynamics.parameters_at(problem.under(VALUES, levels), np.array(4.0))
    assert found["told"] == pytest.approx(tripled)
    assert "in 66.7% of the draws" in problem.cautions(VALUES, levels)[0]


def test_a_value_or_bound_past_the_range_is_refused():
    with pytest.raises(InputError, match="is a share"):
        controlled(BASELINE, Aim({"told": (0, 2)}, "I", "0", False, 1), np.array([1.0, 5.0]), [])
    with pytest.raises(InputError, match=r"has the range 0 to 0\.8"):
        with_values(MODEL, {"died": 0.9})


def test_a_rate_with_limits_of_zero_and_one_may_pass_them():
    faster = Dynamics(changed("rate", 6), CLOCK)
    assert faster.parameters_at(VALUES, np.array(4.0))["rate"] == pytest.approx(3)
    assert cap_sentences("It", faster, VALUES, 5) == []


def test_shares_that_add_up_past_one_are_found_draw_by_draw():
    found = new_breaches(BASELINE, Dynamics(changed("failed", 3), CLOCK), VALUES, 5)
    assert found['makes the flow "cures" negative'].tolist() == [False, False, True]


def test_a_negative_flow_is_found_in_a_model_that_has_a_wait():
    model = parse_model(TEXT.replace('speed * R" }', 'speed * R", order = 0.7 }'), "model")
    values = {"order": np.ones(2), "rate": np.array([0.5, -0.5])}
    found = beyond_the_models_own(model, Dynamics(STILL, CLOCK), values, 5.0)
    assert found['makes the flow "cures" negative'].tolist() == [False, True]
