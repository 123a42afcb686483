"""Coordinates in which a posterior is nearly a standard normal, learnt from points and their gradients.

A point u of the frame stands for the unknowns

    z = x + b(x),    x = centre + scale u.

The bend b moves only the few directions that the data fix most tightly, by a polynomial of other
directions. So it keeps volumes, and is undone by subtracting it. Both parts minimise the Fisher divergence
from a standard normal, the mean of |∇ log p(u) + u|², as the sampler nutpie does for its mass matrix.
That is linear least squares for the bend. For the scale it gives the geometric mean of the points' covariance
and the inverse of their gradients', which is exact for a normal from any points that span it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np

from fractb.arrays import Floats, Ints, Mask
from fractb.inference.kernels.leapfrog import FrameTables, new_matrix

_NARROW = 4  # directions that bend
_TIGHT = (4, 8)  # they are chosen from this many, whichever fits better: a bend hides a ridge's narrowness
_WIDE = 16  # directions that they bend with
_CUBIC = 5  # of those, the ones with cubic terms. A stored frame relies on this and the next.
_REACH = 8.0  # standard deviations, past which the polynomials grow more slowly
_MOST_POINTS = 3000  # those along a trajectory are alike, so more add little
_GUESS = 0.3  # how many points the guess is worth, for each unknown


@dataclass(frozen=True, eq=False)
class SamplingFrame:
    centre: Floats
    scale: Floats  # symmetric
    wide: Floats  # (unknowns, directions): gives the bend's arguments, in standard deviations
    origin: Floats  # of those arguments
    bend: Floats  # (terms, unknowns)
    width: float = 1.0  # the points' largest standard deviation in the frame

    @classmethod
    def straight(cls, centre: Floats, covariance: Floats) -> SamplingFrame:
        size = len(centre)
        return cls(centre, _power(covariance, 0.5), np.empty((size, 0)), np.empty(0), np.empty((0, size)))

    def new_tables(self) -> FrameTables:
        """For compiled code, which goes from the frame to the unknowns and pulls gradients back."""
        linear = np.vstack([self.scale, self.wide.T @ self.scale])
        directions = np.linalg.svd(self.bend, full_matrices=False)[2][:_NARROW]
        to_narrow = directions @ self.bend.T
        return FrameTables(
            unknowns=len(self.centre),
            arguments=len(self.origin),
            terms=len(self.bend),
            narrow=len(directions),
            reach=_REACH,
            offset=np.append(self.centre, self.centre @ self.wide - self.origin),
            factors=_factors(len(self.origin)),
            linear=new_matrix(linear),
            linear_back=new_matrix(linear.T),
            to_narrow=new_matrix(to_narrow),
            to_narrow_back=new_matrix(to_narrow.T),
            from_narrow=new_matrix(directions.T),
            from_narrow_back=new_matrix(directions),
        )

    def inward(self, points: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        """Points of the unknowns, and gradients there, as those of the frame."""
        terms = Polynomials(points @ self.wide - self.origin)
        return self.scaled(*self.straightened(points, gradients, terms))

    def straightened(self, points: Floats, gradients: Floats, terms: Polynomials) -> tuple[Floats, Floats]:
        through_bend = terms.pull(gradients @ self.bend.T) @ self.wide.T
        return points - terms.values @ self.bend, gradients + through_bend

    def scaled(self, straight: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        return (straight - self.centre) @ np.linalg.inv(self.scale), gradients @ self.scale


def fit_frame(points: Floats, gradients: Floats, guess: Floats) -> SamplingFrame:
    """From shuffled points. `guess` is a covariance, which fills in what few points leave open."""
    points, gradients = points[:_MOST_POINTS], gradients[:_MOST_POINTS]
    plain = _fitted_scale(SamplingFrame.straight(points.mean(axis=0), guess), points, gradients, guess)
    frames, divergences = [], []
    for tight in sorted({min(each, points.shape[1] // 2) for each in _TIGHT}):
        bent, terms = _fitted_bend(plain, points, gradients, tight)
        straight, scores = bent.straightened(points, gradients, terms)
        frames.append(_fitted_scale(bent, straight, scores, guess))
        divergences.append(np.square(np.add(*frames[-1].scaled(straight, scores))).sum())
    return frames[np.argmin(divergences)]


def _fitted_scale(frame: SamplingFrame, straight: Floats, scores: Floats, guess: Floats) -> SamplingFrame:
    """To points and gradients from which the frame's bend has been taken out."""
    trust = len(straight) / (len(straight) + _GUESS * straight.shape[1])
    spread = trust * np.atleast_2d(np.cov(straight.T)) + (1 - trust) * guess
    root = _power(trust * np.atleast_2d(np.cov(scores.T)) + (1 - trust) * np.linalg.inv(guess), 0.5)
    excess, inverse = _power(root @ spread @ root, 0.5), np.linalg.inv(root)
    covariance = inverse @ excess @ inverse
    centre, width = straight.mean(axis=0) + scores.mean(axis=0) @ covariance, np.linalg.eigvalsh(excess)[-1]
    return replace(frame, centre=centre, scale=_power(covariance, 0.5), width=float(width) ** 0.5)


