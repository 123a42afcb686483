"""What the methods have in common: running a batch on fixed steps, and comparing two runs."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from fractb.arrays import Floats
from fractb.errors import InputError
from fractb.solvers.codegen import Functions, generated_functions
from fractb.solvers.kernels.recording import Record, new_record
from fractb.solvers.kernels.system import Rows, System, new_system
from fractb.solvers.native.compiling import entry_point, source_digest
from fractb.solvers.native.memory import Struct
from fractb.solvers.task import Batch, Readout, Result, Task
from fractb.solvers.threads import share, thread_count

# Costs count the work of one state over one step of ABM.
_COST_PER_THREAD = 15_000  # below this, waking a thread takes longer than it saves
_COST_PER_CALL = 50_000_000  # compiled code returns this often, so that Ctrl-C is heard

# Working space that does not depend on the steps serves all of a task's schemes, a thread at a time.
_Space = tuple[System, Record]
_idle_spaces: WeakKeyDictionary[Task, dict[Functions, list[_Space]]] = WeakKeyDictionary()


@cache
def compiled(function: Callable[..., None]) -> Callable[..., None]:
    """A kernel's entry point, which takes the addresses of its structs and releases the GIL."""
    name = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
    address = entry_point(name, source_digest("kernels"), lambda: function)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * function.__code__.co_argcount)(address)


@dataclass(frozen=True, eq=False)
class Run(Result):
    """A result with how poorly the steps resolve each row, overall and, if traced, step by step."""

    roughness: Floats
    trace: Floats


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """A method with its steps fixed. `given` replaces the functions generated from the task's equations."""

    task: Task
    given: Functions | None

    method: ClassVar[str]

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

    @abstractmethod
    def _kernel(self) -> Callable[..., None]: ...

    @abstractmethod
    def _new_workspace(self, system: System, record: Record) -> Struct: ...

    @cached_property
    def functions(self) -> Functions:
        return self.given or generated_functions(self.task.equations)

    @cached_property
    def _idle(self) -> list[_Space]:
        return _idle_spaces.setdefault(self.task, {}).setdefault(self.functions, [])

    @cached_property
    def _workspaces(self) -> dict[_Space, Struct]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process, so only the fields travel."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__ if name in self.__dict__}

    def run(self, batch: Batch, traced: bool = False) -> Run:
        self._check(batch)
        count = len(batch)
        run = Run(
            values=np.empty((count, len(self.task.readout.column))),
            status=np.empty(count, np.int64),
            time=np.empty(count),
            roughness=np.zeros(count),
            trace=np.zeros((count, self.steps if traced else 0)),
        )
        threads = thread_count() if count > 1 and self.functions.parallel else 1
        at_once = threads * max(1, _COST_PER_CALL // self.cost)
        for first in range(0, count, at_once):
            self._run_part(batch, run, slice(first, min(count, first + at_once)), threads)
        return run

    def _run_part(self, batch: Batch, run: Run, part: slice, threads: int) -> None:
        count = part.stop - part.start
        rows = Rows(
            count=count,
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
        )
        solve_rows, idle, workspaces = self._kernel(), self._idle, self._workspaces

        def drain() -> None:
            try:
                space = idle.pop()
            except IndexError:
                space = new_system(self.task, self.functions), new_record(self.task, self.functions)
            if space not in workspaces:
                workspaces[space] = self._new_workspace(*space)
            solve_rows(workspaces[space].address, rows.address)
            idle.append(space)

        share(drain, min(threads, count, 1 + count * self.cost // _COST_PER_THREAD))
        self.functions.raise_pending()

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


def reading_errors(readout: Readout, coarse: Result, fine: Result, floor: float) -> Floats:
    """The estimated error of each coarse value, over max(|value|, floor × its column's peak).

    Halving the steps at least halves the error, which is therefore at most twice the change. Instants and
    periods have different units, so each kind has its own peak. A row that either run failed is infinite.
    """
    sizes = np.abs(fine.values)
    groups = 2 * readout.column + (readout.start < readout.end)
    for group in np.flatnonzero(np.bincount(groups)):
        members = groups == group
        own = sizes[:, members]
        sizes[:, members] = np.maximum(own, floor * own.max(axis=1, keepdims=True))
    with np.errstate(over="ignore"):
        errors = 2 * np.abs(coarse.values - fine.values) / np.maximum(sizes, 1e-300)
    errors[(coarse.status != 0) | (fine.status != 0)] = np.inf
    return errors
