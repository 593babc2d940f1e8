"""The dense method: exact for any model on any points, in O(n³) work and O(n²) memory."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy

from fracfields.checks import Array, Indices
from fracfields.geometry.grid import Grid, Layout
from fracfields.memory import require_memory
from fracfields.models import fgn
from fracfields.models.base import Model
from fracfields.models.fbm import axis_exponents
from fracfields.models.filtered import FilteredWhiteNoise
from fracfields.models.liouville import Liouville, LiouvilleSheet
from fracfields.samplers.base import Sampler
from fracfields.samplers.filtered_root import filtered_root
from fracfields.samplers.roots import lower_root


class CholeskySampler(Sampler):
    """Method ``cholesky``: X = L Z, with L lower triangular and one normal a point.

    It is causal: the first k values depend on the first k normals alone. A point of variance zero
    gets the value zero, a repeated point repeats its value, and the normals of both go unused. A
    covariance that is not positive semidefinite is refused.

    Attributes
    ----------
    root
        The matrix L.
    """

    method = "cholesky"
    exact = True
    _batch = 64

    @classmethod
    def misfit(cls, model: Model, where: Layout) -> str | None:
        return None

    def __init__(self, model: Model, where: Layout) -> None:
        self.noise_size = count = where.size
        require_memory(
            4 * count**2,
            f"the method 'cholesky' on {count:,} points",
            "take fewer points, or let method='auto' choose a faster method",
        )
        super().__init__(model, where)
        if isinstance(where, Grid) and axis_exponents(model, where.dim):
            self.root = _root_by_increments(model, where)
        elif isinstance(where, Grid) and isinstance(model, LiouvilleSheet):
            axes = zip(model.hurst, where.axes, strict=True)
            self.root = _product([lower_root(Liouville(hurst).covariance(t)) for hurst, t in axes])
        elif isinstance(where, Grid) and isinstance(model, FilteredWhiteNoise):
            self.root = filtered_root(model, where)
        else:
            self.root = _root_of_distinct_points(model, model.check(where))

    def _apply(self, noise: Array, out: Array) -> None:
        np.matmul(noise, self.root.T, out=out.reshape(noise.shape))

    def _covariance_at(self, index: Indices) -> Array:
        rows = self.root[index]
        return rows @ rows.T

    def _increment_covariance_at(self, grid: Grid, cells: Indices) -> Array:
        corners, signs = grid.corners(cells)
        rows = np.asarray(
            sum(sign * self.root[at] for sign, at in zip(signs, corners, strict=True))
        )
        return rows @ rows.T


def _root_of_distinct_points(model: Model, points: Array) -> Array:
    _, first, copies = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(first) == len(points):
        return lower_root(model.covariance(points))
    kept = np.sort(first)
    root = np.zeros((len(points), len(points)))
    rows = np.searchsorted(kept, first[copies.ravel()])
    root[:, kept] = lower_root(model.covariance(points[kept]))[rows]
    return root


def _root_by_increments(model: Model, grid: Grid) -> Array:
    """The same root for fBm and sheets on a grid, as running sums of the root of the increments.

    The covariance of the values holds that of fine increments only in its last digits.
    """
    roots = []
    for hurst, steps, step in zip(
        axis_exponents(model, grid.dim), grid.steps, grid.spacing, strict=True
    ):
        increments = lower_root(scipy.linalg.toeplitz(fgn.autocovariance(hurst, np.arange(steps))))
        axis = np.zeros((steps + 1, steps + 1))
        np.cumsum(increments * step**hurst, axis=0, out=axis[1:, 1:])
        roots.append(axis)
    return _product(roots)


def _product(roots: list[Any]) -> Array:
    """The root of a product of covariances on a grid, from the root along each axis."""
    return functools.reduce(np.kron, roots)
