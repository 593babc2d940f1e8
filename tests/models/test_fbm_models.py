import mpmath
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fracfields as ff
from fracfields.models import fgn
from fracfields.models.base import Model

HURSTS = [0.001, 0.2, 0.4999, 0.5, 0.75, 0.99]


@pytest.mark.parametrize("hurst", HURSTS)
def test_autocovariance_keeps_its_digits_at_every_lag(hurst):
    lags = [0, 1, 2, 3, 17, 255, 256, 257, -300, 2**20, 10**12]
    with mpmath.workdps(60):
        power = 2 * mpmath.mpf(hurst)
        expected = [
            float((abs(k + 1) ** power - 2 * abs(k) ** power + abs(k - 1) ** power) / 2)
            for k in lags
        ]
    np.testing.assert_allclose(fgn.autocovariance(hurst, lags), expected, rtol=1e-13)


@pytest.mark.parametrize("hurst", HURSTS)
def test_spectral_density_against_hurwitz_zeta(hurst):
    frequencies = [1e-6, 0.1, 2.0, np.pi]
    with mpmath.workdps(40):
        s, tau = 2 * mpmath.mpf(hurst) + 1, 2 * mpmath.pi
        scale = 2 * mpmath.sinpi(hurst) * mpmath.gamma(s) * tau**-s
        expected = [
            scale * (1 - mpmath.cos(w)) * (mpmath.zeta(s, w / tau) + mpmath.zeta(s, 1 - w / tau))
            for w in frequencies
        ]
    actual = fgn.spectral_density(hurst, frequencies)
    np.testing.assert_allclose(actual, np.array(expected, dtype=float), rtol=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_fbm_is_pinned_and_has_its_variogram(dim):
    points = np.random.default_rng(0).normal(size=(500, dim))  # more than one block
    points[3] = 0
    matrix = ff.FBM(0.3).covariance(points)
    variances = matrix.diagonal()
    assert not matrix[3].any()
    assert np.array_equal(matrix, matrix.T)
    variogram = variances[:, None] + variances - 2 * matrix
    np.testing.assert_allclose(variogram, cdist(points, points) ** 0.6, atol=1e-13)


def test_the_sheet_is_a_product():
    s, t = ff.Grid((3, 4), 2.0).axes
    expected = np.kron(np.minimum.outer(s, s), ff.FBM(0.8).covariance(t))
    np.testing.assert_allclose(ff.FBSheet((0.5, 0.8)).covariance(ff.Grid((3, 4), 2.0)), expected)


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (ff.FBM(0.3), ff.Grid(6, 2.0)),
        (ff.FBM(0.8), ff.Grid((3, 4), (1.0, 2.0))),
        (ff.FBM(0.8), ff.Grid((2, 3, 2))),
        (ff.FBSheet((0.2, 0.9)), ff.Grid((3, 4), (0.5, 3.0))),
    ],
)
def test_increment_formulas_equal_differences_of_the_covariance(model, grid):
    cells = np.arange(np.prod(grid.steps))
    expected = Model.increment_covariance(model, grid, cells)
    np.testing.assert_allclose(model.increment_covariance(grid, cells), expected, atol=1e-13)
