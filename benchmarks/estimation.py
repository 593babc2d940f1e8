"""Whittle's estimator against whittlehurst's, and the accuracy of the default estimator.

Run it alone for the table behind the accuracy: ``python benchmarks/estimation.py``.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from timing import Row, best_times

import fracfields as ff
from fracfields.estimators.hurst import estimate_hurst
from fracfields.estimators.spectral import cramer_rao

EXPONENTS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
PATHS = 4000  # the RMSE is then known to 1.1 %, and the coverage to 0.35 %


def accuracy(steps: int, hurst: float, paths: int = PATHS) -> dict[str, float]:
    """How the default does on fBm. Each path is judged as if it had been passed alone."""
    values = ff.fbm(steps, hurst, size=paths, rng=[steps, round(100 * hurst)])
    estimates = [estimate_hurst(path, kind="path", warn=False) for path in values]
    errors = np.array([estimate.hurst for estimate in estimates]) - hurst
    codes = [{notice.code for notice in estimate.warnings} for estimate in estimates]
    return {
        "bias": errors.mean(),
        "RMSE": np.sqrt(np.mean(errors**2)),
        "over limit": np.sqrt(np.mean(errors**2)) / cramer_rao(hurst, steps),
        "coverage": np.mean([e.interval[0] <= hurst <= e.interval[1] for e in estimates]),
        "at bound": np.mean(["bound" in found for found in codes]),
        "other alarm": np.mean([bool(found - {"bound"}) for found in codes]),
    }


def rows() -> Iterator[Row]:
    yield from _speed()
    ratios, misses = [], []
    for hurst in EXPONENTS:
        paths = ff.fbm(1024, hurst, size=PATHS, rng=[1024, round(100 * hurst)])
        estimate = estimate_hurst(paths, kind="path", warn=False)
        low, high = estimate.interval
        ratios.append(np.sqrt(np.mean((estimate.hurst - hurst) ** 2)) / cramer_rao(hurst, 1024))
        misses.append(100 * abs(np.mean((low <= hurst) & (hurst <= high)) - 0.95))
    work = "Default estimator, 1024 steps, worst H"
    yield Row(f"{work}: RMSE", max(ratios), 1.0, "the Cramér-Rao limit", 1.15, "limits")
    yield Row(f"{work}: distance of coverage from 95 %", max(misses), 2.0, "budget", 1.0, "%")


def _speed() -> Iterator[Row]:
    noise, long = ff.fgn(2**16, 0.7, rng=1), ff.fgn(10 * 2**16, 0.7, rng=1)
    short, tenfold = best_times(
        lambda: estimate_hurst(noise, kind="noise"), lambda: estimate_hurst(long, kind="noise")
    )
    yield Row("Default estimator, n = 655,360", tenfold, short, "itself at n = 65,536", 20.0)
    try:
        import whittlehurst
    except ImportError as error:
        print(f"Whittle against whittlehurst is skipped: {error}", file=sys.stderr)
        return
    # What depends on the length alone is cached, so time lengths that were never seen as well.
    unseen = iter((65_610, 65_625, 64_800, 64_512, 65_340))
    again, first, peer = best_times(
        lambda: estimate_hurst(noise, kind="noise", method="whittle"),
        lambda: estimate_hurst(long[: next(unseen)], kind="noise", method="whittle"),
        lambda: whittlehurst.whittle(noise),
    )
    yield Row("Whittle with its check of fit, n = 65,536", again, peer, "whittlehurst", 0.1)
    yield Row("The same, on the first series of a length", first, peer, "whittlehurst", 0.1)


if __name__ == "__main__":
    cases = [(1024, hurst) for hurst in EXPONENTS]
    cases += itertools.product((32, 256, 16_384), (0.1, 0.5, 0.9))
    for steps, hurst in cases:
        found = accuracy(steps, hurst, PATHS if steps == 1024 else 1000)
        print(f"{steps:6} steps, H = {hurst}:", *(f" {k} {v:z.4f}" for k, v in found.items()))
