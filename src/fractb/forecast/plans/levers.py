"""The rates that a plan moves, each by a value for every year and draw."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import sympy

from fractb.inference.inputs.spec import Nation
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.interventions.acting import with_interventions
from fractb.interventions.reading import read_intervention, with_own_figures
from fractb.interventions.schema import Intervention
from fractb.models.expressions import TIME, Larger, Step, number, symbol
from fractb.models.model import AUXILIARY, Quantity
from fractb.models.priors import Prior

FINDING = "case finding"  # on logs; the lever of both notifications and treatment coverage
INTERVENTIONS = {
    "screened": "screening",
    "preventive_treatment": "contact-prevention",
}  # whose levers are coverages
_GIVEN = Prior("normal", (0, 1))  # only so that each solve can be given its own values


def lever_name(lever: str, period: int) -> str:
    return f"plan {lever} {period}"


def intervention_of(measure: str, nation: Nation | None) -> Intervention:
    return with_own_figures(read_intervention({"use": INTERVENTIONS[measure], "scale_up": 0}), nation)


def with_levers(
    changing: ChangingModel, levers: Collection[str], times: Sequence[float], nation: Nation | None
) -> ChangingModel:
    """With a parameter for each lever in each period. `times` are the periods' starts, on the model's clock.

    The lever of `reporting` is that share. That of `treatment_success` multiplies all other outcomes.
    """
    steps = [*(Step(TIME - time) for time in times), sympy.S.Zero]
    names = {lever: [lever_name(lever, period) for period in range(len(times))] for lever in levers}
    added = {
        name: Quantity(name, number(0), _GIVEN, role=AUXILIARY) for own in names.values() for name in own
    }
    model = replace(changing.constant, parameters={**changing.constant.parameters, **added})
    varying = dict(changing.time_varying)

    def course(lever: str, before: sympy.Expr | int) -> sympy.Expr:
        pieces = (symbol(name) * (a - b) for name, (a, b) in zip(names[lever], pairwise(steps), strict=True))
        return sympy.Add(before * (1 - steps[0]), *pieces)

    def rate(name: str) -> sympy.Expr:
        return varying.get(name, symbol(name)) if name in model.parameters else sympy.S.Zero

    if FINDING in levers:  # as in the baseline, it speeds diagnosis and raises the odds of being reported
        factor, reported = sympy.exp(course(FINDING, 0)), rate("reported")
        varying["detection"] = rate("detection") * factor
        varying["reported"] = reported * factor / (1 - reported + reported * factor)
    if "reporting" in levers:
        varying["reported"] = course("reporting", changing.time_varying.get("reported", symbol("reported")))
    if "treatment_success" in levers:
        factor, unknown = course("treatment_success", 1), rate("treatment_unknown")
        for name in ("treatment_failed", "treatment_died"):  # which are shares of the evaluated
            varying[name] = rate(name) * factor * (1 - unknown) / (1 - factor * unknown)
        varying["treatment_unknown"] = factor * unknown
    if "services" in levers:  # fewer are diagnosed, and fewer patients are followed to the end
        factor = course("services", 1)
        varying["detection"] = rate("detection") * factor
        varying["treatment_unknown"] = Larger(1 - factor * (1 - rate("treatment_unknown")), 0)
    varying = {name: formula for name, formula in varying.items() if name in model.parameters}
    changing = replace(changing, constant=model, time_varying=varying).with_breakpoints(jumps=times)
    schedules = {name: course(measure, 0) for measure, name in INTERVENTIONS.items() if measure in levers}
    chosen = [intervention_of(measure, nation) for measure in INTERVENTIONS if measure in levers]
    return with_interventions(changing, chosen, [times[0]] * len(chosen), schedules)
