"""Collocation on a given mesh, and the search for a mesh that meets a tolerance."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import ClassVar

import numpy as np

from fractb.arrays import Floats, Ints, Mask
from fractb.errors import SolverError
from fractb.solvers.kernels import collocation, collocation_derivatives
from fractb.solvers.kernels.collocation import TABLE_VECTORS, Collocation, Intervals, tabulate
from fractb.solvers.kernels.modes import Modes, new_modes
from fractb.solvers.kernels.radau import NODES, SPECTRUM_VECTORS, radau
from fractb.solvers.kernels.recording import Record
from fractb.solvers.kernels.stages import new_stages
from fractb.solvers.kernels.system import KernelSystem
from fractb.solvers.mesh import Mesh
from fractb.solvers.native.compiling import compiled
from fractb.solvers.native.lanes import LANES
from fractb.solvers.native.memory import new_vectors
from fractb.solvers.scheme import Scheme, SchemeRun, reading_errors
from fractb.solvers.task import Batch, Status

MAX_INTERVALS = 200_000
MAX_CHOSEN_INTERVALS = 20_000
_INTERVAL_COST = 12
_MOST_ROUNDS = 80
_PATIENCE = 12  # rounds without progress
_MEANINGLESS = 0.01  # errors above this do not rank meshes
_ROUGH = 1e-4
_ROUGH_SINGULAR = 5e-3  # such an interval is always somewhat rough, but it may also hold a false root
_ROUNDING = 2e-14
_TABULATING = threading.Lock()


@dataclass(frozen=True, eq=False)
class CollocationScheme(Scheme):
    """`precision` is the relative error allowed to the sum of exponentials.

    Roughness is relative to a column's size, or to `floor` times its peak so far if that is larger.
    The equations of each interval are solved to near rounding error, or to `looseness` if that is larger.
    """

    mesh: Mesh
    precision: float
    floor: float = 1.0
    looseness: float = field(default=0.0, kw_only=True)

    method = "collocation"
    kernels: ClassVar[ModuleType] = collocation
    derivative_kernels: ClassVar[ModuleType] = collocation_derivatives
    most_copies = 32

    @staticmethod
    def convergence_order(order: float) -> float:
        return LANES

    @property
    def steps(self) -> int:
        return len(self.mesh)

    @cached_property
    def cost(self) -> int:
        return _INTERVAL_COST * self.steps * len(self.task.equations.states)

    @cached_property
    def finer(self) -> "CollocationScheme":
        return replace(self, mesh=self.mesh.halved(), precision=self.precision / 30)

    def loosened(self, tolerance: float) -> "CollocationScheme":
        return replace(self, looseness=tolerance)

    @property
    def _kept(self) -> int:
        return self.steps

    @property
    def _remembered(self) -> int:
        return self._modes.blocks

    def run(self, batch: Batch, traced: bool = False, kept: bool = False) -> SchemeRun:
        self.prepare(self.task.operator.kind != "caputo-fabrizio" and bool((batch.order < 1).any()))
        return super().run(batch, traced, kept)

    def prepare(self, remembers: bool) -> None:
        if remembers:
            with _TABULATING:
                self._tabulated  # noqa: B018

    @cached_property
    def _tabulated(self) -> None:
        compiled(tabulate)(self._grid.address, self._modes.address, radau().address)

    @cached_property
    def _modes(self) -> Modes:
        shortest = float(NODES[0] * self.mesh.widths.min())
        return new_modes(shortest, self.task.readout.horizon, max(self.precision, 1e-15))

    @cached_property
    def _grid(self) -> Intervals:
        mesh, modes = self.mesh, self._modes
        widths = np.array(sorted(set(mesh.widths.tolist())))
        return Intervals(
            intervals=len(mesh),
            edges=mesh.edges,
            last_times=mesh.last_times,
            singular=mesh.singular.astype(np.int64),
            kinds=widths.searchsorted(mesh.widths),
            kind_count=len(widths),
            widths=widths,
            active=np.zeros(len(widths), np.int64),
            tables=new_vectors(len(widths) * modes.blocks * TABLE_VECTORS),
        )

    def _new_workspace(self, system: KernelSystem, record: Record) -> Collocation:
        states, modes = system.states, self._modes
        return Collocation(
            system=system,
            record=record,
            rule=radau(),
            modes=modes,
            grid=self._grid,
            stages=new_stages(system, record.columns, max(min(2e-11, self.precision), self.looseness, 1e-15)),
            floor=min(self.floor, 1.0),
            unit=states * LANES,
            weights=states * modes.blocks,
            memory=states * modes.blocks,
            basis=LANES,
            spectrum=SPECTRUM_VECTORS,
            peaks=record.columns,
            spans=_spans(record, self.mesh.edges),
        )


def _spans(record: Record, edges: Floats) -> Ints:
    """For each interval, the range of the blocks of instants that it meets, and of the blocks of periods."""
    instants, starts, ends = (
        each.reshape(-1, LANES) for each in (record.instants, record.starts, record.ends)
    )
    bounds = (
        instants[:, -1].searchsorted(edges[:-1], "right"),
        instants[:, 0].searchsorted(edges[1:], "right"),
        np.maximum.accumulate(ends.max(axis=1)).searchsorted(edges[:-1], "right"),
        starts[:, 0].searchsorted(edges[1:]),
    )
    return np.column_stack(bounds)


def refine_mesh(first: CollocationScheme, batch: Batch, rtol: float) -> tuple[CollocationScheme, float, Mask]:
    """Split intervals until the readout meets `rtol`. Returns the best scheme, its error and the solved rows.

    The highest Legendre coefficients say where to split; only a run on the halved mesh says when to stop.
    """
    scheme, solvable = first, np.ones(len(batch), bool)
    best, least_error, waited = first, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        rows = batch.take(solvable)
        run, check = scheme.run(rows, traced=True), scheme.finer.run(rows)
        failed = np.flatnonzero(run.status | check.status)
        if failed.size:
            scheme, reasons = _get_through(scheme, rows.take(failed))
            solvable[np.flatnonzero(solvable)[failed]] = [not reason for reason in reasons]
            if not solvable.any():
                raise SolverError(reasons[0])
            if any(reasons):  # the mesh so far may have been chasing those rows
                scheme, least_error = first, np.inf
            continue
        errors = reading_errors(scheme.task.readout, run, check, first.floor)
        if errors.max(initial=0.0) <= rtol and scheme.mesh.pinched:
            # Two meshes can agree by chance about a discontinuity that neither has on an edge.
            closer = scheme.finer.finer.run(rows)
            errors = np.maximum(errors, reading_errors(scheme.task.readout, run, closer, first.floor))
        error = float(errors.max(initial=0.0))
        waited = 0 if error < 0.7 * least_error or error > _MEANINGLESS else waited + 1
        if error < least_error or least_error > _MEANINGLESS:
            best, least_error = scheme, error
        if error <= rtol or waited > _PATIENCE:
            break
        marked = _worth_splitting(scheme, run, errors > rtol, rtol / error)
        if not marked.any() and scheme.floor:
            # The readings may lie far below an earlier peak, against which every interval looks smooth.
            scheme = replace(scheme, floor=0.0)
            continue
        if not marked.any() or scheme.steps + marked.sum() > MAX_CHOSEN_INTERVALS:
            break
        precision = scheme.precision / (10 if waited > 1 else 1)
        scheme = replace(scheme, mesh=scheme.mesh.split(marked), precision=precision)
    return (best if least_error < np.inf else scheme), least_error, solvable


def _worth_splitting(scheme: CollocationScheme, run: SchemeRun, missed: Mask, shortfall: float) -> Mask:
    mesh, readout = scheme.mesh, scheme.task.readout
    roughness = run.trace[missed.any(axis=1)].max(axis=0)
    useful = (
        mesh.divisible & (roughness > _ROUNDING) & (mesh.edges[:-1] < readout.end[missed.any(axis=0)].max())
    )
    blame = roughness * _influence(mesh, readout.times) * useful
    return blame > blame.max() * min(0.5, max(shortfall, 1e-3))


def _influence(mesh: Mesh, wanted: Floats) -> Floats:
    """Roughly, how much of an interval's roughness reaches the readout.

    A time inside an interval sees all of it. Later times see only its integral, which largely cancels, and
    which fades if the interval lies much nearer to the last break than to them.
    """
    starts, ends = mesh.edges[:-1], mesh.edges[1:]
    following = np.append(wanted, mesh.edges[-1])[wanted.searchsorted(starts, side="right")]
    fading = (ends - mesh.last_breaks) / (following - mesh.last_breaks)
    return np.where(following < ends, 1.0, fading * np.where(mesh.singular, 0.3, 0.03))


def _get_through(scheme: CollocationScheme, rows: Batch) -> tuple[CollocationScheme, list[str]]:
    """Refine for one failing row at a time. Returns the scheme, and for each row why it fails still."""
    reasons = []
    for row in range(len(rows)):
        scheme, reason = _get_row_through(scheme, rows.take(slice(row, row + 1)))
        reasons.append(reason)
    return scheme, reasons


def _get_row_through(scheme: CollocationScheme, row: Batch) -> tuple[CollocationScheme, str]:
    trial = scheme
    for _ in range(2 * _MOST_ROUNDS):
        mesh = trial.mesh
        run = failure = trial.run(row, traced=True)
        if not run.status[0]:
            failure = trial.finer.run(row)
            if not failure.status[0]:
                return trial, ""
        at = min(int(mesh.edges.searchsorted(failure.time[0], side="right")), len(mesh)) - 1
        if (
            failure.status[0] == Status.BAD_VALUES
            or not mesh.divisible[at]
            or len(mesh) > MAX_CHOSEN_INTERVALS
        ):
            break
        # An inaccurate stretch before the failure may be its cause.
        rough = run.trace[0] > np.where(mesh.singular, _ROUGH_SINGULAR, _ROUGH)
        marked = rough & mesh.divisible & (np.arange(len(mesh)) < at)
        marked[at] = True
        trial = replace(trial, mesh=mesh.split(marked))
    return scheme, failure.failure(0)
