"""Counting the patients of a line list by period. Only the counts, and no cell of theirs, leave here."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import compress
from typing import TypeVar

import numpy as np

from fractb.data.axis import TimeAxis
from fractb.data.cells.names import counted, flag, listed, quoted
from fractb.data.cells.numbers import is_dash, is_numeric
from fractb.data.cells.periods import Period, months
from fractb.data.notes import without_effect
from fractb.data.options import DataOptions
from fractb.data.parse.coverage import within_years
from fractb.data.parse.longer import period_around
from fractb.data.parse.periods.times import periods_as_written
from fractb.data.parse.readings import Meaning, Readings
from fractb.data.parse.values import has_no_value
from fractb.data.select.patients import chosen_patients, dating_columns
from fractb.data.select.selection import named_column
from fractb.data.select.time_columns import TimeColumns
from fractb.data.tables.frame import Frame, Row
from fractb.data.tables.line_list import LineList
from fractb.errors import InputError

Cell = TypeVar("Cell")
Stamp = tuple[str, ...]  # a row's cells in the columns of times

_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")
_OF_VALUES = ("decimal", "dash", "add_repeats")
_STRAY_GAP = timedelta(3653)  # a few dates this far from the rest are typing errors or placeholders
_SURELY_SOME = 30  # patients expected in a stretch that has none, above which the list does not cover it


def tally(patients: LineList, options: DataOptions) -> Readings:
    """The chosen patients in each period, from the first period that has one to the last."""
    _check_options(patients, options)
    source, length = patients.grid.name, options.period or "year"
    columns = dating_columns(patients, options.time_column)
    name = " and ".join(quoted(patients.header[column]) for column in columns.used)
    kept, selection = chosen_patients(patients, options, [*columns.used, *patients.identifiers[:1]])
    times = _times(patients, columns)
    everyone = _stamps(times, None)
    chosen = everyone if kept is None else _stamps(times, kept)
    written, guesses = _periods(patients, everyone, columns, options)
    days = _without_strays(_middle_days(written, length, options, f"{source}: {name}"), everyone)
    periods = {stamp: period_around(day, length, options) for stamp, day in days.items()}
    counts = Counter[Period]()
    for stamp in chosen.keys() & periods.keys():
        counts[periods[stamp]] += chosen[stamp]
    if not counts:
        raise InputError(
            f"{source}: no chosen row has a date in {name}. Write dates as 2020-03-04, or name another "
            "column with --time-column."
        )
    listed_periods = _every_period(set(periods.values()), length, options)
    own = listed_periods if options.empty == "zero" else _every_period(set(counts), length, options)
    axis = TimeAxis("day" if length == "week" else "year", True)
    first, last = _covered(
        listed_periods, [written[stamp] for stamp in days], sum(map(everyone.__getitem__, days))
    )
    spans = np.array(
        [(axis.time_of(max(each.start, first)), axis.time_of(min(each.end, last))) for each in own]
    )
    others = [patients.header[column] for column in patients.times if column not in columns.used]
    notes = [
        f"Each row is a patient: {counts.total():,} were counted by {length} from {name}."
        + ("" if options.period else " Give --period for shorter periods.")
        + (f" Give --time-column for {listed(map(quoted, others), 4)}." if others else ""),
        *guesses,
        *_uncounted(_left_out(patients, times, kept, chosen.keys() - periods.keys()), written, options),
        *_repeated(patients, kept),
        *(without_effect(key, "a line list has no values") for key in _OF_VALUES if getattr(options, key)),
        "A list does not say when it starts and ends. If its first or last period is incomplete, leave that "
        "out with --years.",
    ]
    if len(own) < len(listed_periods):
        notes.append(
            f"The list runs for {counted(len(listed_periods) - len(own), length)} before or after the chosen "
            "patients. If there were none then, give --empty zero."
        )
    readings = Readings(
        "cases",
        axis,
        spans[:, 0],
        spans[:, 1],
        np.array([counts[period] for period in own], dtype=float),
        kind="new",
        notes=(*selection.notes, *notes),
        meaning=Meaning("new"),
        places=selection.place_names(),
    )
    return readings.select(within_years(axis, readings.start, readings.end, options.years, source))


def _check_options(patients: LineList, options: DataOptions) -> None:
    source = patients.grid.name
    if options.column or options.kind not in (None, "new") or options.per:
        raise InputError(
            f"{source}: --count-rows counts new cases and reads no column of values. Leave out --column, "
            "--kind and --per, and choose patients with --where."
        )
    for summed in options.sum_over:  # every row is counted, so any column is added over already
        named_column(Frame(patients.grid, patients.header, patients.sample, 0), summed, "--sum-over")
    if not patients.sample:
        raise InputError(f"{source} has no rows to count below its header.")
    counts = [] if patients.is_evident else [c for c in patients.counts if c not in patients.ones]
    for column, cells in zip(patients.ones, patients.columns(patients.ones), strict=True):
        if any(is_numeric(cell) and cell not in ("0", "1") for cell in map(str.strip, set(cells))):
            counts.append(column)
    if counts:
        name = patients.header[counts[0]]
        raise InputError(
            f"{source} has counts in column {quoted(name)}, so its rows are not single patients. Give "
            f"{flag('column', name)} --kind new in place of --count-rows, with --sum-over and --period to "
            "add rows up."
        )


def _times(patients: LineList, columns: TimeColumns) -> list[list[str]]:
    """The columns of times, without the time of day, which would make every cell a new one to parse."""
    (cells, *others), sample = patients.columns(list(columns.used)), patients.cells(columns.main)
    if all(_TIME_OF_DAY.match(cell, 10) for cell in sample):
        cells = [cell[:10] if cell[13:14] == ":" else _TIME_OF_DAY.sub("", cell) for cell in cells]
    elif any(map(_TIME_OF_DAY.search, sample)):
        cells = [_TIME_OF_DAY.sub("", cell) for cell in cells]
    return [cells, *others]


def _among(cells: Iterable[Cell], kept: list[bool] | None) -> Iterable[Cell]:
    return cells if kept is None else compress(cells, kept)


def _stamps(times: list[list[str]], kept: list[bool] | None) -> Counter[Stamp]:
    """How many rows have each time."""
    if len(times) > 1:
        return Counter(_among(zip(*times, strict=True), kept))
    return Counter({(cell,): rows for cell, rows in Counter(_among(times[0], kept)).items()})


def _periods(
    patients: LineList, stamps: Counter[Stamp], columns: TimeColumns, options: DataOptions
) -> tuple[dict[Stamp, Period], list[str]]:
    """The period that each readable stamp names, by way of a frame that holds nothing else."""
    used = columns.used
    rows = {Row(0, list(stamp)): stamp for stamp in stamps if not _is_undated(stamp, options)}
    header = [patients.header[column] for column in used]
    frame = Frame(patients.grid, header, list(rows), 0, private=frozenset(range(len(used))))
    part, day = (None if column is None else used.index(column) for column in (columns.part, columns.day))
    own = TimeColumns(0, part, day)
    periods, notes = periods_as_written(frame, own, options)
    return {rows[row]: period for row, period in periods.items()}, notes


def _is_undated(stamp: Stamp, options: DataOptions) -> bool:
    return has_no_value(stamp[0].strip(), options) or is_dash(stamp[0].strip())


def _middle_days(
    written: dict[Stamp, Period], length: str, options: DataOptions, cited: str
) -> dict[Stamp, date]:
    """The middle day of each time that is short enough to place a patient in a period."""
    most = {"year": 366, "quarter": 92, "month": 31, "week": 7}[length]
    days = {s: p.start + (p.end - p.start) / 2 for s, p in written.items() if (p.end - p.start).days <= most}
    if len(days) < len(written) / 2:
        raise InputError(
            f"{cited} does not give the {length}. Choose a longer --period, or another --time-column."
        )
    return days


def _without_strays(days: dict[Stamp, date], counts: Counter[Stamp]) -> dict[Stamp, date]:
    runs: list[list[Stamp]] = []
    for stamp in sorted(days, key=days.__getitem__):
        if not runs or days[stamp] - days[runs[-1][-1]] > _STRAY_GAP:
            runs.append([])
        runs[-1].append(stamp)
    sizes = [sum(map(counts.__getitem__, run)) for run in runs]
    return {
        stamp: days[stamp]
        for run, size in zip(runs, sizes, strict=True)
        if size > 0.2 * max(sizes)
        for stamp in run
    }


def _every_period(some: set[Period], length: str, options: DataOptions) -> list[Period]:
    periods, last = [min(some, key=lambda period: period.start)], max(period.end for period in some)
    while periods[-1].end < last:
        periods.append(period_around(periods[-1].end, length, options))
    return periods


def _covered(periods: list[Period], written: list[Period], patients: int) -> tuple[date, date]:
    """The list's first day and the day after its last, cut to whole months where it plainly stops short."""
    first, last = periods[0].start, periods[-1].end
    earliest, latest = min(each.start for each in written), max(each.end for each in written) - timedelta(1)
    opening, closing = earliest.replace(day=1), months(latest.year, latest.month, 1).end
    daily = patients / (closing - opening).days
    if periods[0].grain == "week":
        return first, last
    return (
        opening if (opening - first).days * daily > _SURELY_SOME else first,
        closing if (last - closing).days * daily > _SURELY_SOME else last,
    )


