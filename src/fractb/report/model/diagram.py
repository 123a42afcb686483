"""The flow diagram of a model."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from fractb.arrays import Floats
from fractb.models.expressions import symbol
from fractb.models.formulas.notation import as_text, compartments_last, pretty_names, tidy
from fractb.models.model import Flow, Model
from fractb.report import style
from fractb.report.model.placement import Canvas, placements
from fractb.report.model.strata import stratum_heading

_LONGEST_LABEL = 20
_MOST_BOXES = 40  # more would take long to place, and could not be read
_MOST_LABELLED = 80  # arrows
_RAISED_ORDER = "\N{MODIFIER LETTER SMALL THETA}"
_LINE = 0.17  # inches
Ends = tuple[str | None, str | None]


class _Drawing(NamedTuple):
    canvas: Canvas
    paths: dict[Ends, Floats]
    spots: dict[Ends, Floats]  # the centres of the labels


def flow_diagram(model: Model) -> Figure:
    """Boxes for compartments and arrows for flows, labelled with their rates per head."""
    strata, model = model.strata, model.base or model
    names = list(model.compartments)
    if len(names) > _MOST_BOXES:
        return _flow_matrix(model)
    arrows, notes = _arrows(model)
    notes += map(stratum_heading, strata)
    labels = _labels(model, arrows, notes)
    canvas, paths, spots = _best_drawing(tuple(names), tuple(labels.items()))

    figure, axes = _page(model, canvas, notes)
    width, height = 2 * _half_box(names)
    for name, (x, y) in zip(names, canvas.centres, strict=True):
        colour = style.ORANGE if name in model.infected else style.SKY
        corner = (x - width / 2, y - height / 2)
        shape = FancyBboxPatch(corner, width, height, boxstyle="round,pad=0,rounding_size=0.07")
        axes.add_patch(shape).set(facecolor=to_rgba(colour, 0.35), edgecolor=style.INK)
        shape.set_linewidth(1.6 if name in model.infected else 0.7)
        axes.text(x, y, name if len(name) <= 16 else name[:15] + "…", ha="center", va="center", fontsize=11)
    for ends, points in paths.items():
        colour = style.VERMILION if any(flow.infection for flow in arrows[ends]) else style.GREY
        arrow = FancyArrowPatch(
            path=Path(points), arrowstyle="-|>", mutation_scale=11, color=colour, linewidth=1.1
        )
        axes.add_patch(arrow)
        x, y = spots[ends]
        axes.text(x, y, labels[ends], ha="center", va="center", fontsize=9, color=style.INK)
    return figure


def _flow_matrix(model: Model) -> Figure:
    """A dot for each flow between two compartments."""
    place = {name: position for position, name in enumerate(model.compartments)}
    figure, axes = style.new_axes(height=style.WIDTH)
    for infection, colour, label in ((False, style.GREY, "flow"), (True, style.VERMILION, "new infection")):
        flows = [f for f in model.flows if f.source and f.target and f.infection == infection]
        targets, sources = [place[str(f.target)] for f in flows], [place[str(f.source)] for f in flows]
        axes.plot(targets, sources, "o", color=colour, markersize=3, label=label)
    named = list(place)[:: -(-len(place) // _MOST_BOXES)]
    axes.set_xticks([place[name] for name in named], named, rotation=90)
    axes.set_yticks([place[name] for name in named], named)
    axes.set(xlabel="To", ylabel="From", xlim=(-1, len(place)), ylim=(len(place), -1))
    return figure


def diagram_description(model: Model) -> str:
    """The diagram in words, for a reader who cannot see it."""
    model = model.base or model
    moves = dict.fromkeys(f"{f.source} to {f.target}" for f in model.flows if f.source and f.target)
    listed = f" People move from {', '.join(moves)}." if moves else ""
    return f"Flow diagram of {model.name}, with compartments {', '.join(model.compartments)}.{listed}"


def _half_box(names: Sequence[str]) -> Floats:
    return np.array([max(0.27, 0.052 * min(max(map(len, names)), 16) + 0.1), 0.2])


@lru_cache(maxsize=8)  # a batch draws the same model for every place
def _best_drawing(names: tuple[str, ...], labelled: tuple[tuple[Ends, str], ...]) -> _Drawing:
    """The least crowded of several placements of the boxes, once their arrows and labels are in."""
    labels, half_box = dict(labelled), _half_box(names)
    links = {ends: (names.index(ends[0]), names.index(ends[1])) for ends in labels if ends[0] and ends[1]}
    halves = {ends: _half_size(label) for ends, label in labels.items()}

    def draw(centres: Floats) -> _Drawing:
        canvas, spots = Canvas(centres, half_box), {}
        shortest_first = sorted(links, key=lambda ends: np.hypot(*np.subtract(*centres[list(links[ends])])))
        paths = {ends: canvas.arrow(*links[ends], two_way=ends[::-1] in links) for ends in shortest_first}
        for ends in (ends for ends in labels if ends not in links):
            box = names.index(ends[0] or ends[1] or "")
            paths[ends], spots[ends] = canvas.stub(box, halves[ends], inward=ends[0] is None)
        spots |= {ends: canvas.label(paths[ends], halves[ends]) for ends in links}
        return _Drawing(canvas, paths, spots)

    wide_label = float(np.quantile([halves[ends][0] for ends in links] or [0], 0.75))
    stretch = max(1.0, half_box[0] + 0.65, 1.2 * wide_label + 0.65)
    drawings = map(draw, placements(len(names), list(links.values()), stretch))
    return min(drawings, key=lambda drawing: drawing.canvas.crowding)


def _arrows(model: Model) -> tuple[dict[Ends, list[Flow]], list[str]]:
    """The flows between each pair of ends. A death rate that all share becomes a note."""
    exits = [
        {_per_head(f) for f in model.flows if f.source == n and not f.target} for n in model.compartments
    ]
    shared = set.intersection(*exits) if len(exits) > 2 else set()
    arrows: dict[Ends, list[Flow]] = defaultdict(list)
    for flow in model.flows:
        if flow.target or _per_head(flow) not in shared:
            arrows[flow.source, flow.target].append(flow)
    notes = ["Orange boxes are infected and red arrows are new infections. Rates out of a box are per head."]
    if shared:
        notes.append(f"People also leave every box at the rate {_pretty(model, sympy.Add(*shared))}.")
    return arrows, notes


def _per_head(flow: Flow) -> sympy.Expr:
    return tidy(flow.written / symbol(flow.source)) if flow.source else flow.written


def _labels(model: Model, arrows: dict[Ends, list[Flow]], notes: list[str]) -> dict[Ends, str]:
    """A long rate gets a number, and a note that spells it out."""
    if len(arrows) > _MOST_LABELLED:
        notes.append("There are too many flows to label. See the equations for their rates.")
        return dict.fromkeys(arrows, "")
    labels, footnotes = {}, 0
    for ends, flows in arrows.items():
        labels[ends] = _pretty(model, sympy.Add(*map(_per_head, flows)))
        if len(labels[ends]) > _LONGEST_LABEL:
            footnotes += 1
            notes.append(f"[{footnotes}] {labels[ends]}")
            labels[ends] = f"[{footnotes}]"
    if any(_RAISED_ORDER in text for text in (*labels.values(), *notes)):
        notes.append("A raised θ stands for the power of the order.")
    return labels


def _pretty(model: Model, rate: sympy.Expr) -> str:
    text = pretty_names(as_text(compartments_last(rate, model.compartments)))
    times = "·" if re.search("[a-z]{3}", text) else "\N{THIN SPACE}"  # words would run together
    return text.replace("*", times).replace("-", "−").replace("^ϑ", _RAISED_ORDER)


def _half_size(label: str) -> Floats:
    narrow = sum(character in f" ()·₀₁₂₃₄₅₆₇₈₉\N{THIN SPACE}{_RAISED_ORDER}" for character in label)
    return np.array([0.042 * (len(label) - narrow) + 0.023 * narrow + 0.01, 0.075])


def _page(model: Model, canvas: Canvas, notes: list[str]) -> tuple[Figure, Axes]:
    """A figure whose axes are in inches, with the key written under the drawing."""
    low, high = canvas.extent()
    width = max(high[0] - low[0], style.WIDTH - 0.3)
    left, across = (low[0] + high[0] - width) / 2, int(width // 3.3)
    key = [f"{name}: {q.description}" for name, q in model.compartments.items() if q.description]
    key = [textwrap.shorten(entry, int(width / across * 14.5), placeholder="…") for entry in key]
    rows = -(-len(key) // across)
    lines = [line for note in notes for line in textwrap.wrap(note, int(width * 14.5), max_lines=3)]
    top = low[1] - 0.3
    bottom = top - _LINE * (rows + len(lines) + 0.5)
    figure = style.new_figure(width + 0.3, high[1] + 0.15 - bottom)
    figure.set_layout_engine("none")
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=(left - 0.15, left + width + 0.15), ylim=(bottom, high[1] + 0.15)
    )
    axes.set_axis_off()
    for index, entry in enumerate(key):
        column, row = divmod(index, rows)
        axes.text(left + column * width / across, top - _LINE * row, entry, fontsize=8.5, color=style.INK)
    for index, line in enumerate(lines):
        axes.text(left, top - _LINE * (rows + index + 0.5), line, fontsize=8.5, color=style.GREY)
    return figure, axes
