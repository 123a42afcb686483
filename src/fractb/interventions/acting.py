"""Interventions written into a fitted model, as time-varying parameters.

Each coverage is a parameter, so one model serves every mix, and with all of them 0 it is the baseline.
People who are protected are not followed apart: a rate falls by their share times their protection.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy

from fractb.data.axis import unit_ratio
from fractb.errors import InputError, suggestion
from fractb.inference.problem.varying.changes import changeable
from fractb.inference.problem.varying.time_varying import ChangingModel, ramp
from fractb.interventions.schema import Effect, Formula, Intervention
from fractb.models.expressions import TIME, Larger, Step, Total, names_in, number, parse_expression, symbol
from fractb.models.level_names import has_levels, with_levels
from fractb.models.model import AUXILIARY, Model, Observable, Quantity
from fractb.models.priors import Prior
from fractb.models.strata.levels import split_name
from fractb.models.strata.selection import base_name, finest
from fractb.models.strata.splitting import with_level_parameter

_SHARE = Prior("uniform", (0, 1))  # only so that each solve can be given its own coverage
_SLOWEST = 1e-6  # a year: waning that never comes would divide by zero


def coverage_name(intervention: Intervention) -> str:
    return f"coverage of {intervention.name}"


def reached_name(intervention: Intervention) -> str:
    return f"reached by {intervention.name}"


@dataclass
class _Changes:
    """All that the interventions do to one parameter. Factors that reach the same share act within it."""

    factors: dict[sympy.Expr, sympy.Expr] = field(default_factory=lambda: defaultdict(lambda: sympy.S.One))
    added: sympy.Expr = sympy.S.Zero
    against: sympy.Expr | None = None

    def applied_to(self, before: sympy.Expr) -> sympy.Expr:
        factor = sympy.Mul(*(1 - share * (1 - inner) for share, inner in self.factors.items()))
        if self.against is not None:
            factor *= self.against / (self.against + before * (1 - factor))
        return before * factor + self.added


def with_interventions(
    changing: ChangingModel,
    interventions: Sequence[Intervention],
    starts: Sequence[float],
    schedules: Mapping[str, sympy.Expr] | None = None,
) -> ChangingModel:
    """`starts` are on the model's clock. Each uncertain figure becomes a parameter with a prior.

    `schedules` give some interventions, by name, a coverage over time in place of their scale-up.
    """
    model = changing.constant
    chosen = [effects_on(model, each) for each in interventions]
    for each, effects in zip(interventions, chosen, strict=True):
        for effect in effects:
            model = with_level_parameter(model, _aimed(each, effect.parameter), _where(each))
    varying = replace(changing, constant=replace(model, flows=(), observables={})).model.time_varying
    current = {symbol(name): formula for name, formula in varying.items()}
    parameters, observables = dict(model.parameters), dict(model.observables)
    changes: dict[str, _Changes] = defaultdict(_Changes)
    for each, effects, start in zip(interventions, chosen, starts, strict=True):
        formulas = _Formulas(model, each, start, (schedules or {}).get(each.name))
        for effect in effects:
            factor, added, within = (
                None if text is None else formulas.of(text, effect.parameter).xreplace(current)
                for text in (effect.factor, effect.add, effect.within)
            )
            formulas.require_nil_without_coverage(effect, added if factor is None else factor - 1)
            for name in _finest_parameters(model, _aimed(each, effect.parameter), _where(each)):
                own = changes[name]
                if factor is None:
                    own.added += added
                else:
                    own.factors[sympy.S.One if within is None else within] *= factor
                if effect.against is not None:
                    against = formulas.of(effect.against, effect.parameter)
                    own.against = _in_levels_of(model, name, against).xreplace(current)
        observables[reached_name(each)] = Observable(formulas.of(each.reached, "reached"), True)
        parameters |= formulas.parameters
        changing = changing.with_breakpoints(kinks=[start, formulas.end])
        if each.protection is not None or not each.scale_up:
            changing = changing.with_breakpoints(jumps=[start])
    changed = {
        name: own.applied_to(changing.time_varying.get(name, symbol(name))) for name, own in changes.items()
    }
    return replace(
        changing,
        constant=replace(model, parameters=parameters, observables=observables),
        time_varying=changing.time_varying | changed,
    )


def effects_on(model: Model, intervention: Intervention) -> Sequence[Effect]:
    """The effects that suit the model. Raises InputError, with the reason, if none do."""
    known, where = {base_name(model, name) for name in model.parameters}, _where(intervention)
    if intervention.among and not model.strata:
        raise InputError(f'{where} is among "{intervention.among}", but the model has no strata.')

    def missing(effects: Sequence[Effect]) -> list[str]:
        aimed = (_aimed(intervention, effect.parameter) for effect in effects)
        return [base for name in aimed if (base := split_name(name, model.strata, where)[0]) not in known]

    effects, fallback = (
        [effect for effect in given if not (effect.optional and missing([effect]))]
        for given in (intervention.effects, intervention.fallback)
    )
    if effects and not missing(effects):
        return effects
    if fallback and not missing(fallback):
        return fallback
    lacking = missing(intervention.effects)
    own = [name for name, quantity in model.parameters.items() if quantity.role == "model" and name in known]
    raise InputError(
        f'{where}: {model.name} has no parameter "{lacking[0]}". If it has another name for that, give '
        f'names = {{ {lacking[0]} = "NAME" }}. {suggestion(lacking[0], own)}'
    )


def measured(model: Model, text: str, where: str) -> sympy.Expr:
    """A formula of the model's compartments, flows, definitions and parameters, in its states."""
    formula = parse_expression(text, [*model.observables, *model.parameters, "population"], where)
    return formula.xreplace({symbol(name): _meaning(model, name, "", where) for name in names_in(formula)})


