"""What the data determine, and what is left to the priors."""

from dataclasses import dataclass

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.inference.fit import Estimate, Fit
from fractb.results.parameters import Identifiability, LocalOptimum

DETERMINED_FROM = 0.5  # the share of the prior's variance that the data must remove
_AT_BOUND = 1e-3  # as a share of a flat prior's range
_RIVAL_WITHIN = 6.0  # of the best cost


@dataclass(frozen=True, eq=False)
class Determination:
    """How far the data determine each unknown. Arrays hold one value for each."""

    contraction: Floats  # 1 - posterior variance / prior variance
    shift: Floats  # of the mean, in prior standard deviations
    at_bound: Mask
    standard_error: Floats  # of the estimate; NaN where it would mean nothing

    @property
    def determined(self) -> Mask:
        return self.contraction >= DETERMINED_FROM


def determination(fit: Fit) -> Determination:
    problem, space, best = fit.problem, fit.problem.space, fit.estimate.point
    standard = (fit.draws() - 0.5 * space.flat) / space.prior_sd
    contraction = 1 - standard.var(axis=0)
    structural = ~problem.is_noise
    information, directions = _information(fit.estimate)
    at_bound = structural & space.flat & ((best < _AT_BOUND) | (best > 1 - _AT_BOUND))
    spread = np.full(len(space), np.nan)
    spread[structural] = np.sqrt(directions**2 @ (1 / (np.maximum(information, 0) + 1)))
    # Perturbed refits can look tight along a ridge that they failed to travel, so the likelihood must agree.
    if fit.chain is None:
        contraction = np.fmin(contraction, 1 - np.minimum(spread, _spread_at_bounds(fit.estimate)) ** 2)
    derivative = (space.values(best + 1e-6) - space.values(best - 1e-6)) / 2e-6
    meaningful = (contraction >= DETERMINED_FROM) & ~at_bound
    errors = np.where(meaningful, spread * space.prior_sd * derivative, np.nan)
    return Determination(contraction, standard.mean(axis=0), at_bound, errors)


def identifiability(estimate: Estimate) -> Identifiability:
    """The combinations of unknowns that the data leave open, and the optima that rival the best."""
    problem, space = estimate.problem, estimate.problem.space
    information, directions = _information(estimate)
    names = [name for name, is_noise in zip(space.names, problem.is_noise, strict=True) if not is_noise]

    def named(point: Floats) -> dict[str, float]:
        return dict(zip(space.names, space.values(point).tolist(), strict=True))

    return Identifiability(
        undetermined_combinations=[_loadings(names, each) for each in directions.T[information < 1]],
        best_optimum=named(estimate.mode.point),
        other_optima=[
            LocalOptimum(extra_deviance=extra, values=named(point)) for extra, point in _optima(estimate)
        ],
    )


def _information(estimate: Estimate) -> tuple[Floats, Floats]:
    """Its eigenvalues and eigenvectors in units of the priors: at 1, data and prior weigh the same."""
    problem = estimate.problem
    jacobian = (estimate.jacobian * problem.space.prior_sd)[:, ~problem.is_noise]
    information, directions = np.linalg.eigh(jacobian.T @ jacobian)
    return information, directions


def _spread_at_bounds(estimate: Estimate) -> Floats:
    """In prior standard deviations, for each unknown that the data press against a bound; else infinite.

    The posterior falls away from such a bound as an exponential, at the rate of the likelihood's gradient.
    """
    space, peak = estimate.problem.space, estimate.mode.point
    residuals, of_residuals, of_scales = estimate.problem.term_jacobians(peak[None])
    uphill = -(of_residuals[0] @ residuals[0] + of_scales[0].sum(axis=1))
    pressed = space.flat & np.where(uphill < 0, peak < _AT_BOUND, peak > 1 - _AT_BOUND)
    with np.errstate(divide="ignore"):
        return np.where(pressed, 1 / np.abs(uphill * space.prior_sd), np.inf)


def _loadings(names: list[str], direction: Floats) -> dict[str, float]:
    ranked = np.argsort(-np.abs(direction))
    signed = direction * np.sign(direction[ranked[0]])
    return {
        names[index]: float(signed[index])
        for index in ranked
        if abs(signed[index]) >= 0.3 * signed[ranked[0]]
    }


def _optima(estimate: Estimate) -> list[tuple[float, Floats]]:
    """Other ends of the search that fit nearly as well, and that a rise in cost parts from better ones."""
    problem, rivals = estimate.problem, estimate.mode.rivals
    found = [(0.0, estimate.mode.point)]
    for index in np.argsort(rivals.costs):
        extra, point = float(rivals.costs[index] - estimate.mode.cost), rivals.points[index]
        if not extra < _RIVAL_WITHIN:
            break
        better = np.array([other for _, other in found])
        distances = np.abs((better - point) / problem.space.prior_sd)[:, ~problem.is_noise].max(axis=1)
        costs = problem.cost((better + point) / 2)
        if distances.min() > 0.5 and costs.min() > rivals.costs[index] + 1:
            found.append((extra, point))
    return found[1:]
