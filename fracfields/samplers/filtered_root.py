"""The triangular root of a filtered white noise on a grid, by way of its differences.

At index H, the covariance of n values holds their fine structure only in a share n^-2H of its
digits, and none is left at H = 2.5 and n = 1024. The differences of order ceil(H) have a
well-conditioned covariance, and running sums of its root lose nothing.
"""

from __future__ import annotations

import numpy as np

from fracfields.checks import Array
from fracfields.geometry.grid import Grid
from fracfields.memory import require_memory
from fracfields.models.filtered import FilteredWhiteNoise
from fracfields.samplers.roots import lower_root


def filtered_root(model: FilteredWhiteNoise, grid: Grid) -> Array:
    """A lower triangular L with L Lᵀ the model's covariance on a grid of the line."""
    (steps,), (spacing,) = grid.steps, grid.spacing
    terms = model.terms(grid.axes[0][1:])
    require_memory(
        5 * (len(terms) * steps) ** 2, f"the method 'cholesky' on {grid}", "take fewer steps"
    )
    blocks = [[model.difference_covariance(a, b, steps) for b, _ in terms] for a, _ in terms]
    parts = lower_root(np.block(blocks)).reshape(len(terms), steps, -1)
    for _ in range(model.order):
        np.cumsum(parts, axis=1, out=parts)
    for part, (index, amplitude) in zip(parts, terms, strict=True):
        part *= spacing**index * amplitude.reshape(-1, 1)
    factor = parts.sum(axis=0)
    if len(terms) > 1:  # twice as many columns as rows: rotate them into a triangle
        factor = np.transpose(np.linalg.qr(factor.T, mode="r"))
    return np.pad(factor * np.where(factor.diagonal() < 0, -1, 1), (1, 0))
