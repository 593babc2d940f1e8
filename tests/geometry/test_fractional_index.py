import math
import pickle

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import fracfields as ff
from fracfields.geometry.finite import FiniteMetric
from fracfields.geometry.index import fractional_index, negative_type
from fracfields.geometry.manifolds import Hyperbolic, ProjectivePlane, Sphere
from fracfields.geometry.norms import LqSpace
from fracfields.geometry.quadrature import graded_rule


def square(diagonal):
    return scipy.linalg.circulant([0, 1, diagonal, 1])


def star(leaves):
    return FiniteMetric.from_edges([(0, leaf) for leaf in range(1, leaves + 1)])


def largest_eigenvalue(kernel):
    basis = scipy.linalg.null_space(np.ones((1, len(kernel))))
    return np.linalg.eigvalsh(basis.T @ kernel @ basis)[-1]


@pytest.mark.parametrize("diagonal", [1.001, 1.2, math.sqrt(2), 2])
@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_the_metric_square(diagonal, unit):
    assert fractional_index(unit * square(diagonal)) == pytest.approx(1 / math.log2(diagonal), 2e-9)


def test_ultrametrics_have_no_bound():
    points = np.random.default_rng(0).normal(size=(20, 2))
    hierarchy = scipy.cluster.hierarchy
    merged = scipy.spatial.distance.squareform(hierarchy.cophenet(hierarchy.single(points)))
    for matrix in (square(1), square(0.3), [[0]], [[0, 2], [2, 0]], merged):
        assert fractional_index(matrix) == math.inf
        assert negative_type(matrix, 500)


@pytest.mark.parametrize(("leaves", "index"), [(2, 2), (3, 1.58496), (10, 1.15200)])
def test_stars(leaves, index):
    assert star(leaves).index == pytest.approx(index, abs=5e-6)


def test_boundary_cases_come_out_exactly():
    assert fractional_index(square(2)) == 1
    for dim in (1, 3):
        points = np.random.default_rng(dim).normal(size=(120, dim))
        assert fractional_index(ff.Euclidean(dim).distances(points)) == 2


@pytest.mark.parametrize("size", [1e-2, 1e-6, 1e-100])
def test_a_tiny_cluster_is_seen(size):
    matrix = 1 - np.eye(4)
    matrix[1:, 1:] = size * ff.Euclidean(1).distances([0, 1, 2])
    assert fractional_index(matrix) == pytest.approx(2, abs=size**2 + 2e-9)
    assert negative_type(matrix, 3).weights == pytest.approx([0, -0.5, 1, -0.5], abs=0.01)


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.integers(3, 9), st.integers(0, 10**6))
def test_the_index_is_where_an_eigenvalue_changes_sign(count, seed):
    lengths = np.random.default_rng(seed).uniform(0.2, 2, (count, count))
    space = FiniteMetric.from_edges((i, j, lengths[i, j]) for i in range(count) for j in range(i))
    matrix, index = space.matrix / space.matrix.max(), space.index
    assert largest_eigenvalue(matrix ** (0.999 * index)) < 0
    assert largest_eigenvalue(matrix ** (1.001 * index)) > 0
    assert negative_type(matrix, index).weights is None
    result = negative_type(matrix, 1.001 * index)
    assert not result
    assert result.weights.sum() == pytest.approx(0, abs=1e-12)
    assert result.excess > 0
    assert result.weights @ matrix ** (1.001 * index) @ result.weights == pytest.approx(
        result.excess
    )


def test_the_weights_are_the_plain_ones_and_a_faint_violation_has_some_too():
    assert negative_type(square(2), 1.5).weights == pytest.approx([1, -1, 1, -1])
    assert 0 < negative_type(square(2), 1 + 1e-8).excess < 1e-6


def test_a_kernel_need_not_be_a_metric():
    assert negative_type(ff.Euclidean(1).distances([0, 1, 1, 5]) ** 2)
    assert negative_type(np.zeros((3, 3)))
    assert not negative_type([[0, 0, 1], [0, 0, 2], [1, 2, 0]])


@pytest.mark.parametrize(
    ("space", "above"),
    [(Sphere(1), 0.01), (Sphere(2), 0.02), (Hyperbolic(1), 1e-9), (ProjectivePlane(), 0.3)],
    ids=str,
)
def test_samples_bound_the_known_index(space, above):
    found = fractional_index(space.distances(space.random_points(150, rng=0)))
    assert space.index <= found <= space.index + above


def test_known_indices_of_hyperbolic_space_and_norms():
    far = Hyperbolic(2).random_points(100, rng=0, radius=100)
    rays = np.vstack([far, Hyperbolic(2).origin])
    assert Hyperbolic(2).index <= fractional_index(Hyperbolic(2).distances(rays)) < 1.05
    for dim, q, above in [
        (1, 5, 1e-9),
        (2, 1, 1e-9),
        (2, 1.5, 0.02),
        (2, 4, 0.5),
        (3, np.inf, 0.7),
    ]:
        space = LqSpace(dim, q)
        found = fractional_index(space.distances(ff.Grid((5,) * dim).points))
        assert space.index <= found <= space.index + above


