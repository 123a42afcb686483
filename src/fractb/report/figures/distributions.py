"""Histograms of stored draws, and profile likelihoods."""

import textwrap
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fractb.arrays import Floats
from fractb.inference.evidence.profiles import THRESHOLD
from fractb.report import style
from fractb.report.figures.panel import FONT, LETTER, floats, log_ticks, panel, shortened
from fractb.results.parameters import (
    Profile,
)

_FILL = to_rgba(style.BLUE, 0.5)
_DENSITY = LinearSegmentedColormap.from_list("density", ["white", style.SKY, style.BLUE, "#00304D"])
_INSET = 0.04  # of each cell among the pairs


class Draws(NamedTuple):
    """One quantity's draws, shaped (chains, draws), and the scale that suits them."""

    name: str
    values: Floats
    on_logs: bool = False

    def scaled(self, values: Floats) -> Floats:
        return np.log(values) if self.on_logs else values

    def unscaled(self, values: Floats) -> Floats:
        return np.exp(values) if self.on_logs else values

    def edges(self, bins: int) -> Floats:
        """Bins on that scale, over all but the farthest draws."""
        scaled = self.scaled(self.values)
        low, high = np.quantile(scaled[np.isfinite(scaled)], [0.002, 0.998])
        room = max(1e-6 * abs(high), 1e-12) if np.isclose(low, high, rtol=1e-6, atol=0) else 0
        return np.linspace(low - room, high + room, bins + 1)

    @property
    def bins(self) -> int:
        return 32 if self.values.size > 2000 else 14

    def density(self, values: Floats, edges: Floats) -> Floats:
        return np.histogram(self.scaled(values), edges)[0] / values.size / np.diff(edges)


def _density_panel(draws: Draws, width: float) -> tuple[Figure, Axes]:
    is_small = width < 3
    across = draws.name + (" (log)" if is_small else " (log scale)") * draws.on_logs
    figure, axes = panel(width, across, "" if is_small else "Density", 1.4 if is_small else None, left=0.2)
    axes.set_yticks([])
    axes.spines.left.set_visible(False)
    return figure, axes


def _set_range(axes: Axes, ends: Sequence[float] | Floats, on_logs: bool, width: float) -> None:
    low, high = ends
    if on_logs:
        axes.set_xscale("log")
        log_ticks(axes.xaxis, low, high, 4 if width < 3 else 7)
    axes.set_xlim(low, high)


def posterior(
    draws: Draws, label: str, prior_quantiles: Sequence[float | None], reach: float, width: float
) -> Figure:
    """A histogram, over the prior where its evenly spaced quantiles from 0.5% to 99.5% are given.

    The prior is cut off at `reach` times the histogram's own range to each side.
    """
    figure, axes = _density_panel(draws, width)
    edges, is_small = draws.edges(draws.bins), width < 3
    heights = draws.density(draws.values, edges)
    axes.stairs(heights, draws.unscaled(edges), fill=True, facecolor=_FILL, label="" if is_small else label)
    low, high, top = edges[0], edges[-1], heights.max()
    if prior_quantiles:
        with np.errstate(all="ignore"):
            prior = draws.scaled(floats(prior_quantiles))
            density = 0.99 / (len(prior) - 1) / np.diff(prior)
        middles = draws.unscaled((prior[1:] + prior[:-1]) / 2)
        axes.plot(middles, density, color=style.INK, ls="--", lw=1.2, label="" if is_small else "Prior")
        reach *= high - low
        low, high = np.clip(prior[0], low - reach, low), np.clip(prior[-1], high, high + reach)
        top = max(top, min(np.nanmax(density), 3 * top))
    margin = 0.02 * (high - low)
    _set_range(axes, draws.unscaled(np.array([low - margin, high + margin])), draws.on_logs, width)
    axes.set_ylim(0, 1.12 * top)
    return figure


def r0_posterior(draws: Draws, label: str, published: float | None, width: float) -> Figure:
    """The threshold and the published value are brought into view."""
    figure = posterior(draws, label, (), 0, width)
    axes = figure.axes[0]
    axes.axvline(1, color=style.INK, lw=1, ls=":", label="Threshold of 1")
    if published is not None:
        axes.axvline(published, color=style.VERMILION, lw=1.5, ls="--", label=f"Published, {published:g}")
    marks = [*axes.get_xlim(), 1, published if published and published > 0 else 1]
    low, high = draws.scaled(np.array([min(marks), max(marks)]))
    margin = 0.04 * (high - low)
    _set_range(axes, draws.unscaled(np.array([low - margin, high + margin])), draws.on_logs, width)
    return figure


