import multiprocessing
import os
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ctrlx.extending import single_threaded
from ctrlx.runtime import blas_threads
from overlap import PATIENCE, another_thread, staggered


def sizes():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def operation(body):
    return single_threaded(body)()


@pytest.fixture
def two_threads():
    """BLAS on two threads, as in a program that has never limited it."""
    original = threadpool_limits(2, "blas")
    with threadpool_limits(None):
        if sizes() != {2}:
            pytest.skip("this BLAS cannot run on two threads")
    yield
    with original:
        pass


def test_the_limit_covers_nested_calls_and_ends_with_an_error(two_threads):
    assert operation(lambda: (operation(sizes), sizes())) == ({1}, {1})
    with pytest.raises(ZeroDivisionError):
        operation(lambda: 1 / 0)
    assert sizes() == {2}


def test_the_last_call_to_leave_lifts_the_limit(two_threads):
    assert staggered(operation, sizes) == {1}
    assert sizes() == {2}


def test_another_thread_can_set_its_own_limit_afterwards(two_threads):
    with another_thread() as run:
        run(lambda: operation(sizes))
        with threadpool_limits(1, "blas"):
            assert sizes() == {1}


def test_a_limit_of_the_program_s_is_not_put_back_after_it_has_ended(two_threads):
    with another_thread() as run:
        theirs = run(lambda: threadpool_limits(1, "blas").__enter__())
        operation(lambda: run(lambda: theirs.__exit__(None, None, None)))
    assert sizes() == {2}


def sizes_around_a_call():
    return sizes(), operation(sizes), sizes()


def in_a_fork():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(sizes_around_a_call).get(PATIENCE)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="processes are never forked here")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_forked_process_keeps_only_the_limit_of_the_thread_that_forked(two_threads):
    with another_thread() as run:
        assert operation(lambda: run(in_a_fork)) == ({2}, {1}, {2})
    assert operation(in_a_fork) == ({1}, {1}, {1})
    assert sizes() == {2}


class PoolOfEachThread(threading.local):
    """As MKL, and any BLAS on OpenMP."""

    user_api, num_threads = "blas", 4

    def set_num_threads(self, count):
        self.num_threads = count


def test_a_pool_that_belongs_to_each_thread_is_limited_and_restored_in_each(monkeypatch):
    pool, after = PoolOfEachThread(), []
    monkeypatch.setattr(blas_threads._limits._controller, "lib_controllers", [pool])

    def enclose(body):
        operation(body)
        after.append(pool.num_threads)

    assert staggered(enclose, lambda: pool.num_threads) == 1
    assert after == [4, 4]
