"""The whole state of a sampling run, which is also its checkpoint."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.inference.mcmc.convergence import Convergence, assess
from fractb.inference.mcmc.frame import SamplingFrame
from fractb.inference.mcmc.shear import Shear


@dataclass(frozen=True, eq=False)
class Chain:
    """Positions are shaped (ensembles, walkers, unknowns). Each block of steps has its own seed, so
    nothing else is needed to continue exactly."""

    positions: Floats
    densities: Floats
    reach: float  # of the mixture move, or the step of the Hamiltonian one
    weights: Floats  # of the mixture; empty until the first round of warm-up ends
    centres: Floats
    factors: Floats
    wide: Ints  # with the next two, the shear of the coordinates in which moves are made
    limits: Floats
    coefficients: Floats
    draws: Floats  # (steps, ensembles, walkers, unknowns): the warm-up round so far, or the sample
    accepted: Floats  # moves of each walker in those steps
    thin: int = 1
    round_length: int = 0  # of the present round of warm-up; 0 once it is over
    blocks: int = 0
    warmup_steps: int = 0
    steps: int = 0
    next_check: int = 0  # the number of draws at which to test convergence
    proposed: int = 0  # since warm-up
    unsolved: int = 0
    relocated: int = 0  # stuck walkers, during warm-up
    is_inherited: bool = False  # its walkers began as draws from the posterior, so it may be short
    frame: SamplingFrame | None = None  # with one, moves are Hamiltonian, and a step is a whole leapfrog step

    @property
    def shear(self) -> Shear:
        return Shear(self.wide, self.limits, self.coefficients)

    @cached_property
    def convergence(self) -> Convergence:
        return replace(assess(self.draws), may_be_short=self.is_inherited)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return _to_arrays(self, "") | (_to_arrays(self.frame, "frame_") if self.frame else {})

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Chain:
        frame = (
            SamplingFrame(**_from_arrays(SamplingFrame, "frame_", arrays))
            if "frame_centre" in arrays
            else None
        )
        return cls(**_from_arrays(cls, "", arrays), frame=frame)


def _to_arrays(value: Chain | SamplingFrame, prefix: str) -> dict[str, np.ndarray]:
    return {prefix + f.name: np.asarray(getattr(value, f.name)) for f in fields(value) if f.name != "frame"}


def _from_arrays(kind: type, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    found = ((f, arrays[prefix + f.name]) for f in fields(kind) if prefix + f.name in arrays)
    return {f.name: array.item() if f.type in ("int", "float", "bool") else array for f, array in found}
