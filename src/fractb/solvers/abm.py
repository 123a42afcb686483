"""The predictor-corrector on equal steps, and the search for a step that meets a tolerance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import ClassVar

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.errors import SolverError
from fractb.solvers.breaks import SAME_TIME
from fractb.solvers.kernels.abm import derivatives, stepping
from fractb.solvers.kernels.abm.sums import TABLE_VECTORS, Abm, Sums
from fractb.solvers.kernels.modes import Modes, new_modes
from fractb.solvers.kernels.recording import Record
from fractb.solvers.kernels.system import KernelSystem
from fractb.solvers.native.lanes import LANES, whole_vectors
from fractb.solvers.scheme import Scheme, reading_errors
from fractb.solvers.task import Batch, Status

MAX_STEPS = 20_000_000
MAX_CHOSEN_STEPS = 2_000_000
_MOST_COST = 500_000_000  # of one trial on a whole batch
_STEPS_TO_GIVE_UP = 100_000  # a row that still fails on this many cannot be solved
_FEWEST_STEPS = 16


@dataclass(frozen=True, eq=False)
class AbmScheme(Scheme):
    """`count` steps of length `step`. `precision` is the relative error of the sum of exponentials."""

    step: float
    count: int
    corrections: int
    jumps: Floats
    precision: float

    method = "abm"
    kernels: ClassVar[ModuleType] = stepping
    derivative_kernels: ClassVar[ModuleType] = derivatives
    most_copies = 1

    @staticmethod
    def convergence_order(order: float) -> float:
        return min(2.0, 1 + order)

    @property
    def steps(self) -> int:
        return self.count

    @cached_property
    def cost(self) -> int:
        return self.count * len(self.task.equations.states) * (1 + self.corrections) // 2

    @cached_property
    def finer(self) -> "AbmScheme":
        return self.divided(2)

    def divided(self, parts: int) -> "AbmScheme":
        return replace(self, step=self.step / parts, count=self.count * parts)

    @cached_property
    def modes(self) -> Modes:
        return new_modes(1.0, self.count + LANES, max(self.precision, 1e-15))

    @property
    def _kept(self) -> int:
        return whole_vectors(self.count) * (2 * self.corrections + 5)

    @property
    def _remembered(self) -> int:
        return whole_vectors(self.count) + 1

    def prepare(self, remembers: bool) -> None:
        """Its few tables are filled in by each call."""

    def _jump_fields(self) -> dict[str, object]:
        if not self.jumps.size:
            return {"nudge": 0.0, "jump_steps": np.array([-1]), "jump_times": 0, "jump_shares": 0}
        nudge = 2 * SAME_TIME * self.task.readout.horizon
        steps, first = np.unique(np.maximum(np.rint(self.jumps / self.step), 1), return_index=True)
        ahead = self.jumps[first] - steps * self.step
        return {
            "nudge": nudge,
            "jump_steps": np.append(steps.astype(np.int64), -1),
            "jump_times": self.jumps[first] + np.where(ahead > -nudge, nudge, -nudge),
            "jump_shares": 0.5 - np.abs(ahead) / self.step,
        }

    def _new_workspace(self, system: KernelSystem, record: Record) -> Abm:
        states, modes = system.states, self.modes
        history = states * modes.blocks
        return Abm(
            system=system,
            record=record,
            modes=modes,
            predictor=Sums(near=states * LANES, weights=history, memory=history, total=states),
            corrector=Sums(near=states * LANES, weights=history, memory=history, total=states),
            derivatives_in_lane=self.functions.address("derivatives_in_lane"),
            steps=self.count,
            step=self.step,
            corrections=self.corrections,
            kept=states * self._kept // whole_vectors(self.count),
            tables=modes.blocks * TABLE_VECTORS,
            between=record.columns,
            determinants=2,
            cursors=2,
            **dict.fromkeys(("own", "y", "f", "sources", "previous", "target", "peaks"), states),
            **self._jump_fields(),
        )


def first_count(horizon: float, jumps: Floats) -> int:
    """A small number of steps, with the jumps on steps if up to a thousand can do that."""
    if not jumps.size:
        return _FEWEST_STEPS
    counts = np.arange(_FEWEST_STEPS, 1001)
    places = np.outer(counts, jumps / horizon)
    return int(counts[(np.abs(places - np.rint(places)) < 1e-9).all(axis=1).argmax()])


def refine_step(
    first: AbmScheme, batch: Batch, rtol: float, floor: float, most_cost: int = _MOST_COST
) -> tuple[AbmScheme, float, Mask]:
    """Shorten the step until the readout meets `rtol`. Returns the scheme, its error and the solved rows."""
    scheme, solvable = first, np.ones(len(batch), bool)
    while True:
        rows = batch.take(solvable)
        run = scheme.run(rows)
        room = min(MAX_CHOSEN_STEPS // scheme.count, most_cost // (scheme.cost * len(rows)))
        if run.status.any():
            if scheme.count < _STEPS_TO_GIVE_UP and room > 1 and Status.BAD_VALUES not in run.status:
                scheme = scheme.divided(min(4, room))
                continue
            hopeless = run.status == Status.BAD_VALUES if Status.BAD_VALUES in run.status else run.status != 0
            if hopeless.all():
                raise SolverError(run.failure(0))
            solvable[np.flatnonzero(solvable)[hopeless]] = False
            scheme = first
            continue
        readout = scheme.task.readout
        error = float(reading_errors(readout, run, scheme.finer.run(rows), floor).max(initial=0.0))
        if error <= rtol:
            # Between steps, one halving can change the errors of stepping and interpolating in opposite ways.
            closer = reading_errors(readout, run, scheme.finer.finer.run(rows), floor)
            error = max(error, float(closer.max(initial=0.0)))
        if error <= rtol or room < 2:
            return scheme, error, solvable
        # A large error may be instability, which says nothing of the step that is needed.
        rate = scheme.convergence_order(float(rows.order.min()))
        parts = math.ceil((error / rtol) ** (1 / rate)) if error < 0.1 else 2
        scheme = scheme.divided(min(parts if parts < 8 else min(parts // 4, 16), room))
