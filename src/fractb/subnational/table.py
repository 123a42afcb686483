"""A file of places, as a table of whole years."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.countries.recipe import FIRST_YEAR
from fractb.data.cells.names import key, listed, quoted
from fractb.data.cells.places import same_places
from fractb.data.options import DataOptions
from fractb.data.publishers.country import Country
from fractb.data.read import read_all_places
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.text import in_words

if TYPE_CHECKING:
    import pandas as pd

TOTAL = "Total"
LEAST_YEARS = 3  # the fewest that can tell a step from noise
MOST_PLACES = 6000  # Brazil has 5,570 municipalities
_TOTAL_NAMES = {"total", "totals", "grandtotal", "all", "national", "nation", "nationwide", "sum", "overall"}
_SAME_SUM = 0.005  # a row this close to the sum of the others, in most years, is their total


@dataclass(frozen=True, eq=False)
class PlaceTable:
    """Arrays are shaped (places, years), and are NaN where there is no figure."""

    names: tuple[str, ...]
    years: Floats  # consecutive
    cases: Floats
    deaths: Floats  # registered
    population: Floats | None
    notes: tuple[str, ...] = ()

    def noted(self, *notes: str) -> PlaceTable:
        return replace(self, notes=(*self.notes, *notes))

    def in_years(self, keep: Mask) -> PlaceTable:
        population = None if self.population is None else self.population[:, keep]
        return PlaceTable(
            self.names, self.years[keep], self.cases[:, keep], self.deaths[:, keep], population, self.notes
        )


def read_places(
    source: str | Path | pd.DataFrame, country: Country, options: DataOptions, deaths: str | None
) -> PlaceTable:
    """Months and quarters are summed to years. `deaths` names the column of registered deaths."""
    found = _each_place(source, options)
    if not found:
        raise InputError("The file names no places. Add a column `place`, with a name in every row.")
    for series in found.values():
        if not series.axis.calendar:
            raise InputError(
                f"The times in {series.source or 'the table'} are not dates. Give years, or months."
            )
    first = max(min(int(each.axis.years(each.start[0])) for each in found.values()), FIRST_YEAR)
    last = max(int(each.axis.years(each.start[-1])) for each in found.values())
    years = np.arange(first, last + 1.0)
    names, notes = list(found), [warning for each in found.values() for warning in each.warnings][:5]
    cases = np.array([_yearly(each, years) for each in found.values()])
    for name in _totals(names, cases, country):
        notes.append(_total_note(name, cases[names.index(name)], np.delete(cases, names.index(name), axis=0)))
        cases = np.delete(cases, names.index(name), axis=0)
        names.remove(name)
    if not 2 <= len(names) <= MOST_PLACES:
        raise InputError(
            f"The file holds {len(names):,} place(s), and this needs 2 to {MOST_PLACES:,}. For one, use "
            "`fractb national --notifications`."
        )
    registered = np.full(cases.shape, np.nan)
    if deaths:
        if "treatment" in key(deaths) or (options.column and key(options.column) == key(deaths)):
            raise InputError(
                f"{quoted(deaths)} cannot serve as registered deaths, which include the undiagnosed."
            )
        of_deaths = _each_place(
            source, options.model_copy(update={"column": deaths, "kind": "new"}), may_lack=True
        )
        for row, name in enumerate(names):
            registered[row] = _yearly(of_deaths[name], years) if name in of_deaths else np.nan
    people = _populations({name: found[name] for name in names}, years)
    table = PlaceTable(tuple(names), years, cases, registered, people, tuple(dict.fromkeys(notes)))
    return _whole_years(table, [found[name] for name in names])


def _each_place(
    source: str | Path | pd.DataFrame, options: DataOptions, may_lack: bool = False
) -> dict[str, Series]:
    found = read_all_places(source, options)
    faults = [each for each in found.values() if isinstance(each, InputError)]
    if faults and (not may_lack or len(faults) == len(found)):
        raise faults[0]
    return {name: each for name, each in found.items() if isinstance(each, Series)}


def _yearly(series: Series, years: Floats) -> Floats:
    """The total of each year that is whole. A week, or a fiscal year, goes to the year of its middle."""
    start, end = series.axis.years(series.start), series.axis.years(series.end)
    is_inside = np.floor((start + end) / 2 - 1e-6) == years[:, None]
    covered = is_inside @ (end - start)
    return np.where(covered > 0.97, is_inside @ series.value, np.nan)  # 51 weeks are too few


def _totals(names: list[str], cases: Floats, country: Country) -> list[str]:
    """The rows that are the nation, by name or by their sums."""
    named = [name for name in names if key(name) in {*_TOTAL_NAMES, key(country.iso3)}]
    largest = names[int(np.nansum(cases, axis=1).argmax())]
    own, others = (
        cases[names.index(largest)],
        np.nansum(np.delete(cases, names.index(largest), axis=0), axis=0),
    )
    with np.errstate(all="ignore"):
        gaps = np.abs(own / others - 1)[own > 0]
    # Mexico and Guatemala each have a province of their own name.
    is_nation = bool(same_places(country.name, [largest])) or "total" in key(largest)
    if len(names) > 3 and len(gaps) and np.median(gaps) < (0.2 if is_nation else _SAME_SUM):
        named.append(largest)
    return list(dict.fromkeys(named))


def _total_note(name: str, stated: Floats, places: Floats) -> str:
    with np.errstate(all="ignore"):
        ratios = (np.nansum(places, axis=0) / stated)[stated > 0]
    note = f"{quoted(name)} is taken as the total, and not as a place."
    if len(ratios) and np.abs(ratios - 1).max() > _SAME_SUM:
        note += (
            f" The places add up to {ratios.min():.0%} to {ratios.max():.0%} of it, and their sum is used."
        )
    return note


def _populations(found: dict[str, Series], years: Floats) -> Floats | None:
    table = np.full((len(found), len(years)), np.nan)
    for row, series in zip(table, found.values(), strict=True):
        if series.population is not None:
            is_given = series.population > 0
            times = np.floor(series.axis.years(series.start))[is_given]
            row[:] = (
                np.interp(years, times, series.population[is_given], np.nan, np.nan) if len(times) else np.nan
            )
    lacking = [name for name, row in zip(found, table, strict=True) if np.isnan(row).all()]
    if len(lacking) == len(found):
        return None
    if lacking:
        raise InputError(
            f"There is no population for {listed(lacking)}. Give every place one, or remove the column to "
            "fit counts alone."
        )
    return table


def _whole_years(table: PlaceTable, series: list[Series]) -> PlaceTable:
    """Without the years at either end that no place has whole."""
    has_count = np.isfinite(table.cases).sum(axis=0) > 0
    if has_count.sum() < LEAST_YEARS:
        raise InputError(
            f"The file has {has_count.sum()} whole year(s) since {FIRST_YEAR}, and this needs {LEAST_YEARS}. "
            "Add more."
        )
    inside = (has_count.cumsum() > 0) & (has_count[::-1].cumsum()[::-1] > 0)
    if not inside.all():
        left_out = in_words(f"{year:.0f}" for year in table.years[~inside])
        table = table.noted(f"{left_out}: left out, as no place has the whole year.")
    if min(each.axis.years(each.start[0]) for each in series) < FIRST_YEAR:
        table = table.noted(f"Years before {FIRST_YEAR}, when WHO's estimates begin, are left out.")
    lacking = [name for name, row in zip(table.names, table.cases, strict=True) if np.isnan(row).all()]
    if lacking:
        raise InputError(
            f"There is no whole year of cases for {listed(lacking)}. Complete one, or remove the rows."
        )
    return table.in_years(inside)
