import itertools

import numpy as np
import pytest

from fracfields.studies.holder import holder_norm, holder_seminorm, rate_norms

TIMES = np.array([-9.0, -2.5, -1.0, -0.7, 0.0, 0.1, 0.15, 0.6, 1.0])


def functionals(times, exponent):
    """The rows that take Hölder quotients from -1 on, and those that take the growth up to -1."""
    unit = np.eye(len(times))
    pairs = itertools.combinations(np.flatnonzero(times >= -1), 2)
    near = [(unit[j] - unit[i]) / (times[j] - times[i]) ** exponent for i, j in pairs]
    far = [unit[i] / (-times[i]) ** (1 - exponent) for i in np.flatnonzero(times <= -1)]
    return np.array(near), np.array(far)


@pytest.mark.parametrize("seed", range(8))
def test_norms_against_all_pairs(seed):
    rng = np.random.default_rng(seed)
    (near, far), other = functionals(TIMES, 0.4), np.vstack(functionals(TIMES[1:], 0.1))
    path = rng.standard_normal(9).cumsum()
    assert holder_seminorm(path[2:], [TIMES[2:]], 0.4) == pytest.approx(abs(near @ path).max())
    wanted = abs(near @ path).max() + abs(far @ path).max()
    assert holder_norm(path, [TIMES], 0.4) == pytest.approx(wanted)
    sheet = rng.standard_normal((9, 8)).cumsum(0).cumsum(1)
    sheet[0] *= 1 + 9 * (seed % 2)  # lets each of the four parts be the largest
    sheet[:, 0] *= 1 + 9 * (seed // 2 % 2)
    wanted = abs(np.vstack([near, far]) @ sheet @ other.T).max()
    assert holder_norm(sheet, [TIMES, TIMES[1:]], (0.4, 0.1)) == pytest.approx(wanted)


def test_closed_forms():
    t = np.linspace(0, 4, 33)
    assert holder_seminorm(t**0.3, [t], 0.3) == pytest.approx(1)
    assert holder_seminorm(np.outer(t, t), [t, t], (0.5, 1)) == pytest.approx(2)
    assert holder_norm(t, [t], 0.5) == pytest.approx(2)  # no past, so no growth


def test_rate_norms_of_powers():
    x = np.geomspace(1, 100, 200)
    line = rate_norms(x**-0.5, x, [(0, 0.5)])
    assert (line.value, line.first, line.second, line.both) == pytest.approx(
        (1, 0.5, 0.75, 1.25), rel=0.01
    )
    plane = rate_norms(np.outer(x / 100, (x / 100) ** -0.5), x / 100, [(-1, 0), (0.5, 0)])
    assert (plane.value, plane.first, plane.second) == pytest.approx((1, 1.5, 1.75), rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: holder_norm([1, 2], [0, 1], 0.4), "one list of times for each axis"),
        (lambda: holder_norm([1, 2], [[1, 0]], 0.4), "increasing"),
        (lambda: holder_norm([1, 2], [[0, 1]], 0), "holder"),
        (lambda: holder_norm([1, 2], [[0, 1]], (0.1, 0.2)), "holder"),
        (lambda: holder_seminorm([1, np.nan], [[0, 1]], 0.4), "finite"),
        (lambda: rate_norms([1, 2, 3], [0, 1, 2], [(0, 1)]), "rates"),
        (lambda: rate_norms([1, 2], [1, 2, 3], [(0, 1)]), "shape"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
