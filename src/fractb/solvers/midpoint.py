"""The steps of the midpoint rule for a scheme's task, and a thread's room to take them."""

import numpy as np

from fractb.arrays import Floats, Ints
from fractb.solvers.collocation import CollocationScheme
from fractb.solvers.kernels.midpoint import Midpoint, MidpointSteps
from fractb.solvers.kernels.system import new_system
from fractb.solvers.native.lanes import LANES


def midpoint_steps(scheme: CollocationScheme, parts: int) -> MidpointSteps:
    """The scheme's intervals, cut at the ends of the periods that are read, and then in 2 or more `parts`."""
    readout = scheme.task.readout
    is_period = readout.start < readout.end
    coarse = scheme.mesh.with_edges(np.union1d(readout.start[is_period], readout.end[is_period])).edges
    edges = np.interp(np.arange((len(coarse) - 1) * parts + 1) / parts, np.arange(len(coarse)), coarse)
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    terms = [
        _terms(middles, widths, start, end) for start, end in zip(readout.start, readout.end, strict=True)
    ]
    steps, weights = (np.concatenate(each) for each in zip(*terms, strict=True))
    readings = np.repeat(np.arange(len(terms)), [len(own) for own, _ in terms])
    order = steps.argsort(kind="stable")
    return MidpointSteps(
        count=len(middles),
        middles=middles,
        half_widths=widths / 2,
        starts=steps[order].searchsorted(np.arange(len(middles) + 1)),
        readings=readings[order],
        columns=readout.column[readings[order]],
        weights=weights[order],
        reading_count=len(terms),
    )


def _terms(middles: Floats, widths: Floats, start: float, end: float) -> tuple[Ints, Floats]:
    """The steps that make up a reading, and their weights. An instant lies on the line through two."""
    if start < end:
        steps = np.arange(*middles.searchsorted([start, end]))
        return steps, widths[steps]
    after = int(np.clip(middles.searchsorted(end), 1, len(middles) - 1))
    share = (end - middles[after - 1]) / (middles[after] - middles[after - 1])
    return np.array([after - 1, after]), np.array([1 - share, share])


def new_midpoint(scheme: CollocationScheme, steps: MidpointSteps) -> Midpoint:
    scheme.functions.transposed  # noqa: B018  # compiles the sweeps back
    system = new_system(scheme.task, scheme.functions)
    return Midpoint(
        steps=steps,
        system=system,
        prepare=system.tape.prepare.replaced(lanes=LANES),
        factors=steps.count * system.pattern.entries,
        state=system.states,
        path=steps.count * system.states,
        columns=system.states + system.tape.outputs.result_count,
        change=system.pattern.unknowns,
        weights=system.tape.registers,
    )
