import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.colors import to_rgb

import fracfields as ff
from fracfields.plotting import COLORS, plot_field, plot_rate, plot_surface, shades, use_style


@pytest.fixture(autouse=True)
def _styled():
    with plt.rc_context():
        plt.switch_backend("agg")
        use_style()
        yield
    plt.close("all")


def test_importing_changes_no_setting():
    script = (
        "import matplotlib as m; before = dict.copy(m.rcParams); import fracfields.plotting;"
        "assert all(dict.get(m.rcParams, k) == v for k, v in before.items())"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_style_sets_colours_and_layout():
    figure, ax = plt.subplots()
    assert ax.plot([0, 1])[0].get_color() == COLORS[0]
    assert figure.get_constrained_layout()


def test_shades_grow_lighter():
    assert np.all(np.diff([np.dot(to_rgb(c), (0.21, 0.72, 0.07)) for c in shades(9)]) > 0)


def test_the_dashed_line_has_the_slope_of_theory_and_not_of_the_data():
    sizes = 2.0 ** np.arange(3, 9)
    ax = plot_rate(sizes, sizes**-0.5, -0.3, stderr=1e-3, label="H = 0.3", xlabel="steps")
    (line,) = (line for line in ax.lines if line.get_linestyle() == "--")
    assert np.polyfit(*np.log(line.get_data()), 1)[0] == pytest.approx(-0.3)
    assert ax.get_legend_handles_labels()[1] == ["H = 0.3 (dashed: slope −0.3)"]
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("log", "log", "steps")


def test_an_image_shows_each_value_at_its_point():
    grid = ff.Grid((4, 2), (2.0, 3.0))
    ax = plot_field((grid.points @ [1, 10]).reshape(grid.shape), grid)
    ax.figure.canvas.draw()
    event = MouseEvent("motion_notify_event", ax.figure.canvas, *ax.transData.transform((1.5, 3)))
    assert ax.images[0].get_cursor_data(event) == 31.5


def test_a_surface_is_thinned_to_its_facets_and_keeps_its_edges():
    grid = ff.Grid((50, 4), (2.0, 1.0))
    ax = plot_surface(grid.points[:, 0].reshape(grid.shape), grid, facets=10)
    heights = ax.collections[0].get_array().reshape(10, 4)
    np.testing.assert_allclose(heights[:, 0], np.linspace(0.1, 1.9, 10))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plot_rate([1, 2], [1, 0]), "errors must be positive"),
        (lambda: plot_rate([1, 2], [1]), "equally long"),
        (lambda: plot_field(np.zeros(4)), "two axes"),
        (lambda: plot_field(np.eye(3), ff.Grid((3, 3))), "the grid's shape"),
        (lambda: plot_field(np.eye(3), (2, 2)), "grid must be a Grid"),
        (lambda: plot_surface(np.eye(3), ax=plt.gca()), "projection='3d'"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
