"""A programme's measures in the national model: their present values, and a plan's course for each."""

from collections.abc import Mapping, Sequence

import numpy as np

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.inference.forward.base import Request
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import PlanTarget, Scenario
from fractb.inference.observation.base import Values
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.problem import Problem
from fractb.results.national import STEADY_COUNT

_RATES = ("detection", "reported", "treatment_failed", "treatment_died")


def present_year(problem: Problem) -> int:
    """The last year that the data cover to its end."""
    return int(problem.main.data.end[-1] + 1e-9) - 1


def require_plannable(inputs: Inputs, problem: Problem, plans: Sequence[Scenario]) -> None:
    if inputs.spec.nation is None or not problem.model.parameters.keys() >= set(_RATES):
        raise InputError(
            "A plan's targets are those of a TB programme, and need a run of `fractb national`. For this "
            "run, write a scenario, and give it to `fractb forecast`."
        )
    for plan in plans:
        for target in (each for each in plan.targets if each.year <= present_year(problem)):
            raise InputError(
                f'The plan "{plan.name}" has a target for {target.measure} in {target.year}, and the '
                f"data run to {present_year(problem)}. Give a later year, or remove that row."
            )


def present_values(inputs: Inputs, problem: Problem, dynamics: Dynamics, values: Values) -> dict[str, Floats]:
    """Each measure in the present year, with a value for each draw."""
    assert inputs.spec.nation is not None
    data, ones = problem.main.data, np.ones(len(values["order"]))
    start = np.array([min(data.end[-1] - 1, present_year(problem) + data.start[0] % 1)])
    requests = [Request(name, start, start + 1, "period") for name in ("notifications", "incidence")]
    expected, ill = (answer[:, 0] for answer in dynamics.answer(requests, values))
    notified = data.total(start[0]) * ones if data.total(start[0]) >= STEADY_COUNT else expected
    now = dynamics.parameters_at(values, dynamics.clock.elapsed(start[0] + 1 - 1e-6))
    evaluated = 1 - now.get("treatment_unknown", 0)
    return {
        "notifications": notified,
        "treatment_coverage": np.minimum(notified / ill, 1),
        "treatment_success": evaluated * (1 - now["treatment_failed"] - now["treatment_died"]) * ones,
        "reporting": now["reported"] * ones,
        "preventive_treatment": inputs.spec.nation.figures.get("preventive_treatment", 0) * ones,
        "screened": 0 * ones,
        "services": ones,
    }


def courses(
    targets: Sequence[PlanTarget], present: Mapping[str, Floats], now: int, years: Floats
) -> dict[str, Floats]:
    """Each planned measure, shaped (draws, years), from its `present` value in the year `now`.

    It moves in a straight line to each target, and stays at the last. Services change in the year named.
    """
    found = {}
    for measure in dict.fromkeys(target.measure for target in targets):
        own = sorted((target.year, target.value) for target in targets if target.measure == measure)
        knots, levels = np.array([(now, 0), *own]).T
        if measure == "services":
            reached = np.searchsorted(knots, years, side="right") - 1
            planned, left = levels[reached], reached == 0
        else:
            planned, left = np.interp(years, knots, levels), np.interp(years, knots, knots == now)
        found[str(measure)] = planned + np.outer(present[measure], left)
    return found
