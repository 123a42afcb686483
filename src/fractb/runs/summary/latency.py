"""What a national fit's wait changes, from each draw solved again with no new infections."""

from typing import Any

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.countries.latency import ONSET, ORDER, SHARE
from fractb.forecast.scenarios import under_scenario
from fractb.inference.fit import Fit
from fractb.inference.forward.base import Request
from fractb.inference.inputs.spec import Scenario
from fractb.results.interval import band

_YEARS = 5
_DRAWS = 300


def latency_entry(fit: Fit) -> dict[str, Any] | None:
    problem, model = fit.problem, fit.problem.model
    has_parts = ORDER in problem.space.names and {ONSET, "incidence"} <= model.observables.keys()
    if not (fit.inputs.spec.nation and has_parts and SHARE in model.parameters):
        return None
    stop, values = round(problem.main.series.end[-1]) - _YEARS, problem.values(fit.draws(_DRAWS))
    stopping = {"name": "stop", "changes": [{"parameter": SHARE, "times": stop, "values": 0.0}]}
    stopped, _ = under_scenario(
        problem.dynamics, values, Scenario.model_validate(stopping), fit.rng("stop"), ""
    )
    cases = "new_cases" if "new_cases" in model.observables else "incidence"  # before any revision
    times = stop + np.array([1.0, _YEARS])
    requests = [Request(name, times, times, "start") for name in (cases, ONSET)]
    (usual,), (left, old) = problem.answer(requests[:1], values), stopped.answer(requests, values)
    fall = 100 * (1 - left / usual)
    found = {"old_percent": 100 * old[:, 1] / usual[:, 1], "first_fall": fall[:, 0], "later_fall": fall[:, 1]}
    orders: Floats = values[ORDER]
    low, high = np.quantile(orders, [1 / 3, 2 / 3])
    groups: dict[str, Mask] = {"overall": orders > 0, "lowest": orders <= low, "highest": orders >= high}
    entries = {
        name: {key: band(each[among]) for key, each in found.items()} for name, among in groups.items()
    }
    return {"parameter": ORDER, "years": _YEARS, "thirds": [low, high], **entries}
