"""Which parameters act at a given time, once changes, tables and a run-in have replaced some of them."""

from collections.abc import Iterable

import sympy

from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.expressions import TIME, names_in, number
from fractb.models.model import Model

_ROUNDING = 1e-9  # what is left of a weight that should be 0, at the end of a straight line


class Influence:
    """Each answer is a set of parameters whose own values matter, directly or through derived ones."""

    def __init__(self, changing: ChangingModel) -> None:
        self.model, self.varying = changing.constant, changing.model.time_varying
        self.direct = _names(self.model.acting_formulas) & self.model.parameters.keys()
        self._known: dict[float, set[str]] = {}

    def at(self, time: float) -> set[str]:
        """On the rates and outputs at the model's `time`."""
        if time not in self._known:
            current = (_at(self.varying[name], time) for name in self.direct & self.varying.keys())
            steady = self.direct - self.varying.keys()
            self._known[time] = _with_sources(self.model, steady | _names(current))
        return self._known[time]

    def ever(self, names: Iterable[str], times: Iterable[float]) -> bool:
        """Whether any of the parameters acts at any of the times."""
        wanted = set(names)
        return any(not wanted.isdisjoint(self.at(time)) for time in times)

    @property
    def on_initial_values(self) -> set[str]:
        return _with_sources(self.model, set(self.model.compartments))


def _names(formulas: Iterable[sympy.Expr]) -> set[str]:
    return set().union(*map(names_in, formulas))


def _at(formula: sympy.Expr, time: float) -> sympy.Expr:
    current = formula.xreplace({TIME: number(time)})
    leftovers = [each for each in current.atoms(sympy.Float) if abs(each) < _ROUNDING]
    return current.xreplace(dict.fromkeys(leftovers, sympy.S.Zero))


def _with_sources(model: Model, names: set[str]) -> set[str]:
    """The quantities, and all that they are derived from."""
    quantities, found = model.quantities, set[str]()
    while names:
        found |= names
        formulas = [quantities[name].formula for name in names if name in quantities]
        names = _names(formulas) - found
    return found & quantities.keys()
