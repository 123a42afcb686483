"""The running year: what the first months after the data foretell of its notifications."""

import calendar
from collections.abc import Sequence

import numpy as np

from fractb.arrays import Floats
from fractb.data.publishers.country import Country, PartYear
from fractb.data.series import Series
from fractb.inference.inputs.spec import RunningYear
from fractb.inference.problem.pandemic import FALL_YEARS

_FEWEST_MONTHS = 2  # one month is mostly season and late reports
_LATE = 0.8  # a newest period below this share of its usual size is taken to lack late reports
_LASTING = 0.5  # of the last difference on logs between final and provisional counts, which comes again
_ESTIMATE_ERROR = 0.07  # on logs, of a count that is worked back from rounded estimates
_FINAL_ERROR = 0.02  # on logs, of a whole year's provisional count
_REST_ERROR = 0.045  # on logs, that the months to come add when half are known


def with_running_year(country: Country) -> tuple[Country, RunningYear | None]:
    """From the user's own part year, or else from WHO's provisional counts.

    A part year that ends a series of whole ones is taken out of it, so that the forecast covers that year.
    """
    notified = country.series.get("notifications")
    if notified is None or len(notified) < 2:
        return country, None
    year, months = int(notified.end[-1] + 1e-9), round(12 * (notified.end[-1] % 1), 1) % 12
    lengths, earlier = (
        notified.end - notified.start,
        [p for p in country.provisional if p.year < notified.end[-1] - 0.999],
    )
    if np.median(lengths) < 0.99:
        own = _part_years(notified)
        if months and own and own[-1].year == year:
            return country, _foretold(own[-1], own[:-1], None, "Your counts")
    elif months and notified.start[-1] == year and months.is_integer():
        part = PartYear(year, 12, (float(notified.value[-1]) / months,) * int(months))
        country = country.with_series(notifications=notified.select(notified.start < year))
        return country, _foretold(part, earlier, None, "Your counts", is_one_total=True)
    for part in country.provisional:
        if part.year == year and not months:
            return country, _foretold(part, earlier, notified, "WHO's provisional counts")
    return country, None if months else _from_estimate(notified, country.series.get("incidence"), year)


def _from_estimate(notified: Series, incidence: Series | None, year: int) -> RunningYear | None:
    """WHO sometimes estimates a year whose notifications it has seen, but does not publish."""
    if (
        incidence is None
        or not notified.total(year - 1) * incidence.total(year - 1) * incidence.total(year) > 0
    ):
        return None
    total = round(notified.total(year - 1) * incidence.total(year) / incidence.total(year - 1))
    description = (
        f"WHO's estimate for {year} points to {total:,} notifications, and the forecast allows for it."
    )
    return RunningYear(year=year, notifications=total, error=_ESTIMATE_ERROR, description=description)


def _part_years(notified: Series) -> list[PartYear]:
    """Months or quarters by year, as far as they run unbroken from January."""
    parts, found = round(1 / np.median(notified.end - notified.start)), []
    for year in np.unique(np.floor(notified.start + 1e-9)) if parts in (4, 12) else ():
        own = notified.select(np.floor(notified.start + 1e-9) == year)
        if np.allclose(own.start, year + np.arange(len(own)) / parts, rtol=0, atol=0.01):
            found.append(PartYear(int(year), parts, tuple(own.value.tolist())))
    return found


def _monthly(part: PartYear) -> Floats:
    return np.repeat(np.array(part.counts) * part.parts / 12, 12 // part.parts)


def _foretold(
    part: PartYear, earlier: Sequence[PartYear], final: Series | None, whose: str, is_one_total: bool = False
) -> RunningYear | None:
    """`earlier` years give the seasons and, with the `final` counts, provisional ones' shortfall."""
    whole = [each for each in earlier if len(each.counts) == each.parts and any(each.counts)]
    settled = [_monthly(each) / sum(each.counts) for each in whole if each.year not in FALL_YEARS]
    seasons = np.mean([np.full(12, 1 / 12), *settled], axis=0)  # a flat year among them steadies the rest
    counts, step = _monthly(part), 12 // part.parts
    while not is_one_total and _is_late(counts, seasons, step):
        counts = counts[:-step]
    if len(counts) < _FEWEST_MONTHS:
        return None
    share, scale = seasons[: len(counts)].sum(), 1.0
    if final is not None and whole and final.total(whole[-1].year) > 0:
        scale = (final.total(whole[-1].year) / sum(whole[-1].counts)) ** _LASTING
    rest = max(1 - share, 0) / share
    error = np.sqrt(_FINAL_ERROR**2 + rest * (_REST_ERROR**2 + share / (counts.sum() + 1)))
    total = round(scale * counts.sum() / share)
    description = (
        f"{whose} for January to {calendar.month_name[len(counts)]} {part.year}, {counts.sum():,.0f} in all, "
        f"point to {total:,} for that year, and the forecast allows for them."
    )
    if len(counts) < len(_monthly(part)):
        description += " Later months look incomplete, and are left out."
    return RunningYear(
        year=part.year, notifications=total, error=round(float(error), 4), description=description
    )


def _is_late(counts: Floats, seasons: Floats, step: int) -> bool:
    """Whether the newest `step` months are short of the others by more than season and chance explain."""
    known = len(counts) - step
    if known < _FEWEST_MONTHS:
        return False
    expected = counts[:known].sum() * seasons[known : len(counts)].sum() / seasons[:known].sum()
    return bool(counts[known:].sum() < min(_LATE * expected, expected - 3 * np.sqrt(expected)))
