"""Effective sample size and R-hat for ensembles of walkers."""

from dataclasses import dataclass

import numpy as np
from emcee.autocorr import auto_window, next_pow_two
from scipy.special import ndtri
from scipy.stats import rankdata

from fractb.arrays import Floats
from fractb.inference.inputs.spec import SamplerSpec

AUTOCORRELATION_TIMES = 50  # a shorter chain underestimates its own autocorrelation
_WINDOW = 5  # autocorrelation times over which correlations are summed, as Sokal advises
_SLOWEST = 6  # unknowns that a quick check looks at


@dataclass(frozen=True, eq=False)
class Convergence:
    ess: Floats  # for each unknown, the smaller of the bulk's and the tails'
    rhat: Floats
    lengths: float  # the chain's length, in its longest autocorrelation time
    may_be_short: bool = False

    def meets(self, spec: SamplerSpec) -> bool:
        long_enough = self.may_be_short or self.lengths >= AUTOCORRELATION_TIMES
        return bool(long_enough and self.ess.min() >= spec.min_ess and self.rhat.max() <= spec.max_rhat)


def as_chains(draws: Floats) -> Floats:
    """(steps, ensembles, walkers, ...) as (ensembles, draws, ...), one walker's whole path after another.

    An ensemble is a chain, since its walkers are not independent of each other. Keeping each path
    together leaves its autocorrelation visible to ArviZ.
    """
    return np.moveaxis(draws, 0, 2).reshape(draws.shape[1], -1, *draws.shape[3:])


def assess(draws: Floats) -> Convergence:
    """Rank-normalised diagnostics of draws shaped (steps, ensembles, walkers, unknowns)."""
    from arviz_stats.base import array_stats  # slow to import, and not needed without MCMC

    steps, ensembles, walkers, size = draws.shape
    by_walker = np.moveaxis(as_chains(draws), -1, 0)
    with np.errstate(all="ignore"):
        centred = _normal_scores(by_walker)
        folded = _normal_scores(np.abs(by_walker - np.median(by_walker, axis=(1, 2), keepdims=True)))
        bulk = array_stats.ess(centred, method="mean")
        tails = array_stats.ess(by_walker, method="tail", prob=(0.05, 0.95))
        scores = np.array([centred, folded])
        # Splitting a chain that is laid out step by step shows drift.
        by_step = scores.reshape(2, size, ensembles, walkers, steps).mT.reshape(scores.shape)
        rhat = array_stats.rhat(np.concatenate([scores, by_step]), method="split").max(axis=0)
    ess = np.minimum(np.nan_to_num(bulk), np.nan_to_num(tails))
    return Convergence(ess, np.nan_to_num(rhat, nan=99), lengths(draws))


def _normal_scores(chains: Floats) -> Floats:
    """Of each unknown's ranks, as ArviZ has them. It would rank the same draws again for each diagnostic."""
    ranks = rankdata(chains.reshape(len(chains), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(chains.shape)


def assess_slowest(draws: Floats) -> Convergence:
    """Of the unknowns that mix worst. A chain that fails here need not be assessed whole."""
    return assess(draws[..., np.argsort(integrated_times(draws))[-_SLOWEST:]])


def lengths(draws: Floats) -> float:
    """The chain's length in its longest autocorrelation time. It is much quicker to find than the rest."""
    return len(draws) / max(float(integrated_times(draws).max()), 1.0)


@np.errstate(all="ignore")
def integrated_times(draws: Floats) -> Floats:
    """Of each unknown, as emcee's `integrated_time` has them, but with the walkers transformed together."""
    steps, times = len(draws), []
    for paths in draws.reshape(steps, -1, draws.shape[-1]).T:
        spectra = np.fft.rfft(paths - paths.mean(axis=1, keepdims=True), 2 * next_pow_two(steps))
        powers = spectra.real**2 + spectra.imag**2
        correlations = np.fft.irfft((powers / paths.var(axis=1, keepdims=True)).mean(axis=0))[:steps] / steps
        sums = 2 * correlations.cumsum() - 1
        times.append(sums[auto_window(sums, _WINDOW)])
    return np.nan_to_num(times, nan=steps)


def autocorrelation_time(draws: Floats) -> float:
    """The longest over the unknowns, in stored steps."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        ess = array_stats.ess(np.moveaxis(as_chains(draws), -1, 0), method="mean")
    return float(min(draws[..., 0].size / np.nan_to_num(ess, nan=1.0).min(), 3 * len(draws)))
