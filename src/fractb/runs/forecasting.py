"""A run's forecast: its rows for `forecast.csv` and its part of the summary."""

from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.forecast.horizon import future_periods
from fractb.forecast.predict import BASELINE, QUANTILES, predict
from fractb.inference.changes import with_changes
from fractb.inference.fit import generator
from fractb.inference.inputs import Inputs
from fractb.inference.problem import Problem
from fractb.runs.run import ForecastRow
from fractb.runs.summary.values import band


def check_forecast_settings(inputs: Inputs, problem: Problem) -> None:
    future_periods(inputs.series[0], inputs.spec.until, f"{inputs.source}, until")
    for scenario in inputs.spec.scenarios:
        where = f'{inputs.source}, scenario "{scenario.name}"'
        with_changes(problem.dynamics.changing, scenario.changes, problem.dynamics.clock, where)


def forecast_results(
    inputs: Inputs, problem: Problem, draws: Floats
) -> tuple[tuple[ForecastRow, ...], dict[str, Any], list[str]]:
    """The rows, the summary's `forecast` entry, and any warnings."""
    axis, name = inputs.series[0].axis, problem.targets[0].name
    start, end = future_periods(inputs.series[0], inputs.spec.until)
    forecast = predict(problem, draws, start, end, generator(inputs.spec.seed, "forecast"))
    rows = tuple(
        (scenario, observable, axis.label(time), quantile, float(f"{value:.8g}"))
        for scenario, observables in forecast.draws.items()
        for observable, paths in observables.items()
        for time, column in zip(start, np.quantile(paths, QUANTILES, axis=0).T, strict=True)
        for quantile, value in zip(QUANTILES, column, strict=True)
    )
    labels = [axis.period_name(*period) for period in zip(start, end, strict=True)]
    final = {"observable": name, "label": labels[-1], **band(forecast.draws[BASELINE][name][:, -1])}
    summary = {"observable": name, "start": start, "end": end, "labels": labels, "final": final}
    return rows, summary, []
