"""Draws in which a flow runs backwards or a parameter leaves its range, whatever moved it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from fractb.arrays import Floats, Mask
from fractb.errors import InputError
from fractb.inference.observation.base import Values
from fractb.inference.problem.dynamics import Dynamics
from fractb.models.expressions import as_function, names_in
from fractb.models.model import Model
from fractb.models.ranges import range_of
from fractb.models.waiting.rate import Wait

Breaches = dict[str, Mask]  # what happens, as the end of a sentence, and in which draws
KEEP_IN_RANGE = "Keep rates at 0 or above, and shares from 0 to 1."
_ROUNDING = 1e-9
_EVEN_TIMES = 14  # for rates that are formulas of time; 13 steps seldom keep time with a yearly cycle


def times_to_check(dynamics: Dynamics, until: float) -> Floats:
    """The model's times just after each jump or bend, and some between, up to `until` on the data's axis."""
    last, changing = float(dynamics.clock.elapsed(until)), dynamics.changing
    times = np.array([*changing.jumps, *changing.kinks, *np.linspace(0, last, _EVEN_TIMES)])
    return np.unique(times[times <= last]) + _ROUNDING


@np.errstate(all="ignore")
def breaches(dynamics: Dynamics, values: Values, times: Floats) -> Breaches:
    """The flows that are negative at any of the model's `times`, and the parameters out of their ranges."""
    resolved = dynamics.changing.constant.resolve(_estimated(dynamics, values), values["order"])
    found: Breaches = defaultdict(lambda: np.zeros(len(values["order"]), bool))
    model, varying = dynamics.changing.constant, dynamics.model.time_varying
    current = as_function(list(varying.values()), [*resolved, "order", "t"])
    rates = _rates(model)
    is_timed = bool(varying) or any("t" in names_in(rate) for _, rate in rates)
    rates_of = as_function([rate for _, rate in rates], [*resolved, "order", "t"])
    # A flow such as logistic growth turns with the state, which is no fault of a parameter.
    people = {name: np.maximum(resolved[name], 1) for name in model.compartments}
    few = dict.fromkeys(model.compartments, _ROUNDING)
    for time in times if is_timed else times[:1]:
        clock = (values["order"], time)
        now = resolved | dict(zip(varying, current(*resolved.values(), *clock), strict=True))
        crowded, sparse = (rates_of(*(now | state).values(), *clock) for state in (people, few))
        for (name, _), first, second in zip(rates, crowded, sparse, strict=True):
            found[f'makes the flow "{name}" negative'] |= (first < -_ROUNDING) & (second < 0)
        for what, rows in _out_of_range(model, now).items():
            found[what] |= rows
    return {what: rows for what, rows in found.items() if rows.any()}


def new_breaches(baseline: Dynamics, changed: Dynamics, values: Values, until: float) -> Breaches:
    """Those that `changed` adds up to `until`, on the data's axis. The commonest comes first."""
    times = times_to_check(changed, until)
    found = breaches(changed, values, times)
    before = breaches(baseline, values, times) if found else {}
    return _commonest_first(_added(found, before))


def beyond_the_models_own(model: Model, dynamics: Dynamics, values: Values, until: float) -> Breaches:
    """Those that a fit has, and its `model` at the file's own values has not."""
    times = times_to_check(dynamics, until)
    found = breaches(dynamics, values, times)
    own = Dynamics(replace(dynamics.changing, constant=model, time_varying={}), dynamics.clock)
    before = breaches(own, {"order": np.ones(1)}, times) if found else {}
    return _commonest_first({what: rows for what, rows in found.items() if what not in before})


def without(found: Breaches, draws: Floats) -> Floats:
    """The draws, with NaN in each row that has a breach."""
    for rows in found.values():
        draws = np.where(rows[:, None], np.nan, draws)
    return draws


