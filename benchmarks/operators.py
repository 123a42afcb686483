"""The extended operators: their accuracy, their speed beside papers' schemes, and their intervals.

Usage: python benchmarks/operators.py [accuracy] [speed] [coverage] [--sets 100] [--workers N] [--cache DIR]

Each simulated set's result is saved as it comes. Delete them after a change to the fit.
"""

import argparse
import json
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import share
from solver_problem import seconds

import fractb
from fractb.analysis.arguments import prepared
from fractb.analysis.paths.simulation import trajectories
from fractb.api.fitting import inputs_of
from fractb.inference.fit import checked_problem, generator, infer
from fractb.jobs.workers import each_result
from fractb.models.operator.definition import operator_options
from fractb.solvers.task import Batch

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from exact_operators import AB, CASES, CF, TIMES, normalisation

OUTPUT = Path(__file__).parent / "output"
START, END, ERROR = np.array([0.99, 0.01]), 40, 1e-4
READ = np.arange(1.0, END + 1)
_LONGEST_RUN = 4.0  # seconds, past which a peer's steps are halved no more


def accuracy(_: argparse.Namespace) -> None:
    """The error at the default tolerance, and its order in the number of intervals on the graded mesh."""
    for name, (rate, order, options, exact) in CASES.items():
        solved = partial(fractb.solve, {"y": rate}, 1, TIMES, order, **options)
        tolerances = (1e-6, 1e-4, 1e-10)
        found = [solved(rtol=rtol) for rtol in tolerances]
        errors = [np.abs(each["y"] - exact).max() / max(1, exact.max()) for each in found]
        if found[2].steps == found[1].steps:
            print(f"{name}: error {errors[0]:.1e} on the first mesh, of {found[0].steps} intervals")
            continue
        power = math.log(errors[1] / errors[2]) / math.log(found[2].steps / found[1].steps)
        print(
            f"{name}: error {errors[0]:.1e} on {found[0].steps} intervals. From {found[1].steps} to "
            f"{found[2].steps} intervals it falls to {errors[2]:.0e}, as their number to the power "
            f"-{power:.1f}"
        )


def sir(infectious: str = "I") -> dict:
    new = f"0.6 * S * {infectious}"
    flows = [{"from": "S", "to": "I", "rate": new}, {"from": "I", "rate": "0.3 * I"}]
    return {"compartments": dict(zip("SI", START.tolist(), strict=True)), "flows": flows}


