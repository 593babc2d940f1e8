import numpy as np
import pytest

import fracfields as ff
from fracfields.studies import fractals


def area(polygons):
    x, y = polygons[..., 0], polygons[..., 1]
    return (x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1)).sum() / 2


def test_the_three_sets_have_their_known_measures():
    assert np.allclose(9 * fractals.cantor(2), [[0, 1], [2, 3], [6, 7], [8, 9]])
    triangle = np.sqrt(3) / 4
    assert area(fractals.sierpinski(4)) == pytest.approx(triangle * 0.75**4)
    assert area(fractals.koch_snowflake(4)) == pytest.approx(triangle * (8 - 3 * (4 / 9) ** 4) / 5)


def test_a_line_needs_one_box_a_column():
    assert np.allclose(fractals.graph_boxes(np.linspace(0, 1, 257), [1, 4, 16]), [1, 4, 16])


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_the_graph_of_fbm_has_dimension_two_minus_hurst_within_an_honest_error(hurst):
    columns = [4, 16, 64]
    counts = fractals.graph_boxes(ff.fbm(1024, hurst, size=1000, rng=0), columns)
    found, stderr = np.transpose([fractals.box_dimension(c, columns) for c in np.split(counts, 50)])
    assert abs(found.mean() - (2 - hurst)) < 4 * stderr.mean() / np.sqrt(50)
    assert found.std() == pytest.approx(stderr.mean(), rel=0.4)  # 4 standard errors


def test_refusals():
    with pytest.raises(ValueError, match="must divide the 100 steps"):
        fractals.graph_boxes(np.zeros(101), [4])
    with pytest.raises(ValueError, match="two or more rows"):
        fractals.box_dimension([[1, 2]], [1, 2])
