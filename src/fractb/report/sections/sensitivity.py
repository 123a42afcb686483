"""What drives R0 and the forecast."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import TypeVar

from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, SideBySide, Table, Text
from fractb.report.figures.intervals import forest
from fractb.report.view import Results
from fractb.results.checks import Indices
from fractb.results.parameters import (
    DescribedEstimate,
)
from fractb.text import in_words

Entry = TypeVar("Entry")
_MOST_DRAWN = 12
_OUTPUTS = {"r0": "R0", "forecast": "forecast cases"}
_KINDS = {"prcc": "PRCC", "first_order": "Sobol, alone", "total": "Sobol, total"}
_index = partial(words.decimals, places=3)


def blocks(results: Results) -> Iterator[Block]:
    indices = results.summary.sensitivity
    if indices:
        yield from _local(results, indices)
    found = results.summary.checks.global_sensitivity
    if found:
        yield Text("Over a range of values", "heading")
        yield Text(
            f"Here all parameters vary at once, each within {found.spread:.0%} of its estimate and inside "
            f"its bounds, in {found.samples:,} samples. The order, and anything estimated at 0, varies over "
            "its 95% interval. What is fixed at 0 is left out. The partial rank correlation "
            "(PRCC) gives the direction of each effect. Sobol's indices give its share of the variance, "
            "alone and with all its interactions. Intervals show sampling error only."
        )
        for output in _OUTPUTS:
            entries = getattr(found, output)
            if entries:
                yield from _global(output, entries)


def _largest(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    return {words.shown(name): entry for name, entry in islice(entries.items(), _MOST_DRAWN)}


def _left_out(entries: Mapping[str, object]) -> str:
    return f"The largest {_MOST_DRAWN} of {len(entries)} are drawn." * (len(entries) > _MOST_DRAWN)


def _local(results: Results, indices: Mapping[str, DescribedEstimate]) -> Iterator[Block]:
    effects = [
        f"a 1% rise in {name}{' (' + entry.description + ')' if entry.description else ''} "
        f"{'raises' if change > 0 else 'lowers'} it by {abs(change):.2f}%"
        for name, entry in islice(indices.items(), 2)
        if entry.is_known and (change := entry.median)
    ]
    lead = f"What moves R0 most: {', and '.join(effects)}."
    if effects:
        yield Text(lead, "lead")
    chart = Chart(
        "sensitivity",
        "What moves R0",
        partial(forest, {"": _largest(indices)}, "% change in R0 for a 1% rise", 0),
        f"Sensitivity indices of R0 with their intervals. {lead}",
        words.sentences(
            f"Lines are {results.interval}s. An index has none if it does not depend on the unknowns.",
            _left_out(indices),
        ),
    )
    rows = [
        [Cell(words.shown(name), note=entry.description), words.interval_cell(entry, _index)]
        for name, entry in indices.items()
    ]
    header = ["Parameter", f"Index ({results.interval})"]
    yield SideBySide([chart, Table("sensitivity", "Normalised sensitivity indices of R0", header, rows)])


def _global(output: str, entries: Mapping[str, Indices]) -> Iterator[Block]:
    name, largest = _OUTPUTS[output], _largest(entries)
    groups = {
        label: {n: getattr(entry, kind) for n, entry in largest.items()} for kind, label in _KINDS.items()
    }
    ranking = f"By total share, the first are {in_words(islice(largest, 3))}."
    correlations = {"": groups.pop("PRCC")}
    yield SideBySide(
        [
            Chart(
                f"prcc-{output}",
                f"Rank correlations with {name}",
                partial(forest, correlations, "PRCC", 0),
                f"Partial rank correlations of the parameters with {name}. {ranking}",
            ),
            Chart(
                f"sobol-{output}",
                f"Shares of the variance of {name}",
                partial(forest, groups, "Share of the variance of the log", 0),
                f"Sobol indices of {name}. {ranking}",
                _left_out(entries),
            ),
        ]
    )
    yield Table(
        f"global-sensitivity-{output}",
        f"Global sensitivity of {name}",
        ["Parameter", *(f"{label} (95% interval)" for label in _KINDS.values())],
        [
            [
                Cell(words.shown(parameter)),
                *(words.interval_cell(getattr(entry, kind), _index) for kind in _KINDS),
            ]
            for parameter, entry in entries.items()
        ],
        folded=True,
    )
