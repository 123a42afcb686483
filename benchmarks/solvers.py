"""fractb's solvers beside pycaputo and FDEint: python benchmarks/solvers.py [--figure PATH]

Needs the `bench` extra. The FDEint rows also need `pip install torch FDEint`.

Every time of ours includes the weights for the order. A first solve also builds the tables and working space
of its steps, which later solves on those steps reuse, as in a fit. No solver's compilation is timed.
"""

import argparse
import platform
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding
from matplotlib.ticker import FuncFormatter
from solver_machine import describe_assembly, history_multiply_adds, peak_rate
from solver_peers import Pycaputo, best_fdeint, best_pycaputo
from solver_problem import HORIZON, ORDER, Measurement, Problem, seconds

from fractb.report import style
from fractb.solvers.abm import AbmScheme
from fractb.solvers.kernels import collocation
from fractb.solvers.kernels.abm import stepping
from fractb.solvers.planning import Plan, choose_plan
from fractb.solvers.task import Batch
from fractb.solvers.threads import set_threads, usable_cores, using_threads

FIGURE = Path(__file__).parent.parent / "docs" / "images" / "error-against-time.png"
MODELS = ("seitr-linear", "seitr")
STEPS, ROWS, ERROR = 320, 256, 1e-5
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)

_best_pycaputo = cache(best_pycaputo)


@dataclass(frozen=True)
class Row:
    """`value` is None where it cannot be measured here. `detail` says what it was made from."""

    measure: str
    value: float | None
    detail: str = ""


def duration(time: float) -> str:
    size, unit = (1e-6, "µs") if time < 1e-3 else (1e-3, "ms") if time < 1 else (1, "s")
    return f"{float(f'{time / size:.3g}'):g} {unit}"


def abm_plan(problem: Problem, steps: int) -> Plan:
    return choose_plan(problem.task, problem.batch(), ERROR, "abm", HORIZON / steps)


def first_solve(problem: Problem, plan: Plan, batch: Batch, samples: int = 7) -> Measurement:
    """A copy of a scheme keeps none of its tables."""
    time = seconds(lambda: replace(plan.scheme).run(batch), samples)
    return Measurement(f"{plan.method}, {plan.steps} steps", time, problem.error(plan.run(batch).values[0]))


def against(measure: str, peer: Measurement, ours: Measurement) -> Row:
    sides = (f"{duration(side.seconds)} at {side.error:.1e} ({side.settings})" for side in (ours, peer))
    return Row(measure, peer.seconds / ours.seconds, " against ".join(sides))


def first_and_later(measure: str, problem: Problem, plan: Plan, peer: Measurement) -> Iterator[Row]:
    batch = problem.batch()
    first = first_solve(problem, plan, batch)
    yield against(f"{measure}, first solve", peer, first)
    yield against(f"{measure}, later solves", peer, replace(first, seconds=seconds(partial(plan.run, batch))))


def one_abm_solve(problem: Problem) -> Iterator[Row]:
    peer = Pycaputo().measure(problem, STEPS)
    yield from first_and_later("ABM against pycaputo's PECE", problem, abm_plan(problem, STEPS), peer)


def time_to_error(problem: Problem) -> Iterator[Row]:
    """Like the peer, we get the cheapest settings whose true error is small enough."""
    batch, (_, peer) = problem.batch(), _best_pycaputo(problem, ERROR)
    plans = (choose_plan(problem.task, batch, rtol, floor=0) for rtol in TOLERANCES)
    plan = next(plan for plan in plans if problem.error(plan.run(batch).values) <= ERROR)
    yield from first_and_later("Time to 1e-5 against pycaputo", problem, plan, peer)

    def unaided() -> float:
        return problem.error(choose_plan(problem.task, batch, ERROR, floor=0).run(batch).values)

    yield against(
        "The same, with our search for the steps", peer, Measurement("auto", seconds(unaided), unaided())
    )


def batch_of_solves(problem: Problem) -> Iterator[Row]:
    measure, batch = f"{ROWS} parameter sets against FDEint", problem.batch(ROWS)
    with using_threads(usable_cores()):
        ours = first_solve(problem, abm_plan(problem, STEPS), batch)
    peer = best_fdeint(problem, batch, STEPS)
    yield (against(measure, peer, ours) if peer else Row(measure, None, "needs torch and FDEint"))


def two_cores(problem: Problem) -> Iterator[Row]:
    batch = problem.batch(ROWS)
    for plan in (abm_plan(problem, STEPS), choose_plan(problem.task, batch, ERROR, "collocation", floor=0)):
        one = seconds(partial(plan.run, batch), samples=15)
        with using_threads(2):
            two = seconds(partial(plan.run, batch), samples=15)
        detail = f"{duration(two)} against {duration(one)} for {ROWS} parameter sets"
        yield Row(f"Two cores against one, {plan.method}", one / two, detail)


