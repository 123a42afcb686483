"""The time axis of a series: its unit, and how its times are written and read."""

from __future__ import annotations

import math
import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fractb.arrays import Floats
from fractb.data.cells.names import quoted
from fractb.data.cells.periods import FIRST_YEAR, LAST_YEAR, parse_period
from fractb.errors import InputError

Unit = Literal["year", "quarter", "month", "week", "day"]
EPOCH = date(1970, 1, 1)
_DAYS_IN = {"year": 365.25, "quarter": 365.25 / 4, "month": 365.25 / 12, "week": 7.0, "day": 1.0}
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def unit_ratio(from_unit: str, to_unit: str) -> float:
    """How many of `to_unit` make one `from_unit`. A year is 365.25 days."""
    for unit in (from_unit, to_unit):
        if unit not in _DAYS_IN:
            raise InputError(f"{quoted(unit)} is not a unit of time. Use one of: {', '.join(_DAYS_IN)}.")
    return _DAYS_IN[from_unit] / _DAYS_IN[to_unit]


def decimal_year(day: date) -> float:
    """The start of a day, on a scale where every month is a twelfth of a year."""
    return (12 * day.year + day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]) / 12


def on_month(year: float, tolerance: float = 1e-6) -> float:
    """The exact start of a month, if a decimal year is within `tolerance` of one."""
    nearest = round(year * 12) / 12
    return nearest if abs(nearest - year) <= tolerance else year


@dataclass(frozen=True)
class TimeAxis:
    """What the numbers in `Series.start` and `Series.end` mean.

    On a calendar axis they are decimal years (unit "year") or days since 1970-01-01 (unit "day").
    Otherwise they count `unit` from an unnamed origin; bare numbers have no unit.
    """

    unit: Unit | None
    calendar: bool

    @property
    def _dated(self) -> bool:
        return self.calendar and self.unit == "day"

    def time_of(self, day: date) -> float:
        """The start of a day on a calendar axis."""
        return float((day - EPOCH).days) if self._dated else decimal_year(day)

    def label(self, t: float) -> str:
        """A time for a CSV cell: 2000, 2010.083333 or 1978-01-26."""
        if self._dated:
            return _day(t).isoformat()
        return f"{t:.6f}".rstrip("0").rstrip(".") if self.calendar else f"{t:.12g}"

    def period_name(self, start: float, end: float) -> str:
        """A period for people: 2020, 2019/20, 2020 Q1, Mar 2020, Jan–Jun 2024 or 2020-03-04."""
        if not self.calendar:
            return f"{self.unit or 'time'} {self.label(start)}"
        if self._dated:
            return self.label(start) if end - start <= 1 else f"{self.label(start)} to {self.label(end - 1)}"
        first, count = round(start * 12), round((end - start) * 12)
        if count < 1 or abs(first - start * 12) + abs(first + count - end * 12) > 1e-4:
            return self.label(start) if end - start < 1e-6 else f"{self.label(start)} to {self.label(end)}"
        return _months_name(first, count)

    def period_names(self, start: Floats, end: Floats) -> list[str]:
        return [self.period_name(*period) for period in zip(start, end, strict=True)]

    def period(self, text: str | int | float | date) -> tuple[float, float]:
        """The span that a time or a range `A:B` covers. An empty side of a range is infinite.

        A whole number covers one unit. Any other number is an instant, given as the shortest span.
        """
        written = str(text).strip()
        if isinstance(text, date) or written.count(":") != 1:
            return self._span(written)
        first, last = (side.strip() for side in written.split(":"))
        start = self._span(first)[0] if first else -math.inf
        end = self._span(last)[1] if last else math.inf
        if start >= end:
            raise InputError(
                f"The range {quoted(written)} ends before it starts. Write the earlier time first."
            )
        return start, end

    def _span(self, text: str) -> tuple[float, float]:
        if self.calendar:
            period = parse_period(text)
            if period:
                return self.time_of(period.start), self.time_of(period.end)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if self.calendar and FIRST_YEAR <= number <= LAST_YEAR:
            instant = on_month(number)
            if self._dated:
                year = date(int(number), 1, 1)
                instant = self.time_of(year) + math.floor(number % 1 * _DAYS_IN["year"])
            return instant, math.nextafter(instant, math.inf)
        if not self.calendar and math.isfinite(number):
            return number, number + 1 if number.is_integer() else math.nextafter(number, math.inf)
        if self.calendar and re.fullmatch(r"\d{3,5}(\.\d*|[-/ ]?Q[1-4]|-\d\d?(-\d\d?)?)?", text.strip()):
            leading = int(re.split(r"\D", text.strip())[0])
            if not FIRST_YEAR <= leading <= LAST_YEAR:
                raise InputError(
                    f"{quoted(text)} is past the limit: calendar years run from {FIRST_YEAR} to {LAST_YEAR}. "
                    "Give a time within them."
                )
        remedy = "2020, 2020-03, 2020Q1 or 2020-03-04" if self.calendar else "a number, as in the data"
        raise InputError(f"{quoted(text)} is not a time on the axis of these data. Write {remedy}.")

    def following(self, start: float, end: float) -> tuple[float, float]:
        """The next period of the same length."""
        later = float(end + (end - start))
        return float(end), on_month(later) if self.calendar and not self._dated else round(later, 10)

    def years(self, t: ArrayLike) -> Floats:
        """Times as decimal calendar years, or off the calendar as years since time zero."""
        times = np.asarray(t, dtype=np.float64)
        if not self._dated:
            return times * unit_ratio(self.unit or "year", "year")
        year = np.floor(times).astype("int64").astype("datetime64[D]").astype("datetime64[Y]")
        edges = (year, year + np.timedelta64(1, "Y"))
        first, after = (edge.astype("datetime64[D]").astype("float64") for edge in edges)
        return EPOCH.year + year.astype("float64") + (times - first) / (after - first)


def _day(t: float) -> date:
    return EPOCH + timedelta(math.floor(t + 1e-6))


def _months_name(first: int, count: int) -> str:
    (year, month), (last_year, last_month) = divmod(first, 12), divmod(first + count - 1, 12)
    if month == 0 and count % 12 == 0:
        return str(year) if count == 12 else f"{year}–{last_year}"
    if count == 12:
        return f"{year}/{last_year % 100:02d}"
    if count == 3 and month % 3 == 0:
        return f"{year} Q{month // 3 + 1}"
    if count == 1:
        return f"{_MONTH_NAMES[month]} {year}"
    opening = _MONTH_NAMES[month] + ("" if year == last_year else f" {year}")
    return f"{opening}–{_MONTH_NAMES[last_month]} {last_year}"
