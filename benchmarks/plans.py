"""Measure `fractb plan` and `fractb update`.

`cuts` fits many countries without MCMC, and keeps each result. `kenya` times whole commands.
"""

import argparse
import json
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from national_cases import LAST_YEAR, OUTPUT, by_year, with_many_cases

import fractb
from fractb.files import write_atomically
from fractb.jobs.workers import each_result

COLUMNS = ["plan", "measure", "year", "value"]
FIVE_PLANS = [
    ("strategic", "notifications", 2027, 95_000),
    ("strategic", "treatment_success", 2029, 0.95),
    ("coverage", "treatment_coverage", 2030, 0.9),
    ("prevention", "preventive_treatment", 2028, 100_000),
    ("prevention", "screened", 2028, 2e6),
    ("private care", "reporting", 2028, 0.99),
    ("cut", "services", 2026, 0.7),
]
CUT, COUNTRIES = 0.3, 26
CUTS = {
    "three months": {2025: 1 - CUT / 4, 2026: 1},
    "a year": {2025: 1 - CUT, 2026: 1},
    "for good": {2025: 1 - CUT},
}


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def kenya(arguments: argparse.Namespace) -> None:
    """Five plans and an update, each beside a whole fit. Reports are included."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old, seconds = timed(lambda: fractb.national("Kenya", strata=arguments.strata, out=folder / "old"))
        counts = pd.DataFrame({"year": [LAST_YEAR + 1], "cases": [91_000]})
        update, updating = timed(lambda: fractb.update(old, counts, out=folder / "new"))
        fresh, afresh = timed(lambda: fractb.fit(folder / "new" / "fit.toml", out=folder / "fresh", seed=2))
        plans, planning = timed(lambda: fractb.plan(old, pd.DataFrame(FIVE_PLANS, columns=COLUMNS)))
        forecast = plans.run.forecast.set_index(["scenario", "observable", "time", "quantile"])["value"]
    print(f"The fit took {seconds:.0f} s, and five plans {planning:.0f} s.")
    reachable = plans.targets.query("reachable")
    print(
        "Largest miss of a reachable target: "
        f"{(reachable['reached'] / reachable['value'] - 1).abs().max():.2%}"
    )
    print(f"In forecast.csv, the 95,000 is {forecast['strategic', 'notifications', 2027, 0.5]:,.0f}.")
    print(f"The update took {updating:.0f} s, and a fresh fit {afresh:.0f} s.")
    first, second = update.run.draws, fresh.draws
    sizes = [
        pd.DataFrame(run.summary["parameters"]).loc["ess"].dropna().astype(float)
        for run in (update.run, fresh)
    ]
    scores = ((first.mean() - second.mean()) / second.std() / np.sqrt(1 / sizes[0] + 1 / sizes[1])).dropna()
    widths = first.std() / second.std()
    print(
        f"Over {len(scores)} unknowns, the means differ by {np.sqrt((scores**2).mean()):.2f} Monte Carlo "
        f"errors (root mean square), and at most {scores.abs().max():.1f}. Widths: {widths.min():.2f} to "
        f"{widths.max():.2f}."
    )


def cut_in(iso3: str, folder: Path) -> dict[str, float]:
    path = folder / f"cuts-{iso3}.json"
    if not path.exists():
        rows = [
            (name, "services", year, value) for name, each in CUTS.items() for year, value in each.items()
        ]
        run = fractb.national(iso3, strata="none", mcmc=False, until=2030)
        plans = fractb.plan(run, pd.DataFrame(rows, columns=COLUMNS))
        found = {f"{name}: {what}": -value for (name, what), value in plans.averted["median"].items()}
        baseline = run.forecast.query("quantile == 0.5").groupby("observable")["value"].sum()
        found |= {"baseline: cases": baseline["incidence"], "baseline: deaths": baseline["deaths"]}
        write_atomically(path, json.dumps(found))
    return json.loads(path.read_text())


def cuts(arguments: argparse.Namespace) -> None:
    """In the countries with most cases, from 2025 to 2030."""
    places = sorted(with_many_cases(), key=lambda place: -by_year(place, "incidence").get(LAST_YEAR, 0))
    codes, rows = [place.iso3 for place in places[:COUNTRIES]], []
    for index, found in each_result(
        partial(cut_in, folder=arguments.cache), codes, workers=arguments.workers
    ):
        if isinstance(found, Exception):
            raise SystemExit(f"{codes[index]}: {found}")
        rows.append(found)
    totals = pd.DataFrame(rows).sum()
    for name, total in totals.items():
        print(f"{name}: {total / 1e6:.2f} million, {total / totals['baseline: ' + name.split()[-1]]:.1%}")


def main() -> None:
    studies = {study.__name__: study for study in (kenya, cuts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--strata", default="auto", help="For `kenya`.")
    parser.add_argument("--cache", type=Path, default=OUTPUT, help="Empty it after a change to the code.")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name in arguments.studies:
        studies[name](arguments)


if __name__ == "__main__":
    main()
