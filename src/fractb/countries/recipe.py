"""The fit file that `fractb national` writes for a country, before WHO's estimates and other evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fractb.countries.options import with_national_options
from fractb.data.publishers.country import Country
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import FitSpec
from fractb.inference.inputs.specfile import option_keys
from fractb.inference.inputs.strata import stratified
from fractb.inference.observation.continuous import SMALL_COUNT
from fractb.inference.problem.pandemic import UNSETTLED_YEARS
from fractb.models.loading import load_model
from fractb.models.model import Model
from fractb.results.national import STEADY_COUNT
from fractb.tomlfile import validate

FIRST_YEAR = 2000  # of WHO's estimates
LEAST_YEARS = 4  # the fewest values that any fit takes
RUN_IN = 50  # years: about the adult lives over which the latent pool filled
_INCIDENCE, _NOTIFICATIONS = {"follows": "incidence"}, {"follows": "notifications"}
DRIFTS = (  # their sizes are what countries have in common; case finding changes from year to year
    {"parameter": "beta", "scale": 0.02, "every": 8, "persistence": 3},
    {"parameter": "progression", "scale": 0.025, "every": 3, "persistence": 2, **_INCIDENCE},
    {
        "parameter": "detection",
        "scale": 0.12,
        "every": 1,
        "persistence": 0.7,
        "trend": 0.01,
        **_NOTIFICATIONS,
    },
    {"parameter": "reported", "scale": 0.16, "every": 4, "persistence": 2, "trend": 0.08, "link": "logit"}
    | _NOTIFICATIONS,
    {"parameter": "fatality", "scale": 0.06, "every": 4, "persistence": 3, "trend": -0.02},
)
_YEARLY_NOISE = 0.015  # on logs, beyond chance; the drift in detection takes up the rest
_MOST_STEPS = 60_000  # thrice the usual cap: a drift in reporting mixes slowly where that share nears 1
_INFECTIONS_PER_CASE = 8  # a first guess at the risk of infection from incidence
_USUAL_SHARE_NOTIFIED = 0.7  # roughly the world's; it only centres a wide prior
_LEAST_SHARE_NOTIFIED = 0.2  # below it, a first year is more likely incomplete than true


@dataclass(frozen=True)
class Recipe:
    """A fit file's content, and each of its series with the table that describes it."""

    content: Mapping[str, Any]
    series: tuple[tuple[Mapping[str, Any], Series], ...]
    model: Model | None = None  # in place of the one that the content names

    def adding(self, **tables: Any) -> Recipe:
        """Lists are lengthened and tables merged. Any other value replaces the one there."""
        content = dict(self.content)
        for key, more in tables.items():
            if isinstance(more, list):
                more = [*content.get(key, ()), *more]
            content[key] = {**content.get(key, {}), **more} if isinstance(more, dict) else more
        return replace(self, content=content)

    def observing(self, series: Series, **entry: Any) -> Recipe:
        return replace(self, series=(*self.series, (entry, series)))

    def observing_part(self, series: Series, whole: str, **entry: Any) -> Recipe:
        """As a ratio to the series that measures `whole`, in the years that it covers, if there are any."""
        total = self.observed(whole)
        covered = np.array([total is not None and total.total(year) > 0 for year in series.start], bool)
        if not series.value[covered].any():
            return self
        return self.observing(series.select(covered), relative_to=whole, **entry)

    def observed(self, observable: str) -> Series | None:
        return next((series for entry, series in self.series if entry["observe"] == observable), None)

    @property
    def first_year(self) -> float:
        return min(float(series.start[0]) for _, series in self.series)

    def noting(self, *notes: str) -> Recipe:
        return self.adding(nation={"notes": (*self.content["nation"]["notes"], *notes)})

    def inputs(self, options: Mapping[str, Any] | None = None, later: Series | None = None) -> Inputs:
        """`options` are those of `fit`."""
        first, *further = (entry for entry, _ in self.series)
        source, options = f"The national fit of {self.content['nation']['name']}", options or {}
        spec = validate(FitSpec, {**self.content, "data": first, "series": further}, source)
        spec = with_national_options(spec, options, has_own_model=self.model is not None)
        spec, model = stratified(spec, self.model or load_model(spec.model), source)
        series = tuple(series for _, series in self.series)
        return Inputs(spec, model, series, later, source, option_keys(options))


def recipe_for(country: Country, estimates: bool) -> Recipe:
    """A country's model, fitted to its notifications. `estimates` says whether WHO's may guide a prior."""
    notified = _notifications(country)
    incidence = published(country, "incidence") if estimates else None
    credits = [f"{credit}. {credit.terms}" for credit in country.credits]
    nation = {"name": country.name, "iso3": country.iso3, "region": country.region, "credits": credits}
    content = {
        "title": f"Tuberculosis in {country.name}",
        "model": "national",
        "nation": nation | {"notes": country.notes},
        "order": 1,
        "scaling": "none",
        "starts": 1,
        "sampler": {"max_steps": _MOST_STEPS},
        "compartments": {"S": "population"} | dict.fromkeys("ELITR", 0),
        "parameters": _past_risks(country, notified, incidence)
        | _first_reporting(country, notified, incidence),
        "run_in": {
            "length": RUN_IN,
            "parameters": {
                "beta": 0,
                "outside_risk": f"early_risk * exp(log(late_risk / early_risk) * t / {RUN_IN})",
            },
        },
        "drifts": list(DRIFTS),
        "demography": _demography(country),
    }
    return Recipe(content, ()).observing(notified, observe="notifications", **_errors(notified))


