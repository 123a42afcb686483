"""Score `fractb provinces` on Brazil, Japan and simulated countries, and time it.

Usage: python benchmarks/provinces.py FOLDER [skill] [simulated] [chitwood] [speed]

FOLDER holds brazil_states.csv, brazil_states_chitwood.csv and japan_prefectures.csv: see docs/provinces.md.
Nations' runs are saved in --cache, and used again. Empty it after a change to the national fit.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from national_revisions import interval_score, ratio
from scipy import stats

import fractb
from fractb.data.options import DataOptions
from fractb.data.publishers.countries import find_country
from fractb.data.publishers.country import yearly
from fractb.forecast.national.course import past_of, prospect_of
from fractb.forecast.national.lessons import lessons_through
from fractb.subnational.fitting import fit_places
from fractb.subnational.joint import joint_draws
from fractb.subnational.nation import nation_draws
from fractb.subnational.screening import coverage_of, without_broken_counts
from fractb.subnational.table import read_places

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from simulated_places import simulated_places

FILES = {"Brazil": "brazil_states.csv", "Japan": "japan_prefectures.csv"}
ORIGINS, HORIZON, LAST = range(2014, 2019), 3, 2019
LIMITS = (0.025, 0.975)


def nation_through(name: str, year: int, cache: Path) -> fractb.Run:
    folder = cache / f"provinces-{name}-{year}"
    if not (folder / "summary.json").exists():
        fractb.national(name, through=year, strata="none", mcmc=False, out=folder, overwrite=True)
    return fractb.load_run(folder)


def random_walk(counts: np.ndarray, ahead: int) -> np.ndarray:
    """On logs, with the size of the place's own past steps."""
    logs = np.log(counts[np.isfinite(counts)] + 0.5)
    steps = np.diff(logs)
    return np.exp(logs[-1] + stats.t.ppf(LIMITS, len(steps)) * np.sqrt(ahead * np.mean(steps**2))) - 0.5


def alone(years: np.ndarray, counts: np.ndarray, people: np.ndarray) -> np.ndarray:
    """The limits to which `fractb national` steers a place that is fitted by itself, shaped (ahead, 2)."""
    own = yearly("notifications", {year: n for year, n in zip(years, counts, strict=True) if n >= 0}, "")
    past = past_of(own, None, years, people[: len(years)])
    ahead = years[-1] + 0.5 + np.arange(1, HORIZON + 1)
    return prospect_of(lessons_through(years[-1]), past, ahead, np.log(people[len(years) :])).quantiles(
        LIMITS
    )


def skill(arguments: argparse.Namespace) -> None:
    """Each fit has the places' counts, and WHO's figures of today's edition, up to its origin."""
    rows = []
    for name, file in FILES.items():
        country = find_country(name)
        counts = read_places(arguments.folder / file, country, DataOptions(), None)
        for origin in ORIGINS:
            table = without_broken_counts(counts.in_years(counts.years <= origin), country)
            years = np.arange(table.years[0], origin + HORIZON + 1)
            nation = nation_draws(nation_through(name, origin, arguments.cache), years, 2000)
            joint = joint_draws(table, nation, country, True, {}, 1)
            limits = np.quantile(joint.observables["notifications"], LIMITS, axis=1)
            sizes = np.nanmean(table.cases, axis=1)
            for place, past in enumerate(table.cases):
                by_itself = alone(table.years, past, joint.people[place])
                for ahead in range(1, min(HORIZON, LAST - origin) + 1):
                    column = len(table.years) - 1 + ahead
                    truth, ours = counts.cases[place, column], limits[:, place, column]
                    rivals = {"ours": ours, "walk": random_walk(past, ahead), "alone": by_itself[ahead - 1]}
                    row = {key: interval_score(*each, truth) for key, each in rivals.items()}
                    row |= {
                        "nation": name,
                        "country": f"{name} {place}",
                        "covered": ours[0] <= truth <= ours[1],
                    }
                    rows.append(row | {"is_small": sizes[place] <= np.quantile(sizes, 1 / 3)})
    table = pd.DataFrame(rows)
    for title, part in [*table.groupby("nation"), ("Both", table)]:
        print(
            f"{title}: {len(part)} forecasts, {part['covered'].mean():.1%} covered. Interval score over a "
            f"random walk's {ratio(part, 'ours', 'walk')}. In the smallest third, over each alone "
            f"{ratio(part[part['is_small']], 'ours', 'alone')}"
        )


