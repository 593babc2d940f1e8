"""The whole series: term by term down to the spacing of the points, and the rest in law.

A series that stops at level N lacks a share 4^(-NH) of the variance at the fine end and
4^(-N(1-H)) at the coarse end, and much more of an increment's. But both remainders are simple.

- Wavelets much finer than the spacing reach one point each. Together they add an independent
  normal to every point, and subtract that of the origin.
- Wavelets much wider than the domain are straight across it. Together they add a random slope.

The variances of both are geometric series, summed in closed form. In the levels between, Ψ is
faded out smoothly at a distance of 10. A window that cut it off would make the path jump where a
term enters, and on a fine grid even a jump of 1e-4 is larger than a true increment.

Each point has its own exponent, so this draws multifractional motion as it draws fBm: Bågmark's
Theorem 2.4.1. The work is O(n log n) and the memory O(n), for n evenly spread points.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

from fracfields.checks import Array, Indices
from fracfields.memory import require_memory
from fracfields.samplers.wavelet import meyer
from fracfields.samplers.wavelet.axis import MOST_LEVELS, Integers, SeriesAxis, Sparse, covered
from fracfields.samplers.wavelet.labels import label

COARSEST = -6
_HALF = 10  # a point takes this many wavelets on each side, at each level
_FADE = 2  # over the last of them
_DEGREE = 11  # of the polynomial that stands for Ψ between two shifts
_EXPONENTS = 5  # between which Ψ is interpolated
_POLES = 15  # a remainder's dependence on H takes one normal more than this
_LOG4 = math.log(4)


class CompletedAxis(SeriesAxis):
    """The levels from `COARSEST` to `finest`, and both remainders.

    If ``frugal``, an axis of more than 256 steps stops a level earlier. That is for large sheets,
    whose axes multiply their numbers of normals.

    Attributes
    ----------
    finest
        The last level that is summed term by term.
    """

    def __init__(self, points: Array, hurst: float | Array, frugal: bool = False) -> None:
        super().__init__(points, hurst)
        self._distinct = np.union1d(self.places, [0.0]) + 0.0  # and -0.0 becomes 0.0
        self.finest = _finest_level(self._distinct, frugal)
        self._levels = np.arange(COARSEST, self.finest + 1)
        self.width = 4 * _HALF * len(self._levels) + 2 * _POLES + 3
        most = np.minimum(2.0 ** (self._levels + 1), 2 * _HALF * len(points)).sum()
        require_memory(
            3 * most, f"the wavelet series on {len(points):,} points", "take fewer points"
        )
        self._shifts = [
            covered(_locate(level, self._distinct)[0], 2 * _HALF) for level in self._levels
        ]
        groups = [
            (int(level), label("mother", int(level), shifts))
            for level, shifts in zip(self._levels, self._shifts, strict=True)
        ]
        self._starts = self._set_columns(
            [
                *groups,
                (COARSEST - 1, label("slope", 0, np.arange(_POLES + 1))),
                (self.finest + 1, label("origin", self.finest, np.arange(_POLES + 1))),
                (self.finest + 1, label("point", self.finest, self._distinct.view(np.int64))),
            ]
        )
        self._pieces = _pieces()
        self._common = self._common_terms()
        self._weights = meyer.exponent_weights(self._exponents, _EXPONENTS)[1]
        self._remainders = _remainder_deviations(self.hurst, self.places, self.finest)

    @property
    def _exponents(self) -> Array:
        return np.broadcast_to(self.hurst, self.places.shape)

    def _windows(self, s: Array) -> tuple[Integers, Array]:
        """The columns (n, levels, window) that points take, and their places in the pieces."""
        shifts, inside = _locate(self._levels[:, None], s)
        found = [np.searchsorted(*pair) for pair in zip(self._shifts, shifts, strict=True)]
        first = np.stack(found, axis=1) + self._starts[: len(found)]
        return first[:, :, None] + np.arange(2 * _HALF), inside.T.copy()

    def _common_terms(self) -> Sparse:
        """The sums of normals that all points share, one a row.

        They are -Σ_k Ψ(-k) ε_jk for each level and tabulated exponent, and then the normals of the
        slope and of the origin's remainder.
        """
        (columns,), _ = self._windows(np.zeros(1))
        values = np.tile(-self._pieces[:, 0], (len(columns), 1))  # 0 lies in the middle of a piece
        origin = self._sparse(values, np.repeat(columns, _EXPONENTS, axis=0))
        shared = np.arange(self._starts[-3], self._starts[-1])[:, None]
        return scipy.sparse.vstack([origin, self._sparse(np.ones(shared.shape), shared)], "csr")

    def _parts(self, index: Indices) -> tuple[Sparse, Array, Sparse]:
        """The rows in three parts: Ψ(2^j s - k), weights of the common terms, the own normal."""
        s, hurst, weights = self.places[index], self._exponents[index], self._weights[:, index].T
        scale = self.extent**hurst * (s != 0)
        sizes = (
            2.0 ** -np.outer(hurst, self._levels) * (scale * meyer.normalization(hurst))[:, None]
        )
        columns, inside = self._windows(s)
        powers = np.empty((_DEGREE + 1, *sizes.shape))
        powers[0] = sizes
        for degree in range(_DEGREE):
            np.multiply(powers[degree], inside, out=powers[degree + 1])
        values = powers.transpose(1, 0, 2).copy().mT @ np.tensordot(weights, self._pieces, 1)

        slope, origin, own = self._remainders[:, index, None] * scale[:, None]
        common = (sizes[:, :, None] * weights[:, None]).reshape(len(s), -1)
        common = np.hstack([common, slope * _direction(1 - hurst), -origin * _direction(hurst)])
        places = self._starts[-1] + np.searchsorted(self._distinct, s)[:, None]
        return self._sparse(values.reshape(len(s), -1), columns), common, self._sparse(own, places)

    def _block(self, index: Indices) -> Sparse:
        near, common, own = self._parts(index)
        return near + scipy.sparse.csr_array(common) @ self._common + own

    def _product(self, noise: Array) -> Callable[[Indices], Array]:
        sums = self._common @ noise

        def product(index: Indices) -> Array:
            near, common, own = self._parts(index)
            return near @ noise + common @ sums + own @ noise

        return product


def _finest_level(distinct: Array, frugal: bool) -> int:
    """The level beyond which wavelets no longer tie neighbouring points together.

    The remainder then starts eight times finer than the smallest gap, and the increments' error is
    0.1 %. Starting four times finer makes it 0.8 %, with half the normals.
    """
    gap = np.diff(distinct).min(initial=1.0)
    spacing = math.ceil(-math.log2(gap) - 1e-6)
    return min(spacing + (1 if frugal and spacing > 8 else 2), MOST_LEVELS)


def _locate(level: Integers | np.integer, s: Array) -> tuple[Integers, Array]:
    """The first shift in each point's window, and its place in (-1, 1) between two centres."""
    x = 2.0**level * s - 0.5
    cells = np.floor(x)
    return cells.astype(np.int64) - _HALF + 1, 2 * (x - cells) - 1


