"""Solve one fractional system, with no model file."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from fractb.arrays import Floats, frozen
from fractb.errors import FractbWarning, InputError, suggestion
from fractb.models.code import Function, UserCode, UserFunctions
from fractb.models.equations import Equations
from fractb.models.expressions import NAME, ORDER, TIME, number, parse_expression
from fractb.models.operator.definition import Operator, operator_options, require_order, revised
from fractb.models.operator.delays import lags_in, lags_on_states
from fractb.models.schema import OperatorKind, OperatorOptions, PythonEntry, Setting
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import MAX_READINGS, Batch, Readout, Task
from fractb.solvers.translation.callbacks import is_jitted

if TYPE_CHECKING:
    import pandas as pd

RightHandSide = Callable[[float, np.ndarray], Any]
ByState = Mapping[str, float] | ArrayLike


@dataclass(frozen=True, eq=False)
class Solution:
    """`values` has a row for each time and a column for each name; `solution["y"]` is one column.

    `error` is the estimated largest error, as a share of each state's peak over `times`.
    """

    times: Floats
    values: Floats
    names: tuple[str, ...]
    method: str
    steps: int
    error: float

    def __getitem__(self, name: str) -> Floats:
        if name not in self.names:
            raise InputError(f'There is no state "{name}". {suggestion(str(name), self.names)}')
        return self.values[:, self.names.index(name)]

    def __repr__(self) -> str:
        return (
            f"Solution({', '.join(self.names)} at {len(self.times):,} times; "
            f"{self.method}, {self.steps:,} steps, error {self.error:.1e})"
        )

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.times, name="time"), list(self.names), copy=True)


def solve(
    derivatives: Mapping[str, str] | RightHandSide,
    initial: ByState,
    times: ArrayLike,
    order: ByState | str,
    *,
    parameters: Mapping[str, float] | None = None,
    operator: OperatorKind = "caputo",
    time_scale: float = 1.0,
    convention: str | None = None,
    fractal: float | None = None,
    switch: Mapping[float, float] | Sequence[str] | str | None = None,
    slope: Mapping[str, float] | None = None,
    history: Mapping[str, str | float] | None = None,
    jumps: Sequence[float] = (),
    method: str = "auto",
    step: float | None = None,
    rtol: float = 1e-6,
    corrections: int = 1,
) -> Solution:
    """Solve D^order y = f(t, y) from t = 0.

    Args:
        derivatives: Each state's expression by name, which is compiled and cached, or a Python or Numba
            function f(t, y). An expression may hold a delay, as `y(t - tau)` or `lag(y, tau)`.
        initial: The initial values, by name or by position. One number serves all states.
        times: The times of the results.
        order: Above 0 and at most 2, given as `initial` is. Or a formula of `t`, which must not pass 1.
        parameters: The values of the other names in the expressions.
        operator: "caputo", "caputo-fabrizio" or "atangana-baleanu".
        time_scale: The time scale τ of the memory.
        convention: "printed" solves a non-singular operator as papers do, with a jump at the start.
        fractal: The fractal dimension K. Each right-hand side is multiplied by K t^(K-1).
        switch: For each time, the order from then on. Memory starts afresh there.
        slope: Initial derivatives by name, for an order above 1. By default, 0.
        history: States before t = 0 by name, as formulas of `t`. By default, their initial values.
        jumps: The times at which f is discontinuous. Those of `step(t - a)` are found unaided.
        method: "auto", "collocation" or "abm" (Adams-Bashforth-Moulton).
        step: A fixed step. By default, steps are refined until they meet `rtol`.
        rtol: The error allowed, relative to each state's peak. A FractbWarning tells if it is missed.
        corrections: The passes of ABM's corrector.

    Returns:
        The values at the times, with the method, its steps and its estimated error.

    Raises:
        SolverError: If there is no solution up to the last time.

    Examples:
        >>> solve({"y": "-k * y"}, {"y": 1}, [0, 1], order=0.5, parameters={"k": 1})["y"].round(5).tolist()
        [1.0, 0.42758]
    """
    values = dict(parameters or {})
    if callable(derivatives):
        if values:
            raise InputError(
                "Parameters go with expressions only. Bind them into the function f(t, y) instead."
            )
        count = 0 if isinstance(initial, Mapping) else _numbers(initial, "initial values").size
        names = tuple(initial) if isinstance(initial, Mapping) else tuple(f"y{i}" for i in range(count))
        code = _jitted_code(derivatives) if is_jitted(derivatives) else _code(derivatives)
        equations = Equations(names, (), (sympy.S.Zero,) * len(names), code=code)
    elif isinstance(derivatives, Mapping):
        equations = _parse(tuple((name, str(text)) for name, text in derivatives.items()), tuple(values))
    else:
        raise InputError(
            f'The derivatives are {derivatives!r}. Give a mapping such as {{"y": "-y"}}, or f(t, y).'
        )
    names, wanted = equations.states, _numbers(times, "times")
    if not 0 < wanted.size * max(len(names), 1) <= MAX_READINGS:
        raise InputError(f"There are {wanted.size:,} times. Ask for 1 to {MAX_READINGS:,} values in all.")
    start, instants = _by_state(initial, names, "initial values"), np.repeat(wanted, len(names))
    readout = Readout(np.tile(np.arange(len(names)), len(wanted)), instants, instants)
    orders = _by_state(1.0 if isinstance(order, str) else order, names, "orders")
    for each in orders:
        require_order(each, each, f"The order {each:g}")
    given: dict[str, object] = {"operator": operator, "time_scale": time_scale, "convention": convention}
    given |= {"fractal": fractal, "switch": switch, "slope": slope}
    whole = _operator(operator_options(given), order, orders, equations)
    if history:
        equations = _with_history(equations, history)
    task = Task(equations, readout, whole, tuple(_numbers(jumps, "jumps")))
    batch = Batch(start[None], _numbers(list(values.values()), "parameters")[None], orders[None])
    if callable(derivatives):
        _check_shape(derivatives, start)
    try:
        plan = choose_plan(task, batch, rtol, method, step, corrections=corrections)
        result = plan.run(batch)
    except InputError as error:
        if callable(derivatives) and error.__cause__:  # the caller's own exception, as it was raised
            raise error.__cause__ from None
        raise
    result.raise_if_failed()
    if not plan.error <= rtol:
        remedy = "Shorten the step or leave it to be chosen" if step else "Name any jumps in time"
        remedy += ', use the method "collocation"' if plan.method == "abm" else ""
        warnings.warn(
            f"The estimated error, {plan.error:.1e}, exceeds rtol = {rtol:g} after {plan.steps:,} steps of "
            f"{plan.method}. {remedy}, or raise rtol.",
            FractbWarning,
            stacklevel=2,
        )
    table = frozen(result.values.reshape(len(wanted), len(names)))
    return Solution(frozen(wanted), table, names, plan.method, plan.steps, plan.error)


def _operator(given: OperatorOptions, order: object, orders: Floats, equations: Equations) -> Operator:
    def number_for(name: str, setting: Setting, _: str) -> sympy.Expr:
        if not isinstance(setting.value, float):
            raise InputError(f"{name}: a solve takes a number here, not a formula or a prior.")
        if name.startswith("switch") and name.endswith("_order"):
            require_order(setting.value, setting.value, f"The order {setting.value:g} after a switch")
        return number(setting.value)

    found = revised(Operator(), given, equations.states, number_for)
    if isinstance(order, str):
        formula = parse_expression(order, [*equations.parameters, TIME.name], "The order")
        found = replace(found, variable_order=formula)
    all_orders = [*orders, *(later for _, later in found.switches)]
    found = replace(found, passes_one=any(each > 1 for each in all_orders))
    found.check(len(set(orders)) > 1, any(rate.has(ORDER) for rate in equations.derivatives))
    return replace(found, passes_one=bool(found.passes_one))


def _with_history(equations: Equations, history: Mapping[str, str | float]) -> Equations:
    if not lags_in(equations.derivatives):
        raise InputError("A history is for delays, and no expression has one. Remove it.")
    formulas = []
    for name, text in history.items():
        if name not in equations.states:
            raise InputError(
                f'The history names "{name}", which is no state. {suggestion(name, equations.states)}'
            )
        names = [*equations.parameters, TIME.name]
        formulas.append((name, parse_expression(str(text), names, f"The history of {name}")))
    return replace(equations, history=tuple(formulas))


def _code(function: RightHandSide, wrap: Callable[[Function], Function] = lambda given: given) -> UserCode:
    entry = PythonEntry(kind="system", function="f")
    return UserCode(entry, UserFunctions(wrap(lambda t, y, p: function(t, y))))


@lru_cache(maxsize=32)
def _jitted_code(function: RightHandSide) -> UserCode:
    import numba

    return _code(function, numba.njit)


def _check_shape(function: RightHandSide, initial: Floats) -> None:
    shape = np.shape(function(0.0, initial.copy()))
    if shape != initial.shape and (shape, len(initial)) != ((), 1):
        raise InputError(
            f"The right-hand side returned shape {shape} for {len(initial)} states. Return one number for "
            "each."
        )


@lru_cache(maxsize=128)
def _parse(derivatives: tuple[tuple[str, str], ...], parameters: tuple[str, ...]) -> Equations:
    states = tuple(name for name, _ in derivatives)
    known = [TIME.name, ORDER.name]
    for name in states + parameters:
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise InputError(f'"{name}" cannot be a name. Use letters, digits and _, starting with a letter.')
        if name in known:
            raise InputError(f'The name "{name}" is already taken. Choose another.')
        known.append(name)
    parsed = (parse_expression(text, known, f"The derivative of {name}") for name, text in derivatives)
    return Equations(states, parameters, tuple(lags_on_states(rate, states) for rate in parsed))


def _numbers(values: Any, what: str) -> Floats:
    try:
        numbers = np.atleast_1d(np.asarray(values, np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} are not all numbers: {error}.") from None
    if numbers.ndim > 1:
        raise InputError(f"The {what} have shape {numbers.shape}. Give a flat list.")
    if not np.isfinite(numbers).all():
        raise InputError(f"The {what} include {numbers[~np.isfinite(numbers)][0]}. Give finite numbers.")
    return numbers


def _by_state(values: ByState, names: tuple[str, ...], what: str) -> Floats:
    if isinstance(values, Mapping):
        for name in values:
            if name not in names:
                raise InputError(
                    f'The {what} name "{name}", which is no state. {suggestion(str(name), names)}'
                )
        missing = [name for name in names if name not in values]
        if missing:
            raise InputError(f"The {what} leave out {', '.join(missing)}. Give one for each state.")
        values = [values[name] for name in names]
    numbers = _numbers(values, what)
    if len(numbers) not in (1, len(names)):
        raise InputError(
            f"There are {len(numbers)} {what} for {len(names)} states. Give one, or one for each."
        )
    return np.broadcast_to(numbers, len(names))
