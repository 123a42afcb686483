"""Counts that cannot be a year's whole count, and how a file's places relate to the nation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.data.cells.names import listed
from fractb.data.publishers.country import Country
from fractb.errors import InputError
from fractb.subnational.table import PlaceTable

_NEIGHBOURS = 4  # years, against whose median a count is judged
_BROKEN_YEAR = np.log(1.35)  # of all places, beside WHO's count: no definition changes so much and back
_BROKEN_COUNT = np.log(2.5)  # of one place, beside the rest
_BEYOND_CHANCE = 5  # Poisson standard deviations
_WHOLE_POPULATION, _WHOLE_CASES = 0.9, 0.6  # shares of the nation's, from which the places are all of it
_MOST_RATIO = 3  # to WHO's count; a wider case definition gives under 2


def _neighbours_median(values: Floats) -> Floats:
    """For each known value of a series, the median of the nearest other ones."""
    known, found = np.flatnonzero(np.isfinite(values)), np.full(len(values), np.nan)
    for place in known if len(known) > 2 else ():
        others = known[known != place]
        found[place] = np.median(
            values[others[np.argsort(np.abs(others - place), kind="stable")[:_NEIGHBOURS]]]
        )
    return found


@np.errstate(all="ignore")
def without_broken_counts(table: PlaceTable, country: Country) -> PlaceTable:
    """Set aside a year in which all places fall far short, and a count far from its place's others."""
    logs = np.log(table.cases + 0.5)
    sizes = np.nanmedian(table.cases, axis=1, keepdims=True) + 0.5
    is_known = np.isfinite(logs)
    common = np.log(np.nansum(table.cases + 0.5, axis=0) / (sizes * is_known).sum(axis=0))
    notified = np.log([country.series["notifications"].total(year) for year in table.years])
    notified = (
        np.interp(table.years, table.years[np.isfinite(notified)], notified[np.isfinite(notified)])
        if np.isfinite(notified).any()
        else 0 * common
    )
    shortfall = _neighbours_median(common - notified) - (common - notified)
    is_broken_year = shortfall > _BROKEN_YEAR
    own = np.where(is_broken_year, np.nan, logs - common)
    expected = np.exp(np.array([_neighbours_median(row) for row in own]) + common)
    is_far = np.abs(logs - np.log(expected)) > _BROKEN_COUNT
    is_broken = is_far & (
        np.abs(table.cases - expected) > _BEYOND_CHANCE * np.sqrt(expected + 1) + 0.1 * expected
    )
    # Two high years side by side are a change of level or of borders, and so are two low ones at the end.
    above = np.where(is_broken, np.sign(logs - np.log(expected)), 0)
    is_lasting = np.zeros(above.shape, bool)
    is_lasting[:, 1:] = (above[:, 1:] > 0) & (above[:, :-1] > 0)
    is_lasting[:, -1] |= (above[:, -1] < 0) & (above[:, -2] < 0)
    is_lasting[:, :-1] |= is_lasting[:, 1:]
    is_broken &= ~is_lasting
    return replace(table, cases=np.where(is_broken | is_broken_year, np.nan, table.cases)).noted(
        *_notes(table, is_broken_year, is_broken)
    )


def _notes(table: PlaceTable, is_broken_year: Mask, is_broken: Mask) -> list[str]:
    notes = [
        f"{year:.0f} is set aside: the places' counts fall far short of the years beside it, and WHO's do "
        "not."
        for year in table.years[is_broken_year]
    ]
    cells = [
        f"{table.names[row]} in {table.years[column]:.0f} ({table.cases[row, column]:,.0f})"
        for row, column in np.argwhere(is_broken)
    ]
    return [*notes, f"Set aside, as far from the years beside them: {listed(cells)}."] if cells else notes


class Coverage(NamedTuple):
    is_whole: bool  # whether the places make up the nation, or only a part of it
    note: str
    ratios: dict[int, float]  # the places' sum over WHO's count, in the years that have both


def coverage_of(table: PlaceTable, country: Country) -> Coverage:
    """Refuses a file that cannot be of this country."""
    notified = np.array([country.series["notifications"].total(year) for year in table.years])
    sizes = np.nanmedian(table.cases, axis=1)
    is_full = (sizes @ np.isfinite(table.cases) >= 0.98 * sizes.sum()) & (notified > 0)
    if not (notified > 0).any():
        raise InputError(
            f"WHO has no count for {country.name} in any year of the file, so they cannot be joined."
        )
    sums = np.nansum(table.cases, axis=0)
    ratios = {
        int(year): float(ratio)
        for year, ratio in zip(table.years[is_full], sums[is_full] / notified[is_full], strict=True)
    }
    usual = float(np.median(list(ratios.values()))) if ratios else float(sizes.sum() / np.nanmedian(notified))
    if usual > _MOST_RATIO or usual == 0:
        raise InputError(
            f"The places add up to {usual:.2g} times WHO's count for {country.name}. Check the country, and "
            "that the file holds new cases for places that do not overlap."
        )
    is_whole = usual >= _WHOLE_CASES
    if table.population is not None:
        share = np.nanmedian(table.population / country.people(table.years + 0.5), axis=1).sum()
        if share > 1.2 or share < usual / 20:
            raise InputError(
                f"The places' populations add up to {share:.2g} times that of {country.name}. Give numbers "
                "of people, not thousands, for places that do not overlap."
            )
        is_whole = bool(share >= _WHOLE_POPULATION)
    lowest, highest = (f"{extreme(ratios.values(), default=usual):.2f}" for extreme in (min, max))
    note = (
        f"The places add up to {lowest if lowest == highest else f'{lowest} to {highest}'} of WHO's count. "
    )
    if is_whole:
        note += (
            "Notifications stay as the file counts them. Incidence, deaths and the missed are the nation's, "
            "shared out, so they follow WHO's definition."
        )
    else:
        note += (
            f"They are taken as only a part of {country.name}, with the nation's share missed and deaths "
            "per case."
        )
    return Coverage(is_whole, note, ratios)
