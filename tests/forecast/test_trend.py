from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from fractb.forecast.trend import State, TrendPrior, filtered, simulated

PRIOR = TrendPrior()
GAUSSIAN = replace(PRIOR, jump_rate=0, blip_chance=0)


def level_covariance(years, step, slope, span):
    """Of a random walk plus the integral of a stationary Ornstein-Uhlenbeck slope, from time zero."""

    def variance(t):
        return 2 * slope**2 * span**2 * (t / span - 1 + np.exp(-t / span))

    first, second = np.meshgrid(years, years)
    integral = (variance(first) + variance(second) - variance(np.abs(first - second))) / 2
    return step**2 * np.minimum(first, second) + integral


def follow(prior, logs, years=None):
    years = np.arange(logs.shape[-1]) if years is None else years
    return filtered(prior, years, np.ones(len(years)), logs, np.zeros(len(years)), unit=0)


def test_without_shocks_the_filter_is_gaussian_process_regression():
    years = np.array([0, 1, 2, 2.5, 6, 7, 8.0])
    logs = np.array([0.3, 0.32, 0.41, 0.4, 0.62, 0.6, 0.71])
    found, members = follow(GAUSSIAN, logs, years), GAUSSIAN.members
    ahead, densities = found.state.after(4, GAUSSIAN, members), []
    for index, (step, noise, slope, _, _) in enumerate(zip(*members, strict=True)):
        # Differences from the first observation remove the unknown first level.
        whole = level_covariance(np.append(years[1:], 12), step, slope, PRIOR.slope_years) + noise**2
        past, cross, changes = whole[:-1, :-1] + noise**2 * np.eye(6), whole[-1, :-1], logs[1:] - logs[0]
        gain = np.linalg.solve(past, cross)
        assert ahead.level[index] == pytest.approx(logs[0] + gain @ changes)
        assert ahead.level_variance[index] == pytest.approx(whole[-1, -1] - gain @ cross)
        densities.append(multivariate_normal(cov=past).logpdf(changes))
    assert found.evidence - 3 * np.log(2 * np.pi) == pytest.approx(logsumexp(densities + members.log_prior))


def test_paths_spread_as_the_process_does():
    member, count, years = 58, 20_000, np.array([0.5, 2, 9])
    step, noise, slope, shock, _ = (column[member] for column in PRIOR.members)
    zero = np.zeros(count)
    start, rng = State(zero, zero, zero, zero, zero + slope**2), np.random.default_rng(0)
    paths = simulated(PRIOR, start, np.full(count, member), np.diff(years, prepend=0), np.full(3, 0.25), rng)
    jumps = PRIOR.jump_rate * shock**2 * np.minimum.outer(years, years)
    expected = level_covariance(years, step, slope, PRIOR.slope_years) + jumps
    np.testing.assert_allclose(np.cov(paths.level.T), expected, rtol=0.1)
    assert paths.noise.var() == pytest.approx(4 * noise**2 + PRIOR.blip_chance * shock**2, rel=0.05)


def centre(prior, logs):
    found = follow(prior, logs)
    return found.weights @ found.state.after(3, prior, prior.members).level


@pytest.mark.parametrize(("tail", "level"), [([-0.4, 0], 0), ([0.4, 0.4, 0.4], 0.4)], ids=["blip", "jump"])
def test_a_shock_is_not_taken_for_a_trend(tail, level):
    logs = np.append(np.zeros(12), tail)
    assert abs(centre(PRIOR, logs) - level) < abs(centre(GAUSSIAN, logs) - level) / 2


def test_the_scale_follows_the_series():
    walks = np.random.default_rng(1).standard_normal(40).cumsum() * np.array([[0.01], [0.05], [0.25]])
    steps = follow(PRIOR, walks).weights @ PRIOR.members.step
    assert np.all(steps[1:] > 1.5 * steps[:-1])
