"""Ranking runs that were fitted to the same data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.inference.evidence.criteria import leave_future_out
from fractb.inference.fit import checked_problem
from fractb.jobs.monitor import Monitor
from fractb.results.summary import Summary
from fractb.runs.run import Run, fitted_inputs, results_of
from fractb.runs.summary.errors import HELD_OUT

TIED = "cannot be told from the best"
_CLEAR_GAP = 4  # in a criterion; a log score counts half as much (Burnham and Anderson, 2004)
_CRITERIA = ("unknowns", "log_likelihood", "aic", "aicc", "bic", "waic")


def compare_runs(runs: Mapping[str, Run], predictive: bool, monitor: Monitor) -> pd.DataFrame:
    """One row for each run, the best first: by the predictive score, or else by WAIC or AIC."""
    _require_same_data(runs)
    table = pd.DataFrame.from_dict({name: _row(run) for name, run in runs.items()}, orient="index")
    table = table.rename_axis("run").astype(dict.fromkeys(_CRITERIA[1:], float))
    if not predictive:
        criterion = "waic" if table["waic"].notna().all() else "aic"
        table = table.sort_values(criterion, kind="stable")
        return _with_verdicts(table, table[criterion] - table[criterion].iloc[0] >= _CLEAR_GAP)
    scores = []
    for name, run in runs.items():
        monitor.stage(f"Scoring {name} one period ahead")
        scores.append(_scores(run))
    totals = np.sum(scores, axis=1)
    gaps = np.array(scores) - scores[totals.argmax()]
    table["predictive"], table["difference"] = totals, gaps.sum(axis=1)
    table["standard_error"] = np.sqrt(gaps.shape[1]) * gaps.std(axis=1, ddof=1)
    table = table.sort_values("predictive", ascending=False, kind="stable")
    is_worse = -table["difference"] > np.maximum(2 * table["standard_error"], _CLEAR_GAP / 2)
    return _with_verdicts(table, is_worse)


def _with_verdicts(table: pd.DataFrame, is_worse: pd.Series) -> pd.DataFrame:
    return table.assign(verdict=["best", *("worse" if each else TIED for each in is_worse.iloc[1:])])


def _require_same_data(runs: Mapping[str, Run]) -> None:
    if len(runs) < 2:
        raise InputError("A comparison needs two or more different runs. Name another run folder.")
    (first, reference), *others = runs.items()
    for name, run in others:
        if run.summary["data_digest"] != reference.summary["data_digest"]:
            raise InputError(
                f"{first} and {name} were fitted to different data ({_described(reference)}; against "
                f"{_described(run)}), so their scores cannot be compared. Fit both to the same series and "
                "periods."
            )


def _described(run: Run) -> str:
    return " and ".join(
        f'{series["status"].count("fitted")} periods of "{series["name"]}" in '
        f"{series['place'] or series['source']}"
        for series in run.summary["series"]
    )


def _row(run: Run) -> dict[str, object]:
    summary, errors = run.summary, run.errors.reindex(["fitted", HELD_OUT])
    return {
        "model": summary["model"]["name"],
        "operator": summary["model"].get("operator_label") or summary["model"]["operator"],
        "order": _orders(results_of(run)),
        "converged": summary["diagnostics"]["converged"],
        "mape": summary["goodness"]["mape"],
        **{key: errors[key]["fitted"] for key in ("rmse", "mae")},
        **{f"held_out_{key}": errors[key][HELD_OUT] for key in ("rmse", "mae")},
        **{key: summary["criteria"][key] for key in _CRITERIA},
    }


def _orders(summary: Summary) -> str:
    """Such as `0.9`, `free` or `S=0.9, I=free`."""
    if summary.model.variable_order:
        return summary.model.variable_order
    if not summary.own_orders:
        return f"{summary.order.estimate:g}" if summary.order.fixed else "free"
    stated = []
    for order in summary.own_orders:
        value = f"{order.estimate:g}" if order.lower == order.upper else "free"
        stated.append(f"{order.owner}={value}")
    return ", ".join(stated)


def _scores(run: Run) -> Floats:
    inputs = fitted_inputs(run)
    return leave_future_out(inputs, checked_problem(inputs))
