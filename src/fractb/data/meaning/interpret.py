"""From a selection to its readings, and from readings to numbers of people."""

from dataclasses import fields, replace
from itertools import compress

import numpy as np

from fractb.data.cells import headings, units
from fractb.data.cells.names import quoted
from fractb.data.meaning import kind, labels, running
from fractb.data.meaning.population import with_own_population
from fractb.data.meaning.remarks import remarks_on
from fractb.data.notes import Caution
from fractb.data.options import DataOptions
from fractb.data.parse.coverage import are_within, coverage_notes, within_years
from fractb.data.parse.longer import in_longer_periods
from fractb.data.parse.observe import observe
from fractb.data.parse.readings import Readings
from fractb.data.parse.zeros import as_weekly_totals, lacking_zeros
from fractb.data.select.selection import Selection
from fractb.data.series import Series
from fractb.data.tables import who
from fractb.errors import InputError


def readings_of(selection: Selection, options: DataOptions, head_count: bool) -> Readings:
    """The selection's numbers, with what the table and the options say they are."""
    frame, description = selection.frame, labels.describe_values(selection)
    name = frame.header[selection.column]
    remarks = remarks_on(frame, name, description, options)
    unit_notes = [*remarks.notes, *_unknown_unit(name)]
    if remarks.kind:
        description = f"{description}; {remarks.kind}"
    is_simulated = frame.header[:2] == ["order", "time"]
    meaning = kind.declared_meaning(description, options, head_count or is_simulated)
    readings = observe(selection, description, meaning, options).noted(*unit_notes)
    readings = _multiplied(readings, labels.multiple_in_labels(selection) or remarks.multiple)
    if options.kind is None:
        readings = kind.checked_against_values(readings, description, labels.largest_among_places(selection))
    if selection.summed or options.add_repeats:
        _check_additive(readings, description, options, frame.name)
    readings = kind.totals_from_averages(readings, description, options)
    readings = replace(
        readings,
        name=labels.series_name(selection),
        kind="unstated" if readings.meaning.doubt else readings.meaning.kind,
        credit=labels.credit(selection),
    )
    if who.is_provisional(frame):
        year, read = frame.header.index("year"), {f"{time:.0f}" for time in np.floor(readings.start)}
        readings = readings.noted(
            *who.provisional_notes(frame, [r for r in selection.rows if r[year] in read])
        )
    if selection.population is not None:
        readings = with_own_population(readings, frame.header[selection.population])
    return readings


def _unknown_unit(name: str) -> list[str]:
    if not units.has_unknown_unit(name):
        return []
    return [
        Caution(
            f"The name {quoted(name)} seems to give a unit that is not understood, so its values were read "
            "as they stand. If they are not numbers of people, convert them."
        )
    ]


def _multiplied(readings: Readings, text: str) -> Readings:
    """Values given in thousands or the like. Those whose own name says so are multiplied as they are read."""
    own = units.scale(readings.name)
    if own > 1:
        return readings.noted(
            f"The column's name gives its values in units of {own:,.0f}, so they were multiplied."
        )
    multiple = units.scale(text[:300])
    if multiple == 1:
        return readings
    addends = None if readings.addends is None else readings.addends * multiple
    return replace(readings.scaled(multiple), addends=addends).noted(
        f"The values were multiplied by {multiple:,.0f} because the file says {quoted(text)}."
    )


def _check_additive(readings: Readings, description: str, options: DataOptions, source: str) -> None:
    meaning = readings.meaning
    is_average = options.kind is None and headings.says(headings.AVERAGE, description)
    if meaning.per or is_average or meaning.doubt not in ("", kind.LIKE_RUNNING_TOTALS):
        raise InputError(
            f"{source}: {quoted(readings.name)} "
            f"{'looks like' if meaning.doubt == kind.LIKE_RATES else 'holds'} rates, shares or averages, "
            "which cannot be added up. Read a column or rows of counts, or one group without --sum-over. If "
            "these are counts after all, give --kind new."
        )


def obstacle(readings: Readings) -> str:
    """Why the readings cannot be made counts yet, if there is a reason."""
    name, meaning = quoted(readings.name), readings.meaning
    if meaning.per and readings.population is None:
        return (
            f"{name} holds rates per {meaning.per:,.0f} people, and a fit needs counts. Give --population a "
            "number or a file, or --kind new if these are counts."
        )
    return f"{name} {meaning.doubt}." if meaning.doubt else ""


def as_counts(readings: Readings, options: DataOptions, source: str) -> Series:
    reason = obstacle(readings)
    if reason:
        raise InputError(f"{source}: {reason}")
    if not (readings.meaning.cumulative or options.count_rows):
        readings = as_weekly_totals(readings, options)
    blanks = readings.blanks
    if readings.meaning.cumulative:
        counts = running.differenced(readings, source)
        counts = counts.select(within_years(counts.axis, counts.start, counts.end, options.years, source))
        running.check_falls(counts, readings, source)
        if options.years and blanks:
            start, end = np.array(blanks).T
            blanks = tuple(compress(blanks, are_within(counts.axis, start, end, options.years)))
    elif readings.meaning.per:
        counts = kind.counts_from_rates(readings)
    else:
        counts = readings.noted(*_doubts(readings), *lacking_zeros(readings, blanks, options))
    longer = counts if options.count_rows else in_longer_periods(counts, blanks, options, source)
    longer = running.without_revisions(longer, source)
    series = Series(**{field.name: getattr(longer, field.name) for field in fields(Series)})
    return series.noted(*coverage_notes(series, blanks if series.axis == counts.axis else ()))


def _doubts(counts: Readings) -> list[str]:
    notes = []
    if (counts.value % 1).any():
        notes.append(
            "Some values are not whole numbers. They are read as counts; if they are rates, give --kind rate."
        )
    if counts.population is not None and (counts.value > counts.population).any():
        notes.append(
            "Some values exceed the population. Check that it is not given in thousands or millions."
        )
    return notes
