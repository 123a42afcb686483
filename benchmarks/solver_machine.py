"""What the processor can do, and what the compiler made of the kernels."""

import ctypes
import re
from collections.abc import Callable

import numpy as np
from solver_problem import seconds

from fractb.solvers.abm import AbmScheme
from fractb.solvers.native.extension import c_function
from fractb.solvers.native.lanes import LANES, lane_numbers, lane_sum, spread
from fractb.solvers.native.memory import Doubles

_CHAINS = 8  # enough to fill two pipelines of four stages
_ROUNDS = 1_000_000
_VECTOR_ARITHMETIC = re.compile(
    r"^\s+(?:v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)pd|f(?:add|sub|mul|div|ml[as])\b.*\.2d|f\w+\.2d).*",
    re.MULTILINE,
)  # x86, then ARM in its two notations
_SCALAR_ARITHMETIC = re.compile(
    r"^\s+(?:v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)sd|f(?:add|sub|mul|div|n?madd|n?msub)\s+d)", re.MULTILINE
)


def _multiply_adds(cell: Doubles) -> None:
    """The cell holds the factor, and then the sum of the chains."""
    k, a = spread(cell[0]), lane_numbers()
    b, c, d, e, f, g, h = a + 1, a + 2, a + 3, a + 4, a + 5, a + 6, a + 7
    for _ in range(_ROUNDS):
        a, b, c, d = a * k + k, b * k + k, c * k + k, d * k + k
        e, f, g, h = e * k + k, f * k + k, g * k + k, h * k + k
    cell[1] = lane_sum(a + b + c + d + e + f + g + h)


def peak_rate() -> float:
    """Multiply-adds a second on one core, in double precision, from independent chains in registers."""
    built, cell = c_function(_multiply_adds), np.array([0.5, 0.0])
    run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(built.address)
    taken = seconds(lambda: run(cell.ctypes.data))
    if not np.isclose(cell[1], _CHAINS * LANES):  # each x = x / 2 + 1 / 2 ends at 1
        raise RuntimeError("The chains of multiply-adds were not carried out.")
    return _ROUNDS * _CHAINS * LANES / taken


def history_multiply_adds(scheme: AbmScheme) -> int:
    """Those of one solve's history sums. The right-hand side, the weights and the readout are not counted.

    For each state and step, a block of modes takes one column of the intake and two of the reach, and the
    predictor and the corrector each add the new f to their block of steps.
    """
    return scheme.steps * len(scheme.task.equations.states) * LANES * (3 * scheme.modes.blocks + 2)


def describe_assembly(kernel: Callable[..., None]) -> str:
    """Compile a kernel as the solver does, and count its instructions."""
    assembly = c_function(kernel)._library.get_asm_str()
    vector = _VECTOR_ARITHMETIC.findall(assembly)
    widest = next((bits for name, bits in (("zmm", 512), ("ymm", 256)) if name in "".join(vector)), 128)
    fused = sum(bool(re.search(r"fn?m(add|sub|la|ls)", line)) for line in vector)
    allocations = len(re.findall(r"malloc|NRT_\w*[aA]lloc", assembly))
    found = (
        f"{len(vector)} vector instructions of up to {widest} bits ({fused} fused)"
        if vector
        else "NO VECTORS"
    )
    scalar = len(_SCALAR_ARITHMETIC.findall(assembly))
    return f"{found}, {scalar} scalar, {allocations} references to an allocator"
