"""Adding up the rows that share a period, as `--sum-over` asks, without counting anyone twice."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from fractb.data.axis import TimeAxis
from fractb.data.cells.ages import covering
from fractb.data.cells.names import flag, listed, quoted
from fractb.data.options import DataOptions
from fractb.data.parse.coverage import span_names
from fractb.data.parse.hidden_totals import hidden_totals
from fractb.data.parse.readings import Entry, Span
from fractb.data.parse.values import FEW
from fractb.data.select import parts as labelled
from fractb.data.select.selection import Selection
from fractb.errors import InputError

Parts = dict[str, Entry]  # by their label in the column that is being added over


def added_up(
    entries: list[Entry], selection: Selection, axis: TimeAxis, options: DataOptions
) -> tuple[list[Entry], list[str]]:
    """One entry for each period, with no value where a part has none, and the notes."""
    labelled.check_alike(selection)
    source, notes = selection.frame.name, []
    lacking: dict[Span, str] = {}
    has_bounds = any(not math.isnan(entry.lower) for entry in entries)
    may_be_zeros = not options.empty and any(entry.value < FEW for entry in entries)
    for done, column in enumerate(selection.summed, 1):
        adder = _Adder(selection, column, options.empty == "zero")
        groups: dict[tuple[str, ...], dict[Span, Parts]] = defaultdict(lambda: defaultdict(dict))
        for entry in entries:
            others = tuple(entry.row[other] for other in selection.summed[done:])
            groups[others][entry.span][entry.row[column]] = entry
        entries = [entry for periods in groups.values() for entry in adder.sums(periods)]
        lacking = adder.lacking | lacking
        notes += adder.notes(axis)
    kept = [entry.span for entry in entries if not math.isnan(entry.value)]
    longest = (
        [span for span in kept if span[1] - span[0] > 1.5 * min(b - a for a, b in lacking)] if lacking else []
    )
    lost = sorted(
        span
        for span in lacking.keys() - set(kept)
        if not any(a <= span[0] and span[1] <= b for a, b in longest)
    )
    if lost:
        fault = f"{lacking[lost[0]]} has no value in {axis.period_name(*lost[0])}"
        hint = "" if options.empty else " If a part without a value had no cases, give --empty zero."
        if len(lost) > len(kept):
            raise InputError(
                f"{source}: the rows cannot be added up, since parts are missing in {len(lost):,} of "
                f"{len(lost) + len(kept):,} periods. For one, {fault}.{hint} To do without a part, give "
                f"{flag('where', 'COLUMN!=VALUE')}."
            )
        notes.append(
            f"Some parts are missing in {span_names(axis, lost)}, which was left out: {fault}."
            + (hint if may_be_zeros else "")
        )
    if has_bounds and any(math.isnan(entry.lower) for entry in entries if not math.isnan(entry.value)):
        notes.append("The sums have no bounds, since the bounds of a sum are not the sums of the bounds.")
    return entries, notes


@dataclass
class _Adder:
    """Adds over one column, and remembers what it met."""

    selection: Selection
    column: int
    absent_is_zero: bool
    lacking: dict[Span, str] = field(default_factory=dict)  # a part that each period lacks
    _added: dict[str, None] = field(default_factory=dict)
    _totals: dict[str, None] = field(default_factory=dict)
    _unequal: dict[Span, None] = field(default_factory=dict)
    _absent: int = 0
    _shares_population: bool = False
    _checked: dict[tuple[str, ...], bool] = field(default_factory=dict)

    @property
    def _name(self) -> str:
        return self.selection.frame.header[self.column]

    @property
    def _is_listed(self) -> bool:
        """Whether the user named the parts one by one, and so vouches for them."""
        return self.column in self.selection.chosen

    def sums(self, periods: dict[Span, Parts]) -> list[Entry]:
        """Each period's total where the file gives one, and otherwise the sum of its parts."""
        every = list(dict.fromkeys(label for parts in periods.values() for label in parts))
        total = labelled.total_among(self._name, every)
        if total is None and "" in every and labelled.blank_is_total(self.selection, self.column):
            total = ""
        labels = [label for label in every if label != total]
        sums, added = [], []
        for span, parts in periods.items():
            own = {label: entry for label, entry in parts.items() if label != total}
            if total in parts and not (own and math.isnan(parts[total].value)):
                self._compare(span, total, parts[total], own)
                sums.append(parts[total])
            else:
                sums.append(self._sum(span, own, labels))
                added.append(own)
        if added and not self._is_listed:
            self._check_numbers(added, labels)
        return sums

    def _compare(self, span: Span, label: str, total: Entry, parts: Parts) -> None:
        self._totals[label] = None
        if parts and abs(sum(part.value for part in parts.values()) - total.value) > 0.01 * total.value:
            self._unequal[span] = None

    def _sum(self, span: Span, parts: Parts, labels: list[str]) -> Entry:
        first = next(iter(parts.values()))
        self._added |= dict.fromkeys(parts)
        holds_all_ages = self._check_labels(tuple(parts))
        absent = [label for label in labels if label not in parts] if len(parts) < len(labels) else []
        if holds_all_ages:  # the bands may have been redrawn
            absent = [label for label in absent if not labelled.bands_among(self._name, [label])]
        unknown = [label for label, part in parts.items() if math.isnan(part.value)]
        missing = unknown or ([] if self.absent_is_zero else absent)
        if missing:
            if len(unknown) < len(parts):
                self.lacking.setdefault(span, f"{quoted(missing[0])} in column {quoted(self._name)}")
            return first._replace(value=math.nan)
        self._absent += len(absent)
        if len(labels) == 1:
            return first
        population = self._population(part.population for part in parts.values())
        value = math.fsum(part.value for part in parts.values())
        return Entry(span, first.row, value, math.nan, math.nan, math.nan if absent else population)

    def _population(self, populations: Iterable[float]) -> float:
        """Parts that all give the same population are kinds of case among the same people."""
        first, *others = populations
        if others and all(other == first for other in others):
            self._shares_population = True
            return first
        return first + sum(others)

    def _check_labels(self, labels: tuple[str, ...]) -> bool:
        """Refuse labels that overlap. True if they are bands that hold every age."""
        if labels not in self._checked:
            source = self.selection.frame.name
            labelled.check_ages_apart(source, self._name, labels)
            if not self._is_listed:
                labelled.check_apart(source, self._name, labels)
            bands = labelled.bands_among(self._name, labels)
            cover = covering(bands) if bands else []
            self._checked[labels] = bool(cover) and (bands[cover[0]][0], bands[cover[-1]][1]) == (0, math.inf)
        return self._checked[labels]

    def _check_numbers(self, periods: list[Parts], labels: list[str]) -> None:
        if len(labels) < 3 or labelled.bands_among(self._name, labels):
            return
        position = {label: at for at, label in enumerate(labels)}
        table = np.zeros((len(labels), len(periods)))
        for period, parts in enumerate(periods):
            table[[position[label] for label in parts], period] = [part.value for part in parts.values()]
        wholes = [labels[at] for at in hidden_totals(table[:, np.isfinite(table).all(axis=0)])]
        if wholes:
            name = self._name
            raise InputError(
                f"{self.selection.frame.name}: in column {quoted(name)}, the values of "
                f"{listed(map(quoted, wholes))} are sums of other rows, which would be counted twice. "
                f"Read {quoted(wholes[0])} alone with {flag('where', f'{name}={wholes[0]}')}, or name the "
                f"parts to add with {flag('where', f'{name}=A|B')}."
            )

    def notes(self, axis: TimeAxis) -> list[str]:
        name, notes = quoted(self._name), []
        if self._added:
            notes.append(f"Rows were added up over {name}: {listed(map(quoted, self._added), 8)}.")
        if self._totals:
            notes.append(
                f"In {name}, {listed(map(quoted, self._totals))} is the total, so it was read in place of a "
                "sum."
            )
        if self._unequal:
            notes.append(f"The other rows do not add up to that total in {span_names(axis, self._unequal)}.")
        if self._absent:
            notes.append(f"A part of {name} with no row in a period is zero there ({self._absent:,} in all).")
        if self._shares_population:
            notes.append(f"The parts of {name} give the same population, so it was counted once.")
        return notes
