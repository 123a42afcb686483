"""Health and money under any mix of coverages, draw by draw.

A period's counts are discounted from its middle to the start of the forecast. A death loses
`life_years_lost`, each discounted in turn, and a year with untreated disease loses `disability_weight`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from fractb.arrays import Floats
from fractb.data.axis import unit_ratio
from fractb.errors import InputError, SolverError
from fractb.forecast import end_tb
from fractb.forecast.drifting import carried_on
from fractb.forecast.end_tb import BASE_YEAR
from fractb.forecast.horizon import future_periods
from fractb.forecast.predict import BASELINE, cases_name, deaths_name
from fractb.inference.fit import generator, spread_out
from fractb.inference.forward.base import Request
from fractb.inference.forward.solved import SolvedForward
from fractb.inference.inputs.load import Inputs
from fractb.inference.problem.clock import span_of
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.problem import Problem
from fractb.interventions.acting import coverage_name, measured, reached_name, with_interventions
from fractb.interventions.schema import EXAMPLE_TREATMENT_COST, Figure, Programme
from fractb.models.model import Observable
from fractb.models.priors import Prior
from fractb.results.forecast import EndTbTarget
from fractb.results.interval import BAND, Interval
from fractb.solvers.task import Batch

DRAWS = 1000  # a mean's Monte Carlo error is then 3% of its standard deviation
_MEASURES = ("cases", "deaths", "ill", "treated")
_COUNTED = "counted {}".format


@dataclass(frozen=True, eq=False)
class Outcome:
    """Against the baseline, a value for each draw. Only the DALYs and the money are discounted."""

    reached: Floats  # (draws, interventions)
    cases: Floats  # averted, as are the next two
    deaths: Floats
    dalys: Floats
    spending: Floats  # on the interventions themselves
    saved: Floats  # on treatment

    @property
    def net_cost(self) -> Floats:
        return self.spending - self.saved


@dataclass(frozen=True, eq=False)
class Prices:
    """What turns counts into DALYs and money. The last axis of each is the draws'."""

    discounts: Floats  # (periods,)
    unit_costs: Floats  # (interventions, draws)
    treatment: Floats
    per_death: Floats
    per_time_ill: Floats


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A programme on one set of draws and one mesh, so that mixes differ only by their coverages."""

    programme: Programme
    dynamics: Dynamics
    forward: SolvedForward
    values: Mapping[str, Floats]
    prices: Prices
    unmeasured: tuple[str, ...]  # what the model does not give, which counts as 0
    target_year: int | None  # for which `falls` are known
    forecast_falls: Mapping[str, Interval]  # what the run's forecast says of the baseline in that year

    @cached_property
    def _batch(self) -> Batch:
        return self.forward.batch(self.values)

    @cached_property
    def _columns(self) -> list[int]:
        names = list(self.forward.model.parameters)
        return [names.index(coverage_name(each)) for each in self.programme.interventions]

    @cached_property
    def baseline(self) -> Floats:
        return self.readings(np.zeros(len(self._columns)))

    def _at(self, coverages: Floats) -> Batch:
        batch = self._batch.take(slice(None))
        batch.parameters[:, self._columns] = coverages
        return batch

    def readings(self, coverages: Floats) -> Floats:
        """(draws, readings), and NaN where a draw cannot be solved."""
        return self.forward.plan.run(self._at(coverages)).values

    def linearised(self, coverages: Floats) -> tuple[Floats, Floats]:
        """The readings, and their derivatives in each coverage: (interventions, draws, readings)."""
        batch, count = self._at(coverages), len(self._columns)
        still = batch.take(np.repeat(np.arange(len(batch)), count))
        unit = np.eye(batch.parameters.shape[1])[self._columns]
        directions = Batch(0 * still.initial, np.tile(unit, (len(batch), 1)), 0 * still.order)
        result, derivatives = self.forward.plan.tangents(batch, directions)
        return result.values, derivatives.swapaxes(0, 1)

    def outcome(self, readings: Floats) -> Outcome:
        return self.valued(readings - self.baseline)

    def valued(self, change: Floats) -> Outcome:
        """The outcome of a change in the readings. It is linear, so it serves for their derivatives too."""
        prices, answers = self.prices, self.forward.answers(change)
        cases, deaths, ill, treated, *reached = answers[: len(_MEASURES) + len(self._columns)]
        discounts = prices.discounts
        return Outcome(
            reached=np.sum(reached, axis=2).T,
            cases=0.0 - cases.sum(axis=1),
            deaths=0.0 - deaths.sum(axis=1),
            dalys=0.0 - deaths @ discounts * prices.per_death - ill @ discounts * prices.per_time_ill,
            spending=(np.array(reached) @ discounts * prices.unit_costs).sum(axis=0),
            saved=0.0 - treated @ discounts * prices.treatment,
        )

    def cases(self, readings: Floats) -> Floats:
        """(draws, periods)."""
        return self.forward.answers(readings)[0]

    @np.errstate(all="ignore")
    def falls(self, readings: Floats) -> dict[str, Floats]:
        """Percent falls from the base year in the incidence rate and in deaths, as End TB counts them."""
        if self.target_year is None:
            return {}
        return {
            name: end_tb.percent_fall(level[:, 0], level[:, 1] * self._to_forecast.get(name, 1.0))
            for name, level in self._measures(readings).items()
        }

    def _measures(self, readings: Floats) -> dict[str, Floats]:
        """Each as (draws, 2): in the base year, and in the target's."""
        cases, deaths, people = self.forward.answers(readings)[-3:]
        return end_tb.measures(cases, people, None if "deaths" in self.unmeasured else deaths)

    @cached_property
    def _to_forecast(self) -> dict[str, Floats]:
        """Factors on each draw's last level. These draws are fewer than the forecast's, so would differ."""
        return {
            name: _matching_factors(level[:, 1] / level[:, 0], self.forecast_falls[name])
            for name, level in self._measures(self.baseline).items()
            if name in self.forecast_falls
        }


