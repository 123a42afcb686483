"""A stored run's forecast made again, to another time or with other scenarios, from its own draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from warnings import warn

import numpy as np

from fractb.arrays import Floats
from fractb.errors import FractbWarning, InputError, suggestion
from fractb.forecast.summary import forecast_results
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Scenario
from fractb.inference.inputs.specfile import with_options
from fractb.inference.problem.build import build_problem
from fractb.inference.problem.problem import Problem
from fractb.results.backtest import Backtest
from fractb.results.interval import plain
from fractb.results.summary import Summary
from fractb.runs.run import Run, fitted_inputs, results_of
from fractb.runs.settings.check import check_forecast
from fractb.runs.stored.edits import listed_edits
from fractb.runs.stored.fingerprints import data_digest
from fractb.runs.stored.replay import departures
from fractb.runs.summary.errors import goodness_entries


def extended(run: Run, scenarios: Sequence[Scenario], drop: Sequence[str], **settings: Any) -> Run:
    """The run with a new forecast, and nothing written. A scenario replaces a stored one of its name."""
    kept = {scenario.name: scenario for scenario in run.inputs.spec.scenarios}
    for name in dict.fromkeys(drop):
        if name not in kept:
            raise InputError(f'The run has no scenario "{name}" to drop. {suggestion(name, kept)}')
        del kept[name]
    if len({scenario.name for scenario in scenarios}) < len(scenarios):
        raise InputError("Two of the new scenarios share a name. Give each a name of its own.")
    kept |= {scenario.name: scenario for scenario in scenarios}
    tables = [scenario.model_dump(exclude_unset=True) for scenario in kept.values()]
    inputs = replace(run.inputs, spec=with_options(run.inputs.spec, {**settings, "scenarios": tables}))
    problem, draws = restored(run)
    asked = replace(inputs, source="The forecast", options=frozenset([*settings, "scenarios"]), begun=None)
    check_forecast(asked, problem, draws, scenarios)
    rows, forecast = forecast_results(asked, problem, draws)
    entry = plain(forecast)
    checks, withdrawn = _checks_still_true(run, inputs, entry)
    entry["warnings"] = warnings = forecast.warnings + [
        f"The {check} described an earlier forecast, and is left out. To repeat it, run "
        "`fractb fit RUN/fit.toml --resume`."
        for check in checks.get("outdated", ())
    ]
    withdrawn += run.summary["forecast"]["warnings"]
    warnings = [text for text in run.summary["warnings"] if text not in withdrawn] + warnings
    summary = run.summary | {"forecast": entry, "checks": checks, "warnings": warnings}
    errors = goodness_entries(Summary.model_validate(summary), rows, problem.clock.axis)
    summary["goodness"] = summary["goodness"] | plain(errors)
    return replace(run, summary=summary, inputs=inputs, forecast_rows=rows)


def _checks_still_true(
    run: Run, inputs: Inputs, forecast: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The stored checks less those that describe another forecast, and the warnings that go with those."""
    checks, withdrawn = dict(run.summary["checks"]), []
    if checks.get("backtest") and inputs.spec.discrepancy != run.inputs.spec.discrepancy:
        withdrawn = list(Backtest.model_validate(checks["backtest"]).warnings)
        checks["backtest"] = None
        checks["outdated"] = [*checks.get("outdated", ()), "backtest"]
    sensitivity = checks.get("global_sensitivity")
    if sensitivity and sensitivity["forecast"] and forecast["labels"] != run.summary["forecast"]["labels"]:
        checks["global_sensitivity"] = sensitivity | {"forecast": None}
        checks["outdated"] = [*checks.get("outdated", ()), "global sensitivity of the forecast"]
    return checks, withdrawn


def _warn_of_departures(run: Run, problem: Problem) -> None:
    """A run with no record of its inputs may have been edited and then copied, which leaves no sign."""
    found = departures(results_of(run), run.inputs, problem)
    if found:
        warn(
            f"The run's files do not give the results that it stored: {listed_edits(found)}. They were "
            "edited, or this release reads them otherwise. Fit it again before you rely on this result.",
            FractbWarning,
            stacklevel=2,
        )


def restored(run: Run) -> tuple[Problem, Floats]:
    """The run's problem, and its draws in search coordinates."""
    problem, summary = build_problem(fitted_inputs(run)), run.summary
    names = problem.space.names
    if data_digest(problem) != summary["data_digest"] or set(names) | {"R0"} != run.chains.keys() | {"R0"}:
        raise InputError(
            f"The data or the unknowns in {run.folder} changed after the fit, so its draws no longer apply. "
            "Fit again into a new folder."
        )
    if not summary.get("inputs"):
        _warn_of_departures(run, problem)
    return problem, problem.space.search_of(np.column_stack([run.chains[name].ravel() for name in names]))
