"""A country's TB series from WHO's tables, whatever their edition."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

from fractb.data.publishers.country import AGE_BANDS, Country, Figures, PartYear, Survey, is_tb, yearly
from fractb.data.publishers.who_files import PUBLISHER, WhoFiles, WhoTable
from fractb.data.tables.frame import Row

Estimate = tuple[float, float, float]
_Found = Iterator[tuple[str, str, Figures, str]]  # the table's kind, the key, the figures and a note

_ESTIMATES = {
    "incidence": ("burden", "e_inc_num"),
    "incidence_hiv": ("burden", "e_inc_tbhiv_num"),
    "incidence_children": ("burden", "e_inc_num_014"),  # later editions have a table of ages
    "deaths": ("burden", "e_mort_num"),
    "deaths_without_hiv": ("burden", "e_mort_exc_tbhiv_num"),
    "deaths_hiv": ("burden", "e_mort_tbhiv_num"),
    "incidence_resistant": ("resistance", "e_inc_rr_num"),
}
_CONTACTS = {
    "contacts": "newinc_con",
    "contacts_screened": "newinc_con_screen",
    "preventive_treatment": "newinc_con_prevtx",
    "preventive_treatment_0_4": "newinc_con04_prevtx",
}
_OUTCOMES = {
    "success": ("succ", "cur", "cmplt"),
    "died": ("died",),
    "failed": ("fail", "lost", "def"),
}
# Children and adults: the ending of each one's column, and those of the columns of its bands.
_NOTIFIED_AGES: dict[str, dict[str, tuple[str, ...]]] = {
    "014": {"0_4": ("04",), "5_14": ("514",)},
    "15plus": {"15_64": ("1524", "2534", "3544", "4554", "5564"), "65_plus": ("65",)},
}
_ESTIMATED_AGES = {"children": "0-14", "0_4": "0-4", "5_14": "5-14", "65_plus": "65plus"}
_CASE_TYPES: dict[str, Any] = {"a": "all forms", "b": "confirmed pulmonary", "s": "smear-positive"}
_YOUNGEST = {"all": 0, "3monthplus": 0, "5plus": 5, "10plus": 10, "15plus": 15}
_AGES_KNOWN = (0.8, 1.2)  # cases by age over all cases, in a year whose split is believed
_POPULATION_GAP = 0.05
_OTHER_COUNTS = {  # each is the sum of the columns that are filled; their names changed in 2020
    "notifications_foreign": ["notif_foreign"],
    "notifications_resistant": ["conf_rrmdr", "conf_rr_nfqr", "conf_rr_fqr"],
}
_PARTS = {12: [f"m_{month:02d}" for month in range(1, 13)], 4: [f"q_{quarter}" for quarter in range(1, 5)]}
_SOME_UNITS = 35  # WHO's code for provisional counts that cover only a part of the country


def with_tb_figures(country: Country, files: WhoFiles) -> Country:
    """The country with the TB figures of these files, in place of all that it had."""
    series = {key: series for key, series in country.series.items() if not is_tb(key)}
    credits = []
    for kind, key, figures, note in _figures(files.tables, country.iso3):
        if figures and key not in series:
            credits.append(files.credit(kind))
            found = yearly(key, figures, credits[-1], filter(None, [note]))
            series[key] = replace(found, place=country.name, source=files.tables[kind].path.name)
    others = [credit for credit in country.credits if credit.publisher != PUBLISHER]
    return replace(
        country,
        series=series,
        surveys=_surveys_of_edition(country, files),
        provisional=_provisional(files.tables.get("provisional"), country.iso3),
        credits=tuple(dict.fromkeys([*credits, *others])),
        notes=(*country.notes, *files.notes, *_population_notes(country, files.tables.get("burden"))),
    )


def _figures(tables: Mapping[str, WhoTable], iso3: str) -> _Found:
    """Where a key comes twice, the second stands in for the first."""
    readers: dict[str, Callable[[WhoTable, str], _Found]] = {
        "notifications": _notifications,
        "outcomes": _all_outcomes,
        "ages": _incidence_by_age,
        "contacts": _contacts,
    }
    for kind, read in readers.items():
        if kind in tables:
            yield from read(tables[kind], iso3)
    for key, (kind, column) in _ESTIMATES.items():
        table = tables.get(kind)
        if table:
            yield kind, key, _each_year(table, iso3, lambda row: _estimate(table, row, column)), ""  # noqa: B023
    if "burden" in tables:
        yield from _stand_ins(tables["burden"], iso3)


def _each_year(table: WhoTable, iso3: str, read: Callable[[Row], Any], **where: str) -> dict[int, Any]:
    figures = {year: read(row) for year, row in table.by_year(iso3, **where).items()}
    return {
        year: figure
        for year, figure in figures.items()
        if math.isfinite(figure[0] if isinstance(figure, tuple) else figure)
    }


def _estimate(table: WhoTable, row: Row, column: str) -> Estimate:
    return table.number(row, column), table.number(row, f"{column}_lo"), table.number(row, f"{column}_hi")


def _total(table: WhoTable, row: Row, columns: list[str]) -> float:
    """The sum of the cells that are filled, or NaN if none is."""
    known = [number for column in columns if math.isfinite(number := table.number(row, column))]
    return sum(known) if known else math.nan


def _notifications(table: WhoTable, iso3: str) -> _Found:
    column = "c_newinc" if "c_newinc" in table.columns else "tot_newrel"
    totals = _each_year(table, iso3, lambda row: table.number(row, column))
    yield "notifications", "notifications", totals, ""
    for key, columns in _OTHER_COUNTS.items():
        yield "notifications", key, _each_year(table, iso3, partial(_total, table, columns=columns)), ""
    bands: dict[str, dict[int, float]] = {band: {} for band in (*AGE_BANDS, "children")}
    for year, row in table.by_year(iso3).items():
        for band, count in _by_age(table, row, totals.get(year, 0)).items():
            bands[band][year] = count
    note = "Scaled to add up to all notifications. Years in which a fifth or more have no age are left out."
    for band, figures in bands.items():
        yield "notifications", f"notifications_{band}", figures, note


def _by_age(table: WhoTable, row: Row, total: float) -> dict[str, int]:
    """A year's cases in each band that it gives. Children or adults may be given only as a whole."""

    def cases(*ages: str) -> float:
        return _total(table, row, [f"newrel_{sex}{age}" for sex in ("m", "f", "sexunk") for age in ages])

    counts: dict[str, float] = {}
    sizes = {}
    for group, bands in _NOTIFIED_AGES.items():
        parts = {band: cases(*ages) for band, ages in bands.items()}
        split, whole = sum(parts.values()), cases(group)
        if math.isnan(split) or split < _AGES_KNOWN[0] * whole:
            sizes[group] = whole
        else:
            sizes[group] = split
            counts |= parts
    known = sum(sizes.values()) / total if total else math.nan
    if not _AGES_KNOWN[0] <= known <= _AGES_KNOWN[1]:
        return {}
    return {band: round(count / known) for band, count in (counts | {"children": sizes["014"]}).items()}


