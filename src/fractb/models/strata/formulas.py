"""A formula of the unstratified model, written out for some levels."""

from collections.abc import Callable, Collection

import sympy

from fractb.models.expressions import Contacts, Total, symbol
from fractb.models.strata.levels import Selection, all_levels, cells, is_empty, only, piece_name
from fractb.models.strata.variation import Variation


class Formulas:
    """Over several levels, counts add up and a ratio is that of the sums. The rest is a mean per head."""

    def __init__(
        self,
        variation: Variation,
        parameters: Collection[str],
        flow_rate: Callable[[str, Selection], sympy.Expr],
    ) -> None:
        """`parameters` are the expanded model's, and `flow_rate` gives a named flow within some levels."""
        self.variation, self.parameters, self.flow_rate = variation, parameters, flow_rate
        self.strata = {stratum.name: stratum for stratum in variation.strata}
        self._known: dict[object, sympy.Expr] = {}

    def at(self, formula: sympy.Expr, selection: Selection) -> sympy.Expr:
        """A stratum that the selection leaves out is taken whole."""
        if formula.is_Number:
            return formula
        everything = all_levels(self.variation.strata, self.variation.of(formula))
        selection = {name: selection.get(name, levels) for name, levels in everything.items()}
        key = (formula, *selection.values())
        if key not in self._known:
            self._known[key] = self._written_out(formula, selection)
        return self._known[key]

    def _written_out(self, formula: sympy.Expr, selection: Selection) -> sympy.Expr:
        several = [name for name, levels in selection.items() if len(levels) > 1]
        if not formula.is_Add:
            counted = {name: selection[name] for name in several if self.variation.degree(formula, name) == 1}
            if counted and not self._is_defined_sum(formula):
                return sympy.Add(*(self.at(formula, selection | only(cell)) for cell in cells(counted)))
        if formula.is_Symbol:
            return self._named(formula, selection, several)
        if isinstance(formula, Total):
            (part,) = formula.args
            every = cells(all_levels(self.variation.strata, self.variation.of(part)))
            return sympy.Add(*(self.at(part, only(cell)) for cell in every))
        if isinstance(formula, Contacts):
            unsettled = self.variation.mixed.intersection(several)
            if unsettled:
                return self._mean(formula, selection, min(unsettled))
            return self._contacts(formula.args[0], selection)
        parts = self._grouped(formula.args, several) if formula.is_Mul else formula.args
        return formula.func(*(self.at(part, selection) for part in parts))

    def _is_defined_sum(self, formula: sympy.Expr) -> bool:
        """Such a definition is added term by term, so that a term common to all levels counts once."""
        definition = self.variation.model.definitions.get(formula.name) if formula.is_Symbol else None
        return definition is not None and definition.is_Add

    def _grouped(self, factors: tuple[sympy.Expr, ...], several: list[str]) -> list[sympy.Expr]:
        """The factors of a ratio, with each level's weights joined to the people that they weigh."""
        for stratum in several:
            degrees = {
                f: self.variation.degree(f, stratum) for f in factors if stratum in self.variation.of(f)
            }
            people = [factor for factor, degree in degrees.items() if degree == 1][:1]
            weights = [factor for factor, degree in degrees.items() if degree == 0]
            if people and weights:
                joined = [*people, *weights]
                return [sympy.Mul(*joined), *(factor for factor in factors if factor not in joined)]
        return list(factors)

    def _named(self, formula: sympy.Symbol, selection: Selection, several: list[str]) -> sympy.Expr:
        name, named = self.variation.selected(formula)
        if named:
            return self.at(symbol(name), selection | named)
        if name in self.variation.model.definitions:
            return self.at(self.variation.model.definitions[name], selection)
        if name in self.variation.flows:
            return self.flow_rate(name, selection)
        settled = {stratum: levels[0] for stratum, levels in selection.items() if stratum not in several}
        piece = piece_name(name, settled, self.variation.strata)
        outside = all(self.strata[s].partial and selection[s] == self.strata[s].levels for s in several)
        if several and not (outside and piece in self.parameters):
            return self._mean(formula, selection, several[0])
        is_nobody = name in self.variation.covering and is_empty(settled, self.variation.strata)
        return sympy.S.Zero if is_nobody else symbol(piece)

    def _mean(self, formula: sympy.Expr, selection: Selection, name: str) -> sympy.Expr:
        stratum = self.strata[name]
        people = sympy.Add(*map(symbol, stratum.compartments))
        parts = {level: selection | {name: (level,)} for level in selection[name]}
        # A partial stratum may be empty, as a strain is before any infection.
        weights = {
            level: stratum.initial[level] if stratum.partial else self.at(people, part)
            for level, part in parts.items()
        }
        weighed = (weights[level] * self.at(formula, part) for level, part in parts.items())
        return sympy.Add(*weighed) / sympy.Add(*weights.values())

    def _contacts(self, part: sympy.Expr, selection: Selection) -> sympy.Expr:
        """People meet by the mixing matrices, and at random across other strata. A strain stays itself."""
        matrices = {name: stratum.mixing for name, stratum in self.strata.items() if stratum.mixing}
        return sympy.Add(
            *(
                sympy.Mul(*(matrices[name][selection[name][0], level] for name, level in met.items()))
                * self.at(part, selection | only(met))
                for met in cells(all_levels(self.variation.strata, matrices))
            )
        )
