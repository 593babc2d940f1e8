"""The method ``ou``: a long stream in little memory, and its speed against drawing normals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from timing import Row, best_times, peak_megabytes

import fracfields as ff

_STREAM = """
import fracfields as ff
stream = ff.make_sampler({model}, ff.Grid({steps}), "ou").stream(rng=1)
highest = max(chunk.max() for chunk in stream.chunks({count}))
"""


def rows() -> Iterator[Row]:
    path = {"model": "ff.FBM(0.7)", "count": 10**6}
    long = peak_megabytes(_STREAM.format(steps=10**8, **path))
    yield Row("Stream of 10^8 steps: peak memory", long, 300, "budget", unit="MB")
    short = peak_megabytes(_STREAM.format(steps=10**7, **path))
    yield Row("Stream of 10^8 steps: peak memory", long, short, "10^7 steps", 1.1, "MB")
    sheet = _STREAM.format(model="ff.FBSheet((0.3, 0.7))", steps=(10**5, 1000), count=1000)
    yield Row("Stream of 10^5 rows of 1000", peak_megabytes(sheet), 300, "budget", unit="MB")
    yield _against_normals("ou, one path of 2^22", ff.FBM(0.7), ff.Grid(2**22))
    yield _against_normals("ou, sheet of 1024²", ff.FBSheet((0.3, 0.7)), ff.Grid((1024, 1024)))


def _against_normals(work: str, model: ff.FBM | ff.FBSheet, grid: ff.Grid) -> Row:
    sampler, rng = ff.make_sampler(model, grid, "ou"), np.random.default_rng(1)
    ours, normals = best_times(
        lambda: sampler.sample(rng=rng), lambda: rng.standard_normal(sampler.noise_size)
    )
    return Row(work, ours, normals, "drawing its normals", target=None)
