"""Values, priors and changes of parameters that never act, because nothing uses them or they are replaced."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.breaches import times_to_check
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.varying.influence import Influence
from fractb.models.expressions import names_in, number
from fractb.models.formulas.spelling import spelled
from fractb.models.model import Model
from fractb.models.schema import Setting
from fractb.models.strata.selection import base_name, parameters_named
from fractb.runs.settings.objection import Objection, is_users


def idle_values(inputs: Inputs, problem: Problem, until: float) -> Iterator[Objection]:
    """`until` is the end of the forecast, on the data's axis."""
    spec, changing = inputs.spec, problem.dynamics.changing
    influence = Influence(changing)
    times = times_to_check(problem.dynamics, until).tolist()
    times = [times[-1], *times[:-1]]  # most of what ever acts does so at the end, or at the start
    for table in ("parameters", "compartments"):
        for given, setting in getattr(spec, table).items():
            key = f"{table}.{given}"
            if is_users(inputs, key) and not _restates(inputs.model, given, setting):
                yield from _of_setting(inputs, problem, influence, times, table, given)
    later = [time + 1 for time in (*changing.jumps, *changing.kinks) if time >= times[0] - 1]
    for where, names in changing.entries.items():
        where = where.removeprefix(f"{inputs.source}, ")
        keys = (where.partition(" ")[0],)
        if keys == ("demography",) or not is_users(inputs, *keys) or influence.ever(names, times):
            continue
        if influence.ever(names, later):
            text = f"{where}: it begins after the forecast ends, so it changes nothing. Check its times."
            yield Objection(keys, text, because=("until", "years"), harmless=True)
        else:
            text = f"{where}: it never acts, as it is over before the start or is replaced. Remove it."
            yield Objection(keys, text, because=("years", "start"))


def _restates(model: Model, name: str, setting: Setting) -> bool:
    """Whether it asks for no prior, and for no value but the model's own."""
    if (setting.prior or setting.bounds) and not setting.fixed:
        return False
    own = model.quantities.get(spelled(name, model.quantities))
    if isinstance(setting.value, float) and own:
        return bool(own.formula == number(setting.value))
    return setting.value is None


def _of_setting(
    inputs: Inputs, problem: Problem, influence: Influence, times: list[float], table: str, given: str
) -> Iterator[Objection]:
    spec, model, people = inputs.spec, influence.model, inputs.spec.demography
    setting, key = getattr(spec, table)[given], f"{table}.{given}"
    is_estimated = bool(setting.prior or setting.bounds) and not setting.fixed
    name = spelled(given, model.quantities)
    names = [name] if name in model.quantities else parameters_named(model, name, key)
    starts = not influence.on_initial_values.isdisjoint(names)
    if influence.ever(names, times):
        if key in inputs.options and not is_estimated:
            for reason in _replaced_in_part(inputs, problem, influence, times, name):
                yield Objection(
                    (key,), f"{key}: this value does not hold throughout. {reason}", harmless=True
                )
    elif starts and problem.dynamics.from_equilibrium:
        if is_estimated or not _moves_the_equilibrium(problem, names):
            text = (
                f"{key}: the model starts at its equilibrium, which replaces the initial values. Remove it."
            )
            yield Objection((key,), text, because=("initial_state",))
    elif people and base_name(model, name) in (people.births, people.deaths, people.migration):
        # Without death rates of its own, the table takes the model's.
        table_sets_it = is_estimated or name != people.deaths or bool(people.death_rate)
        if table_sets_it and (key in inputs.options or not starts):
            text = (
                f'{key}: the table of births, deaths and population sets "{name}" in every year. Remove it; '
                "to change the rate from some year on, use a change or a scenario."
            )
            yield Objection((key,), text, because=("demography",))
    elif starts:
        if name in influence.varying and key in inputs.options:
            text = f"{key}: changes replace it from the start, so it sets only the initial state."
            yield Objection((key,), text, harmless=True)
    elif name in influence.varying:
        text = f"{key}: a change replaces it from the start. Remove it, or start the change later."
        yield Objection((key,), text, because=("years", "start"))
    else:
        text = f'{key}: no rate, output or initial value of this fit depends on "{name}". Remove it.'
        yield Objection((key,), text, because=("model", "scaling", "parameters"))


def _replaced_in_part(
    inputs: Inputs, problem: Problem, influence: Influence, times: list[float], name: str
) -> Iterator[str]:
    model, clock, run_in = influence.model, problem.clock, inputs.spec.run_in
    if name in influence.varying:
        first = run_in.length if run_in else 0
        if run_in and name in run_in.parameters:
            yield "The run-in, before the first observation, has its own."
        replaced = next((t for t in sorted(times) if t >= first and name not in influence.at(t)), None)
        if replaced is not None:
            when = clock.axis.label(round(clock.origin + replaced / clock.ratio, 6))
            yield f"A change has replaced it by {when}."
    if any(walk.parameter == name for walk in problem.dynamics.changing.walks):
        yield "It is the value at the first observation, from which the parameter drifts."
    levels = [other for other in model.parameters if other != name and base_name(model, other) == name]
    family = {name, *levels}
    for level in levels:
        is_own = family.isdisjoint(names_in(model.parameters[level].formula))
        if is_own and f"parameters.{level}" not in inputs.options:
            yield f'"{level}" has its own.'


def _moves_the_equilibrium(problem: Problem, names: list[str]) -> bool:
    """A closed population keeps its initial total."""
    dynamics, values = problem.dynamics, problem.values(problem.space.start)
    model, before = dynamics.changing.constant, dynamics.resolve(values)
    tables = {}
    for table in ("parameters", "compartments"):
        tables[table] = {
            name: replace(each, formula=1.1 * each.formula + 1) if name in names else each
            for name, each in getattr(model, table).items()
        }
    moved = replace(model, parameters=tables["parameters"], compartments=tables["compartments"])
    after = dynamics.with_constant(moved).resolve(values)
    return not all(np.allclose(before[name], after[name], rtol=1e-6) for name in model.compartments)
