"""A model whose flows have orders of their own, as plain flows that can be solved and analysed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy
from numpy.typing import ArrayLike

from fractb.data.axis import unit_ratio
from fractb.errors import InputError
from fractb.models.expressions import as_function, names_in, number, symbol
from fractb.models.formulas.notation import as_text
from fractb.models.level_names import without_levels
from fractb.models.model import AUXILIARY, Flow, Model, Observable, Quantity
from fractb.models.waiting.rate import Wait, check_wait, constant_of, per_head, wait_in
from fractb.models.waiting.traps import traps

SHIFT = "shift of the modes"  # a parameter. At a half, the error of the modes changes sign
TOLERANCE = 1e-4  # of the modes, unless the file chooses its own
_SHORTEST, _LONGEST_YEARS = 0.01, 200.0
_BEFORE_STAY, _PAST_STAY = 0.1, 2.0  # shares of the mean stay that keep R0 within the tolerance
_WIDEST = (1e-9, 1e9)  # as in a file's own span


def waits_of(model: Model) -> dict[str, Wait]:
    """The wait in each compartment that has one."""
    waits: dict[str, Wait] = {}
    for flow in model.written.flows:
        if flow.source:
            wait = wait_in(flow.rate, flow.source)
            if wait:
                where = f"{model.name}, the flow from {flow.source} to {flow.target or 'outside'}"
                if flow.source in waits:
                    raise InputError(
                        f"{where}: another flow out of {flow.source} has an order too, and a compartment "
                        "keeps only one clock. Split people between two compartments as they arrive."
                    )
                check_wait(wait, model.written.compartments, where)
                waits[flow.source] = wait
    return waits


def with_checked_waits(model: Model) -> Model:
    """A newly loaded model. A counted definition that spells out a wait's rate means that flow."""
    waits = waits_of(model)
    if not waits:
        return model
    _check_ranges(model)
    flows = {flow.name for flow in model.flows}
    spelled = [(constant_of(wait) * symbol(name), wait * symbol(name)) for name, wait in waits.items()]
    observables = dict(model.observables)
    for name, each in model.observables.items():
        is_flow = each.is_flow or any(each.expression == rate for rate, _ in spelled)
        if is_flow and name not in flows and not each.expression.has(Wait):
            observables[name] = replace(each, expression=each.expression.subs(spelled), is_flow=True)
    return replace(model, observables=observables)


def span_of_modes(model: Model) -> tuple[float, float]:
    """The times since arrival between which the modes follow the wait.

    R0 and the equilibria depend on the wait at about the time when people leave by other exits. So the
    usual span is widened to take that in.
    """
    if model.waiting.span:
        return model.waiting.span
    stays = [1 / rate for rate in other_exit_rates(model) if rate > 0]
    shortest = min([_SHORTEST, *(_BEFORE_STAY * stay for stay in stays)])
    longest = max(
        [_LONGEST_YEARS * unit_ratio("year", model.time_unit), *(_PAST_STAY * stay for stay in stays)]
    )
    return max(shortest, _WIDEST[0]), min(longest, _WIDEST[1])


def other_exit_rates(model: Model) -> list[float]:
    """For each wait, the constant rate per head of the other exits, at the model's values."""
    model, waits = model.written, waits_of(model)
    rates = []
    for name in waits:
        exits = [flow for flow in model.flows if flow.source == name and not wait_in(flow.rate, name)]
        hazards = [_hazard(flow) for flow in exits if not _keeps_the_clock(flow, waits)]
        terms = [term for hazard in hazards for term in sympy.Add.make_args(hazard)]
        rates.append(sympy.Add(*(term for term in terms if names_in(term) <= model.parameters.keys())))
    values = model.resolve()
    return [float(rate) for rate in as_function(rates, list(values))(*values.values())]


