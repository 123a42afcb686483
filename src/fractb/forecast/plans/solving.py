"""Solving each draw for the rates that reach a plan's targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.forecast.national.record import is_yearly
from fractb.forecast.national.steering import Steering, future_edges
from fractb.forecast.plans.levers import FINDING, INTERVENTIONS, intervention_of, lever_name, with_levers
from fractb.forecast.plans.measures import courses, present_year
from fractb.forecast.resuming import future_solver
from fractb.forecast.scenarios import with_priors_drawn
from fractb.inference.forward.base import Forward, Request
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import PlanTarget, Scenario
from fractb.inference.observation.base import Values
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.problem import Problem
from fractb.interventions.acting import coverage_name, reached_name

FOUND = ("notifications", "treatment_coverage")
_ROUNDS, _TOLERANCE = 14, 0.002  # the tolerance is a fifth of the 1% that counts as met
_PROBE, _LONGEST = 0.1, 0.7  # on logs: the step whose response is measured, and a round's longest correction
_LEAST, _MOST = -4.0, 1.6  # on logs, of case finding over the baseline's; five times is an assumed limit
_SETTLED = 0.005  # a draw whose levers move less than this is at its targets, or at its limits
_TRACE = 1e-6  # of coverage, which shows how many people a whole one would reach
_SCOUTS, _HALVINGS = 200, 10  # draws and steps of the search for the most that can be reached


class PlannedDraws(NamedTuple):
    dynamics: Dynamics
    values: Values
    years: Floats
    wanted: dict[str, Floats]  # by measure: (draws, years)
    reached: dict[str, Floats]  # before any change in services
    finds_fewer: Mask  # the years in which case finding is held below the baseline's


def planned(
    inputs: Inputs,
    problem: Problem,
    plan: Scenario,
    dynamics: Dynamics,
    values: Values,
    present: Mapping[str, Floats],
    steered: Steering | None,
    until: float,
    rng: np.random.Generator,
) -> PlannedDraws:
    """The draws of a forecast to the time `until`, under a plan. `present` holds their present measures."""
    edges, nation, now = future_edges(problem, until), inputs.spec.nation, present_year(problem)
    years = np.floor(edges[:-1] + 1e-9)
    wanted = courses(plan.targets, present, now, years)
    levers = _first_levers(wanted, present)
    changing = with_levers(dynamics.changing, levers, dynamics.clock.elapsed(edges[:-1]).tolist(), nation)
    chosen = {measure: intervention_of(measure, nation) for measure in INTERVENTIONS if measure in wanted}
    values = {**values, **{coverage_name(each): np.ones(len(values["order"])) for each in chosen.values()}}
    dynamics, values = with_priors_drawn(dynamics, changing, {**values, **_named(levers)}, rng)
    reached, finds_fewer = dict(wanted), np.zeros(len(years), bool)
    if FINDING in levers or chosen:
        counted = {"notifications": "notifications", "incidence": "incidence"}
        counted |= {measure: reached_name(each) for measure, each in chosen.items()}
        requests = [Request(name, edges[:-1], edges[1:], "period") for name in counted.values()]
        _, forward, resumed = future_solver(
            replace(dynamics, usual=()), problem.order, requests, values, edges[0]
        )
        treated = nation.figures.get("contacts_treated", 0) if nation else 0
        scale = np.ones((len(values["order"]), 1))
        if steered is not None and is_yearly(problem):
            scale = np.exp(steered.notified.level - steered.reached)
        search = _Search(forward, list(counted), resumed, present, levers, now, years, treated, scale)
        wanted = courses(search.within_reach(plan.targets), present, now, years)
        levers, found, finds_fewer = search.solved(wanted)
        reached |= found
    if "services" in wanted:
        levers["services"] = wanted["services"]
        levers |= {measure: levers[measure] * wanted["services"] for measure in chosen}
    return PlannedDraws(dynamics, {**values, **_named(levers)}, years, wanted, reached, finds_fewer)


def _named(levers: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        lever_name(lever, at): column for lever, table in levers.items() for at, column in enumerate(table.T)
    }


def _rows(tables: Mapping[str, Floats], rows: Mask | slice) -> dict[str, Floats]:
    return {name: table[rows] for name, table in tables.items()}


def _first_levers(wanted: Mapping[str, Floats], present: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those that follow from their measures, and starts for the rest. Targets are set for whole services."""
    levers = {}
    for measure, course in wanted.items():
        if measure == "treatment_success":
            levers[measure] = (1 - course) / (1 - present[measure][:, None]).clip(1e-6)
        elif measure == "reporting":
            levers[measure] = course
        elif measure in FOUND:
            levers[FINDING] = np.zeros_like(course)
        else:
            levers[measure] = np.full_like(course, 1.0 if measure == "services" else _TRACE)
    return levers


