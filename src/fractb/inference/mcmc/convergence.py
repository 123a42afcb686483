"""Effective sample size and R-hat for ensembles of walkers."""

from dataclasses import dataclass

import numpy as np
from emcee.autocorr import integrated_time

from fractb.arrays import Floats
from fractb.inference.inputs.spec import SamplerSpec

AUTOCORRELATION_TIMES = 50  # a shorter chain underestimates its own autocorrelation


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

    _, ensembles, _, size = draws.shape
    by_walker = np.moveaxis(as_chains(draws), -1, 0)
    by_step = draws.transpose(3, 1, 0, 2).reshape(size, ensembles, -1)  # splitting these shows drift
    with np.errstate(all="ignore"):
        bulk = array_stats.ess(by_walker, method="bulk")
        tails = array_stats.ess(by_walker, method="tail", prob=(0.05, 0.95))
        rhat = np.maximum(array_stats.rhat(by_walker), array_stats.rhat(by_step))
    ess = np.minimum(np.nan_to_num(bulk), np.nan_to_num(tails))
    return Convergence(ess, np.nan_to_num(rhat, nan=99), lengths(draws))


@np.errstate(all="ignore")
def lengths(draws: Floats) -> float:
    """The chain's length in its longest autocorrelation time. It is much quicker to find than the rest."""
    steps, size = len(draws), draws.shape[-1]
    time = np.nan_to_num(integrated_time(draws.reshape(steps, -1, size), tol=0), nan=steps).max()
    return steps / max(float(time), 1.0)


def autocorrelation_time(draws: Floats) -> float:
    """The longest over the unknowns, in stored steps."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        ess = array_stats.ess(np.moveaxis(as_chains(draws), -1, 0), method="mean")
    return float(min(draws[..., 0].size / np.nan_to_num(ess, nan=1.0).min(), 3 * len(draws)))
