"""Each series beside its fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fractb.arrays import Floats, Mask
from fractb.data.series import Series
from fractb.data.shortfall import departure
from fractb.data.suspects import series_warnings
from fractb.inference.evidence.misfit import percent_error
from fractb.inference.evidence.predictive import PredictiveCheck, predictive_checks
from fractb.inference.fit import Fit
from fractb.inference.problem.target import Target
from fractb.results.interval import BAND, band

CURVE_DRAWS = 1000
TREND_YEARS = 5


def curves(fit: Fit, search: Floats) -> list[Floats]:
    """Each series' expected values in all its periods, fitted or not."""
    return fit.problem.curves(fit.problem.values(search))


def mape(target: Target, curve: Floats, periods: Mask | None = None) -> float:
    """Mean absolute error in percent, over the fitted and disrupted periods."""
    counted = target.fitted | target.disrupted if periods is None else periods
    return percent_error(target.series.value[counted], curve[counted])


def series_entries(fit: Fit) -> list[dict[str, Any]]:
    drawn = curves(fit, np.vstack([fit.estimate.point, fit.draws(CURVE_DRAWS)]))
    parts = zip(fit.problem.targets, drawn, predictive_checks(fit), strict=True)
    entries = [_entry(target, rows[0], rows[1:], check) for target, rows, check in parts]
    for entry, target in zip(entries, fit.problem.targets, strict=True):
        # Among many unknowns the best fit is a spike, and a national report shows the median curve instead.
        curve = entry["curve"]["median"] if fit.inputs.spec.nation else entry["estimate"]
        entry |= {"mape": mape(target, curve), "mape_fitted_periods": mape(target, curve, target.fitted)}
    return entries


def data_warnings(fit: Fit) -> list[str]:
    """Doubts about the data as read and fitted. Life tables and national fits judge their own counts."""
    found: list[str] = []
    for target in fit.problem.targets:
        is_checked = target.likelihood == "binomial" or fit.asked.spec.nation is not None
        found += target.series.warnings if is_checked else series_warnings(target.series, target.fitted)
    return list(dict.fromkeys(found))


def observations(series: Series) -> dict[str, Any]:
    labels = series.axis.period_names(series.start, series.end)
    return {"labels": labels} | {
        key: getattr(series, key) for key in ("start", "end", "value", "lower", "upper")
    }


def _entry(target: Target, estimate: Floats, drawn: Floats, check: PredictiveCheck) -> dict[str, Any]:
    series, described = target.series, observations(target.series)

    def in_place(fitted: Floats) -> Floats:
        whole = np.full(len(series), np.nan)
        whole[target.fitted] = fitted
        return whole

    return {
        **{key: getattr(series, key) for key in ("name", "place", "source", "credit", "notes")},
        "observable": target.name,
        "measure": target.measure,
        "likelihood": target.likelihood,
        "errors": target.errors.description,
        **described,
        "status": np.where(target.fitted, "fitted", np.where(target.disrupted, "disrupted", "excluded")),
        "estimate": estimate,
        "curve": band(drawn),
        "posterior_predictive": {key: in_place(values) for key, values in band(check.posterior).items()},
        "prior_predictive": {key: in_place(values) for key, values in band(check.prior).items()},
        "predictive_p_values": check.p_values,
        "residuals": in_place(check.residuals),
        "residual_tests": {
            key: getattr(check, key) for key in ("autocorrelation", "ljung_box_p", "normality_p")
        },
        "disruptions": [
            _disruption(target, index, drawn, described["labels"])
            for index in np.flatnonzero(target.disrupted).tolist()
        ],
        "trend": _trend(target, described["labels"]),
    }


def _disruption(target: Target, index: int, drawn: Floats, labels: Sequence[str]) -> dict[str, Any]:
    """Against the years before it where there are enough, since the curve may pass well wide of those."""
    value, found = target.series.value[index], departure(target.series, target.fitted, index)
    if found is None:
        return {"label": labels[index], "percent": band(100 * (value / drawn[:, index] - 1))}
    errors = found.error * stdtrit(len(found.earlier) - 2, list(BAND.values()))
    return {
        "label": labels[index],
        "percent": dict(zip(BAND, 100 * (value / found.expected * np.exp(errors) - 1), strict=True)),
        "against": [labels[found.earlier[0]], labels[found.earlier[-1]]],
    }


def _trend(target: Target, labels: Sequence[str]) -> dict[str, Any] | None:
    """The data's own recent slope on logs: over five years, or over five periods of a short series."""
    series = target.series
    years = series.axis.years(series.start)
    usable = np.flatnonzero(target.fitted & (series.value > 0))
    if target.is_cohort:
        return None
    yearly = series.axis.unit is not None and np.ptp(years[usable]) >= 2
    recent = usable[years[usable] > years[usable[-1]] - TREND_YEARS + 1e-6] if yearly else usable[-5:]
    if len(recent) < 3:
        return None
    lengths = series.end - series.start
    rates = series.value / (lengths if target.measure == "period" else 1)
    times = years if yearly else series.start / np.median(lengths)
    slope = np.polyfit(times[recent] - times[recent[0]], np.log(rates[recent]), 1)[0]
    span = {"from": labels[recent[0]], "to": labels[recent[-1]]}
    return {"percent": 100 * np.expm1(slope), "per": "year" if yearly else "period", **span}
