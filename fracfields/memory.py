"""Refusing a job that is too large, before anything is allocated."""

from __future__ import annotations

import contextlib
import functools
import os
from pathlib import Path

_GIB = 2**30
_ASSUMED = 16 * _GIB  # where the system does not tell
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(ValueError, MemoryError):
    """The job would not fit in memory. Nothing has been allocated."""


@functools.cache
def memory_limit() -> int:
    """The bytes that one job may take: three quarters of the machine's or container's memory.

    Free memory is not consulted, so that a call does the same on a busy machine as on an idle one.
    """
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total * 3 // 4


def require_memory(floats: float, job: str, alternative: str) -> None:
    """Raise `TooLargeError` unless ``floats`` float64 values fit in memory."""
    if 8 * floats > memory_limit():
        raise TooLargeError(
            f"{job} needs {8 * floats / _GIB:,.1f} GiB of memory, and the limit here is "
            f"{memory_limit() / _GIB:.1f} GiB; {alternative}"
        )
