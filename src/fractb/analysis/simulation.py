"""A model's trajectories at given values."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fractb.analysis.setting import ModelLike, Values, checked_orders, chosen, positive, prepared
from fractb.arrays import Floats, frozen
from fractb.data.csvtext import csv_text, number_text
from fractb.errors import FractbWarning, InputError, SolverError
from fractb.models.model import Model
from fractb.solvers.planning import Plan, choose_plan
from fractb.solvers.task import Batch, Readout, Task

if TYPE_CHECKING:
    import pandas as pd

MAX_VALUES = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`values` is (orders, times, columns). `simulation["I"]` is one column, (orders, times)."""

    model: Model
    orders: tuple[float, ...]
    times: Floats
    columns: tuple[str, ...]
    values: Floats
    method: str
    steps: int
    error: float  # estimated, relative to each column's peak

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, :, self.columns.index(chosen("column", name, self.columns))]

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self.model.name} to t = {self.times[-1]:g} at order "
            f"{', '.join(f'{order:g}' for order in self.orders)}: {self.model.operator}, {self.method}, "
            f"{self.steps} steps, error {self.error:.1g}>"
        )

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=12, index=False)

    def _table(self) -> Floats:
        orders, times = np.meshgrid(self.orders, self.times, indexing="ij")
        return np.column_stack([orders.ravel(), times.ravel(), self.values.reshape(orders.size, -1)])

    def to_frame(self) -> "pd.DataFrame":
        """Columns `order`, `time` and then the compartments."""
        import pandas as pd

        return pd.DataFrame(self._table(), columns=["order", "time", *self.columns])

    def to_csv(self) -> str:
        return csv_text(
            ["order", "time", *self.columns], (map(number_text, r) for r in self._table().tolist())
        )


def simulate(
    model: ModelLike,
    order: float | Sequence[float] = 1.0,
    *,
    until: float = 20.0,
    every: float | None = None,
    times: ArrayLike | None = None,
    values: Values | None = None,
    observe: Sequence[str] = (),
    operator: str | None = None,
    time_scale: float | None = None,
    method: str = "auto",
    step: float | None = None,
    rtol: float = 1e-6,
) -> Simulation:
    """Solve a model at one order or several.

    Results are given from 0 to `until` at intervals of `every` (by default a hundredth), or else at `times`.
    `values` sets parameters and initial values. `observe` adds named flows and definitions, as their values
    at each instant. Steps are chosen to keep the error within `rtol` of each column's peak, unless `step`
    fixes them.
    """
    model, orders = prepared(model, values, operator, time_scale), checked_orders(order)
    columns = tuple(
        dict.fromkeys([*model.compartments, *([observe] if isinstance(observe, str) else observe)])
    )
    wanted = output_times(until, every) if times is None else np.atleast_1d(np.asarray(times, float))
    labels = [f"At order {order:g}" for order in orders]
    solved, plan = trajectories(
        model, {}, np.array(orders), wanted, columns, labels, method=method, step=step, rtol=rtol
    )
    _warn_if_negative(model, solved, wanted, max(10 * plan.error, rtol))
    return Simulation(
        model, orders, frozen(wanted), columns, frozen(solved), plan.method, plan.steps, plan.error
    )


def output_times(until: float, every: float | None) -> Floats:
    until = positive("end time", until)
    every = until / 100 if every is None else positive("interval between results", every)
    if until / every > MAX_VALUES:
        raise InputError(
            f"Results every {every:g} up to {until:g} pass the limit of {MAX_VALUES:,} values. Space them wider."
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
    """(rows, times, columns), for rows that differ in their order or in `varied`. `labels` name them in errors."""
    count = len(orders) * times.size * len(columns)
    if times.ndim != 1 or not 0 < count <= MAX_VALUES:
        raise InputError(
            f"That asks for {count:,} values. Give a list of times that yields 1 to {MAX_VALUES:,}."
        )
    known, states = list(model.observables), list(model.compartments)
    extra = [chosen("compartment, flow or definition", name, known) for name in columns if name not in states]
    places = [[*states, *extra].index(name) for name in columns]
    instants = np.repeat(times, len(places))
    task = Task(
        model.equations(model.observables[name].expression for name in extra),
        Readout(np.tile(places, len(times)), instants, instants),
        model.operator,
        model.time_scale,
    )
    resolved = model.resolve(varied, orders)
    table = np.column_stack([resolved[name] for name in model.quantities])
    batch = Batch(table[:, len(model.parameters) :], table[:, : len(model.parameters)], orders)
    try:
        plan = choose_plan(task, batch, rtol, method, step)
    except SolverError as error:
        raise SolverError(f"{labels[0]}, {model.name} cannot be solved. {error}") from None
    result = plan.run(batch)
    for row in np.flatnonzero(result.status):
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
    return result.values.reshape(len(orders), len(times), len(places)), plan


def _warn_if_negative(model: Model, solved: Floats, times: Floats, tolerance: float) -> None:
    states = solved[:, :, : len(model.compartments)]
    negative = (states < -min(tolerance, 0.01) * np.abs(states).max(axis=1, keepdims=True)).any(axis=0)
    if negative.any():
        names = [name for name, found in zip(model.compartments, negative.any(axis=0), strict=True) if found]
        warnings.warn(
            f"{', '.join(names)} of {model.name} falls below zero by t = {times[negative.any(axis=1)].min():g}. "
            "Run `fractb analyze` to see whether the model keeps compartments non-negative.",
            FractbWarning,
            stacklevel=3,
        )
