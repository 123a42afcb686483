"""A rifampicin-resistant strain, acquired during treatment and then passed on.

Only a share of its patients are found to be resistant. They get the programme's outcomes for resistant TB.
The rest get first-line drugs, which mostly fail.
"""

import numpy as np

from fractb.countries.estimates import unbounded
from fractb.countries.programme import Outcomes, pooled_outcomes
from fractb.countries.recipe import Recipe, described, published
from fractb.data.publishers.country import Country

USUAL_OUTCOMES = Outcomes(*np.array([0.22, 0.13, 0.05]))  # near the world's, where a country reports none
FIRST_LINE_FAILED = 0.6  # an assumption
_OUTCOME_YEARS = 5  # pooled, since cohorts with resistant TB are small
_FIRST_ESTIMATE = 2015  # confirmed cases before it followed the spread of laboratories
_CHANGE_ERROR, _CONFIRMED_ERROR = 0.06, 0.2  # assumed, on logs


def with_resistance(recipe: Recipe, country: Country, estimates: bool) -> Recipe:
    past, last = ["1 - past_resistance", "past_resistance"], np.floor(recipe.series[0][1].end[-1]) - 2
    recent = pooled_outcomes(country, "resistant", np.array([[last - _OUTCOME_YEARS, last]]), USUAL_OUTCOMES)
    failed, died, _ = (share.item() for share in recent or USUAL_OUTCOMES)
    stratum = {
        "levels": ["sensitive", "resistant"],
        "compartments": ["E", "L", "I", "T", "R"],
        "initial": past,
        "moves": [{"from": "sensitive", "to": "resistant", "rate": "acquisition", "compartments": ["T"]}],
        "parameters": {
            "beta": ["beta", "fitness * beta"],
            "outside_risk": [f"({share}) * outside_risk" for share in past],
            "treatment_failed": [
                "treatment_failed",
                f"resistance_found * {failed:g} + (1 - resistance_found) * {FIRST_LINE_FAILED}",
            ],
            "treatment_died": ["treatment_died", f"max(treatment_died, {died:g})"],
        },
        "definitions": {
            "incidence_resistant": "incidence[resistant] + revision * acquisition * T[sensitive]",
            "notifications_resistant": "resistance_found * notifications[resistant]",
            "deaths_resistant": "deaths[resistant]",
        },
        "outputs": ["incidence_resistant", "notifications_resistant", "deaths_resistant"],
    }
    recipe = recipe.adding(
        strata={"resistance": stratum},
        parameters={
            "past_resistance": described(
                "resistant share of infections before the data, and among migrants",
                prior="lognormal(log(0.015), 1.5)",
                bounds=[0, 0.6],
            ),
            "acquisition": described(
                "rate of acquiring resistance on treatment", prior="lognormal(log(0.01), 1)"
            ),
            "fitness": described(
                "transmission of the resistant strain, relative to the other",
                prior="lognormal(log(0.6), 0.3)",
            ),
            "resistance_found": described(
                "share of patients with resistant TB who are found to have it", prior="beta(2, 2)"
            ),
        },
    )
    return _with_series(recipe, country, estimates)


def _with_series(recipe: Recipe, country: Country, estimates: bool) -> Recipe:
    confirmed = published(country, "notifications_resistant")
    if confirmed:
        recipe = recipe.observing_part(
            confirmed.select(confirmed.start >= _FIRST_ESTIMATE),
            "notifications",
            observe="notifications_resistant",
            likelihood="estimate",
            level_error=_CONFIRMED_ERROR,
            change_error=_CHANGE_ERROR,
        )
    name = "incidence_resistant"
    if estimates:
        series = published(country, name)
        if series:
            entry = {
                "observe": name,
                "likelihood": "estimate",
                "change_error": _CHANGE_ERROR,
                **unbounded(series),
            }
            recipe = recipe.observing_part(series, "incidence", **entry)
    if recipe.observed(name) is None:
        return recipe.noting(
            "No estimate of rifampicin resistance was fitted, so its results rest on assumptions."
        )
    return recipe
