"""From a fit's inputs to its problem, with every default stated."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fractb.arrays import Floats
from fractb.data.axis import unit_ratio
from fractb.errors import InputError
from fractb.inference.forward.base import MEASURE_IN_WORDS, Unknowns
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import FitOptions
from fractb.inference.inputs.tables import population_at
from fractb.inference.problem.clock import Clock, span_of
from fractb.inference.problem.cohort import cohort_target
from fractb.inference.problem.dynamics import PILOT_ROWS, Dynamics
from fractb.inference.problem.order import system_order, with_operator_of_fit
from fractb.inference.problem.pandemic import pandemic_notes, passing_periods
from fractb.inference.problem.problem import Problem, quantities_of
from fractb.inference.problem.scaling import scaling_constants, scaling_note
from fractb.inference.problem.space import Space
from fractb.inference.problem.target import Target, build_target
from fractb.inference.problem.varying.changes import with_changes
from fractb.inference.problem.varying.demography import driven_rates
from fractb.inference.problem.varying.drift import with_drifts
from fractb.inference.problem.varying.run_in import with_run_in
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.loading import scale_to_nation
from fractb.models.model import AUXILIARY, Model
from fractb.models.operator.applying import span_of_values, with_operator_checked
from fractb.models.operator.orders import with_orders
from fractb.models.roles import with_implied_outputs
from fractb.models.settings import with_settings
from fractb.models.waiting.modes import in_modes

MAX_UNKNOWNS = 300
MAX_POINTS = 20_000
_SEARCH_RTOL = 1e-3  # until the estimate shows where the mesh must be accurate


def build_problem(inputs: Inputs) -> Problem:
    spec, where = inputs.spec, f"{inputs.source}, "
    model = with_implied_outputs(inputs.model)
    targets = _targets(inputs, model)
    clock = _clock(inputs, targets)
    constants = scaling_constants(targets, clock)
    if spec.demography and clock.axis.calendar:
        constants["population"] = float(population_at(spec.demography, clock.axis.years([clock.origin]))[0])
    suffix = "" if "model" in spec.model_fields_set else " (the default)"
    notes = [f"Model: {model.name}{suffix}."]
    model = with_operator_of_fit(model, inputs, clock)
    _check_offered(inputs, model, targets)
    if model.national and spec.scaling == "national":
        model = scale_to_nation(model, constants["population"], constants["cases"])
        notes.append(scaling_note(targets, constants, model.time_unit))
    model = with_settings(model, spec.parameters, spec.compartments, where, constants)
    if spec.initial_state == "equilibrium":
        model = _without_initial_unknowns(model)
    solved = in_modes(model)
    if isinstance(spec.order, dict):
        solved = with_orders(solved, spec.order, f"{where}order")
    order = system_order(inputs, solved)
    highest = max(spec.order) if isinstance(spec.order, tuple) else span_of_values(order)[1]
    solved = with_operator_checked(solved, highest, where)
    if spec.nation and solved.extensions:
        raise InputError(f"A national fit is not supported with {solved.extensions[0]}. Use `fractb fit`.")
    changing = _with_time_varying(solved, inputs, clock)
    usual = (*(target.name for target in targets), *model.outputs)
    dynamics = Dynamics(changing, clock, spec.initial_state == "equilibrium", spec.method, spec.rtol, usual)
    quantities = quantities_of(dynamics.model, order, targets)
    space = Space([quantity for quantity in quantities.values() if quantity.prior])
    _check_size(space, targets, inputs)
    if isinstance(spec.order, dict):
        notes.append(f"Orders of their own: {', '.join(spec.order)}.")
    elif solved.operator.variable_order is None:
        notes.append(f"Order: {order.prior or f'fixed at {float(order.formula):g}'}.")
    notes += solved.operator.sentences()
    notes += [
        f'"{target.series.name}" is fitted to the model\'s {target.name}, {_measured(target)}, '
        f"with {target.errors.description}."
        for target in targets
    ]
    notes += pandemic_notes(inputs, targets[0])
    values = Unknowns(space, order).named(space.values(pilot_rows(space)))
    requests = [target.request(target.data.start, target.data.end) for target in targets]
    forward = dynamics.forward(requests, values, max(spec.rtol, _SEARCH_RTOL))
    return Problem(dynamics, targets, order, forward, tuple(notes))


def pilot_rows(space: Space) -> Floats:
    """The start and the middle of the priors, on which a mesh is chosen before any estimate is known."""
    return np.vstack([space.start, space.draw(PILOT_ROWS - 1, np.random.default_rng(0), spread=0.6)])


def _check_offered(inputs: Inputs, model: Model, targets: tuple[Target, ...]) -> None:
    """Refuse what a Python function cannot do."""
    spec = inputs.spec
    if spec.initial_state == "equilibrium":
        model.require_formulas("A start at the equilibrium")
    if any(target.measure == "fractional-total" for target in targets):
        model.require_formulas("A fractional total")
    if not (model.code and model.is_simulator):
        return
    refused = ["operator"] if model.operator != inputs.model.operator else []
    refused += [
        key for key in ("method", "rtol") if getattr(spec, key) != FitOptions.model_fields[key].default
    ]
    if isinstance(spec.order, dict) or (spec.order and "order" not in model.code.entry.arguments):
        refused.append("order")
    if refused:
        raise InputError(
            f"{inputs.source}, {refused[0]}: a Simulator solves its own equations, so this does nothing. "
            'Remove it. To give one an order, put "order" among its parameters.'
        )


def _measured(target: Target) -> str:
    return "over each interval" if target.is_cohort else MEASURE_IN_WORDS[target.measure]


def _with_time_varying(model: Model, inputs: Inputs, clock: Clock) -> ChangingModel:
    """Each kind acts on top of those before it."""
    spec, where, changing = inputs.spec, f"{inputs.source}, ", ChangingModel(model, {})
    first, last = min(s.start[0] for s in inputs.series), max(s.end[-1] for s in inputs.series)
    if spec.demography:
        rates = driven_rates(spec.demography, model, clock, first, f"{where}demography")
        changing = with_changes(changing, rates, clock, f"{where}demography", role=AUXILIARY)
    changing = with_drifts(changing, spec.drifts, clock, (first, last), f"{where}drifts")
    changing = with_changes(changing, spec.changes, clock, f"{where}changes")
    return with_run_in(changing, spec.run_in, f"{where}run_in") if spec.run_in else changing


def _targets(inputs: Inputs, model: Model) -> tuple[Target, ...]:
    spec = inputs.spec
    if spec.is_cohort:
        return (cohort_target(inputs.series[0], spec.data, model, f"{inputs.source}, data"),)
    targets: list[Target] = []
    for index, (series, entry) in enumerate(zip(inputs.series, inputs.spec.all_series, strict=True)):
        where = f"{inputs.source}, {f'series (entry {index})' if index else 'data'}"
        if series.axis != inputs.series[0].axis:
            raise InputError(
                f"{where}: its times are not of the same kind as the first series'. Use one for all."
            )
        build = partial(
            build_target,
            series,
            entry,
            model,
            spec.likelihood,
            where,
            tuple(targets),
            own_likelihood=inputs.own_likelihood,
        )
        target = build()
        if not index:
            passing = passing_periods(inputs, target)
            if passing.any():
                target = build(passing)
        targets.append(target)
    return tuple(targets)


def _clock(inputs: Inputs, targets: tuple[Target, ...]) -> Clock:
    axis, origin = inputs.series[0].axis, min(target.origin for target in targets)
    if inputs.spec.start is not None:
        start = span_of(axis, inputs.spec.start, f"{inputs.source}, start")[0]
        if not -math.inf < start <= origin + 1e-9:
            raise InputError(
                f'{inputs.source}, start: "{inputs.spec.start}" is not at or before the first observation, '
                f"{axis.label(origin)}. Start earlier, or drop the first periods with --years."
            )
        origin = min(start, origin)
    ratio = unit_ratio(axis.unit, inputs.model.time_unit) if axis.unit else 1.0
    return Clock(axis, origin - (inputs.spec.run_in.length / ratio if inputs.spec.run_in else 0), ratio)


def _without_initial_unknowns(model: Model) -> Model:
    """The equilibrium replaces the initial values, so what only they use is no longer estimated."""
    used = model.acting_parameters
    return replace(
        model,
        compartments={name: replace(q, prior=None) for name, q in model.compartments.items()},
        parameters={
            name: q if name in used else replace(q, prior=None) for name, q in model.parameters.items()
        },
    )


def _check_size(space: Space, targets: tuple[Target, ...], inputs: Inputs) -> None:
    noise = {q.name for target in targets for q in target.quantities if q.role == "noise"}
    structural = [prior for name, prior in zip(space.names, space.priors, strict=True) if name not in noise]
    points, data = sum(len(target.data) for target in targets), inputs.series[0].source or "The data"
    if not structural:
        raise InputError(
            f"{inputs.source}: nothing is left to estimate. Give a parameter a prior, or free the order."
        )
    if len(space) > MAX_UNKNOWNS or points > MAX_POINTS:
        raise InputError(
            f"{inputs.source}: {len(space)} unknowns and {points:,} points pass the limits of "
            f"{MAX_UNKNOWNS} and "
            f"{MAX_POINTS:,}. Fix some parameters, or use longer periods."
        )
    # Shaped priors carry information of their own; flat ones need a point each.
    needed = max(4, min(len(structural) + 1, 8), sum(prior.flat for prior in structural) + 1)
    if points < needed and not targets[0].is_cohort:  # one interval of a cohort still adds to a pool
        raise InputError(
            f"{data}: too few points. There are {points} to fit, and {len(structural)} unknowns need at "
            "least "
            f"{needed}. Add data or fix some parameters."
        )
