"""A damped local trend on logs with jumps and blips, filtered for many settings at once.

The level is a random walk that sometimes jumps, and it moves at a slope that decays towards zero (an
Ornstein-Uhlenbeck process). An observation adds noise, and sometimes a blip that does not last. Time is
continuous and in years, so gaps and periods of any length need no special care. Each step of the Kalman
filter weighs "ordinary", "jump" and "blip" and merges the three by their moments (Harrison and Stevens'
multi-process filter).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractb.arrays import Floats, Ints

_SCALE_NODES = np.array([-3, -2.2, -1.5, -1, -0.6, -0.3, 0, 0.3, 0.6, 1, 1.5, 2.2, 3])  # logs of multiples
_RATIO_NODES, _RATIO_WEIGHTS = np.array([-1.0, 0, 1]), np.array([1, 4, 1]) / 6
_NOISE_STEP, _SLOPE_STEP = 4.0, 2.4  # between neighbouring members' ratios
_STEEPEST = 0.3  # a year; without it an erratic series would be forecast to grow without bound


class Members(NamedTuple):
    """The settings that are averaged over, as standard deviations on logs."""

    step: Floats  # of the level over a year
    noise: Floats  # of a whole year's observation
    slope: Floats
    shock: Floats  # of a jump or a blip
    log_prior: Floats


@dataclass(frozen=True)
class TrendPrior:
    """What national series have in common. `benchmarks/skill_learn.py` reproduces the defaults."""

    scale: float = 0.039  # the level's usual yearly step
    spread: float = 0.2  # of its log between series, as a Student-t with 5 degrees of freedom
    noise: float = 0.22  # relative to the step
    slope: float = 0.99  # relative to the step
    slope_years: float = 3.8  # for a slope to decay by a factor e
    jump_rate: float = 0.15  # a year
    blip_chance: float = 0.018
    shock: float = 2.4  # relative to the step
    least_shock: float = 0.034
    memory_years: float = 8.1  # for an observation's say in the members' weights to decay by a factor e
    trust: float = 0.39  # the share of the model's own trend that carries on

    usual_slope: float = 0.0  # a year, in the part of the trend that the model's does not give
    lasting: float = 0.0  # the standard deviation of a future slope that never decays

    upheaval: float = 0.08  # the level's further yearly step around a passing shock; set on 2020-2024
    variety: float = 1.0  # not learnt: 0 gives every member the same ratios
    noise_varies: bool = True  # between members; yearly counts gain nothing by it
    doubt: float = 1e-3  # not learnt: the prior chance that the trust is 0, and that it is 1

    @cached_property
    def members(self) -> Members:
        density = np.gradient(_SCALE_NODES) * (1 + (_SCALE_NODES / self.spread) ** 2 / 5) ** -3
        ratios = self.variety * _RATIO_NODES
        noises, chances = (ratios, _RATIO_WEIGHTS) if self.noise_varies else (np.zeros(1), np.ones(1))
        weights = np.einsum("i,j,k->ijk", density / density.sum(), chances, _RATIO_WEIGHTS)
        size, noise, slope = (a.ravel() for a in np.meshgrid(_SCALE_NODES, noises, ratios, indexing="ij"))
        step = self.scale * np.exp(size)
        return Members(
            step,
            step * self.noise * _NOISE_STEP**noise,
            np.minimum(step * self.slope * _SLOPE_STEP**slope, _STEEPEST),
            np.hypot(self.shock * step, self.least_shock),
            np.log(weights.ravel()),
        )


@dataclass(frozen=True, eq=False)
class State:
    """Means and covariances of the level and slope. The last axis runs over the members."""

    level: Floats
    slope: Floats
    level_variance: Floats
    covariance: Floats
    slope_variance: Floats

    def after(self, years: float, prior: TrendPrior, members: Members) -> State:
        """The state that much later, if the level does not jump."""
        span = prior.slope_years
        lost = -np.expm1(-years / span)
        kept, reach, variance = 1 - lost, span * lost, members.slope**2
        moved = self.covariance + reach * self.slope_variance
        drifted = span**2 * max(2 * (years / span - lost) - lost**2, 0) * variance + years * members.step**2
        return State(
            self.level + reach * self.slope,
            kept * self.slope,
            self.level_variance + reach * (self.covariance + moved) + drifted,
            kept * moved + span * lost**2 * variance,
            kept**2 * self.slope_variance + (1 - kept**2) * variance,
        )

    def loosened(self, variance: Floats | float) -> State:
        return replace(self, level_variance=self.level_variance + variance)

    def drawn(self, first: Floats, second: Floats) -> State:
        """One known state from each distribution, given two standard normals for each."""
        deviation = np.sqrt(self.level_variance)
        shared = self.covariance / deviation
        own = np.sqrt(np.maximum(self.slope_variance - shared**2, 0))
        none = np.zeros_like(first)
        return State(self.level + deviation * first, self.slope + shared * first + own * second, *[none] * 3)


class Filtered(NamedTuple):
    state: State  # at the last observation
    weights: Floats  # of the members, mostly by the recent observations
    evidence: Floats  # the log likelihood of the whole series, up to a constant


def counting_variance(level: Floats, unit: float) -> Floats:
    """About the variance on logs of a Poisson count at a log `level`, where one case counts as `unit`."""
    return unit / (np.exp(np.clip(level, -100, 100)) + unit)


def filtered(
    prior: TrendPrior,
    years: Floats,
    lengths: Floats,
    logs: Floats,
    curve: Floats,
    unit: float,
    unsettled: Floats | float = 0.0,
    doubt: Floats | float = 0.0,
) -> Filtered:
    """Follow `logs - curve` through the times `years`. Leading axes of either hold separate series.

    `unsettled` gives the years of upheaval between each time and the next. `doubt` is each observation's
    further variance, which can be so large that it is as good as missing.
    """
    members, loose = prior.members, prior.upheaval**2 * unsettled * np.ones(len(years) - 1)
    logs, curve, doubts = (array[..., None] for array in np.broadcast_arrays(logs, curve, doubt))
    zero = np.zeros((*logs.shape[:-2], len(members.step)))

    def noise(index: int, level: Floats) -> Floats:
        return members.noise**2 / lengths[index] + counting_variance(level, unit) + doubts[..., index, :]

    first = logs[..., 0, :]
    state = State(zero + first - curve[..., 0, :], zero, noise(0, first), zero, zero + members.slope**2)
    recent = whole = zero
    for index, gap in enumerate(np.diff(years), 1):
        state = state.after(gap, prior, members).loosened(loose[index - 1])
        expected = state.level + curve[..., index, :]
        jump = (1 - prior.blip_chance) * -np.expm1(-prior.jump_rate * gap)
        chances = (1 - prior.blip_chance - jump, jump, prior.blip_chance)
        error = logs[..., index, :] - expected
        state, density = _updated(state, error, noise(index, expected), members.shock**2, chances)
        recent, whole = recent * np.exp(-gap / prior.memory_years) + density, whole + density
    return Filtered(
        state, normalised(recent + members.log_prior)[0], normalised(whole + members.log_prior)[1]
    )


def normalised(logs: Floats, axis: int = -1) -> tuple[Floats, Floats]:
    """Weights that sum to one, from their logs, and the log of what they summed to."""
    top = logs.max(axis, keepdims=True)
    weights = np.exp(logs - top)
    total = weights.sum(axis, keepdims=True)
    return weights / total, (top + np.log(total)).squeeze(axis)


def _updated(
    state: State, error: Floats, noise: Floats, shock: Floats, chances: tuple[float, float, float]
) -> tuple[State, Floats]:
    """The state given one observation, and the observation's log density."""
    own, cross = state.level_variance, state.covariance
    calm, shocked = own + noise, own + noise + shock
    usual, unusual = (-0.5 * (error**2 / total + np.log(total)) for total in (calm, shocked))
    with np.errstate(divide="ignore"):
        fits = [np.log(chance) + fit for chance, fit in zip(chances, (usual, unusual, unusual), strict=True)]
    (ordinary, jump, blip), density = normalised(np.stack(fits), axis=0)
    cases = ((ordinary, own, calm), (jump, own + shock, shocked), (blip, own, shocked))
    level = slope = level_square = product = slope_square = np.zeros_like(error)
    for weight, variance, total in cases:
        share, surprise = weight / total, error**2 / total - 1
        level, slope = level + share * variance * error, slope + share * cross * error
        level_square = level_square + share * variance * (total + variance * surprise)
        product = product + share * cross * (total + variance * surprise)
        slope_square = slope_square + share * cross**2 * surprise
    updated = State(
        state.level + level,
        state.slope + slope,
        level_square - level**2,
        product - level * slope,
        state.slope_variance + slope_square - slope**2,
    )
    return updated, density