def by_ensemble(draws: Draws, width: float) -> Figure:
    figure, axes = _density_panel(draws, width)
    edges = draws.edges(20)
    middles = draws.unscaled((edges[1:] + edges[:-1]) / 2)
    for index, chain in enumerate(draws.values):
        axes.plot(middles, draws.density(chain, edges), **style.line_style(index))
    _set_range(axes, middles[[0, -1]], draws.on_logs, width)
    axes.set_ylim(bottom=0)
    return figure


def trace(draws: Draws, walkers: int, thin: int, width: float) -> Figure:
    """The first walker of up to four ensembles. A chain holds one walker's whole path after another."""
    figure, axes = panel(
        width, "Steps after warm-up", f"{draws.name}{' (log scale)' if draws.on_logs else ''}"
    )
    length = draws.values.shape[1] // walkers
    kept = np.arange(0, length, -(-length // 200))
    for index, chain in enumerate(draws.values[:4]):
        axes.plot((kept + 1) * thin, chain[kept], color=style.COLOURS[index], lw=0.8)
    if draws.on_logs:
        axes.set_yscale("log")
        log_ticks(axes.yaxis, *axes.get_ylim(), 6)
    return figure


def pairs(drawn: Sequence[Draws], width: float) -> Figure:
    """A histogram for each pair, named along the diagonal. One panel is far quicker than one for each."""
    cells, side = len(drawn), 1 - 2 * _INSET
    figure, axes = panel(width, height=width - 0.5)
    figure.subplots_adjust(bottom=0.5 / (width - 0.5))
    edges = [draws.edges(draws.bins * 2 // 3) for draws in drawn]
    for column, row in combinations(range(cells), 2):
        x, y = (drawn[place].scaled(drawn[place].values.ravel()) for place in (column, row))
        counts = np.histogram2d(x, y, [edges[column], edges[row]])[0].T
        left, bottom = column + _INSET, cells - 1 - row + _INSET
        extent = (left, left + side, bottom, bottom + side)
        axes.imshow(counts, _DENSITY, origin="lower", extent=extent, aspect="auto", interpolation="none")
        axes.add_artist(Rectangle((left, bottom), side, side, fill=False, ec="#BBBBBB", lw=0.5))
    for place, draws in enumerate(drawn):
        room = int(((cells - place) / cells * (width - 0.75) + 0.15) / LETTER)
        name = "\n".join(textwrap.wrap(shortened(draws.name, 2 * room).replace("_", "_ "), room))
        axes.text(place + 0.08, cells - place - 0.9, name.replace("_ ", "_"), fontsize=FONT, va="bottom")
    for axis, places in ((axes.xaxis, range(cells - 1)), (axes.yaxis, range(cells - 1, 0, -1))):
        ticks = {
            offset + _INSET + share * side: label
            for offset, place in enumerate(places)
            for share, label in _two_ticks(drawn[place], edges[place])
        }
        axis.set_ticks(list(ticks), ticks.values(), rotation=90 if axis is axes.xaxis else 0)
    axes.set(xlim=(0, cells), ylim=(0, cells - 0.5), frame_on=False)
    axes.grid(False)
    return figure


def _two_ticks(draws: Draws, edges: Floats) -> list[tuple[float, str]]:
    """Round values near a quarter and three quarters of the range, each with its place as a share of it."""
    wanted = np.array([0.25, 0.75])
    values = draws.unscaled(edges[0] + wanted * np.ptp(edges))
    for digits in range(1, 8):
        round_values = np.array([float(f"{value:.{digits}g}") for value in values])
        shares = (draws.scaled(round_values) - edges[0]) / np.ptp(edges)
        if np.abs(shares - wanted).max() < 0.13:
            break
    return [(share, style.short_number(value, 7)) for share, value in zip(shares, round_values, strict=True)]


def profile(name: str, curve: Profile, width: float) -> Figure:
    values, deviance = floats(curve.values), floats(curve.deviance)
    top = min(max(1.1 * np.nanmax(deviance), 1.5 * THRESHOLD), 4 * THRESHOLD)
    below = np.flatnonzero(deviance <= top)
    low, high = values[max(below[0] - 1, 0)], values[min(below[-1] + 1, len(values) - 1)]
    on_logs = 0 < 20 * low < high
    figure, axes = panel(
        width, f"{name}{' (log scale)' if on_logs else ''}", "Loss of fit (deviance)", left=0.4
    )
    axes.plot(values, deviance, color=style.BLUE, lw=1.6, marker="o", ms=3, label="Best fit at each value")
    axes.axhline(THRESHOLD, color=style.VERMILION, ls="--", lw=1.1, label="95% limit")
    if low < high:
        margin = 0.02 * (high - low)
        _set_range(
            axes, (low / 1.1, high * 1.1) if on_logs else (low - margin, high + margin), on_logs, width
        )
    axes.set_ylim(-0.03 * top, top)
    return figure
