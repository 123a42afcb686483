"""The best mix of coverages within a budget, and the cheapest that reaches a target.

Both are solved by SLSQP, on means and quantiles over the draws and with the solver's exact derivatives.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from fractb.arrays import Floats
from fractb.decisions.appraisal import Appraisal
from fractb.errors import InputError, SolverError

_TOLERANCE, _PASSES = 1e-6, 5
_MARGIN = 2e-6  # by which a search stays inside its limit, so that rounding cannot take it past
_SPARE = 1e-4  # likewise for a fall, as a share
_NUDGE = 1e-20  # a complex step, which carries derivatives through a ratio exactly


class _Means:
    """Each measure of a mix, as its value followed by its derivative in each coverage."""

    def __init__(self, appraisal: Appraisal, target: Mapping[str, float], chance: float = 0.5) -> None:
        self.appraisal, self.target, self.chance = appraisal, target, chance
        self.most = np.array([each.most for each in appraisal.programme.interventions])
        self.usable = np.isfinite((appraisal.baseline + appraisal.readings(self.most)).sum(axis=1))
        if self.usable.mean() < 0.5:
            raise SolverError('Most draws cannot be solved at the highest coverages. Lower each "most".')
        self._at = lru_cache(maxsize=None)(self._measures)

    def __call__(self, coverages: Floats) -> dict[str, Floats]:
        return self._at(tuple(_tidy(coverages, self.most)))

    def _measures(self, coverages: tuple[float, ...]) -> dict[str, Floats]:
        appraisal, usable = self.appraisal, self.usable
        readings, derivatives = appraisal.linearised(np.array(coverages))
        outcomes = [appraisal.outcome(readings), *map(appraisal.valued, derivatives)]
        found = {
            name: np.nanmean([getattr(each, name)[usable] for each in outcomes], axis=1)
            for name in ("dalys", "spending")
        }
        falls = (
            [appraisal.falls(readings + 1j * _NUDGE * derivative) for derivative in derivatives]
            if self.target
            else []
        )
        gaps, surplus = [], []
        for name, wanted in self.target.items():
            table = np.array([falls[0][name].real, *(each[name].imag / _NUDGE for each in falls)])
            table = table[:, np.isfinite(table).all(axis=0)]
            gap = table[:, table[0].argsort()] @ _quantile_weights(table.shape[1], 1 - self.chance)
            gaps.append(np.append(gap[0] - wanted, gap[1:]) / 100)
            surplus.append((np.quantile(table[0], 1 - self.chance) - wanted) / 100)
        return found | {"gaps": np.array(gaps), "surplus": np.array(surplus)}


def _quantile_weights(count: int, probability: float) -> Floats:
    """Harrell and Davis's, on sorted draws. One draw alone would give derivatives that jump about."""
    shape = (count + 1) * np.array([probability, 1 - probability])
    return np.diff(scipy.special.betainc(*shape, np.linspace(0, 1, count + 1)))


def _least(
    objective: Callable[[Floats], Floats], limits: Callable[[Floats], Floats], start: Floats, bounds: Any
) -> Floats:
    """Minimise, keeping every limit at 0 or above. Both functions give a value and then its derivatives."""
    return scipy.optimize.minimize(
        lambda x: objective(x)[0],
        start,
        jac=lambda x: objective(x)[1:],
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda x: limits(x)[:, 0], "jac": lambda x: limits(x)[:, 1:]},
        options={"ftol": _TOLERANCE, "maxiter": 60},
    ).x


def _tidy(coverages: Floats, most: Floats) -> Floats:
    return np.where(coverages < 1e-9, 0, np.where(coverages > most - 1e-9, most, coverages))


def within_budget(appraisal: Appraisal, budget: float) -> Floats:
    """The coverages that avert the most DALYs on average, for a mean spending of at most `budget`."""
    means = _Means(appraisal, {})
    most = means.most
    alone = [appraisal.outcome(appraisal.readings(coverages)) for coverages in np.diag(most)]
    costs, gains = (np.nanmean([getattr(o, key) for o in alone], axis=1) for key in ("spending", "dalys"))
    # The search starts by buying the best value first.
    start, left = 0 * most, budget
    for place in np.argsort(costs / np.where(gains > 0, gains, 1)):
        if gains[place] > 0:
            share = min(1, max(left, 0) / costs[place]) if costs[place] > 0 else 1
            start[place], left = share * most[place], left - share * costs[place]
    if not budget or not start.any():
        return start
    # What the budget would buy of each alone sets its scale, as unit costs differ a thousandfold.
    scale = np.where(most > 0, most, 1) * budget / np.maximum(costs, budget)
    chain, size = np.append(1, scale), abs(means(start)["dalys"][0]) or 1.0
    allowed = np.append(1 - _MARGIN, 0 * most)
    found = scale * _least(
        lambda x: -means(x * scale)["dalys"] * chain / size,
        lambda x: (allowed - means(x * scale)["spending"] * chain / budget)[None],
        start / scale,
        [(0, limit) for limit in most / scale],
    )
    found = _tidy(found, most)
    if means(found)["spending"][0] > budget:
        raise SolverError("No mix within the budget was found. Check that spending rises with coverage.")
    return found


def reaching_target(appraisal: Appraisal, target: Mapping[str, float], chance: float) -> tuple[Floats, bool]:
    """The cheapest coverages that give each percent fall with this chance, and whether any do.

    If none do, they are those whose largest shortfall is least.
    """
    for name in target.keys() - appraisal.falls(appraisal.baseline).keys():
        raise InputError(f"The model gives no {name} to set a target for. Name it under [measures].")
    means = _Means(appraisal, target, chance)
    if means(0 * means.most)["surplus"].min() >= 0:
        return 0 * means.most, True
    best = means.most if means(means.most)["surplus"].min() >= 0 else _nearest(means)
    if means(best)["surplus"].min() < 0:
        return best, False
    tried = best
    for _ in range(_PASSES):
        tried = _cheapest(means, tried)
        surplus = means(tried)["surplus"].min()
        if surplus >= 0:
            best = min(best, tried, key=lambda coverages: means(coverages)["spending"][0])
        if 0 <= surplus < 4 * _SPARE:
            break
    return best, True


def _nearest(means: _Means) -> Floats:
    """Raises a floor under every gap, as more of everything is not always better."""

    def above_floor(x: Floats) -> Floats:
        gaps = means(x[:-1])["gaps"]
        return np.column_stack([gaps[:, 0] - x[-1], gaps[:, 1:], -np.ones(len(gaps))])

    most = means.most
    start, bounds = np.append(most, means(most)["gaps"][:, 0].min()), [*((0, m) for m in most), (None, None)]
    return _tidy(_least(lambda x: np.r_[-x[-1], 0 * most, -1], above_floor, start, bounds)[:-1], most)


def _cheapest(means: _Means, start: Floats) -> Floats:
    """The smooth gaps are first shifted to agree, at the start, with the quantiles that are reported."""
    here = means(start)
    shift, size = 0 * here["gaps"], here["spending"][0] or 1.0
    shift[:, 0] = here["surplus"] - here["gaps"][:, 0] - _SPARE
    bounds = [(0, limit) for limit in means.most]
    found = _least(lambda x: means(x)["spending"] / size, lambda x: means(x)["gaps"] + shift, start, bounds)
    return _tidy(found, means.most)
