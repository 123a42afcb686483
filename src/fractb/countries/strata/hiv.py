"""HIV: people without it, with it, and on antiretroviral therapy (ART).

The course of HIV is an input. Rates of infection and of starting ART are worked out so that the numbers
living with HIV and on ART follow UNAIDS's, given the deaths among them.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fractb.arrays import Floats
from fractb.countries.estimates import unbounded
from fractb.countries.recipe import Recipe, described, published
from fractb.countries.strata.tables import steps
from fractb.data.publishers.country import Country
from fractb.data.series import Series
from fractb.errors import InputError

AIDS_DEATH = (0.0, 0.06, 0.01)  # a year, from causes other than TB; an assumption
ART_EFFECT = 0.35  # on the risk of TB: Suthar et al., PLoS Medicine 2012
CHANGE_ERRORS = {"incidence_hiv": 0.04, "deaths_hiv": 0.08}
_ONSET, _BLOCK = 1980, 2  # years
_USUAL_RATIO = 12  # of TB's incidence with HIV to that without, ART included, in WHO's figures for 2024
_NEIGHBOURS, _SLIP = 5, 3.0  # a share this many times the median of so many years, or as far below, is a slip
# The early risk saturates, so ART's effect on its rate must be stronger than that on the risk.
_EARLY_ON_ART = (
    "early_activation * stabilisation / "
    "(stabilisation + (1 / art_effect - 1) * progression * early_activation)"
)
_LEAST_YEARS, _FLOOR = 10, 0.001  # UNAIDS gives the floor for any prevalence below it
_MOST_COVERAGE = 0.97  # leaves some people untreated, so that rates stay finite


class HivRates(NamedTuple):
    years: Floats  # the start of each step; the last lasts for ever
    infection: Floats  # per head of those at risk
    art_start: Floats  # per head of those with HIV and not on ART


def highest_share(country: Country) -> float:
    """The most that HIV has had of WHO's incidence, for more than a year or two."""
    shares = _shares(country)
    return 0.0 if shares is None else float(shares[1].max())


def with_hiv(recipe: Recipe, country: Country, estimates: bool) -> Recipe:
    ages = recipe.content.get("strata", {}).get("age")
    rates, notes = hiv_rates(country, by_age=bool(ages))
    newborn = ages["definitions"]["newborn"] if ages else "birth * N"
    if ages:
        adults = ages | {"parameters": ages["parameters"] | {"working_age": [0, 0, 1, 0]}}
        recipe = recipe.adding(strata={"age": adults})
    stratum = {
        "levels": ["negative", "positive", "art"],
        "within": ["15-64", "65+"] if ages else [],
        "initial": [1, 0, 0],
        "enter": "negative",
        "moves": [
            {
                "from": "negative",
                "to": "positive",
                "rate": "hiv_infection" + (" * working_age" if ages else ""),
            },
            {"from": "positive", "to": "art", "rate": "art_start"},
        ],
        "parameters": {
            "aids_death": list(AIDS_DEATH),
            "mu": ["mu + aids_death"] * 3,
            "progression": ["progression", *(f"{r}hiv_risk * progression" for r in ("", "art_effect * "))],
            # HIV raises the small late risk by more than it can raise the large early one.
            "late_activation": ["late_activation", *["2 * late_activation"] * 2],
            "early_activation": ["early_activation", "early_activation", _EARLY_ON_ART],
            "detection": ["detection", *["2 * detection"] * 2],
            # WHO's case fatality, untreated and treated: 78% and 9% with HIV, and 49% and 4% on ART.
            "self_cure": ["self_cure", "0.2 * self_cure", "self_cure"],
            "fatality": ["fatality", "hiv_fatality * fatality", "0.45 * hiv_fatality * fatality"],
        },
        "definitions": {
            "newborn": f"{newborn} + aids_death * N",  # the UN's death rate counts AIDS already
            "incidence_hiv": "incidence[positive,art]",
            "deaths_hiv": "deaths[positive,art]",
        },
        "outputs": ["incidence_hiv", "deaths_hiv"],
    }
    recipe = recipe.noting(*notes).adding(
        strata={"hiv": stratum},
        parameters={
            "hiv_infection": described("rate of HIV infection", value=0),
            "art_start": described("rate of starting ART", value=0),
            "art_effect": described("risk of TB on ART, relative to untreated HIV", value=ART_EFFECT),
            "hiv_risk": described(
                "risk of early disease with untreated HIV, relative to without",
                prior="lognormal(log(15), 0.7)",
            ),
            "hiv_fatality": described(
                "death rate from TB with untreated HIV, relative to without", prior="lognormal(log(3), 0.6)"
            ),
        },
        changes=[
            steps("hiv_infection", rates.years, rates.infection),
            steps("art_start", rates.years, rates.art_start),
        ],
    )
    for name, error in CHANGE_ERRORS.items() if estimates else ():
        series = published(country, name)
        if series:
            series = _without_slips(series, country)
            entry = {"observe": name, "likelihood": "estimate", "change_error": error, **unbounded(series)}
            if name == "incidence_hiv":
                recipe = recipe.observing_part(series, "incidence", **entry)
            else:
                recipe = recipe.observing(series, **entry)
            parameter = "hiv_risk" if name == "incidence_hiv" else "hiv_fatality"
            drift = {"parameter": parameter, "scale": 0.07, "every": 6, "persistence": 4}
            recipe = recipe.adding(drifts=[drift])
    return recipe


