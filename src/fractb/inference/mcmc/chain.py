"""The whole state of a sampling run, which is also its checkpoint."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.inference.mcmc.shear import Shear


@dataclass(frozen=True, eq=False)
class Chain:
    """Positions are shaped (ensembles, walkers, unknowns). Each block of steps has its own seed, so
    nothing else is needed to continue exactly."""

    positions: Floats
    densities: Floats
    reach: float  # of the mixture move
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

    @property
    def shear(self) -> Shear:
        return Shear(self.wide, self.limits, self.coefficients)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Chain:
        values = {
            f.name: arrays[f.name].item() if f.type in ("int", "float") else arrays[f.name]
            for f in fields(cls)
        }
        return cls(**values)  # type: ignore[arg-type]
