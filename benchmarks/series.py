"""The series methods and quantization: coefficients, fast sums, and the search for levels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from timing import Row, best_times

import fracfields as ff
from fracfields.samplers.series.coefficients import fbm_coefficients
from fracfields.samplers.series.cosines import cosine_coefficients
from fracfields.studies.scalar_quantizer import distortion


def rows() -> Iterator[Row]:
    model, rng = ff.FBM(0.7), np.random.default_rng(0)

    def first_quantizer() -> None:
        distortion.cache_clear()
        ff.quantize(model, 10**6)

    budgets = {
        "10^6 coefficients of fBm, H = 0.3": (lambda: fbm_coefficients(0.3, 10**6), 1.0),
        "10^6 coefficients of fBm, H = 0.7": (lambda: fbm_coefficients(0.7, 10**6), 1.0),
        "10^6 coefficients of a user's γ": (lambda: cosine_coefficients(np.sqrt, 10**6), None),
        "scalar quantizer, 500 levels": (lambda: ff.scalar_quantizer(500), 1.0),
        "quantizer of fBm, 10^6 paths": (first_quantizer, 1.0),
    }
    for work, (job, target) in budgets.items():
        yield Row(work, best_times(job, rounds=2)[0], 1.0, "a second", target)

    def trig(where: object, terms: int, size: int | None = None):
        sampler = ff.make_sampler(model, where, "trig", terms=terms)
        return lambda: sampler.sample(size, rng)

    times = best_times(trig(ff.Grid(1024), 4096, 1000), lambda: rng.standard_normal((1000, 8193)))
    yield Row("trig, 1000 paths of 4096 terms", *times, "one thread drawing the normals", 1.5)

    on_grid = trig(ff.Grid(2**16), 2**18)
    times = best_times(trig(rng.random(2**16), 2**18), on_grid)
    yield Row("trig, 2^18 terms at 2^16 random times", *times, "the same on a grid", 5.0)
    times = best_times(trig(ff.Grid(2**16 + 1), 2**18), on_grid)
    yield Row("trig, 2^18 terms on 65,537 steps, a prime", *times, "65,536 steps", 2.0)

    times = best_times(
        lambda: ff.make_sampler(model, ff.Grid(4096), "trig", terms=4096).sample(rng=rng),
        lambda: ff.make_sampler(model, ff.Grid(4096), "bessel", terms=4096).sample(rng=rng),
        rounds=2,
    )
    yield Row("trig, 4096 terms and steps, with set-up", *times, "bessel", 0.1)
