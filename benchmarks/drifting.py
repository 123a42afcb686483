"""A fit of 21 unknowns on a curved ridge, timed beside NumPyro's NUTS.

Usage: python benchmarks/drifting.py [--seeds N] [--nuts-draws N] [--jax-python PATH]

It counts effective draws a second, of the slowest unknown, with the search and the warm-up but without
compiling. Results go to benchmarks/output/drifting.json.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fractb.api.fitting import inputs_of
from fractb.inference.fit import infer
from fractb.inference.mcmc.convergence import assess

HERE = Path(__file__).parent
CASE, OUTPUT = HERE / "drifting-fit", HERE / "output" / "drifting.json"


def against_nuts(scratch: Path, options: argparse.Namespace) -> dict:
    infer(inputs_of(CASE / "fit.toml", {"seed": 0}))  # to compile and import
    ours = []
    for seed in range(1, options.seeds + 1):
        began = time.perf_counter()
        fit = infer(inputs_of(CASE / "fit.toml", {"seed": seed, "max_steps": options.max_steps}))
        ours.append({"seconds": time.perf_counter() - began, "min_ess": fit.convergence.ess.min()})
    draws = str(options.nuts_draws)
    subprocess.run(
        [options.jax_python, HERE / "drifting_nuts.py", draws, draws, scratch / "nuts.npz"], check=True
    )
    nuts = np.load(scratch / "nuts.npz")
    checks = assess(nuts["draws"].swapaxes(0, 1)[:, :, None])
    drawn = fit.draws()[:, [fit.problem.space.names.index(name) for name in nuts["names"]]]
    rate = sum(run["min_ess"] for run in ours) / sum(run["seconds"] for run in ours)
    return {
        "fractb": ours,
        "nuts": {
            "seconds": float(nuts["seconds"]),
            "min_ess": checks.ess.min(),
            "max_rhat": checks.rhat.max(),
        },
        "nuts_steps_a_draw": nuts["steps"].mean(),
        "largest_difference_of_means_in_sd": np.abs(
            (nuts["draws"].mean(axis=(0, 1)) - drawn.mean(axis=0)) / drawn.std(axis=0)
        ).max(),
        "times_as_fast": rate * float(nuts["seconds"]) / checks.ess.min(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=3, help="fits to average")
    parser.add_argument("--max-steps", type=int, default=20_000)
    parser.add_argument(
        "--nuts-draws", type=int, default=1000, help="in each chain, after as many of warm-up"
    )
    parser.add_argument("--jax-python", default=sys.executable, help="a Python that has NumPyro")
    options = parser.parse_args()
    OUTPUT.parent.mkdir(exist_ok=True)
    with TemporaryDirectory() as scratch:
        results = json.dumps(against_nuts(Path(scratch), options), indent=1)
    OUTPUT.write_text(results)
    print(results)


if __name__ == "__main__":
    main()
