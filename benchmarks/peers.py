"""Exact generation against the packages that users would pick instead, in float64."""

from __future__ import annotations

import compileall
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import fbm
import numpy as np
import stochastic_rs
from stochastic.processes.continuous import FractionalBrownianMotion
from timing import Row, best_times, peak_megabytes

import fracfields as ff

HURST = 0.7
RUST = "stochastic-rs"


def rows() -> Iterator[Row]:
    yield from _batches()
    yield from _single_paths()
    yield from _fields()
    yield from _overheads()


def _ours(steps: int, method: str = "auto") -> ff.samplers.base.Sampler:
    return ff.make_sampler(ff.FBM(HURST), ff.Grid(steps), method)


def _rust(steps: int) -> stochastic_rs.PyFbm:
    return stochastic_rs.PyFbm(HURST, steps + 1, 1.0, seed=1)


def _batches() -> Iterator[Row]:
    for paths, steps, target in ((10_000, 1024, 1.1), (100, 65_536, None)):
        auto, circulant, rust = best_times(
            lambda p=paths, s=steps: _ours(s).sample(p, rng=1),
            lambda p=paths, s=steps: _ours(s, "circulant").sample(p, rng=1),
            lambda p=paths, s=steps: _rust(s).sample_par(p),
            rounds=9,
        )
        work = f"{paths:,} paths of {steps:,} steps, with set-up"
        yield Row(work, auto, rust, RUST, 0.75)
        yield Row("The same by `circulant`", circulant, rust, RUST, target)


def _single_paths() -> Iterator[Row]:
    steps = 2**20
    times = best_times(lambda: _ours(steps).sample(), lambda: _rust(steps).sample())
    yield Row("One path of 2^20 steps, with set-up", *times, RUST, 0.5)
    yield Row("The same without", *best_times(_ours(steps).sample, _rust(steps).sample), RUST, 0.8)

    peer = FractionalBrownianMotion(HURST)
    times = best_times(lambda: ff.fbm(1024, HURST), lambda: peer.sample(1024), rounds=9, calls=500)
    yield Row("`ff.fbm(1024, H)` in a loop", *times, "stochastic")

    def hurst(t: float) -> float:
        return 0.3 + 0.4 * t

    times = best_times(
        lambda: ff.make_sampler(ff.MBM(hurst), ff.Grid(1024)).sample(),
        lambda: fbm.mbm(1024, hurst),
        rounds=3,
    )
    yield Row("Exact mBm, 1024 steps, with set-up", *times, "fbm (approximate)", 0.15)


def _fields() -> Iterator[Row]:
    def draw(model: ff.FBM | ff.FBSheet, steps: int) -> object:
        return ff.make_sampler(model, ff.Grid((steps, steps))).sample()

    for steps, rounds in ((1024, 9), (4096, 3)):
        normals = partial(np.random.default_rng().standard_normal, (steps, steps))
        times = best_times(partial(draw, ff.FBSheet((0.3, 0.7)), steps), normals, rounds=rounds)
        yield Row(f"Sheet of {steps}², with set-up", *times, "as many normals, one thread", 4.0)

    times = best_times(
        partial(draw, ff.FBM(0.3), 511), lambda: stochastic_rs.PyFbs(0.3, 512, 512, 1.0).sample()
    )
    yield Row("Exact isotropic field, 512² points, H = 0.3, with set-up", *times, f"{RUST} `PyFbs`")


def _overheads() -> Iterator[Row]:
    warm = "import fracfields as ff; ff.fbm(1024, 0.7, size=10)"
    before = peak_megabytes(warm)
    for paths, steps in ((10_000, 1024), (100, 65_536)):
        peak = peak_megabytes(f"{warm}; ff.fbm({steps}, 0.7, size={paths})") - before
        output = paths * (steps + 1) * 8 / 1e6
        yield Row(
            f"Peak memory, {paths:,} paths of {steps:,}", peak, output, "the output", 1.3, "MB"
        )

    compileall.compile_dir(ff.__path__[0], quiet=1)  # as an installer does
    (start,) = best_times(
        lambda: subprocess.run([sys.executable, "-c", "import fracfields"], check=True)
    )
    yield Row("Starting Python and `import fracfields`", start, 0.5, "budget")
