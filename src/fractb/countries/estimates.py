"""WHO's estimate of incidence as one uncertain reading, as uncertain as its later revisions have been."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fractb.arrays import Floats
from fractb.countries.recipe import Recipe, published
from fractb.data.publishers.country import Country
from fractb.data.series import Series

_HELD_ERROR, _CHANGE_ERROR = 0.03, 0.015  # on logs: how closely WHO's level and yearly changes are followed
_LEAST_GAP = 0.05  # the model's own, where WHO's is less
_DEATHS_CHANGE_ERROR = 0.04  # an assumption: looser than incidence's, as registers are noisy
_UNBOUNDED_ERROR = 0.3  # for the estimates of deaths that old editions give without bounds


class Signs(NamedTuple):
    """What foretells a revision, in an edition's last year. Each is a number, or one for each country."""

    rate: Floats  # of incidence, per 100,000
    gap: Floats  # the log of incidence over notifications
    surveyed: Floats  # 1 if a prevalence survey underlies the estimate


@dataclass(frozen=True)
class Revisions:
    """Standard deviations on logs. `datasets/learn_revisions.py` reproduces the defaults."""

    usual: float = 0.209  # at a rate of 100 per 100,000, with no gap and no survey
    by_rate: float = 0.242  # the power of the rate with which that grows
    by_gap: float = 0.2  # what each unit of gap adds, where there is no survey
    surveyed: float = 0.529  # the factor where there is one
    overtaken: float = 0.309  # of the estimates that a new survey then tested
    yearly: float = 0.273  # of each year's change, relative to the level's
    all_forms: float = 1.38  # all prevalent TB, over the confirmed pulmonary TB in adults that surveys find
    all_forms_error: float = 0.155

    def level_error(self, signs: Signs) -> Floats:
        by_rate = self.usual * (signs.rate / 100) ** self.by_rate
        return np.where(signs.surveyed, self.surveyed * by_rate, np.hypot(by_rate, self.by_gap * signs.gap))


def signs_of(country: Country) -> Signs:
    """From the last year in which the estimate is above zero."""
    incidence, notified = country.series["incidence"], country.series.get("notifications")
    years = incidence.start[incidence.value > 0]
    rate = 1e5 * incidence.total(years[-1]) / country.people(years[-1] + 0.5)
    gaps = [np.log(incidence.total(y) / (notified.total(y) + 0.5)) for y in years if notified]
    gap = next((gap for gap in reversed(gaps) if np.isfinite(gap)), 0.0)
    surveyed = any(survey.in_estimates for survey in country.surveys)
    return Signs(rate, np.clip(gap, 0, 2), np.array(float(surveyed)))


def with_incidence(recipe: Recipe, country: Country, revisions: Revisions, has_evidence: bool) -> Recipe:
    """`has_evidence` says that the country has an inventory study or registered deaths of its own.

    The model's priors alone foretell nothing of a revision, yet a joint fit would let them halve its size. So
    without new evidence the model is held to WHO's level, and the revision is a factor that no data touch.
    """
    incidence = published(country, "incidence")
    if not incidence:
        return recipe
    signs = signs_of(country)
    error = float(revisions.level_error(signs))
    entry: dict[str, Any] = {"level_error": round(error, 3), "change_error": _CHANGE_ERROR}
    if any(not survey.in_estimates for survey in country.surveys):
        error = max(error, revisions.overtaken)  # those that held a new survey had the least sure estimates
        entry = {"level_error": round(error, 3), "change_error": round(revisions.yearly * error, 4)}
    elif not has_evidence:
        entry |= {"level_error": _HELD_ERROR, "revised_by": "revision"}
        least = round(float(np.exp(-max(float(signs.gap), _LEAST_GAP))), 3)  # which leaves nobody missed
        recipe = recipe.adding(
            parameters={"revision": {"prior": f"lognormal(0, {error:.3g})", "bounds": [least, 10]}}
        )
    return recipe.observing(incidence, observe="incidence", likelihood="estimate", **entry)


def with_deaths(
    recipe: Recipe, country: Country, registered: Series | None, has_hiv: bool, revisions: Revisions
) -> Recipe:
    """WHO's deaths rest on a register where there is one, so they give way to `registered` deaths."""
    observable = deaths_observable(has_hiv)
    deaths = published(country, "deaths_without_hiv" if has_hiv else "deaths")
    errors: dict[str, Any] = {"change_error": _DEATHS_CHANGE_ERROR}
    if deaths and registered:
        deaths = deaths.select(~np.isin(deaths.start, registered.start))
        errors["level_error"] = revisions.overtaken
        recipe = recipe.noting(
            "WHO's estimate of deaths is left out in the years that have registered deaths."
        )
    if not (deaths and deaths.value.any()):
        return recipe
    return recipe.observing(deaths, observe=observable, likelihood="estimate", **errors, **unbounded(deaths))


def deaths_observable(has_hiv: bool) -> str:
    """Where HIV is modelled, deaths with it are fitted apart. Registers count those as deaths from HIV."""
    return "deaths[negative]" if has_hiv else "deaths"


def unbounded(series: Series) -> dict[str, float]:
    """The error to assume for an estimate that has no bounds."""
    if series.lower is None or series.upper is None or np.isnan(series.lower + series.upper).all():
        return {"relative_error": _UNBOUNDED_ERROR}
    return {}
