"""Parameters that wander: random walks on logs or logits, whose slopes persist for a while.

Between knots, the log or logit moves in a straight line. The slope of stretch k is

    trend + scale × u(k),    u(k) = c u(k-1) + √(1 - c²) z(k),    c = exp(-every / persistence),

and each step z(k) is an unknown with a standard normal prior. This is a damped local trend (Harvey,
Forecasting, Structural Time Series Models and the Kalman Filter, 1989). A forecast draws further steps.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from fractb.errors import InputError
from fractb.inference.inputs.time_varying import Drift
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.varying.changes import changeable, new_name
from fractb.inference.problem.varying.time_varying import ChangingModel, Walk, ramp
from fractb.models.expressions import TIME, Step, number, symbol
from fractb.models.model import AUXILIARY, Quantity
from fractb.models.priors import Prior
from fractb.models.ranges import with_share
from fractb.models.schema import Setting
from fractb.models.settings import settle
from fractb.models.strata.splitting import with_level_parameter

MAX_STEPS = 250
_STRETCHES = 8  # by default: about three years each, in a national series
_STEP = Prior("normal", (0, 1))


def with_drifts(
    changing: ChangingModel, drifts: Sequence[Drift], clock: Clock, span: tuple[float, float], where: str
) -> ChangingModel:
    """Let parameters wander over the data's `span`, at whose start each has its own value."""
    first, last = clock.elapsed(span).tolist()
    for position, drift in enumerate(drifts, 1):
        entry = f"{where} (entry {position})"
        changing = replace(changing, constant=with_level_parameter(changing.constant, drift.parameter, entry))
        before, knot = changing, last if drift.knot is None else float(clock.elapsed(drift.knot))
        if not first < knot:
            raise InputError(f'{entry}: the "knot" {drift.knot:g} is not after the first observation.')
        for name in changeable(changing.constant, drift.parameter, entry):
            changing = _with_drift(changing, name, drift, first, knot, entry)
            changing = _lengthened(changing, len(changing.walks) - 1, last)
        changing = changing.with_entry(entry, before)
    return changing


def continued(changing: ChangingModel, until: float, steered: bool) -> tuple[ChangingModel, list[str]]:
    """The walks carried on to the model's time `until`, and the names of the steps that this adds.

    If they are to be `steered`, those that follow an output stay level.
    """
    before = changing.constant.parameters
    for index, walk in enumerate(changing.walks):
        if steered and walk.follows:
            continue
        changing = _lengthened(changing, index, until)
    return changing, [name for name in changing.constant.parameters if name not in before]


def _lengthened(changing: ChangingModel, index: int, until: float) -> ChangingModel:
    walk = changing.walks[index]
    count = math.ceil((until - walk.end) / walk.every - 1e-9)
    return _with_stretches(changing, index, walk.end + walk.every * np.arange(1, count + 1))


def with_steered_steps(
    changing: ChangingModel, times: Sequence[float]
) -> tuple[ChangingModel, dict[str, list[str]]]:
    """A jump at each time in every walk that follows an output, and the jumps' names by that output."""
    outputs = dict.fromkeys(walk.follows for walk in changing.walks if walk.follows)
    names = {output: [f"steering {output} {index}" for index in range(len(times))] for output in outputs}
    added = {name: Quantity(name, number(0), _STEP, role=AUXILIARY) for own in names.values() for name in own}
    walks = []
    for walk in changing.walks:
        pairs = zip(names[walk.follows], times, strict=True) if walk.follows else ()
        jumps = sympy.Add(*(symbol(name) * Step(TIME - time) for name, time in pairs))
        walks.append(replace(walk, path=walk.path + jumps))
    constant = replace(changing.constant, parameters={**changing.constant.parameters, **added})
    return replace(changing, constant=constant, walks=tuple(walks)).with_breakpoints(jumps=times), names


def _with_drift(
    changing: ChangingModel, name: str, drift: Drift, first: float, last: float, where: str
) -> ChangingModel:
    model, every = changing.constant, drift.every or (last - first) / _STRETCHES
    if any(walk.parameter == name for walk in changing.walks):
        raise InputError(f'{where}: "{name}" drifts already. Keep one entry for it.')
    _require_range(model.parameters[name], drift.link, where)
    count = max(1, round((last - first) / every))
    if count > MAX_STEPS:
        raise InputError(f'{where}: it takes {count:,} steps, past the limit of {MAX_STEPS}. Raise "every".')
    parameters = dict(model.parameters)

    def added(suffix: str, setting: Setting, description: str) -> sympy.Expr:
        new = new_name(name, suffix, parameters)
        quantity = settle(new, setting, Quantity(new, number(0), None, description), list(parameters), where)
        parameters[new] = quantity if quantity.prior else replace(quantity, role=AUXILIARY)
        return symbol(new)

    carry = math.exp(-every / (drift.persistence or every))
    walk = Walk(
        name,
        drift.link,
        every,
        end=first,
        scale=added("drift", drift.scale, f"usual slope of the {drift.link} of {name}"),
        trend=added("trend", drift.trend, f"mean slope of the {drift.link} of {name}"),
        carry=added("carry", Setting(value=carry), "share of a slope that carries over a knot"),
        follows=drift.follows,
    )
    formula = walk.applied_to(changing.time_varying.get(name, symbol(name)))
    if drift.link == "logit":
        model = with_share(model, name)
    changing = replace(
        changing,
        constant=replace(model, parameters=parameters),
        time_varying=changing.time_varying | {name: formula},
        walks=(*changing.walks, walk),
    ).with_breakpoints(kinks=[first])
    # Counted back from the end, so that the slope which a forecast continues rests on a whole stretch.
    return _with_stretches(changing, len(changing.walks) - 1, last - every * np.arange(count)[::-1])


def _require_range(quantity: Quantity, link: str, where: str) -> None:
    if quantity.is_derived:
        return
    lower, upper = quantity.prior.support if quantity.prior else (float(quantity.formula),) * 2
    given = quantity.prior or f"{lower:g}"
    if link == "log" and lower == upper == 0:
        raise InputError(f'{where}: "{quantity.name}" is 0, so its log cannot drift. Give it a value.')
    if link == "logit" and (lower < 0 or upper > 1 or lower == 1 or upper == 0):
        raise InputError(
            f'{where}: a logit needs a share strictly between 0 and 1, but "{quantity.name}" is {given}. '
            'Give it such a value, or a prior such as "beta(4, 2)".'
        )


def _with_stretches(changing: ChangingModel, index: int, ends: np.ndarray) -> ChangingModel:
    walk, parameters = changing.walks[index], dict(changing.constant.parameters)
    for end in ends.tolist():
        new = new_name(walk.parameter, "step", parameters, numbered=True)
        parameters[new] = Quantity(new, number(0), _STEP, f"step in the drift of {walk.parameter}", AUXILIARY)
        slope = symbol(new)
        if walk.slope is not None:
            slope = walk.carry * walk.slope + sympy.sqrt(1 - walk.carry**2) * slope
        path = walk.path + (walk.trend + walk.scale * slope) * ramp(walk.end, end)
        walk = replace(walk, end=end, slope=slope, path=path)
    return replace(
        changing,
        constant=replace(changing.constant, parameters=parameters),
        walks=(*changing.walks[:index], walk, *changing.walks[index + 1 :]),
    ).with_breakpoints(kinks=ends.tolist())
