"""Does a fit to an old edition see WHO's later revision coming?

    python benchmarks/national_revisions.py EDITIONS SURVEYS

Each fit has one edition's figures alone, and constants learnt without its country. It is scored on the
figures that come with fractb. The arguments are those of `datasets/learn_revisions.py`.
"""

import argparse
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from national_cases import Case, all_results, by_year, parser, with_many_cases

from fractb.countries.estimates import Revisions
from fractb.data.cells.numbers import CellValue
from fractb.data.publishers.countries import all_countries, find_country
from fractb.data.publishers.country import Country

sys.path.append(str(Path(__file__).parents[1] / "datasets"))
from learn_revisions import conversions, learn, revision_table

FOLDS = 5
HORIZON = 10  # years, which `national_skill.py` scores on the same fits
RESAMPLES = 2000
_MEASURES = {("all forms", 0): "prevalence", ("confirmed pulmonary", 15): "prevalence_adult_confirmed"}


@cache
def held_out_revisions(editions: Path, surveys: Path) -> dict[str, Revisions]:
    """For each country, the constants learnt from the other folds."""
    table, converted = revision_table(editions), conversions(surveys)
    codes, found = [country.iso3 for country in all_countries()], {}
    for fold in (codes[start::FOLDS] for start in range(FOLDS)):
        learnt = learn(table[~table["country"].isin(fold)], converted[~converted.index.isin(fold)])
        found |= dict.fromkeys(fold, learnt)
    return found


def edition_cases(arguments: argparse.Namespace) -> list[tuple[Case, Country]]:
    """A case for each edition and country with many cases, and the country as the edition had it."""
    revisions, cases = held_out_revisions(arguments.editions, arguments.surveys), []
    for edition in sorted(arguments.editions.iterdir()):
        for then in with_many_cases(edition)[:: arguments.every]:
            options = {"mcmc": arguments.mcmc, "until": max(by_year(then, "notifications")) + HORIZON}
            cases.append((Case(then.iso3, options, edition=edition, revisions=revisions[then.iso3]), then))
    return cases


def ratio(table: pd.DataFrame, above: str, below: str) -> str:
    """Of two columns' sums, with a 95% interval from resampling countries."""
    sums = table.dropna(subset=[above, below]).groupby("country")[[above, below]].sum().to_numpy()
    resampled = sums[np.random.default_rng(1).integers(len(sums), size=(RESAMPLES, len(sums)))].sum(axis=1)
    lower, upper = np.quantile(resampled[:, 0] / resampled[:, 1], [0.025, 0.975])
    return f"{np.divide(*sums.sum(axis=0)):.2f} ({lower:.2f} to {upper:.2f})"


def interval_score(lower: float, upper: float, truth: float) -> float:
    """Of a 95% interval, on logs."""
    lower, upper, truth = np.log(np.maximum([lower, upper, truth], 1))
    return upper - lower + 40 * (max(lower - truth, 0) + max(truth - upper, 0))


def scored(case: Case, then: Country, result: dict, year: int) -> dict:
    """The fit's incidence in a year, and the edition's in that year or its last, beside today's figure."""
    now, last = find_country(case.iso3), min(year, max(by_year(then, "incidence")))
    truth = by_year(now, "incidence").get(year, np.nan)
    lower, *_, upper = ours = result["incidence"][result["years"] == year][0]
    growth = then.people(year + 0.5) / then.people(last + 0.5)
    theirs = [growth * by_year(then, "incidence", column)[last] for column in ("lower", "upper", "value")]
    return {
        "country": case.iso3,
        "edition": case.edition.name,
        "year": year,
        "covered": lower <= truth <= upper,
        "their cover": theirs[0] <= truth <= theirs[1],
        "score": interval_score(lower, upper, truth),
        "their score": interval_score(*theirs[:2], truth),
        "error": np.log(np.median(ours) / truth),
        "their error": np.log(theirs[2] / truth),
    }


def table_of(rows: list[dict]) -> pd.DataFrame:
    table = pd.DataFrame(rows).dropna(subset="error")
    return table.assign(distance=table["error"].abs(), their_distance=table["their error"].abs())


def describe(title: str, table: pd.DataFrame) -> None:
    print(
        f"{title}: {len(table)} fits in {table['country'].nunique()} countries. 95% intervals hold "
        f"{table['covered'].mean():.1%}, and the edition's bounds {table['their cover'].mean():.1%}. Over "
        f"the edition's: interval score {ratio(table, 'score', 'their score')}, distance "
        f"{ratio(table, 'distance', 'their_distance')}. Mean error on logs {table['error'].mean():+.3f}.",
        flush=True,
    )


def last_years(cases: list[tuple[Case, Country]], arguments: argparse.Namespace) -> None:
    found = all_results([case for case, _ in cases], arguments)
    pairs = zip(cases, found, strict=True)
    table = table_of([scored(*each, result, max(by_year(each[1], "incidence"))) for each, result in pairs])
    describe("The last year", table)
    for edition, rows in table.groupby("edition"):
        describe(f"  {edition}", rows)


def later_surveys(cases: list[tuple[Case, Country]], arguments: argparse.Namespace) -> None:
    """Each edition is given the first survey that it did not know, and scored in the survey's year."""
    given = []
    for case, then in cases:
        for survey in find_country(case.iso3).surveys[len(then.surveys) :][:1]:
            measure = _MEASURES[survey.case_type, survey.youngest]
            evidence = {measure: {survey.year: CellValue(survey.value, survey.lower, survey.upper)}}
            given.append((Case(**vars(case) | {"evidence": evidence}), then, survey.year))
    found = all_results([case for case, *_ in given], arguments)
    pairs = zip(given, found, strict=True)
    table = table_of([scored(case, then, result, year) for (case, then, year), result in pairs])
    if arguments.verbose:
        print(table.round(2).to_string())
    describe("With a later survey", table)
    describe("  the last edition before each", table.drop_duplicates(["country", "year"], keep="last"))


def edition_parser(description: str) -> argparse.ArgumentParser:
    found = parser(description)
    found.add_argument("editions", type=Path)
    found.add_argument("surveys", type=Path)
    return found


def main() -> None:
    options = edition_parser(__doc__)
    options.add_argument("--surveys-only", action="store_true")
    arguments = options.parse_args()
    cases = [(case, then) for case, then in edition_cases(arguments) if "incidence" in then.series]
    later_surveys(cases, arguments)
    if not arguments.surveys_only:
        last_years(cases, arguments)


if __name__ == "__main__":
    main()
