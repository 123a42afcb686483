import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fractb.errors import InputError
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch
from fractb.solvers.threads import set_threads, share, thread_count, usable_cores, using_threads

BATCH = Batch(np.ones((2000, 1)), np.linspace(0.1, 3, 2000)[:, None], np.linspace(0.5, 1, 2000))


@pytest.fixture(params=["collocation", "abm"])
def plan(make_task, request):
    return choose_plan(make_task({"y": "-k * y"}, ["k"], [1, 5]), BATCH, 1e-3, request.param)


def values_on(plan, threads):
    with using_threads(threads):
        return plan.run(BATCH).values


@pytest.mark.parametrize("threads", [2, 7])
def test_results_do_not_depend_on_the_thread_count(plan, threads):
    np.testing.assert_array_equal(values_on(plan, threads), values_on(plan, 1))


def test_one_plan_serves_several_callers_at_once(plan):
    expected = values_on(plan, 1)
    with using_threads(3), ThreadPoolExecutor(4) as callers:
        for result in callers.map(plan.run, [BATCH] * 8):
            np.testing.assert_array_equal(result.values, expected)


def meet_in_two_threads():
    share(threading.Barrier(2, timeout=20).wait, 2)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_pool_works_before_and_after_a_fork():
    meet_in_two_threads()
    child = multiprocessing.get_context("fork").Process(target=meet_in_two_threads)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_count_comes_from_the_call_then_the_environment_then_the_machine(monkeypatch):
    with using_threads(None):
        monkeypatch.delenv("FRACTB_THREADS", raising=False)
        assert thread_count() == usable_cores()
        monkeypatch.setenv("FRACTB_THREADS", "5")
        with using_threads(3):
            assert thread_count() == 3
        assert thread_count() == 5


@pytest.mark.parametrize("text", ["0", "many", "-2", "1.5", "9999"])
def test_bad_environment_is_named(monkeypatch, text):
    monkeypatch.setenv("FRACTB_THREADS", text)
    with using_threads(None), pytest.raises(InputError, match=f'FRACTB_THREADS is "{text}"'):
        thread_count()


def test_bad_count_is_refused():
    with pytest.raises(InputError, match="0 threads"):
        set_threads(0)
