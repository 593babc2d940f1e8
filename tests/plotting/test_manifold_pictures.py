import numpy as np
import pytest
from matplotlib.figure import Figure

from fracfields.geometry.manifolds import Hyperbolic, Sphere
from fracfields.geometry.polar import PolarGrid
from fracfields.plotting.manifolds import cube_atlas, plot_hyperboloid, plot_sphere


def picture(plot, values, where, **options):
    ax = plot(values, where, ax=Figure().subplots(), cmap="gray", pixels=60, **options)
    return np.asarray(ax.images[0].get_array())


@pytest.mark.parametrize(
    ("axis", "azimuth", "bright", "dark"),
    [(2, 0, (45, 30), (15, 30)), (1, 0, (30, 45), (30, 15)), (0, 90, (30, 15), (30, 45))],
)
def test_the_globe_is_the_right_way_round(axis, azimuth, bright, dark):
    points = cube_atlas(10)
    image = picture(plot_sphere, np.sign(points[:, axis]), points, elevation=0, azimuth=azimuth)
    assert image[bright][0] > 0.5
    assert image[dark][0] == 0
    assert image[..., 3].mean() == pytest.approx(np.pi / 4 / 1.04**2, abs=0.01)


def test_only_the_near_side_and_the_grids_cap_are_seen():
    points = cube_atlas(10)
    image = picture(plot_sphere, np.sign(points[:, 0]), points, elevation=0, vmin=-1, vmax=1)
    assert image[image[..., 3] > 0, 0].min() > 0.3
    cap = PolarGrid(Sphere(2), 5, 8, np.pi / 2)
    assert picture(plot_sphere, np.ones(cap.shape), cap, elevation=0).shape[:2] == (31, 60)


@pytest.mark.parametrize("elevation", [45, 90])
def test_the_bowl_shows_its_origin_and_its_rim(elevation):
    grid = PolarGrid(Hyperbolic(2), 10, 30, 1.5)
    values = np.broadcast_to(grid.radii[:, None] < 0.5, grid.shape) * 1.0
    image = picture(plot_hyperboloid, values, grid, elevation=elevation)
    share = (image[image[..., 3] > 0, 0] > 0).mean()
    wanted = (np.sinh(0.45) / np.sinh(1.5)) ** 2
    assert share == pytest.approx(wanted, rel=0.1 if elevation == 90 else 0.5)


def test_the_atlas_covers_the_sphere_evenly():
    points = cube_atlas(8)
    distances = Sphere(2).distances(points) + 9 * np.eye(384)
    assert 0.6 < distances.min() / (np.pi / 16) < distances.min(axis=1).max() / (np.pi / 16) < 1.01


def test_refusals():
    with pytest.raises(ValueError, match="values must have the points' shape"):
        plot_sphere(np.zeros(5), cube_atlas(2))
    with pytest.raises(ValueError, match="must lie on Hyperbolic"):
        plot_hyperboloid(np.zeros(24), cube_atlas(2))