def _where(intervention: Intervention) -> str:
    return f'The intervention "{intervention.name}"'


def _aimed(intervention: Intervention, parameter: str) -> str:
    name, among = intervention.names.get(parameter, parameter), intervention.among
    return with_levels(name, [among]) if among else name


def _finest_parameters(model: Model, name: str, where: str) -> list[str]:
    """Those that no other level follows, so that what is added is not scaled by a level's own factor."""
    changeable(model, name, where)
    base, selection = split_name(name, model.strata, where)
    family = [other for other in model.parameters if base_name(model, other) == base]
    finest = max(len(model.pieces[n].levels) if n in model.pieces else 0 for n in family)
    if not finest:
        return [base]
    pieces = ((n, model.pieces[n]) for n in family if n in model.pieces)
    return [n for n, piece in pieces if len(piece.levels) == finest and piece.within(selection)]


def _in_levels_of(model: Model, parameter: str, formula: sympy.Expr) -> sympy.Expr:
    """The formula with each parameter as it is for the people whom `parameter` is for."""
    levels = model.pieces[parameter].levels.items() if parameter in model.pieces else {}.items()
    pieces = ((name, model.pieces[name]) for name in model.parameters if name in model.pieces)
    suited = sorted(
        (each for each in pieces if each[1].levels.items() <= levels), key=lambda e: len(e[1].levels)
    )
    return formula.xreplace(
        {symbol(piece.base): symbol(name) for name, piece in suited}
    )  # the finest is last


def _meaning(model: Model, name: str, among: str, where: str) -> sympy.Expr:
    """A count is that of the levels in `among`. A parameter is the one that all levels start from."""
    if name == "population" and (among or name not in model.observables):
        _, selection = split_name(with_levels("all", [among]) if among else "all", model.strata, where)
        pieces = model.written.pieces
        inside = (
            each
            for each in model.written.compartments
            if not selection or (each in pieces and pieces[each].within(selection))
        )
        return sympy.Add(*(model.observables[each].expression for each in inside))
    if name not in model.observables:
        return symbol(name)
    parts = finest(model, with_levels(name, [among]), where) if among and not has_levels(name) else [name]
    return sympy.Add(*(model.observables[part].expression for part in parts))


