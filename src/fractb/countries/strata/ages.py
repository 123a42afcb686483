"""Four age groups, whose sizes follow the UN's."""

import math

import numpy as np
from scipy.linalg import expm
from scipy.optimize import least_squares

from fractb.arrays import Floats
from fractb.countries.recipe import Recipe, described, published
from fractb.countries.strata.tables import steps
from fractb.data.publishers.country import AGE_BANDS, Country
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.inference.problem.varying.demography import BLOCK

LEVELS = ("0-4", "5-14", "15-64", "65+")
_AGEING = ("ageing_at_5", "ageing_at_15", "ageing_at_65")
_USUAL_AGEING = np.array([0.2, 0.1, 0.01])
# Who is diagnosed at each age changes with a programme's habits.
_NOTIFIED_ERRORS = {"level_error": 0.2, "change_error": 0.06}
_ESTIMATE_ERROR = 0.1  # assumed, on top of WHO's bounds
_ESTIMATES = {"incidence_children": "incidence_children", "incidence_65_plus": "incidence[65+]"}


def _times(name: str, *factors: float | str) -> list[str]:
    return [name if factor == 1 else f"{factor} * {name}" for factor in factors]


def with_ages(recipe: Recipe, country: Country, estimates: bool) -> Recipe:
    if any(f"population_{band}" not in country.series for band in AGE_BANDS):
        raise InputError(f"There is no population by age for {country.name}. Leave age out of --strata.")
    first = recipe.first_year
    origin = first - recipe.content["run_in"]["length"]
    years, initial, ageing, mortality = age_history(country, origin, first)
    stratum = {
        "levels": list(LEVELS),
        "initial": initial.round(4).tolist(),
        "moves": [
            {"from": younger, "to": older, "rate": rate}
            for younger, older, rate in zip(LEVELS, LEVELS[1:], _AGEING, strict=False)
        ],
        "parameters": {
            "youngest": [1, 0, 0, 0],
            "relative_mortality": mortality[0].round(4).tolist(),
            "mu": ["relative_mortality * mu"] * len(LEVELS),
            "infectiousness": [0, 0.1, 1, 1],
            **{
                name: _times(name, "child_exposure", "child_exposure", 1, 1)
                for name in ("beta", "outside_risk")
            },
            # Ragonnet et al. 2017's rates at 0-4, 5-14 and 15+, over those for all ages.
            "early_activation": _times("early_activation", 6.0, 2.46, 0.246, 0.246),
            "stabilisation": _times("stabilisation", 1.2, 1.2, 0.54, 0.54),
            "late_activation": _times("late_activation", 0.01, 1.15, 0.6, 0.6),
            "progression": _times("progression", 1, 1, 1, "elderly_risk"),
            # Untreated, 44% die under five and 15% at 5-14; treated, 1.9% and 0.8% (Jenkins et al. 2017).
            "tb_death": _times("tb_death", 1, 0.23, 1, 1),
            "treatment_died": _times("treatment_died", 0.63, 0.27, 1, 1),
            "detection": _times("detection", "infant_detection", "child_detection", 1, 1),
        },
        "definitions": {
            "newborn": "youngest * birth * total(N)",
            "infectious": "infectiousness * I",
            "incidence_children": "incidence[0-4,5-14]",
        },
        "outputs": ["incidence_children"],
    }
    unknowns = {
        "child_exposure": ("children's risk of infection, relative to adults'", 0.2, 0.7),
        "elderly_risk": ("risk of disease from 65, relative to younger adults'", 1.5, 0.6),
        "infant_detection": ("diagnosis rate under five, relative to adults'", 0.3, 0.7),
        "child_detection": ("diagnosis rate at 5-14, relative to adults'", 0.6, 0.7),
    }
    recipe = recipe.adding(
        strata={"age": stratum},
        parameters={
            name: described(words, prior=f"lognormal(log({median}), {spread})")
            for name, (words, median, spread) in unknowns.items()
        }
        | {
            name: described("rate of passing to the next age group", value=float(f"{rate:.4g}"))
            for name, rate in zip(_AGEING, ageing[0], strict=True)
        },
        changes=[steps(name, years[1:], rates[1:]) for name, rates in zip(_AGEING, ageing.T, strict=True)]
        + [
            steps(f"relative_mortality[{level}]", years[1:], rates[1:])
            for level, rates in zip(LEVELS, mortality.T, strict=True)
        ],
    )
    return _with_series(recipe, country, estimates)


