"""Ordering points from coarse to fine, and finding each one's nearest predecessors.

Both use a k-d tree where the space has coordinates for one, and then take O(n log n) work in a
fixed dimension. Otherwise they compare all pairs. Distances are compared in single precision, and
ties go to the lower index, so that the ties of a grid do not depend on rounding.
"""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np
import scipy

from fracfields import threads
from fracfields.checks import Array, Indices
from fracfields.geometry.euclidean import euclidean_distance
from fracfields.geometry.manifolds import Hyperbolic
from fracfields.geometry.nearness import search_coordinates
from fracfields.geometry.space import Space

_SINGLE = np.uint64(2**29)  # a unit in the last place of a single, among the bits of a double
_SLACK = 1 + 1e-6  # covers that rounding
_LISTED = 24


class _Chart:
    """Points with coordinates for a tree, and with distances that rank them as the metric does."""

    def __init__(self, space: Space, points: Array) -> None:
        self.space, self.points = space, points
        found = search_coordinates(space, points)
        self.coordinates = None if found is None else found[0]
        self.faithful = found is not None and found[1]

    def distance(self, rows: Indices | int, others: Indices) -> Array:
        if self.coordinates is not None and self.faithful:
            exact = euclidean_distance(self.coordinates[rows], self.coordinates[others])
        else:
            exact = self.space.metric(self.points[rows], self.points[others])
        bits = np.asarray(exact, dtype=np.float64).view(np.uint64) + _SINGLE // np.uint64(2)
        return (bits - bits % _SINGLE).view(np.float64)

    def reach(self, rows: Indices | int, distance: Array | float) -> Array | float:
        """How far away in the coordinates a point within ``distance`` of each row can be."""
        distance = distance * _SLACK
        if isinstance(self.space, Hyperbolic):  # the ball stretches farthest towards the origin
            half = np.arcsinh(np.linalg.norm(self.points[rows, :-1], axis=-1)) / 2
            return np.tanh(half) - np.tanh(half - distance / 2) + 1e-15
        return distance if self.faithful else distance * np.sqrt(self.space.ambient)  # any l^q


def coarse_to_fine(space: Space, points: Array, start: int = 1) -> Indices:
    """The order in which each point is the farthest from all those before it (maximin).

    The first ``start`` points, at least one, keep their places.
    """
    chart, count = _Chart(space, points), len(points)
    tree = None if chart.coordinates is None else scipy.spatial.KDTree(chart.coordinates)
    everything, gaps = np.arange(count), np.full(count, np.inf)
    listed, listed_distances, covered = _surroundings(chart, tree)
    order: list[int] = []

    def take(row: int, largest_gap: float) -> None:
        """Only points within the largest gap of a new one can have their own gap shortened."""
        if largest_gap <= covered[row]:
            near, distances = listed[row], listed_distances[row]
        else:
            near = everything
            if tree is not None and len(order) >= 32:
                radius = chart.reach(row, largest_gap)
                near = np.array(tree.query_ball_point(tree.data[row], radius), dtype=np.intp)
            distances = chart.distance(row, near)
        gaps[near] = np.minimum(gaps[near], distances)
        order.append(row)

    for row in range(start):
        take(row, gaps.max())
    # Gaps only shrink, so the heap may hold stale ones, which are put back when they surface.
    heap = list(zip((-gaps[start:]).tolist(), range(start, count), strict=True))
    heapq.heapify(heap)
    while heap:
        known, row = heap[0]
        if (gap := gaps.item(row)) < -known:
            heapq.heapreplace(heap, (-gap, row))
        else:
            take(heapq.heappop(heap)[1], gap)
    return np.array(order)


def _surroundings(chart: _Chart, tree: Any) -> tuple[Indices, Array, Array]:
    """Some points near each one, their distances, and a distance within which none is missing.

    Looking them up for all points at once spares nine in ten a search of their own.
    """
    count = len(chart.points)
    width = 0 if tree is None or count <= _LISTED else _LISTED
    listed, distances = np.empty((count, width), dtype=np.intp), np.empty((count, width))
    covered = np.full(count, -1.0)

    def look_up(part: slice) -> None:
        rows = np.arange(part.start, part.stop)[:, None]
        lengths, listed[part] = tree.query(tree.data[part], width)
        distances[part] = chart.distance(rows, listed[part])
        inside = chart.reach(rows, distances[part]) < lengths[:, -1:]
        covered[part] = np.where(inside, distances[part], -1.0).max(axis=1)

    threads.each(look_up, threads.slices(count, width) if width else [])
    return listed, distances, covered


def nearest_before(space: Space, points: Array, count: int, start: int) -> Indices:
    """For each point from ``start`` on, the ``count`` nearest among those before it, nearest first.

    ``start`` is at least ``count``.
    """
    chart = _Chart(space, points)
    found = np.empty((len(points), count), dtype=np.intp)
    low = start
    while low < len(points):  # among the first 2 low points, half or more come before a given one
        high = min(2 * low, len(points))
        _search(chart, np.arange(low, high), found)
        low = high
    return found[start:]


def _search(chart: _Chart, rows: Indices, found: Indices) -> None:
    """Fill in ``found[rows]``, asking the tree for more candidates until none can be missing."""
    among, count = int(rows[-1]) + 1, found.shape[1]
    tree = None if chart.coordinates is None else scipy.spatial.KDTree(chart.coordinates[:among])
    width = 2 * count + 2
    settled = np.zeros(among, dtype=bool)

    def rank(part: slice) -> None:
        some = rows[part]
        if tree is None or width >= among:
            candidates, beyond = np.broadcast_to(np.arange(among), (len(some), among)), np.inf
        else:
            lengths, candidates = tree.query(tree.data[some], width)
            candidates, beyond = np.sort(candidates), lengths[:, -1]
        distances = chart.distance(some[:, None], candidates)
        distances[candidates >= some[:, None]] = np.inf
        best = np.argsort(distances, kind="stable")[:, :count]
        found[some] = np.take_along_axis(candidates, best, axis=1)
        last = np.take_along_axis(distances, best[:, -1:], axis=1)[:, 0]
        settled[some] = np.isfinite(last) & (chart.reach(some, last) < beyond)

    while len(rows):
        threads.each(rank, threads.slices(len(rows), among if tree is None else width))
        rows, width = rows[~settled[rows]], 2 * width
