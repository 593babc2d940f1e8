"""Running independent pieces of array work on threads.

How work is cut into pieces never depends on the number of threads, and BLAS is held to one
thread meanwhile, so the number of threads never changes a result.
"""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fracfields import checks

BLOCK = 2**17
"""The number of float64 values in a piece of work: few enough to stay in a core's cache."""

_Task = TypeVar("_Task")
_workers: contextvars.ContextVar[int | None] = contextvars.ContextVar("workers", default=None)


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _SerialBlas:
    """Holds BLAS to one thread from the first entry to the last exit, over all threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController().select(user_api="blas")
            if self._depth == 0:
                self._limit = self._controller.limit(limits=1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


@contextlib.contextmanager
def at_most(workers: int | None) -> Iterator[None]:
    """Let `each` use at most ``workers`` threads inside the block. None keeps the limit."""
    limit = _workers.get() if workers is None else checks.integer("workers", workers)
    token = _workers.set(limit)
    try:
        yield
    finally:
        _workers.reset(token)


@functools.cache
def _keep_freed_blocks() -> None:
    """Allocate and free one large array, which is never touched and costs nothing.

    glibc returns freed memory to the system beyond twice the largest array it has seen freed.
    Without this, each block's temporaries are mapped in afresh, which doubles a batch's time.
    """
    np.empty(30 * BLOCK)


def slices(count: int, cost: int) -> list[slice]:
    """Cut ``count`` items of ``cost`` values each into slices of about `BLOCK` values."""
    _keep_freed_blocks()
    step = max(1, BLOCK // max(cost, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def each(function: Callable[[_Task], object], tasks: Sequence[_Task]) -> None:
    """Call ``function`` on every task, on threads. Calls nested in a shared-out task are serial."""
    threads = min(_workers.get() or cores(), len(tasks)) if len(tasks) > 1 else 1
    if threads == 1:
        for task in tasks:
            function(task)
        return

    waiting = list(reversed(tasks))
    failures: list[BaseException] = []

    def work() -> None:
        with at_most(1):
            while not failures:
                try:
                    task = waiting.pop()
                except IndexError:
                    return
                try:
                    function(task)
                except BaseException as failure:
                    failures.append(failure)

    others = [threading.Thread(target=work) for _ in range(threads - 1)]
    with serial_blas:
        for thread in others:
            thread.start()
        try:
            work()
        finally:
            waiting.clear()
            for thread in others:
                thread.join()
    if failures:
        raise failures[0]
