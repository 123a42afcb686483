"""Following a curve of equilibria through its folds, by pseudo-arclength continuation.

A point holds the logarithms of the occupied compartments, then the parameter's place in its range. So no
point is negative, and the curve never slips onto the disease-free one: where they meet, it runs off to minus
infinity while the parameter settles at the threshold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fractb.analysis.equilibria.endemic import endemic_balance
from fractb.analysis.field import ParameterSets
from fractb.analysis.structure import structure
from fractb.arrays import Floats
from fractb.models.model import Model

_SPAN = 6.0  # the length of the parameter's range, beside 1 for a factor of e in every compartment
_STEP = 0.12  # the usual length of a step along a branch; the first is a quarter of it
_LONG_STEP = 0.6  # where the infected are too few to be seen in a diagram
_MOST_POINTS = 2_000


@dataclass(frozen=True)
class Family:
    """A model with one parameter, initial value or the order varied. What is derived from it follows."""

    model: Model
    name: str
    low: float
    high: float
    order: float
    time: float

    def orders(self, values: ArrayLike) -> Floats:
        values = np.atleast_1d(np.asarray(values, float))
        return values if self.name == "order" else np.full(len(values), self.order)

    def rows(self, values: ArrayLike) -> ParameterSets:
        varied, orders = {} if self.name == "order" else {self.name: values}, self.orders(values)
        return ParameterSets.of(self.model, self.model.resolve(varied, orders), orders, self.time)


class Node(NamedTuple):
    point: Floats
    tangent: Floats  # of length 1, in the direction of travel


class Curve:
    """The equilibria connected to one. Compartments that are empty there stay so."""

    def __init__(self, family: Family, seed: Floats) -> None:
        self.family, self.balance, self.template = family, endemic_balance(family.model), seed
        self.occupied = seed[self.balance.unknown] > 1e-25 * seed.max()
        self.places = self.balance.unknown[self.occupied]
        self.weight = np.sqrt(len(self.places))
        self.along_parameter = np.eye(len(self.places) + 1)[-1]
        self.broke_off = False

    def point(self, state: Floats, value: float) -> Floats:
        share = (value - self.family.low) / (self.family.high - self.family.low)
        return np.append(np.log(state[self.places]) / self.weight, _SPAN * share)

    def state(self, point: Floats) -> Floats:
        state = self.template.copy()
        state[self.balance.unknown] = 0
        state[self.places] = np.exp(self.weight * point[:-1])
        return state

    def value(self, point: Floats) -> float:
        share = point[-1] / _SPAN
        return float((1 - share) * self.family.low + share * self.family.high)

    def _linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The growth per head of each compartment, and its derivatives in the point's coordinates."""
        state, nudge = self.state(point), 1e-7 if point[-1] < _SPAN / 2 else -1e-7
        rows = self.family.rows([self.value(point), self.value(point + nudge * self.along_parameter)])
        net, jacobians = self.balance.linearise(np.column_stack([state, state]), rows)
        people, jacobian = state[self.places], jacobians[0][np.ix_(self.occupied, self.occupied)]
        growth = net[self.occupied] / people[:, None]
        if np.abs(net[~self.occupied, 0]).sum() > 1e-12 * np.abs(jacobian @ people).max():
            growth *= np.nan  # an empty compartment has begun to fill
        extended = self.weight * (jacobian * people / people[:, None] - np.diag(growth[:, 0]))
        return growth[:, 0], np.column_stack([extended, (growth[:, 1] - growth[:, 0]) / nudge])

    def correct(self, guess: Floats, direction: Floats) -> Node | None:
        """The equilibrium in the plane through `guess` across `direction`, by Newton's method."""
        point = guess.copy()
        for _ in range(8):
            growth, extended = self._linearise(point)
            right = np.column_stack([np.append(-growth, 0), self.along_parameter])
            try:
                step, tangent = np.linalg.solve(np.vstack([extended, direction]), right).T
            except np.linalg.LinAlgError:
                return None
            point += step
            if not np.abs(step).max() < 1:
                return None
            if np.abs(step).max() < 1e-8:
                return Node(point, tangent / np.linalg.norm(tangent))
        return None

    def trace(self, value: float) -> list[Node]:
        """The whole curve, from the seed at this value in both directions."""
        point = self.point(self.template, value)
        extended = self._linearise(point)[1]
        if not np.isfinite(extended).all():
            return []
        tangent = np.linalg.svd(extended / np.abs(extended).max(axis=1, keepdims=True).clip(1e-300))[2][-1]
        onward = [Node(point, tangent), *self._follow(Node(point, tangent))]
        if len(onward) > 1 and onward[-1].point is point:  # a closed loop
            return onward
        back = [Node(node.point, -node.tangent) for node in self._follow(Node(point, -tangent))]
        return back[::-1] + onward

    def _follow(self, start: Node) -> Iterator[Node]:
        infected = structure(self.family.model).infected
        node, length, most, stalled = start, _STEP / 4, 0.0, 0
        for count in range(_MOST_POINTS):
            guess, direction = node.point + length * node.tangent, node.tangent
            edge = float(np.clip(guess[-1], 0, _SPAN))
            leaving = edge != guess[-1]
            if leaving:
                if abs(edge - node.point[-1]) < 1e-9:
                    return
                guess = node.point + (edge - node.point[-1]) / node.tangent[-1] * node.tangent
                direction = np.sign(node.tangent[-1]) * self.along_parameter
            found = self.correct(guess, direction)
            if not found or found.tangent @ node.tangent < 0.97 or _apart(found.point, guess) > length / 3:
                length /= 2
                if length < 1e-7:
                    self.broke_off |= _SPAN / 2 - abs(node.point[-1] - _SPAN / 2) > 1e-5
                    return
                continue
            if (
                count > 10
                and _apart(found.point, start.point) < length
                and found.tangent @ start.tangent > 0.9
            ):
                yield from (found, start) if (start.point - found.point) @ found.tangent > 0 else (start,)
                return
            yield found
            stalled = stalled + 1 if abs(found.point[-1] - node.point[-1]) < 1e-8 * length else 0
            if leaving or stalled > 1:  # else a compartment is vanishing, or growing without bound
                return
            node, present = found, self.state(found.point)[infected].sum()
            most = max(most, present)
            length = min(1.6 * length, _STEP if present >= 0.02 * most else _LONG_STEP)
        self.broke_off = True

    def locate(self, first: Node, second: Node, side: Callable[[Node], bool]) -> Node:
        """Where `side` changes between two neighbours, by bisection."""
        before = side(first)
        for _ in range(30):
            chord = second.point - first.point
            middle = self.correct(first.point + chord / 2, chord / np.linalg.norm(chord))
            if middle is None:
                break
            first, second = (middle, second) if side(middle) == before else (first, middle)
        return second

    def holds(self, nodes: list[Node], state: Floats, value: float) -> bool:
        """Whether an equilibrium lies on the traced curve."""
        if not np.array_equal(state[self.balance.unknown] > 1e-25 * state.max(), self.occupied):
            return False
        point = self.point(state, value)
        nearest = min(nodes, key=lambda node: _apart(node.point, point))
        ahead = (point - nearest.point) @ nearest.tangent
        found = self.correct(nearest.point + ahead * nearest.tangent, nearest.tangent)
        return bool(abs(ahead) < _LONG_STEP) and found is not None and _apart(found.point, point) < 1e-4


def _apart(first: Floats, second: Floats) -> float:
    return float(np.linalg.norm(first - second))