def _stand_ins(table: WhoTable, iso3: str) -> _Found:
    """What the table of estimates implies, for older editions and missing files."""

    def notified(row: Row) -> float:
        return round(table.number(row, "c_newinc_100k") * table.number(row, "e_pop_num") / 1e5, 0)

    def deaths(row: Row) -> Estimate:
        parts = [_estimate(table, row, f"e_mort_{part}_num") for part in ("exc_tbhiv", "tbhiv")]
        parts = parts if math.isfinite(parts[1][0]) else parts[:1]
        value = sum(part[0] for part in parts)
        below, above = (math.hypot(*(part[side] - part[0] for part in parts)) for side in (1, 2))
        return value, value - below, value + above

    note = "Worked out from WHO's rounded rate per 100,000, for want of its file of notifications."
    yield "burden", "notifications", _each_year(table, iso3, notified), note
    note = "The sum of WHO's deaths without and, where given, with HIV, taking their errors as independent."
    yield "burden", "deaths", _each_year(table, iso3, deaths), note


def _all_outcomes(table: WhoTable, iso3: str) -> _Found:
    def new_and_relapse(row: Row) -> list[str]:
        """Until 2011 new cases were followed in two cohorts, by their smear."""
        return ["newrel"] if table.number(row, "newrel_coh") > 0 else ["new_sp", "new_snep"]

    note = "Of new and relapse cases. Before 2012, of new ones: at first only the smear-positive."
    for outcome, figures in _outcomes(table, iso3, new_and_relapse).items():
        yield "outcomes", f"treatment_{outcome}", figures, note
    for outcome, figures in _outcomes(table, iso3, lambda _: ["mdr"]).items():
        yield "outcomes", f"resistant_{outcome}", figures, "Of patients treated for resistant TB."


