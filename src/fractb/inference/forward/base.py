"""What every forward model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fractb.arrays import Floats
from fractb.inference.problem.space import Space
from fractb.models.model import Model, Quantity

Measure = Literal["period", "start", "middle", "fractional-total"]
MEASURE_IN_WORDS = {
    "period": "totalled over each period",
    "start": "at the start of each period",
    "middle": "in the middle of each period",
    "fractional-total": "accumulated in a fractional compartment (fractional-total), which makes any trend "
    "look like memory",
}
Pullback = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Request:
    """An observable over periods on the data's axis."""

    observable: str
    start: Floats
    end: Floats
    measure: Measure


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What the columns of a batch of values are. `order` serves where no column holds it."""

    space: Space
    order: Quantity

    @cached_property
    def fixed_order(self) -> float:
        return float(self.order.formula)

    def named(self, rows: Floats) -> dict[str, Floats]:
        order = np.full(len(rows), self.fixed_order)
        return {"order": order} | dict(zip(self.space.names, rows.T, strict=True))


@dataclass(frozen=True, eq=False)
class Forward(ABC):
    """A model made ready to answer fixed `requests`, for any batch of values.

    Its *readings* are the numbers for all the requests, end to end. A row that cannot be solved is NaN
    throughout. A subclass needs only `predict`; one that has exact derivatives replaces the differences.
    """

    model: Model
    requests: tuple[Request, ...]

    @abstractmethod
    def predict(self, values: Mapping[str, Floats]) -> Floats:
        """The readings, shaped (rows, readings), for values by name."""

    @property
    def method(self) -> str:
        return "function"

    @property
    def steps(self) -> int:
        return 0

    def error_on(self, values: Mapping[str, Floats]) -> Floats:
        """The relative error of each row's readings, or NaN if that is not known."""
        return np.full(len(values["order"]), np.nan)

    def loosened(self, rtol: float) -> "Forward":
        """A quicker one, if there is one, whose readings are within `rtol` but too rough for differences."""
        return self

    @property
    def spare_edges(self) -> list[float]:
        """The times between a solver's steps that `without_edge` can take."""
        return []

    def without_edge(self, time: float) -> "Forward":
        """A quicker one, of unknown accuracy, with the steps on each side of `time` made one."""
        return self

    def __call__(self, values: Mapping[str, Floats]) -> list[Floats]:
        """One (rows, periods) array for each request."""
        return self.answers(self.predict(values))

    @cached_property
    def count(self) -> int:
        """Of readings. A fractional total is read at both ends of each period."""
        return sum(
            len(each.start) * (2 if each.measure == "fractional-total" else 1) for each in self.requests
        )

    def answers(self, readings: Floats) -> list[Floats]:
        """The readings as one array for each request."""
        answers = []
        for request in self.requests:
            periods = len(request.start)
            answer, readings = readings[:, :periods], readings[:, periods:]
            if request.measure == "fractional-total":
                answer, readings = readings[:, :periods] - answer, readings[:, periods:]
            answers.append(answer)
        return answers

    def readings(self, unknowns: Unknowns, rows: Floats) -> Floats:
        """As `predict`, for rows of values. A search or a sampler calls it thousands of times."""
        return self.predict(unknowns.named(rows))

    def linearised(self, unknowns: Unknowns, rows: Floats) -> tuple[Floats, Pullback]:
        """The readings, and a function from weights on them to the weighted sum's gradient in the values."""
        readings, jacobian = self.with_jacobian(unknowns, rows)
        return readings, lambda weights: np.einsum("rij,rj->ri", jacobian, weights)

    @np.errstate(all="ignore")
    def with_jacobian(self, unknowns: Unknowns, rows: Floats) -> tuple[Floats, Floats]:
        """The readings, and their derivatives shaped (rows, unknowns, readings), by central differences."""
        readings = self.readings(unknowns, rows)
        jacobian = np.zeros((*rows.shape, self.count))
        below, above = unknowns.space.neighbours(rows)
        for column in self.acting(unknowns):
            moved = np.tile(rows, (2, 1))
            moved[:, column] = np.append(below[:, column], above[:, column])
            low, high = np.split(self.readings(unknowns, moved), 2)
            jacobian[:, column] = (high - low) / (above - below)[:, column, None]
        return readings, jacobian

    def acting(self, unknowns: Unknowns) -> list[int]:
        """The columns that the model reads. The rest belong to the observations."""
        own = {*self.model.quantities, "order"}
        return [column for column, name in enumerate(unknowns.space.names) if name in own]
