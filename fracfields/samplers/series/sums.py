"""Fast sums S(θ) = Im Σ_{k=1}^N a_k exp(ikθ), on a regular grid of angles and at any angles."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from fracfields import threads
from fracfields.checks import Array

Coefficients = NDArray[Any]  # real or complex, of shape (rows, N)

_SHORT = 64  # below this, no length of a transform is slow
_REACH = 8  # grid points on each side of an angle; the error is exp(-√2 π _REACH) = 4e-16
_SHARPNESS = 1.5 * np.pi * _REACH


def periodic_sum(coefficients: Coefficients, period: int) -> Array:
    """S(2πj / period) for j < period, which is even, in O(N + period log period) a row.

    On the grid, harmonics that differ by the period are equal. So they are added up first, and
    there may be any number of them.
    """
    rows, count = coefficients.shape
    half, whole = period // 2, count // period * period
    if count < half:
        spectrum = np.zeros((rows, half + 1), complex)
        np.multiply(coefficients, -0.5j, out=spectrum[:, 1 : count + 1])
    else:
        folded = np.empty((rows, period + 1), complex)
        folded[:, 1:] = coefficients[:, :whole].reshape(rows, whole // period, period).sum(axis=1)
        folded[:, 1 : count - whole + 1] += coefficients[:, whole:]
        folded[:, 0] = folded[:, period]
        spectrum = (folded[:, : half + 1] - folded[:, : half - 1 : -1].conj()) * -0.5j
    if half < _SHORT or scipy.fft.next_fast_len(half) == half:
        return scipy.fft.irfft(spectrum, period, norm="forward")
    # At awkward lengths SciPy's real transform costs as much as a complex one. So take the even
    # values as the real part, and the odd ones as the imaginary part, of one of half the length.
    low, high = spectrum[:, :half], spectrum[:, :0:-1].conj()
    packed = (low - high) * _twiddles(half) + low + high
    return scipy.fft.ifft(packed, norm="forward", overwrite_x=True).view(np.float64)


@functools.lru_cache(1)
def _twiddles(half: int) -> Coefficients:
    return 1j * np.exp(1j * np.pi / half * np.arange(half))


class Interpolator:
    """S at any angles, right to rounding, in O(N log N) a row and O(1) an angle.

    This is the non-uniform FFT. The sum is taken on a grid twice as fine as it needs, and then
    smoothed with the Kaiser-Bessel window sinh(β √(1 - x²)) / √(1 - x²). Smoothing multiplies each
    harmonic by the window's transform, π I_0(√(β² - ξ²)), so it is divided by that beforehand.
    """

    def __init__(self, terms: int) -> None:
        self.period = 2 * scipy.fft.next_fast_len(2 * terms + _REACH, real=True)
        xi = 2 * np.pi * _REACH / self.period * np.arange(1, terms + 1)
        self._gains = 1 / (np.pi * _REACH * scipy.special.i0(np.sqrt(_SHARPNESS**2 - xi**2)))

    def table(self, coefficients: Coefficients) -> Array:
        """The values, of shape (period, rows), that a `stencil` multiplies."""
        return periodic_sum(coefficients * self._gains, self.period).T

    def stencil(self, turns: Array) -> Any:
        """The sparse matrix that takes a `table` to S(2π turns)."""
        cells, within = np.divmod(turns * self.period, 1.0)
        offsets = np.arange(1 - _REACH, _REACH + 1)
        weights = np.empty((len(turns), len(offsets)))
        for rows in threads.slices(*weights.shape):
            root = np.sqrt(np.maximum(1 - ((within[rows, None] - offsets) / _REACH) ** 2, 1e-300))
            weights[rows] = np.sinh(_SHARPNESS * root) / root
        columns = (cells.astype(np.intp)[:, None] + offsets) % self.period
        row_starts = np.arange(0, weights.size + 1, len(offsets))
        return scipy.sparse.csr_array(
            (weights.ravel(), columns.ravel(), row_starts), shape=(len(turns), self.period)
        )
