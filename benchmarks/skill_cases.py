"""WHO's notification series as forecasting cases, and their fits."""

import argparse
import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fractb.api.fitting import inputs_of
from fractb.arrays import Floats
from fractb.backtesting.baselines import baseline_quantiles
from fractb.backtesting.scores import scores
from fractb.forecast.predict import QUANTILES, predict
from fractb.forecast.trend import TrendPrior
from fractb.inference.fit import infer
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.target import build_target
from fractb.jobs.workers import each_result

FIRST_YEAR, LAST_YEAR = 2000, 2019  # earlier origins are scored no further, as COVID-19 follows
ORIGINS, HORIZON = (2011, 2014), 5
# Large countries that had no say in the method or its constants.
HELD_OUT = (
    "AGO BDI BOL CHN CMR COG DZA ETH GIN IDN IRN JPN KEN KHM LKA MAR "
    "MMR MWI NAM NPL PER PNG ROU RWA SEN THA TZA USA VEN YEM ZMB"
)
LARGE = 5000  # notifications in every year, for the benchmark
SIZEABLE = 1000  # in the median year, for learning


@dataclass(frozen=True, eq=False)
class Case:
    country: str
    origin: int  # the last fitted year
    past: Floats  # NaN for a year without a report
    observed: Floats  # in the years after the origin

    def inputs(self, **options: object) -> Inputs:
        """What `fractb fit cases.csv` reads from a bare file of the years up to the origin."""
        table = (
            pd.DataFrame({"year": range(FIRST_YEAR, self.origin + 1), "cases": self.past})
            .dropna()
            .astype(int)
        )
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(Path(folder, "cases.csv"), index=False)
            return inputs_of(
                Path(folder, "cases.csv"), {"until": self.origin + len(self.observed), **options}
            )

    def draws(self, cache: Path | None, **options: object) -> Floats:
        """The fit's posterior draws, kept in `cache` if there is one."""
        settings = (re.sub(r"[^\w=.]+", "_", f"{key}={value}")[:60] for key, value in options.items())
        name = "-".join([self.country, str(self.origin), *settings])
        if cache and (cache / f"{name}.npy").exists():
            return np.load(cache / f"{name}.npy")
        draws = infer(self.inputs(**options)).draws()
        if cache:
            cache.mkdir(parents=True, exist_ok=True)
            np.save(cache / f"{name}.npy", draws)
        return draws


@dataclass(frozen=True, eq=False)
class Fitted:
    case: Case
    inputs: Inputs
    problem: Problem
    draws: Floats

    @property
    def periods(self) -> tuple[Floats, Floats]:
        start = self.case.origin + 1.0 + np.arange(len(self.case.observed))
        return start, start + 1

    def quantiles(self, prior: TrendPrior | None = None, **settings: object) -> Floats:
        """The product's forecast under another prior or other forecast settings."""
        forecast = predict(self.inputs.revised(**settings), self.problem, self.draws, *self.periods, prior)
        return np.quantile(forecast.baseline, QUANTILES, axis=0).T

    def scored(self, quantiles: Floats) -> pd.DataFrame:
        case = self.case
        keys = {"country": case.country, "origin": case.origin, "horizon": 1 + np.arange(len(case.observed))}
        return pd.DataFrame(keys | scores(quantiles, case.observed)).dropna()

    def baselines(self) -> dict[str, Floats]:
        """They see every year up to the origin, as a user's would, including those that the fit set aside."""
        whole = build_target(self.inputs.series[0], self.inputs.spec.data, self.problem.model, None, "", ())
        return baseline_quantiles(whole, *self.periods)


def fitted(cases: Sequence[Case], arguments: argparse.Namespace, **options: object) -> list[Fitted]:
    """Every case's fit. A failure stops the benchmark, which must not drop its hard cases."""
    job, found = partial(Case.draws, cache=arguments.cache, **options), {}
    for index, draws in each_result(job, cases, workers=arguments.workers):
        case = cases[index]
        if isinstance(draws, Exception):
            raise SystemExit(f"{case.country} up to {case.origin} could not be fitted: {draws}")
        inputs = case.inputs(**options)
        found[index] = Fitted(case, inputs, build_problem(inputs), draws)
    return [found[index] for index in range(len(cases))]


def row(name: str, table: pd.DataFrame) -> str:
    """A Markdown row of the mean score, coverage and bias."""
    score, half, most, bias = table[["score", "coverage_50", "coverage_95", "bias"]].mean()
    return f"| {name} | {score:.4f} | {half:.1%} | {most:.1%} | {bias:+.3f} |"


def heading(first: str, *more: str) -> str:
    names = (first, "Score", "50% covers", "95% covers", "Bias", *more)
    return f"| {' | '.join(names)} |\n{'| --- ' * len(names)}|"


def resampled(*tables: pd.DataFrame) -> Floats:
    """Each table's mean score in 4,000 bootstrap samples of whole countries: (tables, samples)."""
    means = np.array([table.groupby("country")["score"].mean() for table in tables])
    picks = np.random.default_rng(0).integers(means.shape[1], size=(4000, means.shape[1]))
    return means[:, picks].mean(axis=2)


def notifications(path: Path, only: Sequence[str] = ()) -> pd.DataFrame:
    """Countries by years: those named, or else all that report throughout 2000-2019 and are not held out."""
    table = pd.read_csv(path, usecols=["iso3", "year", "c_newinc"]).pivot(index="iso3", columns="year")
    table = table["c_newinc"].loc[:, FIRST_YEAR:]
    if missing := [iso3 for iso3 in only if iso3 not in table.index]:
        raise SystemExit(f"{path} has no rows for {', '.join(missing)}.")
    if only:
        return table.loc[list(only)]
    return table[table.loc[:, :LAST_YEAR].notna().all(axis=1) & ~table.index.isin(HELD_OUT.split())]


def usual(table: pd.DataFrame) -> pd.Series:
    """Each country's median count before COVID-19."""
    return table.loc[:, :LAST_YEAR].median(axis=1)


def large(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.loc[:, :LAST_YEAR].min(axis=1) >= LARGE]


def sizeable(table: pd.DataFrame) -> pd.DataFrame:
    return table[(usual(table) >= SIZEABLE) & (table.loc[:, :LAST_YEAR].min(axis=1) > 0)]


def cases_of(table: pd.DataFrame, origins: Iterable[int], horizon: int = HORIZON) -> list[Case]:
    return [
        Case(
            str(country),
            origin,
            counts.loc[:origin].to_numpy(),
            counts.loc[origin + 1 : LAST_YEAR if origin < LAST_YEAR else None].to_numpy()[:horizon],
        )
        for origin in origins
        for country, counts in table.iterrows()
        if pd.notna(counts[origin])
    ]


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("notifications", type=Path, help="WHO's TB notifications file.")
    arguments.add_argument("--cache", type=Path, help="A folder that keeps the fits between runs.")
    arguments.add_argument("--workers", type=int, help="Processes to fit in. Default: one for each core.")
    return arguments
