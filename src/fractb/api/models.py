"""`analyze` and `simulate`, for a run's estimates as well as for a model."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fractb.analysis import analyze as analysis
from fractb.analysis.paths import simulation
from fractb.arrays import Floats
from fractb.models.expressions import number
from fractb.models.model import Model

Function = TypeVar("Function", bound=Callable[..., Any])


def _taking_runs(function: Function, at_estimates: Callable[[Any], dict[str, Any]]) -> Function:
    """The function, with a run or its folder allowed as `model`. Given arguments overrule the run's."""

    @functools.wraps(function)
    def taking(*arguments: Any, **keywords: Any) -> Any:
        given = inspect.signature(function).bind(*arguments, **keywords).arguments
        run = _run_in(given["model"])
        if run is None:
            return function(**given)
        own = at_estimates(run)
        return function(**own | given | {"model": own["model"]})

    return taking  # type: ignore[return-value]


def _run_in(given: object) -> Any:
    """The rest of the package is slow to import, and a model alone does not need it."""
    if isinstance(given, str | Path) and (Path(given).expanduser() / "fit.toml").is_file():
        from fractb.runs.folder import load_run

        return load_run(given)
    return given if hasattr(given, "estimates") else None


def _estimated(run: Any) -> tuple[Any, dict[str, Floats]]:
    from fractb.runs.extending import restored

    problem = restored(run)[0]
    return problem, problem.named(np.array([list(run.estimates.values())]))


def _holding(model: Model, values: Mapping[str, Floats], also: set[str]) -> Model:
    """With each unknown, and those named `also`, fixed at its value. What is derived from them stays so."""
    tables: dict[str, Any] = {}
    for table in ("parameters", "compartments"):
        tables[table] = {
            name: replace(each, formula=number(float(values[name][0])), prior=None)
            if name in values and (each.prior or name in also)
            else each
            for name, each in getattr(model, table).items()
        }
    if model.before_modes:
        tables["before_modes"] = _holding(model.before_modes, values, also - model.modes.keys())
    return replace(model, **tables)


def _order(model: Model, values: Mapping[str, Floats]) -> float | None:
    return float(values["order"][0]) if model.operator.variable_order is None else None


def _for_analysis(run: Any) -> dict[str, Any]:
    """Rates that change are held at the time for which the run quotes R0."""
    from fractb.inference.problem.r0 import frozen_model, reference_time

    problem, values = _estimated(run)
    time = problem.clock.elapsed(reference_time(problem))
    current, changing = problem.dynamics.parameters_at(values, time), set(problem.model.time_varying)
    model = _holding(frozen_model(problem), current, changing | set(problem.model.compartments))
    return {"model": model, "order": _order(model, values), "time": float(time)}


def _for_simulation(run: Any) -> dict[str, Any]:
    """From the model's start to the end of the data."""
    problem, values = _estimated(run)
    started = set(problem.model.compartments) if problem.dynamics.from_equilibrium else set()
    return {
        "model": _holding(problem.model, problem.dynamics.resolve(values), started),
        "order": _order(problem.model, values),
        "until": float(problem.clock.elapsed(problem.main.series.end[-1])),
    }


analyze = _taking_runs(analysis.analyze, _for_analysis)
simulate = _taking_runs(simulation.simulate, _for_simulation)
