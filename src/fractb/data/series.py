"""The time series that every reader returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

from fractb.arrays import Floats, Mask, frozen
from fractb.data.axis import TimeAxis
from fractb.data.notes import Caution

Kind = Literal["new", "head-count", "unstated"]


@dataclass(frozen=True, eq=False)
class Observations:
    """Values in time order. Each covers [start, end); a missing period has no row.

    `kind` is "new" for events during the period, "head-count" for people at its start, and "unstated"
    where neither the file nor the user said which.
    """

    name: str
    axis: TimeAxis
    start: Floats
    end: Floats
    value: Floats
    kind: Kind = "unstated"
    lower: Floats | None = None  # bounds, NaN where a period has none
    upper: Floats | None = None
    population: Floats | None = None  # at each period, where the source or the user gives it
    place: str = ""
    source: str = ""  # the file's name, without its folder
    credit: str = ""
    notes: tuple[str, ...] = ()  # what was understood and every guess made, as sentences
    background: Floats | None = None  # a cohort's death rate from other causes
    warnings: tuple[str, ...] = ()  # doubts about how the file was read

    def __post_init__(self) -> None:
        cautions = [str(note) for note in self.notes if isinstance(note, Caution)]
        object.__setattr__(self, "warnings", tuple(dict.fromkeys([*self.warnings, *cautions])))
        object.__setattr__(self, "notes", tuple(note for note in self.notes if not isinstance(note, Caution)))
        for name, column in self._columns().items():
            object.__setattr__(self, name, frozen(column))

    def __len__(self) -> int:
        return len(self.value)

    def _columns(self) -> dict[str, Floats]:
        names = ("start", "end", "value", "lower", "upper", "population", "background")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def scaled(self, factor: float | Floats) -> Self:
        """The values and their bounds, multiplied."""
        lower, upper = (None if bound is None else bound * factor for bound in (self.lower, self.upper))
        return replace(self, value=self.value * factor, lower=lower, upper=upper)

    def total(self, year: float) -> float:
        """The sum over the year that begins at `year`, or NaN unless the periods cover all of it."""
        inside = (self.start > year - 1e-9) & (self.end < year + 1 + 1e-9)
        return float(self.value[inside].sum()) if (self.end - self.start)[inside].sum() > 0.999 else math.nan

    def noted(self, *notes: str) -> Self:
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def select(self, keep: Mask) -> Self:
        """The periods where `keep` is true."""
        return replace(self, **{name: column[keep] for name, column in self._columns().items()})  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Series(Observations):
    """Numbers of people: rates and running totals have been converted."""
