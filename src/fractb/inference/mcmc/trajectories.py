"""Leapfrog trajectories of many walkers, in groups of eight."""

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.inference.kernels.leapfrog import FrameTables, Journey, drift, kick, new_walkers, travel
from fractb.inference.problem.guide import CompiledGuide, Gradient
from fractb.solvers.native.compiling import compiled
from fractb.solvers.native.lanes import LANES
from fractb.solvers.native.memory import from_lanes, in_lanes
from fractb.solvers.threads import share, thread_count

_DIVERGENT = 200.0  # the range of energy at which a trajectory is given up
_PLAUSIBLE = 3.0  # the rise in energy that is accepted one time in twenty


class Trajectories:
    """Each walker takes `count` steps of its own size, from a point of the frame with a force ∇e on it."""

    def __init__(
        self,
        frame: FrameTables,
        framed: Floats,
        force: Floats,
        density: Floats,
        velocity: Floats,
        step: Floats,
        count: int,
    ) -> None:
        self.walkers, self.size = framed.shape
        self.first_energy = (velocity**2).sum(axis=1) / 2 - density
        self._framed, self._force = in_lanes(framed), in_lanes(force)
        steps = in_lanes(np.column_stack([step / 2, np.cos(step), np.sin(step)]))
        each = zip(self._framed, self._force, in_lanes(velocity), steps, strict=True)
        self._groups = [new_walkers(frame, *own) for own in each]
        self._points = np.empty((len(self._groups), count, self.size, LANES))
        self._results = np.empty((len(self._groups), count, self.size + 2, LANES))

    def follow(self, gradient: Gradient) -> None:
        if isinstance(gradient, CompiledGuide):
            self._follow_compiled(gradient)
        else:
            self._follow_in_batches(gradient)

    def _follow_compiled(self, guide: CompiledGuide) -> None:
        """Each thread takes whole trajectories, a group at a time."""
        waiting = iter(list(zip(self._groups, self._points, self._results, strict=True)))
        function, address = compiled(travel), guide.address

        def drain() -> None:
            with guide.working_space() as work:
                for walkers, points, results in waiting:
                    journey = Journey(count=len(points), gradient=address, points=points, results=results)
                    function(walkers.address, journey.address, work.address)

        share(drain, min(thread_count(), len(self._groups)))

    def _follow_in_batches(self, gradient: Gradient) -> None:
        """A step is one batch of gradients, without the walkers that have diverged."""
        going = np.ones(self.walkers, bool)
        for index in range(self._points.shape[1]):
            for walkers, points in zip(self._groups, self._points, strict=True):
                compiled(drift)(walkers.address, points[index].ctypes.data)
            found = np.full((self.walkers, self.size + 2), np.nan)
            if going.any():
                trials = from_lanes(self._points[:, index], self.walkers)
                found[going, -2], found[going, :-2] = gradient(trials[going])
            self._results[:, index] = in_lanes(found)
            for walkers, results in zip(self._groups, self._results, strict=True):
                compiled(kick)(walkers.address, results[index].ctypes.data)
            going = self.steady(index + 1)[:, -1]

    def densities(self, count: int | None = None) -> Floats:
        """(walkers, steps), for the first `count` steps. Minus infinity where there is none."""
        found = from_lanes(self._results[:, :count, -2], self.walkers)
        return np.where(np.isfinite(found), found, -np.inf)

    def energies(self, count: int | None = None) -> Floats:
        return from_lanes(self._results[:, :count, -1], self.walkers) - self.densities(count)

    def steady(self, count: int | None = None) -> Mask:
        """Whether each has not diverged by each step. Balance needs a test that is the same going back."""
        first = self.first_energy[:, None]
        energies = np.hstack([first, np.where(np.isinf(self.densities(count)), first, self.energies(count))])
        spans = np.maximum.accumulate(energies, axis=1) - np.minimum.accumulate(energies, axis=1)
        return spans[:, 1:] < _DIVERGENT

    def ends(self) -> tuple[Floats, Floats, Floats]:
        """The last points, the same in the frame, and the forces there."""
        points, framed, force = self._points[:, -1], self._framed, self._force
        return (
            from_lanes(points, self.walkers),
            from_lanes(framed, self.walkers),
            from_lanes(force, self.walkers),
        )

    def passed(self) -> Floats:
        """The points on the way that might have been accepted, and then the gradients there."""
        kept = self.steady() & (self.energies() - self.first_energy[:, None] < _PLAUSIBLE)
        both = (self._points, self._results[:, :, :-2])
        return np.array([from_lanes(each, self.walkers)[kept] for each in both])
