"""A country of places with known incidence, drawn from the model that `fractb provinces` fits."""

import numpy as np

from fractb.subnational.hierarchy import Spreads, prior_covariance
from fractb.subnational.response import response_of
from fractb.subnational.table import PlaceTable


def simulated_places(nation, country, fitted_years, places, rng):
    """The table, and each place's true incidence and share missed in its last year.

    The model is solved in full, not linearised. The true nation is one of its draws. The spreads are drawn
    too, and 70% to 100% of deaths are registered.
    """
    response, draw = response_of(nation, fitted_years), rng.integers(len(nation.counts))
    shares = rng.lognormal(0, 1, places)
    shares /= shares.sum()
    spreads = Spreads(*np.multiply(Spreads(), rng.lognormal(0, 0.3, len(Spreads()))))
    scales = (shares / np.median(shares)) ** -spreads.steadying
    roots = np.linalg.cholesky(prior_covariance(spreads, scales, response.columns))
    logs = response.outputs(np.einsum("pcd,pd->pc", roots, rng.standard_normal((places, response.columns))))

    def shared_out(weights, totals):
        return (weights / weights.sum(axis=0) * totals[draw])[:, :fitted_years]

    weights = shares[:, None] * np.exp(logs["notifications"])
    notified = shared_out(weights, nation.notifications)
    missed = shared_out(weights * np.exp(logs["odds"]), (nation.incidence - nation.notifications).clip(0))
    incidence = shared_out(weights, np.minimum(nation.notifications, nation.incidence)) + missed
    died = rng.uniform(0.7, 1) * shared_out(shares[:, None] * np.exp(logs["deaths"]), nation.deaths)
    years = nation.years[:fitted_years]
    table = PlaceTable(
        tuple(f"Place {number}" for number in range(places)),
        years,
        rng.poisson(notified * rng.lognormal(0, spreads.noise * scales[:, None], notified.shape)).astype(
            float
        ),
        rng.poisson(died * rng.lognormal(0, spreads.deaths_noise, died.shape)).astype(float),
        np.outer(shares, country.people(years + 0.5)),
    )
    return table, incidence[:, -1], (missed / incidence)[:, -1]
