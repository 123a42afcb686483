"""A compartmental model, held as flows. Everything else is derived from them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Final, Literal

import numpy as np
import sympy
from numpy.typing import ArrayLike

from fractb.arrays import Floats
from fractb.errors import InputError, suggestion
from fractb.models.code import UserCode, stand_ins
from fractb.models.equations import Equations
from fractb.models.expressions import as_function, names_in, symbol
from fractb.models.formulas.substitution import dependency_order, expand
from fractb.models.operator.definition import Operator
from fractb.models.operator.delays import lags_in, lags_on_states
from fractb.models.priors import Prior
from fractb.models.schema import NationalScaling, Setting, TimeUnit, Waiting
from fractb.models.strata.levels import Piece, Stratum

# "noise" leaves the expected values alone.
Role = Literal["model", "observation", "noise", "course"]
# The role of a step of a drift or a piece of a table, as `summary.json` spells it.
AUXILIARY: Final = "course"
Counted = Literal["cases", "deaths", "other"]
OutputRole = Literal[
    "notifications", "incidence", "deaths", "diagnoses", "infections", "prevalence", "population"
]


@dataclass(frozen=True)
class Quantity:
    """A parameter or a compartment's initial value: a number, or a formula of other quantities."""

    name: str
    formula: sympy.Expr
    prior: Prior | None = None  # a fit estimates what has one
    description: str = ""
    role: Role = "model"
    kind: Literal["value", "time", "scatter"] = "value"  # a point on the data's axis; the size of errors

    @property
    def is_derived(self) -> bool:
        """Whether it is a formula of other quantities."""
        return not self.formula.is_Number


@dataclass(frozen=True)
class Flow:
    name: str  # empty if the file gives none
    source: str | None  # None: an inflow
    target: str | None  # None: an outflow
    rate: sympy.Expr  # in compartments, parameters, `t` and `order` alone
    written: sympy.Expr  # as in the file, with its definitions unexpanded
    infection: bool = False
    description: str = ""
    levels: tuple[tuple[str, str], ...] = ()  # each stratum, with the level that the flow belongs to
    is_delivery: bool = False  # of infections that happened a delay ago, and were counted then

    @property
    def label(self) -> str:
        """How a message names it."""
        words = ["the flow"]
        if self.name:
            words.append(f'"{self.name}"')
        if self.source:
            words.append(f"from {self.source}")
        if self.target:
            words.append(f"to {self.target}")
        return " ".join(words)


@dataclass(frozen=True)
class Observable:
    """A compartment, named flow or definition. A flow is counted over a period, the rest at an instant."""

    expression: sympy.Expr
    is_flow: bool
    role: Counted = "other"  # "cases" are new ones, which a series reports as notifications


