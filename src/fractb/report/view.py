"""A run's stored results, arranged for drawing and wording."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np

from fractb.arrays import Floats
from fractb.data.axis import TimeAxis, unit_ratio
from fractb.forecast.predict import BASELINE
from fractb.models.expressions import names_in
from fractb.models.level_names import has_levels
from fractb.report.figures.distributions import Draws
from fractb.report.figures.panel import PeriodAxis
from fractb.report.words import capital, shown
from fractb.results.parameters import (
    DefinedR0,
)
from fractb.results.series import NOUNS, FittedSeries, Periods
from fractb.results.summary import Summary
from fractb.runs.run import Run, results_of

Quantiles = dict[float, Floats]
_PERIODS = ("year", "quarter", "month", "week", "day")


@dataclass(frozen=True, eq=False)
class Results:
    run: Run

    @cached_property
    def summary(self) -> Summary:
        return results_of(self.run)

    @property
    def main(self) -> FittedSeries:
        return self.summary.main

    @property
    def axis(self) -> TimeAxis:
        return self.run.inputs.series[0].axis

    @cached_property
    def timeline(self) -> PeriodAxis:
        return PeriodAxis(self.axis, _usual_length(self.main))

    @property
    def approximate(self) -> bool:
        return self.summary.approximate

    @property
    def caveat(self) -> str:
        """Why the intervals cannot be quoted as they stand, if they cannot."""
        if self.approximate:
            return "approximate"
        return "" if self.summary.diagnostics.converged else "not converged"

    @property
    def peak_note(self) -> str:
        """For a table with the column "Least squares", whose heading exported files rely on."""
        if not self.summary.diagnostics.estimate_is_peak:
            return ""
        return "Least squares does not suit this likelihood here, so its column holds the likelihood's peak."

    @property
    def interval(self) -> str:
        return "approximate 95% interval" if self.approximate else "95% interval"

    @property
    def posterior(self) -> str:
        return "approximate posterior" if self.approximate else "posterior"

    def draws(self, name: str) -> Draws:
        """On logs if they are positive, skewed over a wide range and not from a uniform prior."""
        values, unknown = self.run.chains[name], self.summary.unknowns.get(name)
        low, high = np.nanquantile(values, [0.01, 0.99])
        on_logs = (
            (unknown is None or unknown.prior.startswith("log"))
            and np.nanmin(values) > 0
            and high > 2.5 * low
        )
        return Draws(shown(name), values, bool(on_logs))

    @property
    def has_r0(self) -> bool:
        return isinstance(self.summary.r0, DefinedR0)

    @property
    def has_scenarios_or_targets(self) -> bool:
        return bool(self.summary.forecast.scenarios or self.summary.end_tb)

    @cached_property
    def forecasts(self) -> dict[str, dict[str, Quantiles]]:
        """By scenario, then observable, then quantile: a value for each forecast period."""
        places = {self.axis.label(time): place for place, time in enumerate(self.summary.forecast.start)}
        found: dict[str, dict[str, Quantiles]] = {}
        for scenario, observable, time, quantile, value in self.run.forecast_rows:
            observables = found.setdefault(scenario, {})
            if observable not in observables:
                observables[observable] = defaultdict(lambda: np.full(len(places), np.nan))
            observables[observable][quantile][places[time]] = value
        return found

    @property
    def reported(self) -> str:
        """The forecast's name for the first series."""
        return self.summary.forecast.observable

    @property
    def outcomes(self) -> list[str]:
        """The forecast observables that are worth a figure, the reported one first."""
        left_out = {self.reported, "population"}
        if "reporting.fraction" not in self.summary.parameters:
            left_out.add(self.main.observable)  # the same forecast, under the model's name for it
        return [self.reported, *(name for name in self.forecasts[BASELINE] if name not in left_out)]

    def series_of(self, observable: str) -> FittedSeries | None:
        if observable == self.reported:
            return self.main
        return next((entry for entry in self.summary.series if entry.observable == observable), None)

    def noun(self, observable: str) -> str:
        """What to call an observable: its usual name, or else that of the user's column."""
        series = self.series_of(observable)
        if observable == self.reported and self.main.observable in self.outcomes[1:]:
            return observable  # the part that is reported, beside the whole under the model's name
        if series is None or observable in NOUNS:
            return NOUNS.get(observable, observable)
        is_output = series.observable in self.run.inputs.model.outputs
        return series.observable if is_output or has_levels(observable) else series.name

    def period(self, series: Periods) -> str:
        """The usual length of a series' periods, as a word."""
        if self.axis.unit is None:
            return "period"
        length = _usual_length(series)
        fitting = (word for word in _PERIODS if abs(length * unit_ratio(self.axis.unit, word) - 1) < 0.1)
        return next(fitting, "period")

    def unit(self, observable: str, periods: Periods | None = None) -> str:
        """The label of an axis that shows an observable over some periods, by default the first series'."""
        series, known = self.series_of(observable), self.run.inputs.model.observables.get(observable)
        is_flow = series.measure not in ("start", "middle") if series else bool(known and known.is_flow)
        noun = capital(self.noun(observable))
        if is_flow:
            return f"{noun} per {self.period(periods or self.main)}"
        compartments = self.run.inputs.model.compartments
        counts_people = known is None or not compartments.keys().isdisjoint(names_in(known.expression))
        return f"{noun} (people)" if counts_people else noun


def _usual_length(series: Periods) -> float:
    return float(np.median(np.subtract(series.end, series.start)))


def span(labels: Sequence[str]) -> str:
    return labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"


def last_fitted(series: FittedSeries) -> int:
    return max(place for place, status in enumerate(series.status) if status == "fitted")


def unfitted(series: FittedSeries) -> dict[str, str]:
    """The disrupted and the excluded periods, where there are any, with neighbours joined into ranges."""
    ranges = defaultdict(list)
    for status, run in groupby(zip(series.status, series.labels, strict=True), key=itemgetter(0)):
        ranges[status].append(span([label for _, label in run]))
    return {status: ", ".join(found) for status, found in ranges.items() if status != "fitted"}


def uneven(series: FittedSeries) -> str:
    """A caution for totals over periods of unlike length, such as a part year."""
    shares = np.subtract(series.end, series.start) / _usual_length(series)
    is_uneven = series.measure == "period" and np.abs(shares - 1).max() > 0.2
    return (
        "Some periods are longer than others, and each point is the total for its own." if is_uneven else ""
    )
