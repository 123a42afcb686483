"""Where a country's notifications stand, and where they and its incidence go from there.

The log of a year's count is its usual course plus a local trend, which `forecast/trend.py` filters. The
usual course follows the population, a slope that all countries share, and the closing of the gap between
incidence and notifications.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import poisson

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.forecast.national.lessons import Lessons
from fractb.forecast.trend import Filtered, Paths, State, counting_variance, filtered, simulated
from fractb.inference.inputs.spec import RunningYear
from fractb.inference.problem.pandemic import UPHEAVAL, fallen_among

SLOPE_YEARS = 2  # over which incidence's recent slope is taken
LEAST_YEARS = 6  # before the first forecast that is learnt from, or scored
_FEW_CASES = 500  # a year, at which chance is half of that slope's variance
_CARRY_YEARS = 8  # for the pull of incidence's slope on notifications to fade by a factor e
_UNSEEN = 1e4  # a variance that makes an observation as good as missing
_WIDEST_GAP, _STEEPEST = 1.5, 0.1  # no country's estimate is believed beyond these
_SHOCKS = np.arange(6)[:, None]  # jumps and blips that a forecast may hold
_REACH, _HALVINGS = 8.0, 30  # of the search for a quantile


@dataclass(frozen=True, eq=False)
class Past:
    """Consecutive years of one country. The last axis is theirs, and any before it holds more countries."""

    middles: Floats  # of the years, which all countries share
    logs: Floats  # of the counts plus a half
    doubt: Floats  # each one's further variance
    incidence: Floats  # the log of the published estimate, or else of the counts
    gap: Floats  # or NaN
    people: Floats  # the log of the population

    def first(self, count: int) -> Past:
        return Past(*(column[..., :count] for column in vars(self).values()))

    @property
    def is_seen(self) -> np.ndarray:
        return self.doubt < _UNSEEN

    @property
    def incidence_slope(self) -> Floats:
        """Of the rate over its last years. Where cases are few, it is mostly chance."""
        rate = (self.incidence - self.people)[..., -SLOPE_YEARS - 1 :]
        believed = 1 / (1 + _FEW_CASES * np.exp(-self.incidence[..., -1]))
        with np.errstate(invalid="ignore"):
            slope = (rate[..., -1] - rate[..., 0]) / (rate.shape[-1] - 1)
        return believed * slope.clip(-_STEEPEST, _STEEPEST)


def past_of(notified: Series, incidence: Series | None, years: Floats, people: Floats) -> Past:
    """A fall during COVID-19 is set aside, as one that passes.

    Args:
        notified: Counts for periods of a year or less.
        incidence: The published estimate, if there is one.
        years: The starts of consecutive years, of which at least one has a whole count.
        people: The population in the middle of each.
    """
    counts = np.array([notified.total(year) for year in years])
    known = np.isfinite(counts)
    totals = Series(notified.name, notified.axis, years[known], years[known] + 1, counts[known])
    seen = known.copy()
    seen[known] = ~fallen_among(totals, np.ones(len(totals), bool), are_counts=True)
    logs = np.interp(years, years[seen], np.log(counts[seen] + 0.5))
    estimate, gap = logs, np.full(len(years), np.nan)
    if incidence is not None:
        estimate = np.interp(years, incidence.start, np.log(incidence.value + 0.5))
        gap = np.interp(years, years[seen], (estimate - logs)[seen]).clip(0, _WIDEST_GAP)
    return Past(years + 0.5, logs, np.where(seen, 0, _UNSEEN), estimate, gap, np.log(people))


def usual_course(lessons: Lessons, past: Past, ahead: Floats, people: Floats) -> tuple[Floats, Floats]:
    """In the past years, and at the later times `ahead`, which have the log populations `people`."""
    gap = np.nan_to_num(past.gap, nan=lessons.usual_gap)
    closed = lessons.closing * (gap.cumsum(axis=-1) - gap)
    before = past.people + lessons.usual * (past.middles - past.middles[0]) + closed
    years = ahead - past.middles[-1]
    own_slope = np.nan_to_num(past.incidence_slope - lessons.usual)[..., None]
    change = (
        lessons.usual * years
        + _closed(lessons, gap[..., -1:], years)
        + lessons.carry * own_slope * _faded(years, _CARRY_YEARS)
    )
    return before, before[..., -1:] + change + people - past.people[..., -1:]


def _closed(lessons: Lessons, gap: Floats, years: Floats) -> Floats:
    """How much of a gap usually closes in so many years."""
    return -gap * np.expm1(-lessons.closing * years)


def _faded(years: Floats, span: float) -> Floats:
    """How far a slope of 1 carries, if it decays by a factor e in `span` years."""
    return -span * np.expm1(-years / span)


class Prospect(NamedTuple):
    """All that is needed to forecast some later times."""

    lessons: Lessons
    found: Filtered
    level: Floats  # the log of the expected count in the last past year
    course: Floats  # the usual one, at each later time
    gaps: Floats  # in years, from the last observation to each of them in turn
    unsettled: Floats  # how much of each gap is in an upheaval that has already begun

    def mixture(self) -> tuple[Floats, Floats, Floats]:
        """The weights, means and deviations of the normals in each log count: (..., times, parts)."""
        prior, state, members = self.lessons.prior, self.found.state, self.lessons.prior.members
        parts = []
        for time, (years, loose) in enumerate(zip(self.gaps.cumsum(), self.unsettled.cumsum(), strict=True)):
            later = state.after(years, prior, members)
            mean = (later.level + self.course[..., time, None])[..., None, :]
            variance = later.level_variance + members.noise**2 + (prior.lasting * years) ** 2
            variance = variance[..., None, :] + prior.upheaval**2 * loose + counting_variance(mean, unit=1)
            chances = poisson.pmf(_SHOCKS, prior.jump_rate * years + prior.blip_chance)
            weights = chances / chances.sum() * self.found.weights[..., None, :]
            parts.append(np.broadcast_arrays(weights, mean, np.sqrt(variance + _SHOCKS * members.shock**2)))
        stacked = np.moveaxis(np.array(parts), 0, -3)
        weights, means, deviations = stacked.reshape(*stacked.shape[:-2], -1)
        return weights, means, deviations

    def quantiles(self, levels: tuple[float, ...]) -> Floats:
        """Of the counts, shaped (..., times, levels)."""
        weights, means, deviations = (part[..., None, :] for part in self.mixture())
        logs = (weights * means).sum(axis=-1) + np.zeros(len(levels))
        for step in _REACH / 2.0 ** np.arange(1, _HALVINGS):
            below = (weights * ndtr((logs[..., None] - means) / deviations)).sum(axis=-1)
            logs = logs + np.where(below < levels, step, -step)
        return np.maximum(np.exp(logs) - 0.5, 0)

    def paths(self, pairs: int, rng: np.random.Generator) -> Paths:
        """Of one country's log counts: so many, and then their mirror images."""
        member = rng.choice(len(self.found.weights), pairs, p=self.found.weights)
        state = State(*(part[member] for part in vars(self.found.state).values()))
        prior = self.lessons.prior
        paths = simulated(prior, state, member, self.gaps, np.ones(len(self.gaps)), rng, self.unsettled)
        return paths._replace(level=paths.level + self.course)


