"""Time the search for the best mix within a budget against the fit, and check it against a grid.

    python benchmarks/decisions.py [--place India] [--run FOLDER] [--levels 5] [--out FILE]

With --run, that stored national run is used and no fit is timed. Times are CPU seconds.
"""

import argparse
import itertools
import json
import time
from pathlib import Path

import numpy as np

import fractb
from fractb.decisions.appraisal import appraise
from fractb.decisions.mixes import reaching_target, within_budget
from fractb.decisions.summary import usual_decisions, usual_interventions
from fractb.interventions.reading import read_programme
from fractb.runs.extending import restored

SHARES = (0.02, 0.1, 0.3)  # of the spending at full coverage


def timed(work, *arguments, **options):
    began = time.process_time()
    return work(*arguments, **options), round(time.process_time() - began, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--place", default="India")
    parser.add_argument("--run", type=Path)
    parser.add_argument("--mcmc", action="store_true", help="time a full fit, not the approximate one")
    parser.add_argument("--levels", type=int, default=5, help="of each coverage, in the grid")
    parser.add_argument("--out", type=Path)
    options, found = parser.parse_args(), {}

    def record(name, value):
        found[name] = value
        print(name, value, flush=True)
        if options.out:
            options.out.write_text(json.dumps(found, indent=1))

    if options.run:
        run = fractb.load_run(options.run)
    else:
        run, seconds = timed(fractb.national, options.place, mcmc=options.mcmc)
        record("fit seconds, with its forecast and the usual interventions", seconds)
    (problem, draws), restoring = timed(restored, run)
    programme = read_programme([each.name for each in usual_interventions(problem.model)[0]])
    appraisal, preparing = timed(appraise, run.inputs, problem, draws, programme)
    record("seconds to restore the run and prepare 1,000 draws", round(restoring + preparing, 2))
    record("seconds for the usual interventions", timed(usual_decisions, run.inputs, problem, draws)[1])

    def means(coverages):
        outcome = appraisal.outcome(appraisal.readings(np.array(coverages, float)))
        return outcome.spending.mean(), outcome.dalys.mean()

    count = len(programme.interventions)
    alone = np.array([means(unit)[0] for unit in np.eye(count)])
    for share in SHARES:
        budget = share * alone.sum()
        best, seconds = timed(within_budget, appraisal, budget)
        spent, averted = means(best)
        # Each axis ends at what the budget could buy, and the dearest takes whatever is left.
        dearest, axes = alone.argmax(), [np.linspace(0, min(1, budget / c), options.levels) for c in alone]
        axes[dearest], rivals = [0], []
        for point in map(np.array, itertools.product(*axes)):
            point = point.astype(float)
            if (left := budget - alone @ point) >= -1e-9 * budget:
                point[dearest] = np.clip(left / alone[dearest], 0, 1)
                cost, gain = means(point)
                while cost > budget:  # spending is not quite linear in coverage
                    point *= 0.9999 * budget / cost
                    cost, gain = means(point)
                rivals.append(gain)
        record(
            f"budget {budget:.3g}",
            {
                "seconds": seconds,
                "coverages": best.round(4).tolist(),
                "share of the budget spent": round(float(spent / budget), 6),
                "grid points": len(rivals),
                "DALYs over the grid's best": round(float(averted / max(rivals)), 5),
            },
        )
    (_, met), seconds = timed(reaching_target, appraisal, {"incidence": 90, "deaths": 95}, 0.5)
    record("End TB for 2035", {"seconds": seconds, "met": met})


if __name__ == "__main__":
    main()
