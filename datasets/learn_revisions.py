"""Learn how far WHO's estimates of incidence were later revised, and what foretold it.

    python datasets/learn_revisions.py EDITIONS SURVEYS

EDITIONS holds a folder of WHO's files for each old edition. Each is set beside the figures that come with
fractb. SURVEYS is WHO's table of prevalence surveys. It prints the defaults of `Revisions`.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from fractb.countries.estimates import Revisions, Signs, signs_of
from fractb.countries.evidence import adults
from fractb.data.publishers.countries import all_countries, find_country
from fractb.data.publishers.country import Country
from fractb.data.publishers.who_files import read_who_files
from fractb.data.publishers.who_series import with_tb_figures

MANY_CASES = 2000  # notified in an edition's last year
SPAN = 5  # years over which a change is compared
FIRST_GUESS = {"usual": 0.15, "by_rate": 0.2, "by_gap": 0.2, "surveyed": 0.5}


def as_it_stood(edition: Path) -> list[Country]:
    """The countries with many cases, as an edition had them."""
    files = read_who_files(edition)
    countries = (with_tb_figures(country, files) for country in all_countries() if not country.dissolved)
    return [
        country
        for country in countries
        if "notifications" in country.series
        and country.series["notifications"].total(files.last_year) >= MANY_CASES
    ]


def revision_table(editions: Path) -> pd.DataFrame:
    """A row for each country and edition: its signs, and the revisions on logs of its level and change."""
    rows = []
    for edition in sorted(editions.iterdir()):
        for then in as_it_stood(edition):
            now = find_country(then.iso3)
            if "incidence" not in then.series or "incidence" not in now.series:
                continue
            last = then.series["incidence"].start[-1]
            level, earlier = (
                np.log(now.series["incidence"].total(year) / then.series["incidence"].total(year))
                for year in (last, last - SPAN)
            )
            row = {"country": then.iso3, "level": level, "change": (level - earlier) / np.sqrt(SPAN)}
            signs = {name: float(value) for name, value in signs_of(then)._asdict().items()}
            rows.append(row | signs | {"overtaken": len(now.surveys) > len(then.surveys)})
    return pd.DataFrame(rows).dropna(subset="level")


def conversions(surveys: Path) -> pd.Series:
    """For each survey that has both, the log of all prevalent cases over the confirmed ones in adults."""
    table = pd.read_csv(surveys).query("sex == 'a' and `area.type` == 'a'")
    rates = table.pivot_table("prev", ["iso3", "year"], ["case.type", "age.group"])
    ratios = (rates["a", "all"] / rates["b", "15plus"]).dropna()
    for iso3, year in ratios.index:
        country = find_country(iso3)
        ratios[iso3, year] *= country.people(year + 0.5) / adults(country, year)
    return np.log(ratios).droplevel("year")


def learn(table: pd.DataFrame, converted: pd.Series) -> Revisions:
    """By maximum likelihood, with normal errors on logs that have no bias."""
    signs = Signs(*(table[name].to_numpy() for name in Signs._fields))

    def at(point: np.ndarray) -> Revisions:
        return Revisions(**dict(zip(FIRST_GUESS, np.exp(point).tolist(), strict=True)))

    def loss(point: np.ndarray) -> float:
        error = at(point).level_error(signs)
        return float(np.mean(np.log(error) + (table["level"] / error) ** 2 / 2))

    def size(values: pd.Series) -> float:
        return float(np.sqrt((values**2).mean()))

    found = at(minimize(loss, np.log(list(FIRST_GUESS.values()))).x)
    found = replace(
        found,
        overtaken=size(table["level"][table["overtaken"]]),
        yearly=size(table["change"] / found.level_error(signs)),
        all_forms=np.exp(converted.mean()),
        all_forms_error=converted.std(),
    )
    return Revisions(**{name: float(f"{value:.3g}") for name, value in vars(found).items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("editions", type=Path)
    parser.add_argument("surveys", type=Path)
    arguments = parser.parse_args()
    print(learn(revision_table(arguments.editions), conversions(arguments.surveys)))
