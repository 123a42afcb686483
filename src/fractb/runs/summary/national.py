"""A national fit's history, and its answers to a programme's questions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.forecast.end_tb import BASE_YEAR
from fractb.forecast.predict import BASELINE, DRAWS, reported_name, request_for
from fractb.forecast.rows import ForecastRow, quantile_rows
from fractb.inference.fit import Fit
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.problem import Problem
from fractb.results.interval import band
from fractb.results.national import STEADY_COUNT
from fractb.runs.summary.sources import source_entries

NEEDED = ("notifications", "incidence", "deaths", "population")
_FURTHER = (
    "prevalence",
    "first_infection",
    "S",
    "early_disease",
    "diagnosed",
    "new_cases",
)  # where the model has them
TREND_YEARS, RECENT_YEARS = 10, 4  # long enough to steady a slope, and short enough to show a turn
_POOLED_YEARS = 5  # over which a small place's share missed is taken


def check_national(inputs: Inputs, problem: Problem) -> None:
    if inputs.spec.nation is None:
        return
    series, where = problem.main.series, f"{inputs.source}, nation"
    missing = [name for name in NEEDED if name not in problem.model.observables]
    if missing:
        raise InputError(
            f'{where}: {problem.model.name} has no "{missing[0]}". Define it, or remove [nation].'
        )
    in_years = series.axis.calendar and series.axis.unit == "year"
    if reported_name(problem) != "notifications" or not in_years or series.end[-1] - series.start[0] < 3:
        raise InputError(
            f"{where}: [data] must be three calendar years or more of notifications. Or remove [nation]."
        )


def national_results(
    fit: Fit, observables: Sequence[str]
) -> tuple[dict[str, Any] | None, tuple[ForecastRow, ...]]:
    """The summary's entry and the rows of `history.csv`, which has the forecast's `observables`."""
    nation, problem = fit.inputs.spec.nation, fit.problem
    if nation is None:
        return None, ()
    main, values = problem.main, problem.values(fit.draws(DRAWS))
    first = min(target.series.start[0] for target in problem.targets)
    years = np.arange(np.ceil(first - 1e-9), np.floor(main.series.end[-1] + 1e-9))
    by_year = np.array_equal(main.series.end, main.series.start + 1) and main.series.start[0] in years
    start, end = (years, years + 1) if by_year else (main.series.start, main.series.end)
    names = [name for name in (*NEEDED, *_FURTHER) if name in problem.model.observables]
    others = [name for name in observables if name != reported_name(problem)]
    own, *answers = problem.answer(
        [
            main.request(start, end),
            *(request_for(problem, name, start, end) for name in others),
            *(request_for(problem, name, years, years + 1) for name in names),
        ],
        values,
    )
    history = {reported_name(problem): main.reported(own, start, end, values)}
    history |= dict(zip(others, answers, strict=False))
    yearly = dict(zip(names, answers[len(others) :], strict=True))
    published = next((t.series for t in problem.targets if t.name == "incidence"), None)
    entry = {
        **nation.model_dump(),
        **_answers(years, yearly, main.series, published),
        "history": {name: band(draws) for name, draws in history.items()},
        "history_times": (start + end) / 2,
        **{name: None if draws is None else band(draws) for name, draws in _implied(yearly).items()},
        "plausibility": [],  # released programs may look for it
        **source_entries(fit, years[-1]),
    }
    return entry, quantile_rows({BASELINE: history}, main.series.axis, start)


def _implied(drawn: Mapping[str, Floats]) -> dict[str, Floats | None]:
    """What the observables' draws for whole years say about the disease."""

    def per_case(name: str, factor: float, cases: str = "incidence") -> Floats | None:
        return factor * drawn[name] / drawn.get(cases, drawn["incidence"]) if name in drawn else None

    has_risk = {"first_infection", "S"} <= drawn.keys()
    return {
        "annual_risk": -100 * np.expm1(-drawn["first_infection"] / drawn["S"]) if has_risk else None,
        "duration": per_case("prevalence", 1),
        "case_fatality": per_case("deaths", 100),
        "recent_percent": per_case("early_disease", 100, "new_cases"),
    }


def _missed(yearly: Mapping[str, Floats], counted: float) -> dict[str, Any]:
    """In the last year, which notified `counted` people."""
    incidence, notified = yearly["incidence"], yearly["notifications"]
    if counted >= STEADY_COUNT:
        share = (1 - counted / incidence[:, -1]).clip(0)
    else:
        share = (
            1 - notified[:, -_POOLED_YEARS:].sum(axis=1) / incidence[:, -_POOLED_YEARS:].sum(axis=1)
        ).clip(0)
    missed = share * incidence[:, -1]
    found = {"missed": band(missed), "missed_percent": band(100 * share)}
    if {"diagnosed", "new_cases"} <= yearly.keys():  # they are split as the model's own are
        diagnosed = yearly["diagnosed"][:, -1]
        unseen, untold = (yearly["new_cases"][:, -1] - diagnosed).clip(0), diagnosed - notified[:, -1]
        unreported = missed * untold / (unseen + untold).clip(1e-9)
        found |= {"undiagnosed": band(missed - unreported), "unreported": band(unreported)}
    return found


def _answers(
    years: Floats, yearly: Mapping[str, Floats], notified: Series, published: Series | None
) -> dict[str, Any]:
    incidence, people = yearly["incidence"], yearly["population"]
    rate = 1e5 * incidence / people
    theirs = np.array([published.total(year) if published else np.nan for year in years])
    their_rate, counted = theirs / np.nanmedian(people, axis=0), notified.total(years[-1])
    found = yearly["notifications"] / incidence

    def change(first: float, per: float) -> dict[str, Any]:
        drawn, their = (
            100 * ((r[..., -1] / r[..., int(first - years[0])]) ** (1 / per) - 1) for r in (rate, their_rate)
        )
        span = {"first": int(first), "last": int(years[-1])}
        return band(drawn) | span | {"probability_of_fall": np.mean(drawn < 0), "published": their}

    trend, recent = (min(span, len(years) - 1) for span in (TREND_YEARS, RECENT_YEARS))
    with np.errstate(all="ignore"):
        changes = {
            "yearly_change": change(years[-1] - trend, trend),
            "recent_change": change(years[-1] - recent, recent),
            "since_base_year": change(BASE_YEAR, 1) if years[0] <= BASE_YEAR < years[-1] else None,
        }
    return {
        "burden": {
            "year": int(years[-1]),
            "notified": counted,
            "incidence": band(incidence[:, -1]),
            "incidence_rate": band(rate[:, -1]),
            "deaths": band(yearly["deaths"][:, -1]),
            **_missed(yearly, counted),
            "published_incidence": theirs[-1],
        },
        **changes,
        "years": years,
        "incidence_rate": band(rate),
        "notified_percent": band(100 * found),
    }
