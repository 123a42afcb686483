"""Which strata a national fit gets."""

from collections.abc import Sequence

from fractb.countries.recipe import Recipe
from fractb.countries.strata.ages import with_ages
from fractb.countries.strata.hiv import highest_share, with_hiv
from fractb.countries.strata.resistance import with_resistance
from fractb.data.publishers.country import Country
from fractb.errors import InputError, suggestion

HIV_FROM = 0.2  # of incidence, in any year
_STRATA = {"age": with_ages, "hiv": with_hiv, "resistance": with_resistance}  # each builds on those before


def chosen_strata(
    country: Country, strata: str | Sequence[str], latency: bool
) -> tuple[list[str], list[str]]:
    """The strata to add, and a note on any choice made for the user.

    `strata` is "none", "auto", or any of "age", "hiv" and "resistance", as a list or with commas.
    """
    given = [name.strip().lower() for name in (strata.split(",") if isinstance(strata, str) else strata)]
    for name in filter(None, given):
        known = [*_STRATA, "auto", "none"]
        if name not in known:
            raise InputError(f'--strata: "{name}" is not known. {suggestion(name, known)}')
    if "none" in given and {*given} - {"none", ""}:
        raise InputError('--strata: "none" cannot stand with others. Remove it, or them.')
    if latency and {"age", "hiv"} & {*given}:
        raise InputError(
            "Ages and HIV change the early and late risks of disease, which --latency replaces with one "
            "wait. Leave out one or the other."
        )
    notes = []
    if "auto" in given and "hiv" not in given:
        share = highest_share(country)
        if share >= HIV_FROM:
            given += [] if latency else ["hiv"]
            outcome = "but --latency leaves it out" if latency else "so it is modelled"
            notes.append(f"HIV's share of TB incidence has reached {share:.0%}, {outcome}.")
    return [name for name in _STRATA if name in given], notes


def with_strata(recipe: Recipe, country: Country, chosen: Sequence[str], estimates: bool) -> Recipe:
    for name in chosen:
        recipe = _STRATA[name](recipe, country, estimates)
    return recipe
