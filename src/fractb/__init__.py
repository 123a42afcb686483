"""Fit fractional-order tuberculosis models to case data. These names are public; the rest is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fractb.errors import FractbError, FractbWarning, InputError, SolverError

if TYPE_CHECKING:
    from fractb.analysis.paths.series import series_solution
    from fractb.api.comparing import compare
    from fractb.api.deciding import decide, optimize
    from fractb.api.fitting import fit, save_run
    from fractb.api.forecasting import backtest, extend_forecast
    from fractb.api.models import analyze, simulate
    from fractb.api.national import national
    from fractb.api.opening import load_run
    from fractb.api.planning import plan, update, write_starter_plan
    from fractb.api.pooling import pool
    from fractb.api.problem import problem
    from fractb.api.provinces import provinces
    from fractb.api.systems import Simulator, System
    from fractb.batch.countries import national_many
    from fractb.batch.places import fit_many
    from fractb.models.loading import load_model
    from fractb.report.model.document import write_analysis
    from fractb.report.page import write_report
    from fractb.runs.run import Run
    from fractb.solvers.api import solve

__all__ = [
    "FractbError",
    "FractbWarning",
    "InputError",
    "Run",
    "Simulator",
    "SolverError",
    "System",
    "analyze",
    "backtest",
    "compare",
    "decide",
    "extend_forecast",
    "fit",
    "fit_many",
    "load_model",
    "load_run",
    "national",
    "national_many",
    "optimize",
    "plan",
    "pool",
    "problem",
    "provinces",
    "save_run",
    "series_solution",
    "simulate",
    "solve",
    "update",
    "write_analysis",
    "write_report",
    "write_starter_plan",
]

# Imported on first use, so that `fractb --help` answers at once.
_HOMES = {
    "Run": "runs.run",
    "Simulator": "api.systems",
    "System": "api.systems",
    "analyze": "api.models",
    "backtest": "api.forecasting",
    "compare": "api.comparing",
    "decide": "api.deciding",
    "extend_forecast": "api.forecasting",
    "fit": "api.fitting",
    "fit_many": "batch.places",
    "load_model": "models.loading",
    "load_run": "api.opening",
    "national": "api.national",
    "national_many": "batch.countries",
    "optimize": "api.deciding",
    "plan": "api.planning",
    "pool": "api.pooling",
    "problem": "api.problem",
    "provinces": "api.provinces",
    "save_run": "api.fitting",
    "series_solution": "analysis.paths.series",
    "simulate": "api.models",
    "solve": "solvers.api",
    "update": "api.planning",
    "write_analysis": "report.model.document",
    "write_report": "report.page",
    "write_starter_plan": "api.planning",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fractb")
    if name not in _HOMES:
        raise AttributeError(f"module 'fractb' has no attribute {name!r}")
    return getattr(import_module(f"fractb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