def _matching_factors(left: Floats, fall: Interval) -> Floats:
    """Factors that give the shares `left` the median and limits of a percent `fall`, and keep their order."""
    known = left[np.isfinite(left)]
    if not (len(known) and fall.is_known and known.min() > 0):
        return np.ones(len(left))
    levels = sorted(BAND.values())
    wanted = 1 - np.array([fall.upper, fall.median, fall.lower]) / 100
    factors = wanted / np.quantile(known, levels)
    # A quantile lies between two draws, so it moves by exactly the factor that both of them get.
    neighbours = np.column_stack([np.quantile(known, levels, method=side) for side in ("lower", "higher")])
    return np.interp(left, neighbours.ravel(), np.repeat(factors, 2))


def appraise(
    inputs: Inputs,
    problem: Problem,
    search: Floats,
    programme: Programme,
    target_year: int | None = None,
    progress: Sequence[EndTbTarget] = (),
) -> Appraisal:
    """Prepare a programme for any mix of coverages.

    `search` holds the posterior's draws. `target_year` is by default the last that is counted. `progress` is
    what the run's forecast reports of End TB, with which the baseline here is made to agree.
    """
    problem.model.require_formulas("Weighing interventions")
    problem.model.require_classical("Weighing interventions")
    clock, seed, draws = problem.clock, inputs.spec.seed, programme.draws or DRAWS
    start, end = future_periods(inputs.series[0], programme.until or inputs.spec.until)
    posterior = problem.values(spread_out(search, draws))
    dynamics, drawn, _ = carried_on(inputs, problem, posterior, float(end[-1]), draws)
    rows = np.arange(draws - draws % 2) % len(drawn["order"])
    values = {name: column[rows] for name, column in drawn.items()}

    def sample(figure: Figure | Prior, name: str) -> Floats:
        """One draw from each of as many equal slices, in an order of the figure's own."""
        prior = figure if isinstance(figure, Prior) else figure.distribution
        if prior is None:
            return np.full(len(rows), getattr(figure, "value", None), float)
        return prior.quantile((generator(seed, name).permutation(len(rows)) + 0.5) / len(rows))

    changing = with_interventions(
        dynamics.changing, programme.interventions, _starts(problem, programme, start, end)
    )
    model = changing.constant
    values |= {n: sample(q.prior, n) for n, q in model.parameters.items() if q.prior and n not in values}
    formulas = _measures(problem, programme) | {"people": "population"}
    counted = {
        _COUNTED(name): Observable(measured(model, text, f"measures.{name}") if text else sympy.S.Zero, True)
        for name, text in formulas.items()
    }
    changing = replace(changing, constant=replace(model, observables={**model.observables, **counted}))
    names = [*map(_COUNTED, _MEASURES), *map(reached_name, programme.interventions)]
    requests = [Request(name, start, end, "period") for name in names]
    year = _target_year(problem, target_year, start, end)
    if year:
        periods = end_tb.base_and_target_periods(problem, [year])
        requests += [Request(_COUNTED(name), *periods, "period") for name in ("cases", "deaths", "people")]
    pilot: dict[str, Any] = values | {
        coverage_name(each): np.arange(len(rows)) % 2.0 for each in programme.interventions
    }
    dynamics = replace(dynamics, changing=changing, usual=())
    forward = dynamics.solver(requests, pilot)

    per_year, rate = unit_ratio("year", model.time_unit), math.log1p(programme.discount)
    lost = sample(programme.life_years_lost, "life years lost")
    prices = Prices(
        discounts=np.exp(-rate * ((start + end) / 2 - start[0]) * clock.ratio / per_year),
        unit_costs=np.array([sample(each.cost, f"cost of {each.name}") for each in programme.interventions]),
        treatment=sample(programme.treatment_cost or Figure(value=EXAMPLE_TREATMENT_COST), "treatment"),
        per_death=-np.expm1(-rate * lost) / rate if rate else lost,
        per_time_ill=sample(programme.disability_weight, "disability weight") / per_year,
    )
    unmeasured = tuple(name for name, text in formulas.items() if not text)
    own_formulas = {"incidence": programme.measures.cases, "deaths": programme.measures.deaths}
    forecast_falls = {
        each.measure: each.fall
        for each in progress
        if (each.scenario, each.year) == (BASELINE, year) and not own_formulas[each.measure]
    }
    appraisal = Appraisal(programme, dynamics, forward, values, prices, unmeasured, year, forecast_falls)
    if np.isnan(appraisal.baseline).any(axis=1).mean() > 0.5:
        raise SolverError("Most draws cannot be solved to the end of the programme. Give an earlier --until.")
    return appraisal


