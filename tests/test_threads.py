import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fracfields import threads


@pytest.mark.parametrize("workers", [1, 3])
def test_each_runs_every_task_once_on_the_threads_allowed(workers):
    barrier, seen = threading.Barrier(workers, timeout=60), []

    def task(number):
        barrier.wait()
        seen.append((number, threading.get_ident()))

    with threads.at_most(workers):
        threads.each(task, range(6))
    assert sorted(number for number, _ in seen) == list(range(6))
    assert len({ident for _, ident in seen}) == workers


def test_nested_work_stays_on_its_thread():
    pairs = []

    def outer(_):
        me = threading.get_ident()
        threads.each(lambda _: pairs.append((me, threading.get_ident())), range(4))

    with threads.at_most(2):
        threads.each(outer, range(4))
    assert [inner == me for me, inner in pairs] == [True] * 16


def test_a_failure_reaches_the_caller_and_blas_is_restored():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def task(number):
        assert blas() == {1}
        if number == 3:
            raise KeyError(number)

    with threads.serial_blas:  # loads the libraries
        pass
    with threadpool_limits(2), threads.at_most(2):
        before = blas()
        with pytest.raises(KeyError):
            threads.each(task, range(8))
        assert blas() == before
