"""The second-order structure of fractional Gaussian noise: increments of fBm over unit steps."""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fracfields.checks import Array

_NEAR = 256  # from this lag on, _FAR_TERMS terms of the series reach rounding
_FAR_TERMS = 4
_NEAR_TERMS = 28  # the terms shrink by a factor 4 at least, from lag 2 on
_DENSITY_TERMS = 30  # likewise, since u² <= 1/4


def autocovariance(hurst: float, lags: ArrayLike) -> Array:
    """γ(k) = (|k+1|^2H - 2|k|^2H + |k-1|^2H) / 2 at integer lags, right to rounding.

    As written the formula cancels: at lag k it loses a factor k² of its accuracy, enough to make
    a circulant embedding indefinite. From lag 2 on we sum instead the binomial series

        γ(k) = k^2H Σ_{j≥1} binom(2H, 2j) k^(-2j),

    whose terms all have one sign.
    """
    signed = np.asarray(lags, dtype=np.float64)
    k = np.abs(signed).ravel()
    values = _binomial_series(2 * hurst, np.maximum(k, 2), _FAR_TERMS)
    near = np.flatnonzero(k < _NEAR)
    first = _binomial_series(2 * hurst, np.arange(2.0, _NEAR), _NEAR_TERMS)
    table = np.concatenate([[1.0, np.expm1((2 * hurst - 1) * np.log(2))], first])
    values[near] = table[k[near].astype(np.intp)]
    return values.reshape(signed.shape)


def _binomial_series(power: float, k: Array, terms: int) -> Array:
    order = np.arange(2 * terms)
    coefficients = np.cumprod((power - order) / (order + 1))[1::2]
    inverse_square = 1 / (k * k)
    total = np.zeros_like(k)
    for coefficient in coefficients[::-1]:
        total += coefficient
        total *= inverse_square
    total *= k**power
    return total


def spectral_density(hurst: float, frequencies: ArrayLike) -> Array:
    """f(ω) = Σ_k γ(k) exp(ikω) for ω in (0, π], right to rounding. White noise has f = 1.

    It equals 4 sin(πH) Γ(2H+1) sin²(ω/2) Σ_j |ω + 2πj|^-s with s = 2H + 1. With u = ω/2π, the
    terms j ≠ 0 sum to (2π)^-s times the series 2 Σ_m binom(s + 2m - 1, 2m) ζ(s + 2m) u^2m.
    """
    u = np.asarray(frequencies, dtype=np.float64) / (2 * np.pi)
    power = 2 * hurst + 1
    order = np.arange(2 * _DENSITY_TERMS)
    binomials = np.cumprod((power + order) / (order + 1))[1::2]
    square = u * u
    total = np.zeros_like(u)
    for coefficient in (2 * binomials * scipy.special.zeta(power + order[1::2] + 1))[::-1]:
        total += coefficient
        total *= square
    # ζ(s) has a pole at H = 0, where forming s = 2H + 1 would round H's digits away.
    regular = scipy.special.zeta(power) - 1 / (power - 1) if power > 1 + 1e-8 else np.euler_gamma
    total += 2 * regular
    total += u**-power
    sine = np.sin(np.pi * min(hurst, 1 - hurst))
    total *= sine
    total += sine / hurst
    total *= 4 * scipy.special.gamma(power) * (2 * np.pi) ** -power * np.sin(np.pi * u) ** 2
    return total
