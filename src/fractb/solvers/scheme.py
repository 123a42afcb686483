"""What the methods have in common: running a batch on fixed steps, and comparing two runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from types import ModuleType
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.solvers.kernels.changes import Carried, Changes
from fractb.solvers.kernels.recording import Record, new_record
from fractb.solvers.kernels.system import Functions, KernelSystem, Rows, new_system
from fractb.solvers.native.compiling import compiled
from fractb.solvers.native.memory import Struct, new_vectors
from fractb.solvers.task import Batch, BatchResult, Readout, Task
from fractb.solvers.threads import share, thread_count
from fractb.solvers.translation.callables import functions_of

# Costs count the work of one state over one step of ABM.
_COST_PER_THREAD = 15_000  # below this, waking a thread takes longer than it saves
_COST_PER_CALL = 50_000_000  # compiled code returns this often, so that Ctrl-C is heard

# Working space that does not depend on the steps serves all of a task's schemes, a thread at a time.
_Space = tuple[KernelSystem, Record]
_idle_spaces: WeakKeyDictionary[Task, dict[Functions, list[_Space]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SchemeRun(BatchResult):
    """A result with how poorly the steps resolve each row, overall and, if traced, step by step.

    `path`, if kept, holds what derivatives need.
    """

    roughness: Floats
    trace: Floats
    path: Floats


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """A method with its steps fixed. `given` replaces the functions generated from the task's equations."""

    task: Task
    given: Functions | None

    method: ClassVar[str]
    kernels: ClassVar[ModuleType]  # with `solve_rows`
    derivative_kernels: ClassVar[ModuleType]  # with `order_rows`, `pull_rows` and `push_rows`
    most_copies: ClassVar[int]  # directions that are pushed together
    has_derivatives: ClassVar[bool] = True

    @staticmethod
    @abstractmethod
    def convergence_order(order: float) -> float:
        """The power of the step at which the error falls."""

    @property
    @abstractmethod
    def steps(self) -> int: ...

    @property
    @abstractmethod
    def cost(self) -> int:
        """The work of one solve."""

    @property
    @abstractmethod
    def finer(self) -> "Scheme":
        """The same with every step halved."""

    def loosened(self, tolerance: float) -> "Scheme":
        """The same, with any iteration stopped at a relative error of `tolerance`."""
        return self

    @property
    @abstractmethod
    def _kept(self) -> int:
        """The vectors that a state adds to a row's path."""

    @property
    @abstractmethod
    def _remembered(self) -> int:
        """The vectors that a state adds to `Carried.memory` for each direction."""

    @abstractmethod
    def prepare(self, remembers: bool) -> None:
        """Make ready for rows of which some have a history, or none."""

    @abstractmethod
    def _new_workspace(self, system: KernelSystem, record: Record) -> Struct: ...

    @cached_property
    def functions(self) -> Functions:
        return self.given or functions_of(self.task.equations)

    @cached_property
    def _idle(self) -> list[_Space]:
        return _idle_spaces.setdefault(self.task, {}).setdefault(self.functions, [])

    @cached_property
    def _workspaces(self) -> dict[_Space, Struct]:
        return {}

    @cached_property
    def _pulling_spaces(self) -> dict[_Space, Carried]:
        """A sampler pulls thousands of small batches, so their room is kept."""
        return {}

    @cached_property
    def _path_vectors(self) -> int:
        return new_record(self.task).kept + self._kept * len(self.task.equations.states)

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process, so only the fields travel."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__ if name in self.__dict__}

    def run(self, batch: Batch, traced: bool = False, kept: bool = False) -> SchemeRun:
        self._check(batch)
        count = len(batch)
        vectors = self._path_vectors if kept else 0
        run = SchemeRun(
            values=np.empty((count, len(self.task.readout.column))),
            status=np.empty(count, np.int64),
            time=np.empty(count),
            roughness=np.zeros(count),
            trace=np.zeros((count, self.steps if traced else 0)),
            path=new_vectors(count * vectors).reshape(count, vectors * 8) if kept else np.empty((count, 0)),
        )
        self.launch(self.kernels.solve_rows, batch, run)
        return run

    def launch(
        self,
        kernel: Callable[..., None],
        batch: Batch,
        run: SchemeRun,
        solves: int = 1,
        changes: Callable[[slice], Changes] | None = None,
        copies: int = 1,
        tickets: int = 1,
    ) -> None:
        """Share the rows among threads. Each is worth so many `solves`, and falls into so many `tickets`.

        A kernel of derivatives also takes the `changes` of some rows, and room for `copies` directions.
        """
        function, count, cost = compiled(kernel), len(batch), solves * self.cost
        threads = thread_count() if count * tickets > 1 and self.functions.parallel else 1
        at_once = threads * max(1, _COST_PER_CALL // cost)
        for first in range(0, count, at_once):
            part = slice(first, min(count, first + at_once))
            shared = (_rows(batch, run, part), *([changes(part)] if changes else []))
            rows = part.stop - first
            drain = partial(
                self._drain, function, shared, copies if changes else 0, kernel.__name__ == "pull_rows"
            )
            share(drain, min(threads, rows * tickets, 1 + rows * cost // _COST_PER_THREAD))
            self.functions.raise_pending()

    def _drain(
        self, function: Callable[..., None], shared: tuple[Struct, ...], copies: int, is_pulling: bool
    ) -> None:
        try:
            space = self._idle.pop()
        except IndexError:
            space = new_system(self.task, self.functions), new_record(self.task)
        if space not in self._workspaces:
            self._workspaces[space] = self._new_workspace(*space)
        own = [self._workspaces[space]]
        if is_pulling:
            if space not in self._pulling_spaces:
                self._pulling_spaces[space] = self._new_carried(*space, copies)
            own.append(self._pulling_spaces[space])
        elif copies:
            own.append(self._new_carried(*space, copies))
        function(*[each.address for each in (*own, *shared)])
        self._idle.append(space)

    def _new_carried(self, system: KernelSystem, record: Record, copies: int) -> Carried:
        return Carried(
            copies=copies,
            transposed=self.functions.transposed,
            values=copies * system.tape.registers,
            table=copies * record.size,
            offset=copies * system.states,
            y=copies * record.columns,
            f=copies * system.states,
            memory=copies * system.pattern.unknowns * self._remembered,
        )

    def _check(self, batch: Batch) -> None:
        expected = len(self.task.equations.states), len(self.task.equations.parameters)
        found = batch.initial.shape[1], batch.parameters.shape[1]
        if found != expected:
            raise InputError(
                f"The batch has {found[0]} initial values and {found[1]} parameters a row. "
                f"The equations need {expected[0]} and {expected[1]}."
            )
        if batch.order.ndim == 2 and self.functions.uses_order and (np.diff(batch.order) != 0).any():
            raise InputError('A rate uses "order", but the states differ in order. Give one order for all.')


def _rows(batch: Batch, run: SchemeRun, part: slice) -> Rows:
    return Rows(
        count=part.stop - part.start,
        tickets=1,
        initial=batch.initial[part],
        parameters=batch.parameters[part],
        order=batch.order[part],
        orders_per_row=batch.order.size // len(batch),
        values=run.values[part],
        status=run.status[part],
        time=run.time[part],
        roughness=run.roughness[part],
        traced=int(run.trace.size > 0),
        trace=run.trace[part] if run.trace.size else 0,
        kept=run.path.shape[1] // 8,
        path=run.path[part] if run.path.size else 0,
    )


def reading_errors(readout: Readout, coarse: BatchResult, fine: BatchResult, floor: float) -> Floats:
    """The estimated error of each coarse value, over max(|value|, floor × its column's peak).

    Halving the steps at least halves the error, which is therefore at most twice the change. Instants and
    periods have different units, so each kind has its own peak. A row that either run failed is infinite.
    """
    sizes = np.abs(fine.values)
    groups = 2 * readout.column + (readout.start < readout.end)
    if groups.size:
        order = groups.argsort(kind="stable")
        kinds, firsts = np.unique(groups[order], return_index=True)
        peaks = np.maximum.reduceat(sizes[:, order], firsts, axis=1)
        sizes = np.maximum(sizes, floor * peaks[:, kinds.searchsorted(groups)])
    with np.errstate(over="ignore"):
        errors = 2 * np.abs(coarse.values - fine.values) / np.maximum(sizes, 1e-300)
    errors[(coarse.status != 0) | (fine.status != 0)] = np.inf
    return errors
