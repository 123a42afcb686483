"""A run's inputs with new counts: which periods are new, which are revised, and where each fell."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fractb.countries.recipe import covid_changes
from fractb.countries.running import with_running_year
from fractb.data.publishers.countries import find_country
from fractb.data.publishers.country import Country
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.forecast.predict import BASELINE, QUANTILES
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Change, Scenario
from fractb.inference.problem.clock import span_of
from fractb.runs.run import Run, results_of

_SAME_TIME = 1e-6
_IMPLAUSIBLE = 1.6  # times beyond the forecast's limits, or from the old count; COVID-19's falls were less
_CHANCE = 10  # cases, added so that small counts pass


class NewPeriod(NamedTuple):
    time: str  # as in `forecast.csv`
    label: str
    observed: float
    forecast: tuple[float, ...] | None  # its `QUANTILES`, if the old forecast reached it

    @property
    def quantile(self) -> float | None:
        """Where the count fell. On logs, the forecast is taken as normal between its quantiles and beyond."""
        if self.forecast is None:
            return None
        logs, scores, own = np.log(np.add(self.forecast, 0.5)), ndtri(QUANTILES), np.log(self.observed + 0.5)
        if (logs == own).any():  # whole counts can share several quantiles
            return float(np.mean(np.array(QUANTILES)[logs == own]))
        beyond = (own - own.clip(logs[0], logs[-1])) * np.ptp(scores) / max(np.ptp(logs), 1e-9)
        return float(ndtr(np.interp(own, logs, scores) + beyond))


class RevisedPeriod(NamedTuple):
    time: str
    label: str
    before: float  # NaN if the run lacked it
    now: float


@dataclass(frozen=True)
class NewCounts:
    inputs: Inputs
    periods: list[NewPeriod]
    revised: list[RevisedPeriod]
    notes: list[str]


def with_new_counts(run: Run, given: Series, trusted: bool) -> NewCounts:
    """`given` may repeat or revise the run's first series, as well as continue it."""
    old, where = run.inputs.series[0], given.source or "The table"
    if given.axis != old.axis:
        raise InputError(f"{where}: its times are not of the same kind as the run's. Give them in that form.")
    notes = []
    is_early = given.start < old.start[0] - _SAME_TIME
    if is_early.any():
        notes.append("Periods before the run's first are left out.")
    whole, part = _in_periods_of(old, given.select(~is_early), where)
    periods, revised = _new_periods(run, whole), _revised(old, whole)
    if part is not None and run.inputs.spec.nation is None:
        notes.append("The last period is incomplete, and is left out.")
        part = None
    if not (periods or revised or part):
        raise InputError(f"{where} holds no whole period that is new or revised. {' '.join(notes)}".strip())
    if not trusted:
        _require_plausible(periods, revised, where)
    inputs = _with_series(run.inputs, _merged(old, whole).noted(f"It was updated from {where}."), notes)
    return NewCounts(_with_nation(inputs, part) if inputs.spec.nation else inputs, periods, revised, notes)


def _in_periods_of(old: Series, given: Series, where: str) -> tuple[Series, Series | None]:
    """Shorter periods are added up into years. Also gives what is known of a last one that is incomplete."""
    usual, lengths = np.median(old.end - old.start), given.end - given.start
    if np.all(np.abs(lengths / usual - 1) < 0.15):
        return given, None
    if not (old.axis.unit == "year" and usual > 0.99 and lengths.max() < 1 + _SAME_TIME):
        raise InputError(f"{where}: its periods are not as long as the run's. Add them up with --period.")
    starts = np.arange(old.start[0], given.end[-1] - _SAME_TIME)
    totals = np.array([given.total(start) for start in starts])
    blank = replace(given, lower=None, upper=None, population=None)
    whole = replace(blank, start=starts, end=starts + 1, value=totals).select(np.isfinite(totals))
    rest = blank.select(given.start > starts[-1] - _SAME_TIME)
    is_part = np.isnan(totals[-1]) and np.isclose((rest.end - rest.start).sum(), rest.end[-1] - starts[-1])
    if not is_part or starts[-1] < old.end[-1] - _SAME_TIME:
        return whole, None
    return whole, replace(rest, start=starts[-1:], end=rest.end[-1:], value=rest.value.sum(keepdims=True))


def _new_periods(run: Run, given: Series) -> list[NewPeriod]:
    new, name = (
        given.select(given.start > run.inputs.series[0].end[-1] - _SAME_TIME),
        results_of(run).forecast.observable,
    )
    forecast = {
        (time, level): value for *key, time, level, value in run.forecast_rows if key == [BASELINE, name]
    }
    periods = []
    for start, end, value in zip(new.start, new.end, new.value.tolist(), strict=True):
        time = given.axis.label(start)
        quantiles = tuple(forecast[time, level] for level in QUANTILES) if (time, 0.5) in forecast else None
        periods.append(NewPeriod(time, given.axis.period_name(start, end), value, quantiles))
    return periods


