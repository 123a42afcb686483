"""Checks of a programme's own counts. A fit would read any shortfall in them as people who were missed."""

from dataclasses import replace

import numpy as np

from fractb.arrays import Floats
from fractb.data.publishers.country import Country
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.inference.problem.pandemic import FALL_YEARS

LEAST_SHARE, _MOST_SHARE = 0.75, 1.5  # of WHO's count; a programme's own definition of a case can be wider
_ALIKE = 1.5  # two ratios within this factor have the same cause
_RATES = (0.3, 5000)  # notifications a year per 100,000; every country lies well within these
_DENSEST = 10  # times the country's rate, in a part that would hold nearly all its cases
_LAST_FALL, _FIRST_FALL = 0.15, 0.35  # below what was to be expected, in a year that is taken as incomplete
_DEVIATIONS = 4  # of the series' own scatter, and of chance, that such a year must also lie below
_TRUST = "If they are right as they are, add --trust-counts."


def _per_year(series: Series) -> Floats:
    return series.value / (series.end - series.start)


def _published_at(own: Series, published: Series) -> Floats:
    return np.interp((own.start + own.end) / 2, published.start + 0.5, published.value)


def over_published(own: Series, country: Country) -> float:
    """The counts over WHO's for the whole country, in the median period. NaN if WHO has too few."""
    published = country.series.get("notifications")
    if published is None or (theirs := _published_at(own, published)).mean() < 20:
        return np.nan
    return float(np.median(_per_year(own) / theirs.clip(1)))


def require_national(own: Series, country: Country) -> None:
    """Refuse counts that are not the whole country's, and name the likeliest cause."""
    ratio = over_published(own, country)
    if not (ratio < LEAST_SHARE or ratio > _MOST_SHARE):
        return
    as_rate = 1e5 / float(country.people(own.start.mean()))
    causes = {
        as_rate: "Are they rates per 100,000? Then add --kind rate.",
        1e-3: "Are they in thousands? Then multiply them, or say so in the column's name.",
    }
    questions = [text for size, text in causes.items() if 1 / _ALIKE < ratio / size < _ALIKE]
    if not questions and ratio < 1:
        questions = [
            "Are they those of a province, or of some forms of TB? For a province, add --population."
        ]
    size = f"{100 * ratio:.2g}% of" if ratio < 1 else f"{ratio:.3g} times"
    raise InputError(
        f"{own.source or 'The table'}: the counts are {size} those that WHO has for {country.name}. "
        f"{' '.join(questions) or 'Are they running totals, or people tested?'} {_TRUST}"
    )


def require_a_part(own: Series, country: Country, share: float) -> None:
    """Refuse a population, which is this `share` of the country's, that is too small for the counts."""
    ratio = over_published(own, country)
    if ratio >= LEAST_SHARE and ratio > min(_DENSEST * share, share + 0.4):
        raise InputError(
            f"{own.source or 'The table'}: the counts are {ratio:.0%} of those of all {country.name}, but "
            f"the population given is {100 * share:.2g}% of it. For the whole country, leave the population "
            f"out. {_TRUST}"
        )


def require_plausible(own: Series) -> None:
    assert own.population is not None
    rate = float(1e5 * np.nanmean(_per_year(own) / own.population))
    if rate > _RATES[1] or (0 < rate < _RATES[0] and np.nanmean(own.population) > 1e6):
        raise InputError(
            f"{own.source or 'The table'}: the counts come to {rate:,.3g} a year per 100,000 people, which "
            f"no place has. Is the population in thousands, or are the counts? {_TRUST}"
        )


def without_incomplete_ends(own: Series, published: Series | None) -> Series:
    """Less a first or last period that falls far short, with a warning. A fall that WHO has too is real."""
    keep = np.ones(len(own), bool)
    for index, fall in ((0, _FIRST_FALL), (len(own) - 1, _LAST_FALL)):
        if len(own) > 4 and _falls_short(own, index, fall, published):
            keep[index] = False
    names = own.axis.period_names(own.start, own.end)
    warnings = [
        f"The count for {names[index]}, {own.value[index]:,.0f}, is far below its neighbours. It is taken as "
        'incomplete, and left out. If it covers only some months, name them, as in "2024 Jan-Jun". If it '
        "is right as it is, add --trust-counts."
        for index in np.flatnonzero(~keep)
    ]
    return replace(own.select(keep), warnings=(*own.warnings, *warnings))


def _falls_short(own: Series, index: int, fall: float, published: Series | None) -> bool:
    lengths = own.end - own.start
    logs = np.log((own.value + 0.5) / lengths)
    is_yearly = np.median(lengths) > 0.9
    if published is not None and is_yearly and own.start[index] in published.start:
        logs = logs - np.log(_published_at(own, published) + 0.5)
    elif np.floor(own.start[index]) in FALL_YEARS:
        fall = 0.5  # COVID-19's falls were smaller
    if not is_yearly:
        fall = max(fall, _FIRST_FALL)  # seasons move a month this much
    inward = logs[1:] if index == 0 else logs[-2::-1]
    usual_step = np.median(np.abs(np.diff(inward)))
    shortfall = min(inward[0], np.median(inward[:3])) - logs[index]
    chance = np.sqrt(2 / (own.value[index] * np.exp(max(shortfall, 0)) + 1))
    return bool(shortfall > max(-np.log(1 - fall), _DEVIATIONS * usual_step, _DEVIATIONS * chance))