class Paths(NamedTuple):
    """Each is shaped (paths, periods)."""

    level: Floats
    noise: Floats
    counting: Floats  # standard normal, to be scaled by `counting_variance`


def simulated(
    prior: TrendPrior,
    state: State,
    chosen: Ints,
    gaps: Floats,
    lengths: Floats,
    rng: np.random.Generator,
    unsettled: Floats | float = 0.0,
) -> Paths:
    """A path from each entry of `state`, which belongs to the `chosen` member, then their mirror images.

    The mirroring steadies the median. Periods are drawn in turn, so a longer forecast leaves the earlier
    ones as they were.
    """
    members, count = Members(*(column[chosen] for column in prior.members)), len(chosen)
    state = State(*(np.tile(part, (2, 1)) for part in vars(state).values()))
    paths, loose = (
        Paths(*np.empty((3, 2 * count, len(gaps)))),
        prior.upheaval**2 * unsettled * np.ones(len(gaps)),
    )
    lasting = np.zeros(2 * count)
    if prior.lasting:
        lasting = prior.lasting * np.outer([1, -1], rng.standard_normal(count)).ravel()
    for period, (gap, length) in enumerate(zip(gaps, lengths, strict=True)):
        first, second, noise, counting = rng.standard_normal((4, 1, count)) * np.array([[1], [-1]])
        state = state.after(gap, prior, members)
        jumps = rng.poisson(prior.jump_rate * gap, count) * members.shock**2
        state = state.loosened(jumps + loose[period]).drawn(first, second)
        variance = members.noise**2 / length + (rng.random(count) < prior.blip_chance) * members.shock**2
        for column, values in zip(paths, (state.level, np.sqrt(variance) * noise, counting), strict=True):
            column[:, period] = values.ravel()
    return paths._replace(level=paths.level + np.outer(lasting, np.cumsum(gaps)))