def test_the_projective_plane_has_index_one_half():
    degrees = np.arange(2, 202, 2)[:, None]
    nodes, weights = scipy.special.roots_legendre(400)
    angles = np.pi / 8 * (1 + nodes) ** 2
    table = scipy.special.eval_legendre(degrees, np.cos(angles)) * np.sin(angles) * (1 + nodes)
    assert (table @ (weights * angles ** ProjectivePlane().index) < 0).all()
    assert (table @ (weights * angles ** (ProjectivePlane().index + 0.1)) > 0).any()


@pytest.mark.parametrize("degree", [2, 4, 10, 400])
def test_the_steps_of_the_proof_for_the_projective_plane(degree):
    zeros = np.arccos(scipy.special.roots_gegenbauer(degree - 1, 1.5)[0][::-1][: degree // 2])
    edges, (nodes, weights) = np.append(0, zeros), graded_rule(1)
    angles = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    weights, sines = np.diff(edges)[:, None] * weights, np.sin(angles)
    u = sines**1.5 * scipy.special.eval_gegenbauer(degree - 1, 1.5, np.cos(angles))
    legendre = scipy.special.eval_legendre(degree, np.cos(angles))

    def arches(power):
        return (weights * angles ** (power - 1) * np.sqrt(sines) * u).sum(axis=1)

    def coefficient(power):
        return (2 * degree + 1) * (weights * angles**power * sines * legendre).sum()

    factor = -(2 * degree + 1) / (degree * (degree + 1))
    for power in (0.5, 1.5):
        assert coefficient(power) == pytest.approx(factor * power * arches(power).sum(), rel=1e-6)
    sizes = arches(0.5) * (-1) ** np.arange(degree // 2)
    assert (np.diff(sizes, append=0) < 0).all()
    if degree == 400:  # the limit 2β (π/2)^(β - 3/2) at β = 3/2, and the cusp's term of next order
        cusp = 2**3.5 * math.gamma(1.75) / math.gamma(-0.75) / degree
        assert (degree + 0.5) ** 1.5 * coefficient(1.5) == pytest.approx(3 + cusp, abs=1e-4)


def test_graphs_and_trees():
    cycle = FiniteMetric.from_edges(np.array([[0, 1, 1], [1, 2, 1], [2, 3, 1], [3, 0, 1.0]]))
    assert cycle == FiniteMetric(square(2)) == pickle.loads(pickle.dumps(cycle))
    assert cycle.parents is None
    tree = FiniteMetric.from_edges([(2, 0, 1e-9), (2, 1, 3), (1, 2, 5), (3, 2)])
    np.testing.assert_array_equal(tree.parents, [0, 2, 0, 2])
    np.testing.assert_allclose(tree.distances([1], [0, 2, 3]), [[3 + 1e-9, 3, 4]], rtol=1e-15)
    for space in (cycle, tree):
        assert ff.make_sampler(ff.FBM(0.5, space), space.points).error() < 1e-10
    with pytest.raises(ValueError, match="fractional index, 1,"):
        ff.FBM(0.5001, cycle)


def test_a_dictionary_of_lengths_is_not_read_as_edges_of_length_one():
    with pytest.raises(TypeError, match=r"list of \(i, j\) or \(i, j, length\)"):
        FiniteMetric.from_edges({(0, 1): 2.0})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FiniteMetric([[0, 1]]), "square matrix"),
        (lambda: FiniteMetric([[0, 1], [2, 0]]), r"symmetric, got 1 at \(0, 1\) and 2"),
        (lambda: FiniteMetric([[0, -1], [-1, 0]]), "non-negative"),
        (lambda: FiniteMetric([[1, 1], [1, 0]]), "zero on the diagonal"),
        (lambda: FiniteMetric([[0, 0], [0, 0]]), "positive between different points"),
        (lambda: FiniteMetric([[0, np.nan], [1, 0]]), "finite"),
        (lambda: fractional_index(square(3)), r"triangle inequality, got d\(0, 2\) = 3 >"),
        (lambda: negative_type(square(2), 0), "power must be"),
        (lambda: FiniteMetric.from_edges([]), "at least one edge"),
        (lambda: FiniteMetric.from_edges([(0, 1), (2, 3)]), "no path from 0 to 2"),
        (lambda: FiniteMetric.from_edges([(0, 1, 0)]), r"length of edges\[0\]"),
        (lambda: FiniteMetric.from_edges([(0, 1), (1, 1)]), "two different vertices"),
        (lambda: FiniteMetric.from_edges([(0, 1, 2, 3)]), r"\(i, j\) or"),
        (lambda: FiniteMetric.from_edges([(0, 10**9)]), "GiB"),
        (lambda: star(2).check([0, 3]), "whole numbers from 0 to 2"),
        (lambda: star(2).check([0.5]), "whole numbers"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
