"""How long a period lasts when the file gives only one time for it."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from fractb.data.cells.periods import Period, is_month_end, months

_MEAN_MONTH = 365.25 / 12
_NAMES = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}


def usual_step(times: Sequence[float], lacks_zeros: bool = False) -> float:
    """The spacing of sorted times: the shortest gap if the others are multiples of it, else the commonest.

    If the file `lacks_zeros`, periods without cases have no row, so uneven gaps are no guide.
    """
    gaps = Counter(float(f"{later - earlier:.9g}") for earlier, later in pairwise(times))
    if not gaps:
        return 1.0
    if lacks_zeros and max(gaps.values()) < gaps.total() / 2 and all(gap.is_integer() for gap in gaps):
        return float(math.gcd(*map(int, gaps)))
    shortest = min(gaps)
    on_grid = all(abs(gap / shortest - round(gap / shortest)) < 1e-6 for gap in gaps)
    if on_grid and gaps[shortest] >= gaps.total() / 5:
        return shortest
    return min(gaps, key=lambda gap: (-gaps[gap], gap))


def period_ends(starts: Sequence[float], step: float) -> list[float]:
    """One step after each sorted start, or the next start where that comes sooner or within rounding."""
    return [
        following if following < start + step * (1 + 1e-3) else round(start + step, 10)
        for start, following in pairwise([*starts, math.inf])
    ]


def periods_of_dates(
    days: set[date], ending: bool, lacks_zeros: bool, notes: list[str]
) -> dict[date, Period]:
    """The period that each date stands for, judged by the spacing of them all."""
    ordered = sorted(days)
    step = _step_in_months(ordered)
    if step:
        ending = all(map(is_month_end, ordered))
        opening = all(day.day == 1 for day in ordered)
        role = "that ends on it" if ending else "that starts on it" if opening else "that holds it"
        notes.append(f"Each date stands for the {_NAMES.get(step, f'{step} months')} {role}.")
        return {day: _months_around(day, step, opening, ending) for day in ordered}
    sign = -1 if ending else 1
    times = sorted(sign * day.toordinal() for day in ordered)
    length = usual_step(times, lacks_zeros)
    if length > 1:
        notes.append(f"Each date {'ends' if ending else 'starts'} a period of {length:g} days.")
    periods = {}
    for time, end in zip(times, period_ends(times, length), strict=True):
        day, span = date.fromordinal(abs(time)), timedelta(round(end - time))
        first = day + timedelta(1) - span if ending else day
        periods[day] = Period("days", first, first + span)
    return periods


def are_scattered(days: set[date]) -> bool:
    """Whether dates fall on no grid of weeks or months, as when only days with cases have a row."""
    ordered = sorted(days)
    return not _step_in_months(ordered) and any((day - ordered[0]).days % 7 for day in ordered)


def _step_in_months(ordered: list[date]) -> int | None:
    pairs = list(pairwise(ordered))
    days = [(later - earlier).days for earlier, later in pairs]
    steps = [12 * (later.year - earlier.year) + later.month - earlier.month for earlier, later in pairs]
    if (
        not pairs
        or min(steps) < 1
        or any(abs(d - s * _MEAN_MONTH) > 7 for d, s in zip(days, steps, strict=True))
    ):
        return None
    same_day = len({day.day for day in ordered}) == 1 or all(map(is_month_end, ordered))
    if not same_day and len(set(days)) == 1 and days[0] < 60:  # every 28 or 30 days
        return None
    step = math.gcd(*steps)
    return 12 if step % 12 == 0 else step if step in (2, 3, 4, 6) else 1


def _months_around(day: date, step: int, opening: bool, ending: bool) -> Period:
    month = 12 * day.year + day.month - 1
    first = month if opening else month + 1 - step if ending else month - month % step
    return months(first // 12, first % 12 + 1, step)
