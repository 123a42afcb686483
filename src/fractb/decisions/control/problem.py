"""A control problem as a function of finitely many numbers: each control is linear between knots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.inference.forward.base import Request
from fractb.inference.forward.solved import SolvedForward
from fractb.inference.problem.breaches import cap_sentences, cautions
from fractb.inference.problem.dynamics import Dynamics
from fractb.inference.problem.varying.changes import changeable
from fractb.inference.problem.varying.time_varying import ramp
from fractb.models.expressions import TIME, Larger, Step, names_in, number, parse_expression, symbol
from fractb.models.model import AUXILIARY, Observable, Quantity
from fractb.models.priors import Prior
from fractb.models.ranges import range_in_words, range_of
from fractb.models.strata.splitting import with_level_parameter

MAX_CONTROLS, MAX_INTERVALS = 20, 400
_RUNNING, _FINAL, _ON = "running cost", "final cost", "control is on"
_INSTANT = 1e-5  # of the first interval
_GIVEN = Prior("uniform", (0, 1))  # only so that each solve can be given its own value


@dataclass(frozen=True)
class Aim:
    """What may be varied, and what it costs."""

    bounds: Mapping[str, tuple[float, float]]
    running: str
    final: str
    relative: bool  # controls multiply their parameters, and do not replace them
    intervals: int
    refinable: bool = False  # more intervals may be added where a control needs them

    def __post_init__(self) -> None:
        if not 0 < len(self.bounds) <= MAX_CONTROLS:
            raise InputError(f"Give 1 to {MAX_CONTROLS} controls, each as --control NAME=LOW:HIGH.")
        for name, (low, high) in self.bounds.items():
            if not -math.inf < low < high < math.inf:
                raise InputError(
                    f'The bounds of "{name}" are {low:g} and {high:g}. Give finite ones, the lower first.'
                )
        if self.intervals not in range(1, MAX_INTERVALS + 1):
            raise InputError(f"{self.intervals} intervals cannot be used. Give 1 to {MAX_INTERVALS}.")


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Its `levels` are (controls, knots). The cost is the mean over the rows of `values`."""

    dynamics: Dynamics
    aim: Aim
    times: Floats  # of the knots, on the data's axis
    uncontrolled: Dynamics

    @cached_property
    def names(self) -> list[str]:
        return [_knot(name, place) for name in self.aim.bounds for place in range(len(self.times))]

    def under(self, values: Mapping[str, Floats], levels: Floats | None) -> dict[str, Floats]:
        """The values with these levels, or with no control."""
        ones = np.ones(len(values["order"]))
        flat = np.zeros(len(self.names)) if levels is None else levels.ravel()
        knots = {name: level * ones for name, level in zip(self.names, flat, strict=True)}
        return {**values, **knots, _ON: ones * (levels is not None)}

    def cautions(self, values: Mapping[str, Floats], levels: Floats) -> list[str]:
        """On shares that the levels would take past 1. In an epidemic, negative flows are refused."""
        given, end = self.under(values, levels), float(self.times[-1])
        if self.dynamics.model.infected:
            return cautions("The best control", self.uncontrolled, self.dynamics, given, end)
        return cap_sentences("The best control", self.dynamics, given, end, self.uncontrolled)

    def forward(self, values: Mapping[str, Floats], rtol: float) -> SolvedForward:
        """For the running cost and the final one, on a mesh that suits these values."""
        first, last = self.times[:1], self.times[-1:]
        requests = [Request(_RUNNING, first, last, "period"), Request(_FINAL, last, last, "start")]
        return self.dynamics.solver(requests, values, rtol)


def knot_shares(intervals: int, graded: bool) -> Floats:
    """From 0 to 1. A fractional optimum goes as a power of the time from each end, so knots crowd there."""
    even = np.linspace(0, 1, intervals + 1)
    return (even - 0.9 * np.sin(2 * np.pi * even) / (2 * np.pi)).round(12) if graded else even


def controlled(dynamics: Dynamics, aim: Aim, times: Floats, shown: Sequence[str]) -> ControlProblem:
    """Before the first time the dynamics are unchanged. In a cost, `t` counts from then."""
    dynamics.model.require_formulas("Optimal control")
    dynamics.model.require_classical("Optimal control")
    changing, knots = dynamics.changing, dynamics.clock.elapsed(times).tolist()
    model = changing.constant
    for name in aim.bounds:
        model = with_level_parameter(model, name, "--control")
    # The other operators subtract the rate at time 0 for ever, so a control there would shift the whole path
    # at no cost. They get the model's own rate there, and their controls an instant later.
    begin = knots[0] or (0.0 if model.operator.kind == "caputo" else _INSTANT * knots[1])
    on = symbol(_ON) * (Step(TIME - begin) if begin else 1)
    added = [_ON]
    varying, meanings = dict(changing.time_varying), {TIME: Larger(TIME - knots[0], 0) if knots[0] else TIME}
    for name in aim.bounds:
        levels = [symbol(_knot(name, place)) for place in range(len(knots))]
        added += [level.name for level in levels]
        pieces = zip(pairwise(levels), pairwise(knots), strict=True)
        path = sympy.Add(levels[0], *((v - u) / (b - a) * ramp(a, b) for (u, v), (a, b) in pieces))
        factor, parameters = 1 - on + on * path, changeable(model, name, "--control")
        for parameter in parameters:
            (low, high), (lowest, highest) = aim.bounds[name], range_of(model, parameter)
            if not (aim.relative or lowest <= low < high <= highest):
                raise InputError(
                    f"--control: {range_in_words(model, parameter)}. Keep its bounds within that."
                )
            before = varying.get(parameter, symbol(parameter))
            varying[parameter] = before * factor if aim.relative else before * (1 - on) + on * path
        meanings[symbol(name)] = factor if aim.relative else symbol(parameters[0])

    def cost(text: str, where: str) -> Observable:
        known = [*model.observables, *model.parameters, *aim.bounds, TIME.name, "order"]
        formula = parse_expression(text, known, where)
        counted = {
            symbol(n): model.observables[n].expression for n in names_in(formula) & model.observables.keys()
        }
        return Observable(formula.xreplace(counted | meanings), False)

    model = replace(
        model,
        parameters={**model.parameters, **{n: Quantity(n, number(0), _GIVEN, role=AUXILIARY) for n in added}},
        observables={
            **model.observables,
            _RUNNING: cost(aim.running, "--cost"),
            _FINAL: cost(aim.final, "--final"),
        },
    )
    changing = replace(
        changing,
        constant=model,
        time_varying=varying,
    ).with_breakpoints(jumps=[begin], kinks=knots[1:-1])
    with_controls = replace(dynamics, changing=changing, usual=(_RUNNING, _FINAL, *shown))
    return ControlProblem(with_controls, aim, times, dynamics)


def _knot(control: str, place: int) -> str:
    return f"{control} at knot {place}"
