"""White noise in pieces that threads can draw in any order, with one result."""

from __future__ import annotations

import numpy as np

from fracfields import threads
from fracfields.checks import Array


class Streams:
    """Numbered, independent streams of normals, all fixed by one draw from a generator.

    The generator advances, so that the next call gets other streams. Nothing else of it is used:
    restoring its state repeats the streams, whatever its bit generator.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._entropy = rng.integers(2**32, size=4, dtype=np.uint32)

    def generator(self, *key: int) -> np.random.Generator:
        """The stream that a tuple of non-negative integers names."""
        seed = np.random.SeedSequence(self._entropy, spawn_key=key)
        return np.random.Generator(np.random.SFC64(seed))  # NumPy's fastest

    def fill(self, out: Array, key: int) -> None:
        """Fill a C-contiguous array with standard normals, on threads if it is large."""
        flat, piece = out.reshape(-1), 2 * threads.BLOCK

        def draw(start: int) -> None:
            self.generator(key, start // piece).standard_normal(out=flat[start : start + piece])

        threads.each(draw, range(0, flat.size, piece))
