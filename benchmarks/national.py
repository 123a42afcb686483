"""Score `fractb national` on today's edition, and on simulated countries.

Each study prints its figures. Fits are approximate unless --mcmc is given; `agreement` compares the two.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from national_cases import LAST_YEAR, Case, all_results, by_year, parser, results, with_many_cases

from fractb.backtesting.scores import at_level
from fractb.countries.recipe import FIRST_YEAR
from fractb.data.publishers.countries import all_countries
from fractb.data.publishers.country import Country

Arguments = argparse.Namespace
RECENT_YEARS, CLOSE = 10, 0.1
ESTIMATES = (
    "incidence",
    "deaths",
    "incidence_hiv",
    "deaths_hiv",
    "incidence_children",
    "incidence_resistant",
)


def medians(result: dict[str, Any], name: str) -> pd.Series:
    return pd.Series(at_level(result[name], 0.5), result["years"].astype(int))


def population_error(place: Country, result: dict[str, Any]) -> float:
    return float((medians(result, "population") / pd.Series(by_year(place, "population")) - 1).abs().max())


def accuracy(arguments: Arguments) -> None:
    """In the countries with many cases that have the figures for --strata."""
    places, rows = with_many_cases()[:: arguments.every], []
    if "hiv" in arguments.strata:
        places = [place for place in places if any(by_year(place, "incidence_hiv").values())]
    cases = [Case(place.iso3, {"mcmc": arguments.mcmc, "strata": arguments.strata}) for place in places]
    for place, result in zip(places, all_results(cases, arguments), strict=True):
        row: dict[str, Any] = {"place": place.iso3}
        for name in (name for name in ESTIMATES if name in result and name in place.series):
            lower, upper = (pd.Series(by_year(place, name, bound)) for bound in ("lower", "upper"))
            # The bounds are published in whole people.
            row[name] = medians(result, name)[lower.index].round().between(lower, upper).mean()
        errors = (
            (medians(result, "notifications") / pd.Series(by_year(place, "notifications")) - 1).dropna().abs()
        )
        row |= {"error": errors.mean(), "recent": errors.iloc[-RECENT_YEARS:].max()}
        if theirs := by_year(place, "incidence").get(LAST_YEAR):
            row["level"] = medians(result, "incidence")[LAST_YEAR] / theirs
        rows.append(row | {"population": population_error(place, result), "seconds": result["seconds"]})
    table = pd.DataFrame(rows).set_index("place")
    if arguments.verbose:
        print(table.round(2).to_string())
    print(f"{len(table)} countries, --strata {arguments.strata}. Yearly medians inside WHO's bounds:")
    print(", ".join(f"{name} {table[name].mean():.1%}" for name in ESTIMATES if name in table))
    print(f"Median over countries of the mean error on notifications: {table['error'].median():.1%}")
    print(f"Notifications within {CLOSE:.0%} in each recent year: {(table['recent'] <= CLOSE).mean():.1%}")
    print(
        "Last year's incidence over WHO's, by quartile:", *table["level"].quantile([0.25, 0.5, 0.75]).round(2)
    )
    print(f"Largest error in population: {table['population'].max():.2%} ({table['population'].idxmax()})")


def sampled(arguments: Arguments) -> list[Country]:
    """Every place, or with --sample that many at random of those with a case since 2000."""
    if not arguments.sample:
        return all_countries()
    usable = [
        place
        for place in all_countries()
        if not place.dissolved
        and any(n for year, n in by_year(place, "notifications").items() if year >= FIRST_YEAR)
    ]
    return [
        usable[i] for i in np.random.default_rng(arguments.seed).permutation(len(usable))[: arguments.sample]
    ]


def everywhere(arguments: Arguments) -> None:
    """Each place gives a result or a reason."""
    places = sampled(arguments)
    found = results([Case(place.iso3, {"mcmc": arguments.mcmc}) for place in places], arguments)
    done = [result for result in found if "reason" not in result]
    for place, result in zip(places, found, strict=True):
        if "reason" in result or (arguments.mcmc and not result["converged"]):
            print(f"{place.name}: {result.get('reason', 'not converged')}")
    seconds = [result["seconds"] for result in done]
    print(f"{len(done)} results of {len(places)} places; {sum(r['converged'] for r in done)} converged.")
    print(f"Processor time: median {np.median(seconds):.0f} s, and at most {max(seconds):.0f} s")


def agreement(arguments: Arguments) -> None:
    """How far the approximation's medians lie from MCMC's, in MCMC's standard deviations, and its widths."""
    places, rows = sampled(arguments), []
    both = (
        results([Case(place.iso3, {"mcmc": mcmc}) for place in places], arguments) for mcmc in (False, True)
    )
    for rough, exact in zip(*both, strict=True):
        for name in ("r0", "incidence", "deaths") if exact.get("converged") else ():
            first, second = (np.log(np.atleast_2d(each[name])[-1]) for each in (rough, exact))
            width = second[-1] - second[0]
            shift = 3.92 * (at_level(first, 0.5) - at_level(second, 0.5)) / width
            rows.append({"of": name, "shift": shift, "width": (first[-1] - first[0]) / width})
    print(pd.DataFrame(rows).groupby("of").agg(["count", "mean", "std", "min", "max"]).round(2).to_string())


def simulated(arguments: Arguments) -> None:
    """Do 95% intervals hold the truth, where the data are drawn from the priors?"""
    designs = [place for place in with_many_cases() if FIRST_YEAR in by_year(place, "incidence")]
    designs = [
        place for place in designs if LAST_YEAR in by_year(place, "notifications") and not place.surveys
    ]
    seeds = range(arguments.seed, arguments.seed + (arguments.sample or 100))
    options = {"mcmc": arguments.mcmc, "strata": "none"}
    found = results([Case(designs[seed % len(designs)].iso3, options, seed) for seed in seeds], arguments)
    print(f"{len(found)} simulated countries; {sum('reason' in r for r in found)} failed and count as misses")
    for name in ("r0", "incidence"):
        limits = [(np.atleast_2d(each[name])[-1], each["truth"][name]) for each in found if name in each]
        low, high = sum(truth < q[0] for q, truth in limits), sum(truth > q[-1] for q, truth in limits)
        print(
            f"{name}: {(len(limits) - low - high) / len(found):.0%} covered; {low} truths below, {high} above"
        )


def main() -> None:
    studies = {study.__name__: study for study in (accuracy, everywhere, agreement, simulated)}
    options = parser(__doc__)
    options.add_argument("studies", nargs="+", choices=studies)
    options.add_argument("--strata", default="auto", help="For `accuracy`.")
    options.add_argument("--sample", type=int, help="How many places or simulated countries.")
    options.add_argument("--seed", type=int, default=1)
    arguments = options.parse_args()
    for name in arguments.studies:
        studies[name](arguments)


if __name__ == "__main__":
    main()
