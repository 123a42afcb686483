"""National fits as benchmark cases. Each fit's draws, and what is measured on them, are kept on disk."""

import argparse
import io
import json
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from fractb.api.national import national_inputs
from fractb.countries.assembly import LEARNT_REVISIONS, whole_recipe
from fractb.countries.estimates import Revisions
from fractb.countries.evidence import Evidence
from fractb.countries.recipe import FIRST_YEAR
from fractb.data.publishers.countries import all_countries, find_country
from fractb.data.publishers.country import Country
from fractb.data.publishers.who_files import read_who_files
from fractb.data.publishers.who_series import with_tb_figures
from fractb.errors import FractbError
from fractb.files import write_atomically
from fractb.forecast.horizon import future_periods
from fractb.forecast.predict import BASELINE, QUANTILES, predict, request_for
from fractb.inference.fit import infer
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import r0_of
from fractb.jobs.workers import each_result
from fractb.results.interval import plain
from fractb.runs.stored.fingerprints import request_digest

OUTPUT = Path(__file__).parent / "output" / "national"
OBSERVABLES = ("notifications", "incidence", "deaths", "population")
LAST_YEAR = 2024
MANY_CASES = 2000  # notified in the last year
_files = cache(read_who_files)


def by_year(country: Country, key: str, column: str = "value") -> dict[int, float]:
    if (series := country.series.get(key)) is None:
        return {}
    return dict(zip(series.start.astype(int).tolist(), getattr(series, column).tolist(), strict=True))


def as_published(iso3: str, edition: Path) -> Country:
    """With the TB figures of an old edition alone."""
    country = with_tb_figures(find_country(iso3), _files(edition))
    notified = country.series.get("notifications")
    return (
        country.with_series(notifications=notified.select(notified.start >= FIRST_YEAR))
        if notified
        else country
    )


def with_many_cases(edition: Path | None = None) -> list[Country]:
    """As the edition had them. By default it is the one that comes with fractb."""
    countries = [country for country in all_countries() if not country.dissolved]
    if edition is None:
        return [c for c in countries if [0, *by_year(c, "notifications").values()][-1] >= MANY_CASES]
    then, last = (as_published(country.iso3, edition) for country in countries), _files(edition).last_year
    return [country for country in then if by_year(country, "notifications").get(last, 0) >= MANY_CASES]


@dataclass(frozen=True)
class Case:
    iso3: str
    options: dict[str, Any]  # of `fractb.national`
    simulated: int | None = None  # a seed: the data are drawn from the priors, on this country's design
    edition: Path | None = None  # the folder of an old one; the options are then only those of `fit`
    evidence: Evidence = field(default_factory=dict)
    revisions: Revisions = LEARNT_REVISIONS

    def inputs(self) -> tuple[Inputs, dict[str, float]]:
        """Also the true values, if the data are simulated."""
        if self.edition:
            country = as_published(self.iso3, self.edition)
            return whole_recipe(country, self.evidence, revisions=self.revisions).inputs(self.options), {}
        inputs = national_inputs(self.iso3, **self.options)
        return (inputs, {}) if self.simulated is None else _simulated(inputs, self.simulated)

    def result(self, folder: Path, ahead: bool) -> dict[str, Any]:
        """The fitted years, or with `ahead` the forecast's."""
        warnings.simplefilter("ignore")
        try:
            inputs, truth = self.inputs()
        except FractbError as error:
            return {"reason": str(error)}
        stem = f"{self.iso3}-{request_digest(inputs)}"
        path = folder / f"{stem}-{'forecast' if ahead else 'history'}.json"
        if not path.exists():
            problem = build_problem(inputs)
            draws, facts = _fitted(inputs, problem, folder / f"{stem}.npz")
            found = _forecast(inputs, problem, draws) if ahead else _history(inputs, problem, draws)
            write_atomically(path, json.dumps(plain(found | facts | {"truth": truth})))
        return json.loads(path.read_text())


