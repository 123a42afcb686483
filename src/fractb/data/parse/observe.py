"""From the chosen rows and column to one value for each period."""

import math
import re

import numpy as np

from fractb.data.axis import TimeAxis
from fractb.data.cells import headings, units
from fractb.data.cells.headings import is_rate, says
from fractb.data.cells.names import listed, quoted
from fractb.data.cells.numbers import is_dash
from fractb.data.cells.time_cells import is_unknown_time
from fractb.data.limits import MAX_PERIODS, check_size
from fractb.data.notes import Caution, without_effect
from fractb.data.options import DataOptions
from fractb.data.parse.coverage import within_years
from fractb.data.parse.nested import run_from_one_start, without_overlaps
from fractb.data.parse.periods.times import RowTimes, read_times
from fractb.data.parse.readings import Entry, Meaning, Readings
from fractb.data.parse.totals import added_up
from fractb.data.parse.values import ColumnReader, has_no_value
from fractb.data.select.columns import bound_columns
from fractb.data.select.selection import Selection
from fractb.data.tables.frame import Row
from fractb.errors import InputError

_FEW_UNDATED = 0.05  # of all cases. Leaving out more would bias a fit


def observe(selection: Selection, description: str, meaning: Meaning, options: DataOptions) -> Readings:
    """The column's values as they stand, in time order. Running totals keep the times before `--years`."""
    frame, name = selection.frame, selection.frame.header[selection.column]
    if not (selection.summed or options.add_repeats):
        check_size(frame.name, len(selection.rows), MAX_PERIODS, "periods in a series")
    times = read_times(selection, options)
    undated = _undated_rows(times, selection, options)
    accumulates = options.kind in (None, "cumulative") and run_from_one_start(
        {span for row, span in times.spans.items() if row[selection.column]},
        meaning.cumulative or selection.times.end is not None,
    )
    if accumulates:
        meaning = Meaning("new", cumulative=True)
    rows = sorted(times.spans, key=lambda row: (times.spans[row][0], -times.spans[row][1]))
    start, end = np.array([times.spans[row] for row in rows]).reshape(-1, 2).T
    keep = within_years(times.axis, start, end, None if meaning.cumulative else options.years, frame.name)
    rows = [row for row, kept in zip(rows, keep, strict=True) if kept]

    whole = times.axis.calendar and _counts_people(description)
    entries, notes = _entries(selection, rows, times, whole, options)
    addends = np.array([entry.value for entry in entries if not math.isnan(entry.value)])
    entries, repeats = _without_repeats(entries, selection, times.axis, options.add_repeats)
    entries, sums = added_up(entries, selection, times.axis, options) if selection.summed else (entries, [])
    check_size(frame.name, len(entries), MAX_PERIODS, "periods in a series")
    blanks = tuple(entry.span for entry in entries if math.isnan(entry.value))
    entries = [entry for entry in entries if not math.isnan(entry.value)]
    if not entries:
        raise InputError(
            f"{frame.name} has no values in column {quoted(name)}"
            f"{''.join(f' for {quoted(label)}' for label in selection.chosen.values())}"
            f"{f' within --years {options.years}' if options.years else ''}. Choose other rows or another "
            "--column, or give --empty zero if an empty cell means none."
        )
    nesting: list[str] = []
    if accumulates:
        entries.sort(key=lambda entry: entry.span)
    else:
        entries, nesting = without_overlaps(entries, selection, times.axis, options)
    start, end, value, lower, upper, population = np.array([(*each.span, *each[2:]) for each in entries]).T
    notes += _undated_notes(undated, selection, value.sum(), options)
    has_bounds = np.isfinite([lower, upper]).any()
    return Readings(
        name,
        times.axis,
        start,
        end,
        value,
        lower=lower if has_bounds else None,
        upper=upper if has_bounds else None,
        population=None if selection.population is None else population,
        notes=(*selection.notes, *times.notes, *notes, *repeats, *sums, *nesting),
        meaning=meaning,
        blanks=blanks,
        addends=addends if selection.summed or options.add_repeats else None,
        places=selection.place_names(),
    )


def _counts_people(description: str) -> bool:
    counted_things = (headings.CASES, headings.DEATHS, headings.NUMBER, headings.HEAD_COUNT)
    named = any(says(pattern, description) for pattern in counted_things) or headings.names_population(
        description
    )
    return named and not is_rate(description) and units.scale(description) == 1


