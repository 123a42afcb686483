"""The fall in notifications during COVID-19, found and set aside as a passing shock."""

import numpy as np

from fractb.arrays import Mask
from fractb.data.axis import TimeAxis
from fractb.data.series import Series
from fractb.data.shortfall import departure
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Change, FitSpec
from fractb.inference.problem.clock import span_of
from fractb.inference.problem.target import Target

FALL_YEARS = range(2020, 2022)  # in which services fell
UNSETTLED_YEARS = range(FALL_YEARS.start, FALL_YEARS.stop + 1)  # those, and the year of recovery
UPHEAVAL = (FALL_YEARS.start - 0.5, FALL_YEARS.stop + 0.5)  # the steps into each year of the fall, and out
_LEAST_FALL = 0.05  # on logs
_FEWEST_LEFT = 8  # periods, which is what a fit may need


def passing_periods(inputs: Inputs, target: Target) -> Mask:
    """The periods of the first series to treat as disrupted, although the user did not name them."""
    spec, none = inputs.spec, np.zeros(len(target.series), dtype=bool)
    if (
        spec.covid == "lasting"
        or spec.data.disrupted
        or (spec.covid == "auto" and not _suits(inputs, target))
    ):
        return none
    fallen = fallen_periods(target)
    return fallen if spec.covid == "passing" or np.sum(target.fitted & ~fallen) >= _FEWEST_LEFT else none


def is_passing(spec: FitSpec, target: Target) -> bool:
    """Whether the first series' disrupted periods were found, and not named."""
    return bool(target.disrupted.any() and not spec.data.disrupted)


def pandemic_notes(inputs: Inputs, target: Target) -> list[str]:
    if is_passing(inputs.spec, target):
        series = target.series.select(target.disrupted)
        first, *_, last = series.axis.period_names(series.start[[0, -1]], series.end[[0, -1]])
        when = first if first == last else f"{first} to {last}"
        return [
            f"The fall in {when} is taken as a passing shock from COVID-19: it is shown, but not fitted or "
            "carried into the forecast. To fit it, give --covid lasting."
        ]
    if inputs.spec.covid == "auto" and _suits(inputs, target) and fallen_periods(target).any():
        return ["The fall during COVID-19 is fitted like any other, as too few periods would be left."]
    return []


def _suits(inputs: Inputs, target: Target) -> bool:
    """Reported cases under a model with `covid_shock`, where the fit says nothing of those years."""
    spec, axis = inputs.spec, target.series.axis
    is_reported = target.role == "cases" and target.likelihood != "estimate"
    if not (inputs.model.covid_shock and is_reported and axis.calendar) or spec.data.disrupted:
        return False
    return not any(_dated_within(change, axis, f"{inputs.source}, changes") for change in spec.changes)


def in_fall_years(series: Series) -> Mask:
    if not series.axis.calendar:
        return np.zeros(len(series), dtype=bool)
    return np.isin(np.floor(series.axis.years((series.start + series.end) / 2)), FALL_YEARS)


def _dated_within(change: Change, axis: TimeAxis, where: str) -> bool:
    middle = change.midpoint.value if change.midpoint else None
    times = [
        span_of(axis, time, where)[0] if isinstance(time, str) else time for time in (*change.times, middle)
    ]
    years = (axis.years(time) for time in times if time is not None and np.isfinite(time))
    return any(FALL_YEARS.start <= year < FALL_YEARS.stop for year in years)


def fallen_periods(target: Target) -> Mask:
    return fallen_among(target.series, target.fitted, target.errors.whole)


def fallen_among(series: Series, fitted: Mask, are_counts: bool) -> Mask:
    """The periods of each year that lies below the earlier trend by 5%, and by more than chance or habit."""
    fallen = np.zeros(len(series), dtype=bool)
    if not series.axis.calendar:
        return fallen
    years = np.floor(series.axis.years((series.start + series.end) / 2))
    before = fitted & (years < FALL_YEARS.start)
    for year in FALL_YEARS:
        within = fitted & (years == year)
        found = {i: departure(series, before, i) for i in np.flatnonzero(within).tolist()}
        known = {index: each for index, each in found.items() if each}
        if known:
            expected = sum(each.expected for each in known.values())
            chance = 2 / np.sqrt(expected) if are_counts else 0
            habit = float(np.mean([each.scatter for each in known.values()]))
            if series.value[list(known)].sum() < expected * np.exp(-max(_LEAST_FALL, chance, habit)):
                fallen |= within
    return fallen
