"""Repeated ABM solves, timed beside the first release, whose kernel did less.

Usage: python benchmarks/repeated.py
"""

import json
import os
import subprocess
import sys
import timeit
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fractb.models.loading import load_model
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch, Readout, Task

RELEASED, YEARS, ROUNDS = "ffe9616", 20, 3
CASES = [(name, *size) for name in ("seitr-linear", "seitr") for size in ((1, 320), (64, 320), (1, 20_000))]


def least_seconds(name: str, rows: int, steps: int) -> float:
    model = load_model(name)
    values, size = model.resolve(), len(model.compartments)
    times = np.repeat(np.arange(YEARS + 1.0), size)
    task = Task(model.equations([]), Readout(np.tile(np.arange(size), YEARS + 1), times, times))
    initial, parameters = (
        [[values[key] for key in keys]] * rows for keys in (model.compartments, model.parameters)
    )
    batch = Batch(initial, parameters, [0.8] * rows)
    plan = choose_plan(task, batch, 1e-3, "abm", YEARS / steps)
    return min(timeit.repeat(partial(plan.run, batch), number=1, repeat=300))


def in_tree(tree: Path) -> list[float]:
    own = {"PYTHONPATH": str(tree / "src"), "FRACTB_CACHE": str(tree / "cache"), "FRACTB_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, __file__, "here"], env=os.environ | own))


def main() -> None:
    from commands import tree_at  # it needs today's package

    with TemporaryDirectory() as scratch:
        trees = [tree_at(commit, Path(scratch, commit)) for commit in (RELEASED, "HEAD")]
        before, now = np.min([[in_tree(tree) for tree in trees] for _ in range(ROUNDS)], axis=0) * 1e6
    for (name, rows, steps), old, new in zip(CASES, before, now, strict=True):
        print(
            f"{name}, {rows} × {steps:,} steps: {new:.0f} µs against {old:.0f}, {old / new:.2f} times as fast"
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["here"]:
        print(json.dumps([least_seconds(*case) for case in CASES]))
    else:
        main()
