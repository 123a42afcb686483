"""A model's trajectories at given values."""

import html
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fractb.analysis.arguments import ModelLike, Values, chosen, positive, prepared, system_orders
from fractb.analysis.field import Field, ParameterSets
from fractb.analysis.paths.unequal import imbalance_caution
from fractb.analysis.paths.waiting import checked_wait_error
from fractb.arrays import Floats, frozen
from fractb.errors import FractbWarning, InputError, SolverError
from fractb.models.model import Model
from fractb.models.operator.applying import with_operator_checked
from fractb.models.operator.definition import operator_options
from fractb.models.operator.orders import order_columns, state_orders
from fractb.models.strata.selection import with_observed
from fractb.models.waiting.modes import check_flow_orders, require_ordinary_system
from fractb.solvers.kernels.weights import integral_form
from fractb.solvers.planning import Plan, choose_plan
from fractb.solvers.poles import refuse_poles
from fractb.solvers.task import Batch, Readout, Task
from fractb.text import csv_text, number_text

if TYPE_CHECKING:
    import pandas as pd

MAX_VALUES = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` returns. `simulation["I"]` is one column, (orders, times), and `to_frame` is a table.

    `values` is (orders, times, columns).
    """

    model: Model
    orders: tuple[float, ...]  # NaN where it varies, or compartments have their own
    times: Floats
    columns: tuple[str, ...]
    values: Floats
    method: str
    steps: int
    error: float  # estimated, relative to each column's peak
    wait_error: float | None = None  # likewise, of the modes that carry a flow with its own order

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, :, self.columns.index(chosen("column", name, self.columns))]

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self.model.name} to t = {self.times[-1]:g} at order "
            f"{', '.join(f'{order:g}' for order in self.orders)}: {self.model.operator.label}, "
            f"{self.method}, {self.steps} steps, error {self.error:.1g}"
            f"{'' if self.wait_error is None else f', error of the waits {self.wait_error:.1g}'}>"
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{self.to_frame().to_html(max_rows=12, index=False)}"

    def _table(self) -> Floats:
        orders, times = np.meshgrid(self.orders, self.times, indexing="ij")
        return np.column_stack([orders.ravel(), times.ravel(), self.values.reshape(orders.size, -1)])

    def to_frame(self) -> "pd.DataFrame":
        """Columns `order`, `time` and then the compartments."""
        import pandas as pd

        return pd.DataFrame(self._table(), columns=["order", "time", *self.columns])

    def to_csv(self) -> str:
        """The text that `fractb simulate` prints."""
        rows = ([number_text(value) or "nan" for value in row] for row in self._table().tolist())
        return csv_text(["order", "time", *self.columns], rows)


def simulate(
    model: ModelLike,
    order: float | Sequence[float] | Mapping[str, float] | str | None = None,
    *,
    until: float = 20.0,
    every: float | None = None,
    times: ArrayLike | None = None,
    values: Values | None = None,
    observe: Sequence[str] = (),
    operator: str | None = None,
    time_scale: float | None = None,
    convention: str | None = None,
    fractal: float | None = None,
    switch: Mapping[float, float] | Sequence[str] | str | None = None,
    slope: Mapping[str, float] | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float = 1e-6,
) -> Simulation:
    """Solve a model at one order or several.

    Args:
        model: A built-in model's name, a model file, a loaded model or a `System`. A run, or its folder, is
            solved at its estimates, by default to the end of its data.
        order: One fractional order or several, each above 0 and at most 2, or a formula of `t`. A mapping
            gives compartments their own, and the rest 1. By default it is 1, unless the model file has a
            formula or an order above 1.
        until: The last time, in the model's time unit. The first is 0.
        every: The interval between results. By default, a hundredth of `until`.
        times: The times of the results, in place of `until` and `every`.
        values: Parameters and initial values to set, as numbers or formulas.
        observe: Named flows and definitions to add as columns, each as its value at the instant.
        operator: "caputo", "caputo-fabrizio" or "atangana-baleanu". By default, the model's.
        time_scale: The time scale τ of the memory. By default, the model's.
        convention: "printed" solves a non-singular operator as papers do, with a jump at the start.
        fractal: The fractal dimension K. Each right-hand side is multiplied by K t^(K-1).
        switch: For each time, the order from then on. Memory starts afresh there.
        slope: Initial derivatives by compartment, for an order above 1. By default, 0.
        method: "auto", "collocation" or "abm" (Adams-Bashforth-Moulton).
        step: A fixed step for the solver. By default, steps are chosen to meet `rtol`.
        rtol: The error allowed, relative to each column's peak.

    Returns:
        The values by order, time and column. `to_frame()` gives a table.

    Examples:
        >>> simulate("sitr", [0.8, 1], until=10, every=1)["I"].shape
        (2, 11)
    """
    given: dict[str, object] = {"operator": operator, "time_scale": time_scale, "convention": convention}
    given |= {"fractal": fractal, "switch": switch, "slope": slope}
    model = prepared(model, values, operator_options(given), order)
    own = model.operator.variable_order is not None or order_columns(model) is not None
    orders = system_orders(model, order)
    model = with_observed(model, [observe] if isinstance(observe, str) else observe, "observe")
    columns = tuple(
        dict.fromkeys([*model.written.compartments, *([observe] if isinstance(observe, str) else observe)])
    )
    wanted = output_times(until, every) if times is None else np.atleast_1d(np.asarray(times, float))
    labels = ["At these orders" if own else f"At order {order:g}" for order in orders]
    solved, plan = trajectories(
        model, {}, np.array(orders), wanted, columns, labels, method=method, step=step, rtol=rtol
    )
    batch = _batch(model, {}, np.array(orders))
    wait_error = checked_wait_error(model, plan, batch)
    caution = imbalance_caution(plan.scheme.task, model, batch)
    if caution:
        warnings.warn(caution, FractbWarning, stacklevel=2)
    if model.operator.is_printed or (model.operator.fractal is not None and model.operator.kind != "caputo"):
        warnings.warn(" ".join(model.operator.sentences()), FractbWarning, stacklevel=2)
    if not model.code:
        _warn_if_ill_posed(model, orders)
        _warn_if_negative(model.written, solved, wanted, max(10 * plan.error, rtol))
    orders = (math.nan,) if own else orders
    return Simulation(
        model.written, orders, frozen(wanted), columns, frozen(solved), plan.method, plan.steps, plan.error,
        wait_error,
    )  # fmt: skip


def output_times(until: float, every: float | None) -> Floats:
    until = positive("end time", until)
    every = until / 100 if every is None else positive("interval between results", every)
    if until / every > MAX_VALUES:
        raise InputError(
            f"Results every {every:g} up to {until:g} pass the limit of {MAX_VALUES:,}. Space them wider."
        )
    count = math.ceil(until / every * (1 - 1e-12))
    return np.array([*(float(f"{index * every:.14g}") for index in range(count)), until])


def trajectories(
    model: Model,
    varied: Mapping[str, Floats],
    orders: Floats,
    times: Floats,
    columns: Sequence[str],
    labels: Sequence[str],
    *,
    method: str = "auto",
    step: float | None = None,
    rtol: float = 1e-6,
) -> tuple[Floats, Plan]:
    """(rows, times, columns), for rows that differ in order or in `varied`. `labels` are for errors."""
    count = len(orders) * times.size * len(columns)
    if times.ndim != 1 or not 0 < count <= MAX_VALUES:
        raise InputError(
            f"That asks for {count:,} values. Give a list of times that yields 1 to {MAX_VALUES:,}."
        )
    if model.is_simulator:
        raise InputError(f"{model.name} is a Simulator, with no equations to solve. Call its function.")
    require_ordinary_system(model, orders)
    model = with_operator_checked(model, orders.max())
    known, states = list(model.observables), list(model.compartments)
    extra = [chosen("compartment, flow or definition", name, known) for name in columns if name not in states]
    places = [[*states, *extra].index(name) for name in columns]
    instants = np.repeat(times, len(places))
    task = Task(
        model.equations(model.observables[name].expression for name in extra),
        Readout(np.tile(places, len(times)), instants, instants),
        model.operator,
        model.code.entry.jumps if model.code else (),
        rates=model.rates,
        flow_outputs=tuple(place for place, name in enumerate(extra) if model.observables[name].is_flow),
    )
    batch = _batch(model, varied, orders)
    for row in range(len(batch)):
        refuse_poles(task, batch.take(slice(row, row + 1)), method)
    try:
        plan = choose_plan(task, batch, rtol, method, step)
    except SolverError as error:
        raise SolverError(f"{labels[0]}, {model.name} cannot be solved. {error}") from None
    result = plan.run(batch)
    for row in np.flatnonzero(result.status).tolist():
        raise SolverError(f"{labels[row]}, {model.name} cannot be solved. {result.failure(row)}")
    if not plan.error <= rtol:
        remedy = (
            "Shorten the step, or leave it to be chosen." if step else "Loosen rtol or try another method."
        )
        warnings.warn(
            f"The estimated error is {plan.error:.2g} of the peak, above the tolerance of {rtol:g}. {remedy}",
            FractbWarning,
            stacklevel=3,
        )
    solved = result.values.reshape(len(orders), len(times), len(places))
    if model.operator.fractal is not None:  # the solver leaves a flow at t = 0 without its weight
        dimension = model.resolve(varied, orders)["fractal"][:, None, None]
        is_weighed = (times == 0)[:, None] & [model.observables[name].is_flow for name in columns]
        with np.errstate(all="ignore"):
            solved = np.where(is_weighed & (solved != 0), solved * 0.0 ** (dimension - 1), solved)
    return solved, plan


def _batch(model: Model, varied: Mapping[str, Floats], orders: Floats) -> Batch:
    resolved = model.resolve(varied, orders)
    check_flow_orders(model, resolved)
    table = np.column_stack([resolved[name] for name in model.quantities])
    parameters, initial = np.split(table, [len(model.parameters)], axis=1)
    return Batch(initial, parameters, state_orders(model, parameters, orders))


@np.errstate(all="ignore")
def _warn_if_ill_posed(model: Model, orders: Sequence[float]) -> None:
    """Past the order at which 1 - (1 - ϑ) τ J is singular, a solution exists but growth turns into decay."""
    for order in orders:
        instant = integral_form(model.operator, order).instant
        if not instant:
            continue
        rows = ParameterSets.of(model, model.resolve(order=order), order, 0.0)
        field, columns = Field(model, list(model.derivatives.values())), np.arange(len(model.compartments))
        roots = np.linalg.eigvals(np.nan_to_num(field.linearise(rows.initial, rows.constants, columns)[1][0]))
        growth = roots.real[roots.imag == 0].max(initial=0)
        if instant * growth > 1:
            warnings.warn(
                f"At order {order:g}, the {model.operator.kind} operator turns an initial growth rate of "
                f"{growth:.3g} a {model.time_unit} into decay, so the result means little. Raise the order "
                f"above {1 - 1 / (growth * model.operator.time_scale):.3g} or shorten the time scale.",
                FractbWarning,
                stacklevel=4,
            )


def _warn_if_negative(model: Model, solved: Floats, times: Floats, tolerance: float) -> None:
    states = solved[:, :, : len(model.compartments)]
    negative = (states < -min(tolerance, 0.01) * np.abs(states).max(axis=1, keepdims=True)).any(axis=0)
    if negative.any():
        names = [name for name, found in zip(model.compartments, negative.any(axis=0), strict=True) if found]
        warnings.warn(
            f"By t = {times[negative.any(axis=1)].min():g}, {model.name} is negative in {', '.join(names)}. "
            "Run `fractb analyze` to see whether the model keeps compartments non-negative.",
            FractbWarning,
            stacklevel=3,
        )
