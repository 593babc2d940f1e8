"""The wavelet series: a large sheet and a long multifractional path, against their budgets."""

from __future__ import annotations

from collections.abc import Iterator

from timing import Row, best_times, peak_megabytes

import fracfields as ff

_SHEET = "ff.FBSheet((0.3, 0.7)), ff.Grid((512, 512))"
_PATH = "ff.MBM(lambda t: 0.3 + 0.5 * t), ff.Grid(2**18)"


def _draw(model: ff.FBSheet | ff.MBM, grid: ff.Grid) -> None:
    ff.make_sampler(model, grid, "wavelet").sample(rng=1)


def rows() -> Iterator[Row]:
    ramp = ff.MBM(lambda t: 0.3 + 0.5 * t)
    sheet, path, short = best_times(
        lambda: _draw(ff.FBSheet((0.3, 0.7)), ff.Grid((512, 512))),
        lambda: _draw(ramp, ff.Grid(2**18)),
        lambda: _draw(ramp, ff.Grid(2**18 // 10)),
        rounds=2,
    )
    yield Row("Wavelet sheet of 512², with set-up", sheet, 5.0, "a budget of 5 s")
    yield Row("Wavelet mBm of 2^18 steps, with set-up", path, 10.0, "a budget of 10 s")
    yield Row("The same, as O(n log n)", path, short, "a tenth of the steps", target=15.0)
    for work, arguments in (("sheet of 512²", _SHEET), ("mBm of 2^18 steps", _PATH)):
        code = f"import fracfields as ff; ff.make_sampler({arguments}, 'wavelet').sample(rng=1)"
        peak = peak_megabytes(code)
        yield Row(f"Wavelet {work}, peak memory", peak, 2000.0, "a budget of 2 GB", unit="MB")
