import numpy as np
import pytest

import fracfields as ff
from fracfields.geometry.manifolds import Hyperbolic, Sphere
from fracfields.geometry.norms import LqSpace
from fracfields.models.metric import (
    BernsteinField,
    ChordalFBM,
    GeneralizedCauchy,
    LogarithmicField,
    PoweredExponential,
    isotropic_about_origin,
)


@pytest.mark.parametrize("space", [Sphere(2), Hyperbolic(3)], ids=str)
@pytest.mark.parametrize("hurst", [0.15, 0.5])
def test_r1_to_r4_are_the_papers_and_exist(space, hurst):
    points = space.random_points(60, rng=0)
    between = space.distances(points) ** (2 * hurst)
    ends = space.distances(points, [space.origin]) ** (2 * hurst)
    logarithmic = np.log((1 + ends) * (1 + ends.T) / (1 + between))
    for model, wanted in [
        (ff.FBM(hurst, space), (ends + ends.T - between) / 2),
        (PoweredExponential(hurst, space), np.exp(-between)),
        (LogarithmicField(hurst, space), logarithmic),
        (GeneralizedCauchy(hurst, space), 1 / (1 + between)),
        (BernsteinField(hurst, space, function=np.log1p), logarithmic),
        (BernsteinField(hurst, space, function=np.log1p, stationary=True), 1 / (1 + between)),
    ]:
        np.testing.assert_allclose(model.covariance(points), wanted, atol=1e-14)
        assert np.linalg.eigvalsh(wanted)[0] > 0
        assert isotropic_about_origin(model, space)
        assert not isotropic_about_origin(model, Sphere(5))


@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("hurst", [0.2, 0.95])
def test_r5_exists_beyond_one_half(dim, hurst):
    points = Sphere(dim).random_points(60, rng=0)
    wanted = 1 - 2 ** (2 * hurst - 1) * np.sin(Sphere(dim).distances(points) / 2) ** (2 * hurst)
    np.testing.assert_allclose(
        ChordalFBM(hurst, Sphere(dim)).covariance(points), wanted, atol=1e-14
    )
    assert np.linalg.eigvalsh(wanted)[0] > 0


def test_euclidean_space_is_the_default_and_allows_one():
    assert PoweredExponential(1).covariance([[0, 0], [1, 1]])[0, 1] == pytest.approx(np.exp(-2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.FBM(0.6, Sphere(2)), "fractional index"),
        (lambda: ff.FBM(0.01, LqSpace(3, 4)), "fractional index"),
        (lambda: GeneralizedCauchy(0.6, Hyperbolic(2)), "fractional index"),
        (lambda: PoweredExponential(1.1), "hurst must be"),
        (lambda: ChordalFBM(1.0), "hurst must be"),
        (lambda: ChordalFBM(0.5, Hyperbolic(2)), "space must be a sphere"),
        (lambda: BernsteinField(0.5, function=np.square), "order 2"),
        (lambda: BernsteinField(0.5, function=np.negative), "order 1"),
        (lambda: BernsteinField(0.5, function=np.tanh), "order 3"),
        (lambda: BernsteinField(0.5, function=np.cos), "vanish at 0"),
        (lambda: BernsteinField(0.5, function=np.sum), "keep the shape"),
        (lambda: BernsteinField(0.5, function=3), "function must map"),
        (lambda: BernsteinField(0.5, function=np.sqrt, stationary="no"), "stationary must be"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
