"""The whole fit file of a place, from its figures and the user's choices."""

from collections.abc import Sequence

from fractb.countries import estimates as who
from fractb.countries import evidence as own
from fractb.countries.latency import with_latency
from fractb.countries.programme import with_programme
from fractb.countries.recipe import Recipe, covid_changes, recipe_for
from fractb.countries.running import with_running_year
from fractb.countries.strata.choice import chosen_strata, with_strata
from fractb.data.publishers.country import Country

LEARNT_REVISIONS = who.Revisions()


def whole_recipe(
    country: Country,
    evidence: own.Evidence,
    *,
    estimates: bool = True,
    strata: str | Sequence[str] = "auto",
    latency: bool = False,
    revisions: who.Revisions = LEARNT_REVISIONS,
) -> Recipe:
    """The keywords are those of `fractb.national`, but for `revisions`, which a study may learn afresh."""
    chosen, notes = chosen_strata(country, strata, latency)
    has_evidence = not evidence.keys().isdisjoint(("underreporting", "registered_deaths"))
    has_hiv = "hiv" in chosen
    country = own.with_own_surveys(country, evidence)
    country, running = with_running_year(country)
    recipe = with_programme(recipe_for(country, estimates), country)
    if running:
        recipe = recipe.adding(nation={"running_year": running})
    if estimates:
        recipe = who.with_incidence(recipe, country, revisions, has_evidence)
        recipe = who.with_deaths(recipe, country, own.registered_deaths(evidence), has_hiv, revisions)
    recipe = own.with_surveys(recipe, country, revisions)
    recipe = own.with_inventories(recipe, evidence)
    recipe = own.with_registered_deaths(recipe, evidence, has_hiv)
    recipe = recipe.adding(changes=covid_changes(recipe.first_year, country.series["notifications"].end[-1]))
    if latency:
        recipe = with_latency(recipe)
    return with_strata(recipe.noting(*notes), country, chosen, estimates)
