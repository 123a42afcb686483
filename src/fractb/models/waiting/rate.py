"""The rate of a flow with its own order, as a model holds it until it is solved."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy

from fractb.errors import InputError
from fractb.models.expressions import ORDER, TIME, names_in, parse_expression, symbol
from fractb.models.formulas.notation import as_text
from fractb.models.schema import FlowEntry


class Wait(sympy.Function):
    """Wait(k, ϑ, L) is the share of L that leaves in a unit of time, when each stay lasts as E_ϑ(-(kt)^ϑ).

    It depends on when people arrived, so it has no value until `in_modes` gives L a memory.
    """

    is_real = True

    def _latex(self, printer: Any) -> str:
        rate, order = map(printer._print, self.args[:2])
        return rf"\operatorname{{wait}}\left({rate}, {order}\right)"

    def _sympystr(self, printer: Any) -> str:
        return "wait({}, {})".format(*map(printer._print, self.args[:2]))


def waiting_rate(rate: sympy.Expr, entry: FlowEntry, names: Collection[str], where: str) -> sympy.Expr:
    """A flow's rate as the file writes it, with the flow's order if it has one."""
    if entry.order is None or entry.order == 1:
        return rate
    if entry.source is None:
        raise InputError(
            f'{where}: an inflow cannot take an order, because nobody waits for it. Give it a "from", or '
            "remove the order."
        )
    source = symbol(entry.source)
    order = parse_expression(str(entry.order), names, f"{where}, order")
    return source * Wait(per_head(rate, source), order, source)


def per_head(rate: sympy.Expr, source: sympy.Symbol) -> sympy.Expr:
    """The rate over its source, which cancels wherever it is a factor."""
    if source in sympy.Mul.make_args(rate):
        return rate / source
    return sympy.factor_terms(rate) / source


def wait_in(rate: sympy.Expr, source: str | None) -> Wait | None:
    """The wait, if this is the rate of a flow with its own order."""
    if source is None or not any(isinstance(factor, Wait) for factor in sympy.Mul.make_args(rate)):
        return None
    wait = rate / symbol(source)
    if not isinstance(wait, Wait):
        return None
    return wait if wait.args[2] == symbol(source) else None


def constant_of(wait: Wait) -> sympy.Expr:
    """k. A rate that was written through a definition still holds the source, above and below."""
    rate, _, source = wait.args
    return sympy.factor_terms(rate) if rate.has(source) else rate


def check_wait(wait: Wait, compartments: Mapping[str, Any], where: str) -> None:
    rate, order, source = constant_of(wait), wait.args[1], wait.args[2]
    if names_in(rate) & compartments.keys():
        raise InputError(
            f"{where}: the rate {as_text(wait.args[0] * source)} cannot take an order. A wait is each "
            f"person's own, so its rate must be k * {source}, where k depends on no compartment."
        )
    if order.has(ORDER):
        raise InputError(
            f'{where}: "order" is the order of the whole system. Give the flow a number or a parameter of '
            "its own."
        )
    if order.has(TIME) or names_in(order) & compartments.keys():
        raise InputError(f"{where}: a flow's order cannot vary. Give a number or a parameter.")
