"""What the places' counts, deaths and surveys say, in the form that the second stage takes."""

from collections.abc import Iterator, Mapping

import numpy as np

from fractb.arrays import Floats
from fractb.countries.estimates import Revisions
from fractb.countries.evidence import SURVEYS, Evidence, bounded, prevalent
from fractb.data.cells.numbers import CellValue
from fractb.data.publishers.country import Country, Survey
from fractb.errors import InputError, suggestion
from fractb.subnational.hierarchy import Observed
from fractb.subnational.nation import NationDraws
from fractb.subnational.table import PlaceTable

LOCAL_MEASURES = (*SURVEYS, "underreporting")
_MODEL_ERROR = 0.1  # on logs: a local study's case, and its area, are not quite the model's


def smooth_populations(table: PlaceTable, country: Country, years: Floats) -> Floats:
    """(places, years). A place's share of the nation follows a straight line on logs.

    A census rebases a population in one jump, which no epidemic follows. With no populations, each place's
    share is that of its cases.
    """
    nation = country.people(years + 0.5)
    if table.population is None:
        sizes = np.nanmean(table.cases, axis=1) + 0.5
        return np.outer(sizes / sizes.sum(), nation)
    found = []
    for shares in np.log(table.population / country.people(table.years + 0.5)):
        known = np.isfinite(shares)
        line = np.polyfit(table.years[known] - years[0], shares[known], min(1, known.sum() - 1))
        found.append(nation * np.exp(np.polyval(line, years - years[0])))
    return np.array(found)


def _studies(evidence: Mapping[str, Evidence]) -> Iterator[tuple[str, str, int, CellValue]]:
    for place, measures in evidence.items():
        for measure, figures in measures.items():
            yield from ((place, measure, year, figure) for year, figure in figures.items())


def check_evidence(evidence: Mapping[str, Evidence], table: PlaceTable) -> None:
    for place, measure, year, _ in _studies(evidence):
        if place not in table.names:
            hint = suggestion(place, table.names)
            raise InputError(f'The evidence names "{place}", which is no place of the file. {hint}')
        if year not in table.years:
            raise InputError(
                f"The {measure} of {place} is for {year}, which is not among the years fitted. Remove it."
            )
        if measure in SURVEYS and table.population is None:
            raise InputError("A prevalence survey needs the places' populations. Add that column.")


def observed_of(
    table: PlaceTable, people: Floats, nation: NationDraws, country: Country, evidence: Mapping[str, Evidence]
) -> Observed:
    """`people` are the places' populations in the nation's years, which begin with the table's."""
    count, shares = len(table.years), people / people.sum(axis=0)
    columns: list[tuple[str, int, Floats, Floats, Floats]] = []
    nothing = np.full(len(table.names), np.nan)
    for name, counts, totals in (
        ("notifications", table.cases, nation.counts),
        ("deaths", table.deaths, nation.deaths),
    ):
        sizes = np.log(shares * (np.median(totals, axis=0) + 0.5))
        years = range(count) if name == "notifications" else np.flatnonzero(np.isfinite(counts).any(axis=0))
        columns += [(name, int(year), counts[:, year], sizes[:, year], nothing) for year in years]
    studies: dict[tuple[str, int], tuple[Floats, Floats]] = {}
    for place, measure, year, figure in _studies(evidence):
        row, column = table.names.index(place), int(year - table.years[0])
        if measure == "underreporting":
            name, found, usual = measure, np.array(bounded(figure)), nation.underreporting[:, column]
        else:
            survey = Survey(year, figure.value, figure.lower, figure.upper, *SURVEYS[measure])
            share = people[row, column] / country.people(year + 0.5)
            name, found = "prevalence", share * np.array(prevalent(survey, country, Revisions()))
            usual = nation.prevalence[:, column] * _share_notified(table, nation, row, column)
        logs, variances = studies.setdefault((name, column), (nothing.copy(), nothing.copy()))
        logs[row] = np.log(found[0] / np.median(usual))
        variances[row] = (np.log(found[2] / found[1]) / 3.92) ** 2 + np.log(usual).var() + _MODEL_ERROR**2
    columns += [(name, year, nothing, *studies[name, year]) for name, year in sorted(studies)]
    outputs, years_of, *arrays = zip(*columns, strict=True)
    return Observed(list(outputs), np.array(years_of), *(np.column_stack(each) for each in arrays))


def _share_notified(table: PlaceTable, nation: NationDraws, row: int, column: int) -> float:
    """A place's share of the nation's notifications, in the three years nearest to one."""
    known = np.flatnonzero(np.isfinite(table.cases[row]))
    near = known[np.argsort(np.abs(known - column), kind="stable")[:3]]
    return float((table.cases[row, near].sum() + 0.5) / np.median(nation.counts[:, near], axis=0).sum())
