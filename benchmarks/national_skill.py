"""Score national forecasts without hindsight, beside naive and statistical ones.

    python benchmarks/national_skill.py EDITIONS SURVEYS [--rival FOLDER] [--no-fits]

Each forecast has one old edition's figures alone, and lessons learnt from no later one. It is scored on the
figures that come with fractb. `--rival` holds what `national_rival.py` wrote. A national forecast of
notifications does not depend on the fit, so `--no-fits` scores it in seconds, and leaves incidence out.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
import skill_rivals as rivals
from national_cases import LAST_YEAR, all_results, by_year, with_many_cases
from national_revisions import HORIZON, edition_cases, edition_parser, ratio

from fractb.backtesting.scores import at_level, scores
from fractb.countries.recipe import FIRST_YEAR
from fractb.countries.running import with_running_year
from fractb.data.publishers.countries import find_country
from fractb.data.publishers.country import Country, PartYear
from fractb.forecast.national.course import past_of, prospect_of
from fractb.forecast.national.lessons import lessons_through
from fractb.forecast.predict import QUANTILES
from fractb.inference.problem.pandemic import FALL_YEARS

NEAR = 5  # years ahead
METHODS = ("no change", "line", "damped trend", "regression", "mean")


def without_a_fit(country: Country) -> dict[str, np.ndarray]:
    """The quantiles of the notifications that a fit's draws would be steered to."""
    country, running = with_running_year(country)
    notified = country.series["notifications"]
    years = np.arange(max(FIRST_YEAR, notified.start[0]), notified.end[-1])
    ahead = years[-1] + 1.5 + np.arange(HORIZON)
    past = past_of(notified, country.series.get("incidence"), years, country.people(years + 0.5))
    prospect = prospect_of(lessons_through(years[-1]), past, ahead, np.log(country.people(ahead)), running)
    return {"years": ahead - 0.5, "notifications": prospect.quantiles(QUANTILES)}


def log_rate(country: Country, year: float) -> float:
    return np.log(by_year(country, "incidence").get(year, np.nan) / country.people(year + 0.5))


def rows_of(then: Country, result: dict, regression: rivals.Regression, rival: Path | None) -> list[dict]:
    now, origin, rows = find_country(then.iso3), int(result["years"][0]) - 1, []
    others = rivals.forecasts(then, regression, HORIZON)
    released = json.loads(rival.read_text())["quantiles"] if rival and rival.exists() else []
    for place, quantiles in enumerate(result["notifications"]):
        year, ahead = origin + place + 1, place + 1
        if (count := by_year(now, "notifications").get(year)) is None:
            continue
        truth, own = np.log(count + 0.5), np.log(at_level(quantiles, 0.5) + 0.5)
        medians = {name: logs[place] for name, logs in others.items()} | {"ours": own}
        medians["mean"] = np.mean([medians[name] for name in ("ours", "line", "regression")])
        row = {"country": then.iso3, "origin": origin, "year": year, "ahead": ahead}
        row |= {name: abs(median - truth) for name, median in medians.items()}
        row |= {name: float(value) for name, value in scores(quantiles, np.array(count)).items()}
        row["width"] = quantiles[-1] / max(quantiles[0], 1)
        if place < len(released):
            row["rival score"] = float(scores(np.array(released[place]), np.array(count))["score"])
        if "rate_change" in result:
            change, changes = log_rate(now, year) - log_rate(now, origin), result["rate_change"][place]
            line = ahead * (log_rate(then, origin) - log_rate(then, origin - NEAR)) / NEAR
            row |= {"incidence": abs(at_level(changes, 0.5) - change), "its line": abs(line - change)}
            row["its cover"] = float(changes[0] <= change <= changes[-1]) if np.isfinite(change) else np.nan
        rows.append(row)
    return rows