def in_modes(model: Model) -> Model:
    """The model with each waiting compartment split into its modes, of which the first takes arrivals.

    The compartment's name remains as an observable, and as a parameter if its initial value is not derived.
    """
    if model.modes or not (waits := waits_of(model)):
        return model
    _check_ranges(model)
    rates = {
        name: traps(wait.args[1], span_of_modes(model), model.waiting.modes, symbol(SHIFT))
        for name, wait in waits.items()
    }
    modes = {
        name: tuple(f"{name} mode {index}" for index in range(len(each.catching) + 1))
        for name, each in rates.items()
    }
    ready = {symbol(name): symbol(states[0]) for name, states in modes.items()}
    totals = {symbol(name): sympy.Add(*map(symbol, states)) for name, states in modes.items()}
    shares = {
        wait: constant_of(wait) ** wait.args[1] * rates[name].leaving * ready[symbol(name)] / symbol(name)
        for name, wait in waits.items()
    }

    def plain(expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(shares).xreplace(totals)

    flows = [
        replace(part, rate=plain(part.rate), written=part.rate)
        for flow in model.flows
        for part in _parts(flow, modes)
    ]
    for name, (first, *others) in modes.items():
        for trap, catching, releasing in zip(
            others, rates[name].catching, rates[name].releasing, strict=True
        ):
            for source, target, rate in ((first, trap, catching), (trap, first, releasing)):
                flows.append(Flow("", source, target, rate * symbol(source), rate * symbol(source)))
    parameters, compartments = _quantities(model, modes)
    observables = {name: replace(o, expression=plain(o.expression)) for name, o in model.observables.items()}
    return replace(
        model,
        parameters=parameters,
        compartments=compartments,
        infected=tuple(state for name in model.infected for state in modes.get(name, (name,))),
        flows=tuple(flows),
        observables=observables
        | {state: Observable(symbol(state), False) for states in modes.values() for state in states},
        modes=modes,
        before_modes=model,
    )


def _parts(flow: Flow, modes: Mapping[str, tuple[str, ...]]) -> list[Flow]:
    """A flow between modes. Any other exit takes from them all, and a move between strata keeps the mode."""
    targets: tuple[str | None, ...] = modes.get(flow.target or "", (flow.target,))
    sources = modes.get(flow.source or "", (flow.source,))
    if flow.source not in modes or wait_in(flow.rate, flow.source):
        return [replace(flow, source=sources[0], target=targets[0])]
    hazard = _hazard(flow)
    targets = targets if _keeps_the_clock(flow, modes) else targets[:1] * len(sources)
    return [
        replace(flow, source=source, target=target, rate=hazard * symbol(str(source)))
        for source, target in zip(sources, targets, strict=True)
    ]


def _hazard(flow: Flow) -> sympy.Expr:
    source = symbol(str(flow.source))
    hazard = per_head(flow.rate, source)
    return flow.rate / (source + 1e-100) if 1 / source in sympy.Mul.make_args(hazard) else hazard


def _keeps_the_clock(flow: Flow, waiting: Mapping[str, object]) -> bool:
    bases = {without_levels(end) for end in (flow.source, flow.target) if end}
    return flow.source in waiting and flow.target in waiting and len(bases) == 1 and not flow.infection


def _quantities(
    model: Model, modes: Mapping[str, tuple[str, ...]]
) -> tuple[dict[str, Quantity], dict[str, Quantity]]:
    """The ready states come last, where eliminating the traps fills nothing in."""
    first_modes = {
        symbol(name): symbol(modes[name][0]) for name in modes if model.compartments[name].is_derived
    }
    given = {
        name: replace(q, formula=q.formula.xreplace(first_modes)) for name, q in model.compartments.items()
    }
    parameters = {**model.parameters, SHIFT: Quantity(SHIFT, number(0), role=AUXILIARY)}
    parameters |= {name: given[name] for name in modes if not given[name].is_derived}
    compartments = {name: quantity for name, quantity in given.items() if name not in modes}
    for trap in (trap for states in modes.values() for trap in states[1:]):
        compartments[trap] = Quantity(trap, number(0), role=AUXILIARY)
    for name, (first, *_) in modes.items():
        initial = given[name].formula if given[name].is_derived else symbol(name)
        compartments[first] = Quantity(first, initial, role=AUXILIARY)
    return parameters, compartments


def at_balance(model: Model) -> Model | None:
    """The model of ordinary flows that has the same equilibria and R0, or None if waits span strata.

    Against other exits at the rate h per head, a steady wait carries k^ϑ h^(1-ϑ) per head.
    """
    model, waits = model.written, waits_of(model)
    if any(_keeps_the_clock(flow, waits) for flow in model.flows):
        return None
    steady = {}
    for name, wait in waits.items():
        others = [_hazard(f) for f in model.flows if f.source == name and not wait_in(f.rate, name)]
        steady[wait] = constant_of(wait) ** wait.args[1] * sympy.Add(*others) ** (1 - wait.args[1])
    return replace(model, flows=tuple(replace(f, rate=f.rate.xreplace(steady)) for f in model.flows))


def _check_ranges(model: Model) -> None:
    """At the model's own values, and at both ends of each prior that an order depends on."""
    orders = [wait.args[1] for wait in waits_of(model).values()]
    check_flow_orders(model, model.resolve())
    for name, quantity in model.parameters.items():
        if quantity.prior:
            ends = model.resolve({name: quantity.prior.quantile([1e-9, 1 - 1e-9])})
            if not _in_range(as_function(orders, list(ends))(*ends.values())):
                raise InputError(
                    f"{model.name}: {name} sets a flow's order, which its prior {quantity.prior} takes "
                    "outside 0 to 1. Add bounds within that range."
                )


def _in_range(orders: list[ArrayLike]) -> bool:
    return all(np.all((np.asarray(order) > 0) & (np.asarray(order) <= 1)) for order in orders)


def check_flow_orders(model: Model, resolved: Mapping[str, ArrayLike]) -> None:
    for name, wait in waits_of(model).items():
        order = wait.args[1]
        if not _in_range(as_function([order], list(resolved))(*resolved.values())):
            raise InputError(
                f"{model.name}: the order of the wait in {name}, {as_text(order)}, is out of range. Give one "
                "above 0 and at most 1."
            )


def require_ordinary_system(model: Model, orders: ArrayLike) -> None:
    """Refuse a fractional operator on top of a flow's own order."""
    if model.modes and np.any(np.asarray(orders) != 1):
        raise InputError(
            f"{model.name} has a flow with its own order, out of {next(iter(model.modes))}, so the order of "
            "the whole system must be 1. A fractional operator would stretch that wait a second time, and "
            "it would no longer have the order that the file gives it."
        )
