"""A system of equations as the solvers see it, with no meaning attached."""

from dataclasses import dataclass

import sympy

from fractb.models.code import UserCode


@dataclass(frozen=True)
class Equations:
    """`D states = derivatives`, and further `outputs` to record.

    Expressions hold only states, parameters, `t` and `order`. No value appears here, so changing one
    never changes the compiled code.

    With `code`, its functions give the derivatives and the outputs, which here are only zeros and names. They
    are passed the `arguments`.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    derivatives: tuple[sympy.Expr, ...]
    outputs: tuple[sympy.Expr, ...] = ()
    code: UserCode | None = None
    arguments: tuple[sympy.Expr, ...] = ()
    history: tuple[tuple[str, sympy.Expr], ...] = ()  # states before t = 0, where not their initial values
    controls: tuple[sympy.Expr, ...] = ()  # values that a kernel reads or sets, such as an operator's numbers