@functools.cache
def _pieces() -> Array:
    """The faded Ψ as polynomials: (exponent, power of the place, shift in the window).

    The ends of each piece are among its nodes, so the pieces join without a jump.
    """
    nodes = np.polynomial.chebyshev.chebpts2(_DEGREE + 1)
    distance = (nodes[:, None] + 1) / 2 + (_HALF - 1 - np.arange(2 * _HALF))
    fade = np.sin(np.pi / 2 * np.minimum((_HALF - np.abs(distance)) / _FADE, 1)) ** 2
    exponents, _ = meyer.exponent_weights(np.zeros(1), _EXPONENTS)
    values = np.array([fade * meyer.primitive(distance + 0.5, hurst) for hurst in exponents])
    return np.linalg.solve(np.vander(nodes, increasing=True), values)


def _remainder_deviations(hurst: Array, s: Array, finest: int) -> Array:
    """At each point: s times the slope's deviation, the origin's deviation, and the point's own.

    In `meyer.level_variance`, the second cosine of one level cancels the first of the next. So
    the levels from j on have the variance 4^(-jH) (g / (1 - 4^-H) + c cos(2π 2^j s)).
    """

    def geometric(rate: Array) -> Array:
        """normalization² / (1 - 4^-rate) for a rate of H or 1 - H, with its limit at 0."""
        ratio = np.pi * np.sinc(rate) / (_LOG4 * scipy.special.exprel(-_LOG4 * rate))
        return scipy.special.gamma(2 * hurst + 1) * ratio * (rate < 1)

    square = meyer.normalization(hurst) ** 2
    mean, swing = meyer.level_variance(hurst - 1)
    slope = mean * geometric(1 - hurst) + square * swing * 4 ** (1 - hurst)
    slope *= 4 ** ((COARSEST - 1) * (1 - hurst))
    mean, swing = meyer.level_variance(hurst)
    origin, own = (
        4 ** (-(finest + 1) * hurst) * (mean * geometric(hurst) + square * swing * phase)
        for phase in (np.ones(len(s)), np.cos(2 * np.pi * (2.0 ** (finest + 1) * s % 1)))
    )
    return np.array([s * np.sqrt(slope), np.sqrt(origin), np.sqrt(own)])


def _direction(rate: Array) -> Array:
    """Unit vectors (n, poles + 1) that are correlated as the sums Σ_j 2^(-j rate) ε_j are.

    Two such sums have the correlation 2 √(ab) / (a + b), with a = tanh(rate log(2) / 2) and b
    likewise. Takenaka and Malmquist's rational functions expand it in few terms. They leave out
    the square of their product B: 1e-4, but rising to 1 as the rate falls below the last pole. The
    last entry B³ fills that gap, and does not tie a rate of 0 to the others.
    """
    a = np.tanh(rate * (_LOG4 / 4))
    poles = 0.3 * 0.4 ** np.arange(_POLES)[:, None]
    vectors = np.ones((_POLES + 1, len(a)))
    np.cumprod((a - poles) / (a + poles), axis=0, out=vectors[1:])
    vectors[:-1] *= 2 * np.sqrt(a * poles) / (a + poles)
    vectors[-1] *= vectors[-1] ** 2
    return (vectors / np.linalg.norm(vectors, axis=0)).T