def _with_series(recipe: Recipe, country: Country, estimates: bool) -> Recipe:
    """Each is fitted as a share, so none can overrule its total. Ages 15-64 are what the others leave."""
    before = len(recipe.series)
    for band, level in zip(AGE_BANDS, LEVELS, strict=True):
        if level != "15-64":
            series = published(country, f"notifications_{band}")
            if series:
                entry = {"observe": f"notifications[{level}]", **_NOTIFIED_ERRORS}
                recipe = recipe.observing_part(series, "notifications", likelihood="estimate", **entry)
    for key, name in _ESTIMATES.items():
        if estimates:
            series = published(country, key)
            if series:
                entry = {"observe": name, "relative_error": _error(series)}
                recipe = recipe.observing_part(series, "incidence", likelihood="estimate", **entry)
    if len(recipe.series) == before:
        return recipe.noting("No TB figures by age cover these years, so results by age rest on assumptions.")
    return recipe


def _error(series: Series) -> float:
    """On logs, from the upper bound alone. WHO's bounds by age are symmetric, so the lower is often zero."""
    upper = series.value if series.upper is None else np.fmax(series.upper, series.value)
    return round(float(np.hypot(np.log(upper.sum() / series.value.sum()) / 1.96, _ESTIMATE_ERROR)), 3)


def age_history(country: Country, origin: float, first: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The years at which rates step, the first shares, and each step's ageing and relative mortality.

    People leave an age group at a constant rate, not on a birthday. So each step's rates are those that
    bring the groups to the UN's shares at its end, while deaths add up to the UN's crude rate.
    """
    start, end = math.floor(origin + 1e-9), country.series["population"].start[-1]
    later = np.arange(math.floor(first + 1e-9) - 100 * BLOCK, end + 1, BLOCK)
    edges = np.concatenate([[start], later[later > start]])
    wanted = np.column_stack([country.people(edges, f"population_{band}") for band in AGE_BANDS])
    wanted /= wanted.sum(axis=1, keepdims=True)
    shares, ageing, mortality = wanted[0], [], []
    for step in range(len(edges) - 1):
        middles = np.arange(edges[step], edges[step + 1]) + 0.5
        keys = ("birth_rate", "death_rate", *(f"death_rate_{band}" for band in AGE_BANDS))
        births, crude, *deaths = (country.people(middles, key).mean() for key in keys)
        rates, dying, shares = _step(shares, wanted[step + 1], births, crude, np.array(deaths), len(middles))
        ageing.append(rates)
        mortality.append(dying / crude)
    return edges[:-1], wanted[0], np.array(ageing), np.array(mortality)


def _step(
    shares: Floats, wanted: Floats, births: float, crude: float, deaths: Floats, length: int
) -> tuple[Floats, Floats, Floats]:
    """The rates of ageing and of death, and the shares that they lead to."""

    def after(unknowns: Floats) -> Floats:
        *ageing, scale = unknowns
        change = np.diag(ageing, -1) - np.diag([*ageing, 0] + scale * deaths)
        change[0] += births
        return expm((change - (births - crude) * np.eye(len(shares))) * length) @ shares

    def misses(unknowns: Floats) -> Floats:
        people = after(unknowns)
        return np.append(np.log(people / people.sum() / wanted), 100 * np.log(people.sum()))

    found = least_squares(
        misses, [*_USUAL_AGEING, 1], bounds=(0, [1, 1, 1, 5]), x_scale=[*_USUAL_AGEING, 1]
    ).x
    return found[:-1], found[-1] * deaths, after(found) / after(found).sum()
