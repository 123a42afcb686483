"""What a forecast of people cannot be: more than there are, or fewer than were already counted."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from fractb.arrays import Floats
from fractb.inference.observation.base import Values
from fractb.inference.problem.problem import Problem
from fractb.models.model import Model

_NOTICED = 0.025  # the share of paths at a limit that moves a 95% interval


@dataclass(frozen=True, eq=False)
class Limits:
    counted: float | None  # the last value of a running total
    people: Floats  # (paths, 1), and infinite where no population bounds the series

    def applied(self, paths: Floats) -> Floats:
        paths = np.minimum(paths, self.people)
        if self.counted is None:
            return paths
        return np.maximum.accumulate(np.maximum(paths, self.counted), axis=1)

    def notes(self, paths: Floats) -> list[str]:
        """Which limits shape these paths, to which they have been applied."""
        found = []
        if self.counted is not None:
            found.append(
                f"The series is a running total, so no forecast falls, or lies below {self.counted:,.0f}, "
                "which is already counted."
            )
        if (paths >= self.people).mean(axis=0).max() >= _NOTICED:
            found.append(
                f"The forecast is held at the whole population, {np.median(self.people):,.0f}, where it "
                "would pass it. An interval that reaches so far says little."
            )
        return found


def is_running_total(problem: Problem) -> bool:
    """Whether the first series never falls, and is fitted to a compartment that nobody leaves."""
    main, model = problem.main, problem.model
    if model.code:  # whose flows are not known
        return False
    only_fills = main.name in model.compartments and all(flow.source != main.name for flow in model.flows)
    return only_fills and main.measure in ("start", "middle") and bool(np.all(np.diff(main.data.value) >= 0))


def limits_for(problem: Problem, values: Values, expected: Floats) -> Limits:
    """`expected` is the model's own forecast of the first series, for each row of `values`."""
    is_total = is_running_total(problem)
    people = np.broadcast_to(_population(problem, values, is_total), len(expected))[:, None]
    # A curve that passes the population by itself counts something else, such as visits or money.
    people = np.where(np.median(expected, axis=0).max() <= np.median(people), people, np.inf)
    return Limits(float(problem.main.data.value[-1]) if is_total else None, people)


def _population(problem: Problem, values: Values, is_total: bool) -> Floats | float:
    """The population that was given, or else that of a closed model, for one of its compartments."""
    main, model = problem.main, problem.dynamics.changing.constant
    if is_total and not _is_passed_once(model):
        return np.inf
    given = main.series.population
    if given is not None and np.isfinite(given).any() and main.name != "population":
        return float(np.nanmax(given))
    if not (is_total or main.name in _members(model)) or not _is_closed(model):
        return np.inf
    initial = problem.dynamics.resolve(values)
    return sum(initial[name] for name in sorted(_members(model)))


def _members(model: Model) -> set[str]:
    """The compartments that people move between, unlike a class that only counts them."""
    return {end for flow in model.flows if flow.source and flow.target for end in (flow.source, flow.target)}


def _is_closed(model: Model) -> bool:
    """Whether people move between compartments, and nobody is born into them."""
    arrivals = {flow.target for flow in model.flows if flow.source is None}
    return bool(_members(model)) and arrivals.isdisjoint(_members(model))


def _is_passed_once(model: Model) -> bool:
    """Whether nobody is born, and nobody returns to a compartment to be counted again."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for flow in model.flows:
        if flow.source and flow.target:
            order.add(flow.target, flow.source)
    try:
        order.prepare()
    except CycleError:
        return False
    return _is_closed(model)
