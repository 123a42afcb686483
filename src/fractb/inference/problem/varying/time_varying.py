"""A model together with its time-varying parameters."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy

from fractb.models.expressions import TIME, Larger, number, symbol
from fractb.models.formulas.substitution import dependency_order
from fractb.models.model import Model
from fractb.models.ranges import range_of


def ramp(start: float, end: float) -> sympy.Expr:
    """How much of the time from `start` to `end` has passed."""
    return Larger(TIME - start, 0) - Larger(TIME - end, 0)


@dataclass(frozen=True)
class Walk:
    """The random walk of one drifting parameter, as far as it has been laid out."""

    parameter: str
    link: str
    every: float
    end: float  # its last knot, after which it is level
    scale: sympy.Expr
    trend: sympy.Expr
    carry: sympy.Expr
    follows: str | None = None  # the output whose forecast it can be steered to
    slope: sympy.Expr | None = None  # of the last stretch, standardised
    path: sympy.Expr = sympy.S.Zero

    @property
    def placeholder(self) -> sympy.Symbol:
        """Stands for `path` in a formula, so that the walk can be lengthened under later changes."""
        return symbol(f"walk of {self.parameter}")

    def applied_to(self, before: sympy.Expr) -> sympy.Expr:
        factor = sympy.exp(self.placeholder)
        return before * factor if self.link == "log" else before * factor / (1 - before + before * factor)


@dataclass(frozen=True)
class ChangingModel:
    """`model` has the formulas written in. In a formula, a parameter's name is its unchanged value."""

    constant: Model  # with the formulas' own parameters added, but rates that do not change
    time_varying: dict[str, sympy.Expr]  # each such parameter, as a formula in `t`
    jumps: tuple[float, ...] = ()
    kinks: tuple[float, ...] = ()
    walks: tuple[Walk, ...] = ()
    entries: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what each change or drift added

    def with_breakpoints(self, jumps: Iterable[float] = (), kinks: Iterable[float] = ()) -> "ChangingModel":
        """With more times at which a rate jumps, or bends. Those up to the start need no care."""
        return replace(
            self,
            jumps=tuple(sorted({*self.jumps, *(time for time in jumps if time > 0)})),
            kinks=tuple(sorted({*self.kinks, *(time for time in kinks if time > 0)})),
        )

    def with_entry(self, where: str, before: "ChangingModel") -> "ChangingModel":
        """With a record that the entry at `where` in a file added the parameters that `before` lacks."""
        added = tuple(name for name in self.constant.parameters if name not in before.constant.parameters)
        return replace(self, entries=self.entries | {where: added})

    @cached_property
    def model(self) -> Model:
        if not self.time_varying:
            return self.constant
        varying = self._with_followers()
        return replace(
            self.constant,
            flows=tuple(replace(flow, rate=flow.rate.xreplace(varying)) for flow in self.constant.flows),
            observables={
                name: replace(observable, expression=observable.expression.xreplace(varying))
                for name, observable in self.constant.observables.items()
            },
            time_varying={name.name: formula for name, formula in varying.items()},
        )

    def _with_followers(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The formulas in `t`, with those of the parameters that are derived from time-varying ones.

        Whatever moves a parameter, it stops at the top of its range.
        """
        formulas = {name: q.formula for name, q in self.constant.parameters.items()}
        paths = {walk.placeholder: walk.path for walk in self.walks}
        varying: dict[sympy.Symbol, sympy.Expr] = {}
        for name in dependency_order(formulas, self.constant.name):
            own = symbol(name)
            if formulas[name].free_symbols & varying.keys():
                varying[own] = formulas[name].xreplace(varying)
            if name in self.time_varying:
                varying[own] = self.time_varying[name].xreplace(paths | {own: varying.get(own, own)})
            highest = range_of(self.constant, name)[1]
            if own in varying and highest < math.inf and not self._only_its_logit_drifts(name):
                varying[own] = -Larger(-varying[own], -number(highest))
        return varying

    def _only_its_logit_drifts(self, name: str) -> bool:
        """Then it cannot pass 1, and its formula stays smooth."""
        walks = (walk for walk in self.walks if walk.link == "logit")
        return any(self.time_varying.get(name) == walk.applied_to(symbol(name)) for walk in walks)