def long_history(problem: Problem) -> Iterator[Row]:
    short, long = (first_solve(problem, abm_plan(problem, n), problem.batch(), 3) for n in (10**5, 10**6))
    detail = " against ".join(f"{duration(run.seconds)} at {run.error:.1e}" for run in (long, short))
    yield Row("Time of 1e6 steps over 1e5, abm", long.seconds / short.seconds, detail)
    yield Row("Peak memory of this process by then, MB", peak_megabytes())


def peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def share_of_peak(problem: Problem) -> Iterator[Row]:
    for steps, rows in ((STEPS, ROWS), (10**6, 1)):
        scheme, batch = abm_plan(problem, steps).scheme, problem.batch(rows)
        assert isinstance(scheme, AbmScheme)
        rate, peak = (
            rows * history_multiply_adds(scheme) / seconds(partial(scheme.run, batch), 3),
            peak_rate(),
        )
        detail = f"{rate / 1e9:.1f} of {peak / 1e9:.1f} billion a second, counting history sums alone"
        yield Row(f"ABM's % of peak multiply-adds, {steps:,} steps", 100 * rate / peak, detail)


def curves(problem: Problem) -> dict[str, list[Measurement]]:
    batch, (best, _) = problem.batch(), _best_pycaputo(problem, ERROR)
    plans = (choose_plan(problem.task, batch, rtol, "collocation", floor=0) for rtol in TOLERANCES)
    distinct = {plan.steps: plan for plan in plans}.values()
    doubling = [80 * 2**n for n in range(5)]
    return {
        "fractb, collocation": [first_solve(problem, plan, batch) for plan in distinct],
        "fractb, ABM": [first_solve(problem, abm_plan(problem, 80 * 4**n), batch) for n in range(7)],
        "pycaputo, best settings found": [best.measure(problem, steps, 2) for steps in doubling],
        "pycaputo, PECE": [Pycaputo().measure(problem, steps, 2) for steps in doubling],
    }


def draw(problems: list[Problem], path: Path) -> None:
    figure, panels = style.new_panels(len(problems), height=3.2)
    for axes in panels[1:]:
        axes.sharex(panels[0])
        axes.sharey(panels[0])
    for axes, problem in zip(panels, problems, strict=True):
        for index, (label, points) in enumerate(curves(problem).items()):
            times, errors = [point.seconds for point in points], [point.error for point in points]
            axes.loglog(
                times, errors, label=label, marker="osD^"[index], markersize=4, **style.line_style(index)
            )
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: duration(time)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{error:.0e}".replace("e-0", "e-")))
        axes.set_title(f"{problem.name}, {HORIZON} years, ϑ = {ORDER}", fontsize=10)
        axes.set_xlabel("Time of a first solve on one core")
    panels[0].set_ylabel("Largest relative error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    style.save_figure(figure, path)


def print_table(problems: list[Problem], measures: list[Callable[[Problem], Iterator[Row]]]) -> None:
    def line(measure: str, cells: list[str]) -> None:
        print(f"{measure:<48}{''.join(f'{cell:>14}' for cell in cells)}", flush=True)

    def cell(value: float | None) -> str:
        return "not measured" if value is None else f"{value:,.{2 if value < 20 else 0}f}"

    line("Measure", [problem.name for problem in problems])
    details = []
    for measure in measures:
        for rows in zip(*[list(measure(problem)) for problem in problems], strict=True):
            line(rows[0].measure, [cell(row.value) for row in rows])
            if rows[0].detail:
                details.append(rows[0].measure)
                details += [f"  {each.name}: {row.detail}" for each, row in zip(problems, rows, strict=True)]
    print("\nTimes and largest relative errors, ours first", *details, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--figure", type=Path, default=FIGURE, help="where to draw error against time")
    figure = parser.parse_args().figure
    set_threads(1)
    problems = [Problem(name) for name in MODELS]
    tools = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "pycaputo"))
    processor = f"{llvmlite.binding.get_host_cpu_name()}, {usable_cores()} cores"
    print(f"{processor}; Python {platform.python_version()}, {tools}")
    print(f"{HORIZON} years at order {ORDER}. Against a peer, a figure is its time over ours.\n")
    # Memory comes first, before torch is loaded.
    print_table(
        problems, [long_history, one_abm_solve, time_to_error, two_cores, share_of_peak, batch_of_solves]
    )
    print("\nFloating-point arithmetic in the assembly")
    for name, module in (("abm", stepping), ("collocation", collocation)):
        print(f"  {name}: {describe_assembly(module.solve_rows)}")
    draw(problems, figure)
    print(f"\nError against time: {figure}")


if __name__ == "__main__":
    main()
