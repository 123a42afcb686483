"""A programme's part of a run's summary."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.decisions.appraisal import Appraisal, Outcome, appraise
from fractb.decisions.frontier import acceptability, standings
from fractb.decisions.mixes import reaching_target, within_budget
from fractb.errors import InputError, SolverError
from fractb.forecast.discrepancy import has_trend
from fractb.forecast.predict import BASELINE
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Nation
from fractb.inference.problem.breaches import cautions
from fractb.inference.problem.problem import Problem
from fractb.interventions.acting import coverage_name, effects_on
from fractb.interventions.reading import read_intervention, with_own_figures
from fractb.interventions.schema import EXAMPLE_TREATMENT_COST, Figure, Intervention, Programme
from fractb.models.level_names import without_levels
from fractb.models.model import Model
from fractb.results.forecast import EndTbTarget
from fractb.results.interval import band
from fractb.text import in_words

_USUAL = ("screening", "contact-prevention", "treatment-support")
_WITH_HIV, _WITHOUT_HIV = "hiv-prevention", "nutrition"
_WHERE_COMMON, _COMMON_FROM = ("screening", "nutrition"), 50  # cases a year per 100,000
_USUAL_WORK = 2400  # draws times compartments, in the set that every national run gets
_FEWEST_DRAWS, _POINTS, _THRESHOLDS = 40, 100, 61
_UNMEASURED = {
    "deaths": "The model names no deaths, so DALYs count only illness.",
    "ill": "The model names no prevalence, so DALYs count only deaths.",
    "treated": "The model names no diagnoses, so no saving on treatment is counted.",
}


@dataclass(frozen=True)
class Questions:
    budget: float | None = None
    target: Mapping[str, float] | None = None  # percent falls, by measure
    year: int | None = None
    chance: float = 0.5


def usual_interventions(model: Model) -> tuple[list[Intervention], list[str]]:
    """The default set, and the reason for each that the model cannot take."""
    has_hiv = any({"positive", "art"} <= set(stratum.levels) for stratum in model.strata)
    found, skipped = [], []
    for each in map(read_intervention, (*_USUAL, _WITH_HIV if has_hiv else _WITHOUT_HIV)):
        try:
            effects_on(model, each)
            found.append(each)
        except InputError as error:
            skipped.append(f"Left out: {error}")
    return found, skipped


def localised(programme: Programme, nation: Nation | None) -> Programme:
    interventions = tuple(with_own_figures(each, nation) for each in programme.interventions)
    return programme.model_copy(update={"interventions": interventions})


def usual_decisions(
    inputs: Inputs, problem: Problem, search: Floats, rate: float, progress: Sequence[EndTbTarget] = ()
) -> tuple[dict[str, Any] | None, list[str]]:
    """The default set on a national run, and any warning. A fit is never lost for its sake.

    `rate` is the incidence per 100,000.
    """
    interventions, skipped = usual_interventions(problem.model)
    if rate < _COMMON_FROM:
        interventions = [each for each in interventions if each.name not in _WHERE_COMMON]
        skipped.append(
            "Mass screening and food were tried where TB is common, so are not compared below "
            f"{_COMMON_FROM} cases per 100,000. `fractb decide` takes them by name."
        )
    if not interventions:
        return None, [f"No intervention is compared. {skipped[0]}"]
    draws = max(_USUAL_WORK // len(problem.model.compartments), _FEWEST_DRAWS)
    try:
        programme = localised(Programme(interventions=tuple(interventions), draws=draws), inputs.spec.nation)
        appraisal = appraise(inputs, problem, search, programme, progress=progress)
        return _entry(inputs, problem, appraisal, skipped), []
    except (InputError, SolverError) as error:
        return None, [f"No intervention is compared. {error}"]


def decisions_entry(
    inputs: Inputs,
    problem: Problem,
    search: Floats,
    programme: Programme,
    asked: Questions,
    notes: Sequence[str] = (),
    progress: Sequence[EndTbTarget] = (),
) -> dict[str, Any]:
    programme = localised(programme, inputs.spec.nation)
    appraisal = appraise(inputs, problem, search, programme, asked.year, progress)
    entry = _entry(inputs, problem, appraisal, [*notes, *_reversals(problem, appraisal, asked)])
    if asked.budget is not None:
        best = _option(appraisal, "best within the budget", within_budget(appraisal, asked.budget))
        entry["budget"] = best.entry | {"limit": asked.budget}
    if asked.target:
        coverages, met = reaching_target(appraisal, asked.target, asked.chance)
        option = _option(appraisal, f"{'cheapest for' if met else 'nearest to'} the target", coverages)
        reached = np.all([option.falls[name] >= fall for name, fall in asked.target.items()], axis=0)
        entry["target"] = option.entry | {
            "wanted": asked.target,
            "chance": asked.chance,
            "met": met,
            "probability": reached[np.isfinite(option.outcome.dalys)].mean(),
        }
    return entry


@dataclass(frozen=True, eq=False)
class _Option:
    entry: dict[str, Any]
    outcome: Outcome
    falls: dict[str, Floats]


def _option(appraisal: Appraisal, name: str, coverages: Floats) -> _Option:
    readings = appraisal.readings(coverages) if coverages.any() else appraisal.baseline
    outcome, falls = appraisal.outcome(readings), appraisal.falls(readings)
    if np.isnan(outcome.dalys).mean() > 0.5:
        raise SolverError(
            f'Most draws cannot be solved under "{name}". Check its effects, or lower its coverage.'
        )
    names = [each.name for each in appraisal.programme.interventions]
    amounts = {
        key: band(draws := getattr(outcome, key)) | {"mean": np.nanmean(draws)}
        for key in ("cases", "deaths", "dalys", "spending", "saved", "net_cost")
    }
    dalys, cost = amounts["dalys"]["mean"], amounts["net_cost"]["mean"]
    entry = {
        "name": name,
        "coverages": dict(zip(names, coverages, strict=True)),
        "reached": {name: band(draws) for name, draws in zip(names, outcome.reached.T, strict=True)},
        **amounts,
        "cost_per_daly": cost / dalys if dalys > 0 else None,
        "falls": {name: band(fall) for name, fall in falls.items()},
        "cases_by_period": np.nanmedian(appraisal.cases(readings), axis=0),
    }
    return _Option(entry, outcome, falls)


def _options(appraisal: Appraisal) -> list[_Option]:
    """The baseline, each alone, the user's groups, and a series that each time adds the best value left."""
    programme = appraisal.programme
    names = [each.name for each in programme.interventions]
    coverages = np.array([each.coverage for each in programme.interventions])

    @cache
    def of(*group: str) -> _Option:
        return _option(appraisal, " + ".join(group) or BASELINE, coverages * np.isin(names, group))

    def further_cost(group: tuple[str, ...]) -> float:
        after, before = of(*group).entry, of(*group[:-1]).entry
        health, cost = (after[key]["mean"] - before[key]["mean"] for key in ("dalys", "net_cost"))
        return cost / health if health > 0 else math.inf

    series: list[tuple[str, ...]] = [()]
    while left := [name for name in names if name not in series[-1]]:
        series.append(min(((*series[-1], name) for name in left), key=further_cost))
    groups = [(), *((name,) for name in series[-1]), *series, *programme.together]
    distinct = {frozenset(group): group for group in reversed(groups)}
    return [of(*group) for group in dict.fromkeys(groups) if group in distinct.values()]