def _outcomes(table: WhoTable, iso3: str, cohorts: Callable[[Row], list[str]]) -> dict[str, Figures]:
    """The size of each year's cohort, and each outcome's share of it."""
    shares: dict[str, dict[int, float]] = {key: {} for key in ("cohort", *_OUTCOMES)}
    for year, row in table.by_year(iso3).items():
        counts = dict.fromkeys(shares, 0.0)
        for cohort in cohorts(row):
            size = table.number(row, f"{cohort}_coh")
            ended = {
                key: _total(table, row, [f"{cohort}_{end}" for end in ends])
                for key, ends in _OUTCOMES.items()
            }
            if size > 0 and ended["success"] <= size:
                for key, count in (ended | {"cohort": size}).items():
                    counts[key] += count
        size = counts.pop("cohort")
        if size and sum(filter(math.isfinite, counts.values())) <= size:
            shares["cohort"][year] = size
            for key, count in counts.items():
                if math.isfinite(count):
                    shares[key][year] = round(count / size, 4)
    return dict(shares)


def _incidence_by_age(table: WhoTable, iso3: str) -> _Found:
    def group(name: str) -> dict[int, Estimate]:
        def read(row: Row) -> Estimate:
            return table.number(row, "best"), table.number(row, "lo"), table.number(row, "hi")

        return _each_year(
            table, iso3, read, measure="inc", unit="num", sex="a", risk_factor="all", age_group=name
        )

    for band, name in _ESTIMATED_AGES.items():
        yield "ages", f"incidence_{band}", group(name), ""
    old, working = group("65plus"), {}
    for year, (value, lower, upper) in group("15plus").items():
        if year in old and value >= old[year][0]:
            share = 1 - old[year][0] / value if value else 1.0
            working[year] = (round(value * share, 0), round(lower * share, 0), round(upper * share, 0))
    yield "ages", "incidence_15_64", working, "Adults less those of 65 or more, with adults' relative bounds."


def _contacts(table: WhoTable, iso3: str) -> _Found:
    for key, column in _CONTACTS.items():
        yield "contacts", key, _each_year(table, iso3, lambda row: table.number(row, column)), ""  # noqa: B023


def _provisional(table: WhoTable | None, iso3: str) -> tuple[PartYear, ...]:
    """Each year's months, or else its quarters, as far as the first that is missing."""
    if table is None:
        return ()
    found = []
    for year, row in sorted(table.by_year(iso3).items()):
        given = (
            PartYear(year, parts, tuple(takewhile(math.isfinite, (table.number(row, c) for c in columns))))
            for parts, columns in _PARTS.items()
        )
        longest = max(given, key=lambda part: len(part.counts) / part.parts)
        if sum(longest.counts) and table.number(row, "report_coverage") != _SOME_UNITS:
            found.append(longest)
    return tuple(found)


def _surveys_of_edition(country: Country, files: WhoFiles) -> tuple[Survey, ...]:
    """Those that the edition knew. A survey's results take a year or two to reach WHO's estimates."""
    if "surveys" in files.tables:
        surveys = _surveys(files.tables["surveys"], country.iso3)
        return tuple(replace(survey, in_estimates=survey.year < files.last_year) for survey in surveys)
    return tuple(survey for survey in country.surveys if survey.year < files.last_year)


def _surveys(table: WhoTable, iso3: str) -> tuple[Survey, ...]:
    """For each survey, the row for the whole country with the widest case definition, then the most ages."""
    best: dict[int, Survey] = {}
    for code, case_type in _CASE_TYPES.items():
        for ages, youngest in _YOUNGEST.items():
            where = {"case.type": code, "age.group": ages, "sex": "a", "area.type": "a"}
            for year, row in table.by_year(iso3, **where).items():
                value, lower, upper = (table.number(row, name) for name in ("prev", "prev.lo", "prev.hi"))
                if math.isfinite(value):
                    best.setdefault(year, Survey(year, value, lower, upper, case_type, youngest))
    return tuple(best[year] for year in sorted(best))


def _population_notes(country: Country, burden: WhoTable | None) -> list[str]:
    if burden is None or "population" not in country.series:
        return []
    ours = dict(zip(country.series["population"].start, country.series["population"].value, strict=True))
    theirs = _each_year(burden, country.iso3, lambda row: burden.number(row, "e_pop_num"))
    gaps = {year: people / ours[year] - 1 for year, people in theirs.items() if year in ours}
    year = max(gaps, key=lambda year: abs(gaps[year]), default=None)
    if year is None or abs(gaps[year]) < _POPULATION_GAP:
        return []
    return [
        f"WHO's population for {year} is {abs(gaps[year]):.0%} {'above' if gaps[year] > 0 else 'below'} the "
        "UN's, which is used here. Counts are WHO's, so rates per 100,000 differ from those that it printed."
    ]
