"""White noise that is a function of the index: the normal of (j, k) is the same in every series.

A stream of random numbers gives its values in order, so a series with more terms would shift all
that follow. Here each term has a 64-bit label, and its normal is the quantile of a hash of the
seed and the label. Any set of terms can be drawn, in any order, on any number of threads.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from fracfields import threads
from fracfields.checks import Array

Labels = NDArray[np.uint64]

_FAMILIES = ("mother", "father", "point", "origin", "slope", "field")


def label(family: str, level: int, shifts: ArrayLike) -> Labels:
    """The labels of the terms (``level``, k) of a family, for the integers k in ``shifts``."""
    head = _hash(np.array([1024 * _FAMILIES.index(family) + 512 + level], dtype=np.uint64))
    return _hash(head ^ _hash(np.array(shifts, dtype=np.int64).view(np.uint64)))


def fill(out: Array, seed: np.uint64, fields: slice, axes: Sequence[Labels]) -> None:
    """Write the normals of these fields, for each choice of one label an axis, in C order."""
    keys = _hash(seed ^ label("field", 0, np.arange(fields.start, fields.stop)))
    for labels in axes[:-1]:
        keys = _hash(keys[..., None] ^ labels)
    keys, last = keys.reshape(len(out), -1, 1), axes[-1]
    target = out.reshape(len(out), -1, len(last))  # splitting an axis never copies

    def draw(place: tuple[slice, slice, slice]) -> None:
        bits = _hash(keys[place[:2]] ^ last[place[2]]) >> np.uint64(12)
        scipy.special.ndtri((bits.view(np.int64) + 0.5) * 2.0**-52, out=target[place])

    places = [
        (batch, rows, columns)
        for batch in threads.slices(len(out), out.shape[1])
        for rows in threads.slices(target.shape[1], len(last))
        for columns in threads.slices(len(last), 1)
    ]
    threads.each(draw, places)


def _hash(bits: Labels) -> Labels:
    """The output function of the generator SplitMix64, in place: a bijection that mixes well."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits
