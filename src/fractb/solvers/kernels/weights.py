"""The one integral equation that every operator reduces to.

    y = y0 + direct (f(y) - f(y0)) + gain I^β f,

where I^β is the Riemann-Liouville integral. With order ϑ, time scale τ and normalisation B:

    operator           β   gain              direct
    Caputo             ϑ   τ^(1-ϑ)           0
    Caputo-Fabrizio    1   ϑ / B             (1-ϑ) τ / B
    Atangana-Baleanu   ϑ   ϑ τ^(1-ϑ) / B     (1-ϑ) τ / B

B is 1. The printed convention leaves out f(y0), and gives Atangana-Baleanu B = 1 - ϑ + ϑ / Γ(ϑ), as in Toufik
and Atangana, The European Physical Journal Plus 132:444 (2017).
"""

from typing import NamedTuple, get_args

from fractb.models.operator.definition import Operator
from fractb.models.schema import OperatorKind
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import gamma, power

KINDS: tuple[OperatorKind, ...] = get_args(OperatorKind)
CAPUTO, CAPUTO_FABRIZIO = KINDS.index("caputo"), KINDS.index("caputo-fabrizio")


@kernel
def operator_weights(
    kind: int, order: float, time_scale: float, is_printed: bool
) -> tuple[float, float, float]:
    """`direct`, `gain` and β. It runs in Python too, on numbers or arrays of orders."""
    if kind == CAPUTO_FABRIZIO:
        return (1 - order) * time_scale, order, 1.0
    scale = 1.0 if time_scale == 1 else power(time_scale, 1 - order)
    if kind == CAPUTO:
        return 0.0, scale, order
    normalisation = 1 - order + order / gamma(order) if is_printed else 1.0
    return (1 - order) * time_scale / normalisation, order * scale / normalisation, order


class IntegralForm(NamedTuple):
    instant: float  # `direct`
    memory: float  # `gain`
    power: float


def integral_form(operator: Operator, order: float) -> IntegralForm:
    return IntegralForm(
        *operator_weights(KINDS.index(operator.kind), order, operator.time_scale, operator.is_printed)
    )
