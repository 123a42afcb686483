"""Scenarios that are impossible, or whose changes do nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractb.forecast.scenarios import first_time, under_scenario
from fractb.inference.inputs.spec import Change, Scenario
from fractb.inference.observation.base import Values
from fractb.inference.problem.breaches import KEEP_IN_RANGE, new_breaches, times_to_check
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.varying.influence import Influence
from fractb.models.formulas.spelling import spelled
from fractb.runs.settings.objection import Objection
from fractb.runs.settings.shares import faults_of_changes


def faults_of_scenarios(
    scenarios: Sequence[Scenario], baseline: Dynamics, values: Values, until: float, impossible_from: float
) -> Iterator[Objection]:
    """A scenario is impossible if it is so in the share `impossible_from` of the draws in `values`."""
    keys = ("scenarios",)
    for scenario in (each for each in scenarios if each.changes):
        where = f'scenario "{scenario.name}"'
        for text in faults_of_changes(baseline.model, scenario.changes):
            yield Objection(keys, f"{where}: {text}")
        dynamics, drawn = under_scenario(baseline, values, scenario, np.random.default_rng(0), "")
        for what, rows in new_breaches(baseline, dynamics, drawn, until).items():
            if rows.mean() >= impossible_from:
                yield Objection(keys, f"{where}: it {what}. {KEEP_IN_RANGE}")
        times = times_to_check(dynamics, until)
        times = times[times >= baseline.clock.elapsed(first_time(scenario, baseline))]
        if not len(times):
            continue  # the forecast warns of one that begins after it
        influence = Influence(dynamics.changing)
        pieces = list(dynamics.changing.entries.values())[-len(scenario.changes) :]
        for change, names in zip(scenario.changes, pieces, strict=True):
            if not influence.ever(names, times[::-1].tolist()):
                reason = "it comes after the forecast, or another change replaces it"
            elif _scales_nothing(change, scenario, baseline, values, times):
                reason = "it is 0 then, and stays so under any factor. Give it a value"
            else:
                continue
            text = f'{where}: the change in "{change.parameter}" does nothing, as {reason}.'
            yield Objection(keys, text, harmless=True)


def _scales_nothing(
    change: Change, scenario: Scenario, baseline: Dynamics, values: Values, times: np.ndarray
) -> bool:
    name = spelled(change.parameter, baseline.model.parameters)
    is_set = any(other.values and other.parameter == change.parameter for other in scenario.changes)
    if is_set or name not in baseline.model.parameters:
        return False
    return not baseline.parameters_at(values, times[:, None])[name].any()
