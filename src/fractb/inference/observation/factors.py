"""Multipliers between what the model produces and what is reported."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.inference.observation.base import Values, unknown
from fractb.models.model import Quantity
from fractb.models.priors import Prior


class Factor(Protocol):
    @property
    def quantities(self) -> tuple[Quantity, ...]: ...

    def at(self, start: Floats, end: Floats, values: Values) -> Floats:
        """The multiplier for each row and each period, given on the data's axis."""


@dataclass(frozen=True)
class Reporting:
    """A constant fraction."""

    quantities: tuple[Quantity, ...]

    def at(self, start: Floats, end: Floats, values: Values) -> Floats:
        return values["reporting.fraction"]


class Seasons:
    """Yearly harmonics on the log scale, each averaged over the period."""

    def __init__(self, series: Series, harmonics: int) -> None:
        self.axis = series.axis
        waves = {f"season.{kind}{k}": (k, shift) for k in range(1, harmonics + 1) for kind, shift in _PHASES}
        first, last = self.axis.years(series.start), self.axis.years(series.end)
        # Quarterly data cannot see one of the second harmonic's two waves.
        self.waves = {
            name: wave for name, wave in waves.items() if np.ptp(self._wave(first, last, *wave)) > 0.05
        }
        self._start, self._end = series.start, series.end
        self._own_waves = self._waves_over(series.start, series.end)  # a search asks for these many times
        self.quantities = tuple(
            unknown(name, Prior("normal", (0, 0.2)), "seasonal wave") for name in self.waves
        )

    @staticmethod
    def _wave(first: Floats, last: Floats, harmonic: int, shift: float) -> Floats:
        return np.cos(np.pi * harmonic * (first + last) - shift) * np.sinc(harmonic * (last - first))

    def at(self, start: Floats, end: Floats, values: Values) -> Floats:
        is_own = np.array_equal(start, self._start) and np.array_equal(end, self._end)
        waves = self._own_waves if is_own else self._waves_over(start, end)
        return np.exp(sum(values[name] * wave for name, wave in waves.items()))

    def _waves_over(self, start: Floats, end: Floats) -> dict[str, Floats]:
        first, last = self.axis.years(start), self.axis.years(end)
        return {name: self._wave(first, last, *wave) for name, wave in self.waves.items()}


_PHASES = (("cos", 0.0), ("sin", np.pi / 2))


class DetectionChange:
    """A drift and one logistic change in the share reported: the rival explanation to memory."""

    quantities = (
        unknown("change.drift", Prior("normal", (0, 0.5)), "drift in log reporting over the series"),
        unknown("change.size", Prior("normal", (0, 0.5)), "change in log reporting"),
        unknown("change.time", Prior("uniform", (0, 1)), "its middle, as a share of the series"),
        unknown("change.duration", Prior("loguniform", (0.005, 1)), "its length, as a share of the series"),
    )

    def __init__(self, series: Series) -> None:
        self.first, self.length = series.start[0], series.end[-1] - series.start[0]

    def at(self, start: Floats, end: Floats, values: Values) -> Floats:
        share = ((start + end) / 2 - self.first) / self.length
        rise = (1 + np.tanh(np.log(9) * (share - values["change.time"]) / values["change.duration"])) / 2
        return np.exp(values["change.drift"] * share + values["change.size"] * rise)
