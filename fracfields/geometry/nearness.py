"""Coordinates in which a k-d tree finds the neighbours of a point."""

from __future__ import annotations

from fracfields.checks import Array
from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.manifolds import Hyperbolic, ProjectivePlane, Sphere
from fracfields.geometry.norms import LqSpace
from fracfields.geometry.space import Space


def search_coordinates(space: Space | None, points: Array) -> tuple[Array, bool] | None:
    """Coordinates of checked points in which Euclidean nearness finds the space's neighbours.

    Returns
    -------
    coordinates
        One row a point.
    same_order
        True if Euclidean distance there ranks points as the metric does. If False it does so
        only roughly: search for a few times more neighbours than wanted, and rank them by the
        metric.

    The result is None where no such coordinates are known, as for a `FiniteMetric`.
    """
    if space is None or isinstance(space, Euclidean | Sphere):
        return points, True
    if isinstance(space, ProjectivePlane):  # the projectors x xᵀ are √2 sin(d) apart
        return (points[:, :, None] * points[:, None]).reshape(-1, 9), True
    if isinstance(space, Hyperbolic):  # balls are round here too, but off centre
        return space.poincare(points), False
    if isinstance(space, LqSpace):
        return points, space.q == 2
    return None
