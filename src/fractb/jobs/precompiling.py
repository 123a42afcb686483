"""On a first run, another core compiles the solver's kernels while this one imports and compiles the rest."""

from collections.abc import Callable, Sequence
from functools import partial

from fractb.jobs.forking import in_background
from fractb.solvers.kernels.collocation import solve_rows
from fractb.solvers.kernels.collocation_derivatives import order_rows, push_rows
from fractb.solvers.kernels.rowwise import sweep_rows
from fractb.solvers.native.compiling import awaited, compiled, kernel_file

Kernel = Callable[..., None]
_SOLVER = (solve_rows, push_rows, order_rows)  # as a fit comes to need them; they share most code


def compile_ahead(later: Sequence[Kernel] = ()) -> None:
    """`later` are kernels that the command will need too. It compiles them while it would only wait."""
    missing = [kernel for kernel in _SOLVER if not kernel_file(kernel).exists()]
    if not missing:
        return

    def work() -> None:
        for kernel in missing:
            compiled(kernel)

    is_at_work = in_background(work)
    if is_at_work:
        wait = partial(_meanwhile, [sweep_rows, *later], is_at_work)
        awaited.update({kernel_file(kernel).name: wait for kernel in missing})


def _meanwhile(waiting: list[Kernel], is_at_work: Callable[[], bool]) -> bool:
    if waiting:
        compiled(waiting.pop(0))
    return is_at_work()