def _without_slips(series: Series, country: Country) -> Series:
    """Less the years in which HIV's share of WHO's incidence is far from that of the years around."""
    shares = _shares(country)
    if shares is None:
        return series
    part = country.series["incidence_hiv"]
    usual = shares[1] * np.interp(
        part.start, country.series["incidence"].start, country.series["incidence"].value
    )
    is_slip = np.abs(np.log((part.value + 10) / (usual + 10))) > np.log(
        _SLIP
    )  # 10 more, so small counts pass
    if not is_slip.any():
        return series
    years = ", ".join(f"{year:.0f}" for year in part.start[is_slip])
    note = f"WHO's figures with HIV for {years} are far from those around them, and are left out."
    return series.select(~np.isin(series.start, part.start[is_slip])).noted(note)


def hiv_rates(country: Country, by_age: bool) -> tuple[HivRates, list[str]]:
    """The rates, and notes on what had to be assumed."""
    years, living, notes = _living_with_hiv(country)
    recent = np.arange(years[-1], 2000, -_BLOCK)[::-1] if years[-1] > 2000 else years[-1:]
    edges = np.concatenate([np.arange(_ONSET, recent[0] - 1, 5), recent])
    early = living[0] * ((edges - _ONSET) / (years[0] + 0.5 - _ONSET)) ** 2
    people = np.where(edges < years[0] + 0.5, early, np.interp(edges, years + 0.5, living))
    known = country.series["art_coverage"]
    start = min(known.start[0], 2002)
    coverage = np.interp(edges, [start, *(known.start + 1)], [0, *known.value])  # at each year's end
    if not known.credit:  # then its notes say how it was estimated
        notes += known.notes
    treated = people * coverage.clip(max=_MOST_COVERAGE)
    infection, art_start = _rates(country, edges, people - treated, treated, by_age)
    notes.append(f"After {edges[-1]:.0f}, HIV infection and starting ART keep their recent rates.")
    return HivRates(edges, *(np.append(rate, rate[-2:].mean()) for rate in (infection, art_start))), notes


def _shares(country: Country) -> tuple[Floats, Floats] | None:
    """Years, and HIV's share of incidence in each, as a running median."""
    whole, part = country.series.get("incidence"), country.series.get("incidence_hiv")
    if whole is None or part is None or not part.value.any():
        return None
    shares = part.value / np.interp(part.start, whole.start, whole.value).clip(1e-9)
    # SciPy 1.15's median_filter corrupts memory here.
    windows = sliding_window_view(np.pad(shares, _NEIGHBOURS // 2, mode="reflect"), _NEIGHBOURS)
    return part.start, np.median(windows, axis=1)


def _living_with_hiv(country: Country) -> tuple[Floats, Floats, list[str]]:
    """Years, and the people with HIV in the middle of each. Prevalence at 15-49 is taken for 15-64."""
    given, shares = country.series.get("hiv_prevalence"), _shares(country)
    usable = given is not None and len(given) >= _LEAST_YEARS and given.value.max() > _FLOOR
    if given is not None and (usable or (shares is None and len(given) > 1)):
        return given.start, given.value * country.people(given.start + 0.5, "population_15_64"), []
    if shares is None:
        raise InputError(
            f"Neither UNAIDS nor WHO has figures on HIV for {country.name}. Leave hiv out of --strata."
        )
    years, share = shares[0], shares[1].clip(max=0.9)
    nearby = np.exp(-0.5 * (np.subtract.outer(years, years) / _BLOCK) ** 2)
    share = nearby @ share / nearby.sum(axis=1)
    prevalence = share / (share + _USUAL_RATIO * (1 - share))
    note = (
        "UNAIDS has no usable series of HIV prevalence for this place. Its course is inferred from HIV's "
        f"share of WHO's TB incidence, assuming that HIV multiplies the risk of TB by {_USUAL_RATIO}. So the "
        "fit says nothing about the size of that risk."
    )
    return years, prevalence * country.people(years + 0.5, "population"), [note]


def _rates(
    country: Country, edges: Floats, untreated: Floats, treated: Floats, by_age: bool
) -> tuple[Floats, Floats]:
    """Step by step, the arrivals that bring each group to its next figure. None can be negative."""
    middles, everyone = (edges[:-1] + edges[1:]) / 2, untreated + treated
    band = "_15_64" if by_age else ""
    known = f"death_rate{band}" in country.series
    dying = country.people(middles, f"death_rate{band}") if known else np.full(len(middles), 0.01)
    at_risk = country.people(middles, f"population{band}") - np.interp(middles, edges, everyone)
    from_tb = np.zeros(len(middles))  # per head of the untreated; ART spares most of these deaths
    deaths = country.series.get("deaths_hiv")
    if deaths:
        exposed = np.interp(deaths.start + 0.5, edges, untreated + 0.15 * treated).clip(1)
        from_tb = np.interp(middles, deaths.start + 0.5, (deaths.value / exposed).clip(max=0.2))
    rates, off, on = [], 0.0, 0.0
    for step, length in enumerate(np.diff(edges)):
        leaving = dying[step] + np.array(AIDS_DEATH[1:]) + from_tb[step] * np.array([1, 0.15])
        kept = np.exp(-leaving * length)
        stay = (1 - kept) / leaving  # what is left at the end of one arrival a year
        starts = max((treated[step + 1] - on * kept[1]) / stay[1], 0)
        infections = max((untreated[step + 1] - off * kept[0]) / stay[0] + starts, 0)
        before = off
        off, on = off * kept[0] + (infections - starts) * stay[0], on * kept[1] + starts * stay[1]
        rates.append((infections / at_risk[step], min(starts / max((before + off) / 2, 1), 2)))
    infection, art_start = np.array(rates).T
    return infection, art_start
