"""The fractional derivative of a system, as one value."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.expressions import ORDER, TIME, names_in
from fractb.models.formulas.notation import as_text
from fractb.models.schema import MAX_ORDER, OperatorKind, OperatorOptions, Setting
from fractb.tomlfile import validate

NAMES = {"caputo": "Caputo", "caputo-fabrizio": "Caputo–Fabrizio", "atangana-baleanu": "Atangana–Baleanu"}
PRINTED_NOTE = (
    "The operator is solved as papers print it, with the initial rate not subtracted. So the solution jumps "
    "just after the start, away from the initial values, unless every rate is 0 there."
)
# (a number's name, its setting, its description) -> what stands for it in formulas
NumberFor = Callable[[str, Setting, str], sympy.Expr]


@dataclass(frozen=True)
class Operator:
    """Its numbers are formulas of a model's parameters, so that each can be estimated. Times count from 0."""

    kind: OperatorKind = "caputo"
    time_scale: float = 1.0
    convention: str = "continuous"
    fractal: sympy.Expr | None = None  # the dimension K
    variable_order: sympy.Expr | None = None  # a formula of `t`, in place of the order
    switches: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()  # each one's time and order
    slopes: tuple[tuple[str, sympy.Expr], ...] = ()  # initial derivatives, by state
    passes_one: bool = False  # whether an order may be above 1

    @property
    def is_printed(self) -> bool:
        """The Caputo operator is the same in both conventions."""
        return self.convention == "printed" and self.kind != "caputo"

    @property
    def extensions(self) -> list[str]:
        """What it has beyond a constant order of at most 1, as messages name each."""
        present = {
            "a fractal dimension": self.fractal is not None,
            "a variable order": self.variable_order is not None,
            "a switch of order": bool(self.switches),
            "an order above 1": self.passes_one,
            "the printed convention": self.is_printed,
        }
        return [name for name, is_present in present.items() if is_present]

    @property
    def label(self) -> str:
        """Such as `caputo` or `atangana-baleanu, fractal, printed`."""
        short = {
            "fractal": self.fractal is not None,
            "switch": bool(self.switches),
            "printed": self.is_printed,
        }
        return ", ".join([self.kind, *(word for word, is_present in short.items() if is_present)])

    @property
    def formulas(self) -> list[sympy.Expr]:
        found = [self.fractal, self.variable_order, *(each for pair in self.switches for each in pair)]
        return [each for each in found if each is not None] + [slope for _, slope in self.slopes]

    @property
    def parameters(self) -> set[str]:
        return set().union(*map(names_in, self.formulas)) - {TIME.name}

    def sentences(self) -> Iterator[str]:
        """What a reader must know beyond its kind and its order."""
        if self.fractal is not None:
            yield "It is fractal-fractional: with the dimension K, each right-hand side is times K t^(K−1)."
            if self.kind != "caputo" and not self.is_printed:
                yield (
                    "The initial rate is subtracted before that factor is applied, which keeps the solution "
                    "continuous. Papers do not subtract it: see the convention “printed”."
                )
        if self.is_printed:
            yield PRINTED_NOTE
        if self.variable_order is not None:
            yield f"The order varies, as {as_text(self.variable_order)}, with t counted from the start."
        if self.switches:
            yield "The order ϑ holds until the first switch. At each switch, memory starts afresh."
        if self.passes_one:
            yield "Above order 1 a solution has inertia, so it can oscillate and turn negative."

    def check(self, has_own_orders: bool, uses_order: bool) -> None:
        """Refuse a combination that has no definition here."""
        changing = [name for name in self.extensions if name in ("a variable order", "a switch of order")]
        if changing and has_own_orders:
            raise InputError(f"Orders of compartments are not supported with {changing[0]}. Keep one.")
        if changing and uses_order:
            raise InputError(
                f'A rate that uses "{ORDER.name}" is not supported with {changing[0]}. Write a number or a '
                "formula of t in its place."
            )
        for name in ("a variable order", "an order above 1"):
            if self.kind != "caputo" and name in self.extensions:
                raise InputError(
                    f"The {self.kind} operator is not supported with {name}. Use the Caputo operator."
                )
        if self.slopes and not self.passes_one:
            raise InputError("An initial slope is for an order above 1. Remove it, or raise the order.")


def require_order(lower: float, upper: float, subject: str) -> None:
    """Refuse an order, or the ends of its prior, that `subject` names."""
    if not (lower >= 0 and 0 < upper <= MAX_ORDER):
        raise InputError(f"{subject} is out of range. Keep an order above 0 and at most {MAX_ORDER}.")


def operator_options(given: Mapping[str, Any]) -> OperatorOptions:
    """From a function's keywords, of which those that are None were not given."""
    return validate(
        OperatorOptions, {key: value for key, value in given.items() if value is not None}, "The options"
    )


def switch_names(position: int) -> tuple[str, str]:
    """Of the time and the order of a switch, counted from 0."""
    stem = f"switch{position + 1}" if position else "switch"
    return f"{stem}_time", f"{stem}_order"


def revised(
    operator: Operator, given: OperatorOptions, states: Collection[str], number_for: NumberFor
) -> Operator:
    """The operator with each option that is `given` in place of its own."""
    operator = replace(
        operator,
        kind=given.operator or operator.kind,
        time_scale=given.time_scale or operator.time_scale,
        convention=given.convention or operator.convention,
    )
    if given.fractal:
        operator = replace(operator, fractal=number_for("fractal", given.fractal, "fractal dimension K"))
    switches = []
    for position, switch in enumerate(given.switch):
        time_name, order_name = switch_names(position)
        time = number_for(time_name, switch.time, "time at which the order switches")
        switches.append((time, number_for(order_name, switch.order, "fractional order after the switch")))
    slopes = dict(operator.slopes)
    for name, setting in given.slope.items():
        if name not in states:
            raise InputError(f'slope: "{name}" is not a compartment. {suggestion(name, states)}')
        slopes[name] = number_for(f"slope_{name}", setting, f"initial derivative of {name}")
    return replace(operator, switches=tuple(switches) or operator.switches, slopes=tuple(slopes.items()))