def _fitted(inputs: Inputs, problem: Problem, path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    if not path.exists():
        began, content = time.process_time(), io.BytesIO()
        fit = infer(inputs, problem)
        converged = bool(fit.convergence and fit.convergence.meets(inputs.spec.sampler))
        np.savez(content, draws=fit.draws(1000), converged=converged, seconds=time.process_time() - began)
        write_atomically(path, content.getvalue())
    with np.load(path) as stored:
        return stored["draws"], {name: stored[name].item() for name in ("converged", "seconds")}


def _quantiles(values: np.ndarray) -> np.ndarray:
    return np.nanquantile(values, QUANTILES, axis=0).T


def _yearly(problem: Problem, search: np.ndarray, years: np.ndarray) -> dict[str, np.ndarray]:
    names = list(dict.fromkeys([*OBSERVABLES, *problem.model.outputs]))
    requests = [request_for(problem, name, years, years + 1) for name in names]
    return dict(zip(names, problem.dynamics.answer(requests, problem.values(search)), strict=True))


def _history(inputs: Inputs, problem: Problem, draws: np.ndarray) -> dict[str, Any]:
    """Quantiles of each output by year, as in `history.csv`, and of R0."""
    years = np.arange(min(s.start[0] for s in inputs.series), max(s.end[-1] for s in inputs.series))
    found = {name: _quantiles(values) for name, values in _yearly(problem, draws, years).items()}
    return found | {"years": years, "r0": _quantiles(r0_of(problem, draws))}


def _forecast(inputs: Inputs, problem: Problem, draws: np.ndarray) -> dict[str, Any]:
    """Quantiles as in `forecast.csv`, and those of the change on logs in the incidence rate."""
    start, end = future_periods(inputs.series[0], inputs.spec.until)
    future = predict(inputs, problem, draws, start, end).futures[BASELINE]
    requests = [request_for(problem, name, start[:1] - 1, start[:1]) for name in ("incidence", "population")]
    rate_now = np.divide(*future.dynamics.answer(requests, future.values))
    change = np.log(future.draws["incidence"] / future.draws["population"] / rate_now)
    found = {name: _quantiles(future.draws[name]) for name in OBSERVABLES}
    return found | {"years": start, "rate_change": _quantiles(change)}


def _simulated(inputs: Inputs, seed: int) -> tuple[Inputs, dict[str, float]]:
    """Draws are repeated until the data look like a country's, which leaves a sound posterior calibrated."""
    problem, rng = build_problem(inputs), np.random.default_rng([seed, 12])
    while True:
        truth = problem.space.draw(1, rng)
        data = problem.simulate(truth, rng)[0]
        ratios = data / np.maximum(problem.observed, 1)
        if np.all((ratios > 0.05) & (ratios < 8)):
            break
    series = tuple(
        replace(each.scaled(data[columns] / each.value), value=data[columns])
        for each, columns in zip(inputs.series, problem.columns, strict=True)
    )
    incidence = _yearly(problem, truth, series[0].start[-1:])["incidence"]
    return replace(inputs, series=series), {"r0": r0_of(problem, truth)[0], "incidence": incidence[0, 0]}


def results(
    cases: Sequence[Case], arguments: argparse.Namespace, ahead: bool = False
) -> list[dict[str, Any]]:
    """Arrays in place of lists. A fit that fails gives its reason."""
    found: dict[int, dict[str, Any]] = {}
    arguments.cache.mkdir(parents=True, exist_ok=True)
    work = partial(Case.result, folder=arguments.cache, ahead=ahead)
    for index, result in each_result(work, cases, workers=arguments.workers):
        result = {"reason": f"FAILED: {result}"} if isinstance(result, Exception) else result
        found[index] = {k: np.array(v, float) if isinstance(v, list) else v for k, v in result.items()}
    return [found[index] for index in range(len(cases))]


def all_results(
    cases: Sequence[Case], arguments: argparse.Namespace, ahead: bool = False
) -> list[dict[str, Any]]:
    """A failure stops a study, which must not drop its hard cases."""
    found = results(cases, arguments, ahead)
    for case, result in zip(cases, found, strict=True):
        if "reason" in result:
            raise SystemExit(f"{case.iso3}, {case.edition or 'bundled'}: {result['reason']}")
    return found


def parser(description: str) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    found.add_argument("--mcmc", action="store_true")
    found.add_argument("--every", type=int, default=1, help="Take one country in this many.")
    found.add_argument("--cache", type=Path, default=OUTPUT, help="Empty it after a change to the code.")
    found.add_argument("--workers", type=int)
    found.add_argument("--verbose", action="store_true")
    return found
