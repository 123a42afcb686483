"""What a country's programme reports besides its notifications: outcomes, contacts and birthplaces."""

from typing import NamedTuple

import numpy as np

from fractb.arrays import Floats
from fractb.countries.recipe import FIRST_YEAR, Recipe
from fractb.data.publishers.country import Country
from fractb.models.loading import load_model

_OUTCOME_YEARS = 5  # pooled, since a single cohort's outcomes are noisy or missing
_USUAL_COHORT = 20  # patients with the usual outcomes, who steady a small place's shares
_MOST_SHARE = 0.4  # of one bad outcome, and so that some patients are always cured
_RECENT_YEARS = 3  # an older figure does not describe today's programme


class Outcomes(NamedTuple):
    """Shares, for one or more cohorts. The first two are of the patients who were evaluated."""

    failed: Floats
    died: Floats
    unknown: Floats


def with_programme(recipe: Recipe, country: Country) -> Recipe:
    last = float(recipe.series[0][1].end[-1])
    return _with_outcomes(recipe, country, last).adding(nation={"figures": _figures(country, last)})


def pooled_outcomes(country: Country, kind: str, spans: Floats, usual: Outcomes) -> Outcomes | None:
    """The outcomes of the cohorts in each of the `spans`, which are rows of a first year and an end.

    `kind` is "treatment" or "resistant". A span without a cohort takes its neighbours' outcomes.
    """
    ends = [country.series.get(f"{kind}_{end}") for end in ("cohort", "success", "failed", "died")]
    if any(series is None for series in ends):
        return None
    years = np.arange(spans[0, 0], spans[-1, 1])
    sizes, *shares = np.array([[series.total(year) for year in years] for series in ends if series])
    inside = (years >= spans[:, :1]) & (years < spans[:, 1:]) & np.isfinite(sum(shares))
    patients, cured, failed, died = (inside @ np.nan_to_num(sizes * share) for share in (1, *shares))
    known = np.flatnonzero(patients)
    if not len(known):
        return None
    evaluated = cured + failed + died

    def share(events: Floats, among: Floats, prior: Floats) -> Floats:
        pooled = (events + _USUAL_COHORT * prior) / (among + _USUAL_COHORT)
        return np.interp(np.arange(len(spans)), known, pooled[known]).round(3)

    return Outcomes(
        share(failed, evaluated, usual.failed).clip(max=_MOST_SHARE),
        share(died, evaluated, usual.died).clip(max=_MOST_SHARE),
        share((patients - evaluated).clip(0), patients, usual.unknown),
    )


def _with_outcomes(recipe: Recipe, country: Country, last: float) -> Recipe:
    """WHO's treatment outcomes, pooled over five years at a time. A cohort's are known a year later."""
    starts = np.arange(FIRST_YEAR, max(last - 1, FIRST_YEAR + 1), _OUTCOME_YEARS)
    spans = np.column_stack([starts, np.minimum(starts + _OUTCOME_YEARS, np.floor(last) - 1)])
    names, parameters = [f"treatment_{end}" for end in Outcomes._fields], load_model("national").parameters
    usual = Outcomes(*np.array([float(parameters[name].formula) for name in names]))
    outcomes = pooled_outcomes(country, "treatment", spans, usual)
    middles = (starts + _OUTCOME_YEARS // 2).astype(int).tolist()
    for name, shares in zip(names, outcomes or (), strict=False):
        first, *later = shares.tolist()
        change = {"parameter": name, "shape": "linear", "times": middles, "values": later}
        recipe = recipe.adding(parameters={name: first}, changes=[change] if later else [])
    return recipe


def _figures(country: Country, last: float) -> dict[str, float]:
    def latest(part: str, whole: str | None = None, lag: int = 0) -> tuple[float, float] | None:
        """The last recent year that has the figure, or its ratio to `whole`, and that value."""
        above, below = country.series.get(part), country.series.get(whole or part)
        for year in np.floor(last) - 1 - lag - np.arange(_RECENT_YEARS):
            if above and below and below.total(year) > 0 and np.isfinite(above.total(year)):
                return float(year), round(above.total(year) / (below.total(year) if whole else 1), 3)
        return None

    figures = {}
    success = latest("treatment_success", lag=1)
    if success:
        figures["cohort_year"], figures["treatment_success"] = success
    foreign = latest("notifications_foreign", "notifications")
    if foreign:
        figures["foreign_born"] = min(foreign[1], 1)
    treated = latest("preventive_treatment", "contacts")
    if treated:
        figures["contacts_treated"] = min(treated[1], 1)
    courses = latest("preventive_treatment")
    if courses:
        figures["preventive_treatment"] = courses[1]
    return figures
