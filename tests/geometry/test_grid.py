import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fracfields as ff


def test_points_run_in_c_order_from_the_origin_to_the_far_corner():
    grid = ff.Grid((1, 2), length=(3.0, 1.0))
    assert grid.shape == (2, 3)
    assert grid.points.tolist() == [[0, 0], [0, 0.5], [0, 1], [3, 0], [3, 0.5], [3, 1]]
    assert grid == ff.Grid([1, 2], np.array([3, 1]))


def test_points_at_gives_the_very_same_numbers():
    grid = ff.Grid((7, 3, 5), length=(0.3, 1.7, 11.0))
    assert np.array_equal(grid.points_at(np.arange(grid.size)), grid.points)
    assert [axis[-1] for axis in grid.axes] == [0.3, 1.7, 11.0]


@pytest.mark.parametrize("steps", [(5,), (3, 4), (2, 3, 2)])
def test_corners_give_the_difference_along_every_axis(steps):
    grid = ff.Grid(steps)
    expected = field = np.random.default_rng(0).random(grid.shape)
    for axis in range(grid.dim):
        expected = np.diff(expected, axis=axis)
    index, signs = grid.corners(np.arange(expected.size))
    np.testing.assert_allclose(signs @ field.ravel()[index], expected.ravel(), atol=1e-14)


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_euclidean_distances(dim):
    points = np.random.default_rng(0).normal(size=(6, dim))
    np.testing.assert_allclose(ff.Euclidean(dim).distances(points), cdist(points, points))
