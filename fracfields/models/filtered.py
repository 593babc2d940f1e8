"""Filtered white noises (Istas, A.6.2 and section 6.4.4): test beds for estimators."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fracfields import checks
from fracfields.checks import Array
from fracfields.geometry.euclidean import Euclidean
from fracfields.geometry.grid import Layout
from fracfields.geometry.space import Space
from fracfields.models.base import Model

Amplitude = float | Callable[[Any], Any]

_MAX_INDEX = 4


@dataclass(frozen=True)
class FilteredWhiteNoise(Model):
    """The process X(t) = c ∫ g(t, λ) e_n(tλ) dW(λ) on the line, of any index H in (n, n + 1).

    Here e_n(u) is exp(iu) less its Taylor polynomial of degree n, and

        g(t, λ) = a(t) / |λ|^(H + 1/2) + b(t) / |λ|^(η + 1/2).

    The second term is Istas's remainder ε, in the form for which the covariance is closed. The
    constant c makes X standard fBm when H < 1, a = 1 and b = 0. Above 1, X has n derivatives, and
    the last is as rough as fBm of exponent H - n.

    The method "cholesky" draws it. The fine structure is then held in the last digits of the
    covariance, so keep steps^2H below about 1e11; the sampler's ``error(of="increments")`` sees
    first differences only.

    Parameters
    ----------
    hurst
        The index H, in (0, 4) and not a whole number.
    amplitude
        a: a number, or a function of time.
    remainder
        None, or the pair (η, b), with H < η < n + 1 and b like ``amplitude``.

    Examples
    --------
    >>> FilteredWhiteNoise(0.3, lambda t: 1 + t).variance([1.0]).round(6)
    array([4.])
    """

    hurst: float
    amplitude: Amplitude = 1.0
    remainder: tuple[float, Amplitude] | None = None

    def __post_init__(self) -> None:
        hurst = checks.real("hurst", self.hurst, 0, _MAX_INDEX)
        if hurst.is_integer():
            raise ValueError(
                f"hurst must not be a whole number, for which the integral diverges, got {hurst}"
            )
        object.__setattr__(self, "hurst", hurst)
        object.__setattr__(self, "amplitude", _check_amplitude("amplitude", self.amplitude))
        if self.remainder is not None:
            if not isinstance(self.remainder, tuple | list) or len(self.remainder) != 2:
                raise TypeError(
                    f"remainder must be None or a pair (index, amplitude), got {self.remainder!r}"
                )
            index = checks.real("remainder's index", self.remainder[0], hurst, math.ceil(hurst))
            amplitude = _check_amplitude("remainder's amplitude", self.remainder[1])
            object.__setattr__(self, "remainder", (index, amplitude))

    @property
    def domain(self) -> Space:
        return Euclidean(1)

    def check(self, points: Layout | ArrayLike) -> Array:
        x = super().check(points)
        self._terms(x[:, 0])
        return x

    def kernel(self, x: Array, y: Array) -> Array:
        s, t = x[..., 0], y[..., 0]
        products = (
            a * b * _integral((first + second) / 2, s, t)
            for first, a in self._terms(s)
            for second, b in self._terms(t)
        )
        return np.asarray(sum(products)) / _weight(self.hurst)

    def _terms(self, times: Array) -> list[tuple[float, Array]]:
        """The index of each term of g, and its amplitude at these times."""
        terms = [(self.hurst, self.amplitude), *([self.remainder] if self.remainder else [])]
        return [(index, _evaluate(amplitude, times)) for index, amplitude in terms]


def _check_amplitude(name: str, value: Any) -> Amplitude:
    return value if callable(value) else checks.real(name, value)


def _evaluate(amplitude: Amplitude, times: Array) -> Array:
    if not callable(amplitude):
        return np.array(amplitude)
    try:
        values = np.broadcast_to(amplitude(times.flatten()), times.size)
    except (TypeError, ValueError):  # written for scalars, with `if` or `math`
        values = np.array([amplitude(time) for time in times.ravel().tolist()])
    if values.ndim != 1:
        raise TypeError(f"amplitude must return one real number a time, got {values[0]!r}")
    return checks.real_array("amplitude", values).reshape(times.shape)


def _weight(index: float) -> float:
    """∫ |exp(iλ) - 1|² / |λ|^(2H + 1) dλ over 2π, continued beyond H = 1 up to its sign."""
    return 1 / (math.gamma(2 * index + 1) * abs(math.sin(math.pi * index)))


def _integral(index: float, s: Array, t: Array) -> Array:
    """∫ e_n(sλ) e_n(-tλ) / |λ|^(2H + 1) dλ over 2π.

    It is a multiple of |t - s|^2H, less its Taylor polynomials of degree n in s and in t.
    """
    power, degree = 2 * index, math.floor(index)
    total = -(np.abs(t - s) ** power)
    for j in range(degree + 1):
        for u, v in ((s, t), (t, s)):
            term = (-u * np.sign(v)) ** j * np.abs(v) ** (power - j)
            total = total + scipy.special.binom(power, j) * term
    return (-1) ** degree * _weight(index) / 2 * total