def _starts(problem: Problem, programme: Programme, start: Floats, end: Floats) -> list[float]:
    clock, found = problem.clock, []
    for each in programme.interventions:
        text, where = each.start or programme.start, f'The intervention "{each.name}", start'
        time = span_of(clock.axis, text, where)[0] if text else start[0]
        if not start[0] - 1e-9 <= time < end[-1]:
            first, *_, last = clock.axis.period_names(start[[0, -1]], end[[0, -1]])
            raise InputError(f'{where}: "{text}" is outside the forecast. Give one from {first} to {last}.')
        found.append(float(clock.elapsed(time)))
    return found


def _measures(problem: Problem, programme: Programme) -> dict[str, str | None]:
    def first(*names: str) -> str | None:
        return next((name for name in names if name in problem.model.observables), None)

    usual = {
        "cases": cases_name(problem),
        "deaths": deaths_name(problem),
        "ill": first("prevalence"),
        "treated": first("diagnoses", "notifications"),
    }
    found = usual | programme.measures.model_dump(exclude_none=True)
    if not found["cases"] or not (found["deaths"] or found["ill"]):
        lacking = 'cases = "FORMULA"' if not found["cases"] else 'deaths = "FORMULA", ill = "FORMULA" or both'
        raise InputError(
            f"{problem.model.name} does not name the incidence, deaths or prevalence that health is counted "
            f"from. In a programme's file, give {lacking} under [measures]."
        )
    return found


def _target_year(problem: Problem, asked: int | None, start: Floats, end: Floats) -> int | None:
    axis = problem.clock.axis
    if not end_tb.covers_base_year(problem):
        if asked:
            raise InputError(f"A target is a fall from {BASE_YEAR}, which this run does not cover.")
        return None
    first, last = math.ceil(axis.years(start[0]) - 1e-9), math.floor(axis.years(end[-1]) + 1e-9) - 1
    first = max(first, BASE_YEAR + 1)
    if asked and not first <= asked <= last:
        raise InputError(f"The target's year, {asked}, is not from {first} to {last}. Change it, or --until.")
    return asked or (last if last >= first else None)
