"""Periods that lie within others: months beside their year, and totals that run from one start."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from fractb.data.axis import TimeAxis
from fractb.data.cells.names import quoted
from fractb.data.options import DataOptions
from fractb.data.parse.coverage import TOLERANCE, span_names
from fractb.data.parse.longer import PERIODS, compared_length
from fractb.data.parse.periods.times import is_whole_year
from fractb.data.parse.readings import Entry, Span
from fractb.data.select.selection import Selection
from fractb.errors import InputError

_FAR_OFF = 0.05  # parts that miss their total by this share come from other reporters


class _Whole(NamedTuple):
    entry: Entry
    parts: list[Entry]  # the longest of the periods within it

    @property
    def sum(self) -> float:
        return sum(part.value for part in self.parts)

    @property
    def agrees(self) -> bool:
        """Counts must add up exactly, and other numbers within rounding."""
        are_counts = all(each.value.is_integer() for each in (self.entry, *self.parts))
        return abs(self.sum - self.entry.value) <= (0 if are_counts else 0.01 * self.entry.value)

    @property
    def is_covered(self) -> bool:
        return sum(_length(part) for part in self.parts) > 0.98 * _length(self.entry)


def _length(entry: Entry) -> float:
    return entry.span[1] - entry.span[0]


def run_from_one_start(spans: set[Span], expected: bool) -> bool:
    """Whether periods share their starts and grow, as year-to-date totals do.

    A year, its first quarter and January also share a start, so three are too few unless `expected`.
    """
    ends = defaultdict(list)
    for start, end in sorted(spans):
        ends[start].append(end)
    follow = all(ends[start][-1] <= later + TOLERANCE for start, later in pairwise(ends))
    return follow and max(map(len, ends.values()), default=0) >= (2 if expected else 4)


def without_overlaps(
    entries: list[Entry], selection: Selection, axis: TimeAxis, options: DataOptions
) -> tuple[list[Entry], list[str]]:
    """Periods of the length that `--period` asks for, or else the shortest, if they add up to the longer."""
    entries = sorted(entries, key=lambda entry: (entry.span[0], -entry.span[1]))
    wholes = _wholes(entries, selection, axis)
    notes: list[str] = []
    dropped = {whole.entry for whole in wholes if _is_idle(whole, selection, axis, options)}
    wholes = [whole for whole in wholes if whole.parts and whole.entry not in dropped]
    if options.period and wholes:
        unwanted, notes = _other_lengths(entries, wholes, axis, options.period)
        dropped |= unwanted
        wholes = [whole for whole in wholes if whole.entry not in dropped and whole.parts[0] not in dropped]
    wrong = [whole for whole in wholes if not whole.agrees]
    if wrong:
        raise _disagreement(max(wrong, key=lambda whole: abs(whole.sum - whole.entry.value)), selection, axis)
    if wholes:
        names = span_names(axis, (whole.entry.span for whole in wholes))
        notes.append(f"The totals for {names} equal the sums of their parts, so only the parts were read.")
    dropped |= {whole.entry for whole in wholes}
    return [entry for entry in entries if entry not in dropped] or entries, notes


def _wholes(entries: list[Entry], selection: Selection, axis: TimeAxis) -> list[_Whole]:
    """Each of the sorted entries with its parts. A week belongs where its middle day is."""
    frame, value = selection.frame, selection.column
    is_dated = axis == TimeAxis("day", True)

    def reach(entry: Entry) -> Span:
        start, end = entry.span
        return (start + 3, end - 3) if is_dated and end - start == 7 and has_longer else entry.span

    has_longer = any(_length(entry) > 27 for entry in entries)
    wholes: list[_Whole] = []
    around: list[_Whole] = []
    for entry in sorted(entries, key=lambda entry: (reach(entry)[0], -reach(entry)[1])):
        start, end = reach(entry)
        while around and reach(around[-1].entry)[1] <= start + TOLERANCE:
            around.pop()
        if around:
            outer = around[-1].entry
            if end > outer.span[1] + TOLERANCE or _length(entry) > _length(outer) / 1.9:
                raise InputError(
                    f"{frame.cite(entry.row, value)} has a period that overlaps "
                    f"{axis.period_name(*outer.span)}, which is {quoted(outer.row[value])} in row "
                    f"{outer.row.number}. Keep one row for each period, or choose rows with --where."
                )
            around[-1].parts.append(entry)
        around.append(_Whole(entry, []))
        wholes.append(around[-1])
    return wholes


def _is_idle(whole: _Whole, selection: Selection, axis: TimeAxis, options: DataOptions) -> bool:
    """A total that says nothing of its period: a sum of the months so far, or one that `--years` cuts."""
    part = selection.times.part
    if part is not None and is_whole_year(whole.entry.row[part]) and whole.agrees and not whole.is_covered:
        return True
    return bool(
        whole.parts and options.years and whole.entry.span[1] > axis.period(options.years)[1] + TOLERANCE
    )


def _other_lengths(
    entries: list[Entry], wholes: list[_Whole], axis: TimeAxis, period: str
) -> tuple[set[Entry], list[str]]:
    """What `--period` leaves out: longer periods, and shorter ones that are needless or doubtful."""
    sizes = {entry: compared_length(axis, _length(entry), period) for entry in entries}
    within = {whole.entry: whole.parts for whole in wholes}
    longer = [entry for entry in entries if sizes[entry] > 0]
    covered = [part for whole in wholes if sizes[whole.entry] == 0 for part in whole.parts]
    for part in covered:  # it grows by the parts of parts
        covered.extend(within.get(part, []))
    dropped = {*longer, *covered}
    notes = [f"Rows of several lengths cover the same times, and those nearest to a {period} were read."]
    wrong = [whole for whole in wholes if sizes[whole.entry] >= 0 and not whole.agrees]
    if wrong:
        names = span_names(axis, (whole.entry.span for whole in wrong))
        notes.append(f"The shorter periods do not add up to the totals for {names}.")
    if any(
        sizes[whole.entry] == 0
        and whole.is_covered
        and abs(whole.sum - whole.entry.value) > _FAR_OFF * whole.entry.value
        for whole in wrong
    ):
        rest = [entry for entry in entries if sizes[entry] < 0 and entry not in dropped]
        if rest:
            notes.append(
                f"So they were not added up elsewhere either: {span_names(axis, (e.span for e in rest))}."
            )
            dropped.update(rest)
    return dropped, notes


def _disagreement(whole: _Whole, selection: Selection, axis: TimeAxis) -> InputError:
    def named(entry: Entry) -> str | None:
        return next((name for name in PERIODS if compared_length(axis, _length(entry), name) == 0), None)

    longer, shorter = named(whole.entry), named(whole.parts[0])
    choices = [f"--period {name} to read the {name}s" for name in (longer, shorter) if name and axis.calendar]
    return InputError(
        f"{selection.frame.name}: {axis.period_name(*whole.entry.span)} is {whole.entry.value:,.12g} in row "
        f"{whole.entry.row.number}, but its {shorter or 'part'}s add up to {whole.sum:,.12g}. "
        f"{'Give ' + ', or '.join(choices) if choices else 'Keep one row for each period'}."
    )
