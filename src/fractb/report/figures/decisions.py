"""Figures of interventions' value for money, and of optimal controls."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fractb.decisions.control.optimum import Optimum
from fractb.report import style
from fractb.report.figures.legend import labelled
from fractb.report.figures.panel import PeriodAxis, floats, log_ticks, panel
from fractb.report.figures.timelines import from_zero
from fractb.results.decisions import Decisions, Option

_MARKERS = "osD^"


def _line(decisions: Decisions, option: Option) -> dict[str, Any]:
    """One look for an option in every figure."""
    place = decisions.options.index(option) - 1
    look = style.line_style(place) if place >= 0 else {"color": style.GREY, "linewidth": 1.5}
    return look | {"label": labelled(option.name)}


def plane(decisions: Decisions, width: float) -> Figure:
    """Each option's draws and their mean, with the frontier through the means."""
    figure, axes = panel(
        width, "DALYs averted", f"Net cost ({decisions.money})", height=min(3.8, width * 0.75)
    )
    axes.axhline(0, color=style.GREY, lw=0.7)
    frontier = sorted((o.dalys.mean, o.net_cost.mean) for o in decisions.options if o.status == "frontier")
    axes.plot(*zip(*frontier, strict=True), color=style.INK, lw=1, label="Frontier", zorder=3)
    for place, option in enumerate(decisions.options[1:]):
        look, marker = _line(decisions, option), _MARKERS[place // len(style.COLOURS) % len(_MARKERS)]
        colour, is_best = look["color"], option.status == "frontier"
        draws = (floats(option.points[key]) for key in ("dalys", "net_cost"))
        axes.plot(*draws, marker, ms=2.2, mew=0, color=colour, alpha=0.3)
        axes.plot(
            option.dalys.mean,
            option.net_cost.mean,
            marker,
            ms=7,
            mew=1.6,
            color=colour,
            mfc=colour if is_best else "white",
            label=look["label"] + (" (dominated)" if not is_best else ""),
            zorder=4,
        )
    reach = np.quantile(np.concatenate([floats(o.points["dalys"]) for o in decisions.options]), 0.99)
    right = 1.1 * max(reach, frontier[-1][0])
    if right > 0:
        axes.set_xlim(min(0, *(o.dalys.lower for o in decisions.options)) - 0.02 * right, right)
    return figure


def acceptability(decisions: Decisions, width: float) -> Figure:
    across = f"Worth of a DALY ({decisions.money})"
    figure, axes = panel(width, across, "Chance of being the best option (%)")
    thresholds = floats(decisions.thresholds)
    for option in decisions.options:
        chances = 100 * floats(option.acceptability)
        if chances.max() >= 1:
            axes.plot(thresholds, chances, **_line(decisions, option))
    axes.set(xscale="log", xlim=thresholds[[0, -1]], ylim=(-2, 102))
    log_ticks(axes.xaxis, thresholds[0], thresholds[-1], 6)
    return figure


def cases(timeline: PeriodAxis, decisions: Decisions, width: float) -> Figure:
    figure, axes = timeline.panel(width, "New cases in each period, median")
    times = timeline.middles(decisions.periods)
    for option in decisions.options:
        axes.plot(times, floats(option.cases_by_period), **_line(decisions, option))
    from_zero(axes, *(option.cases_by_period for option in decisions.options))
    timeline.mark(axes, width)
    return figure


def control_figure(optimum: Optimum) -> Figure:
    """A panel for each control and each path, a colour for each order, and dots for no control."""
    model, first, axis = optimum.model, optimum.schedules[0], optimum.axis
    count = len(first.controls) + len(first.paths)
    across = 2 if count in (2, 4) else 3 if count <= 12 else 5
    figure, panels = style.new_panels(count, across)
    times, path_times = (axis.years(t) if axis.calendar else t for t in (optimum.time, optimum.path_time))
    keys = []
    for index, schedule in enumerate(optimum.schedules):
        colour = style.COLOURS[index % len(style.COLOURS)]
        for axes, levels in zip(panels, schedule.controls.values(), strict=False):
            axes.plot(times, levels, color=colour, lw=1.6)
        for axes, name in zip(panels[len(first.controls) :], first.paths, strict=True):
            axes.plot(path_times, schedule.paths[name], color=colour, lw=1.6)
            axes.plot(path_times, schedule.uncontrolled_paths[name], color=colour, lw=1.1, ls=":")
        order = "With control" if schedule.order is None else f"ϑ = {schedule.order:g}"
        keys.append(
            Line2D([], [], color=colour, label=f"{order}: cost {style.short_number(schedule.cost, 5)}")
        )
    keys.append(Line2D([], [], color=style.INK, ls=":", label="No control"))
    controls = [f"Control: {'factor on ' if optimum.aim.relative else ''}{name}" for name in first.controls]
    described = {name: quantity.description for name, quantity in model.written.compartments.items()}
    paths = [f"{name}: {described[name]}" if described.get(name) else name for name in first.paths]
    for place, (axes, heading) in enumerate(zip(panels, [*controls, *paths], strict=True)):
        axes.set_title(textwrap.fill(heading, 78 // min(across, 3), max_lines=2), fontsize=9)
        axes.margins(x=0)
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        if place >= count - across and not axis.calendar:
            axes.set_xlabel(f"Time ({axis.unit or model.time_unit}s)")
        if place >= len(controls) and path_times[0] < times[0]:
            axes.axvline(times[0], color=style.GREY, lw=0.7)
    figure.legend(
        handles=keys, loc="outside lower center", ncols=min(len(keys), 3), frameon=False, fontsize=9
    )
    means = ", with means over the posterior" if first.order is None else ""
    figure.suptitle(textwrap.shorten(f"Optimal control of {model.name}{means}", 90), fontsize=11)
    return figure
