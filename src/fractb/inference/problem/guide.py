"""A quick, rough copy of a posterior density, whose gradients steer a sampler's trajectories.

Ordinary equations get the midpoint rule in compiled code. Any others get their own solver, on fewer steps.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from fractb.arrays import Floats
from fractb.inference.forward.solved import SolvedForward
from fractb.inference.gradients.tape import GradientTape
from fractb.inference.gradients.tracing import Differenced
from fractb.inference.kernels.density import Density, PriorTables, density_in_lanes
from fractb.inference.problem.posterior import NormalPosterior
from fractb.inference.problem.space import Space
from fractb.solvers.collocation import CollocationScheme
from fractb.solvers.kernels.midpoint import MidpointSteps
from fractb.solvers.midpoint import midpoint_steps, new_midpoint
from fractb.solvers.native.compiling import address_of, compiled
from fractb.solvers.native.lanes import LANES
from fractb.solvers.native.memory import from_lanes, in_lanes

Gradient = Callable[[Floats], tuple[Floats, Floats]]  # rows in; log densities and their gradients out
_ERROR = 0.3  # the standard deviation of a guide's error in the log density; it costs a little acceptance
_RTOL = 1e-3  # of a solver's iterations, where the data are too noisy to notice that
_PARTS = (2, 3, 4, 6, 8, 12)  # midpoint steps to an interval; one alone lets fast modes ring
_MOST_STEPS = 20  # for each interval of collocation, past which that is as quick
_MOST_FACTORS = 1_000_000  # vectors that a thread keeps for the way back: 64 MB
_NUDGE = 1e-5  # of a central difference
_TABLE_REACH = 7.0  # standard deviations of the prior, on each side
_TABLE_PIECES = 256  # a lognormal prior with a spread of 1 is then right to 3e-8


@dataclass(frozen=True, eq=False)
class CompiledGuide:
    """Called on rows, it gives log densities and gradients. Compiled code calls `address` instead."""

    priors: PriorTables
    resolver: GradientTape
    scheme: CollocationScheme
    steps: MidpointSteps
    likelihood: GradientTape
    _idle: list[Density] = field(default_factory=list, init=False)

    @property
    def address(self) -> int:
        return address_of(density_in_lanes)

    @contextmanager
    def working_space(self) -> Iterator[Density]:
        """One that no other thread is using."""
        try:
            work = self._idle.pop()
        except IndexError:
            work = Density(
                priors=self.priors,
                resolver=self.resolver.new_lane_function(),
                midpoint=new_midpoint(self.scheme, self.steps),
                likelihood=self.likelihood.new_lane_function(),
                slopes=self.priors.unknowns,
            )
        yield work
        self._idle.append(work)

    def __call__(self, normal: Floats) -> tuple[Floats, Floats]:
        results = self._evaluated(normal)[0]
        failed = ~np.isfinite(results[:, -1])
        results[failed, :-1], results[failed, -1] = 0, -np.inf
        return results[:, -1], results[:, :-1]

    def readings(self, normal: Floats) -> Floats:
        return self._evaluated(normal)[1]

    def _evaluated(self, normal: Floats) -> tuple[Floats, Floats]:
        groups, count = in_lanes(normal), self.steps.reading_count
        results = np.empty((len(groups), normal.shape[1] + 1, LANES))
        readings = np.empty((len(groups), count, LANES))
        with self.working_space() as work:
            for index, group in enumerate(groups):
                compiled(density_in_lanes)(work.address, group.ctypes.data, results[index].ctypes.data)
                readings[index] = work.likelihood.inputs[:count]
        return from_lanes(results, len(normal)), from_lanes(readings, len(normal))


@np.errstate(all="ignore")
def prior_tables(space: Space, around: Floats) -> PriorTables:
    """Hermite's cubics, over the priors' bulk and the rows `around`."""
    lowest = np.minimum(around.min(axis=0) - _TABLE_REACH / 2, -_TABLE_REACH)
    highest = np.maximum(around.max(axis=0) + _TABLE_REACH / 2, _TABLE_REACH)
    normal, width = np.linspace(lowest, highest, _TABLE_PIECES + 1, retstep=True)
    search = space.from_normal(normal)
    values = space.values(search)
    slopes = space.derivatives(search, values) * space.normal_derivatives(normal)
    left, right, mean = slopes[:-1], slopes[1:], np.diff(values, axis=0) / width
    cubics = [(left + right - 2 * mean) / width**2, (3 * mean - 2 * left - right) / width, left, values[:-1]]
    return PriorTables(
        unknowns=len(space),
        pieces=_TABLE_PIECES,
        lowest=lowest,
        widths=width,
        coefficients=np.ascontiguousarray(np.transpose(cubics)),
    )


@np.errstate(all="ignore")
def guide_for(posterior: NormalPosterior, draws: Floats) -> Gradient:
    """The quickest found whose log density ranks these draws nearly as the posterior does."""
    exact = posterior(draws)
    draws, exact = draws[np.isfinite(exact)], exact[np.isfinite(exact)]
    if not len(draws):
        return posterior.with_gradient
    for guide in compiled_guides(posterior, draws):
        if _error(guide, draws, exact) < _ERROR:
            return guide
    return _coarsened(posterior, draws, exact).with_gradient


def _error(guide: CompiledGuide, draws: Floats, exact: Floats) -> float:
    """In the log density, and in its change from one draw to another as the gradient would have it."""
    densities, gradients = guide(draws)
    moves = np.roll(draws, 1, axis=0) - draws
    slopes = (guide(draws + _NUDGE * moves)[0] - guide(draws - _NUDGE * moves)[0]) / (2 * _NUDGE)
    return float(np.hypot(np.std(densities - exact), np.std(slopes - (gradients * moves).sum(axis=1))))


def compiled_guides(posterior: NormalPosterior, draws: Floats) -> Iterator[CompiledGuide]:
    """With more and more steps, or none unless all of the posterior is on tapes and its order is 1.

    The error of a reading hardly changes from draw to draw, so a constant factor takes out most of it.
    """
    composite = posterior.log_likelihood
    forward, unknowns, likelihood = composite.forward, composite.unknowns, composite.outer
    if not (isinstance(forward, SolvedForward) and forward.is_ordinary(unknowns.order)):
        return
    resolver, scheme, space = forward.resolver(unknowns), forward.plan.scheme, unknowns.space
    if isinstance(resolver, Differenced) or isinstance(likelihood, Differenced):
        return
    assert isinstance(scheme, CollocationScheme)
    priors, entries = prior_tables(space, draws), scheme.functions.pattern.entries
    exact = forward.readings(unknowns, space.values(space.from_normal(draws)))
    for parts in _PARTS:
        steps = midpoint_steps(scheme, parts)
        if steps.count > _MOST_STEPS * scheme.steps or steps.count * entries > _MOST_FACTORS:
            return
        plain = CompiledGuide(priors, resolver, scheme, steps, likelihood)
        factors = np.median(exact / plain.readings(draws), axis=0)
        factors[~np.isfinite(factors)] = 1
        yield replace(plain, steps=steps.replaced(weights=steps.weights * factors[steps.readings]))


def _coarsened(posterior: NormalPosterior, draws: Floats, exact: Floats) -> NormalPosterior:
    """On a mesh without the edges that hardly change how the draws compare.

    A mesh meets its tolerance at every kink in a rate, which is far more than the data can notice.
    """
    forward, guide = posterior.log_likelihood.forward, posterior
    rough = posterior.solved_by(forward.loosened(_RTOL))
    if np.std(rough(draws) - exact) < _ERROR / 10:
        guide = rough
    edges = forward.spare_edges
    for tried, edge in enumerate(edges, 1):
        trial = guide.solved_by(guide.log_likelihood.forward.without_edge(edge))
        if np.var(trial(draws) - exact) < _ERROR**2 * tried / len(edges):
            guide = trial
    return guide
