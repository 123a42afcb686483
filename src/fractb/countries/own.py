"""A user's own notifications, as those of a country, of a part of one, or of another place."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractb.countries import counts
from fractb.data.axis import TimeAxis
from fractb.data.options import DataOptions
from fractb.data.publishers.countries import find_country, published_country
from fractb.data.publishers.country import AGE_BANDS, Country, yearly
from fractb.data.read import read_series
from fractb.data.series import Series
from fractb.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SAME_PEOPLE = 0.2  # a census can differ from the UN's figure by this much
_LATER_YEARS = 5  # a single figure may be that of a year this long after the counts
_BORROWED = ("birth_rate", "death_rate", "treatment_")  # what a part takes from its country, by prefix


def with_own_counts(
    name: str, who: str | Path | None, source: str | Path | pd.DataFrame, reading: DataOptions, trusted: bool
) -> Country:
    """The place with the counts in `source`, which are checked unless they are `trusted`."""
    own = _read(source, reading, name)
    name = name or own.place or Path(own.source).stem
    try:
        find_country(name)
    except InputError as error:
        if own.population is None:
            raise InputError(f"{error} For a place of your own, add --population.") from None
        if who:
            raise InputError(
                f'"{name}" is not in WHO\'s files, so --who has nothing to give. Leave it out.'
            ) from None
        return _apart(name, own, trusted)
    country = published_country(name, who)
    if _has_one_population(own) and _holds_rates(source, reading, own):
        own = _by_each_years_people(own, country)
    if own.population is not None and not _is_whole(country, own):
        return _part_of(country, own, trusted)
    if not trusted:
        counts.require_national(own, country)
        own = counts.without_incomplete_ends(own, country.series.get("notifications"))
    notes = [f"The notifications are those of {own.source or 'your table'}, in place of WHO's."]
    if own.population is not None:
        notes.append("The population given is near the whole country's, so the UN's is used for every year.")
    return country.with_series(notifications=replace(own, population=None)).noted(*notes)


def _read(source: str | Path | pd.DataFrame, options: DataOptions, name: str) -> Series:
    """Rates that come without a population are those of the whole country."""
    try:
        series = read_series(source, options)
    except InputError as error:
        if options.population or "--population" not in str(error):
            raise
        try:
            people = find_country(name).series["population"]
        except InputError:
            raise error from None
        series = read_series(source, options.model_copy(update={"population": 1.0e6}))
        middles = (series.start + series.end) / 2
        yearly_people = np.interp(middles, people.start + 0.5, people.value)
        notes = tuple(note for note in series.notes if "1,000,000" not in note)
        series = replace(series.scaled(yearly_people / 1e6), population=None, notes=notes)
        series = series.noted("The rates were multiplied by the UN's population in each year.")
    if series.axis != TimeAxis("year", calendar=True):
        raise InputError(
            f"{series.source or 'The table'}: a national fit needs counts by calendar year, quarter or "
            "month. Add them up with --period month, or use `fractb fit`."
        )
    return series


def _has_one_population(own: Series) -> bool:
    return own.population is not None and np.ptp(own.population) == 0


def _holds_rates(source: str | Path | pd.DataFrame, reading: DataOptions, own: Series) -> bool:
    """Whether the counts were worked out from the population, so that another one would change them."""
    assert own.population is not None
    doubled = read_series(source, reading.model_copy(update={"population": 2 * float(own.population[0])}))
    return not np.array_equal(doubled.value, own.value)


def _by_each_years_people(own: Series, country: Country) -> Series:
    """Counts from rates, with the country's growth in place of one population for all years."""
    assert own.population is not None
    people = country.people((own.start + own.end) / 2)
    if not _is_near(country, own):
        people = own.population * people / people[-1]
    note = "One population cannot serve every year's rate, so it grows as the UN's does."
    return replace(own.scaled(people / own.population), population=people).noted(note)


def _shares(country: Country, own: Series) -> np.ndarray:
    """The given population over the UN's. One figure is set beside each year that it might belong to."""
    assert own.population is not None
    if _has_one_population(own):
        return own.population[0] / country.people(np.arange(own.start[0], own.end[-1] + _LATER_YEARS))
    return np.nanmedian(own.population / country.people((own.start + own.end) / 2), keepdims=True)


def _is_near(country: Country, own: Series) -> bool:
    return bool(np.abs(_shares(country, own) - 1).min() <= _SAME_PEOPLE)


def _is_whole(country: Country, own: Series) -> bool:
    """A population that could be the country's, or that of most of it, is settled by the counts."""
    shares = _shares(country, own)
    if shares.min() > 1 + _SAME_PEOPLE:
        raise InputError(
            f"The population given is {shares.min():.3g} times the UN's for {country.name}. Check it, or "
            "leave it out."
        )
    is_fewer = counts.over_published(own, country) < counts.LEAST_SHARE
    return _is_near(country, own) and not (is_fewer and shares[-1] < 1 - _SAME_PEOPLE)


def _apart(name: str, own: Series, trusted: bool) -> Country:
    if not trusted:
        counts.require_plausible(own)
        own = counts.without_incomplete_ends(own, None)
    note = "No estimates of incidence or deaths exist for this place, and its birth rate is not known."
    return Country(name, "", "", {"notifications": own, "population": _population(own)}, notes=(note,))


def _part_of(country: Country, own: Series, trusted: bool) -> Country:
    whole, people = country.series["population"], _population(own, country.series["population"])
    share = people.total(np.floor(own.start[-1])) / whole.total(np.floor(own.start[-1]))
    if not trusted:
        counts.require_a_part(own, country, share)
        counts.require_plausible(own)
        own = counts.without_incomplete_ends(own, None)
    note = (
        f"The population given is {share:.1%} of {country.name}'s, so this is taken as a part of it. It has "
        "the country's birth and death rates, ages and treatment outcomes, but none of WHO's estimates."
    )
    series = {key: each for key, each in country.series.items() if key.startswith(_BORROWED)}
    sizes = np.interp(whole.start, people.start, people.value) / whole.value
    series |= {key: country.series[key].scaled(sizes) for key in (f"population_{b}" for b in AGE_BANDS)}
    series |= {"notifications": own, "population": people}
    name = own.place if own.place and own.place != country.name else f"part of {country.name}"
    return Country(name, "", country.region, series, credits=country.credits, notes=(note,))


def _population(own: Series, whole: Series | None = None) -> Series:
    """Yearly means of the user's figures. Outside their years, it grows as the `whole` country does.

    There, a single figure is taken as that of the last year.
    """
    assert own.population is not None
    known = own.population > 0
    years, people = np.floor((own.start + own.end) / 2)[known].astype(int), own.population[known]
    if whole and _has_one_population(own):
        years, people = years[-1:], people[-1:]
    figures = {int(year): float(people[years == year].mean()) for year in np.unique(years)}
    if whole:
        ends = np.clip(whole.start, years[0], years[-1])
        shares = np.interp(ends, list(figures), list(figures.values())) / np.interp(
            ends, whole.start, whole.value
        )
        figures = (
            dict(zip(whole.start.astype(int).tolist(), (shares * whole.value).tolist(), strict=True))
            | figures
        )
    return yearly("population", figures, own.source or "your table")