@dataclass(frozen=True)
class Derivation:
    """How a file's equations were read as flows."""

    doubts: tuple[str, ...]  # a sentence for each term that looks like a misprint
    exits: tuple[str, ...]  # the losses of one compartment alone that arrive nowhere
    guessed_infected: bool
    guessed_infections: bool


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model as `load_model` returns it."""

    name: str
    compartments: Mapping[str, Quantity]
    parameters: Mapping[str, Quantity]
    infected: tuple[str, ...]
    flows: tuple[Flow, ...]
    definitions: Mapping[str, sympy.Expr]  # as in the file
    observables: Mapping[str, Observable]
    text: str  # the file itself
    description: str = ""
    citation: str = ""
    time_unit: TimeUnit = "year"
    operator: Operator = field(default_factory=Operator)
    history: Mapping[str, sympy.Expr] = field(default_factory=dict)  # compartments before t = 0, for delays
    national: NationalScaling | None = None
    time_varying: Mapping[str, sympy.Expr] = field(default_factory=dict)  # parameters, as formulas in `t`
    derivation: Derivation | None = None  # if the file has equations
    order: Setting | None = None  # a fit's default
    waiting: Waiting = field(default_factory=Waiting)
    modes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of each waiting compartment
    before_modes: Model | None = None
    strata: tuple[Stratum, ...] = ()
    base: Model | None = None  # as written for one population, if there are strata
    pieces: Mapping[str, Piece] = field(default_factory=dict)  # the names that hold levels
    # The file's own name for what plays each role. Each role is an observable under its name too.
    roles: Mapping[OutputRole, str] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()  # the observables that a fit forecasts
    covid_shock: bool = False
    disease: str | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of the shares, and as declared
    code: UserCode | None = None  # in place of flows

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments or self.observables)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @property
    def written(self) -> Model:
        """The model as users see it, with one compartment for each that `in_modes` has split."""
        return self.before_modes or self

    @property
    def quantities(self) -> dict[str, Quantity]:
        return {**self.parameters, **self.compartments}

    @property
    def is_simulator(self) -> bool:
        """Whether a user's function gives its outputs, with no equations to solve."""
        return self.code is not None and self.code.entry.kind == "simulator"

    def require_formulas(self, purpose: str) -> None:
        """Refuse a `purpose`, such as "Analysis", that a Python function cannot serve."""
        if self.code:
            raise InputError(
                f"{purpose} needs a model's formulas, and {self.name} is a Python function. Write it as a "
                "model file, or as a mapping for fractb.load_model."
            )

    def require_classical(self, purpose: str, allowed: Collection[str] = ()) -> None:
        """Refuse a `purpose` that has no method for the model's extensions, but for those `allowed`."""
        for name in self.extensions:
            if name not in allowed:
                raise InputError(
                    f"{purpose} is not supported with {name}. Remove that, or use `fractb simulate`."
                )

    @property
    def extensions(self) -> list[str]:
        """Those of its operator, and any delay."""
        return [*self.operator.extensions, *(["a delay"] if self.delays else [])]

    @cached_property
    def delays(self) -> list[sympy.Expr]:
        return list(dict.fromkeys(lag.args[1] for lag in lags_in(self.acting_formulas)))

    @property
    def arguments(self) -> list[sympy.Expr]:
        """What a Python function is passed."""
        names = self.code.entry.arguments if self.code else ()
        return [self.time_varying.get(name, symbol(name)) for name in names]

    @property
    def acting_formulas(self) -> list[sympy.Expr]:
        """All that a solution or an observable depends on, other than the initial values."""
        own = [*(flow.rate for flow in self.flows), *(each.expression for each in self.observables.values())]
        return [*(self.arguments if self.code else own), *self.operator.formulas, *self.history.values()]

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        self.require_formulas("This")
        return self.balance(lambda flow: flow.rate)

    @property
    def acting_parameters(self) -> set[str]:
        """Those that a rate or an observable depends on, as opposed to the initial values alone."""
        formulas = self.acting_formulas
        found: set[str] = set()
        while more := set().union(*map(names_in, formulas)) & self.parameters.keys() - found:
            found |= more
            formulas = [self.parameters[name].formula for name in more]
        return found

    @cached_property
    def rates(self) -> dict[str, sympy.Expr]:
        """By each flow's label, with infections first. Flows that share one are added."""
        found: dict[str, sympy.Expr] = defaultdict(int)
        for flow in sorted(self.flows, key=lambda flow: not flow.infection):
            found[flow.label] += flow.rate
        return dict(found)

    def followers(self, name: str) -> list[str]:
        """The parameters and initial values that are derived from this one, each after those that it uses."""
        found = [name]
        for other, used in self._uses.items():
            if not used.isdisjoint(found):
                found.append(other)
        return found[1:]

    @cached_property
    def _uses(self) -> dict[str, set[str]]:
        formulas = {name: quantity.formula for name, quantity in self.quantities.items()}
        return {name: names_in(formulas[name]) for name in dependency_order(formulas, self.name)}

    def balance(self, term: Callable[[Flow], sympy.Expr]) -> dict[str, sympy.Expr]:
        """For each compartment, `term` summed over its inflows less its outflows."""
        terms: dict[str | None, list[sympy.Expr]] = defaultdict(list)
        for flow in self.flows:
            value = term(flow)
            terms[flow.target].append(value)
            terms[flow.source].append(-value)
        return {name: sympy.Add(*terms[name]) for name in self.compartments}

    def equations(self, outputs: Iterable[sympy.Expr] = ()) -> Equations:
        states, parameters = tuple(self.compartments), tuple(self.parameters)
        if self.code and self.code.functions.are_formulas:
            functions, arguments = self.code.functions, self.arguments
            own = dict(zip(stand_ins("y", len(states)), map(symbol, states), strict=True))
            own |= dict(zip(stand_ins("p", len(arguments)), arguments, strict=True))
            for name, function in zip(self.code.outputs, functions.outputs, strict=True):
                own[symbol(name)] = functions.formulas[function][0].xreplace(own)
            rates = tuple(rate.xreplace(own) for rate in functions.formulas[functions.main])
            return Equations(states, parameters, rates, tuple(each.xreplace(own) for each in outputs))
        if self.code:
            zeros = (sympy.S.Zero,) * len(states)
            return Equations(states, parameters, zeros, tuple(outputs), self.code, tuple(self.arguments))
        if not self.delays:
            return Equations(states, parameters, tuple(self.derivatives.values()), tuple(outputs))
        return Equations(
            states,
            parameters,
            tuple(lags_on_states(rate, states) for rate in self.derivatives.values()),
            tuple(lags_on_states(output, states) for output in outputs),
            history=tuple(self.history.items()),
        )

    def resolve(
        self, values: Mapping[str, ArrayLike] | None = None, order: ArrayLike = 1.0
    ) -> dict[str, Floats]:
        """Every parameter and initial value, broadcast to one shape. `values` override the model's own."""
        values = values or {}
        with np.errstate(all="ignore"):
            columns = self.resolver(list(values))(*(np.asarray(v, float) for v in (*values.values(), order)))
        shaped = np.broadcast_arrays(*(np.asarray(column, float) for column in (*columns, order)))
        return dict(zip(self.quantities, shaped, strict=False))

    def resolver(self, given: Sequence[str]) -> Callable[..., list[Any]]:
        """A function from the `given` quantities, then the order, to all parameters, then initial values."""
        key = tuple(given)
        if key not in self._resolvers:
            self._resolvers[key] = self._new_resolver(key)
        return self._resolvers[key]

    @cached_property
    def _resolvers(self) -> dict[tuple[str, ...], Callable[..., list[Any]]]:
        return {}

    def _new_resolver(self, given: Sequence[str]) -> Callable[..., list[Any]]:
        quantities = self.quantities
        for name in given:
            if name not in quantities:
                raise InputError(
                    f'{self.name} has no parameter or compartment "{name}". '
                    f"{suggestion(name, quantities, 40)}"
                )
        formulas = expand({name: q.formula for name, q in quantities.items() if name not in given}, self.name)
        columns = [formulas.get(name, symbol(name)) for name in quantities]
        return as_function(columns, [*given, "order"])
