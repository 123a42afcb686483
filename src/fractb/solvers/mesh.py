"""The intervals of collocation, graded towards the start and towards each break."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.solvers.breaks import SAME_TIME

_NARROWEST = 4e-9  # as a share of an interval's start, below which rounding would blur its nodes
_NARROWEST_FIRST = 1e-40  # as a share of the horizon


@dataclass(frozen=True, eq=False)
class Mesh:
    """`edges` run from 0 to the horizon and include the `breaks`."""

    edges: Floats
    breaks: Floats

    @classmethod
    def graded(cls, horizon: float, breaks: Floats, step: float, ratio: float, levels: int) -> "Mesh":
        """Equal steps between breaks, with the first after each cut `levels` times by `ratio`."""
        edges = [0.0]
        for start, end in pairwise(sorted({0.0, *breaks.tolist(), horizon})):
            count = max(1, math.ceil((end - start) / step - 1e-9))
            width = (end - start) / count
            offsets = (width / ratio**level for level in range(levels, 0, -1))
            edges += [start + offset for offset in offsets if offset > _NARROWEST * start]
            edges += [start + width * index for index in range(1, count)]
            edges.append(end)
        return cls(np.array(edges), breaks)

    def with_edges(self, edges: Floats) -> "Mesh":
        """With these edges too. One of its own gives way where the two would leave a sliver."""
        if not edges.size:
            return self
        padded = np.pad(edges, 1, constant_values=(-np.inf, np.inf))
        places = padded.searchsorted(self.edges)
        apart = np.minimum(self.edges - padded[places - 1], padded[places] - self.edges)
        kept = self._at_break | (apart > _NARROWEST * self.edges)
        kept[-1] = True
        return Mesh(np.union1d(self.edges[kept], edges), self.breaks)

    def after(self, time: float) -> "Mesh":
        """The part from `time` on."""
        edges = self.with_edges(np.array([time])).edges
        return Mesh(edges[edges >= time], self.breaks[self.breaks > time])

    def without(self, edge: float) -> "Mesh":
        return Mesh(self.edges[self.edges != edge], self.breaks[self.breaks != edge])

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def _at_break(self) -> Mask:
        marks = np.zeros(len(self.edges), bool)
        marks[0] = marks[self.edges.searchsorted(self.breaks)] = True
        return marks

    @property
    def singular(self) -> Mask:
        """The intervals that begin where the solution may behave as t^ϑ."""
        return self._at_break[:-1]

    @property
    def last_times(self) -> Floats:
        """When each interval's last node reads the rates: at its end, but on the near side of a break."""
        if not self.breaks.size:
            return self.edges[1:]
        nudge = np.minimum(2 * SAME_TIME * self.edges[-1], 0.01 * self.widths)
        return self.edges[1:] - nudge * self._at_break[1:]

    @property
    def last_breaks(self) -> Floats:
        """The start, or the break, that each interval follows."""
        return np.maximum.accumulate(self.edges[:-1] * self.singular)

    @property
    def pinched(self) -> bool:
        """Whether the intervals close in on some time that is not a break."""
        usual = np.minimum(self.edges[:-1] - self.last_breaks, self.widths.max())
        return bool((self.widths < usual / 20).any())

    @property
    def divisible(self) -> Mask:
        return self.widths > 4 * np.maximum(_NARROWEST * self.edges[:-1], _NARROWEST_FIRST * self.edges[-1])

    def split(self, marked: Mask, singular_cuts: tuple[float, ...] = (1 / 4,)) -> "Mesh":
        """Halve the marked intervals, but cut singular ones at these shares of their width."""
        starts, widths = self.edges[:-1], self.widths
        plain, singular = marked & ~self.singular, marked & self.singular
        offsets = np.outer(singular_cuts, widths[singular])
        cuts = (starts[singular] + offsets)[offsets > _NARROWEST / 8 * starts[singular]]
        return Mesh(
            np.unique(np.concatenate([self.edges, starts[plain] + widths[plain] / 2, cuts])), self.breaks
        )

    def halved(self) -> "Mesh":
        """Every interval halved. Singular ones converge slowly, so they are also graded further."""
        return self.split(np.ones(len(self), bool), (1 / 32, 1 / 8, 1 / 2))
