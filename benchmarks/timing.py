"""What every benchmark shares: a row of the report, interleaved timing, and peak memory."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One ratio: ours over a reference, both in ``unit``. It should be at most ``target``.

    The reference is a peer, a baseline measured in the same run, or a stated budget.
    """

    work: str
    ours: float
    reference: float
    against: str
    target: float | None = 1.0
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.ours / self.reference


def best_times(*jobs: Callable[[], object], rounds: int = 5, calls: int = 1) -> list[float]:
    """The best wall time of one call of each job. Jobs take turns, so drift hits all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            for _ in range(calls):
                job()
            best[number] = min(best[number], (time.perf_counter() - start) / calls)
    return best


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh Python that runs ``code``, the interpreter included.

    It reads Linux's high-water mark, which unlike ``getrusage`` is not inherited from the parent.
    """
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    run = subprocess.run(
        [sys.executable, "-c", code + report], capture_output=True, text=True, check=True
    )
    return int(run.stdout.split()[-1]) * 1024 / 1e6
