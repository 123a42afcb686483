"""Vectors of eight doubles with lane-wise arithmetic, for use inside kernels.

LLVM maps one to whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON or SSE2.
A number beside a vector is spread over its lanes.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

LANES = 8
Lanes = Annotated[Any, "lanes"]
_IN_PYTHON: dict[str, Any] = {"power": np.power, "gamma": np.vectorize(math.gamma)}


@dataclass(frozen=True)
class Builtin:
    """A function of compiled code, which `extension.py` defines under this name. Two work in Python too."""

    name: str

    def __call__(self, *arguments: Any) -> Any:
        if self.name in _IN_PYTHON:
            return _IN_PYTHON[self.name](*arguments)
        raise TypeError(f"{self.name} works only inside a compiled kernel.")


def whole_vectors(count: int) -> int:
    """How many vectors hold `count` numbers."""
    return -(-count // LANES)


# Of numbers or of vectors.
exp, expm1, log, sin, cos, tanh = map(Builtin, ("exp", "expm1", "log", "sin", "cos", "tanh"))
gamma, power, sqrt, magnitude = map(Builtin, ("gamma", "power", "sqrt", "magnitude"))
step, equal = Builtin("step"), Builtin("equal")  # 1 or 0
larger, smaller = Builtin("larger"), Builtin("smaller")
finite_or_zero = Builtin("finite_or_zero")

# Of vectors.
quick_exp = Builtin("quick_exp")
lane_sum, lane_max, last_lane = map(Builtin, ("lane_sum", "lane_max", "last_lane"))
swapped = Builtin("swapped")  # with its halves exchanged
complex_product = Builtin("complex_product")  # of four pairs, with the real parts in the first half
spread = Builtin("spread")  # a number in every lane
lane_numbers = Builtin("lane_numbers")  # 0, 1, ..., 7
shifted = Builtin("shifted")  # (vector, first): every value one lane further on, and `first` in lane 0
