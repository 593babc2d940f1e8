import mpmath
import numpy as np
import pytest

from fracfields import Grid
from fracfields.models.planar import cell_covariance


@pytest.mark.parametrize("hurst", [1e-6, 0.3, 0.5, 0.99, 1 - 1e-9])
@pytest.mark.parametrize(
    "grid", [Grid((2048, 2048)), Grid((900, 7), (0.01, 30.0)), Grid((5, 4000), (2.0, 1.0))]
)
def test_cell_covariance_keeps_its_digits(hurst, grid):
    last = np.array(grid.steps) - 1
    places = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (3, 2), last // 2, last])
    found = cell_covariance(hurst, grid, np.ravel_multi_index(places.T, grid.steps))[0]
    second = {-1: 1, 0: -2, 1: 1}
    with mpmath.workdps(50):
        dx, dy = map(mpmath.mpf, grid.spacing)
        wanted = [
            -sum(
                u * v * (((i + a) * dx) ** 2 + ((k + b) * dy) ** 2) ** mpmath.mpf(hurst)
                for a, u in second.items()
                for b, v in second.items()
            )
            / 2
            for i, k in places.tolist()
        ]
    assert np.abs(found - np.array(wanted, dtype=float)).max() < 1e-11 * float(wanted[0])