def against_methods(title: str, table: pd.DataFrame) -> None:
    ratios = "; ".join(f"{name} {ratio(table, 'ours', name)}" for name in METHODS)
    print(f"{title}, {len(table)} forecasts, {table['coverage_95'].mean():.1%} covered. Error over: {ratios}")


def report(every: pd.DataFrame) -> None:
    table = every[~every["year"].isin(FALL_YEARS)]
    first, near = table[table["ahead"] == 1], table[table["ahead"] <= NEAR]
    against_methods("Next year, before 2020", first[first["year"] < FALL_YEARS.start])
    against_methods("Next year, from 2022", first[first["origin"] >= FALL_YEARS.stop])
    against_methods("One to five years", near)
    against_methods("  from 2020 to 2022", near[near["origin"] >= FALL_YEARS.start])
    against_methods(
        "  2020 and 2021, apart", every[every["year"].isin(FALL_YEARS) & (every["ahead"] <= NEAR)]
    )
    if "rival score" in near:
        print(f"Interval score over the rival's, one to five years: {ratio(near, 'score', 'rival score')}")
    covered = table.groupby("ahead")["coverage_95"].mean()
    print(
        "95% intervals cover, by years ahead:",
        ", ".join(f"{at}: {share:.1%}" for at, share in covered.items()),
    )
    last = table[table["ahead"] == HORIZON]
    print(f"{HORIZON} years on: upper limit over lower {last['width'].median():.2f} in the median country")
    if "incidence" in table:
        far = table[table["ahead"] >= 3]
        print(
            f"Change in incidence over three years or more: error over the line's "
            f"{ratio(far, 'incidence', 'its line')}, {far['its cover'].mean():.1%} covered"
        )


def recent_years() -> None:
    """From today's edition, cut at each origin: with six months of the running year, and for the next one."""
    rows = []
    for country in with_many_cases():
        for part in (part for part in country.provisional if part.year >= FALL_YEARS.stop):
            then, half = country.through(part.year - 1), part.counts[: part.parts // 2]
            is_final = part.year <= LAST_YEAR
            count = by_year(country, "notifications").get(part.year, np.nan) if is_final else np.nan
            if len(half) < part.parts // 2 or max(by_year(then, "notifications")) != part.year - 1:
                continue
            parts = (*then.provisional, PartYear(part.year, part.parts, half))
            row = {"country": country.iso3, "year": part.year}
            for name, given in (("without", then), ("with", Country(**vars(then) | {"provisional": parts}))):
                quantiles = without_a_fit(given)["notifications"][0]
                row |= {name: abs(np.log(at_level(quantiles, 0.5) / count))}
                row |= {f"{name} cover": quantiles[0] <= count <= quantiles[-1]}
            rows.append(row)
    table = pd.DataFrame(rows).dropna()
    for title, part in (("2022 to 2024", table), *table.groupby("year")):
        print(
            f"With six months of {title}, {len(part)} forecasts: error over that without them "
            f"{ratio(part, 'with', 'without')}, {part['with cover'].mean():.1%} covered"
        )


def scored(arguments: argparse.Namespace) -> pd.DataFrame:
    cases = edition_cases(arguments)
    if arguments.no_fits:
        found = [without_a_fit(then) for _, then in cases]
    else:
        found = all_results([case for case, _ in cases], arguments, ahead=True)
    editions = {case.edition for case, _ in cases}
    regressions = {edition: rivals.Regression(with_many_cases(edition)) for edition in editions}
    rows = []
    for (case, then), result in zip(cases, found, strict=True):
        rival = arguments.rival and arguments.rival / f"{case.iso3}-{case.edition.name}.json"
        rows += rows_of(then, result, regressions[case.edition], rival)
    return pd.DataFrame(rows)


def main() -> None:
    options = edition_parser(__doc__)
    options.add_argument("--rival", type=Path)
    options.add_argument("--no-fits", action="store_true")
    report(scored(options.parse_args()))
    recent_years()


if __name__ == "__main__":
    main()