def _left_out(
    patients: LineList, times: list[list[str]], kept: list[bool] | None, stamps: set[Stamp]
) -> Counter[Stamp]:
    """How many patients have each of these stamps. Titles, totals and footnotes are not patients."""
    rows = _among(enumerate(zip(*times, strict=True)), kept) if stamps else ()
    return Counter(
        stamp for at, stamp in rows if stamp in stamps and not patients.is_no_patient(patients.rows[at])
    )


def _uncounted(left_out: Counter[Stamp], readable: dict[Stamp, Period], options: DataOptions) -> list[str]:
    reasons = Counter[str]()
    for stamp, rows in left_out.items():
        if stamp in readable:
            reasons["a date that is too vague, or years away from the rest,"] += rows
        else:
            reasons["no date" if _is_undated(stamp, options) else "a date that cannot be read"] += rows
    return [
        f"{counted(rows, 'row')} with {reason} {'was' if rows == 1 else 'were'} not counted."
        for reason, rows in sorted(reasons.items())
    ]


def _repeated(patients: LineList, kept: list[bool] | None) -> list[str]:
    for column in patients.identifiers[:1]:
        cells, name = filter(None, _among(patients.columns([column])[0], kept)), patients.header[column]
        hashes = np.sort(np.fromiter(map(hash, cells), dtype=np.int64))  # a third of the time of a set
        repeats = int((np.diff(hashes[hashes != hash(name)]) == 0).sum())
        if repeats:
            return [
                f"{quoted(name)} repeats an earlier value in {counted(repeats, 'row')}. Every row was "
                "counted."
            ]
    return []