def _undated_rows(times: RowTimes, selection: Selection, options: DataOptions) -> list[Row]:
    """The rows that say their period is unknown. Any other with a value and no time is an error."""
    undated = []
    first, last = (
        TimeAxis("year", True).period(options.years or ":") if times.axis.calendar else (-math.inf, math.inf)
    )
    for row, fault in times.faults.items():
        year, cell = re.search(r"(?<!\d)(19|20)\d\d(?!\d)", row[selection.times.main]), row[selection.column]
        left_out = year is not None and not first - 1 < int(year[0]) < last
        is_idle_week = cell == "0" and selection.times.part is not None and "53" in row[selection.times.part]
        if left_out or is_idle_week or has_no_value(cell, options) or is_dash(cell):
            continue
        if not any(is_unknown_time(row[column]) for column in selection.times.used):
            raise fault
        undated.append(row)
    return undated


def _undated_notes(rows: list[Row], selection: Selection, dated: float, options: DataOptions) -> list[str]:
    if not rows:
        return []
    total = ColumnReader(selection.frame, selection.column, options, True).read(rows)[:, 0].sum()
    names = (" ".join(row[column] for column in selection.times.used) for row in rows)
    note = f"{total:,.12g} of unknown period were left out: {listed(map(quoted, dict.fromkeys(names)), 4)}."
    return [Caution(note) if total > _FEW_UNDATED * dated else note]


def _entries(
    selection: Selection, rows: list[Row], times: RowTimes, whole: bool, options: DataOptions
) -> tuple[list[Entry], list[str]]:
    """Each row's value, bounds and population."""
    frame, column = selection.frame, selection.column
    reader = ColumnReader(frame, column, options, whole)
    table, notes = reader.read(rows), reader.notes
    beside = options.model_copy(update={"empty": "missing"})
    bounds = bound_columns(frame, frame.measures, column)
    if bounds:
        for side, bound in enumerate(bounds, 1):
            table[:, side] = ColumnReader(frame, bound, beside, whole).read(rows)[:, 0]
            table[:, side] *= units.scale(frame.header[column]) / units.scale(frame.header[bound])
    if np.isfinite(table[:, 1:]).any() and not selection.summed:
        origin = " and ".join(quoted(frame.header[bound]) for bound in bounds or ())
        notes.append(f"Bounds come from {origin or 'the bracketed ranges'}.")
    population = np.full(len(rows), np.nan)
    people = selection.population
    if people is not None:
        valued = np.flatnonzero(np.isfinite(table[:, 0]))
        reader = ColumnReader(frame, people, beside, units.scale(frame.header[people]) == 1)
        population[valued] = reader.read([rows[at] for at in valued])[:, 0]
        notes += reader.notes
        if (population == 0).any() and not selection.summed:
            cited = frame.cite(rows[int(np.argmax(population == 0))], people)
            raise InputError(f"{cited} cannot be a population. Correct it or leave it empty.")
    numbers = np.column_stack([table, population]).tolist()
    return [Entry(times.spans[row], row, *own) for row, own in zip(rows, numbers, strict=True)], notes


def _without_repeats(
    entries: list[Entry], selection: Selection, axis: TimeAxis, adds: bool
) -> tuple[list[Entry], list[str]]:
    """One entry for each period and part. Exact repeats count once, unless the user `adds` all repeats."""
    frame, value = selection.frame, selection.column
    unique: dict[object, Entry] = {}
    repeats = []
    for entry in entries:
        if entry.span[1] <= entry.span[0] and not math.isnan(entry.value):
            cited = frame.cite(entry.row, selection.times.main)
            raise InputError(f"{cited} starts a period that ends before it. Correct it.")
        part = (entry.span, *(entry.row[column] for column in selection.summed))
        earlier = unique.setdefault(part, entry)
        if adds and earlier is not entry:
            repeats.append(axis.period_name(*entry.span))
            unique[part] = _added(earlier, entry)
            continue
        if earlier is entry or math.isnan(entry.value):
            continue
        if earlier.value == entry.value:
            repeats.append(axis.period_name(*entry.span))
        elif not math.isnan(earlier.value):
            raise InputError(
                f"{frame.cite(entry.row, value)} is a second value for {axis.period_name(*entry.span)}, "
                f"which is {quoted(earlier.row[value])} in row {earlier.row.number}. Keep one row for each "
                "period, choose rows with --where, or add them up with --sum-over and the column that tells "
                "them apart, or with --add-repeats if none does."
            )
        unique[part] = entry
    names = listed(dict.fromkeys(repeats), 5)
    notes: list[str]
    if not repeats:
        notes = [without_effect("add_repeats", "no row repeats a period")] if adds else []
    elif adds:
        notes = [f"Rows that repeat a period were added up: {names}."]
    else:
        notes = [
            f"Rows that repeat a period with the same value were counted once: {names}. If they are parts, "
            "give --add-repeats."
        ]
    return list(unique.values()), notes


def _added(one: Entry, other: Entry) -> Entry:
    """Rows that give the same population are kinds of case among the same people."""
    population = one.population if one.population == other.population else one.population + other.population
    return Entry(one.span, one.row, one.value + other.value, math.nan, math.nan, population)
