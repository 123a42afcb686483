"""A figure in the user's own Matplotlib style, and with their symbol for the order."""

from dataclasses import replace
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from fractb.errors import InputError
from fractb.report import style
from fractb.report.blocks import Table

SYMBOL = "ϑ"
_SPELT = {"alpha": "α", "theta": "θ", "vartheta": "ϑ", "nu": "ν", "sigma": "σ"}
# The fans of a forecast are tints of the first colour.
_TINTS = {"#d5e7f2": 0.17, "#aacfe5": 0.33, "#77b1d4": 0.53}


def _checked(symbol: str) -> str:
    symbol = _SPELT.get(symbol, symbol)
    if len(symbol) != 1 or not symbol.isalpha():
        raise InputError(f'"{symbol[:40]}" cannot stand for the order. Give one letter, such as α or alpha.')
    return symbol


def with_symbol(figure: Figure, symbol: str) -> Figure:
    symbol = _checked(symbol)
    if symbol == SYMBOL:
        return figure
    for axes in figure.axes:  # fixed ticks are written afresh each time that they are drawn
        for axis in (axes.xaxis, axes.yaxis):
            labels = [label.get_text() for label in axis.get_ticklabels()]
            if any(SYMBOL in label for label in labels):
                axis.set_ticks(axis.get_ticklocs(), [label.replace(SYMBOL, symbol) for label in labels])
    for text in figure.findobj(Text):
        text.set_text(text.get_text().replace(SYMBOL, symbol))
    return figure


def table_with_symbol(table: Table, symbol: str) -> Table:
    def changed(text: str) -> str:
        return text.replace(SYMBOL, _checked(symbol))

    return replace(
        table,
        title=changed(table.title),
        caption=changed(table.caption),
        header=[changed(heading) for heading in table.header],
        rows=[[replace(cell, text=changed(cell.text)) for cell in row] for row in table.rows],
    )


def _own(key: Any) -> Any:
    """The user's setting, or None if it is Matplotlib's default. Ours then stands."""
    value = matplotlib.rcParams[key]
    return None if value == matplotlib.rcParamsDefault[key] else value


def in_users_style(figure: Figure) -> Figure:
    """With the colours, sizes of type, widths of line, backgrounds and grid that `rcParams` set."""
    _recolour(figure, _palette())
    scale = matplotlib.rcParams["font.size"] / matplotlib.rcParamsDefault["font.size"]
    for text in figure.findobj(Text):
        text.set_fontsize(float(text.get_fontsize()) * scale)
    for line in figure.findobj(Line2D) if _own("lines.linewidth") else ():
        line.set_linewidth(line.get_linewidth() * _own("lines.linewidth") / 1.5)
    if _own("figure.facecolor"):
        figure.set_facecolor(_own("figure.facecolor"))
    for axes in figure.axes:
        if _own("axes.edgecolor"):
            axes.spines[:].set_color(_own("axes.edgecolor"))
        if _own("axes.grid") or _own("grid.color"):
            grid = {key: matplotlib.rcParams[f"grid.{key}"] for key in ("color", "linestyle", "linewidth")}  # type: ignore[index]
            axes.grid(True, axis="both" if _own("axes.grid") else "y", **grid)
        if _own("xtick.color"):
            axes.tick_params(colors=_own("xtick.color"))
    return figure


def _palette() -> dict[str, Any]:
    """For each of our colours that the user has a setting for, theirs."""
    found: dict[str, Any] = {}
    theirs = (_own("axes.prop_cycle") or cycler(lw=[1])).by_key().get("color")
    if theirs:
        found = {ours.lower(): theirs[place % len(theirs)] for place, ours in enumerate(style.COLOURS[:-1])}
        found |= {tint: to_rgba(theirs[0], share) for tint, share in _TINTS.items()}
    if _own("text.color"):
        found |= dict.fromkeys((style.INK.lower(), style.GREY.lower()), _own("text.color"))
    return found


def _recolour(figure: Figure, palette: dict[str, Any]) -> None:
    def changed(colour: Any) -> Any:
        theirs = palette.get(to_hex(colour))
        return colour if theirs is None else to_rgba(theirs, to_rgba(theirs)[3] * to_rgba(colour)[3])

    for artist in figure.findobj() if palette else ():
        if isinstance(artist, Line2D):
            artist.set_markerfacecolor(changed(artist.get_markerfacecolor()))
            artist.set_markeredgecolor(changed(artist.get_markeredgecolor()))
        if isinstance(artist, Line2D | Text):
            artist.set_color(changed(artist.get_color()))
        elif isinstance(artist, Patch):
            artist.set_facecolor(changed(artist.get_facecolor()))
            artist.set_edgecolor(changed(artist.get_edgecolor()))
        elif isinstance(artist, Collection) and artist.get_array() is None:
            artist.set_facecolor([changed(each) for each in artist.get_facecolor()])
            artist.set_edgecolor([changed(each) for each in artist.get_edgecolor()])
