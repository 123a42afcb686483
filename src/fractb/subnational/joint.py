"""Draws of every place that add up, in each draw, to one draw of the nation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fractb.arrays import Floats
from fractb.countries.evidence import Evidence
from fractb.data.publishers.country import Country
from fractb.inference.blas import on_one_blas_thread
from fractb.inference.fit import generator
from fractb.subnational.figures import observed_of, smooth_populations
from fractb.subnational.hierarchy import MixedModel, fitted_together
from fractb.subnational.nation import NationDraws
from fractb.subnational.response import response_of
from fractb.subnational.table import PlaceTable

_RECENT_STEPS = 8  # of the places' sum over WHO's count, whose size its future steps take
_USUAL_STEP = 0.01  # on logs, which counts as one step more


@dataclass(frozen=True, eq=False)
class JointDraws:
    """`observables` are shaped (places, draws, years), from the table's first year to the forecast's last."""

    years: Floats
    observables: Mapping[str, Floats]
    people: Floats  # (places, years), smoothed
    model: MixedModel


@on_one_blas_thread
def joint_draws(
    table: PlaceTable,
    nation: NationDraws,
    country: Country,
    is_whole: bool,
    evidence: Mapping[str, Evidence],
    seed: int,
) -> JointDraws:
    """Notifications are expected ones in the table's years, and after them counts as they may come."""
    fitted, rng = len(table.years), generator(seed, "provinces")
    people = smooth_populations(table, country, nation.years)
    observed = observed_of(table, people, nation, country, evidence)
    model, linear = fitted_together(observed, response_of(nation, fitted), table.population is not None)
    shared, departures = model.draws(len(nation.counts), rng)

    sizes = (people / people.sum(axis=0))[:, None]
    notified = sizes * np.exp(linear.at("notifications", departures))
    # The places' sum over the nation's count, on logs.
    ratio = shared[:, :fitted] + np.log(notified.sum(axis=0)[:, :fitted])
    ratio = np.hstack([ratio, ratio[:, -1:] + _wandering(ratio, len(nation.years) - fitted, rng)])
    counts = nation.counts + 0.5
    counts[:, :fitted] = np.median(counts[:, :fitted], axis=0)
    shares = _shares(notified)
    expected = shares * counts * np.exp(ratio)
    noise = (
        model.spreads.noise * model.scales[:, None, None] * rng.standard_normal(expected[:, :, fitted:].shape)
    )
    expected[:, :, fitted:] = rng.poisson(np.minimum(expected[:, :, fitted:] * np.exp(noise), 1e15))

    part = 1.0 if is_whole else np.exp(ratio)
    missed = _shares(shares * np.exp(linear.at("odds", departures))) * (
        nation.incidence - nation.notifications
    ).clip(0)
    found = {
        "notifications": expected,
        "incidence": part * (shares * np.minimum(nation.notifications, nation.incidence) + missed),
        "missed": part * missed,
        "deaths": part * _shares(sizes * np.exp(linear.at("deaths", departures))) * nation.deaths,
    }
    return JointDraws(nation.years, found, people, model)


def _shares(amounts: Floats) -> Floats:
    return amounts / amounts.sum(axis=0)


def _wandering(ratio: Floats, years: int, rng: np.random.Generator) -> Floats:
    """A random walk with steps like the ratio's recent ones. Few of those leave their size in doubt.

    The size is taken from their median, so that a part year or one change of definition does not set it.
    """
    steps = np.append(np.diff(ratio.mean(axis=0))[-_RECENT_STEPS:], _USUAL_STEP)
    usual = np.median(np.abs(steps)) / ndtri(0.75)
    sizes = usual * np.sqrt(len(steps) / rng.chisquare(len(steps), (len(ratio), 1)))
    return (sizes * rng.standard_normal((len(ratio), years))).cumsum(axis=1)
