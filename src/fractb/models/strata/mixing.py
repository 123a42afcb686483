"""Letting the levels of a model that was written for one population infect each other."""

from dataclasses import replace

import sympy

from fractb.models.expressions import Contacts, Total, names_in, symbol
from fractb.models.level_names import has_levels
from fractb.models.model import Flow, Model
from fractb.models.strata.flows import per_head


def uses_contacts(model: Model) -> bool:
    formulas = [*model.definitions.values(), *(flow.written for flow in model.flows)]
    return any(formula.has(Contacts) for formula in formulas)


def says_who_meets(model: Model) -> bool:
    """Whether any rate of infection looks beyond its own level."""

    def looks_beyond(formula: sympy.Expr) -> bool:
        names = names_in(formula)
        defined = (model.definitions[name] for name in names & model.definitions.keys())
        return (
            formula.has(Total, Contacts)
            or any(has_levels(n) for n in names)
            or any(map(looks_beyond, defined))
        )

    return any(looks_beyond(flow.written) for flow in model.flows if flow.infection)


def with_contacts(model: Model) -> Model:
    """The model with `beta * S * I / N` read as `beta * S * contacts(I / N)`.

    A force of infection with a name of its own is rewritten where it is defined, for all that use it.
    """
    definitions = dict(model.definitions)
    people = {
        symbol(name)
        for name, observable in model.observables.items()
        if names_in(observable.expression) & model.compartments.keys()
    }

    def mixed(hazard: sympy.Expr) -> sympy.Expr:
        if hazard.is_Add:
            return sympy.Add(*map(mixed, hazard.args))
        own, met = hazard.as_independent(*people, as_Add=False)
        if met.is_Symbol and is_force(model.definitions.get(met.name)):
            definitions[met.name] = mixed(model.definitions[met.name])
            return hazard
        return hazard if met == 1 else own * Contacts(met)

    def is_force(formula: sympy.Expr | None) -> bool:
        terms = () if formula is None else sympy.Add.make_args(formula)
        return bool(terms) and not any(t.as_independent(*people, as_Add=False)[0].is_Number for t in terms)

    def infection(flow: Flow) -> Flow:
        hazards = (per_head(rate, flow.source) for rate in (flow.written, flow.rate))
        hazard = next((each for each in hazards if each is not None), None)
        if hazard is None:
            return flow
        written = mixed(hazard) * symbol(str(flow.source))
        definitions.update({n: written for n in definitions if model.observables[n].expression == flow.rate})
        return replace(flow, written=written)

    flows = tuple(infection(flow) if flow.infection else flow for flow in model.flows)
    return replace(model, flows=flows, definitions=definitions)
