"""Lipschitz constants on the feasible region, and the existence and Ulam-Hyers bounds that follow."""

import math
from dataclasses import dataclass

import numpy as np

from fractb.analysis.equilibria.region import over_time, shares
from fractb.analysis.field import ParameterSets
from fractb.analysis.structure import structure
from fractb.models.model import Model
from fractb.solvers.kernels.weights import IntegralForm, integral_form

_INTERIOR = 20  # points at which the Jacobian must be what its corners imply, to count as affine
_MOST_ENTRIES = 2_000_000  # in the Jacobians of the sampled points
_MOST_CORNER_ENTRIES = 8_000_000  # 200 compartments, whose corners' Jacobians take 64 MB
_SAMPLED_CORNERS = 8  # of a larger model


@dataclass(frozen=True)
class Existence:
    """Norms are sums of absolute values. A field is None where its bound does not exist."""

    population: float  # the region is every non-negative state with a total up to this
    lipschitz: float | None  # of the whole system
    by_compartment: dict[str, float]  # of each equation in its own compartment, as papers give them
    exact: bool  # the Jacobian is affine, so its extremes are at corners; otherwise they are sampled
    contraction_time: float | None  # Picard's map contracts up to it
    horizon: float
    ulam_hyers_log10: float | None  # an error of ε in the equations moves the solution by at most 10^this ε


@np.errstate(all="ignore")
def existence(
    model: Model, rows: ParameterSets, population: float, order: float, horizon: float
) -> Existence:
    shape, names = structure(model), list(model.compartments)
    points, count = population * shares(model), len(shape.live)
    points = points[:, : max(count + _INTERIOR, _MOST_ENTRIES // len(names) ** 2)]
    every_corner = count * len(names) ** 2 <= _MOST_CORNER_ENTRIES
    if every_corner:
        corners = points[:, :count]
    else:
        corners = points[:, np.linspace(0, count - 1, _SAMPLED_CORNERS).astype(int)]
        points = np.hstack([corners, points[:, -_SAMPLED_CORNERS:]])
    states = np.hstack([points, 1e-12 * corners, points[:, -_INTERIOR:] / 2])
    moments = over_time(model, rows, horizon)
    steepest, own, exact = 0.0, np.zeros(count), every_corner and len(moments) == 1
    for constants in moments:
        jacobians = shape.derivatives.linearise(states, constants, shape.live)[1]
        steepest = np.maximum(steepest, np.abs(jacobians).sum(axis=1).max())
        own = np.maximum(own, np.abs(jacobians[:, shape.live, np.arange(count)]).max(axis=0))
        if exact:
            weights, origin = states[shape.live, -_INTERIOR:] / population, jacobians[-_INTERIOR - 1]
            affine = origin + np.tensordot(weights.T, jacobians[:count] - origin, 1)
            exact = np.allclose(jacobians[-_INTERIOR:], affine, rtol=0, atol=1e-9 * steepest)
    by_compartment = {names[index]: float(value) for index, value in zip(shape.live, own, strict=True)}
    if not np.isfinite(steepest) or (not exact and _steepens(model, rows, corners, float(steepest))):
        return Existence(population, None, {}, False, None, horizon, None)
    lipschitz, form = float(steepest), integral_form(model.operator, order)
    if form.instant * lipschitz >= 1:
        return Existence(population, lipschitz, by_compartment, exact, None, horizon, None)
    return Existence(
        population,
        lipschitz,
        by_compartment,
        exact,
        contraction_time(form, lipschitz),
        horizon,
        ulam_hyers_log10(form, lipschitz, horizon),
    )


def _steepens(model: Model, rows: ParameterSets, corners: np.ndarray, steepest: float) -> bool:
    """Whether the derivative goes on growing toward the boundary, as that of a square root does."""
    shape = structure(model)
    nearer = np.where(corners < 1e-9 * corners.max(axis=0), 1e-12 * corners, corners)
    nearer = np.hstack([nearer, 1e-24 * corners])  # and toward the empty population
    jacobians = shape.derivatives.linearise(nearer, rows.constants, shape.live)[1]
    return not np.abs(jacobians).sum(axis=1).max() <= 1.01 * steepest


@np.errstate(all="ignore")
def contraction_time(form: IntegralForm, lipschitz: float) -> float:
    """The T at which L (a + b T^γ / Γ(γ + 1)) reaches 1."""
    room = np.float64(1 - form.instant * lipschitz) / (form.memory * lipschitz)
    return float((room * math.gamma(form.power + 1)) ** (1 / form.power))


def ulam_hyers_log10(form: IntegralForm, lipschitz: float, horizon: float) -> float:
    """log10 of [(1 + aL) / (1 - aL) E_γ(bL T^γ / (1 - aL)) - 1] / L, from Gronwall's inequality."""
    lipschitz = max(lipschitz, 1e-100)
    instant = form.instant * lipschitz
    argument = form.memory * lipschitz * horizon**form.power / (1 - instant)
    grown = _log_mittag_leffler_less_one(form.power, argument) + math.log1p(instant)
    total = np.logaddexp(grown, math.log(2 * instant) if instant else -math.inf)
    return float(total - math.log1p(-instant) - math.log(lipschitz)) / math.log(10)


@np.errstate(all="ignore")
def _log_mittag_leffler_less_one(power: float, argument: float) -> float:
    exponent = float(np.float64(argument) ** (1 / power))
    if exponent > 40:
        return exponent - math.log(power)
    index = np.arange(1, min(int(200 / power), 1_000_000))
    factorials = np.array([math.lgamma(power * each + 1) for each in index])
    return float(np.logaddexp.reduce(index * math.log(argument) - factorials))
