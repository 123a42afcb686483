"""The parameters and initial values of each level."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import sympy

from fractb.errors import InputError
from fractb.models.expressions import names_in, symbol
from fractb.models.formulas.substitution import dependency_order
from fractb.models.model import Model, Quantity
from fractb.models.strata.levels import Cell, Piece, Stratum, all_levels, cells, is_empty, piece_name


class Quantities:
    """Strata act in turn, so a level's formula may build on the value that earlier strata gave."""

    def __init__(
        self, model: Model, strata: Sequence[Stratum], split: Mapping[str, Collection[str]] | None = None
    ) -> None:
        """`split` names further strata by which a parameter gets a piece, equal to itself, for each level."""
        self.model, self.strata = model, strata
        self.parameters: dict[str, Quantity] = dict(model.parameters)
        self.pieces: dict[str, Piece] = {}
        self.varying: dict[str, tuple[str, ...]] = {}
        for name in dependency_order({name: self._uses(name) for name in model.parameters}, model.name):
            self._add_parameter(name, (split or {}).get(name, ()))
        self.parameters = {
            piece: quantity
            for name in model.parameters
            for piece, quantity in self.parameters.items()
            if name == (self.pieces[piece].base if piece in self.pieces else piece)
        }
        self.compartments: dict[str, Quantity] = {}
        for quantity in model.compartments.values():
            self._add_compartment(quantity)

    def _uses(self, name: str) -> sympy.Expr:
        """A stand-in formula of the other parameters that this one's levels depend on."""
        formulas = [f for s in self.strata for f, _ in s.parameters.get(name, {}).values()]
        used = set().union(*map(names_in, [self.model.parameters[name].formula, *formulas]))
        return sympy.Add(*map(symbol, used - {name}))

    def _differs_by(self, formula: sympy.Expr) -> set[str]:
        return {stratum for name in names_in(formula) for stratum in self.varying.get(name, ())}

    def _at(self, formula: sympy.Expr, cell: Cell) -> sympy.Expr:
        own = {
            symbol(name): symbol(piece_name(name, {s: cell[s] for s in self.varying[name]}, self.strata))
            for name in names_in(formula) & self.varying.keys()
        }
        return formula.xreplace(own)

    def _add_parameter(self, name: str, split: Collection[str]) -> None:
        base = self.model.parameters[name]
        inherited = self._differs_by(base.formula)
        if inherited:
            self._add_pieces(
                name, inherited, lambda cell: replace(base, formula=self._at(base.formula, cell))
            )
        for stratum in self.strata:
            if name in stratum.parameters:
                self._add_levels(name, stratum)
        if not set(split) <= set(self.varying.get(name, ())):
            same = Quantity(name, symbol(name), None, base.description)
            self._add_pieces(name, split, lambda cell: replace(same, formula=self._at(same.formula, cell)))

    def _add_levels(self, name: str, stratum: Stratum) -> None:
        base, values = self.model.parameters[name], stratum.parameters[name]
        earlier = self.varying.get(name, ())
        builds_on = any(formula.has(symbol(name)) for formula, _ in values.values())
        if builds_on and stratum.name in earlier:
            raise InputError(
                f'{self.model.name}, strata.{stratum.name}: "{name}" already differs by level, through its '
                "formula. Give its levels values of their own, or leave it out."
            )
        if not builds_on:
            overridden = [s.name for s in self.strata if s.name in earlier and name in s.parameters]
            if overridden:
                raise InputError(
                    f'{self.model.name}, strata.{stratum.name}: these values of "{name}" would replace those '
                    f'of strata.{overridden[0]}. Write them as formulas of it, such as "2 * {name}".'
                )
            for piece in [piece for piece, known in self.pieces.items() if known.base == name]:
                del self.pieces[piece], self.parameters[piece]
            self.varying.pop(name, None)
        further = set().union(*(self._differs_by(formula) for formula, _ in values.values())) - {stratum.name}
        estimated: dict[str, str] = {}  # a level's prior gives one unknown, whatever the other strata

        def quantity(cell: Cell) -> Quantity:
            level = cell[stratum.name]
            formula, prior = values[level]
            if prior and level in estimated:
                return Quantity(name, symbol(estimated[level]), None, base.description)
            estimated[level] = piece_name(name, cell, self.strata)
            return Quantity(name, self._at(formula, cell), prior, base.description)

        made = self._add_pieces(name, {stratum.name, *further}, quantity)
        if not builds_on:  # the bare name, which initial values may use, becomes the levels' mean
            mean = sympy.Add(*(self._share(self.pieces[piece].levels) * symbol(piece) for piece in made))
            self.parameters[name] = Quantity(name, mean, None, _described(base, ["mean of the levels"]))

    def _add_pieces(
        self, name: str, strata: Collection[str], quantity: Callable[[Cell], Quantity]
    ) -> list[str]:
        selection = all_levels(self.strata, {*strata, *self.varying.get(name, ())})
        made = []
        for cell in cells(selection):
            piece, own = piece_name(name, cell, self.strata), quantity(cell)
            self.parameters[piece] = replace(own, name=piece, description=_described(own, cell.values()))
            self.pieces[piece] = Piece(name, cell)
            made.append(piece)
        self.varying[name] = tuple(selection)
        return made

    def _share(self, cell: Mapping[str, str]) -> sympy.Expr:
        return sympy.Mul(*(s.share(s.initial, cell) for s in self.strata if s.name in cell))

    def _add_compartment(self, whole: Quantity) -> None:
        """The initial total becomes a parameter, so that a value or a prior for it moves every level."""
        selection = {s.name: s.levels for s in self.strata if whole.name in s.compartments}
        if not selection:
            self.compartments[whole.name] = whole
            return
        self.parameters[whole.name] = replace(whole, description=_described(whole, ["initial total"]))
        for cell in (cell for cell in cells(selection) if not is_empty(cell, self.strata)):
            piece = piece_name(whole.name, cell, self.strata)
            formula = self._share(cell) * symbol(whole.name)
            self.compartments[piece] = Quantity(piece, formula, None, _described(whole, cell.values()))
            self.pieces[piece] = Piece(whole.name, cell)


def _described(quantity: Quantity, words: Collection[str]) -> str:
    return quantity.description and f"{quantity.description} ({', '.join(words)})"