def _fitted_bend(
    plain: SamplingFrame, points: Floats, gradients: Floats, tight: int
) -> tuple[SamplingFrame, Polynomials]:
    """On a bent ridge, the gradient across it leaks into the directions along it. Cancel that leak."""
    count = len(points)
    narrow = min(_NARROW, tight)
    outward, inward = _axes(plain, points, tight)
    across, along = gradients @ outward[:, :narrow], inward[:, narrow:]
    sizes = across.std(axis=0) + 1e-12
    framed, leak = (points - plain.centre) @ along, gradients @ outward[:, narrow:]
    linear = np.linalg.qr(np.column_stack([np.ones(count), framed, across]))[0]  # left to the scale
    leak -= linear @ (linear.T @ leak)
    chosen = np.linalg.eigh(leak.T @ leak)[1][:, ::-1][:, :_WIDE]
    spread = (framed @ chosen).std(axis=0) + 1e-12
    wide = along @ chosen / spread
    origin = points.mean(axis=0) @ wide
    terms = Polynomials(points @ wide - origin)
    found = _cancelling(across / sizes, terms, spread, leak @ chosen, linear)
    return replace(plain, wide=wide, origin=origin, bend=found.T / sizes @ outward[:, :narrow].T), terms


def _cancelling(across: Floats, terms: Polynomials, spread: Floats, leak: Floats, linear: Floats) -> Floats:
    """Ridge regression for the coefficients (narrow directions, terms), with `linear` projected out.

    Few terms hold any one argument, so the normal equations are summed argument by argument.
    """
    shape = (across.shape[1], terms.values.shape[1])
    products, right = np.eye(shape[0] * shape[1]), np.zeros(shape[0] * shape[1])
    factors = np.ascontiguousarray(across.T)
    for argument, own_leak in enumerate(leak.T):
        is_used, derivatives = terms.derivatives[argument]
        places = np.flatnonzero(np.tile(is_used, shape[0]))
        design = (factors[:, None] * (derivatives / spread[argument])).reshape(-1, len(across))
        explained = design @ linear
        products[np.ix_(places, places)] += design @ design.T - explained @ explained.T
        right[places] -= design @ own_leak
    return np.asarray(np.linalg.solve(products, right), float).reshape(shape)


def _axes(plain: SamplingFrame, points: Floats, tight: int) -> tuple[Floats, Floats]:
    """Axes of the frame as moves of the unknowns, and the matrix that gives coordinates along them.

    The `tight` narrowest come first, and first of all those that the points overflow, as on a bent ridge.
    """
    scales, axes = np.linalg.eigh(plain.scale)
    outward, inward = axes * scales, axes / scales
    if tight > _NARROW:
        turn = np.linalg.eigh(np.cov((points @ inward[:, :tight]).T))[1][:, ::-1]
        outward[:, :tight], inward[:, :tight] = outward[:, :tight] @ turn, inward[:, :tight] @ turn
    return outward, inward


class Polynomials:
    """The bend's terms at rows of arguments. Each is a product of three factors."""

    def __init__(self, arguments: Floats) -> None:
        self._places = _factors(arguments.shape[1])
        self._factors = np.ones((arguments.shape[1] + 1, len(arguments)))
        self._factors[:-1] = _REACH * np.arcsinh(arguments.T / _REACH)
        self._softening = 1 / np.sqrt(1 + (arguments.T / _REACH) ** 2)
        a, b, c = self._places.T
        self.values = (self._factors[a] * self._factors[b] * self._factors[c]).T

    def pull(self, weights: Floats) -> Floats:
        """The gradient of the terms' weighted sum."""
        pulled, by_term = np.empty(self._softening.shape), np.ascontiguousarray(weights.T)
        for argument, (is_used, derivatives) in enumerate(self.derivatives):
            pulled[argument] = np.einsum("tr,tr->r", derivatives, by_term[is_used])
        return pulled.T

    @cached_property
    def derivatives(self) -> list[tuple[Mask, Floats]]:
        """For each argument, which terms hold it, and their derivatives in it, shaped (those terms, rows)."""
        found = []
        for argument, softening in enumerate(self._softening):
            holds = self._places == argument
            is_used = np.asarray(holds.any(axis=1))
            powers = holds[is_used].sum(axis=1, keepdims=True)
            own = self._places[is_used]
            others = np.take_along_axis(own, np.argsort(own == argument, axis=1), axis=1)
            derivatives = self._factors[others[:, 0]] * self._factors[others[:, 1]]
            found.append((is_used, derivatives * softening * powers))
        return found


@cache
def _factors(size: int) -> Ints:
    """The argument that is each of each term's three factors, where `size` stands for 1."""
    squares = [(*pair, size) for pair in combinations_with_replacement(range(size), 2)]
    cubes = combinations_with_replacement(range(min(size, _CUBIC)), 3)
    return np.array([*squares, *cubes], np.int64).reshape(-1, 3)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** exponent) @ vectors.T