def cautions(subject: str, baseline: Dynamics, changed: Dynamics, values: Values, until: float) -> list[str]:
    """Sentences on what `changed` does to flows and shares. Most draws must stay possible."""
    found = []
    for what, rows in list(new_breaches(baseline, changed, values, until).items())[:1]:
        if rows.mean() > 0.5:
            raise InputError(f"{subject} {what}. {KEEP_IN_RANGE}")
        found.append(f"{subject} {what} in {rows.mean():.1%} of the draws.")
    return found + cap_sentences(subject, changed, values, until, baseline)


def cap_sentences(
    subject: str, dynamics: Dynamics, values: Values, until: float, baseline: Dynamics | None = None
) -> list[str]:
    """One for each parameter that stops at the top of its range in draws where the `baseline`'s does not."""
    found, model = _capped(dynamics, values, until), dynamics.model
    before = _capped(baseline, values, until) if baseline and found else {}
    return [
        f'{subject} would take "{name}" past {range_of(model, name)[1]:g}, the most that it can be, in '
        f"{found[name].mean():.1%} of the draws. There it stops at that limit."
        for name in _commonest_first(_added(found, before))
    ]


def _capped(dynamics: Dynamics, values: Values, until: float) -> dict[str, Mask]:
    """The parameters that would pass the top of their range, and the draws in which each stops there."""
    model = dynamics.changing.constant
    tops = {name: range_of(model, name)[1] for name in dynamics.model.time_varying}
    names = [name for name, top in tops.items() if np.isfinite(top)]
    if not names:
        return {}
    free = replace(dynamics.changing, constant=replace(model, ranges={}, flows=(), observables={})).model
    resolved = model.resolve(_estimated(dynamics, values), values["order"])
    paths = as_function([free.time_varying[name] for name in names], [*resolved, "order", "t"])(
        *resolved.values(), values["order"], times_to_check(dynamics, until)[:, None]
    )
    found = {
        name: np.atleast_2d(path + 0 * values["order"]).max(axis=0) > tops[name] + _ROUNDING
        for name, path in zip(names, paths, strict=True)
    }
    return _commonest_first(found)


def _added(found: Mapping[str, Mask], before: Mapping[str, Mask]) -> dict[str, Mask]:
    return {what: rows & ~before[what] if what in before else rows for what, rows in found.items()}


def _estimated(dynamics: Dynamics, values: Values) -> dict[str, Floats]:
    quantities = dynamics.changing.constant.quantities
    return {name: values[name] for name, quantity in quantities.items() if quantity.prior and name in values}


def _rates(model: Model) -> list[tuple[str, sympy.Expr]]:
    """Each flow and counted output by name, unless it has a parameter whose range allows either sign."""
    if model.code:
        return []
    named = [
        (flow.name or f"{flow.source or 'outside'} to {flow.target or 'outside'}", flow.rate)
        for flow in model.flows
    ]
    outputs = {name: model.observables[name] for name in model.outputs if name in model.observables}
    named += [(name, output.expression) for name, output in outputs.items() if output.is_flow]
    named = [(name, rate.replace(Wait, lambda per_head, *_: per_head)) for name, rate in named]  # of one sign
    signed = {name for name in model.parameters if _is_signed(model, name)}
    return [(name, rate) for name, rate in named if not signed or signed.isdisjoint(names_in(rate))]


def _is_signed(model: Model, name: str) -> bool:
    base = model.pieces[name].base if name in model.pieces else name
    return base in model.ranges and range_of(model, name)[0] < 0


def _out_of_range(model: Model, values: Mapping[str, Floats]) -> Breaches:
    found = {}
    for name in model.parameters:
        lower, upper = range_of(model, name)
        if np.isfinite(lower) or np.isfinite(upper):
            outside = (values[name] < lower - _ROUNDING) | (values[name] > upper + _ROUNDING)
            found[f'takes "{name}" outside its range of {lower:g} to {upper:g}'] = outside
    return found


def _commonest_first(found: Mapping[str, Mask]) -> dict[str, Mask]:
    ranked = sorted(found, key=lambda what: -found[what].mean())
    return {what: found[what] for what in ranked if found[what].any()}
