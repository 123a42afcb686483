"""The errors that a paper reports: RMSE, MAE and MAPE of the first series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.data.axis import TimeAxis
from fractb.forecast.rows import ForecastRow
from fractb.results.summary import Summary

HELD_OUT = "held out"


def error_measures(observed: Floats, expected: Floats) -> dict[str, float]:
    """RMSE and MAE are in the data's units. MAPE is in percent, and leaves out zeros."""
    errors, is_positive = np.abs(observed - expected), observed > 0
    return {
        "periods": len(errors),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(errors.mean()),
        "mape": float(100 * np.mean(errors[is_positive] / observed[is_positive]))
        if is_positive.any()
        else np.nan,
    }


def errors_by_status(
    summary: Summary, rows: Sequence[ForecastRow], axis: TimeAxis
) -> dict[str, dict[str, float]]:
    """For the periods that were fitted, disrupted and held out, where there are any.

    Excluded periods are held out, and are set beside the fitted curve. So are later ones, which are set
    beside the forecast's median.
    """
    series = summary.main
    curve = series.curve.median if summary.national else series.estimate
    pairs: dict[str, list[Any]] = {"fitted": [], "disrupted": [], HELD_OUT: []}
    for status, value, expected in zip(series.status, series.value, curve, strict=True):
        pairs[HELD_OUT if status == "excluded" else status].append((value, expected))
    if summary.later:
        wanted = ("baseline", summary.forecast.observable, 0.5)
        medians = {time: value for *key, time, level, value in rows if (*key, level) == wanted}
        ends = dict(zip(map(axis.label, summary.forecast.start), summary.forecast.end, strict=True))
        for start, end, value in zip(
            summary.later.start, summary.later.end, summary.later.value, strict=True
        ):
            time = axis.label(start)
            if time in medians and abs(ends[time] - end) < 1e-4:  # and so not a part of that period
                pairs[HELD_OUT].append((value, medians[time]))
    return {status: error_measures(*np.array(found, float).T) for status, found in pairs.items() if found}


def goodness_entries(summary: Summary, rows: Sequence[ForecastRow], axis: TimeAxis) -> dict[str, Any]:
    """What the summary's `goodness` holds of these."""
    found = errors_by_status(summary, rows, axis)
    return {"rmse": found["fitted"]["rmse"], "mae": found["fitted"]["mae"], "held_out": found.get(HELD_OUT)}
