import math

import mpmath
import numpy as np
import pytest
import scipy

from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.finite import FiniteMetric
from fracfields.geometry.manifolds import Hyperbolic, ProjectivePlane, Sphere
from fracfields.geometry.nearness import search_coordinates
from fracfields.geometry.norms import LqSpace
from fracfields.geometry.polar import PolarGrid
from fracfields.memory import TooLargeError

MANIFOLDS = [kind(dim) for kind in (Sphere, Hyperbolic) for dim in (1, 2, 5)]


def exact_distance(space, x, y):
    with mpmath.workdps(80):
        if isinstance(space, Sphere):
            x, y = mpmath.matrix(x.tolist()), mpmath.matrix(y.tolist())
            return mpmath.acos(mpmath.fdot(x, y) / mpmath.norm(x) / mpmath.norm(y))
        x, y = x[:-1].tolist(), y[:-1].tolist()
        heights = mpmath.sqrt((1 + mpmath.fdot(x, x)) * (1 + mpmath.fdot(y, y)))
        return mpmath.acosh(heights - mpmath.fdot(x, y))


@pytest.mark.parametrize("space", MANIFOLDS, ids=str)
@pytest.mark.parametrize("length", [1e-10, 1e-6, 1.0, math.pi - 1e-9])
def test_distances_keep_their_digits(space, length):
    base = space.random_points(1, rng=1)[0]
    (end,) = space.exp(np.full((1, space.dim), length / math.sqrt(space.dim)), base)
    distance = space.distances([base], [end])[0, 0]
    assert distance == pytest.approx(float(exact_distance(space, base, end)), abs=3e-15)
    assert distance == pytest.approx(length, abs=1e-14)


def test_hyperbolic_distances_far_out_and_close_in():
    space = Hyperbolic(2)
    for first, second in [(1e-30, 3e-30), (30, 30.001), (300, -300)]:
        points = space.exp([[first, 0], [second, 0]])
        assert space.distances(points)[0, 1] == pytest.approx(abs(first - second), rel=1e-10, abs=0)


@pytest.mark.parametrize("space", MANIFOLDS, ids=str)
def test_exp_is_an_isometry_to_first_order(space):
    vectors = np.random.default_rng(0).normal(size=(5, space.dim))
    bases = [None, *space.random_points(3, rng=2)]
    if isinstance(space, Sphere):
        bases.append(-space.origin)
    for base in bases:
        zoomed = space.distances(space.exp(1e-5 * vectors, base)) / 1e-5
        np.testing.assert_allclose(zoomed, Euclidean(space.dim).distances(vectors), atol=1e-7)
    np.testing.assert_array_equal(space.exp(np.zeros((1, space.dim))), [space.origin])


@pytest.mark.parametrize("space", MANIFOLDS, ids=str)
def test_random_points_are_uniform(space):
    points = space.random_points(4000, rng=3)
    radii = np.linspace(0, math.pi if isinstance(space, Sphere) else 2, 2001)
    density = (np.sin if isinstance(space, Sphere) else np.sinh)(radii) ** (space.dim - 1)
    volumes = scipy.integrate.cumulative_trapezoid(density, initial=0)
    levels = np.interp(space.distances(points, [space.origin])[:, 0], radii, volumes / volumes[-1])
    assert scipy.stats.kstest(levels, "uniform").pvalue > 1e-3
    assert np.abs(points[:, :-1].mean(axis=0) / points[:, :-1].std(axis=0)).max() < 4 / 4000**0.5


def test_lq_and_projective_distances():
    points = np.random.default_rng(0).normal(size=(6, 3))
    for q in (1, 1.5, 2, 7, math.inf):
        wanted = np.linalg.norm(points[:, None] - points, q, axis=-1)
        np.testing.assert_allclose(LqSpace(3, q).distances(points), wanted)
    assert LqSpace(2, 2000).distances([[0, 0], [30, 40]])[0, 1] == pytest.approx(40)
    lines = ProjectivePlane().random_points(6, rng=0)
    angles = Sphere(2).distances(lines)
    np.testing.assert_allclose(
        ProjectivePlane().distances(lines), np.minimum(angles, np.pi - angles)
    )


@pytest.mark.parametrize("space", [Sphere(2), Hyperbolic(2), Euclidean(2)], ids=str)
def test_polar_grid(space):
    grid = PolarGrid(space, 3, 8, radius=1.5)
    assert grid.shape == (3, 8)
    np.testing.assert_allclose(grid.radii, [0.25, 0.75, 1.25])
    radii = space.distances(grid.points, [space.origin]).reshape(grid.shape)
    np.testing.assert_allclose(radii, np.repeat(grid.radii[:, None], 8, axis=1))
    angles = np.arctan2(grid.points[:8, 1], grid.points[:8, 0]) % (2 * np.pi)
    np.testing.assert_allclose(angles, grid.angles)
    with pytest.raises(TooLargeError):
        PolarGrid(space, 10**7, 10**7).points  # noqa: B018


@pytest.mark.parametrize("space", [Sphere(3), ProjectivePlane(), Hyperbolic(2)], ids=str)
def test_search_coordinates_find_the_nearest_neighbour(space):
    points = space.random_points(300, rng=0)
    coordinates, same_order = search_coordinates(space, points)
    found = scipy.spatial.KDTree(coordinates).query(coordinates, 2 if same_order else 6)[1]
    nearest = np.argsort(space.distances(points), axis=1)[:, 1]
    assert (found == nearest[:, None]).any(axis=1).all()
    assert search_coordinates(FiniteMetric([[0]]), np.zeros((1, 1))) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sphere(2).check([[0, 0, 1], [0, 0, 2]]), r"Sphere.*norm 2 at row 1"),
        (lambda: Sphere(2).check([[0, 1]]), r"shape \(n, 3\)"),
        (lambda: Sphere(1).check([[1e300, 1e300]]), "must lie on"),
        (lambda: ProjectivePlane().check([[0, 0, 0]]), "ProjectivePlane"),
        (lambda: Hyperbolic(2).check([[0, 0, -1]]), r"Hyperbolic.*-1 in place of 1 at row 0"),
        (lambda: Hyperbolic(1).check([[1e200, 1e200]]), "no farther than 300"),
        (lambda: Hyperbolic(1).exp([1000.0]), "vectors must reach no farther"),
        (lambda: Sphere(2).exp([[0, 1]], base=[1, 1, 1]), "must lie on"),
        (lambda: Sphere(2).exp([[0, 1]], base=[1, 0]), "base must have shape"),
        (lambda: Sphere(2).exp([[0, 1, 0]]), r"vectors must have shape \(n, 2\)"),
        (lambda: Sphere(0), "dim must be"),
        (lambda: Sphere(2).random_points(0), "count must be"),
        (lambda: LqSpace(2, 0.5), "q must be"),
        (lambda: PolarGrid(Sphere(3), 4, 4), "space must be"),
        (lambda: PolarGrid(Sphere(2), 4, 4, radius=4), "radius must be"),
        (lambda: PolarGrid(Sphere(2), 0, 4), "rings must be"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
