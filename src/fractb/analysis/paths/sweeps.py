"""A model's behaviour as one or two of its values vary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fractb.analysis.arguments import checked_orders
from fractb.analysis.equilibria.waiting import exact_for_r0
from fractb.analysis.paths.simulation import output_times, trajectories
from fractb.analysis.r0.next_generation import reproduction_number, why_no_r0
from fractb.arrays import Floats, frozen
from fractb.errors import InputError
from fractb.models.formulas.spelling import respelled, spelled
from fractb.models.model import Model

MAX_CURVES = 24
MAX_GRID = 250_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """`curves` is (levels, times, columns)."""

    model: Model
    order: float
    name: str
    levels: Floats
    times: Floats
    columns: tuple[str, ...]
    curves: Floats


@dataclass(frozen=True, eq=False)
class R0Grid:
    """`r0` is (y, x), and NaN where it is undefined. `own` is the model's own point."""

    model: Model
    names: tuple[str, str]
    x: Floats
    y: Floats
    r0: Floats
    own: tuple[float, float]


def sweep(
    model: Model,
    name: str,
    levels: ArrayLike,
    columns: Sequence[str] = (),
    order: float = 1.0,
    until: float = 20.0,
) -> Sweep:
    """Trajectories of `columns`, by default the infected, for each level of a parameter or initial value."""
    name = spelled(name, model.quantities)
    if name == "order":
        raise InputError("A sweep is at one order. To compare orders, use: fractb plot orders")
    (order,), levels = checked_orders(order), _levels(model, name, levels)
    if len(levels) > MAX_CURVES:
        raise InputError(
            f"{len(levels)} levels of {name} are too many to tell apart. Give up to {MAX_CURVES}."
        )
    columns = tuple(columns or model.written.infected or model.written.compartments)
    times = output_times(until, until / 400)
    labels = [f"With {name} = {level:g}" for level in levels]
    curves = trajectories(
        model, {name: levels}, np.full(len(levels), order), times, columns, labels, rtol=1e-5
    )[0]
    return Sweep(model.written, order, name, frozen(levels), frozen(times), columns, frozen(curves))


def r0_grid(model: Model, axes: Mapping[str, ArrayLike], order: float = 1.0) -> R0Grid:
    """R0 over two parameters, either of which may be `order`. What is derived from them follows them."""
    reason = why_no_r0(model)
    if reason:
        raise InputError(reason)
    if len(axes) != 2:
        raise InputError(f"A map of R0 needs two different parameters, not {len(axes)}.")
    model = exact_for_r0(model)
    axes = respelled(axes, [*model.quantities, "order"])
    (order,), (first, second) = checked_orders(order), axes
    x, y = (_levels(model, name, levels) for name, levels in axes.items())
    if min(len(set(x)), len(set(y))) < 2 or x.size * y.size > MAX_GRID:
        raise InputError(f"A map of R0 needs two or more levels each way and at most {MAX_GRID:,} points.")
    x, y = np.unique(x), np.unique(y)
    r0 = np.empty((len(y), len(x)))
    for row, level in zip(r0, y, strict=True):
        varied = {first: x, second: np.full(len(x), level)}
        orders = varied.pop("order", np.array(order))
        checked_orders([orders.min(), orders.max()])
        row[:] = reproduction_number(model, model.resolve(varied, orders), orders)
    if np.isnan(r0).all():
        raise InputError(f"R0 is undefined all over those ranges of {first} and {second}. Choose others.")
    own = model.resolve(order=order) | {"order": np.array(order)}
    return R0Grid(
        model, (first, second), frozen(x), frozen(y), frozen(r0), (float(own[first]), float(own[second]))
    )


def _levels(model: Model, name: str, levels: ArrayLike) -> Floats:
    listed = np.asarray(levels, float).ravel()
    if not listed.size or not np.isfinite(listed).all():
        raise InputError(f"The levels of {name} must be one or more finite numbers.")
    if name in model.written.compartments and listed.min() < 0:
        raise InputError(f"{name} cannot start at {listed.min():g}. A compartment cannot be negative.")
    return listed
