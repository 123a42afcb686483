"""Sharing short jobs with copies of this process, which start at once and have everything imported."""

import atexit
import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from fractb.solvers.threads import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_COPIES = 3
_MOST_ITEMS = 2048  # their numbers must fit in the smallest pipe
_MOMENT = 0.02  # seconds
_allowed = False


def allow_forking() -> None:
    """Only a command may: a notebook or a server has threads of its own, whose locks a copy would inherit."""
    global _allowed
    _allowed = sys.platform == "linux"
    if hasattr(signal, "SIGCHLD") and signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # inherited; under it, no child can be waited for


def mapped(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map`, on the idle cores where that is allowed. Whatever a copy fails to hand back is done here."""
    if not _allowed or thread_count() == 1 or not 1 < len(items) <= _MOST_ITEMS:
        return [function(item) for item in items]
    tickets, writing = os.pipe()  # each process takes the next number from it when it is free
    os.write(writing, b"".join(index.to_bytes(2) for index in range(len(items))))
    os.close(writing)

    caller = os.getpid()

    def work() -> dict[int, Result]:
        results = {}
        for ticket in iter(lambda: os.read(tickets, 2), b""):
            if caller not in (os.getpid(), os.getppid()):
                break  # it was killed
            index = int.from_bytes(ticket)
            results[index] = function(items[index])
        return results

    copies = []
    try:
        with suppress(OSError):  # no memory or no processes to spare
            for _ in range(min(thread_count() - 1, _MOST_COPIES)):
                copies.append(_copy(work))
        done = work()
        for _, pipe in copies:
            with os.fdopen(pipe, "rb", closefd=False) as file, suppress(EOFError, pickle.UnpicklingError):
                done |= pickle.load(file)
    finally:
        os.close(tickets)
        for process, pipe in copies:
            _stop(process, pipe)
    return [done[index] if index in done else function(item) for index, item in enumerate(items)]


def in_background(work: Callable[[], object]) -> Callable[[], bool] | None:
    """Start work in a copy, if a core is idle and that is allowed. It is stopped when this process ends.

    Returns a function that waits a moment, and says whether the work is still going on.
    """
    if not _allowed or thread_count() == 1:
        return None
    try:
        process, pipe = _copy(work)
    except OSError:
        return None
    atexit.register(_stop, process, pipe)
    return lambda: not select.select([pipe], [], [], _MOMENT)[0]


def _stop(process: int, pipe: int) -> None:
    os.close(pipe)
    with suppress(ChildProcessError, ProcessLookupError):  # the system has cleared it away
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)


def _copy(work: Callable[[], object]) -> tuple[int, int]:
    """Start one. Returns its process number, and the pipe that its results come through."""
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of threads, none of which a copy needs
        process = os.fork()
    if process:
        os.close(writing)
        return process, reading
    try:
        os.close(reading)
        with warnings.catch_warnings(record=True) as caught, os.fdopen(writing, "wb") as file:
            results = work()
            pickle.dump({} if caught else results, file)  # a warning is shown by doing the work again
    finally:
        os._exit(0)