def _revised(old: Series, given: Series) -> list[RevisedPeriod]:
    found = []
    for start, end, value in zip(given.start, given.end, given.value.tolist(), strict=True):
        same = old.value[(np.abs(old.start - start) < _SAME_TIME) & (np.abs(old.end - end) < _SAME_TIME)]
        if start < old.end[-1] - _SAME_TIME and not (len(same) and np.isclose(same[0], value, rtol=1e-9)):
            before = float(same[0]) if len(same) else np.nan
            found.append(
                RevisedPeriod(old.axis.label(start), old.axis.period_name(start, end), before, value)
            )
    return found


def _require_plausible(periods: list[NewPeriod], revised: list[RevisedPeriod], where: str) -> None:
    expected = [
        (each.label, each.observed, each.forecast[0], each.forecast[-1]) for each in periods if each.forecast
    ]
    expected += [(each.label, each.now, each.before, each.before) for each in revised]
    for label, value, least, most in expected:
        if _IMPLAUSIBLE * (value + _CHANCE) < least or value > _IMPLAUSIBLE * (most + _CHANCE):
            had = (
                f"the old count of {least:,.0f}"
                if least == most
                else f"the forecast's {least:,.0f} to {most:,.0f}"
            )
            raise InputError(
                f"{where}: {value:,.12g} for {label} is far from {had}. Is it a part of the period, "
                "of another place, or in other units? If it is right as it is, add --trust-counts."
            )


def _merged(old: Series, given: Series) -> Series:
    """The given periods, and the old ones that they do not overlap."""
    overlap = (old.start[:, None] < given.end - _SAME_TIME) & (old.end[:, None] > given.start + _SAME_TIME)
    kept = old.select(~np.asarray(overlap.any(axis=1)))
    order = np.argsort(np.append(kept.start, given.start))
    columns: dict[str, Any] = {}
    for name in ("start", "end", "value", "lower", "upper", "population"):
        if getattr(old, name) is not None:
            added = getattr(given, name)
            if added is None:
                is_people = name == "population"
                added = (
                    np.interp(given.start, old.start, getattr(old, name))
                    if is_people
                    else given.start * np.nan
                )
            columns[name] = np.append(getattr(kept, name), added)[order]
    return replace(old, warnings=given.warnings, **columns)


def _with_series(inputs: Inputs, series: Series, notes: list[str]) -> Inputs:
    """Drifts keep their knots, so that the old draws mean what they meant."""
    spec, last = inputs.spec, float(series.end[-1])
    knot = float(max(each.end[-1] for each in inputs.series))
    drifts = tuple(each.model_copy(update={"knot": each.knot or knot}) for each in spec.drifts)
    is_ahead = spec.until is not None and span_of(series.axis, spec.until, "until")[1] > last + _SAME_TIME
    later = inputs.later.select(inputs.later.start > last - _SAME_TIME) if inputs.later else None
    scenarios = tuple(filter(None, (_still_ahead(each, last, notes) for each in spec.scenarios)))
    data = spec.data.model_copy(update={} if later else {"later_file": None})
    settings = {
        "drifts": drifts,
        "until": spec.until if is_ahead else None,
        "scenarios": scenarios,
        "data": data,
    }
    sampler = spec.sampler.model_copy(update={"min_steps": 0})  # to which an extended chain was taken
    revised = inputs.revised(**settings, sampler=sampler)
    return replace(revised, series=(series, *inputs.series[1:]), later=later or None, source="The update")


def _still_ahead(scenario: Scenario, last: float, notes: list[str]) -> Scenario | None:
    """Without a plan's targets for the years that have now been seen."""
    targets = tuple(each for each in scenario.targets if each.year >= int(last + _SAME_TIME))
    if len(targets) == len(scenario.targets):
        return scenario
    notes.append(f'The plan "{scenario.name}" loses its targets for the years that have passed.')
    passed = [each for each in scenario.targets if each.measure == "services" and each not in targets]
    if passed:
        notes.append("Its services are now relative to those of the new counts.")
    return scenario.model_copy(update={"targets": targets}) if targets or scenario.changes else None


def _with_nation(inputs: Inputs, part: Series | None) -> Inputs:
    """With the running year that follows the new counts, and with COVID-19 if they reach it."""
    spec, notified = inputs.spec, inputs.series[0]
    assert spec.nation is not None
    counts = {"notifications": notified if part is None else _merged(notified, part)}
    seasons = (
        [each for each in find_country(spec.nation.iso3).provisional if each.year < notified.end[-1]]
        if spec.nation.iso3
        else []
    )
    running = with_running_year(Country(spec.nation.name, "", "", counts, provisional=tuple(seasons)))[1]
    if running is None and spec.nation.running_year and spec.nation.running_year.year >= notified.end[-1]:
        running = spec.nation.running_year
    changes = spec.changes
    if "disruption" in inputs.model.parameters and all(
        change.parameter != "disruption" for change in changes
    ):
        changes += tuple(map(Change.model_validate, covid_changes(notified.start[0], notified.end[-1])))
    return inputs.revised(nation=spec.nation.model_copy(update={"running_year": running}), changes=changes)
