"""On a first run, another core compiles a fit's kernels while this one imports the rest."""

from fractb.jobs.forking import in_background
from fractb.solvers.kernels.collocation import solve_rows
from fractb.solvers.kernels.collocation_derivatives import order_rows, pull_rows, push_rows
from fractb.solvers.native.compiling import awaited, compiled, kernel_file

_KERNELS = (solve_rows, push_rows, order_rows, pull_rows)  # as a fit comes to need them; they share most code


def compile_ahead() -> None:
    missing = [kernel for kernel in _KERNELS if not kernel_file(kernel).exists()]
    if not missing:
        return

    def work() -> None:
        for kernel in missing:
            compiled(kernel)

    is_at_work = in_background(work)
    if is_at_work:
        awaited.update({kernel_file(kernel).name: is_at_work for kernel in missing})
