"""Cutting Euclidean space or a sphere into cells that are small near given points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from fracfields.checks import Array
from fracfields.memory import require_memory

_SHELLS = 7  # doublings of a box before the kernel counts as linear in the points


@dataclass(frozen=True, eq=False)
class Cells:
    """The centres of cells, one row each, and their volumes."""

    centres: Array
    volumes: Array


@dataclass(frozen=True, eq=False)
class Refiner:
    """Halves boxes until each side is at most 1 / resolution of the distance to the nearest point.

    Closer to a point than its ``gaps`` entry, the cells shrink no further.
    """

    points: Array
    gaps: Array
    resolution: int

    def space(self, middle: Array, half: Array, decay: float, hollow: bool = False) -> Cells:
        """All of R^n, as the box ``middle ± half`` (unless ``hollow``) and shells around it.

        The last shell also stands for all later ones, whose masses fall by 2^-decay each.
        """
        dim = len(middle)
        require_memory(4 * dim * _SHELLS * 4**dim, f"cutting R^{dim} into cells", _FEWER)
        offsets = np.indices((4,) * dim).reshape(dim, -1).T - 1.5
        offsets = offsets[np.abs(offsets).max(axis=1) > 1]
        sides = np.repeat(half * 2.0 ** np.arange(_SHELLS)[:, None], len(offsets), axis=0)
        middles = middle + np.tile(offsets, (_SHELLS, 1)) * sides
        if not hollow:
            middles, sides = np.vstack([middles, middle]), np.vstack([sides, 2 * half])
        middles, sides = self._refine(middles, sides, curved=False)
        last = (np.abs(middles - middle) / half).max(axis=1) > 2 ** (_SHELLS - 1)
        return Cells(middles, sides.prod(axis=1) / np.where(last, 1 - 2**-decay, 1))

    def sphere(self, wedges: int = 1) -> Cells:
        """The sphere, or the first of so many wedges about its last axis, cut in polar angles."""
        dim = self.points.shape[1] - 1
        middles = np.array([[0.0] + [np.pi / 2] * (dim - 1)])
        sides = np.array([[2 * np.pi / wedges] + [np.pi] * (dim - 1)])
        middles, sides = self._refine(middles, sides, curved=True)
        nodes, weights = np.polynomial.legendre.leggauss(3)
        sines = np.sin(middles[..., None] + sides[..., None] * nodes / 2)
        means = sines ** np.arange(dim)[:, None] @ weights / 2
        return Cells(_from_angles(middles), (means * sides).prod(axis=1))

    def _refine(self, middles: Array, sides: Array, curved: bool) -> tuple[Array, Array]:
        tree = scipy.spatial.KDTree(self.points)
        dim, done = middles.shape[1], []
        while len(middles):
            distances, nearest = tree.query(_from_angles(middles) if curved else middles)
            allowed = np.maximum(distances, self.gaps[nearest])
            lengths = sides.copy()
            if curved:
                allowed = np.minimum(allowed, 0.5)
                widest = np.sin(np.clip(np.pi / 2, middles - sides / 2, middles + sides / 2))
                lengths[:, :-1] *= np.cumprod(widest[:, :0:-1], axis=1)[:, ::-1]
            # Longest sides first: once they are halved, the others may prove short enough.
            limit = np.maximum(allowed / self.resolution, lengths.max(axis=1) / 2)
            long = lengths > limit[:, None] * (1 + 1e-9)
            split = long.any(axis=1)
            done.append((middles[~split], sides[~split]))
            middles, sides, long = middles[split], sides[split], long[split]
            count = sum(len(part) for part, _ in done) + (2.0 ** long.sum(axis=1)).sum()
            require_memory(16 * dim * count, f"an integral over {count:,.0f} cells", _FEWER)
            for axis in range(dim):
                cut = long[:, axis]
                sides[cut, axis] /= 2
                middles[cut, axis] -= sides[cut, axis] / 2
                upper = middles[cut]
                upper[:, axis] += sides[cut, axis]
                middles, sides = np.vstack([middles, upper]), np.vstack([sides, sides[cut]])
                long = np.vstack([long, long[cut]])
        return np.vstack([part for part, _ in done]), np.vstack([part for _, part in done])


_FEWER = "take fewer points or a lower resolution"


def _from_angles(angles: Array) -> Array:
    """Unit vectors from a longitude, in the first column, and polar angles."""
    points = np.column_stack([np.cos(angles[:, 0]), np.sin(angles[:, 0])])
    for polar in angles.T[1:]:
        points = np.column_stack([points * np.sin(polar)[:, None], np.cos(polar)])
    return points
