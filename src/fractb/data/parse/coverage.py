"""Which periods a series covers: those that `--years` keeps, and notes on those that are missing or odd."""

import math
from collections.abc import Iterable

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.data.axis import TimeAxis
from fractb.data.cells.names import counted, listed
from fractb.data.parse.readings import Span
from fractb.data.series import Observations
from fractb.errors import InputError

TOLERANCE = 1e-6  # between times that are the same


def within_years(axis: TimeAxis, start: Floats, end: Floats, years: str | None, source: str) -> Mask:
    """The periods that `--years` keeps: those that start within it, or for weeks, lie mostly within it."""
    if not years or not len(start):
        return np.ones(len(start), dtype=bool)
    keep = are_within(axis, start, end, years)
    if not keep.any():
        raise InputError(
            f"{source} has no periods within --years {years}. Its times run from "
            f"{axis.period_name(start[0], end[0])} to {axis.period_name(start[-1], end[-1])}."
        )
    return keep


def are_within(axis: TimeAxis, start: Floats, end: Floats, years: str) -> Mask:
    first, last = axis.period(years)
    if not axis.calendar:
        closing = years.rpartition(":")[2].strip()
        if closing:
            last = math.nextafter(float(closing), math.inf)
    times = np.floor((start + end - 1) / 2) if axis == TimeAxis("day", True) else start
    return (first <= times) & (times < last)


def span_names(axis: TimeAxis, spans: Iterable[Span]) -> str:
    return listed((axis.period_name(*span) for span in spans), 5)


def coverage_notes(series: Observations, blanks: tuple[Span, ...] = ()) -> list[str]:
    """Gaps, empty periods at either end, periods of unusual length, and values outside their bounds."""
    axis, start, end, value = series.axis, series.start, series.end, series.value
    lengths, notes = end - start, []
    usual = np.quantile(lengths, 0.5, method="higher")
    earliest, latest = min((span[0] for span in blanks), default=0), max((s[1] for s in blanks), default=0)
    edges = (np.r_[earliest if blanks else start[0], end], np.r_[start, latest if blanks else end[-1]])
    gaps = zip(*edges, np.r_[lengths[0], lengths], strict=True)
    names = [_gap_name(axis, *gap) for gap in gaps if gap[1] - gap[0] > TOLERANCE]
    if names:
        shown = names if len(names) <= 6 else [*names[:4], f"{len(names) - 5:,} more gaps", names[-1]]
        notes.append(f"There is no value for {', '.join(shown)}.")
    odd = np.flatnonzero(np.abs(lengths / usual - 1) > 0.01).tolist()
    if odd:
        unusual = (axis.period_name(start[at], end[at]) for at in odd)
        notes.append(f"Periods of another length than the rest keep their own: {listed(unusual, 6)}.")
    if series.lower is not None and series.upper is not None:
        outside = int(((series.lower > value) | (series.upper < value)).sum())
        notes += [f"The bounds do not enclose the value in {counted(outside, 'period')}."] if outside else []
    return notes


def _gap_name(axis: TimeAxis, start: float, end: float, length: float) -> str:
    if end - start < 1.5 * length or (axis.calendar and (axis.unit == "year" or length > 1)):
        return axis.period_name(start, end)
    return f"{axis.period_name(start, start + length)} to {axis.period_name(end - length, end)}"
