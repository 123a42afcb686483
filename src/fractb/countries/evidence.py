"""A country's own evidence: prevalence surveys, inventory studies and registered deaths."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import gamma

from fractb.countries.estimates import Revisions, deaths_observable
from fractb.countries.recipe import FIRST_YEAR, Recipe
from fractb.data.cells.numbers import CellValue
from fractb.data.publishers.country import Country, Survey, yearly
from fractb.data.series import Series
from fractb.data.sheets import SheetRow, read_sheet
from fractb.errors import InputError
from fractb.text import in_words

if TYPE_CHECKING:
    import pandas as pd

Evidence = Mapping[str, Mapping[int, CellValue]]  # by measure, then year

SURVEYS: dict[str, Any] = {  # each one's case type and youngest age
    "prevalence": ("all forms", 0),
    "prevalence_adult_confirmed": ("confirmed pulmonary", 15),
}
_SHARES = ("underreporting", "registration_completeness")
MEASURES = (*SURVEYS, *_SHARES, "registered_deaths")
_PREVALENCES = (1, 10_000)  # per 100,000; no survey has found less than 50, or more than 2,000
_LATEST = 10  # years after the last notification
_USUAL_ADULTS = 0.75  # the world's share aged 15 or more
# Errors on logs, beyond the published bounds. All are assumptions.
_SURVEY_ERROR = 0.05  # a survey's case is not quite the model's
_DURATION_ERROR = 0.35  # a survey over the estimate that rests on it is only WHO's assumed duration
_INVENTORY_ERROR = 0.1  # an assumption: a study's sample of providers is not the whole country
_UNBOUNDED_ERROR = 0.2  # stands in for bounds that are not given
_CODING_ERROR = 0.05  # of each year's causes of death
_COMPLETENESS = "beta(8, 2)"


def read_evidence(source: str | Path | pd.DataFrame) -> Evidence:
    """From a sheet with the columns measure, year and value, and perhaps lower and upper."""
    return _evidence_in(read_sheet(source, ("measure", "year", "value"), ("lower", "upper")), MEASURES)


def read_local_evidence(source: str | Path | pd.DataFrame, measures: Sequence[str]) -> dict[str, Evidence]:
    """By place, from such a sheet with the further column place."""
    rows = read_sheet(source, ("place", "measure", "year", "value"), ("lower", "upper"))
    places = dict.fromkeys(row.cells["place"] for row in rows)
    return {
        name: _evidence_in([row for row in rows if row.cells["place"] == name], measures) for name in places
    }


def _evidence_in(rows: Sequence[SheetRow], measures: Sequence[str]) -> Evidence:
    found: dict[str, dict[int, CellValue]] = {}
    for row in rows:
        measure, year = row.choice("measure", measures), row.year()
        figure = _figure(row, measure)
        if not np.array_equal(found.setdefault(measure, {}).setdefault(year, figure), figure, equal_nan=True):
            raise InputError(f"{row.where}: an earlier row gives another {measure} for {year}. Keep one.")
    if "registration_completeness" in found and "registered_deaths" not in found:
        raise InputError("The evidence has registration_completeness, but no registered_deaths. Add them.")
    return found


def _figure(row: SheetRow, measure: str) -> CellValue:
    is_share = measure in _SHARES
    figure = row.number("value", is_share)
    bounds = [row.number(side, is_share).value for side in ("lower", "upper")]
    if math.isnan(figure.value):
        raise row.refusal("value", "needs a number. Give one, or remove the row.")
    if np.isfinite(bounds).sum() == 1:
        raise InputError(f'{row.where}: give both "lower" and "upper", or neither.')
    if np.isfinite(bounds).all():
        figure = CellValue(figure.value, *bounds)
    if figure.lower > figure.value or figure.value > figure.upper:
        raise row.refusal("value", f"lies outside its bounds, {figure.lower:g} to {figure.upper:g}.")
    if measure in SURVEYS and not _PREVALENCES[0] <= figure.value <= _PREVALENCES[1]:
        raise row.refusal("value", "is not a prevalence per 100,000. For 0.4% of people, write 400.")
    if is_share and (figure.value == 0 or (figure.value == 1 and measure == "underreporting")):
        raise row.refusal("value", "is not a share that can be fitted. Give one between 0 and 1.")
    return figure


def within_reach(evidence: Evidence, country: Country, through: int | None) -> tuple[Evidence, list[str]]:
    """The evidence in the years that a fit can span, and a note on any that `through` hides."""
    notified = country.series["notifications"]
    first, last = min(FIRST_YEAR, int(notified.start[0])), int(notified.end[-1]) + _LATEST
    kept: dict[str, dict[int, CellValue]] = {}
    hidden = []
    for measure, figures in evidence.items():
        for year, figure in figures.items():
            if through is not None and year > through:
                hidden.append(f"{measure} in {year}")
            elif first <= year < last:
                kept.setdefault(measure, {})[year] = figure
            else:
                raise InputError(
                    f"The evidence gives {measure} for {year}, and the fit can use only {first} to "
                    f"{last - 1}. Correct the year, or remove the row."
                )
    return kept, [f"Evidence after {through} is left out: {in_words(hidden)}."] if hidden else []


def with_own_surveys(country: Country, evidence: Evidence) -> Country:
    """A survey within a year of one that WHO knew is that same survey, and takes its place."""
    own: dict[int, Survey] = {}
    for measure, kind in SURVEYS.items():
        for year, figure in evidence.get(measure, {}).items():
            known = any(abs(survey.year - year) <= 1 and survey.in_estimates for survey in country.surveys)
            if year in own:
                country = country.noted(f"The survey of {year} is fitted once, by its figure for all forms.")
            own.setdefault(year, Survey(year, *figure, *kind, known))  # type: ignore[call-arg]
    others = [survey for survey in country.surveys if all(abs(survey.year - year) > 1 for year in own)]
    return replace(country, surveys=tuple(sorted([*others, *own.values()], key=lambda survey: survey.year)))


def with_surveys(recipe: Recipe, country: Country, revisions: Revisions) -> Recipe:
    """A survey that underlies WHO's estimate has set its level already. So only their ratio is fitted.

    A new survey unties that level, and then every survey is fitted in full.
    """
    estimate = (
        recipe.observed("incidence") if all(survey.in_estimates for survey in country.surveys) else None
    )
    inside: dict[int, tuple[float, float, float]] = {}
    apart: dict[int, tuple[float, float, float]] = {}
    for survey in (survey for survey in country.surveys if survey.year >= FIRST_YEAR):
        people = prevalent(survey, country, revisions)
        if people is None:
            recipe = recipe.noting(f"The survey of {survey.year} is of too few forms or ages to be fitted.")
        elif estimate and estimate.total(survey.year) > 0:
            inside[survey.year] = people
        else:
            apart[survey.year] = people
    notes = ["Prevalence is each survey's rate times the population."]
    if any(survey.youngest == 15 and survey.case_type == "confirmed pulmonary" for survey in country.surveys):
        notes.append(
            "A rate of confirmed pulmonary TB in adults is taken times their number, and times "
            f"{revisions.all_forms:g} for other forms and for children."
        )
    entry: dict[str, Any] = {"observe": "prevalence", "likelihood": "survey"}
    if apart:
        recipe = recipe.observing(_surveyed(apart, *notes), relative_error=_SURVEY_ERROR, **entry)
    if inside:
        once = "WHO's estimate of incidence rests on these already, so they tell only how long disease lasts."
        series = _surveyed(inside, *notes, once)
        recipe = recipe.observing_part(series, "incidence", relative_error=_DURATION_ERROR, **entry)
    return recipe


def _surveyed(figures: Mapping[int, tuple[float, float, float]], *notes: str) -> Series:
    years = in_words(map(str, figures))
    return yearly(f"the prevalence survey{'s' if len(figures) > 1 else ''} of {years}", figures, "", notes)


def prevalent(survey: Survey, country: Country, revisions: Revisions) -> tuple[float, float, float] | None:
    """The people with untreated TB that a survey implies, with bounds."""
    people, error = float(country.people(survey.year + 0.5)), 0.0
    if (survey.case_type, survey.youngest) == SURVEYS["prevalence_adult_confirmed"]:
        people, error = revisions.all_forms * adults(country, survey.year), revisions.all_forms_error
    elif (survey.case_type, survey.youngest) != SURVEYS["prevalence"]:
        return None
    value, lower, upper = bounded(CellValue(survey.value, survey.lower, survey.upper), error)
    return value * people / 1e5, lower * people / 1e5, upper * people / 1e5


def adults(country: Country, year: int) -> float:
    """The people aged 15 or more."""
    if "population_0_4" not in country.series:
        return _USUAL_ADULTS * float(country.people(year + 0.5))
    return sum(float(country.people(year + 0.5, f"population_{band}")) for band in ("15_64", "65_plus"))


def bounded(figure: CellValue, error: float = 0.0) -> tuple[float, float, float]:
    """With bounds, which a further `error` on logs widens."""
    value = figure.value
    sides = np.abs(np.log(np.maximum([figure.lower, figure.upper], value / 20) / value))
    below, above = np.hypot(np.nan_to_num(sides, nan=1.96 * _UNBOUNDED_ERROR), 1.96 * error)
    return value, value * math.exp(-below), value * math.exp(above)


def with_inventories(recipe: Recipe, evidence: Evidence) -> Recipe:
    studies = evidence.get("underreporting")
    if not studies:
        return recipe
    name = (
        f"the inventory {'studies' if len(studies) > 1 else 'study'} of {in_words(map(str, sorted(studies)))}"
    )
    series = yearly(name, {year: bounded(figure) for year, figure in studies.items()}, "")
    return recipe.observing(
        series, observe="underreporting", likelihood="survey", relative_error=_INVENTORY_ERROR
    )


def registered_deaths(evidence: Evidence) -> Series | None:
    """With the bounds of chance, and divided by their completeness where that is given."""
    counts = {year: figure.value for year, figure in evidence.get("registered_deaths", {}).items()}
    if not counts:
        return None
    figures = {y: (n, gamma.ppf(0.025, n + 0.5), gamma.ppf(0.975, n + 1)) for y, n in counts.items()}
    series = yearly("the registered deaths", figures, "")
    shares = evidence.get("registration_completeness")
    if not shares:
        return series
    years = sorted(shares)
    completeness = np.interp(series.start, years, [shares[year].value for year in years])
    return series.scaled(1 / completeness).noted("Registered deaths are divided by their completeness.")


def with_registered_deaths(recipe: Recipe, evidence: Evidence, has_hiv: bool) -> Recipe:
    series = registered_deaths(evidence)
    if not series:
        return recipe
    entry: dict[str, Any] = {"likelihood": "survey", "measure": "period", "relative_error": _CODING_ERROR}
    shares = evidence.get("registration_completeness", {}).values()
    widths = [math.log(each.upper / each.lower) / 3.92 for each in shares if each.upper > each.lower > 0]
    if not shares:
        entry["reporting"] = {"prior": _COMPLETENESS}
    elif widths:
        entry["reporting"] = {"prior": f"lognormal(0, {np.mean(widths):.3g})"}
    return recipe.observing(series, observe=deaths_observable(has_hiv), **entry)