def prospect_of(
    lessons: Lessons, past: Past, ahead: Floats, people: Floats, running: RunningYear | None = None
) -> Prospect:
    """For the times `ahead`, which have the log populations `people`. The first may be a `running` year."""
    before, course = usual_course(lessons, past, ahead, people)

    def followed(times: Floats, logs: Floats, curve: Floats, doubt: Floats) -> Filtered:
        unsettled = np.diff(times.clip(*UPHEAVAL))
        return filtered(lessons.prior, times, np.ones(len(times)), logs, curve, 1.0, unsettled, doubt)

    found, last = followed(past.middles, past.logs, before, past.doubt), past.middles[-1]
    level = (found.weights * found.state.level).sum(axis=-1) + before[..., -1]
    if running and last < running.year + 0.5 <= ahead[0]:
        last = running.year + 0.5
        curve = np.interp(last, [past.middles[-1], ahead[0]], [before[-1], course[0]])
        columns = (past.middles, past.logs, before, past.doubt)
        added = (last, np.log(running.notifications + 0.5), curve, running.error**2)
        found = followed(*(np.append(column, value) for column, value in zip(columns, added, strict=True)))
    times = np.append(last, ahead)
    unsettled = np.diff(times.clip(*UPHEAVAL)) if last > UPHEAVAL[0] else np.zeros(len(ahead))
    return Prospect(lessons, found, level, course, np.diff(times), unsettled)


def incidence_change(lessons: Lessons, notified: Floats, gap: Floats, slope: Floats, years: Floats) -> Floats:
    """The change in the log of the incidence rate, which has a row for each case and a column for each year.

    Args:
        lessons: The constants.
        notified: The change in the log of the notification rate.
        gap: Each row's gap at the start.
        slope: The recent slope of each row's incidence rate.
        years: Since the start.
    """
    beyond = slope.clip(-_STEEPEST, _STEEPEST)[:, None] - lessons.incidence_slope
    own = lessons.incidence_slope * years + beyond * _faded(years, lessons.incidence_years)
    shared = shared_with_notifications(lessons, gap)[:, None]
    return shared * (notified - _closed(lessons, gap.clip(0)[:, None], years)) + (1 - shared) * own


def shared_with_notifications(lessons: Lessons, gap: Floats) -> Floats:
    return np.exp(-((gap.clip(0) / lessons.wide_gap) ** 2))
