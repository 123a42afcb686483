"""A fit's model on the data's clock, from which a forward model is made for any periods."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractb.arrays import Floats
from fractb.errors import FractbWarning, SolverError
from fractb.inference.forward.base import Forward, Request
from fractb.inference.forward.simulated import SimulatedForward
from fractb.inference.forward.solved import SolvedForward, batch_of, resolved_values, usable_rows
from fractb.inference.problem.clock import Clock
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.expressions import as_function
from fractb.models.model import AUXILIARY, Model
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Readout, Task

PILOT_ROWS = 24
_ERROR_FLOOR = 1e-4  # values below this share of their peak are held to an absolute tolerance
_MOVING_PULSES = (
    "An estimated value moves a brief pulse of step(...). A jump's time has no gradient, and the solver's "
    "steps suit only some of the pulse's times, so the fit may be wrong. Fix the pulse's start and length."
)


@dataclass(frozen=True, eq=False)
class Dynamics:
    changing: ChangingModel
    clock: Clock
    from_equilibrium: bool = False
    method: str = "auto"
    rtol: float = 1e-5
    usual: tuple[str, ...] = ()  # observables always compiled in, so that one compilation serves a whole fit

    @cached_property
    def model(self) -> Model:
        return self.changing.model

    def with_constant(self, model: Model) -> Dynamics:
        """These dynamics with other priors or values, and the same changes over time."""
        return replace(self, changing=replace(self.changing, constant=model))

    def resolve(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every parameter and initial value, from the estimated ones and the order."""
        return resolved_values(self.model, values, self.from_equilibrium)

    def parameters_at(self, values: Mapping[str, Floats], time: Floats) -> dict[str, Floats]:
        """As `resolve`, but with each changing parameter at its value at the model's `time`."""
        resolved, varying = self.resolve(values), self.model.time_varying
        current = as_function(list(varying.values()), [*resolved, "order", "t"])(
            *resolved.values(), values["order"], time
        )
        return resolved | {
            name: value + 0 * values["order"] for name, value in zip(varying, current, strict=True)
        }

    def forward(
        self, requests: Sequence[Request], pilot: Mapping[str, Floats], rtol: float | None = None
    ) -> Forward:
        """A forward model for the requests, of whichever kind the model needs."""
        if self.model.is_simulator:
            return SimulatedForward(self.model, tuple(requests), self.clock)
        return self.solver(requests, pilot, rtol)

    def solver(
        self, requests: Sequence[Request], pilot: Mapping[str, Floats], rtol: float | None = None
    ) -> SolvedForward:
        """The equations on a mesh that meets the tolerance for the `pilot` values."""
        task, added = self._task(requests)
        batch = batch_of(self.model, self.resolve(pilot), pilot["order"], added)
        usable = np.flatnonzero(usable_rows(batch, self.model))
        if not len(usable):
            cause = (
                "has no endemic equilibrium"
                if self.from_equilibrium
                else "starts with a negative compartment"
            )
            raise SolverError(
                f"{self.model.name} {cause} at every value tried. Check the priors and the population."
            )
        rows = usable[np.unique(np.linspace(0, len(usable) - 1, PILOT_ROWS).astype(int))]
        plan = choose_plan(task, batch.take(rows), rtol or self.rtol, self.method, floor=_ERROR_FLOOR)
        if plan.timeline.has_moving_pulses:
            warnings.warn(_MOVING_PULSES, FractbWarning, stacklevel=1)
        return SolvedForward(self.model, tuple(requests), plan, added, self.from_equilibrium)

    def answer(self, requests: Sequence[Request], values: Mapping[str, Floats]) -> list[Floats]:
        """Solve once, on a mesh chosen for these same values."""
        return self.forward(requests, values)(values)

    def _task(self, requests: Sequence[Request]) -> tuple[Task, int]:
        """The solver's task, and how many states it adds to hold fractional totals."""
        model = self.model
        totalled = [r for r in requests if r.measure == "fractional-total"]
        asked = dict.fromkeys((*self.usual, *(request.observable for request in requests)))
        others = [name for name in asked if name not in model.compartments]
        equations = model.equations(model.observables[name].expression for name in others)
        equations = replace(
            equations,
            states=(*equations.states, *(f"total {index}" for index in range(len(totalled)))),
            derivatives=(
                *equations.derivatives,
                *model.equations(model.observables[r.observable].expression for r in totalled).outputs,
            ),
        )
        columns, starts, ends = [], [], []
        for request in requests:
            start, end = self.clock.elapsed(request.start), self.clock.elapsed(request.end)
            if request.measure == "fractional-total":
                column = len(model.compartments) + totalled.index(request)
                start = end = np.concatenate([start, end])
            else:
                column = [*equations.states, *others].index(request.observable)
                if request.measure != "period":
                    start = end = start if request.measure == "start" else (start + end) / 2
            columns.append(np.full(len(start), column))
            starts.append(start)
            ends.append(end)
        readout = Readout(np.concatenate(columns), np.concatenate(starts), np.concatenate(ends))
        task = Task(
            equations,
            readout,
            model.operator,
            (*self.changing.jumps, *(model.code.entry.jumps if model.code else ())),
            self.changing.kinks,
            model.rates,
            # The steps of drifts, and the coverages of interventions.
            frozenset(name for name, q in model.parameters.items() if q.role == AUXILIARY and q.prior),
            tuple(place for place, name in enumerate(others) if model.observables[name].is_flow),
        )
        return task, len(totalled)
