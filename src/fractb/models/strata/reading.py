"""Checking and parsing `[strata.NAME]` tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.expressions import ORDER, TIME, number, parse_expression
from fractb.models.formulas.substitution import expand
from fractb.models.level_names import with_levels
from fractb.models.model import Model
from fractb.models.priors import Prior
from fractb.models.schema import MAX_COMPARTMENTS, MoveEntry, StratumEntry
from fractb.models.settings import check_name, settle
from fractb.models.strata.levels import LevelMove, Selection, Stratum, cells, is_empty, split_name

_SUM_TOLERANCE = 1.5e-3  # allows 0.333 for a third


@dataclass(frozen=True)
class StratumLocation:
    """Where a stratum is written, for errors."""

    source: str
    text: str
    stratum: str

    def __call__(self, key: str, *inner: str) -> str:
        """The file, line and key. `inner` are further words to look for, in turn, to find the line."""
        position, path = 0, ".".join(["strata", self.stratum, key])
        visible = "\n".join(line.split("#")[0] for line in self.text.split("\n"))
        for word in ("strata", self.stratum, *key.split("."), *inner):
            found = re.compile(rf"(?<!\w){re.escape(word)}(?!\w)").search(visible, position)
            if found:
                position = found.end()
        line = visible.count("\n", 0, position) + 1
        return f"{self.source}, line {line}, {path}" if position else f"{self.source}, {path}"


def read_strata(model: Model, entries: Sequence[tuple[StratumEntry, StratumLocation]]) -> tuple[Stratum, ...]:
    strata: list[Stratum] = []
    taken = [*model.observables, *model.parameters]
    for entry, place in entries:
        check_name(place.stratum, [stratum.name for stratum in strata], place("levels"))
        strata.append(_Reader(model, entry, place).stratum(strata))
        for name in dict.fromkeys(move.name for move in entry.moves if move.name):
            check_name(name, taken, place("moves", name))
            taken.append(name)
        _check_size(model, strata, place)
    return tuple(strata)


def _check_size(model: Model, strata: Sequence[Stratum], place: StratumLocation) -> None:
    divided = ({s.name: s.levels for s in strata if name in s.compartments} for name in model.compartments)
    size = sum(not is_empty(cell, strata) for selection in divided for cell in cells(selection))
    if size > MAX_COMPARTMENTS:
        raise InputError(
            f"{place('levels')}: with these levels the model has {size:,} compartments, past the limit of "
            f"{MAX_COMPARTMENTS:,}. Merge some levels, or list only the `compartments` that differ by level."
        )


class _Reader:
    def __init__(self, model: Model, entry: StratumEntry, place: StratumLocation) -> None:
        self.model, self.entry, self.place, self.levels = model, entry, place, entry.levels
        self.values = [*model.parameters, ORDER.name]

    def stratum(self, earlier: Sequence[Stratum]) -> Stratum:
        entry, model = self.entry, self.model
        self._check_levels()
        covered = self._compartments(entry.compartments, model.compartments, "compartments")
        equal = dict.fromkeys(self.levels, sympy.Rational(1, len(self.levels)))
        infections = [flow for flow in model.flows if flow.infection]
        return Stratum(
            name=self.place.stratum,
            levels=self.levels,
            compartments=covered,
            initial=self._shares(entry.initial, "initial") if entry.initial is not None else equal,
            enter=self._shares(entry.enter, "enter") if entry.enter is not None else None,
            mixing=self._mixing(),
            moves=self._moves(covered),
            parameters={name: self._by_level(name) for name in entry.parameters},
            within=self._within(earlier),
            partial=len(covered) < len(model.compartments),
            is_strain=not isinstance(entry.enter, tuple)
            and all(flow.target in covered for flow in infections)
            and any(flow.source and flow.source not in covered for flow in infections),
        )

    def _within(self, earlier: Sequence[Stratum]) -> Selection:
        if not self.entry.within:
            return {}
        if not earlier:
            raise InputError(
                f"{self.place('within')}: it names levels of an earlier stratum. Put that first."
            )
        return split_name(with_levels("within", self.entry.within), earlier, self.place("within"))[1]

    def _check_levels(self) -> None:
        for level in self.levels:
            where = self.place("levels")
            if not re.fullmatch(r"[^\s\[\],:/]([^\[\],:/\n]{0,38}[^\s\[\],:/])?", level):
                raise InputError(
                    f'{where}: "{level[:60]}" cannot name a level. Use up to 40 characters, without [ ] , : '
                    "or / and with no space at either end."
                )
            if self.levels.count(level) > 1:
                raise InputError(f'{where}: the level "{level}" is listed twice. Rename one.')

    def _level(self, level: str, key: str) -> str:
        if level not in self.levels:
            raise InputError(
                f'{self.place(key, level)}: "{level}" is not a level of {self.place.stratum}. '
                f"{suggestion(level, self.levels)}"
            )
        return level

    def _compartments(self, given: Sequence[str] | None, known: Collection[str], key: str) -> tuple[str, ...]:
        for name in given or ():
            if name not in known:
                what = "a compartment" + (
                    " that the stratum covers" if name in self.model.compartments else ""
                )
                raise InputError(
                    f'{self.place(key, name)}: "{name}" is not {what}. {suggestion(name, known)}'
                )
        return tuple(name for name in known if given is None or name in given)

    def _one_each(self, given: Sequence[object], key: str, what: str) -> None:
        if len(given) != len(self.levels):
            raise InputError(
                f"{self.place(key)}: there are {len(self.levels)} levels, but the number of {what} is "
                f"{len(given)}. Give one for each of {', '.join(self.levels)}."
            )

    def _formula(self, given: str | float, where: str) -> tuple[sympy.Expr, float]:
        """A formula of the parameters, and its value at theirs."""
        formula = parse_expression(given, self.values, where) if isinstance(given, str) else number(given)
        if formula.is_Number:
            return formula, float(formula)
        known = {name: quantity.formula for name, quantity in self.model.parameters.items()}
        return formula, float(expand(known | {ORDER.name: number(1), "": formula}, where)[""])

    def _shares(self, given: str | Sequence[str | float], key: str) -> dict[str, sympy.Expr]:
        if isinstance(given, str):
            return {level: sympy.Integer(int(level == self._level(given, key))) for level in self.levels}
        self._one_each(given, key, "shares")
        where = self.place(key)
        formulas, values = zip(*(self._formula(share, where) for share in given), strict=True)
        if min(values) < 0:
            raise InputError(f"{where}: the share {min(values):g} is negative. Give shares from 0 to 1.")
        if abs(sum(values) - 1) > _SUM_TOLERANCE:
            raise InputError(
                f"{where}: the shares add up to {sum(values):.6g}. Change them so that they add up to 1."
            )
        total = sympy.Add(*formulas)  # so that nobody is lost to rounding, or when a share is estimated
        exact = total.is_Number and abs(total - 1) < 1e-15
        return {level: f if exact else f / total for level, f in zip(self.levels, formulas, strict=True)}

    def _mixing(self) -> dict[tuple[str, str], sympy.Expr] | None:
        rows, where, count = self.entry.mixing, self.place("mixing"), len(self.levels)
        if rows is None:
            return None
        if isinstance(rows, str):
            raise InputError(f'{where}: the file "{rows}" was not read. Write the matrix out in its place.')
        if len(rows) != count or any(len(row) != count for row in rows):
            lengths = " or ".join(map(str, sorted({len(row) for row in rows}))) or "0"
            raise InputError(
                f"{where}: the matrix is {len(rows)} by {lengths}, but there are {count} levels. Give "
                f"{count} rows of {count} numbers, in the order {', '.join(self.levels)}."
            )
        matrix = {}
        for own, row in zip(self.levels, rows, strict=True):
            for other, given in zip(self.levels, row, strict=True):
                matrix[own, other], value = self._formula(given, where)
                if value < 0:
                    raise InputError(f"{where}: {value:g} is negative. Give contacts of 0 or more.")
        return matrix

    def _moves(self, covered: tuple[str, ...]) -> tuple[LevelMove, ...]:
        names = [*self.model.observables, *self.values, TIME.name]

        def move(entry: MoveEntry) -> LevelMove:
            source, target = self._level(entry.source, "moves"), self._level(entry.target, "moves")
            where = self.place("moves", str(entry.rate))
            if source == target:
                raise InputError(f'{where}: a move from "{source}" to itself goes nowhere. Change one end.')
            rate = parse_expression(str(entry.rate), names, where, marks=True)
            if rate.is_Number and rate < 0:
                raise InputError(f"{where}: the rate {entry.rate} is negative. Swap the ends of the move.")
            moved = self._compartments(entry.compartments, covered, "moves")
            return LevelMove(source, target, rate, moved, entry.name or "")

        return tuple(map(move, self.entry.moves))

    def _by_level(self, name: str) -> Mapping[str, tuple[sympy.Expr, Prior | None]]:
        key, settings = f"parameters.{name}", self.entry.parameters[name]
        self._one_each(settings, key, "values")
        where, before = self.place(key), self.model.parameters[name]
        quantities = [settle(name, setting, before, self.values, where) for setting in settings]
        return {level: (q.formula, q.prior) for level, q in zip(self.levels, quantities, strict=True)}
