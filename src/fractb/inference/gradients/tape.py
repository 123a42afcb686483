"""A function of rows as a list of scalar operations, run and differentiated by the solvers' interpreter.

The operations are data, so one compilation serves every model, and a batch is one call however many named
quantities there are. The interpreter's eight lanes hold eight rows, or eight directions of one row.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.solvers.kernels.rowwise import LaneFunction, RowSweep, sweep_rows
from fractb.solvers.kernels.tape import Part
from fractb.solvers.native.compiling import compiled
from fractb.solvers.native.lanes import LANES
from fractb.solvers.native.memory import new_vectors


@dataclass(frozen=True, eq=False)
class GradientTape:
    """Registers hold the constants, then the inputs, then the result of each step."""

    constants: Floats
    inputs: int
    steps: Ints  # as in `Part`: those that give the outputs
    partial_steps: Ints  # those that only the derivatives need
    links: Ints
    outputs: Ints

    def __call__(self, rows: Floats) -> Floats:
        return self._sweep(rows, 0, 0, directions=0)

    def pull(self, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The outputs, and the gradient of their weighted sum in the inputs."""
        gradients = np.empty(rows.shape)
        return self._sweep(rows, np.ascontiguousarray(weights), gradients, directions=-1), gradients

    def push(self, rows: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """The outputs, and their derivatives (rows, directions, outputs) along (rows, directions, inputs)."""
        derivatives = np.empty((*directions.shape[:2], len(self.outputs)))
        return self._sweep(
            rows, np.ascontiguousarray(directions), derivatives, directions.shape[1]
        ), derivatives

    def new_lane_function(self) -> LaneFunction:
        """One thread's room to run it from compiled code."""
        first, registers = len(self.constants), self._registers
        values, weights = new_vectors(registers + len(self.partial_steps)), new_vectors(registers)
        values[:first] = self.constants[:, None]
        return LaneFunction(
            part=self._parts[1],
            values=values,
            weights=weights,
            inputs=values[first:],
            input_weights=weights[first:],
        )

    @cached_property
    def _registers(self) -> int:
        """Without those that only the derivatives need."""
        return len(self.constants) + self.inputs + len(self.steps)

    @cached_property
    def _parts(self) -> tuple[Part, ...]:
        """For values alone, for the reverse sweep and for the forward one."""
        both = np.vstack([self.steps, self.partial_steps])
        shared: dict[str, Any] = {"link_count": len(self.links), "links": self.links}
        shared |= {"result_count": len(self.outputs), "results": self.outputs}
        kinds = (LANES, self.steps), (LANES, both), (1, both)
        return tuple(
            Part(lanes=lanes, compiled=2, step_count=len(steps), steps=steps, **shared)
            for lanes, steps in kinds
        )

    def _sweep(self, rows: Floats, seeds: Floats | int, derivatives: Floats | int, directions: int) -> Floats:
        results = np.empty((len(rows), len(self.outputs)))
        part = self._parts[2 if directions > 0 else -directions]
        sweep = RowSweep(
            part=part,
            constant_count=len(self.constants),
            constants=self.constants,
            input_count=rows.shape[1],
            row_count=len(rows),
            rows=np.ascontiguousarray(rows, float),
            results=results,
            directions=directions,
            seeds=seeds,
            derivatives=derivatives,
            values=self._registers + len(self.partial_steps) * bool(directions),
            changes=self._registers * bool(directions),
        )
        compiled(sweep_rows)(sweep.address)
        return results