def peers() -> dict[str, tuple[dict, object, dict, Callable[[int], np.ndarray]]]:
    """Our model, order and options, and the peer as a function of its number of steps."""
    import operator_peers as peer
    from vofd import v1_alg

    def two_step(power: float, gain: float, direct: float, dimension: float, count: int) -> np.ndarray:
        return peer.two_step(START, END / count, np.full(count + 1, power), gain, direct, dimension)

    def varying(count: int) -> np.ndarray:
        return peer.two_step(
            START, END / count, 0.8 + 0.1 * np.cos(np.linspace(0, END, count + 1)), 1.0, 0.0, 1.0
        )

    def switched(count: int) -> np.ndarray:
        first = peer.two_step(START, END / count, np.full(count // 2 + 1, 0.9), 1.0, 0.0, 1.0)
        second = peer.two_step(first[:, -1].copy(), END / count, np.full(count // 2 + 1, 0.7), 1.0, 0.0, 1.0)
        return np.hstack([first, second[:, 1:]])

    def corrected(order: float, delay: float, count: int) -> np.ndarray:
        return peer.predictor_corrector(START, END / count, count, order, round(delay * count / END))

    def by_vofd(count: int) -> np.ndarray:
        return v1_alg(peer.for_vofd, np.full(count + 1, 0.85), START[:, None].copy(), END / count)

    ab = 0.9, 0.9 / normalisation(0.9), 0.1 / normalisation(0.9)
    return {
        "fractal": (sir(), 0.9, {"fractal": 0.9}, partial(two_step, 0.9, 1.0, 0.0, 0.9)),
        "printed Atangana-Baleanu": (sir(), 0.9, AB, partial(two_step, *ab, 1.0)),
        "printed Caputo-Fabrizio": (sir(), 0.9, CF, partial(two_step, 1.0, 0.9, 0.1, 1.0)),
        "fractal Atangana-Baleanu": (sir(), 0.9, AB | {"fractal": 0.9}, partial(two_step, *ab, 0.9)),
        "fractal Caputo-Fabrizio": (sir(), 0.9, CF | {"fractal": 0.9}, partial(two_step, 1.0, 0.9, 0.1, 0.9)),
        "variable order": (sir(), "0.8 + 0.1 * cos(t)", {}, varying),
        "switch": (sir(), 0.9, {"switch": {END / 2: 0.7}}, switched),
        "order 1.2": (sir(), 1.2, {}, partial(corrected, 1.2, 0)),
        "delay": (sir("I(t - 2)"), 0.9, {}, partial(corrected, 0.9, 2)),
        # Its variable order is in the derivative, and agrees with ours in the integral only where constant.
        "vofd, at a constant order": (sir(), "0.85 + 0 * t", {}, by_vofd),
    }


def speed(_: argparse.Namespace) -> None:
    """One solve of an SIR model over 40 days, to 1e-4 of each peak, on steps that were chosen before."""
    for name, (content, order, options, peer) in peers().items():
        model = prepared(fractb.load_model(content), None, operator_options(options), order)
        orders = np.array([1.0 if isinstance(order, str) else order])
        solved = partial(trajectories, model, {}, orders, READ, ["S", "I"], [name])
        truth = solved(rtol=1e-8)[0][0]
        values, plan = solved(rtol=ERROR)
        peaks, resolved = np.abs(truth).max(axis=0), model.resolve()
        batch = Batch(START[None], [[float(resolved[each]) for each in model.parameters]], orders)
        ours, choosing = seconds(partial(plan.run, batch)), seconds(partial(solved, rtol=ERROR))
        count = END
        while True:
            error = np.max(np.abs(peer(count)[:, :: count // END][:, 1:].T - truth) / peaks)
            theirs = seconds(partial(peer, count), samples=1)
            if error <= ERROR or theirs > _LONGEST_RUN / 4:
                break
            count = 2 * math.ceil(count * 1.4 / END / 2) * END
        print(
            f"{name}: {ours * 1e6:.0f} µs, error {np.max(np.abs(values[0] - truth) / peaks):.0e}, and "
            f"{choosing * 1e3:.1f} ms with the choice of steps. The peer: {count:,} steps, error "
            f"{error:.0e}, {theirs / ours:,.0f} times as long",
            flush=True,
        )


def outbreak(infectious: str = "I", **more: str) -> dict:
    return {
        "time_unit": "day",
        "compartments": {"S": 9990, "I": 10},
        "parameters": {"beta": "uniform(0.8, 1.2)", "gamma": "uniform(0.2, 0.4)", **more},
        "flows": [
            {"name": "cases", "from": "S", "to": "I", "rate": f"beta * S * {infectious} / 10000"},
            {"from": "I", "rate": "gamma * I"},
        ],
    }


STUDIES = {
    "fractal": {"model": outbreak(), "fractal": "uniform(0.7, 1)", "order": "uniform(0.7, 1)"},
    "switch_order": {
        "model": outbreak(),
        "switch": "uniform(6, 14)=uniform(0.5, 1)",
        "order": "uniform(0.7, 1)",
    },
    "tau": {"model": outbreak("I(t - tau)", tau="uniform(0.5, 3)"), "order": "uniform(0.7, 1)"},
}


def trial(job: tuple[str, int]) -> dict:
    """Draw every unknown from its prior, simulate 30 days of Poisson counts, and rank the truth."""
    name, seed = job
    blank = pd.DataFrame({"day": range(30), "cases": 100})
    inputs = inputs_of(
        blank, STUDIES[name] | {"likelihood": "poisson", "seed": seed, "starts": 4, "ensembles": 2}
    )
    problem, rng = checked_problem(inputs), generator(seed, name)
    truth = problem.space.draw(1, rng)
    counts = problem.refined_for(truth).simulate(truth, rng)[0]
    fit = infer(replace(inputs, series=(replace(inputs.series[0], value=counts),)))
    rank = np.mean(fit.problem.values(fit.draws())[name] < problem.values(truth)[name])
    return {"seed": seed, "rank": float(rank), "converged": fit.convergence.meets(inputs.spec.sampler)}


def coverage(arguments: argparse.Namespace) -> None:
    arguments.cache.mkdir(exist_ok=True)
    for name in STUDIES:
        path = arguments.cache / f"operators-{name}.jsonl"
        results = [json.loads(line) for line in (path.read_text().splitlines() if path.exists() else ())]
        done = {result["seed"] for result in results}
        work = [(name, seed) for seed in range(arguments.sets) if seed not in done]
        with path.open("a", buffering=1) as log:
            for index, result in each_result(trial, work, workers=arguments.workers):
                if isinstance(result, Exception):
                    print(f"  seed {work[index][1]} failed: {result}")
                else:
                    results.append(result)
                    print(json.dumps(result), file=log)
        covered = share([abs(result["rank"] - 0.5) <= 0.475 for result in results])
        print(
            f"{name}: 95% intervals cover {covered}; {sum(r['converged'] for r in results)} converged",
            flush=True,
        )


def main() -> None:
    studies = {study.__name__: study for study in (accuracy, speed, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cache", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    for name in arguments.studies:
        studies[name](arguments)


if __name__ == "__main__":
    main()
