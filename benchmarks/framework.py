"""What the open problem and a user's function cost, beside the bare solver and a model file.

Usage: python benchmarks/framework.py
"""

import time
from tempfile import TemporaryDirectory

import numba
import numpy as np
from solver_problem import seconds

import fractb

FIT, OUTBREAK = "fits/india-seitr.toml", "tests/fixtures/outbreak.toml"


def one_density() -> None:
    run = fractb.fit(FIT, mcmc=False)
    problem, rows = run.problem, run.draws[list(run.problem.names)].to_numpy()[:32]
    forward = problem._problem.forward
    batch = forward.batch(problem._problem.named(rows))
    whole, bare = seconds(lambda: problem.log_posterior(rows)), seconds(lambda: forward.plan.run(batch))
    print(f"log_posterior of 32 rows: {whole * 1e3:.2f} ms, {whole / bare:.2f} times the bare solve")


def infections(t, y, p):
    return p[0] * y[0] * y[1] / (y[0] + y[1] + y[2])


def arithmetic(t, y, p):
    new = p[0] * y[0] * y[1] / (y[0] + y[1] + y[2])
    return np.array([-new, new - p[1] * y[1], p[1] * y[1]])


def branching(t, y, p):
    new = p[0] * y[0] * y[1] / (y[0] + y[1] + y[2]) if t >= 0 else 0.0
    return np.array([-new, new - p[1] * y[1], p[1] * y[1]])


def timed(**options) -> tuple[float, fractb.Run]:
    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        run = fractb.fit(OUTBREAK, out=folder, **options)
        return time.perf_counter() - began, run


def systems() -> None:
    timed()
    usual, written = timed()
    print(f"The model file, with its report: {usual:.1f} s")
    for rhs in (arithmetic, branching):
        new = numba.njit(infections)
        system = fractb.System(
            numba.njit(rhs),
            {"S": 9990, "I": 10, "R": 0},
            {
                "beta": {"value": 0.8, "prior": "lognormal(0, 1)"},
                "gamma": {"value": 0.4, "prior": "uniform(0.05, 2)"},
            },
            flows={"infection": new},
            infected=["I"],
            infections=new,
            time_unit="day",
        )
        taken, run = timed(model=system)
        gap = (np.abs(run.draws.median() - written.draws.median()) / written.draws.std()).max()
        print(
            f"{rhs.__name__}: {taken / usual:.1f} times as long; medians within {gap:.2f} standard deviations"
        )


if __name__ == "__main__":
    one_density()
    systems()
