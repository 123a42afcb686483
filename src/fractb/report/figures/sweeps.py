"""Figures of simulations, series and sweeps."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from fractb.analysis.paths.series import SeriesSolution
from fractb.analysis.paths.simulation import Simulation
from fractb.analysis.paths.sweeps import R0Grid, Sweep
from fractb.analysis.result import Analysis
from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.models.model import Model
from fractb.report import style


def orders_figure(simulation: Simulation, columns: Sequence[str] = ()) -> Figure:
    """A panel for each column, by default all, with a curve for each order."""
    model, columns = simulation.model, columns or simulation.columns
    curves = np.stack([simulation[name] for name in columns], axis=2)
    labels = ["The model's orders" if math.isnan(order) else f"ϑ = {order:g}" for order in simulation.orders]
    return curves_figure(
        model, simulation.times, curves, columns, labels, f"{model.name}, {model.operator.label} operator"
    )


def sweep_figure(sweep: Sweep) -> Figure:
    labels = [f"{sweep.name} = {level:.4g}" for level in sweep.levels]
    order = f"order {sweep.order:g}" if sweep.model.operator.variable_order is None else "a variable order"
    title = f"{sweep.model.name} as {sweep.name} varies, at {order}"
    return curves_figure(sweep.model, sweep.times, sweep.curves, sweep.columns, labels, title)


def together_figure(simulation: Simulation) -> Figure:
    """Every column on one pair of axes, at the first order."""
    model = simulation.model
    figure, axes = style.new_axes()
    for index, name in enumerate(simulation.columns):
        axes.plot(simulation.times, simulation[name][0], **style.line_style(index))
    axes.set(xlabel=f"Time ({model.time_unit}s)", ylabel="People")
    _finish(figure, axes, simulation.columns, f"{model.name} at order {simulation.orders[0]:g}")
    return figure


def series_figure(series: SeriesSolution, simulation: Simulation) -> Figure:
    """A truncated series against the numerical solution, shaded where it can no longer be trusted."""
    model, times = series.model, simulation.times
    curves = np.stack([simulation.values[0], series(times, warn=False)])
    reach = f"is unreliable after t = {series.valid_until:.3g} (shaded)"
    if series.valid_until >= times[-1]:
        reach = "holds throughout"
    elif series.valid_until == 0:
        reach = "is unreliable from the start"
    title = f"{model.name} at order {series.order:g}: the series {reach}"
    labels = ["numerical solution", f"{len(series.components)}-term series"]
    figure = curves_figure(model, times, curves, list(model.compartments), labels, title)
    for axes, exact in zip(figure.axes, simulation.values[0].T, strict=True):
        margin = 0.5 * (np.ptp(exact) or 1.0)
        axes.set_ylim(exact.min() - margin, exact.max() + margin)
        if series.valid_until < times[-1]:
            axes.axvspan(series.valid_until, times[-1], color=style.GREY, alpha=0.12, linewidth=0)
    return figure


def curves_figure(
    model: Model, times: Floats, curves: Floats, columns: Sequence[str], labels: Sequence[str], title: str
) -> Figure:
    """`curves` is (labels, times, columns)."""
    across = 2 if len(columns) in (2, 4) else 3 if len(columns) <= 12 else 5
    figure, panels = style.new_panels(len(columns), across)
    for place, (axes, name) in enumerate(zip(panels, columns, strict=True)):
        for index, curve in enumerate(curves[:, :, place]):
            axes.plot(times, curve, **style.line_style(index))
        described = model.compartments[name].description if name in model.compartments else ""
        heading = f"{name}: {described}" if described else name
        axes.set_title(textwrap.fill(heading, 78 // min(across, len(columns), 3), max_lines=2), fontsize=9)
        axes.margins(x=0)
        if name not in model.compartments:
            axes.set_ylabel(f"People a {model.time_unit}" if model.observables[name].is_flow else "Value")
        elif place % across == 0 or columns[place - 1] not in model.compartments:
            axes.set_ylabel("People")
        if place >= len(columns) - across:
            axes.set_xlabel(f"Time ({model.time_unit}s)")
    _finish(figure, panels[0], labels, title)
    return figure


def _finish(figure: Figure, axes: Axes, labels: Sequence[str], title: str) -> None:
    rows = math.ceil(len(labels) / max(1, 88 // (max(map(len, labels)) + 6)))
    across = math.ceil(len(labels) / rows)
    figure.legend(axes.lines, labels, loc="outside lower center", ncols=across, frameon=False, fontsize=9)
    figure.suptitle(textwrap.shorten(title, 90), fontsize=11)


def r0_figure(grid: R0Grid, *, surface: bool = False) -> Figure:
    """R0 over two parameters, as filled contours or a surface, with the threshold R0 = 1 marked."""
    figure, r0 = style.new_figure(6.4, 4.8), np.ma.masked_invalid(grid.r0)
    crosses = r0.min() < 1 < r0.max()
    if surface:
        axes = figure.add_subplot(projection="3d", computed_zorder=False)
        x, y = np.meshgrid(grid.x, grid.y)
        filled = axes.plot_surface(x, y, grid.r0, cmap=style.COLOUR_MAP, linewidth=0, antialiased=False)
        rises = [np.ma.mean(np.ma.diff(r0, axis=axis)) > 0 for axis in (1, 0)]
        axes.view_init(25, {(1, 1): -125, (1, 0): 125, (0, 1): -55, (0, 0): 55}[rises[0], rises[1]])
        axes.set_box_aspect(None, zoom=0.88)
        axes.set_zlabel("R0")
        axes.locator_params(nbins=5)
    else:
        axes = style.style_axes(figure.add_subplot())  # type: ignore[assignment]
        filled = axes.contourf(grid.x, grid.y, r0, levels=14, cmap=style.COLOUR_MAP)
        if grid.x[0] <= grid.own[0] <= grid.x[-1] and grid.y[0] <= grid.own[1] <= grid.y[-1]:
            axes.plot(
                *grid.own,
                "o",
                color="white",
                markeredgecolor=style.BLACK,
                clip_on=False,
                zorder=5,
                label="the model's values",
            )
    if crosses:
        line = axes.contour(grid.x, grid.y, r0, levels=[1], colors=style.VERMILION, linewidths=2)
        line.set_path_effects([withStroke(linewidth=3.5, foreground="white")])
        axes.plot([], [], color=style.VERMILION, linewidth=2, label="R0 = 1")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    for label, name in zip((axes.set_xlabel, axes.set_ylabel), grid.names, strict=True):
        described = grid.model.quantities[name].description if name != "order" and not surface else ""
        label(textwrap.shorten(f"{name}: {described}", 60) if described else name)
    figure.colorbar(filled, ax=axes, label="R0", shrink=0.7 if surface else 1.0)
    figure.suptitle(f"R0 of {grid.model.name}", fontsize=11)
    return figure


def elasticities_figure(analysis: Analysis, width: float = style.WIDTH) -> Figure:
    """The 40 largest sensitivity indices of R0."""
    model, indices = analysis.model, analysis.elasticities
    if indices is None:
        raise InputError(" ".join(["Sensitivity indices need an R0 above 0.", *analysis.notes[:1]]))
    names = sorted(filter(indices.get, indices), key=lambda name: round(abs(indices[name]), 8))[-40:]
    figure, axes = style.new_axes(width, 1.3 + 0.24 * len(names))
    colours = [style.VERMILION if indices[name] > 0 else style.BLUE for name in names]
    axes.barh(range(len(names)), [indices[name] for name in names], color=colours)
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    axes.set_xlabel("Change in R0 for a 1% rise in the parameter (%)")
    figure.suptitle(f"Sensitivity of R0 in {model}", fontsize=11)
    return figure
