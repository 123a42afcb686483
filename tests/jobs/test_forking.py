import multiprocessing
import os
import signal
import sys

import pytest

from fractb.jobs import forking
from fractb.solvers.threads import using_threads

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Other systems never fork.")


@pytest.fixture(autouse=True)
def allowed(monkeypatch):
    monkeypatch.setattr(forking, "_allowed", True)
    with using_threads(2):
        yield


def in_both(function):
    """Whichever process takes a job waits until the other has taken one too."""
    together = multiprocessing.Barrier(2)

    def job(number):
        if number < 2:
            together.wait(60)
        return function(number)

    return job


def test_the_work_is_shared_and_comes_back_in_order():
    numbers, processes = zip(*forking.mapped(in_both(lambda n: (n, os.getpid())), range(5)), strict=True)
    assert numbers == (0, 1, 2, 3, 4) and len(set(processes)) == 2
    assert forking.mapped(abs, []) == []


def test_a_copy_that_dies_costs_only_time():
    here, died = os.getpid(), multiprocessing.Event()

    def job(number):
        if os.getpid() != here:
            died.set()
            os._exit(1)
        assert died.wait(60)
        return number

    assert forking.mapped(job, range(3)) == [0, 1, 2]


def test_an_error_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        forking.mapped(lambda n: 1 / n, [1, 0])


def test_an_ignored_sigchld_does_no_harm_and_a_command_takes_it_back():
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert forking.mapped(in_both(abs), range(3)) == [0, 1, 2]
        forking.allow_forking()
        assert signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGCHLD, before)


def test_work_in_the_background_says_when_it_has_ended(tmp_path):
    may_end = multiprocessing.Event()
    is_at_work = forking.in_background(lambda: may_end.wait(60) and (tmp_path / "done").touch())
    assert is_at_work()
    may_end.set()
    while is_at_work():
        pass
    assert (tmp_path / "done").exists()
    with using_threads(1):
        assert forking.in_background(print) is None