def _entry(inputs: Inputs, problem: Problem, appraisal: Appraisal, notes: Sequence[str]) -> dict[str, Any]:
    programme, options, periods = appraisal.programme, _options(appraisal), appraisal.forward.requests[0]
    health, cost = (np.array([getattr(o.outcome, key) for o in options]) for key in ("dalys", "net_cost"))
    solved = np.isfinite((health + cost).sum(axis=0))
    health, cost = health[:, solved], cost[:, solved]
    ranks = standings(health.mean(axis=1), cost.mean(axis=1))
    steps = [rank.ratio for rank in ranks if rank.ratio > 0] or [1.0]
    thresholds = np.geomspace(min(steps) / 10, max(steps) * 10, _THRESHOLDS)
    chances, shown = acceptability(health, cost, thresholds), slice(None, None, -(-solved.sum() // _POINTS))
    labels = inputs.series[0].axis.period_names(periods.start, periods.end)
    return {
        "currency": programme.currency,
        "illustrated": programme.illustrated,
        "discount": programme.discount,
        "periods": {"start": periods.start, "end": periods.end, "labels": labels},
        "target_year": appraisal.target_year,
        "draws": solved.sum(),
        "interventions": [
            _described(each, each.start or programme.start or labels[0]) for each in programme.interventions
        ],
        "evidence": list(_evidence(programme)),
        "options": [
            option.entry
            | {"status": rank.status, "incremental": rank.ratio, "acceptability": chances[place]}
            | {"points": {"dalys": health[place, shown], "net_cost": cost[place, shown]}}
            for place, (option, rank) in enumerate(zip(options, ranks, strict=True))
        ],
        "thresholds": thresholds,
        "notes": [*notes, *_notes(inputs, problem, appraisal, 1 - solved.mean())],
    }


def _described(intervention: Intervention, start: str) -> dict[str, Any]:
    keys = {"name", "coverage_of", "coverage", "scale_up", "among", "unit", "assumptions"}
    title = intervention.title or intervention.name
    return intervention.model_dump(include=keys) | {
        "title": title,
        "start": start,
        "unit_cost": str(intervention.cost),
    }


def _evidence(programme: Programme) -> Iterator[dict[str, str]]:
    def row(owner: str, what: str, figure: Figure, otherwise: str = "assumption") -> dict[str, str]:
        return {"owner": owner, "what": what, "value": str(figure), "source": figure.source or otherwise}

    def price(owner: str, what: str, figure: Figure) -> dict[str, str]:
        kind = "illustration" if owner in programme.illustrated else "your input"
        return row(owner, f"{programme.currency} for each {what}", figure, kind)

    for each in programme.interventions:
        for name, figure in each.quantities.items():
            if not isinstance(figure.value, str):
                yield row(each.name, figure.description or name, figure)
        if not any(figure.source for figure in each.quantities.values()):
            yield row(each.name, "its effect", Figure(value="; ".join(map(str, each.effects))))
        yield price(each.name, each.unit, each.cost)
    yield price("treatment", "treatment", programme.treatment_cost or Figure(value=EXAMPLE_TREATMENT_COST))
    yield row("DALYs", "disability weight of untreated disease", programme.disability_weight)
    yield row("DALYs", "years of life lost at each death, before discounting", programme.life_years_lost)


def _notes(inputs: Inputs, problem: Problem, appraisal: Appraisal, unsolved: float) -> Iterator[str]:
    yield from (_UNMEASURED[name] for name in appraisal.unmeasured)
    fitted = {without_levels(target.name) for target in problem.targets}
    unfitted = [name for name in ("incidence", "deaths") if name not in fitted]
    if unfitted:
        yield f"No data on {in_words(unfitted, 'or')} were fitted, so the numbers averted rest on the model."
    if has_trend(problem, inputs.spec.discrepancy):
        yield "These are the model's own counts, without the trend that the forecast adds to them."
    if unsolved:
        yield f"{unsolved:.1%} of the draws could not be solved, and are left out."


def _reversals(problem: Problem, appraisal: Appraisal, asked: Questions) -> Iterator[str]:
    """At the highest coverages that will be tried."""
    searched, forward = asked.budget is not None or asked.target, appraisal.forward
    values = dict(appraisal.values) | {
        coverage_name(each): 0 * appraisal.values["order"] + max(each.coverage, each.most if searched else 0)
        for each in appraisal.programme.interventions
    }
    yield from cautions(
        "The programme", problem.dynamics, appraisal.dynamics, values, forward.requests[0].end[-1]
    )
