"""The parts of a finished run, in the forms of other libraries. `Run` has a member for each."""

from typing import Any

import lmfit
import numpy as np

from fractb.api.problem import FittingProblem, time_index
from fractb.arrays import Floats
from fractb.errors import FractbError
from fractb.inference.fit import generator, spread_out
from fractb.inference.problem.problem import Problem
from fractb.runs.extending import restored
from fractb.runs.run import Run, fitted_inputs
from fractb.text import free_names

_PILOT_DRAWS = 200
_ROWS_AT_ONCE = 2000


def _on_fine_mesh(run: Run) -> tuple[Problem, Floats]:
    """The run's problem on a mesh that meets its tolerance over the posterior, and its draws."""
    built, draws = restored(run)
    best = built.space.search_of(np.array([list(run.estimates.values())]))
    return built.refined_for(np.vstack([best, spread_out(draws, _PILOT_DRAWS)])), draws


def problem_of(run: Run) -> FittingProblem:
    return FittingProblem(fitted_inputs(run), _on_fine_mesh(run)[0])


def least_squares_of(run: Run) -> lmfit.minimizer.MinimizerResult:
    """lmfit's search, repeated from the estimates in natural units so that its errors are in those."""
    return lmfit.minimize(
        run.problem.residuals,
        run.problem.parameters(run.estimates),
        method="least_squares",
        x_scale="jac",
        scale_covar=False,
    )


def inference_data(run: Run) -> Any:
    try:
        import arviz
    except ImportError:
        raise FractbError("This needs ArviZ. Install it with: pip install arviz") from None
    built, draws = _on_fine_mesh(run)
    shape, rng = next(iter(run.chains.values())).shape, generator(run.inputs.spec.seed, "replicates")
    parts = np.array_split(draws, -(-len(draws) // _ROWS_AT_ONCE))
    pointwise = np.vstack([built.pointwise(part) for part in parts]).reshape(*shape, -1)
    replicated = np.vstack([built.simulate(part, rng) for part in parts]).reshape(*shape, -1)
    columns: dict[str, slice] = {}
    for target, own in zip(built.targets, built.columns, strict=True):
        columns[next(free_names(target.name, columns))] = own
    dims = {name: ["time" if len(columns) == 1 else f"{name}_time"] for name in columns}
    times = [time_index(built, target.data.start) for target in built.targets]
    coords = {dims[name][0]: own for name, own in zip(columns, times, strict=True)}
    groups: dict[str, Any] = {
        # ArviZ keeps these two names for its dimensions.
        "posterior": {f"{n}." if n in ("chain", "draw", *coords) else n: v for n, v in run.chains.items()},
        # `loo` takes one variable, so several series stand end to end.
        "log_likelihood": {next(iter(columns)) if len(columns) == 1 else "all_series": pointwise},
        "posterior_predictive": {name: replicated[:, :, own] for name, own in columns.items()},
        "observed_data": {name: built.observed[own] for name, own in columns.items()},
    }
    dims = {name: own for name, own in dims.items() if name not in run.chains}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, dims=dims, coords=coords)
    return arviz.from_dict(groups, dims=dims, coords=coords)