@dataclass(frozen=True, eq=False)
class _Search:
    """Newton's method for case finding, as in steering, and a fixed point for interventions' coverages."""

    forward: Forward
    names: list[str]  # of what it counts
    values: Values
    present: Mapping[str, Floats]
    first: Mapping[str, Floats]  # the levers to start from
    now: int
    years: Floats
    treated: float  # the share of contacts who get preventive treatment today, which a plan can take away
    scale: Floats  # of the forecast's notifications over the model's, where steering missed

    def within_reach(self, targets: Sequence[PlanTarget]) -> list[PlanTarget]:
        """With each target for case finding that most draws cannot reach lowered to the most that they can.

        Striving for more would only use up the people who are ill before the year came.
        """
        some = slice(None, None, max(len(self.values["order"]) // _SCOUTS, 1))
        values, present, first = (_rows(each, some) for each in (self.values, self.present, self.first))
        scout = replace(self, values=values, present=present, first=first, scale=self.scale[some])
        found = sorted(targets, key=lambda target: target.year)
        for at, target in enumerate(found):
            if target.measure in FOUND and target.year in self.years and not scout._reaches(found, target):
                low, high = float(np.median(self.present[target.measure])) / 20, target.value
                for _ in range(_HALVINGS):
                    found[at] = trial = target.model_copy(update={"value": float(np.sqrt(low * high))})
                    low, high = (trial.value, high) if scout._reaches(found, trial) else (low, trial.value)
                found[at] = target.model_copy(update={"value": low})
        return found

    def _reaches(self, targets: Sequence[PlanTarget], target: PlanTarget) -> bool:
        reached = self.solved(courses(targets, self.present, self.now, self.years), target.year)[1][
            target.measure
        ]
        return bool(
            np.nanmedian(reached[:, self.years == target.year]) >= (1 - 2 * _TOLERANCE) * target.value
        )

    def solved(
        self, wanted: Mapping[str, Floats], through: float = np.inf
    ) -> tuple[dict[str, Floats], dict[str, Floats], Mask]:
        """The levers, the measures that they reach, and the years in which fewer are to be found."""
        levers = {name: table.copy() for name, table in self.first.items()}
        counts, found = self._counts(levers), next((measure for measure in FOUND if measure in wanted), None)
        extra = {name: wanted[name] - self.present[name][:, None] for name in INTERVENTIONS if name in wanted}
        finds_fewer, counted = np.zeros(len(self.years), bool), self.years <= through
        if found:
            probed = self._counts(
                levers | {FINDING: levers[FINDING] + _PROBE * (self.years == self.years[0])}
            )
            response = np.nan_to_num(np.log(probed[found] / counts[found]) / _PROBE)
            # Nobody is turned away in a draw that passes a target, unless the target lies below most draws.
            finds_fewer = np.nanmedian(wanted[found], axis=0) < np.nanmedian(counts[found], axis=0)
        for _ in range(_ROUNDS):
            moved = {name: self._coverage(name, levers[name], extra[name], counts[name]) for name in extra}
            moving = np.zeros(counts["incidence"].shape, bool)
            for name, coverage in moved.items():
                moving |= np.abs(coverage - levers[name]) > _TOLERANCE * np.abs(coverage)
            if found:
                misses = np.nan_to_num(np.log(wanted[found] / counts[found]))
                moved[FINDING] = _corrected(levers[FINDING], response, misses, _LEAST * finds_fewer)
                moving |= (np.abs(moved[FINDING] - levers[FINDING]) > _SETTLED) & (
                    np.abs(misses) > _TOLERANCE
                )
            rows = np.asarray(moving[:, counted].any(axis=1))
            if not rows.any():
                break
            for name, lever in moved.items():
                levers[name][rows] = lever[rows]
            for name, count in self._counts(levers, rows).items():
                counts[name][rows] = count
        reached = {name: self.present[name][:, None] + counts[name] for name in extra}
        return levers, reached | ({found: counts[found]} if found else {}), finds_fewer

    def _counts(self, levers: Mapping[str, Floats], rows: Mask | slice = slice(None)) -> dict[str, Floats]:
        """At a yearly rate."""
        answers, periods = (
            self.forward(_rows({**self.values, **_named(levers)}, rows)),
            self.forward.requests[0],
        )
        found = {
            name: each / (periods.end - periods.start)
            for name, each in zip(self.names, answers[: len(self.names)], strict=True)
        }
        found["notifications"] *= self.scale[rows]
        return found | {"treatment_coverage": found["notifications"] / found["incidence"]}

    def _coverage(self, measure: str, coverage: Floats, extra: Floats, reached: Floats) -> Floats:
        """That which would reach the `extra` people, where `coverage` has `reached` so many."""
        least = -self.treated / max(1 - self.treated, 0.01) if measure == "preventive_treatment" else 0
        with np.errstate(all="ignore"):
            needed = np.nan_to_num(coverage * extra / reached).clip(least, 1)
        return np.where(np.abs(needed) < _TRACE, _TRACE, needed)


def _corrected(levels: Floats, response: Floats, misses: Floats, least: Floats) -> Floats:
    """Year by year. `response` is that of the measure to one year's case finding, in that year and after."""
    levels, misses, first = levels.copy(), misses.copy(), response[:, 0].clip(0.02)
    for year in range(levels.shape[1]):
        # The response shrinks as a backlog is used up, and grows as one builds.
        grip = first * np.exp(-0.5 * levels[:, year].clip(-1.5, 1.5))
        level = (levels[:, year] + (misses[:, year] / grip).clip(-_LONGEST, _LONGEST)).clip(
            least[year], _MOST
        )
        misses[:, year:] -= (
            response[:, : levels.shape[1] - year] * ((level - levels[:, year]) * grip / first)[:, None]
        )
        levels[:, year] = level
    return levels