def _errors(notified: Series) -> dict[str, Any]:
    """The scatter of months and quarters is estimated. Small counts get an unknown of their own."""
    if np.median(notified.end - notified.start) < 0.9:
        return {"noise": {"sd": {"prior": "lognormal(log(0.025), 0.5)"}, "autocorrelation": 0.6}}
    chance = 0 if notified.value.min() < SMALL_COUNT else np.median(notified.value) ** -0.5
    return {"noise": {"sd": round(float(np.hypot(_YEARLY_NOISE, chance)), 4)}, "autocorrelated": False}


def published(country: Country, key: str) -> Series | None:
    """One of a country's series, if any of it is above zero."""
    series = country.series.get(key)
    return series if series is not None and series.value.any() else None


def described(description: str, **setting: Any) -> dict[str, Any]:
    return {**setting, "description": description}


def _notifications(country: Country) -> Series:
    series = country.series.get("notifications")
    if series is None or not len(series):
        raise InputError(f"There are no notifications for {country.name}. Give them with --notifications.")
    span = f"from {series.start[0]:.0f} to {np.ceil(series.end[-1]) - 1:.0f}"
    if not series.value.any():
        raise InputError(f"{country.name} notified no case {span}, so there is nothing to fit.")
    years = (series.end - series.start).sum()
    if years < LEAST_YEARS - 1e-6:
        raise InputError(
            f"{country.name} has notifications for only {years:.3g} of the years {span}, and a national fit "
            f"needs {LEAST_YEARS}. Give more with --notifications, or a later --through."
        )
    return series


def _past_risks(country: Country, notified: Series, incidence: Series | None) -> dict[str, Any]:
    """Before drugs, the risk of infection was some percent a year everywhere."""
    series, share = (incidence, 1.0) if incidence else (notified, _USUAL_SHARE_NOTIFIED)
    early = series.start < series.start[0] + 5
    cases = (series.value[early].sum() + 0.5) / (series.end - series.start)[early].sum() / share
    people = country.series["population"]
    risk = min(_INFECTIONS_PER_CASE * cases / np.interp(series.start[0], people.start, people.value), 0.05)
    return {
        "early_risk": {"prior": "lognormal(log(0.03), 0.6)"},
        "late_risk": {"prior": f"lognormal(log({risk:.2g}), 0.8)"},
    }


def _first_reporting(country: Country, notified: Series, incidence: Series | None) -> dict[str, Any]:
    """Where many were missed at first, the prior shares that gap equally between diagnosis and reporting.

    The model's own beta(4, 1) would favour complete reporting there. That is implausible, and slow to sample.
    A new survey may overturn the gap, so with one the model's prior stands.
    """
    ill = np.nan if incidence is None else incidence.total(notified.start[0])
    if not ill >= STEADY_COUNT or not all(survey.in_estimates for survey in country.surveys):
        return {}
    mean = np.sqrt(max(notified.total(notified.start[0]) / ill, _LEAST_SHARE_NOTIFIED))
    shape = round(float(4 * (1 / mean - 1)), 1)
    return {"reported": {"prior": f"beta(4, {shape:g})"}} if shape > 1 else {}


def covid_changes(first: float, last: float) -> list[dict[str, Any]]:
    """A fall in services that may be nil and fades by 2023, and a lasting mark on the risk of disease.

    There are none unless the data, from `first` to the `last` notification's end, span its start.
    """
    begins, ends = UNSETTLED_YEARS.start, UNSETTLED_YEARS.stop
    if not first < begins < last:
        return []
    sizes = ("halfnormal(0.15)", "lognormal(log(0.7), 0.7)", "lognormal(log(0.2), 0.8)")
    fall = {"shape": "passing", "times": [*UNSETTLED_YEARS, ends], "values": [{"prior": s} for s in sizes]}
    mark = {"shape": "linear", "times": [begins, ends + 1], "factors": {"prior": "lognormal(0, 0.08)"}}
    return [
        {"parameter": "disruption", "name": "covid", **fall},
        {"parameter": "progression", "name": "aftermath", **mark},
    ]


def _demography(country: Country) -> dict[str, Any]:
    people = country.series["population"]
    table = {"years": people.start.astype(int).tolist(), "population": people.value.round().tolist()}
    for name in ("birth_rate", "death_rate"):
        rates = country.series.get(name)
        if rates:
            table[name] = (1000 * np.interp(people.start, rates.start, rates.value)).round(2).tolist()
    return {"migration": "migration", "source": people.credit or people.source, **table}
