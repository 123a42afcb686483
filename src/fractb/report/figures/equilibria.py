"""Bifurcation diagrams and phase portraits."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractb.analysis.bifurcation.diagram import EquilibriumPoint
from fractb.analysis.bifurcation.wording import VERDICTS
from fractb.analysis.paths.phase import Portrait, head_counts, infectious
from fractb.analysis.result import Analysis
from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.report import style

_BRANCHES: dict[bool | None, dict[str, Any]] = {
    True: {"color": style.BLUE, "linestyle": "-"},
    False: {"color": style.VERMILION, "linestyle": "--"},
    None: {"color": style.GREY, "linestyle": ":"},
}


def bifurcation_figure(
    analysis: Analysis, columns: Sequence[str] = (), *, against_r0: bool = False, width: float = style.WIDTH
) -> Figure:
    """The sum of `columns`, by default the infectious, at equilibrium. Labelled artists make the legend."""
    found, model = analysis.bifurcation, analysis.subject.written
    assert found is not None
    if not found.stretches:
        raise InputError(f"{model.name} has no equilibrium for {found.parameter} in that range.")
    if against_r0 and not np.nanstd([r0 for stretch in found.stretches for r0 in stretch.r0] or [0]) > 1e-9:
        raise InputError(f"R0 does not change with {found.parameter}, so it cannot be the axis.")
    whole = model.base or model
    columns = list(columns or infectious(whole) or list(whole.compartments)[:1])

    def height(states: Any) -> Floats:
        return head_counts(model, columns, np.array(list(states.values())).reshape(len(states), -1)).sum(
            axis=0
        )

    def mark(points: Sequence[EquilibriumPoint], label: str, marker: str, fill: str) -> None:
        if points:
            x = [point.r0 if against_r0 else point.value for point in points]
            y = [height(point.state)[0] for point in points]
            axes.plot(
                x, y, marker, color=style.INK, markerfacecolor=fill, markersize=6, label=label, zorder=4
            )

    figure, axes = style.new_axes(width, 3.9)
    for stretch in sorted(found.stretches, key=lambda stretch: not stretch.stable):
        x = stretch.r0 if against_r0 else stretch.values
        label = _once(axes, VERDICTS[stretch.stable])
        axes.plot(x, height(stretch.states), linewidth=2, label=label, **_BRANCHES[stretch.stable])
    mark(found.thresholds, f"R0 = 1{f', {found.direction}' if found.direction else ''}", "s", "white")
    mark(found.folds, "fold", "o", style.INK)
    mark(found.oscillations, "oscillation sets in", "D", style.ORANGE)
    total = " + ".join(columns) if len(columns) <= 6 else f"{columns[0]} + ... + {columns[-1]}"
    axes.set(xlabel="R0" if against_r0 else found.parameter, ylabel=f"{total} at equilibrium")
    axes.margins(x=0.01)
    return figure


def phase_figure(portrait: Portrait, width: float = style.WIDTH) -> Figure:
    """Each trajectory starts at a dot and runs as its arrow points."""
    figure = style.new_figure(width, 4.6 if len(portrait.columns) == 2 else 5.4)
    if len(portrait.columns) == 2:
        axes = style.style_axes(figure.add_subplot())
    else:
        axes = figure.add_subplot(projection="3d")
        axes.set_box_aspect(None, zoom=0.85)
        axes.locator_params(nbins=5)
    spans = np.ptp(portrait.curves.reshape(-1, len(portrait.columns)), axis=0).clip(1e-300)
    for index, (order, curves) in enumerate(zip(portrait.orders, portrait.curves, strict=True)):
        line: dict[str, Any] = style.line_style(index) | {"linewidth": 1.1}
        for curve in curves:
            axes.plot(*curve.T, label=_once(axes, f"ϑ = {order:g}"), **line)
            axes.plot(*curve[:1].T, "o", color=line["color"], markersize=3)
            if len(portrait.columns) == 2:
                _arrow(axes, curve, spans, line["color"])
    for place, stable in portrait.equilibria:
        label = _once(axes, "equilibrium" if stable is None else f"{VERDICTS[stable]} equilibrium")
        fill = style.INK if stable else "white"
        axes.plot(
            *place[:, None], "o", color=style.INK, markerfacecolor=fill, markersize=7, label=label, zorder=5
        )
    for letter, name in zip("xyz", portrait.columns, strict=False):
        described = (
            portrait.model.compartments[name].description if name in portrait.model.compartments else ""
        )
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(textwrap.shorten(f"{name}: {described}", 45) if described else name)
        axis.set_major_formatter(style.ShortNumbers())
    return figure


def _once(axes: Axes, label: str) -> str | None:
    return None if label in axes.get_legend_handles_labels()[1] else label


def _arrow(axes: Axes, curve: Floats, spans: Floats, colour: str) -> None:
    travelled = np.cumsum(np.hypot(*(np.diff(curve, axis=0) / spans).T))
    if travelled[-1] > 0.05:
        at = int(np.searchsorted(travelled, min(0.25, travelled[-1] / 2)))
        look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(curve[at + 1]), tuple(curve[at]), arrowprops=look | {"mutation_scale": 14})