class _Formulas:
    """Reads one intervention's formulas, and gathers the parameters that they need."""

    def __init__(
        self, model: Model, intervention: Intervention, start: float, schedule: sympy.Expr | None
    ) -> None:
        self.model, self.intervention, self.where = model, intervention, _where(intervention)
        year = unit_ratio("year", model.time_unit)
        self.start, self.end = start, start + intervention.scale_up * year
        self.parameters: dict[str, Quantity] = {}
        self.coverage = self._unknown(coverage_name(intervention), _SHARE)
        share = ramp(start, self.end) / (self.end - start) if self.end > start else Step(TIME - start)
        share = share if schedule is None else schedule
        self.own: dict[str, sympy.Expr] = {"coverage": self.coverage * share, "year": number(year)}
        for name, figure in sorted(
            intervention.quantities.items(), key=lambda q: isinstance(q[1].value, str)
        ):
            prior = figure.distribution
            if prior:
                # Interventions that share a figure share its draws.
                self.own[name] = self._unknown(f"{name} ~ {prior.family}{prior.arguments}", prior)
            else:
                self.own[name] = self.of(str(figure.value), name)
        if intervention.protection is not None:
            self.own |= self._courses_given(intervention.protection, year)

    def _unknown(self, name: str, prior: Prior) -> sympy.Expr:
        self.parameters[name] = Quantity(name, number(float(prior.quantile(0.5))), prior, role=AUXILIARY)
        return symbol(name)

    def _courses_given(self, protection: Formula, year: float) -> Mapping[str, sympy.Expr]:
        """Courses given a head, and the share protected: P' = delivered - (waning + turnover) P."""
        turnover = self.of(self.intervention.turnover, "turnover") / year
        leaving = Larger(1 / self.of(protection, "protection"), number(_SLOWEST)) / year + turnover
        pace = self.coverage / (self.end - self.start)

        def built_up(since: float) -> sympy.Expr:
            elapsed = Larger(TIME - since, 0)
            kept = (1 - sympy.exp(-leaving * elapsed)) / leaving
            return kept + turnover * (elapsed - kept) / leaving

        rising = Step(TIME - self.start) - Step(TIME - self.end)
        return {
            "delivered": pace * rising + turnover * self.own["coverage"],
            "protected": pace * (built_up(self.start) - built_up(self.end)),
        }

    def of(self, text: Formula, key: str) -> sympy.Expr:
        model, renamed, where = self.model, self.intervention.names, f"{self.where}, {key}"
        known = [*self.own, *renamed, *model.observables, *model.parameters, "population"]

        def meant(formula: sympy.Expr, among: str) -> sympy.Expr:
            def meaning(name: str) -> sympy.Expr:
                if name in self.own:
                    return self.own[name]
                theirs = renamed.get(name, name)
                if theirs in (
                    *model.observables,
                    *model.parameters,
                    "population",
                ):
                    return _meaning(model, theirs, among, where)
                return measured(model, theirs, f"{self.where}, names.{name}")

            totals = {part: meant(part.args[0], "") for part in formula.atoms(Total)}
            outside = names_in(formula.xreplace(dict.fromkeys(totals, sympy.Dummy())))
            names = {symbol(name): meaning(name) for name in outside & names_in(formula)}
            return formula.xreplace(names | totals)

        return meant(parse_expression(str(text), known, where, marks=True), self.intervention.among)

    def require_nil_without_coverage(self, effect: Effect, change: sympy.Expr) -> None:
        if not change.xreplace({self.coverage: sympy.S.Zero}).is_zero:
            raise InputError(
                f'{self.where}: its effect on "{effect.parameter}" remains at a coverage of 0. Write it like '
                'factor = "1 - coverage * 0.3", or add = "coverage * 0.3".'
            )
