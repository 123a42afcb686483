"""From a fit's inputs to its problem, with every default stated."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fractb.data.axis import unit_ratio
from fractb.errors import InputError
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.tables import population_at
from fractb.inference.problem.clock import Clock, span_of
from fractb.inference.problem.cohort import cohort_target
from fractb.inference.problem.dynamics import MEASURE_IN_WORDS, PILOT_ROWS, Dynamics
from fractb.inference.problem.pandemic import pandemic_notes, passing_periods
from fractb.inference.problem.problem import Problem, quantities_of
from fractb.inference.problem.space import Space
from fractb.inference.problem.target import Target, build_target
from fractb.inference.problem.varying.changes import with_changes
from fractb.inference.problem.varying.demography import driven_rates
from fractb.inference.problem.varying.drift import with_drifts
from fractb.inference.problem.varying.run_in import with_run_in
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.expressions import number
from fractb.models.level_names import without_levels
from fractb.models.loading import scale_to_nation
from fractb.models.model import AUXILIARY, Model, Quantity
from fractb.models.orders import with_orders
from fractb.models.priors import Prior
from fractb.models.roles import with_implied_outputs
from fractb.models.schema import Setting
from fractb.models.settings import settle, with_settings
from fractb.models.waiting.modes import in_modes, require_ordinary_system

MAX_UNKNOWNS = 300
MAX_POINTS = 20_000
PEOPLE_PER_CASE = 1_000  # assumed where the population is not given
_SEARCH_RTOL = 1e-3  # until the estimate shows where the mesh must be accurate


def build_problem(inputs: Inputs) -> Problem:
    spec, where = inputs.spec, f"{inputs.source}, "
    model = with_implied_outputs(inputs.model)
    model = replace(
        model, operator=spec.operator or model.operator, time_scale=spec.time_scale or model.time_scale
    )
    targets = _targets(inputs, model)
    clock = _clock(inputs, targets)
    constants = _constants(targets, clock)
    if spec.demography and clock.axis.calendar:
        constants["population"] = float(population_at(spec.demography, clock.axis.years([clock.origin]))[0])
    notes = [f"Model: {model.name}{' (the default)' * ('model' not in spec.model_fields_set)}."]
    if model.national and spec.scaling == "national":
        model = scale_to_nation(model, constants["population"], constants["cases"])
        notes.append(_scaling_note(targets, constants, model.time_unit))
    model = with_settings(model, spec.parameters, spec.compartments, where, constants)
    if spec.initial_state == "equilibrium":
        model = _without_initial_unknowns(model)
    solved = in_modes(model)
    if isinstance(spec.order, dict):
        solved = with_orders(solved, spec.order, f"{where}order")
    changing = _with_time_varying(solved, inputs, clock)
    usual = (*(target.name for target in targets), *model.outputs)
    dynamics = Dynamics(changing, clock, spec.initial_state == "equilibrium", spec.method, spec.rtol, usual)
    order = _order(inputs, dynamics.model)
    quantities = quantities_of(dynamics.model, order, targets)
    space = Space([quantity for quantity in quantities.values() if quantity.prior])
    _check_size(space, targets, inputs)
    if isinstance(spec.order, dict):
        notes.append(f"Orders of their own: {', '.join(spec.order)}.")
    else:
        notes.append(f"Order: {order.prior or f'fixed at {float(order.formula):g}'}.")
    notes += [
        f'"{target.series.name}" is fitted to the model\'s {target.name}, {_measured(target)}, '
        f"with {target.errors.description}."
        for target in targets
    ]
    notes += pandemic_notes(inputs, targets[0])
    pilot = np.vstack([space.start, space.draw(PILOT_ROWS - 1, np.random.default_rng(0), spread=0.6)])
    values = {"order": np.full(len(pilot), float(order.formula))}
    values |= dict(zip(space.names, space.values(pilot).T, strict=True))
    requests = [target.request(target.data.start, target.data.end) for target in targets]
    forward = dynamics.forward(requests, values, max(spec.rtol, _SEARCH_RTOL))
    return Problem(dynamics, targets, order, forward, tuple(notes))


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
        build = partial(build_target, series, entry, model, inputs.spec.likelihood, where, tuple(targets))
        target = build()
        if not index and (passing := passing_periods(inputs, target)).any():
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


def _constants(targets: tuple[Target, ...], clock: Clock) -> dict[str, float]:
    """`cases` is the first series' first count, added over the levels if it is one level's."""
    whole = without_levels(targets[0].name)
    totals = [target for target in targets if target.name == whole][:1]
    levels = [target for target in targets if without_levels(target.name) == whole]
    cases = sum(_first_count(target, clock) for target in totals or levels)
    return {"cases": cases, "population": _population(targets) or PEOPLE_PER_CASE * cases}


def _first_count(target: Target, clock: Clock) -> float:
    """Per time unit, averaged over a year or until 20 cases if need be."""
    data = target.data
    years = data.axis.years(data.end) - data.axis.years(data.start[0])
    enough = (np.cumsum(data.value) >= (20 if target.errors.whole else 1e-300)) & (years > 0.99)
    first = slice(0, int(np.argmax(enough)) + 1 if enough.any() else None)
    lengths = (data.end - data.start) * clock.ratio
    exposure = np.ones(len(data)) if target.measure in ("start", "middle") else lengths
    return float(data.value[first].sum() / exposure[first].sum())


def _population(targets: tuple[Target, ...]) -> float | None:
    for target in sorted(targets, key=lambda target: target.name != "population"):
        people = target.series.value if target.name == "population" else target.series.population
        if people is not None and (people > 0).any():
            return float(people[people > 0][0])
    return None


def _scaling_note(targets: tuple[Target, ...], constants: dict[str, float], unit: str) -> str:
    cases = f"{constants['cases']:,.0f}" if constants["cases"] >= 100 else f"{constants['cases']:.3g}"
    note = f"Scaled to {cases} cases a {unit} among {constants['population']:,.0f} people."
    if _population(targets) is None:
        note += (
            f" No population was given, so it is taken as {PEOPLE_PER_CASE:,} times the cases; set "
            "--population."
        )
    return note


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


def _order(inputs: Inputs, model: Model) -> Quantity:
    given, where = inputs.spec.order, f"{inputs.source}, order"
    default = Quantity("order", number(0.9), Prior("uniform", (0.5, 1.0)), "fractional order ϑ")
    if usual := Setting(value=1.0) if model.modes else model.order:
        default = settle("order", usual, default, (), f"{model.name}, order")
    given = Setting(value=1.0) if isinstance(given, dict) else given or Setting()
    order = settle(
        "order", given if isinstance(given, Setting) else Setting(value=given[0]), default, (), where
    )
    lower, upper = order.prior.support if order.prior else (float(order.formula),) * 2
    if lower < 0 or not 0 < upper <= 1:
        raise InputError(
            f"{where}: {order.prior or lower} reaches outside 0 to 1. Add bounds within that range."
        )
    require_ordinary_system(model, [lower, upper])
    return order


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
