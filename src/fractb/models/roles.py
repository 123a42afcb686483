"""What a model's outputs mean: as its `[outputs]` table says, and otherwise as settled here, once."""

import re
from dataclasses import replace

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.expressions import NAME, names_in, symbol
from fractb.models.level_names import without_levels
from fractb.models.model import Counted, Model, Observable, OutputRole
from fractb.models.schema import ModelFile, Outputs

BURDEN: tuple[OutputRole, ...] = ("notifications", "incidence", "deaths", "prevalence")
_EVENTS: tuple[OutputRole, ...] = ("notifications", "incidence", "deaths", "diagnoses", "infections")
_HEAD_COUNTS: tuple[OutputRole, ...] = ("prevalence", "population")
# What a file means by these exact names, where it does not say.
_EVENTS_BY_NAME = ("notifications", "incidence", "deaths", "cases")
_OTHERS_BY_NAME = ("incidence_children", "incidence_hiv", "deaths_hiv", "incidence_resistant")
_ALWAYS_CASES = ("notifications", "cases", "incidence", "infections")
_DEATHS = re.compile("death|dead|died|mortal", re.IGNORECASE)
_NEW_CASES = re.compile("new|notif|incid", re.IGNORECASE)
_OTHER_EVENTS = re.compile(
    "relaps|recur|recover|remov|(?<![a-z])cure|heal(?!th)|discharg|complet|fail|interrupt|birth|waning|vaccin",
    re.IGNORECASE,
)


def with_role_names(file: ModelFile, source: str) -> ModelFile:
    """The file with a definition for each role that it gives to another name."""
    observable = [*file.compartments, *file.definitions, *(flow.name for flow in file.flows if flow.name)]
    definitions = dict(file.definitions)
    for role, name in _declared(file.outputs).items():
        where = f"{source}, outputs.{role}"
        if name not in observable:
            raise InputError(
                f'{where}: "{name}" is not a compartment, flow or definition. {suggestion(name, observable)}'
            )
        if role in _EVENTS and name in file.compartments:
            raise InputError(f'{where}: "{name}" is a head count. Name the flow that counts the events.')
        if name == role:
            continue
        if role in (*observable, *file.parameters):
            raise InputError(
                f'{where}: results will call "{name}" "{role}", which is another name in this model. '
                f'Rename the model\'s own "{role}".'
            )
        if not re.fullmatch(NAME, name):
            raise InputError(f'{where}: "{name}" cannot stand in a formula. Name the flow with one word.')
        definitions[role] = name
    return file.model_copy(update={"definitions": definitions})


def declared_events(file: ModelFile) -> set[str]:
    """The names that are totalled over a period, whatever their formulas."""
    declared = _declared(file.outputs)
    return {*_EVENTS_BY_NAME, *(name for role, name in declared.items() if role in _EVENTS)}


def with_roles(model: Model, outputs: Outputs, source: str) -> Model:
    """The model with its `roles` and `outputs`, and with what each observable counts."""
    declared, known = _declared(outputs), model.observables
    for role in _HEAD_COUNTS:
        if role in declared and known[role].is_flow:
            raise InputError(f'{source}, outputs.{role}: "{declared[role]}" is a flow. Name a head count.')
    for name in outputs.others:
        if name not in known:
            raise InputError(f'{source}, outputs: the model has no "{name}". {suggestion(name, known)}')
    present = [role for role in _EVENTS if role in known and known[role].is_flow]
    present += [role for role in _HEAD_COUNTS if role in known]
    others = outputs.others or [name for name in _OTHERS_BY_NAME if name in known]
    population = [] if model.code and "population" not in known else ["population"]
    counted = {name: _role(model, name, each) for name, each in known.items()}
    counted |= {name: counted[role] for role, name in declared.items()}
    return replace(
        model,
        observables={name: replace(each, role=counted[name]) for name, each in known.items()},
        roles={role: declared.get(role, role) for role in present},
        outputs=tuple(dict.fromkeys([*(role for role in BURDEN if role in known), *population, *others])),
    )


def with_implied_outputs(model: Model) -> Model:
    """Every fitted model of formulas has a `population`, and `infections` if it marks any."""
    if model.code:  # its compartments need not be people
        return model
    implied: dict[OutputRole, Observable] = {
        "population": Observable(sympy.Add(*map(symbol, model.compartments)), False)
    }
    infections = [flow.rate for flow in model.flows if flow.infection and not flow.is_delivery]
    if infections:
        implied["infections"] = Observable(sympy.Add(*infections), True, "cases")
    observables = {str(role): each for role, each in implied.items()} | dict(model.observables)
    roles = {role: str(role) for role in implied if observables[role].is_flow == implied[role].is_flow}
    return replace(model, observables=observables, roles={**roles, **model.roles})


def role_name(model: Model, name: str) -> str:
    """The name under which results show an observable: that of its role, if it has one."""
    base = without_levels(name)
    if base in model.roles:
        return name
    role = next((role for role, own in model.roles.items() if own == base), base)
    return role + name.removeprefix(base)


def usual_observables(model: Model, head_count: bool) -> list[str]:
    """What a series is taken to measure if nothing says, with the likeliest first."""
    if head_count:
        names, only = ["prevalence"], list(model.infected)
    else:
        names = ["notifications", "cases", "incidence"]
        only = [flow.name for flow in model.flows if flow.infection]
    if model.code:
        only = list(
            model.code.outputs if model.is_simulator else only if head_count else model.code.entry.flows
        )
    if len(only) == 1:
        names += only
    if not head_count:
        names.append("infections")
    return [name for name in names if name in model.observables]


def _declared(outputs: Outputs) -> dict[OutputRole, str]:
    given = outputs.model_dump(exclude_none=True)
    return {role: given[role] for role in (*_EVENTS, *_HEAD_COUNTS) if role in given}


def role_in_words(name: str) -> Counted | None:
    """What a name says that it counts, if that is plainly not new cases."""
    if _DEATHS.search(name):
        return "deaths"
    return "other" if _OTHER_EVENTS.search(name) and not _NEW_CASES.search(name) else None


def _role(model: Model, name: str, observable: Observable) -> Counted:
    if not observable.is_flow:
        return "other"
    if name in _ALWAYS_CASES:
        return "cases"
    said = role_in_words(name)
    if said:
        return said
    flow = next((flow for flow in model.flows if flow.name == name), None)
    if flow and flow.infection:
        return "cases"
    if model.code:
        return "other" if "notifications" in model.observables else "cases"
    notified = model.observables.get("notifications")
    if notified:  # then only a fixed multiple of them is one too
        ratio = sympy.factor_terms(notified.expression) / sympy.factor_terms(observable.expression)
        return "other" if names_in(ratio) & model.compartments.keys() else "cases"
    # Short of an infection, a new case is someone who was infected, or who arrives so.
    is_unrelated = flow and model.infected and (flow.source or flow.target) not in model.infected
    return "other" if is_unrelated else "cases"