def simulated(arguments: argparse.Namespace) -> None:
    """50 countries of 25 places and 10 years, about five nations."""
    covered: dict[str, list[np.ndarray]] = {"incidence": [], "share of the total": [], "share missed": []}
    for number, name in enumerate(("Brazil", "Japan", "Kenya", "Peru", "Viet Nam")):
        country, years = find_country(name), np.arange(2009.0, 2020)
        nation = nation_draws(nation_through(name, 2018, arguments.cache), years, 1000)
        for seed in range(10 * number, 10 * number + 10):
            table, incidence, share = simulated_places(nation, country, 10, 25, np.random.default_rng(seed))
            joint = joint_draws(without_broken_counts(table, country), nation, country, True, {}, seed)
            ill, missed = (joint.observables[key][:, :, 9] for key in ("incidence", "missed"))
            pairs = [
                (ill, incidence),
                (ill / ill.sum(axis=0), incidence / incidence.sum()),
                (missed / ill, share),
            ]
            for found, (draws, truth) in zip(covered.values(), pairs, strict=True):
                lower, upper = np.quantile(draws, LIMITS, axis=1)
                found.append((lower <= truth) & (truth <= upper))
    print(", ".join(f"{name}: {np.mean(found):.1%} covered" for name, found in covered.items()))


def chitwood(arguments: argparse.Namespace) -> None:
    """Brazil in 2017, to set beside Chitwood et al. (2021)."""
    file = arguments.folder / "brazil_states_chitwood.csv"
    table = fractb.provinces("Brazil", file, deaths="deaths", through=2017, until=2018).table
    table = table.assign(notified=100 - table["missed_percent"])
    print(table.loc["Total"].round(1).to_string())
    print(table.drop("Total")[["incidence_rate", "notified"]].agg(["min", "idxmin", "max", "idxmax"]))


def timed(*command: object) -> float:
    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        words = [sys.executable, "-m", "fractb", *map(str, command), "--out", folder]
        subprocess.run(words, check=True, capture_output=True)
        return time.perf_counter() - began


def speed(arguments: argparse.Namespace) -> None:
    one = timed("national", "Brazil", "--strata", "none")
    states = timed(
        "provinces", "Brazil", arguments.folder / "brazil_states_chitwood.csv", "--deaths", "deaths"
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    print(
        f"27 states with the page: {states:.0f} s, {states / one:.2f} times the nation alone; {peak:.0f} MB"
    )
    country, run = find_country("Brazil"), nation_through("Brazil", 2018, arguments.cache)
    nation, seconds = nation_draws(run, np.arange(2009.0, 2020), 200), []
    for places in (50, 500):
        table = simulated_places(nation, country, 10, places, np.random.default_rng(places))[0]
        began = time.perf_counter()
        fit_places(
            table, table.in_years(table.years > 2018), country, coverage_of(table, country), {}, run, 2035
        )
        seconds.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"The second stage: {seconds[0]:.1f} s for 50 places, and {seconds[1]:.1f} s and {peak:.0f} MB for "
        "500"
    )


def main() -> None:
    studies = {study.__name__: study for study in (skill, simulated, chitwood, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--cache", type=Path, default=Path(__file__).parent / "output")
    arguments = parser.parse_args()
    for name in arguments.studies:
        studies[name](arguments)


if __name__ == "__main__":
    main()
