"""What a metric space must provide. Spaces know nothing of fields."""

from __future__ import annotations

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from fracfields import checks
from fracfields.checks import Array


class Space(ABC):
    """A metric space whose points are rows of `ambient` coordinates."""

    @property
    @abstractmethod
    def ambient(self) -> int:
        """The number of coordinates of a point."""

    @property
    @abstractmethod
    def origin(self) -> Array:
        """The point, of shape (ambient,), at which a fractional Brownian field vanishes."""

    @property
    @abstractmethod
    def index(self) -> float | None:
        """The fractional index: the largest β for which d^β is of negative type, if known."""

    @abstractmethod
    def metric(self, x: Array, y: Array) -> Array:
        """Distances between checked points, broadcast over all axes but the last."""

    def allows(self, power: float) -> bool:
        """Whether d^power is of negative type, as far as is known."""
        return self.index is None or power <= self.index

    def check(self, points: ArrayLike) -> Array:
        """Return the points as an (n, ambient) array, refusing those outside the space."""
        return checks.coordinates(points, self.ambient)

    def distances(self, points: ArrayLike, others: ArrayLike | None = None) -> Array:
        """The matrix of distances from ``points`` to ``others``, by default to themselves."""
        x = self.check(points)
        y = x if others is None else self.check(others)
        return self.metric(x[:, None], y[None])
