"""Running totals: recognising them, and turning them into new cases."""

from dataclasses import replace

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.data.cells.names import quoted
from fractb.data.parse.coverage import TOLERANCE, span_names
from fractb.data.parse.readings import Readings
from fractb.errors import InputError

_REVISED = 0.1  # the share of a total that a revision may take back


def is_yearly(readings: Readings) -> bool:
    return readings.axis.unit in ("year", None) and (
        readings.axis.unit is None or float(np.median(readings.end - readings.start)) >= 1
    )


def looks_cumulative(readings: Readings) -> bool:
    """Short periods are noisy, so a long rise is suspect; years only if each adds about the first."""
    value, steps = readings.value, np.diff(readings.value)
    if len(value) < 6:
        return False
    if is_yearly(readings):
        adds_as_much = (steps > 0).all() and 0.5 * value[0] < np.median(steps) < 2 * value[0]
        return bool(adds_as_much and np.ptp(steps) > 0 and steps.max() < 4 * steps.min())
    restarts = _restarts(readings)
    rising, before = steps[~restarts[1:]], value[:-1][~restarts[1:]]
    if restarts.sum() > len(value) / 3 or len(rising) < 7:
        return False
    are_revisions = (rising >= -_REVISED * before).all() and (rising < 0).mean() <= 0.12
    rises_far = value.max() > (1.5 if (rising >= 0).all() else 5) * value.min()
    return bool(are_revisions and (rising > 0).mean() > 0.5 and rises_far)


def _years(readings: Readings) -> Floats:
    return np.floor(readings.axis.years((readings.start + readings.end) / 2))


def _restarts(readings: Readings) -> Mask:
    """Where a total falls as a year opens, as year-to-date totals do, or in the same month of every year."""
    value = readings.value
    drops = (np.diff(value, prepend=value[0]) < 0) & (value < np.roll(value, 1) / 2)
    if not readings.axis.calendar or is_yearly(readings):
        return np.zeros_like(drops)
    years = _years(readings)
    opens = np.diff(years, prepend=years[0]) > 0
    if (drops & opens).any():  # then every year restarts, even one after a year of hardly any cases
        return opens
    at = readings.axis.years(readings.start)[drops]
    is_fiscal = len(at) > 1 and np.allclose(np.diff(at), 1, atol=0.03)
    return drops if is_fiscal else np.zeros_like(drops)


def differenced(totals: Readings, source: str) -> Readings:
    """New cases, negative where a total falls. After a gap, one period runs from the last total to this."""
    value, start, end = totals.value, totals.start, totals.end
    states_its_spans = bool((np.diff(start) == 0).any())
    if states_its_spans:
        restarts, openings, keeps_first = np.diff(start, prepend=start[0]) > 0, start, True
    elif len(totals) < 2:
        raise InputError(f"{source}: {quoted(totals.name)} has one running total. At least two are needed.")
    else:
        restarts, openings = _restarts(totals), _year_openings(totals)
        openings = np.maximum(openings, np.r_[-np.inf, end[:-1]])
        is_like_the_rest = value[0] <= 3 * np.abs(np.diff(value[:9])).max()
        opens_a_year = totals.axis.calendar and not is_yearly(totals) and openings[0] == start[0]
        keeps_first = opens_a_year and (bool(restarts.any()) or is_like_the_rest)
    counts = replace(
        totals,
        start=np.where(restarts, openings, np.r_[start[0], end[:-1]]),
        value=np.where(restarts, value, np.diff(value, prepend=0.0)),
        lower=None,
        upper=None,
    )
    return counts.select(np.arange(len(totals)) >= (0 if keeps_first else 1)).noted(
        f"Running totals{' that restart each year' if restarts.any() else ''} were turned into new cases."
        + (" Each is counted from the start that its row gives." if states_its_spans else "")
        + (
            ""
            if keeps_first
            else f" The first total, {value[0]:,.12g}, covers an unknown span and is not used."
        )
        + (" Their bounds are not used." if totals.lower is not None else "")
    )


def _year_openings(totals: Readings) -> Floats:
    """The start of the first period of each one's year, were the file to list it."""
    if not totals.axis.calendar or totals.axis.unit == "year":
        return np.floor(totals.start + TOLERANCE)
    new_year = (
        (_years(totals).astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    )
    length = totals.end - totals.start
    return totals.start - length * np.maximum(np.floor((totals.start - new_year) / length + 0.5), 0)


def check_falls(counts: Readings, totals: Readings, source: str) -> None:
    """A total that falls a little and seldom was revised. Any other fall is a mistake."""
    falls = np.flatnonzero(counts.value < 0)
    is_often = len(falls) > max(1, len(counts) / 4)
    for at in falls:
        after = totals.value[np.searchsorted(totals.end, counts.end[at])]
        before = after - counts.value[at]
        allowed = max(
            _REVISED * before, 2 * float(np.median(np.abs(counts.value))) if len(counts) > 4 else 0, 2
        )
        if is_often or is_yearly(totals) or before - after > allowed:
            raise InputError(
                f"{source}: the running total in {quoted(counts.name)} falls from {before:,.12g} to "
                f"{after:,.12g} in {counts.axis.period_name(counts.start[at], counts.end[at])}. Empty the "
                "cell that is wrong, or keep the times before or after it with --years."
                + (" If these are not running totals, give --kind new." if is_often else "")
            )


def without_revisions(counts: Readings, source: str) -> Readings:
    """Leave out the periods in which a total was revised down, since their new cases are unknown."""
    revised = counts.value < 0
    if not revised.any():
        return counts
    names = span_names(counts.axis, zip(counts.start[revised], counts.end[revised], strict=True))
    if revised.all():
        raise InputError(f"{source}: the running total was revised down in {names}. Keep more with --years.")
    return counts.select(~revised).noted(
        f"The running total was revised down, by {-counts.value[revised].sum():,.12g} in all, in {names}. "
        "The new cases there are unknown and were left out, and earlier periods were not corrected."
    )
